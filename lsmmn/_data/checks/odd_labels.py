"""Warnings of labels that may not be the name of one node or layer."""

import re
from collections.abc import Collection, Hashable
from numbers import Real
from typing import Any

import numpy as np

from lsmmn._data.ingest.columns import COLUMN_NAMES, TOTAL_NAMES, role_of, simplify
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.labels import Labels, preview
from lsmmn._data.spelling import EXACT_IN_FLOAT, describe_lookalikes, marks_among_names
from lsmmn._utils.warn import warn

_END_NAMES = {
    case(name)
    for name in COLUMN_NAMES["source"] | COLUMN_NAMES["target"]
    for case in (str.lower, str.title, str.upper)
}
_ODD_SIGNS = re.compile(r"[;,|+]")
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?[eE]\+\d\d")
_CONFIRM = "To confirm the labels, list all nodes in nodes=."


def warn_of_odd_labels(record: Record, nodes: Collection[Hashable]) -> None:
    """Refuse a header among the rows, and rounded ids. Warn of other labels that are no node's."""
    _refuse_headers(record, nodes)
    if long := [x for x in nodes if isinstance(x, float) and abs(x) > EXACT_IN_FLOAT]:
        raise ValueError(
            f"The id {long[0]!r} is a float with more digits than a float holds, which can merge "
            f"or split nodes. Read the ids as text, or as pandas' Int64. {_CONFIRM}"
        )
    for problem in (_describe_footer(record), _describe_text(nodes, "node")):
        if problem:
            warn(f"{problem} {_CONFIRM}")


def warn_of_odd_layers(layers: Collection[Hashable], role: str) -> None:
    """Warn of layers, waves or groups that look alike, like a missing value, or like a list."""
    problem = describe_lookalikes(layers, f"{role}s") or _describe_text(layers, role)
    for column in zip(*(x if isinstance(x, tuple) else (x,) for x in layers), strict=False):
        if marks := marks_among_names(dict.fromkeys(column)):
            problem = (
                f"The {role} {list(layers)[column.index(marks[0])]!r} looks like a mark for a "
                f"missing value. Give its rows their {role}, or drop them. Spell out a real name."
            )
    if problem:
        warn(problem)


def warn_if_unmatched(members: Any, nodes: Labels, layers: Labels, given: bool = False) -> None:
    """Warn of labels that look alike, and of a layer that shares no node with the others."""
    cause = describe_lookalikes(nodes)
    used = members.any(axis=1)
    alone = used & ~members[:, members.sum(axis=0) > 1].any(axis=1)
    if used.sum() > 1 and alone.any():
        if not cause and len(set(map(type, nodes))) > 1:
            cause = "Check their type and spelling in every layer."
        remedy = (
            f"Nodes are matched by label: {cause}"
            if cause
            else "If the layers are groups that were surveyed apart, make a Multiplex of each and "
            "use Multiplex.join, or read one table with group=."
        )
        warn(f"Layer {layers[alone.argmax()]!r} shares no node with the other layers. {remedy}")
    elif cause and not given:
        warn(f"Nodes are matched by label: {cause} If they differ, list all nodes in nodes=.")


def refuse_layers_in_nodes(record: Record, nodes: Any, i: np.ndarray, j: np.ndarray) -> None:
    """Refuse a supra-graph: pairs (node, layer), with edges that keep the layer or the node."""
    if not (nodes and all(type(x) is tuple and len(x) == 2 for x in nodes)):
        return
    parts = [Column.of(list(part)) for part in zip(*nodes, strict=True)]
    i, j = np.compress((i != j) & (i >= 0) & (j >= 0), [i, j], axis=1)
    kept = np.array([part.codes[i] == part.codes[j] for part in parts])
    at = min((1, 0), key=lambda at: (not kept[at].any(), len(parts[at].labels), -kept[at].sum()))
    n_copies, n_couplings = len(nodes) - len(parts[1 - at].labels), kept[1 - at].sum()
    is_supra: Any = kept.any(axis=0).all()
    if all(isinstance(x, Real) for part in parts for x in part.labels):
        is_supra = is_supra and not _is_lattice(np.array(nodes, dtype=float), i, j)
    else:  # some edges may join different nodes of two layers, if most copies are joined too
        is_supra = (is_supra or 2 * n_couplings >= max(n_copies, 5)) and not _is_board(parts, i, j)
    if not n_couplings:  # as in the graphs of a multiplex with groups
        attributes = (record.node_attributes or {}).items()
        is_supra = is_supra and len((record.layer or parts[0].take(i[:1])).used()) == 1
        for own in (values for name, values in attributes if role_of(name) != "layer" and not at):
            cells = {(x[0], str(own.get(x))) for x in nodes}
            is_supra &= not len(cells) == len(parts[0].labels) >= len({x for _, x in cells}) > 1
    if is_supra and n_copies and kept[at].any():
        raise ValueError(
            f"The nodes are pairs such as {nodes[0]!r}. If {preview(parts[at].labels)} are layers, "
            f"pass a graph for each: `{{k: nx.relabel_nodes(graph.subgraph(x for x in graph if "
            f"x[{at}] == k), lambda x: x[{1 - at}]) for k in dict.fromkeys(x[{at}] for x in "
            "graph)}`. In a table, give them a column, and name it with layer=, or with group= if "
            f"they are groups. If each pair is a node of its own, list all nodes in nodes=."
        )


def _is_lattice(points: np.ndarray, i: np.ndarray, j: np.ndarray) -> bool:
    """Tell whether pairs of numbers are places, or cells whose edges step along both axes."""
    steps = np.abs(points[i] - points[j])
    if (points[:, 0] % 1).any() and (points[:, 1] % 1).any():
        return True
    if np.ptp(np.bincount(np.append(i, j), minlength=len(points))) == 0:  # a torus wraps round
        steps = np.where(steps == np.ptp(points, axis=0), steps[steps > 0].min(initial=1), steps)
    return bool(steps.any(axis=0).all()) and len(np.unique(steps[steps > 0])) == 1


def _is_board(parts: list[Column], i: np.ndarray, j: np.ndarray) -> bool:
    """Tell whether cells such as ("a", 1) make a whole grid, of at least three by three."""
    (rows, columns), n_pairs = (len(x.labels) for x in parts), len({*map(frozenset, np.c_[i, j])})
    steps = sum(np.abs(part.codes[i] - part.codes[j]) for part in parts)
    is_whole = n_pairs == 2 * rows * columns - rows - columns
    return is_whole and min(rows, columns) > 2 and bool(np.all(steps == 1))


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


def _describe_text(labels: Collection[Any], role: str) -> str:
    """Point to a label that only lists others, as "a; b" does, or to an id such as 1e+05."""
    if set(map(type, labels)) != {str} or not _ODD_SIGNS.search("".join(labels)):
        return ""
    for label in labels:
        parts = {part.strip() for part in re.split("[;,|]", label)} - {""}
        # Numbers with a comma are decimals or coordinates, as "1,5" is.
        is_number = label.count(",") == 1 and label.replace(",", "").isdecimal()
        if len(parts) > 1 and not is_number and all(part in labels for part in parts):
            return (
                f"{label!r} was read as one {role}, though each of its parts is a {role} too. If "
                "it is a list, give each name a row, as with pandas' str.split and explode."
            )
        if _SCIENTIFIC.fullmatch(label):
            return (
                f"The {role} {label!r} looks like an id in scientific notation, as spreadsheets "
                f"and R write long ones. That can merge or split {role}s; save the ids as text."
            )
    return ""


def _describe_footer(record: Record) -> str:
    """Point to a last row whose source is in no other, and which looks like sums or a note."""
    if len(record) < 3 or record.nodes:
        return ""
    label = record.source.labels[record.source.codes[-1]]
    values = np.zeros(1) if record.values is None else np.nan_to_num(record.values, posinf=0)
    adds_up = np.count_nonzero(values) > 4 and np.isclose(values[-1], values[:-1].sum(), atol=0)
    is_sum = adds_up or simplify(label) in TOTAL_NAMES
    others = (len(str(x).split()) for x in record.source.labels if x != label)
    is_note = record.blank_targets and len(str(label).split()) > 1 + max(others, default=9)
    if not (is_sum or is_note):
        return ""
    own = record.source.holds([label])
    if record.blank_targets:  # a row of nominations stands here once for each of its targets
        own &= ~record.target.holds({""}) & (record.target.codes >= 0)
    return (not (own | record.target.holds([label]))[:-1].any()) * (
        f"In {record.name_row(len(record) - 1)}, {label!r} was read as a node. If that row holds "
        "the sums of the table or a note, delete it."
    )
