"""The builder's first step: from the labels of a record to numbered nodes and layers."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress, repeat
from typing import Any, NamedTuple

import numpy as np

from lsmmn._data import spelling
from lsmmn._data.checks.labels import warn_of_odd_labels, warn_of_odd_layers
from lsmmn._data.ingest.frames import is_numbered
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.ingest.values import parse_number
from lsmmn._data.labels import Index, Labels, index_labels, match_labels, preview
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


def number_column(record: Record, column: Column, role: str) -> tuple[Labels, np.ndarray]:
    """Return the layers, the waves or the groups, and the position of each row's."""
    _refuse_non_names(record, column, role)
    spelt = spelling.respell_numbers(column.labels)
    index = index_labels(dict.fromkeys(spelt), f"{role}s")
    warn_of_odd_layers(index, role)
    return tuple(index), column.translate([index[label] for label in spelt])


def number_nodes(record: Record, nodes: Iterable[Any] | None) -> NumberedNodes:
    """Number the nodes as ``nodes`` says, else as the record lists them or first names them."""
    given = None if nodes is None else index_labels(nodes, "nodes")
    _refuse_non_names(record, record.source, "source")
    _refuse_non_names(record, record.target, "target", allow_blank=record.blank_targets)
    errors = spelling.SPREADSHEET_ERRORS.intersection(record.nodes)
    if bad := [*spelling.blanks_among(record.nodes), *errors]:
        raise ValueError(
            f"A node is called {bad[0]!r}, which marks an empty or failed cell. Name it or drop it."
        )
    if record.bipartite is True:
        record = _separate_kinds(record)

    found = _in_order_of_appearance(record)
    marks, has_suspects = _marks_for_no_node(record, found, given or ())
    for mark in marks:
        del found[mark]
    names = spelling.respell_numbers(spelt := list(found))
    places: Sequence[int]
    if given is None:
        warn_of_odd_labels(record, found)
        is_respelt = names != spelt
        index = index_labels(dict.fromkeys(names) if is_respelt else names, "the nodes")
        places = list(map(index.__getitem__, names)) if is_respelt else range(len(names))
    else:
        index, places = given, match_labels(names, given)
        if left_out := [name for name, at in zip(names, places, strict=True) if at < 0]:
            raise ValueError(
                f"The data has nodes that `nodes` leaves out: {preview(left_out)}. List them all, "
                "and use select_nodes afterwards to drop some."
            )
    place_of = index if isinstance(places, range) else dict(zip(found, places, strict=True))

    def locate(labels: Sequence[Hashable]) -> np.ndarray:
        return np.fromiter(map(place_of.get, labels, repeat(-1)), np.int32, len(labels))

    # The nodes that a record lists come first, so they need no search.
    is_first = isinstance(places, range) and list(record.nodes) == spelt[: len(record.nodes)]
    declared = np.arange(len(record.nodes), dtype=np.int32) if is_first else locate(record.nodes)
    i, j = (
        end.translate(declared if end.labels is record.nodes else locate(end.labels))
        for end in (record.source, record.target)
    )
    labels, kinds = tuple(index), None
    if record.bipartite is True:
        kinds = _kinds_by_role(labels, i, j)
    elif record.bipartite is not None and record.bipartite is not False:
        kinds = listed_kinds(record.bipartite, index, locate)
    return NumberedNodes(labels, i, j, declared, kinds, given is not None, has_suspects)


def listed_kinds(
    bipartite: Any, index: Index, locate: Callable[[Any], np.ndarray] | None = None
) -> np.ndarray:
    """Mark the nodes in a list, or those that a dict or Series of flags by node marks."""
    flags = dict(bipartite.items()) if hasattr(bipartite, "items") else {}
    is_list = hasattr(bipartite, "iloc") and is_numbered(bipartite.index) and len(flags) < 3
    if flags and not is_list and all(np.isscalar(x) and x in (0, 1) for x in flags.values()):
        bipartite = [node for node, flag in flags.items() if flag]
    second = list(index_labels(bipartite, "bipartite"))
    if ((at := locate(second) if locate else np.full(len(second), -1)) < 0).any():
        at = np.maximum(at, match_labels(second, index))
    if (at < 0).any():
        raise ValueError(f"bipartite lists {second[at.argmin()]!r}, which is not a node.")
    return np.bincount(at, minlength=len(index)) > 0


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


def _in_order_of_appearance(record: Record) -> dict[Hashable, None]:
    found = dict.fromkeys(record.nodes)
    if record.source.labels is record.target.labels is record.nodes:
        return found
    labels, firsts = [*record.source.labels, *record.target.labels], []
    for side, end in enumerate((record.source, record.target)):
        first = np.full(len(end.labels) + 1, np.inf)  # the last is for blanks
        np.minimum.at(first, end.codes, np.arange(side / 2, len(record)))
        firsts.append(first[:-1])
    order = np.argsort(first := np.concatenate(firsts))[: np.isfinite(first).sum()]
    return found | dict.fromkeys(map(labels.__getitem__, order.tolist()))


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
    words = [x for x in words if parse_number(x) is None]
    ids = set(map(spelling.as_text, sources))
    if words and len(ids.intersection(map(spelling.as_text, record.target.labels))) > len(words):
        row = record.name_row(int(record.target.holds(words).argmax()))
        raise ValueError(
            f"The nodes are numbered, but {row} names {words[0]!r}. If that is no node, leave the "
            "cell blank or drop the row. Otherwise list all nodes in nodes=."
        )


def _suspects(record: Record, found: Any) -> Iterator[Hashable]:
    """Yield the labels that programs write for a blank, or that only fill a target's place."""
    yield from (mark for mark in sorted(spelling.WRITTEN_FOR_MISSING) if mark in found)
    yield from spelling.other_errors(found)
    for code in spelling.negative_codes(found):
        if spelling.are_whole_numbers(found) or not record.source.holds([code]).any():
            yield code
    fillers = sorted(spelling.MISSING_MARKS | spelling.NOBODY_IDS, key=repr)
    fillers = [x for x in fillers if x in found]
    senders = set(record.source.used()) if fillers else ()
    yield from (x for x in fillers if x not in senders and _stands_for_nobody(record, x, found))


def _stands_for_nobody(record: Record, label: Any, found: Any) -> bool:
    """Tell whether a label that never sends is named as no node would be."""
    rows = record.target.holds([label])
    senders = np.unique(record.source.codes[rows])
    if label in spelling.NOBODY_IDS:
        return record.blank_targets and len(senders) < rows.sum()  # nobody names one person twice
    if label == "NA" and len(senders) > 1 and not spelling.are_codes(record.target.labels):
        return True
    lists_isolates = len(senders) > 1 and not np.isin(record.source.codes[~rows], senders).any()
    return bool(record.blank_targets or label == " " or (lists_isolates and not rows.all()))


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


def _kinds_by_role(labels: Labels, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Make targets the second kind. A node without rows takes the kind of those around it."""
    known, kinds = np.zeros((2, len(labels) + 1), dtype=bool)
    known[sources] = known[targets] = kinds[targets] = True
    known, kinds = known[:-1], kinds[:-1]
    if known.all():
        return kinds
    places = np.flatnonzero(known)
    unclear = ~known
    if np.count_nonzero(np.diff(kinds[places])) == 1:  # one kind is listed after the other
        after = np.searchsorted(places, np.arange(len(labels)))
        before, after = (kinds[places.take(at, mode="clip")] for at in (after - 1, after))
        unclear &= before != after
        kinds = after
    if unclear.any():
        raise ValueError(
            f"The nodes {preview(compress(labels, unclear))} have no row, so their kind is "
            "unknown. In place of True, give bipartite= the labels of the second kind."
        )
    return kinds
