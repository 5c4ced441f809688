from libc.stdint cimport int32_t, int64_t, uint8_t

from lsmmn._cython.kernels.covariates cimport Covariate
from lsmmn._cython.layout cimport Layout

cdef enum:
    GROUP = 32  # a group of rows against a group of columns fills a panel
    PANEL_TILES = 128
    FIRST_COLUMN = 128  # a line holds the panel's rows, then a column for each lane of each tile
    LINE_LENGTH = 1160  # one tile more than needed, so that lines fall in different cache sets


cdef class Shard:
    cdef:
        Layout layout
        Py_ssize_t index, n_shards, turn
        int kind  # of pass: for the value alone, or the gradient too
        list buffers
        Covariate *covariates
        const int32_t[::1] row_nodes, column_nodes
        const int64_t[:, ::1] groups
        const double[::1] group_weight, coefficients
        const uint8_t[::1] directed
        const float[::1] nodes
        float[::1] gradient
        double[::1] totals
        double *value
        float *lines
        float *row_sums
        float *column_sums
        uint8_t[::1] mark
        int32_t[::1] row, column, member

    cdef void visit(self) noexcept nogil
    cdef void sample(self, Py_ssize_t layer_group) noexcept nogil
    cdef void cross(
        self, Py_ssize_t layer_group, Py_ssize_t n_rows, Py_ssize_t n_columns
    ) noexcept nogil
    cdef void fetch(self, Py_ssize_t node) noexcept nogil
    cdef void gather(
        self, Py_ssize_t line, Py_ssize_t first, Py_ssize_t count, Py_ssize_t start, Py_ssize_t step
    ) noexcept nogil
    cdef void gather_map(
        self, Py_ssize_t line, Py_ssize_t start, Py_ssize_t n_rows, Py_ssize_t n_columns
    ) noexcept nogil
    cdef void scatter_rows(
        self, Py_ssize_t line, Py_ssize_t count, Py_ssize_t start, Py_ssize_t step, float factor
    ) noexcept nogil
    cdef void scatter_columns(
        self, Py_ssize_t line, Py_ssize_t count, Py_ssize_t start, Py_ssize_t step, float factor
    ) noexcept nogil
    cdef void scatter_map(
        self, Py_ssize_t line, Py_ssize_t start, Py_ssize_t n_rows, Py_ssize_t n_columns,
        float on_row, float on_column,
    ) noexcept nogil
    cdef void fill_covariates(
        self, Py_ssize_t k, Py_ssize_t tile, bint both_ways, float *out
    ) noexcept nogil
