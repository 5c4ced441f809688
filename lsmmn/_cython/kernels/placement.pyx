"""The likelihood of one new node, given its dyads with fitted nodes, from the pairwise kernel."""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from lsmmn._cython.layout cimport require_size
from lsmmn._cython.kernels.likelihood cimport FORCE, GRADIENT, TILE, VALUE, allocate, real, tile_sum
from lsmmn._cython.kernels.pairwise cimport LayerSet, lsm_pairs

from lsmmn._cython.kernels.likelihood import line_places

import numpy as np


cdef class StarLikelihood:
    """Working space for one star after another, with the coefficients held fixed.

    The new node is the row of every tile, and its partners are the columns. A *point* holds the
    new node's number on each line. Each partner stands at one of its draws.

    Parameters
    ----------
    model : lsmmn._model.model.Model
    layers : lsmmn._kernels.pair_tiles.PairLayers
    state : ndarray
        It gives the coefficients.
    draws : ndarray of shape (fitted nodes, draws, lines)
        In single precision, which the kernel then computes in, or in double.
    """

    cdef:
        LayerSet layers
        object draws
        list buffers
        Py_ssize_t n_lines, n_draws, n_tiles, n_listed_tiles, n_listed
        double weight
        const char *first_draw
        const int64_t[::1] partners
        const double[::1] centre

    def __init__(self, model, layers, const double[::1] state, draws):
        single = draws.dtype == np.float32
        self.draws = np.ascontiguousarray(draws, np.float32 if single else np.float64)
        self.first_draw = <char *> <size_t> self.draws.ctypes.data
        self.n_draws, self.n_lines = draws.shape[1:]
        require_size(state.shape[0], model.layout.size)
        require_size(self.n_lines, len(line_places(model.layout)))
        self.layers = LayerSet(model, layers, single)
        self.layers.load(&state[0])

    def use(self, star, const double[::1] centre):
        """Turn to a ``lsmmn._kernels.stars.PackedStar``. Points will count from ``centre``."""
        cdef lsm_pairs *pairs = &self.layers.pairs
        cdef Py_ssize_t width = self.layers.width, n_tiles = len(star.entry_start) - 1
        require_size(len(star.partners), n_tiles * TILE)
        require_size(centre.shape[0], self.n_lines)
        self.centre = centre
        require_size(star.outcomes.size, len(star.layer) * 2 * TILE)
        require_size(star.covariates.size, star.outcomes.size * pairs.n_covariates)
        if star.partners.max() >= len(self.draws) or star.n_listed > len(star.partners):
            raise ValueError("A partner is not among the fitted nodes.")
        self.buffers, self.partners, self.weight = [], star.partners, star.weight
        if not 0 <= star.group < self.layers.group_places.shape[0]:
            raise ValueError("The node's group is not among the fitted ones.")
        self.layers.enter(star.group)
        self.n_tiles, self.n_listed = n_tiles, star.n_listed
        self.n_listed_tiles = (self.n_listed + TILE - 1) // TILE
        pairs.stride, pairs.covariates_by_entry = (n_tiles + 1) * TILE, True
        pairs.row = <int32_t *> self._keep(np.zeros(n_tiles), np.int32)
        pairs.column = <int32_t *> self._keep(TILE * np.arange(1, n_tiles + 1), np.int32)
        pairs.entry_start = <int64_t *> self._keep(star.entry_start, np.int64)
        pairs.layer = <int32_t *> self._keep(star.layer, np.int32)
        pairs.outcomes = self._keep(star.outcomes, self.draws.dtype)
        pairs.covariates = self._keep(star.covariates, self.draws.dtype)
        pairs.lines = allocate(self.buffers, self.n_lines * pairs.stride * width)
        pairs.row_sums = allocate(self.buffers, self.n_lines * pairs.stride * TILE * width)
        pairs.column_sums = allocate(self.buffers, self.n_lines * pairs.stride * width)
        pairs.pair_values = allocate(self.buffers, n_tiles * TILE * width)
        cdef Py_ssize_t slot
        for slot in range(n_tiles * TILE):  # the sampled partners stay at these draws
            if self.layers.single:
                _set_partner(self, <float *> pairs.lines, slot, slot % self.n_draws)
            else:
                _set_partner(self, <double *> pairs.lines, slot, slot % self.n_draws)

    cdef char *_keep(self, array, dtype) except? NULL:
        self.buffers.append(np.ascontiguousarray(array, dtype))
        return <char *> <size_t> self.buffers[len(self.buffers) - 1].ctypes.data

    def pair_values(self, points, chosen):
        """Return the log-likelihood of each listed pair, at each point."""
        return self._evaluate(VALUE, points, chosen, False)[0]

    def values(self, points, chosen):
        """Return that, and then the weighted sum over the sampled pairs."""
        return self._evaluate(VALUE, points, chosen, True)[:2]

    def gradients(self, points, chosen):
        """Return the gradient of the whole log-likelihood by each point."""
        return self._evaluate(FORCE, points, chosen, True)[2]

    def values_and_gradients(self, points, chosen):
        return self._evaluate(GRADIENT, points, chosen, True)

    cdef tuple _evaluate(
        self, int kind, const double[:, ::1] points, const int64_t[:, ::1] chosen, bint whole
    ):
        """``chosen`` numbers the draw of each listed partner, for each point."""
        cdef Py_ssize_t index, n_points = points.shape[0]
        require_size(points.shape[1], self.n_lines)
        require_size(chosen.shape[0], n_points)
        require_size(chosen.shape[1], self.n_listed)
        values, gradients = np.empty((n_points, self.n_listed + 1)), np.zeros_like(points)
        cdef double[:, ::1] to_values = values, to_gradients = gradients
        cdef const int64_t *draws = NULL
        cdef const void *lines = self.layers.pairs.lines
        with nogil:
            for index in range(n_points):
                if self.n_listed:
                    draws = &chosen[index, 0]
                if self.layers.single:
                    _visit(self, <float *> lines, kind, whole, &points[index, 0], draws,
                           &to_values[index, 0], &to_gradients[index, 0])
                else:
                    _visit(self, <double *> lines, kind, whole, &points[index, 0], draws,
                           &to_values[index, 0], &to_gradients[index, 0])
        return values[:, :self.n_listed], values[:, self.n_listed], gradients


def nodeless_part(model, layers, const double[::1] state):
    """Return the part of a model's log-likelihood that the kernel leaves out."""
    require_size(state.shape[0], model.layout.size)
    return LayerSet(model, layers, False).nodeless_part(&state[0], NULL)


cdef inline void _set_partner(
    StarLikelihood self, real *lines, Py_ssize_t slot, size_t draw
) noexcept nogil:
    cdef Py_ssize_t line, stride = self.layers.pairs.stride, n_lines = self.n_lines
    cdef const real *numbers = <const real *> self.first_draw
    numbers += (self.partners[slot] * self.n_draws + min(draw, <size_t> self.n_draws - 1)) * n_lines
    for line in range(n_lines):
        lines[line * stride + TILE + slot] = numbers[line]


cdef inline void _visit(
    StarLikelihood self, real *lines, int kind, bint whole, const double *point,
    const int64_t *draws, double *values, double *gradient,
) noexcept nogil:
    cdef const lsm_pairs *pairs = &self.layers.pairs
    cdef Py_ssize_t line, slot
    for line in range(self.n_lines):
        lines[line * pairs.stride] = <real> (self.centre[line] + point[line])
    for slot in range(self.n_listed):
        _set_partner(self, lines, slot, draws[slot])
    self.layers.loops.visit(pairs, 0, self.n_listed_tiles, kind)
    if kind != FORCE:
        for slot in range(self.n_listed):
            values[slot] = (<real *> pairs.pair_values)[slot]
    if kind != VALUE:
        _collect(self, <real *> pairs.row_sums, 1, gradient)
    values[self.n_listed] = 0
    if whole and self.n_listed_tiles < self.n_tiles:
        values[self.n_listed] = self.weight * self.layers.loops.visit(
            pairs, self.n_listed_tiles, self.n_tiles, kind
        )
        if kind != VALUE:
            _collect(self, <real *> pairs.row_sums, self.weight, gradient)


cdef inline void _collect(
    StarLikelihood self, real *sums, double weight, double *gradient
) noexcept nogil:
    """Add the new node's sums to a gradient, and clear them. No other sums are ever read."""
    cdef Py_ssize_t line
    for line in range(self.n_lines):
        gradient[line] += weight * tile_sum(sums)
        memset(sums, 0, TILE * sizeof(real))
        sums += self.layers.pairs.stride * TILE
