"""The predictor and the distribution of dyads, in NumPy, for any number of draws at once.

Where the model couples a pair, a dyad's distribution is conditional on the other observed dyads of
its pair in ``model.dyads``, and never on its own value.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lsmmn._cython.kernels.pairwise import NEWTON_STEPS, SECANT
from lsmmn._dyads.keys import layer_bounds, pair_keys
from lsmmn._model.blocks import Parameters
from lsmmn._model.families import Bernoulli, log_logistic
from lsmmn._model.model import Model
from lsmmn._model.pair_terms import pair_loadings
from lsmmn._model.terms import Query

Predictor = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
BATCH_CELLS = 1 << 16  # dyads times draws; a few arrays of this size fit in the cache
EDGES_PER_NODE = 12  # in a layer; enough to estimate its Fisher information
LEAST_ETA = -30.0  # an edge's chance is a divisor, so it must not round to 0
CLOSE = 1e-12  # a squared step in sds, at which the search for a pair's effects ends
# Adapted points are reused for another posterior while the mean squared importance weight is lower.
MAX_REWEIGHTING = 1.5


class Joint(NamedTuple):
    """Some pairs' quadrature points, and the joint log-probability of each with the dyads."""

    effects: np.ndarray  # u and v, which broadcast to (2, points, pairs, draws)
    log_mass: np.ndarray  # (points, pairs, draws)


def n_draws_of(parameters: Parameters) -> int:
    return parameters["z"].shape[-1]


def linear_predictor(
    model: Model,
    parameters: Parameters,
    k: np.ndarray,
    i: np.ndarray,
    j: np.ndarray,
    squared_distance: np.ndarray | None = None,
) -> np.ndarray:
    """Return eta without the pair terms, for m dyads (layer k, from i, to j), as (m, draws)."""
    query, eta = Query(model, k, i, j, squared_distance), np.zeros((len(k), n_draws_of(parameters)))
    for term in model.terms:
        part = term.eta(parameters, query)
        if np.ndim(part) or part:  # a term with nothing to add costs no pass
            eta += part
    for cliques, labels in model.cliques:
        own = k == cliques.layer
        eta[own] = cliques.eta(labels, i[own], j[own])[:, None]
    return eta


def by_family(
    method: str, model: Model, parameters: Parameters, k: np.ndarray, *arrays: np.ndarray
) -> np.ndarray:
    """Call a method of each dyad's family. The dyads are the last axis but one of the arrays."""
    families, of_layer = model.distinct_families

    def call(family: int, rows: slice | np.ndarray) -> np.ndarray:
        def own(name: str, *level: np.ndarray | int) -> np.ndarray:
            return parameters[name][(k[rows], *level)]

        return getattr(families[family], method)(*(x[..., rows, :] for x in arrays), own)

    if len(families) == 1:
        return call(0, slice(None))
    result = np.empty(np.broadcast_shapes(*(x.shape for x in arrays)))
    for family in np.unique(of_layer[k]):
        rows = np.flatnonzero(of_layer[k] == family)
        result[..., rows, :] = call(family, rows)
    return result


def log_mean_exp(values: np.ndarray, axis: int = -1) -> np.ndarray:
    """Return the log of the mean of the exponentials along an axis."""
    top = np.maximum(values.max(axis=axis, keepdims=True), np.finfo(float).min)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(values - top).mean(axis=axis)) + top.squeeze(axis)


def summed_out(reverse_eta: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Return what reciprocity adds to a dyad's log-odds when the reverse dyad is not known."""
    return log_logistic(-reverse_eta) - log_logistic(-reverse_eta - rho)


def of_pairs(effects: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Select some pairs' effects, unless all pairs have the same."""
    return effects if effects.shape[2:] == (1, 1) else effects[:, :, rows]


class Distribution:
    """The distribution of dyads under some draws. Results are shaped (dyads or pairs, draws).

    ``predictor`` replaces ``linear_predictor``.
    """

    def __init__(
        self, model: Model, parameters: Parameters, predictor: Predictor | None = None
    ) -> None:
        self.model, self.parameters = model, parameters
        self.predictor = predictor or partial(linear_predictor, model, parameters)
        self.points, self.weights, self.adaptive = model.quadrature
        self.effects = self.points.T[:, :, None, None]
        self.loadings = pair_loadings(model.dyads, parameters)

    def shift(
        self, k: np.ndarray | int, upward: np.ndarray | bool, effects: np.ndarray
    ) -> np.ndarray:
        """Return what pairs' effects add to eta. A dyad goes ``upward`` from the lower node."""
        on_u, on_v = self.loadings[:, k]
        if "dyadic_correlation" not in self.parameters:
            return effects[0] * on_u
        return effects[0] * on_u + effects[1] * (np.where(upward, 1.0, -1.0)[..., None] * on_v)

    def batches(
        self, i: np.ndarray, j: np.ndarray, whole_pairs: bool = False, n_pairs: int = 0
    ) -> Iterator[np.ndarray]:
        """Yield the rows of some dyads, ``n_pairs`` pairs at a time, or what suits the cache.

        ``whole_pairs`` makes room for all dyads of each pair, which pair effects always need.
        """
        pairs = pair_keys(self.model.dyads.n_nodes, i, j)
        order = np.argsort(pairs, kind="stable")
        if whole_pairs or "gamma" in self.parameters:
            starts = np.flatnonzero(np.diff(pairs[order], prepend=-1))
            cuts = starts[:: n_pairs or self._pairs_at_a_time()]
        else:
            cuts = np.arange(0, len(order), max(BATCH_CELLS // n_draws_of(self.parameters), 1))
        return iter(np.split(order, cuts[1:]) if len(order) else ())

    def log_probability(
        self, k: np.ndarray, i: np.ndarray, j: np.ndarray, y: np.ndarray
    ) -> np.ndarray:
        if len(self.points) == 1:
            return self._log_probability(k, self._given_reverse(k, i, j, self.effects), y)[0]
        eta, whole, others = self._take_out(k, i, j)
        with_y = others + self._log_probability(k, eta, y)
        for log_mass, values in ((with_y, y), (others, np.full(len(k), np.nan))):
            self._adapt_anew(k, i, j, values, whole, log_mass)
        return log_sum(with_y) - log_sum(others)

    def expect(self, method: str, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return each dyad's "chance" of an edge, or its "mean"."""
        if len(self.points) == 1:
            eta = self._given_reverse(k, i, j, self.effects)
            return by_family(method, self.model, self.parameters, k, eta)[0]
        eta, whole, others = self._take_out(k, i, j)
        self._adapt_anew(k, i, j, np.full(len(k), np.nan), whole, others, eta)
        values = by_family(method, self.model, self.parameters, k, eta)
        return np.sum(values * np.exp(others - log_sum(others)), axis=0)

    def chance_alone(self, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return each dyad's chance of an edge when nothing else of its pair is known."""
        eta = self._given_reverse(k, i, j, self.effects, may_look=False)
        chances = by_family("chance", self.model, self.parameters, k, eta)
        return np.tensordot(self.weights, chances, 1)

    def pair_log_probability(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return the log-probability of all observed dyads of each pair."""
        return log_sum(self.joint(np.minimum(i, j), np.maximum(i, j)).log_mass)

    def draw_effects(self, i: np.ndarray, j: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw some pairs' effects given their observed dyads."""
        if "gamma" not in self.parameters:
            return self.effects
        effects, joint = self.joint(i, j)
        cumulative = np.cumsum(np.exp(joint - log_sum(joint)), axis=0)[:-1]
        point = np.sum(cumulative < rng.random((1, len(i), 1)), axis=0)
        return np.take_along_axis(effects, point[None, None], axis=1)

    def _pairs_at_a_time(self) -> int:
        cells = n_draws_of(self.parameters) * len(self.points) * self.model.dyads.n_layers
        return max(2 * BATCH_CELLS // cells, 1)

    def _log_probability(self, k: np.ndarray, eta: np.ndarray, y: np.ndarray) -> np.ndarray:
        return by_family("log_probability", self.model, self.parameters, k, eta, y[:, None])

    def eta_at_points(
        self, k: np.ndarray, i: np.ndarray, j: np.ndarray, effects: np.ndarray
    ) -> np.ndarray:
        """Return eta with some effects, shaped (points, m, draws), without reciprocity."""
        eta = self.predictor(k, i, j)[None]
        return eta + self.shift(k, i < j, effects) if "gamma" in self.parameters else eta

    def _given_reverse(
        self,
        k: np.ndarray,
        i: np.ndarray,
        j: np.ndarray,
        effects: np.ndarray,
        may_look: np.ndarray | bool = True,
    ) -> np.ndarray:
        """Add reciprocity. A reverse dyad is summed out unless it is observed and may be used."""
        eta, dyads = self.eta_at_points(k, i, j, effects), self.model.dyads
        if (rho := self.parameters.get("rho")) is None:
            return eta
        known = dyads.is_observed(k, j, i) & may_look
        eta += rho[k] * (known & dyads.is_edge(k, j, i))[:, None]
        rows = np.flatnonzero(~known & dyads.directed[k])
        reverse = self.eta_at_points(k[rows], j[rows], i[rows], of_pairs(effects, rows))
        eta[:, rows] += summed_out(reverse, rho[k[rows]])
        return eta

    def joint(
        self,
        i: np.ndarray,
        j: np.ndarray,
        prior: Joint | None = None,
        swap: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> Joint:
        """Return the pairs' quadrature points, weighted by the likelihood of their observed dyads.

        A ``prior`` replaces the quadrature. ``swap`` holds for each pair a layer that is not
        Bernoulli, and a value there for the dyad from i to j, where NaN hides it.
        """
        dyads, layers = self.model.dyads, np.arange(self.model.dyads.n_layers)
        ends = np.column_stack([i, j])[:, :, None]
        observed = dyads.is_observed(layers, ends, ends[:, ::-1])
        observed[:, 1] &= dyads.directed
        if swap:
            observed[np.arange(len(ends)), 0, swap[0]] = ~np.isnan(swap[1])
        pair, direction, k = np.nonzero(observed)
        i, j = ends[pair, direction, 0], ends[pair, 1 - direction, 0]
        y = dyads.value_at(k, i, j)
        if swap:
            y = np.where((direction == 0) & (k == swap[0][pair]), swap[1][pair], y)
        if prior is None and self.adaptive:
            valued = ~Bernoulli.layers(self.model)[k]
            prior = self._adapted(len(ends), *(x[valued] for x in (pair, k, i, j, y)))
        effects, log_weights = prior or (self.effects, np.log(self.weights)[:, None, None])
        # By the chain rule: one direction alone, and the other given the first.
        eta = self._given_reverse(k, i, j, of_pairs(effects, pair), direction == 1)
        values = self._log_probability(k, eta, y)
        return Joint(effects, log_weights + _sum_by_pair(values, pair, len(ends)))

    def _adapted(
        self,
        n_pairs: int,
        pair: np.ndarray,
        k: np.ndarray,
        i: np.ndarray,
        j: np.ndarray,
        y: np.ndarray,
    ) -> Joint:
        """Adapt the rule to each pair's posterior, as ``adapt`` does in ``pairwise_loops.h``."""
        eta = np.nan_to_num(self.predictor(k, i, j))
        gamma, kappa = (self.shift(k, i < j, unit) for unit in np.eye(2))
        factors = np.array([gamma, kappa, gamma**2, gamma * kappa, kappa**2])
        most = np.abs(factors[:2]).max(axis=1, initial=0.0, keepdims=True)
        centre = np.zeros((2, n_pairs, eta.shape[1]))
        for _ in range(NEWTON_STEPS):
            here = eta + gamma * centre[0, pair] + kappa * centre[1, pair]
            first, above = (
                by_family("slope", self.model, self.parameters, k, x, y[:, None])
                for x in (here, here + SECANT)
            )
            slope = _sum_by_pair(factors[:2] * first, pair, n_pairs) - centre
            second = np.maximum(first - above, 0.0) / SECANT
            uu, uv, vv = _sum_by_pair(factors[2:] * second, pair, n_pairs)
            # The covariance has the lower triangular root ((a, 0), (b, c)).
            a, c = (1 + np.maximum(uu - uv / (1 + vv) * uv, 0.0)) ** -0.5, (1 + vv) ** -0.5
            b = -uv / (1 + vv) * a
            x = np.array([a * slope[0] + b * slope[1], c * slope[1]])
            step = np.array([a * x[0], b * x[0] + c * x[1]])
            centre += step * (2 / (2 + np.sum(most * np.abs(step), axis=0)))
            if not np.any(np.sum(x**2, axis=0) > CLOSE):
                break
        x = self.effects
        effects = centre[:, None] + np.array([a * x[0], b * x[0] + c * x[1]])
        squares = np.sum(x**2, axis=0) - np.sum(effects**2, axis=0)
        return Joint(effects, np.log(self.weights)[:, None, None] + np.log(a * c) + squares / 2)

    def _take_out(
        self, k: np.ndarray, i: np.ndarray, j: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return eta at the points of each dyad's pair, and the log masses with and without it."""
        dyads = self.model.dyads
        pairs, back = np.unique(pair_keys(dyads.n_nodes, i, j), return_inverse=True)
        effects, log_mass = self.joint(*np.divmod(pairs, dyads.n_nodes))
        eta, others = self._given_reverse(k, i, j, of_pairs(effects, back)), log_mass[:, back]
        rows = np.flatnonzero(dyads.is_observed(k, i, j))
        y = dyads.value_at(k[rows], i[rows], j[rows])
        others[:, rows] -= self._log_probability(k[rows], eta[:, rows], y)
        return eta, log_mass[:, back], others

    def _adapt_anew(
        self,
        k: np.ndarray,
        i: np.ndarray,
        j: np.ndarray,
        y: np.ndarray,
        whole: np.ndarray,
        log_mass: np.ndarray,
        eta: np.ndarray | None = None,
    ) -> None:
        """Recompute ``log_mass`` and ``eta`` where y moves the posterior away from the points."""
        if not self.adaptive:
            return
        square = log_sum(2 * log_mass - whole) - 2 * log_sum(log_mass) + log_sum(whole)
        far = ~np.all(square < np.log(MAX_REWEIGHTING), axis=1) & ~Bernoulli.layers(self.model)[k]
        far, size = np.flatnonzero(far), self._pairs_at_a_time()
        for rows in (far[start : start + size] for start in range(0, len(far), size)):
            effects, log_mass[:, rows] = self.joint(i[rows], j[rows], swap=(k[rows], y[rows]))
            if eta is not None:
                eta[:, rows] = self.eta_at_points(k[rows], i[rows], j[rows], effects)


def _sum_by_pair(values: np.ndarray, pair: np.ndarray, n_pairs: int) -> np.ndarray:
    """Sum values, shaped (any, dyads, draws), over the dyads of each pair. Those are in order."""
    sums = np.zeros((len(values), n_pairs, values.shape[-1]))
    if len(firsts := np.flatnonzero(np.diff(pair, prepend=-1))):
        sums[:, pair[firsts]] = np.add.reduceat(values, firsts, axis=1)
    return sums


def log_sum(values: np.ndarray) -> np.ndarray:
    """Return the log of the sum of the exponentials over the points."""
    return values[0] if len(values) == 1 else log_mean_exp(values, 0) + np.log(len(values))


def dyad_information(
    model: Model, parameters: Parameters, dyads: Sequence[np.ndarray], is_edge: np.ndarray | bool
) -> np.ndarray:
    """Return the Fisher information of dyads (k, i, j) about their eta, without the pair terms.

    In a sparse family the information lies where edges are likely. So a dyad that was taken
    because it ``is_edge`` stands for others too, and is divided by its chance.
    """
    eta = np.maximum(linear_predictor(model, parameters, *dyads), LEAST_ETA)
    weight, chance = (
        by_family(method, model, parameters, dyads[0], eta)[:, 0]
        for method in ("information", "chance")
    )
    return model.layer_weights[dyads[0]] * weight / np.where(is_edge, chance, 1.0)


def fisher_information(model: Model, state: np.ndarray, from_edges: bool = False) -> np.ndarray:
    """Approximate the diagonal of the Fisher information, from all dyads or from those not 0."""
    table, parameters = model.table, model.table.parameters(state)
    total, index = table.column("information").astype(float), {}
    dyads, sparse = model.dyads, np.array([family.sparse for family in model.families])
    keys = dyads.nonzero()[0]
    bounds = layer_bounds(dyads.n_nodes, dyads.n_layers, keys)
    steps = 1 + np.diff(bounds) // (EDGES_PER_NODE * dyads.n_nodes) * from_edges
    keys = np.concatenate(
        [keys[a:b:step] for a, b, step in zip(bounds, bounds[1:], steps, strict=False)]
    )
    batches = filter(len, np.array_split(keys, 1 + len(keys) // BATCH_CELLS))
    for k, i, j, *_ in map(dyads.decode, batches) if from_edges else dyads.chunks():
        weight = steps[k] * dyad_information(model, parameters, (k, i, j), sparse[k] & from_edges)
        query = Query(model, k, i, j)
        for slope in (each for term in model.terms for each in term.slopes(parameters, query)):
            if slope.block not in index:
                index[slope.block] = table.index(slope.block)
            places = np.broadcast_to(index[slope.block][slope.where], k.shape)
            total += np.bincount(places + 1, weight * slope.value**2, table.size + 1)[1:]
    return total
