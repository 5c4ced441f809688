from libc.stdint cimport int32_t

from lsmmn._cython.posterior.entries cimport Entry
from lsmmn._cython.layout cimport Layout
from lsmmn._cython.kernels.likelihood cimport Likelihood
from lsmmn._cython.posterior.positions cimport Positions


cdef class Target:
    cdef:
        Layout layout
        Likelihood exact, fast
        Positions positions
        Py_ssize_t size, radius
        object owner_of_entries
        const Entry *entries
        const int32_t[::1] order
        const double[::1] softplus_scale, information, estimate, map_power
        double[::1] unit, slope, residual, state_gradient
    cdef public double jacobian_weight  # tests set it to 0, to show that calibration notices

    cdef void to_point(self, const double *state, double log_size, double *point) noexcept nogil
    cdef void to_state(self, const double *point, double *state) noexcept nogil
    cdef double log_prior(self, const double *point, const double *state) noexcept nogil
    cdef int derivatives(
        self, int kind, const double *point, double *state, double *out
    ) except -1 nogil
