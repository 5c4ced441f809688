"""The reference layer, and the weight of each layer and of the features, chosen before a fit."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import logit

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.features import Features
from lsmmn._dyads.keys import NO_KEYS, key_set, layer_slice, pair_keys
from lsmmn._dyads.subsets import rebuild, take_layers

# Triangles are counted at evenly spaced nodes, with about this many two-step paths among them.
COUNTED_PATHS = 5_000_000
N_CANDIDATES, PROBED_NODES = 5, 200

REPEATING = 0.75  # Cohen's kappa, from which two layers repeat each other
MOST_COMPARED = 50  # layers
MOST_COPIED = 0.99  # so that no outcome is impossible
TELLING_EDGES = 50  # fewer cannot show that features are unrelated to them
CORRELATED = 0.2  # such features are kept even where the edges are too few to prove it
COMPARED_NUMBERS = 5_000_000  # edges times the numbers of a row

# What makes a layer one of cliques.
LEAST_DEGREE = 8  # at an edge's end; then no single dyad decides a label
LEAST_DENSITY = 0.8  # inside the cliques
MOST_MISFIT = 1 / 3  # missing edges inside and edges outside, for each edge
MOST_INSIDE = 2 / 3  # of the dyads; one large clique is just a dense layer
SAME_BLOCKS = 0.8  # Cohen's kappa, from which the other layers have these very groups
# The fit keeps of such a layer this share of the others' edges, and these edges for each node.
# With many more, the map gains more by parting the cliques than by following all other layers.
KEPT_SHARE, KEPT_EDGES = 1 / 3, (1.0, 4.0)
RELATED = 4.0  # standard errors
N_WEDGES, N_ROUNDS = 200, 5


class _Modularity(NamedTuple):
    """The matrix B of a layer's stronger edges: the graph less the outer product of ``unit``."""

    graph: sparse.csr_array
    unit: np.ndarray


def clearest_layer(dyads: Dyads, guides: Container[int] = ()) -> int:
    """Return the layer whose edges close the most triangles, beyond what degrees explain.

    Edges between near nodes close triangles. Edges between distant nodes, as in a layer of
    dislike, close fewer than chance. A layer must also close the two-step paths of all layers
    together, or it would take the map for a pattern that the others lack.

    Among few nodes, every layer may close fewer triangles than that. A tree then comes nearest,
    only because it has few paths to close, so a layer with hardly any triangles comes last.
    """
    layers = [k for k in range(dyads.n_layers) if k not in guides]
    if len(layers) == 1:
        return layers[0]
    clarity, has_map = np.full(dyads.n_layers, -np.inf), np.zeros(dyads.n_layers, bool)
    for k in layers:
        if own := _modularity(dyads, k):
            clarity[k] = _clarity(dyads, own)
            has_map[k] = clarity[k] > 0 or _has_triangles(own.graph)
    order = np.lexsort((dyads.counts, clarity, has_map))[::-1][:N_CANDIDATES]
    candidates = order[clarity[order] > 0] if dyads.kinds is None else order[:0]
    for k in candidates if len(candidates) > 1 else []:
        own, others = _modularity(dyads, k), filter(None, (_modularity(dyads, x) for x in layers))
        if own and sum(_closed_paths(own, other) for other in others) > 0:
            return int(k)
    return int(order[0])


def _has_triangles(graph: sparse.csr_array) -> bool:
    """Tell whether a linked node lies in one on average, which two of its paths then close."""
    linked = np.flatnonzero(np.diff(graph.indptr))
    rows = graph[linked[:: len(linked) // PROBED_NODES + 1]].sign()
    return bool((rows @ graph.sign()).multiply(rows).sum() >= 2 * rows.shape[0])


def _modularity(dyads: Dyads, k: int) -> _Modularity | None:
    i, j = dyads.edge_ends(k)
    if dyads.values is not None and 2 * len(i) > dyads.counts[k]:
        values = dyads.values[layer_slice(dyads.n_nodes, k, dyads.edges)]
        strong = values >= np.sort(values)[-max(dyads.counts[k] // 3, 1)]
        i, j = i[strong], j[strong]
    if not 0 < len(i) < dyads.counts[k]:
        return None
    graph = sparse.csr_array((np.ones(len(i)), (i, j)), shape=(dyads.n_nodes,) * 2)
    graph = (graph + graph.T) / (1 + dyads.directed[k])
    degree = graph.sum(axis=1)
    return _Modularity(graph, degree / np.sqrt(degree.sum()))


def _clarity(dyads: Dyads, layer: _Modularity) -> float:
    """Return tr(B^3) / tr(B^2)."""
    graph, unit = layer
    second = np.sum(graph.data**2) - 2 * unit @ (graph @ unit) + (unit @ unit) ** 2
    if dyads.kinds is not None:  # there are no triangles, so the amount of signal must do
        return float(second)
    return _closed_paths(layer, layer) / second


def _closed_paths(closing: _Modularity, walked: _Modularity) -> float:
    """Return tr(C W^2)."""
    graph, unit = walked
    n_links = np.diff(graph.indptr).astype(float)
    step = int(n_links @ n_links // COUNTED_PATHS) + 1
    closed = step * (graph[::step] @ graph).multiply(closing.graph[::step]).sum()
    closed += (closing.graph @ unit) @ (unit @ unit * unit - 2 * graph @ unit)
    return float(closed - np.sum((graph @ closing.unit - unit @ closing.unit * unit) ** 2))


def balanced_weights(dyads: Dyads, counted: np.ndarray) -> np.ndarray:
    """Weight layers so that each counts as many edges as the sparsest, or one for each node."""
    sizes = np.minimum(dyads.edge_counts, dyads.counts / 2)
    if not (counted := counted & (sizes > 0)).any():
        return np.ones(dyads.n_layers)
    level = max(sizes[counted].min(), dyads.n_nodes)
    return np.where(counted, level / np.maximum(sizes, level), 1.0)


class Repeat(NamedTuple):
    """A layer that repeats others. They count as one in the fit.

    Where those are observed, a prediction copies them with the chance ``copied``.
    """

    layer: int
    others: tuple[int, ...]
    copied: float


def find_repeats(dyads: Dyads, compared: np.ndarray) -> list[Repeat]:
    """Return the layers that repeat others, if there are several such sets.

    Pair effects can explain one such set. The positions would be distorted to explain another, and
    since distances are symmetric, that set's reciprocity would turn negative.
    """
    layers = np.flatnonzero(compared & (dyads.edge_counts > 0))
    if not 4 <= len(layers) <= MOST_COMPARED:
        return []
    seen, shared = np.zeros((2, len(layers), len(layers)))
    for row, k in enumerate(layers.tolist()):
        ends = layers[:, None], *dyads.edge_ends(k, 5_000)
        seen[row], shared[row] = dyads.is_observed(*ends).sum(1), dyads.is_edge(*ends).sum(1)
    density = dyads.edge_counts[layers] / (dyads.counts[layers] + 1)
    # Kappa is the harmonic mean of each layer's share of the other's edges, beyond chance.
    beyond = np.maximum((shared / np.maximum(seen, 1) - density) / (1 - density), 1e-9)
    kappa = 2 / (1 / beyond + 1 / beyond.T)
    repeats = (kappa >= REPEATING) & ~np.eye(len(layers), dtype=bool)
    if np.sum(np.bincount(connected_components(repeats, directed=False)[1]) > 1) < 2:
        return []
    found = []
    for row in np.flatnonzero(repeats.any(axis=1)).tolist():
        # Only agreement beyond the highest kappa with any other layer counts as copying.
        usual = kappa[row, kappa[row] < REPEATING].max()
        copied = min((kappa[row, repeats[row]].mean() - usual) / (1 - usual), MOST_COPIED)
        found.append(Repeat(int(layers[row]), tuple(layers[repeats[row]].tolist()), float(copied)))
    return found


def are_unrelated(features: Features, dyads: Dyads, layers: np.ndarray) -> bool:
    """Tell whether linked nodes are no more alike, or unlike, than any two, in all of some layers.

    Neighbours by a few columns of noise have a clear geometry, which would take over the map.
    """
    points = features.points()
    if not features.is_sparse:  # what differs between groups sizes nothing within them
        for nodes in dyads.members:
            points[nodes] -= points[nodes].mean(axis=0)
    centre = np.ravel(points.mean(axis=0))
    along_centre, n = points @ centre, dyads.n_nodes
    # Centring makes two nodes of a group of m unlike, by 1 / (m - 1) of their mean square.
    square = (points * points).sum() / n - centre @ centre
    unlike = square / np.maximum(np.bincount(dyads.group_of) - 1, 1)[dyads.group_of]
    most = max(COMPARED_NUMBERS * n // max(points.size, 1), TELLING_EDGES)
    by_layer = [key_set(pair_keys(n, *dyads.edge_ends(k, most))) for k in layers]
    linked = key_set(np.concatenate([NO_KEYS, *by_layer]))
    if len(linked) < TELLING_EDGES:
        return False

    def likeness(pairs: np.ndarray) -> float:
        """Return the mean product of their centred features, in standard errors."""
        i, j = np.divmod(pairs, n)
        products = (points[i] * points[j]).sum(axis=1) - along_centre[i] - along_centre[j]
        products = products + centre @ centre + unlike[i]
        return float(products.sum() / (np.linalg.norm(products) or 1.0))

    linked = linked[:: len(linked) // most + 1]
    return likeness(linked) < min(RELATED, CORRELATED * np.sqrt(len(linked))) and all(
        abs(likeness(pairs)) < RELATED for pairs in by_layer
    )


class Cliques(NamedTuple):
    """A layer such as "same office", whose edges hold only one label for each node.

    It is predicted from the labels alone, and the fit sees a share of its edges.
    """

    layer: int
    labels: tuple[int, ...]
    inside: float  # the log-odds of an edge
    outside: float
    weight: float

    def eta(self, labels: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        return np.where(labels[i] == labels[j], self.inside, self.outside)


def find_cliques(dyads: Dyads, eligible: np.ndarray, n_neighbors: int) -> tuple[Cliques, ...]:
    """Return the layers of cliques that would outweigh the others.

    Such a layer keeps the fewest edges if the other layers are unrelated to its cliques.
    ``n_neighbors`` counts each node's neighbours by features.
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
        by_features = 0.75 * n_neighbors * dyads.n_nodes  # about half of the neighbours are mutual
        others = (len(i) + by_features) * (excess >= RELATED * np.sqrt(chance))
        kept = np.clip(KEPT_SHARE * others, *np.multiply(KEPT_EDGES, dyads.n_nodes))
        n_edges = dyads.edge_counts[cliques.layer]
        if excess <= SAME_BLOCKS * (len(i) - chance) and 2 * max(kept, excess) < n_edges:
            weighed.append(cliques._replace(weight=float(kept / n_edges)))
    return tuple(weighed)


def _as_cliques(dyads: Dyads, k: int) -> Cliques | None:
    n = dyads.n_nodes
    i, j = dyads.edge_ends(k)
    if len(i) < LEAST_DEGREE**2 or not _closes_wedges(dyads, k, i, j):
        return None
    graph = sparse.csr_array((np.ones(len(i), bool), (i, j)), (n, n))
    labels = _propagate(graph + graph.T)
    within = rebuild(take_layers(dyads, [k]), groups=labels)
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
