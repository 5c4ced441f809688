"""The log-likelihood of any model, with its gradient, from the pairwise kernel (see pairwise.h)."""

from libc.math cimport exp, expm1, fabs, lgamma, log, sqrt
from libc.string cimport memset

from lsmmn._cython.layout cimport require_size
from lsmmn._cython.kernels.likelihood cimport (
    TILE, VALUE, Likelihood, allocate, instruction_level, tile_sum,
)

import numpy as np

NEWTON_STEPS, SECANT = LSM_NEWTON_STEPS, LSM_SECANT
N_OWN = OWN
UNOBSERVED = LSM_UNOBSERVED

cdef enum:
    WORK_OF_AN_ENTRY = 8  # in entries of the binomial kernel


cdef inline void _put(LayerSet self, const void *to, Py_ssize_t index, double value) noexcept nogil:
    if self.single:
        (<float *> to)[index] = <float> value
    else:
        (<double *> to)[index] = value


cdef inline double _sum(LayerSet self, Py_ssize_t k, Py_ssize_t index) noexcept nogil:
    cdef void *sums = self.layers[k].sums
    if self.single:
        return tile_sum(<float *> sums + index * TILE)
    return tile_sum(<double *> sums + index * TILE)


cdef inline Py_ssize_t _of_group(Py_ssize_t column) noexcept nogil:
    """Return the coefficient that a column of ``Model.group_places`` adds to."""
    return FIRST_LAMBDA + column - 1 if column else ALPHA


cdef inline double _shrinkage(LayerSet self, double held) noexcept nogil:
    """Return gamma over what the state holds for it, as ``_model/pair_terms.py`` defines that."""
    return 1 / sqrt(sqrt(1 + (held / self.largest_gamma) ** 4))


cdef inline double _mutual_share(LayerSet self, Py_ssize_t k) noexcept nogil:
    """Return u's share of an effect's variance. The dyadic correlation stands in kappa's place."""
    cdef Py_ssize_t place = self.places[k, KAPPA]
    return 1 if place < 0 else 1 / (1 + exp(-self.state[place]))


cdef double _digamma(double x) noexcept nogil:
    """Step up to 10, from where the asymptotic series errs by less than 1e-10."""
    cdef double inverse, total = 0
    while x < 10:
        total -= 1 / x
        x += 1
    inverse = 1 / (x * x)
    return total + log(x) - 0.5 / x - inverse * (1. / 12 - inverse * (1. / 120 - inverse / 252))


cdef class LayerSet:
    """The layers' coefficients as the kernel reads them, and the sums of their derivatives.

    ``pairs`` is ready for ``loops.visit`` once its user has added tiles and lines.

    Parameters
    ----------
    model : lsmmn._model.model.Model
    layers : lsmmn._kernels.pair_tiles.PairLayers
    single : bool
    """

    def __init__(self, model, layers, bint single):
        layout = model.layout
        self.loops = lsm_select(instruction_level(), single)
        self.single, self.buffers = single, []
        self.width = sizeof(float) if single else sizeof(double)
        self.places, self.thresholds = layers.coefficients, layers.thresholds
        self.group_places = model.group_places
        self.tally_start, self.tallies = layers.tally_start, layers.tallies
        self.points, self.weights = layers.quadrature.points, layers.quadrature.weights
        self.log_constant, self.largest_gamma = layers.log_constant, layers.largest_gamma
        self.n_layers, self.n_coefficients = layout.n_layers, FIRST_LAMBDA + layout.n_covariates
        require_size(self.places.size, self.n_layers * self.n_coefficients)
        require_size(self.points.size, 2 * min(self.weights.shape[0], POINTS))

        cdef Py_ssize_t k, p = layout.n_components, n_bounds = layers.thresholds[:, 1].max() + 2
        cdef Py_ssize_t n_numbers = self.n_coefficients + FIRST_THRESHOLD + n_bounds
        cdef Py_ssize_t sums_size = self.n_coefficients * TILE * self.width
        cdef char *numbers = allocate(self.buffers, self.n_layers * n_numbers * self.width)
        cdef char *sums = allocate(self.buffers, self.n_layers * sums_size)
        cdef char *bound_sums = allocate(self.buffers, self.n_layers * n_bounds * sizeof(double))
        self.layers = <lsm_pair_layer *> allocate(
            self.buffers, self.n_layers * sizeof(lsm_pair_layer)
        )
        for k, (sender, receiver, row) in enumerate(zip(*model.effect_rows, model.offset_rows)):
            self.layers[k] = lsm_pair_layer(
                layers.family[k], bool(layers.directed[k]), p + 1 + sender, p + 1 + receiver,
                p + 1 + layout.n_effect_rows + row * p if row >= 0 else 0,
                numbers + k * n_numbers * self.width,
                numbers + (k * n_numbers + self.n_coefficients) * self.width,
                sums + k * sums_size, <double *> bound_sums + k * n_bounds, model.layer_weights[k],
            )
        self.pairs.n_components, self.pairs.n_covariates = p, layout.n_covariates
        self.pairs.n_points, self.pairs.adaptive = self.points.shape[0], layers.quadrature.adaptive
        self.pairs.has_effects = layout.n_effect_rows > 0
        self.pairs.layers, self.pairs.n_layers = self.layers, self.n_layers
        self.pairs.points, self.pairs.weights = &self.points[0, 0], &self.weights[0]
        self.pairs.scratch = allocate(self.buffers, self.n_layers * SCRATCH * BATCH_BYTES)

    cdef void load(self, const double *state) noexcept nogil:
        """Read the coefficients, and clear their sums."""
        cdef Py_ssize_t k, index, place, n_levels, q
        cdef double value, threshold, mutual, one_way, reach, rho = 0, gamma = 0, kappa
        cdef lsm_pair_layer *layer
        self.state = state
        for k in range(self.n_layers):
            layer, n_levels = self.layers + k, self.thresholds[k, 1]
            for index in range(self.n_coefficients):
                place = self.places[k, index]
                value = 0 if place < 0 else state[place]
                _put(self, layer.coefficients, index, value)
                if index == RHO:
                    rho = value
                elif index == GAMMA:
                    gamma = value * _shrinkage(self, value)
                elif index == FIRST_OWN and place >= 0:
                    _put(self, layer.derived, EXP_OWN, exp(-value))
            value = _mutual_share(self, k)
            gamma, kappa = gamma * sqrt(value), gamma * sqrt(1 - value)
            _put(self, layer.coefficients, GAMMA, gamma)
            _put(self, layer.coefficients, KAPPA, kappa)
            _put(self, layer.derived, EXP_RHO, exp(rho))
            reach = 0
            for q in range(self.pairs.n_points):
                mutual, one_way = gamma * self.points[q, 0], kappa * self.points[q, 1]
                _put(self, layer.derived, TILTS + 4 * q, exp(-mutual))
                _put(self, layer.derived, TILTS + 4 * q + 1, exp(one_way))
                _put(self, layer.derived, TILTS + 4 * q + 2, exp(-one_way))
                _put(self, layer.derived, TILTS + 4 * q + 3, exp(mutual))
                reach = max(reach, fabs(mutual), fabs(one_way))
            # The untilted weights of a pair's four outcomes are at most 1, but for rho.
            reach = (1 + layer.directed) * reach + fabs(rho)
            _put(self, layer.derived, SWING, 2 + LSM_LOG2E * reach)
            threshold = 0
            _put(self, layer.derived, FIRST_THRESHOLD, -LSM_ENDLESS)
            for index in range(n_levels):
                threshold += state[self.thresholds[k, 0] + index]
                _put(self, layer.derived, FIRST_THRESHOLD + 1 + index, threshold)
            _put(self, layer.derived, FIRST_THRESHOLD + 1 + n_levels, LSM_ENDLESS)
            memset(layer.sums, 0, self.n_coefficients * TILE * self.width)
            memset(layer.threshold_sums, 0, (n_levels + 2) * sizeof(double))

    cdef void enter(self, Py_ssize_t group) noexcept nogil:
        """Give the loaded layers a group's intercepts and covariates' coefficients."""
        cdef Py_ssize_t k, column, place
        self.group = group
        for k in range(self.n_layers):
            for column in range(self.group_places.shape[2]):
                place = self.group_places[group, k, column]
                _put(
                    self, self.layers[k].coefficients, _of_group(column),
                    self.state[self.places[k, _of_group(column)]] + self.state[place],
                )

    cdef void collect(self, Py_ssize_t k, double weight, double *out) noexcept nogil:
        """Add a layer's sums, times a weight, to a gradient by the state. Then clear them."""
        cdef Py_ssize_t index, n_levels = self.thresholds[k, 1]
        cdef lsm_pair_layer *layer = self.layers + k
        cdef double slope, share, by_u, by_both, held, above = 0
        for index in range(self.group_places.shape[2]):
            out[self.group_places[self.group, k, index]] += weight * _sum(self, k, _of_group(index))
        for index in range(self.n_coefficients):
            if self.places[k, index] < 0:
                continue
            slope = _sum(self, k, index)
            if index == GAMMA or index == KAPPA:  # each entry of the state moves both
                held, share = self.state[self.places[k, GAMMA]], _mutual_share(self, k)
                by_u = _sum(self, k, GAMMA) * sqrt(share)
                by_both = by_u + _sum(self, k, KAPPA) * sqrt(1 - share)
                slope = (
                    by_both * _shrinkage(self, held) ** 5 if index == GAMMA
                    else held * _shrinkage(self, held) * (by_u - share * by_both) / 2
                )
            out[self.places[k, index]] += weight * slope
        for index in range(n_levels - 1, -1, -1):  # a gap lifts every threshold above it
            above += layer.threshold_sums[1 + index]
            out[self.thresholds[k, 0] + index] += weight * above
        memset(layer.sums, 0, self.n_coefficients * TILE * self.width)
        memset(layer.threshold_sums, 0, (n_levels + 2) * sizeof(double))

    cdef double nodeless_part(self, const double *state, double *out) noexcept nogil:
        """Return the part of the whole log-likelihood that the kernel leaves out.

        Unless ``out`` is NULL, add its gradient there.
        """
        cdef Py_ssize_t k, tally, place
        cdef double y, count, size, at_zero, slope_at_zero, total = self.log_constant
        for k in range(self.n_layers):
            if self.layers[k].family == NEGATIVE_BINOMIAL:
                place = self.places[k, FIRST_OWN]
                size = exp(-state[place])
                at_zero, slope_at_zero = lgamma(size), _digamma(size)
                for tally in range(self.tally_start[k], self.tally_start[k + 1]):
                    y, count = self.tallies[tally, 0], self.tallies[tally, 1]
                    total += count * (lgamma(y + size) - at_zero)
                    if out != NULL:
                        out[place] -= count * size * (_digamma(y + size) - slope_at_zero)
            elif self.layers[k].family == ORDINAL:
                for tally in range(self.tally_start[k], self.tally_start[k + 1]):
                    y, count = self.tallies[tally, 0], self.tallies[tally, 1]
                    if y < self.thresholds[k, 1]:  # the top level has no gap above it
                        place = self.thresholds[k, 0] + <Py_ssize_t> y
                        total += count * log(-expm1(-state[place]))
                        if out != NULL:
                            out[place] += count / expm1(state[place])
        return total


cdef class PairLikelihood(Likelihood):
    """Its parts are the tiles of a ``PairTiles``."""

    cdef:
        LayerSet layers
        const int64_t[::1] group_start
        double sum

    def __init__(self, tiles, bint single=False, cancelled=None):
        # An odd number of spans to a line aligns the lines, and spreads them over the cache's sets.
        stride = ((len(tiles.slot) + SPAN - 1) // SPAN | 1) * SPAN
        super().__init__(tiles.model, single, cancelled, np.resize(tiles.slot, stride))
        self.layers = LayerSet(tiles.model, tiles.layers, single)
        self.n_parts, self.group_start = len(tiles.row), tiles.group_start
        outcomes, covariates = (
            tiles.in_single_precision if single else (tiles.outcomes, tiles.covariates)
        )
        cdef lsm_pairs *pairs = &self.layers.pairs
        pairs.covariates_by_entry = len(covariates) != self.n_parts
        require_size(len(tiles.entry_start), self.n_parts + 1)
        require_size(outcomes.size, len(tiles.layer) * 2 * TILE)
        require_size(len(covariates), len(tiles.layer if pairs.covariates_by_entry else tiles.row))
        self.buffers.append(tiles)
        pairs.row = <int32_t *> _address(tiles.row)
        pairs.column = <int32_t *> _address(tiles.column)
        pairs.entry_start = <int64_t *> _address(tiles.entry_start)
        pairs.layer = <int32_t *> _address(tiles.layer)
        pairs.outcomes = <void *> _address(outcomes)
        pairs.codes = <uint8_t *> pairs.outcomes if outcomes.dtype == np.uint8 else NULL
        pairs.covariates = <void *> _address(covariates)
        pairs.stride, pairs.lines = self.stride, self.lines
        pairs.row_sums, pairs.column_sums = self.row_sums, self.column_sums

    cdef void load(self, const double *state) noexcept nogil:
        Likelihood.load(self, state)
        self.layers.load(state)

    cdef int run(self, int kind, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        cdef const lsm_pairs *pairs = &self.layers.pairs
        cdef Py_ssize_t group, k, start, stop
        self.sum = 0
        for group in range(self.group_start.shape[0] - 1):
            start, stop = self.group_start[group], self.group_start[group + 1]
            self.layers.enter(group)
            self.sum += self.layers.loops.visit(pairs, max(first, start), min(last, stop), kind)
            for k in range(0 if kind == VALUE else self.layout.n_layers):
                self.layers.collect(k, 1, self.out)
        return self.count_work(
            WORK_OF_AN_ENTRY * (1 + pairs.entry_start[last] - pairs.entry_start[first])
        )

    cdef double total(self) noexcept nogil:
        return self.sum

    cdef void finish(self, int kind, const double *state, double *out) noexcept nogil:
        if kind != VALUE:
            self.collect_nodes(1, 1, out)
        self.sum += self.layers.nodeless_part(state, NULL if kind == VALUE else out)


cdef size_t _address(array) except? 0:
    if not array.flags.c_contiguous:
        raise ValueError("The kernel needs contiguous arrays.")
    return array.ctypes.data
