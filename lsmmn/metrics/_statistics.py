"""The statistics of each layer that a predictive check compares."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import count_ends, layer_slice
from lsmmn._model.families import Bernoulli, Family, LogNormal
from lsmmn.metrics._graphs import adjacency, edge_cells

NAMES = (
    "density",
    "in_degree_sd",
    "out_degree_sd",
    "reciprocity",
    "transitivity",
    "geodesic_distance",
    "overlap",
    "mean_value",
    "value_sd",
    "mean_log_amount",
    "log_amount_sd",
    "strength_sd",
)
# Paths are followed from all nodes while that visits about this many nodes and edges.
PATH_WORK = 5_000_000


class Statistics:
    """Measures any edges on one set of observed dyads. What has no cases is NaN."""

    def __init__(self, observed: Dyads, families: Sequence[Family] = ()) -> None:
        self.families = families or [Bernoulli()] * observed.n_layers
        exceptions = np.array(count_ends(observed.n_nodes, observed.directed, observed.exceptions))
        allowed = np.array(observed.presence.partners())
        self.partners = exceptions if observed.listed else allowed - exceptions
        n, largest = observed.n_nodes, observed.edge_counts.max()
        n_sources = int(np.clip(PATH_WORK // (n + largest), 8, None))
        self.sources = np.sort(np.random.default_rng(0).permutation(n)[:n_sources])

    def __call__(self, dyads: Dyads) -> np.ndarray:
        """Return the values, shaped (statistic, layer)."""
        out_degree, in_degree = (
            [_degree_sd(*layer) for layer in zip(degrees, partners, strict=True)]
            for degrees, partners in zip(dyads.degrees(), self.partners, strict=True)
        )
        graphs = (adjacency(edge_cells(dyads, k), dyads.n_nodes) for k in range(dyads.n_layers))
        paths = np.array([(self._transitivity(g), self._geodesic(g)) for g in graphs]).T
        return np.array(
            [
                _ratio(dyads.edge_counts, dyads.counts),
                in_degree,
                np.where(dyads.directed, out_degree, np.nan),
                _reciprocity(dyads),
                *paths,
                _overlap(dyads),
                *self._values(dyads),
            ]
        )

    def _values(self, dyads: Dyads) -> np.ndarray:
        """Return the statistics of values, in the layers whose family models them."""
        result, n = np.full((5, dyads.n_layers), np.nan), dyads.n_nodes
        keys, all_values = dyads.nonzero()
        for k, family in enumerate(self.families):
            if isinstance(family, Bernoulli):
                continue
            part = layer_slice(n, k, keys)
            _, i, j = dyads.decode(keys[part])
            values, ends = (
                np.ones(len(i)) if all_values is None else all_values[part],
                np.append(i, j),
            )
            row, size, cases = (
                0,
                dyads.counts[k],
                self.partners[:, k].sum(axis=0) // (2 - dyads.directed[k]),
            )
            if isinstance(family, LogNormal):  # it models the logs, on the edges alone
                row, size, cases, values = (
                    2,
                    len(values),
                    np.bincount(ends, minlength=n),
                    np.log(values),
                )
            if size:
                mean = values.sum() / size
                squares = np.sum((values - mean) ** 2) + (size - len(values)) * mean**2
                result[row : row + 2, k] = mean, np.sqrt(squares / size)
                result[4, k] = _degree_sd(np.bincount(ends, np.tile(values, 2), n), cases)
        return result

    def _transitivity(self, graph: sparse.csr_array) -> float:
        """Return the share of paths i -> m -> j, with i != j, that have the edge i -> j."""
        first = graph[self.sources]
        two_steps = first @ graph
        returning = two_steps[np.arange(len(self.sources)), self.sources].sum()
        return float(_ratio(two_steps.multiply(first).sum(), two_steps.sum() - returning))

    def _geodesic(self, graph: sparse.csr_array) -> float:
        """Return the mean length of the shortest paths that exist."""
        lengths = csgraph.dijkstra(graph, indices=self.sources, unweighted=True)
        lengths = lengths[np.isfinite(lengths)]
        return float(_ratio(lengths.sum(), len(lengths) - len(self.sources)))


def _ratio(part: np.ndarray | float, whole: np.ndarray | float) -> np.ndarray:
    return np.divide(part, np.where(np.greater(whole, 0), whole, np.nan))


def _degree_sd(degrees: np.ndarray, partners: np.ndarray) -> float:
    """Return the spread of degrees around what the density and each node's partners give."""
    if not partners.any():
        return np.nan
    excess = degrees - partners * degrees.sum() / partners.sum()
    return float(np.sqrt(np.mean(excess[partners > 0] ** 2)))


def _reciprocity(dyads: Dyads) -> np.ndarray:
    """Return the share of edges that are returned, among those whose return is observed."""
    k, i, j = dyads.decode(dyads.edges)
    returned, observed = (
        np.bincount(k, test(k, j, i), dyads.n_layers) for test in (dyads.is_edge, dyads.is_observed)
    )
    return _ratio(returned, observed * dyads.directed)


def _overlap(dyads: Dyads) -> np.ndarray:
    """Return the chance that a layer's edge is an edge in another layer that observes it."""
    by_layer = [edge_cells(dyads, k) for k in range(dyads.n_layers)]
    layer = np.repeat(np.arange(dyads.n_layers), [len(cells) for cells in by_layer])
    # Each pair is looked up once, however many layers join it.
    cells, pair, n_edges = np.unique(
        np.concatenate(by_layer), return_inverse=True, return_counts=True
    )
    i, j = np.divmod(cells, dyads.n_nodes)
    n_observed = np.zeros(len(cells), dtype=np.int64)
    for k in range(dyads.n_layers):
        n_observed += dyads.is_observed(k, i, j)
    shared, observed = (
        np.bincount(layer, count[pair] - 1, dyads.n_layers) for count in (n_edges, n_observed)
    )
    return _ratio(shared, observed)
