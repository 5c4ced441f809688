from libc.stdint cimport int32_t, int64_t, uint64_t

from lsmmn._cython.layout cimport Layout

cdef extern from "simd.h" nogil:
    enum:
        TILE "LSM_TILE"
        VALUE "LSM_VALUE"
        FORCE "LSM_FORCE"
        GRADIENT "LSM_GRADIENT"
        CURVATURE "LSM_CURVATURE"
        MISFIT "LSM_MISFIT"


cdef int instruction_level() except -1
cdef char *allocate(list owner, Py_ssize_t n_bytes) except NULL


ctypedef fused real:
    float
    double


cdef inline double tile_sum(const real *x) noexcept nogil:
    return ((x[0] + x[4]) + (x[1] + x[5])) + ((x[2] + x[6]) + (x[3] + x[7]))


cdef class Likelihood:
    cdef:
        Layout layout
        bint single
        Py_ssize_t width, stride, n_lines, n_parts, work
        list buffers
        object cancelled
        const int32_t[::1] slot
        const int64_t[:, ::1] line_places
        char *lines
        char *row_sums
        char *column_sums
        double *out  # of the present pass, since each group's derivatives are added as it ends

    cdef void redraw(self, uint64_t seed) noexcept nogil
    cdef void load(self, const double *state) noexcept nogil
    cdef void load_node(self, const double *state, Py_ssize_t node) noexcept nogil
    cdef int run(self, int kind, Py_ssize_t first, Py_ssize_t last) except -1 nogil
    cdef double total(self) noexcept nogil
    cdef int evaluate(self, int kind, const double *state, double *out) except -1 nogil
    cdef void finish(self, int kind, const double *state, double *out) noexcept nogil
    cdef void collect_nodes(self, double on_row, double on_column, double *out) noexcept nogil
    cdef int count_work(self, Py_ssize_t work) except -1 nogil
