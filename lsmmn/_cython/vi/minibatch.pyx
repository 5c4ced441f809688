"""An unbiased estimate of the log-likelihood and its gradient, whose cost follows the edges.

Nodes are gathered into a small panel, which the same loops evaluate as in an exact fit.
``lsmmn._kernels.batches`` says which dyads are visited and how they are weighted.
"""

from libc.math cimport log
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from lsmmn._cython.kernels.binomial cimport lsm_layer, lsm_loops, lsm_panel, lsm_sums, select_loops
from lsmmn._cython.kernels.covariates cimport covariate_at, read_covariate
from lsmmn._cython.layout cimport read_layout, require_size
from lsmmn._cython.kernels.likelihood cimport GRADIENT, TILE, VALUE, allocate, tile_sum

import numpy as np

cdef extern from * nogil:
    """
    #if defined(__GNUC__) || defined(__clang__)
    #define lsm_prefetch(address) __builtin_prefetch(address)
    #else
    #define lsm_prefetch(address) ((void) 0)
    #endif
    """
    void prefetch "lsm_prefetch"(const void *address)

cdef enum:
    AHEAD = 32  # edges. Their targets lie anywhere in memory, so they are fetched this early

GROUP_SIZE = GROUP


cdef class Shard:
    """A fixed share of each estimate. Each thread needs its own.

    After ``run``, ``gradient`` holds the derivatives by the nodes' entries, and ``totals`` those
    by the coefficients, followed by the log-likelihood. A subclass supplies ``visit`` and
    ``cross`` for its kernel.
    """

    def __init__(
        self, model, batches, Py_ssize_t index, float[::1] gradient, double[::1] totals,
        Py_ssize_t n_lines,
    ):
        self.layout = read_layout(model.layout)
        self.index, self.n_shards = index, batches.n_shards
        self.directed = model.dyads.directed.view(np.uint8)
        self.row_nodes, self.column_nodes, self.groups, self.group_weight, _ = batches.submatrices
        require_size(gradient.shape[0], self.layout.alpha + 1)
        require_size(totals.shape[0], self.layout.conjugate - self.layout.alpha + 1)
        self.gradient, self.totals, self.value = gradient, totals, &totals[totals.shape[0] - 1]

        cdef Py_ssize_t k, f, n_covariates = self.layout.n_covariates
        self.buffers = [model.covariates]
        self.covariates = <Covariate *> allocate(
            self.buffers, self.layout.n_layers * n_covariates * sizeof(Covariate)
        )
        for k in range(self.layout.n_layers):
            for f, covariate in enumerate(model.covariates):
                self.covariates[k * n_covariates + f] = read_covariate(
                    covariate.for_layer(k), self.layout.n_nodes
                )
        cdef Py_ssize_t n_bytes = n_lines * LINE_LENGTH * sizeof(float)
        self.lines = <float *> allocate(self.buffers, n_bytes)
        self.row_sums = <float *> allocate(self.buffers, n_bytes * TILE)
        self.column_sums = <float *> allocate(self.buffers, n_bytes)
        self.mark = np.zeros(self.layout.n_nodes, np.uint8)
        self.row, self.column, self.member = np.zeros((3, LINE_LENGTH), np.int32)

    def run(
        self, const float[::1] nodes, const double[::1] coefficients, Py_ssize_t turn,
        bint with_gradient,
    ):
        """Evaluate at the nodes' entries (and one spare zero) and the coefficients.

        Where edges take turns, it visits those of the given turn, or with -1 all of them.
        """
        require_size(nodes.shape[0], self.layout.alpha + 1)
        require_size(coefficients.shape[0], self.totals.shape[0] - 1)
        self.nodes, self.coefficients, self.turn = nodes, coefficients, turn
        self.kind = GRADIENT if with_gradient else VALUE
        with nogil:
            memset(&self.gradient[0], 0, self.gradient.shape[0] * sizeof(float))
            memset(&self.totals[0], 0, self.totals.shape[0] * sizeof(double))
            self.visit()

    cdef void visit(self) noexcept nogil:
        """Sum this shard's share."""

    cdef void cross(
        self, Py_ssize_t layer_group, Py_ssize_t n_rows, Py_ssize_t n_columns
    ) noexcept nogil:
        """Visit the panel's rows against its columns, as dyads that are 0."""

    cdef void sample(self, Py_ssize_t layer_group) noexcept nogil:
        """Lay out the panel for this shard's submatrices in a layer group, and ``cross`` it."""
        cdef const int64_t *plan = &self.groups[layer_group, 0]
        cdef Py_ssize_t submatrix, group, first, n_rows, n_columns, slot, part, across
        cdef Py_ssize_t n_groups = plan[4], count = plan[5]
        for submatrix in range(
            count * self.index // self.n_shards, count * (self.index + 1) // self.n_shards
        ):
            group = submatrix % n_groups
            first = group * plan[1] // n_groups
            n_rows = (group + 1) * plan[1] // n_groups - first
            for slot in range(n_rows):
                self.member[slot] = self.row_nodes[plan[0] + first + slot]
            group = (submatrix + submatrix // n_groups) % n_groups
            first = group * plan[3] // n_groups
            n_columns = (group + 1) * plan[3] // n_groups - first
            across = (n_columns + TILE - 1) // TILE
            for slot in range(across * TILE):
                self.member[FIRST_COLUMN + slot] = self.column_nodes[
                    plan[2] + first + min(slot, n_columns - 1)
                ]
            for slot in range(n_rows):
                Shard.fetch(self, self.member[slot])
            for slot in range(n_columns):
                Shard.fetch(self, self.member[FIRST_COLUMN + slot])
            for slot in range(n_rows):
                for part in range(across):
                    self.row[slot * across + part] = slot
                    self.column[slot * across + part] = FIRST_COLUMN + part * TILE
            if n_rows and n_columns:
                self.cross(layer_group, n_rows, n_columns)

    cdef void fetch(self, Py_ssize_t node) noexcept nogil:
        """Ask the cache early for a node's position and its gradient."""
        prefetch(&self.nodes[node * self.layout.n_components])
        prefetch(&self.gradient[node * self.layout.n_components])

    cdef void gather(
        self, Py_ssize_t line, Py_ssize_t first, Py_ssize_t count, Py_ssize_t start, Py_ssize_t step
    ) noexcept nogil:
        """Fill some slots of a line. Node i's entry is at ``start + i * step``."""
        cdef const float *values = &self.nodes[start]
        cdef const int32_t *member = &self.member[0]
        cdef float *out = self.lines + line * LINE_LENGTH
        cdef Py_ssize_t slot
        for slot in range(first, first + count):
            out[slot] = values[member[slot] * step]

    cdef void gather_map(
        self, Py_ssize_t line, Py_ssize_t start, Py_ssize_t n_rows, Py_ssize_t n_columns
    ) noexcept nogil:
        """Fill a line for each axis. Random access sets the pace, so columns take two at once."""
        cdef const float *values = &self.nodes[start]
        cdef const float *node
        cdef const int32_t *member = &self.member[FIRST_COLUMN]
        cdef float *out
        cdef Py_ssize_t axis, slot, p = self.layout.n_components
        for axis in range(p):
            self.gather(line + axis, 0, n_rows, start + axis, p)
        for axis in range(0, p - 1, 2):
            out = self.lines + (line + axis) * LINE_LENGTH + FIRST_COLUMN
            for slot in range(n_columns):
                node = values + axis + member[slot] * p
                out[slot], out[LINE_LENGTH + slot] = node[0], node[1]
        if p % 2:
            self.gather(line + p - 1, FIRST_COLUMN, n_columns, start + p - 1, p)

    cdef void scatter_rows(
        self, Py_ssize_t line, Py_ssize_t count, Py_ssize_t start, Py_ssize_t step, float factor
    ) noexcept nogil:
        """Add a line's sums, times a factor, to the gradient. Then clear them."""
        cdef float *sums = self.row_sums + line * LINE_LENGTH * TILE
        cdef float *out = &self.gradient[start]
        cdef Py_ssize_t slot
        for slot in range(count):
            out[self.member[slot] * step] += factor * <float> tile_sum(sums)
            memset(sums, 0, TILE * sizeof(float))
            sums += TILE

    cdef void scatter_columns(
        self, Py_ssize_t line, Py_ssize_t count, Py_ssize_t start, Py_ssize_t step, float factor
    ) noexcept nogil:
        cdef float *sums = self.column_sums + line * LINE_LENGTH + FIRST_COLUMN
        cdef float *out = &self.gradient[start]
        cdef const int32_t *member = &self.member[FIRST_COLUMN]
        cdef Py_ssize_t slot
        for slot in range(count):
            out[member[slot] * step] += factor * sums[slot]
        memset(sums, 0, count * sizeof(float))

    cdef void scatter_map(
        self, Py_ssize_t line, Py_ssize_t start, Py_ssize_t n_rows, Py_ssize_t n_columns,
        float on_row, float on_column,
    ) noexcept nogil:
        cdef float *out = &self.gradient[start]
        cdef float *sums
        cdef float *node
        cdef const int32_t *member = &self.member[FIRST_COLUMN]
        cdef Py_ssize_t axis, slot, p = self.layout.n_components
        for axis in range(p):
            self.scatter_rows(line + axis, n_rows, start + axis, p, on_row)
        for axis in range(0, p - 1, 2):
            sums = self.column_sums + (line + axis) * LINE_LENGTH + FIRST_COLUMN
            for slot in range(n_columns):
                node = out + axis + member[slot] * p
                node[0], node[1] = (
                    node[0] + on_column * sums[slot], node[1] + on_column * sums[LINE_LENGTH + slot]
                )
            memset(sums, 0, n_columns * sizeof(float))
            memset(sums + LINE_LENGTH, 0, n_columns * sizeof(float))
        if p % 2:
            self.scatter_columns(line + p - 1, n_columns, start + p - 1, p, on_column)

    cdef void fill_covariates(
        self, Py_ssize_t k, Py_ssize_t tile, bint both_ways, float *out
    ) noexcept nogil:
        """Write a tile's covariates in both directions, or else as layer k takes them."""
        cdef Py_ssize_t f, lane, node = self.member[self.row[tile]]
        cdef const int32_t *others = &self.member[self.column[tile]]
        cdef const Covariate *x
        for f in range(self.layout.n_covariates):
            x = self.covariates + k * self.layout.n_covariates + f
            for lane in range(TILE):
                out[lane] = covariate_at(x, node, others[lane])
            if both_ways:
                for lane in range(TILE):
                    out[TILE + lane] = (
                        out[lane] if x.symmetric else covariate_at(x, others[lane], node)
                    )
            elif not (x.symmetric or self.directed[k]):
                for lane in range(TILE):
                    out[lane] = 0.5 * (out[lane] + covariate_at(x, others[lane], node))
            out += TILE * (1 + both_ways)


cdef class DyadShard(Shard):
    """A shard of ``DyadBatches``, for the binomial kernel. Each layer is a group."""

    cdef:
        const lsm_loops *loops
        lsm_panel panel
        const int32_t[::1] sender_row, receiver_row, source, target
        const int64_t[:, ::1] lists, places
        float[::1] covariate_coef
        uint8_t[::1] counts, tile

    def __init__(self, model, batches, index, gradient, totals):
        cdef Py_ssize_t p = model.layout.n_components, n_covariates = model.layout.n_covariates
        # One line for each axis, and a last one for the node effects.
        super().__init__(model, batches, index, gradient, totals, p + 1)
        self.loops = select_loops(True)
        self.sender_row, self.receiver_row = model.effect_rows
        self.source, self.target, self.lists = batches.source, batches.target, batches.lists
        self.places = batches.places
        self.covariate_coef = np.zeros(n_covariates + 1, np.float32)
        self.counts = np.zeros(2 * PANEL_TILES * TILE, np.uint8)
        self.tile = np.arange(PANEL_TILES, dtype=np.uint8)
        cdef Py_ssize_t n_bytes = PANEL_TILES * TILE * sizeof(float)
        cdef char *scratch = allocate(self.buffers, (4 + n_covariates) * n_bytes)
        self.panel = lsm_panel(
            0, p, n_covariates, LINE_LENGTH, &self.row[0], &self.column[0], scratch + 4 * n_bytes,
            &self.covariate_coef[0], self.lines, scratch, scratch + n_bytes, scratch + 2 * n_bytes,
            scratch + 3 * n_bytes, self.row_sums, self.column_sums,
            <double *> allocate(self.buffers, n_covariates * sizeof(double)),
        )

    cdef void visit(self) noexcept nogil:
        cdef Py_ssize_t index
        for index in range(self.lists.shape[0]):
            if self.lists[index, 3] or self.layout.n_covariates:
                self._visit_list(&self.lists[index, 0])
            else:
                self._sum_edges(&self.lists[index, 0])
        for index in range(self.layout.n_layers):
            self.sample(index)

    cdef void _sum_edges(self, const int64_t *plan) noexcept nogil:
        """Add eta over a list of edges. That takes no exponential, and so no panel."""
        cdef Py_ssize_t first = plan[1] + plan[2] * self.index // self.n_shards
        cdef Py_ssize_t stop = plan[1] + plan[2] * (self.index + 1) // self.n_shards
        cdef Py_ssize_t dyad, axis, i, j, p = self.layout.n_components, spare = self.layout.alpha
        cdef Py_ssize_t sender = self._effects_of(self.sender_row[plan[0]])
        cdef Py_ssize_t receiver = self._effects_of(self.receiver_row[plan[0]])
        cdef const int64_t *places = &self.places[plan[0], 0]
        cdef const int32_t *source = &self.source[0]
        cdef const int32_t *target = &self.target[0]
        cdef const float *nodes = &self.nodes[0]
        cdef float *out = &self.gradient[0]
        cdef float gap, squares, pull = 2 * self.coefficients[places[1]]
        cdef double distances = 0, effects = 0
        for dyad in range(first, stop):
            Shard.fetch(self, target[min(dyad + AHEAD, stop - 1)])
            i, j, squares = source[dyad], target[dyad], 0
            for axis in range(p):
                gap = nodes[i * p + axis] - nodes[j * p + axis]
                squares += gap * gap
                out[i * p + axis] -= pull * gap
                out[j * p + axis] += pull * gap
            distances += squares
            if sender < spare:
                effects += nodes[sender + i]
                out[sender + i] += 1
            if receiver < spare:
                effects += nodes[receiver + j]
                out[receiver + j] += 1
        self.value[0] += (
            (stop - first) * self.coefficients[places[0]] + effects
            - self.coefficients[places[1]] * distances
        )
        self.totals[places[0]] += stop - first
        self.totals[places[1]] -= distances

    cdef void _visit_list(self, const int64_t *plan) noexcept nogil:
        cdef Py_ssize_t dyad = plan[1] + plan[2] * self.index // self.n_shards
        cdef Py_ssize_t stop = plan[1] + plan[2] * (self.index + 1) // self.n_shards
        cdef Py_ssize_t lane, n_rows, n_tiles, column
        cdef int32_t node
        cdef int32_t *member = &self.member[0]
        cdef const int32_t *source
        cdef const int32_t *target
        cdef uint8_t *counts
        cdef bint real
        while dyad < stop:
            source, target = &self.source[0], &self.target[0]
            n_rows = n_tiles = 0
            while dyad < stop and n_tiles < PANEL_TILES:
                node, column = source[dyad], FIRST_COLUMN + n_tiles * TILE
                if n_rows == 0 or member[n_rows - 1] != node:
                    member[n_rows] = node
                    n_rows += 1
                self.row[n_tiles], self.column[n_tiles] = n_rows - 1, column
                counts = &self.counts[2 * n_tiles * TILE]
                if dyad + TILE <= stop and source[dyad + TILE - 1] == node:
                    memset(counts, plan[3], TILE)
                    memset(counts + TILE, plan[4], TILE)
                    for lane in range(TILE):
                        member[column + lane] = target[dyad + lane]
                    dyad += TILE
                else:
                    for lane in range(TILE):
                        real = dyad < stop and source[dyad] == node
                        member[column + lane] = target[dyad - 1 + real]
                        counts[lane], counts[TILE + lane] = real * plan[3], real * plan[4]
                        dyad += real
                n_tiles += 1
            self._evaluate(plan[0], n_rows, n_tiles * TILE, n_tiles, plan[5])

    cdef void cross(self, Py_ssize_t k, Py_ssize_t n_rows, Py_ssize_t n_columns) noexcept nogil:
        cdef Py_ssize_t row, slot, across = (n_columns + TILE - 1) // TILE
        cdef const int32_t *columns = &self.member[FIRST_COLUMN]
        cdef uint8_t *counts = &self.counts[0]
        cdef uint8_t pattern[2 * GROUP]
        memset(pattern, 0, 2 * GROUP)
        for slot in range(n_columns):
            pattern[slot + slot // TILE * TILE] = 1
            self.mark[columns[slot]] = slot
        for row in range(n_rows):
            for slot in range(2 * GROUP):  # the next row writes over the surplus
                counts[slot] = pattern[slot]
            slot = self.mark[self.member[row]]
            if slot < n_columns and columns[slot] == self.member[row]:
                counts[slot + slot // TILE * TILE] = 0
            counts += 2 * TILE * across
        self._evaluate(k, n_rows, across * TILE, n_rows * across, self.group_weight[k])

    cdef void _evaluate(
        self, Py_ssize_t k, Py_ssize_t n_rows, Py_ssize_t n_columns, Py_ssize_t n_tiles,
        double weight,
    ) noexcept nogil:
        cdef Py_ssize_t f, tile, p = self.layout.n_components, spare = self.layout.alpha
        cdef Py_ssize_t n_covariates = self.layout.n_covariates
        cdef const int64_t *places = &self.places[k, 0]
        cdef lsm_sums sums = lsm_sums(0, 1, 0, 0, 0)
        cdef lsm_layer layer = lsm_layer(
            n_tiles, &self.tile[0], &self.counts[0], self.coefficients[places[0]],
            self.coefficients[places[1]], NULL, self.lines + p * LINE_LENGTH,
            self.row_sums + p * LINE_LENGTH * TILE, self.column_sums + p * LINE_LENGTH, &sums,
        )
        self.gather_map(0, 0, n_rows, n_columns)
        cdef Py_ssize_t sender = self._effects_of(self.sender_row[k])
        cdef Py_ssize_t receiver = self._effects_of(self.receiver_row[k])
        if self.layout.n_effect_rows:
            layer.row_effect = layer.column_effect
            self.gather(p, 0, n_rows, sender, sender < spare)
            self.gather(p, FIRST_COLUMN, n_columns, receiver, receiver < spare)
        for f in range(n_covariates):
            self.covariate_coef[f] = self.coefficients[places[2 + f]]
        for tile in range(n_tiles if n_covariates else 0):
            self.fill_covariates(
                k, tile, False, <float *> self.panel.covariates + tile * n_covariates * TILE
            )

        self.panel.n_tiles = n_tiles
        self.loops.measure(&self.panel)
        self.loops.weigh(&self.panel, &layer, self.kind)
        self.value[0] += weight * (sums.value - log(sums.product))
        if self.kind == VALUE:
            return
        self.loops.spread(&self.panel, GRADIENT)

        self.scatter_map(0, 0, n_rows, n_columns, -2 * weight, 2 * weight)
        if self.layout.n_effect_rows:
            self.scatter_rows(p, n_rows, sender, sender < spare, weight)
            self.scatter_columns(p, n_columns, receiver, receiver < spare, weight)
        self.totals[places[0]] += weight * sums.weight
        self.totals[places[1]] -= weight * sums.weighted_distance
        for f in range(n_covariates):
            self.totals[places[2 + f]] -= weight * self.panel.covariate_sum[f]
            self.panel.covariate_sum[f] = 0

    cdef inline Py_ssize_t _effects_of(self, Py_ssize_t row) noexcept nogil:
        """Return where a row of effects starts. An end that has none reads the spare zero."""
        return self.layout.alpha if row < 0 else self.layout.effects + row * self.layout.n_nodes
