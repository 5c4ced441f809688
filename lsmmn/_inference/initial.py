"""First guesses at the positions and the coefficients."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import layer_slice
from lsmmn._model.model import Model
from lsmmn._model.terms import START_MARGIN
from lsmmn._utils.limits import require_dense

LEAST_BLUR = 0.1
COMPARED_EDGES = 1_000
CACHED_NODES = 2**18  # a product with the graph reads this many rows at random, and no more


def find_parts(dyads: Dyads) -> list[np.ndarray]:
    """Return the sets of two or more nodes that share no edge with the rest, largest first."""
    labels = csgraph.connected_components(dyads.summed_graph(), directed=False)[1]
    parts = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    return sorted((part for part in parts if len(part) > 1), key=len, reverse=True)


def given_positions(
    model: Model, init: str | np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """Return the one start that ``init`` names, or None if the choice is ours."""
    dyads, at = model.dyads, model.layout
    if not isinstance(init, str):
        return np.pad(init, ((0, 0), (0, at.n_components)))[:, : at.n_components]
    if at.n_components == 0:
        return np.zeros((at.n_nodes, 0))
    if init != "geodesic":
        return None
    require_dense(4 * at.n_nodes**2, "init='geodesic'", "Use init='auto'.")
    layers = np.flatnonzero(dyads.edge_counts) if len(dyads.edges) else [0]
    return geodesic_positions(dyads.summed_graph([rng.choice(layers)]), at.n_components)


def geodesic_positions(graph: sparse.csr_array, n_components: int) -> np.ndarray:
    """Apply classical scaling to the path lengths. Unlinked pairs are one past the longest."""
    lengths = csgraph.shortest_path(graph, directed=False, unweighted=True)
    reachable = np.isfinite(lengths)
    lengths[~reachable] = lengths[reachable].max() + 1
    gram = -0.5 * lengths**2
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    values, vectors = linalg.eigh(gram)
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :n_components]


def _layers_of_liking(model: Model) -> list[int] | None:
    """Leave out any layer that clearly avoids the reference's edges, as one of dislike does."""
    if not model.settings.signed_distances:
        return None
    dyads = model.dyads
    edges = dyads.edges[layer_slice(dyads.n_nodes, model.reference, dyads.edges)]
    _, i, j = dyads.decode(edges[:: len(edges) // COMPARED_EDGES + 1])
    # Every second edge is turned, since an undirected one is stored in one direction.
    i, j = np.where(np.arange(len(i)) % 2, [i, j], [j, i])
    k = np.arange(dyads.n_layers)[:, None]
    expected = dyads.is_observed(k, i, j).sum(axis=1) * dyads.edge_counts / (dyads.counts + 1)
    found = dyads.is_edge(k, i, j).sum(axis=1)
    return np.flatnonzero(found >= expected - 3 * np.sqrt(expected)).tolist()


def spectral_positions(
    model: Model, n_components: int, rng: np.random.Generator, layers: list[int] | None = None
) -> np.ndarray:
    """Return the spectral embedding of each group."""
    graph = model.dyads.summed_graph(layers or _layers_of_liking(model))
    if model.dyads.groups is None:
        return _spectral(graph, n_components, rng)
    positions = np.zeros((model.dyads.n_nodes, n_components))
    for nodes in model.dyads.members:
        if count := min(n_components, len(nodes) - 1):
            positions[nodes, :count] = _spectral(graph[nodes][:, nodes], count, rng)
    return positions


def _spectral(graph: sparse.csr_array, n_components: int, rng: np.random.Generator) -> np.ndarray:
    """Return the leading eigenvectors of the regularised random walk, with unit variance.

    The regularisation keeps the vectors off small components and dangling paths (Amini, Chen,
    Bickel and Levina, 2013).
    """
    n, degree = graph.shape[0], graph.sum(axis=1)
    damping = 0.25 * degree.mean() + 1e-3
    # A fixed number of subspace iterations: the cost follows the edges, and it cannot fail.
    root = np.sqrt(degree + damping)[:, None]
    basis = rng.standard_normal((n, min(n, n_components + 4)))
    spans = [slice(first, first + CACHED_NODES) for first in range(0, n, CACHED_NODES)]
    bands = [graph[:, span].astype(np.float32) for span in spans]
    for _ in range(30):
        scaled = np.ascontiguousarray(basis / root, np.float32)
        linked = sum(band @ scaled[span] for band, span in zip(bands, spans, strict=True))
        walked = (linked + damping * scaled.mean(axis=0, dtype=float)) / root
        walked -= root * (root.T @ walked) / np.sum(root**2)
        previous, basis = basis, linalg.qr(walked + 0.3 * basis, mode="economic")[0]
    rotation = linalg.eigh(previous.T @ walked)[1][:, ::-1]
    positions = previous @ rotation[:, :n_components] / root
    positions -= positions.mean(axis=0)
    return positions / np.maximum(positions.std(axis=0), 1e-12)


def first_state(model: Model, positions: np.ndarray) -> np.ndarray:
    """Complete positions to a state inside the bounds."""
    state = model.table.column("start").astype(float)
    model.layout.positions(state)[:] = positions - positions.mean(axis=0)
    return state


def spectral_starts(
    model: Model, init: str | np.ndarray, count: int, blur: float, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield the given start; or else the spectral embedding, and then views of a wider one."""
    if (given := given_positions(model, init, rng)) is not None:
        # No force parts nodes that stand on one spot, nor widens an axis of no width.
        yield first_state(model, given + LEAST_BLUR * rng.standard_normal(given.shape))
        return
    n, p = model.layout.n_nodes, model.layout.n_components
    for start in range(count):
        if start < 2:
            spectral = spectral_positions(model, p + 2 * start, rng)
            # Eigenvectors of real networks have outliers, which would swamp the first steps.
            spectral = np.clip(spectral, -3, 3)
        shape = (spectral.shape[1], p)
        view = np.linalg.qr(rng.standard_normal(shape))[0] if start else np.eye(*shape)
        yield _scaled_state(model, spectral @ view + blur * rng.standard_normal((n, p)))


def reference_start(model: Model, blur: float, rng: np.random.Generator) -> np.ndarray:
    """Return a start whose map is the reference's alone, and which the other layers ignore.

    Layers that repeat each other would otherwise take the map, even if a pair effect suits them.
    """
    layout = model.layout
    spectral = np.clip(
        spectral_positions(model, layout.n_components, rng, [model.reference]), -3, 3
    )
    state = _scaled_state(model, spectral + blur * rng.standard_normal(spectral.shape))
    places = model.table.index("beta")
    state[places] = places == places[model.reference]
    return state


def _scaled_state(model: Model, positions: np.ndarray) -> np.ndarray:
    """Give positions of unit variance the scales that their prior starts with."""
    state, own = first_state(model, positions), slice(positions.size)
    state[own] *= np.sqrt(model.table.prior_moments(state, own)[1])
    return state


def match_distance_weights(model: Model, state: np.ndarray) -> None:
    """Lower, in place, the beta of each layer whose edges are longer than the reference's.

    In a normal cloud, a pair's mean squared distance over an edge's is 1 + 4 beta v. A layer of
    dislike that starts at 1 would crumple the map before its beta has fallen.
    """
    dyads, z = model.dyads, model.layout.positions(state)
    if not (z.size and dyads.edge_counts[model.reference]):
        return
    k, i, j = dyads.decode(dyads.edges)
    of_pair = 2 * np.array([z[nodes].var(axis=0).sum() for nodes in dyads.members])
    lengths = np.sum((z[i] - z[j]) ** 2, axis=1) / of_pair[dyads.group_of[i]]
    places = model.table.index("beta")
    # One edge of average length keeps an empty layer finite.
    counts, sums = (1 + np.bincount(places[k], x, len(state))[places] for x in (None, lengths))
    fall = counts / sums - 1
    if fall[model.reference] > 0:
        least = model.table.entries["lower"][places] + START_MARGIN
        state[places] = np.clip(fall / fall[model.reference], np.maximum(least, 0), 1)


def match_spreads(model: Model, state: np.ndarray) -> None:
    """Set each sampled sd, in place, to the scatter of the nodes' entries that it governs."""
    local = slice(0, model.layout.alpha)
    spread = model.table.entries["spread"][local]
    squares = (state - model.table.prior_moments(state)[0])[local][spread >= 0] ** 2
    places, group = np.unique(spread[spread >= 0], return_inverse=True)
    state[places] = np.sqrt(np.bincount(group, squares) / np.bincount(group))
