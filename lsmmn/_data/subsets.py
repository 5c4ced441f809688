"""New canonical ``Dyads`` from old: fewer dyads, nodes or layers, or layers put together."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from lsmmn._data.dyads import Dyads
from lsmmn._data.keys import contains, encode, key_set, layer_cells


def _with_exceptions(dyads: Dyads, exceptions: np.ndarray, listed: bool) -> Dyads:
    return Dyads.build(
        dyads.n_nodes, dyads.directed, dyads.sends, dyads.receives, dyads.edges, exceptions, listed
    )


def hide(dyads: Dyads, keys: np.ndarray) -> Dyads:
    """Make the given dyads unobserved."""
    if dyads.listed:
        kept = dyads.exceptions[~contains(key_set(keys), dyads.exceptions)]
        return _with_exceptions(dyads, kept, listed=True)
    return _with_exceptions(dyads, np.concatenate([dyads.exceptions, keys]), listed=False)


def keep(dyads: Dyads, keys: np.ndarray) -> Dyads:
    """Make all but the given dyads unobserved."""
    keys = key_set(keys)
    kept = keys[contains(dyads.exceptions, keys) == dyads.listed]
    return _with_exceptions(dyads, kept, listed=True)


def _join(n: int, cells_by_layer: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([cells + k * n * n for k, cells in enumerate(cells_by_layer)])


def take_layers(dyads: Dyads, layers: np.ndarray) -> Dyads:
    """Return the layers at the given positions, in that order."""
    n = dyads.n_nodes
    edges, exceptions = (
        _join(n, (layer_cells(n, k, keys) for k in layers))
        for keys in (dyads.edges, dyads.exceptions)
    )
    directed, sends, receives = dyads.directed[layers], dyads.sends[layers], dyads.receives[layers]
    return Dyads.build(n, directed, sends, receives, edges, exceptions, dyads.listed)


def take_nodes(dyads: Dyads, nodes: np.ndarray) -> Dyads:
    """Return the dyads among the distinct nodes at the given positions, in that order."""
    number = np.full(dyads.n_nodes, -1)
    number[nodes] = np.arange(len(nodes))
    return renumber(dyads, number, len(nodes))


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


def stack(layers: Sequence[Dyads]) -> Dyads:
    """Put single layers on the same nodes together."""
    n = layers[0].n_nodes
    n_observed = sum(int(layer.counts[0]) for layer in layers)
    listed = 2 * n_observed < sum(int(layer.presence.counts()[0]) for layer in layers)
    exceptions = (
        layer.exceptions if layer.listed == listed else layer.presence.complement(layer.exceptions)
        for layer in layers
    )
    return Dyads(
        n,
        np.concatenate([layer.directed for layer in layers]),
        np.concatenate([layer.sends for layer in layers]),
        np.concatenate([layer.receives for layer in layers]),
        _join(n, (layer.edges for layer in layers)),
        _join(n, exceptions),
        listed,
    )
