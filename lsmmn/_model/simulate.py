"""Drawing values from the model, exactly, without visiting every dyad of a sparse layer.

A Poisson process hits (i, j) at a rate of at least exp(eta), which is at least -log P(no edge).
Only the dyads that it hits can then be edges.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import NO_KEYS, Triple, key_set, pair_keys
from lsmmn._model.blocks import Parameters
from lsmmn._model.families import MAX_EXPONENT, Bernoulli
from lsmmn._model.likelihood import Distribution, by_family, linear_predictor, summed_out
from lsmmn._model.model import Model

_BATCH = 1 << 18  # dyads at a time, which bounds the memory
# Visiting this many dyads takes about half a minute.
MAX_VISITS = 300_000_000
# Below this many hits, it does not pay to look for hubs.
FEW_HITS = 1_000_000
# Normal effects are drawn from a lattice of this spacing, within this many steps of the origin.
SPACING, STEPS = 1.25, 4
Drawn = tuple[np.ndarray, np.ndarray]  # keys, and their values


class TooDense(ValueError):
    """The simulation would take too long. The caller knows the remedy."""


class _Rates(NamedTuple):
    """In one layer, (i, j) is hit at the rate exp(sender[i] + receiver[j])."""

    sender: np.ndarray
    receiver: np.ndarray
    twice: bool  # whether both (i, j) and (j, i) stand for one dyad

    @property
    def log_total(self) -> float:
        return float(np.logaddexp.reduce(self.sender) + np.logaddexp.reduce(self.receiver))

    def hits(self, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        nodes, total = np.arange(len(self.sender)), rng.poisson(np.exp(self.log_total))
        for start in range(0, total, _BATCH):
            size = min(_BATCH, total - start)
            i = np.repeat(nodes, rng.multinomial(size, softmax(self.sender)))
            j = rng.permutation(np.repeat(nodes, rng.multinomial(size, softmax(self.receiver))))
            wanted = i < j if self.twice else i != j
            yield i[wanted], j[wanted]

    def hubs(self) -> np.ndarray:
        """Mark the nodes that are hit so often that it is quicker to visit all their dyads."""
        n, log_total = len(self.sender), self.log_total
        hubs = np.zeros(n, dtype=bool)
        if np.log(FEW_HITS) < log_total < np.inf:
            shares = np.maximum(softmax(self.sender), softmax(self.receiver))
            order = np.argsort(shares, kind="stable")
            rest = sum(np.logaddexp.accumulate(x[order]) for x in (self.sender, self.receiver))
            costs = np.exp(np.minimum(rest, MAX_EXPONENT)) + 2.0 * n * np.arange(n)[::-1]
            hubs[order[costs.argmin() + 1 :]] = 2 * costs.min() < costs[-1]
        return hubs

    def without(self, nodes: np.ndarray) -> "_Rates":
        sender, receiver = (np.where(nodes, -np.inf, x) for x in (self.sender, self.receiver))
        return _Rates(sender, receiver, self.twice)

    def of_pair(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        rate = np.exp(self.sender[low] + self.receiver[high])
        return rate if self.twice else rate + np.exp(self.sender[high] + self.receiver[low])


def draw_dyads(model: Model, parameters: Parameters, rng: np.random.Generator) -> Dyads:
    """Return new values on the model's observed dyads, from the first draw of the parameters."""
    if model.couples_pairs:
        drawn = _CoupledPairs(model, parameters, rng).draw()
    else:
        drawn = _draw_layers(model, parameters, rng)
    keys, values = zip((NO_KEYS, np.empty(0)), *drawn, strict=True)
    return model.dyads.with_values(
        np.concatenate(keys), None if model.is_binary else np.concatenate(values)
    )


def require_quick(n_visits: float) -> None:
    if n_visits > MAX_VISITS:
        raise TooDense(
            f"The simulation would visit {n_visits:,.0f} dyads, above the limit of {MAX_VISITS:,}."
        )


def _rates(model: Model, parameters: Parameters, k: int, lift: float = 0.0) -> _Rates:
    senders, receivers, twice = model.dyads.sides(k)
    if "rho" in parameters and parameters["rho"][k, 0]:  # an unobserved direction counts too
        senders = receivers = senders | receivers
    by_sender, by_receiver = zip(
        *(term.upper_bound(parameters, model, k) for term in model.terms), strict=True
    )
    lift += 0.0 if model.families[k].sparse and k not in model.settings.guides else np.inf
    return _Rates(
        np.where(senders, sum(by_sender) + lift, -np.inf),
        np.where(receivers, sum(by_receiver), -np.inf),
        twice,
    )


def _draw_layers(model: Model, parameters: Parameters, rng: np.random.Generator) -> Iterator[Drawn]:
    counts = model.dyads.counts
    layers = np.flatnonzero(counts).tolist()
    log_hits = np.array([_log_visits([_rates(model, parameters, k)])[0] for k in layers])
    require_quick(np.exp(np.minimum(log_hits, np.log(counts[layers]))).sum())
    for k, log_total in zip(layers, log_hits, strict=True):
        draw = _thin_hits if log_total < np.log(counts[k]) else _visit_all
        yield from draw(model, parameters, k, rng)


def _log_visits(rates: list[_Rates], n_points: int = 1) -> tuple[float, np.ndarray]:
    """Return the log of the work if hubs' dyads are visited and the others hit, and the hubs."""
    hubs = np.any([each.hubs() for each in rates], axis=0)
    parts = [each.without(hubs).log_total + np.log(n_points) for each in rates]
    parts += [np.log(2 * len(hubs) * hubs.sum())] if hubs.any() else []
    return float(np.logaddexp.reduce(parts)), hubs


def _pairs_of(hubs: np.ndarray, size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the lower and higher nodes of the pairs that have a hub, ``size`` at a time."""
    n, nodes = len(hubs), np.flatnonzero(hubs)
    for start in range(0, n * len(nodes), size):
        own, other = np.divmod(np.arange(start, min(start + size, n * len(nodes))), n)
        once = ~hubs[other] | (nodes[own] < other)
        yield np.minimum(nodes[own], other)[once], np.maximum(nodes[own], other)[once]


def _visit_all(
    model: Model, parameters: Parameters, layer: int, rng: np.random.Generator
) -> Iterator[Drawn]:
    dyads = model.dyads
    stop = int(dyads.counts[: layer + 1].sum())
    for start in range(stop - dyads.counts[layer], stop, _BATCH):
        k, i, j, _ = dyads.at(np.arange(start, min(start + _BATCH, stop)))
        yield _visit(model, parameters, (k, i, j), rng)


def _visit(model: Model, parameters: Parameters, dyads: Triple, rng: np.random.Generator) -> Drawn:
    eta = linear_predictor(model, parameters, *dyads)
    values = by_family("quantile", model, parameters, dyads[0], eta, rng.random(eta.shape))[:, 0]
    return model.dyads.encode(*(x[values != 0] for x in dyads)), values[values != 0]


def _thin_hits(
    model: Model, parameters: Parameters, layer: int, rng: np.random.Generator
) -> Iterator[Drawn]:
    """Keep each hit with the chance -log P(no edge) / rate. A dyad with any left is an edge."""
    dyads, rates, found = model.dyads, _rates(model, parameters, layer), [NO_KEYS]

    def predict(k: np.ndarray, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        eta = linear_predictor(model, parameters, k, i, j)
        return eta, by_family("chance", model, parameters, k, eta)

    for low, high in _pairs_of(hubs := rates.hubs(), _BATCH):
        for i, j in [(low, high), (high, low)][: 1 + dyads.directed[layer]]:
            seen = dyads.is_observed(layer, i, j)
            yield _visit(model, parameters, (np.full(seen.sum(), layer), i[seen], j[seen]), rng)
    for i, j in rates.without(hubs).hits(rng):
        wanted = dyads.is_observed(layer, i, j)
        i, j = i[wanted], j[wanted]
        needed = _hazard(predict(np.full(len(i), layer), i, j)[1][:, 0])
        kept = rng.random(len(i)) * np.exp(rates.sender[i] + rates.receiver[j]) < needed
        found.append(dyads.encode(layer, i[kept], j[kept]))
    edges = key_set(np.concatenate(found))
    if isinstance(model.families[layer], Bernoulli):
        yield edges, np.broadcast_to(1.0, edges.shape)
        return
    for start in range(0, len(edges), _BATCH):
        keys = edges[start : start + _BATCH]
        k, i, j = dyads.decode(keys)
        eta, chance = predict(k, i, j)
        tail = chance * rng.random(eta.shape)
        yield keys, by_family("quantile", model, parameters, k, eta, tail)[:, 0]


def _hazard(chance: np.ndarray) -> np.ndarray:
    """Return -log P(no edge), or a large number where an edge is certain."""
    return -np.log1p(-np.minimum(chance, 1 - np.finfo(float).eps))


class _CoupledPairs(Distribution):
    """Draws whole pairs. By Jensen's inequality, a pair's rate need only bound its mean hazard."""

    def __init__(self, model: Model, parameters: Parameters, rng: np.random.Generator) -> None:
        super().__init__(model, parameters)
        # The log of the most by which the pair terms raise each layer's mean odds.
        lifts = logsumexp(self.points @ self.loadings[..., 0], b=self.weights[:, None], axis=0)
        if self.adaptive:
            lifts = np.sum(self.loadings[..., 0] ** 2, axis=0) / 2
        lifts += np.maximum(parameters["rho"][:, 0], 0) / 2 if "rho" in parameters else 0.0
        self.lifts, self.rng = lifts, rng
        self.rates = [_rates(model, parameters, k, lift) for k, lift in enumerate(lifts)]

    def draw(self) -> Iterator[Drawn]:
        dyads, rng = self.model.dyads, self.rng
        n_pairs, size = int(dyads.presence.of_pairs().counts()[0]), max(_BATCH // dyads.n_layers, 1)
        # A pair that is hit costs a visit at each point.
        log_hits, hubs = _log_visits(self.rates, len(self.points))
        require_quick(dyads.n_layers * np.exp(min(log_hits, np.log(n_pairs))))
        visits_all = log_hits >= np.log(n_pairs)
        for ends in dyads.presence.pairs(size) if visits_all else _pairs_of(hubs, size):
            low, high = np.array(ends)[:, dyads.can_link(*ends)]
            if len(low):
                if self.adaptive:
                    effects = rng.standard_normal((len(low), 2))
                else:
                    effects = rng.choice(self.points, len(low), p=self.weights)
                yield from self._draw_given(low, high, effects.T, with_edge=False)
        if visits_all:
            return
        self.rates = [each.without(hubs) for each in self.rates]
        hit = [pair_keys(dyads.n_nodes, *ends) for each in self.rates for ends in each.hits(rng)]
        pairs = key_set(np.concatenate([NO_KEYS, *hit]))
        pairs = pairs[dyads.can_link(*np.divmod(pairs, dyads.n_nodes))]
        for start in range(0, len(pairs), size):
            low, high = np.divmod(pairs[start : start + size], dyads.n_nodes)
            chance_of_hit = -np.expm1(-sum(each.of_pair(low, high) for each in self.rates))
            level = rng.random(len(low)) * chance_of_hit
            # Most hits join distant nodes, and are rejected without a visit at each point.
            near = level < -np.expm1(-self._rate_given_eta(low, high))
            low, high, level = low[near], high[near], level[near]
            effects, weights = self._candidates(len(low))
            hazards = self._hazards(low, high, effects)[1].sum(axis=(0, 1))
            point = np.sum(np.cumsum(weights * -np.expm1(-hazards), axis=0) <= level, axis=0)
            kept = np.flatnonzero(point < len(weights))
            effects = np.broadcast_to(effects, (2, *hazards.shape))[:, point[kept], kept]
            yield from self._draw_given(low[kept], high[kept], effects, with_edge=True)

    def _candidates(self, n_pairs: int) -> tuple[np.ndarray, np.ndarray]:
        """Return values of some pairs' effects, (2, values, pairs), and their probabilities.

        A lattice that is shifted at random, and weighted by a density, gives draws from it.
        """
        if not self.adaptive:
            return self.effects[..., 0], self.weights[:, None]
        steps = np.arange(-STEPS, STEPS + 1)
        lattice = np.reshape(
            np.meshgrid(steps, steps if "dyadic_correlation" in self.parameters else 0), (2, -1, 1)
        )
        lattice = lattice[:, np.hypot(*lattice[..., 0]) <= STEPS]
        effects = SPACING * (lattice + self.rng.random((2, 1, n_pairs)) - 0.5)
        return effects, softmax(-np.sum(effects**2, axis=0) / 2, axis=0)

    def _rate_given_eta(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Return the rate that some pairs need, from their predictors and not from upper bounds."""
        rate = np.zeros(len(low))
        for layer, lift in enumerate(self.lifts):
            for i, j in [(low, high), (high, low)][: 1 + self.model.dyads.directed[layer]]:
                eta = np.nan_to_num(self.predictor(np.full(len(low), layer), i, j)[:, 0])
                rate += np.exp(np.minimum(eta + lift, MAX_EXPONENT))
        return rate

    def _hazards(
        self, low: np.ndarray, high: np.ndarray, effects: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each dyad's eta, and its hazard, given that the pair's earlier dyads are 0.

        Both are shaped (layer, direction, ..., pair). The hazard is 0 for an impossible dyad.
        """
        model, parameters = self.model, self.parameters
        eta = np.zeros((len(self.rates), 2, *np.broadcast_shapes(effects.shape[1:], low.shape), 1))
        hazards = np.zeros(eta.shape[:-1])
        for layer, rate in enumerate(self.rates):
            k, directed = np.full(len(low), layer), model.dyads.directed[layer]
            ends = [(low, high), (high, low)][: 1 + directed]
            for direction, (i, j) in enumerate(ends):
                shift = self.shift(layer, direction == 0, effects[..., None])
                eta[layer, direction] = np.nan_to_num(self.predictor(k, i, j)) + shift
            if "rho" in parameters:
                eta[layer, 0] += summed_out(eta[layer, 1], parameters["rho"][layer])
            for direction, (i, j) in enumerate(ends):
                possible = (rate.sender[i] > -np.inf) & (rate.receiver[j] > -np.inf)
                if not directed:
                    possible |= (rate.sender[j] > -np.inf) & (rate.receiver[i] > -np.inf)
                chance = by_family("chance", model, parameters, k, eta[layer, direction])[..., 0]
                hazards[layer, direction] = _hazard(chance) * possible
        return eta[..., 0], hazards

    def _draw_given(
        self, low: np.ndarray, high: np.ndarray, effects: np.ndarray, with_edge: bool
    ) -> Iterator[Drawn]:
        """Draw pairs' dyads in turn, given effects and, ``with_edge``, that each has an edge."""
        model, parameters = self.model, self.parameters
        eta, hazards = self._hazards(low, high, effects)
        ahead = np.cumsum(hazards.reshape(2 * len(eta), -1)[::-1], axis=0)[::-1].reshape(eta.shape)
        needs_edge = np.full(len(low), with_edge)
        for layer, directed in enumerate(model.dyads.directed):
            k, values = np.full(len(low), layer), np.zeros(len(low))
            for direction, (i, j) in enumerate([(low, high), (high, low)][: 1 + directed]):
                returned = parameters["rho"][layer, 0] * values if "rho" in parameters else 0.0
                tail = self.rng.random(len(k))
                tail *= np.where(needs_edge, -np.expm1(-ahead[layer, direction]), 1.0)
                given = (eta[layer, direction] + returned)[:, None]
                values = by_family("quantile", model, parameters, k, given, tail[:, None])[:, 0]
                if with_edge:
                    values *= hazards[layer, direction] > 0
                    needs_edge &= values == 0
                kept = values != 0
                yield model.dyads.encode(layer, i[kept], j[kept]), values[kept]
