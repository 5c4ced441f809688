"""The log-likelihood of packed dyads, with its gradient and curvature."""

from cpython.exc cimport PyErr_CheckSignals
from cython cimport floating
from libc.math cimport log
from libc.string cimport memcpy, memset

from lsmmn._cython.layout cimport read_layout, require_size

import os

import numpy as np

TILE_WIDTH = TILE
BLOCK_TILES = BLOCK
_LEVELS = ("portable", "avx2", "avx512")

cdef enum:
    TILES_BETWEEN_INTERRUPTS = 2000000


def instruction_sets():
    """Return the instruction sets that this processor runs, from slowest to fastest."""
    return [name for level, name in enumerate(_LEVELS) if lsm_select(level, 0) != NULL]


def instruction_set():
    """Return the instruction set in use: ``$LSMMN_SIMD``, or else the fastest."""
    available = instruction_sets()
    name = os.environ.get("LSMMN_SIMD") or available[len(available) - 1]
    if name not in available:
        raise ValueError(f"LSMMN_SIMD is {name!r}; unset it or choose one of {available}.")
    return name


def aligned_zeros(n_bytes):
    """Return bytes that start on a cache line and share none with others."""
    buffer = np.zeros(n_bytes + 128, dtype=np.uint8)
    start = -buffer.ctypes.data % 64
    return buffer[start:start + n_bytes]


cdef const lsm_loops *select_loops(bint single) except NULL:
    return lsm_select(_LEVELS.index(instruction_set()), single)


cdef inline void _load_nodes(
    Likelihood self, floating *z, const double *state, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef floating *effects = <floating *> self.effects + self.stride
    cdef Py_ssize_t node, axis, row, n = self.at.n_nodes, p = self.at.n_components
    for axis in range(p):
        for node in range(first, last):
            z[axis * self.stride + self.slot[node]] = <floating> state[node * p + axis]
    state += self.at.effects
    for row in range(self.at.n_effect_rows):
        for node in range(first, last):
            effects[row * self.stride + self.slot[node]] = <floating> state[row * n + node]


cdef inline double _lane_sum(const floating *x) noexcept nogil:
    return ((x[0] + x[4]) + (x[1] + x[5])) + ((x[2] + x[6]) + (x[3] + x[7]))


cdef inline void _collect_nodes(
    Likelihood self, floating *rows, double row_factor, double column_factor, double *out
) noexcept nogil:
    cdef floating *columns = <floating *> self.column_sums
    cdef Py_ssize_t node, axis, row, place, n = self.at.n_nodes, p = self.at.n_components
    for axis in range(p):
        for node in range(n):
            place = axis * self.stride + self.slot[node]
            out[node * p + axis] = (
                row_factor * _lane_sum(rows + place * TILE) + column_factor * columns[place]
            )
    out += self.at.effects
    for row in range(self.at.n_effect_rows):
        for node in range(n):
            place = (p + 1 + row) * self.stride + self.slot[node]
            out[row * n + node] = _lane_sum(rows + place * TILE) + columns[place]


cdef class Likelihood:
    """Working space to evaluate one set of tiles. Each thread needs its own.

    Parameters
    ----------
    tiles : lsmmn._model.tiles.Tiles
    single : bool
        Compute in single precision, which is several times faster.
    cancelled : callable or None
        Asked now and then; a true answer ends the work with ``InterruptedError``.
    """

    def __init__(self, tiles, bint single=False, cancelled=None):
        self.at = read_layout(tiles.layout)
        self.loops = select_loops(single)
        self.single = single
        self.width = sizeof(float) if single else sizeof(double)
        self.stride = (self.at.n_nodes + TILE - 1) // TILE * TILE
        self.cancelled = cancelled
        self.slot, self.row, self.column = tiles.slot, tiles.row, tiles.column
        self.sender_row, self.receiver_row = tiles.sender_row, tiles.receiver_row
        self.block_start, self.layer_start = tiles.block_start, tiles.layer_start
        self.incoming, self.tile = tiles.incoming, tiles.tile
        self.counts = tiles.counts.reshape(-1)
        self.n_blocks = self.incoming.shape[0]
        require_size(self.slot.shape[0], self.at.n_nodes)
        require_size(self.layer_start.shape[0], self.n_blocks * self.at.n_layers + 1)
        require_size(self.counts.shape[0], self.tile.shape[0] * 2 * TILE)
        require_size(tiles.covariates.size, self.row.shape[0] * self.at.n_covariates * TILE)

        covariates = tiles.covariates.astype(np.float32 if single else np.float64, copy=False)
        self.buffers = [covariates]
        self.covariates = <char *> <size_t> covariates.ctypes.data

        # Row 0 of the effects stays zero, for the ends of dyads that have none.
        cdef Py_ssize_t p = self.at.n_components, line = self.stride * self.width
        cdef Py_ssize_t n_lines = p + 1 + self.at.n_effect_rows
        cdef Py_ssize_t scratch = BLOCK * TILE * self.width
        self.z = self._allocate(n_lines * line)
        self.effects = self.z + p * line
        self.row_sums = self._allocate(n_lines * line * TILE)
        self.column_sums = self._allocate(n_lines * line)
        self.covariate_coef = self._allocate(self.at.n_covariates * self.width)
        self.sums = <lsm_sums *> self._allocate(self.at.n_layers * sizeof(lsm_sums))
        self.coefficients = <double *> self._allocate(2 * self.at.n_layers * sizeof(double))

        self.block.n_components = p
        self.block.n_covariates = self.at.n_covariates
        self.block.stride = self.stride
        self.block.z = self.z
        self.block.covariate_coef = self.covariate_coef
        self.block.row_z = self.row_sums
        self.block.column_z = self.column_sums
        self.block.distance = self._allocate(4 * scratch)
        self.block.offset = <char *> self.block.distance + scratch
        self.block.slope = <char *> self.block.distance + 2 * scratch
        self.block.total = <char *> self.block.distance + 3 * scratch
        self.block.covariate_sum = <double *> self._allocate(
            self.at.n_covariates * sizeof(double)
        )

    def value(self, const double[::1] state):
        """Return the log-likelihood."""
        require_size(state.shape[0], self.at.size)
        with nogil:
            self.evaluate(VALUE, &state[0], NULL)
        return self.total()

    def gradient(self, const double[::1] state, bint with_value=True):
        """Return the log-likelihood (0 unless asked for) and its gradient."""
        return self._derivatives(GRADIENT if with_value else FORCE, state)

    def curvature(self, const double[::1] state):
        """Return the diagonal of the Fisher information, and its (alpha, -beta) entries."""
        diagonal = self._derivatives(CURVATURE, state)[1]
        return diagonal, np.array(
            [self.sums[k].weighted_distance for k in range(self.at.n_layers)]
        )

    def _derivatives(self, int kind, const double[::1] state):
        require_size(state.shape[0], self.at.size)
        result = np.zeros(self.at.size)
        cdef double[::1] out = result
        with nogil:
            self.evaluate(kind, &state[0], &out[0])
        return self.total(), result

    cdef char *_allocate(self, Py_ssize_t n_bytes) except NULL:
        buffer = aligned_zeros(n_bytes + 1)
        self.buffers.append(buffer)
        return <char *> <size_t> buffer.ctypes.data

    cdef void load(self, const double *state) noexcept nogil:
        cdef Py_ssize_t f
        memcpy(self.coefficients, state + self.at.alpha, 2 * self.at.n_layers * sizeof(double))
        if self.single:
            _load_nodes(self, <float *> self.z, state, 0, self.at.n_nodes)
            for f in range(self.at.n_covariates):
                (<float *> self.covariate_coef)[f] = <float> state[self.at.covariate_coef + f]
        else:
            _load_nodes(self, <double *> self.z, state, 0, self.at.n_nodes)
            for f in range(self.at.n_covariates):
                (<double *> self.covariate_coef)[f] = state[self.at.covariate_coef + f]

    cdef void load_node(self, const double *state, Py_ssize_t node) noexcept nogil:
        """Refresh one node's position and effects. Double precision only."""
        _load_nodes(self, <double *> self.z, state, node, node + 1)

    cdef int run(self, int kind, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        """Sum the blocks from first to before last, at the loaded state, into ``sums``."""
        cdef Py_ssize_t b, k, start, entry, row_line, column_line
        cdef Py_ssize_t n_layers = self.at.n_layers, line = self.stride * self.width
        cdef lsm_layer layer
        for k in range(n_layers):
            self.sums[k] = lsm_sums(0, 1, 0, 0, 0)
        layer.row_effect = NULL
        for b in range(first, last):
            start = self.block_start[b]
            self.block.n_tiles = self.block_start[b + 1] - start
            self.block.row = &self.row[start]
            self.block.column = &self.column[start]
            self.block.covariates = (
                self.covariates + start * self.at.n_covariates * TILE * self.width
            )
            self.loops.measure(&self.block)
            for k in range(n_layers):
                entry = self.layer_start[b * n_layers + k]
                layer.n_tiles = self.layer_start[b * n_layers + k + 1] - entry
                if layer.n_tiles == 0:
                    continue
                layer.tile = &self.tile[entry]
                layer.counts = &self.counts[entry * 2 * TILE]
                layer.alpha = self.coefficients[k]
                layer.beta = self.coefficients[n_layers + k]
                layer.sums = self.sums + k
                if self.at.n_effect_rows:
                    row_line = self.at.n_components + 1 + self.sender_row[k]
                    column_line = self.at.n_components + 1 + self.receiver_row[k]
                    if self.incoming[b]:
                        row_line, column_line = column_line, row_line
                    layer.row_effect = self.z + row_line * line
                    layer.column_effect = self.z + column_line * line
                    layer.row_sum = self.row_sums + row_line * line * TILE
                    layer.column_sum = self.column_sums + column_line * line
                self.loops.weigh(&self.block, &layer, kind)
                self.work += layer.n_tiles
            if kind != VALUE:
                self.loops.spread(&self.block, kind)
        self.work += 64 + n_layers
        if self.work > TILES_BETWEEN_INTERRUPTS:
            with gil:
                self._answer_interrupts()
        return 0

    cdef int _answer_interrupts(self) except -1:
        self.work = 0
        PyErr_CheckSignals()
        if self.cancelled is not None and self.cancelled():
            raise InterruptedError("The fit was cancelled.")
        return 0

    cdef double total(self) noexcept nogil:
        cdef lsm_sums total = lsm_sums(0, 1, 0, 0, 0)
        cdef Py_ssize_t k
        for k in range(self.at.n_layers):
            lsm_add_value(&total, self.sums[k].value, self.sums[k].product)
        return total.value - log(total.product)

    cdef double layer_total(self, Py_ssize_t k) noexcept nogil:
        return self.sums[k].value - log(self.sums[k].product)

    cdef double take_pull(self, Py_ssize_t node, Py_ssize_t axis) noexcept nogil:
        """Return and clear the sum of slope * gap over a row. Double precision only."""
        cdef double *lanes = (
            <double *> self.row_sums + (axis * self.stride + self.slot[node]) * TILE
        )
        cdef double pull = _lane_sum(lanes)
        memset(lanes, 0, TILE * sizeof(double))
        return pull

    cdef void collect(self, int kind, double *out) noexcept nogil:
        """Write the derivatives that ``run`` summed, up to the last covariate's."""
        cdef bint squared = kind == CURVATURE
        cdef double on_row = 4 if squared else -2, on_column = 4 if squared else 2
        cdef Py_ssize_t k, f
        if self.single:
            _collect_nodes(self, <float *> self.row_sums, on_row, on_column, out)
        else:
            _collect_nodes(self, <double *> self.row_sums, on_row, on_column, out)
        for k in range(self.at.n_layers):
            out[self.at.alpha + k] = self.sums[k].weight
            out[self.at.beta + k] = (
                self.sums[k].extra if squared else -self.sums[k].weighted_distance
            )
        for f in range(self.at.n_covariates):
            out[self.at.covariate_coef + f] = (1 if squared else -1) * self.block.covariate_sum[f]

    cdef int evaluate(self, int kind, const double *state, double *out) except -1 nogil:
        """Make a whole pass. ``total`` then gives the log-likelihood."""
        cdef Py_ssize_t n_bytes = (
            (self.at.n_components + 1 + self.at.n_effect_rows) * self.stride * self.width
        )
        self.load(state)
        if kind != VALUE:
            memset(self.row_sums, 0, n_bytes * TILE)
            memset(self.column_sums, 0, n_bytes)
            memset(self.block.covariate_sum, 0, self.at.n_covariates * sizeof(double))
        self.run(kind, 0, self.n_blocks)
        if kind != VALUE:
            self.collect(kind, out)
        return 0
