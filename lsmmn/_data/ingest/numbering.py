"""The builder's first step: from the labels of a record to numbered nodes and layers.

With columns of waves and groups, layers become (relation, wave), and nodes (group, id).
"""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsmmn._data import spelling
from lsmmn._data.checks.labels import warn_of_odd_labels, warn_of_odd_layers, warn_of_odd_members
from lsmmn._data.design.calendar import Calendar, are_in_time
from lsmmn._data.ingest.frames import is_numbered
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.labels import (
    Index,
    Labels,
    index_labels,
    layer_directions,
    match_labels,
    plain,
    preview,
)
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn

_ONE_ID = re.compile(r"([A-Za-z]+ )?\S*\d\S*")  # such as 7, P07 or Pupil 7


class NumberedNodes(NamedTuple):
    """The nodes, and the positions among them of what a record names; -1 for no node."""

    labels: Labels
    sources: np.ndarray
    targets: np.ndarray
    declared: np.ndarray  # of the record's own list of nodes
    kinds: np.ndarray | None
    given: bool  # whether the labels need no check, as when the caller listed them
    has_suspects: bool  # whether a node was reported as a possible mark for a missing value
    groups: Labels | None = None


class NumberedLayers(NamedTuple):
    """The layers, and the position among them of each row's."""

    labels: Labels
    rows: np.ndarray
    directed: np.ndarray
    waves: np.ndarray  # the number of each layer's wave; all are 0 without waves
    calendar: Calendar | None = None


def number_layers(record: Record) -> NumberedLayers:
    """Number the layers. In waves, a relation has one for each wave in which it has a row."""
    relations, k = _number_column(record, record.layer or Column.constant(0, len(record)), "layer")
    directed = layer_directions(True if record.directed is None else record.directed, relations)
    if record.wave is None:
        return NumberedLayers(relations, k, directed, np.zeros(len(relations), dtype=int))
    check_size(1, max(len(record.wave.used()), 1))  # instants would take long to parse
    waves, t = _number_column(record, record.wave, "wave")
    if not waves:
        raise ValueError("The table has no rows, and so no waves.")
    order = record.wave_order or None
    if order and "order" not in record.settled and are_in_time(order):
        order = None  # ordered categories of years keep their spacing
    calendar = Calendar.of(tuple((0, wave) for wave in waves), order)
    calendar = calendar._replace(is_paired=record.layer is not None)
    rank = np.array(match_labels(waves, index_labels(calendar.waves, "waves")))
    cells, k = np.unique(k * np.int64(len(calendar.waves)) + rank[t], return_inverse=True)
    relation, wave = np.divmod(cells, len(calendar.waves))
    labels = map(
        calendar.layer, (relations[r] for r in relation), (calendar.waves[w] for w in wave)
    )
    return NumberedLayers(tuple(labels), k, directed[relation], wave, calendar)


def _number_column(record: Record, column: Column, role: str) -> tuple[Labels, np.ndarray]:
    """Return the layers, the waves or the groups, and the position of each row's."""
    _refuse_non_names(record, column, role)
    index, places = _place(spelling.respell_numbers(column.labels), None)
    warn_of_odd_layers(index, role)
    return tuple(index), column.translate(places)


def number_in_groups(record: Record, nodes: Iterable[Any] | None) -> NumberedNodes:
    """Number the nodes, as ``(group, id)`` if there are groups. Ids are checked as labels are."""
    given: Any = None if nodes is None else index_labels(nodes, "nodes")
    if record.group is None:
        return _number_nodes(record, given)
    if others := [x for x in given or () if not isinstance(x, tuple) or len(x) != 2]:
        raise ValueError(
            f"With group=, a node is a pair (group, id), but nodes lists {preview(others)}. Pass "
            "such as nodes=list(zip(roster['group'], roster['id']))."
        )
    given = given and index_labels([tuple(map(plain, pair)) for pair in given], "nodes")
    ids = _number_nodes(
        replace(record, nodes=(), bipartite=record.bipartite is True),
        given and _place([label for _, label in given], None)[0],
    )
    groups, g = _number_column(record, record.group, "group")
    ends = Column(np.column_stack([ids.sources, ids.targets]).ravel(), ids.labels)
    ends = Column.pair([Column(g.repeat(2), groups), ends])
    index, places = _place(ends.labels, given)
    i, j = ends.translate(places).reshape(-1, 2).T
    labels: Any = tuple(index)
    if given is None:
        warn_of_odd_members(labels, i)
    kinds = _kinds(record.bipartite, index, i, j)
    own = tuple(group for group, _ in labels)
    return NumberedNodes(labels, i, j, ids.declared, kinds, True, ids.has_suspects, own)


def _number_nodes(record: Record, given: Index | None) -> NumberedNodes:
    """Number the nodes as they are given, else as the record lists them or first names them."""
    _refuse_non_names(record, record.source, "source")
    _refuse_non_names(record, record.target, "target", allow_blank=record.blank_targets)
    errors = spelling.SPREADSHEET_ERRORS.intersection(record.nodes)
    if bad := [*spelling.blanks_among(record.nodes), *errors]:
        raise ValueError(
            f"A node is called {bad[0]!r}, which marks an empty or failed cell. Name it or drop it."
        )
    if record.bipartite is True:
        record = _separate_kinds(record)
    n_listed = len(record.nodes)
    ends = Column.join([Column(np.arange(n_listed), record.nodes), record.source, record.target])
    order = ends.codes[:n_listed]
    if len(ends.labels) > n_listed:  # a row's source appears before its target
        order = pd.unique(np.append(order, ends.codes[n_listed:].reshape(2, -1).T))
    found = {ends.labels[at]: at for at in order.tolist() if at >= 0}
    marks, has_suspects = _marks_for_no_node(record, found, given or ())
    for mark in marks:
        del found[mark]
    if given is None:
        warn_of_odd_labels(record, found)
    places = np.full(len(ends.labels), -1)
    index, places[list(found.values())] = _place(spelling.respell_numbers(list(found)), given)
    declared, i, j = np.split(ends.translate(places), [n_listed, n_listed + len(record)])
    kinds = _kinds(record.bipartite, index, i, j)
    return NumberedNodes(tuple(index), i, j, declared, kinds, given is not None, has_suspects)


def _place(labels: Sequence[Hashable], given: Index | None) -> tuple[Index, Sequence[int]]:
    """Return the given labels or else the distinct ones, and the position of each among those."""
    index = index_labels(dict.fromkeys(labels), "the labels") if given is None else given
    if given is None and len(index) == len(labels):
        return index, range(len(labels))
    if -1 in (places := match_labels(labels, index)):
        left_out = preview(compress(labels, np.less(places, 0)))
        raise ValueError(
            f"The data has nodes that `nodes` leaves out: {left_out}. List them all, and use "
            "select_nodes afterwards to drop some."
        )
    return index, places


def _kinds(bipartite: Any, index: Index, i: np.ndarray, j: np.ndarray) -> np.ndarray | None:
    """Mark the targets, the nodes in a list, or those that a dict or Series of flags marks."""
    if bipartite is None or bipartite is False:
        return None
    if bipartite is True:
        sends, receives = (np.bincount(x[x >= 0], minlength=len(index)) > 0 for x in (i, j))
        if unclear := list(compress(index, ~sends & ~receives)):
            raise ValueError(
                f"The nodes {preview(unclear)} have no row, so their kind is unknown. In place of "
                "True, give bipartite= the labels of the second kind."
            )
        return receives
    flags = dict(bipartite.items()) if hasattr(bipartite, "items") else {}
    is_list = hasattr(bipartite, "iloc") and is_numbered(bipartite.index) and len(flags) < 3
    if flags and not is_list and all(np.isscalar(x) and x in (0, 1) for x in flags.values()):
        bipartite = [node for node, flag in flags.items() if flag]
    second = list(index_labels(bipartite, "bipartite"))
    if -1 in (places := match_labels(second, index)):
        raise ValueError(f"bipartite lists {second[places.index(-1)]!r}, which is not a node.")
    return np.bincount(np.array(places, int), minlength=len(index)) > 0


def _refuse_non_names(record: Record, column: Column, role: str, allow_blank: bool = False) -> None:
    """Refuse a row whose label is blank or a spreadsheet's error."""
    blank = column.codes < 0
    if blanks := spelling.blanks_among(column.labels):
        blank |= column.holds(blanks)
    if blank.any() and not allow_blank:
        hint = " If pandas took the label 'NA' for missing, use lsmmn.io.read_edgelist."
        raise ValueError(
            f"The {role} is empty in {record.name_row(int(blank.argmax()))}. Fill it in or drop "
            f"that row.{hint * bool(column.codes[blank.argmax()] < 0)}"
        )
    errors = spelling.SPREADSHEET_ERRORS.intersection(column.labels)
    if errors and (rows := column.holds(errors)).any():
        row = int(rows.argmax())
        raise ValueError(
            f"The {role} in {record.name_row(row)} is {column.labels[column.codes[row]]}, a "
            "spreadsheet's error from a failed formula or lookup. Correct it or drop that row."
        )


def _marks_for_no_node(record: Record, found: Any, given: Any) -> tuple[list[Hashable], bool]:
    """Return the labels that clearly name no node, and whether there was a warning of others."""
    clear: list[Hashable] = []
    if record.blank_targets:
        marks = {*spelling.MISSING_MARKS.intersection(found), *spelling.blanks_among(found)}
        clear = [mark for mark in marks - {*record.source.labels} if mark not in given]
    _refuse_words_among_ids(record, found, given)
    among_numbers = spelling.marks_among_numbers(found) or ["<NA>"] * ("<NA>" in found)
    for marked in (among_numbers, _suspects(record, found)):
        if ambiguous := [x for x in dict.fromkeys(marked) if x not in given and x not in clear]:
            break
    else:
        return clear, False
    rows = record.source.holds(ambiguous) | record.target.holds(ambiguous)
    if ambiguous[0] in among_numbers and {*record.nodes}.isdisjoint(ambiguous):
        warn(
            f"{preview(ambiguous)} was taken for a missing value, so "
            f"{rows.sum():,} rows, from {record.name_row(int(rows.argmax()))}, list a node but no "
            "edge. If it is a node's name, list it in nodes=."
        )
        return clear + ambiguous, False
    warn(
        f"The node {ambiguous[0]!r} looks like a mark for a missing value"
        f"{f', and so does {preview(ambiguous[1:])}' * (len(ambiguous) > 1)}. If so, drop those "
        f"{rows.sum():,} edges. If it is a name, list all nodes in nodes=."
    )
    return clear, True


def _refuse_words_among_ids(record: Record, found: Any, given: Any) -> None:
    """Where numbered nodes name each other, a word that only gets named is an answer of its own."""
    sources, are_numbered = record.source.labels, spelling.are_whole_numbers
    if record.nodes or record.bipartite or not (record.blank_targets or are_numbered(sources)):
        return
    if not all(_ONE_ID.fullmatch(str(source)) for source in sources):
        return
    texts = (x for x in found if isinstance(x, str) and not _ONE_ID.fullmatch(x) and x not in given)
    words = [x for x in texts if x.strip() and x not in spelling.MISSING_MARKS and x[0] != "#"]
    ids = set(map(spelling.as_text, sources))
    if words and len(ids.intersection(map(spelling.as_text, record.target.labels))) > len(words):
        row = record.name_row(int(record.target.holds(words).argmax()))
        raise ValueError(
            f"The nodes are numbered, but {row} names {words[0]!r}. If that is no node, leave the "
            "cell blank or drop the row. Otherwise list all nodes in nodes=."
        )


def _suspects(record: Record, found: Any) -> list[Hashable]:
    """Return the labels that programs write for a blank, or that only fill a target's place."""
    written = [
        *sorted(spelling.WRITTEN_FOR_MISSING.intersection(found)),
        *spelling.other_errors(found),
    ]
    codes = spelling.negative_codes(found)
    fillers = [x for x in (*sorted(spelling.MISSING_MARKS), 0, "0") if x in found]
    senders = set(record.source.used()) if codes or fillers or record.blank_targets else ()
    if record.blank_targets and all(str(x)[:1].isupper() for x in senders):  # as "nobody" is not
        names = {str(x).casefold() for x in senders} | spelling.MISSING_MARKS
        words = (x for x in found if str(x).casefold() not in names and str(x).strip())
        written += [x for x in words if all(word[0].islower() for word in str(x).split())]
    written += [x for x in codes if x not in senders or spelling.are_whole_numbers(found)]
    for label in (x for x in fillers if x not in senders):
        namers = record.source.codes[record.target.holds([label])]
        if label in (0, "0"):  # which may be an id, but nobody names one person twice
            written += [label] * (record.blank_targets and len(np.unique(namers)) < len(namers))
        elif label == " " or (len(namers) > 1 and not spelling.are_codes(record.target.labels)):
            written.append(label)
    return written


def _separate_kinds(record: Record) -> Record:
    """Keep a source and a target of the same number apart, as two lists of ids each start at 1."""
    sources, targets = record.source.used(), record.target.used()
    ids = [label for label in (*sources, *targets) if label not in spelling.MISSING_MARKS]
    spell = spelling.as_text if spelling.are_whole_numbers(ids) else None
    in_targets = set(map(spell, targets) if spell else targets)
    shared = [label for label in sources if (spell(label) if spell else label) in in_targets]
    if not shared:
        return record
    if spell is None or record.nodes:
        raise ValueError(
            f"With bipartite=True a node is either a source or a target, but {preview(shared)} is "
            "both. Put one kind in each column, and give the two kinds different labels."
        )
    first, second = record.end_names
    source, target = (
        Column(end.codes, [x if x in spelling.MISSING_MARKS else (name, x) for x in end.labels])
        for name, end in ((first, record.source), (second, record.target))
    )
    return replace(record, source=source, target=target)
