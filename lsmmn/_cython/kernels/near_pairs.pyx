"""Draw pairs of nodes by their chance of an edge, at a cost that follows the number drawn.

A pair's chance is about ``a_i a_j g(d_ij)``: the activities of its nodes, and a function that falls
with their distance. At c pairs for each edge, the variance of the force that they estimate is then
about 1 / c of its curvature, however dense the network is locally. Any rates are unbiased.

The nodes stand in *slots*, in the order of a k-d tree with eight children to a box. A node draws
among the slots before its own. It opens the boxes in which the rates differ much, and takes the
rest at the rate of their nearest point. The draw is systematic (Madow, 1949): the rates are added
up from a random start, and whichever passes a whole number is drawn.
"""

cimport cython
from libc.math cimport INFINITY, M_LOG2E, sqrt

from lsmmn._cython.kernels.likelihood cimport TILE, allocate, instruction_level
from lsmmn._cython.layout cimport read_layout

import numpy as np

cdef extern from "math.h" nogil:
    float expf(float)

cdef extern from "boxes.h" nogil:
    ctypedef struct lsm_rates:
        float flat
        float height[2]
        float slope[2]

    ctypedef struct lsm_box_loops:
        void (*expect)(
            const void *, const void *, int, const lsm_rates *, float, int, void *
        ) noexcept nogil

    const lsm_box_loops *lsm_select(int level, int single)

cdef enum:
    UNITS = 4  # activities are whole numbers with about this mean
    TRIAL_ROWS = 128  # these show how many pairs the rates will draw
    FIRST_TRIALS = 12
    TRIAL_EVERY = 16  # updates
    SORTED_EVERY = 64  # updates; in between the boxes only get looser

GROUPS_APART = 30.0  # along the first axis, so that few pairs of two groups are drawn in vain
cdef double UNIFORM_SHARE = 0.1  # of the draw, for what the rates do not know, such as covariates
# A box is opened if its nearest point would draw this many partners more than its middle, since
# opening costs about as much as they do. Or if it would draw more than it has slots.
cdef float MOST_WASTED = 0.4
cdef float MOST_FROM_A_BOX = TILE


def spatial_order(positions):
    """Order nodes so that each aligned run of 2^k lies in one box of a k-d tree."""
    n, p = positions.shape
    size = 1 << (n - 1).bit_length()
    order = np.arange(size, dtype=np.int32)
    axes = np.full((p, size), np.nan, np.float32)  # NaN sorts last
    axes[:, :n] = np.nan_to_num(positions.T)
    while p and size > TILE:
        used = order[:-(-n // size) * size].reshape(-1, size)
        some = axes[:, used[:, ::max(size // 64, 1)]]
        some = np.nan_to_num(some - axes[:, used.min(axis=1), None])
        widest = some.var(axis=2).argmax(axis=0)
        size //= 2
        keys = np.nan_to_num(axes[widest[:, None], used], nan=np.inf)
        used[:] = np.take_along_axis(used, np.argpartition(keys, size, axis=1), axis=1)
    return order[order < n]


cdef inline double _uniform(uint64_t key) noexcept nogil:
    """SplitMix64 (Steele, Lea and Flood, 2014), from a counter."""
    key *= 0x9E3779B97F4A7C15ULL
    key = (key ^ (key >> 30)) * 0xBF58476D1CE4E5B9ULL
    key = (key ^ (key >> 27)) * 0x94D049BB133111EBULL
    return ((key ^ (key >> 31)) >> 11) / 9007199254740992.0


@cython.final
cdef class NearPairs:
    """The draw stays the same until the next update.

    Parameters
    ----------
    sample : lsmmn._kernels.pair_sample.PairSample
    """

    def __init__(self, sample):
        self.layout = read_layout(sample.model.layout)
        cdef Py_ssize_t n = self.layout.n_nodes, n_boxes = n, size = 0
        self.loops, self.buffers = lsm_select(instruction_level(), True), []
        self.layer_start, self.budget = sample.layer_start, sample.budget
        self.layer_share, self.effect_share, self.sparse = sample.shares
        self.beta = sample.model.table.index("beta")
        self.apart = GROUPS_APART * sample.model.dyads.group_of
        self.box_size = (1 + 2 * self.layout.n_components) * TILE
        while self.n_levels == 0 or n_boxes > 1:
            self.level_start[self.n_levels] = size
            n_boxes = (n_boxes + TILE - 1) // TILE
            size += n_boxes * self.box_size
            self.n_levels += 1
        self.boxes = np.zeros(size, np.float32)  # of one level after another, as in boxes.h
        self.position = np.zeros(n * self.layout.n_components + 1, np.float32)  # by slot
        self.before = np.zeros(n + 1, np.int32)  # the units of activity before each slot
        self.owner_of_unit = np.zeros((UNITS + 2) * n, np.int32)  # a slot
        self.activity, self.scale = np.zeros(n, np.float32), np.ones(len(sample.budget))
        self.opened = np.zeros(n + TILE * MAX_LEVELS, np.int32)
        self.drawn = <Drawn *> allocate(self.buffers, (n + 2 * TILE) * sizeof(Drawn))
        self.rates = allocate(self.buffers, len(sample.budget) * sizeof(lsm_rates))

    cdef int update(self, const double *state, uint64_t seed) except -1 nogil:
        """Fit the rates to a state, and draw anew."""
        cdef Py_ssize_t layer_group, slot, _, n = self.layout.n_nodes, age = self.n_updates
        cdef Py_ssize_t size = n * self.layout.n_components, step = 1 + n // TRIAL_ROWS
        cdef double count
        self.n_updates += 1
        if age % SORTED_EVERY == 0:
            with gil:
                z = np.asarray(<double[:size + 1]> <double *> state)[:size]
                z = z.reshape(n, self.layout.n_components).copy()
                z[:, :1] += np.asarray(self.apart)[:, None]
                self.order = spatial_order(z)
        self._weigh_nodes(state)
        self._enclose(state)
        # A trial draw of a few rows holds the cost to the budget. The real one has its own seed.
        self.seed = ~seed
        for layer_group in range(self.budget.shape[0]):
            self._set_rates(state, layer_group)
            for _ in range(FIRST_TRIALS if age == 0 else age % TRIAL_EVERY == 0):
                count, slot = 1, n - 1 - (seed >> 32) % step
                while slot > 0:
                    count += self.draw(layer_group, slot) * step
                    slot -= step
                self.scale[layer_group] = min(
                    self.scale[layer_group] * min(max(self.budget[layer_group] / count, 0.25), 4),
                    1e15,
                )
                self._set_rates(state, layer_group)
        self.seed = seed
        return 0

    cdef void _weigh_nodes(self, const double *state) noexcept nogil:
        cdef Py_ssize_t node, row, slot, unit, units = 1, n = self.layout.n_nodes
        cdef const double *effects = state + self.layout.effects
        cdef double value, total = 0
        for node in range(n if self.layout.n_effect_rows else 0):
            value = self.effect_share[self.layout.n_effect_rows]
            for row in range(self.layout.n_effect_rows):
                value += self.effect_share[row] * expf(min(<float> effects[row * n + node], 30))
            self.activity[node] = value
            total += value
        for slot in range(n):
            if 0 < total < INFINITY:
                value = UNITS * n / total * self.activity[self.order[slot]]
                units = max(<Py_ssize_t> (value + 0.5), 1)
            self.before[slot + 1] = self.before[slot] + units
            for unit in range(self.before[slot], self.before[slot + 1]):
                self.owner_of_unit[unit] = slot

    cdef void _enclose(self, const double *state) noexcept nogil:
        cdef Py_ssize_t n = self.layout.n_nodes, p = self.layout.n_components, count = n
        cdef Py_ssize_t level, child, axis, lane, n_inner = 0
        cdef float low, high
        cdef float *box
        cdef const float *inner
        for level in range(self.n_levels):
            for child in range(count):
                box = &self.boxes[self.level_start[level] + child // TILE * self.box_size]
                box += child % TILE
                box[0] = self.before[min((child + 1) << (3 * level), n)] - self.before[
                    child << (3 * level)
                ]
                for axis in range(p):
                    if level == 0:
                        low = state[self.order[child] * p + axis]
                        low = high = low + (self.apart[self.order[child]] if axis == 0 else 0)
                        self.position[child * p + axis] = low
                    else:
                        inner = &self.boxes[self.level_start[level - 1] + child * self.box_size]
                        inner += (1 + 2 * axis) * TILE
                        low = high = inner[0]
                        for lane in range(min(n_inner - child * TILE, <Py_ssize_t> TILE)):
                            low = min(low, inner[lane] - inner[TILE + lane])
                            high = max(high, inner[lane] + inner[TILE + lane])
                    box[(1 + 2 * axis) * TILE] = (high + low) / 2
                    box[(2 + 2 * axis) * TILE] = (high - low) / 2
            n_inner, count = count, (count + TILE - 1) // TILE

    cdef void _set_rates(self, const double *state, Py_ssize_t layer_group) noexcept nogil:
        """Give one term of g to the flatter layers, and one to the steeper."""
        cdef Py_ssize_t k, index, term, p = self.layout.n_components
        cdef Py_ssize_t first = self.layer_start[layer_group]
        cdef Py_ssize_t last = self.layer_start[layer_group + 1]
        cdef lsm_rates *rates = <lsm_rates *> self.rates + layer_group
        cdef double uniform = 2 * self.budget[layer_group] / self.before[self.layout.n_nodes] ** 2.0
        cdef double beta, share, slope, variance = 0, total = 0, mean = 0
        for index in range(self.layout.n_nodes * p):
            variance += state[index] * state[index]
        variance /= max(self.layout.n_nodes * p, 1)
        for k in range(first, last):
            total += self.layer_share[k]
            mean += self.layer_share[k] * _fall(self, state, k)
        rates.flat = UNIFORM_SHARE * uniform
        for term in range(2):
            share = slope = 0
            for k in range(first, last):
                beta = _fall(self, state, k)
                if term == (beta > mean / total):
                    share, slope = share + self.layer_share[k], slope + self.layer_share[k] * beta
            beta = slope / share if share else 0
            # Over the mean of exp(-beta d^2) in a normal cloud, so that each term gets its share.
            share *= sqrt(1 + 4 * beta * variance) ** p / total
            rates.height[term] = (share if share < 1e9 else 1e9) * uniform * self.scale[layer_group]
            rates.slope[term] = beta * M_LOG2E

    cdef Py_ssize_t draw(self, Py_ssize_t layer_group, Py_ssize_t slot) noexcept nogil:
        """Write a slot's partners to ``drawn``, and return how many.

        The tree is walked a level at a time, so that few branches depend on the draw.
        """
        cdef Py_ssize_t level, index, lane, child, first, last, own, n_next, n_open = 1
        cdef Py_ssize_t unit, other, count = 0, p = self.layout.n_components
        cdef const lsm_box_loops *loops = <const lsm_box_loops *> self.loops
        cdef const lsm_rates *rates = <const lsm_rates *> self.rates + layer_group
        cdef const int32_t *before = &self.before[0]
        cdef const float *point = &self.position[slot * p]
        cdef const float *boxes
        cdef int32_t *opened = &self.opened[0]
        cdef Drawn *drawn = self.drawn
        cdef float expected[2 * TILE]
        cdef float rate, activity = before[slot + 1] - before[slot]
        cdef double passed = _uniform(self.seed + layer_group * self.layout.n_nodes + slot)
        cdef bint opens
        opened[0] = 0
        for level in range(self.n_levels - 1, -1, -1):
            boxes, own, n_next = &self.boxes[self.level_start[level]], slot >> (3 * level), n_open
            for index in range(n_open):
                child = opened[index] * TILE
                loops.expect(
                    boxes + opened[index] * self.box_size, point, p, rates, activity, level == 0,
                    expected,
                )
                for lane in range(own - child, TILE):
                    expected[lane] = expected[TILE + lane] = 0
                if level == 0:
                    for lane in range(TILE):  # each is written over unless it is drawn
                        drawn[<Py_ssize_t> passed] = Drawn(child + lane, expected[lane])
                        passed += expected[lane]
                    continue
                for lane in range(TILE):
                    opens = (child + lane == own) | (expected[TILE + lane] > MOST_WASTED)
                    opens |= not expected[lane] <= MOST_FROM_A_BOX
                    opened[n_next] = child + lane
                    n_next += opens
                    passed += 0 if opens else expected[lane]
                    while passed >= count + 1:
                        count += 1
                        first = before[(child + lane) << (3 * level)]
                        last = before[(child + lane + 1) << (3 * level)]
                        rate = expected[lane] / (last - first)
                        unit = first + <Py_ssize_t> ((passed - count) / rate)
                        other = self.owner_of_unit[min(unit, last - 1)]
                        drawn[count - 1] = Drawn(other, rate * (before[other + 1] - before[other]))
            opened, n_open = opened + n_open, n_next - n_open
        for index in range(<Py_ssize_t> passed):
            drawn[index].node = self.order[drawn[index].node]
        return <Py_ssize_t> passed


cdef inline double _fall(NearPairs self, const double *state, Py_ssize_t k) noexcept nogil:
    """Return how fast the force of a layer's zeros falls with the squared distance."""
    cdef double beta = state[self.beta[k]]
    return beta if self.sparse[k] and 0 < beta < 1e20 else 0
