"""The Metropolis-within-Gibbs sampler of D'Angelo, Murphy and Alfo.

The paper's proposals ignore the current value, so many of them are refused. Each is tried in a
share of the sweeps, with its Hastings ratio, beside local moves that are tried in all.
"""

from libc.math cimport exp, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lsmmn._cython.layout cimport require_size
from lsmmn._cython.likelihood cimport CURVATURE, FORCE, MISFIT, VALUE, Likelihood
from lsmmn._cython.sampler cimport Sampler
from lsmmn._cython.variates cimport accept, normal, normal_above, uniform

import numpy as np

MOVES = (
    "paper_alpha", "paper_beta", "paper_lambda", "local_alpha", "local_beta", "local_lambda",
    "paper_position", "local_position", "orbit_position", "local_effect", "ridge",
)

cdef enum:
    PAPER_COEFFICIENT = 0  # plus 0, 1 or 2 for alpha, beta or lambda
    LOCAL_COEFFICIENT = 3
    PAPER_POSITION = 6
    LOCAL_POSITION
    ORBIT_POSITION
    LOCAL_EFFECT
    RIDGE

# The best step of a random walk on a normal law, in standard deviations.
cdef double STRIDE = 2.4


cdef inline double _squared_gap(const double *a, const double *b, Py_ssize_t size) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t index
    for index in range(size):
        total += (a[index] - b[index]) ** 2
    return total


cdef class Gibbs(Sampler):
    """A sweep updates each node from its own dyads, then the coefficients, then the ridges."""

    cdef:
        Likelihood stars
        const int64_t[::1] star_start
        const double[::1] sd, typical_distance
        const double[:, ::1] ridges
        double[::1] layer_value, total_z, origin, saved, forward, backward
        double[::1] slope, information, log_ratio
        double paper_share
    cdef public double hastings_weight  # tests set it to 0, to show that calibration notices

    def __init__(self, model, target, generator, tuning):
        super().__init__(model, target, generator, MOVES)
        self.stars = Likelihood(tuning.stars, False, self.target.exact.cancelled)
        self.star_start = tuning.stars.star_start
        self.sd, self.typical_distance = tuning.sd, tuning.typical_distance
        self.ridges, self.paper_share = tuning.ridges, tuning.paper_share
        require_size(self.star_start.shape[0], self.at.n_nodes + 1)
        require_size(self.sd.shape[0], self.at.hyper_mean)
        require_size(self.typical_distance.shape[0], self.at.n_layers)
        require_size(self.ridges.shape[1], self.target.size - self.at.alpha)
        self.layer_value, self.log_ratio = np.zeros((2, self.at.n_layers))
        self.total_z, self.origin, self.forward, self.backward = np.zeros(
            (4, self.at.n_components + 1)
        )
        self.saved = np.zeros(self.at.n_components + self.at.n_effect_rows + 1)
        self.slope, self.information = np.zeros((2, self.at.size))
        self.hastings_weight = 1

    cdef int move(self, double *state) except -1 nogil:
        cdef Py_ssize_t node, axis, block, p = self.at.n_components
        self.stars.load(state)
        for axis in range(p):
            self.total_z[axis] = 0
            for node in range(self.at.n_nodes):
                self.total_z[axis] += state[node * p + axis]
        for node in range(self.at.n_nodes):
            if p:
                self._update_position(state, node)
            if self.at.n_effect_rows:
                self._update_effects(state, node)

        self.target.exact.evaluate(VALUE, state, NULL)
        self._keep_values(self.target.exact)
        for block in range(2 + self.at.n_covariates):
            if block == 1 and p == 0:
                continue
            if uniform(self.source) < self.paper_share:
                self._update_block(state, block, True)
            self._update_block(state, block, False)
        self.log_likelihood = self._kept_total()
        self._follow_ridges(state)
        return 0

    cdef void _keep_values(self, Likelihood likelihood) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.at.n_layers):
            self.layer_value[k] = likelihood.layer_total(k)

    cdef double _kept_total(self) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.at.n_layers):
            total += self.layer_value[k]
        return total

    cdef int _visit(self, int kind, const double *state, Py_ssize_t node) except -1 nogil:
        """Sum over one node's dyads, in O(nK)."""
        cdef Py_ssize_t slot = self.stars.slot[node]
        self.stars.load_node(state, node)
        return self.stars.run(kind, self.star_start[slot], self.star_start[slot + 1])

    cdef double _height(self, const double *z) noexcept nogil:
        """Return the log-density of the node just visited, given the rest."""
        return self.stars.total() - 0.5 * (1 - 1.0 / self.at.n_nodes) * _squared_gap(
            z, &self.origin[0], self.at.n_components
        )

    cdef double _paper_law(self, const double *state, Py_ssize_t node, double *mean) noexcept nogil:
        """Write the mean of the paper's proposal after a MISFIT visit. Return its variance."""
        cdef Py_ssize_t k, axis, p = self.at.n_components
        cdef double signed = 0, precision = 1
        for k in range(self.at.n_layers):
            signed += state[self.at.beta + k] * self.stars.sums[k].weight
            precision += 2 * state[self.at.beta + k] * self.stars.sums[k].extra
        for axis in range(p):
            mean[axis] = self.origin[axis] + 2 / precision * (
                signed * (state[node * p + axis] - self.origin[axis])
                - self.stars.take_pull(node, axis)
            )
        return 1 / precision

    cdef int _update_position(self, double *state, Py_ssize_t node) except -1 nogil:
        cdef Py_ssize_t axis, p = self.at.n_components
        cdef double *z = state + node * p
        cdef double *old = &self.saved[0]
        cdef double height, variance, back_variance, hastings, step, factor
        cdef bint paper = uniform(self.source) < self.paper_share
        # The other nodes' mean stands for the origin, so that no move depends on the centre.
        for axis in range(p):
            self.total_z[axis] -= z[axis]
            self.origin[axis] = self.total_z[axis] / (self.at.n_nodes - 1)
        self._visit(MISFIT if paper else VALUE, state, node)
        height = self._height(z)
        memcpy(old, z, p * sizeof(double))

        if paper:
            variance = self._paper_law(state, node, &self.forward[0])
            for axis in range(p):
                z[axis] = self.forward[axis] + sqrt(variance) * normal(self.source)
            self._visit(MISFIT, state, node)
            back_variance = self._paper_law(state, node, &self.backward[0])
            hastings = 0.5 * (
                _squared_gap(z, &self.forward[0], p) / variance
                - _squared_gap(old, &self.backward[0], p) / back_variance
                + p * log(variance / back_variance)
            )
            height = self._settle(z, PAPER_POSITION, height, self.hastings_weight * hastings)

        step = STRIDE * self.sd[node * p] / sqrt(p)
        for axis in range(p):
            z[axis] += step * normal(self.source)
        self._visit(VALUE, state, node)
        height = self._settle(z, LOCAL_POSITION, height, 0)

        # A node's distance from the centre is better known than its bearing. This move keeps the
        # first and takes a long stride in the second. It is symmetric on the sphere.
        step *= exp(1.5 * uniform(self.source))
        for axis in range(p):
            z[axis] += step * normal(self.source)
        if p > 1:
            factor = sqrt(
                _squared_gap(old, &self.origin[0], p) / _squared_gap(z, &self.origin[0], p)
            )
            for axis in range(p):
                z[axis] = self.origin[axis] + factor * (z[axis] - self.origin[axis])
        self._visit(VALUE, state, node)
        self._settle(z, ORBIT_POSITION, height, 0)

        self.stars.load_node(state, node)
        for axis in range(p):
            self.total_z[axis] += z[axis]
        return 0

    cdef double _settle(self, double *z, int move, double height, double hastings) noexcept nogil:
        """Keep the position just visited or go back to the saved one. Return the height."""
        cdef double new_height = self._height(z)
        cdef bint accepted = accept(self.source, new_height - height + hastings)
        cdef size_t n_bytes = self.at.n_components * sizeof(double)
        self.tally(move, accepted)
        if accepted:
            memcpy(&self.saved[0], z, n_bytes)
            return new_height
        memcpy(z, &self.saved[0], n_bytes)
        return height

    cdef int _update_effects(self, double *state, Py_ssize_t node) except -1 nogil:
        """Walk all sender effects of a node in one visit, since no two share a layer; then the
        receiver effects."""
        cdef Py_ssize_t side, row, k, place, n = self.at.n_nodes
        cdef Py_ssize_t first = 0, last = self.at.n_sender_rows
        cdef double scale
        cdef bint accepted
        cdef const int *row_of
        self._visit(VALUE, state, node)
        self._keep_values(self.stars)
        for side in range(2):
            scale = state[self.at.effect_scale + side]
            row_of = <const int *> (&self.receiver_row[0] if side else &self.sender_row[0])
            for row in range(first, last):
                place = self.at.effects + row * n + node
                self.saved[row] = state[place]
                state[place] += STRIDE * normal(self.source) / sqrt(
                    self.sd[place] ** -2 + scale ** -2
                )
                self.log_ratio[row - first] = (
                    0.5 * (self.saved[row] ** 2 - state[place] ** 2) / scale ** 2
                )
            if last > first:
                self._visit(VALUE, state, node)
            for k in range(self.at.n_layers):
                if first <= row_of[k] < last:
                    self.log_ratio[row_of[k] - first] += (
                        self.stars.layer_total(k) - self.layer_value[k]
                    )
            for row in range(first, last):
                accepted = accept(self.source, self.log_ratio[row - first])
                self.log_ratio[row - first] = accepted
                self.tally(LOCAL_EFFECT, accepted)
                if not accepted:
                    state[self.at.effects + row * n + node] = self.saved[row]
            for k in range(self.at.n_layers):
                if first <= row_of[k] < last and self.log_ratio[row_of[k] - first]:
                    self.layer_value[k] = self.stars.layer_total(k)
            first, last = last, self.at.n_effect_rows
        self.stars.load_node(state, node)
        return 0

    cdef double _prior_gain(self, const double *state, Py_ssize_t index) noexcept nogil:
        """Return the change in the log-prior from the state's coefficient to the proposal's."""
        cdef Py_ssize_t block = self.target.block[index - self.at.alpha]
        cdef double mean = state[self.at.hyper_mean + block], value = self.proposal[index]
        if value == state[index]:
            return 0
        if value <= self.lower[index - self.at.alpha]:
            return -1e300
        return 0.5 * ((state[index] - mean) ** 2 - (value - mean) ** 2) / (
            state[self.at.hyper_variance + block]
        )

    cdef int _update_block(self, double *state, Py_ssize_t block, bint paper) except -1 nogil:
        """Update all intercepts, all distance weights or one covariate's coefficient.

        Layers are independent given the rest, so one pass serves them all.
        """
        cdef Py_ssize_t k, index, n_layers = self.at.n_layers
        cdef Py_ssize_t count = n_layers if block < 2 else 1
        cdef Py_ssize_t first = self.at.alpha + (
            block * n_layers if block < 2 else 2 * n_layers + block - 2
        )
        cdef double *proposal = &self.proposal[0]
        cdef double gain
        cdef bint accepted
        cdef int move = PAPER_COEFFICIENT if paper else LOCAL_COEFFICIENT
        memcpy(proposal, state, self.at.size * sizeof(double))
        if paper:
            self._expand_at_prior_mean(state, block, first, count)
        for k in range(0 if paper else count):
            self.log_ratio[k] = 0
            if self.free[first + k - self.at.alpha]:
                gain = STRIDE * self.sd[first + k] * normal(self.source)
                proposal[first + k] += gain
                if block == 1:  # the intercept follows, which keeps the layer's density
                    proposal[self.at.alpha + k] += gain * self.typical_distance[k]

        self.target.exact.evaluate(VALUE, proposal, NULL)
        for k in range(count):
            index = first + k
            if not self.free[index - self.at.alpha]:
                continue
            gain = self.log_ratio[k] + self._prior_gain(state, index)
            if block == 1:
                gain += self._prior_gain(state, self.at.alpha + k)
            if block < 2:
                gain += self.target.exact.layer_total(k) - self.layer_value[k]
            else:
                gain += self.target.exact.total() - self._kept_total()
            accepted = accept(self.source, gain)
            self.tally(move + min(block, 2), accepted)
            if not accepted:
                continue
            state[index] = proposal[index]
            if block < 2:
                state[self.at.alpha + k] = proposal[self.at.alpha + k]
                self.layer_value[k] = self.target.exact.layer_total(k)
            else:
                self._keep_values(self.target.exact)
        return 0

    cdef int _expand_at_prior_mean(
        self, const double *state, Py_ssize_t block, Py_ssize_t first, Py_ssize_t count
    ) except -1 nogil:
        """Propose from the second-order expansion at the block's mean, as the paper does."""
        cdef Py_ssize_t k, index
        cdef double *proposal = &self.proposal[0]
        cdef double centre, precision, mean = state[self.at.hyper_mean + block]
        for index in range(first, first + count):
            if self.free[index - self.at.alpha]:
                proposal[index] = mean
        self.target.fast.evaluate(FORCE, proposal, &self.slope[0])
        self.target.fast.evaluate(CURVATURE, proposal, &self.information[0])
        for k in range(count):
            index = first + k
            if not self.free[index - self.at.alpha]:
                continue
            precision = self.information[index] + 1 / state[self.at.hyper_variance + block]
            centre = mean + self.slope[index] / precision
            proposal[index] = normal_above(
                self.source, centre, 1 / sqrt(precision), self.lower[index - self.at.alpha]
            )
            self.log_ratio[k] = self.hastings_weight * 0.5 * precision * (
                (proposal[index] - centre) ** 2 - (state[index] - centre) ** 2
            )
        return 0

    cdef int _follow_ridges(self, double *state) except -1 nogil:
        """Walk along the directions in which coefficients and the map's scale move together."""
        cdef Py_ssize_t ridge, index, n_dense = self.ridges.shape[1]
        cdef double *dense = &self.point[self.at.alpha]
        cdef double *before = &self.gradient[0]
        cdef double step, new_height, height = self.enter(state)
        cdef bint accepted
        for ridge in range(self.ridges.shape[0]):
            memcpy(before, dense, n_dense * sizeof(double))
            step = STRIDE * normal(self.source)
            for index in range(n_dense):
                dense[index] += step * self.ridges[ridge, index]
            self.target.to_state(&self.point[0], &self.proposal[0])
            self.target.exact.evaluate(VALUE, &self.proposal[0], NULL)
            new_height = self.target.exact.total() + self.target.log_prior(
                &self.point[0], &self.proposal[0]
            )
            accepted = accept(self.source, new_height - height)
            self.tally(RIDGE, accepted)
            if accepted:
                memcpy(state, &self.proposal[0], self.at.size * sizeof(double))
                height, self.log_likelihood = new_height, self.target.exact.total()
            else:
                memcpy(dense, before, n_dense * sizeof(double))
        return 0
