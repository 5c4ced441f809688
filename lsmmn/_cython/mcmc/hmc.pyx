"""Hamiltonian Monte Carlo (Duane, Kennedy, Pendleton and Roweth, 1987; Neal, 2011).

The leapfrog force is computed in single precision. The chain is exact all the same: any force
that depends on the position alone is reversible and keeps volume, and the Metropolis test uses
the density in double precision.
"""

from libc.math cimport ceil, exp, fmin, isfinite, log, sqrt
from libc.string cimport memcpy, memset

from lsmmn._cython.layout cimport require_size
from lsmmn._cython.kernels.likelihood cimport FORCE, VALUE
from lsmmn._cython.mcmc.sampler cimport Move
from lsmmn._cython.variates cimport normal, uniform

import numpy as np

# Stan's two values. An error in the energy this large means that the integrator has blown up.
cdef double TARGET_ACCEPTANCE = 0.8
cdef double DIVERGENT_ENERGY = 1000
# The log step size takes the steps of Robbins and Monro (1951). The gain is about the inverse slope
# of the acceptance there, and the delay keeps the first few steps short.
cdef double ADAPTATION_GAIN = 2.5
cdef double ADAPTATION_DELAY = 3

STATISTICS = ("diverging", "energy", "step_size", "n_steps", "acceptance_rate")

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


cdef class Hamiltonian(Move):
    """HMC with a mass matrix that is diagonal, but for a dense block at its end.

    With ``adapt``, the step size moves after each trajectory; read it from ``step_size``.
    """

    cdef readonly double step_size
    cdef:
        const double[::1] node_inverse_mass
        const double[:, ::1] dense_inverse_mass, dense_sqrt
        double[::1] point, gradient, proposal, velocity, noise, impulse
        double duration, max_steps, last_energy, last_step, last_n_steps, last_chance
        Py_ssize_t n_diagonal
        bint adapt, diverged

    def __init__(self, target, generator, tuning, bint adapt=False):
        super().__init__(target, generator, ("trajectory", "divergence", "leapfrog"), STATISTICS)
        self.node_inverse_mass = tuning.node_inverse_mass
        self.dense_inverse_mass, self.dense_sqrt = tuning.dense_inverse_mass, tuning.dense_sqrt
        self.step_size, self.duration = tuning.step_size, tuning.duration
        self.max_steps = tuning.max_steps
        self.adapt = adapt
        self.n_diagonal = self.node_inverse_mass.shape[0]
        cdef Py_ssize_t n_dense = self.target.size - self.n_diagonal
        require_size(self.dense_sqrt.shape[0], n_dense)
        require_size(self.dense_inverse_mass.size, n_dense * n_dense)
        require_size(self.dense_sqrt.size, n_dense * n_dense)
        self.point, self.gradient, self.velocity = np.zeros((3, self.target.size))
        self.proposal = np.zeros(self.layout.size)
        self.noise, self.impulse = np.zeros((2, n_dense))

    cdef double _launch(self) noexcept nogil:
        """Draw a velocity, and return its kinetic energy."""
        cdef Py_ssize_t index, n_dense = self.noise.shape[0]
        cdef double x, energy = 0
        for index in range(self.n_diagonal):
            x = normal(self.source)
            self.velocity[index] = x * sqrt(self.node_inverse_mass[index])
            energy += 0.5 * x * x
        for index in range(n_dense):
            self.noise[index] = normal(self.source)
            energy += 0.5 * self.noise[index] ** 2
        memset(&self.velocity[self.n_diagonal], 0, n_dense * sizeof(double))
        memset(&self.impulse[0], 0, n_dense * sizeof(double))
        _add_product(
            &self.dense_sqrt[0, 0], &self.noise[0], 1, n_dense, &self.velocity[self.n_diagonal]
        )
        return energy

    cdef void _drift(self, double time) noexcept nogil:
        cdef Py_ssize_t index
        for index in range(self.target.size):
            self.point[index] += time * self.velocity[index]

    cdef int _kick(self, double time) except -1 nogil:
        cdef Py_ssize_t index, n_dense = self.noise.shape[0]
        cdef double *force = &self.gradient[0]
        self.target.derivatives(FORCE, &self.point[0], &self.proposal[0], force)
        for index in range(self.n_diagonal):
            self.velocity[index] += time * self.node_inverse_mass[index] * force[index]
        force += self.n_diagonal
        for index in range(n_dense):
            self.impulse[index] += time * force[index]
        _add_product(
            &self.dense_inverse_mass[0, 0], force, time, n_dense, &self.velocity[self.n_diagonal]
        )
        return 0

    cdef double _kinetic_energy(self) noexcept nogil:
        cdef Py_ssize_t index, row, n_dense = self.noise.shape[0]
        cdef double x, energy = 0
        for index in range(self.n_diagonal):
            energy += 0.5 * self.velocity[index] ** 2 / self.node_inverse_mass[index]
        for row in range(n_dense):
            x = self.noise[row]
            for index in range(n_dense):
                x += self.dense_sqrt[row, index] * self.impulse[index]
            energy += 0.5 * x * x
        return energy

    cdef int apply(self, double *state, double *log_likelihood) except -1 nogil:
        # Jitter keeps trajectories from resonating, and lets some steps through narrow places.
        cdef double step = self.step_size * (0.75 + 0.5 * uniform(self.source))
        cdef double mean_steps = fmin(self.duration / self.step_size, self.max_steps)
        cdef Py_ssize_t n_steps = <Py_ssize_t> ceil(mean_steps * (0.5 + uniform(self.source)))
        cdef Py_ssize_t leap
        cdef double *point = &self.point[0]
        cdef double *proposal = &self.proposal[0]
        cdef double energy = -self.enter(state, log_likelihood[0], point, proposal)
        energy += self._launch()

        # Drifting first saves the gradient at each end.
        self._drift(0.5 * step)
        for leap in range(n_steps):
            self._kick(step)
            self._drift(step if leap < n_steps - 1 else 0.5 * step)
        self.target.to_state(point, proposal)
        self.target.exact.evaluate(VALUE, proposal, NULL)
        cdef double reached = self.target.exact.total()
        cdef double gain = energy + (reached + self.target.log_prior(point, proposal))
        gain -= self._kinetic_energy()

        cdef bint diverged = not isfinite(gain) or gain < -DIVERGENT_ENERGY
        cdef double chance = 0 if diverged else exp(fmin(gain, 0))
        if uniform(self.source) < chance:
            memcpy(state, proposal, self.layout.size * sizeof(double))
            log_likelihood[0] = reached
            energy -= gain
        self.diverged |= diverged
        self.last_energy, self.last_step = energy, step
        self.last_n_steps, self.last_chance = n_steps, chance
        self.tally(TRAJECTORY, chance)
        self.tally(DIVERGENCE, diverged)
        self.tally(LEAPFROG, n_steps)
        if self.adapt:
            self.step_size = exp(
                log(self.step_size)
                + ADAPTATION_GAIN * (chance - TARGET_ACCEPTANCE)
                / (self.proposed[TRAJECTORY] + ADAPTATION_DELAY)
            )
        return 0

    cdef Py_ssize_t record(self, double *statistics) noexcept nogil:
        """Describe the last trajectory. A draw diverged if any trajectory since the last did."""
        statistics[0], statistics[1] = self.diverged, self.last_energy
        statistics[2], statistics[3] = self.last_step, self.last_n_steps
        statistics[4] = self.last_chance
        self.diverged = False
        return 5
