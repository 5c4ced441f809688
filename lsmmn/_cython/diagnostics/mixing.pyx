"""Rank-normalised split R-hat and bulk ESS (Vehtari and others, 2021).

A fit checks hundreds of quantities several times, and ArviZ would take longer than the chains.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fmax, fmin, log10, sqrt, sqrtf
from libc.string cimport memset

import numpy as np

from scipy.special import ndtri

# A short batch outlasts the memory of a chain that mixes well. There are this many long ones in a
# chain, which is enough for their variance to mean something.
cdef Py_ssize_t SHORT_BATCH = 10
cdef Py_ssize_t LONG_BATCHES = 8


cdef void _scores(
    const double *keys, const Py_ssize_t *order, const double *quantiles, Py_ssize_t size,
    double *out,
) noexcept nogil:
    """Replace values by the normal quantiles of their ranks. ``keys`` are sorted."""
    cdef Py_ssize_t index, last, first = 0
    while first < size:
        last = first
        while last + 1 < size and keys[last + 1] == keys[first]:
            last += 1
        for index in range(first, last + 1):
            out[order[index]] = quantiles[first + last]
        first = last + 1


cdef double _lagged(
    const double *x, Py_ssize_t n_chains, Py_ssize_t length, Py_ssize_t lag
) noexcept nogil:
    cdef double sums[4]
    cdef Py_ssize_t index, lane, _, span = length - lag
    sums[0] = sums[1] = sums[2] = sums[3] = 0
    for _ in range(n_chains):
        for index in range(0, span - 3, 4):
            for lane in range(4):
                sums[lane] += x[index + lane] * x[index + lane + lag]
        for index in range(span - span % 4, span):
            sums[0] += x[index] * x[index + lag]
        x += length
    return (sums[0] + sums[1] + sums[2] + sums[3]) / (n_chains * length)


cdef (double, double) _variances(double *x, Py_ssize_t n_chains, Py_ssize_t length) noexcept nogil:
    """Centre each chain. Return the variance within chains and the pooled one."""
    cdef Py_ssize_t chain, index
    cdef double mean, total = 0, squares = 0
    for chain in range(n_chains):
        mean = 0
        for index in range(chain * length, (chain + 1) * length):
            mean += x[index]
        mean /= length
        for index in range(chain * length, (chain + 1) * length):
            x[index] -= mean
        total += mean
        squares += mean * mean
    mean = _lagged(x, n_chains, length, 0)
    return (
        fmax(mean * length / (length - 1), 1e-300),
        fmax(mean + (squares - total * total / n_chains) / (n_chains - 1), 1e-300),
    )


cdef double _effective_size(
    const double *x, Py_ssize_t n_chains, Py_ssize_t length, double within, double pooled
) noexcept nogil:
    """Sum pairs of autocorrelations while they stay positive and fall (Geyer, 1992)."""
    cdef Py_ssize_t lag = 0
    cdef double odd, pair, even = 1, smallest = 2, time = -1
    while True:
        odd = 1 - (within - _lagged(x, n_chains, length, lag + 1)) / pooled
        pair = even + odd
        if pair <= 0 or lag + 4 >= length:
            break
        smallest = fmin(pair, smallest)
        time += 2 * smallest
        lag += 2
        even = 1 - (within - _lagged(x, n_chains, length, lag)) / pooled
    time += fmax(even, 0)
    return n_chains * length / fmax(time, 1 / log10(n_chains * length))


def rhat_and_ess(draws):
    """Return R-hat and bulk ESS for each quantity of draws shaped (quantity, chain, draw)."""
    cdef Py_ssize_t n_chains = 2 * draws.shape[1], length = draws.shape[2] // 2
    cdef Py_ssize_t size = n_chains * length
    if length < 2:
        return np.full((2, len(draws)), np.nan)
    halves = np.concatenate([draws[..., :length], draws[..., draws.shape[2] - length:]], axis=1)
    flat = np.ascontiguousarray(halves, dtype=np.float64).reshape(-1, size)
    cdef const double[:, ::1] values = flat
    cdef const Py_ssize_t[:, ::1] order = np.argsort(flat, axis=1)
    # Ties take their mean rank, so the table runs in steps of a half.
    cdef const double[::1] quantiles = ndtri(
        (np.arange(2, 2 * size + 1) / 2 - 0.375) / (size + 0.25)
    )
    cdef double[::1] keys = np.empty(size), gaps = np.empty(size), scores = np.empty(size)
    cdef Py_ssize_t[::1] gap_order = np.empty(size, dtype=np.intp)
    cdef double[:, ::1] result = np.empty((2, len(flat)))
    cdef Py_ssize_t quantity, index, low, high
    cdef double within, pooled, median
    with nogil:
        for quantity in range(values.shape[0]):
            for index in range(size):
                keys[index] = values[quantity, order[quantity, index]]
            _scores(&keys[0], &order[quantity, 0], &quantiles[0], size, &scores[0])
            within, pooled = _variances(&scores[0], n_chains, length)
            result[0, quantity] = sqrt(pooled / within)
            result[1, quantity] = _effective_size(&scores[0], n_chains, length, within, pooled)

            # Distances from the median come sorted from merging the two sorted halves.
            low, high = size // 2 - 1, size // 2
            median = 0.5 * (keys[low] + keys[high])
            for index in range(size):
                if high == size or (low >= 0 and median - keys[low] < keys[high] - median):
                    gaps[index], gap_order[index] = median - keys[low], order[quantity, low]
                    low -= 1
                else:
                    gaps[index], gap_order[index] = keys[high] - median, order[quantity, high]
                    high += 1
            _scores(&gaps[0], &gap_order[0], &quantiles[0], size, &scores[0])
            within, pooled = _variances(&scores[0], n_chains, length)
            result[0, quantity] = fmax(result[0, quantity], sqrt(pooled / within))
    return np.asarray(result)


def slowest_partners(z):
    """Return for each node the partners whose distances from it mix worst, shaped (2, n).

    Ranking every distance's draws would take longer than the chains. This compares the variance
    of batch means with that of the draws: in short batches, which measure well, and in long ones,
    which see a drift or a stuck chain. ``z`` is (chain, draw, n, p).
    """
    cdef Py_ssize_t n = z.shape[2], p = z.shape[3]
    cdef Py_ssize_t length = max(1, min(SHORT_BATCH, z.shape[1] // LONG_BATCHES))
    cdef Py_ssize_t n_short = max(1, z.shape[1] // (length * LONG_BATCHES))
    cdef Py_ssize_t n_long = z.shape[1] // (length * n_short)
    cdef Py_ssize_t n_batches = z.shape[0] * n_long * n_short
    # Batches run along the last axis, so that the loops over them vectorise.
    batches = z[:, z.shape[1] - n_long * n_short * length:].reshape(n_batches, length, n, p)
    cdef const float[:, :, :, ::1] x = np.ascontiguousarray(batches.transpose(2, 1, 3, 0), "f4")
    cdef float[:, ::1] work = np.empty((3, n_batches), "f4")
    cdef double[:, ::1] worst = np.full((2, n), -1.0)
    cdef Py_ssize_t[:, ::1] partner = np.tile(np.roll(np.arange(n, dtype=np.intp), 1), (2, 1))
    cdef Py_ssize_t i, j, span
    cdef double shares[2]
    for i in range(n):
        PyErr_CheckSignals()
        with nogil:
            for j in range(i):
                _sum_batches(&x[i, 0, 0, 0], &x[j, 0, 0, 0], length, p, n_batches, &work[0, 0])
                _batch_shares(&work[0, 0], length, n_short, n_batches, shares)
                for span in range(2):
                    if shares[span] > worst[span, i]:
                        worst[span, i], partner[span, i] = shares[span], j
                    if shares[span] > worst[span, j]:
                        worst[span, j], partner[span, j] = shares[span], i
    return np.asarray(partner)


cdef void _sum_batches(
    const float *a, const float *b, Py_ssize_t length, Py_ssize_t p, Py_ssize_t count, float *out
) noexcept nogil:
    """Write each batch's sum of distances, then its sum of squares. Both leave out an offset."""
    cdef Py_ssize_t draw, _, batch
    cdef float *squares = out + count
    cdef float *now = out + 2 * count
    cdef float gap, offset = 0
    memset(out, 0, 2 * count * sizeof(float))
    for draw in range(length):
        memset(now, 0, count * sizeof(float))
        for _ in range(p):
            for batch in range(count):
                now[batch] += (a[batch] - b[batch]) * (a[batch] - b[batch])
            a, b = a + count, b + count
        if draw == 0:
            offset = sqrtf(now[0])
        for batch in range(count):
            gap = sqrtf(now[batch]) - offset
            out[batch] += gap
            squares[batch] += gap * gap


cdef void _batch_shares(
    const float *sums, Py_ssize_t length, Py_ssize_t n_short, Py_ssize_t count, double *out
) noexcept nogil:
    """Write the shares of the variance that lie between short batches, and between long ones."""
    cdef Py_ssize_t long_batch, batch
    cdef double long_sum, total = 0, squares = 0, between_short = 0, between_long = 0
    for long_batch in range(count // n_short):
        long_sum = 0
        for batch in range(long_batch * n_short, (long_batch + 1) * n_short):
            long_sum += sums[batch]
            between_short += sums[batch] * sums[batch]
            squares += sums[count + batch]
        total += long_sum
        between_long += long_sum * long_sum
    total *= total / (count * length)
    out[0] = (between_short / length - total) / (squares - total)
    out[1] = (between_long / (length * n_short) - total) / (squares - total)
