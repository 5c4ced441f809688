"""Node attributes, which may differ between layers, as a pupil's habits do between waves."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import compress
from numbers import Number
from typing import Any

import numpy as np

from lsmmn._data.ingest.values import parse_number
from lsmmn._data.spelling import is_missing

ByNode = Mapping[Hashable, Any]
ROLES = ("sends", "receives")


class Changing(dict[Hashable, Any]):
    """Each node's first known value. ``layers`` holds the values that each layer gives."""

    def __init__(self, layers: Iterable[ByNode], others: ByNode | None = None) -> None:
        super().__init__(others or {})
        self.layers = tuple(layers)
        for own in self.layers[::-1]:
            self.update({x: y for x, y in own.items() if x not in self or not is_missing(y)})


def layers_of(values: ByNode) -> Sequence[ByNode]:
    return values.layers if isinstance(values, Changing) else [values]


def in_layer(values: ByNode, k: int) -> ByNode:
    return values.layers[k] if isinstance(values, Changing) else values


def of_layers(layers: Sequence[ByNode]) -> dict[Hashable, Any]:
    """Return one attribute from its values in each layer. It changes if two known ones differ."""
    first = Changing(layers)
    pairs = ((value, first[node]) for own in layers for node, value in own.items())
    return dict(first) if all(x is y or is_missing(x) or _same(x, y) for x, y in pairs) else first


def take_layers(attributes: Mapping[Hashable, ByNode], rows: Any) -> dict[Hashable, ByNode]:
    return {
        name: Changing([x.layers[k] for k in rows], x) if isinstance(x, Changing) else x
        for name, x in attributes.items()
    }


def each_layer(change: Callable[[ByNode], ByNode], values: ByNode) -> Any:
    """Apply a change of nodes to an attribute."""
    if isinstance(values, Changing):
        return Changing(map(change, values.layers), change(values))
    return change(values)


def completed(values: ByNode, nodes: Any, present: np.ndarray, wave: np.ndarray) -> ByNode:
    """Fill each layer from others of its wave. Any value will do for a node that it lacks."""
    if not isinstance(values, Changing):
        return values
    by_wave = {t: Changing(compress(values.layers, wave == t)) for t in set(wave)}
    return Changing(
        Changing([own, by_wave[t]], {x: values.get(x) for x in compress(nodes, ~here)})
        for own, here, t in zip(values.layers, present, wave, strict=True)
    )


def same_attribute(first: ByNode, second: ByNode) -> bool:
    """Compare two attributes, whose values may be arrays or NaN."""
    n_layers = max(len(layers_of(first)), len(layers_of(second)))
    pairs = ((in_layer(first, k), in_layer(second, k)) for k in range(n_layers))
    return all(x.keys() == y.keys() and all(_same(x[z], y[z]) for z in x) for x, y in pairs)


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second, equal_nan=is_missing(first) and is_missing(second))
    if is_missing(first) or is_missing(second):
        return is_missing(first) and is_missing(second)
    return bool(first == second)


def text_among_numbers(cells: Iterable[Any]) -> str | None:
    """Return a word among more numbers than words, or "" for several numbers as text.

    Such text would make a category of each number.
    """
    counts = Counter(x for x in cells if isinstance(x, str | Number) and x == x)
    texts = [x for x in counts if isinstance(x, str)]
    words = [x for x in texts if x and is_missing(parse_number(x))]
    n_cells = sum(counts[word] for word in words)
    if words and (len(counts) > 2 * len(words) or counts.total() > 2 * n_cells):
        return words[0]
    return "" if texts and not words and len(counts) > 2 else None
