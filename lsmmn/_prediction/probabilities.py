"""Posterior-predictive probabilities of single dyads."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import logsumexp

from lsmmn._data import Covariate
from lsmmn._data.limits import require_dense
from lsmmn._model.predictor import Parameters, linear_predictor, log_probability
from lsmmn._posterior import Fit

# About the effective size of a converged fit: more draws would cost time and add little.
N_DRAWS = 500
_CELLS = 1 << 16  # draws times dyads in a block, which then stays in the cache
_PAIRS = 1 << 16


def _blocks(parameters: Parameters, n_dyads: int) -> Iterator[slice]:
    step = max(_CELLS // len(parameters.alpha), 1)
    return (slice(start, start + step) for start in range(0, n_dyads, step))


def _mean_expit(eta: np.ndarray) -> np.ndarray:
    # NumPy's exp is vectorised and SciPy's expit is not.
    with np.errstate(over="ignore"):
        return np.mean(1 / (1 + np.exp(-eta)), axis=0)


def mean_log_probability(eta: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the log of each outcome's mean probability under log-odds shaped (draw, dyad)."""
    chance = _mean_expit(eta * np.where(y, 1.0, -1.0))
    if chance.min() > 1e-290:
        return np.log(chance)
    return logsumexp(log_probability(eta, y), axis=0) - np.log(len(eta))


def edge_probability(
    parameters: Parameters,
    covariates: Iterable[Covariate],
    k: np.ndarray,
    i: np.ndarray,
    j: np.ndarray,
) -> np.ndarray:
    """Return the mean over draws of each dyad's chance of an edge, and 0 for a self-loop."""
    result = np.empty(len(k))
    for at in _blocks(parameters, len(k)):
        result[at] = _mean_expit(linear_predictor(parameters, covariates, k[at], i[at], j[at]))
    return np.where(i == j, 0.0, result)


def log_predictive(
    parameters: Parameters,
    covariates: Iterable[Covariate],
    k: np.ndarray,
    i: np.ndarray,
    j: np.ndarray,
    y: np.ndarray,
) -> np.ndarray:
    """Return the log posterior-predictive probability of each outcome."""
    result = np.empty(len(k))
    for at in _blocks(parameters, len(k)):
        eta = linear_predictor(parameters, covariates, k[at], i[at], j[at])
        result[at] = mean_log_probability(eta, y[at])
    return result


def predict_dyads(fit: Fit, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return the chance of an edge for fitted layers and nodes. The arguments broadcast."""
    k, i, j = np.broadcast_arrays(k, i, j)
    parameters, covariates = fit.posterior.parameters(N_DRAWS), fit.data.covariates.values()
    chance = edge_probability(parameters, covariates, k.ravel(), i.ravel(), j.ravel())
    return chance.reshape(k.shape)


def predict_all(fit: Fit) -> np.ndarray:
    """Return the chance of every edge, (K, n, n)."""
    data, n = fit.data, len(fit.data.nodes)
    require_dense(
        len(data) * n * n,
        "predict_proba()",
        "Use predict_edges for chosen dyads, or top_missing_links for the likeliest.",
    )
    parameters, covariates = fit.posterior.parameters(N_DRAWS), data.covariates.values()
    result = np.zeros(data.shape)
    for layer, directed in enumerate(data.directed):
        for start in range(0, n * n, _PAIRS):
            i, j = np.divmod(np.arange(start, min(start + _PAIRS, n * n)), n)
            if not directed:
                i, j = i[i < j], j[i < j]
            chance = edge_probability(parameters, covariates, np.full(len(i), layer), i, j)
            result[layer, i, j] = chance
            if not directed:
                result[layer, j, i] = chance
    return result
