"""Draw pairs of nodes by their chance of an edge, at a cost that follows the number drawn.

A pair's rate is ``a_i a_j g(d_ij)``: the activities of its nodes, and a function that falls with
their distance. At c pairs for each edge, the variance of the force that they estimate is then about
1 / c of its curvature, however dense the network is locally. Any rates are unbiased.

The nodes are sorted into *cells* of neighbours, which consist of tiles of eight. The draw has two
phases. A tile first *opens* some of the tiles up to its own, by the rate between their cells. Their
pairs' own rates are cheap, since they lie side by side, and by those it *keeps* a few. So a pair is
drawn with the lesser of the two rates. Both phases are systematic (Madow, 1949): the chances are
added up from a random start, and whichever passes a whole number is drawn.
"""

cimport cython
from libc.math cimport INFINITY, M_LOG2E, sqrt
from libc.string cimport memcpy

from lsmmn._cython.kernels.likelihood cimport TILE, allocate, instruction_level
from lsmmn._cython.layout cimport read_layout

import numpy as np

cdef extern from "math.h" nogil:
    float expf(float)

cdef extern from "near_pairs.h" nogil:
    ctypedef struct lsm_rates:
        float flat
        float rise
        float height[2]
        float slope[2]

    ctypedef struct lsm_draw:
        int n_axes
        Py_ssize_t stride
        const void *cells
        const void *tiles
        void *cell_chances
        int32_t *opened
        float *tile_chances
        void *pair_chances
        void *kept

    ctypedef struct lsm_draw_loops:
        void (*weigh_cells)(
            const lsm_draw *, const lsm_rates *, Py_ssize_t, Py_ssize_t, Py_ssize_t
        ) noexcept nogil
        void (*thin)(
            const lsm_draw *, const lsm_rates *, Py_ssize_t, Py_ssize_t, float
        ) noexcept nogil

    const lsm_draw_loops *lsm_select(int level, int single)

cdef enum:
    OPENING  # the phases
    KEEPING

cdef enum:
    TRIAL_TILES = 64  # these show how many pairs the rates will draw
    FIRST_TRIALS = 12
    TRIAL_EVERY = 4  # updates
    SORTED_EVERY = 64  # updates, and more often at first; in between the cells only get looser

LOG_MOST_GROWTH = 16 * np.log(2)  # as in near_pairs.h
CELLS_PER_PARTNER = 64  # a node could not afford to weigh more cells for each partner that it draws
OPENED_PER_KEPT = (4, 8)  # pairs: the more axes, the less the cells tell of a pair's distance
# Of the draw, for what the rates do not know, such as covariates. Layers of dislike add their share
# to this floor of g, which then rises with the distance as their edges do.
cdef double UNIFORM_SHARE = 0.1
cdef double LEAST_ACTIVITY = 0.05  # of the mean
# g falls more slowly than the chance of an edge: a far pair pulls harder, and a rate that is too
# low costs far more than one that is too high.
cdef double TEMPERING = 0.75

# For each byte, how many of its bits are set, and which.
cdef int32_t[256] N_BITS = [byte.bit_count() for byte in range(int(256))]
cdef int32_t[256][TILE] BITS = np.argsort(
    1 - (np.arange(256)[:, None] >> np.arange(TILE) & 1), kind="stable"
).tolist()


def sort_into_cells(points, pools, tiles_per_cell):
    """Halve each pool along its widest axis, as a k-d tree does, until the cells are small.

    Return the node in each lane of each tile, or -1, and the tile at which each cell starts.
    """
    axes = np.clip(np.nan_to_num(points.T), -1e6, 1e6).astype(np.float32, order="C")
    order = np.argsort(pools, kind="stable")
    starts, places = np.unique(pools[order], return_index=True)[1], np.arange(len(order))
    while True:
        sizes = np.diff(starts, append=len(order))
        n_tiles, cell = (sizes + TILE - 1) // TILE, np.repeat(np.arange(len(sizes)), sizes)
        if n_tiles.max() <= tiles_per_cell:
            break
        x = axes.take(order, axis=1)
        means = np.add.reduceat(x, starts, axis=1) / sizes
        widest = np.argmax(np.add.reduceat(x * x, starts, axis=1) / sizes - means**2, axis=0)
        order = order[np.argsort(4e6 * cell + x[widest[cell], places])]
        starts = np.union1d(starts, (starts + n_tiles // 2 * TILE)[n_tiles > tiles_per_cell])
    cell_start = np.append(0, np.cumsum(n_tiles))
    node_at = np.full(cell_start[len(sizes)] * TILE, -1, np.int32)
    node_at[cell_start[cell] * TILE + places - starts[cell]] = order
    return node_at, cell_start


def _height_for(z, rise, wanted):
    """Return the h for which min(h exp(rise d^2), 1) has about the wanted mean over the pairs.

    The outermost nodes add most to it, so nodes are taken at geometric ranks from the outside.
    """
    if rise == 0:
        return wanted
    z = np.clip(np.nan_to_num(z), -1e6, 1e6)
    ranks = np.unique(np.geomspace(1, len(z) + 1, 100).round().astype(int)) - 1
    weights = np.diff(ranks) / len(z)
    some = z[np.argsort(-np.sum(z**2, axis=1))[ranks[:len(weights)]]]
    distances = np.sum((some[:, None] - some) ** 2, axis=2)
    growth, height = np.exp(np.minimum(rise * distances, LOG_MOST_GROWTH)), wanted
    for _ in range(6):
        height *= wanted / (weights @ np.minimum(height * growth, 1) @ weights)
    return height


cdef inline double _uniform(uint64_t key) noexcept nogil:
    """SplitMix64 (Steele, Lea and Flood, 2014), from a counter."""
    key *= 0x9E3779B97F4A7C15ULL
    key = (key ^ (key >> 30)) * 0xBF58476D1CE4E5B9ULL
    key = (key ^ (key >> 27)) * 0x94D049BB133111EBULL
    return ((key ^ (key >> 31)) >> 11) / 9007199254740992.0


@cython.final
cdef class NearPairs:
    """The cells and the rates, which all threads share. They fix the draw until the next update.

    Parameters
    ----------
    sample : lsmmn._kernels.pair_sample.PairSample
    """

    def __init__(self, sample):
        dyads, self.layout = sample.model.dyads, read_layout(sample.model.layout)
        n, p = dyads.n_nodes, self.layout.n_components
        self.layer_start, self.budget = sample.listed.layer_start, sample.budget
        self.layer_share, self.effect_share, self.sparse = sample.shares
        table = sample.model.table
        self.beta = table.index("beta")
        self.gamma = table.index("gamma") if "gamma" in table else np.full(dyads.n_layers, -1)
        self.n_pairs = max(dyads.presence.of_pairs().counts()[0], 1)
        self.opened_per_kept = np.clip(2 + p, *OPENED_PER_KEPT)
        self.activity, self.variance = np.ones(n, np.float32), np.zeros(p)
        self.scale, self.buffers = np.ones((len(sample.budget), 2)), []
        self.floors = np.zeros((len(sample.budget), 2))
        self.rates = allocate(self.buffers, self.scale.size * sizeof(lsm_rates))

        # A pool is a group, or one kind of node in it. The second kind draws among the first.
        has_kinds = dyads.kinds is not None
        self.pools = 2 * dyads.group_of + (dyads.kinds if has_kinds else 0)
        most_cells = CELLS_PER_PARTNER * max(sample.budget.mean() / n, 1)
        self.tiles_per_cell = 1 + int(2 * self.n_pairs / n / TILE / most_cells)
        node_at, cell_start = sort_into_cells(np.zeros((n, 1)), self.pools, self.tiles_per_cell)
        self.cell_start, self.n_cells = cell_start, len(cell_start) - 1
        pool = self.pools[node_at[cell_start[:self.n_cells] * TILE]]
        self.first_cell = np.searchsorted(pool, pool - has_kinds)
        self.last_cell = np.searchsorted(pool, pool) if has_kinds else np.arange(self.n_cells) + 1
        self.cells = np.zeros((2 + p, self.n_cells + TILE), np.float32)  # as in near_pairs.h
        self.tiles = np.zeros((len(node_at) // TILE, 1 + p, TILE), np.float32)

    cdef int update(self, const double *state, uint64_t seed, Draw trial) except -1 nogil:
        """Fit the rates to a state, and draw anew."""
        cdef Py_ssize_t layer_group, cell, _, age = self.n_updates
        self.n_updates += 1
        self._weigh_nodes(state)
        if age % SORTED_EVERY == 0 or age == SORTED_EVERY // 4:
            with gil:
                self._sort(state)
        self.variance[:] = 0
        for cell in range(self.n_cells):
            self._read_cell(state, cell)
        self.seed = ~seed  # the real draw must not depend on the trials'
        for layer_group in range(self.budget.shape[0]):
            self._set_rates(state, layer_group)
            for _ in range(FIRST_TRIALS if age == 0 else age % TRIAL_EVERY == 0):
                self._rescale(layer_group, trial)
                self._set_rates(state, layer_group)
        self.seed = seed
        return 0

    cdef int _sort(self, const double *state) except -1:
        """Sort, and fit g's floor. Activity counts as an axis, since it sets rates too."""
        cdef Py_ssize_t n = self.layout.n_nodes, p = self.layout.n_components
        z = np.asarray(<double[:n * p + 1]> <double *> state)[:n * p].reshape(n, p)
        points = np.column_stack([z, np.log(self.activity) / 2])
        self.node_at = sort_into_cells(points, self.pools, self.tiles_per_cell)[0]
        cdef Py_ssize_t layer_group
        betas = np.asarray(<double[:self.layout.size]> <double *> state)[np.asarray(self.beta)]
        rises = np.where(np.logical_and(self.sparse, betas <= 0), np.minimum(-betas, 1e6), np.nan)
        for layer_group in range(self.budget.shape[0]):
            own = slice(self.layer_start[layer_group], self.layer_start[layer_group + 1])
            share = np.average(rises[own] >= 0, weights=np.asarray(self.layer_share)[own])
            rise = np.fmax.reduce(rises[own], initial=0)
            uniform = min(max(self.budget[layer_group], 1) / self.n_pairs, 1)
            wanted = uniform * (UNIFORM_SHARE + (1 - UNIFORM_SHARE) * share)
            height = _height_for(z, rise, wanted) / uniform
            self.floors[layer_group, 0], self.floors[layer_group, 1] = rise, height
        return 0

    cdef void _weigh_nodes(self, const double *state) noexcept nogil:
        cdef Py_ssize_t node, row, n = self.layout.n_nodes
        cdef const double *effects = state + self.layout.effects
        cdef double value, total = 0
        for node in range(n if self.layout.n_effect_rows else 0):
            value = self.effect_share[self.layout.n_effect_rows]
            for row in range(self.layout.n_effect_rows):
                value += self.effect_share[row] * expf(min(<float> effects[row * n + node], 30))
            self.activity[node] = value
            total += value
        for node in range(n):
            value = n * self.activity[node] / total if 0 < total < INFINITY else 1
            self.activity[node] = LEAST_ACTIVITY + (1 - LEAST_ACTIVITY) * value

    cdef void _read_cell(self, const double *state, Py_ssize_t cell) noexcept nogil:
        """Fill a cell's tiles, and work out its moments. Spare lanes stay at 0."""
        cdef Py_ssize_t line, slot, node, p = self.layout.n_components
        cdef Py_ssize_t first = self.cell_start[cell] * TILE
        cdef Py_ssize_t last = self.cell_start[cell + 1] * TILE
        cdef double value, total, squares, variance = 0
        while self.node_at[last - 1] < 0:
            last -= 1
        for line in range(1 + p):
            total = squares = 0
            for slot in range(first, last):
                node = self.node_at[slot]
                value = state[node * p + line - 1] if line else self.activity[node]
                self.tiles[<size_t> slot // TILE, line, <size_t> slot % TILE] = value
                total += value
                squares += value * value
            if line == 0:
                self.cells[0, cell] = sqrt(squares / (last - first))
                continue
            self.cells[1 + line, cell] = total / (last - first)
            variance += squares - total * total / (last - first)
            self.variance[line - 1] += squares / self.layout.n_nodes
        self.cells[1, cell] = max(variance / (last - first), 0)

    cdef void _set_rates(self, const double *state, Py_ssize_t layer_group) noexcept nogil:
        """Give one term of g to the flatter layers, and one to the steeper."""
        cdef Py_ssize_t k, axis, term, phase, first = self.layer_start[layer_group]
        cdef Py_ssize_t last = self.layer_start[layer_group + 1]
        cdef lsm_rates *rates = <lsm_rates *> self.rates + 2 * layer_group
        cdef double beta, share, slope, uniform, total = 0, mean = 0
        cdef double rise = self.floors[layer_group, 0], floor = self.floors[layer_group, 1]
        for k in range(first, last):
            total += self.layer_share[k]
            mean += self.layer_share[k] * _fall(self, state, k)
        for term in range(2):
            share = slope = 0
            for k in range(first, last):
                beta = _fall(self, state, k)
                if term == (beta > mean / total) and not (self.sparse[k] and beta == 0):
                    share, slope = share + self.layer_share[k], slope + self.layer_share[k] * beta
            beta, share = slope / share if share else 0, share / total
            # Over the mean of exp(-beta d^2) in a normal cloud, so that each term gets its share.
            for axis in range(self.layout.n_components):
                share *= sqrt(1 + 4 * beta * self.variance[axis])
            for phase in range(2):
                uniform = min(_wanted(self, layer_group, phase) / self.n_pairs, 1)
                rates[phase].flat = floor * uniform if uniform < 1 else 1e6
                rates[phase].rise = rise * M_LOG2E
                rates[phase].slope[term] = beta * M_LOG2E
                rates[phase].height[term] = (
                    (share if share < 1e12 else 1e12) * uniform * self.scale[layer_group, phase]
                )

    cdef void _rescale(self, Py_ssize_t layer_group, Draw trial) noexcept nogil:
        """Hold the cost to the budget, by a trial draw for a few tiles."""
        cdef Py_ssize_t phase, row, cell = 0, step = 1 + self.tiles.shape[0] // TRIAL_TILES
        cdef Py_ssize_t tile = (self.seed >> 32) % step
        cdef double[2] counts = [1, 1]
        cdef double factor
        while tile < self.tiles.shape[0]:
            while self.cell_start[cell + 1] <= tile:
                cell += 1
            trial.start_cell(self, layer_group, cell)
            trial.open_tiles(self, cell, tile)
            counts[<int> OPENING] += step * trial.n_opened * TILE * TILE
            for row in range(TILE):
                if self.node_at[tile * TILE + row] >= 0:
                    counts[<int> KEEPING] += step * trial.add_drawn(self, row, 0)
            tile += step
        for phase in range(2):
            factor = min(max(_wanted(self, layer_group, phase) / counts[phase], 0.25), 4)
            self.scale[layer_group, phase] = min(
                max(self.scale[layer_group, phase] * factor, 1e-12), 1e12
            )


cdef inline double _wanted(NearPairs self, Py_ssize_t layer_group, int phase) noexcept nogil:
    return self.budget[layer_group] * (self.opened_per_kept if phase == OPENING else 1)


cdef inline double _fall(NearPairs self, const double *state, Py_ssize_t k) noexcept nogil:
    """Return how fast the rate of a layer's zeros falls with the squared distance."""
    cdef double beta = state[self.beta[k]]
    if self.gamma[k] >= 0:  # averaged over a pair's effect, the chance of an edge is flatter
        beta /= sqrt(1 + state[self.gamma[k]] ** 2 / 6)
    return TEMPERING * beta if self.sparse[k] and 0 < beta < 1e20 else 0


@cython.final
cdef class Draw:
    """One thread's room to find a node's ``partners``, and the ``weights`` of those pairs.

    It is called for a cell, then for each tile in that, and then for each node in the tile.
    """

    def __init__(self, NearPairs near, listed):
        cdef Py_ssize_t n_tiles = near.tiles.shape[0], n_slots = (n_tiles + 1) * TILE
        self.loops, self.buffers = lsm_select(instruction_level(), True), []
        self.listed_start, self.higher, self.lower = listed.start, listed.higher, listed.lower
        self.partners, self.hits = np.zeros((2, n_slots), np.int32)
        self.is_listed = np.zeros(n_slots // 8, np.uint8)
        self.weights, self.before = np.zeros(n_slots, np.float32), np.zeros(near.n_cells + 1)
        self.work = allocate(self.buffers, sizeof(lsm_draw))
        (<lsm_draw *> self.work)[0] = lsm_draw(
            near.layout.n_components, near.cells.shape[1], &near.cells[0, 0], &near.tiles[0, 0, 0],
            allocate(self.buffers, near.cells.shape[1] * sizeof(float)),
            <int32_t *> allocate(self.buffers, n_slots * sizeof(int32_t)),
            <float *> allocate(self.buffers, n_slots * sizeof(float)),
            allocate(self.buffers, n_slots * TILE * sizeof(float)),
            allocate(self.buffers, n_slots * sizeof(float)),
        )

    cdef void start_cell(
        self, NearPairs near, Py_ssize_t layer_group, Py_ssize_t cell
    ) noexcept nogil:
        cdef const lsm_draw *work = <lsm_draw *> self.work
        cdef const float *chances = <float *> work.cell_chances
        cdef Py_ssize_t other, first = near.first_cell[cell], last = near.last_cell[cell]
        cdef double total = 0
        self.layer_group = layer_group
        (<const lsm_draw_loops *> self.loops).weigh_cells(
            work, <lsm_rates *> near.rates + 2 * layer_group + <int> OPENING, cell, first, last
        )
        for other in range(first, last):
            self.before[other] = total
            total += chances[other] * (near.cell_start[other + 1] - near.cell_start[other])
        self.before[last] = total

    cdef void open_tiles(self, NearPairs near, Py_ssize_t cell, Py_ssize_t tile) noexcept nogil:
        cdef const lsm_draw *work = <lsm_draw *> self.work
        cdef const double *before = &self.before[0]
        cdef uint64_t key = near.seed + 2 * (self.layer_group * near.tiles.shape[0] + tile)
        cdef Py_ssize_t other, span, opened, count = 0
        cdef double chance, point = _uniform(key)
        while point < before[near.last_cell[cell]]:
            other, span = near.first_cell[cell], near.last_cell[cell] - near.first_cell[cell]
            while span > 1:  # a binary search without branches
                other += (before[other + (span >> 1)] <= point) * (span >> 1)
                span -= span >> 1
            chance = (<float *> work.cell_chances)[other]
            opened = near.cell_start[other] + <Py_ssize_t> ((point - before[other]) / chance)
            opened = min(opened, near.cell_start[other + 1] - 1)
            work.opened[count], work.tile_chances[count] = opened, chance
            prefetch(&near.tiles[opened, 0, 0], 32 + near.tiles.strides[0])
            prefetch(&near.node_at[opened * TILE], 1)
            count += opened <= tile
            point += 1
        self.tile, self.n_opened = tile, count
        (<const lsm_draw_loops *> self.loops).thin(
            work, <lsm_rates *> near.rates + 2 * self.layer_group + <int> KEEPING, tile, count,
            _uniform(key + 1),
        )

    cdef Py_ssize_t add_listed(
        self, Py_ssize_t node, Py_ssize_t turn, Py_ssize_t n_turns
    ) noexcept nogil:
        """Write a node's listed partners, in the tiles whose turn it is. Return how many."""
        cdef Py_ssize_t index, count = 0, stop = self.listed_start[self.layer_group, node + 1, 0]
        cdef Py_ssize_t first = self.listed_start[self.layer_group, node, 0] + turn * TILE
        while first < stop:
            for index in range(first, min(first + TILE, stop)):
                self.partners[count], self.weights[count] = self.higher[index], n_turns
                count += 1
            first += n_turns * TILE
        return count

    cdef Py_ssize_t add_drawn(
        self, NearPairs near, Py_ssize_t row, Py_ssize_t count
    ) noexcept nogil:
        """Write the drawn partners of one of the tile's rows after so many. Return the total."""
        cdef const lsm_draw *work = <lsm_draw *> self.work
        cdef const float *kept = <float *> work.kept + row
        cdef const float *pair_chances = <float *> work.pair_chances + row
        cdef const int32_t *node_at = &near.node_at[0]
        cdef int32_t *hits = &self.hits[0]
        cdef int32_t[TILE] columns
        cdef int lane
        cdef size_t index, byte, hit, slot, other, n_hits = 0, own = self.tile * TILE + row
        # No branch depends on the draw: whatever is not wanted is written over.
        for index in range(<size_t> self.n_opened):
            byte = <int> kept[index * TILE]
            for lane in range(TILE):
                columns[lane] = BITS[byte][lane] + <int32_t> (index * TILE)
            memcpy(hits + n_hits, columns, sizeof(columns))
            n_hits += N_BITS[byte]
        self._toggle_listed(node_at[own])
        for index in range(n_hits):
            hit = hits[index]
            slot = <size_t> work.opened[hit // TILE] * TILE + hit % TILE
            self.partners[count] = other = node_at[slot]
            self.weights[count] = (
                <float> 1 / (work.tile_chances[hit // TILE] * pair_chances[hit * TILE])
            )
            count += (slot < own) & ~(self.is_listed[other // 8] >> other % 8)
        self._toggle_listed(node_at[own])
        return count

    cdef void _toggle_listed(self, Py_ssize_t node) noexcept nogil:
        cdef const int64_t *start = &self.listed_start[self.layer_group, node, 0]
        cdef const int64_t *stop = &self.listed_start[self.layer_group, node + 1, 0]
        cdef const int32_t *partners
        cdef uint8_t *is_listed = &self.is_listed[0]
        cdef Py_ssize_t side, index
        for side in range(2):
            partners = &self.lower[0] if side else &self.higher[0]
            for index in range(start[side], stop[side]):
                is_listed[partners[index] >> 3] ^= 1 << (partners[index] & 7)
