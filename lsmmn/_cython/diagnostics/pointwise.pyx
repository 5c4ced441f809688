"""What WAIC and LOO take from the draws of each dyad. Arrays are shaped (dyads, draws)."""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, exp, expm1, fmax, fmin, isfinite, log, log1p, sqrt

from lsmmn._cython.kernels.likelihood cimport instruction_level

import numpy as np

cdef extern from "pointwise.h" nogil:
    ctypedef struct lsm_pointwise_loops:
        void (*log_logistic)(const void *, Py_ssize_t, void *) noexcept nogil
        double (*sum_exp)(const void *, Py_ssize_t, double, double) noexcept nogil
        void (*describe)(const void *, Py_ssize_t, double *) noexcept nogil

    const lsm_pointwise_loops *lsm_select(int level, int single)

cdef enum:
    SHORTEST_TAIL = 5  # fewer ratios say nothing of a shape
    FEWEST_CANDIDATES = 30  # for the shape, as in ArviZ

cdef double FLAT = 1e-9  # log-ratios that span less need no smoothing; rounding hides their shape
cdef double LOG_RANGE = 600  # a product whose log is within this neither overflows nor underflows


def log_logistic(eta):
    """Return the log of the chance of a success at the log-odds eta, for an array of any shape."""
    cdef const lsm_pointwise_loops *loops = lsm_select(instruction_level(), False)
    result = np.empty(np.shape(eta))
    cdef const double[::1] given = np.ascontiguousarray(eta, dtype=np.float64).reshape(-1)
    cdef double[::1] out = result.reshape(-1)
    if out.shape[0]:
        with nogil:
            loops.log_logistic(&given[0], out.shape[0], &out[0])
    return result


def log_mean_and_variance(log_likelihood):
    """Return the log of each row's mean likelihood, and the variance of its log-likelihood."""
    cdef const lsm_pointwise_loops *loops = lsm_select(instruction_level(), False)
    cdef const double[:, ::1] values = np.ascontiguousarray(log_likelihood)
    cdef Py_ssize_t row, n_draws = values.shape[1]
    cdef double[:, ::1] out = np.empty((values.shape[0], 2))
    if n_draws == 0:
        raise ValueError("There are no draws.")
    with nogil:
        for row in range(values.shape[0]):
            loops.describe(&values[row, 0], n_draws, &out[row, 0])
            out[row, 0] += log(loops.sum_exp(&values[row, 0], n_draws, 1, out[row, 0]) / n_draws)
    return np.asarray(out).T


def smooth_and_average(const double[:, ::1] log_likelihood, Py_ssize_t longest):
    """Return each row's left-out log predictive density and Pareto k.

    A row starts with its ``longest + 1`` lowest values in rising order. Their importance ratios,
    which are 1 over the likelihood, are the largest.
    """
    cdef const lsm_pointwise_loops *loops = lsm_select(instruction_level(), False)
    cdef Py_ssize_t row, index, length, n_draws = log_likelihood.shape[1]
    if not 0 < longest < n_draws:
        raise ValueError("The tail must hold some of the draws, and not all.")
    cdef double[:, ::1] out = np.empty((log_likelihood.shape[0], 2))
    cdef double[::1] excess = np.empty(longest), exponential = np.empty(longest)
    cdef double[::1] work = np.empty(3 * _n_candidates(longest))
    cdef const double *values
    cdef double log_cutoff, cutoff, shape, scale, total, weighted, smooth
    cdef double description[2]
    cdef Py_ssize_t known_length = 0
    with nogil:
        for row in range(log_likelihood.shape[0]):
            values = &log_likelihood[row, 0]
            log_cutoff = fmax(values[0] - values[longest], log(DBL_MIN))
            cutoff, length = exp(log_cutoff), longest
            # A rejected proposal repeats a draw, and ties with the cutoff shorten the tail.
            while length and not values[0] - values[length - 1] > log_cutoff:
                length -= 1
            for index in range(length):
                excess[index] = cutoff * expm1(values[0] - values[length - 1 - index] - log_cutoff)
            out[row, 1], shape, scale = INFINITY, 0, 0
            if log_cutoff > -FLAT:
                loops.describe(values, n_draws, description)
                if description[0] - values[0] < FLAT:
                    out[row, 1], length = 0, 0
            if length >= SHORTEST_TAIL:
                shape, scale = _fit_pareto(&excess[0], length, &work[0])
            if isfinite(shape) and scale > 0:
                out[row, 1] = shape
            else:  # the raw ratios stay
                length = 0
            if length and length != known_length:
                known_length = length
                for index in range(length):
                    exponential[index] = -log1p(-(index + 0.5) / length)

            # A raw ratio times its likelihood is the same in every draw, so the body is counted.
            total = loops.sum_exp(values + length, n_draws - length, -1, values[0])
            weighted = (n_draws - length) * cutoff
            for index in range(length):
                smooth = expm1(shape * exponential[index]) / shape if shape else exponential[index]
                smooth = fmin(cutoff + scale * smooth, 1)
                total += smooth
                weighted += smooth * (cutoff / (cutoff + excess[index]))
            out[row, 0] = values[0] + log(weighted) - log(total) - log_cutoff
    return np.asarray(out).T


cdef inline Py_ssize_t _n_candidates(Py_ssize_t length) noexcept nogil:
    return FEWEST_CANDIDATES + <Py_ssize_t> sqrt(length)


cdef (double, double) _fit_pareto(
    const double *excess, Py_ssize_t length, double *work
) noexcept nogil:
    """Return Zhang and Stephens' estimates of shape and scale, for rising excesses."""
    cdef Py_ssize_t index, n_candidates = _n_candidates(length)
    cdef double *ratios = work  # candidates for shape / scale
    cdef double *shapes = work + n_candidates
    cdef double *profile = work + 2 * n_candidates
    cdef double quartile = excess[<Py_ssize_t> (length / 4.0 + 0.5) - 1]
    cdef double weight, shape, top = -INFINITY, total = 0, ratio = 0
    for index in range(n_candidates):
        ratios[index] = (sqrt(n_candidates / (index + 0.5)) - 1) / (3 * quartile)
        ratios[index] -= 1 / excess[length - 1]
    _mean_logs(ratios, n_candidates, excess, length, profile, shapes)
    for index in range(n_candidates):
        profile[index] = length * (log(ratios[index] / shapes[index]) - shapes[index])
        top = fmax(top, profile[index])
    for index in range(n_candidates):
        weight = exp(profile[index] - top)
        total += weight
        ratio += weight * ratios[index]
    ratio /= total
    _mean_logs(&ratio, 1, excess, length, profile, &shape)
    # The usual weak prior: ten observations with a shape of one half.
    return (length * shape + 5) / (length + 10), shape / ratio


cdef void _mean_logs(
    const double *ratios, Py_ssize_t n_ratios, const double *excess, Py_ssize_t length,
    double *products, double *out,
) noexcept nogil:
    """Write the mean of log(1 + ratio * excess) for each of some falling ratios.

    Many factors share one logarithm.
    """
    cdef double largest = excess[length - 1]
    cdef double widest = fmax(log1p(ratios[0] * largest), -log1p(ratios[n_ratios - 1] * largest))
    cdef Py_ssize_t index, term, first = 0
    cdef Py_ssize_t n_factors = <Py_ssize_t> fmax(LOG_RANGE / fmax(widest, 1), 1)
    for index in range(n_ratios):
        out[index] = 0
    while first < length:
        for index in range(n_ratios):
            products[index] = 1
        for term in range(first, min(first + n_factors, length)):
            for index in range(n_ratios):
                products[index] *= 1 + ratios[index] * excess[term]
        for index in range(n_ratios):
            out[index] += log(products[index]) / length
        first += n_factors
