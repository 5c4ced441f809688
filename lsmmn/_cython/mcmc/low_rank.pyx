"""The low-rank part of HMC's mass matrix: directions in which many nodes move together.

With directions U, the point also drifts at ``momentum @ U``, and the momentum feels ``U @ force``.
That adds ``U.T @ U`` to the inverse mass matrix.

U belongs to a reference map, and the map turns freely. So each trajectory first draws a matrix
from a normal law around the rotation from the reference to the map, and turns U by the nearest
rotation to that: the *frame*. The matrix stays fixed during the trajectory, and its log-density
is part of the energy. The chain is thus exact for any directions and any reference.
"""

from libc.string cimport memcpy, memset

from lsmmn._cython.layout cimport require_size
from lsmmn._cython.mcmc.matrices cimport multiply, polar
from lsmmn._cython.variates cimport normal

import numpy as np


cdef inline void _combine(
    const float *weights, const float *rows, Py_ssize_t n_rows, Py_ssize_t length, float *out
) noexcept nogil:
    """out = weights @ rows, for a multiple of four rows."""
    cdef Py_ssize_t row, index
    cdef float a, b, c, d
    memset(out, 0, length * sizeof(float))
    for row in range(0, n_rows, 4):
        a, b, c, d = weights[row], weights[row + 1], weights[row + 2], weights[row + 3]
        for index in range(length):
            out[index] += (a * rows[index] + b * rows[length + index]) + (
                c * rows[2 * length + index] + d * rows[3 * length + index]
            )
        rows += 4 * length


cdef class LowRankMomentum:
    """Working space for one chain. ``tuning`` is a ``LowRankMass``, or None to do nothing."""

    def __init__(self, layout, tuning):
        if tuning is None:
            return
        cdef Py_ssize_t p = layout.n_components
        self.n_nodes, self.n_components = layout.n_nodes, p
        self.rank, self.size = tuning.directions.shape
        require_size(self.size, layout.conjugate + 1)
        require_size(tuning.weighted.size, self.n_nodes * p)
        require_size(tuning.stiffness.size, p * p)
        padded = np.zeros((self.rank + 3 & ~3, self.size + 3 & ~3), dtype=np.float32)
        padded[:self.rank, :self.size] = tuning.directions
        self.directions, self.transposed = padded, padded.T.copy()
        self.weighted, self.weighted_transposed = tuning.weighted, tuning.weighted.T.copy()
        self.stiffness, self.frame_sd = tuning.stiffness, tuning.frame_sd
        self.drawn, self.frame, self.inverse_frame = np.zeros((3, p, p))
        self.matrices, self.vectors = np.zeros((3, p * p)), np.zeros((2, self.size))
        self.momentum = np.zeros(self.rank)
        self.given, self.product = np.zeros((2, max(padded.shape)), dtype=np.float32)

    cdef double *_rotation(self, const double *point) noexcept nogil:
        """Return the rotation that takes the reference nearest to the point's map."""
        cdef Py_ssize_t p = self.n_components
        cdef double *rotation = &self.matrices[0, 0]
        multiply(&self.weighted_transposed[0, 0], point, p, self.n_nodes, p, rotation)
        polar(rotation, p, &self.matrices[1, 0])
        return rotation

    cdef double launch(self, bitgen_t *source, const double *point) noexcept nogil:
        """Draw the frame and the momentum, and return their energy."""
        if self.rank == 0:
            return 0
        cdef Py_ssize_t row, column, p = self.n_components
        cdef double *rotation = self._rotation(point)
        cdef double noise, squares = 0
        for row in range(p):
            for column in range(p):
                noise = normal(source)
                self.drawn[row, column] = rotation[row * p + column] + self.frame_sd * noise
                squares += noise * noise
        memcpy(&self.frame[0, 0], &self.drawn[0, 0], p * p * sizeof(double))
        polar(&self.frame[0, 0], p, &self.matrices[1, 0])
        for row in range(p):
            for column in range(p):
                self.inverse_frame[row, column] = self.frame[column, row]
        for row in range(self.rank):
            self.momentum[row] = normal(source)
            squares += self.momentum[row] * self.momentum[row]
        return 0.5 * squares

    cdef void kick(self, const double *point, double *force, double time) noexcept nogil:
        """Add to the force the pull that holds the map to the frame. Then push the momentum."""
        if self.rank == 0:
            return
        cdef Py_ssize_t row, column, n = self.n_nodes, p = self.n_components
        cdef double *cross = &self.matrices[0, 0]
        cdef double *framed = &self.matrices[1, 0]
        cdef double *vector = &self.vectors[0, 0]
        multiply(&self.weighted_transposed[0, 0], point, p, n, p, cross)
        multiply(cross, &self.inverse_frame[0, 0], p, p, p, framed)
        for row in range(p):
            for column in range(p):
                cross[row * p + column] = self.stiffness[row, column] * (
                    framed[column * p + row] - framed[row * p + column]
                )
        multiply(cross, &self.frame[0, 0], p, p, p, framed)
        multiply(&self.weighted[0, 0], framed, n, p, p, vector)
        for row in range(n * p):
            force[row] += vector[row]

        multiply(force, &self.inverse_frame[0, 0], n, p, p, vector)
        for row in range(self.size):
            self.given[row] = <float> (vector[row] if row < n * p else force[row])
        for row in range(self.size, self.transposed.shape[0]):
            self.given[row] = 0
        _combine(
            &self.given[0], &self.transposed[0, 0], self.transposed.shape[0],
            self.transposed.shape[1], &self.product[0],
        )
        for row in range(self.rank):
            self.momentum[row] += time * self.product[row]

    cdef void drift(self, double *point, double time) noexcept nogil:
        if self.rank == 0:
            return
        cdef Py_ssize_t index, n = self.n_nodes, p = self.n_components
        cdef double *shift = &self.vectors[0, 0]
        cdef double *turned = &self.vectors[1, 0]
        for index in range(self.directions.shape[0]):
            self.given[index] = <float> self.momentum[index] if index < self.rank else 0
        _combine(
            &self.given[0], &self.directions[0, 0], self.directions.shape[0],
            self.directions.shape[1], &self.product[0],
        )
        for index in range(self.size):
            shift[index] = time * self.product[index]
        multiply(shift, &self.frame[0, 0], n, p, p, turned)
        for index in range(self.size):
            point[index] += turned[index] if index < n * p else shift[index]

    cdef double energy(self, const double *point) noexcept nogil:
        """Return the energy of the momentum, and of the drawn matrix given the point."""
        if self.rank == 0:
            return 0
        cdef Py_ssize_t row, column, p = self.n_components
        cdef double *rotation = self._rotation(point)
        cdef double squares = 0
        for row in range(p):
            for column in range(p):
                squares += (
                    (self.drawn[row, column] - rotation[row * p + column]) / self.frame_sd
                ) ** 2
        for row in range(self.rank):
            squares += self.momentum[row] * self.momentum[row]
        return 0.5 * squares
