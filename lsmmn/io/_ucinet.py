"""UCINET's DL format."""

import re
from collections.abc import Container, Hashable, Iterator, Mapping
from dataclasses import dataclass, field

from lsmmn._data import Multiplex
from lsmmn._data.ingest.values import parse_value
from lsmmn._data.text.files import Source, Sources
from lsmmn._data.text.formats import UCINET
from lsmmn._data.text.grid import Row
from lsmmn._data.text.numbers import Notation
from lsmmn._data.text.table import open_text
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn
from lsmmn.io import _numbered
from lsmmn.io._numbered import Network, parse_count, parse_position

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
# The axes that a word speaks of: 0 for the rows, 1 for the columns and 2 for the matrices.
_OWNERS = {"row": [0], "col": [1], "column": [1], "matrix": [2], "level": [2]}
_COUNTS = {"n": [0, 1], "nr": [0], "nc": [1], "nm": [2]}
_KEYWORDS = re.compile(
    rf"(?i)\blabels( embedded|:)|diagonal (pre|ab)sent|format ({'|'.join(_SPELLINGS)})"
)
_COLON = re.compile(r"(?i)\b(labels|embedded):")  # a label may touch it
_START = re.compile(r'(?im)^[ \t"]*dl\b')
_ENDS = [re.compile(r'(?i)"?\bdata[ \t]*:"?'), re.compile(r"(?im)^[ \t]*data[ \t]*$")]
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
    In the lists, a line ``!`` or ``|`` starts the next matrix. Embedded labels match in any case.
    Other formats, and ``DATAFILE``, are refused.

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

    def read(file: Source, directed: bool | None) -> Multiplex:
        return _parse(open_text(file, encoding, UCINET), bipartite).build(
            directed, Notation(signed)
        )

    return _numbered.read_layers(path, read, directed)


@dataclass
class _Axis:
    """The rows, the columns or the matrices, with the labels that are known so far."""

    size: int = 0
    is_embedded: bool = False
    labels: list[str] = field(default_factory=list)
    places: dict[str, int] = field(default_factory=dict)  # also in capitals, as UCINET ignores case

    def add(self, label: str) -> int:
        self.places[label] = at = len(self.labels)
        self.places.setdefault(label.upper(), at)
        self.labels.append(label)
        return at

    def locate(self, row: Row, cell: str, taken: Container[int] = ()) -> int:
        """Return the place of a number from 1, or of a label. Its case counts only if ``taken``."""
        if not self.is_embedded:
            if not cell.replace(".", "").isdecimal():
                raise row.error(f"{cell!r} is no node's number. Add LABELS EMBEDDED to the header.")
            return parse_position(row, cell, self.size)
        at = self.places.get(cell, self.places.get(cell.upper()))
        if at is not None and at not in taken:
            return at
        if len(self.labels) == self.size or (at is not None and self.labels[at] == cell):
            raise row.error(
                f"{cell!r} is repeated, or is one label more than the header's {self.size}. Check "
                "its spelling and the header, and put double quotes around a label with spaces."
            )
        return self.add(cell)

    def walk(self, words: Iterator[tuple[Row, str]]) -> Iterator[int]:
        """Yield each place once, in the order of the embedded labels if there are any."""
        seen: set[int] = set()
        for at in range(self.size):
            seen.add(at := self.locate(*next(words), seen) if self.is_embedded else at)
            yield at


@dataclass
class _Header:
    axes: list[_Axis]
    format: str = "fullmatrix"
    has_diagonal: bool = True
    counts: set[str] = field(default_factory=set)  # the names of those that it gives


_Cells = Iterator[tuple[Row, int, int, int, str]]  # the line, matrix, row, column and value


def _parse(text: str, bipartite: bool | None) -> Network:
    top, body = _split_file(text)
    header = _read_header(top)
    (rows, columns, matrices), is_list = header.axes, "list" in header.format
    has_two_modes = header.format.endswith("2") or {"nr", "nc"} <= header.counts
    if is_list and not (has_two_modes if bipartite is None else bipartite):
        is_embedded = rows.is_embedded or columns.is_embedded
        header.axes[0] = header.axes[1] = columns = rows = rows if rows.labels else columns
        rows.is_embedded = is_embedded
    cells = list((_list_cells if is_list else _matrix_cells)(header, body))
    _numbered.warn_if_empty(len(body))

    are_alike = sorted(map(str.upper, rows.labels)) == sorted(map(str.upper, columns.labels))
    if bipartite is None:
        bipartite = header.format.endswith("2") or (
            has_two_modes and not (rows.labels and are_alike)
        )
    for axis in (rows, columns):
        if axis.is_embedded and len(axis.labels) < axis.size:
            warn(
                f"The header counts {axis.size} nodes, but the data name only {len(axis.labels)}, "
                "and only those were read. To keep isolates, list all nodes under LABELS:."
            )
            axis.size = len(axis.labels)
    places = list(range(rows.size * bipartite, rows.size * bipartite + columns.size))
    if not bipartite and rows.labels and columns.labels and are_alike:
        if rows.labels != columns.labels:
            places = [rows.places.get(x, rows.places[x.upper()]) for x in columns.labels]
    elif not bipartite and (rows.size != columns.size or (rows.labels and columns.labels)):
        raise ValueError(
            "The rows and the columns are different nodes. If they are two kinds of node, pass "
            "bipartite=True. Otherwise give both the same labels."
        )
    labels = dict(zip(places, columns.labels, strict=False)) | dict(enumerate(rows.labels))
    kind = False if "half" in header.format else None
    return Network(
        rows.size + columns.size * bipartite,
        rows.size if bipartite else None,
        labels,
        [(row, k, i, places[j], "NA" if _is_missing(x) else x, kind) for row, k, i, j, x in cells],
        dict(enumerate(matrices.labels or range(matrices.size))),
    )


def _is_missing(cell: str) -> bool:
    return cell == "." or (len(cell) > 3 and _SMALLEST_MISSING <= (parse_value(cell) or 0) < 1e39)


def _split_file(text: str) -> tuple[list[Row], list[Row]]:
    """Return the words of each line of the header, and of the data."""
    start = _START.search(text)
    end = start and next(filter(None, (x.search(text, start.end()) for x in _ENDS)), None)
    if not (start and end):
        raise ValueError(
            "A DL file starts with a line such as DL N=10, and has DATA: between header and data. "
            "DATAFILE, for data in another file, is not read."
        )
    top, body = _COLON.sub(r"\1: ", text[start.start() : end.start()]), text[end.end() :]
    first, last = (1 + text.count("\n", 0, at) for at in (start.start(), end.end()))
    return _numbered.split_words(top, ",;=", first), _numbered.split_words(body, ",;=", last)


def _read_header(rows: list[Row]) -> _Header:
    pairs = ((row, cell) for row in rows for cell in row.cells if cell != ":")
    lines, cells = zip(*pairs, strict=True)
    words = [*(cell.lower().rstrip(":") for cell in cells), ""]
    header, at = _Header([_Axis(), _Axis(), _Axis(1)]), 1
    while at < len(cells):
        row, axes = lines[at], [header.axes[x] for x in _OWNERS.get(words[at], [0, 1])]
        at += words[at] in _OWNERS
        match words[at : at + 2]:
            case [name, count] if name in _COUNTS:
                for x in _COUNTS[name]:
                    if name != "n" or ("nr", "nc")[x] not in header.counts:
                        header.axes[x].size = parse_count(row, count)
                header.counts.add(name)
            case ["format", name] if name in _SPELLINGS:
                header.format = _SPELLINGS[name]
            case ["diagonal", "present" | "absent" as state]:
                header.has_diagonal = state == "present"
            case ["labels", "embedded"]:
                for axis in axes:
                    axis.is_embedded = True
            case ["labels", _]:
                at += _add_labels(row, axes, cells[at + 1 : at + 1 + axes[0].size]) - 1
            case unknown:
                raise row.error(
                    f"{' '.join(unknown).upper().strip()} is not read. A header has N, NR, NC, NM, "
                    f"DIAGONAL, LABELS and a FORMAT among {', '.join(_FORMATS).upper()}. Count the "
                    "labels before you list them, and put double quotes around one with spaces."
                )
        at += 2
    if not (header.axes[0].size and header.axes[1].size):
        raise ValueError("The header must give the number of nodes: N, or NR and NC, above 0.")
    check_size(max(header.axes[0].size, header.axes[1].size), header.axes[2].size)
    return header


def _add_labels(row: Row, axes: list[_Axis], labels: tuple[str, ...]) -> int:
    """Name some axes, unless the list is so short that the next keywords fill it up."""
    for axis in axes:
        if labels and (
            len(labels) != axis.size or axis.labels or _KEYWORDS.search(" ".join(labels))
        ):
            raise row.error(f"expected one list of {axis.size:,} labels, as the header counts.")
        for label in labels:
            axis.add(label)
    return len(labels)


def _list_cells(header: _Header, body: list[Row]) -> _Cells:
    (rows, columns, matrices), k = header.axes, 0
    if matrices.is_embedded:
        raise ValueError("MATRIX LABELS EMBEDDED is not read in lists. Use MATRIX LABELS:.")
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


def _matrix_cells(header: _Header, body: list[Row]) -> _Cells:
    (rows, columns, matrices), is_half = header.axes, "half" in header.format
    if rows.size != columns.size and (is_half or not header.has_diagonal):
        raise ValueError("Only a square matrix can lack its diagonal or a half. Check NR and NC.")
    words = ((row, cell) for row in body for cell in row.cells if cell not in _NEXT_MATRIX)
    whole = f"the header's {matrices.size} matrices of {rows.size:,} by {columns.size:,}"
    remedy = "Check the counts, FORMAT, DIAGONAL and LABELS."

    def needed() -> Iterator[tuple[Row, str]]:
        yield from words
        raise ValueError(f"The data end before {whole} are complete. {remedy}")

    for k in matrices.walk(take := needed()):
        order = list(columns.walk(take)) if columns.is_embedded else range(columns.size)
        for at, i in enumerate(rows.walk(take)):
            first = at if header.format == "upperhalf" else 0
            for place in range(first, at + 1 if header.format == "lowerhalf" else columns.size):
                if (place != at or header.has_diagonal) and (word := next(take))[1] != "0":
                    yield word[0], k, i, order[place], word[1]
    if extra := next(words, None):
        raise extra[0].error(f"the data go on past {whole}. {remedy}")
