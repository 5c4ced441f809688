from lsmmn._cython.variates cimport bitgen_t


cdef class LowRankMomentum:
    cdef:
        Py_ssize_t n_nodes, n_components, size, rank
        const float[:, ::1] directions, transposed
        const double[:, ::1] weighted, weighted_transposed, stiffness
        double[:, ::1] drawn, frame, inverse_frame, matrices, vectors
        double[::1] momentum
        float[::1] given, product
        double frame_sd

    cdef double launch(self, bitgen_t *source, const double *point) noexcept nogil
    cdef void kick(self, const double *point, double *force, double time) noexcept nogil
    cdef void drift(self, double *point, double time) noexcept nogil
    cdef double energy(self, const double *point) noexcept nogil
    cdef double *_rotation(self, const double *point) noexcept nogil
