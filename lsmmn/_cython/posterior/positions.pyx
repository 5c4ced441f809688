"""The prior of the positions, and their coordinates in a point.

The centre of the positions is independent of everything else, so the prior here leaves it out.
From a point's coordinates to the positions there are two steps:

- An axis that has a scale is multiplied by a width, which follows a scale that is small beside
  the map and ignores a large one. It is thus non-centred where the data do not determine it.
- The result w becomes ``exp(radius) * w / size(w)``, and ``radius`` is one more coordinate. The
  ridge between the scale of the map and every beta then lies among a few coordinates, where a
  dense mass matrix can follow it. ``log size(w)`` is spare, and gets a normal prior of its own.
"""

from libc.math cimport exp, log, sqrt

from lsmmn._cython.layout cimport read_layout, require_size

import numpy as np

# Each has a number for every axis. The first four are moments of the positions.
cdef enum:
    MEAN
    SQUARES
    WEIGHTED_MEAN
    WEIGHTED_SQUARES
    WIDTH
    PRECISION
    ALONG
    N_ROWS


cdef void _moments(
    const double *z, const double *weights, Py_ssize_t n, Py_ssize_t p, double *mean,
    double *squares,
) noexcept nogil:
    """Write each axis's mean and sum of squares around it. ``weights`` may be NULL."""
    cdef Py_ssize_t node, axis
    cdef double weight, mass = 0
    for axis in range(p):
        mean[axis] = squares[axis] = 0
    for node in range(n):
        weight = 1 if weights == NULL else weights[node]
        mass += weight
        for axis in range(p):
            mean[axis] += weight * z[node * p + axis]
            squares[axis] += weight * z[node * p + axis] * z[node * p + axis]
    for axis in range(p):
        mean[axis] /= mass
        squares[axis] -= mass * mean[axis] * mean[axis]


cdef class Positions:
    def __init__(self, model, reparam):
        self.layout = read_layout(model.layout)
        self.axis_information = reparam.axis_information
        self.radial = reparam.node_weight is not None
        if self.radial:
            self.node_weight, self.radius_sd = reparam.node_weight, reparam.radius_sd
            require_size(self.node_weight.shape[0], self.layout.n_nodes)
        self.rows = np.ones((N_ROWS, self.layout.n_components + 1))
        self.factor = 1

    cdef double axis_variance(self, const double *state, Py_ssize_t axis) noexcept nogil:
        return 1 if self.layout.axis_scale < 0 else state[self.layout.axis_scale + axis] ** 2

    cdef double log_prior(self, const double *state) noexcept nogil:
        """Return the log-prior of a state's positions, wherever their centre is."""
        cdef Py_ssize_t axis, n = self.layout.n_nodes, p = self.layout.n_components
        cdef double variance, prior = 0
        _moments(state, NULL, n, p, &self.rows[MEAN, 0], &self.rows[SQUARES, 0])
        for axis in range(p):
            variance = self.axis_variance(state, axis)
            prior -= 0.5 * (self.rows[SQUARES, axis] / variance + (n - 1) * log(variance))
        return prior

    cdef double node_log_prior(
        self, const double *state, const double *position, const double *others_mean
    ) noexcept nogil:
        """Return the part of ``log_prior`` that depends on one node's position."""
        cdef Py_ssize_t axis
        cdef double squares = 0
        for axis in range(self.layout.n_components):
            squares += (position[axis] - others_mean[axis]) ** 2 / self.axis_variance(state, axis)
        return -0.5 * (1 - 1.0 / self.layout.n_nodes) * squares

    cdef void _measure_axes(self, const double *state, double radius) noexcept nogil:
        cdef Py_ssize_t axis
        cdef double variance
        self.squared_unit = exp(2 * radius) if self.radial else 1
        for axis in range(self.layout.n_components if self.layout.axis_scale >= 0 else 0):
            variance = self.axis_variance(state, axis) / self.squared_unit
            self.rows[WIDTH, axis] = sqrt(
                variance * (1 + self.axis_information) / (1 + variance * self.axis_information)
            )

    cdef double _log_size(self, const double *positions) noexcept nogil:
        """Return the log of the weighted radius, and leave the weighted moments in ``rows``."""
        cdef Py_ssize_t axis, p = self.layout.n_components
        cdef double total = 0
        _moments(
            positions, &self.node_weight[0], self.layout.n_nodes, p, &self.rows[WEIGHTED_MEAN, 0],
            &self.rows[WEIGHTED_SQUARES, 0],
        )
        for axis in range(p):
            total += self.rows[WEIGHTED_SQUARES, axis]
        return 0.5 * log(total)

    cdef double to_point(self, const double *state, double log_size, double *point) noexcept nogil:
        """Write the coordinates whose spare is ``log_size``, and return the radius."""
        cdef Py_ssize_t node, axis, p = self.layout.n_components
        cdef double radius = self._log_size(state) if self.radial else 0
        cdef double factor = exp(log_size - radius) if self.radial else 1
        self._measure_axes(state, radius)
        for node in range(self.layout.n_nodes):
            for axis in range(p):
                point[node * p + axis] = state[node * p + axis] * factor / self.rows[WIDTH, axis]
        return radius

    cdef void to_state(self, const double *point, double radius, double *state) noexcept nogil:
        """Write the positions, after the axes' scales. The methods below use what this leaves."""
        cdef Py_ssize_t node, axis, n = self.layout.n_nodes, p = self.layout.n_components
        cdef const double *width = &self.rows[WIDTH, 0]
        cdef double factor
        self._measure_axes(state, radius)
        for node in range(n):
            for axis in range(p):
                state[node * p + axis] = point[node * p + axis] * width[axis]
        if self.radial:
            self.log_size = self._log_size(state)
            self.factor = factor = exp(radius - self.log_size)
            for node in range(n * p):
                state[node] *= factor

    cdef double log_spare(self) noexcept nogil:
        return -0.5 * (self.log_size / self.radius_sd) ** 2 if self.radial else 0

    cdef double log_jacobian(self) noexcept nogil:
        cdef Py_ssize_t axis
        cdef double total = 0
        for axis in range(self.layout.n_components):
            total += log(self.factor * self.rows[WIDTH, axis])
        return (self.layout.n_nodes - 1) * total

    cdef double pull_back(self, const double *state, double *gradient, double *out) noexcept nogil:
        """Add the prior to a gradient by the state, and write it by the point's coordinates.

        Returns the derivative by the radius. Those by the axes' scales are added to ``gradient``.
        """
        cdef Py_ssize_t node, axis, cell, n = self.layout.n_nodes, p = self.layout.n_components
        cdef double *mean = &self.rows[MEAN, 0]
        cdef double *precision = &self.rows[PRECISION, 0]
        cdef double *along = &self.rows[ALONG, 0]  # the derivative by the log of an axis's length
        cdef const double *centre = &self.rows[WEIGHTED_MEAN, 0]
        cdef const double *width = &self.rows[WIDTH, 0]
        cdef double scale, pull, inward = 0, by_radius = 0, factor = self.factor
        cdef double inverse = 1 / factor
        _moments(state, NULL, n, p, mean, &self.rows[SQUARES, 0])
        for axis in range(p):
            precision[axis] = 1 / self.axis_variance(state, axis)
            along[axis] = (n - 1) - precision[axis] * self.rows[SQUARES, axis]
            if self.layout.axis_scale >= 0:
                cell = self.layout.axis_scale + axis
                gradient[cell] -= along[axis] / state[cell]
        for node in range(n):
            for axis in range(p):
                along[axis] += gradient[node * p + axis] * (state[node * p + axis] - mean[axis])
        for axis in range(p):
            by_radius += along[axis]
        if self.radial:
            inward = (by_radius + self.log_size / self.radius_sd ** 2) * exp(-2 * self.log_size)
        for node in range(n):
            pull = inward * self.node_weight[node] if self.radial else 0
            for axis in range(p):
                cell = node * p + axis
                out[cell] = width[axis] * (
                    factor * (gradient[cell] - precision[axis] * (state[cell] - mean[axis]))
                    - pull * (inverse * state[cell] - centre[axis])
                )
        for axis in range(p if self.layout.axis_scale >= 0 else 0):
            scale = state[self.layout.axis_scale + axis]
            pull = along[axis] - inward * self.rows[WEIGHTED_SQUARES, axis]
            pull /= 1 + scale * scale * self.axis_information / self.squared_unit
            gradient[self.layout.axis_scale + axis] += pull / scale
            by_radius -= pull
        return by_radius if self.radial else 0
