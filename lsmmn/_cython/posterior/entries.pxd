# The normal prior of each entry of the state, as lsmmn._model.blocks.Table.entries lays it out.
from libc.math cimport log, sqrt
from libc.stdint cimport int32_t

from lsmmn._cython.layout cimport require_size

ctypedef struct Entry:
    int32_t location  # the places of its parents in the state, or -1
    int32_t factor
    int32_t spread
    int32_t persistence
    int32_t previous
    int32_t conjugate  # whether the spread is a variance that is drawn in closed form
    double mean  # where there is no location
    double variance  # where there is no spread
    double lower
    double gap  # the time since the previous entry


cdef inline const Entry *read_entries(object entries, Py_ssize_t size) except NULL:
    """The caller keeps the array alive."""
    require_size(entries.nbytes, size * sizeof(Entry))
    return <const Entry *> <size_t> entries.ctypes.data


cdef inline bint has_sampled_spread(const Entry *entry) noexcept nogil:
    return entry.spread >= 0 and not entry.conjugate


cdef inline double carried(const Entry *entry, const double *state) noexcept nogil:
    """Return the share of the previous entry's deviation that an entry keeps."""
    if entry.previous < 0 or entry.persistence < 0:
        return entry.previous >= 0
    cdef double share = state[entry.persistence] / (1 + state[entry.persistence])
    return share if entry.gap == 1 else share ** entry.gap


cdef inline double carried_slope(const Entry *entry, const double *state) noexcept nogil:
    """Return the derivative of that share by the odds of the persistence."""
    cdef double odds = state[entry.persistence]
    return entry.gap * carried(entry, state) / (odds * (1 + odds))


cdef inline double fresh(const Entry *entry, const double *state) noexcept nogil:
    """Return an entry's variance given the previous one, over its squared spread."""
    if entry.previous < 0:
        return 1
    return entry.gap if entry.persistence < 0 else 1 - carried(entry, state) ** 2


cdef inline double prior_centre(const Entry *entry, const double *state) noexcept nogil:
    """Return the mean that an entry would have without a previous one."""
    if entry.location < 0:
        return entry.mean
    return state[entry.location] * (1 if entry.factor < 0 else state[entry.factor])


cdef inline double prior_mean(const Entry *entry, const double *state) noexcept nogil:
    cdef double centre = prior_centre(entry, state)
    if entry.previous < 0:
        return centre
    return centre + carried(entry, state) * (state[entry.previous] - centre)


cdef inline double prior_sd(const Entry *entry, const double *state) noexcept nogil:
    """For an entry that has a sampled spread."""
    return state[entry.spread] * (1 if entry.previous < 0 else sqrt(fresh(entry, state)))


cdef inline double prior_variance(const Entry *entry, const double *state) noexcept nogil:
    if entry.spread < 0:
        return entry.variance
    return state[entry.spread] * (
        1 if entry.conjugate else state[entry.spread] * fresh(entry, state)
    )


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
        log(prior_sd(entry, state)) if has_sampled_spread(entry) else 0
    )
