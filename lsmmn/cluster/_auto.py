"""Cluster the draws of the positions without being told how many clusters there are.

Modularity cuts even one round cloud, and joins small groups that lie near each other. So gaps
correct it: a community is split where the map shows a wide one, and two are joined in each draw
that shows none between them.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from lsmmn._posterior import Posterior
from lsmmn.cluster._communities import modular_partition, sample_rows
from lsmmn.cluster._mixture import Mixture

# A gap is the distance between two centres, in sds along that line within the two. The halves of
# a normal cloud have one of 2.65, and those of an even band one of 3.46.
NO_GAP, WIDE_GAP = 3.2, 6.0
CHANCE_GAP = 10.0  # over the two clusters' nodes: about what chance adds to a gap among so few
STRAY_NODES, FEW_CLUSTERS = 2, 3
LEAST_NODES = 4  # fewer say nothing of a spread, and are not split off
BLUR = 0.5  # the share of a draw's error that counts. Not all, since a tight group wanders as one


def auto_partitions(
    posterior: Posterior, nodes: np.ndarray, n_draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Return clusters shaped (draw, node)."""
    rows = sample_rows(posterior.embedding[nodes], 1, rng)
    mean, variance = posterior.embedding[nodes[rows]], posterior.embedding_std[nodes[rows]] ** 2
    pieces = _split(mean, modular_partition(mean, rng), variance, rng)
    shown = np.flatnonzero(posterior.pooled("mode") == 0)
    n_draws = min(n_draws, len(shown))
    partitions = []
    for index in shown[np.arange(n_draws) * len(shown) // n_draws]:
        z = posterior.pooled("z")[index, nodes, : mean.shape[1]]
        labels = _join(mean + BLUR * (z[rows] - mean), pieces, NO_GAP)
        partitions.append(Mixture.around(z[rows], labels, soft=True).draw(z, rng))
    return np.array(partitions, dtype=np.int32)


def _split(
    z: np.ndarray, labels: np.ndarray, variance: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    finer = np.zeros_like(labels)
    for nodes in (np.flatnonzero(labels == each) for each in range(labels.max() + 1)):
        parts = np.zeros(len(nodes), dtype=int)
        if len(nodes) >= 2 * LEAST_NODES:
            found = modular_partition(z[nodes], rng)
            parts = _join(z[nodes], found, WIDE_GAP, BLUR**2 * variance[nodes].mean())
        if np.bincount(parts).min() < LEAST_NODES:
            parts[:] = 0
        elif parts.any():
            parts = _split(z[nodes], parts, variance[nodes], rng)
        finer[nodes] = finer.max() + 1 + parts
    return finer - 1


def _join(z: np.ndarray, labels: np.ndarray, least: float, blur: float = 0.0) -> np.ndarray:
    """Join all clusters whose gap is below the least.

    Joined clusters are wider, so measuring again would swallow clear ones in turn. It is done only
    for the last few, which may be the sectors of one cloud.
    """
    while labels.max() > 0:
        gaps, is_stray = _gaps(z, labels, blur), np.bincount(labels) <= STRAY_NODES
        joined = (gaps < least) & ~(is_stray[:, None] | is_stray)
        # A stray node or two are a tail of the nearest cluster, unless they lie far from it.
        joined[is_stray, gaps[is_stray].argmin(axis=1)] = gaps[is_stray].min(axis=1) < WIDE_GAP
        count, numbers = connected_components(joined, directed=False)
        labels = numbers[labels]
        if count > FEW_CLUSTERS or not joined.any():
            break
    return labels


def _gaps(z: np.ndarray, labels: np.ndarray, blur: float) -> np.ndarray:
    members = np.eye(labels.max() + 1)[labels]
    sizes = members.sum(axis=0)
    means = members.T @ z / sizes[:, None]
    rest, lines = z - means[labels], means[:, None] - means
    scatter = np.tensordot(members.T, rest[:, :, None] * rest[:, None], 1)
    squared, both = np.sum(lines**2, axis=2), sizes[:, None] + sizes
    along = np.sum(lines @ scatter * lines, axis=2) / (squared + 1e-300)
    within = np.maximum(along + along.T, 0) / np.maximum(both - 2, 1) + blur
    gaps = np.sqrt(squared / (within + 1e-100)) - CHANCE_GAP / both
    np.fill_diagonal(gaps, np.inf)
    return gaps
