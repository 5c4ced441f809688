"""Hamiltonian Monte Carlo trajectories.

The leapfrog force is computed in single precision. The chain is exact all the same: any force
that depends on the position alone is reversible and keeps volume, and the Metropolis test uses
the density in double precision.
"""

from libc.math cimport ceil, exp, fmin, isfinite, log, sqrt
from libc.string cimport memcpy, memset

from lsmmn._cython.layout cimport require_size
from lsmmn._cython.likelihood cimport FORCE, VALUE
from lsmmn._cython.sampler cimport Sampler
from lsmmn._cython.variates cimport normal, uniform

import numpy as np

cdef double TARGET_ACCEPTANCE = 0.8
cdef double DIVERGENT_ENERGY = 1000

cdef enum:
    TRAJECTORY
    DIVERGENCE
    LEAPFROG


cdef inline void _add_product(
    const double *matrix, const double *vector, double factor, Py_ssize_t size, double *out
) noexcept nogil:
    """out += factor * vector @ matrix, row by row so that compilers vectorise it."""
    cdef Py_ssize_t row, column
    cdef double weight
    for row in range(size):
        weight = factor * vector[row]
        if weight != 0:
            for column in range(size):
                out[column] += weight * matrix[row * size + column]


cdef class Hamiltonian(Sampler):
    """HMC with a diagonal metric for the nodes' coordinates and a dense one for the rest.

    With ``adapt``, the step size moves after each trajectory; read it from ``step_size``.
    """

    cdef readonly double step_size
    cdef:
        const double[::1] local_variance
        const double[:, ::1] covariance, root
        double[::1] velocity, noise, impulse
        double duration, max_steps
        bint adapt

    def __init__(self, model, target, generator, tuning, bint adapt=False):
        super().__init__(model, target, generator, ("trajectory", "divergence", "leapfrog"))
        self.local_variance = tuning.local_variance
        self.covariance, self.root = tuning.covariance, tuning.root
        self.step_size, self.duration = tuning.step_size, tuning.duration
        self.max_steps = tuning.max_steps
        self.adapt = adapt
        cdef Py_ssize_t n_dense = self.target.size - self.at.alpha
        require_size(self.local_variance.shape[0], self.at.alpha)
        require_size(self.covariance.size, n_dense * n_dense)
        require_size(self.root.size, n_dense * n_dense)
        self.velocity = np.zeros(self.target.size)
        self.noise, self.impulse = np.zeros((2, n_dense))

    cdef double _launch(self) noexcept nogil:
        """Draw a velocity, and return its kinetic energy."""
        cdef Py_ssize_t index, n_dense = self.noise.shape[0]
        cdef double x, energy = 0
        for index in range(self.at.alpha):
            x = normal(self.source)
            self.velocity[index] = x * sqrt(self.local_variance[index])
            energy += 0.5 * x * x
        for index in range(n_dense):
            self.noise[index] = normal(self.source)
            energy += 0.5 * self.noise[index] ** 2
        memset(&self.velocity[self.at.alpha], 0, n_dense * sizeof(double))
        memset(&self.impulse[0], 0, n_dense * sizeof(double))
        _add_product(&self.root[0, 0], &self.noise[0], 1, n_dense, &self.velocity[self.at.alpha])
        return energy

    cdef int _kick(self, double time) except -1 nogil:
        cdef Py_ssize_t index, n_dense = self.noise.shape[0]
        cdef double *force = &self.gradient[0]
        self.target.derivatives(FORCE, &self.point[0], &self.proposal[0], force)
        for index in range(self.at.alpha):
            self.velocity[index] += time * self.local_variance[index] * force[index]
        force += self.at.alpha
        for index in range(n_dense):
            self.impulse[index] += time * force[index]
        _add_product(&self.covariance[0, 0], force, time, n_dense, &self.velocity[self.at.alpha])
        return 0

    cdef double _kinetic_energy(self) noexcept nogil:
        cdef Py_ssize_t index, row, n_dense = self.noise.shape[0]
        cdef double x, energy = 0
        for index in range(self.at.alpha):
            energy += 0.5 * self.velocity[index] ** 2 / self.local_variance[index]
        for row in range(n_dense):
            x = self.noise[row]
            for index in range(n_dense):
                x += self.root[row, index] * self.impulse[index]
            energy += 0.5 * x * x
        return energy

    cdef int move(self, double *state) except -1 nogil:
        # Jitter keeps trajectories from resonating, and lets some steps through narrow places.
        cdef double step = self.step_size * (0.75 + 0.5 * uniform(self.source))
        cdef double mean_steps = fmin(self.duration / self.step_size, self.max_steps)
        cdef Py_ssize_t n_steps = <Py_ssize_t> ceil(mean_steps * (0.5 + uniform(self.source)))
        cdef Py_ssize_t leap, index
        cdef double gain = -self.enter(state)
        gain += self._launch()

        self._kick(0.5 * step)
        for leap in range(n_steps):
            for index in range(self.target.size):
                self.point[index] += step * self.velocity[index]
            self._kick(step if leap < n_steps - 1 else 0.5 * step)
        self.target.exact.evaluate(VALUE, &self.proposal[0], NULL)
        cdef double log_likelihood = self.target.exact.total()
        gain += log_likelihood + self.target.log_prior(&self.point[0], &self.proposal[0])
        gain -= self._kinetic_energy()

        cdef bint diverged = not isfinite(gain) or gain < -DIVERGENT_ENERGY
        cdef double chance = 0 if diverged else exp(fmin(gain, 0))
        if uniform(self.source) < chance:
            memcpy(state, &self.proposal[0], self.at.size * sizeof(double))
            self.log_likelihood = log_likelihood
        self.tally(TRAJECTORY, chance)
        self.tally(DIVERGENCE, diverged)
        self.tally(LEAPFROG, n_steps)
        if self.adapt:
            self.step_size = exp(
                log(self.step_size)
                + 2.5 * (chance - TARGET_ACCEPTANCE) / (self.proposed[TRAJECTORY] + 3)
            )
        return 0
