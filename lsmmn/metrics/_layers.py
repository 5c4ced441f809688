"""Statistics of layers: how alike they are, and whether a fit reproduces them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from lsmmn._data import as_multiplex
from lsmmn._data.labels import label_index
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import count_ends, layer_slice
from lsmmn._estimator import fit_of
from lsmmn._model.families import Bernoulli, Family, LogNormal
from lsmmn._prediction.probabilities import replicate_dyads
from lsmmn._validation.constraints import FRACTION, check, integer, make_generator

NAMES = (
    "density",
    "in_degree_sd",
    "out_degree_sd",
    "reciprocity",
    "reciprocity_ratio",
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


def layer_association(X: Any, measure: str = "jaccard") -> pd.DataFrame:
    """Return how alike the edges of each two layers are.

    Parameters
    ----------
    X : Multiplex, graphs or matrices
        Whatever :meth:`lsmmn.LatentSpaceMultiplex.fit` takes.
    measure : {"jaccard", "agreement"}, default="jaccard"
        "agreement" is the index of D'Angelo, Murphy and Alfò: the share of the n by n cells in
        which two adjacency matrices agree, with an unobserved cell as no edge. Sparse layers
        score near 1, however unlike their edges are. "jaccard" is the edges in both layers over
        the edges in either, among the dyads that both observe; it is NaN if there are none.

    Returns
    -------
    DataFrame of shape (n_layers, n_layers)
        Symmetric, from 0 to 1.

    Examples
    --------
    >>> import networkx as nx
    >>> layers = {"path": nx.path_graph(4), "ring": nx.cycle_graph(4)}
    >>> float(layer_association(layers, "agreement").loc["path", "ring"])
    0.875
    >>> float(layer_association(layers).loc["path", "ring"])
    0.75
    """
    check("measure", measure, "agreement", "jaccard")
    data = as_multiplex(X)
    edges, i, j = _incidence(data._dyads)
    shared, sizes = (edges @ edges.T).toarray(), edges.sum(axis=1)
    if measure == "agreement":
        scores = 1 - (sizes[:, None] + sizes - 2 * shared) / data._dyads.n_cells
    else:
        # seen[l, k] counts the edges of layer k that are observed dyads of layer l.
        seen = np.array([edges @ data._dyads.is_observed(k, i, j) for k in range(len(data))])
        scores = _ratio(shared, seen + seen.T - shared)
    layers = label_index(data.layers, "layer")
    return pd.DataFrame(scores, index=layers, columns=layers.copy())


def _incidence(dyads: Dyads) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Return the edges as a matrix (layer, pair), and the ends of the pairs that have any."""
    ends = (dyads.adjacency(k).nonzero() for k in range(dyads.n_layers))
    by_layer = [i * np.int64(dyads.n_nodes) + j for i, j in ends]
    cells, pair = np.unique(np.concatenate(by_layer), return_inverse=True)
    starts = np.cumsum([0, *map(len, by_layer)])
    edges = sparse.csr_array((np.ones(len(pair)), pair, starts), (dyads.n_layers, len(cells)))
    return edges, *np.divmod(cells, dyads.n_nodes)


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck:
    """What :func:`predictive_check` returns.

    Attributes
    ----------
    table : DataFrame
        A row for each ``statistic`` and ``layer``, with the ``observed`` value, the replicates'
        ``mean`` and central interval from ``low`` to ``high``, a two-sided ``p_value``, and
        whether it is ``flagged``.
    replicates : ndarray of shape (n_rows, n_samples)
        Each row's value in each replicate.
    """

    table: pd.DataFrame
    replicates: np.ndarray

    def summary(self) -> pd.DataFrame:
        """Count, for each statistic, the layers that were checked and those that were flagged."""
        flagged = self.table.groupby("statistic", sort=False)["flagged"]
        return flagged.agg(layers="size", flagged="sum")

    def __repr__(self) -> str:
        flagged = self.table[self.table["flagged"]].drop(columns="flagged")
        head = f"PredictiveCheck({len(flagged)} of {len(self.table)} rows of its table are flagged)"
        rows = flagged.to_string(index=False, float_format="{:.3g}".format, max_rows=20)
        return f"{head}\n{rows}" if len(flagged) else head


def predictive_check(
    model: Any, n_samples: int = 200, *, level: float = 0.05, random_state: Any = None
) -> PredictiveCheck:
    """Compare each layer with multiplexes that the fit simulates on the same observed dyads.

    The statistics are ``density``; ``in_degree_sd`` and ``out_degree_sd``, the spread of degrees
    beyond what the number of observed partners explains; ``reciprocity``, the share of edges that
    are returned; ``reciprocity_ratio``, the raw odds ratio of a pair's two directions, with half a
    pair added to each cell; ``transitivity``; the mean ``geodesic_distance`` between connected
    nodes; and ``overlap``, the chance that an edge is also one in another layer. An undirected
    layer has no out-degrees or reciprocity. In a large layer, paths start from a fixed sample of
    the nodes.

    A layer whose family models values adds their ``mean_value`` and ``value_sd`` over all observed
    dyads or, if "lognormal", ``mean_log_amount`` and ``log_amount_sd`` over the edges. It also has
    ``strength_sd``, the spread of the nodes' totals of those numbers.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model.
    n_samples : int, default=200
        The number of replicates. The least p-value is ``2 / (n_samples + 1)``. Each takes seconds
        at 20,000 nodes, so use fewer there, with a higher ``level``.
    level : float, default=0.05
        Rows with a p-value up to this are flagged. A true model has at most about that share.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    PredictiveCheck

    See Also
    --------
    lsmmn.plotting.plot_predictive_check : Draw the result.
    """
    fit = fit_of(model)
    check("level", level, FRACTION)
    check("n_samples", n_samples, integer(1))
    if 2 / (n_samples + 1) > level:
        raise ValueError(
            f"With n_samples={n_samples} no p-value can reach level={level}. "
            f"Use at least {int(np.ceil(2 / level)) - 1} samples."
        )
    measure = Statistics(fit.data._dyads, fit.posterior.model.families)
    observed = measure(fit.data._dyads)
    draws = replicate_dyads(fit, n_samples, make_generator(random_state))
    replicates = np.stack([measure(dyads) for dyads in draws], axis=-1)
    statistic, layer = np.nonzero(~np.isnan(observed) & ~np.isnan(replicates).all(axis=-1))
    observed, replicates = observed[statistic, layer], replicates[statistic, layer]

    below, above = replicates <= observed[:, None], replicates >= observed[:, None]
    tail = np.minimum(below.sum(axis=1), above.sum(axis=1))
    p_value = np.minimum(2 * (tail + 1) / (np.isfinite(replicates).sum(axis=1) + 1), 1)
    low, high = np.nanquantile(replicates, [level / 2, 1 - level / 2], axis=1)
    table = {
        "statistic": np.array(NAMES)[statistic],
        "layer": label_index(fit.data.layers, "layer")[layer],
        "observed": observed,
        "mean": np.nanmean(replicates, axis=1),
        "low": low,
        "high": high,
        "p_value": p_value,
        "flagged": p_value <= level,
    }
    return PredictiveCheck(pd.DataFrame(table), replicates)


class Statistics:
    """Measures any edges on one set of observed dyads. What has no cases is NaN."""

    def __init__(self, observed: Dyads, families: Sequence[Family] = ()) -> None:
        self.families = families or [Bernoulli()] * observed.n_layers
        exceptions = np.array(count_ends(observed.n_nodes, observed.directed, observed.exceptions))
        allowed = np.array(observed.presence.partners())
        self.partners = exceptions if observed.listed else allowed - exceptions
        # The observed dyads whose reverse is observed too.
        self.two_way = _count_reverses(observed, observed.exceptions, observed.is_observed)
        if not observed.listed:
            presence = observed.presence
            hidden = self.two_way + _count_reverses(observed, observed.exceptions, presence.allows)
            self.two_way = 2 * (presence.counts() - presence.pair_counts()) - hidden
        n, largest = observed.n_nodes, observed.edge_counts.max()
        n_sources = int(np.clip(PATH_WORK // (n + largest), 8, None))
        self.sources = np.sort(np.random.default_rng(0).permutation(n)[:n_sources])

    def __call__(self, dyads: Dyads) -> np.ndarray:
        """Return the values, shaped (statistic, layer)."""
        out_degree, in_degree = (
            [_degree_sd(*layer) for layer in zip(degrees, partners, strict=True)]
            for degrees, partners in zip(dyads.degrees(), self.partners, strict=True)
        )
        graphs = map(dyads.adjacency, range(dyads.n_layers))
        paths = np.array([(self._transitivity(g), self._geodesic(g)) for g in graphs]).T
        return np.array(
            [
                _ratio(dyads.edge_counts, dyads.counts),
                in_degree,
                np.where(dyads.directed, out_degree, np.nan),
                *self._reciprocity(dyads),
                *paths,
                _overlap(dyads),
                *self._values(dyads),
            ]
        )

    def _reciprocity(self, dyads: Dyads) -> tuple[np.ndarray, np.ndarray]:
        """Return the share of edges that are returned, and the odds ratio of two directions."""
        edges = _count_reverses(dyads, dyads.edges, dyads.is_observed)
        mutual = _count_reverses(dyads, dyads.edges, dyads.is_edge)
        one_way, null = edges - mutual, self.two_way - 2 * edges + mutual
        odds_ratio = (mutual / 2 + 0.5) * (null / 2 + 0.5) / (one_way / 2 + 0.5) ** 2
        return _ratio(mutual, edges), np.where(edges > 0, odds_ratio, np.nan)

    def _values(self, dyads: Dyads) -> np.ndarray:
        """Return the statistics of values, in the layers whose family models them."""
        result, n = np.full((5, dyads.n_layers), np.nan), dyads.n_nodes
        keys, all_values = dyads.nonzero()
        for k, family in enumerate(self.families):
            if isinstance(family, Bernoulli):
                continue
            part = layer_slice(n, k, keys)
            _, i, j = dyads.decode(keys[part])
            values = np.ones(len(i)) if all_values is None else all_values[part]
            row, size, ends = 0, dyads.counts[k], np.append(i, j)
            cases = self.partners[:, k].sum(axis=0) // (2 - dyads.directed[k])
            if isinstance(family, LogNormal):  # it models the logs, on the edges alone
                row, size, values = 2, len(values), np.log(values)
                cases = np.bincount(ends, minlength=n)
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


def _count_reverses(dyads: Dyads, keys: np.ndarray, test: Callable[..., np.ndarray]) -> np.ndarray:
    """Count in each directed layer the given dyads whose reverse passes a test."""
    k, i, j = dyads.decode(keys)
    return np.bincount(k, test(k, j, i), dyads.n_layers) * dyads.directed


def _overlap(dyads: Dyads) -> np.ndarray:
    """Return the chance that a layer's edge is an edge in another layer that observes it."""
    edges, i, j = _incidence(dyads)
    n_observed = sum(dyads.is_observed(k, i, j) for k in range(dyads.n_layers))
    return _ratio(edges @ (edges.sum(axis=0) - 1), edges @ (n_observed - 1))
