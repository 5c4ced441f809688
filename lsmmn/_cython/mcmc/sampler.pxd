from cpython.object cimport PyObject

from lsmmn._cython.layout cimport Layout
from lsmmn._cython.posterior.target cimport Target
from lsmmn._cython.variates cimport bitgen_t


cdef class Move:
    cdef:
        Layout layout
        readonly Target target
        bitgen_t *source
        object generator, tally_names, statistic_names
        double[::1] proposed, accepted

    cdef int apply(self, double *state, double *log_likelihood) except -1 nogil
    cdef Py_ssize_t record(self, double *statistics) noexcept nogil
    cdef void tally(self, int kind, double accepted) noexcept nogil
    cdef double enter(
        self, const double *state, double log_likelihood, double *point, double *proposal
    ) noexcept nogil


cdef class Sampler(Move):
    cdef:
        readonly tuple moves
        PyObject **pointers
        Py_ssize_t n_moves
