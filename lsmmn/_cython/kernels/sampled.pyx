"""An unbiased estimate of the log-likelihood and its gradient, whose cost follows the edges.

It visits the listed pairs of ``lsmmn._kernels.listed_pairs``, and a draw of the others from
``near_pairs.pyx``. Their nodes are gathered into a small panel, for the pairwise kernel.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from lsmmn._cython.kernels.covariates cimport Covariate, covariate_at, read_covariate
from lsmmn._cython.kernels.likelihood cimport TILE, VALUE, Likelihood, allocate
from lsmmn._cython.kernels.near_pairs cimport Draw, NearPairs, prefetch
from lsmmn._cython.kernels.pairwise cimport LSM_UNOBSERVED, LayerSet, lsm_pairs
from lsmmn._cython.layout cimport Layout

import numpy as np

from lsmmn._cython.kernels.likelihood import aligned_zeros

cdef extern from "panel.h" nogil:
    enum:
        BAND "LSM_BAND"

    ctypedef struct lsm_bands:
        Py_ssize_t width
        const int32_t *bands

    void lsm_gather(lsm_bands, const float *, const int32_t *, Py_ssize_t, float *, Py_ssize_t)
    void lsm_scatter(lsm_bands, float *, const int32_t *, Py_ssize_t, float *, Py_ssize_t)

cdef enum:
    PANEL_TILES = 16  # with 16 axes, more would not fit the first-level cache
    # A line holds a column for each lane of each tile, and then a row for each tile.
    FIRST_ROW = PANEL_TILES * TILE
    LINE_LENGTH = FIRST_ROW + PANEL_TILES
    COLLECTED_EVERY = 8  # panels, before the coefficients' sums lose their precision
    WORK_OF_A_PAIR = 2  # in one layer, and in entries of the binomial kernel

BAND_WIDTH = BAND


@cython.final
cdef class SampledLikelihood(Likelihood):
    """It computes in single precision. A pass for the value alone takes no turns.

    Parameters
    ----------
    sample : lsmmn._kernels.pair_sample.PairSample
    cancelled : callable or None
    n_shards : int
        The work is split into so many shares, each with its own sums.
    spread : callable
        Like ``map``. It may call the shards on several threads.
    """

    cdef:
        NearPairs near
        Shard first
        list shards
        object spread
        int kind
        Py_ssize_t n_turns
        bint is_stale
        uint64_t seed
        const double *state
        float[:, ::1] nodes  # each node's place on every line
        float[:, :, ::1] node_sums  # by shard, the derivatives by those
        double[:, ::1] totals  # by shard, the coefficients' part of the gradient, then the value
        double sum

    def __init__(self, sample, cancelled=None, n_shards=1, spread=map):
        super().__init__(sample.model, True, cancelled, np.zeros(0, np.int32))
        self.near, self.is_stale, self.spread = NearPairs(sample), True, spread
        self.n_turns = sample.n_turns
        shape = self.layout.n_nodes, (self.n_lines + BAND - 1) // BAND * BAND
        block = aligned_zeros((1 + n_shards) * shape[0] * shape[1] * sizeof(float))
        block = block.view(np.float32).reshape(-1, *shape)
        self.nodes, self.node_sums = block[0], block[1:]
        self.totals = np.zeros((n_shards, self.layout.conjugate + 1))
        self.shards = [Shard(self, sample, index) for index in range(n_shards)]
        self.first = self.shards[0]

    def resample(self, uint64_t seed):
        self.redraw(seed)

    cdef void redraw(self, uint64_t seed) noexcept nogil:
        self.seed, self.is_stale = seed, True

    cdef double total(self) noexcept nogil:
        return self.sum

    cdef int evaluate(self, int kind, const double *state, double *out) except -1 nogil:
        if self.is_stale:
            self.near.update(state, self.seed, self.first.draw)
            self.is_stale = False
        self.kind, self.state = kind, state
        self.load(state)
        if self.totals.shape[0] == 1:
            self.first.visit(self)
        else:
            with gil:
                list(self.spread(self._visit, self.shards))
        self.finish(kind, state, out)
        return 0

    def _visit(self, Shard shard):
        with nogil:
            shard.visit(self)

    cdef void load(self, const double *state) noexcept nogil:
        cdef Py_ssize_t node, line, p = self.layout.n_components
        cdef const int64_t *places = &self.line_places[0, 0]
        cdef float *values
        for node in range(self.layout.n_nodes):
            values = &self.nodes[node, 0]
            for line in range(p):
                values[line] = state[node * p + line]
            values[p] = 0
            for line in range(p + 1, self.n_lines):
                values[line] = state[places[2 * line] + node * places[2 * line + 1]]

    cdef void finish(self, int kind, const double *state, double *out) noexcept nogil:
        cdef Py_ssize_t shard, node, line, place, p = self.layout.n_components
        cdef const int64_t *places = &self.line_places[0, 0]
        cdef const float *sums
        if kind != VALUE:
            memset(out, 0, self.layout.conjugate * sizeof(double))
        self.sum = self.first.layers.nodeless_part(state, NULL if kind == VALUE else out)
        for shard in range(self.totals.shape[0]):
            self.sum += self.totals[shard, self.layout.conjugate]
            if kind == VALUE:
                continue
            for place in range(self.layout.groups, self.layout.conjugate):
                out[place] += self.totals[shard, place]
            for node in range(self.layout.n_nodes):
                sums = &self.node_sums[shard, node, 0]
                for line in range(p):
                    out[node * p + line] += sums[line]
                for line in range(p + 1, self.n_lines):
                    out[places[2 * line] + node * places[2 * line + 1]] += sums[line]


@cython.final
cdef class Shard:
    """Visits the pairs of its share of the cells, a panel at a time."""

    cdef:
        Layout layout
        Draw draw
        LayerSet layers
        lsm_pairs *pairs
        lsm_bands bands
        Covariate *covariates
        list buffers
        int kind
        Py_ssize_t index, turn, n_turns, n_tiles, n_rows, n_panels, first_layer, last_layer
        Py_ssize_t n_covariates  # the kernel's further ones are the memories
        const float *nodes
        float *node_sums
        double *totals
        const int32_t[::1] places
        const int32_t[:, ::1] group_bands
        const float[::1] zero, values
        const uint8_t[::1] directed, is_whole
        const uint8_t[:, ::1] sends, receives, sent, received
        const float[::1] forgotten
        const int64_t[:] group
        # The panel. A row's sums have a lane for each column, and so ``row_member`` has too.
        int32_t[::1] row, column, member, row_member, layer
        int64_t[::1] entry_start
        float[:, :, ::1] outcomes
        float[::1] weights

    def __init__(self, SampledLikelihood whole, sample, Py_ssize_t index):
        model, dyads, listed = sample.model, sample.model.dyads, sample.listed
        self.layout, self.index, self.buffers = whole.layout, index, [model.covariates]
        self.group = dyads.group_of
        self.draw, self.layers = Draw(whole.near, listed), LayerSet(model, sample.layers, True)
        self.nodes, self.node_sums = &whole.nodes[0, 0], &whole.node_sums[index, 0, 0]
        self.totals, self.bands.width = &whole.totals[index, 0], whole.nodes.shape[1]
        self.places, self.values, self.zero = listed.places, listed.values, listed.zero
        self.group_bands, self.directed = sample.group_bands, dyads.directed.view(np.uint8)
        sends, receives = sample.roles
        self.sends, self.receives = sends.view(np.uint8), receives.view(np.uint8)
        self.sent, self.received, self.forgotten = sample.forgetting
        self.is_whole = (sends & receives).all(axis=1).view(np.uint8)

        self.n_covariates = len(model.covariates)
        self.covariates = <Covariate *> allocate(
            self.buffers, self.layout.n_layers * self.n_covariates * sizeof(Covariate)
        )
        for k in range(dyads.n_layers):
            for f, covariate in enumerate(model.standardised):
                self.covariates[k * self.n_covariates + f] = read_covariate(
                    covariate.for_layer(k), dyads.n_nodes
                )

        cdef Py_ssize_t n_entries = PANEL_TILES * np.diff(listed.layer_start).max()
        cdef Py_ssize_t n_bytes = self.bands.width * LINE_LENGTH * sizeof(float)
        self.row, self.member, self.row_member = np.zeros((3, LINE_LENGTH), np.int32)
        self.column = np.arange(0, FIRST_ROW, TILE, np.int32)
        self.entry_start = np.zeros(PANEL_TILES + 1, np.int64)
        self.layer = np.zeros(n_entries, np.int32)
        self.outcomes = np.zeros((n_entries, 2, TILE), np.float32)
        self.weights = np.zeros(FIRST_ROW, np.float32)
        cdef lsm_pairs *pairs = &self.layers.pairs
        self.pairs = pairs
        pairs.covariates_by_entry = any([x.by_layer for x in model.kernel_covariates])
        pairs.covariates = allocate(
            self.buffers, n_entries * self.layout.n_covariates * 2 * TILE * sizeof(float)
        )
        pairs.row, pairs.column = &self.row[0], &self.column[0]
        pairs.entry_start, pairs.layer = &self.entry_start[0], &self.layer[0]
        pairs.outcomes, pairs.pair_weights = &self.outcomes[0, 0, 0], &self.weights[0]
        pairs.stride, pairs.lines = LINE_LENGTH, allocate(self.buffers, n_bytes)
        pairs.row_sums = allocate(self.buffers, n_bytes * TILE)
        pairs.column_sums = allocate(self.buffers, n_bytes)

    cdef int visit(self, SampledLikelihood whole) except -1 nogil:
        cdef Py_ssize_t layer_group, cell, first = self.layout.groups
        self.kind, self.turn = whole.kind, whole.near.n_updates
        self.n_turns = 1 if self.kind == VALUE else whole.n_turns
        self.layers.load(whole.state)
        self.layers.enter(0)
        memset(self.node_sums, 0, self.layout.n_nodes * self.bands.width * sizeof(float))
        memset(self.totals + first, 0, (self.layout.conjugate + 1 - first) * sizeof(double))
        for layer_group in range(self.group_bands.shape[0]):
            self.bands.bands = &self.group_bands[layer_group, 0]
            self.first_layer = whole.near.layer_start[layer_group]
            self.last_layer = whole.near.layer_start[layer_group + 1]
            cell, self.n_panels = self.index, 0
            while cell < whole.near.n_cells:
                self._visit_cell(whole, layer_group, cell)
                cell += whole.totals.shape[0]
            self._empty_panel()
            self._collect()
        return 0

    cdef int _visit_cell(
        self, SampledLikelihood whole, Py_ssize_t layer_group, Py_ssize_t cell
    ) except -1 nogil:
        cdef Py_ssize_t tile, row, node, turn, count, n_pairs = 0
        self.draw.start_cell(whole.near, layer_group, cell)
        for tile in range(whole.near.cell_start[cell], whole.near.cell_start[cell + 1]):
            self._prefetch(&whole.near.node_at[tile * TILE])
            self.draw.open_tiles(whole.near, cell, tile)
            for row in range(TILE):
                node = whole.near.node_at[tile * TILE + row]
                if node < 0:
                    break
                if self.group[node] != self.layers.group:
                    self._empty_panel()
                    self._collect()
                    self.layers.enter(self.group[node])
                turn = (self.turn + node) % self.n_turns
                count = self.draw.add_listed(node, turn, self.n_turns)
                count = self.draw.add_drawn(whole.near, row, count)
                self._add_node(node, turn, count)
                n_pairs += count
        if self.index == 0:
            whole.count_work(WORK_OF_A_PAIR * n_pairs * (self.last_layer - self.first_layer))
        return 0

    cdef void _prefetch(self, const int32_t *nodes) noexcept nogil:
        """The lists of a tile's nodes lie anywhere in memory, and can arrive during its draw."""
        cdef Py_ssize_t row
        cdef const int64_t *start  # of three lists, and after those their ends
        for row in range(TILE):
            start = &self.draw.listed_start[self.draw.layer_group, max(nodes[row], 0), 0]
            prefetch(&self.draw.higher[start[0]], 32 + 4 * (start[3] - start[0]))
            prefetch(&self.draw.lower[start[1]], 32 + 4 * (start[4] - start[1]))
            prefetch(&self.places[start[2]], 32 + 4 * (start[5] - start[2]))
            prefetch(&self.values[start[2]], 32 + 4 * (start[5] - start[2]))

    cdef void _add_node(self, Py_ssize_t node, Py_ssize_t turn, Py_ssize_t count) noexcept nogil:
        """Add a node's pairs as dyads that are 0, and then write in what is listed."""
        cdef Py_ssize_t k, tile, first, place, lane, n_tiles = (count + TILE - 1) // TILE
        cdef Py_ssize_t size = (1 + self.layout.n_covariates - self.n_covariates) * 2 * TILE
        cdef Py_ssize_t index = self.draw.listed_start[self.draw.layer_group, node, 2]
        cdef Py_ssize_t stop = self.draw.listed_start[self.draw.layer_group, node + 1, 2]
        cdef int32_t *partners = &self.draw.partners[0]
        cdef float *weights = &self.draw.weights[0]
        cdef float *y
        cdef float *memories
        cdef int64_t *n_entries
        for lane in range(count, count + TILE if count else 0):
            partners[lane], weights[lane] = partners[count - 1], 0
        for tile in range(n_tiles):
            self._add_tile(node, partners + tile * TILE, weights + tile * TILE)
            n_entries = &self.entry_start[self.n_tiles]
            first = (turn + tile * self.n_turns) * self.layout.n_layers * size
            while index < stop and self.places[index] < first:  # of a tile in another turn
                index += 1
            for k in range(self.first_layer, self.last_layer):
                first = ((turn + tile * self.n_turns) * self.layout.n_layers + k) * size
                y = &self.outcomes[n_entries[0], 0, 0]
                if not (
                    self._fill_blank(k, node, partners + tile * TILE, y)
                    or (index < stop and self.places[index] < first + size)
                ):
                    continue
                memories = self._covariate(n_entries[0], self.n_covariates)
                if size > 2 * TILE:
                    memset(memories, 0, (size - 2 * TILE) * sizeof(float))
                if self.forgotten.shape[0]:  # the last of the memories
                    self._fill_forgotten(
                        k, node, partners + tile * TILE, memories + size - 4 * TILE
                    )
                while index < stop and self.places[index] < first + size:
                    place = self.places[index] - first
                    if place < 2 * TILE:
                        y[place] = self.values[index]
                    else:
                        memories[place - 2 * TILE] = self.values[index]
                    index += 1
                self.layer[n_entries[0]] = k
                n_entries[0] += 1

    cdef inline void _add_tile(
        self, Py_ssize_t node, const int32_t *partners, const float *weights
    ) noexcept nogil:
        cdef Py_ssize_t lane, n_bytes = 4 * min(self.bands.width, 32)
        if self.n_tiles == PANEL_TILES:
            self._empty_panel()
        if self.n_rows == 0 or self.member[FIRST_ROW + self.n_rows - 1] != node:
            self.member[FIRST_ROW + self.n_rows] = node
            for lane in range(TILE):
                self.row_member[self.n_rows * TILE + lane] = node
            self.n_rows += 1
        self.row[self.n_tiles] = FIRST_ROW + self.n_rows - 1
        for lane in range(TILE):
            prefetch(self.nodes + partners[lane] * self.bands.width, n_bytes)
            prefetch(self.node_sums + partners[lane] * self.bands.width, n_bytes)
        memcpy(&self.member[self.n_tiles * TILE], partners, TILE * sizeof(int32_t))
        memcpy(&self.weights[self.n_tiles * TILE], weights, TILE * sizeof(float))
        self.n_tiles += 1
        self.entry_start[self.n_tiles] = self.entry_start[self.n_tiles - 1]

    cdef inline bint _fill_blank(
        self, Py_ssize_t k, Py_ssize_t node, const int32_t *partners, float *y
    ) noexcept nogil:
        """Write 0 for the dyads that presence allows. Tell whether there are any."""
        cdef Py_ssize_t lane
        cdef float zero = self.zero[k], unobserved = LSM_UNOBSERVED
        cdef bint sends, receives, outward, inward, any_seen = self.is_whole[k]
        for lane in range(2 * TILE):
            y[lane] = zero if any_seen else unobserved
        if any_seen:
            return True
        sends, receives = self.sends[k, node], self.receives[k, node] & self.directed[k]
        for lane in range(TILE if sends or receives else 0):
            outward = sends & self.receives[k, partners[lane]]
            inward = receives & self.sends[k, partners[lane]]
            y[lane] = zero if outward else unobserved
            y[TILE + lane] = zero if inward else unobserved
            any_seen |= outward | inward
        return any_seen

    cdef inline void _fill_forgotten(
        self, Py_ssize_t k, Py_ssize_t node, const int32_t *partners, float *x
    ) noexcept nogil:
        cdef Py_ssize_t lane
        for lane in range(TILE):
            x[lane] = self.forgotten[self.sent[k, node] & self.received[k, partners[lane]]]
            x[TILE + lane] = self.forgotten[self.sent[k, partners[lane]] & self.received[k, node]]

    cdef inline float *_covariate(self, Py_ssize_t place, Py_ssize_t f) noexcept nogil:
        return <float *> self.pairs.covariates + (place * self.layout.n_covariates + f) * 2 * TILE

    cdef void _empty_panel(self) noexcept nogil:
        cdef Py_ssize_t tile, entry, n_columns = self.n_tiles * TILE
        cdef const int32_t *member = &self.member[0]
        cdef float *lines = <float *> self.pairs.lines
        lsm_gather(self.bands, self.nodes, member, n_columns, lines, LINE_LENGTH)
        lsm_gather(
            self.bands, self.nodes, member + FIRST_ROW, self.n_rows, lines + FIRST_ROW, LINE_LENGTH
        )
        for tile in range(self.n_tiles if self.n_covariates else 0):
            if not self.pairs.covariates_by_entry:
                self._fill_covariates(0, tile, tile)
                continue
            for entry in range(self.entry_start[tile], self.entry_start[tile + 1]):
                self._fill_covariates(self.layer[entry], tile, entry)
        self.totals[self.layout.conjugate] += self.layers.loops.visit(
            self.pairs, 0, self.n_tiles, self.kind
        )
        if self.kind != VALUE:
            lsm_scatter(
                self.bands, self.node_sums, member, n_columns, <float *> self.pairs.column_sums,
                LINE_LENGTH,
            )
            lsm_scatter(
                self.bands, self.node_sums, &self.row_member[0], self.n_rows * TILE,
                <float *> self.pairs.row_sums + FIRST_ROW * TILE, LINE_LENGTH * TILE,
            )
        self.n_tiles = self.n_rows = 0
        self.n_panels += 1
        if self.n_panels % COLLECTED_EVERY == 0:
            self._collect()

    cdef void _collect(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.first_layer, self.last_layer):
            self.layers.collect(k, 1, self.totals)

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
