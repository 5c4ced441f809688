"""The table of parameter blocks. The state vector, its prior and the named draws follow from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# Values by block, as the NumPy predictor reads them: a block's own axes, and then one of draws.
Parameters = Mapping[str, np.ndarray]

ROLES = ("location", "factor", "spread", "persistence")  # of the parents in other blocks
APART_SD = 3.0
# The prior of one entry of the state. ``_cython/posterior/entries.pxd`` has the same fields.
ENTRY = np.dtype(
    [(name, np.int32) for name in (*ROLES, "previous", "conjugate")]
    + [(name, np.float64) for name in ("mean", "variance", "lower", "gap")]
)


@dataclass(frozen=True, eq=False)
class Normal:
    """A normal prior. A name stands for a parent block, whose axes are among the child's.

    The mean is ``location``, times ``factor`` if there is one. ``spread`` is the standard
    deviation, or the variance if it names a :class:`Conjugate` block. A lower bound truncates the
    density, which is not renormalised.
    """

    location: str | ArrayLike = 0.0
    spread: str | ArrayLike = 1.0
    factor: str | None = None

    @property
    def parents(self) -> list[str]:
        return [name for role in ROLES if isinstance(name := getattr(self, role, None), str)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Series(Normal):
    """Each layer's entries follow those of a previous layer. The first lie around ``location``.

    With a ``persistence`` p they are a stationary AR(1) series: they keep the share p^gap of the
    last deviation from ``location``, and ``spread`` is their sd around it. Without, they are a
    random walk whose steps have the sd ``spread * sqrt(gap)``. The state holds p as its odds.
    """

    previous: np.ndarray  # (K,), or -1
    time: np.ndarray  # (K,)
    persistence: str | None = None
    apart: np.ndarray | None = None  # (K,); layers outside the series, with the sd APART_SD


@dataclass(frozen=True)
class Conjugate:
    """The paper's prior on a mean and a variance, which are drawn in closed form."""

    m: float
    tau: float
    nu: float


@dataclass(frozen=True, eq=False)
class Block:
    """Parameters that share a name and a prior. Arrays broadcast to the block's shape."""

    name: str
    axes: Mapping[str, int] = field(default_factory=dict)  # each one's name and length
    prior: Normal | Conjugate = field(default_factory=Normal)
    start: ArrayLike = 0.0  # a first guess, and the value of a fixed entry
    lower: float = -np.inf
    free: ArrayLike = True
    used: ArrayLike = True  # the state leaves out the other entries, and draws show them as 0
    listed: bool = False  # in the summary; listed coefficients must also converge
    shown_as: Callable[[np.ndarray], np.ndarray] | None = None  # from the state to the draws
    held_as: Callable[[np.ndarray], np.ndarray] | None = None  # and back
    information: ArrayLike = 0.0  # a guess at the Fisher information, if it is not in eta
    map_power: float = 0.0  # if the map is scaled by c, the block is scaled by c to this power
    arbitrary_sign: bool = False  # the likelihood is the same if the whole block changes sign
    tied: np.ndarray | None = None  # (K,); layers with the same number have the same entries

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.axes.values())

    @property
    def is_local(self) -> bool:
        """Whether it belongs to nodes or to groups."""
        return "node" in self.axes or "group" in self.axes

    @cached_property
    def leaders(self) -> np.ndarray:
        """For each layer of a tied block, the first layer that has the same entries."""
        used = np.broadcast_to(self.used, self.shape).any(axis=tuple(range(1, len(self.shape))))
        numbers = np.where(used, np.asarray(self.tied), -1)
        _, firsts, back = np.unique(numbers, return_index=True, return_inverse=True)
        return firsts[back]

    def by_layer(self, values: np.ndarray) -> np.ndarray:
        """Shape one value for each layer so that it broadcasts to the block."""
        return values.reshape(-1, *[1] * (len(self.shape) - 1))

    @cached_property
    def held(self) -> np.ndarray | None:
        """Which entries the state holds, or None if it holds all."""
        held = self.used
        if self.tied is not None:
            held = held & self.by_layer(self.leaders == np.arange(len(self.tied)))
        return None if np.all(held) else np.broadcast_to(held, self.shape)

    @cached_property
    def size(self) -> int:
        """The number of entries in the state."""
        return math.prod(self.shape) if self.held is None else int(self.held.sum())

    def flatten(self, values: ArrayLike) -> np.ndarray:
        """Return the values of the entries that the state holds."""
        values = np.broadcast_to(values, self.shape)
        return values.ravel() if self.held is None else values[self.held]


class Table:
    """Blocks in the order of the state: of nodes and groups, coefficients, conjugate ones.

    Within each part, parents come last, so that what the kernels read stays together.
    """

    def __init__(self, blocks: Iterable[Block]) -> None:
        blocks = list(blocks)
        normal = [block.prior for block in blocks if isinstance(block.prior, Normal)]
        parents = {name for prior in normal for name in prior.parents}
        blocks.sort(key=lambda block: (_part(block), block.name in parents))
        self.blocks = {block.name: block for block in blocks}
        if len(self.blocks) < len(blocks):
            raise ValueError("Two blocks of parameters have the same name.")
        self.slices: dict[str, slice] = {}
        self._columns: dict[str, np.ndarray] = {}
        self.size, part_sizes = 0, [0, 0, 0]
        for block in blocks:
            self.slices[block.name] = slice(self.size, self.size + block.size)
            self.size += block.size
            part_sizes[_part(block)] += block.size
        self.coefficients = slice(part_sizes[0], part_sizes[0] + part_sizes[1])

    def __iter__(self) -> Iterator[Block]:
        return iter(self.blocks.values())

    def __contains__(self, name: str) -> bool:
        return name in self.blocks

    def __getitem__(self, name: str) -> Block:
        return self.blocks[name]

    def first(self, name: str) -> int:
        """Return where a block starts in the state, or -1 if there is no such block."""
        return self.slices[name].start if name in self else -1

    def index(self, name: str) -> np.ndarray:
        """Return, in a block's shape, where each entry stands in the state, or -1."""
        block, places = self[name], self.slices[name]
        index = np.full(block.shape, -1)
        held = np.broadcast_to(True, block.shape) if block.held is None else block.held
        index[held] = np.arange(places.start, places.stop)
        return index if block.tied is None else index[block.leaders]

    def column(self, name: str) -> np.ndarray:
        """Return one field of the blocks, such as "start", for each entry of the state."""
        if name not in self._columns:
            self._columns[name] = np.concatenate([x.flatten(getattr(x, name)) for x in self])
        return self._columns[name].copy()

    def values(self, name: str, states: np.ndarray) -> np.ndarray:
        """Return one block of some states, shaped (..., the block's axes), as draws show it."""
        block, flat = self[name], states[..., self.slices[name]]
        shape, used = (*states.shape[:-1], *block.shape), np.broadcast_to(block.used, block.shape)
        if block.held is None:
            values = flat.reshape(shape)
        else:
            values = np.zeros(shape)
            values[..., used] = states[..., self.index(name)[used]]
        return values if block.shown_as is None else np.where(used, block.shown_as(values), 0.0)

    def held(self, name: str, values: np.ndarray) -> np.ndarray:
        """Undo ``values``, but keep the block's shape. Unused entries mean nothing."""
        block = self[name]
        if block.held_as is None:
            return values
        return block.held_as(np.where(block.used, values, 1.0))

    def name_draws(self, states: np.ndarray) -> dict[str, np.ndarray]:
        """Split states, shaped (chain, draw, size), into the named arrays of a posterior."""
        draws = {name: np.ascontiguousarray(self.values(name, states)) for name in self.blocks}
        return draws | {b.name: _align_signs(draws[b.name]) for b in self if b.arbitrary_sign}

    def with_signs_aligned(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the coefficients of many states, with arbitrary signs aligned."""
        draws, first = coefficients.copy(), self.coefficients.start
        for own in (self.slices[block.name] for block in self if block.arbitrary_sign):
            signed = draws[..., own.start - first : own.stop - first]
            signed[:] = _align_signs(signed)
        return draws

    def parameters(self, states: np.ndarray) -> Parameters:
        """Return one state, or a row of states for each draw, as the predictor reads them."""
        values = {name: self.values(name, np.atleast_2d(states)) for name in self.blocks}
        return {name: np.ascontiguousarray(np.moveaxis(x, 0, -1)) for name, x in values.items()}

    @cached_property
    def entries(self) -> np.ndarray:
        """The prior of each entry of the state. A parent's place is -1 where there is none."""
        entries = np.zeros(self.size, ENTRY)
        for role in (*ROLES, "previous"):
            entries[role] = -1
        entries["lower"], entries["variance"] = self.column("lower"), 1.0
        for block in self:
            prior, own = block.prior, entries[self.slices[block.name]]
            if not isinstance(prior, Normal):
                continue
            for role in ROLES:
                if isinstance(parent := getattr(prior, role, None), str):
                    own[role] = block.flatten(self._parent_index(block, parent))
            if isinstance(prior, Series):
                earlier = self.index(block.name)[prior.previous]
                before = block.by_layer(prior.previous)
                own["previous"] = block.flatten(np.where(before < 0, -1, earlier))
                own["gap"] = block.flatten(block.by_layer(prior.time - prior.time[prior.previous]))
            if not isinstance(prior.location, str):
                own["mean"] = block.flatten(prior.location)
            if isinstance(prior.spread, str):
                own["conjugate"] = isinstance(self[prior.spread].prior, Conjugate)
            else:
                own["variance"] = block.flatten(np.square(prior.spread))
            if isinstance(prior, Series) and prior.apart is not None:
                apart = block.flatten(block.by_layer(prior.apart))
                own["spread"][apart], own["variance"][apart] = -1, APART_SD**2
        return entries

    def _parent_index(self, child: Block, parent: str) -> np.ndarray:
        axes = self[parent].axes
        return self.index(parent).reshape([axes.get(axis, 1) for axis in child.axes])

    def prior_moments(
        self, states: np.ndarray, places: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the variance of some entries' priors, given their parents."""
        entries = self.entries[places]
        location, factor, spread = (
            np.where(entries[role] < 0, 1.0, states[..., entries[role]])
            for role in ("location", "factor", "spread")
        )
        mean = np.where(entries["location"] < 0, entries["mean"], location * factor)
        variance = np.where(entries["conjugate"], spread, spread**2 * entries["variance"])
        if np.any(entries["previous"] >= 0):
            carried = self.carried(states, places)
            mean = mean + carried * (states[..., entries["previous"]] - mean)
            walks = (entries["previous"] >= 0) & (entries["persistence"] < 0)
            variance = variance * np.where(walks, entries["gap"], 1 - carried**2)
        return mean, variance

    def carried(self, states: np.ndarray, places: np.ndarray | slice) -> np.ndarray:
        """Return each entry's autoregressive coefficient: the share of the last deviation kept."""
        entries = self.entries[places]
        later, odds = entries["previous"] >= 0, np.abs(states[..., entries["persistence"]])
        share = np.where(entries["persistence"] < 0, 1.0, odds / (1 + odds))
        return share ** (entries["gap"] * later) * later

    def sweep(self) -> Iterator[tuple[Block, np.ndarray]]:
        """Yield the places of the entries with a normal prior, in runs after their parents."""
        for block in self.generations:
            places = self.first(block.name) + np.arange(block.size)
            if not isinstance(block.prior, Series):
                yield block, places
                continue
            time = block.flatten(block.by_layer(block.prior.time))
            order = np.argsort(time, kind="stable")
            for run in np.split(places[order], np.flatnonzero(np.diff(time[order])) + 1):
                yield block, run

    def draw_from_prior(
        self, states: np.ndarray, unknown: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Draw the entries that a mask calls unknown, in place and in antithetic pairs."""
        for _, places in self.sweep():
            if len(places := places[unknown[places]]):
                mean, variance = self.prior_moments(states, places)
                noise = rng.standard_normal((-(-len(states) // 2), len(places)))
                noise = np.stack([noise, -noise], axis=1).reshape(-1, len(places))[: len(states)]
                states[:, places] = mean + np.sqrt(variance) * noise

    @cached_property
    def generations(self) -> list[Block]:
        """The blocks that have a normal prior, with each one after its parents."""

        def depth(block: Block) -> int:
            parents = block.prior.parents if isinstance(block.prior, Normal) else []
            return 1 + max((depth(self[name]) for name in parents), default=0)

        return sorted((block for block in self if isinstance(block.prior, Normal)), key=depth)

    def scales(self) -> np.ndarray:
        """Mark the entries that scale others. At the joint mode they would be 0 or infinite."""
        scales = np.zeros(self.size, dtype=bool)
        for block in self.generations:
            for name in (getattr(block.prior, role, None) for role in ROLES[1:]):
                if isinstance(name, str):
                    scales[self.slices[name]] = True
        return scales

    @cached_property
    def conjugate_groups(self) -> np.ndarray:
        """A row for each conjugate mean.

        Its columns are: the first member's place, the number of members, the places of the mean
        and of the variance, the mean's lower bound, m, tau and nu.
        """
        rows = []
        for block in self.generations:
            location, spread = (getattr(block.prior, role) for role in ("location", "spread"))
            if isinstance(spread, str) and isinstance(prior := self[spread].prior, Conjugate):
                n_groups, first = self[location].size, self.first
                for group in range(n_groups):
                    count = block.size // n_groups
                    places = first(block.name) + group * count, count
                    parents = first(location) + group, first(spread) + group
                    rows.append(
                        (*places, *parents, self[location].lower, prior.m, prior.tau, prior.nu)
                    )
        return np.array(rows, dtype=float).reshape(-1, 8)


def _align_signs(draws: np.ndarray) -> np.ndarray:
    """Flip draws, (..., size), to the side of their principal axis that has a positive sum."""
    flat = draws.reshape(-1, draws.shape[-1])
    axis = np.linalg.svd(flat[:: len(flat) // 200 + 1], full_matrices=False)[2][0]
    return draws * np.where((draws @ axis < 0) == (axis.sum() < 0), 1.0, -1.0)[..., None]


def _part(block: Block) -> int:
    return 2 if isinstance(block.prior, Conjugate) else 0 if block.is_local else 1


def scale_block(
    name: str,
    axes: Mapping[str, int] | None = None,
    spread: ArrayLike = 1.0,
    *,
    start: ArrayLike | None = None,
    listed: bool = False,
) -> Block:
    """Return a block with a half-normal prior. By default it starts at that prior's scale."""
    start = spread if start is None else start
    return Block(name, axes or {}, Normal(0.0, spread), start, lower=0.0, listed=listed)


def paper_hierarchy(
    block: Block, prior: Conjugate, axes: Mapping[str, int] | None = None
) -> list[Block]:
    """Put a block under a conjugate mean and variance. With ``axes``, each entry has its own."""
    mean, variance = f"mu_{block.name}", f"sigma2_{block.name}"
    start = np.broadcast_to(block.start, block.shape)
    centre, scatter = (start, 0.0) if axes else (start.mean(), start.var())
    return [
        replace(block, prior=Normal(mean, variance)),
        Block(mean, axes or {}, prior, np.maximum(centre, block.lower), block.lower),
        # A wide start, so that the search for modes follows the data.
        Block(variance, axes or {}, prior, 2.0 + scatter, lower=0.0),
    ]


def normal_hierarchy(
    block: Block, mean: Normal, spread: float, mean_lower: float = -np.inf
) -> list[Block]:
    """Put a block under one mean with the given prior, and one half-normal standard deviation."""
    names = f"mu_{block.name}", f"sigma_{block.name}"
    return [
        replace(block, prior=Normal(*names)),
        Block(names[0], {}, mean, float(np.mean(block.flatten(block.start))), mean_lower),
        scale_block(names[1], spread=spread),
    ]


class Layout(NamedTuple):
    """Sizes, and where the kernels find each block in the state, or -1. Positions come first."""

    n_nodes: int
    n_components: int
    n_layers: int
    n_covariates: int  # with any memories
    n_sender_rows: int
    n_effect_rows: int
    offsets: int  # (K, n, p), or by wave
    effects: int  # (rows, n): the sender rows, then the receiver rows
    groups: int  # the first entry that belongs to a group, or else alpha
    alpha: int  # (K); the first coefficient, after all that belongs to nodes and groups
    beta: int  # (K), or one for each relation
    covariate_coef: int  # (F) or (K, F)
    axis_scale: int  # (p)
    conjugate: int  # the first entry after the coefficients
    size: int

    @classmethod
    def of(cls, table: Table) -> Layout:
        n, p = table["z"].shape
        senders, receivers = (
            table[side].size // n if side in table else 0 for side in ("sender", "receiver")
        )
        offsets = table.first("layer_offset")
        return cls(
            n,
            p,
            table["alpha"].size,
            sum(table[name].shape[-1] for name in ("lambda", "memory", "gap") if name in table),
            senders,
            senders + receivers,
            offsets,
            table.slices["layer_offset" if offsets >= 0 else "z"].stop,
            min(table.first(x.name) for x in table if "group" in x.axes or x.name == "alpha"),
            table.first("alpha"),
            table.first("beta"),
            table.first("lambda"),
            table.first("axis_scale"),
            table.coefficients.stop,
            table.size,
        )

    def positions(self, states: np.ndarray) -> np.ndarray:
        """Return a view, shaped (..., n, p)."""
        n, p = self.n_nodes, self.n_components
        return states[..., : n * p].reshape(*states.shape[:-1], n, p)

    @property
    def n_offset_rows(self) -> int:
        """The number of layers, or of waves, that have positions of their own."""
        size = self.n_nodes * self.n_components
        return 0 if self.offsets < 0 else (self.effects - self.offsets) // size

    @property
    def coefficients(self) -> slice:
        """All that belongs to no node and is not drawn in closed form."""
        return slice(self.alpha, self.conjugate)
