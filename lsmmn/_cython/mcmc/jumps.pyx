"""Jumps of a node, or of a group as one rigid body, to places that local moves cannot reach.

Each jump is built from the positions of the nodes that stay, and is as likely as its reverse.
The test is that of Hastings (1970).
"""

from libc.math cimport exp, fmin, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from lsmmn._cython.layout cimport require_size
from lsmmn._cython.kernels.likelihood cimport VALUE, Likelihood
from lsmmn._cython.mcmc.sampler cimport Move
from lsmmn._cython.variates cimport integer_up_to, normal, uniform

import numpy as np

KINDS = ("mirror", "orbit", "swing")

cdef enum:
    MIRROR  # in a plane through some partners; a group with none turns over where it is
    ORBIT  # around the centre of all other nodes
    SWING  # around the centre of its partners
    N_KINDS

# A turn's reach, about its angle in radians, is log-uniform between these. HMC covers less, and
# more is no different from a uniform bearing.
cdef double LEAST_REACH = 0.25
cdef double MOST_REACH = 4.0
# The sd of the change in the log radius, for a reach of 1. A map is seldom quite round.
cdef double RADIUS_JITTER = 0.1


cdef inline double _dot(const double *a, const double *b, Py_ssize_t p) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t axis
    for axis in range(p):
        total += a[axis] * b[axis]
    return total


cdef inline double _normalise(double *x, Py_ssize_t p) noexcept nogil:
    """Scale to unit length, unless it is zero. Return the length that it had."""
    cdef double length = sqrt(_dot(x, x, p))
    cdef Py_ssize_t axis
    for axis in range(p if length > 0 else 0):
        x[axis] /= length
    return length


cdef inline void _remove(
    double *x, const double *direction, double times, Py_ssize_t p
) noexcept nogil:
    """Take off the part along a unit direction: once projects, and twice reflects."""
    cdef double along = times * _dot(x, direction, p)
    cdef Py_ssize_t axis
    for axis in range(p):
        x[axis] -= along * direction[axis]


cdef class Jump(Move):
    """Try each kind of jump of each group at its own rate. ``tuning`` is a ``Jumps``."""

    cdef:
        Likelihood stars
        const int64_t[::1] star_start, member_start, members, partner_start, partners
        const double[:, ::1] rates
        double[:, ::1] tries, travel, saved, proposed_z, basis
        double[::1] pivot, centre
        double log_prior, star_value
    cdef public double hastings_weight  # tests set it to 0, to show that calibration notices

    def __init__(self, target, generator, tuning):
        super().__init__(target, generator, KINDS)
        self.stars = tuning.stars.likelihood(False, self.target.exact.cancelled)
        self.star_start, self.rates = tuning.stars.star_start, tuning.rates
        self.member_start, self.members = tuning.members
        self.partner_start, self.partners = tuning.partners
        cdef Py_ssize_t n = self.layout.n_nodes, p = self.layout.n_components
        require_size(self.star_start.shape[0], n + 1)
        require_size(self.rates.shape[1], N_KINDS)
        require_size(self.member_start.shape[0], self.rates.shape[0] + 1)
        require_size(self.partner_start.shape[0], self.rates.shape[0] + 1)
        self.tries, self.travel = np.zeros((2, self.rates.shape[0], N_KINDS))
        self.saved, self.proposed_z = np.zeros((2, n, p))
        self.basis = np.zeros((p + 2, p))
        self.pivot, self.centre = np.zeros((2, p))
        self.hastings_weight = 1

    def measurements(self):
        """Return each jump's tries, and the squared length that a member expected from them."""
        return {"tries": np.asarray(self.tries), "travel": np.asarray(self.travel)}

    cdef int apply(self, double *state, double *log_likelihood) except -1 nogil:
        cdef Py_ssize_t group, last_group = -1
        cdef int kind
        cdef double due = uniform(self.source)
        for group in range(self.rates.shape[0]):
            for kind in range(N_KINDS):
                due += self.rates[group, kind]
                while due >= 1:
                    if last_group < 0:
                        self.stars.load(state)
                        self.log_prior = self.target.positions.log_prior(state)
                    self._try(state, log_likelihood, group, kind, group == last_group)
                    due -= 1
                    last_group = group
        return 0

    cdef int _try(
        self, double *state, double *log_likelihood, Py_ssize_t group, int kind, bint again
    ) except -1 nogil:
        cdef Py_ssize_t index, axis, p = self.layout.n_components
        cdef Py_ssize_t size = self.member_start[group + 1] - self.member_start[group]
        cdef const int64_t *members = &self.members[self.member_start[group]]
        cdef double log_jacobian = 0, change = 0, travel = 0
        self._mean(state, members, size, &self.centre[0])
        for index in range(size):
            memcpy(&self.saved[index, 0], state + members[index] * p, p * sizeof(double))
        if kind == MIRROR:
            self._mirror(state, group, size)
        else:
            log_jacobian = self._turn(state, group, size, kind)

        # The members move one at a time, so that the changes in their own dyads add up.
        for index in range(size):
            if size > 1 or not again:
                self._visit(state, members[index])
                self.star_value = self.stars.total()
            memcpy(state + members[index] * p, &self.proposed_z[index, 0], p * sizeof(double))
            self._visit(state, members[index])
            change += self.stars.total() - self.star_value
            for axis in range(p):
                travel += (self.proposed_z[index, axis] - self.saved[index, axis]) ** 2

        cdef double log_prior = self.target.positions.log_prior(state)
        cdef double gain = (
            change + log_prior - self.log_prior
            + self.hastings_weight * log_jacobian
        )
        cdef double chance = exp(fmin(gain, 0)) if gain == gain else 0
        self.tally(kind, chance)
        self.tries[group, kind] += 1
        self.travel[group, kind] += chance * travel / size if chance else 0
        if uniform(self.source) < chance:
            log_likelihood[0] += change
            self.log_prior, self.star_value = log_prior, self.stars.total()
            return 0
        for index in range(size):
            memcpy(state + members[index] * p, &self.saved[index, 0], p * sizeof(double))
            self.stars.load_node(state, members[index])
        return 0

    cdef int _visit(self, const double *state, Py_ssize_t node) except -1 nogil:
        cdef Py_ssize_t slot = self.stars.slot[node]
        self.stars.load_node(state, node)
        return self.stars.run(VALUE, self.star_start[slot], self.star_start[slot + 1])

    cdef void _mean(
        self, const double *state, const int64_t *nodes, Py_ssize_t count, double *out
    ) noexcept nogil:
        """Write the mean position of some nodes, or with NULL of the first ``count``."""
        cdef Py_ssize_t index, axis, p = self.layout.n_components
        memset(out, 0, p * sizeof(double))
        for index in range(count):
            for axis in range(p):
                out[axis] += state[(nodes[index] if nodes else index) * p + axis]
        for axis in range(p):
            out[axis] /= count

    cdef void _mirror(self, const double *state, Py_ssize_t group, Py_ssize_t size) noexcept nogil:
        """Reflect in a random plane through up to p partners, whose distances then stay."""
        cdef Py_ssize_t index, earlier, axis, anchor, p = self.layout.n_components
        cdef Py_ssize_t first = self.partner_start[group]
        cdef Py_ssize_t count = self.partner_start[group + 1] - first
        cdef Py_ssize_t n_anchors = min(count, p), left = n_anchors, n_directions = -1
        cdef double *direction
        memcpy(&self.pivot[0], &self.centre[0], p * sizeof(double))
        for index in range(count):  # Knuth's selection sampling
            if left == 0 or <Py_ssize_t> integer_up_to(self.source, count - index - 1) >= left:
                continue
            anchor, left = self.partners[first + index], left - 1
            for axis in range(p):
                if n_directions < 0:
                    self.pivot[axis] = state[anchor * p + axis]
                else:
                    self.basis[n_directions, axis] = state[anchor * p + axis] - self.pivot[axis]
            n_directions += 1
        n_directions = max(n_directions, 0)
        for axis in range(p):
            self.basis[n_directions, axis] = normal(self.source)
        for index in range(n_directions + 1):  # Gram-Schmidt; the last is the plane's normal
            direction = &self.basis[index, 0]
            for earlier in range(index):
                _remove(direction, &self.basis[earlier, 0], 1, p)
            _normalise(direction, p)
        self._carry(size, &self.pivot[0], &self.pivot[0], n_directions, n_directions + 1)

    cdef double _turn(
        self, const double *state, Py_ssize_t group, Py_ssize_t size, int kind
    ) noexcept nogil:
        """Carry the group to a new bearing and radius from a pivot. Return the log Jacobian."""
        cdef Py_ssize_t axis, n = self.layout.n_nodes, p = self.layout.n_components
        cdef Py_ssize_t first = self.partner_start[group]
        cdef Py_ssize_t count = self.partner_start[group + 1] - first
        cdef double *pivot = &self.pivot[0]
        cdef double *bearing = &self.basis[0, 0]
        cdef double *halfway = &self.basis[1, 0]
        cdef double *reached = &self.basis[2, 0]
        if kind == SWING and count:
            self._mean(state, &self.partners[first], count, pivot)
        else:
            self._mean(state, NULL, n, pivot)
            for axis in range(p):
                pivot[axis] = (n * pivot[axis] - size * self.centre[axis]) / (n - size)
        for axis in range(p):
            bearing[axis] = self.centre[axis] - pivot[axis]
        cdef double reach = LEAST_REACH * exp(log(MOST_REACH / LEAST_REACH) * uniform(self.source))
        cdef double log_growth = RADIUS_JITTER * sqrt(reach) * normal(self.source)
        cdef double radius = _normalise(bearing, p) * exp(log_growth)
        for axis in range(p):
            reached[axis] = bearing[axis] + reach * normal(self.source)
        _normalise(reached, p)
        for axis in range(p):
            halfway[axis] = bearing[axis] + reached[axis]
            reached[axis] = pivot[axis] + radius * reached[axis]
        # These two reflections make the rotation from the old bearing to the new.
        _normalise(halfway, p)
        self._carry(size, &self.centre[0], reached, 0, 2)
        return p * log_growth

    cdef void _carry(
        self, Py_ssize_t size, const double *start, const double *end,
        Py_ssize_t first, Py_ssize_t last,
    ) noexcept nogil:
        """Propose the saved positions, reflected along some rows of ``basis`` and moved."""
        cdef Py_ssize_t index, row, axis, p = self.layout.n_components
        cdef double *z
        for index in range(size):
            z = &self.proposed_z[index, 0]
            for axis in range(p):
                z[axis] = self.saved[index, axis] - start[axis]
            for row in range(first, last):
                _remove(z, &self.basis[row, 0], 2, p)
            for axis in range(p):
                z[axis] += end[axis]
