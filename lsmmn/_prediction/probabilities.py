"""Posterior-predictive probabilities and means of single dyads."""

import numpy as np

from lsmmn._model.likelihood import Law, log_mean_exp
from lsmmn._posterior import Fit, Posterior
from lsmmn._utils.limits import require_dense

# About the effective size of a converged fit: more draws would cost time and add little.
N_DRAWS = 500
_DYADS = 1 << 18  # at a time, which bounds the memory of their indices


def predictive_law(posterior: Posterior) -> Law:
    return Law(posterior.model, posterior.parameters(N_DRAWS))


def expectation(law: Law, of: str, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return the mean over draws of each dyad's "chance" or "mean".

    It is 0 for nodes that cannot link, and NaN where a covariate is unknown.
    """
    result = np.zeros(len(k))
    possible = np.flatnonzero(law.model.dyads.can_link(i, j))
    for batch in law.batches(i[possible], j[possible]):
        rows = possible[batch]
        result[rows] = law.expect(of, k[rows], i[rows], j[rows]).mean(axis=1)
    for covariate in law.model.covariates:
        result[possible[np.isnan(covariate.at(i[possible], j[possible], k[possible]))]] = np.nan
    return result


def log_predictive(
    law: Law, k: np.ndarray, i: np.ndarray, j: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Return the log posterior-predictive probability of each value."""
    result = np.empty(len(k))
    for rows in law.batches(i, j):
        result[rows] = log_mean_exp(law.log_probability(k[rows], i[rows], j[rows], y[rows]))
    return result


def predict_dyads(
    fit: Fit, k: np.ndarray, i: np.ndarray, j: np.ndarray, of: str = "chance"
) -> np.ndarray:
    """Return the expectation for fitted layers and nodes. The arguments broadcast."""
    k, i, j = np.broadcast_arrays(k, i, j)
    law = predictive_law(fit.posterior)
    return expectation(law, of, k.ravel(), i.ravel(), j.ravel()).reshape(k.shape)


def predict_all(fit: Fit, of: str = "chance") -> np.ndarray:
    """Return the expectation of every dyad, (K, n, n)."""
    data, n = fit.data, len(fit.data.nodes)
    require_dense(
        len(data) * n * n,
        "A prediction for every dyad",
        "Pass rows of data.by_dyad(), use predict_edges for chosen pairs, or use "
        "top_missing_links for the likeliest.",
    )
    law, result = predictive_law(fit.posterior), np.zeros(data.shape)
    directions = np.column_stack([np.ones(len(data), dtype=bool), data.directed])
    step = max(_DYADS // len(data), 1)
    for start in range(0, n * n, step):
        ends = np.column_stack(np.divmod(np.arange(start, min(start + step, n * n)), n))
        ends = ends[ends[:, 0] < ends[:, 1]]
        pair, k, direction = np.nonzero(np.broadcast_to(directions, (len(ends), len(data), 2)))
        i, j = ends[pair, direction], ends[pair, 1 - direction]
        result[k, i, j] = expectation(law, of, k, i, j)
    for layer in np.flatnonzero(~data.directed):
        result[layer] += result[layer].T
    return result
