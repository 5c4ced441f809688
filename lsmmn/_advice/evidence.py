"""What the checks share: samples of draws and dyads, score tests, and levels of evidence."""

import numpy as np

from lsmmn._data.labels import preview
from lsmmn._dyads.subsample import weighted_dyads
from lsmmn._model.blocks import Parameters
from lsmmn._model.likelihood import Distribution, by_family
from lsmmn._model.terms import Query
from lsmmn._posterior import Fit
from lsmmn._posterior.summary import is_near_bound

# Dyads times draws in one check. That takes a few milliseconds, a small part of the quickest fit.
CHECKED_CELLS = 30_000
MAX_DRAWS = 64  # their mean is then within an eighth of a posterior sd
# The log-likelihood ratio against a true model exceeds this with a chance below exp(-6), 1 in 400.
ENOUGH_NATS = 6.0


def some_draws(fit: Fit, n_dyads: int) -> Parameters:
    """Return as many draws as a check of so many dyads can afford."""
    return fit.posterior.parameters(int(np.clip(CHECKED_CELLS // max(n_dyads, 1), 1, MAX_DRAWS)))


def convincing_layers(gains: np.ndarray) -> np.ndarray:
    """Tell which layers favour an alternative model, given its log-likelihood ratio in each.

    The evidence may lie in one layer, or be spread over all.
    """
    alone = gains > ENOUGH_NATS + np.log(len(gains))
    return gains > 0 if gains.sum() > ENOUGH_NATS else alone


def name_layers(fit: Fit, chosen: np.ndarray) -> str:
    """Return words such as "the layer 'work'"."""
    names = [fit.data.layers[k] for k in np.flatnonzero(chosen)]
    return f"the layer{'s' * (len(names) > 1)} {preview(names)}"


def with_method(fit: Fit) -> str:
    """Return what must be passed beside a term that the paper's sampler lacks."""
    return " and method='hmc'" if fit.posterior.method == "gibbs" else ""


def score_and_information(
    distribution: Distribution, k: np.ndarray, i: np.ndarray, j: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the derivative of each dyad's log-likelihood by eta, and its variance."""
    model, draws = distribution.model, distribution.parameters
    # Where pairs are coupled, eta is a mixture, so only the edges are judged.
    if model.couples_pairs or model.is_binary:
        chance = distribution.chance_alone(k, i, j)
        return model.dyads.is_edge(k, i, j)[:, None] - chance, chance * (1 - chance)
    eta, y = distribution.predictor(k, i, j), model.dyads.value_at(k, i, j)[:, None]
    score = by_family("slope", model, draws, k, eta, y)
    return score, by_family("information", model, draws, k, eta)


class Residuals:
    """The derivative of the log-likelihood by eta, on a weighted sample of some layers or all."""

    def __init__(self, fit: Fit, layers: np.ndarray | None = None) -> None:
        model = fit.posterior.model
        sample = weighted_dyads(model.dyads, CHECKED_CELLS)
        k, i, j, _, weight = sample if layers is None else (x[layers[sample.k]] for x in sample)
        self.dyads, self.query, self.weight = (k, i, j), Query(model, k, i, j), weight[:, None]
        self.distribution = Distribution(model, some_draws(fit, len(k)))
        self.residual, self.information = score_and_information(self.distribution, k, i, j)

    def by_layer(self, values: np.ndarray) -> np.ndarray:
        """Estimate each layer's sum of values, which are shaped (dyad, draw)."""
        totals = np.zeros((self.query.model.dyads.n_layers, values.shape[1]))
        np.add.at(totals, self.query.k, self.weight * values)
        return totals

    def centred(self, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Subtract each layer's weighted mean, which the intercepts can take up."""
        total = np.maximum(self.by_layer(weight), np.finfo(float).tiny)
        return x - (self.by_layer(weight * x) / total)[self.query.k]

    def score(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return by layer the score for adding x to eta, and its variance.

        The intercepts are profiled out. The score's posterior mean is about 0, unless a bound or a
        prior holds the coefficient of x back.
        """
        x = self.centred(x, self.information)
        from_sampling = (self.weight - 1) * self.residual**2
        variance = self.by_layer((self.information + from_sampling) * x**2)
        return self.by_layer(self.residual * x).mean(axis=1), variance.mean(axis=1)


def near_bound(fit: Fit, block: str) -> np.ndarray:
    posterior, table = fit.posterior, fit.posterior.model.table
    if posterior.method == "vi":  # its coefficients have no spread to judge by
        return np.isin(table.index(block), posterior.diagnostics["near_bound"])
    draws = posterior.pooled(block)
    return is_near_bound(draws.mean(axis=0), draws.std(axis=0), table[block].lower)
