"""Partitions of points by the modularity of their affinities."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

BISECTIONS = 12
WIDEST_OCTAVES = 12.0  # the search spans resolutions from 2^-12 to 2^12
N_TRIALS = 2  # of Leiden, which keeps the best


def affinities(
    z: np.ndarray, scale: float, n_neighbors: int, rng: np.random.Generator
) -> sparse.csr_array:
    """Estimate the matrix exp(-scale d^2) from each point's neighbours and as many random others.

    Neighbours alone would cut any group that is larger than their number.
    """
    n = len(z)
    count = n if n <= 2 * n_neighbors + 1 else n_neighbors + 1
    distance, partner = (x.reshape(n, -1) for x in KDTree(z).query(z, count))
    weight = np.exp(-scale * distance**2)
    if count < n:
        others = rng.integers(n, size=(n, n_neighbors))
        squares = np.sum((z[:, None] - z[others]) ** 2, axis=2)
        beyond = (squares > (1 + 1e-9) * distance[:, -1:] ** 2) * n / n_neighbors
        weight = np.hstack([weight, beyond * np.exp(-scale * squares)])
        partner = np.hstack([partner, others])
    rows = np.repeat(np.arange(n), partner.shape[1])
    # The floor links an outlier to its neighbours, so that it makes no community by itself.
    weight = np.maximum(weight.ravel(), 1e-12) * (rows != partner.ravel())
    graph = sparse.csr_array((weight, (rows, partner.ravel())), shape=(n, n))
    graph = graph + graph.T
    # Half of the degree is divided out, so that a dense group does not outweigh a loose one.
    root = sparse.diags_array(np.maximum(graph.sum(axis=1), 1e-300) ** -0.5)
    graph = sparse.csr_array(root @ graph @ root)
    graph.eliminate_zeros()
    return graph


def leiden(graph: sparse.csr_array, resolution: float, rng: np.random.Generator) -> np.ndarray:
    """Maximise modularity (Traag, Waltman and van Eck, 2019)."""
    from graspologic_native import leiden_csr

    n = graph.shape[0]
    if graph.nnz == 0:
        return np.arange(n)
    arrays = graph.indptr.astype(np.int64), graph.indices.astype(np.int32), graph.data
    seed = int(rng.integers(2**63))
    found = leiden_csr(*arrays, n, resolution, iterations=2, seed=seed, trials=N_TRIALS)[1]
    return np.unique([found[node] for node in range(n)], return_inverse=True)[1]


def modularity(graph: sparse.csr_array, labels: np.ndarray) -> float:
    edges, shares = graph.tocoo(), np.bincount(labels, graph.sum(axis=1))
    inside = edges.data[labels[edges.row] == labels[edges.col]].sum()
    return float((inside - shares @ shares / (shares.sum() or 1)) / (shares.sum() or 1))


def exactly(graph: sparse.csr_array, count: int, rng: np.random.Generator) -> np.ndarray:
    """Search the resolution for a number of communities. Where it jumps past that, merge some."""
    low, high, labels, resolution = -WIDEST_OCTAVES, WIDEST_OCTAVES, np.arange(graph.shape[0]), 1.0
    for _ in range(BISECTIONS if count > 1 else 0):
        if labels.max() + 1 == count:
            break
        octaves = (low + high) / 2
        found = leiden(graph, 2**octaves, rng)
        if found.max() + 1 < count:
            low = octaves
        else:
            high, labels, resolution = octaves, found, 2**octaves
    while count > 1 and labels.max() >= count:
        members = sparse.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))
        between = (members.T @ graph @ members).toarray()
        degree = between.sum(axis=1)
        gains = between - resolution * np.outer(degree, degree) / degree.sum()
        np.fill_diagonal(gains, -np.inf)
        one, other = np.unravel_index(gains.argmax(), gains.shape)
        labels = np.unique(np.where(labels == one, other, labels), return_inverse=True)[1]
    return labels * (count > 1)
