"""The pairs that a sampled likelihood visits every time, packed for the pairwise kernel.

A *layer group* is a run of layers that visit the same pairs. There a pair is *listed* if any of its
dyads has a value, remembers a tie, or is an exception to who is present. With pair effects, each of
several groups integrates over the pair's effect by itself. That is a composite likelihood (Varin,
Reid and Firth, 2011): it keeps the law of every dyad, and drops the dependence between the groups.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsmmn._cython.kernels.likelihood import TILE_WIDTH
from lsmmn._cython.kernels.pairwise import UNOBSERVED
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import key_set, layer_slice
from lsmmn._model.model import Model
from lsmmn._model.waves.memory import remembered

BLOCK = 1 << 20  # dyads handled at once, which bounds the memory and the wait for Ctrl-C


class ListedTiles(NamedTuple):
    """Each tile is one node, its owner, against some of its partners."""

    tile_start: np.ndarray  # (layer groups, n + 1): each owner's first tile
    owner: np.ndarray  # (tiles)
    partners: np.ndarray  # (tiles, width), filled up with the owner
    entry_start: np.ndarray  # (tiles + 1)
    layer: np.ndarray  # (entries)
    outcomes: np.ndarray  # (entries, 2, width)


class Lister:
    """Finds the listed pairs of a layer group, as keys ``owner * n + partner``, and packs them."""

    def __init__(self, model: Model) -> None:
        self.model, self.dyads = model, model.dyads
        self.keys, self.values = self.dyads.nonzero()
        self.zero = np.array([family.pack(np.zeros(1))[0] for family in model.families], np.float32)
        # The busier node owns a pair, so that tiles are fuller.
        self.rank = np.argsort(np.argsort(np.sum(self.dyads.degrees(), axis=(0, 1)), kind="stable"))

    def layer_groups(
        self, fewest: int, layers_per_dyad: int
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return where each layer group starts and the last one ends, and the pairs of each.

        The listed pairs times the layers of their groups may come to ``layers_per_dyad`` for each
        listed dyad, so that the cost follows the edges. Up to so many layers are never split.
        """
        dyads, n_layers = self.dyads, self.dyads.n_layers
        by_layer = [
            key_set(
                np.concatenate(
                    [
                        self._orient(keys[block])[0]
                        for keys in (self.keys, dyads.exceptions)
                        for block in _blocks(dyads, keys, k)
                    ]
                )
            )
            for k in range(n_layers)
        ]
        budget = layers_per_dyad * (len(self.keys) + len(dyads.exceptions))
        if self.model.memories and (waves := self.model.waves):
            by_layer = [
                np.concatenate([own, *(by_layer[x] for x in remembered(dyads, waves, k))])
                for k, own in enumerate(by_layer)
            ]
            budget *= 2
        n_layer_groups, most = fewest, -(-n_layers // layers_per_dyad)
        while True:
            starts = np.arange(n_layer_groups + 1, dtype=np.int64) * n_layers // n_layer_groups
            listed = [key_set(np.concatenate(by_layer[a:b])) for a, b in pairwise(starts)]
            if n_layer_groups >= most or np.diff(starts) @ list(map(len, listed)) <= budget:
                return starts, listed
            n_layer_groups = min(2 * n_layer_groups, most)

    def _orient(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the pair of each dyad, and whether the dyad goes to its owner."""
        k, i, j = self.dyads.decode(keys)
        turned, n = self.rank[j] > self.rank[i], self.dyads.n_nodes
        return np.where(turned, j * n + i, i * n + j), turned & self.dyads.directed[k]

    def pack(self, layer_start: np.ndarray, listed: list[np.ndarray]) -> ListedTiles:
        spans = zip(listed, pairwise(layer_start), strict=True)
        return _join([self._pack_group(pairs, *ends) for pairs, ends in spans])

    def _pack_group(self, pairs: np.ndarray, first: int, last: int) -> ListedTiles:
        dyads, n = self.dyads, self.dyads.n_nodes
        counts = np.diff(np.searchsorted(pairs, np.arange(n + 1) * n))
        n_tiles = -(-counts // TILE_WIDTH)
        tile_start = np.append(0, np.cumsum(n_tiles))
        owner = np.repeat(np.arange(n, dtype=np.int32), n_tiles)
        cell = np.repeat(tile_start[:-1] * TILE_WIDTH - np.cumsum(counts) + counts, counts)
        cell += np.arange(len(pairs))
        partners = np.repeat(owner[:, None], TILE_WIDTH, axis=1)
        partners.ravel()[cell] = pairs % n

        outcomes = np.full((len(owner), last - first, 2, TILE_WIDTH), UNOBSERVED, np.float32)
        for k in range(first, last):
            own = outcomes[:, k - first]
            if not dyads.listed:
                ends, layer = (owner[:, None], partners), np.array(k)
                for back in range(1 + int(dyads.directed[k])):
                    allowed = dyads.presence.allows(layer, *ends[:: 1 - 2 * back])
                    own[:, back][allowed] = self.zero[k]
            for keys in (dyads.exceptions, self.keys):
                for block in _blocks(dyads, keys, k):
                    pair, direction = self._orient(keys[block])
                    tile, lane = np.divmod(cell[np.searchsorted(pairs, pair)], TILE_WIDTH)
                    if keys is dyads.exceptions:
                        outcome = self.zero[k] if dyads.listed else UNOBSERVED
                    else:
                        values = np.ones(1) if self.values is None else self.values[block]
                        outcome = self.model.families[k].pack(values)
                    own[tile, direction.astype(int), lane] = outcome
        seen = np.any(outcomes > UNOBSERVED / 2, axis=(2, 3))
        return ListedTiles(
            tile_start[None],
            owner,
            partners,
            np.append(0, np.cumsum(seen.sum(axis=1))),
            (first + np.nonzero(seen)[1]).astype(np.int32),
            outcomes.reshape(-1, 2, TILE_WIDTH) if seen.all() else outcomes[seen],
        )


def pack_memories(model: Model, tiles: ListedTiles) -> sparse.csr_array:
    """Return what each entry remembers, as a row of (memories, 2, width)."""
    width, n_entries = len(model.memories) * 2 * TILE_WIDTH, len(tiles.layer)
    if not width * n_entries:
        return sparse.csr_array((n_entries, width), dtype=np.float32)
    tile, rows = np.repeat(np.arange(len(tiles.owner)), np.diff(tiles.entry_start)), []
    for first in range(0, n_entries, step := BLOCK // width):
        k, own = tiles.layer[first : first + step, None], tile[first : first + step]
        ends = tiles.owner[own, None], tiles.partners[own]
        values = [x.at(i, j, k) for x in model.memories for i, j in (ends, ends[::-1])]
        rows.append(sparse.csr_array(np.hstack(values), dtype=np.float32))
    return sparse.vstack(rows, format="csr")


def _blocks(dyads: Dyads, keys: np.ndarray, k: int) -> list[slice]:
    """Cut a layer's part of a key set into at least one block."""
    first, last, _ = layer_slice(dyads.n_nodes, k, keys).indices(len(keys))
    return [slice(at, min(at + BLOCK, last)) for at in range(first, max(last, first + 1), BLOCK)]


def _join(parts: list[ListedTiles]) -> ListedTiles:
    if len(parts) == 1:
        return parts[0]
    n_tiles = n_entries = 0
    for index, part in enumerate(parts):
        parts[index] = part._replace(
            tile_start=part.tile_start + n_tiles,
            entry_start=part.entry_start[min(index, 1) :] + n_entries,
        )
        n_tiles, n_entries = n_tiles + len(part.owner), n_entries + len(part.layer)
    return ListedTiles(*map(np.concatenate, zip(*parts, strict=True)))
