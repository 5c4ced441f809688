"""The log-posterior, given the conjugate blocks, in coordinates without bounds.

A *state* holds the model's parameters. A *point* holds them in the same places, transformed, with
the map's radius in place of the conjugate blocks. ``positions.pyx`` transforms the positions.
Every other entry has a normal prior with a mean m and an sd s, which may depend on its parents:

- With a bound, it is ``lower + softplus_scale * softplus(u)``. Away from the bound that is linear,
  so the posterior stays nearly normal.
- Otherwise, if s is sampled too, u is its standard score in the posterior that a normal
  likelihood with the reparameterisation's information and estimate would give. It is thus centred
  where the data determine it, and non-centred where they do not.
- A node's *trait* gets its standard score too, given those likelihoods of the effects around it.
- Otherwise it is u.

The data fix about alpha + gamma^2 / 2, and likewise rho + gamma^2. So such an entry's u is its
coordinate less a *bend* times gamma^2, which straightens that ridge and keeps the volume.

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
        self.order, self.n_coefficients = reparam.order, np.sum(reparam.order >= self.layout.alpha)
        self.loaded = np.flatnonzero(model.table.entries["factor"] >= 0)
        self.traits = np.unique(model.table.entries["location"][self.loaded]).astype(np.int64)
        self.bent, self.bent_by, self.bend = reparam.bends
        self.softplus_scale, self.estimate = reparam.softplus_scale, reparam.estimate
        self.information = reparam.information
        for constants in (reparam.softplus_scale, reparam.information, reparam.estimate):
            require_size(len(constants), self.radius)
        self.map_power = model.table.column("map_power") * float(self.positions.radial)
        self.unit, self.slope, self.residual, self.state_gradient = np.ones((4, self.layout.size))
        self.shear, self.trait_precision, self.trait_pull = np.zeros((3, self.layout.size))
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
        self._weigh_traits(state)
        for step in range(self.traits.shape[0]):
            index = self.traits[step]
            weight = sqrt(self.trait_precision[index])
            point[index] = state[index] * weight - self.trait_pull[index] / weight
        for step in range(self.bent.shape[0]):
            point[self.bent[step]] += self.bend[step] * point[self.bent_by[step]] ** 2

    cdef inline double _of_prior_mean(self, Py_ssize_t index, const double *state) noexcept nogil:
        """Return the precision with which an effect's estimate tells its prior mean."""
        cdef double information = self.information[index]
        return information / (1 + information * state[self.entries[index].spread] ** 2)

    cdef void _weigh_traits(self, const double *state) noexcept nogil:
        """Write each trait's precision, and that times its mean."""
        cdef Py_ssize_t step, index
        cdef double weight
        cdef const Entry *entry
        for step in range(self.traits.shape[0]):
            self.trait_precision[self.traits[step]], self.trait_pull[self.traits[step]] = 1, 0
        for step in range(self.loaded.shape[0]):
            index = self.loaded[step]
            entry = self.entries + index
            weight = state[entry.factor] * self._of_prior_mean(index, state)
            self.trait_precision[entry.location] += weight * state[entry.factor]
            self.trait_pull[entry.location] += weight * self.estimate[index]

    cdef void to_state(self, const double *point, double *state) noexcept nogil:
        """Update a state from a point. ``log_prior`` uses what this leaves behind."""
        cdef Py_ssize_t step, index
        cdef double sd
        for step in range(self.bent.shape[0]):
            self.shear[self.bent[step]] = self.bend[step] * point[self.bent_by[step]] ** 2
        self._write_entries(point, state, 0, self.n_coefficients)
        self._weigh_traits(state)
        for step in range(self.traits.shape[0]):
            index = self.traits[step]
            sd = self.slope[index] = 1 / sqrt(self.trait_precision[index])
            state[index] = sd * (point[index] + sd * self.trait_pull[index])
        self._write_entries(point, state, self.n_coefficients, self.order.shape[0])
        self.positions.to_state(point, point[self.radius], state)

    cdef void _write_entries(
        self, const double *point, double *state, Py_ssize_t first, Py_ssize_t last
    ) noexcept nogil:
        cdef Py_ssize_t step, index
        cdef double u, tail, mean, sd, share
        cdef const Entry *entry
        for step in range(first, last):
            index = self.order[step]
            entry, u = self.entries + index, point[index] - self.shear[index]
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
        for step in range(self.traits.shape[0]):
            prior -= 0.5 * state[self.traits[step]] ** 2
            jacobian += log(self.slope[self.traits[step]])
        return prior + self.jacobian_weight * (jacobian + log(product))

    cdef int derivatives(
        self, int kind, const double *point, double *state, double *out
    ) except -1 nogil:
        """Update the state, and write the gradient at the point in single precision."""
        self.to_state(point, state)
        self.fast.evaluate(kind, state, &self.state_gradient[0])
        self.pull_back(point, state, out)
        return 0

    cdef void pull_back(self, const double *point, const double *state, double *out) noexcept nogil:
        """Write that gradient from the likelihood's in ``state_gradient``, which it uses up."""
        cdef Py_ssize_t step, index
        cdef double *gradient = &self.state_gradient[0]
        for index in range(self.layout.alpha, self.radius):
            out[index] = 0
        out[self.radius] = self.positions.pull_back(state, gradient, out)
        # Children first, since each passes a derivative on to its parents.
        self._pull_back_entries(point, state, out, self.n_coefficients, self.order.shape[0])
        self._pull_back_traits(point, state, out)
        self._pull_back_entries(point, state, out, 0, self.n_coefficients)
        for step in range(self.bent.shape[0]):
            index = self.bent_by[step]
            out[index] -= 2 * self.bend[step] * point[index] * out[self.bent[step]]

    cdef void _pull_back_traits(
        self, const double *point, const double *state, double *out
    ) noexcept nogil:
        cdef Py_ssize_t step, index, trait
        cdef double *gradient = &self.state_gradient[0]
        cdef double sd, weight, loading, by_pull, by_precision
        cdef const Entry *entry
        for step in range(self.traits.shape[0]):
            trait = self.traits[step]
            out[trait] = (gradient[trait] - state[trait]) * self.slope[trait]
        for step in range(self.loaded.shape[0]):
            index = self.loaded[step]
            entry = self.entries + index
            trait, loading = entry.location, state[entry.factor]
            sd, weight = self.slope[trait], self._of_prior_mean(index, state)
            by_pull = out[trait] * sd * self.estimate[index]
            by_precision = sd * (out[trait] * (0.5 * sd * point[trait] - state[trait]) - 0.5 * sd)
            gradient[entry.factor] += weight * (by_pull + 2 * loading * by_precision)
            gradient[entry.spread] -= (
                2 * state[entry.spread] * weight**2 * loading * (by_pull + loading * by_precision)
            )

    cdef void _pull_back_entries(
        self, const double *point, const double *state, double *out, Py_ssize_t first,
        Py_ssize_t last,
    ) noexcept nogil:
        cdef Py_ssize_t step, index
        cdef double *gradient = &self.state_gradient[0]
        cdef double mean, sd, share, gain, by_residual, by_mean, by_log_sd = 0
        cdef const Entry *entry
        for step in range(last - 1, first - 1, -1):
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
                    - sd * (out[index] * (point[index] - self.shear[index]) + 1)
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
