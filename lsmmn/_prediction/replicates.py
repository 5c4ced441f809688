"""Data drawn from the posterior predictive distribution."""

from collections.abc import Iterator

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._dyads import subsets
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import NO_KEYS
from lsmmn._model.likelihood import Law
from lsmmn._model.simulate import TooDense
from lsmmn._model.waves.history import draw_anew, draw_coming
from lsmmn._posterior import Fit


def replicate_dyads(fit: Fit, n_samples: int, rng: np.random.Generator) -> Iterator[Dyads]:
    """Yield new values on the observed dyads. No draw serves twice before all have served once."""
    posterior = fit.posterior
    order = rng.permutation(posterior.n_draws)
    for sample in range(n_samples):
        parameters = posterior.one_draw(order[sample % len(order)])
        try:
            yield draw_anew(posterior.model, parameters, rng)
        except TooDense as error:
            raise ValueError(
                f"{error} Fit a part of the nodes, as Multiplex.select_nodes gives it, and sample "
                "from that fit."
            ) from None


def replicate_wave(
    fit: Fit, layers: np.ndarray, n_samples: int, rng: np.random.Generator
) -> list[Multiplex]:
    """Return draws of a coming wave, among the nodes that each relation's last wave observed."""
    data, posterior = fit
    dyads, waves = data._dyads, posterior.model.waves
    assert waves is not None
    parts = [subsets.take_layers(dyads, np.array([k])) for k in range(dyads.n_layers)]
    for chain in waves.chains:
        if len(seen := np.flatnonzero(dyads.counts[chain])):
            whole = subsets.rebuild(parts[chain[seen[-1]]], exceptions=NO_KEYS, listed=False)
            for k in chain[seen[-1] + 1 :]:
                parts[k] = whole
    blank = subsets.stack(parts)
    order = np.resize(rng.permutation(posterior.n_draws), n_samples).tolist()
    drawn = (draw_coming(Law(posterior.model, posterior.one_draw(x)), blank, rng) for x in order)
    wave = data[layers]
    return [wave._replace(dyads=subsets.take_layers(each, layers)) for each in drawn]


def replicate_data(fit: Fit, n_samples: int, rng: np.random.Generator) -> list[Multiplex]:
    """Return replicates with the labels, covariates and node attributes of the data."""
    # Unnamed layers would be taken for new ones, since their edges differ from the data's.
    return [
        fit.data._replace(dyads=dyads, named_layers=True)
        for dyads in replicate_dyads(fit, n_samples, rng)
    ]
