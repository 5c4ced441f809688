"""Warnings of labels that may not be the name of one node or layer."""

import re
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data import spelling
from lsmmn._data.ingest.columns import COLUMN_NAMES, TOTAL_NAMES, role_of, simplify
from lsmmn._data.ingest.records import Record
from lsmmn._data.labels import Labels, preview
from lsmmn._data.spelling import describe_lookalikes
from lsmmn._utils.warn import warn

# Questionnaires write such numbers as 77, 98 or 999 for "no answer" or "does not apply".
CODES = {int(x * n + y) for x in "6789" for y in "6789" for n in range(1, 6)}
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?[eE]\+\d\d")
_CONFIRM = "To confirm the labels, list all nodes in nodes=."


def warn_of_odd_labels(record: Record, nodes: Collection[Hashable]) -> None:
    """Refuse a header among the rows, and rounded ids. Warn of other labels that are no node's."""
    _refuse_header(record, nodes)
    if long := [x for x in nodes if isinstance(x, float) and abs(x) > spelling.EXACT_IN_FLOAT]:
        raise ValueError(
            f"The id {long[0]!r} is a float with more digits than a float holds, which can merge "
            f"or split nodes. Read the ids as text, or as pandas' Int64. {_CONFIRM}"
        )
    if problem := _footer(record) or _codes_above(record, nodes) or _odd_text(nodes, "node"):
        warn(f"{problem} {_CONFIRM}")


def warn_of_odd_layers(layers: Collection[Hashable], role: str) -> None:
    """Warn of layers, waves or groups that look alike, like a missing value, or like a list."""
    problem = describe_lookalikes(layers, f"{role}s") or _odd_text(layers, role)
    for column in zip(*(x if isinstance(x, tuple) else (x,) for x in layers), strict=False):
        if marks := spelling.marks_among_names(dict.fromkeys(column)):
            problem = (
                f"The {role} {list(layers)[column.index(marks[0])]!r} looks like a mark for a "
                f"missing value. Give its rows their {role}, or drop them. Spell out a real name."
            )
    if problem:
        warn(problem)


def warn_if_unmatched(members: Any, nodes: Labels, layers: Labels, given: bool = False) -> None:
    """Warn of labels that look alike, and of a layer that shares no node with the others."""
    problem, used = describe_lookalikes(nodes), members.any(axis=1)
    alone = used & ~members[:, members.sum(axis=0) > 1].any(axis=1) & (used.sum() > 1)
    if alone.any():
        remedy = problem or (
            "Nodes are matched by label. If the layers are groups that were surveyed apart, use "
            "Multiplex.join, or read one table with group=."
        )
        problem = f"Layer {layers[alone.argmax()]!r} shares no node with the others. {remedy}"
    if alone.any() or (problem and not given):
        warn(problem + f" {_CONFIRM}" * (not alone.any()))


def warn_of_odd_members(nodes: Sequence[tuple[Hashable, Hashable]], sources: np.ndarray) -> None:
    """Warn of ids that look alike within a group. Refuse those that belong to another group."""
    members: dict[Hashable, list[Hashable]] = {}
    for group, label in nodes:
        members.setdefault(group, []).append(label)
    if odd := [group for group, ids in members.items() if describe_lookalikes(ids)]:
        warn(f"In group {odd[0]!r}, {describe_lookalikes(members[odd[0]])} {_CONFIRM}")
    senders = [nodes[at] for at in np.unique(sources[sources >= 0])]
    home = {label: group for group, label in senders}
    strays = [(group, label) for group, label in nodes if home.get(label, group) != group]
    if strays and len(home) == len(senders) >= 10:  # fewer ids may differ by chance
        raise ValueError(
            f"No id sends in two groups, yet some are named outside their own, and would become "
            f"further nodes: {preview(strays)}. If those ties leave the group, drop their rows. "
            "If they are other people, list all nodes in nodes=."
        )


def refuse_layers_in_nodes(record: Record, nodes: Any, i: np.ndarray, j: np.ndarray) -> None:
    """Refuse a supra-graph: pairs (node, layer), with edges that keep the layer or the node."""
    if not (nodes and all(type(x) is tuple and len(x) == 2 for x in nodes)):
        return
    parts = [pd.Series(part, dtype=object) for part in zip(*nodes, strict=True)]
    kinds = [pd.api.types.infer_dtype(part) for part in parts]
    has_order = [kind in ("integer", "floating", "string") for kind in kinds]
    ranks = np.array([pd.factorize(*each)[0] for each in zip(parts, has_order, strict=True)])
    i, j = np.compress((i != j) & (i >= 0) & (j >= 0), [i, j], axis=1)
    steps, last = np.abs(ranks[:, i] - ranks[:, j]), ranks.max(axis=1)
    kept = steps == 0
    at = min((1, 0), key=lambda at: (not kept[at].any(), last[at], -kept[at].sum()))
    if not kept[at].any() or kept.any(axis=0).mean() < 0.95 or last[1 - at] + 1 == len(nodes):
        return
    if kept[1 - at].any():  # in a lattice, nearly all edges join neighbours
        is_other = np.isin(steps[1 - at, kept[at]], (1, last[1 - at])).mean() > 0.75
        is_other &= "string" not in kinds or last.min() > 1
    else:  # the graphs of a multiplex with groups have such nodes, and an attribute for the group
        named = (
            x for name, x in (record.node_attributes or {}).items() if role_of(name) != "layer"
        )
        cells = ({(node[0], str(own.get(node))) for node in nodes} for own in named)
        is_other = not at and any(
            len(x) == last[0] + 1 and len({y for _, y in x}) > 1 for x in cells
        )
        is_other |= record.layer is not None and len(record.layer.used()) > 1
    if not is_other:
        raise ValueError(
            f"The nodes are pairs such as {nodes[0]!r}. If {preview(parts[at].unique())} are "
            f"layers, pass a graph for each: `{{k: nx.relabel_nodes(graph.subgraph(x for x in "
            f"graph if x[{at}] == k), lambda x: x[{1 - at}]) for k in dict.fromkeys(x[{at}] for x "
            "in graph)}`. In a table, give them a column, and name it with layer=, or with group= "
            "if they are groups. If each pair is a node of its own, list all nodes in nodes=."
        )


def _refuse_header(record: Record, nodes: Collection[Hashable]) -> None:
    names = {*COLUMN_NAMES["source"], *COLUMN_NAMES["target"]}
    names |= {*map(str.title, names), *map(str.upper, names), *map(str, record.end_names)}
    if len(names := {name for name in names if name in nodes}) < 2:
        return
    sends, receives = (end.holds(names) for end in (record.source, record.target))
    # Among words or parts, "from" and "target" have ties to other nodes too.
    if sends.any() and (sends == receives).all() and not sends.all():
        raise ValueError(
            f"{preview(sorted(names))}, in {record.name_row(int(sends.argmax()))}, look like a "
            f"header. Drop that row, and check that all rows have one order of columns. {_CONFIRM}"
        )


def _codes_above(record: Record, nodes: Collection[Any]) -> str:
    """Point to codes that never send, beyond a longer gap than lies between any two ids."""
    codes = [x for code in sorted(CODES) for x in (code, str(code)) if x in nodes]
    senders = set(record.source.used()) if codes else ()
    if not (codes := [x for x in codes if x not in senders]):
        return ""
    ids = pd.to_numeric(pd.Series([x for x in nodes if x not in codes]), errors="coerce")
    ids = np.sort(ids.to_numpy(float))  # any word is last, and then no code is above it
    gap = np.diff(ids).max(initial=2)
    codes = [x for x in codes if len(ids) > 2 and int(x) > ids[-1] + gap]
    if not codes or not (n_rows := record.target.holds(codes).sum()):
        return ""
    return (
        f"The node {codes[0]!r} looks like a mark for a missing value"
        f"{f', and so does {preview(codes[1:])}' * (len(codes) > 1)}. If so, drop those "
        f"{n_rows:,} edges."
    )


def _odd_text(labels: Collection[Any], role: str) -> str:
    """Point to a label that only lists others, as "a; b" does, or to an id such as 1e+05."""
    if set(map(type, labels)) != {str} or not re.search("[;,|+]", "".join(labels)):
        return ""
    for label in labels:
        parts = {part.strip() for part in re.split("[;,|]", label)} - {""}
        is_decimal = re.fullmatch(r"\d*,\d*", label)
        if len(parts) > 1 and not is_decimal and all(part in labels for part in parts):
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


def _footer(record: Record) -> str:
    """Point to a last row whose source has no other edge, and which looks like sums or a note."""
    if len(record) < 3 or record.nodes:
        return ""
    label = record.source.labels[record.source.codes[-1]]
    values = np.zeros(1) if record.values is None else np.nan_to_num(record.values, posinf=0)
    adds_up = np.count_nonzero(values) > 4 and np.isclose(values[-1], values[:-1].sum(), atol=0)
    others = (len(str(x).split()) for x in record.source.labels if x != label)
    is_note = record.blank_targets and len(str(label).split()) > 1 + max(others, default=9)
    if not (adds_up or is_note or simplify(label) in TOTAL_NAMES):
        return ""
    # A row of nominations stands here once for each of its targets.
    sends = record.source.holds([label]) & (not record.blank_targets)
    return (not (sends | record.target.holds([label]))[:-1].any()) * (
        f"In {record.name_row(len(record) - 1)}, {label!r} was read as a node. If that row holds "
        "the sums of the table or a note, delete it."
    )
