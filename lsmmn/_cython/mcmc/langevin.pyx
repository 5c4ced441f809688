"""Kinetic Langevin dynamics by the BAOAB scheme (Leimkuhler and Matthews, 2013).

No step is tested, so the force may be sampled and the momentum may last. The scheme is exact for a
normal posterior, and otherwise errs by the square of the step.

A noisy force heats the coordinates that it acts on. Each has a thermostat (Jones and Leimkuhler,
2011; Gan, Chen, Henao, Carlson and Carin, 2015), which raises its friction until its momentum has
a variance of 1 again. So the noise need be known only roughly.
"""

from libc.math cimport fabs, fmin, isfinite
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from lsmmn._cython.kernels.likelihood cimport FORCE, GRADIENT
from lsmmn._cython.layout cimport require_size
from lsmmn._cython.mcmc.matrices cimport multiply
from lsmmn._cython.mcmc.sampler cimport Move
from lsmmn._cython.variates cimport normal, raw_bits

import numpy as np
from scipy.special import ndtri

# In sds of the momentum. A normal posterior never gives such a kick, so this only tames a blow-up.
cdef double HARDEST_KICK = 4
cdef double LARGEST_FORCE = 1e30  # likewise; a larger one says nothing of the curvature

cdef enum:
    MEASURED_EVERY = 4  # steps; successive forces are much alike
    KNOWN = -1  # in place of a pass: the likelihood's gradient is that of the last step

# A byte picks one of these quantiles. A momentum sums many, so it is normal all the same, and exact
# normal numbers would take as long as a sparse network's force.
quantiles = ndtri((np.arange(256) + 0.5) / 256)
cdef const double[::1] QUANTILES = quantiles / quantiles.std()


cdef class Langevin(Move):
    """Some steps, with a mass matrix that is diagonal, but for a dense block at its end.

    Each momentum is in units of its sd. ``drag`` is the friction that its thermostat adds. The
    other moves of an iteration must leave the likelihood and its gradient as they are.
    """

    cdef readonly double step_size
    cdef:
        const double[::1] node_sd, hastened_sd, kept, fresh
        const double[:, ::1] dense_sqrt
        double[::1] momentum, drag, spare, point, force, proposal, dense, squares, crossed
        double[::1] probed_point, probed_momentum, other_momentum, noise, velocity, known
        double response, squared_errors, largest_error, largest_fall
        Py_ssize_t n_diagonal, n_steps, n_forces, n_probes, n_iterations, probe_every
        Py_ssize_t first_thermostat
        bint diverged, is_known, is_noisy

    def __init__(self, target, generator, tuning):
        super().__init__(target, generator, ("divergence",), ("diverging",))
        self.node_sd, self.dense_sqrt = tuning.node_sd, tuning.dense_sqrt
        self.hastened_sd = tuning.node_sd * tuning.haste[:len(tuning.node_sd)]
        self.step_size, self.n_steps = tuning.step_size, tuning.n_steps
        self.probe_every, self.is_noisy = tuning.probe_every, tuning.is_noisy
        self.largest_error, self.largest_fall = tuning.largest_error, tuning.largest_fall
        kept = np.exp(-tuning.step_size * tuning.frictions)
        self.kept, self.fresh = kept, np.sqrt(1 - kept**2)
        self.response = tuning.response
        # A sampled force heats everything, and the narrow neck of a hierarchy its coefficients.
        self.first_thermostat = 0 if self.is_noisy else self.layout.alpha
        self.n_diagonal = self.node_sd.shape[0]
        cdef Py_ssize_t size = self.target.size, n_dense = size - self.n_diagonal
        require_size(self.dense_sqrt.shape[0], n_dense)
        require_size(self.dense_sqrt.size, n_dense * n_dense)
        require_size(len(kept), size)
        self.point, self.force, self.noise, self.known = np.zeros((4, size))
        self.probed_point, self.probed_momentum, self.other_momentum = np.zeros((3, size))
        self.velocity = np.zeros(size + 8)
        self.proposal, self.dense = np.zeros(self.layout.size), np.zeros(n_dense)
        self.squares, self.crossed = np.zeros(self.n_diagonal + 1), np.zeros(n_dense * n_dense)
        self.resume({})

    def resume(self, memory):
        if "momentum" not in memory:
            memory["momentum"] = self.generator.standard_normal(self.target.size)
            memory["drag"], memory["spare"] = np.zeros(self.target.size), np.zeros(1)
        self.momentum, self.drag, self.spare = memory["momentum"], memory["drag"], memory["spare"]

    def measurements(self):
        return {
            "n_forces": np.array(self.n_forces),
            "node_forces": np.asarray(self.squares)[:self.n_diagonal],
            "dense_forces": np.reshape(self.crossed, (len(self.dense), -1)),
            "force_noise": np.asarray(self.noise),
            "energy_errors": np.array([self.squared_errors, self.n_probes]),
        }

    cdef int _kick(
        self, int kind, const double *sd, double *point, double *momentum, double time
    ) except -1 nogil:
        cdef Py_ssize_t index, first = self.n_diagonal, n_dense = self.dense.shape[0]
        cdef double *force = &self.force[0]
        cdef double *gradient = &self.target.state_gradient[0]
        self.target.to_state(point, &self.proposal[0])
        if kind == KNOWN:
            memcpy(gradient, &self.known[0], self.layout.conjugate * sizeof(double))
        else:
            self.target.fast.evaluate(kind, &self.proposal[0], gradient)
        if kind == GRADIENT and point == &self.point[0]:
            memcpy(&self.known[0], gradient, self.layout.conjugate * sizeof(double))
        self.target.pull_back(point, &self.proposal[0], force)
        for index in range(first):
            momentum[index] += _tamed(time * sd[index] * force[index])
        multiply(&self.dense_sqrt[0, 0], force + first, n_dense, n_dense, 1, &self.dense[0])
        for index in range(n_dense):
            momentum[first + index] += _tamed(time * self.dense[index])
        return 0

    cdef void _drift(
        self, const double *sd, double *point, const double *momentum, double time
    ) noexcept nogil:
        cdef Py_ssize_t index, first = self.n_diagonal, n_dense = self.dense.shape[0]
        for index in range(first):
            point[index] += time * sd[index] * momentum[index]
        multiply(momentum + first, &self.dense_sqrt[0, 0], 1, n_dense, n_dense, &self.dense[0])
        for index in range(n_dense):
            point[first + index] += time * self.dense[index]

    cdef void _stir(self) noexcept nogil:
        """Let friction and noise act on the momentum. ``velocity`` gets its mean over the step."""
        cdef Py_ssize_t index, byte, size = self.target.size
        cdef double before, after, loss, half = 0.5 * self.step_size
        cdef double *velocity = &self.velocity[0]
        cdef double *momentum = &self.momentum[0]
        cdef double *drag = &self.drag[0]
        cdef const double *kept = &self.kept[0]
        cdef const double *fresh = &self.fresh[0]
        cdef uint64_t bits
        for index in range(0, size, 8):
            bits = raw_bits(self.source)
            for byte in range(8):
                velocity[index + byte] = QUANTILES[(bits >> (8 * byte)) & 255]
        for index in range(self.first_thermostat):
            after = kept[index] * momentum[index] + fresh[index] * velocity[index]
            momentum[index], velocity[index] = after, 0.5 * (momentum[index] + after)
        for index in range(self.first_thermostat, size):
            before, loss = momentum[index], min(half * drag[index], 1)
            after = kept[index] * (1 - loss) / (1 + loss) * before + fresh[index] * velocity[index]
            momentum[index], velocity[index] = after, 0.5 * (before + after)
            drag[index] += half * self.response * (before * before + after * after - 2)

    cdef void _measure(self) noexcept nogil:
        """Sum the force's squares, whose mean is the posterior's mean curvature."""
        cdef Py_ssize_t row, column, n_dense = self.dense.shape[0]
        cdef const double *force = &self.force[self.n_diagonal]
        self.n_forces += 1
        for row in range(self.force.shape[0]):
            if not fabs(self.force[row]) < LARGEST_FORCE:
                return
        for row in range(self.n_diagonal):
            self.squares[row] += self.force[row] ** 2
        for row in range(n_dense):
            for column in range(n_dense):
                self.crossed[row * n_dense + column] += force[row] * force[column]

    cdef double _log_density(self, const double *point) noexcept nogil:
        """Just after a pass for the ``GRADIENT``."""
        return self.target.fast.total() + self.target.log_prior(point, &self.proposal[0])

    cdef int _probe(self, double log_likelihood) except -1 nogil:
        """Measure a step's error in the energy, with one sample of pairs, and the force's noise."""
        cdef Py_ssize_t index, size = self.target.size
        cdef double *point = &self.probed_point[0]
        cdef double *momentum = &self.probed_momentum[0]
        cdef const double *sd = &self.node_sd[0]
        cdef double *other = &self.other_momentum[0]
        memcpy(point, &self.point[0], size * sizeof(double))
        # The chain's own momenta run cool between steps, by as much as their steps are hastened.
        cdef double error = 0
        for index in range(size):
            momentum[index] = normal(self.source)
            error -= 0.5 * momentum[index] ** 2
        memcpy(other, momentum, size * sizeof(double))
        self._kick(KNOWN, sd, point, momentum, 0.5 * self.step_size)
        error += log_likelihood + self.target.log_prior(point, &self.proposal[0])
        for index in range(size):
            other[index] -= momentum[index]
        self._drift(sd, point, momentum, self.step_size)
        self._kick(GRADIENT, sd, point, momentum, 0.5 * self.step_size)
        error -= self._log_density(point)
        for index in range(size):
            error += 0.5 * momentum[index] ** 2
        self.squared_errors += fmin(error * error / size, self.largest_error)  # also for NaN
        self.n_probes += 1
        if self.is_noisy:  # the same first kick, from other pairs
            memcpy(point, &self.point[0], size * sizeof(double))
            self.target.fast.redraw(raw_bits(self.source))
            self._kick(FORCE, sd, point, other, 0.5 * self.step_size)
            for index in range(size):
                self.noise[index] += 2 * (other[index] / self.step_size) ** 2
        return 0

    cdef int apply(self, double *state, double *log_likelihood) except -1 nogil:
        cdef Py_ssize_t step
        cdef double *point = &self.point[0]
        cdef double *momentum = &self.momentum[0]
        cdef const double *sd = &self.hastened_sd[0]
        cdef double half = 0.5 * self.step_size
        self.target.to_point(state, self.spare[0], point)
        memcpy(&self.proposal[0], state, self.layout.size * sizeof(double))
        if not self.is_known:
            self.target.fast.redraw(raw_bits(self.source))
            self._kick(GRADIENT, sd, point, momentum, 0)
            log_likelihood[0] = self.target.fast.total()
        if self.n_iterations % self.probe_every == 0:
            self._probe(log_likelihood[0])
        self.n_iterations += 1
        # The moves since the last call have changed the prior, so this kick comes in two halves.
        self._kick(KNOWN, sd, point, momentum, half)
        for step in range(1, self.n_steps + 1):
            self._stir()
            self._drift(sd, point, &self.velocity[0], 2 * half)
            self.target.fast.redraw(raw_bits(self.source))
            if step < self.n_steps:
                self._kick(FORCE, sd, point, momentum, 2 * half)
            else:
                self._kick(GRADIENT, sd, point, momentum, half)
            if step % MEASURED_EVERY == 0:
                self._measure()
        cdef bint diverged = not isfinite(self._log_density(point))
        diverged |= self.target.fast.total() < log_likelihood[0] - self.largest_fall
        if diverged:
            for step in range(self.target.size):
                momentum[step], self.drag[step] = normal(self.source), 0
        else:
            memcpy(state, &self.proposal[0], self.layout.size * sizeof(double))
            log_likelihood[0] = self.target.fast.total()
            self.spare[0] = self.target.positions.log_size
        self.diverged, self.is_known = self.diverged or diverged, not diverged
        self.tally(0, diverged)
        return 0

    cdef Py_ssize_t record(self, double *statistics) noexcept nogil:
        statistics[0], self.diverged = self.diverged, False
        return 1


cdef inline double _tamed(double kick) noexcept nogil:
    return min(max(kick, -HARDEST_KICK), HARDEST_KICK) if kick == kick else 0
