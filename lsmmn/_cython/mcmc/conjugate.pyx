"""The moves that need the prior alone. None of them changes the likelihood."""

from libc.math cimport exp, sqrt
from libc.stdint cimport int64_t, uint8_t

from lsmmn._cython.posterior.entries cimport (
    Entry, carried, entry_log_prior, prior_exponent, prior_mean, prior_variance,
)
from lsmmn._cython.layout cimport require_size
from lsmmn._cython.mcmc.sampler cimport Move
from lsmmn._cython.variates cimport accept, bit_source, bitgen_t, gamma, normal, normal_above

import numpy as np

cdef enum:
    SCALING_STEPS = 3  # of a random walk, which then has about forgotten where it began

# A mean and its members hold each other back. A mean that overshoots pulls them on instead.
cdef double OVERSHOOT = 0.9

cdef enum:
    SHIFT
    SCALING
    FLIP

KINDS = {"shift": SHIFT, "scaling": SCALING, "flip": FLIP}


cdef double _next_mean(
    bitgen_t *source, double last, double centre, double sd, double lower, double overshoot
) noexcept nogil:
    """Step past the mean of a normal (Adler, 1981), or draw afresh if its bound is near."""
    if overshoot == 0 or centre - lower < 2 * sd:
        return normal_above(source, centre, sd, lower)
    cdef double noise = sqrt(1 - overshoot * overshoot) * sd * normal(source)
    cdef double proposed = centre + overshoot * (centre - last) + noise
    return proposed if proposed > lower else last


cdef void _draw_hyperparameters(
    const double[:, ::1] groups, bitgen_t *source, double *state, double overshoot
) noexcept nogil:
    """``Table.conjugate_groups`` names the columns."""
    cdef Py_ssize_t group, member, count
    cdef double total, squares, variance, m, tau
    cdef double *mean
    cdef const double *values
    for group in range(groups.shape[0]):
        values, count = state + <Py_ssize_t> groups[group, 0], <Py_ssize_t> groups[group, 1]
        mean, m, tau = state + <Py_ssize_t> groups[group, 2], groups[group, 5], groups[group, 6]
        total, squares = 0, 1 + (mean[0] - m) ** 2 / tau
        for member in range(count):
            total += values[member]
            squares += (values[member] - mean[0]) ** 2
        variance = 0.5 * squares / gamma(source, 0.5 * (groups[group, 7] + count + 1))
        state[<Py_ssize_t> groups[group, 3]] = variance
        mean[0] = _next_mean(
            source,
            mean[0],
            (tau * total + m) / (1 + count * tau),
            sqrt(tau * variance / (1 + count * tau)),
            groups[group, 4],
            overshoot,
        )


def draw_hyperparameters(model, double[:, ::1] states, generator, Py_ssize_t n_sweeps):
    """Draw the conjugate blocks of each state, in place, given its coefficients."""
    cdef const double[:, ::1] groups = model.table.conjugate_groups
    cdef bitgen_t *source = bit_source(generator)
    cdef Py_ssize_t draw, _
    require_size(states.shape[1], model.layout.size)
    for draw in range(states.shape[0]):
        for _ in range(n_sweeps):
            _draw_hyperparameters(groups, source, &states[draw, 0], 0)


cdef class Hyperparameters(Move):
    """Draw each conjugate mean and variance, given its coefficients."""

    cdef const double[:, ::1] groups

    def __init__(self, model, target, generator):
        super().__init__(target, generator)
        self.groups = model.table.conjugate_groups

    cdef int apply(self, double *state, double *log_likelihood) except -1 nogil:
        _draw_hyperparameters(self.groups, self.source, state, OVERSHOOT)
        return 0


cdef class Slide(Move):
    """Move along each of the model's symmetries (see ``lsmmn._model.terms.Symmetry``).

    Along a shift the prior is normal, and the step is drawn from it. A scaling takes a few steps
    of a random walk, and a flip is one Metropolis step (Liu and Sabatti, 2000).
    """

    cdef:
        const int64_t[::1] starts, places, factors
        const double[::1] weights
        const uint8_t[::1] kinds
        double[::1] moved
        double travelled

    def __init__(self, model, target, generator):
        super().__init__(target, generator)
        entries, weights, factors, kinds = zip(*model.symmetries)
        self.starts = np.cumsum([0, *map(len, entries)], dtype=np.int64)
        self.places = np.concatenate(entries, dtype=np.int64)
        self.factors = np.concatenate(factors, dtype=np.int64)
        self.weights = np.concatenate(weights)
        self.kinds = np.array([KINDS[kind] for kind in kinds], dtype=np.uint8)
        self.moved = np.zeros(self.layout.size)

    cdef int apply(self, double *state, double *log_likelihood) except -1 nogil:
        cdef Py_ssize_t index
        for index in range(self.kinds.shape[0]):
            if self.kinds[index] == SCALING:
                self._scale(state, self.starts[index], self.starts[index + 1])
            elif self.kinds[index] == FLIP:
                self._flip(state, self.starts[index], self.starts[index + 1])
            else:
                self._shift(state, self.starts[index], self.starts[index + 1])
        return 0

    cdef void _shift(self, double *state, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """``moved`` holds the direction, and is 0 elsewhere."""
        cdef Py_ssize_t index, place
        cdef double speed, pull, step, precision = 0, linear = 0
        cdef double *direction = &self.moved[0]
        cdef const Entry *entry
        for index in range(first, last):
            direction[self.places[index]] = self.weights[index] * (
                1 if self.factors[index] < 0 else state[self.factors[index]]
            )
        for index in range(first, last):
            place = self.places[index]
            entry, speed = self.target.entries + place, direction[place]
            if entry.location >= 0:
                speed -= direction[entry.location] * (
                    1 if entry.factor < 0 else state[entry.factor]
                ) * (1 - carried(entry, state))
            if entry.previous >= 0:
                speed -= direction[entry.previous] * carried(entry, state)
            pull = speed / prior_variance(entry, state)
            precision += pull * speed
            linear -= pull * (state[place] - prior_mean(entry, state))
        step = linear / precision + normal(self.source) / sqrt(precision)
        for index in range(first, last):
            place = self.places[index]
            if not state[place] + step * direction[place] > self.target.entries[place].lower:
                step = 0
                break
        for index in range(first, last):
            place = self.places[index]
            state[place] += step * direction[place]
            direction[place] = 0

    cdef void _flip(self, double *state, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        cdef Py_ssize_t index, place
        cdef double gain = 0
        for index in range(first, last):
            place = self.places[index]
            gain += prior_exponent(self.target.entries + place, state, -state[place])
            gain -= prior_exponent(self.target.entries + place, state, state[place])
        if accept(self.source, gain):
            for index in range(first, last):
                state[self.places[index]] *= -1

    cdef void _scale(self, double *state, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        cdef Py_ssize_t _
        self.travelled = 0
        cdef double step, reached, log_density = self._scaled(state, first, last, 0)
        for _ in range(SCALING_STEPS):
            # The log of the size of m normal numbers has an sd of about 1 / sqrt(2 m).
            step = normal(self.source) * sqrt(3.0 / (last - first))
            reached = self._scaled(state, first, last, step)
            if accept(self.source, reached - log_density):
                log_density = reached
            else:
                self._scaled(state, first, last, -step)

    cdef double _scaled(
        self, double *state, Py_ssize_t first, Py_ssize_t last, double step
    ) noexcept nogil:
        """Take a step. Return the log-prior of the entries, as a density of the steps' sum."""
        cdef Py_ssize_t index, place
        cdef double total = 0, powers = 0
        for index in range(first, last):
            state[self.places[index]] *= exp(step * self.weights[index])
            powers += self.weights[index]
        for index in range(first, last):
            place = self.places[index]
            total += entry_log_prior(self.target.entries + place, state, state[place])
        self.travelled += step
        return total + powers * self.travelled


cdef class Centre(Move):
    """Put the mean of the positions at the origin. No other move depends on it."""

    cdef int apply(self, double *state, double *log_likelihood) except -1 nogil:
        cdef Py_ssize_t node, axis, n = self.layout.n_nodes, p = self.layout.n_components
        cdef double mean
        for axis in range(p):
            mean = 0
            for node in range(n):
                mean += state[node * p + axis] / n
            for node in range(n):
                state[node * p + axis] -= mean
        return 0


def with_closed_forms(model, target, generator, moves):
    """Return the moves of one iteration: those given, amid those that have a closed form."""
    return [
        Hyperparameters(model, target, generator),
        *([Slide(model, target, generator)] if model.symmetries else []),
        *moves,
        Centre(target, generator),
    ]
