"""UCINET's DL format."""

import re
from collections.abc import Callable, Container, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from lsmmn._data import Multiplex
from lsmmn._data.ingest.values import parse_value
from lsmmn._data.text.files import Source, Sources
from lsmmn._data.text.formats import UCINET
from lsmmn._data.text.grid import Row
from lsmmn._data.text.numbers import Notation
from lsmmn._data.text.table import open_text
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn
from lsmmn.io._numbered import (
    Ties,
    parse_count,
    parse_position,
    read_layers,
    split_words,
    warn_if_empty,
)

_SEPARATORS = ",;="
_FORMATS = {
    "fullmatrix": "fm full",
    "lowerhalf": "lh",
    "upperhalf": "uh",
    "edgelist1": "el1 edgelist",
    "edgelist2": "el2",
    "nodelist1": "nl1 nodelist",
    "nodelist2": "nl2",
}
_SPELLINGS = {word: name for name, short in _FORMATS.items() for word in (name, *short.split())}
_OWNERS = {"row": "row", "col": "column", "column": "column", "matrix": "matrix", "level": "matrix"}
_COUNTS = ("n", "nr", "nc", "nm")
_START = re.compile(r'^[ \t"]*dl\b', re.IGNORECASE | re.MULTILINE)
_AFTER_COLON = re.compile(r"\b(labels:)", re.IGNORECASE)
_END = re.compile(r'"?\bdata[ \t]*:"?', re.IGNORECASE)
_BARE_END = re.compile(r"^[ \t]*data[ \t]*$", re.IGNORECASE | re.MULTILINE)  # or else a label
_NEXT_MATRIX = ("!", "|")
_SMALLEST_MISSING = 1e37  # UCINET stores a missing value as 1e38


def read_ucinet(
    path: Sources,
    *,
    directed: bool | Mapping[Hashable, bool] | None = None,
    bipartite: bool | None = None,
    signed: bool = False,
    encoding: str | None = None,
) -> Multiplex:
    """Read a multiplex in UCINET's DL format, with a layer for each matrix.

    The formats ``FULLMATRIX``, ``LOWERHALF``, ``UPPERHALF``, ``EDGELIST1``, ``EDGELIST2``,
    ``NODELIST1`` and ``NODELIST2`` are read, with labels in the header, embedded or left out.
    In the lists, a line ``!`` or ``|`` starts the next matrix.

    Parameters
    ----------
    path : path or open file, or a list or dict of them
        The file, which may be compressed. Several files give a layer each.
    directed : bool or dict of layer to bool, optional
        By default a layer is undirected if it is symmetric or given as half a matrix.
    bipartite : bool, optional
        Whether rows and columns are two kinds of node. By default they are if the format ends
        in 2, or if the header gives ``NR`` and ``NC`` and their labels are not the same.
    signed, encoding : optional
        As in :func:`read_edgelist`.

    Returns
    -------
    Multiplex
        Nodes without labels are numbered from 1, and in a bipartite network the columns go on
        from the rows. ``NA``, ``.`` and UCINET's ``1E38`` are unobserved.

    Examples
    --------
    >>> from io import StringIO
    >>> read_ucinet(StringIO("DL N=3 FORMAT=LOWERHALF LABELS: a,b,c DATA: 0\\n1 0\\n0 1 0")).nodes
    ('a', 'b', 'c')
    """

    def read(file: Source, directed: Any) -> Multiplex:
        text = open_text(file, encoding, UCINET)
        return _parse(text, Ties(directed, Notation(signed)), bipartite)

    return read_layers(path, read, directed)


def _parse(text: str, ties: Ties, bipartite: bool | None) -> Multiplex:
    header, body = _split_file(text)
    rows, columns = _Axis(header, "row"), _Axis(header, "column")
    is_list = "list" in header.format
    has_two_modes = header.format.endswith("2") or {"nr", "nc"} <= header.counts.keys()
    if is_list and not (has_two_modes if bipartite is None else bipartite):
        columns = rows = rows if rows.labels else columns
        rows.is_embedded = bool(header.embedded & {"row", "column"})
    if "matrix" in header.embedded and is_list:
        raise ValueError("MATRIX LABELS EMBEDDED is not read in lists. Use MATRIX LABELS:.")
    matrices = _Axis(header, "matrix")
    cells = list((_list_cells if is_list else _matrix_cells)(header, body, rows, columns, matrices))
    warn_if_empty(len(body))

    if bipartite is None:
        is_one_mode = rows.has_labels_of(columns) and not header.format.endswith("2")
        bipartite = has_two_modes and not is_one_mode
    for axis in dict.fromkeys([rows, columns] if is_list else []):
        axis.drop_unnamed()
    labels, places = _join_axes(rows, columns, bipartite)
    sizes = (rows.size + columns.size, rows.size) if bipartite else (rows.size, None)
    stated = False if "half" in header.format else None
    for row, k, i, j, cell in cells:
        ties.add(row, k, i, places[j], "NA" if _is_missing(cell) else cell, stated)
    layers = matrices.labels or range(matrices.size)
    if len(set(layers)) < matrices.size:
        raise ValueError("Two matrices share a label. Give each its own.")
    return ties.build(labels, sizes, dict(enumerate(layers)), {})


@dataclass
class _Header:
    """What a header declares. Labels belong to "row", "column" or "matrix"."""

    counts: dict[str, int] = field(default_factory=dict)
    format: str = "fullmatrix"
    has_diagonal: bool = True
    labels: dict[str, list[str]] = field(default_factory=dict)
    embedded: set[str] = field(default_factory=set)

    def count(self, owner: str) -> int:
        if owner == "matrix":
            return self.counts.get("nm", 1)
        return self.counts.get("nr" if owner == "row" else "nc", self.counts.get("n", 0))


def _split_file(text: str) -> tuple[_Header, list[Row]]:
    """Return the header, and the words of each line below it."""
    start = _START.search(text)
    if start is None:
        raise ValueError("A file in UCINET's DL format starts with a line such as DL N=10.")
    end = _END.search(text, start.end()) or _BARE_END.search(text, start.end())
    stop = end.start() if end else len(text)

    def rows(begin: int, part: str) -> list[Row]:
        above = "\n" * text.count("\n", 0, begin)
        return list(split_words(above + part, _SEPARATORS))

    top = text[start.start() : stop]
    if re.search(r"\bdatafile\b", top, re.IGNORECASE):
        raise ValueError("DATAFILE, for data in another file, is not read. Put them below DATA:.")
    if end is None:
        raise ValueError("The file has no line DATA:, which must stand between header and data.")
    # A label may touch the colon before it.
    header = _read_header(rows(start.start(), _AFTER_COLON.sub(r"\1 ", top)))
    _check_counts(header)
    return header, rows(end.end(), text[end.end() :])


def _read_header(rows: list[Row]) -> _Header:
    words = [(row, cell) for row in rows for cell in row.cells][1:]
    lower = [cell.lower() for _, cell in words] + ["", "", ""]
    header, at = _Header(), 0
    listed: list[str] = []  # the owners of the labels that follow
    while at < len(words):
        row, cell = words[at]
        word, after = lower[at], lower[at + 1]
        owners = [_OWNERS[word]] if word in _OWNERS else ["row", "column"]
        name, rest = lower[at + (word in _OWNERS)], lower[at + (word in _OWNERS) + 1]
        # Until a list is full, a word such as N is a label.
        in_list = any(len(header.labels[owner]) < header.count(owner) for owner in listed)
        if name in ("labels", "labels:") and rest.rstrip(":") == "embedded":
            header.embedded.update(owners)
            listed, at = [], at + 2 + (word in _OWNERS)
        elif name == "labels:" or (name == "labels" and (rest == ":" or not in_list)):
            listed = owners
            header.labels |= {owner: [] for owner in owners}
            at += 1 + (word in _OWNERS) + (rest == ":")
        elif word in _COUNTS and not in_list and after[:1].isdigit():
            header.counts[word] = parse_count(row, after)
            listed, at = [], at + 2
        elif word == "format" and (not in_list or after in _SPELLINGS):
            if after not in _SPELLINGS:
                raise row.error(
                    f"the format {after.upper()} is not read. Export the data from UCINET in "
                    f"one of the formats {', '.join(_FORMATS).upper()}."
                )
            header.format = _SPELLINGS[after]
            listed, at = [], at + 2
        elif word == "diagonal" and after in ("present", "absent"):
            header.has_diagonal = after == "present"
            listed, at = [], at + 2
        elif word == ":":
            at += 1
        elif listed:
            for owner in listed:
                header.labels[owner].append(cell)
            at += 1
        else:
            raise row.error(
                f"{cell!r} is not read in a header. The keywords are N, NR, NC, NM, FORMAT, "
                "DIAGONAL, LABELS: and LABELS EMBEDDED."
            )
    return header


def _check_counts(header: _Header) -> None:
    if not (header.count("row") and header.count("column")):
        raise ValueError("The header must give the number of nodes: N, or NR and NC, above 0.")
    check_size(max(header.count("row"), header.count("column")), header.count("matrix"))
    for owner, labels in header.labels.items():
        if labels and len(labels) != header.count(owner):
            raise ValueError(
                f"The header has {len(labels)} {owner} labels where it needs "
                f"{header.count(owner)}. Put double quotes around a label with spaces."
            )


def _is_missing(cell: str) -> bool:
    return cell == "." or (len(cell) > 3 and _SMALLEST_MISSING <= (parse_value(cell) or 0) < 1e39)


class _Axis:
    """The rows, the columns or the matrices, with the labels that are known so far."""

    def __init__(self, header: _Header, owner: str) -> None:
        self.size, self.is_embedded = header.count(owner), owner in header.embedded
        self.labels = list(header.labels.get(owner, []))
        self.places = {label: at for at, label in enumerate(self.labels)}
        # UCINET ignores case, and writes the labels of a header in capitals.
        self.capitals = {label.upper(): at for label, at in self.places.items()}

    def locate(self, row: Row, cell: str, taken: Container[int] = ()) -> int:
        """Return the place of a number from 1, or of a label. Its case counts only if ``taken``."""
        if not self.is_embedded:
            if not cell.replace(".", "").isdecimal():
                raise row.error(f"{cell!r} is no node's number. Add LABELS EMBEDDED to the header.")
            return parse_position(row, cell, self.size)
        if (at := self.find(cell)) is not None and (cell in self.places or at not in taken):
            return at
        if len(self.labels) == self.size:
            raise row.error(
                f"{cell!r} is one label more than the header's {self.size}. Check its spelling "
                "and the header, and put double quotes around a label with spaces."
            )
        self.labels.append(cell)
        self.capitals.setdefault(cell.upper(), len(self.labels) - 1)
        return self.places.setdefault(cell, len(self.labels) - 1)

    def walk(self, take: Callable[[], tuple[Row, str]]) -> Iterator[int]:
        """Yield each place once, in the order of the embedded labels if there are any."""
        seen: set[int] = set()
        for at in range(self.size):
            if self.is_embedded and (at := self.locate(*(word := take()), seen)) in seen:
                raise word[0].error(f"the label {word[1]!r} appears twice. Check the counts.")
            seen.add(at)
            yield at

    def find(self, label: str) -> Any:
        return self.places.get(label, self.capitals.get(label.upper()))

    def has_labels_of(self, other: "_Axis") -> bool:
        own, others = (sorted(map(str.upper, axis.labels)) for axis in (self, other))
        return bool(own) and own == others

    def drop_unnamed(self) -> None:
        if self.is_embedded and len(self.labels) < self.size:
            warn(
                f"The header counts {self.size} nodes, but the data name only {len(self.labels)}, "
                "and only those were read. To keep isolates, list all nodes under LABELS:."
            )
            self.size = len(self.labels)


def _join_axes(
    rows: _Axis, columns: _Axis, bipartite: bool
) -> tuple[dict[int, str], list[int] | range]:
    """Return the labels of the nodes by position, and the node of each column."""
    if bipartite:
        places = range(rows.size, rows.size + columns.size)
        return dict(enumerate(rows.labels)) | dict(enumerate(columns.labels, rows.size)), places
    named = rows.labels and columns.labels
    if rows.size != columns.size or (named and not rows.has_labels_of(columns)):
        raise ValueError(
            "The rows and the columns are different nodes. If they are two kinds of node, pass "
            "bipartite=True. Otherwise give both the same labels."
        )
    if named and rows.labels != columns.labels:
        return dict(enumerate(rows.labels)), list(map(rows.find, columns.labels))
    return dict(enumerate(rows.labels or columns.labels)), range(columns.size)


_Cells = Iterator[tuple[Row, int, int, int, str]]  # the line, matrix, row, column and value


def _list_cells(
    header: _Header, body: list[Row], rows: _Axis, columns: _Axis, matrices: _Axis
) -> _Cells:
    k = 0
    for row in body:
        if row.cells[0] in _NEXT_MATRIX and len(row.cells) == 1:
            k += 1
            continue
        if k >= matrices.size:
            raise row.error(f"this is matrix {k + 1}, but the header says NM={matrices.size}.")
        i, targets, value = rows.locate(row, row.cells[0]), row.cells[1:], "1"
        if header.format.startswith("edgelist") and len(targets) > 1:
            if len(targets) > 2:
                raise row.error(
                    "expected two nodes and perhaps a value. Put double quotes around a label "
                    "with spaces, and write a decimal point for a decimal comma."
                )
            value = targets.pop()
        for target in targets:
            yield row, k, i, columns.locate(row, target), value
    if k + 1 < matrices.size:
        raise ValueError(
            f"The header says NM={matrices.size}, but the data end in matrix {k + 1}. "
            "Put a line with ! between the matrices."
        )


def _matrix_cells(
    header: _Header, body: list[Row], rows: _Axis, columns: _Axis, matrices: _Axis
) -> _Cells:
    if rows.size != columns.size and (header.format != "fullmatrix" or not header.has_diagonal):
        raise ValueError("Only a square matrix can lack its diagonal or a half. Check NR and NC.")
    words = ((row, cell) for row in body for cell in row.cells if cell not in _NEXT_MATRIX)
    whole = f"the header's {matrices.size} matrices of {rows.size:,} by {columns.size:,}"
    remedy = "Check the counts, FORMAT, DIAGONAL and LABELS."

    def take() -> tuple[Row, str]:
        if (word := next(words, None)) is None:
            raise ValueError(f"The data end before {whole} are complete. {remedy}")
        return word

    for k in matrices.walk(take):
        order = list(columns.walk(take)) if columns.is_embedded else range(columns.size)
        for at, i in enumerate(rows.walk(take)):
            first = at if header.format == "upperhalf" else 0
            for place in range(first, at + 1 if header.format == "lowerhalf" else columns.size):
                if (place != at or header.has_diagonal) and (word := take())[1] != "0":
                    yield word[0], k, i, order[place], word[1]
    if extra := next(words, None):
        raise extra[0].error(f"the data go on past {whole}. {remedy}")
