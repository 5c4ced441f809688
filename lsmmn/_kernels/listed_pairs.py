"""The pairs that a sampled likelihood visits every time.

A *layer group* is a run of layers that visit the same pairs. There a pair is *listed* if any of its
dyads has a value, remembers a tie, or is an exception to who is present. With pair effects, each of
several groups integrates over the pair's effect by itself. That is a composite likelihood (Varin,
Reid and Firth, 2011): it keeps each dyad's distribution, and drops the dependence between groups.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsmmn._cython.kernels.likelihood import TILE_WIDTH
from lsmmn._cython.kernels.pairwise import UNOBSERVED
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import contains, key_set, layer_slice
from lsmmn._model.model import Model
from lsmmn._model.waves import Forgotten, recent, remembered

BLOCK = 1 << 20  # dyads handled at once, which bounds the memory and the wait for Ctrl-C


class ListedPairs(NamedTuple):
    """A pair belongs to its lower node. Only the numbers that differ from a blank pair's are kept.

    A node's pairs fill tiles in the order of ``higher``. Its ``places`` count through an array of
    (tiles, K, 1 + memories, directions, lanes), in which the outcomes come before the memories.
    """

    layer_start: np.ndarray  # (layer groups + 1)
    zero: np.ndarray  # (K): the packed outcome of a dyad that is 0
    start: np.ndarray  # (layer groups, n + 1, 3): of each node in higher, lower and places
    higher: np.ndarray  # the partners above each node
    lower: np.ndarray
    places: np.ndarray
    values: np.ndarray  # at those places


def list_pairs(model: Model, layers_per_dyad: int) -> ListedPairs:
    n = model.dyads.n_nodes
    zero = np.array([family.pack(np.zeros(1))[0] for family in model.families], np.float32)
    layer_start, listed = layer_groups(model, layers_per_dyad)
    starts, groups, first = [], [], np.zeros(3, np.int64)
    for pairs, layers in zip(listed, pairwise(layer_start), strict=True):
        owned = np.searchsorted(pairs, np.arange(n + 1) * n)
        numbers = _pack(model, zero, pairs, owned, range(*layers))
        higher = (pairs % n).astype(np.int32)
        lower = sparse.csr_matrix((np.ones(len(pairs), bool), higher, owned), (n, n)).tocsc()
        starts.append(first + np.column_stack([owned, lower.indptr, numbers.indptr]))
        groups.append((higher, lower.indices, numbers.indices, numbers.data))
        first = starts[-1][-1]
    return ListedPairs(
        layer_start, zero, np.array(starts), *map(np.concatenate, zip(*groups, strict=True))
    )


def layer_groups(model: Model, layers_per_dyad: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return where each layer group starts and the last one ends, and the pairs of each.

    The listed pairs times the layers of their groups may come to ``layers_per_dyad`` for each
    listed dyad, so that the cost follows the edges. Up to so many layers are never split.
    """
    dyads, n_layers = model.dyads, model.dyads.n_layers
    key_sets = dyads.edges, dyads.negatives, dyads.exceptions
    by_layer = [
        [_orient(dyads, keys[block])[0] for keys in key_sets for block in _blocks(dyads, keys, k)]
        for k in range(n_layers)
    ]
    budget = layers_per_dyad * sum(map(len, key_sets))
    sources = [{k} for k in range(n_layers)]
    if model.memories and (waves := model.waves):
        sources = [{k, *remembered(dyads, waves, k), *recent(model, k)} for k in range(n_layers)]
        budget *= 2
    n_layer_groups, most = 1, -(-n_layers // layers_per_dyad)
    while True:
        starts = np.arange(n_layer_groups + 1, dtype=np.int64) * n_layers // n_layer_groups
        listed = [
            key_set(np.concatenate([x for k in set().union(*sources[a:b]) for x in by_layer[k]]))
            for a, b in pairwise(starts)
        ]
        if n_layer_groups >= most or np.diff(starts) @ list(map(len, listed)) <= budget:
            return starts, listed
        n_layer_groups = min(2 * n_layer_groups, most)


def _pack(
    model: Model, zero: np.ndarray, pairs: np.ndarray, owned: np.ndarray, layers: range
) -> sparse.csr_matrix:
    """Return a layer group's values, in a row for each node and a column for each place."""
    n = model.dyads.n_nodes
    n_tiles = np.diff(owned).max() // TILE_WIDTH + 1
    shape = n_tiles, model.dyads.n_layers, 1 + len(model.memories), 2, TILE_WIDTH
    parts = []
    for k in layers:
        for plane, keys, values in _differences(model, zero, pairs, k):
            pair, turned = _orient(model.dyads, keys)
            order = np.argsort(pair)  # a search in order stays in the cache
            values = np.broadcast_to(values.astype(np.float32), keys.shape)[order]
            pair, turned = pair[order], turned[order]
            tile, lane = np.divmod(np.searchsorted(pairs, pair) - owned[pair // n], TILE_WIDTH)
            place = np.ravel_multi_index((tile, k, plane, turned, lane), shape)
            parts.append((values, (pair // n).astype(np.int32), place.astype(np.int32)))
    values, owners, places = map(np.concatenate, zip(*parts, strict=True))
    del parts
    return sparse.csr_matrix((values, (owners, places)), (n, np.prod(shape)))


def _differences(
    model: Model, zero: np.ndarray, pairs: np.ndarray, k: int
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield some of a layer's dyads and their numbers: 0 for outcomes, or m + 1 for memory m."""
    dyads, family, n = model.dyads, model.families[k], model.dyads.n_nodes
    for keys, values in ((dyads.edges, dyads.values), (dyads.negatives, dyads.negative_values)):
        for block in _blocks(dyads, keys, k):
            yield 0, keys[block], family.pack(np.ones(1) if values is None else values[block])
    for block in _blocks(dyads, dyads.exceptions, k):
        keys = dyads.exceptions[block]
        keys = keys[~(contains(dyads.edges, keys) | contains(dyads.negatives, keys))]
        yield 0, keys, np.array(zero[k] if dyads.listed else UNOBSERVED)
    for plane, memory in enumerate(model.memories, 1):
        for first in range(0, len(pairs), BLOCK):
            ends = np.divmod(pairs[first : first + BLOCK], n)
            for i, j in (ends, ends[::-1]):
                values = memory.at(i, j, k)
                # What a blank pair has forgotten need not be 0, so a 0 must be written too.
                found = np.flatnonzero((values != 0) | isinstance(memory, Forgotten))
                yield plane, (k * n + i[found]) * n + j[found], values[found]


def _orient(dyads: Dyads, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the pair of each dyad as ``lower * n + higher``, and whether it goes downwards."""
    _, i, j = dyads.decode(keys)
    return np.minimum(i, j) * dyads.n_nodes + np.maximum(i, j), i > j


def _blocks(dyads: Dyads, keys: np.ndarray, k: int) -> list[slice]:
    """Cut a layer's part of a key set into at least one block."""
    first, last, _ = layer_slice(dyads.n_nodes, k, keys).indices(len(keys))
    return [slice(at, min(at + BLOCK, last)) for at in range(first, max(last, first + 1), BLOCK)]
