from lsmmn._cython.layout cimport Layout


cdef class Positions:
    cdef:
        Layout layout
        bint radial
        const double[::1] node_weight
        double[:, ::1] rows
        double axis_information, radius_sd, log_size, factor, squared_unit

    cdef double axis_variance(self, const double *state, Py_ssize_t axis) noexcept nogil
    cdef double log_prior(self, const double *state) noexcept nogil
    cdef double node_log_prior(
        self, const double *state, const double *position, const double *others_mean
    ) noexcept nogil
    cdef double to_point(self, const double *state, double log_size, double *point) noexcept nogil
    cdef void to_state(self, const double *point, double radius, double *state) noexcept nogil
    cdef double log_spare(self) noexcept nogil
    cdef double log_jacobian(self) noexcept nogil
    cdef double pull_back(
        self, const double *state, double *gradient, double *out
    ) noexcept nogil
    cdef void _measure_axes(self, const double *state, double radius) noexcept nogil
    cdef double _log_size(self, const double *positions) noexcept nogil
