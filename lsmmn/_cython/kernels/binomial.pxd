from libc.stdint cimport int32_t, int64_t, uint8_t

from lsmmn._cython.kernels.likelihood cimport Likelihood

cdef extern from "binomial.h" nogil:
    enum:
        PANEL "LSM_PANEL"

    ctypedef struct lsm_panel:
        int n_tiles, n_components, n_covariates
        Py_ssize_t stride
        const int32_t *row
        const int32_t *column
        const void *covariates
        const void *covariate_coef
        const void *z
        void *distance
        void *offset
        void *slope
        void *total
        void *row_z
        void *column_z
        double *covariate_sum

    ctypedef struct lsm_sums:
        double value, product, weight, weighted_distance, extra

    ctypedef struct lsm_layer:
        int n_tiles
        const uint8_t *tile
        const uint8_t *counts
        double alpha, beta
        const void *row_effect
        const void *column_effect
        void *row_sum
        void *column_sum
        lsm_sums *sums

    ctypedef struct lsm_loops:
        void (*measure)(const lsm_panel *) noexcept nogil
        void (*weigh)(const lsm_panel *, const lsm_layer *, int) noexcept nogil
        void (*spread)(const lsm_panel *, int) noexcept nogil

    void lsm_add_value(lsm_sums *sums, double value, double product)
    const lsm_loops *lsm_select(int level, int single)


cdef const lsm_loops *select_loops(bint single) except NULL


cdef class BinomialLikelihood(Likelihood):
    cdef:
        const lsm_loops *loops
        const int32_t[::1] row, column, sender_row, receiver_row
        const int64_t[::1] panel_start, layer_start, beta, group
        const int64_t[:, :, ::1] group_places
        const double *state
        const uint8_t[::1] incoming, tile, counts
        char *covariates
        char *covariate_coef
        lsm_panel panel
        lsm_sums *sums
        double *coefficients

    cdef void _enter(self, Py_ssize_t group) noexcept nogil
    cdef void _credit(self, int kind, Py_ssize_t group, double sign) noexcept nogil
    cdef double layer_total(self, Py_ssize_t k) noexcept nogil
    cdef double take_pull(self, Py_ssize_t node, Py_ssize_t axis) noexcept nogil
