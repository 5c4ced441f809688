"""What the likelihoods share: the nodes' parameters as lines, and the course of a pass."""

from cpython.exc cimport PyErr_CheckSignals
from libc.string cimport memset

from lsmmn._cython.layout cimport read_layout, require_size

import os

import numpy as np

cdef extern from "simd.h":
    bint lsm_runs(int level)

TILE_WIDTH = TILE
_LEVELS = ("portable", "avx2", "avx512")

cdef enum:
    WORK_BETWEEN_INTERRUPTS = 2000000  # in entries of the binomial kernel; some 10 ms


def instruction_sets():
    """Return the instruction sets that this processor runs, from slowest to fastest."""
    return [name for level, name in enumerate(_LEVELS) if lsm_runs(level)]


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


def line_places(layout):
    """Return, for each line, where its first node stands in the state and the step to the next.

    The lines are: the axes; one of zeros, whose place is -1; the rows of effects; and for each
    row of offsets, its axes.
    """
    n, p = layout.n_nodes, layout.n_components
    places = [(axis, p) for axis in range(p)] + [(-1, 0)]
    places += [(layout.effects + row * n, 1) for row in range(layout.n_effect_rows)]
    for k in range(layout.n_offset_rows):
        places += [(layout.offsets + k * n * p + axis, p) for axis in range(p)]
    return np.array(places, dtype=np.int64)


cdef int instruction_level() except -1:
    return _LEVELS.index(instruction_set())


cdef char *allocate(list owner, Py_ssize_t n_bytes) except NULL:
    """Return aligned zeros that live as long as the list."""
    buffer = aligned_zeros(n_bytes + 1)
    owner.append(buffer)
    return <char *> <size_t> buffer.ctypes.data


cdef inline void _load_nodes(
    Likelihood self, real *lines, const double *state, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef Py_ssize_t line, node, start, step
    for line in range(self.n_lines):
        start, step = self.line_places[line, 0], self.line_places[line, 1]
        for node in range(first, last if start >= 0 else first):
            lines[line * self.stride + self.slot[node]] = <real> state[start + node * step]


cdef inline void _collect_nodes(
    Likelihood self, const real *rows, double on_row, double on_column, double *out
) noexcept nogil:
    cdef const real *columns = <real *> self.column_sums
    cdef Py_ssize_t line, node, start, step, cell
    for line in range(self.n_lines):
        start, step = self.line_places[line, 0], self.line_places[line, 1]
        if start < 0:
            on_row = on_column = 1
            continue
        for node in range(self.layout.n_nodes):
            cell = line * self.stride + self.slot[node]
            out[start + node * step] = (
                on_row * tile_sum(rows + cell * TILE) + on_column * columns[cell]
            )


cdef class Likelihood:
    """Working space to evaluate one set of tiles. Each thread needs its own.

    A subclass divides its tiles into ``n_parts``, and supplies ``run``, ``total`` and ``finish``.

    Parameters
    ----------
    model : lsmmn._model.model.Model
    single : bool
        Compute in single precision, which is several times faster.
    cancelled : callable or None
        Asked now and then; a true answer ends the work with ``InterruptedError``.
    slot : ndarray
        Where each node stands on a line.
    """

    def __init__(self, model, bint single, cancelled, slot):
        self.layout = read_layout(model.layout)
        self.single, self.cancelled, self.buffers = single, cancelled, []
        self.width = sizeof(float) if single else sizeof(double)
        self.stride = (len(slot) + TILE - 1) // TILE * TILE
        self.slot, self.line_places = slot, line_places(model.layout)
        self.n_lines = self.line_places.shape[0]
        cdef Py_ssize_t n_bytes = self.n_lines * self.stride * self.width
        self.lines = allocate(self.buffers, n_bytes)
        self.row_sums = allocate(self.buffers, n_bytes * TILE)
        self.column_sums = allocate(self.buffers, n_bytes)

    def value(self, const double[::1] state):
        """Return the log-likelihood."""
        return self.derivatives(VALUE, state)[0]

    def gradient(self, const double[::1] state, bint with_value=True, seed=None):
        """Return the log-likelihood (meaningless unless asked for) and its gradient.

        With a seed, a sampled likelihood first draws its pairs anew.
        """
        if seed is not None:
            self.redraw(seed)
        return self.derivatives(GRADIENT if with_value else FORCE, state)

    def derivatives(self, int kind, const double[::1] state):
        require_size(state.shape[0], self.layout.size)
        result = np.zeros(self.layout.size)
        cdef double[::1] out = result
        with nogil:
            self.evaluate(kind, &state[0], &out[0])
        return self.total(), result

    cdef void redraw(self, uint64_t seed) noexcept nogil:
        """Let the next pass visit other pairs, if this likelihood is sampled."""

    cdef void load(self, const double *state) noexcept nogil:
        """Read a state. A subclass adds the coefficients."""
        if self.single:
            _load_nodes(self, <float *> self.lines, state, 0, self.layout.n_nodes)
        else:
            _load_nodes(self, <double *> self.lines, state, 0, self.layout.n_nodes)

    cdef void load_node(self, const double *state, Py_ssize_t node) noexcept nogil:
        """Read one node's parameters again."""
        if self.single:
            _load_nodes(self, <float *> self.lines, state, node, node + 1)
        else:
            _load_nodes(self, <double *> self.lines, state, node, node + 1)

    cdef int run(self, int kind, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        """Sum the parts from first to before last, at the loaded state."""
        with gil:
            raise NotImplementedError

    cdef double total(self) noexcept nogil:
        """Return the log-likelihood of the last pass. After ``run`` alone, it may lack a part
        that depends on no node."""
        return 0

    cdef void finish(self, int kind, const double *state, double *out) noexcept nogil:
        """Complete a whole pass, and unless it is for the value, write its derivatives."""

    cdef int evaluate(self, int kind, const double *state, double *out) except -1 nogil:
        """Make a whole pass. ``total`` then gives the log-likelihood."""
        cdef Py_ssize_t n_bytes = self.n_lines * self.stride * self.width
        self.load(state)
        self.out = out
        if kind != VALUE:
            memset(self.row_sums, 0, n_bytes * TILE)
            memset(self.column_sums, 0, n_bytes)
            memset(out, 0, self.layout.conjugate * sizeof(double))
        self.run(kind, 0, self.n_parts)
        self.finish(kind, state, out)
        return 0

    cdef void collect_nodes(self, double on_row, double on_column, double *out) noexcept nogil:
        """Write the nodes' derivatives. The two factors apply to the sums of the axes."""
        if self.single:
            _collect_nodes(self, <float *> self.row_sums, on_row, on_column, out)
        else:
            _collect_nodes(self, <double *> self.row_sums, on_row, on_column, out)

    cdef int count_work(self, Py_ssize_t work) except -1 nogil:
        """Answer Ctrl-C and cancellation once enough work has passed."""
        self.work += work
        if self.work > WORK_BETWEEN_INTERRUPTS:
            self.work = 0
            with gil:
                PyErr_CheckSignals()
                if self.cancelled is not None and self.cancelled():
                    raise InterruptedError("The fit was cancelled.")
        return 0
