"""An unbiased estimate of the log-likelihood and its gradient, whose cost follows the edges.

It visits the listed pairs of ``lsmmn._kernels.pair_sample``, and a draw of the others from
``near_pairs.pyx``. Their nodes are gathered into a small panel, for the pairwise kernel.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from lsmmn._cython.kernels.covariates cimport Covariate, covariate_at, read_covariate
from lsmmn._cython.kernels.likelihood cimport TILE, VALUE, Likelihood, allocate, tile_sum
from lsmmn._cython.kernels.near_pairs cimport Drawn, NearPairs
from lsmmn._cython.kernels.pairwise cimport LSM_UNOBSERVED, LayerSet, lsm_pairs

import numpy as np

cdef enum:
    PANEL_TILES = 32
    # A line holds a column for each lane of each tile, and then a row for each tile.
    FIRST_ROW = PANEL_TILES * TILE
    LINE_LENGTH = FIRST_ROW + PANEL_TILES
    WORK_OF_AN_ENTRY = 32  # in entries of the binomial kernel


@cython.final
cdef class SampledLikelihood(Likelihood):
    """Its parts are the layer groups of a ``PairSample``. It computes in single precision."""

    cdef:
        NearPairs near
        LayerSet layers
        lsm_pairs *pairs
        Covariate *covariates
        Py_ssize_t n_tiles, n_rows, layer_group
        Py_ssize_t n_covariates  # the kernel's further ones are the memories
        int kind
        bint is_stale
        uint64_t seed
        double sum
        double *out
        const int64_t[::1] layer_start, entry_start, memory_start
        const int64_t[:, ::1] tile_start, partner_start
        const int32_t[::1] owner, layer, listed_partners, memory_place
        const int32_t[:, ::1] partners, group_lines
        const float[:, :, ::1] outcomes
        const float[::1] zero, memory
        const uint8_t[::1] directed, is_whole
        const uint8_t[::1] kinds  # two nodes can link unless they share a bit
        const uint8_t[:, ::1] sends, receives
        float[:, :, ::1] nodes  # each node's lines, and then their derivatives
        int32_t[::1] row, column, member, panel_layer, listed_with
        int64_t[::1] panel_entry_start
        float[:, :, ::1] panel_outcomes
        float[::1] weights

    def __init__(self, sample, cancelled=None):
        super().__init__(sample.model, True, cancelled, np.zeros(LINE_LENGTH, np.int32))
        model, dyads, n = sample.model, sample.model.dyads, sample.model.dyads.n_nodes
        self.near, self.is_stale = NearPairs(sample), True
        self.layers = LayerSet(model, sample.layers, True)
        self.layer_start, self.zero = sample.layer_start, sample.zero
        self.group_lines, self.n_parts = sample.group_lines, len(sample.group_lines)
        self.tile_start, self.owner, self.partners = sample.listed[:3]
        self.entry_start, self.layer, self.outcomes = sample.listed[3:]
        self.partner_start, self.listed_partners = sample.listed_partners
        self.directed = dyads.directed.view(np.uint8)
        self.sends, self.receives = dyads.sends.view(np.uint8), dyads.receives.view(np.uint8)
        self.is_whole = (dyads.sends & dyads.receives).all(axis=1).view(np.uint8)
        self.kinds = np.zeros(n, np.uint8) if dyads.kinds is None else np.uint8(1) + dyads.kinds
        self.memory_start = sample.memories.indptr.astype(np.int64)
        self.memory_place = sample.memories.indices.astype(np.int32, copy=False)
        self.memory = sample.memories.data

        cdef Py_ssize_t k, f, n_covariates = len(model.covariates)
        self.n_covariates = n_covariates
        self.buffers.append(model.covariates)
        self.covariates = <Covariate *> allocate(
            self.buffers, self.layout.n_layers * n_covariates * sizeof(Covariate)
        )
        for k in range(self.layout.n_layers):
            for f, covariate in enumerate(model.covariates):
                self.covariates[k * n_covariates + f] = read_covariate(covariate.for_layer(k), n)

        cdef Py_ssize_t n_entries = PANEL_TILES * np.diff(sample.layer_start).max()
        self.nodes = np.zeros((n, 2, self.n_lines), np.float32)
        self.row, self.member = np.zeros((2, LINE_LENGTH), np.int32)
        self.column = np.arange(0, FIRST_ROW, TILE, np.int32)
        self.panel_entry_start = np.zeros(PANEL_TILES + 1, np.int64)
        self.panel_layer = np.zeros(n_entries, np.int32)
        self.panel_outcomes = np.zeros((n_entries, 2, TILE), np.float32)
        self.weights = np.zeros(FIRST_ROW, np.float32)
        self.listed_with = np.zeros(n, np.int32)

        cdef lsm_pairs *pairs = &self.layers.pairs
        self.pairs = pairs
        pairs.covariates_by_entry = any([x.by_layer for x in model.kernel_covariates])
        pairs.covariates = allocate(
            self.buffers, n_entries * self.layout.n_covariates * 2 * TILE * self.width
        )
        pairs.row, pairs.column = &self.row[0], &self.column[0]
        pairs.entry_start, pairs.layer = &self.panel_entry_start[0], &self.panel_layer[0]
        pairs.outcomes, pairs.pair_weights = &self.panel_outcomes[0, 0, 0], &self.weights[0]
        pairs.stride, pairs.lines = LINE_LENGTH, self.lines
        pairs.row_sums, pairs.column_sums = self.row_sums, self.column_sums

    cdef void redraw(self, uint64_t seed) noexcept nogil:
        self.seed, self.is_stale = seed, True

    cdef double total(self) noexcept nogil:
        return self.sum

    cdef int evaluate(self, int kind, const double *state, double *out) except -1 nogil:
        cdef Py_ssize_t node, line, p = self.layout.n_components
        cdef Py_ssize_t n_shifted = (self.layout.n_effect_rows + 1) * (self.layout.shifts >= 0)
        cdef const int64_t *places = &self.line_places[0, 0]
        cdef float *values
        if self.is_stale:
            self.near.update(state, self.seed)
            self.is_stale = False
        for node in range(self.layout.n_nodes):
            values = &self.nodes[node, 0, 0]
            for line in range(self.n_lines):
                values[self.n_lines + line] = 0
                if places[2 * line] >= 0:
                    values[line] = state[places[2 * line] + node * places[2 * line + 1]]
            values[p] = 0
            for line in range(p, p + n_shifted):
                values[line] += state[self.layout.shifts + self.group[node]] / 2
        self.layers.load(state)
        self.kind, self.out, self.sum = kind, NULL if kind == VALUE else out, 0
        if kind != VALUE:
            memset(out, 0, self.layout.conjugate * sizeof(double))
        for self.layer_group in range(self.n_parts):
            self._visit_listed()
            self._visit_drawn()
            self._empty_panel()
        self.sum += self.layers.nodeless_part(state, self.out)
        for node in range(self.layout.n_nodes if kind != VALUE else 0):
            values = &self.nodes[node, 1, 0]
            for line in range(self.n_lines):
                if places[2 * line] >= 0:
                    out[places[2 * line] + node * places[2 * line + 1]] = values[line]
            for line in range(p, p + n_shifted):
                out[self.layout.shifts + self.group[node]] += values[line] / 2
        return 0

    cdef int _visit_listed(self) except -1 nogil:
        cdef Py_ssize_t entry, index, lane, tile, listed
        cdef float *memories
        cdef const int64_t *tile_start = &self.tile_start[self.layer_group, 0]
        for listed in range(tile_start[0], tile_start[self.layout.n_nodes]):
            tile = self._add_tile(self.owner[listed])
            memcpy(&self.member[tile * TILE], &self.partners[listed, 0], TILE * sizeof(int32_t))
            for lane in range(TILE):
                self.weights[tile * TILE + lane] = 1
            for entry in range(self.entry_start[listed], self.entry_start[listed + 1]):
                memcpy(
                    self._add_entry(self.layer[entry]), &self.outcomes[entry, 0, 0],
                    2 * TILE * sizeof(float),
                )
                memories = self._covariate(self.panel_entry_start[tile + 1] - 1, self.n_covariates)
                for index in range(self.memory_start[entry], self.memory_start[entry + 1]):
                    memories[self.memory_place[index]] = self.memory[index]
        return 0

    cdef int _visit_drawn(self) except -1 nogil:
        cdef Py_ssize_t slot, index, tile, count, n_drawn
        cdef const int64_t *partner_start = &self.partner_start[self.layer_group, 0]
        cdef const int32_t *partners = &self.listed_partners[0]
        cdef const uint8_t *kinds = &self.kinds[0]
        cdef int32_t node, other
        cdef int32_t *listed_with = &self.listed_with[0]
        cdef Drawn *drawn = self.near.drawn
        memset(listed_with, -1, self.layout.n_nodes * sizeof(int32_t))
        for slot in range(self.layout.n_nodes if self.near.budget[self.layer_group] else 0):
            node, count, n_drawn = self.near.order[slot], 0, self.near.draw(self.layer_group, slot)
            for index in range(partner_start[node], partner_start[node + (n_drawn > 0)]):
                listed_with[partners[index]] = node
            for index in range(n_drawn):
                other, drawn[count] = drawn[index].node, drawn[index]
                count += (
                    (listed_with[other] != node) & (kinds[other] & kinds[node] == 0)
                    & (self.group[other] == self.group[node])
                )
            for tile in range((count + TILE - 1) // TILE):
                self._add_blanks(node, drawn + tile * TILE, count - tile * TILE)
        return 0

    cdef int _add_blanks(
        self, Py_ssize_t node, const Drawn *drawn, Py_ssize_t count
    ) except -1 nogil:
        """Add a tile of pairs whose observed dyads are all 0. Spare lanes have no weight."""
        cdef Py_ssize_t k, lane, tile = self._add_tile(node)
        cdef int32_t *members = &self.member[tile * TILE]
        cdef float zero, unobserved = LSM_UNOBSERVED
        cdef float *y
        cdef float *weights = &self.weights[tile * TILE]
        cdef Drawn pair
        cdef bint sends, receives
        for lane in range(TILE):
            pair = drawn[min(lane, count - 1)]
            members[lane], weights[lane] = pair.node, <float> (lane < count) / pair.rate
        for k in range(self.layer_start[self.layer_group], self.layer_start[self.layer_group + 1]):
            sends, receives = self.sends[k, node], self.receives[k, node] & self.directed[k]
            if not (sends or receives):
                continue
            y, zero = self._add_entry(k), self.zero[k]
            if self.is_whole[k]:
                for lane in range(2 * TILE):
                    y[lane] = zero
                continue
            for lane in range(TILE):
                y[lane] = zero if sends & self.receives[k, members[lane]] else unobserved
                y[TILE + lane] = zero if receives & self.sends[k, members[lane]] else unobserved
        return 0

    cdef inline Py_ssize_t _add_tile(self, Py_ssize_t node) except -1 nogil:
        if self.n_tiles == PANEL_TILES:
            self._empty_panel()
        if self.n_rows == 0 or self.member[FIRST_ROW + self.n_rows - 1] != node:
            self.member[FIRST_ROW + self.n_rows] = node
            self.n_rows += 1
        self.row[self.n_tiles] = FIRST_ROW + self.n_rows - 1
        self.n_tiles += 1
        self.panel_entry_start[self.n_tiles] = self.panel_entry_start[self.n_tiles - 1]
        return self.n_tiles - 1

    cdef inline float *_add_entry(self, Py_ssize_t k) noexcept nogil:
        """Give the last tile a layer with no memories, and return the room for its outcomes."""
        cdef Py_ssize_t f, entry = self.panel_entry_start[self.n_tiles]
        self.panel_layer[entry], self.panel_entry_start[self.n_tiles] = k, entry + 1
        for f in range(self.n_covariates, self.layout.n_covariates):
            memset(self._covariate(entry, f), 0, 2 * TILE * sizeof(float))
        return &self.panel_outcomes[entry, 0, 0]

    cdef inline float *_covariate(self, Py_ssize_t place, Py_ssize_t f) noexcept nogil:
        return <float *> self.pairs.covariates + (place * self.layout.n_covariates + f) * 2 * TILE

    cdef int _empty_panel(self) except -1 nogil:
        cdef Py_ssize_t k, tile, entry, n_entries = self.panel_entry_start[self.n_tiles]
        cdef const int64_t *layer_start = &self.layer_start[self.layer_group]
        self._gather()
        for tile in range(self.n_tiles if self.n_covariates else 0):
            if not self.pairs.covariates_by_entry:
                self._fill_covariates(0, tile, tile)
                continue
            for entry in range(self.panel_entry_start[tile], self.panel_entry_start[tile + 1]):
                self._fill_covariates(self.panel_layer[entry], tile, entry)
        self.sum += self.layers.loops.visit(self.pairs, 0, self.n_tiles, self.kind)
        if self.kind != VALUE:
            self._scatter()
            for k in range(layer_start[0], layer_start[1]):
                self.layers.collect(k, 1, self.out)
        self.n_tiles = self.n_rows = 0
        return self.count_work(WORK_OF_AN_ENTRY * n_entries)

    cdef void _gather(self) noexcept nogil:
        cdef Py_ssize_t index, line, slot, step = 2 * self.n_lines
        cdef const int32_t *member = &self.member[0]
        cdef const float *values
        cdef float *out
        for index in range(self.group_lines.shape[1]):
            line = self.group_lines[self.layer_group, index]
            if line < 0:
                return
            values, out = &self.nodes[0, 0, line], <float *> self.lines + line * LINE_LENGTH
            for slot in range(self.n_tiles * TILE):
                out[slot] = values[member[slot] * step]
            for slot in range(FIRST_ROW, FIRST_ROW + self.n_rows):
                out[slot] = values[member[slot] * step]

    cdef void _scatter(self) noexcept nogil:
        """Add the panel's sums to its nodes' derivatives, and clear them."""
        cdef Py_ssize_t index, line, slot, step = 2 * self.n_lines
        cdef const int32_t *member = &self.member[0]
        cdef float *sums
        cdef float *out
        for index in range(self.group_lines.shape[1]):
            line = self.group_lines[self.layer_group, index]
            if line < 0:
                return
            out, sums = &self.nodes[0, 1, line], <float *> self.column_sums + line * LINE_LENGTH
            for slot in range(self.n_tiles * TILE):
                out[member[slot] * step] += sums[slot]
            memset(sums, 0, FIRST_ROW * sizeof(float))
            sums = <float *> self.row_sums + (line * LINE_LENGTH + FIRST_ROW) * TILE
            for slot in range(self.n_rows):
                out[member[FIRST_ROW + slot] * step] += <float> tile_sum(sums + slot * TILE)
            memset(sums, 0, self.n_rows * TILE * sizeof(float))

    cdef void _fill_covariates(
        self, Py_ssize_t k, Py_ssize_t tile, Py_ssize_t place
    ) noexcept nogil:
        cdef Py_ssize_t f, lane, node = self.member[self.row[tile]]
        cdef const int32_t *others = &self.member[tile * TILE]
        cdef const Covariate *x = self.covariates + k * self.n_covariates
        cdef float *out = self._covariate(place, 0)
        for f in range(self.n_covariates):
            for lane in range(TILE):
                out[lane] = covariate_at(x + f, node, others[lane])
            for lane in range(TILE):
                out[TILE + lane] = (
                    out[lane] if x[f].symmetric else covariate_at(x + f, others[lane], node)
                )
            out += 2 * TILE
