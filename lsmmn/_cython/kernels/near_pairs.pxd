cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from lsmmn._cython.layout cimport Layout

cdef extern from * nogil:
    """
    /* Ask the cache early for the start of a list. The processor follows a long one by itself. */
    static inline void lsm_prefetch(const void *list, ptrdiff_t n_bytes)
    {
    #ifdef __GNUC__
        for (int byte = 0; byte < n_bytes && byte < 512; byte += 64)
            __builtin_prefetch((const char *)list + byte);
        __asm__ volatile(""); /* or GCC drops a caller that does nothing else */
    #endif
    }
    """
    void prefetch "lsm_prefetch"(const void *, Py_ssize_t)


@cython.final
cdef class NearPairs:
    cdef:
        Layout layout
        Py_ssize_t n_updates, n_cells, tiles_per_cell
        uint64_t seed
        double n_pairs, opened_per_kept
        object pools
        list buffers
        void *rates
        const int64_t[::1] layer_start, beta, gamma, cell_start, first_cell, last_cell
        const int32_t[::1] node_at
        const double[::1] budget, layer_share, effect_share
        const uint8_t[::1] sparse
        float[::1] activity
        float[:, ::1] cells
        float[:, :, ::1] tiles
        double[::1] variance
        double[:, ::1] scale
        double[:, ::1] floors  # by layer group: the rise and the height of g's floor

    cdef int update(self, const double *state, uint64_t seed, Draw trial) except -1 nogil
    cdef int _sort(self, const double *state) except -1
    cdef void _weigh_nodes(self, const double *state) noexcept nogil
    cdef void _read_cell(self, const double *state, Py_ssize_t cell) noexcept nogil
    cdef void _set_rates(self, const double *state, Py_ssize_t layer_group) noexcept nogil
    cdef void _rescale(self, Py_ssize_t layer_group, Draw trial) noexcept nogil


@cython.final
cdef class Draw:
    cdef:
        const void *loops
        void *work
        list buffers
        Py_ssize_t layer_group, tile, n_opened
        const int64_t[:, :, ::1] listed_start
        const int32_t[::1] higher, lower
        int32_t[::1] partners, hits
        uint8_t[::1] is_listed  # a bit for each node, so that they stay in the cache
        float[::1] weights
        double[::1] before  # the tiles that are expected to open before each cell

    cdef void start_cell(
        self, NearPairs near, Py_ssize_t layer_group, Py_ssize_t cell
    ) noexcept nogil
    cdef void open_tiles(self, NearPairs near, Py_ssize_t cell, Py_ssize_t tile) noexcept nogil
    cdef Py_ssize_t add_listed(
        self, Py_ssize_t node, Py_ssize_t turn, Py_ssize_t n_turns
    ) noexcept nogil
    cdef Py_ssize_t add_drawn(
        self, NearPairs near, Py_ssize_t row, Py_ssize_t count
    ) noexcept nogil
    cdef void _toggle_listed(self, Py_ssize_t node) noexcept nogil
