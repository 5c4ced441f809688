cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from lsmmn._cython.layout cimport Layout

cdef enum:
    MAX_LEVELS = 12

ctypedef struct Drawn:
    int32_t node
    float rate


@cython.final
cdef class NearPairs:
    cdef:
        Layout layout
        const void *loops
        void *rates
        Drawn *drawn
        Py_ssize_t n_updates, n_levels, box_size
        Py_ssize_t level_start[MAX_LEVELS]
        uint64_t seed
        list buffers
        const int64_t[::1] layer_start, beta
        const double[::1] budget, layer_share, effect_share, apart
        const uint8_t[::1] sparse
        int32_t[::1] order, before, owner_of_unit, opened
        float[::1] boxes, activity, position
        double[::1] scale

    cdef int update(self, const double *state, uint64_t seed) except -1 nogil
    cdef Py_ssize_t draw(self, Py_ssize_t layer_group, Py_ssize_t slot) noexcept nogil
    cdef void _weigh_nodes(self, const double *state) noexcept nogil
    cdef void _enclose(self, const double *state) noexcept nogil
    cdef void _set_rates(self, const double *state, Py_ssize_t layer_group) noexcept nogil
