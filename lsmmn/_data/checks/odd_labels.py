"""Warnings of labels that may not be the name of one node or layer."""

import re
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np

from lsmmn._data.ingest.columns import COLUMN_NAMES, TOTAL_NAMES, simplify
from lsmmn._data.ingest.records import Record
from lsmmn._data.labels import preview
from lsmmn._data.spelling import EXACT_IN_FLOAT, describe_lookalikes, marks_among_names
from lsmmn._utils.warn import warn

_END_NAMES = {
    case(name)
    for name in COLUMN_NAMES["source"] | COLUMN_NAMES["target"]
    for case in (str.lower, str.title, str.upper)
}
_LIST_SIGNS = re.compile(r"[;,|]")
_CONFIRM = "To confirm the labels, list all nodes in nodes=."


def warn_of_odd_labels(record: Record, nodes: Collection[Hashable]) -> None:
    """Refuse a header among the rows, and rounded ids. Warn of sums and of lists of names."""
    _refuse_headers(record, nodes)
    _warn_of_footer(record)
    _warn_of_layers_in_nodes(record, nodes)
    if label := _find_list(nodes):
        warn(
            f"{label!r} was read as one node, though each of its parts is a node too. If it is a "
            "list, give each name a row, as with pandas' str.split and explode, or a column, with "
            f"target=[columns]. {_CONFIRM}"
        )
    if long := [x for x in nodes if isinstance(x, float) and abs(x) > EXACT_IN_FLOAT]:
        raise ValueError(
            f"The id {long[0]!r} is a float with more digits than a float holds, which can merge "
            f"or split nodes. Read the ids as text, or as pandas' Int64. {_CONFIRM}"
        )


def _refuse_headers(record: Record, nodes: Collection[Hashable]) -> None:
    names = [name for name in {*_END_NAMES, *map(str, record.end_names)} if name in nodes]
    if len(names) < 2:
        return
    sends, receives = (end.holds(names) for end in (record.source, record.target))
    # Among words or parts, "from" and "target" have ties to other nodes too.
    if sends.any() and (sends == receives).all() and not sends.all():
        row = int(sends.argmax())
        source, target = (end.labels[end.codes[row]] for end in (record.source, record.target))
        raise ValueError(
            f"{source!r} and {target!r}, in {record.name_row(row)}, look like a header. Drop "
            f"that row, and check that all rows have one order of columns. {_CONFIRM}"
        )


def _find_list(labels: Collection[Any]) -> str | None:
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


def _warn_of_footer(record: Record) -> None:
    """Warn of a last row whose source is in no other, and which looks like sums or a note."""
    if len(record) < 3 or record.nodes:
        return
    label = record.source.labels[record.source.codes[-1]]
    values = np.zeros(1) if record.values is None else np.nan_to_num(record.values, posinf=0)
    adds_up = np.count_nonzero(values) > 4 and np.isclose(values[-1], values[:-1].sum(), atol=0)
    is_sum = adds_up or simplify(label) in TOTAL_NAMES
    others = (len(str(x).split()) for x in record.source.labels if x != label)
    is_note = record.blank_targets and len(str(label).split()) > 1 + max(others, default=9)
    if (is_sum or is_note) and not _is_named_before(record, label):
        warn(
            f"In {record.name_row(len(record) - 1)}, {label!r} was read as a node. If that row "
            f"holds the sums of the table or a note, delete it. {_CONFIRM}"
        )


def _is_named_before(record: Record, label: Hashable) -> bool:
    """A row of nominations stands in the record once for each of its targets."""
    own = record.source.holds([label])
    if record.blank_targets:
        own &= ~record.target.holds({""}) & (record.target.codes >= 0)
    return bool((own | record.target.holds([label]))[:-1].any())


def _warn_of_layers_in_nodes(record: Record, nodes: Collection[Any]) -> None:
    """Warn of one layer of pairs (node, layer), whose edges each keep the node or the layer."""
    is_one_layer = record.layer is None or len(record.layer.labels) == 1
    if not (is_one_layer and nodes and all(type(x) is tuple and len(x) == 2 for x in nodes)):
        return
    if any(  # as in the graphs of a multiplex with groups
        simplify(name) not in COLUMN_NAMES["layer"]
        and all(str(x[0]) == str(own.get(x)) for x in nodes)
        for name, own in (record.node_attributes or {}).items()
    ):
        return
    filled = record.take(np.flatnonzero(record.target.holds(nodes)))
    ends = ([end.labels[at] for at in end.codes] for end in (filled.source, filled.target))
    edges = list(zip(*ends, strict=True))
    parts = [dict.fromkeys(part) for part in zip(*nodes, strict=True)]
    kept = [np.array([u[at] == v[at] for u, v in edges], dtype=bool) for at in (0, 1)]
    at = min((1, 0), key=lambda at: (len(parts[at]), -kept[at].sum()))
    is_lattice = all(type(x) is int for part in parts for x in part) and all(
        abs(u[0] - v[0]) + abs(u[1] - v[1]) == 1 for u, v in edges
    )
    repeats = len(parts[1 - at]) < len(nodes)
    if repeats and kept[at].any() and (kept[0] | kept[1]).all() and not is_lattice:
        warn(
            f"The nodes are pairs such as {edges[0][0]!r}, and were read as one layer. If "
            f"{preview(parts[at])} are layers, use `Multiplex.from_edgelist([(*u, *v) for u, v in "
            f"graph.edges() if u[{at}] == v[{at}]], source={1 - at}, target={3 - at}, layer={at}, "
            f"directed=graph.is_directed())`. If they are groups, pass group= in place of layer=. "
            f"{_CONFIRM}"
        )


def warn_of_odd_layers(layers: Collection[Hashable], role: str) -> None:
    """Warn of layers, waves or groups that look alike, like a missing value, or like a list."""
    if cause := describe_lookalikes(layers, f"{role}s"):
        warn(cause)
    parts = [layer if isinstance(layer, tuple) else (layer,) for layer in layers]
    for column in zip(*parts, strict=False):
        if marks := marks_among_names(dict.fromkeys(column)):
            warn(
                f"The {role} {list(layers)[column.index(marks[0])]!r} looks like a mark for a "
                f"missing value. Give its rows their {role}, or drop them. Spell out a real name."
            )
            break
    if several := _find_list(layers):
        warn(
            f"{several!r} was read as one {role}, though each of its parts is a {role} too. If it "
            "is a list, give each name a row, as with pandas' str.split and explode. Or rename it."
        )
