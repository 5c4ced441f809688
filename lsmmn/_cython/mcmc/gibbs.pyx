"""The Metropolis-within-Gibbs sampler of D'Angelo, Murphy and Alfo (arXiv:1803.07166).

The paper's proposals ignore the current value, so many of them are refused. Each is tried in a
share of the sweeps, with its Hastings ratio, beside local moves that are tried in all.
"""

from libc.math cimport exp, fabs, log, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from lsmmn._cython.posterior.entries cimport Entry, prior_exponent, prior_mean, prior_variance
from lsmmn._cython.kernels.binomial cimport BinomialLikelihood
from lsmmn._cython.layout cimport require_size
from lsmmn._cython.kernels.likelihood cimport CURVATURE, FORCE, MISFIT, VALUE
from lsmmn._cython.mcmc.sampler cimport Move
from lsmmn._cython.variates cimport accept, normal, normal_above, uniform

import numpy as np

cdef enum:
    PAPER_POSITION
    LOCAL_POSITION
    ORBIT_POSITION
    LOCAL_EFFECT

cdef enum:
    PAPER_COEFFICIENT = 0  # plus 0, 1 or 2 for alpha, beta or lambda
    LOCAL_COEFFICIENT = 3

# The best step of a random walk on a normal distribution, in standard deviations.
cdef double WALK_SCALE = 2.4
# An orbit's step is up to exp(this), about 4.5, times a local one: arcs are that much longer.
cdef double ORBIT_LOG_REACH = 1.5


cdef inline double _squared_gap(const double *a, const double *b, Py_ssize_t size) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t index
    for index in range(size):
        total += (a[index] - b[index]) ** 2
    return total


cdef class _Sweep(Move):
    """What the sweeps over nodes and over coefficients share."""

    cdef:
        const double[::1] sd
        double[::1] layer_value, log_ratio
        double paper_share
    cdef public double hastings_weight  # tests set it to 0, to show that calibration notices

    def __init__(self, target, generator, tuning, tally_names):
        super().__init__(target, generator, tally_names)
        self.sd, self.paper_share = tuning.sd, tuning.paper_share
        require_size(self.sd.shape[0], self.layout.conjugate)
        self.layer_value, self.log_ratio = np.zeros((2, self.layout.n_layers))
        self.hastings_weight = 1

    cdef void _keep_values(self, BinomialLikelihood likelihood) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.layout.n_layers):
            self.layer_value[k] = likelihood.layer_total(k)

    cdef double _kept_total(self) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.layout.n_layers):
            total += self.layer_value[k]
        return total


cdef class NodeSweep(_Sweep):
    """Update some nodes' positions, and their effects where those have steps, from their dyads."""

    cdef:
        BinomialLikelihood stars
        const int64_t[::1] star_start, nodes
        double gain  # of the log-likelihood, in this sweep
        const int32_t[::1] sender_row, receiver_row
        double[::1] total_z, origin, saved, forward, backward

    def __init__(self, model, target, generator, tuning):
        names = ("paper_position", "local_position", "orbit_position", "local_effect")
        super().__init__(target, generator, tuning, names)
        self.stars = tuning.stars.likelihood(False, self.target.exact.cancelled)
        self.star_start, self.nodes = tuning.stars.star_start, tuning.nodes
        self.sender_row, self.receiver_row = model.effect_rows
        require_size(self.star_start.shape[0], self.layout.n_nodes + 1)
        self.total_z, self.origin, self.forward, self.backward = np.zeros(
            (4, self.layout.n_components + 1)
        )
        self.saved = np.zeros(self.layout.n_components + self.layout.n_effect_rows + 1)

    cdef int apply(self, double *state, double *log_likelihood) except -1 nogil:
        cdef Py_ssize_t index, node, axis, p = self.layout.n_components
        self.stars.load(state)
        self.gain = 0
        for axis in range(p):
            self.total_z[axis] = 0
            for node in range(self.layout.n_nodes):
                self.total_z[axis] += state[node * p + axis]
        for index in range(self.nodes.shape[0]):
            node = self.nodes[index]
            if p:
                self._update_position(state, node)
            if self.layout.n_effect_rows and self.sd[self.layout.effects + node]:
                self._update_effects(state, node)
        log_likelihood[0] += self.gain
        return 0

    cdef int _visit(self, int kind, const double *state, Py_ssize_t node) except -1 nogil:
        """Sum over one node's dyads, in O(nK)."""
        cdef Py_ssize_t slot = self.stars.slot[node]
        self.stars.load_node(state, node)
        return self.stars.run(kind, self.star_start[slot], self.star_start[slot + 1])

    cdef double _log_density(self, const double *state, const double *z) noexcept nogil:
        """Return the log-density of the node just visited, given the rest."""
        return self.stars.total() + (
            self.target.positions.node_log_prior(state, z, &self.origin[0])
        )

    cdef double _proposal(self, const double *state, Py_ssize_t node, double *mean) noexcept nogil:
        """Write the mean of the paper's proposal after a MISFIT visit. Return its variance."""
        cdef Py_ssize_t k, axis, p = self.layout.n_components
        cdef double signed = 0, precision = 1
        for k in range(self.layout.n_layers):
            signed += state[self.layout.beta + k] * self.stars.sums[k].weight
            precision += 2 * fabs(state[self.layout.beta + k]) * self.stars.sums[k].extra
        for axis in range(p):
            mean[axis] = self.origin[axis] + 2 / precision * (
                signed * (state[node * p + axis] - self.origin[axis])
                - self.stars.take_pull(node, axis)
            )
        return 1 / precision

    cdef int _update_position(self, double *state, Py_ssize_t node) except -1 nogil:
        cdef Py_ssize_t axis, p = self.layout.n_components
        cdef double *z = state + node * p
        cdef double *old = &self.saved[0]
        cdef double log_density, variance, back_variance, hastings, step, factor
        cdef bint paper = uniform(self.source) < self.paper_share
        # The other nodes' mean stands for the origin, so that no move depends on the centre.
        for axis in range(p):
            self.total_z[axis] -= z[axis]
            self.origin[axis] = self.total_z[axis] / (self.layout.n_nodes - 1)
        self._visit(MISFIT if paper else VALUE, state, node)
        log_density = self._log_density(state, z)
        self.gain -= self.stars.total()
        memcpy(old, z, p * sizeof(double))

        if paper:
            variance = self._proposal(state, node, &self.forward[0])
            for axis in range(p):
                z[axis] = self.forward[axis] + sqrt(variance) * normal(self.source)
            self._visit(MISFIT, state, node)
            back_variance = self._proposal(state, node, &self.backward[0])
            hastings = 0.5 * (
                _squared_gap(z, &self.forward[0], p) / variance
                - _squared_gap(old, &self.backward[0], p) / back_variance
                + p * log(variance / back_variance)
            )
            log_density = self._settle(
                state, z, PAPER_POSITION, log_density, self.hastings_weight * hastings
            )

        step = WALK_SCALE * self.sd[node * p] / sqrt(p)
        for axis in range(p):
            z[axis] += step * normal(self.source)
        self._visit(VALUE, state, node)
        log_density = self._settle(state, z, LOCAL_POSITION, log_density, 0)

        # A node's distance from the centre is better known than its bearing. This move keeps the
        # first and takes a long step in the second. It is symmetric on the sphere.
        step *= exp(ORBIT_LOG_REACH * uniform(self.source))
        for axis in range(p):
            z[axis] += step * normal(self.source)
        if p > 1:
            factor = sqrt(
                _squared_gap(old, &self.origin[0], p) / _squared_gap(z, &self.origin[0], p)
            )
            for axis in range(p):
                z[axis] = self.origin[axis] + factor * (z[axis] - self.origin[axis])
        self._visit(VALUE, state, node)
        self.gain += self._settle(state, z, ORBIT_POSITION, log_density, 0)
        self.gain -= self.target.positions.node_log_prior(state, z, &self.origin[0])

        self.stars.load_node(state, node)
        for axis in range(p):
            self.total_z[axis] += z[axis]
        return 0

    cdef double _settle(
        self, const double *state, double *z, int kind, double log_density, double hastings
    ) noexcept nogil:
        """Keep the position just visited or go back to the saved one. Return its log-density."""
        cdef double reached = self._log_density(state, z)
        cdef bint accepted = accept(self.source, reached - log_density + hastings)
        cdef size_t n_bytes = self.layout.n_components * sizeof(double)
        self.tally(kind, accepted)
        if accepted:
            memcpy(&self.saved[0], z, n_bytes)
            return reached
        memcpy(z, &self.saved[0], n_bytes)
        return log_density

    cdef int _update_effects(self, double *state, Py_ssize_t node) except -1 nogil:
        """Walk all sender effects of a node in one visit, since no two share a layer; then the
        receiver effects."""
        cdef Py_ssize_t side, row, k, place, n = self.layout.n_nodes
        cdef Py_ssize_t first = 0, last = self.layout.n_sender_rows
        cdef const Entry *entry
        cdef bint accepted
        cdef const int *row_of
        self._visit(VALUE, state, node)
        self._keep_values(self.stars)
        self.gain -= self._kept_total()
        for side in range(2):
            row_of = <const int *> (&self.receiver_row[0] if side else &self.sender_row[0])
            for row in range(first, last):
                place = self.layout.effects + row * n + node
                entry, self.saved[row] = self.target.entries + place, state[place]
                state[place] += WALK_SCALE * normal(self.source) / sqrt(
                    self.sd[place] ** -2 + 1 / prior_variance(entry, state)
                )
                self.log_ratio[row - first] = (
                    prior_exponent(entry, state, state[place])
                    - prior_exponent(entry, state, self.saved[row])
                )
            if last > first:
                self._visit(VALUE, state, node)
            for k in range(self.layout.n_layers):
                if first <= row_of[k] < last:
                    self.log_ratio[row_of[k] - first] += (
                        self.stars.layer_total(k) - self.layer_value[k]
                    )
            for row in range(first, last):
                accepted = accept(self.source, self.log_ratio[row - first])
                self.log_ratio[row - first] = accepted
                self.tally(LOCAL_EFFECT, accepted)
                if not accepted:
                    state[self.layout.effects + row * n + node] = self.saved[row]
            for k in range(self.layout.n_layers):
                if first <= row_of[k] < last and self.log_ratio[row_of[k] - first]:
                    self.layer_value[k] = self.stars.layer_total(k)
            first, last = last, self.layout.n_effect_rows
        self.gain += self._kept_total()
        self.stars.load_node(state, node)
        return 0


cdef class CoefficientSweep(_Sweep):
    """Update the intercepts, the distance weights, and each covariate's coefficient."""

    cdef:
        BinomialLikelihood exact
        const double[::1] typical_distance
        const uint8_t[::1] free
        double[::1] proposal, slope, information

    def __init__(self, model, target, generator, tuning):
        blocks = ("alpha", "beta", "lambda")
        names = [f"{kind}_{block}" for kind in ("paper", "local") for block in blocks]
        super().__init__(target, generator, tuning, names)
        self.exact, self.free = self.target.exact, model.free.view(np.uint8)
        self.typical_distance = tuning.typical_distance
        require_size(self.typical_distance.shape[0], self.layout.n_layers)
        self.proposal, self.slope, self.information = np.zeros((3, self.layout.size))

    cdef int apply(self, double *state, double *log_likelihood) except -1 nogil:
        cdef Py_ssize_t block
        self.target.exact.evaluate(VALUE, state, NULL)
        self._keep_values(self.exact)
        for block in range(2 + self.layout.n_covariates):
            if block == 1 and self.layout.n_components == 0:
                continue
            if uniform(self.source) < self.paper_share:
                self._update_block(state, block, True)
            self._update_block(state, block, False)
        log_likelihood[0] = self._kept_total()
        return 0

    cdef double _prior_gain(self, const double *state, Py_ssize_t index) noexcept nogil:
        """Return the change in the log-prior from the state's coefficient to the proposal's."""
        cdef const Entry *entry = self.target.entries + index
        cdef double value = self.proposal[index]
        if value == state[index]:
            return 0
        if value <= entry.lower:
            return -1e300
        return prior_exponent(entry, state, value) - prior_exponent(entry, state, state[index])

    cdef int _update_block(self, double *state, Py_ssize_t block, bint paper) except -1 nogil:
        """Update all intercepts, all distance weights or one covariate's coefficient.

        Layers are independent given the rest, so one pass serves them all.
        """
        cdef Py_ssize_t k, index, n_layers = self.layout.n_layers
        cdef Py_ssize_t count = n_layers if block < 2 else 1
        cdef Py_ssize_t first = self.layout.alpha + (
            block * n_layers if block < 2 else 2 * n_layers + block - 2
        )
        cdef double *proposal = &self.proposal[0]
        cdef double gain, change
        cdef bint accepted
        cdef int kind = PAPER_COEFFICIENT if paper else LOCAL_COEFFICIENT
        memcpy(proposal, state, self.layout.size * sizeof(double))
        if paper:
            self._expand_at_prior_mean(state, block, first, count)
        for k in range(0 if paper else count):
            self.log_ratio[k] = 0
            if self.free[first + k - self.layout.alpha]:
                gain = WALK_SCALE * self.sd[first + k] * normal(self.source)
                proposal[first + k] += gain
                if block == 1:  # the intercept follows, which keeps the layer's density
                    proposal[self.layout.alpha + k] += gain * self.typical_distance[k]

        self.target.exact.evaluate(VALUE, proposal, NULL)
        for k in range(count):
            index = first + k
            if not self.free[index - self.layout.alpha]:
                continue
            gain = self.log_ratio[k] + self._prior_gain(state, index)
            if block == 1:
                gain += self._prior_gain(state, self.layout.alpha + k)
            if block < 2:
                change = self.exact.layer_total(k) - self.layer_value[k]
            else:
                change = self.target.exact.total() - self._kept_total()
            accepted = accept(self.source, gain + change)
            self.tally(kind + min(block, 2), accepted)
            if not accepted:
                continue
            state[index] = proposal[index]
            if block < 2:
                state[self.layout.alpha + k] = proposal[self.layout.alpha + k]
                self.layer_value[k] = self.exact.layer_total(k)
            else:
                self._keep_values(self.exact)
        return 0

    cdef int _expand_at_prior_mean(
        self, const double *state, Py_ssize_t block, Py_ssize_t first, Py_ssize_t count
    ) except -1 nogil:
        """Propose from the second-order expansion at the block's mean, as the paper does."""
        cdef Py_ssize_t k, index
        cdef double *proposal = &self.proposal[0]
        cdef const Entry *entry = self.target.entries + first
        cdef double centre, precision, mean = prior_mean(entry, state)
        for index in range(first, first + count):
            if self.free[index - self.layout.alpha]:
                proposal[index] = mean
        self.target.fast.evaluate(FORCE, proposal, &self.slope[0])
        self.target.fast.evaluate(CURVATURE, proposal, &self.information[0])
        for k in range(count):
            index = first + k
            if not self.free[index - self.layout.alpha]:
                continue
            precision = self.information[index] + 1 / prior_variance(entry, state)
            centre = mean + self.slope[index] / precision
            proposal[index] = normal_above(self.source, centre, 1 / sqrt(precision), entry.lower)
            self.log_ratio[k] = self.hastings_weight * 0.5 * precision * (
                (proposal[index] - centre) ** 2 - (state[index] - centre) ** 2
            )
        return 0


cdef class RidgeWalk(Move):
    """Walk along the directions in which coefficients and the map's scale move together."""

    cdef:
        const double[:, ::1] ridges
        double[::1] point, before, proposal

    def __init__(self, target, generator, tuning):
        super().__init__(target, generator, ("ridge",))
        self.ridges = tuning.ridges
        require_size(self.ridges.shape[1], self.target.size - self.layout.alpha)
        self.point, self.before = np.zeros((2, self.target.size))
        self.proposal = np.zeros(self.layout.size)

    cdef int apply(self, double *state, double *log_likelihood) except -1 nogil:
        cdef Py_ssize_t ridge, index, n_dense = self.ridges.shape[1]
        cdef double *dense = &self.point[self.layout.alpha]
        cdef double *before = &self.before[0]
        cdef double step, reached
        cdef double log_density = self.enter(
            state, log_likelihood[0], &self.point[0], &self.proposal[0]
        )
        cdef bint accepted
        for ridge in range(self.ridges.shape[0]):
            memcpy(before, dense, n_dense * sizeof(double))
            step = WALK_SCALE * normal(self.source)
            for index in range(n_dense):
                dense[index] += step * self.ridges[ridge, index]
            self.target.to_state(&self.point[0], &self.proposal[0])
            self.target.exact.evaluate(VALUE, &self.proposal[0], NULL)
            reached = self.target.log_prior(&self.point[0], &self.proposal[0])
            reached += self.target.exact.total()
            accepted = accept(self.source, reached - log_density)
            self.tally(0, accepted)
            if accepted:
                memcpy(state, &self.proposal[0], self.layout.size * sizeof(double))
                log_density, log_likelihood[0] = reached, self.target.exact.total()
            else:
                memcpy(dense, before, n_dense * sizeof(double))
        return 0
