"""The same observations under another numbering of the nodes, or with other directions."""

from __future__ import annotations

import numpy as np

from lsmmn._data import Dyads
from lsmmn._data.keys import contains, encode, transpose


def renumber(dyads: Dyads, number: np.ndarray, n_nodes: int) -> Dyads:
    """Give node i the number ``number[i]`` among ``n_nodes``, or drop it if that is -1."""
    if np.array_equal(number, np.arange(n_nodes)):
        return dyads

    def move(keys: np.ndarray) -> np.ndarray:
        k, i, j = dyads.decode(keys)
        i, j = number[i], number[j]
        kept = (i >= 0) & (j >= 0)
        return encode(n_nodes, dyads.directed, k[kept], i[kept], j[kept])

    sends, receives = np.zeros((2, dyads.n_layers, n_nodes), dtype=bool)
    kept = number >= 0
    sends[:, number[kept]], receives[:, number[kept]] = (
        dyads.sends[:, kept],
        dyads.receives[:, kept],
    )
    edges, exceptions = move(dyads.edges), move(dyads.exceptions)
    return Dyads.build(n_nodes, dyads.directed, sends, receives, edges, exceptions, dyads.listed)


def among(dyads: Dyads, nodes: np.ndarray, layers: np.ndarray | bool = True) -> Dyads:
    """Hide all but the dyads among some nodes in some layers, both given as boolean masks."""
    kept = np.reshape(layers, (-1, 1)) & nodes
    if kept.all():
        return dyads
    sends, receives = dyads.sends & kept, dyads.receives & kept
    return Dyads.build(
        dyads.n_nodes, dyads.directed, sends, receives, dyads.edges, dyads.exceptions, dyads.listed
    )


def orient(layer: Dyads, directed: bool) -> Dyads | None:
    """Return a single layer as directed or as undirected, or None if it contradicts itself."""
    if layer.directed[0] == directed:
        return layer
    return _unfold(layer) if directed else _fold(layer)


def _unfold(layer: Dyads) -> Dyads:
    n = layer.n_nodes
    edges, exceptions = (
        np.concatenate([cells, transpose(n, cells)]) for cells in (layer.edges, layer.exceptions)
    )
    return Dyads.build(n, [True], layer.sends, layer.receives, edges, exceptions, layer.listed)


def _fold(layer: Dyads) -> Dyads | None:
    """A pair is observed if either of its halves is."""
    n, undirected = layer.n_nodes, np.array([False])
    k, i, j = layer.decode(layer.edges)
    if np.any(layer.is_observed(k, j, i) & ~layer.is_edge(k, j, i)):
        return None
    cells, listed = layer.exceptions, layer.listed
    if not listed and np.array_equal(layer.sends, layer.receives):
        cells = cells[contains(transpose(n, cells), cells)]
    elif not listed:
        cells, listed = layer.presence.complement(cells), True
    edges, cells = (encode(n, undirected, *layer.decode(keys)) for keys in (layer.edges, cells))
    present = layer.sends | layer.receives
    return Dyads.build(n, undirected, present, present, edges, cells, listed)
