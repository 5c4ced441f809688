from libc.stdint cimport int32_t, int64_t, uint8_t

cdef extern from "pairwise.h" nogil:
    enum:
        POINTS "LSM_POINTS"
        LSM_NEWTON_STEPS
        OWN "LSM_OWN"
        SCRATCH "LSM_SCRATCH"
        BATCH_BYTES "LSM_BATCH_BYTES"
        SPAN "LSM_SPAN"
        NEGATIVE_BINOMIAL "LSM_NEGATIVE_BINOMIAL"
        ORDINAL "LSM_ORDINAL"
        ALPHA "LSM_ALPHA"
        RHO "LSM_RHO"
        GAMMA "LSM_GAMMA"
        KAPPA "LSM_KAPPA"
        FIRST_OWN "LSM_FIRST_OWN"
        FIRST_LAMBDA "LSM_FIRST_LAMBDA"
        EXP_RHO "LSM_EXP_RHO"
        EXP_OWN "LSM_EXP_OWN"
        SWING "LSM_SWING"
        TILTS "LSM_TILTS"
        FIRST_THRESHOLD "LSM_FIRST_THRESHOLD"
    const double LSM_UNOBSERVED, LSM_ENDLESS, LSM_LOG2E, LSM_SECANT

    ctypedef struct lsm_pair_layer:
        int family, directed
        Py_ssize_t sender, receiver, offsets
        const void *coefficients
        const void *derived
        void *sums
        double *threshold_sums
        double weight

    ctypedef struct lsm_pairs:
        int n_layers, n_components, n_covariates, n_points
        int has_effects, adaptive, covariates_by_entry
        Py_ssize_t stride
        const int32_t *row
        const int32_t *column
        const int64_t *entry_start
        const int32_t *layer
        const void *outcomes
        const uint8_t *codes
        const void *covariates
        const lsm_pair_layer *layers
        const double *points
        const double *weights
        const void *lines
        void *row_sums
        void *column_sums
        void *scratch
        const void *pair_weights
        void *pair_values

    ctypedef struct lsm_pair_loops:
        double (*visit)(const lsm_pairs *, Py_ssize_t, Py_ssize_t, int) noexcept nogil

    const lsm_pair_loops *lsm_select(int level, int single)


cdef class LayerSet:
    cdef:
        const lsm_pair_loops *loops
        lsm_pairs pairs
        lsm_pair_layer *layers
        bint single
        Py_ssize_t n_layers, n_coefficients, width
        list buffers
        const int64_t[:, ::1] places, thresholds
        const int64_t[:, :, ::1] group_places
        Py_ssize_t group
        const int64_t[::1] tally_start
        const double[:, ::1] tallies, points
        const double[::1] weights
        const double *state
        double log_constant, largest_gamma

    cdef void load(self, const double *state) noexcept nogil
    cdef void enter(self, Py_ssize_t group) noexcept nogil
    cdef void collect(self, Py_ssize_t k, double weight, double *out) noexcept nogil
    cdef double nodeless_part(self, const double *state, double *out) noexcept nogil
