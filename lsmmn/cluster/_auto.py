"""Cluster the draws of the positions without being told how many clusters there are."""

import warnings

import numpy as np
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from lsmmn._posterior import Posterior

MAX_CLUSTERS = 20
NODES_PER_CLUSTER = 4  # fewer, on average, say nothing of a cluster's spread
MAX_NODES = 1_000  # a sample of this size shows any cluster that holds a few percent
N_STARTS = 3  # of each mixture; a single start often merges two clusters and splits a third
LEAST_VARIANCE = 0.01  # as a share of the map's. It keeps a cluster from collapsing on one node
# Not all of it, since a tight group wanders as one. With none, chance makes groups in about a
# quarter of small or sparse networks.
BLUR = 0.5
# Clusters of one shape, which may be long; or round ones of different widths.
SHAPES = ("tied", "spherical")


def auto_partitions(posterior: Posterior, n_draws: int, rng: np.random.Generator) -> np.ndarray:
    """Return clusters shaped (draw, node), each number of them in as many draws as it deserves.

    Mixtures are fitted to the mean positions, since in a single draw the prior blurs small groups
    into one cloud. Each cluster's variance is raised by a share of a typical node's posterior
    variance, or chance would make clusters among poorly placed nodes.
    """
    unit = np.sqrt(posterior.embedding.var(axis=0).mean()) or 1.0
    z = rng.permutation(posterior.embedding / unit)[:MAX_NODES]
    floor = max(LEAST_VARIANCE, BLUR * float(np.median(posterior.embedding_std / unit)) ** 2)
    most = int(np.clip(len(z) // NODES_PER_CLUSTER, 1, MAX_CLUSTERS))
    mixtures = [_best_mixture(z, count, floor, rng) for count in range(1, most + 1)]
    weights = softmax([-_cost(mixture, z) / 2 for mixture in mixtures])

    shown = np.flatnonzero(posterior.pooled("mode") == 0)
    n_draws = min(n_draws, len(shown))
    draws = posterior.pooled("z")[shown[np.arange(n_draws) * len(shown) // n_draws]]
    turns = np.searchsorted(np.cumsum(weights), (np.arange(n_draws) + 0.5) / n_draws)
    return np.array(
        [
            mixtures[turn].predict(draw[:, : z.shape[1]] / unit)
            for turn, draw in zip(rng.permutation(turns), draws, strict=True)
        ],
        dtype=np.int32,
    )


def _best_mixture(
    z: np.ndarray, count: int, floor: float, rng: np.random.Generator
) -> GaussianMixture:
    settings = {"reg_covar": floor, "n_init": N_STARTS, "random_state": int(rng.integers(2**31))}
    # A mixture that has not settled just scores worse.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fits = [GaussianMixture(count, covariance_type=each, **settings).fit(z) for each in SHAPES]
    return min(fits, key=lambda mixture: _cost(mixture, z))


def _cost(mixture: GaussianMixture, z: np.ndarray) -> float:
    """Return the integrated completed likelihood, as a deviance.

    It is BIC plus a penalty for overlap. BIC alone cuts a heavy-tailed cloud into pieces.
    """
    return float(mixture.bic(z) - 2 * np.log(mixture.predict_proba(z).max(axis=1)).sum())
