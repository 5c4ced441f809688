"""Posterior-predictive probabilities and means of single dyads."""

import numpy as np

from lsmmn._data.labels import preview
from lsmmn._model.likelihood import Law, log_mean_exp
from lsmmn._model.model import Model
from lsmmn._model.waves.history import ComingLaw, coming_chains
from lsmmn._posterior import Fit, Posterior
from lsmmn._prediction.pair_chances import pair_chances
from lsmmn._utils.limits import require_dense
from lsmmn._utils.warn import warn

_FEWER_DYADS = (
    "Pass rows of data.by_dyad(), use predict_edges for chosen pairs, or use top_missing_links for "
    "the likeliest."
)
# About the effective size of a converged fit: more draws would cost time and add little.
N_DRAWS = 500
_DYADS = 1 << 18  # at a time, which bounds the memory of their indices


def predictive_law(posterior: Posterior) -> Law:
    return ComingLaw(posterior.model, posterior.parameters(N_DRAWS))


def expectation(law: Law, of: str, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return the mean over draws of each dyad's "chance" or "mean".

    It is 0 for nodes that cannot link, and NaN where a covariate is unknown.
    """
    result = np.zeros(len(k))
    possible = np.flatnonzero(law.model.dyads.can_link(i, j))
    # A coming wave's memory of other coming waves is no part of the plain predictor.
    remembers = "memory" in law.parameters and any(len(x) > 1 for x in coming_chains(law))
    if law.model.is_binary and "gamma" in law.parameters and not remembers:
        result[possible] = pair_chances(law, k[possible], i[possible], j[possible])
    else:
        for batch in law.batches(i[possible], j[possible]):
            rows = possible[batch]
            result[rows] = law.expect(of, k[rows], i[rows], j[rows]).mean(axis=1)
    copied, edge = _copies(law.model, k, i, j)
    result += copied * (edge - result)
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
    copied, edge = _copies(law.model, k, i, j)
    rows, agreeing = copied > 0, np.where(y > 0, edge, 1 - edge)
    result[rows] = np.log((1 - copied[rows]) * np.exp(result[rows]) + (copied * agreeing)[rows])
    return result


def _copies(model: Model, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return each dyad's chance of copying a layer that it repeats, and of an edge if it does."""
    found = np.zeros((2, len(k)))
    for layer, others, copied in model.settings.repeats:
        rows = np.flatnonzero(k == layer)
        ends = np.array(others)[:, None], i[rows], j[rows]
        seen, edges = model.dyads.is_observed(*ends).sum(0), model.dyads.is_edge(*ends).sum(0)
        found[:, rows] = copied * (seen > 0), edges / np.maximum(seen, 1)
    return found


def warn_of_empty_layers(fit: Fit, layers: np.ndarray) -> None:
    empty = layers[fit.data._dyads.counts[layers] == 0]
    if len(empty) and fit.data.waves is None:
        names = preview(fit.data.layers[k] for k in empty)
        warn(
            f"The fit observed no dyad of the layer {names}, so it is predicted like an average of "
            "all the others. For a later wave, fit data.with_waves() and use forecast()."
        )


def predict_dyads(
    fit: Fit, k: np.ndarray, i: np.ndarray, j: np.ndarray, of: str = "chance"
) -> np.ndarray:
    """Return the expectation for fitted layers and nodes. The arguments broadcast."""
    warn_of_empty_layers(fit, np.unique(k))
    k, i, j = np.broadcast_arrays(k, i, j)
    law = predictive_law(fit.posterior)
    return expectation(law, of, k.ravel(), i.ravel(), j.ravel()).reshape(k.shape)


def predict_all(
    fit: Fit, of: str = "chance", layers: np.ndarray | None = None, remedy: str = _FEWER_DYADS
) -> np.ndarray:
    """Return the expectation of every dyad of some layers or of all, (layers, n, n)."""
    data, n = fit.data, len(fit.data.nodes)
    layers = np.arange(len(data)) if layers is None else layers
    require_dense(len(layers) * n * n, "A prediction for every dyad", remedy)
    warn_of_empty_layers(fit, layers)
    law, result = predictive_law(fit.posterior), np.zeros((len(layers), n, n))
    directions = np.column_stack([np.ones(len(layers), dtype=bool), data.directed[layers]])
    for ends in map(np.column_stack, data._dyads.presence.pairs(max(_DYADS // len(layers), 1))):
        pair, own, direction = np.nonzero(np.broadcast_to(directions, (len(ends), len(layers), 2)))
        i, j = ends[pair, direction], ends[pair, 1 - direction]
        result[own, i, j] = expectation(law, of, layers[own], i, j)
    for k in np.flatnonzero(~data.directed[layers]):
        result[k] += result[k].T
    return result
