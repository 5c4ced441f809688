# A covariate's value for one dyad, worked out on demand. lsmmn._dyads.covariates has the twins.
from libc.math cimport sqrt

from lsmmn._cython.layout cimport require_size

cdef enum:
    MATRIX
    SAME
    DIFFERENT
    DISTANCE
    WEIGHTED_SUM

ctypedef struct Covariate:
    int kind
    bint symmetric
    const double *values
    Py_ssize_t width
    double of_sender, of_receiver, centre, factor


cdef inline Covariate read_covariate(standardised, Py_ssize_t n_nodes) except *:
    """The caller keeps the covariate alive."""
    covariate = standardised.given
    require_size(covariate.n_nodes, n_nodes)
    cdef const double[:, ::1] values = covariate.values
    roles = getattr(covariate, "role_weights", None)
    kinds = ("matrix", "same", "different", "distance")
    kind = WEIGHTED_SUM if roles else kinds.index(getattr(covariate, "kind", "matrix"))
    of_sender, of_receiver = roles or (0, 0)
    return Covariate(
        kind, covariate.symmetric, &values[0, 0], values.shape[1], of_sender, of_receiver,
        standardised.centre, 1 / standardised.scale,
    )


cdef inline double covariate_at(const Covariate *x, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return (_as_given(x, i, j) - x.centre) * x.factor


cdef inline double _as_given(const Covariate *x, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t column
    cdef double total = 0
    if x.kind == MATRIX:  # only a dyad that is not observed can lack a value
        total = x.values[i * x.width + j]
        total = total if total == total else x.values[j * x.width + i]
        return total if total == total else x.centre
    if x.kind == WEIGHTED_SUM:
        return x.of_sender * x.values[i] + x.of_receiver * x.values[j]
    for column in range(x.width):
        total += (x.values[i * x.width + column] - x.values[j * x.width + column]) ** 2
    if total != total:
        return 0
    return sqrt(total) if x.kind == DISTANCE else (total > 0) == (x.kind == DIFFERENT)
