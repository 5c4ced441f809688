"""The log-posterior, given the conjugate blocks, in coordinates without bounds.

A *state* holds the model's parameters. A *point* holds them in the same places, transformed, with
the map's radius in place of the conjugate blocks. ``positions.pyx`` transforms the positions.
Every other entry has a normal prior with a mean m and an sd s, which may depend on its parents:

- With a bound, it is ``lower + softplus_scale * softplus(u)``. Away from the bound that is linear,
  so the posterior stays nearly normal.
- Otherwise, if s is sampled too, u is its standard score in the posterior that a normal
  likelihood with the reparameterisation's information and estimate would give. It is thus centred
  where the data determine it, and non-centred where they do not.
- Otherwise it is u.

An entry that follows the map's size, such as beta, is then multiplied by that power of the size.
So the radius alone changes no predictor but the reference layer's.
"""

from libc.math cimport INFINITY, exp, expm1, fabs, fmax, log, log1p, sqrt
from libc.string cimport memcpy

from lsmmn._cython.posterior.entries cimport (
    carried, carried_slope, entry_log_prior, has_sampled_spread, prior_centre, prior_mean, prior_sd,
    prior_variance, read_entries,
)
from lsmmn._cython.layout cimport read_layout, require_size
from lsmmn._cython.kernels.likelihood cimport GRADIENT, VALUE

import numpy as np

cdef double LINEAR_FROM = 37  # above this, softplus(u) rounds to u


cdef inline bint _is_scored(const Entry *entry) noexcept nogil:
    return has_sampled_spread(entry) and entry.lower == -INFINITY


cdef class Target:
    """Working space for one chain or start.

    Parameters
    ----------
    model : lsmmn._model.model.Model
    tiles : lsmmn._kernels.choice.Tiles
    reparam : lsmmn._inference.mcmc.reparameterisation.Reparameterisation
        The constants of the transformation.
    cancelled : callable or None
    exact : bool
        Whether any move needs the likelihood in double precision.
    """

    def __init__(self, model, tiles, reparam, cancelled=None, bint exact=True):
        self.layout = read_layout(model.layout)
        self.fast = tiles.likelihood(True, cancelled)
        self.exact = tiles.likelihood(False, cancelled) if exact else self.fast
        self.positions = Positions(model, reparam)
        self.radius = self.layout.conjugate
        self.size = self.radius + 1
        self.owner_of_entries = model.table.entries
        self.entries = read_entries(self.owner_of_entries, self.layout.size)
        self.order = reparam.order
        self.softplus_scale, self.estimate = reparam.softplus_scale, reparam.estimate
        self.information = reparam.information
        for constants in (reparam.softplus_scale, reparam.information, reparam.estimate):
            require_size(len(constants), self.radius)
        self.map_power = model.table.column("map_power") * float(self.positions.radial)
        self.unit, self.slope, self.residual, self.state_gradient = np.ones((4, self.layout.size))
        self.jacobian_weight = 1

    def point(self, const double[::1] state):
        """Return the point of a state."""
        require_size(state.shape[0], self.layout.size)
        cdef double[::1] point = np.empty(self.size)
        self.to_point(&state[0], 0, &point[0])
        return np.asarray(point)

    def log_density(self, const double[::1] point, double[::1] state):
        """Return the log-density of a point and its gradient. The state is updated to match."""
        require_size(point.shape[0], self.size)
        require_size(state.shape[0], self.layout.size)
        cdef double[::1] gradient = np.empty(self.size)
        cdef double value
        with nogil:
            self.derivatives(GRADIENT, &point[0], &state[0], &gradient[0])
            if self.exact is not self.fast:
                self.exact.evaluate(VALUE, &state[0], NULL)
            value = self.exact.total() + self.log_prior(&point[0], &state[0])
        return value, np.asarray(gradient)

    cdef void to_point(self, const double *state, double log_size, double *point) noexcept nogil:
        cdef Py_ssize_t step, index
        cdef double excess, mean, sd, weight
        cdef const Entry *entry
        memcpy(point, state, self.radius * sizeof(double))
        point[self.radius] = self.positions.to_point(state, log_size, point)
        for step in range(self.order.shape[0]):
            index = self.order[step]
            entry = self.entries + index
            if self.map_power[index]:
                point[index] *= exp(-self.map_power[index] * point[self.radius])
            if entry.lower > -INFINITY:
                excess = fmax((point[index] - entry.lower) / self.softplus_scale[index], 1e-300)
                point[index] = excess + log(-expm1(-excess))
            elif _is_scored(entry):
                mean, sd = prior_mean(entry, state), prior_sd(entry, state)
                weight = self.information[index] * sd * sd
                point[index] = sqrt(1 + weight) / sd * (
                    state[index] - (mean + weight * self.estimate[index]) / (1 + weight)
                )

    cdef void to_state(self, const double *point, double *state) noexcept nogil:
        """Update a state from a point. ``log_prior`` uses what this leaves behind."""
        cdef Py_ssize_t step, index
        cdef double u, tail, mean, sd, share
        cdef const Entry *entry
        for step in range(self.order.shape[0]):
            index = self.order[step]
            entry, u = self.entries + index, point[index]
            if _is_scored(entry):
                mean, sd = prior_mean(entry, state), prior_sd(entry, state)
                share = self.slope[index] = 1 / sqrt(1 + self.information[index] * sd * sd)
                self.residual[index] = share * (
                    u + self.information[index] * sd * share * (self.estimate[index] - mean)
                )
                state[index] = mean + sd * self.residual[index]
            elif entry.lower == -INFINITY:
                state[index] = u
            elif u > LINEAR_FROM:
                state[index] = entry.lower + self.softplus_scale[index] * u
                self.slope[index] = 1
            else:
                tail = exp(-fabs(u))
                state[index] = entry.lower + self.softplus_scale[index] * (fmax(u, 0) + log1p(tail))
                self.slope[index] = (1 if u > 0 else tail) / (1 + tail)
            if self.map_power[index]:
                self.unit[index] = exp(self.map_power[index] * point[self.radius])
                state[index] *= self.unit[index]
        self.positions.to_state(point, point[self.radius], state)

    cdef double log_prior(self, const double *point, const double *state) noexcept nogil:
        """Return the log of prior times Jacobian, just after ``to_state``."""
        cdef Py_ssize_t step, index
        cdef double prior = self.positions.log_prior(state) + self.positions.log_spare()
        cdef double jacobian = self.positions.log_jacobian(), product = 1
        for step in range(self.order.shape[0]):
            index = self.order[step]
            if _is_scored(self.entries + index):  # the log of the sd cancels
                prior -= 0.5 * self.residual[index] ** 2
            else:
                prior += entry_log_prior(self.entries + index, state, state[index])
            jacobian += self.map_power[index] * point[self.radius]
            product *= self.slope[index]
            if product < 1e-100:  # logarithms are dear, and no slope is above 1
                jacobian += log(product)
                product = 1
        return prior + self.jacobian_weight * (jacobian + log(product))

    cdef int derivatives(
        self, int kind, const double *point, double *state, double *out
    ) except -1 nogil:
        """Update the state, and write the gradient at the point in single precision."""
        cdef Py_ssize_t step, index
        cdef double *gradient = &self.state_gradient[0]
        cdef double mean, sd, share, gain, by_residual, by_mean, by_log_sd = 0
        cdef const Entry *entry
        self.to_state(point, state)
        self.fast.evaluate(kind, state, gradient)
        for index in range(self.layout.alpha, self.radius):
            out[index] = 0
        out[self.radius] = self.positions.pull_back(state, gradient, out)

        # Children first, since each passes a derivative on to its parents.
        for step in range(self.order.shape[0] - 1, -1, -1):
            index = self.order[step]
            entry, share = self.entries + index, self.slope[index]
            mean = prior_mean(entry, state)
            if _is_scored(entry):
                sd = prior_sd(entry, state)
                gain = self.information[index] * share * share
                by_residual = gradient[index] * sd - self.residual[index]
                by_mean = gradient[index] - by_residual * gain * sd
                out[index] = by_residual * share
                by_log_sd = sd * (gradient[index] * self.residual[index] + gain * (
                    by_residual * (self.estimate[index] - mean) * (2 * share * share - 1)
                    - sd * (out[index] * point[index] + 1)
                ))
            else:
                by_mean = (state[index] - mean) / prior_variance(entry, state)
                out[index] = gradient[index] - by_mean
                if self.map_power[index]:
                    out[self.radius] += self.map_power[index] * (out[index] * state[index] + 1)
                    out[index] *= self.unit[index]
                if entry.lower > -INFINITY:
                    out[index] = out[index] * self.softplus_scale[index] * share + 1 - share
                by_log_sd = by_mean * (state[index] - mean) - 1
            if has_sampled_spread(entry):
                gradient[entry.spread] += by_log_sd / state[entry.spread]
            if entry.previous >= 0:
                share = carried(entry, state)
                gradient[entry.previous] += by_mean * share
                if entry.persistence >= 0:
                    gradient[entry.persistence] += carried_slope(entry, state) * (
                        by_mean * (state[entry.previous] - prior_centre(entry, state))
                        - by_log_sd * share / (1 - share * share)
                    )
                by_mean *= 1 - share
            if entry.factor >= 0:
                gradient[entry.location] += by_mean * state[entry.factor]
                gradient[entry.factor] += by_mean * state[entry.location]
            elif 0 <= entry.location < self.radius:
                gradient[entry.location] += by_mean
        return 0
