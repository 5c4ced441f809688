"""The log-likelihood from the binomial kernel (see binomial.h), with its gradient and curvature."""

from libc.math cimport log
from libc.string cimport memcpy, memset

from lsmmn._cython.layout cimport require_size
from lsmmn._cython.kernels.likelihood cimport (
    CURVATURE, TILE, VALUE, allocate, instruction_level, tile_sum,
)

import numpy as np

PANEL_TILES = PANEL

cdef enum:
    WORK_OF_A_CALL = 64  # in entries


cdef const lsm_loops *select_loops(bint single) except NULL:
    return lsm_select(instruction_level(), single)


cdef class BinomialLikelihood(Likelihood):
    """Its parts are the panels of a ``BinomialTiles``."""

    def __init__(self, tiles, bint single=False, cancelled=None):
        super().__init__(tiles.model, single, cancelled, tiles.slot)
        cdef Py_ssize_t n_layers = self.layout.n_layers, n_covariates = self.layout.n_covariates
        self.loops = select_loops(single)
        self.row, self.column = tiles.row, tiles.column
        self.sender_row, self.receiver_row = tiles.model.effect_rows
        self.beta = tiles.model.table.index("beta")
        self.panel_start, self.layer_start = tiles.panel_start, tiles.layer_start
        self.incoming, self.tile = tiles.incoming, tiles.tile
        self.group, self.group_places = tiles.group, tiles.model.group_places
        self.counts = tiles.counts.reshape(-1)
        self.n_parts = self.incoming.shape[0]
        require_size(self.layer_start.shape[0], self.n_parts * n_layers + 1)
        require_size(self.counts.shape[0], self.tile.shape[0] * 2 * TILE)
        require_size(tiles.covariates.size, self.row.shape[0] * n_covariates * TILE)

        covariates = tiles.covariates.astype(np.float32 if single else np.float64, copy=False)
        self.buffers.append(covariates)
        self.covariates = <char *> <size_t> covariates.ctypes.data
        self.covariate_coef = allocate(self.buffers, n_covariates * self.width)
        self.sums = <lsm_sums *> allocate(self.buffers, n_layers * sizeof(lsm_sums))
        self.coefficients = <double *> allocate(self.buffers, 2 * n_layers * sizeof(double))

        cdef Py_ssize_t size = PANEL * TILE * self.width
        cdef char *scratch = allocate(self.buffers, 4 * size)
        self.panel = lsm_panel(
            0, self.layout.n_components, n_covariates, self.stride, NULL, NULL, NULL,
            self.covariate_coef, self.lines, scratch, scratch + size, scratch + 2 * size,
            scratch + 3 * size, self.row_sums, self.column_sums,
            <double *> allocate(self.buffers, n_covariates * sizeof(double)),
        )

    def curvature(self, const double[::1] state):
        """Return the diagonal of the Fisher information, and its (alpha, -beta) entries."""
        diagonal = self.derivatives(CURVATURE, state)[1]
        return diagonal, np.array(
            [self.sums[k].weighted_distance for k in range(self.layout.n_layers)]
        )

    cdef void load(self, const double *state) noexcept nogil:
        cdef Py_ssize_t k, n_layers = self.layout.n_layers
        Likelihood.load(self, state)
        self.state = state
        for k in range(n_layers):
            self.coefficients[n_layers + k] = state[self.beta[k]]
        memset(self.panel.covariate_sum, 0, self.layout.n_covariates * sizeof(double))
        self._enter(0)

    cdef void _enter(self, Py_ssize_t group) noexcept nogil:
        """Read a group's intercepts and covariates' coefficients."""
        cdef Py_ssize_t f, k, n_columns = self.group_places.shape[2]
        cdef double value
        memcpy(
            self.coefficients, self.state + self.layout.alpha, self.layout.n_layers * sizeof(double)
        )
        for k in range(self.layout.n_layers if n_columns else 0):
            self.coefficients[k] += self.state[self.group_places[group, k, 0]]
        for f in range(self.layout.n_covariates):
            value = self.state[self.layout.covariate_coef + f]
            if n_columns > 1:
                value += self.state[self.group_places[group, 0, 1 + f]]
            if self.single:
                (<float *> self.covariate_coef)[f] = <float> value
            else:
                (<double *> self.covariate_coef)[f] = value

    cdef void _credit(self, int kind, Py_ssize_t group, double sign) noexcept nogil:
        """Add the sums so far to a group's derivatives. Its own are those after less before."""
        cdef Py_ssize_t f, k
        for k in range(self.layout.n_layers):
            self.out[self.group_places[group, k, 0]] += sign * self.sums[k].weight
        for f in range(self.group_places.shape[2] - 1):
            self.out[self.group_places[group, 0, 1 + f]] += (
                (sign if kind == CURVATURE else -sign) * self.panel.covariate_sum[f]
            )

    cdef int run(self, int kind, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        cdef Py_ssize_t part, k, start, entry, row_line, column_line, work = WORK_OF_A_CALL
        cdef Py_ssize_t n_layers = self.layout.n_layers, line = self.stride * self.width
        cdef bint in_groups = self.group_places.shape[2] > 0
        cdef lsm_layer layer
        for k in range(n_layers):
            self.sums[k] = lsm_sums(0, 1, 0, 0, 0)
        layer.row_effect = NULL
        for part in range(first, last):
            start = self.panel_start[part]
            self.panel.n_tiles = self.panel_start[part + 1] - start
            self.panel.row = &self.row[start]
            self.panel.column = &self.column[start]
            self.panel.covariates = (
                self.covariates + start * self.layout.n_covariates * TILE * self.width
            )
            if in_groups:
                self._enter(self.group[part])
                if kind != VALUE:
                    self._credit(kind, self.group[part], -1)
            self.loops.measure(&self.panel)
            for k in range(n_layers):
                entry = self.layer_start[part * n_layers + k]
                layer.n_tiles = self.layer_start[part * n_layers + k + 1] - entry
                if layer.n_tiles == 0:
                    continue
                layer.tile = &self.tile[entry]
                layer.counts = &self.counts[entry * 2 * TILE]
                layer.alpha = self.coefficients[k]
                layer.beta = self.coefficients[n_layers + k]
                layer.sums = self.sums + k
                if self.layout.n_effect_rows:
                    row_line = self.layout.n_components + 1 + self.sender_row[k]
                    column_line = self.layout.n_components + 1 + self.receiver_row[k]
                    if self.incoming[part]:
                        row_line, column_line = column_line, row_line
                    layer.row_effect = self.lines + row_line * line
                    layer.column_effect = self.lines + column_line * line
                    layer.row_sum = self.row_sums + row_line * line * TILE
                    layer.column_sum = self.column_sums + column_line * line
                self.loops.weigh(&self.panel, &layer, kind)
                work += layer.n_tiles
            if kind != VALUE:
                self.loops.spread(&self.panel, kind)
                if in_groups:
                    self._credit(kind, self.group[part], 1)
        return self.count_work(work + n_layers)

    cdef double total(self) noexcept nogil:
        cdef lsm_sums total = lsm_sums(0, 1, 0, 0, 0)
        cdef Py_ssize_t k
        for k in range(self.layout.n_layers):
            lsm_add_value(&total, self.sums[k].value, self.sums[k].product)
        return total.value - log(total.product)

    cdef double layer_total(self, Py_ssize_t k) noexcept nogil:
        return self.sums[k].value - log(self.sums[k].product)

    cdef double take_pull(self, Py_ssize_t node, Py_ssize_t axis) noexcept nogil:
        """Return and clear the sum of slope * gap over a row. Double precision only."""
        cdef double *lanes = (
            <double *> self.row_sums + (axis * self.stride + self.slot[node]) * TILE
        )
        cdef double pull = tile_sum(lanes)
        memset(lanes, 0, TILE * sizeof(double))
        return pull

    cdef void finish(self, int kind, const double *state, double *out) noexcept nogil:
        cdef bint squared = kind == CURVATURE
        cdef Py_ssize_t k, f
        if kind == VALUE:
            return
        self.collect_nodes(4 if squared else -2, 4 if squared else 2, out)
        for k in range(self.layout.n_layers):
            out[self.layout.alpha + k] = self.sums[k].weight
            out[self.beta[k]] += (
                self.sums[k].extra if squared else -self.sums[k].weighted_distance
            )
        for f in range(self.layout.n_covariates):
            out[self.layout.covariate_coef + f] = (
                (1 if squared else -1) * self.panel.covariate_sum[f]
            )
