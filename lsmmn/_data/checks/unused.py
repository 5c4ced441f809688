"""Nothing goes unused in silence: warnings of columns and rows that could change the network."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from lsmmn._data.ingest.columns import COLUMN_NAMES, OCCASION_NAMES, VALUE_NAMES, simplify
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.ingest.values import read_answers
from lsmmn._data.labels import preview
from lsmmn._data.spelling import MISSING_MARKS
from lsmmn._utils.warn import warn

_ROW_NAMES = {"", "id", "index", "key", "label", "edgeid", "unnamed0", "indexlevel0"} | {
    f"row{ending}" for ending in ("", "id", "nr", "number", "index")
}
# In a table of more rows than this, a column that never repeats is no list of layers.
_FEW_ROWS = 20
# Words for a tie that runs towards its row's first node. Some need a column of directions.
_INWARD = {"incoming", "inbound", "<-", "<--"}
_INWARD_DIRECTIONS = _INWARD | {"in", "inward", "received", "reverse", "backward", "import", "<"}


def warn_of_unused_columns(record: Record, keys: np.ndarray) -> None:
    """Warn where an overlooked column would merge layers, or turn zeros into edges."""
    columns = {name: one for name, one in record.unused.items() if not names_rows(name, one)}
    warn_of_unused_values(record)
    if "layer" in record.settled:
        return
    varying = {name: column for name, column in columns.items() if _could_be_layers(column)}
    if varying and record.layer is None:
        amounts = [name for name in varying if simplify(name) in VALUE_NAMES]
        hint = f" For values pass weight={amounts[0]!r}." if amounts else ""
        warn(
            f"All edges were read as one layer. If one of {preview(varying)} holds the layer, "
            f"name it with layer=. Otherwise pass layer=False.{hint * (record.values is None)}"
        )
    elif varying:
        order = np.argsort(keys, kind="stable")
        repeats = np.flatnonzero(np.diff(keys[order]) == 0)
        if merged := [
            name
            for name, column in varying.items()
            if (column.codes[order[repeats]] != column.codes[order[repeats + 1]]).any()
            or (
                simplify(name) in OCCASION_NAMES | COLUMN_NAMES["layer"] and _splits(record, column)
            )
        ]:
            warn(
                f"Edges that differ in {preview(merged)} were merged into one layer. To keep them "
                f"apart, name it with layer=, which takes a list, as in layer=['layer', "
                f"{merged[0]!r}]. To merge them, drop {merged[0]!r} first."
            )


def warn_of_turned_rows(record: Record) -> None:
    """Warn of a column that says that some rows run from their target to their source."""
    for name, column in record.unused.items():
        is_named = "direction" in simplify(name) or simplify(name) in ("dir", "flow", "inout")
        inward = _INWARD_DIRECTIONS if is_named else _INWARD
        words = [x for x in column.labels[:_FEW_ROWS] if str(x).strip().lower() in inward]
        if words and column.holds(words).any():
            source, target = record.end_names
            warn(
                f"Every edge was read from {source!r} to {target!r}, though {name!r} says "
                f"{preview(words)} in some rows. If those run the other way, swap their two nodes "
                "and drop the column. To confirm the reading, pass directed=True."
            )
            return


def _n_distinct(column: Column) -> int:
    return int(np.count_nonzero(np.bincount(column.codes + 1)[1:]))


def names_rows(name: Hashable, column: Column) -> bool:
    """Tell whether a column only holds each row's id."""
    return simplify(name) in _ROW_NAMES and _n_distinct(column) == (column.codes >= 0).sum()


def _could_be_layers(column: Column) -> bool:
    n_rows, n_distinct = len(column.codes), _n_distinct(column)
    measured = any(isinstance(label, float) and label % 1 for label in column.labels[:_FEW_ROWS])
    return not measured and 1 < n_distinct <= max(_FEW_ROWS, n_rows // 2)


def _splits(record: Record, column: Column) -> bool:
    """Tell whether a column has two labels within one layer."""
    assert record.layer is not None
    one_label = np.zeros(len(record.layer.labels), dtype=column.codes.dtype)
    one_label[record.layer.codes] = column.codes
    return bool((one_label[record.layer.codes] != column.codes).any())


def _as_number(label: Any) -> float:
    if isinstance(label, str):
        if label in MISSING_MARKS or not label:
            return np.nan
        answers = read_answers([label])
        return float(answers[0] if answers else label.replace(",", "."))
    return float(label)


def _has_non_edges(name: Hashable, column: Column) -> bool:
    """Tell whether a column, if it were the weight, would say that some rows are no edges."""
    try:
        values = read_answers(column.labels) or map(_as_number, column.labels)
        numbers = np.array([*values, np.nan])[column.codes]
    except (TypeError, ValueError, OverflowError):
        return False
    blank = np.isnan(numbers)
    is_ticked = blank.any() and not blank.all() and (numbers[~blank] == 1).all()
    # Other negative numbers may be longitudes, or differences in age.
    is_signed = simplify(name) in VALUE_NAMES or np.isin(numbers[~blank], (-1, 1)).all()
    return bool((numbers == 0).any() or is_ticked or (is_signed and (numbers < 0).any()))


def warn_of_unused_values(record: Record) -> None:
    """Warn where rows without values have a column that says that some are no edges."""
    if record.values is not None or "weight" in record.settled:
        return
    columns = [
        name
        for name, column in record.unused.items()
        if not names_rows(name, column) and _has_non_edges(name, column)
    ]
    if not columns:
        return
    name = columns[0]
    several = f", or weight={columns[:6]!r} for a layer of each" * (len(columns) > 1)
    warn(
        f"Each listed pair became an edge, though {name!r} has zeros, blanks or negative values. "
        f"If they mean no edge, pass weight={name!r}{several}; negative values need signed=True "
        "too. Otherwise pass weight=False."
    )
