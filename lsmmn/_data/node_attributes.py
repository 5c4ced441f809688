"""Values attached to nodes."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sized
from typing import Any

import numpy as np

from lsmmn._data.labels import Index, NodeAttributes, plain, preview
from lsmmn._data.matrices import is_frame


def by_node(values: Any, what: str) -> dict[Hashable, Any]:
    """Copy a mapping or pandas Series of values by node."""
    if not hasattr(values, "items") or getattr(values, "ndim", 1) != 1:
        raise TypeError(f"{what} must map nodes to values, as a dict or a pandas Series does.")
    copy = dict(values.items())
    if len(copy) != len(values):
        raise ValueError(f"{what} lists a node twice; keep one value for each node.")
    return copy


def is_missing(value: Any) -> bool:
    """Tell whether a value is None, NaN or pandas.NA, or an array that holds a NaN."""
    differs = value != value
    if isinstance(differs, bool | np.bool_):
        return value is None or bool(differs)
    return np.ndim(differs) == 0 or bool(np.any(differs))  # pandas.NA answers with itself


def read_node_attributes(attributes: Any, index: Index) -> dict[Hashable, dict[Hashable, Any]]:
    """Read what ``Multiplex.with_node_attributes`` accepts."""
    if not isinstance(attributes, Mapping) and not is_frame(attributes):
        raise TypeError("attributes must be a dict from names to values, or a DataFrame.")
    return {name: _read_one(name, values, index) for name, values in attributes.items()}


def _read_one(name: Hashable, values: Any, index: Index) -> dict[Hashable, Any]:
    what = f"Node attribute {name!r}"
    if hasattr(values, "items"):
        values = by_node(values, what)
        if values and index.keys().isdisjoint(values):
            raise ValueError(
                f"{what} is given for {preview(values)}, but the nodes are {preview(index)}. "
                "Index it by node label."
            )
        return values
    if isinstance(values, str | set) or not isinstance(values, Sized) or len(values) != len(index):
        raise ValueError(f"{what} must be a mapping by node, or a list of {len(index)} values.")
    rows: Any = values.copy() if isinstance(values, np.ndarray) else values
    return dict(zip(index, map(plain, rows), strict=True))


def same_attributes(first: NodeAttributes, second: NodeAttributes) -> bool:
    """Compare attributes, whose values may be arrays or NaN."""
    return first.keys() == second.keys() and all(
        values.keys() == second[name].keys()
        and all(_same_value(value, second[name][node]) for node, value in values.items())
        for name, values in first.items()
    )


def _same_value(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second, equal_nan=is_missing(first) and is_missing(second))
    if is_missing(first) or is_missing(second):
        return is_missing(first) and is_missing(second)
    return bool(first == second)
