"""Pack observed dyads for the binomial kernel (see ``_cython/kernels/binomial.h``)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsmmn._cython.kernels.binomial import PANEL_TILES, BinomialLikelihood
from lsmmn._cython.kernels.likelihood import TILE_WIDTH
from lsmmn._kernels.grid import Grid
from lsmmn._model.model import Model
from lsmmn._model.terms import covariate_values


@dataclass(frozen=True)
class BinomialTiles:
    """Dyads in panels of tiles. An *entry* is a tile in a layer that observes some of it."""

    model: Model
    slot: np.ndarray  # (n): each node's place in the order of rows and columns
    row: np.ndarray  # (tiles)
    column: np.ndarray  # (tiles)
    covariates: np.ndarray  # (tiles, F, width)
    panel_start: np.ndarray  # (panels + 1), into tiles
    incoming: np.ndarray  # (panels): whether the row is the receiver
    group: np.ndarray  # (panels)
    layer_start: np.ndarray  # (panels * K + 1), into entries
    tile: np.ndarray  # (entries): the tile's place in its panel
    counts: np.ndarray  # (entries, 2, width): trials, edges
    star_start: np.ndarray  # (n + 1), into panels and by slot; only for stars

    @property
    def cost(self) -> float:
        """The work of a gradient. Its unit is one entry in single precision."""
        return len(self.tile) + len(self.row)

    def likelihood(self, single: bool = False, cancelled: object = None) -> BinomialLikelihood:
        return BinomialLikelihood(self, single, cancelled)

    def information(self, state: np.ndarray) -> np.ndarray:
        return self.likelihood().curvature(state)[0]


class _Sheet(NamedTuple):
    """The tiles of some layers that can share distances and covariates."""

    layers: np.ndarray
    row: np.ndarray
    column: np.ndarray
    covariates: np.ndarray
    counts: np.ndarray  # (layers, tiles, 2, width)
    incoming: bool


def pack_binomial(model: Model, order: np.ndarray, stars: bool = False) -> BinomialTiles:
    """Pack each dyad once, or with ``stars`` once in the panels of each of its nodes."""
    dyads, n = model.dyads, model.layout.n_nodes
    sheets = list(_sheets(model, order, stars))

    row = np.concatenate([sheet.row for sheet in sheets])
    sheet_of = np.repeat(np.arange(len(sheets)), [len(sheet.row) for sheet in sheets])
    group = dyads.group_of[order[row]]
    run_of = (row.astype(np.int64) if stars else group) * len(sheets) + sheet_of
    sequence = np.argsort(run_of, kind="stable")
    run_of = run_of[sequence]
    place = (np.arange(len(row)) - np.searchsorted(run_of, run_of)) % PANEL_TILES
    panel_start = np.append(np.flatnonzero(place == 0), len(row))
    panel_of = np.cumsum(place == 0) - 1
    rank = np.argsort(sequence)

    keys, places, counts, first = [], [], [], 0
    for sheet in sheets:
        layer, tile = np.nonzero(sheet.counts.view(np.uint64)[:, :, 0, 0])
        keys.append(panel_of[rank[first + tile]] * dyads.n_layers + sheet.layers[layer])
        places.append(place[rank[first + tile]].astype(np.uint8))
        counts.append(sheet.counts[layer, tile])
        first += len(sheet.row)
    key = np.concatenate(keys)
    entries = np.argsort(key, kind="stable")
    n_keys = (len(panel_start) - 1) * dyads.n_layers
    leaders = sequence[panel_start[:-1]]
    return BinomialTiles(
        model=model,
        slot=np.argsort(order).astype(np.int32),
        row=row[sequence].astype(np.int32),
        column=np.concatenate([sheet.column for sheet in sheets])[sequence].astype(np.int32),
        covariates=np.concatenate([sheet.covariates for sheet in sheets])[sequence],
        panel_start=panel_start,
        incoming=np.array([sheet.incoming for sheet in sheets], np.uint8)[sheet_of[leaders]],
        group=group[leaders],
        layer_start=np.searchsorted(key[entries], np.arange(n_keys + 1)),
        tile=np.concatenate(places)[entries],
        counts=np.concatenate(counts)[entries],
        star_start=np.searchsorted(row[leaders], np.arange(n + 1 if stars else 0)),
    )


def is_symmetric(model: Model) -> np.ndarray:
    """Tell for each layer whether (i, j) and (j, i) share a predictor, and so a lane."""
    mirrored = all(covariate.symmetric for covariate in model.covariates)
    return ~model.dyads.directed | (mirrored and model.layout.n_effect_rows == 0)


def _sheets(model: Model, order: np.ndarray, stars: bool) -> Iterator[_Sheet]:
    symmetric = is_symmetric(model)
    if symmetric.any():
        yield _sheet(model, order, np.flatnonzero(symmetric), symmetric=True, triangle=not stars)
    if not symmetric.all():
        yield _sheet(model, order, np.flatnonzero(~symmetric))
        if stars:
            yield _sheet(model, order, np.flatnonzero(~symmetric), incoming=True)


def _sheet(
    model: Model,
    order: np.ndarray,
    layers: np.ndarray,
    *,
    symmetric: bool = False,
    triangle: bool = False,
    incoming: bool = False,
) -> _Sheet:
    grid, width = Grid(model.dyads, order, triangle), TILE_WIDTH
    counts = np.zeros((len(layers), len(grid.row), 2, width), dtype=np.uint8)
    for own, k in zip(counts, layers, strict=True):
        for back in (False, True) if symmetric and model.dyads.directed[k] else (incoming,):
            own += np.stack(grid.layer(k, back, binary=True), axis=1)

    observed = counts[:, :, 0].max(axis=0)
    used = observed.any(axis=1)
    row, column, observed = grid.row[used], grid.column[used], observed[used]
    tile, lane = np.nonzero(observed)
    i, j = order[row[tile]], order[column[tile] + lane]
    if incoming:
        i, j = j, i
    covariates = np.zeros((len(row), len(model.covariates), width))
    for index, covariate in enumerate(model.standardised):
        covariates[tile, index, lane] = covariate_values(covariate, layers[0], i, j, not symmetric)
    return _Sheet(layers, row, column, covariates, counts.compress(used, axis=1), incoming)
