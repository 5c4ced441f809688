"""How alike two maps are."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from lsmmn._data.ingest.matrices import as_numbers
from lsmmn._data.labels import Index, index_labels, locate, preview
from lsmmn._estimator import fit_of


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
