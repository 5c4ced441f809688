"""The terms of the predictor eta, in NumPy. ``_cython/kernels/terms.h`` has their twins."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from lsmmn._dyads.covariates import Values
from lsmmn._dyads.dyads import Waves
from lsmmn._dyads.keys import pair_keys
from lsmmn._model.blocks import (
    Block,
    Conjugate,
    Normal,
    Parameters,
    Series,
    Table,
    normal_hierarchy,
    paper_hierarchy,
    scale_block,
)
from lsmmn._model.settings import Context

# A start lies this far above a bound, in log-odds, since the gradient vanishes at the bound.
START_MARGIN = 0.1
# Enough dyads to tell a covariate's order of magnitude.
SIZED_DYADS = 500
# The scale of the half-normal sd between groups, in log-odds for one sd of a covariate.
BETWEEN_GROUPS = 0.5


@dataclass(frozen=True, eq=False)
class Query:
    """The m dyads that a predictor is wanted for: in layers k, from nodes i to nodes j."""

    model: Context
    k: np.ndarray
    i: np.ndarray
    j: np.ndarray
    squared_distance: np.ndarray | None = None  # (m, draws), in place of the positions'

    @cached_property
    def directed(self) -> np.ndarray:
        return self.model.dyads.directed[self.k]

    @cached_property
    def covariates(self) -> list[np.ndarray]:
        return [
            covariate_values(covariate, self.k, self.i, self.j, self.directed)
            for covariate in self.model.standardised
        ]


class Slope(NamedTuple):
    """For each dyad of a query, one entry of a block and the derivative of eta by it."""

    block: str
    where: tuple[Any, ...]
    value: np.ndarray | float


class Symmetry(NamedTuple):
    """A way to move some entries that changes neither the likelihood nor other entries' priors.

    A step t of a "shift" adds ``t * weights``, each times the entry at ``factors`` unless that is
    -1. A "scaling" multiplies by ``exp(t * weights)``, and a "flip" changes the entries' signs.
    """

    entries: np.ndarray
    weights: np.ndarray
    factors: np.ndarray
    kind: str = "shift"

    @classmethod
    def of(cls, *parts: tuple[Any, Any, Any], kind: str = "shift") -> Symmetry:
        """Join parts, each with entries, weights and factors that broadcast."""
        columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
        entries, weights, factors = (np.concatenate(list(map(np.ravel, each))) for each in columns)
        moved = np.sort(np.unique(entries, return_index=True)[1])  # tied layers repeat entries
        moved = moved[(entries[moved] >= 0) & (weights[moved] != 0)]
        return cls(entries[moved], weights[moved].astype(float), factors[moved], kind)

    def with_series(self, table: Table) -> Symmetry:
        """Extend the move to each time series whose mean it moves."""
        parts = [self[:3]]
        number = np.full(table.size + 1, -1)
        number[self.entries] = np.arange(len(self.entries))
        for own in (table.slices[x.name] for x in table if isinstance(x.prior, Series)):
            parent = number[table.entries["location"][own]]
            places, parent = own.start + np.flatnonzero(parent >= 0), parent[parent >= 0]
            parts.append((places, self.weights[parent], self.factors[parent]))
        return Symmetry.of(*parts, kind=self.kind)


def lasting(name: str, waves: Waves | None) -> str:
    """Name the block that holds the time-invariant part of another."""
    return name if waves is None else f"lasting_{name}"


class Term:
    """One part of the model. A subclass supplies ``blocks`` and, if it adds to eta, ``slopes``."""

    def blocks(self, model: Context) -> list[Block]:
        raise NotImplementedError

    def eta(self, parameters: Parameters, query: Query) -> np.ndarray | float:
        """Return its part of the predictor, which broadcasts to (m, draws).

        By default the term is linear: the sum of its entries times their slopes.
        """
        parts = []
        for block, where, slope in self.slopes(parameters, query):
            entries = parameters[block][where]
            parts.append(
                entries if np.array_equal(slope, 1) else entries * np.reshape(slope, (-1, 1))
            )
        return reduce(np.add, parts) if parts else 0.0

    def slopes(self, parameters: Parameters, query: Query) -> Iterator[Slope]:
        """Yield the gradient of that part, at the first draw."""
        return iter(())

    def upper_bound(self, parameters: Parameters, model: Context, k: int) -> tuple[Any, Any]:
        """Bound its part in a layer, at the first draw, by a sender's plus a receiver's number.

        A finite bound lets a sparse layer be simulated without visiting every dyad.
        """
        return np.inf, 0.0

    def symmetries(self, model: Context) -> Iterator[Symmetry]:
        return iter(())


@dataclass(frozen=True)
class Intercept(Term):
    """alpha_k. It may be fixed in the reference layer."""

    prior: Conjugate
    lower: float = -np.inf
    fixed: float | None = None

    def blocks(self, model: Context) -> list[Block]:
        # At the start, a typical squared distance takes about 1 off the predictor.
        typical = model.typical_eta() + (model.settings.n_components > 0)
        start = np.maximum(typical, self.lower + START_MARGIN)
        free = np.ones(len(start), dtype=bool)
        if self.fixed is not None:
            start[model.reference], free[model.reference] = self.fixed, False
        alpha = Block(
            "alpha", model.layer_axis, start=start, lower=self.lower, free=free, listed=True
        )
        return paper_hierarchy(alpha, self.prior)

    def slopes(self, parameters: Parameters, query: Query) -> Iterator[Slope]:
        yield Slope("alpha", (query.k,), 1.0)

    def upper_bound(self, parameters: Parameters, model: Context, k: int) -> tuple[Any, Any]:
        return parameters["alpha"][k, 0], 0.0


@dataclass(frozen=True)
class Distance(Term):
    """-beta_k |z_ki - z_kj|^2, where z_ki is z_i, plus an offset if ``by_layer``.

    The positions are standard normal, or with ``axis_scales`` each axis has a half-normal scale.
    The centre of the map is then independent of all else, and the samplers set it to 0.
    ``_cython/posterior/positions.pyx`` is the compiled twin of that prior.
    """

    prior: Conjugate
    signed: bool = False
    by_layer: bool = False

    def blocks(self, model: Context) -> list[Block]:
        layers, axes = model.layer_axis, {"component": model.settings.n_components}
        blocks = [z := Block("z", {"node": model.dyads.n_nodes} | axes)]
        if model.settings.axis_scales:
            # Later axes have smaller prior scales, which shrinks those that the data do not need.
            expected = np.arange(1.0, axes["component"] + 1) ** -0.5
            scale = scale_block("axis_scale", axes, expected, start=0.8 * expected)
            blocks = [replace(z, prior=Normal(0.0, scale.name)), replace(scale, map_power=1)]
        if z.size == 0:
            return [*blocks, Block("beta", layers, free=False)]
        relation = np.arange(model.dyads.n_layers) if model.waves is None else model.waves.relation
        free = relation != relation[model.reference]
        lower = -np.inf if self.signed else 0.0
        beta = Block("beta", layers, start=1.0, lower=lower, free=free, listed=True, map_power=-2)
        blocks += paper_hierarchy(beta, self.prior)
        if self.by_layer:
            blocks.append(Block("layer_offset", {**layers, **z.axes}, Normal(0.0, "delta")))
            # Offsets are expected to be smaller than the map, whose scale is 1.
            blocks.append(scale_block("delta", layers, 0.5, start=0.2, listed=True))
        return blocks

    def eta(self, parameters: Parameters, query: Query) -> np.ndarray | float:
        if query.model.settings.n_components == 0:
            return 0.0
        distance = query.squared_distance
        if distance is None:
            distance = squared_distances(parameters, query.k, query.i, query.j)
        return -parameters["beta"][query.k] * distance

    def slopes(self, parameters: Parameters, query: Query) -> Iterator[Slope]:
        k, i, j = query.k, query.i, query.j
        gaps = _gaps(parameters, k, i, j)[..., 0]
        yield Slope("beta", (k,), -np.sum(gaps**2, axis=1))
        for axis, slope in enumerate(2 * parameters["beta"][k, 0] * gaps.T):
            for node, value in ((i, -slope), (j, slope)):
                yield Slope("z", (node, axis), value)
                if self.by_layer:
                    yield Slope("layer_offset", (k, node, axis), value)

    def upper_bound(self, parameters: Parameters, model: Context, k: int) -> tuple[Any, Any]:
        if (beta := parameters["beta"][k, 0]) >= 0:
            return 0.0, 0.0
        each = -2 * beta * np.sum(layer_positions(parameters, k)[..., 0] ** 2, axis=1)
        return each, each


def layer_positions(parameters: Parameters, k: int) -> np.ndarray:
    """Return where the nodes stand in one layer, shaped (n, p, draws)."""
    offsets = parameters.get("layer_offset")
    return parameters["z"] if offsets is None else parameters["z"] + offsets[k]


def _gaps(parameters: Parameters, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    gaps = parameters["z"][i] - parameters["z"][j]
    if (offsets := parameters.get("layer_offset")) is not None:
        gaps += offsets[k, i] - offsets[k, j]
    return gaps


def squared_distances(
    parameters: Parameters, k: np.ndarray, i: np.ndarray, j: np.ndarray
) -> np.ndarray:
    """Return |z_ki - z_kj|^2 for m dyads, shaped (m, draws)."""
    back: Any = slice(None)
    n, _, n_draws = parameters["z"].shape
    if n_draws > 1 and "layer_offset" not in parameters:
        # Layers and directions repeat the same pairs.
        pairs, back = np.unique(pair_keys(n, i, j), return_inverse=True)
        i, j = np.divmod(pairs, n)
    gaps = _gaps(parameters, k, i, j)
    return np.einsum("mps,mps->ms", gaps, gaps)[back]


@dataclass(frozen=True)
class Covariates(Term):
    """-sum_f lambda_f x_kfij, or with ``per_layer`` a lambda_kf around each lambda_f."""

    prior: Conjugate
    lower: float = 0.0
    per_layer: bool = False

    def blocks(self, model: Context) -> list[Block]:
        axes, unit = {"covariate": len(model.covariates)}, _covariate_units(model)
        start = np.maximum(0.0, self.lower + START_MARGIN**2 * unit)
        name = "shared_lambda" if self.per_layer else "lambda"
        shared = Block(name, axes, start=start, lower=self.lower, listed=True)
        blocks = paper_hierarchy(shared, self.prior, axes)
        if not self.per_layer:
            return blocks
        prior = Normal(name, "sigma_lambda")
        own = Block("lambda", model.layer_axis | axes, prior, start, self.lower, listed=True)
        return [own, *blocks, scale_block("sigma_lambda", axes, unit, start=unit / 2)]

    def eta(self, parameters: Parameters, query: Query) -> np.ndarray | float:
        coefficients = parameters["lambda"]
        if len(query.covariates) > 1 and (not self.per_layer or len(coefficients) == 1):
            return -np.transpose(query.covariates) @ coefficients.reshape(len(query.covariates), -1)
        return super().eta(parameters, query)

    def slopes(self, parameters: Parameters, query: Query) -> Iterator[Slope]:
        for f, x in enumerate(query.covariates):
            yield Slope("lambda", (query.k, f) if self.per_layer else (f,), -x)

    def upper_bound(self, parameters: Parameters, model: Context, k: int) -> tuple[Any, Any]:
        coefficients = (parameters["lambda"][k] if self.per_layer else parameters["lambda"])[:, 0]
        return sum(
            max(-coefficient * bound for bound in covariate.for_layer(k).bounds())
            for coefficient, covariate in zip(coefficients, model.standardised, strict=True)
        ), 0.0

    def symmetries(self, model: Context) -> Iterator[Symmetry]:
        """Node effects can make up for any change in the coefficient of a node's own number."""
        index = model.table.index
        pooled = [index(name) for name in ("lambda", "shared_lambda") if name in model.table]
        for f, x in enumerate(model.standardised):
            if not (roles := getattr(x.given, "role_weights", None)):
                continue
            values = np.ravel(x.given.values) / x.scale  # type: ignore[union-attr]
            offset = sum(roles) * values.mean() - x.centre / x.scale
            parts: list[tuple[Any, Any]] = [(own[..., f], 1.0) for own in pooled]
            parts.append((index(lasting("alpha", model.waves)), offset))
            if symmetry := _made_up_by_effects(model, parts, roles, values - values.mean()):
                yield symmetry


def _made_up_by_effects(
    model: Context, parts: list[tuple[Any, Any]], roles: Sequence[float], values: np.ndarray
) -> Symmetry | None:
    """Add to a step of some coefficients that of the node effects, if those can undo it."""
    index, directed = model.table.index, model.dyads.directed
    by_side = np.where(directed, np.c_[list(roles)], np.c_[[sum(roles) / 2, 0]])
    factor = -1
    traits: list[tuple[Any, Any, int]] = []
    for side, weights in zip(("sender", "receiver"), by_side, strict=True):
        if not weights.any():
            continue
        used = weights[directed | (side == "sender")]
        kind, is_even = getattr(model.settings, side), np.ptp(used) == 0
        if kind is None or (kind == "shared" and not is_even):
            return None
        moved = np.outer(used[:1] if kind == "shared" else weights, values)
        parts = [*parts, (index(lasting(side, model.waves)), moved)]
        if kind == "hierarchical" and is_even and not traits:
            # The traits take the step, and all else follows by the mean loading.
            factor = model.table.first(f"mu_{side}_loading")
            traits = [(index(f"{side}_trait"), used[0] * values, -1)]
    return Symmetry.of(*((*part, factor) for part in parts), *traits)


def covariate_values(
    covariate: Values, k: np.ndarray, i: np.ndarray, j: np.ndarray, directed: np.ndarray | bool
) -> np.ndarray:
    """Return x_kij, or for an undirected dyad the mean of x_kij and x_kji.

    An unknown value takes that of the reverse dyad. Reciprocity needs one for a direction that
    is not observed, where the data may have none.
    """
    values = covariate.at(i, j, k)
    if covariate.symmetric or (np.all(directed) and not np.isnan(values).any()):
        return values
    reverse = covariate.at(j, i, k)
    return np.where(directed, np.where(np.isnan(values), reverse, values), (values + reverse) / 2)


def _covariate_units(model: Context) -> np.ndarray:
    """Return the coefficients by which the covariates would typically add 1 to eta."""
    total = int(model.dyads.counts.sum())
    if model.settings.standardisation or not model.covariates or not total:
        return np.ones(len(model.covariates))
    k, i, j, _ = model.dyads.at(np.linspace(0, total - 1, SIZED_DYADS).astype(np.int64))
    return 1 / np.array([np.sqrt(np.mean(x.at(i, j, k) ** 2)) or 1.0 for x in model.covariates])


@dataclass(frozen=True)
class NodeEffect(Term):
    """s_ki or r_kj. In an undirected layer the sender effect serves both ends.

    A "hierarchical" one has a prior mean of the layer's loading times the node's trait.
    """

    side: str  # "sender" or "receiver"
    kind: str  # "shared", "per_layer" or "hierarchical"

    def _n_ends(self, directed: np.ndarray) -> np.ndarray:
        """Count the ends of a dyad that take this effect."""
        return np.where(directed, 1, 2 if self.side == "sender" else 0)

    def blocks(self, model: Context) -> list[Block]:
        side, nodes = self.side, {"node": model.dyads.n_nodes}
        scale = scale_block(f"sigma_{side}", listed=True)
        if self.kind == "shared":
            return [Block(side, nodes, Normal(0.0, scale.name), listed=True), scale]
        axes, used = model.layer_axis | nodes, self._n_ends(model.dyads.directed) > 0
        effects = Block(side, axes, Normal(0.0, scale.name), used=used[:, None], listed=True)
        if self.kind == "per_layer":
            return [effects, scale]
        trait = Block(f"{side}_trait", nodes)
        loading = Block(f"{side}_loading", model.layer_axis, start=0.7, used=used)
        return [
            replace(effects, prior=Normal(trait.name, scale.name, loading.name)),
            replace(scale, start=0.5),
            trait,
            *normal_hierarchy(loading, Normal(0.0, 1.0), 0.5, mean_lower=0.0),
        ]

    def slopes(self, parameters: Parameters, query: Query) -> Iterator[Slope]:
        layer = () if self.kind == "shared" and query.model.waves is None else (query.k,)
        if self.side == "sender":
            yield Slope(self.side, (*layer, query.i), 1.0)
        takes = query.directed == (self.side == "receiver")
        if takes.any():
            yield Slope(self.side, (*layer, query.j), 1.0 if takes.all() else takes.astype(float))

    def upper_bound(self, parameters: Parameters, model: Context, k: int) -> tuple[Any, Any]:
        effects = parameters[self.side][..., 0]
        own, sends = effects if effects.ndim == 1 else effects[k], self.side == "sender"
        return own * sends, own * (model.dyads.directed[k] != sends)

    def rows(self, model: Context) -> np.ndarray:
        """Return the row of the state's effects that each layer takes, or -1."""
        layout, used = model.layout, self._n_ends(model.dyads.directed) > 0
        first = model.table.index(self.side)[..., 0]
        return np.where(used, (first - layout.effects) // layout.n_nodes, -1)

    def symmetries(self, model: Context) -> Iterator[Symmetry]:
        """A constant can move from effects to intercepts, and a factor from traits to loadings."""
        index, n_ends = model.table.index, self._n_ends(model.dyads.directed)
        effects, alpha = (index(lasting(name, model.waves)) for name in (self.side, "alpha"))
        if self.kind == "shared":
            yield Symmetry.of((effects, 1, -1), (alpha, -n_ends, -1))
            return
        for k in np.intersect1d(np.flatnonzero(n_ends), np.unique(alpha, return_index=True)[1]):
            yield Symmetry.of((effects[k], 1, -1), (alpha[k], -n_ends[k], -1))
        if self.kind == "hierarchical":
            trait, name = index(f"{self.side}_trait"), f"{self.side}_loading"
            loading = index(name)
            yield Symmetry.of(
                (trait, 1, -1), (effects, 1, loading[:, None]), (alpha, -n_ends, loading)
            )
            shrunk = [(index(prefix + name), -1, -1) for prefix in ("", "mu_", "sigma_")]
            yield Symmetry.of((trait, 1, -1), *shrunk, kind="scaling")
            yield Symmetry.of((trait, 1, -1), (loading, 1, -1), kind="flip")


@dataclass(frozen=True)
class GroupShift(Term):
    """shift_g for the group g that a dyad lies in, or ``by_layer`` a shift_kg around that."""

    by_layer: bool = False

    @property
    def name(self) -> str:
        return "group_layer_shift" if self.by_layer else "group_shift"

    def blocks(self, model: Context) -> list[Block]:
        axes = {"group": len(model.dyads.members)}
        prior = Normal("group_shift", "sigma_group_layer")
        blocks = [
            Block("group_shift", axes, Normal(0.0, "sigma_group"), listed=True),
            scale_block("sigma_group", start=0.5, listed=True),
            Block("group_layer_shift", model.layer_axis | axes, prior, listed=True),
            scale_block("sigma_group_layer", start=0.3, listed=True),
        ]
        return blocks if self.by_layer else blocks[:2]

    def _where(self, k: Any, groups: np.ndarray) -> tuple[Any, ...]:
        return (k, groups) if self.by_layer else (groups,)

    def slopes(self, parameters: Parameters, query: Query) -> Iterator[Slope]:
        yield Slope(self.name, self._where(query.k, query.model.dyads.group_of[query.i]), 1.0)

    def upper_bound(self, parameters: Parameters, model: Context, k: int) -> tuple[Any, Any]:
        return parameters[self.name][*self._where(k, model.dyads.group_of), 0], 0.0

    def symmetries(self, model: Context) -> Iterator[Symmetry]:
        index = model.table.index
        alpha = index(lasting("alpha", model.waves))
        own = index(lasting(self.name, model.waves)) if self.by_layer else alpha[:0]
        yield Symmetry.of((index("group_shift"), 1, -1), (own, 1, -1), (alpha, -1, -1))
        for k in np.unique(alpha, return_index=True)[1] if self.by_layer else ():
            yield Symmetry.of((own[k], 1, -1), (alpha[k], -1, -1))


@dataclass(frozen=True)
class GroupEffects(Term):
    """-sum_f d_fg x_kfij, where d_fg is how far the group's coefficient lies from lambda_f."""

    def blocks(self, model: Context) -> list[Block]:
        axes = {"covariate": len(model.covariates)}
        spread = BETWEEN_GROUPS * _covariate_units(model)
        scale = scale_block("sigma_group_lambda", axes, spread, start=spread / 2, listed=True)
        axes = axes | {"group": len(model.dyads.members)}
        return [Block("group_lambda", axes, Normal(0.0, scale.name), listed=True), scale]

    def slopes(self, parameters: Parameters, query: Query) -> Iterator[Slope]:
        groups = query.model.dyads.group_of[query.i]
        for f, x in enumerate(query.covariates):
            yield Slope("group_lambda", (f, groups), -x)

    def upper_bound(self, parameters: Parameters, model: Context, k: int) -> tuple[Any, Any]:
        by_group = sum(
            np.max(np.outer(covariate.for_layer(k).bounds(), -own[:, 0]), axis=0)
            for own, covariate in zip(parameters["group_lambda"], model.standardised, strict=True)
        )
        return np.asarray(by_group)[model.dyads.group_of], 0.0

    def symmetries(self, model: Context) -> Iterator[Symmetry]:
        table = model.table
        pooled = [table.index(name) for name in ("lambda", "shared_lambda") if name in table]
        for f, own in enumerate(table.index("group_lambda")):
            yield Symmetry.of((own, 1, -1), *((index[..., f], -1, -1) for index in pooled))
