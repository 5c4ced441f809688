"""Pack observed dyads by pair, for the pairwise kernel (see ``_cython/kernels/pairwise.h``)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsmmn._cython.kernels.likelihood import TILE_WIDTH
from lsmmn._cython.kernels.pairwise import N_OWN, UNOBSERVED, PairLikelihood
from lsmmn._kernels.grid import Grid
from lsmmn._model.families import Bernoulli, Gaussian, LogNormal, NegativeBinomial, Ordinal, Poisson
from lsmmn._model.likelihood import fisher_information
from lsmmn._model.model import Model
from lsmmn._model.pair_terms import Quadrature, two_way
from lsmmn._model.terms import covariate_values
from lsmmn._model.waves import MEMORY_BLOCKS

# In the order of the kernel's codes.
COMPILED_FAMILIES = (Bernoulli, Poisson, NegativeBinomial, Ordinal, LogNormal, Gaussian)
# Above this, the rounding of a Poisson mean in single precision nears a thousandth of its sd.
MAX_SINGLE_COUNT = 1e5


class PairLayers(NamedTuple):
    """What the kernel must know of each layer, whichever of its dyads it visits."""

    family: np.ndarray  # (K): the kernel's code
    directed: np.ndarray  # (K)
    coefficients: np.ndarray  # (K, coefficients): their places in the state, or -1
    thresholds: np.ndarray  # (K, 2): the place of the first, and their number
    tally_start: np.ndarray  # (K + 1), into tallies
    tallies: np.ndarray  # (tallies, 2): a packed outcome above 0, and its weighted count
    log_constant: float
    quadrature: Quadrature
    largest_gamma: float
    needs_double: bool


def pack_layers(model: Model) -> PairLayers:
    table, dyads = model.table, model.dyads
    n_layers, absent = dyads.n_layers, np.full(dyads.n_layers, -1)
    own = np.full((n_layers, N_OWN), -1)
    thresholds = np.zeros((n_layers, 2), dtype=np.int64)
    for kind in model.family_types:
        for place, block in enumerate(kind.blocks(model)):
            index, layers = table.index(block.name), kind.layers(model)
            if kind is Ordinal:
                thresholds[:] = np.column_stack([index[:, 0], np.sum(index >= 0, axis=1)])
            else:
                own[layers, place] = index[layers]
    names = ("alpha", "beta", "rho", "gamma")
    columns = [table.index(name) if name in table else absent for name in names]
    has_two = two_way(dyads) & (columns[-1] >= 0)
    columns.append(np.where(has_two, table.first("dyadic_correlation"), -1))
    lambdas = np.broadcast_to(table.index("lambda"), (n_layers, len(model.covariates)))
    lambdas = np.hstack([lambdas, *(table.index(x) for x in MEMORY_BLOCKS if x in table)])

    tallies, log_constant, largest = [], 0.0, 0.0
    for k, (family, weight) in enumerate(zip(model.families, model.layer_weights, strict=True)):
        values = model.layer_values(k)
        of_zeros = family.log_constant(np.zeros(1))[0] * (dyads.counts[k] - len(values))
        log_constant += weight * (family.log_constant(values).sum() + of_zeros)
        tallied = family.pack(
            values if isinstance(family, NegativeBinomial | Ordinal) else values[:0]
        )
        tallies.append(np.column_stack(np.unique(tallied, return_counts=True)) * [1.0, weight])
        if isinstance(family, Poisson):
            largest = max(largest, values.max(initial=0.0))
    return PairLayers(
        np.array([COMPILED_FAMILIES.index(type(family)) for family in model.families]),
        dyads.directed,
        np.column_stack([*columns, own, lambdas]).astype(np.int64),
        thresholds,
        np.cumsum([0, *map(len, tallies)], dtype=np.int64),
        np.concatenate(tallies),
        float(log_constant),
        model.quadrature,
        model.pair_effects.largest_gamma if model.pair_effects else np.inf,
        largest > MAX_SINGLE_COUNT,
    )


def entry_cost(model: Model, entries_per_tile: float | None = None) -> float:
    """Return the measured work of an entry, in entries of the binomial kernel.

    It includes a share of its tile's work on the axes. By default a tile has every layer.
    """
    layout, binary = model.layout, np.array([isinstance(x, Bernoulli) for x in model.families])
    n_points, adaptive = len(model.quadrature.points), model.quadrature.adaptive
    of_point = 0.21 if n_points <= 10 else 0.33  # the kernel unrolls only the small rules
    # A pair that is seen in one direction alone is summed twice.
    halves = model.dyads.directed & (model.dyads.sends != model.dyads.receives).any(axis=1)
    bernoulli = 1.3 + of_point * n_points * np.where(halves, 1.7, 1.0)
    dyads = np.where(binary & (not adaptive), bernoulli, 1.5 + 1.5 * n_points)
    dyads = (dyads + 0.4 * layout.n_covariates) * np.where(model.dyads.directed, 1.75, 1.0)
    offsets = 0.35 * layout.n_components * ("layer_offset" in model.table)
    tile = 0.9 + 0.25 * layout.n_components
    dyads *= 1 + 0.09 * np.log(max(layout.n_layers / 2, 1))  # their batch outgrows the caches
    return float(dyads.mean() + offsets + tile / (entries_per_tile or layout.n_layers))


@dataclass(frozen=True)
class PairTiles:
    """Pairs in tiles. An *entry* is a tile in a layer that observes some of it."""

    model: Model
    layers: PairLayers
    slot: np.ndarray  # (n): each node's place in the order of rows and columns
    row: np.ndarray  # (tiles)
    column: np.ndarray  # (tiles)
    entry_start: np.ndarray  # (tiles + 1)
    layer: np.ndarray  # (entries)
    outcomes: np.ndarray  # (entries, 2, width); bytes if the model is binary, as in ``pairwise.h``
    covariates: np.ndarray  # (tiles, F, 2, width), or by entry if any differs by layer

    @cached_property
    def in_single_precision(self) -> tuple[np.ndarray, np.ndarray]:
        outcomes = self.outcomes if self.model.is_binary else self.outcomes.astype(np.float32)
        return outcomes, self.covariates.astype(np.float32)

    @property
    def group_start(self) -> np.ndarray:
        """The first tile of each group, and then the number of tiles."""
        dyads = self.model.dyads
        groups = np.sort(dyads.group_of)[self.row]
        return np.searchsorted(groups, np.arange(len(dyads.members) + 1)).astype(np.int64)

    @property
    def cost(self) -> float:
        """The work of a gradient, in entries of the binomial kernel."""
        return len(self.layer) * entry_cost(self.model, len(self.layer) / max(1, len(self.row)))

    def likelihood(self, single: bool = False, cancelled: object = None) -> PairLikelihood:
        return PairLikelihood(self, single and not self.layers.needs_double, cancelled)

    def information(self, state: np.ndarray) -> np.ndarray:
        return fisher_information(self.model, state)


def pack_pairs(model: Model, order: np.ndarray) -> PairTiles:
    dyads, width = model.dyads, TILE_WIDTH
    grid = Grid(dyads, order, triangle=True)
    row, i, j = grid.row, grid.i, grid.j

    tiles, outcomes = [], []
    for k, family in enumerate(model.families):
        seen = np.zeros((len(row), 2, width), bool)
        y = np.zeros(seen.shape, np.uint8 if model.is_binary else float)
        for back in range(1 + dyads.directed[k]):
            seen[:, back], y[:, back] = grid.layer(k, bool(back), model.is_binary)
        used = np.flatnonzero(np.bitwise_or(*seen.view(np.uint64)[:, :, 0].T))
        tiles.append(used)
        seen, y = seen[used], y[used]
        outcomes.append(
            seen * (1 + y)
            if model.is_binary
            else np.where(seen, family.pack(np.nan_to_num(y)), UNOBSERVED)
        )
    tile = np.concatenate(tiles)
    entries = np.argsort(tile, kind="stable")
    layer = np.repeat(np.arange(dyads.n_layers), list(map(len, tiles)))[entries]
    kept, entry_start = np.unique(tile[entries], return_index=True)

    by_entry = any(covariate.by_layer for covariate in model.kernel_covariates)
    rows, layers = (tile[entries], layer[:, None]) if by_entry else (kept, np.zeros((1, 1), int))
    covariates = np.zeros((len(rows), len(model.kernel_covariates), 2, width))
    for f, covariate in enumerate(model.kernel_covariates):
        for direction, (source, target) in enumerate([(i, j), (j, i)]):
            values = covariate_values(covariate, layers, source[rows], target[rows], True)
            # Elsewhere a standardised value may be huge, and would spoil the sums by rounding.
            covariates[:, f, direction] = np.nan_to_num(values) * grid.possible[rows]
    return PairTiles(
        model,
        pack_layers(model),
        np.argsort(order).astype(np.int32),
        row[kept],
        grid.column[kept],
        np.append(entry_start, len(tile)).astype(np.int64),
        layer.astype(np.int32),
        np.concatenate(outcomes)[entries],
        covariates,
    )
