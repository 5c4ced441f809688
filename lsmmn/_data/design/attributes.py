"""Node attributes that differ between layers, as a pupil's habits do between waves."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from lsmmn._data.spelling import is_missing

ByNode = Mapping[Hashable, Any]


class Changing(dict[Hashable, Any]):
    """Each node's first known value. ``layers`` holds the values that each layer gives."""

    def __init__(self, layers: Iterable[ByNode], others: ByNode | None = None) -> None:
        super().__init__(others or {})
        self.layers = tuple(layers)
        for own in self.layers[::-1]:
            self.update({x: y for x, y in own.items() if x not in self or not is_missing(y)})

    def completed(
        self, nodes: Sequence[Hashable], present: np.ndarray, wave: np.ndarray
    ) -> Changing:
        """Fill each layer from others of its wave. Any value will do for a node that it lacks."""
        by_wave = {
            t: Changing(self.layers[k] for k in np.flatnonzero(wave == t)) for t in set(wave)
        }
        return Changing(
            Changing([own, by_wave[t]], {x: self.get(x) for x in compress(nodes, ~here)})
            for own, here, t in zip(self.layers, present, wave, strict=True)
        )


def of_layers(layers: Sequence[ByNode]) -> dict[Hashable, Any]:
    """Return one attribute from its values in each layer. It changes if two known ones differ."""
    first = Changing(layers)
    agree = all(
        value is first[node] or is_missing(value) or same_value(value, first[node])
        for own in layers
        for node, value in own.items()
    )
    return dict(first) if agree else first


def in_layer(values: ByNode, k: int) -> ByNode:
    return values.layers[k] if isinstance(values, Changing) else values


def take_layers(
    attributes: Mapping[Hashable, ByNode], rows: Iterable[int]
) -> dict[Hashable, ByNode]:
    return {
        name: Changing((x.layers[k] for k in rows), x) if isinstance(x, Changing) else x
        for name, x in attributes.items()
    }


def each_layer(
    change: Callable[[ByNode], dict[Hashable, Any]], values: ByNode
) -> dict[Hashable, Any]:
    """Apply a change of nodes to an attribute."""
    if isinstance(values, Changing):
        return Changing(map(change, values.layers), change(values))
    return change(values)


def same_attributes(first: Mapping[Hashable, ByNode], second: Mapping[Hashable, ByNode]) -> bool:
    """Compare attributes, whose values may be arrays or NaN."""
    return first.keys() == second.keys() and all(
        ours.keys() == theirs.keys()
        and all(same_value(x, theirs[node]) for node, x in ours.items())
        for name, values in first.items()
        for k in range(max(len(getattr(x, "layers", [x])) for x in (values, second[name])))
        for ours, theirs in [(in_layer(values, k), in_layer(second[name], k))]
    )


def same_value(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second, equal_nan=is_missing(first) and is_missing(second))
    if is_missing(first) or is_missing(second):
        return is_missing(first) and is_missing(second)
    return bool(first == second)
