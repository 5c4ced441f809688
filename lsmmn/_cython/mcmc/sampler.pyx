"""A move is one Markov transition, and a sampler is a list of moves."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.string cimport memcpy

from lsmmn._cython.layout cimport require_size
from lsmmn._cython.kernels.likelihood cimport FORCE, VALUE
from lsmmn._cython.variates cimport bit_source, normal

import numpy as np


cdef class Move:
    """A move leaves the target's distribution as it is. A subclass supplies ``apply``.

    Parameters
    ----------
    target : Target
    generator : numpy.random.Generator
    tally_names : sequence of str
        The kinds of proposal that the move counts.
    statistic_names : sequence of str
        What ``record`` writes beside each draw.
    """

    def __init__(self, Target target not None, generator, tally_names=(), statistic_names=()):
        self.layout = target.layout
        self.target = target
        self.generator = generator
        self.source = bit_source(generator)
        self.tally_names, self.statistic_names = tally_names, statistic_names
        self.accepted, self.proposed = np.zeros((2, len(tally_names)))

    def tallies(self):
        """Return, for each kind of proposal, how many were accepted and how many made."""
        accepted, proposed = np.asarray(self.accepted), np.asarray(self.proposed)
        return dict(zip(self.tally_names, np.column_stack([accepted, proposed])))

    def resume(self, memory):
        """Keep whatever must outlast this object in a dict, which is the chain's own."""

    def measurements(self):
        """Return, by name, the sums from which the move is tuned."""
        return {}

    cdef int apply(self, double *state, double *log_likelihood) except -1 nogil:
        """Update the state in place, and keep its log-likelihood current."""
        with gil:
            raise NotImplementedError

    cdef Py_ssize_t record(self, double *statistics) noexcept nogil:
        """Write the statistics of the present draw, and return their number."""
        return 0

    cdef void tally(self, int kind, double accepted) noexcept nogil:
        self.proposed[kind] += 1
        self.accepted[kind] += accepted

    cdef double enter(
        self, const double *state, double log_likelihood, double *point, double *proposal
    ) noexcept nogil:
        """Set ``point`` and ``proposal`` to the state, and return the log-density there."""
        self.target.to_point(state, self.target.positions.radius_sd * normal(self.source), point)
        memcpy(proposal, state, self.layout.size * sizeof(double))
        self.target.to_state(point, proposal)
        return log_likelihood + self.target.log_prior(point, proposal)


cdef class Sampler(Move):
    """Moves that are applied in turn. One turn of them all is an iteration."""

    def __init__(self, target, generator, moves):
        self.moves = tuple(moves)
        names = [name for move in self.moves for name in (<Move?> move).statistic_names]
        super().__init__(target, generator, (), names)
        # The tuple owns the moves. These pointers reach them without the GIL.
        self.pointers = <PyObject **> PyMem_Malloc((len(self.moves) + 1) * sizeof(PyObject *))
        if self.pointers == NULL:
            raise MemoryError
        for index, move in enumerate(self.moves):
            self.pointers[index] = <PyObject *> move
        self.n_moves = len(self.moves)

    def __dealloc__(self):
        PyMem_Free(self.pointers)

    def run(self, double[::1] state, Py_ssize_t n_draws, Py_ssize_t thin=1, bint geometry=False):
        """Advance the state in place by ``n_draws * thin`` iterations.

        Returns the states (draws, size), their log-likelihoods, and the moves' statistics by
        name. With ``geometry``, the last result holds their points and the gradients there,
        from which warm-up learns.
        """
        cdef Py_ssize_t draw, _, size = self.layout.size
        require_size(state.shape[0], size)
        cdef double[:, ::1] states = np.empty((n_draws, size))
        cdef double[:, ::1] records = np.empty((n_draws, 1 + len(self.statistic_names)))
        cdef double[:, :, ::1] shape = np.empty((2, n_draws if geometry else 0, self.target.size))
        cdef double[::1] scratch = np.empty(size)
        cdef double log_likelihood
        with nogil:
            self.target.exact.evaluate(VALUE, &state[0], NULL)
            log_likelihood = self.target.exact.total()
            for draw in range(n_draws):
                for _ in range(thin):
                    self.apply(&state[0], &log_likelihood)
                memcpy(&states[draw, 0], &state[0], size * sizeof(double))
                records[draw, 0] = log_likelihood
                self.record(&records[draw, 0] + 1)
                if geometry:
                    self.enter(&state[0], log_likelihood, &shape[0, draw, 0], &scratch[0])
                    self.target.derivatives(
                        FORCE, &shape[0, draw, 0], &scratch[0], &shape[1, draw, 0]
                    )
        values, *statistics = np.asarray(records).T
        named = dict(zip(self.statistic_names, statistics))
        return np.asarray(states), values, named, np.asarray(shape)

    def tallies(self):
        return {name: tally for move in self.moves for name, tally in move.tallies().items()}

    def measurements(self):
        return {name: sums for move in self.moves for name, sums in move.measurements().items()}

    cdef int apply(self, double *state, double *log_likelihood) except -1 nogil:
        cdef Py_ssize_t index
        for index in range(self.n_moves):
            (<Move> self.pointers[index]).apply(state, log_likelihood)
        return 0

    cdef Py_ssize_t record(self, double *statistics) noexcept nogil:
        cdef Py_ssize_t index, written = 0
        for index in range(self.n_moves):
            written += (<Move> self.pointers[index]).record(statistics + written)
        return written
