"""Data drawn from the posterior predictive distribution."""

from collections.abc import Iterator

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._dyads import subsets
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import NO_KEYS
from lsmmn._model.likelihood import Law
from lsmmn._model.simulate import TooDense, draw_dyads
from lsmmn._model.waves.history import draw_coming
from lsmmn._posterior import Fit


def replicate_dyads(fit: Fit, n_samples: int, rng: np.random.Generator) -> Iterator[Dyads]:
    """Yield new values on the observed dyads. No draw serves twice before all have served once."""
    posterior = fit.posterior
    order = rng.permutation(posterior.n_draws)
    for sample in range(n_samples):
        parameters = posterior.one_draw(order[sample % len(order)])
        try:
            yield draw_dyads(posterior.model, parameters, rng)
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
    seen = [x[dyads.counts[x] > 0][-1:] for x in waves.chains]
    source = [seen[r][0] if len(seen[r]) else k for k, r in enumerate(waves.relation)]
    roles = {role: getattr(dyads, role)[source] for role in ("sends", "receives")}
    blank = subsets.rebuild(dyads, **roles, edges=NO_KEYS, exceptions=NO_KEYS, listed=False)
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
