"""Find a table in a file: under which delimiter or on which sheet, and below which header."""

import os
import re
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from lsmmn._data.alignment import Alignment
from lsmmn._data.ingest.columns import columns_called, simplify
from lsmmn._data.ingest.frames import to_pandas
from lsmmn._data.spelling import are_whole_numbers, marks_among_names
from lsmmn._data.text import formats
from lsmmn._data.text.files import Source, decode, is_workbook, read_content, within
from lsmmn._data.text.grid import (
    COMMENT_SIGNS,
    HEAD_ROWS,
    MAX_CELLS,
    SHEET,
    Grid,
    Row,
    find_delimiter,
    is_comment,
    split_cells,
    top_rows,
)
from lsmmn._data.text.numbers import Notation, parse_attribute
from lsmmn._data.text.workbook import read_sheets, refuse_errors

T = TypeVar("T")

_MARKED = re.compile(r"[#%](?!N/A|[\w/]+[!?]$)")  # a comment's sign, and no spreadsheet's error
_RULE = re.compile(r"[:+]?[-=]{3}[-=:+]*")  # what databases and Markdown draw below a header


@dataclass(frozen=True)
class Dialect:
    """What the caller says of how a table is written. None is for the reader to find out."""

    header: bool | None = None
    delimiter: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.header, bool | None):
            raise TypeError(f"header must be True, False or None, not {self.header!r}.")
        mark = " " if self.delimiter is None else self.delimiter
        if not isinstance(mark, str) or len(mark) != 1 or mark in '"\r\n\x00':
            raise ValueError(f"delimiter must be one character, such as ';', not {mark!r}.")

    def open(self, content: bytes | str) -> str | dict[str, Grid]:
        """Return a file's text, or its sheets."""
        if isinstance(content, bytes) and is_workbook(content):
            return read_sheets(content, self.sheet)
        if self.sheet is not None:
            raise ValueError("sheet is given, but the file is not an xlsx workbook; leave it out.")
        return decode(content, self.encoding)


def open_text(path: Source, encoding: str | None, *own: str) -> str:
    """Return a file's text, unless its signature, or else its shape, is another format's."""
    text = decode(read_content(path), encoding)
    if formats.identify(text, *own) is None:
        formats.refuse_other_shape(top_rows(text, find_delimiter(text)), *own)
    return text


def split_table(text: str, delimiter: str) -> Grid:
    """Split a table. R puts quotes around every text, so beside those a bare NA is missing."""
    if re.match(r'"[^\n]*"\n[^\n]*"', text) and "NA" in text:
        mark = re.escape(delimiter)
        bare = rf'NA(?<![^{mark}\n]NA)(?![^{mark}\n])(?=(?:[^"\n]*"[^"\n]*")*[^"\n]*$)'
        text = re.sub(bare, "<NA>", text, flags=re.MULTILINE)
    return split_cells(text, delimiter)


def try_sheets(
    sheets: dict[str, Grid], read: Callable[[Grid], T]
) -> tuple[dict[Hashable, T], dict[str, str]]:
    """Return what the sheets hold, of which one at least must be readable, and the errors."""
    found: dict[Hashable, T] = {}
    errors = {}
    for name, grid in sheets.items():
        try:
            found[name] = within(f"sheet {name!r}", read, grid)
        except ValueError as error:
            errors[name] = str(error)
    if not found:
        raise ValueError("\n".join([*errors.values()][:5]) or "No sheet holds a table.")
    return found, errors


def only_sheet(tables: dict[Hashable, T], remedy: str) -> T:
    """Return the table of the one sheet that has any."""
    if len(tables) > 1:
        raise ValueError(f"The sheets {list(tables)} each hold a table. {remedy}")
    return tables.popitem()[1]


def are_comments(grid: Grid) -> np.ndarray:
    """Tell the rows that start with # or %, before a space or where all others start with an id."""
    if not grid.holds(*COMMENT_SIGNS):
        return np.zeros(len(grid), dtype=bool)
    places, cells = grid.column(0)
    marked = set(filter(_MARKED.match, cells))
    if len(marked) == len(cells) or not are_whole_numbers({*cells} - marked):
        marked = set(filter(is_comment, marked))
    return np.array([cell in marked for cell in cells], dtype=bool)[places]


class Table(NamedTuple):
    """Rows of data, with their header if they have one, and the rows around them."""

    header: list[str] | None
    width: int
    rows: Grid
    left_out: Grid  # titles and comments

    @classmethod
    def below(cls, grid: Grid, top: Row) -> "Table":
        """Return the table under a header."""
        names, head = top.cells, grid.start_at(top.line + 1).rows(HEAD_ROWS)
        widths = {len(row.cells) for row in head if not row.is_comment()}
        counts_rows = all(row.cells[0] == str(number) for number, row in enumerate(head, start=1))
        if names[0] in COMMENT_SIGNS and max(widths, default=0) < len(top.filled()):
            names = names[1:]  # "# source target"
        elif widths == {len(names) + 1} and counts_rows and head[0].cells[-1]:
            names = ["", *names]  # R's write.table gives the column of row numbers no name
        top = head[0] if head and _RULE.fullmatch("".join(head[0].cells)) else top
        return cls.from_line(grid, top.line + 1, len(names), names)

    @classmethod
    def from_line(cls, grid: Grid, line: int, width: int, header: list[str] | None) -> "Table":
        """Return the rows from a line on, without the header where joined files repeat it."""
        if grid.delimiter == SHEET:  # which does not store the empty cells at the end of a row
            width = int(grid.filled.max(initial=width))
        if len(grid) * width > MAX_CELLS + len(grid.cells):
            raise ValueError(
                f"The rows lack more than the limit of {MAX_CELLS:,} cells of the table's "
                f"{width:,} columns. Delete the columns that are not needed."
            )
        rows, is_left_out = grid.start_at(line), grid.lines < line - bool(header)
        if not (header and header[0] in COMMENT_SIGNS):
            is_left_out[len(grid) - len(rows) :] = comments = are_comments(rows)
            rows = rows.take(~comments)
        rows.refuse(
            rows.filled > width,
            f"there are more than the table's {width} columns. Put quotes around a label or a "
            "decimal comma that holds the delimiter.",
        )
        if header:
            header = header + [""] * (width - len(header))
            at = next((at for at, name in enumerate(header) if name), 0)
            repeats = (rows.texts == header[at])[rows.codes(at)]
            for row in np.flatnonzero(repeats):
                repeats[row] = simplify(rows.row(row).cells) == simplify(header)
            rows = rows.take(~repeats)
        return cls(header, width, rows, grid.take(is_left_out))

    @property
    def names(self) -> list[Hashable]:
        """Distinct names for the columns: those of the header, or else the positions."""
        counts = Counter(header := self.header or [""] * self.width)
        return [name if counts[name] == 1 and self.header else at for at, name in enumerate(header)]

    def position(self, column: str | int) -> int:
        """Return the position of a column that is given by name or position."""
        if not isinstance(column, str):
            if column not in range(self.width):
                raise ValueError(
                    f"There is no column {column}: positions run from 0 to {self.width - 1}."
                )
            return int(column)
        names = self.header or []
        if len(matches := columns_called(names, column)) != 1:
            raise ValueError(
                f"{column!r} names {len(matches)} of the columns {names[:20]}. "
                "Give the name of exactly one, or its position from 0."
            )
        return names.index(matches[0])


def as_table(value: Any, nodes: Alignment | None = None) -> Any:
    """Return a path, an open file or any library's table as a frame, and all else as it is.

    In a file, columns of numbers become numbers, other cells stay as typed, and rows are named by
    their line. For a table of nodes, ``nodes`` tells which sheet holds it.
    """
    if not (isinstance(value, str | os.PathLike) or hasattr(type(value), "readline")):
        return to_pandas(value)
    if isinstance(content := Dialect().open(read_content(value)), str):
        formats.identify(content)
        table = _below_first_full_row(split_table(content, find_delimiter(content)))
    else:
        tables, _ = try_sheets(content, _below_first_full_row)
        if nodes and len(tables) > 1:
            tables = {name: x for name, x in tables.items() if _lists_nodes(x, nodes)} or tables
        table = only_sheet(tables, "Save the one that you mean as a file of its own.")
    if twice := [name for name, count in Counter(table.header).items() if name and count > 1]:
        raise ValueError(f"Two columns are called {twice[0]!r}. Give each its own name.")
    refuse_errors(grid := table.rows, range(table.width))
    if len(grid) > 2 and grid.codes(0)[1:].all() and not grid.codes(0)[0]:
        # A first row without a name, and without numbers, gives the units.
        grid = grid.take(slice(not any(map(str.isdigit, "".join(grid.row(0).cells))), None))
    places = {x or at: at for at, x in enumerate(table.header or ()) if x or grid.codes(at).any()}
    columns = {name: _read_attribute(grid, at) for name, at in places.items()}
    if nodes:
        typed = [(columns[name], grid.texts[grid.codes(at)]) for name, at in places.items()]
        _blank_marks(typed, nodes)
    return pd.DataFrame(columns, list(map(grid.name_row, range(len(grid)))), dtype=object)


def _lists_nodes(table: Table, nodes: Alignment) -> bool:
    cells = table.rows.texts[table.rows.codes(np.arange(table.width))]
    shape = formats.shape_of([Row(0, table.header or []), *table.rows.rows(HEAD_ROWS)])
    return shape is None and nodes.is_roster(pd.DataFrame(cells, columns=table.names))


def _blank_marks(columns: list[tuple[np.ndarray, np.ndarray]], nodes: Alignment) -> None:
    """What marks a missing number in a file marks a missing word too, unless it could be a name."""
    marks = {x for cells, texts in columns for x in texts[cells != cells]} - {"", "None"}
    marks -= {x for node in nodes.index for x in (node if type(node) is tuple else [node])}
    for cells, texts in columns if marks else ():
        for mark in marks.intersection(marks_among_names({*texts} - {""})):
            cells[cells == mark] = None


def _below_first_full_row(grid: Grid) -> Table:
    head = grid.rows(HEAD_ROWS)
    rows = [row for row in head if len(row.filled()) > 1 and not row.cells[0].startswith("# ")]
    if len(rows) < 2:
        raise ValueError("The file needs a header, and rows with two or more columns.")
    width = Counter(len(row.filled()) for row in rows[::-1]).most_common(1)[0][0]
    at = next(at for at, row in enumerate(rows) if len(row.filled()) >= width)
    is_short = at and len(rows[at - 1].filled()) == width - 1 and rows[at].cells[0] == "1"
    return Table.below(grid, rows[at - bool(is_short)])


def _read_attribute(grid: Grid, at: int) -> np.ndarray:
    places, texts = grid.column(at)
    notation = Notation(True, delimiter=grid.delimiter)
    cells = parse_attribute(texts, lambda one: grid.row((places == one).argmax()), notation)
    return np.array([None if x in ("", "<NA>") else x for x in cells], dtype=object)[places]
