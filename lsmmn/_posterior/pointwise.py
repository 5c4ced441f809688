"""What the draws say about each dyad, a block of dyads at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lsmmn._data.dyads import Outcomes
from lsmmn._model.predictor import (
    linear_predictor,
    log_probability,
    squared_distances,
)
from lsmmn._posterior.fit import Fit

BLOCK_CELLS = 1 << 16  # dyads times draws; a few such blocks fit in the cache


def log_likelihood_blocks(
    fit: Fit, outcomes: Outcomes | None = None
) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield some rows of the outcomes, and their log-likelihoods shaped (dyad, draw).

    By default the outcomes are all observed dyads, in key order.
    """
    parameters, covariates = fit.posterior.parameters(), fit.data.covariates.values()
    size, done = max(1, BLOCK_CELLS // fit.posterior.n_draws), 0
    for chunk in fit.data._dyads.chunks() if outcomes is None else [outcomes]:
        for start in range(0, len(chunk[0]), size):
            k, i, j, y = (column[start : start + size] for column in chunk)
            block = log_probability(linear_predictor(parameters, covariates, k, i, j), y)
            yield slice(done, done + len(k)), np.ascontiguousarray(block.T)
            done += len(k)


def mean_squared_distances(z: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return the mean of |z_i - z_j|^2 over the draws z (draw, n, p), for m pairs."""
    z, n = np.asfortranarray(z), z.shape[1]
    # Layers and directions repeat the same pairs.
    pairs, back = np.unique(np.minimum(i, j) * n + np.maximum(i, j), return_inverse=True)
    means, size = np.empty(len(pairs)), max(1, BLOCK_CELLS // len(z))
    for start in range(0, len(pairs), size):
        rows = slice(start, start + size)
        means[rows] = squared_distances(z, *np.divmod(pairs[rows], n)).mean(axis=0)
    return means[back]
