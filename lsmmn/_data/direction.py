"""The same observations as a directed layer, or as an undirected one."""

from __future__ import annotations

import numpy as np

from lsmmn._data.dyads import Dyads
from lsmmn._data.keys import contains, encode, transpose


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
