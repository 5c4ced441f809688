"""Reading tables with one row per edge or dyad."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from os import PathLike
from typing import Any

import numpy as np

from lsmmn._data.dyads import Dyads
from lsmmn._data.labels import (
    LabelledDyads,
    describe_lookalikes,
    index_labels,
    index_nodes,
    layer_directions,
    locate,
    preview,
)
from lsmmn._data.matrices import as_numbers, is_frame
from lsmmn._data.records import observe, refuse_negative
from lsmmn._data.warn import warn

_ENDINGS = ("", "id", "name", "label", "node", "nodeid", "country")
COLUMN_NAMES = {
    role: {stem + ending for stem in stems for ending in _ENDINGS}
    for role, stems in {
        "layer": ("layer", "relation", "network"),
        "source": ("source", "from", "src", "sender", "ego", "node1", "actor1", "nodefrom"),
        "target": ("target", "to", "dst", "receiver", "alter", "node2", "actor2", "nodeto"),
    }.items()
} | {"weight": {"weight", "weights", "edgeweight"}}


def simplify(name: Any) -> str:
    """Reduce a column's name to its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, str(name))).casefold()


def find_columns(
    columns: Iterable[Hashable],
    *,
    layer: Hashable = None,
    source: Hashable = None,
    target: Hashable = None,
    weight: Hashable = None,
) -> dict[str, Hashable]:
    """Map "layer", "source", "target" and "weight" to their columns, or None where there is none.

    Names match whatever their case and spacing; a role that is not given is found by its common
    names. Raises ValueError if source or target is not found, or if two columns fit one role.
    """
    columns = list(columns)
    given = {"layer": layer, "source": source, "target": target, "weight": weight}
    found: dict[str, Hashable] = dict.fromkeys(given)
    # Given names go first, so that a guess cannot take their column.
    for role in sorted(given, key=lambda role: given[role] is None):
        name = given[role]
        free = [column for column in columns if column not in found.values()]
        if name is None:
            matches = [column for column in free if simplify(column) in COLUMN_NAMES[role]]
        else:
            matches = [column for column in free if column == name] or [
                column for column in free if simplify(column) == simplify(name)
            ]
            if not matches:
                raise ValueError(
                    f"{role}={name!r} names no unused column; the columns are {preview(columns)}."
                )
        if len(matches) > 1:
            raise ValueError(
                f"The columns {preview(matches)} could each be the {role}. Choose with {role}=."
            )
        found[role] = matches[0] if matches else None
    if len(columns) == 2 and all(column is None for column in found.values()):
        found["source"], found["target"] = columns
    for role in ("source", "target"):
        if found[role] is None:
            raise ValueError(
                f"Found no {role} among the columns {preview(columns)}. Name it with {role}=."
            )
    return found


def read_table(
    table: Any,
    *,
    directed: Any = True,
    unlisted: str = "non_edge",
    nodes: Iterable[Any] | None = None,
    **column_names: Hashable,
) -> LabelledDyads:
    """Read what ``Multiplex.from_edgelist`` accepts."""
    if unlisted not in ("non_edge", "missing"):
        raise ValueError(f"unlisted must be 'non_edge' or 'missing', not {unlisted!r}.")
    table = _as_frame(table)
    columns = find_columns(table.columns, **column_names)

    i, sources = _factorize(table, columns["source"])
    j, targets = _factorize(table, columns["target"])
    ends = sources + targets
    appearance = np.concatenate([2 * _first_rows(i), 2 * _first_rows(j) + 1])
    index = index_nodes((ends[position] for position in np.argsort(appearance)), nodes)
    labels = tuple(index)
    if len(set(map(type, labels))) > 1 and (cause := describe_lookalikes(labels)):
        warn(f"Nodes are matched by label: {cause}")
    i, j = locate(sources, index, "nodes")[i], locate(targets, index, "nodes")[j]

    named = columns["layer"] is not None
    k, layer_labels = _factorize(table, columns["layer"]) if named else (np.zeros_like(i), [0])
    layers = tuple(index_labels(layer_labels, "layers"))
    blank = Dyads.build(len(labels), layer_directions(directed, layers))
    keys = blank.encode(k, i, j)
    values = None
    if columns["weight"] is not None:
        values = as_numbers(table[columns["weight"]], f"The column {columns['weight']!r}")
        refuse_negative(blank, keys[values < 0], labels, layers)
    elif unlisted == "missing":
        raise ValueError(
            "With unlisted='missing' and no weights, every observed dyad would be an edge. "
            "Name the column that is 0 for non-edges with weight=."
        )
    return LabelledDyads(observe(blank, keys, values, unlisted == "missing"), labels, layers, named)


def _as_frame(table: Any) -> Any:
    import pandas as pd

    if is_frame(table):
        return table
    if isinstance(table, str | bytes | PathLike):
        raise TypeError("table must be a DataFrame. To read a file, use lsmmn.io.read_edgelist.")
    try:
        if hasattr(table, "columns"):  # another library's data frame
            return pd.DataFrame({name: list(table[name]) for name in table.columns})
        return pd.DataFrame(table, dtype=object if isinstance(table, list) else None)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"table must be a DataFrame, a dict of columns or a list of rows ({error})."
        ) from None


def _factorize(table: Any, column: Hashable) -> tuple[np.ndarray, list[Any]]:
    """Return a column's codes and its distinct labels, in order of first appearance."""
    try:
        codes, labels = table[column].factorize()
    except TypeError as error:
        raise TypeError(f"The labels in column {column!r} must be hashable ({error}).") from None
    if (codes < 0).any():
        raise ValueError(
            f"The column {column!r} is empty in row {table.index[codes.argmin()]}. Fill or drop "
            "that row. If the label is 'NA', read the file with lsmmn.io.read_edgelist."
        )
    return codes, labels.tolist()


def _first_rows(codes: np.ndarray) -> np.ndarray:
    """Return the row in which each code, numbered by first appearance, first appears."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
