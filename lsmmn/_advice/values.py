"""Families that waste the edges' values, or misjudge them."""

import numpy as np

from lsmmn._advice.evidence import (
    CHECKED_CELLS,
    convincing_layers,
    name_layers,
    some_draws,
    with_method,
)
from lsmmn._dyads.subsample import WeightedDyads, weighted_dyads
from lsmmn._model.families import FAMILIES, Bernoulli, LogNormal, NegativeBinomial, Poisson
from lsmmn._model.likelihood import Law, by_family
from lsmmn._posterior import Fit

# From this density on, most of what a valued layer knows lies in its values.
NEARLY_COMPLETE = 0.8
# The rival of a Poisson fit. With less dispersion than half of the least, Poisson does little harm.
DISPERSIONS = (0.1, 0.5, 2.5)
# In large data any flaw is significant, so the rival must also gain this many nats for each edge.
GAIN_PER_EDGE = 0.01
MAX_SPELT = 6  # layers in a dict that a message spells out


def _sample_of(fit: Fit, layers: np.ndarray) -> tuple[Law, WeightedDyads]:
    """Return the law under a few draws, and a weighted sample of some layers' dyads."""
    model = fit.posterior.model
    whole = weighted_dyads(model.dyads, CHECKED_CELLS)
    sample = WeightedDyads(*(column[layers[whole.k]] for column in whole))
    return Law(model, some_draws(fit, len(sample.k))), sample


def _family_argument(fit: Fit, layers: np.ndarray, name: str) -> str:
    """Return the argument that gives some layers a family, and leaves the others theirs."""
    families = np.where(layers, name, [family.name for family in fit.posterior.model.families])
    if np.all(families == name):
        return f"family={name!r}"
    by_layer = zip(fit.data.layers, families.tolist(), strict=True)
    spelt = {layer: family for layer, family in by_layer if family != Bernoulli.name}
    if len(spelt) <= MAX_SPELT:
        return f"family={spelt!r}"
    return f"a dict as family, with {name!r} for {name_layers(fit, layers)}"


def unused_values(fit: Fit) -> str | None:
    model = fit.posterior.model
    dyads = model.dyads
    if dyads.values is None:
        return None
    wasted = Bernoulli.layers(model) & (dyads.edge_counts > NEARLY_COMPLETE * dyads.counts)
    wasted[wasted] = [np.ptp(model.layer_values(k)) > 0 for k in np.flatnonzero(wasted).tolist()]
    if not wasted.any():
        return None
    values = np.concatenate([model.layer_values(k) for k in np.flatnonzero(wasted).tolist()])
    holding = (each.name for each in (NegativeBinomial, LogNormal) if each.can_hold(values).all())
    name = next(holding, "normal")
    # Other layers of such values gain from the family too.
    alike = Bernoulli.layers(model) & [
        len(np.unique(each)) > 1 and FAMILIES[name].can_hold(each).all()
        for each in map(model.layer_values, range(dyads.n_layers))
    ]
    family = _family_argument(fit, wasted | alike, name)
    density = dyads.edge_counts[wasted].sum() / dyads.counts[wasted].sum()
    return (
        f"In {name_layers(fit, wasted)}, {density:.0%} of the dyads are edges, and the fit ignores "
        f"the values that tell them apart. Pass {family}{with_method(fit)}, or keep the "
        "strong edges with data.threshold(minimum)."
    )


def overdispersed_counts(fit: Fit) -> str | None:
    model = fit.posterior.model
    if not (poisson := Poisson.layers(model)).any():
        return None
    law, (k, i, j, _, weight) = _sample_of(fit, poisson)
    y = model.dyads.value_at(k, i, j)
    eta = np.log(np.maximum(law.expect("mean", k, i, j), np.finfo(float).tiny))
    fitted = law.log_probability(k, i, j, y)

    def gain(dispersion: float) -> np.ndarray:
        rival = NegativeBinomial().log_probability(eta, y[:, None], lambda _: np.array(dispersion))
        return np.bincount(k, weight * np.mean(rival - fitted, axis=1), len(poisson))

    gains = max(map(gain, DISPERSIONS), key=lambda gains: np.maximum(gains, 0).sum())
    wide = convincing_layers(gains - GAIN_PER_EDGE * model.dyads.edge_counts * poisson)
    if not wide.any():
        return None
    return (
        f"In {name_layers(fit, wide)}, the counts vary more than family='poisson' allows, so the "
        "intervals are too narrow and large counts bend the map. "
        f"Use {_family_argument(fit, poisson, NegativeBinomial.name)}."
    )


def wild_amounts(fit: Fit) -> str | None:
    """Ask whether a layer's mean predicted amount exceeds the greatest one that it has."""
    model = fit.posterior.model
    if not (lognormal := LogNormal.layers(model)).any():
        return None
    law, (k, i, j, _, weight) = _sample_of(fit, lognormal)
    n_layers = len(lognormal)
    means = by_family("mean", model, law.parameters, k, law.predictor(k, i, j)).mean(axis=1)
    greatest = np.array([model.layer_values(layer).max(initial=0) for layer in range(n_layers)])
    wild = np.bincount(k, weight / model.dyads.counts[k] * means, n_layers) > greatest
    if not wild.any():
        return None
    return (
        f"In {name_layers(fit, wild)}, the amounts are too few, or grow as ties get less likely, "
        "so predict_values gives far too much. If they are costs or distances, invert them. "
        f"Otherwise use {_family_argument(fit, wild, Bernoulli.name)}."
    )
