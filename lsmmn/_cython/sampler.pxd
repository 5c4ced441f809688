from libc.stdint cimport int32_t, uint8_t

from lsmmn._cython.layout cimport Layout
from lsmmn._cython.target cimport Target
from lsmmn._cython.variates cimport bitgen_t


cdef class Sampler:
    cdef:
        Layout at
        readonly Target target
        bitgen_t *source
        object generator, move_names
        const double[::1] lower
        const double[:, ::1] hyperprior
        const uint8_t[::1] free
        const int32_t[::1] sender_row, receiver_row
        double[::1] point, gradient, proposal, proposed, accepted
        double log_likelihood

    cdef int move(self, double *state) except -1 nogil
    cdef void tally(self, int move, double accepted) noexcept nogil
    cdef double enter(self, double *state) noexcept nogil
    cdef void _shift_effects(self, double *state) noexcept nogil
    cdef void _centre(self, double *state) noexcept nogil
