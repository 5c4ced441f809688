"""A jump of the whole map from one mode to another (Tjelmeland and Hegstad, 2001).

A mode's *centre* is its mean point. From near centre a, the move aims at x + d, where d is centre
b less centre a. That point is seldom likely as it stands, since the two modes differ in shape. So
x first follows Langevin dynamics under the log-density

    (1 - t) log p(x) + t log p(x + d),

while t goes from 0 to 1. Both terms peak at about the same x, which relaxes from the one shape to
the other. The reverse move runs the same steps with -d. The Metropolis test on the work done makes
it exact for any centres (Nilmeier, Crooks, Minh and Chodera, 2011).

The map can turn freely, so d must be turned to face it. The turn is taken from a matrix that is
drawn around the Procrustes rotation. Its density at both ends enters the test.
"""

from libc.math cimport INFINITY, exp, fmax, fmin, log, sqrt
from libc.string cimport memcpy

from lsmmn._cython.layout cimport require_size
from lsmmn._cython.kernels.likelihood cimport FORCE, VALUE
from lsmmn._cython.mcmc.matrices cimport multiply, polar
from lsmmn._cython.mcmc.sampler cimport Move
from lsmmn._cython.variates cimport normal, uniform

import numpy as np

# The sd of the drawn matrix, near enough in radians: as far as a map turns during a jump.
cdef double TURN_SD = 0.1
# Nodes move together, so their squared gaps overstate the evidence for the nearest centre.
cdef double GAP_DISCOUNT = 3.0
# Momentum that survives a step. Some friction carries off the heat that the mode jump makes.
cdef double PERSISTENCE = 0.95


cdef class ModeJump(Move):
    """Try a mode jump in a share of the iterations. ``tuning`` is a ``ModeJumps``."""

    cdef:
        const double[:, ::1] centres, dense_sqrt, dense_sqrt_transposed, choice
        const double[:, :, ::1] weighted
        const double[:, :, :, ::1] alignment, overlap
        const double[::1] squared_size, local_sd
        double[:, :, ::1] facing
        double[:, ::1] work, matrices, ledger
        double[::1] nearness, proposal
        double rate, step
        Py_ssize_t n_steps
    cdef public double hastings_weight  # tests set it to 0, to show that calibration notices

    def __init__(self, target, generator, tuning):
        super().__init__(target, generator, ("bridge",))  # its released name in the diagnostics
        self.centres, self.choice = tuning.centres, tuning.choice
        self.weighted, self.squared_size, self.alignment, self.overlap = tuning.frames
        self.local_sd = np.sqrt(tuning.hmc.node_inverse_mass)
        self.dense_sqrt = tuning.hmc.dense_sqrt
        self.dense_sqrt_transposed = np.ascontiguousarray(tuning.hmc.dense_sqrt.T)
        self.rate, self.step, self.n_steps = tuning.rate, tuning.step_size, tuning.n_steps
        cdef Py_ssize_t count = self.centres.shape[0], p = self.layout.n_components
        require_size(self.centres.shape[1], self.target.size)
        require_size(self.local_sd.shape[0] + self.dense_sqrt.shape[0], self.target.size)
        require_size(self.choice.size, count * count)
        require_size(self.alignment.size, count * count * p * p)
        self.facing, self.nearness = np.zeros((count, p, p)), np.zeros(count)
        self.work, self.matrices = np.zeros((6, self.target.size)), np.zeros((4, p * p))
        self.proposal = np.zeros(self.layout.size)
        self.ledger = np.zeros((3, count))
        self.hastings_weight = 1

    def measurements(self):
        """Return, by centre, the mode jumps that left, and two sums over those that aimed there.

        The first sums their chances. The second sums the square roots, which sees a mode of
        some mass even where the mode jump to it is too short.
        """
        return dict(zip(("departures", "arrivals", "near_misses"), np.asarray(self.ledger)))

    cdef int apply(self, double *state, double *log_likelihood) except -1 nogil:
        if uniform(self.source) >= self.rate:
            return 0
        cdef Py_ssize_t index, start, end, p = self.layout.n_components
        cdef double *point = &self.work[0, 0]
        cdef double *proposal = &self.proposal[0]
        cdef double *drawn = &self.matrices[0, 0]
        cdef double *expected = &self.matrices[1, 0]
        cdef double noise, gain = -self.enter(state, log_likelihood[0], point, proposal)

        self._locate(point)
        start = self._pick(&self.nearness[0])
        end = self._pick(&self.choice[start, 0])
        cdef double hastings = -log(self.nearness[start] * self.choice[start, end])
        multiply(&self.overlap[start, end, 0, 0], &self.facing[start, 0, 0], p, p, p, drawn)
        for index in range(p * p):
            noise = normal(self.source)
            drawn[index] += TURN_SD * noise
            hastings += 0.5 * noise * noise

        self._aim(start, end, drawn)
        gain -= self._cross(point)
        self.target.to_state(point, proposal)
        self.target.exact.evaluate(VALUE, proposal, NULL)
        cdef double reached = self.target.exact.total()
        gain += reached + self.target.log_prior(point, proposal)

        self._locate(point)
        hastings += log(self.nearness[end] * self.choice[end, start])
        multiply(&self.overlap[end, start, 0, 0], &self.facing[end, 0, 0], p, p, p, expected)
        multiply(&self.alignment[start, end, 0, 0], drawn, p, p, p, &self.matrices[2, 0])
        for index in range(p * p):
            hastings -= 0.5 * ((self.matrices[2, index] - expected[index]) / TURN_SD) ** 2

        gain += self.hastings_weight * hastings
        cdef double chance = exp(fmin(gain, 0)) if -INFINITY < gain < INFINITY else 0
        self.tally(0, chance)
        self.ledger[0, start] += 1
        self.ledger[1, end] += chance
        self.ledger[2, end] += sqrt(chance)
        if uniform(self.source) < chance:
            memcpy(state, proposal, self.layout.size * sizeof(double))
            log_likelihood[0] = reached
        return 0

    cdef Py_ssize_t _pick(self, const double *chances) noexcept nogil:
        cdef Py_ssize_t index, last = self.centres.shape[0] - 1
        cdef double left = uniform(self.source)
        for index in range(last):
            left -= chances[index]
            if left < 0:
                return index
        return last

    cdef void _locate(self, const double *point) noexcept nogil:
        """Set how each centre must turn to face the point, and its chance to be the start."""
        cdef Py_ssize_t centre, index, n = self.layout.n_nodes, p = self.layout.n_components
        cdef double *cross = &self.matrices[1, 0]
        cdef double *facing
        cdef double gap, best = -INFINITY, total = 0
        for centre in range(self.centres.shape[0]):
            facing = &self.facing[centre, 0, 0]
            multiply(&self.weighted[centre, 0, 0], point, p, n, p, cross)
            memcpy(facing, cross, p * p * sizeof(double))
            polar(facing, p, &self.matrices[2, 0])
            gap = self.squared_size[centre]
            for index in range(p * p):
                gap -= 2 * cross[index] * facing[index]
            self.nearness[centre] = -0.5 * gap / GAP_DISCOUNT
            best = fmax(best, self.nearness[centre])
        for centre in range(self.centres.shape[0]):
            self.nearness[centre] = exp(self.nearness[centre] - best)
            total += self.nearness[centre]
        for centre in range(self.centres.shape[0]):
            self.nearness[centre] /= total

    cdef void _aim(self, Py_ssize_t start, Py_ssize_t end, const double *drawn) noexcept nogil:
        """Set d, the second row of ``work``."""
        cdef Py_ssize_t index, n = self.layout.n_nodes, p = self.layout.n_components
        cdef double *shift = &self.work[1, 0]
        cdef double *unturned = &self.work[2, 0]
        cdef double *turn = &self.matrices[1, 0]
        memcpy(unturned, &self.centres[end, 0], self.target.size * sizeof(double))
        multiply(&self.centres[end, 0], &self.alignment[start, end, 0, 0], n, p, p, unturned)
        for index in range(self.target.size):
            unturned[index] -= self.centres[start, index]
            shift[index] = unturned[index]
        memcpy(turn, drawn, p * p * sizeof(double))
        polar(turn, p, &self.matrices[2, 0])
        multiply(unturned, turn, n, p, p, shift)

    cdef double _cross(self, double *point) except? -1 nogil:
        """Relax the point, and add d. Return the kinetic energy that it gained."""
        cdef Py_ssize_t leap, index, size = self.target.size
        cdef const double *shift = &self.work[1, 0]
        cdef double *shifted = &self.work[2, 0]
        cdef double *momentum = &self.work[3, 0]
        cdef double *force = &self.work[4, 0]
        cdef double *far_force = &self.work[5, 0]
        cdef double progress, kick, kept = 0, gained = 0
        for leap in range(self.n_steps):
            for index in range(size):
                momentum[index] = (
                    kept * momentum[index] if leap else 0
                ) + sqrt(1 - kept * kept) * normal(self.source)
            kept, progress = PERSISTENCE, (leap + 0.5) / self.n_steps
            self._drift(point, momentum, shifted)
            for index in range(size):
                shifted[index] = point[index] + shift[index]
            self.target.derivatives(FORCE, point, &self.proposal[0], force)
            self.target.derivatives(FORCE, shifted, &self.proposal[0], far_force)
            for index in range(size):
                force[index] += progress * (far_force[index] - force[index])
            self._scale(force, &self.dense_sqrt_transposed[0, 0], far_force)
            for index in range(size):
                kick = self.step * far_force[index]
                gained += kick * (momentum[index] + 0.5 * kick)
                momentum[index] += kick
            self._drift(point, momentum, shifted)
        for index in range(size):
            point[index] += shift[index]
        return gained

    cdef void _drift(self, double *point, const double *momentum, double *scratch) noexcept nogil:
        cdef Py_ssize_t index
        self._scale(momentum, &self.dense_sqrt[0, 0], scratch)
        for index in range(self.target.size):
            point[index] += 0.5 * self.step * scratch[index]

    cdef void _scale(self, const double *x, const double *factor, double *out) noexcept nogil:
        """Multiply by a square root of HMC's inverse mass matrix."""
        cdef Py_ssize_t index, n_local = self.local_sd.shape[0], n_dense = self.dense_sqrt.shape[0]
        for index in range(n_local):
            out[index] = x[index] * self.local_sd[index]
        multiply(x + n_local, factor, 1, n_dense, n_dense, out + n_local)
