"""Which pairs a sampled likelihood visits (``_cython/kernels/sampled.pyx``).

It visits all the listed pairs (``listed_pairs.py``), and draws the others by their chance of an
edge. By default pair effects keep all layers in one group, so that the likelihood is the model's.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from lsmmn._cython.kernels.likelihood import TILE_WIDTH
from lsmmn._cython.kernels.sampled import BAND_WIDTH, SampledLikelihood
from lsmmn._dyads.dyads import Dyads
from lsmmn._kernels.choice import choose_kernel
from lsmmn._kernels.listed_pairs import ListedPairs, list_pairs
from lsmmn._kernels.pair_tiles import PairLayers, entry_cost, pack_layers
from lsmmn._model.model import Model
from lsmmn._model.waves import forgetting

# The pairs to draw for each edge, or else for each node. The force's variance is then about a tenth
# of its curvature, which the usual friction absorbs.
PAIRS_PER_EDGE = 4.0
PAIRS_PER_NODE = 12.0
LEAST_PAIRS = 2_500  # in a layer group, or the coefficients of a small layer are all noise
LAYERS_PER_DYAD = 16  # each layer group draws its own pairs, which costs as much as so many layers


@dataclass(frozen=True)
class PairSample:
    model: Model
    layers: PairLayers
    listed: ListedPairs
    budget: np.ndarray  # (layer groups): the pairs to draw
    n_turns: int  # successive gradients share out the listed pairs among so many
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

    @cached_property
    def roles(self) -> tuple[np.ndarray, np.ndarray]:
        """Who sends and who receives the dyads that are 0 without being listed."""
        dyads = self.model.dyads
        return dyads.sends & (not dyads.listed), dyads.receives & (not dyads.listed)

    @cached_property
    def forgetting(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same for earlier waves, and the memory that follows from it."""
        return forgetting(self.model, *self.roles)

    @cached_property
    def group_bands(self) -> np.ndarray:
        """The first line of each band that a layer group reads, and then at least one -1."""
        model, p = self.model, self.model.layout.n_components
        groups = []
        for first, last in pairwise(self.listed.layer_start):
            rows = np.setdiff1d(model.offset_rows[first:last], -1)
            offsets = model.layout.n_effect_rows + np.ravel(rows[:, None] * p + np.arange(p))
            lines = np.r_[:p, p + 1 + model.effect_rows[:, first:last].ravel(), p + 1 + offsets]
            groups.append(np.unique(lines // BAND_WIDTH) * BAND_WIDTH)
        bands = np.full((len(groups), max(map(len, groups)) + 1), -1, np.int32)
        for row, used in zip(bands, groups, strict=True):
            row[: len(used)] = used
        return bands

    def likelihood(self, single: bool = True, cancelled: object = None) -> SampledLikelihood:
        """Its noise dwarfs its rounding, so it has only single precision."""
        return SampledLikelihood(self, cancelled)


def sample_pairs(
    model: Model, n_pairs: float | None = None, widest: int | None = None, n_turns: int = 1
) -> PairSample:
    """Plan to draw so many pairs, and never to split ``widest`` layers. The defaults suit MCMC."""
    choose_kernel(model)  # the pairwise kernel computes whatever this accepts
    listed = list_pairs(model, widest or widest_group(model))
    n_listed = listed.start[:, -1, 0] - listed.start[:, 0, 0]
    budget = pairs_to_draw(model.dyads, listed.layer_start, n_listed, n_pairs)
    cost = sampled_slots(model, listed.layer_start, n_listed, budget, n_turns) / TILE_WIDTH
    return PairSample(model, pack_layers(model), listed, budget, n_turns, cost)


def widest_group(model: Model) -> int:
    n_layers = model.layout.n_layers
    return n_layers if "gamma" in model.table else min(n_layers, LAYERS_PER_DYAD)


def pairs_to_draw(
    dyads: Dyads, layer_start: np.ndarray, n_listed: np.ndarray, total: float | None = None
) -> np.ndarray:
    """Share out the pairs among the layer groups, by their edges. A pair's edges count as one."""
    n_linked = min(len(dyads.edges), n_listed.sum())
    total = total or max(PAIRS_PER_EDGE * n_linked, PAIRS_PER_NODE * dyads.n_nodes)
    shares = np.add.reduceat(dyads.edge_counts, layer_start[:-1]) / max(len(dyads.edges), 1)
    return np.maximum(shares * total, LEAST_PAIRS) * (not dyads.listed)


def sampled_slots(
    model: Model,
    layer_start: np.ndarray,
    n_listed: np.ndarray,
    budget: np.ndarray,
    n_turns: int = 1,
) -> float:
    """Return the measured work of a gradient, given the pairs of each layer group."""
    dyads, layout, widths = model.dyads, model.layout, np.diff(layer_start)
    n_drawn = np.minimum(budget, dyads.presence.of_pairs().counts()[0] - n_listed)
    n_lanes = n_listed / n_turns + n_drawn + TILE_WIDTH / 2 * dyads.n_nodes
    n_entries = np.add.reduceat(np.mean(dyads.sends | dyads.receives, axis=1), layer_start[:-1])
    by_layer = layout.n_effect_rows + layout.n_offset_rows * layout.n_components
    n_lines = layout.n_components + 1 + by_layer * widths / dyads.n_layers
    n_covariates = sum(n_entries if x.by_layer else 1 for x in model.covariates)
    kernel = n_entries * entry_cost(model, n_entries.mean())
    gathering = n_lines + 1.5 * widths + 6 * n_covariates
    choosing = 15 * n_listed + 22 * n_drawn + 40 * n_lines * dyads.n_nodes
    return float(np.sum(n_lanes * (kernel + gathering) + choosing))
