"""Sort the draws of chains that have not mixed into modes, so that the map is not their blur."""

import numpy as np

from lsmmn._inference.alignment import mean_shape, rotate_onto

# Chains are in different modes if their means lie this many sds apart for the average node.
CHAIN_SEPARATION = 1.5
# So are draws, if they form two clusters this many sds apart, between which chains seldom hop.
CLUSTER_SEPARATION = 5.0
MAX_HOP_RATE = 0.02
MAX_SPLITS = 3


def find_modes(z: np.ndarray, joined: bool = False) -> np.ndarray:
    """Label each draw of z (chain, draw, n, p) with a mode. Mode 0 is the one to show.

    Chains that are ``joined`` may hop between modes at any rate.
    """
    modes = np.repeat(group_chains(z)[:, None], z.shape[1], axis=1)
    for _ in range(MAX_SPLITS):
        shown = modes == 0
        lesser = _lesser_cluster(z[shown], 1.0 if joined else MAX_HOP_RATE)
        if not lesser.any():
            break
        modes[shown] = np.where(lesser, modes.max() + 1, 0)
    return modes


def group_chains(z: np.ndarray) -> np.ndarray:
    """Label each chain with a mode. Those that never meet tell no masses, so 0 is the typical."""
    if z.size == 0:
        return np.zeros(len(z), int)
    z = z[:, :: max(z.shape[1] // 20, 1)]
    shapes = np.array([mean_shape(chain) for chain in z])
    spread = np.mean([rotate_onto(*each).var(axis=0) for each in zip(z, shapes, strict=True)], 0)
    precision = 1 / (spread.sum(axis=1) + 1e-12) / len(spread)
    gaps = np.array([np.sum((rotate_onto(shapes, x) - x) ** 2, axis=2) @ precision for x in shapes])
    modes = np.full(len(z), -1)
    for leader in np.argsort(np.sqrt(gaps).sum(axis=1)):
        if modes[leader] < 0:
            modes[(modes < 0) & (gaps[leader] <= CHAIN_SEPARATION**2)] = modes.max() + 1
    return modes


def _lesser_cluster(z: np.ndarray, max_hop_rate: float) -> np.ndarray:
    """Mark the smaller of two clusters, if any, along the slowest or the widest axis."""
    x = rotate_onto(z, mean_shape(z)).reshape(len(z), -1)
    x -= x.mean(axis=0)
    # Means over segments keep what changes slowly. They lose clusters that mode jumps join well.
    segments = np.array([part.mean(axis=0) for part in np.array_split(x, min(32, len(x)))])
    for rows in (segments, x[:: 1 + len(x) // 256]):
        # Not by SVD, which can fail on the equal rows of a chain that is stuck.
        upper = _cut(x @ (np.linalg.eigh(rows @ rows.T)[1][:, -1] @ rows))
        if not upper.any():
            continue
        # The line between the clusters' means parts them better. Each draw is left out of it.
        weights = np.where(upper, 1 / upper.sum(), -1 / np.sum(~upper))
        scores = x @ (weights @ x) - weights * np.einsum("ij,ij->i", x, x)
        upper = _cut(scores)
        if upper.any() and np.mean(upper[1:] != upper[:-1]) <= max_hop_rate:
            gap = scores[upper].mean() - scores[~upper].mean()
            if gap >= CLUSTER_SEPARATION * np.sqrt(
                (scores[upper].var() + scores[~upper].var()) / 2
            ):
                return upper if upper.mean() < 0.5 else ~upper
    return np.zeros(len(x), dtype=bool)


def _cut(scores: np.ndarray) -> np.ndarray:
    """Mark the scores above the cut that leaves most variance between its sides (Otsu, 1979)."""
    ordered, below = np.sort(scores), np.arange(1, len(scores))
    between = np.cumsum(ordered - scores.mean())[:-1] ** 2 / (below * (len(scores) - below))
    return scores > ordered[np.argmax(between)]
