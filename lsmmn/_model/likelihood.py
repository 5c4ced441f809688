"""The predictor and the law of dyads, in NumPy, for any number of draws at once.

Where the model couples a pair, a dyad's law is given the other observed dyads of its pair in
``model.dyads``, and never given itself.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from lsmmn._dyads.keys import layer_bounds
from lsmmn._model.blocks import Parameters
from lsmmn._model.families import log_logistic
from lsmmn._model.model import Model
from lsmmn._model.pair_terms import N_POINTS, quadrature
from lsmmn._model.terms import Query

Predictor = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
BATCH_CELLS = 1 << 16  # dyads times draws; a few arrays of this size fit in the cache
EDGES_PER_NODE = 12  # in a layer; so many tell its information well enough
LEAST_ETA = -30.0  # an edge's chance is a divisor, so it must not round to 0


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


class Law:
    """The law of dyads under some draws. Results are shaped (dyads or pairs, draws).

    ``predictor`` replaces ``linear_predictor``. ``n_points`` is that of the quadrature.
    """

    def __init__(
        self,
        model: Model,
        parameters: Parameters,
        predictor: Predictor | None = None,
        n_points: int = N_POINTS,
    ) -> None:
        self.model, self.parameters = model, parameters
        self.predictor = predictor or partial(linear_predictor, model, parameters)
        self.points, self.weights = quadrature(n_points if "gamma" in parameters else 1)

    def batches(
        self, i: np.ndarray, j: np.ndarray, whole_pairs: bool = False
    ) -> Iterator[np.ndarray]:
        """Yield the rows of some dyads, a few pairs at a time.

        ``whole_pairs`` says that each will bring all its dyads, as it does with pair effects.
        """
        pairs = self._pair_keys(i, j)
        order = np.argsort(pairs, kind="stable")
        pairs, size = pairs[order], max(BATCH_CELLS // n_draws_of(self.parameters), 1)
        if whole_pairs or "gamma" in self.parameters:
            firsts = np.flatnonzero(np.diff(pairs, prepend=-1))
            cuts = firsts[:: max(2 * size // (len(self.points) * self.model.dyads.n_layers), 1)]
        else:
            cuts = np.arange(0, len(order), size)
        return iter(np.split(order, cuts[1:]) if len(order) else ())

    def log_probability(
        self, k: np.ndarray, i: np.ndarray, j: np.ndarray, y: np.ndarray
    ) -> np.ndarray:
        eta, log_shares = self._mixture(k, i, j)
        values = self._log_probability(k, eta, y)
        return values[0] if log_shares is None else log_sum(values + log_shares)

    def expect(self, method: str, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return each dyad's "chance" of an edge, or its "mean"."""
        eta, log_shares = self._mixture(k, i, j)
        values = by_family(method, self.model, self.parameters, k, eta)
        return values[0] if log_shares is None else np.sum(values * np.exp(log_shares), axis=0)

    def chance_alone(self, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return each dyad's chance of an edge when nothing else of its pair is known."""
        eta = self._given_reverse(k, i, j, may_look=False)
        chances = by_family("chance", self.model, self.parameters, k, eta)
        return np.tensordot(self.weights, chances, 1)

    def pair_log_probability(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return the log-probability of all observed dyads of each pair."""
        return log_sum(self.joint(np.minimum(i, j), np.maximum(i, j)))

    def _pair_keys(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        return np.minimum(i, j).astype(np.int64) * self.model.dyads.n_nodes + np.maximum(i, j)

    def _log_probability(self, k: np.ndarray, eta: np.ndarray, y: np.ndarray) -> np.ndarray:
        return by_family("log_probability", self.model, self.parameters, k, eta, y[:, None])

    def eta_at_points(self, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return eta at each value of u, shaped (points, m, draws), without reciprocity."""
        eta, gamma = self.predictor(k, i, j)[None], self.parameters.get("gamma")
        return eta if gamma is None else eta + self.points[:, None, None] * gamma[k]

    def _given_reverse(
        self, k: np.ndarray, i: np.ndarray, j: np.ndarray, may_look: np.ndarray | bool = True
    ) -> np.ndarray:
        """Add reciprocity. A reverse dyad is summed out unless it is observed and may be used."""
        eta, dyads, rho = self.eta_at_points(k, i, j), self.model.dyads, self.parameters.get("rho")
        if rho is None:
            return eta
        known = dyads.is_observed(k, j, i) & may_look
        eta += rho[k] * (known & dyads.is_edge(k, j, i))[:, None]
        rows = np.flatnonzero(~known & dyads.directed[k])
        eta[:, rows] += summed_out(self.eta_at_points(k[rows], j[rows], i[rows]), rho[k[rows]])
        return eta

    def joint(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Return the log-probability of each u together with each pair's observed dyads."""
        dyads, layers = self.model.dyads, np.arange(self.model.dyads.n_layers)
        ends = np.column_stack([low, high])[:, :, None]
        observed = dyads.is_observed(layers, ends, ends[:, ::-1])
        observed[:, 1] &= dyads.directed
        pair, direction, k = np.nonzero(observed)
        i, j = ends[pair, direction, 0], ends[pair, 1 - direction, 0]
        # By the chain rule: one direction alone, and the other given the first.
        eta = self._given_reverse(k, i, j, direction == 1)
        values = self._log_probability(k, eta, dyads.value_at(k, i, j))
        joint = np.zeros((len(self.points), len(low), values.shape[-1]))
        seen, firsts = np.unique(pair, return_index=True)
        if len(seen):
            joint[:, seen] = np.add.reduceat(values, firsts, axis=1)
        return joint + np.log(self.weights)[:, None, None]

    def _mixture(
        self, k: np.ndarray, i: np.ndarray, j: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return eta at each u, and the log-probability of that u given the rest of the pair."""
        eta, dyads = self._given_reverse(k, i, j), self.model.dyads
        if len(self.points) == 1:
            return eta, None
        pairs, back = np.unique(self._pair_keys(i, j), return_inverse=True)
        others = self.joint(*np.divmod(pairs, dyads.n_nodes))[:, back]
        rows = np.flatnonzero(dyads.is_observed(k, i, j))
        y = dyads.value_at(k[rows], i[rows], j[rows])
        others[:, rows] -= self._log_probability(k[rows], eta[:, rows], y)
        return eta, others - log_sum(others)


def log_sum(values: np.ndarray) -> np.ndarray:
    """Return the log of the sum of the exponentials over the points."""
    return values[0] if len(values) == 1 else log_mean_exp(values, 0) + np.log(len(values))


def dyad_information(
    model: Model, parameters: Parameters, dyads: Sequence[np.ndarray], is_edge: np.ndarray | bool
) -> np.ndarray:
    """Return what dyads (k, i, j) tell of their eta, without the pair terms.

    In a sparse family the information lies where edges are likely. So a dyad that was taken
    because it ``is_edge`` stands for others too, and is divided by its chance.
    """
    eta = np.maximum(linear_predictor(model, parameters, *dyads), LEAST_ETA)
    weight, chance = (
        by_family(method, model, parameters, dyads[0], eta)[:, 0]
        for method in ("information", "chance")
    )
    return weight / np.where(is_edge, chance, 1.0)


def fisher_information(model: Model, state: np.ndarray, from_edges: bool = False) -> np.ndarray:
    """Return about the diagonal of the Fisher information, from all dyads or from those not 0."""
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
