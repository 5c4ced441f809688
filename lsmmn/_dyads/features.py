"""A row of numbers for each node, and which nodes are alike by them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from lsmmn._dyads.dyads import Dyads

SEARCH_MEGABYTES = 64


@dataclass(frozen=True, eq=False)
class Features:
    """Sparse rows are compared by their cosine, and dense ones by standardised distance.

    A frame's ``columns`` are ``(name,)`` for numbers, and ``(name, level)`` for a category's flags.
    """

    values: Any  # an array or a csr_array, of float64
    columns: tuple[tuple[Hashable, ...], ...] | None
    n_neighbors: int

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Features)
            and (self.columns, self.n_neighbors) == (other.columns, other.n_neighbors)
            and (self.is_sparse, self.values.shape) == (other.is_sparse, other.values.shape)
            and not (self.values != other.values).sum()
        )

    @property
    def is_sparse(self) -> bool:
        return sparse.issparse(self.values)

    def take(self, nodes: np.ndarray) -> Features:
        return replace(self, values=self.values[nodes])

    def points(self, rows: Any = None) -> Any:
        """Scale the nodes' rows, or others with the same columns, as they are compared."""
        from sklearn.preprocessing import normalize

        rows = self.values if rows is None else rows
        if self.is_sparse:
            return normalize(sparse.csr_array(rows))
        rows = rows.toarray() if sparse.issparse(rows) else rows
        # Two categories that differ then count as much as two numbers do on average.
        is_flag = [len(column) > 1 for column in self.columns] if self.columns else False
        sd = np.where(np.ptp(self.values, axis=0) > 0, self.values.std(axis=0), np.inf)
        return (rows - self.values.mean(axis=0)) / np.where(is_flag, 1.0, sd)

    def neighbours(
        self, dyads: Dyads, rows: Any = None, groups: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pair each node, or each of some new rows, with the nearest nodes of its group."""
        from sklearn import config_context
        from sklearn.neighbors import NearestNeighbors

        points, found = self.points(), [np.empty((2, 0), np.int64)]
        new_points = None if rows is None else self.points(rows)
        for group, nodes in enumerate(dyads.members):
            asking = nodes if groups is None else np.flatnonzero(groups == group)
            if rows is not None and self.columns and min(map(len, self.columns)) > 1:
                # Categories that no node has are equally far from all.
                asking = asking[rows[asking] @ self.values[nodes].any(axis=0) > 0]
            if not (len(asking) and (count := min(self.n_neighbors, len(nodes) - (rows is None)))):
                continue
            metric = "cosine" if self.is_sparse else "euclidean"
            search = NearestNeighbors(n_neighbors=count, metric=metric).fit(points[nodes])
            queries = None if new_points is None else new_points[asking]
            with config_context(working_memory=SEARCH_MEGABYTES):
                gaps, nearest = search.kneighbors(queries)
            if rows is None:
                nearest = _any_equal(points[nodes], nearest)
            # Sparse rows that share no column are no neighbours.
            row, rank = np.nonzero(gaps < (1 if self.is_sparse else np.inf))
            found.append(np.array([asking[row], nodes[nearest[row, rank]]]))
        i, j = np.hstack(found)
        return i, j


def _any_equal(points: Any, nearest: np.ndarray) -> np.ndarray:
    """Pick at random among many equal rows, since the search would always name the same few."""
    rng = np.random.default_rng(0)
    digests = (points * rng.standard_normal(points.shape[1])).sum(axis=1)
    _, kind, counts = np.unique(digests, return_inverse=True, return_counts=True)
    order, kind = np.argsort(kind, kind="stable"), kind[nearest]
    picked = order[(np.cumsum(counts) - counts)[kind] + rng.integers(counts[kind])]
    return np.where(counts[kind] > nearest.shape[1], picked, nearest)
