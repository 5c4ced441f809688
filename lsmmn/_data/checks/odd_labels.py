"""Warnings of labels that may not be the name of one node."""

import re
from collections.abc import Collection, Hashable
from typing import Any

from lsmmn._data.ingest.columns import COLUMN_NAMES
from lsmmn._data.ingest.records import Record
from lsmmn._data.spelling import EXACT_IN_FLOAT
from lsmmn._utils.warn import warn

_END_NAMES = {
    case(name)
    for name in COLUMN_NAMES["source"] | COLUMN_NAMES["target"]
    for case in (str.lower, str.title, str.upper)
}
_LIST_SIGNS = re.compile(r"[;,|]")
_CONFIRM = "To confirm the labels, list all nodes in nodes=."


def warn_of_odd_labels(record: Record, nodes: Collection[Hashable]) -> None:
    """Warn of a header among the rows, of several names in one cell, and of rounded ids."""
    _warn_of_headers(record, nodes)
    if label := find_list(nodes):
        warn(
            f"{label!r} was read as one node, though each of its parts is a node too. If it is a "
            "list, give each name a row, as with pandas' str.split and explode, or a column, with "
            f"target=[columns]. {_CONFIRM}"
        )
    if float in set(map(type, nodes)):
        _warn_of_rounding(nodes)


def _warn_of_headers(record: Record, nodes: Collection[Hashable]) -> None:
    names = [name for name in {*_END_NAMES, *map(str, record.end_names)} if name in nodes]
    if len(names) < 2:
        return
    sends, receives = (end.holds(names) for end in (record.source, record.target))
    # Among words or parts, "from" and "target" have ties to other nodes too.
    if sends.any() and (sends == receives).all() and not sends.all():
        row = int(sends.argmax())
        source, target = (end.labels[end.codes[row]] for end in (record.source, record.target))
        warn(
            f"{source!r} and {target!r}, in {record.name_row(row)}, were read as nodes. If that is "
            f"a header, drop it, and check that all rows have one order of columns. {_CONFIRM}"
        )


def find_list(labels: Collection[Any]) -> str | None:
    """Return a label that only lists other labels, as "a; b" does beside "a" and "b"."""
    if set(map(type, labels)) != {str} or not _LIST_SIGNS.search("".join(labels)):
        return None
    for label in labels:
        parts = {part.strip() for part in _LIST_SIGNS.split(label)} - {""}
        # Numbers with a comma are decimals or coordinates, as "1,5" is.
        is_number = label.count(",") == 1 and label.replace(",", "").isdecimal()
        if len(parts) > 1 and not is_number and all(part in labels for part in parts):
            return str(label)
    return None


def _warn_of_rounding(nodes: Collection[Hashable]) -> None:
    if long := [x for x in nodes if isinstance(x, float) and abs(x) > EXACT_IN_FLOAT]:
        warn(
            f"The id {long[0]!r} is a float with more digits than a float holds, which can merge "
            f"or split nodes. Read the ids as text, or as pandas' Int64. {_CONFIRM}"
        )
