# The normal prior of each entry of the state, as lsmmn._model.blocks.Table.entries lays it out.
from libc.math cimport log
from libc.stdint cimport int32_t

from lsmmn._cython.layout cimport require_size

ctypedef struct Entry:
    int32_t location  # the places of its parents in the state, or -1
    int32_t factor
    int32_t spread
    int32_t conjugate  # whether the spread is a variance that is drawn in closed form
    double mean  # where there is no location
    double variance  # where there is no spread
    double lower


cdef inline const Entry *read_entries(object entries, Py_ssize_t size) except NULL:
    """The caller keeps the array alive."""
    require_size(entries.nbytes, size * sizeof(Entry))
    return <const Entry *> <size_t> entries.ctypes.data


cdef inline bint has_sampled_spread(const Entry *entry) noexcept nogil:
    return entry.spread >= 0 and not entry.conjugate


cdef inline double prior_mean(const Entry *entry, const double *state) noexcept nogil:
    if entry.location < 0:
        return entry.mean
    return state[entry.location] * (1 if entry.factor < 0 else state[entry.factor])


cdef inline double prior_variance(const Entry *entry, const double *state) noexcept nogil:
    if entry.spread < 0:
        return entry.variance
    return state[entry.spread] * (1 if entry.conjugate else state[entry.spread])


cdef inline double prior_exponent(
    const Entry *entry, const double *state, double value
) noexcept nogil:
    """Return the log-prior of a value, less the log of the sd."""
    return -0.5 * (value - prior_mean(entry, state)) ** 2 / prior_variance(entry, state)


cdef inline double entry_log_prior(
    const Entry *entry, const double *state, double value
) noexcept nogil:
    """Return the log-prior of a value, given the conjugate blocks."""
    return prior_exponent(entry, state, value) - (
        log(state[entry.spread]) if has_sampled_spread(entry) else 0
    )
