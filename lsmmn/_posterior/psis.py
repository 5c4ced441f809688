"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry).

ArviZ smooths one observation at a time, and a multiplex has tens of thousands. This smooths a
block of them at once, and the tests hold it to ArviZ's numbers.
"""

from __future__ import annotations

import numpy as np
from scipy.special import exprel

SHORTEST_TAIL = 5
LOWEST_CUTOFF = np.log(np.finfo(float).tiny)
# Log-ratios that span less than this need no smoothing, and rounding hides their shape.
FLAT = 1e-9


def leave_one_out(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the left-out log predictive density and Pareto k of each row of (dyad, draw)."""
    n_draws = log_likelihood.shape[1]
    longest = int(np.ceil(min(n_draws / 5, 3 * np.sqrt(n_draws))))
    lowest = log_likelihood.min(axis=1)
    log_ratios = lowest[:, None] - log_likelihood
    flat = log_ratios.min(axis=1) > -FLAT
    log_ratios.partition(n_draws - longest - 1, axis=1)
    body, raw = log_ratios[:, :-longest], np.sort(log_ratios[:, -longest:], axis=1)
    cutoff = np.maximum(body[:, -1:], LOWEST_CUTOFF)

    smooth, pareto_k = raw.copy(), np.where(flat, 0.0, np.inf)
    # A rejected proposal repeats a draw, and ties with the cutoff shorten the tail.
    lengths = np.where(flat, 0, np.sum(raw > cutoff, axis=1))
    for length in np.unique(lengths[lengths >= SHORTEST_TAIL]):
        rows = lengths == length
        smooth[rows, -length:], pareto_k[rows] = _smooth(raw[rows, -length:], cutoff[rows])

    # A raw ratio times its likelihood is the same for every draw, so the body is only counted.
    gain = smooth - raw
    top = np.maximum(gain.max(axis=1), 0.0)
    weighted = body.shape[1] * np.exp(-top) + np.exp(gain - top[:, None]).sum(axis=1)
    total = np.exp(body).sum(axis=1) + np.exp(smooth).sum(axis=1)
    return lowest + top + np.log(weighted / total), pareto_k


def _smooth(tail: np.ndarray, cutoff: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Replace sorted log-ratios, none above 0, by the quantiles of a fitted Pareto tail."""
    length = tail.shape[1]
    exponential = -np.log1p(-(np.arange(length) + 0.5) / length)
    with np.errstate(all="ignore"):  # a fit that fails keeps its raw ratios, and k = inf
        shape, scale = _fit_pareto(np.exp(cutoff) * np.expm1(tail - cutoff))
        quantiles = scale[:, None] * exponential * exprel(shape[:, None] * exponential)
        smooth = np.minimum(np.log(np.exp(cutoff) + quantiles), 0.0)
    fitted = np.isfinite(shape) & (scale > 0)
    return np.where(fitted[:, None], smooth, tail), np.where(fitted, shape, np.inf)


def _fit_pareto(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Zhang and Stephens' estimates of shape and scale for each sorted row."""
    length = excess.shape[1]
    n_points = 30 + int(np.sqrt(length))
    quartile = excess[:, int(length / 4 + 0.5) - 1, None]
    steps = np.sqrt(n_points / (np.arange(n_points) + 0.5)) - 1
    grid = steps / (3 * quartile) - 1 / excess[:, -1:]  # values of shape / scale
    terms = grid[:, :, None] * excess[:, None, :]
    shapes = np.log1p(terms, out=terms).mean(axis=2)
    profile = length * (np.log(grid / shapes) - shapes)
    weights = np.exp(profile - profile.max(axis=1, keepdims=True))
    ratio = np.sum(weights * grid, axis=1) / weights.sum(axis=1)
    shape = np.log1p(ratio[:, None] * excess).mean(axis=1)
    # The usual weak prior: ten observations with a shape of one half.
    return (length * shape + 5) / (length + 10), shape / ratio
