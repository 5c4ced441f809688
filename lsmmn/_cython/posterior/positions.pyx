"""The prior of the positions, and their coordinates in a point.

The centre of the positions is independent of everything else, so the prior here leaves it out.
From a point's coordinates to the positions there are two steps:

- An axis that has a scale is multiplied by a width, which follows a scale that is small beside
  the map and ignores a large one. It is thus non-centred where the data do not determine it.
- The result w becomes ``exp(radius) * w / size(w)``, and ``radius`` is one more coordinate. The
  ridge between the scale of the map and every beta then lies among a few coordinates, where a
  dense mass matrix can follow it. ``log size(w)`` is spare, and gets an independent normal law.
"""

from libc.math cimport exp, log, sqrt

from lsmmn._cython.layout cimport read_layout, require_size

import numpy as np


cdef class Positions:
    def __init__(self, model, reparam):
        self.layout = read_layout(model.layout)
        self.axis_information = reparam.axis_information
        self.radial = reparam.node_weight is not None
        if self.radial:
            self.node_weight, self.radius_sd = reparam.node_weight, reparam.radius_sd
            require_size(self.node_weight.shape[0], self.layout.n_nodes)
        self.centre, self.width = np.ones((2, self.layout.n_components))
        self.shrunk = np.zeros(self.layout.n_nodes * self.layout.n_components + 1)
        self.factor = 1

    cdef double axis_variance(self, const double *state, Py_ssize_t axis) noexcept nogil:
        return 1 if self.layout.axis_scale < 0 else state[self.layout.axis_scale + axis] ** 2

    cdef double log_prior(self, const double *state) noexcept nogil:
        """Return the log-prior of a state's positions, wherever their centre is."""
        cdef Py_ssize_t node, axis, n = self.layout.n_nodes, p = self.layout.n_components
        cdef double mean, squares, variance, prior = 0
        for axis in range(p):
            mean, squares, variance = _mean(state + axis, n, p), 0, self.axis_variance(state, axis)
            for node in range(n):
                squares += (state[node * p + axis] - mean) ** 2
            prior -= 0.5 * (squares / variance + (n - 1) * log(variance))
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
            self.width[axis] = sqrt(
                variance * (1 + self.axis_information) / (1 + variance * self.axis_information)
            )

    cdef double _log_size(self, const double *positions) noexcept nogil:
        """Return the log of the weighted radius, and leave the weighted mean in ``centre``."""
        cdef Py_ssize_t node, axis, p = self.layout.n_components
        cdef double mean, mass, total = 0
        for axis in range(p):
            mean = mass = 0
            for node in range(self.layout.n_nodes):
                mean += self.node_weight[node] * positions[node * p + axis]
                mass += self.node_weight[node]
            mean /= mass
            self.centre[axis] = mean
            for node in range(self.layout.n_nodes):
                total += self.node_weight[node] * (positions[node * p + axis] - mean) ** 2
        return 0.5 * log(total)

    cdef double to_point(self, const double *state, double log_size, double *point) noexcept nogil:
        """Write the coordinates whose spare is ``log_size``, and return the radius."""
        cdef Py_ssize_t node, axis, p = self.layout.n_components
        cdef double radius = self._log_size(state) if self.radial else 0
        cdef double factor = exp(log_size - radius) if self.radial else 1
        self._measure_axes(state, radius)
        for axis in range(p):
            for node in range(self.layout.n_nodes):
                point[node * p + axis] = state[node * p + axis] * (factor / self.width[axis])
        return radius

    cdef void to_state(self, const double *point, double radius, double *state) noexcept nogil:
        """Write the positions, after the axes' scales. The methods below use what this leaves."""
        cdef Py_ssize_t node, axis, n = self.layout.n_nodes, p = self.layout.n_components
        cdef double *shrunk = &self.shrunk[0]
        self._measure_axes(state, radius)
        for axis in range(p):
            for node in range(n):
                shrunk[node * p + axis] = point[node * p + axis] * self.width[axis]
        if self.radial:
            self.log_size = self._log_size(shrunk)
            self.factor = exp(radius - self.log_size)
        for node in range(n * p):
            state[node] = self.factor * shrunk[node]

    cdef double log_spare(self) noexcept nogil:
        return -0.5 * (self.log_size / self.radius_sd) ** 2 if self.radial else 0

    cdef double log_jacobian(self) noexcept nogil:
        cdef Py_ssize_t axis
        cdef double total = 0
        for axis in range(self.layout.n_components):
            total += log(self.factor * self.width[axis])
        return (self.layout.n_nodes - 1) * total

    cdef double pull_back(self, const double *state, double *gradient, double *out) noexcept nogil:
        """Add the prior to a gradient by the state, and write it by the point's coordinates.

        Returns the derivative by the radius. Those by the axes' scales are added to ``gradient``.
        """
        cdef Py_ssize_t node, axis, cell, n = self.layout.n_nodes, p = self.layout.n_components
        cdef Py_ssize_t first_scale = self.layout.axis_scale
        cdef double mean, value, slope, precision, squares, along, inward = 0
        cdef double by_radius = (n - 1) * p
        cdef const double *shrunk = &self.shrunk[0]
        for axis in range(p):
            mean, squares = _mean(state + axis, n, p), 0
            precision = 1 / self.axis_variance(state, axis)
            for node in range(n):
                value = state[node * p + axis] - mean
                slope = gradient[node * p + axis] - precision * value
                out[node * p + axis] = self.factor * slope
                by_radius += slope * value
                squares += value * value
            if first_scale >= 0:
                gradient[first_scale + axis] += (
                    (precision * squares - (n - 1)) / state[first_scale + axis]
                )
        if self.radial:
            inward = (by_radius + self.log_size / self.radius_sd ** 2) * exp(-2 * self.log_size)
        for axis in range(p):
            along = n - 1
            for node in range(n):
                cell = node * p + axis
                if self.radial:
                    out[cell] -= inward * self.node_weight[node] * (
                        shrunk[cell] - self.centre[axis]
                    )
                along += out[cell] * shrunk[cell]
                out[cell] *= self.width[axis]
            if first_scale >= 0:
                value = state[first_scale + axis]
                along /= 1 + value * value * self.axis_information / self.squared_unit
                gradient[first_scale + axis] += along / value
                by_radius -= along
        return by_radius if self.radial else 0


cdef inline double _mean(const double *values, Py_ssize_t count, Py_ssize_t step) noexcept nogil:
    cdef Py_ssize_t index
    cdef double total = 0
    for index in range(count):
        total += values[index * step]
    return total / count
