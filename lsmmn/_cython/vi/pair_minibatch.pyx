"""The estimate of ``minibatch.pyx`` for any model, from the pairwise kernel.

``lsmmn._kernels.pair_batches`` says which pairs are visited.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from lsmmn._cython.kernels.likelihood cimport TILE, VALUE, allocate
from lsmmn._cython.vi.minibatch cimport FIRST_COLUMN, GROUP, LINE_LENGTH, PANEL_TILES, Shard
from lsmmn._cython.kernels.pairwise cimport LSM_UNOBSERVED, LayerSet, lsm_pairs

import numpy as np

from lsmmn._cython.kernels.likelihood import line_places


cdef class PairShard(Shard):
    """A shard of ``PairBatches``."""

    cdef:
        LayerSet layers
        lsm_pairs *pairs
        Py_ssize_t n_turns
        const int64_t[::1] layer_start, entry_start
        const int64_t[:, ::1] line_places, tile_start
        const int32_t[::1] owner, layer
        const int32_t[:, ::1] partners, effect_lines
        const float[:, :, ::1] outcomes
        const float[::1] zero
        const uint8_t[:, ::1] sends, receives
        int64_t[::1] panel_entry_start
        int32_t[::1] panel_layer
        float[:, :, ::1] panel_outcomes
        float[:, :, :, ::1] blank
        uint8_t[:, :, ::1] blank_is_seen

    def __init__(self, model, batches, index, gradient, totals):
        self.line_places = line_places(model.layout)
        super().__init__(model, batches, index, gradient, totals, self.line_places.shape[0])
        self.layers = LayerSet(model, batches.layers, True)
        self.layer_start, self.zero = batches.layer_start, batches.zero
        self.effect_lines, self.n_turns = batches.effect_lines, batches.n_turns
        self.tile_start, self.owner, self.partners = batches.tiles[:3]
        self.entry_start, self.layer, self.outcomes = batches.tiles[3:]
        self.sends = model.dyads.sends.view(np.uint8)
        self.receives = model.dyads.receives.view(np.uint8)

        widest = np.diff(batches.layer_start).max()
        self.panel_entry_start = np.zeros(PANEL_TILES + 1, np.int64)
        self.panel_layer = np.zeros(PANEL_TILES * widest, np.int32)
        self.panel_outcomes = np.zeros((PANEL_TILES * widest, 2, TILE), np.float32)
        # By layer, direction and tile of columns: the outcomes for a row that takes part.
        self.blank = np.zeros((widest, 2, GROUP // TILE, TILE), np.float32)
        self.blank_is_seen = np.zeros((widest, 2, GROUP // TILE), np.uint8)

        cdef lsm_pairs *pairs = &self.layers.pairs
        self.pairs = pairs
        pairs.covariates_by_entry = any([covariate.by_layer for covariate in model.covariates])
        pairs.covariates = allocate(
            self.buffers, PANEL_TILES * widest * self.layout.n_covariates * 2 * TILE * sizeof(float)
        )
        pairs.row, pairs.column = &self.row[0], &self.column[0]
        pairs.entry_start, pairs.layer = &self.panel_entry_start[0], &self.panel_layer[0]
        pairs.outcomes = &self.panel_outcomes[0, 0, 0]
        pairs.stride, pairs.lines = LINE_LENGTH, self.lines
        pairs.row_sums, pairs.column_sums = self.row_sums, self.column_sums

    cdef void visit(self) noexcept nogil:
        cdef Py_ssize_t layer_group, first, count, tile, stop
        cdef Py_ssize_t step = 1 if self.turn < 0 else self.n_turns
        self.layers.load(&self.coefficients[0])
        for layer_group in range(self.tile_start.shape[0]):
            first = self.tile_start[layer_group, 0]
            count = self.tile_start[layer_group, self.layout.n_nodes] - first
            tile = first + count * self.index // self.n_shards
            stop = first + count * (self.index + 1) // self.n_shards
            tile += (self.turn + 1) % step
            while tile < stop:
                count = min((stop - tile + step - 1) // step, <Py_ssize_t> PANEL_TILES)
                self._visit_listed(layer_group, tile, count, step)
                tile += count * step
            self.sample(layer_group)
        if self.index == 0:
            self.value[0] += self.layers.nodeless_part(&self.coefficients[0], &self.totals[0])

    cdef void _visit_listed(
        self, Py_ssize_t layer_group, Py_ssize_t first, Py_ssize_t n_tiles, Py_ssize_t step
    ) noexcept nogil:
        cdef Py_ssize_t tile, listed, entry, n_rows = 0, n_entries = 0
        for tile in range(n_tiles):
            listed = first + tile * step
            if n_rows == 0 or self.member[n_rows - 1] != self.owner[listed]:
                self.member[n_rows] = self.owner[listed]
                n_rows += 1
            self.row[tile], self.column[tile] = n_rows - 1, FIRST_COLUMN + tile * TILE
            memcpy(
                &self.member[self.column[tile]], &self.partners[listed, 0], TILE * sizeof(int32_t)
            )
            for entry in range(self.entry_start[listed], self.entry_start[listed + 1]):
                self.panel_layer[n_entries] = self.layer[entry]
                memcpy(
                    &self.panel_outcomes[n_entries, 0, 0], &self.outcomes[entry, 0, 0],
                    2 * TILE * sizeof(float),
                )
                n_entries += 1
            self.panel_entry_start[tile + 1] = n_entries
        self._evaluate(layer_group, n_rows, n_tiles * TILE, n_tiles, step)

    cdef void cross(
        self, Py_ssize_t layer_group, Py_ssize_t n_rows, Py_ssize_t n_columns
    ) noexcept nogil:
        cdef Py_ssize_t across = (n_columns + TILE - 1) // TILE
        cdef Py_ssize_t first = self.layer_start[layer_group]
        cdef Py_ssize_t last = self.layer_start[layer_group + 1]
        cdef Py_ssize_t k, row, part, node, lane, direction, entry = 0
        cdef bint seen[2]
        cdef float *out
        for k in range(first, last):
            self._fill_blank(k, k - first, n_columns)
        for row in range(n_rows):
            node = self.member[row]
            for part in range(across):
                for k in range(first, last):
                    seen[0] = self.sends[k, node] & self.blank_is_seen[k - first, 0, part]
                    seen[1] = self.receives[k, node] & self.blank_is_seen[k - first, 1, part]
                    for direction in range(2):
                        out = &self.panel_outcomes[entry, direction, 0]
                        if seen[direction]:
                            memcpy(
                                out, &self.blank[k - first, direction, part, 0],
                                TILE * sizeof(float),
                            )
                        else:
                            for lane in range(TILE):
                                out[lane] = LSM_UNOBSERVED
                    self.panel_layer[entry] = k
                    entry += seen[0] | seen[1]
                self.panel_entry_start[row * across + part + 1] = entry
        self._skip_listed(layer_group, 0, n_rows, FIRST_COLUMN, n_columns, across)
        self._skip_listed(layer_group, FIRST_COLUMN, n_columns, 0, n_rows, across)
        self._evaluate(
            layer_group, n_rows, across * TILE, n_rows * across, self.group_weight[layer_group]
        )

    cdef void _fill_blank(
        self, Py_ssize_t k, Py_ssize_t place, Py_ssize_t n_columns
    ) noexcept nogil:
        cdef Py_ssize_t direction, part, lane, slot, node
        cdef bint seen, any_seen
        for direction in range(2):
            for part in range((n_columns + TILE - 1) // TILE):
                any_seen = False
                for lane in range(TILE):
                    slot = part * TILE + lane
                    node = self.member[FIRST_COLUMN + slot]
                    seen = slot < n_columns and (
                        self.directed[k] & self.sends[k, node] if direction
                        else self.receives[k, node]
                    )
                    self.blank[place, direction, part, lane] = (
                        self.zero[k] if seen else LSM_UNOBSERVED
                    )
                    any_seen |= seen
                self.blank_is_seen[place, direction, part] = any_seen

    cdef void _skip_listed(
        self, Py_ssize_t layer_group, Py_ssize_t first, Py_ssize_t count, Py_ssize_t first_other,
        Py_ssize_t n_others, Py_ssize_t across,
    ) noexcept nogil:
        """Take out of a submatrix the listed pairs that one side owns, and any node with itself."""
        cdef Py_ssize_t slot, node, index, other
        cdef uint8_t *mark = &self.mark[0]
        cdef const int32_t *partners = &self.partners[0, 0] if self.partners.shape[0] else NULL
        cdef const int64_t *tile_start = &self.tile_start[layer_group, 0]
        for slot in range(n_others):
            mark[self.member[first_other + slot]] = slot + 1
        for slot in range(count):
            node = self.member[first + slot]
            if mark[node]:
                self._skip(first, slot, mark[node] - 1, across)
            for index in range(tile_start[node] * TILE, tile_start[node + 1] * TILE):
                other = mark[partners[index]]
                if other:
                    self._skip(first, slot, other - 1, across)
        for slot in range(n_others):
            mark[self.member[first_other + slot]] = 0

    cdef void _skip(
        self, bint turned, Py_ssize_t row, Py_ssize_t column, Py_ssize_t across
    ) noexcept nogil:
        if turned:
            row, column = column, row
        cdef Py_ssize_t entry, tile = row * across + column // TILE
        for entry in range(self.panel_entry_start[tile], self.panel_entry_start[tile + 1]):
            self.panel_outcomes[entry, 0, column % TILE] = LSM_UNOBSERVED
            self.panel_outcomes[entry, 1, column % TILE] = LSM_UNOBSERVED

    cdef void _evaluate(
        self, Py_ssize_t layer_group, Py_ssize_t n_rows, Py_ssize_t n_columns, Py_ssize_t n_tiles,
        double weight,
    ) noexcept nogil:
        cdef Py_ssize_t first = self.layer_start[layer_group]
        cdef Py_ssize_t last = self.layer_start[layer_group + 1]
        cdef Py_ssize_t k, line, index
        self.gather_map(0, 0, n_rows, n_columns)
        for k in range(first, last):
            line = self.layers.layers[k].offsets
            if line:
                self.gather_map(line, self.line_places[line, 0], n_rows, n_columns)
        for index in range(self.effect_lines.shape[1]):
            line = self.effect_lines[layer_group, index]
            if line >= 0:
                self.gather(line, 0, n_rows, self.line_places[line, 0], 1)
                self.gather(line, FIRST_COLUMN, n_columns, self.line_places[line, 0], 1)
        if self.layout.n_covariates:
            self._fill_panel_covariates(n_tiles)

        self.value[0] += weight * self.layers.loops.visit(self.pairs, 0, n_tiles, self.kind)
        if self.kind == VALUE:
            return

        self.scatter_map(0, 0, n_rows, n_columns, weight, weight)
        for k in range(first, last):
            self.layers.collect(k, weight, &self.totals[0])
            line = self.layers.layers[k].offsets
            if line:
                self.scatter_map(line, self.line_places[line, 0], n_rows, n_columns, weight, weight)
        for index in range(self.effect_lines.shape[1]):
            line = self.effect_lines[layer_group, index]
            if line >= 0:
                self.scatter_rows(line, n_rows, self.line_places[line, 0], 1, weight)
                self.scatter_columns(line, n_columns, self.line_places[line, 0], 1, weight)

    cdef void _fill_panel_covariates(self, Py_ssize_t n_tiles) noexcept nogil:
        cdef Py_ssize_t tile, entry, size = 2 * TILE * self.layout.n_covariates
        cdef float *out = <float *> self.pairs.covariates
        for tile in range(n_tiles):
            if not self.pairs.covariates_by_entry:
                self.fill_covariates(0, tile, True, out + tile * size)
                continue
            for entry in range(self.panel_entry_start[tile], self.panel_entry_start[tile + 1]):
                self.fill_covariates(self.pairs.layer[entry], tile, True, out + entry * size)
