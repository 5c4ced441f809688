"""Which way the data would move a coefficient, if no prior or bound held it back."""

import numpy as np

from lsmmn._advice.evidence import CHECKED_CELLS, some_draws
from lsmmn._dyads.subsample import weighted_dyads
from lsmmn._model.likelihood import Law, by_family
from lsmmn._model.terms import Query
from lsmmn._posterior import Fit
from lsmmn._posterior.summary import is_near_bound


def slope_and_information(
    law: Law, k: np.ndarray, i: np.ndarray, j: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the derivative of each dyad's log-likelihood by eta, and its variance."""
    model, draws = law.model, law.parameters
    # Where pairs are coupled, eta is a mixture, so only the edges are judged.
    if model.couples_pairs or model.is_binary:
        chance = law.chance_alone(k, i, j)
        return model.dyads.is_edge(k, i, j)[:, None] - chance, chance * (1 - chance)
    eta, y = law.predictor(k, i, j), model.dyads.value_at(k, i, j)[:, None]
    return by_family("slope", model, draws, k, eta, y), by_family(
        "information", model, draws, k, eta
    )


class Residuals:
    """The derivative of the log-likelihood by eta, on a weighted sample of the dyads."""

    def __init__(self, fit: Fit) -> None:
        model = fit.posterior.model
        k, i, j, _, weight = weighted_dyads(model.dyads, CHECKED_CELLS)
        self.query, self.weight = Query(model, k, i, j), weight[:, None]
        self.draws = some_draws(fit, len(k))
        self.slope, self.information = slope_and_information(Law(model, self.draws), k, i, j)

    def _by_layer(self, values: np.ndarray) -> np.ndarray:
        totals = np.zeros((self.query.model.dyads.n_layers, values.shape[1]))
        np.add.at(totals, self.query.k, self.weight * values)
        return totals

    def centred(self, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Subtract each layer's weighted mean, which the intercepts can take up."""
        total = np.maximum(self._by_layer(weight), np.finfo(float).tiny)
        return x - (self._by_layer(weight * x) / total)[self.query.k]

    def score(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return by layer how strongly eta wants to rise with x, and the variance of that.

        The intercepts are free to follow. Over a posterior that no bound holds back, the mean
        score is about 0.
        """
        x = self.centred(x, self.information)
        from_sampling = (self.weight - 1) * self.slope**2
        variance = self._by_layer((self.information + from_sampling) * x**2)
        return self._by_layer(self.slope * x).mean(axis=1), variance.mean(axis=1)


def near_bound(fit: Fit, block: str) -> np.ndarray:
    posterior, table = fit.posterior, fit.posterior.model.table
    if posterior.method == "vi":  # its coefficients have no spread to judge by
        return np.isin(table.index(block), posterior.diagnostics["near_bound"])
    draws = posterior.pooled(block)
    return is_near_bound(draws.mean(axis=0), draws.std(axis=0), table[block].lower)
