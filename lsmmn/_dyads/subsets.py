"""New canonical ``Dyads`` from old: subsets, stacks of layers, and changes of direction."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import (
    NO_KEYS,
    add_by_key,
    contains,
    encode,
    key_set,
    layer_cells,
    layer_slice,
    reverse,
    transpose,
)

# Two halves of a matrix that was computed in float32, such as correlations, differ by this much.
_ROUNDING = 1e-6


def rebuild(dyads: Dyads, **changes: Any) -> Dyads:
    """Call ``Dyads.build`` with the arguments that give ``dyads``, but for some changes."""
    names = ("n_nodes", "directed", "sends", "receives", "exceptions", "listed", "kinds", "groups")
    arguments = {name: getattr(dyads, name) for name in names}
    if "edges" not in changes:
        arguments["edges"], arguments["values"] = dyads.nonzero()
    return Dyads.build(**(arguments | changes))


def hide(dyads: Dyads, keys: np.ndarray) -> Dyads:
    """Make the given dyads unobserved."""
    if dyads.listed:
        kept = dyads.exceptions[~contains(key_set(keys), dyads.exceptions)]
        return rebuild(dyads, exceptions=kept, listed=True)
    return rebuild(dyads, exceptions=np.concatenate([dyads.exceptions, keys]), listed=False)


def keep(dyads: Dyads, keys: np.ndarray) -> Dyads:
    """Make all but the given dyads unobserved."""
    keys = key_set(keys)
    kept = keys[contains(dyads.exceptions, keys) == dyads.listed]
    return rebuild(dyads, exceptions=kept, listed=True)


def without_senders(dyads: Dyads, silent: np.ndarray) -> Dyads:
    """Hide the dyads that only ``silent`` nodes, (K, n), could have reported.

    In an undirected layer either end reports a dyad.
    """
    directed = dyads.directed[:, None]
    among = replace(dyads.presence, sends=silent & ~directed, receives=silent & ~directed)
    dyads = hide(dyads, among.complement(NO_KEYS))
    return rebuild(dyads, sends=dyads.sends & ~(silent & directed))


def without_groups(dyads: Dyads) -> Dyads:
    """Return the same observations, with the observed dyads listed in place of the groups."""
    observed = dyads.exceptions if dyads.listed else dyads.presence.complement(dyads.exceptions)
    return rebuild(dyads, groups=None, exceptions=observed, listed=True)


def at_least(dyads: Dyads, minimum: np.ndarray) -> Dyads:
    """Set to 0 the values below each layer's minimum."""
    keys, values = dyads.nonzero()
    kept = (1.0 if values is None else values) >= minimum[keys // dyads.n_nodes**2]
    return dyads.with_values(keys[kept], None if values is None else values[kept])


def _join(n: int, cells_by_layer: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([cells + k * n * n for k, cells in enumerate(cells_by_layer)])


def take_layers(dyads: Dyads, layers: np.ndarray | list[int]) -> Dyads:
    """Return the layers at the given positions, in that order."""
    n = dyads.n_nodes
    keys, values = dyads.nonzero()
    if values is not None:
        values = np.concatenate([values[layer_slice(n, k, keys)] for k in layers])
    return rebuild(
        dyads,
        directed=dyads.directed[layers],
        sends=dyads.sends[layers],
        receives=dyads.receives[layers],
        edges=_join(n, (layer_cells(n, k, keys) for k in layers)),
        values=values,
        exceptions=_join(n, (layer_cells(n, k, dyads.exceptions) for k in layers)),
    )


def take_nodes(dyads: Dyads, nodes: np.ndarray) -> Dyads:
    """Return the dyads among the distinct nodes at the given positions, in that order."""
    number = np.full(dyads.n_nodes, -1)
    number[nodes] = np.arange(len(nodes))
    return renumber(dyads, number, len(nodes))


def renumber(dyads: Dyads, number: np.ndarray, n_nodes: int) -> Dyads:
    """Give node i the number ``number[i]`` among ``n_nodes``, or drop it if that is -1."""
    if np.array_equal(number, np.arange(n_nodes)):
        return dyads

    def move(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        k, i, j = dyads.decode(keys)
        i, j = number[i], number[j]
        kept = (i >= 0) & (j >= 0)
        return encode(n_nodes, dyads.directed, k[kept], i[kept], j[kept]), kept

    def spread(flags: np.ndarray) -> np.ndarray:
        moved = np.zeros((*flags.shape[:-1], n_nodes), dtype=flags.dtype)
        moved[..., number[number >= 0]] = flags[..., number >= 0]
        return moved

    keys, values = dyads.nonzero()
    edges, kept = move(keys)
    return rebuild(
        dyads,
        n_nodes=n_nodes,
        sends=spread(dyads.sends),
        receives=spread(dyads.receives),
        edges=edges,
        values=None if values is None else values[kept],
        exceptions=move(dyads.exceptions)[0],
        kinds=None if dyads.kinds is None else spread(dyads.kinds),
        groups=None if dyads.groups is None else spread(dyads.groups),
    )


def among(dyads: Dyads, nodes: np.ndarray, layers: np.ndarray | bool = True) -> Dyads:
    """Hide all but the dyads among some nodes in some layers, both given as boolean masks."""
    kept = np.reshape(layers, (-1, 1)) & nodes
    if kept.all():
        return dyads
    return rebuild(dyads, sends=dyads.sends & kept, receives=dyads.receives & kept)


def unstack(dyads: Dyads) -> list[Dyads]:
    """Return each layer alone."""
    return [take_layers(dyads, [k]) for k in range(dyads.n_layers)]


def stack(layers: Sequence[Dyads]) -> Dyads:
    """Put single layers on the same nodes together."""
    n = layers[0].n_nodes
    n_observed = sum(int(layer.counts[0]) for layer in layers)
    listed = 2 * n_observed < sum(int(layer.presence.counts()[0]) for layer in layers)
    exceptions = (
        layer.exceptions if layer.listed == listed else layer.presence.complement(layer.exceptions)
        for layer in layers
    )
    values = None
    if any(layer.values is not None for layer in layers):
        values = np.concatenate(
            [np.ones(len(one.edges)) if one.values is None else one.values for one in layers]
        )
    return Dyads(
        n,
        np.concatenate([layer.directed for layer in layers]),
        np.concatenate([layer.sends for layer in layers]),
        np.concatenate([layer.receives for layer in layers]),
        _join(n, (layer.edges for layer in layers)),
        _join(n, exceptions),
        listed,
        values,
        _join(n, (layer.negatives for layer in layers)),
        np.concatenate([layer.negative_values for layer in layers]),
        layers[0].kinds,
        layers[0].groups,
    )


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
