"""Which pairs a variational fit visits in one step, for the pairwise kernel.

It visits the listed pairs (``listed_pairs.py``), and where they are many, in turns. Submatrices
(``batches.py``) sample the others. Without pair effects each layer is a layer group.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lsmmn._cython.kernels.likelihood import TILE_WIDTH
from lsmmn._kernels.batches import Submatrices, count_shards, plan_submatrices, sampled_dyads
from lsmmn._kernels.listed_pairs import ListedTiles, Lister
from lsmmn._kernels.pair_tiles import PairLayers, pack_layers
from lsmmn._model.model import Model

LAYERS_PER_DYAD = 4
# The pairwise kernel is dear, so listed pairs take turns while each turn keeps this many for each
# node, and in all. Adam's momentum spans the turns, which cancels most of their noise.
PAIRS_PER_NODE = 10
PAIRS_PER_TURN = 30_000
TURNS = (1, 2, 4)  # each divides a window of steps, whose mean then counts every pair alike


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
    lister = Lister(model)
    fewest = 1 if "gamma" in model.table else dyads.n_layers
    layer_start, listed = lister.layer_groups(fewest, LAYERS_PER_DYAD)
    tiles = lister.pack(layer_start, listed)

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
