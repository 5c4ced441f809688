"""The loop that both samplers share, and the draws that have a closed form."""

from libc.math cimport sqrt
from libc.string cimport memcpy

from lsmmn._cython.layout cimport read_layout, require_size
from lsmmn._cython.likelihood cimport FORCE, VALUE
from lsmmn._cython.variates cimport bit_source, gamma, normal, normal_above

import numpy as np


cdef void _draw_hyperparameters(
    const Layout *at, const double[:, ::1] hyperprior, bitgen_t *source, double *state
) noexcept nogil:
    """The rows of ``hyperprior`` are the lower bound, m, tau and nu."""
    cdef Py_ssize_t block, k, count
    cdef double total, squares, mean, variance, m, tau
    cdef const double *values = state + at.alpha
    for block in range(2 + at.n_covariates):
        count = at.n_layers if block < 2 else 1
        mean, m, tau = state[at.hyper_mean + block], hyperprior[1, block], hyperprior[2, block]
        total, squares = 0, 1 + (mean - m) ** 2 / tau
        for k in range(count):
            total += values[k]
            squares += (values[k] - mean) ** 2
        variance = 0.5 * squares / gamma(source, 0.5 * (hyperprior[3, block] + count + 1))
        state[at.hyper_variance + block] = variance
        state[at.hyper_mean + block] = normal_above(
            source,
            (tau * total + m) / (1 + count * tau),
            sqrt(tau * variance / (1 + count * tau)),
            hyperprior[0, block],
        )
        values += count


def draw_hyperparameters(model, double[:, ::1] states, generator, Py_ssize_t n_sweeps):
    """Draw the hyperparameters of each state, in place, given its coefficients."""
    cdef Layout at = read_layout(model.layout)
    cdef const double[:, ::1] hyperprior = np.array(model.hyperprior)
    cdef bitgen_t *source = bit_source(generator)
    cdef Py_ssize_t draw, _
    require_size(states.shape[1], at.size)
    for draw in range(states.shape[0]):
        for _ in range(n_sweeps):
            _draw_hyperparameters(&at, hyperprior, source, &states[draw, 0])


cdef class Sampler:
    """One chain's transition. A subclass supplies ``move``, and names the moves that it tallies."""

    def __init__(self, model, Target target not None, generator, move_names):
        self.at = target.at
        self.target = target
        self.generator = generator
        self.source = bit_source(generator)
        self.move_names = move_names
        self.lower, self.free = model.lower, model.free.view(np.uint8)
        self.hyperprior = np.array(model.hyperprior)
        self.sender_row, self.receiver_row = model.sender_row, model.receiver_row
        self.point, self.gradient = np.zeros((2, target.size))
        self.proposal = np.zeros(self.at.size)
        self.accepted, self.proposed = np.zeros((2, len(move_names)))

    def run(self, double[::1] state, Py_ssize_t n_draws, Py_ssize_t thin=1, bint geometry=False):
        """Advance the state in place by ``n_draws * thin`` iterations.

        Returns the states (draws, size) and their log-likelihoods. With ``geometry``, also
        returns their points and the gradients there, from which warm-up learns.
        """
        require_size(state.shape[0], self.at.size)
        cdef double[:, ::1] states = np.empty((n_draws, self.at.size))
        cdef double[::1] values = np.empty(n_draws)
        cdef double[:, :, ::1] shape = np.empty((2, n_draws if geometry else 0, self.target.size))
        cdef Py_ssize_t draw, _
        with nogil:
            self.target.exact.evaluate(VALUE, &state[0], NULL)
            self.log_likelihood = self.target.exact.total()
            for draw in range(n_draws):
                for _ in range(thin):
                    _draw_hyperparameters(&self.at, self.hyperprior, self.source, &state[0])
                    self._shift_effects(&state[0])
                    self.move(&state[0])
                    self._centre(&state[0])
                memcpy(&states[draw, 0], &state[0], self.at.size * sizeof(double))
                values[draw] = self.log_likelihood
                if geometry:
                    self.enter(&state[0])
                    memcpy(&shape[0, draw, 0], &self.point[0], self.target.size * sizeof(double))
                    self.target.derivatives(
                        FORCE, &self.point[0], &self.proposal[0], &shape[1, draw, 0]
                    )
        return np.asarray(states), np.asarray(values), np.asarray(shape)

    def tallies(self):
        """Return, for each kind of move, how many were accepted and how many proposed."""
        accepted, proposed = np.asarray(self.accepted), np.asarray(self.proposed)
        return dict(zip(self.move_names, np.column_stack([accepted, proposed])))

    cdef int move(self, double *state) except -1 nogil:
        """Update all but the hyperparameters, and keep ``log_likelihood`` current."""
        with gil:
            raise NotImplementedError

    cdef void tally(self, int move, double accepted) noexcept nogil:
        self.proposed[move] += 1
        self.accepted[move] += accepted

    cdef double enter(self, double *state) noexcept nogil:
        """Set ``point`` and ``proposal`` to the state, and return the log-density there."""
        self.target.to_point(
            state, self.target.radius_sd * normal(self.source), &self.point[0]
        )
        memcpy(&self.proposal[0], state, self.at.size * sizeof(double))
        self.target.to_state(&self.point[0], &self.proposal[0])
        return self.log_likelihood + self.target.log_prior(&self.point[0], &self.proposal[0])

    cdef void _shift_effects(self, double *state) noexcept nogil:
        """Trade a constant between a row of effects and the intercepts that it serves.

        The likelihood cannot see the trade, so its conditional law is normal.
        """
        cdef Py_ssize_t row, k, node, ends, n = self.at.n_nodes
        cdef double precision, linear, shift, scale
        cdef double *effects
        cdef double *alpha = state + self.at.alpha
        cdef double mean = state[self.at.hyper_mean], variance = state[self.at.hyper_variance]
        cdef bint allowed
        for row in range(self.at.n_effect_rows):
            effects = state + self.at.effects + row * n
            scale = state[self.at.effect_scale + (row >= self.at.n_sender_rows)]
            precision, linear = n / (scale * scale), 0
            for node in range(n):
                linear += effects[node] / (scale * scale)
            for k in range(self.at.n_layers):
                ends = (self.sender_row[k] == row) + (self.receiver_row[k] == row)
                precision += ends * ends / variance
                linear -= ends * (alpha[k] - mean) / variance
            shift = linear / precision + normal(self.source) / sqrt(precision)
            allowed = True
            for k in range(self.at.n_layers):
                ends = (self.sender_row[k] == row) + (self.receiver_row[k] == row)
                if ends and (not self.free[k] or alpha[k] + ends * shift <= self.lower[k]):
                    allowed = False
            if allowed:
                for node in range(n):
                    effects[node] -= shift
                for k in range(self.at.n_layers):
                    alpha[k] += shift * (
                        (self.sender_row[k] == row) + (self.receiver_row[k] == row)
                    )

    cdef void _centre(self, double *state) noexcept nogil:
        cdef Py_ssize_t node, axis, n = self.at.n_nodes, p = self.at.n_components
        cdef double mean
        for axis in range(p):
            mean = 0
            for node in range(n):
                mean += state[node * p + axis] / n
            for node in range(n):
                state[node * p + axis] -= mean
