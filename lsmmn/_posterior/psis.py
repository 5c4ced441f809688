"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).

ArviZ smooths one observation at a time, and a multiplex has tens of thousands. This smooths a
block of them in compiled loops, and the tests hold it to ArviZ's numbers.
"""

import numpy as np

from lsmmn._cython.diagnostics.pointwise import smooth_and_average


def pareto_threshold(n_draws: float) -> float:
    """Return the highest tail shape at which an estimate from this many draws can be trusted."""
    return float(min(1 - 1 / np.log10(n_draws), 0.7))


def leave_one_out(log_likelihood: np.ndarray) -> np.ndarray:
    """Return the left-out log predictive density and Pareto k of each row of (dyad, draw)."""
    n_draws = log_likelihood.shape[1]
    longest = int(np.ceil(min(n_draws / 5, 3 * np.sqrt(n_draws))))
    lowest_first = np.ascontiguousarray(np.partition(log_likelihood, longest, axis=1))
    lowest_first[:, :longest].sort(axis=1)
    return smooth_and_average(lowest_first, longest)
