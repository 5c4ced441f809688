"""Which pairs a sampled force visits (``_cython/kernels/sampled.pyx``).

It visits all the listed pairs (``listed_pairs.py``), and draws the others by their chance of an
edge. Pair effects keep all layers in one group, so that the likelihood is the model's own.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from lsmmn._cython.kernels.likelihood import TILE_WIDTH
from lsmmn._cython.kernels.sampled import SampledLikelihood
from lsmmn._dyads.dyads import Dyads
from lsmmn._kernels.choice import choose_kernel
from lsmmn._kernels.listed_pairs import ListedTiles, Lister, pack_memories
from lsmmn._kernels.pair_tiles import PairLayers, entry_cost, pack_layers
from lsmmn._model.model import Model

# The pairs to draw for each edge, or else for each node. The force's variance is then about a tenth
# of its curvature, which the usual friction absorbs.
PAIRS_PER_EDGE = 4.0
PAIRS_PER_NODE = 16.0
LEAST_PAIRS = 2_500  # in a layer group, or the coefficients of a small layer are all noise
DRAWING_COST = 130  # of a pair, in slots
LAYERS_PER_DYAD = 16  # each layer group draws its own pairs, which costs as much as so many layers


@dataclass(frozen=True)
class PairSample:
    model: Model
    layers: PairLayers
    layer_start: np.ndarray  # (layer groups + 1)
    zero: np.ndarray  # (K): the packed outcome of a dyad that is 0
    listed: ListedTiles
    memories: sparse.csr_array  # of the listed entries; a pair that is drawn remembers no tie
    # Where each node's partners start, (layer groups, n + 1), and the partners.
    listed_partners: tuple[np.ndarray, np.ndarray]
    budget: np.ndarray  # (layer groups): the pairs to draw
    cost: float  # the work of a gradient, in entries of the binomial kernel

    @property
    def shares(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each layer's edges; those of each row of effects, and of none; and the sparse layers."""
        model, n_rows = self.model, self.model.layout.n_effect_rows
        edges = model.dyads.edge_counts + 1.0
        by_row = np.bincount(
            model.effect_rows.ravel() % (n_rows + 1), np.tile(edges, 2), n_rows + 1
        )
        return edges, by_row, np.array([family.sparse for family in model.families], np.uint8)

    @property
    def group_lines(self) -> np.ndarray:
        """The lines that each layer group reads, filled up with -1."""
        layout, p = self.model.layout, self.model.layout.n_components
        groups = []
        for first, last in pairwise(self.layer_start):
            effects = np.unique(self.model.effect_rows[:, first:last])
            effects = effects[(effects >= 0) | (layout.shifts >= 0)]
            rows = np.setdiff1d(self.model.offset_rows[first:last], -1)
            offsets = layout.n_effect_rows + np.ravel(rows[:, None] * p + np.arange(p))
            groups.append(np.r_[:p, p + 1 + effects, p + 1 + offsets])
        lines = np.full((len(groups), max(map(len, groups))), -1, np.int32)
        for row, used in zip(lines, groups, strict=True):
            row[: len(used)] = used
        return lines

    def likelihood(self, single: bool = True, cancelled: object = None) -> SampledLikelihood:
        """Its noise dwarfs its rounding, so it has only single precision."""
        return SampledLikelihood(self, cancelled)


def sample_pairs(model: Model) -> PairSample:
    choose_kernel(model)  # the pairwise kernel computes whatever this accepts
    dyads, lister = model.dyads, Lister(model)
    layer_start, listed = lister.layer_groups(1, widest_group(model))
    partners, tiles = _both_ways(listed, dyads.n_nodes), lister.pack(layer_start, listed)
    budget, width = pairs_to_draw(dyads, layer_start), np.diff(layer_start).mean()
    cost = sampled_slots(model, tiles.partners.size, budget.sum(), width) / TILE_WIDTH
    memories = pack_memories(model, tiles)
    return PairSample(
        model, pack_layers(model), layer_start, lister.zero, tiles, memories, partners, budget, cost
    )


def widest_group(model: Model) -> int:
    n_layers = model.layout.n_layers
    return n_layers if "gamma" in model.table else min(n_layers, LAYERS_PER_DYAD)


def pairs_to_draw(dyads: Dyads, layer_start: np.ndarray) -> np.ndarray:
    per_edge = max(PAIRS_PER_EDGE, PAIRS_PER_NODE * dyads.n_nodes / max(len(dyads.edges), 1))
    wanted = per_edge * np.add.reduceat(dyads.edge_counts, layer_start[:-1])
    return np.maximum(wanted, LEAST_PAIRS) * float(not dyads.listed)


def sampled_slots(model: Model, n_listed: float, n_drawn: float, n_layers: float) -> float:
    """Return the work of so many pairs in so many layers: drawing, gathering and the kernel."""
    gathering = 3 * model.layout.n_components + 8 * model.layout.n_covariates
    visiting = gathering + (entry_cost(model) + 2) * n_layers
    return float((n_listed + n_drawn) * visiting + n_drawn * DRAWING_COST)


def _both_ways(listed: list[np.ndarray], n: int) -> tuple[np.ndarray, np.ndarray]:
    starts, partners, first = [], [], 0
    for pairs in listed:
        owned = np.searchsorted(pairs, np.arange(n + 1) * n).astype(np.int32)
        graph = sparse.csr_array(
            (np.ones(len(pairs), bool), (pairs % n).astype(np.int32), owned), shape=(n, n)
        )
        graph = graph + graph.T.tocsr()
        starts.append(first + graph.indptr.astype(np.int64))
        partners.append(graph.indices)
        first += graph.nnz
    return np.array(starts), np.concatenate([*partners, [0]], dtype=np.int32)
