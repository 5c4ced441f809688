"""L-BFGS (Liu and Nocedal, 1989) without the GIL.

SciPy's spends longer on an iteration than we do on ten gradients.
"""

from libc.math cimport fmin, sqrt
from libc.string cimport memcpy

from lsmmn._cython.layout cimport require_size
from lsmmn._cython.kernels.likelihood cimport GRADIENT, VALUE
from lsmmn._cython.posterior.target cimport Target

import numpy as np

cdef enum:
    MEMORY = 6  # past steps; more cost as much as a small problem's gradient, and gain little
    MAX_BACKTRACKS = 12  # by then a step is a millionth of its first length

# The textbook line search: keep a step that gains this share of what the slope promises.
cdef double SUFFICIENT_GAIN = 1e-4
cdef double BACKTRACK = 0.3


cdef inline double _dot(const double *a, const double *b, Py_ssize_t size) noexcept nogil:
    cdef double even = 0, odd = 0
    cdef Py_ssize_t index
    for index in range(0, size - 1, 2):
        even += a[index] * b[index]
        odd += a[index + 1] * b[index + 1]
    return even + odd + (a[size - 1] * b[size - 1] if size % 2 else 0)


cdef inline void _add(double *to, double factor, const double *x, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t index
    for index in range(size):
        to[index] += factor * x[index]


def maximise(
    Target target not None,
    double[::1] state,
    const double[::1] scale,
    Py_ssize_t max_iterations,
    double tolerance,
):
    """Move a state, in place, up to a mode. Return the log-density there.

    ``scale`` is a rough posterior sd for each coordinate of a point. The search ends when five
    iterations together gain less than ``tolerance``.
    """
    cdef Py_ssize_t size = target.size
    require_size(state.shape[0], target.layout.size)
    require_size(scale.shape[0], size)
    cdef double[:, ::1] work = np.zeros((5 + 2 * MEMORY, size))
    cdef double *point = &work[0, 0]
    cdef double *trial = &work[1, 0]
    cdef double *gradient = &work[2, 0]
    cdef double *new_gradient = &work[3, 0]
    cdef double *direction = &work[4, 0]
    cdef double *steps = &work[5, 0]
    cdef double *changes = &work[5 + MEMORY, 0]
    cdef double curvature[MEMORY]
    cdef double share[MEMORY]
    cdef double log_density, reached, milestone, length, rise, gain, bend
    cdef Py_ssize_t iteration, index, back, kept, _, stored = 0

    with nogil:
        target.to_point(&state[0], 0, point)
        target.derivatives(GRADIENT, point, &state[0], gradient)
        log_density = milestone = target.fast.total() + target.log_prior(point, &state[0])
        for index in range(size):
            gradient[index] *= scale[index]
        gain = fmin(1, sqrt(size / (_dot(gradient, gradient, size) + 1e-300)))

        for iteration in range(max_iterations):
            memcpy(direction, gradient, size * sizeof(double))
            for back in range(min(stored, MEMORY)):
                kept = (stored - 1 - back) % MEMORY
                share[kept] = _dot(steps + kept * size, direction, size) / curvature[kept]
                _add(direction, -share[kept], changes + kept * size, size)
            for index in range(size):
                direction[index] *= gain
            for back in range(min(stored, MEMORY) - 1, -1, -1):
                kept = (stored - 1 - back) % MEMORY
                bend = _dot(changes + kept * size, direction, size) / curvature[kept]
                _add(direction, share[kept] - bend, steps + kept * size, size)

            rise, length = _dot(gradient, direction, size), 1
            for _ in range(MAX_BACKTRACKS):
                for index in range(size):
                    trial[index] = point[index] + length * direction[index] * scale[index]
                target.derivatives(GRADIENT, trial, &state[0], new_gradient)
                reached = target.fast.total() + target.log_prior(trial, &state[0])
                if reached >= log_density + SUFFICIENT_GAIN * length * rise:
                    break
                length *= BACKTRACK
            else:
                break

            for index in range(size):
                new_gradient[index] *= scale[index]
            bend = length * (rise - _dot(new_gradient, direction, size))
            if bend > 1e-12:
                kept = stored % MEMORY
                for index in range(size):
                    steps[kept * size + index] = length * direction[index]
                    changes[kept * size + index] = gradient[index] - new_gradient[index]
                curvature[kept] = bend
                gain = bend / _dot(changes + kept * size, changes + kept * size, size)
                stored += 1
            else:  # convex here, so lengthen the steps
                gain *= 2
            point, trial = trial, point
            gradient, new_gradient = new_gradient, gradient
            log_density = reached
            if iteration % 5 == 4:
                if log_density - milestone < tolerance:
                    break
                milestone = log_density

        target.to_state(point, &state[0])
        target.exact.evaluate(VALUE, &state[0], NULL)
        log_density = target.exact.total() + target.log_prior(point, &state[0])
    return log_density
