"""New canonical ``Dyads`` from old: fewer dyads, nodes or layers, or layers put together."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import NO_KEYS, contains, encode, key_set, layer_cells, layer_slice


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
    """Hide the dyads that only ``silent`` nodes, (K, n), could have told of.

    In an undirected layer either end tells of a dyad.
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


def take_layers(dyads: Dyads, layers: np.ndarray) -> Dyads:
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
    return [take_layers(dyads, np.array([k])) for k in range(dyads.n_layers)]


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
