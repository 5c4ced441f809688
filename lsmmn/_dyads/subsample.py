"""Weighted samples of the observed dyads or pairs, for data too large to enumerate."""

from typing import Any, NamedTuple

import numpy as np

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import NO_KEYS, Triple, key_set, pair_keys

MAX_LISTED_DYADS = 25_000_000  # the most that a sum visits one by one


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


def observed_pairs(dyads: Dyads) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower and the higher node of each pair that has an observed dyad, sorted."""
    found = (key_set(pair_keys(dyads.n_nodes, i, j)) for _, i, j, _ in dyads.chunks())
    return np.divmod(key_set(np.concatenate([NO_KEYS, *found])), dyads.n_nodes)


def weighted_pairs(dyads: Dyads, size: int) -> Triple:
    """Return the lower nodes, higher nodes and weights of all observed pairs, or of about ``size``.

    In a sample, half of the pairs have an edge in some layer.
    """
    per_pair = np.sum((1 + dyads.directed) * (dyads.counts > 0))
    # Random pairs would mostly miss the few dyads of a ``listed`` store.
    if dyads.counts.sum() <= max(size * per_pair, MAX_LISTED_DYADS * dyads.listed):
        low, high = observed_pairs(dyads)
        return low, high, np.ones(len(low))
    present = (dyads.sends | dyads.receives).any(axis=0, keepdims=True)
    linked = pair_keys(dyads.n_nodes, *dyads.decode(dyads.edges)[1:])
    classes: Any = {"kinds": dyads.kinds, "groups": dyads.groups}
    pairs = Dyads.build(dyads.n_nodes, False, present, present, linked, **classes)
    _, low, high, _, weight = weighted_dyads(pairs, size + 2)
    return low, high, weight
