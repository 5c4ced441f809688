"""Labels of nodes and layers: cleaning them, finding them and naming them in messages."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import compress, islice
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data.spelling import are_whole_numbers, as_text, find_lookalikes

Labels = tuple[Hashable, ...]
Index = Mapping[Hashable, int]
NodeAttributes = Mapping[Any, Mapping[Any, Any]]


def plain(label: Any) -> Any:
    """Turn a NumPy number or string into the Python one."""
    if isinstance(label, np.timedelta64):  # a NumPy number, whose item may be a bare count
        return pd.Timedelta(label)
    return label.item() if isinstance(label, np.number | np.bool_ | np.character) else label


def preview(labels: Iterable[Any]) -> str:
    """List the first few labels for a message."""
    first = [repr(plain(label)) for label in islice(labels, 7)]
    return ", ".join(first if len(first) < 7 else [*first[:6], "..."])


def distinct_names(labels: Sequence[Hashable]) -> list[str]:
    """Spell labels plainly, unless two would then read alike, as 1 and "1" do."""
    names = list(map(str, labels))
    return names if len(set(names)) == len(names) else list(map(repr, labels))


def label_index(labels: Labels, name: str) -> pd.Index:
    """Return a flat pandas index, even if the labels are tuples."""
    return pd.Index(list(labels), name=name, tupleize_cols=False)


def require_collection(labels: Any, what: str) -> None:
    if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
        raise TypeError(f"{what} must be a list of labels, not {labels!r}.")
    if hasattr(labels, "columns"):  # to iterate over a table would give its headings
        raise TypeError(f"{what} must be a list of labels, not a table. Give one of its columns.")


def index_labels(labels: Iterable[Any], what: str) -> dict[Hashable, int]:
    """Number distinct labels in their order."""
    require_collection(labels, what)
    labels = getattr(labels, "to_pylist", lambda: list(labels))()  # Arrow yields its own scalars
    if not set(map(type, labels)) <= {str, int, tuple}:
        labels = list(map(plain, labels))
    try:
        index = dict(zip(labels, range(len(labels)), strict=True))
    except TypeError as error:
        raise TypeError(f"Each label in {what} must be hashable ({error}).") from None
    if len(index) < len(labels):
        twice = next(label for at, label in enumerate(labels) if index[label] != at)
        raise ValueError(f"{twice!r} appears twice in {what}; labels must be distinct.")
    return index


def locate(labels: Iterable[Any], index: Index, what: str) -> np.ndarray:
    """Return the positions of labels, all of which must be known. ``what`` is plural."""
    require_collection(labels, what)
    try:
        return np.fromiter((index[label] for label in labels), dtype=np.int64)
    except KeyError as error:
        label = plain(error.args[0])
        twins = find_lookalikes([label, *index])
        raise ValueError(
            f"{label!r} is not among the {what}, which are: {preview(index)}."
            + (f" It looks like {twins[1]!a}." if twins and twins[0] is label else "")
        ) from None


def match_labels(labels: Sequence[Hashable], index: Index) -> list[int]:
    """Return the position of each label, found by its text if need be, or else -1."""
    places = [index.get(label, -1) for label in labels]
    if -1 in places:
        by_text: dict[str, int] = {}
        for label, at in index.items():
            text = as_text(label)
            by_text[text] = -1 if text in by_text else at
        places = [
            by_text.get(as_text(label), -1) if at < 0 else at
            for label, at in zip(labels, places, strict=True)
        ]
    return places


def find_labels(labels: Iterable[Any], index: Index, what: str) -> np.ndarray:
    """Do as ``locate``, but let 1 find "1", since a file's labels are text."""
    require_collection(labels, what)
    places = np.array(match_labels(labels := list(labels), index), dtype=np.int64)
    locate(compress(labels, places < 0), index, what)
    return places


def name_dyad(nodes: Sequence[Hashable], layer: Hashable, i: Any, j: Any) -> str:
    """Name a dyad for a message."""
    return f"({nodes[i]!r}, {nodes[j]!r}) in layer {layer!r}"


def are_sorted(labels: Collection[Hashable]) -> bool:
    """Tell whether labels are in the order of their numbers, or of their text."""
    if are_whole_numbers(labels):
        numbers = [int(as_text(label)) for label in labels]
        return numbers == sorted(numbers)
    texts = list(map(str, labels))
    padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), x).casefold() for x in texts]
    return texts == sorted(texts) or padded == sorted(padded)


def has_order(labels: Any) -> bool:
    """Tell whether a collection of labels stands in an order that its maker chose."""
    if isinstance(labels, set | frozenset):
        return len(labels) < 2 or (set(map(type, labels)) == {int} and are_sorted(labels))
    if isinstance(labels, Mapping) and set(map(type, labels.values())) == {int}:
        places = list(labels.values())  # perhaps each label's row, which its place must then be
        return places == sorted(places) or sorted(places) != list(range(len(places)))
    return True


def require_order(labels: Any, what: str) -> None:
    """Refuse a set, or the like, where labels are given out by position."""
    if not has_order(labels):
        raise TypeError(
            f"{what} is a {type(labels).__name__}, whose labels come in no chosen order: "
            f"{preview(labels)}. Pass a list."
        )


def layer_directions(directed: Any, layers: Labels) -> np.ndarray:
    """Return one flag per layer from a bool, a list of them or a mapping by layer."""
    if hasattr(directed, "items"):
        by_layer = dict(directed.items())
        places = match_labels(layers, index_labels(by_layer, "directed"))
        if not (missing := [layer for layer, at in zip(layers, places, strict=True) if at < 0]):
            stated = list(by_layer.values())
            directed = [stated[at] for at in places]
        elif isinstance(directed, Mapping) or set(map(type, by_layer)) != {int}:
            # A Series with row numbers for its index is only a list.
            raise ValueError(f"directed has no entry for the layers {preview(missing)}.")
    flags = np.asarray(directed)
    if flags.dtype != bool or flags.shape not in ((), (len(layers),)):
        raise ValueError(
            f"directed must be True or False, or give one of them for each of the {len(layers)} "
            f"layers; got {directed!r}."
        )
    return np.broadcast_to(flags, len(layers))
