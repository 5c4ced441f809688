"""Adam on independent normal laws for the nodes' coordinates."""

from libc.math cimport fmaxf, fminf, log, sqrt, sqrtf
from libc.stdint cimport int32_t, int64_t

from lsmmn._cython.layout cimport require_size
from lsmmn._cython.variates cimport bit_source, bitgen_t, integer_up_to, normal

import numpy as np

cdef float MOMENTUM = 0.9
cdef float MEMORY = 0.995  # long, so that a rare and heavily weighted non-edge is not damped


def shuffle(int32_t[::1] nodes, const int64_t[:, :] spans, generator):
    """Shuffle, in place, each span given as (first, length)."""
    cdef bitgen_t *source = bit_source(generator)
    cdef Py_ssize_t span, first, last, other
    with nogil:
        for span in range(spans.shape[0]):
            first = spans[span, 0]
            for last in range(first + spans[span, 1] - 1, first, -1):
                other = first + integer_up_to(source, last - first)
                nodes[last], nodes[other] = nodes[other], nodes[last]


cdef class MeanField:
    """The laws, and a draw from them in ``sample``. Threads may update disjoint ranges.

    The coordinates form three parts: positions, sender effects and receiver effects.
    """

    cdef readonly object mean, sd, sample
    cdef:
        float[::1] _mean, _sd, _sample, noise
        float[:, ::1] moments
        const int64_t[::1] bounds

    def __init__(self, mean, sd, const int64_t[::1] bounds):
        require_size(bounds.shape[0], 4)
        require_size(len(mean), bounds[3])
        require_size(len(sd), bounds[3])
        self.bounds = bounds
        self._mean = self.mean = np.array(mean, np.float32)
        self._sd = self.sd = np.array(sd, np.float32)
        self._sample = self.sample = np.append(self.mean, np.float32(0))
        self.noise = np.zeros(len(mean), np.float32)
        self.moments = np.zeros((len(mean), 4), np.float32)

    def update(
        self, Py_ssize_t first, Py_ssize_t last, const float[:, ::1] gradients,
        const double[::1] prior_sd, float rate, Py_ssize_t step, float stretch, generator,
    ):
        """Take a step along the shards' summed gradients, stretch the map, and draw anew.

        Returns the sum of second moments in each part, and then the sum of log sds.
        """
        require_size(gradients.shape[1], self.bounds[3] + 1)
        require_size(prior_sd.shape[0], 3)
        cdef bitgen_t *source = bit_source(generator)
        cdef double[::1] sums = np.zeros(4)
        cdef Py_ssize_t part, index, shard
        cdef float force, precision, mean, sd, scale
        cdef double squares, product = 1
        rate *= sqrt(1 - MEMORY ** (step + 1.0)) / (1 - MOMENTUM ** (step + 1.0))
        with nogil:
            for part in range(3):
                precision, scale, squares = prior_sd[part] ** -2, 1 if part else stretch, 0
                for index in range(
                    max(first, self.bounds[part]), min(last, self.bounds[part + 1])
                ):
                    mean, sd = self._mean[index], self._sd[index]
                    # With the entropy's own term, the noise vanishes for a normal posterior.
                    force = self.noise[index] / sd - precision * self._sample[index]
                    for shard in range(gradients.shape[0]):
                        force += gradients[shard, index]
                    mean += rate * _adam(&self.moments[index, 0], force)
                    sd *= 1 + fmaxf(
                        rate * _adam(&self.moments[index, 2], force * self.noise[index] * sd), -0.5
                    )
                    mean, sd = scale * mean, fminf(fmaxf(scale * sd, 1e-6), 100)
                    self._mean[index], self._sd[index] = mean, sd
                    self.noise[index] = normal(source)
                    self._sample[index] = mean + sd * self.noise[index]
                    squares += mean * mean + sd * sd
                    product *= sd
                    if index % 32 == 0:
                        sums[3] += log(product)
                        product = 1
                sums[part] = squares
            sums[3] += log(product)
        return np.asarray(sums)


cdef inline float _adam(float *moments, float force) noexcept nogil:
    moments[0] += (1 - MOMENTUM) * (force - moments[0])
    moments[1] += (1 - MEMORY) * (force * force - moments[1])
    return moments[0] / sqrtf(moments[1] + <float> 1e-12)
