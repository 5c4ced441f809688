"""The same observations as a directed layer, or as an undirected one."""

import numpy as np

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import add_by_key, contains, encode, reverse, transpose
from lsmmn._dyads.subsets import rebuild

# Two halves of a matrix that was computed in float32, such as correlations, differ by this much.
_ROUNDING = 1e-6


def orient(layer: Dyads, directed: bool) -> Dyads | None:
    """Return a single layer as directed or as undirected, or None if it contradicts itself."""
    if layer.directed[0] == directed:
        return layer
    return _unfold(layer) if directed else _fold(layer)


def is_symmetric(layer: Dyads) -> bool:
    """Tell whether a directed layer's observed dyads and edges are their own mirror image."""
    return np.array_equal(layer.sends, layer.receives) and all(
        np.array_equal(cells, transpose(layer.n_nodes, cells))
        for cells in (layer.edges, layer.exceptions, layer.negatives)
    )


def merge_directions(
    n: int, directed: np.ndarray, keys: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each undirected pair one value, from the key set of the directions that have one.

    If a layer's pairs have the same value both ways, the second direction repeats the first.
    Otherwise the two are separate amounts, and add up. Return the keys, their values, and the
    keys of the pairs whose directions differ.
    """
    if directed.all():
        return keys, values, keys[:0]
    mirrors = reverse(n, keys)
    backward = np.flatnonzero((mirrors < keys) & ~directed[keys // (n * n)])
    backward = backward[np.argsort(mirrors[backward])]  # sorted searches stay in the cache
    second = backward[contains(keys, mirrors[backward])]
    first = np.searchsorted(keys, mirrors[second])
    differing = keys[first[~np.isclose(values[first], values[second], rtol=_ROUNDING, atol=0)]]
    merged, values = keys.copy(), values.copy()
    merged[backward] = mirrors[backward]
    values[second[~np.isin(keys[second] // (n * n), differing // (n * n))]] = 0
    return *add_by_key(merged, values), differing


def _unfold(layer: Dyads) -> Dyads:
    keys, values = layer.nonzero()
    edges, exceptions = (
        np.concatenate([cells, reverse(layer.n_nodes, cells)]) for cells in (keys, layer.exceptions)
    )
    values = None if values is None else np.tile(values, 2)
    return rebuild(layer, directed=[True], edges=edges, values=values, exceptions=exceptions)


def _fold(layer: Dyads) -> Dyads | None:
    """A pair is observed if either of its halves is."""
    n, undirected = layer.n_nodes, np.array([False])
    k, i, j = layer.decode(layer.edges)
    if np.any(layer.is_observed(k, j, i) & ~layer.is_edge(k, j, i)):
        return None
    cells, listed = layer.exceptions, layer.listed
    if not listed and layer.kinds is None:
        if np.array_equal(layer.sends, layer.receives):
            cells = cells[contains(transpose(n, cells), cells)]
        else:
            cells, listed = layer.presence.complement(cells), True
    keys, values = layer.nonzero()
    if values is not None:
        keys, values, _ = merge_directions(n, undirected, keys, values)
    edges, cells = (encode(n, undirected, *layer.decode(part)) for part in (keys, cells))
    present = layer.sends | layer.receives
    classes = layer.kinds, layer.groups
    return Dyads.build(n, undirected, present, present, edges, cells, listed, values, *classes)
