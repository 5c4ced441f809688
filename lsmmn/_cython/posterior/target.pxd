from libc.stdint cimport int32_t, int64_t

from lsmmn._cython.posterior.entries cimport Entry
from lsmmn._cython.layout cimport Layout
from lsmmn._cython.kernels.likelihood cimport Likelihood
from lsmmn._cython.posterior.positions cimport Positions


cdef class Target:
    cdef:
        Layout layout
        Likelihood exact, fast
        Positions positions
        Py_ssize_t size, radius, n_coefficients
        object owner_of_entries
        const Entry *entries
        const int32_t[::1] order
        const int64_t[::1] traits, loaded, bent, bent_by  # loaded: the effects around a trait
        const double[::1] softplus_scale, information, estimate, map_power, bend
        double[::1] unit, slope, residual, state_gradient, shear, trait_precision, trait_pull
    cdef public double jacobian_weight  # tests set it to 0, to show that calibration notices

    cdef void to_point(self, const double *state, double log_size, double *point) noexcept nogil
    cdef void to_state(self, const double *point, double *state) noexcept nogil
    cdef double log_prior(self, const double *point, const double *state) noexcept nogil
    cdef int derivatives(
        self, int kind, const double *point, double *state, double *out
    ) except -1 nogil
    cdef void pull_back(self, const double *point, const double *state, double *out) noexcept nogil
    cdef inline double _of_prior_mean(self, Py_ssize_t index, const double *state) noexcept nogil
    cdef void _weigh_traits(self, const double *state) noexcept nogil
    cdef void _write_entries(
        self, const double *point, double *state, Py_ssize_t first, Py_ssize_t last
    ) noexcept nogil
    cdef void _pull_back_traits(
        self, const double *point, const double *state, double *out
    ) noexcept nogil
    cdef void _pull_back_entries(
        self, const double *point, const double *state, double *out, Py_ssize_t first,
        Py_ssize_t last,
    ) noexcept nogil
