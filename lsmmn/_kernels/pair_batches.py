"""Which pairs one stochastic estimate of the log-likelihood visits, for the pairwise kernel.

In a layer group, a pair is *listed* if any of its dyads has a value or is an exception to who
is present. Listed pairs are visited every time, or where they are many, in turns. Submatrices (see
``batches.py``) sample the others.

Without pair effects each layer is a group. With them all layers are one, unless a listed pair
would then bring many empty dyads for each edge. The layers are then split into several groups,
each of which integrates over the pair's effect by itself. That is a composite likelihood (Varin,
Reid and Firth, 2011): it keeps the law of every dyad, and drops the dependence between layer
groups.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lsmmn._cython.kernels.likelihood import TILE_WIDTH
from lsmmn._cython.kernels.pairwise import UNOBSERVED
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import key_set, layer_slice
from lsmmn._kernels.batches import Submatrices, count_shards, plan_submatrices, sampled_dyads
from lsmmn._kernels.pair_tiles import PairLayers, pack_layers
from lsmmn._model.model import Model

# The listed pairs times the layers of their groups may come to this many for each listed dyad, so
# that the cost follows the edges. Up to this many layers are thus never split.
LAYERS_PER_DYAD = 4
# The pairwise kernel is dear, so listed pairs take turns while each turn keeps this many for each
# node, and in all. Adam's momentum spans the turns, which cancels most of their noise.
PAIRS_PER_NODE = 10
PAIRS_PER_TURN = 30_000
TURNS = (1, 2, 4)  # each divides a window of steps, whose mean then counts every pair alike
BLOCK = 1 << 20  # dyads handled at once, which bounds the memory and the wait for Ctrl-C


class ListedTiles(NamedTuple):
    """Each tile is one node, its owner, against some of its partners."""

    tile_start: np.ndarray  # (layer groups, n + 1): each owner's first tile
    owner: np.ndarray  # (tiles)
    partners: np.ndarray  # (tiles, width), filled up with the owner
    entry_start: np.ndarray  # (tiles + 1)
    layer: np.ndarray  # (entries)
    outcomes: np.ndarray  # (entries, 2, width)


@dataclass(frozen=True)
class PairBatches:
    layers: PairLayers  # with places among the coefficients
    layer_start: np.ndarray  # (layer groups + 1)
    zero: np.ndarray  # (K): the packed outcome of a dyad that is 0
    effect_lines: np.ndarray  # (layer groups, lines): those that each reads, filled up with -1
    tiles: ListedTiles
    n_turns: int
    submatrices: Submatrices
    n_shards: int


def plan_pair_batches(model: Model) -> PairBatches:
    dyads, layout = model.dyads, model.layout
    lister = _Lister(model)
    layer_start, listed = lister.layer_groups()
    tiles = _join(
        [
            lister.pack(pairs, *ends)
            for pairs, ends in zip(listed, pairwise(layer_start), strict=True)
        ]
    )

    affordable = sum(map(len, listed)) / max(PAIRS_PER_NODE * dyads.n_nodes, PAIRS_PER_TURN)
    n_turns = max(turns for turns in TURNS if turns <= max(affordable, 1))

    firsts, widths = layer_start[:-1], np.diff(layer_start)
    present = np.logical_or.reduceat(dyads.sends | dyads.receives, firsts)
    kinds = dyads.kinds
    rows, columns = (present, present) if kinds is None else (present & ~kinds, present & kinds)
    # A pair brings a dyad in each layer, and as a rule in both directions.
    sizes = np.add.reduceat(sampled_dyads(model), firsts) / np.minimum(2 * widths, 3)
    twice = np.full(len(firsts), kinds is None)
    submatrices = plan_submatrices(rows, columns, twice, sizes, not dyads.listed)

    effect_lines = np.full((len(firsts), min(2 * widths.max(), layout.n_effect_rows)), -1, np.int32)
    for lines, (first, last) in zip(effect_lines, pairwise(layer_start), strict=True):
        used = np.setdiff1d(model.effect_rows[:, first:last], -1)
        lines[: len(used)] = layout.n_components + 1 + used
    layers = pack_layers(model)
    layers = layers._replace(
        coefficients=np.maximum(layers.coefficients - layout.alpha, -1),
        thresholds=layers.thresholds - [layout.alpha, 0],
    )
    work = 3 * (TILE_WIDTH * len(tiles.layer) / n_turns + submatrices.size @ widths)
    return PairBatches(
        layers,
        layer_start,
        lister.zero,
        effect_lines,
        tiles,
        n_turns,
        submatrices,
        count_shards(work),
    )


class _Lister:
    """Finds the listed pairs of a layer group, as keys ``owner * n + partner``, and packs them."""

    def __init__(self, model: Model) -> None:
        self.model, self.dyads = model, model.dyads
        self.keys, self.values = self.dyads.nonzero()
        self.zero = np.array([family.pack(np.zeros(1))[0] for family in model.families], np.float32)
        # The busier node owns a pair, so that tiles are fuller.
        self.rank = np.argsort(np.argsort(np.sum(self.dyads.degrees(), axis=(0, 1)), kind="stable"))

    def layer_groups(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return where each layer group starts and the last one ends, and the pairs of each."""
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
        budget = LAYERS_PER_DYAD * (len(self.keys) + len(dyads.exceptions))
        n_layer_groups = 1 if "gamma" in self.model.table else n_layers
        while True:
            starts = np.arange(n_layer_groups + 1, dtype=np.int64) * n_layers // n_layer_groups
            listed = [key_set(np.concatenate(by_layer[a:b])) for a, b in pairwise(starts)]
            if np.diff(starts) @ list(map(len, listed)) <= budget:
                return starts, listed
            n_layer_groups = min(2 * n_layer_groups, -(-n_layers // LAYERS_PER_DYAD))

    def _orient(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the pair of each dyad, and whether the dyad goes to its owner."""
        k, i, j = self.dyads.decode(keys)
        turned, n = self.rank[j] > self.rank[i], self.dyads.n_nodes
        return np.where(turned, j * n + i, i * n + j), turned & self.dyads.directed[k]

    def pack(self, pairs: np.ndarray, first: int, last: int) -> ListedTiles:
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
