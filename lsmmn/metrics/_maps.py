"""How well a latent map agrees with another map, or with other neighbours."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree
from sklearn.base import BaseEstimator

from lsmmn._data import Multiplex
from lsmmn._data.alignment import Alignment
from lsmmn._data.covariates import read_covariates
from lsmmn._data.ingest.graphs import is_graph
from lsmmn._data.ingest.matrices import as_numbers
from lsmmn._data.labels import Index, index_labels, label_index, locate, preview
from lsmmn._dyads.covariates import NodeCovariate
from lsmmn._estimator import fit_of, fit_with_map
from lsmmn._utils.limits import require_dense

_PAPER_SIZES = (1, 2, 3, 5, 10, 15)


def procrustes_correlation(a: Any, b: Any) -> float:
    """Return the correlation of two maps, after the best shift, rotation, reflection and scaling.

    It is ``sqrt(1 - m2)``, where ``m2`` is the sum of squares that remains when one map is
    fitted to the other, both scaled to a sum of squares of 1. It is symmetric in the maps. If
    either is a model of data in groups, each group is shifted and turned by itself.

    Parameters
    ----------
    a, b : array-like of shape (n_nodes, n_components), dict, DataFrame or LatentSpaceMultiplex
        Positions, or a fitted model for its ``embedding_``. The dimensions may differ. If both
        carry node labels, they are compared on the nodes that they share. Otherwise rows are
        matched by position.

    Returns
    -------
    float
        From 0 to 1, which means the same shape.

    Examples
    --------
    >>> triangle = [[0, 0], [1, 0], [0, 2]]
    >>> round(procrustes_correlation(triangle, [[5, 5], [5, 8], [11, 5]]), 6)
    1.0
    """
    (first, first_index), (second, second_index) = _read_map(a, "a"), _read_map(b, "b")
    groups = [
        fit_of(x).data._dyads.groups if isinstance(x, BaseEstimator) else None for x in (a, b)
    ]
    if first_index is not None and second_index is not None:
        shared = [node for node in first_index if node in second_index]
        if len(shared) < 2:
            raise ValueError(
                f"The maps share fewer than two nodes: a has {preview(first_index)} and b has "
                f"{preview(second_index)}. Pass arrays to match rows by position."
            )
        rows = [locate(shared, index, "nodes") for index in (first_index, second_index)]
        first, second = first[rows[0]], second[rows[1]]
        groups = [x if x is None else x[own] for x, own in zip(groups, rows, strict=True)]
    if len(first) != len(second):
        raise ValueError(
            f"a has {len(first)} rows and b has {len(second)}. Give both the same nodes, or "
            "label them with dicts or DataFrames."
        )
    group = next((x for x in groups if x is not None), np.zeros(len(first), int))
    members = np.split(np.argsort(group), np.cumsum(np.unique(group, return_counts=True)[1])[:-1])
    first, second = _standardise(first, members, "a"), _standardise(second, members, "b")
    return min(1.0, sum(float(np.linalg.norm(first[x].T @ second[x], "nuc")) for x in members))


def _read_map(positions: Any, what: str) -> tuple[np.ndarray, Index | None]:
    nodes: Any = None
    if isinstance(positions, BaseEstimator):
        data, posterior = fit_of(positions)
        nodes, positions = data.nodes, posterior.embedding
    elif isinstance(positions, Mapping):
        nodes, positions = positions.keys(), list(positions.values())
    elif hasattr(positions, "iloc"):
        nodes = positions.index
    z = as_numbers(positions, what).astype(float)
    z = z[:, None] if z.ndim == 1 else z
    if z.ndim != 2 or len(z) < 2 or z.shape[1] == 0:
        raise ValueError(
            f"{what} must hold two or more positions in one or more dimensions, shaped "
            f"(n_nodes, n_components), but has shape {z.shape}."
        )
    if not np.isfinite(z).all():
        raise ValueError(f"{what} holds NaN or infinity. Leave those nodes out of both maps.")
    return z, None if nodes is None else index_labels(nodes, f"the nodes of {what}")


def _standardise(z: np.ndarray, members: list[np.ndarray], what: str) -> np.ndarray:
    extent = max(np.ptp(z[nodes], axis=0).max() for nodes in members)
    if extent == 0:
        raise ValueError(f"All positions in {what} are equal, so it has no shape to compare.")
    z = z / extent  # so that the squares neither overflow nor vanish
    for nodes in members:
        z[nodes] -= z[nodes].mean(axis=0)
    return z / np.linalg.norm(z)


def neighbor_overlap(
    model: Any, distances: Any, n_neighbors: int | Iterable[int] | None = None
) -> pd.DataFrame:
    """Return the share of each node's latent neighbours that are neighbours by another measure.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model. Latent neighbours are those of its ``embedding_``.
    distances : str, array-like of shape (n_nodes, n_nodes), DataFrame or covariate
        The other measure, such as geographic distance; only its order matters. Give the name of
        a covariate of the model, a matrix, or :func:`lsmmn.covariates.distance`, which needs
        nothing n by n. In a matrix, ties go to the earlier node.
    n_neighbors : int or list of int, optional
        How many neighbours to compare. By default 1, 2, 3, 5, 10 and 15, as far as there are so
        many other nodes.

    Returns
    -------
    DataFrame
        A row for each node and a column for each number r of neighbours. Its ``mean()`` is the
        average overlap of D'Angelo, Murphy and Alfò. Unrelated maps give ``r / (n_nodes - 1)``,
        or in groups r times ``attrs["chance"]``, since neighbours are then of one group.

    See Also
    --------
    lsmmn.plotting.plot_neighbor_overlap : Draw the result.
    """
    data, posterior = fit_with_map(model)
    n = len(data.nodes)
    group_sizes = np.bincount(data._dyads.group_of)
    if group_sizes.min() < 2:
        raise ValueError("A node that is alone in its group has no neighbours. Fit without it.")
    sizes = _read_sizes(n_neighbors, int(group_sizes.min()))
    require_dense(4 * n * max(sizes), "The lists of neighbours", "Lower n_neighbors.")
    other = _nearest_by(distances, data, max(sizes))
    latent = _nearest(_tree(posterior.embedding, data), np.arange(n), max(sizes))
    shares = np.column_stack([_count_shared(latent[:, :r], other[:, :r]) / r for r in sizes])
    table = pd.DataFrame(
        shares, index=label_index(data.nodes, "node"), columns=pd.Index(sizes, name="n_neighbors")
    )
    table.attrs["chance"] = float(np.sum(group_sizes / (group_sizes - 1)) / n)
    return table


def border_overlap(model: Any, borders: Any) -> pd.Series:
    """Return the share of each node's r bordering nodes that are among its r nearest on the map.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model. Latent neighbours are those of its ``embedding_``.
    borders : networkx graph, array-like of shape (n_nodes, n_nodes) or DataFrame
        An edge, or a positive value, where two nodes border each other. The matrix may be sparse.
        A graph may leave out the nodes that have no border.

    Returns
    -------
    Series
        By node, and NaN for a node without borders.
    """
    data, posterior = fit_with_map(model)
    graph = _read_borders(borders, data)
    n_borders = np.diff(graph.indptr)
    shares = np.full(len(data.nodes), np.nan)
    tree = _tree(posterior.embedding, data)
    for r in np.unique(n_borders[n_borders > 0]):
        nodes = np.flatnonzero(n_borders == r)
        bordering = graph[nodes].indices.reshape(-1, r)
        shares[nodes] = _count_shared(_nearest(tree, nodes, r), bordering) / r
    return pd.Series(shares, index=label_index(data.nodes, "node"), name="border_overlap")


def _read_sizes(n_neighbors: Any, n: int) -> list[int]:
    if n_neighbors is None:
        return [r for r in _PAPER_SIZES if r < n]
    sizes = list(n_neighbors) if isinstance(n_neighbors, Iterable) else [n_neighbors]
    if not sizes or not all(isinstance(r, Integral) and 0 < int(r) < n for r in sizes):
        raise ValueError(f"n_neighbors must be integers from 1 to {n - 1}, not {n_neighbors!r}.")
    return list(dict.fromkeys(map(int, sizes)))


def _read_borders(borders: Any, data: Multiplex) -> sparse.csr_array:
    if is_graph(borders):
        locate(borders, data._node_index, "model's nodes")
        graph = Multiplex.from_networkx([borders], nodes=data.nodes, absent="isolated")
    else:
        matrix = Alignment(data._node_index).matrix(borders, "borders", complete=True)
        graph = Multiplex.from_arrays([matrix], directed=True)
    return graph._dyads.adjacency(0)


def _tree(points: np.ndarray, data: Multiplex) -> KDTree:
    """One more axis puts each group beyond the reach of the others."""
    if (groups := data._dyads.groups) is not None:
        points = np.column_stack([points, (np.ptp(points, axis=0).sum() + 1) * groups])
    return KDTree(points)


def _nearest(tree: KDTree, nodes: np.ndarray, r: int) -> np.ndarray:
    """Return the r nearest others of the given nodes, nearest first."""
    found = tree.query(tree.data[nodes], k=r + 1)[1]
    # Among equal points, a node need not come first in its own list, or be in it at all.
    self_last = np.argsort(found == nodes[:, None], axis=1, kind="stable")
    return np.take_along_axis(found, self_last[:, :r], axis=1)


def _nearest_by(distances: Any, data: Multiplex, r: int) -> np.ndarray:
    if isinstance(distances, str):
        if distances not in data.covariates:
            raise ValueError(
                f"The model has no covariate {distances!r}; it has "
                f"{preview(data.covariates) or 'none'}. Pass the matrix of distances instead."
            )
        distances = data.covariates[distances]
    (measure,) = read_covariates(
        {"distances": distances}, data, Alignment(data._node_index)
    ).values()
    if measure.by_layer:
        raise ValueError("distances differs by layer. Pass the matrix of one layer instead.")
    if measure.n_nodes != len(data.nodes):
        raise ValueError(
            f"distances is for {measure.n_nodes} nodes, but the model has {len(data.nodes)}."
        )
    if isinstance(measure, NodeCovariate) and measure.kind == "distance":
        return _nearest(_tree(measure.values, data), np.arange(len(data.nodes)), r)
    matrix = np.array(measure)
    if np.isnan(matrix).any():
        i, j = np.argwhere(np.isnan(matrix))[0]
        raise ValueError(
            f"distances has no finite value from {data.nodes[i]!r} to {data.nodes[j]!r}. "
            "Fill it in; a large number will do for nodes that are far apart."
        )
    np.fill_diagonal(matrix, np.inf)
    matrix[data._dyads.group_of[:, None] != data._dyads.group_of] = np.inf
    return np.argsort(matrix, axis=1, kind="stable")[:, :r]


def _count_shared(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Count what each row of one array has in common with that row of the other."""
    merged = np.sort(np.hstack([first, second]), axis=1)
    return np.sum(merged[:, 1:] == merged[:, :-1], axis=1)
