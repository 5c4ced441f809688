from libc.stdint cimport int32_t, int64_t, uint8_t

from lsmmn._cython.layout cimport Layout

cdef extern from "tiles.h" nogil:
    enum:
        TILE "LSM_TILE"
        BLOCK "LSM_BLOCK"
        VALUE "LSM_VALUE"
        FORCE "LSM_FORCE"
        GRADIENT "LSM_GRADIENT"
        CURVATURE "LSM_CURVATURE"
        MISFIT "LSM_MISFIT"

    ctypedef struct lsm_block:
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
        void (*measure)(const lsm_block *) noexcept nogil
        void (*weigh)(const lsm_block *, const lsm_layer *, int) noexcept nogil
        void (*spread)(const lsm_block *, int) noexcept nogil

    void lsm_add_value(lsm_sums *sums, double value, double product)
    const lsm_loops *lsm_select(int level, int single)


cdef const lsm_loops *select_loops(bint single) except NULL


cdef class Likelihood:
    cdef:
        Layout at
        const lsm_loops *loops
        bint single
        Py_ssize_t width, stride, n_blocks, work
        object buffers, cancelled
        const int32_t[::1] slot, row, column, sender_row, receiver_row
        const int64_t[::1] block_start, layer_start
        const uint8_t[::1] incoming, tile, counts
        char *covariates
        char *covariate_coef
        char *z
        char *effects
        char *row_sums
        char *column_sums
        lsm_block block
        lsm_sums *sums
        double *coefficients

    cdef char *_allocate(self, Py_ssize_t n_bytes) except NULL
    cdef void load(self, const double *state) noexcept nogil
    cdef void load_node(self, const double *state, Py_ssize_t node) noexcept nogil
    cdef int run(self, int kind, Py_ssize_t first, Py_ssize_t last) except -1 nogil
    cdef double total(self) noexcept nogil
    cdef double layer_total(self, Py_ssize_t k) noexcept nogil
    cdef double take_pull(self, Py_ssize_t node, Py_ssize_t axis) noexcept nogil
    cdef void collect(self, int kind, double *out) noexcept nogil
    cdef int evaluate(self, int kind, const double *state, double *out) except -1 nogil
    cdef int _answer_interrupts(self) except -1
