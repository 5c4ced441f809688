"""A normal mean field: Adam on the nodes' entries, and the prior's gradient by all.

The steps are those of Kingma and Ba (2015), on reparameterised draws (Kucukelbir, Tran,
Ranganath, Gelman and Blei, 2017).

The distributions are independent, but for a node's entry whose prior lies around another of that
node's entries, as an effect does around a trait. It *follows* its parent, as far as it would if the
likelihood were normal. Independence would shrink the spread between the two to nothing.
"""

from libc.math cimport log, sqrt, sqrtf
from libc.stdint cimport int64_t

from lsmmn._cython.posterior.entries cimport (
    Entry, carried, carried_slope, fresh, prior_centre, prior_mean, prior_variance, read_entries,
)
from lsmmn._cython.layout cimport require_size
from lsmmn._cython.variates cimport bit_source, bitgen_t, normal

import numpy as np

cdef float MOMENTUM = 0.9
cdef float MEMORY = 0.995  # long, so that a rare and heavily weighted non-edge is not damped
cdef float LEAST_SD = 1e-6  # near the rounding of single precision
cdef float LARGEST_SD = 100  # far beyond any prior's

# The rows of a tally, whose columns are the entries after the nodes'.
cdef enum:
    PULL  # the derivative of the expected log-prior
    PRECISION  # its curvature
    SQUARES  # for a spread: the expected squares of its children around their means


cdef class MeanField:
    """The distributions, and a draw of the nodes' entries in ``sample``.

    ``mean`` and ``sd`` run over the state, and the caller sets them for the coefficients. A *span*
    is (first, last, whether it grows with the map), and comes after those of its parents. Threads
    may work at once on the spans of different nodes.
    """

    cdef readonly object mean, sd, sample
    cdef:
        Py_ssize_t n_local
        object owner_of_entries
        const Entry *entries
        double[::1] _mean
        float[::1] _sd, _sample, noise, inherited, shift
        float[:, ::1] moments

    def __init__(self, layout, entries, state, float first_sd):
        size, self.n_local = layout.size, layout.alpha
        require_size(len(state), size)
        self.owner_of_entries = entries
        self.entries = read_entries(self.owner_of_entries, size)
        self._mean = self.mean = np.array(state, np.float64)
        self._sd = self.sd = np.zeros(size, np.float32)
        self.sd[:self.n_local] = first_sd
        self._sample = self.sample = np.append(state[:self.n_local], 0).astype(np.float32)
        self.noise, self.inherited, self.shift = np.zeros((3, self.n_local), np.float32)
        self.moments = np.zeros((self.n_local, 4), np.float32)

    def forget(self):
        """Clear Adam's memory of past forces. The next step must be given an age of 0."""
        self.moments[:, :] = 0

    cdef inline double _factor(self, const Entry *entry) noexcept nogil:
        return 1 if entry.factor < 0 else self._mean[entry.factor]

    cdef inline double _following(self, Py_ssize_t index) noexcept nogil:
        """Return how far an entry moves when its parent moves by 1."""
        cdef const Entry *entry = self.entries + index
        if not 0 <= entry.location < self.n_local:
            return 0
        return self._factor(entry) * min(
            self._sd[index] ** 2 / prior_variance(entry, &self._mean[0]), 1
        )

    cdef inline double _tally(self, Py_ssize_t index, double[:, ::1] tally) noexcept nogil:
        """Add an entry's gradient to its hyperparameters. Return its expected squared z-score."""
        cdef const Entry *entry = self.entries + index
        cdef const double *mean = &self._mean[0]
        cdef Py_ssize_t first = self.n_local
        cdef double precision = 1 / prior_variance(entry, mean)
        cdef double gap = mean[index] - prior_mean(entry, mean), factor, lag, variance
        cdef double square = gap * gap + self._sd[index] ** 2, kept = carried(entry, mean)
        if index >= first:
            tally[PULL, index - first] -= precision * gap
            tally[PRECISION, index - first] += precision
        if entry.location >= 0:
            factor, variance = self._factor(entry) * (1 - kept), self._sd[entry.location] ** 2
            lag = self._following(index) - factor
            if entry.previous >= 0:
                lag -= kept * self._following(entry.previous)
            square += lag * lag * variance
            if entry.location >= first:
                tally[PULL, entry.location - first] += precision * gap * factor
                tally[PRECISION, entry.location - first] += precision * factor * factor
            if entry.factor >= 0:
                tally[PULL, entry.factor - first] += precision * (
                    gap * mean[entry.location] + lag * variance
                )
                tally[PRECISION, entry.factor - first] += precision * (
                    mean[entry.location] ** 2 + variance
                )
        if entry.previous >= 0:
            square += (kept * self._sd[entry.previous]) ** 2
        if entry.previous >= first:
            tally[PULL, entry.previous - first] += precision * gap * kept
            tally[PRECISION, entry.previous - first] += precision * kept * kept
        if entry.spread >= 0:
            tally[SQUARES, entry.spread - first] += square / fresh(entry, mean)
        if entry.previous < 0 or entry.persistence < 0:
            return precision * square
        lag = mean[entry.previous] - prior_centre(entry, mean)
        variance, factor = self._sd[entry.previous] ** 2, carried_slope(entry, mean)
        tally[PULL, entry.persistence - first] += factor * (
            precision * (gap * lag - kept * variance)
            + kept / fresh(entry, mean) * (1 - precision * square)
        )
        tally[PRECISION, entry.persistence - first] += factor * factor * (
            precision * (lag * lag + variance) + 2 * (kept / fresh(entry, mean)) ** 2
        )
        return precision * square + log(fresh(entry, mean))

    def tally_coefficients(self, const int64_t[::1] places, double[:, ::1] tally):
        """Add some coefficients to a tally. Return the sum of their squares, in prior variances."""
        require_size(tally.shape[1], self._mean.shape[0] - self.n_local)
        cdef Py_ssize_t index
        cdef double total = 0
        for index in range(places.shape[0]):
            total += self._tally(places[index], tally)
        return total

    def step(
        self, const int64_t[:, ::1] spans, const float[:, ::1] gradients, float rate,
        Py_ssize_t age, double[:, ::1] tally,
    ):
        """Add the spans to a tally, then step along the sum of the log-likelihood's gradients.

        Returns two sums over the entries: log sd + (1 - square) / 2, which is their part of the
        bound but for the logs of the priors' sds; and (1 - square) / 2 where they grow with the
        map and their prior does not.
        """
        require_size(gradients.shape[1], self.n_local + 1)
        require_size(tally.shape[1], self._mean.shape[0] - self.n_local)
        cdef Py_ssize_t span, index, shard
        cdef const Entry *entry
        cdef const double *mean = &self._mean[0]
        cdef float force, sd
        cdef double gap, pull, slack, kept, bound = 0, by_size = 0, product = 1
        rate *= sqrt(1 - MEMORY ** (age + 1.0)) / (1 - MOMENTUM ** (age + 1.0))
        with nogil:
            for span in range(spans.shape[0] - 1, -1, -1):
                for index in range(spans[span, 0], spans[span, 1]):
                    entry, sd = self.entries + index, self._sd[index]
                    slack = 0.5 * (1 - self._tally(index, tally))
                    bound += slack
                    if spans[span, 2] and entry.spread < 0:
                        by_size += slack
                    product *= sd
                    if index % 16 == 0:  # logarithms are dear
                        bound += log(product)
                        product = 1

                    gap = self._sample[index] - prior_mean(entry, mean)
                    kept = carried(entry, mean)
                    if 0 <= entry.location < self.n_local:
                        gap -= self._factor(entry) * (1 - kept) * (
                            self._sample[entry.location] - mean[entry.location]
                        )
                    if entry.previous >= 0:
                        gap -= kept * (self._sample[entry.previous] - mean[entry.previous])
                    pull = gap / prior_variance(entry, mean)
                    force, self.inherited[index] = self.inherited[index] - pull, 0
                    for shard in range(gradients.shape[0]):
                        force += gradients[shard, index]
                    if 0 <= entry.location < self.n_local:
                        self.inherited[entry.location] += (
                            self._factor(entry) * (1 - kept) * pull + self._following(index) * force
                        )
                    if entry.previous >= 0:
                        self.inherited[entry.previous] += kept * pull
                    # With the entropy's own term, the noise vanishes for a normal posterior.
                    force += self.noise[index] / sd
                    self.shift[index] = rate * _adam(&self.moments[index, 0], force)
                    self._mean[index] += self.shift[index]
                    self._sd[index] *= 1 + max(
                        rate * _adam(&self.moments[index, 2], force * self.noise[index] * sd), -0.5
                    )
        return bound + log(product), by_size

    def draw(self, const int64_t[:, ::1] spans, float stretch, generator):
        """Finish the last step, stretch the map, and draw anew."""
        cdef bitgen_t *source = bit_source(generator)
        cdef Py_ssize_t span, index, parent
        cdef float scale
        with nogil:
            for span in range(spans.shape[0]):
                scale = stretch if spans[span, 2] else 1
                for index in range(spans[span, 0], spans[span, 1]):
                    self._mean[index] *= scale
                    self._sd[index] = min(max(scale * self._sd[index], LEAST_SD), LARGEST_SD)
                    parent = self.entries[index].location
                    if 0 <= parent < self.n_local:
                        self._mean[index] += self._following(index) * self.shift[parent]
                    self.noise[index] = normal(source)
                    self._place(index)

    def place(self, const int64_t[:, ::1] spans, const float[::1] noise):
        """Set the sample from standard normal numbers."""
        require_size(noise.shape[0], self.n_local)
        cdef Py_ssize_t span, index
        for span in range(spans.shape[0]):
            for index in range(spans[span, 0], spans[span, 1]):
                self.noise[index] = noise[index]
                self._place(index)

    cdef inline void _place(self, Py_ssize_t index) noexcept nogil:
        cdef Py_ssize_t parent = self.entries[index].location
        cdef double value = self._mean[index] + self._sd[index] * self.noise[index]
        if 0 <= parent < self.n_local:
            value += self._following(index) * (self._sample[parent] - self._mean[parent])
        self._sample[index] = value


cdef inline float _adam(float *moments, float force) noexcept nogil:
    # The square must stay finite, whatever a count or a covariate makes of the force.
    force = min(max(force, -1e18), 1e18)
    moments[0] += (1 - MOMENTUM) * (force - moments[0])
    moments[1] += (1 - MEMORY) * (force * force - moments[1])
    return moments[0] / sqrtf(moments[1] + <float> 1e-12)
