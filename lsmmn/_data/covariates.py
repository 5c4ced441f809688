"""Dyadic covariates in node order: stored as a matrix, or computed from node values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from lsmmn._data.keys import read_only
from lsmmn._data.limits import require_dense

Kind = Literal["same", "different", "distance"]


@dataclass(frozen=True, eq=False)
class MatrixCovariate:
    """One value for each ordered pair, copied. The diagonal is 0 and an unknown value is NaN."""

    values: np.ndarray  # (n, n)

    def __post_init__(self) -> None:
        values = np.array(self.values, dtype=np.float64, order="C")
        if values.ndim != 2 or values.shape[0] != values.shape[1]:
            raise ValueError(f"A covariate must be a square matrix, not of shape {values.shape}.")
        values[np.isinf(values)] = np.nan
        np.fill_diagonal(values, 0.0)
        object.__setattr__(self, "values", read_only(values, np.float64))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self.values,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MatrixCovariate) and np.array_equal(
            self.values, other.values, equal_nan=True
        )

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)

    @cached_property
    def symmetric(self) -> bool:
        return np.array_equal(self.values, self.values.T, equal_nan=True)

    def bounds(self) -> tuple[float, float]:
        """Return two numbers that every known value lies between."""
        return float(np.nanmin(self.values)), float(np.nanmax(self.values))

    def at(self, i: ArrayLike, j: ArrayLike) -> np.ndarray:
        """Return the values from nodes i to nodes j. The arguments broadcast."""
        return self.values[np.asarray(i), np.asarray(j)]

    def take(self, node_indices: ArrayLike) -> MatrixCovariate:
        """Return the covariate among the given nodes, in that order."""
        nodes = np.asarray(node_indices)
        return MatrixCovariate(self.values[np.ix_(nodes, nodes)])


@dataclass(frozen=True, eq=False)
class NodeCovariate:
    """A comparison of two nodes' rows of values, computed on demand. The diagonal is 0.

    "same" is 1 where the rows are equal, "different" is 1 where they are not, and "distance"
    is Euclidean.
    """

    kind: Kind
    values: np.ndarray  # (n, d)

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise ValueError(f"kind must be one of {get_args(Kind)}, not {self.kind!r}.")
        values = np.array(self.values, dtype=np.float64, order="C")
        if values.ndim == 1:
            values = values[:, None]
        if values.ndim != 2 or values.shape[1] == 0 or not np.isfinite(values).all():
            raise ValueError("A covariate needs one row of finite values for each node.")
        object.__setattr__(self, "values", read_only(values, np.float64))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self.kind, self.values)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, NodeCovariate)
            and self.kind == other.kind
            and np.array_equal(self.values, other.values)
        )

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("This covariate is computed on demand, so its matrix is a copy.")
        nodes = np.arange(len(self.values))
        require_dense(len(nodes) ** 2, "The covariate's matrix", "Use the node attributes instead.")
        return np.asarray(self.at(nodes[:, None], nodes), dtype=dtype)

    @property
    def symmetric(self) -> bool:
        return True

    def bounds(self) -> tuple[float, float]:
        """Return two numbers that every value lies between."""
        if self.kind == "distance":
            return 0.0, float(np.linalg.norm(np.ptp(self.values, axis=0)))
        return 0.0, 1.0

    def at(self, i: ArrayLike, j: ArrayLike) -> np.ndarray:
        """Return the values from nodes i to nodes j. The arguments broadcast."""
        i, j = np.asarray(i), np.asarray(j)
        squared = np.zeros(np.broadcast_shapes(i.shape, j.shape))
        for column in self.values.T:
            squared += (column[i] - column[j]) ** 2
        if self.kind == "distance":
            return np.sqrt(squared)
        holds = squared > 0 if self.kind == "different" else (squared == 0) & (i != j)
        return holds.astype(np.float64)

    def take(self, node_indices: ArrayLike) -> NodeCovariate:
        """Return the covariate among the given nodes, in that order."""
        return NodeCovariate(self.kind, self.values[np.asarray(node_indices)])


Covariate = MatrixCovariate | NodeCovariate
