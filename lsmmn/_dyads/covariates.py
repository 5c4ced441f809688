"""Dyadic covariates in node order: stored as a matrix, or computed from node values."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, Literal, Protocol, Self, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from lsmmn._dyads.keys import look_up, read_only
from lsmmn._utils.limits import require_dense

Kind = Literal["same", "different", "distance", "sender", "receiver", "sum"]
# For the kinds that add two nodes' numbers: what the sender's and the receiver's count for.
ROLE_WEIGHTS = {"sender": (1.0, 0.0), "receiver": (0.0, 1.0), "sum": (1.0, 1.0)}


class _SameInAllLayers:
    """What lets a plain covariate stand wherever one that differs by layer can."""

    by_layer: ClassVar[bool] = False
    __dataclass_fields__: ClassVar[dict[str, Any]]
    values: np.ndarray

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # Through the constructor, so that copies are read-only and carry no caches.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __eq__(self, other: Any) -> bool:
        return type(self) is type(other) and all(
            np.array_equal(ours, theirs, equal_nan=isinstance(ours, np.ndarray))
            for ours, theirs in zip(self.__reduce__()[1], other.__reduce__()[1], strict=True)
        )

    @property
    def n_nodes(self) -> int:
        return len(self.values)

    def for_layer(self, k: int) -> Self:
        """Return the covariate of one layer."""
        return self

    def take_layers(self, layer_indices: ArrayLike) -> Self:
        """Return the covariate of the given layers, in that order."""
        return self


@dataclass(frozen=True, eq=False)
class MatrixCovariate(_SameInAllLayers):
    """One value for each ordered pair, copied. The diagonal is 0 and an unknown value is NaN."""

    values: np.ndarray  # (n, n)

    def __post_init__(self) -> None:
        values = np.array(self.values, dtype=np.float64, order="C")
        if values.ndim != 2 or values.shape[0] != values.shape[1]:
            raise ValueError(f"A covariate must be a square matrix, not of shape {values.shape}.")
        values[np.isinf(values)] = np.nan
        np.fill_diagonal(values, 0.0)
        object.__setattr__(self, "values", read_only(values, np.float64))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)

    @cached_property
    def symmetric(self) -> bool:
        return np.array_equal(self.values, self.values.T, equal_nan=True)

    def bounds(self) -> tuple[float, float]:
        """Return two numbers that every known value off the diagonal lies between."""
        n = len(self.values)
        others = self.values.ravel()[1:].reshape(n - 1, n + 1)[:, :-1]
        low, high = (x.reduce(others, None, initial=np.nan) for x in (np.fmin, np.fmax))
        return (0.0, 0.0) if np.isnan(low) else (float(low), float(high))

    def at(self, i: ArrayLike, j: ArrayLike, k: ArrayLike | None = None) -> np.ndarray:
        """Return the values from nodes i to nodes j. The arguments broadcast."""
        return _spread(self.values[np.asarray(i), np.asarray(j)], k)

    def take(self, node_indices: ArrayLike) -> MatrixCovariate:
        """Return the covariate among the given nodes, in that order."""
        nodes = np.asarray(node_indices)
        return MatrixCovariate(self.values[np.ix_(nodes, nodes)])


@dataclass(frozen=True, eq=False)
class NodeCovariate(_SameInAllLayers):
    """A comparison of two nodes' rows of values, computed on demand. The diagonal is 0.

    "same" is 1 where the rows are equal, "different" is 1 where they are not, and "distance"
    is Euclidean. "sender", "receiver" and "sum" take one number per node: v_i, v_j and v_i + v_j.
    The first three may have NaN for an unknown value, and are then 0.
    """

    kind: Kind
    values: np.ndarray  # (n, d)

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise ValueError(f"kind must be one of {get_args(Kind)}, not {self.kind!r}.")
        values = np.array(self.values, dtype=np.float64, order="C")
        if values.ndim == 1:
            values = values[:, None]
        valid = np.isfinite(values) if self.kind in ROLE_WEIGHTS else ~np.isinf(values)
        if values.ndim != 2 or values.shape[1] == 0 or not valid.all():
            raise ValueError("A covariate needs one row of finite values for each node.")
        if self.kind in ROLE_WEIGHTS and values.shape[1] != 1:
            raise ValueError(f"A covariate of kind {self.kind!r} needs one number for each node.")
        object.__setattr__(self, "values", read_only(values, np.float64))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("This covariate is computed on demand, so its matrix is a copy.")
        nodes = np.arange(len(self.values))
        require_dense(len(nodes) ** 2, "The covariate's matrix", "Use the node attributes instead.")
        return np.asarray(self.at(nodes[:, None], nodes), dtype=dtype)

    @property
    def symmetric(self) -> bool:
        return self.kind not in ("sender", "receiver")

    @property
    def role_weights(self) -> tuple[float, float] | None:
        """What the sender's and the receiver's number count for, as ``covariates.pxd`` reads it."""
        return ROLE_WEIGHTS.get(self.kind)

    def bounds(self) -> tuple[float, float]:
        """Return two numbers that every value off the diagonal lies between."""
        if self.kind == "distance":
            spans = np.fmax.reduce(self.values) - np.fmin.reduce(self.values)
            return 0.0, float(np.linalg.norm(np.nan_to_num(spans)))
        if self.kind in ROLE_WEIGHTS:
            scaled = sum(ROLE_WEIGHTS[self.kind]) * self.values
            return float(scaled.min()), float(scaled.max())
        return 0.0, 1.0

    def at(self, i: ArrayLike, j: ArrayLike, k: ArrayLike | None = None) -> np.ndarray:
        """Return the values from nodes i to nodes j. The arguments broadcast."""
        return _spread(self._compare(np.asarray(i), np.asarray(j)), k)

    def _compare(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        if self.kind in ROLE_WEIGHTS:
            of_sender, of_receiver = ROLE_WEIGHTS[self.kind]
            return (of_sender * self.values[i, 0] + of_receiver * self.values[j, 0]) * (i != j)
        squared = np.zeros(np.broadcast_shapes(i.shape, j.shape))
        for column in self.values.T:
            squared += (column[i] - column[j]) ** 2
        if self.kind == "distance":
            return np.sqrt(np.fmax(squared, 0.0))
        holds = squared > 0 if self.kind == "different" else (squared == 0) & (i != j)
        return holds.astype(np.float64)

    def take(self, node_indices: ArrayLike) -> NodeCovariate:
        """Return the covariate among the given nodes, in that order."""
        return NodeCovariate(self.kind, self.values[np.asarray(node_indices)])


@dataclass(frozen=True, eq=False)
class SparseCovariate(_SameInAllLayers):
    """Values at some cells ``i * n + j``, and 0 elsewhere. A model derives these from its dyads."""

    symmetric: ClassVar[bool] = False
    size: int
    cells: np.ndarray  # sorted
    values: np.ndarray

    @property
    def n_nodes(self) -> int:
        return self.size

    def at(self, i: ArrayLike, j: ArrayLike, k: ArrayLike | None = None) -> np.ndarray:
        """Return the values from nodes i to nodes j. The arguments broadcast."""
        cells = np.asarray(i, dtype=np.int64) * self.size + np.asarray(j)
        return _spread(look_up(self.cells, self.values, cells), k)


PlainCovariate = MatrixCovariate | NodeCovariate


@dataclass(frozen=True)
class LayeredCovariate:
    """A covariate that differs by layer: one plain covariate for each."""

    by_layer: ClassVar[bool] = True
    layers: tuple[PlainCovariate, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "layers", tuple(self.layers))
        if len({layer.n_nodes for layer in self.layers}) != 1:
            raise ValueError("A covariate that differs by layer needs the same nodes in each.")

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("This covariate is kept layer by layer, so its array is a copy.")
        n_cells = len(self.layers) * self.n_nodes**2
        require_dense(n_cells, "The covariate's array", "Take one layer with for_layer.")
        return np.array([np.asarray(layer) for layer in self.layers], dtype=dtype)

    @property
    def n_nodes(self) -> int:
        return self.layers[0].n_nodes

    @property
    def symmetric(self) -> bool:
        return all(layer.symmetric for layer in self.layers)

    def bounds(self) -> tuple[float, float]:
        """Return two numbers that every known value lies between."""
        lows, highs = zip(*(layer.bounds() for layer in self.layers), strict=True)
        return min(lows), max(highs)

    def at(self, i: ArrayLike, j: ArrayLike, k: ArrayLike | None = None) -> np.ndarray:
        """Return the values from nodes i to nodes j in layers k. The arguments broadcast."""
        if k is None:
            raise TypeError("This covariate differs by layer, so it needs the layer k.")
        k = np.asarray(k)
        if k.size == 1:
            return self.layers[k.item()].at(i, j, k)
        shape = np.broadcast_shapes(np.shape(i), np.shape(j), k.shape)
        i, j, k = (np.broadcast_to(part, shape).ravel() for part in (i, j, k))
        found, order = np.empty(len(k)), np.argsort(k, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(k[order])) + 1) if len(k) else ():
            found[rows] = self.layers[k[rows[0]]].at(i[rows], j[rows])
        return found.reshape(shape)

    def for_layer(self, k: int) -> PlainCovariate:
        """Return the covariate of one layer."""
        return self.layers[k]

    def take_layers(self, layer_indices: ArrayLike) -> LayeredCovariate:
        """Return the covariate of the given layers, in that order."""
        return LayeredCovariate(tuple(self.layers[k] for k in np.ravel(layer_indices)))

    def take(self, node_indices: ArrayLike) -> LayeredCovariate:
        """Return the covariate among the given nodes, in that order."""
        return LayeredCovariate(tuple(layer.take(node_indices) for layer in self.layers))


Covariate = PlainCovariate | LayeredCovariate


@dataclass(frozen=True)
class Standardised:
    """A covariate as a model reads it: (x - centre) / scale."""

    given: Covariate
    centre: float = 0.0
    scale: float = 1.0

    @property
    def by_layer(self) -> bool:
        return self.given.by_layer

    @property
    def symmetric(self) -> bool:
        return self.given.symmetric

    def bounds(self) -> tuple[float, ...]:
        return tuple((bound - self.centre) / self.scale for bound in self.given.bounds())

    def at(self, i: ArrayLike, j: ArrayLike, k: ArrayLike | None = None) -> np.ndarray:
        return (self.given.at(i, j, k) - self.centre) / self.scale

    def for_layer(self, k: int) -> Standardised:
        return Standardised(self.given.for_layer(k), self.centre, self.scale)


class Values(Protocol):
    """What predictors and kernels ask of a covariate, or of a memory."""

    @property
    def by_layer(self) -> bool: ...
    @property
    def symmetric(self) -> bool: ...
    def at(self, i: ArrayLike, j: ArrayLike, k: Any) -> np.ndarray: ...


def _spread(values: np.ndarray, k: ArrayLike | None) -> np.ndarray:
    """Repeat values that hold in all layers, so that they broadcast with the layers k."""
    shape = np.broadcast_shapes(values.shape, () if k is None else np.shape(k))
    return values if shape == values.shape else np.broadcast_to(values, shape).copy()
