"""Layers of cliques, such as "same office". All their edges hold only one label for each node."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import logit

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import layer_slice
from lsmmn._dyads.subsets import rebuild, take_layers

LEAST_DEGREE = 8  # at an edge's end; then no single dyad decides a label
LEAST_DENSITY = 0.8  # inside the cliques
MOST_MISFIT = 1 / 3  # missing edges inside and edges outside, for each edge
MOST_INSIDE = 2 / 3  # of the dyads; one large clique is just a dense layer
SAME_BLOCKS = 0.8  # Cohen's kappa, from which the other layers have these very groups
# The fit keeps of such a layer this share of the others' edges, and these edges for each node.
# With many more, the map gains more by parting the cliques than by following all other layers.
KEPT_SHARE, KEPT_EDGES = 0.25, (1.0, 4.0)
RELATED = 4.0  # standard errors
N_WEDGES, N_ROUNDS = 200, 5


class Cliques(NamedTuple):
    """The layer is predicted from the labels alone. The fit sees a share of its edges."""

    layer: int
    labels: tuple[int, ...]
    inside: float  # the log-odds of an edge
    outside: float
    weight: float

    def eta(self, labels: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        return np.where(labels[i] == labels[j], self.inside, self.outside)


def find_cliques(dyads: Dyads, eligible: np.ndarray, n_neighbors: int) -> tuple[Cliques, ...]:
    """Return the layers of cliques that would outweigh the others.

    One keeps the fewest edges if the others ignore its cliques. ``n_neighbors`` are by features.
    """
    found = [x for k in np.flatnonzero(eligible).tolist() if (x := _as_cliques(dyads, k))]
    if not found:
        return ()
    k, i, j = dyads.decode(dyads.edges)
    i, j = np.compress(~np.isin(k, [x.layer for x in found]), [i, j], axis=1)
    weighed = []
    for cliques in found if len(i) or n_neighbors else ():
        labels = np.array(cliques.labels)
        ends = np.bincount(labels[np.append(i, j)]) / max(2 * len(i), 1)
        chance = len(i) * (ends @ ends)
        excess = np.sum(labels[i] == labels[j]) - chance
        others = (len(i) + n_neighbors * dyads.n_nodes / 2) * (excess >= RELATED * np.sqrt(chance))
        kept = np.clip(KEPT_SHARE * others, *np.multiply(KEPT_EDGES, dyads.n_nodes))
        n_edges = dyads.edge_counts[cliques.layer]
        if excess <= SAME_BLOCKS * (len(i) - chance) and 2 * max(kept, excess) < n_edges:
            weighed.append(cliques._replace(weight=float(kept / n_edges)))
    return tuple(weighed)


def _as_cliques(dyads: Dyads, k: int) -> Cliques | None:
    n = dyads.n_nodes
    _, i, j = dyads.decode(dyads.edges[layer_slice(n, k, dyads.edges)])
    if len(i) < LEAST_DEGREE**2 or not _closes_wedges(dyads, k, i, j):
        return None
    graph = sparse.csr_array((np.ones(len(i), bool), (i, j)), (n, n))
    labels = _propagate(graph + graph.T)
    within = rebuild(take_layers(dyads, np.array([k])), groups=labels)
    edges, pairs = len(within.edges), int(within.counts[0])
    if not (
        edges >= LEAST_DENSITY * pairs
        and (pairs - edges) + (len(i) - edges) <= MOST_MISFIT * len(i)
        and pairs <= MOST_INSIDE * dyads.counts[k]
        and np.bincount(labels)[labels[i]].mean() > LEAST_DEGREE
    ):
        return None
    inside, outside = logit(
        (np.array([edges, len(i) - edges]) + 0.5) / (np.array([pairs, dyads.counts[k] - pairs]) + 1)
    )
    return Cliques(k, tuple(labels.tolist()), float(inside), float(outside), 1.0)


def _closes_wedges(dyads: Dyads, k: int, i: np.ndarray, j: np.ndarray) -> bool:
    """A quick test that ordinary layers fail: are two receivers of one sender mostly linked?"""
    first = np.linspace(0, len(i) - 2, N_WEDGES).astype(np.int64)
    first = first[i[first] == i[first + 1]]
    ends = k, j[first], j[first + 1]
    return bool(dyads.is_edge(*ends).sum() > dyads.is_observed(*ends).sum() / 2)


def _propagate(graph: sparse.csr_array) -> np.ndarray:
    """Give each node the commonest label around it (Raghavan, Albert and Kumara, 2007).

    Each unlabelled node in turn first labels its neighbours, from those with most edges down.
    """
    n = graph.shape[0]
    labels = np.full(n, -1)
    for node in np.argsort(-np.diff(graph.indptr), kind="stable").tolist():
        if labels[node] < 0:
            near = np.append(graph.indices[graph.indptr[node] : graph.indptr[node + 1]], node)
            labels[near[labels[near] < 0]] = node
    graph = graph + sparse.eye_array(n) / 2
    for _ in range(N_ROUNDS):
        labels = commonest_labels(graph, labels)
    return np.unique(labels, return_inverse=True)[1]


def commonest_labels(graph: sparse.csr_array, labels: np.ndarray) -> np.ndarray:
    """Return for each row the commonest label of its columns, or -1 if it has none."""
    members = sparse.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))
    votes = (graph @ members).tocoo()
    order, found = np.lexsort((-votes.col, votes.data)), np.full(graph.shape[0], -1)
    rows, last = np.unique(votes.row[order][::-1], return_index=True)
    found[rows] = votes.col[order][::-1][last]
    return found
