"""Labels of nodes and layers: cleaning them, finding them and naming them in messages."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lsmmn._data.dyads import Dyads
from lsmmn._data.warn import warn

if TYPE_CHECKING:
    import pandas as pd

Labels = tuple[Hashable, ...]
Index = Mapping[Hashable, int]
NodeAttributes = Mapping[Any, Mapping[Any, Any]]


class LabelledDyads(NamedTuple):
    """What every reader of user input returns."""

    dyads: Dyads
    nodes: Labels
    layers: Labels
    named_layers: bool
    node_attributes: NodeAttributes | None = None


def plain(label: Any) -> Any:
    """Turn a NumPy number or string into the Python one."""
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
    import pandas as pd

    return pd.Index(list(labels), name=name, tupleize_cols=False)


def _require_collection(labels: Any, what: str) -> None:
    if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
        raise TypeError(f"{what} must be a list of labels, not {labels!r}.")


def index_labels(labels: Iterable[Any], what: str) -> dict[Hashable, int]:
    """Number distinct labels in their order."""
    _require_collection(labels, what)
    index: dict[Hashable, int] = {}
    for position, label in enumerate(map(plain, labels)):
        try:
            first = index.setdefault(label, position)
        except TypeError:
            raise TypeError(f"{what} holds {label!r}, but a label must be hashable.") from None
        if first != position:
            raise ValueError(f"{label!r} appears twice in {what}; labels must be distinct.")
    return index


def locate(labels: Iterable[Any], index: Index, what: str) -> np.ndarray:
    """Return the positions of labels, all of which must be known. ``what`` is plural."""
    _require_collection(labels, what)
    try:
        return np.fromiter((index[label] for label in labels), dtype=np.int64)
    except KeyError as error:
        raise ValueError(
            f"{plain(error.args[0])!r} is not among the {what}, which are: {preview(index)}."
        ) from None


def index_nodes(found: Iterable[Hashable], nodes: Iterable[Any] | None) -> dict[Hashable, int]:
    """Number the nodes as ``nodes`` says, else by first appearance among those found."""
    distinct = dict.fromkeys(found)
    if nodes is None:
        return index_labels(distinct, "the nodes")
    index = index_labels(nodes, "nodes")
    if left_out := [label for label in distinct if label not in index]:
        raise ValueError(
            f"The data has nodes that `nodes` leaves out: {preview(left_out)}. List them all, "
            "and use select_nodes afterwards to drop some."
        )
    return index


def name_dyad(nodes: Sequence[Hashable], layer: Hashable, i: Any, j: Any) -> str:
    """Name a dyad for a message."""
    return f"({nodes[i]!r}, {nodes[j]!r}) in layer {layer!r}"


def describe_lookalikes(labels: Iterable[Hashable]) -> str:
    """Point to two labels that differ only in type or padding; empty if there are none."""
    seen: dict[str, Hashable] = {}
    for label in labels:
        whole = isinstance(label, float) and label.is_integer()
        twin = seen.setdefault(f"{label:.0f}" if whole else str(label).strip(), label)
        if twin is not label:
            return (
                f"{twin!r} and {label!r} look alike but are different nodes. "
                "Convert the labels to one type and spelling."
            )
    return ""


def warn_if_unmatched(present: np.ndarray, nodes: Labels, layers: Labels) -> None:
    """Warn of a layer that has no node in common with the others; ``present`` is (K, n)."""
    used = present.any(axis=1)
    alone = used & ~present[:, present.sum(axis=0) > 1].any(axis=1)
    if used.sum() > 1 and alone.any():
        cause = describe_lookalikes(nodes) or (
            "Check that the labels have the same type and spelling in every layer."
        )
        warn(
            f"Layer {layers[alone.argmax()]!r} shares no node with the other layers. "
            f"Nodes are matched by label: {cause}"
        )


def layer_directions(directed: Any, layers: Labels) -> np.ndarray:
    """Return one flag per layer from a bool, a list of them or a mapping by layer."""
    if isinstance(directed, Mapping):
        if missing := [layer for layer in layers if layer not in directed]:
            raise ValueError(f"directed has no entry for the layers {preview(missing)}.")
        directed = [directed[layer] for layer in layers]
    flags = np.asarray(directed)
    if flags.dtype != bool or flags.shape not in ((), (len(layers),)):
        raise ValueError(
            f"directed must be True or False, or give one of them for each of the {len(layers)} "
            f"layers; got {directed!r}."
        )
    return np.broadcast_to(flags, len(layers))


def locate_pairs(pairs: Any, index: Index) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions of the sources and of the targets in a list or table of pairs."""
    _require_collection(pairs, "pairs")
    rows = list(pairs.itertuples(index=False) if hasattr(pairs, "itertuples") else pairs)
    for row in rows:
        if isinstance(row, str) or not hasattr(row, "__len__") or len(row) != 2:
            raise ValueError(f"pairs must be a list of (source, target), but holds {row!r}.")
    ends = locate((node for row in rows for node in row), index, "nodes")
    return ends[::2], ends[1::2]
