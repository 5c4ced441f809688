"""A weighted stand-in for all observed dyads, for data too large to enumerate."""

from typing import NamedTuple

import numpy as np

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import contains, key_set


class WeightedDyads(NamedTuple):
    k: np.ndarray
    i: np.ndarray
    j: np.ndarray
    y: np.ndarray
    weight: np.ndarray


def weighted_dyads(dyads: Dyads, size: int) -> WeightedDyads:
    """Return all observed dyads if at most ``size``, or else about that many, half of them edges.

    Weighted sums are unbiased for sums over all dyads. The choice is the same in every call.
    """
    total, n_edges = int(dyads.counts.sum()), len(dyads.edges)
    if total <= size:
        k, i, j, y = dyads.at(np.arange(total))
        return WeightedDyads(k, i, j, y, np.ones(total))
    rng, half = np.random.default_rng(0), size // 2
    edges = dyads.edges
    if n_edges > half:
        edges = edges[np.sort(rng.choice(n_edges, half, replace=False))]
    *anywhere, is_edge = dyads.at(np.sort(rng.integers(total, size=half)))
    k, i, j = (
        np.concatenate([of_edges, of_any[~is_edge]])
        for of_edges, of_any in zip(dyads.decode(edges), anywhere, strict=True)
    )
    y = np.arange(len(k)) < len(edges)
    return WeightedDyads(k, i, j, y, np.where(y, n_edges / max(len(edges), 1), total / half))


def weighted_pairs(dyads: Dyads, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the lower and higher nodes of about ``size`` pairs, and weights as for dyads.

    Half of the pairs have an edge in some layer.
    """
    n, rng, half = dyads.n_nodes, np.random.default_rng(0), size // 2 + 1
    _, i, j = dyads.decode(dyads.edges)
    linked = key_set(np.minimum(i, j) * n + np.maximum(i, j))
    pairs = dyads.presence.of_pairs()
    total = int(pairs.counts()[0])
    _, i, j = pairs.at(np.sort(rng.integers(total, size=half)))
    others = (i * n + j)[~contains(linked, i * n + j)]
    chosen = linked if len(linked) <= half else rng.choice(linked, half, replace=False)
    weights = len(linked) / max(len(chosen), 1), total / half
    low, high = np.divmod(np.concatenate([chosen, others]), n)
    return low, high, np.repeat(weights, [len(chosen), len(others)])
