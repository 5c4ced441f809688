"""Open a file as sheets, and read the table below a header."""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from lsmmn._data.ingest.frames import to_pandas
from lsmmn._data.spelling import are_whole_numbers
from lsmmn._data.text import formats
from lsmmn._data.text.files import Source, decode, is_workbook, read_content, within
from lsmmn._data.text.numbers import Notation, refuse_errors
from lsmmn._data.text.rows import HEAD_ROWS, Sheet, distinct, filled, is_comment, refuse
from lsmmn._data.text.workbook import read_sheets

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

    def find(
        self, path: Source, read: Callable[[Sheet], T], *own: str
    ) -> tuple[dict[str, T], list[str]]:
        """Return what ``read`` finds on each sheet, and its errors. A text is one unnamed sheet."""
        if isinstance(content := read_content(path), bytes) and is_workbook(content):
            sheets = read_sheets(content, self.sheet)
        elif self.sheet is not None:
            raise ValueError("sheet is given, but the file is not an xlsx workbook; leave it out.")
        else:
            formats.identify(content := decode(content, self.encoding), *own)
            return {"": read(Sheet.of(content, self.delimiter))}, []
        found, errors = {}, []
        tables = {name: x for name, x in sheets.items() if _has_two_columns(x)}
        for name, sheet in (tables or sheets).items():
            try:
                found[name] = within(f"sheet {name!r}", read, sheet)
            except ValueError as error:
                errors.append(str(error))
        if not found:
            raise ValueError("\n".join(errors[:5]))
        return found, errors

    def find_one(self, path: Source, read: Callable[[Sheet], T], remedy: str, *own: str) -> T:
        """Return the table of the one sheet that has any."""
        if len(tables := self.find(path, read, *own)[0]) > 1:
            raise ValueError(f"The sheets {list(tables)} each hold a table. {remedy}")
        return tables.popitem()[1]


def _has_two_columns(sheet: Sheet) -> bool:
    return any(sum(map(bool, cells)) > 1 for cells in sheet.rows(HEAD_ROWS).values())


def open_text(path: Source, encoding: str | None, *own: str) -> str:
    """Return a file's text, unless its signature, or else its shape, is another format's."""
    text = decode(read_content(path), encoding)
    if formats.identify(text, *own) is None:
        formats.refuse_other_shape(Sheet.of(text).rows(HEAD_ROWS), *own)
    return text


def comments_among(starts: Collection[str]) -> set[str]:
    """Return the first cells with # or %: before a space, or where all others are ids."""
    marked = set(filter(_MARKED.match, starts))
    are_ids = marked and (others := {*starts} - marked) and are_whole_numbers(others)
    return marked if are_ids else set(filter(is_comment, marked))


def footnotes(starts: pd.Series) -> pd.Index:
    """Return the lines below the last empty row, if each starts with more than a label does.

    That is a colon, or two words more than any first cell above has.
    """
    below = np.flatnonzero(np.diff(starts.index) > 1)[-1:] + 1
    if not len(below) or len(starts) - below[0] > HEAD_ROWS:
        return starts.index[:0]
    labels, notes = distinct(starts.iloc[: below[0]])[1], starts.iloc[below[0] :]
    most, has_colons = max(len(x.split()) for x in labels), any(":" in x for x in labels)
    are_notes = all(len(x.split()) > most + 1 or (":" in x and not has_colons) for x in notes)
    return notes.index if are_notes else starts.index[:0]


def read_table(sheet: Sheet, line: int, header: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows below a line, and the titles, comments and notes left out around them.

    A column is called by its position if the header gives it no name.
    """
    head = [cells for at, cells in sheet.rows(HEAD_ROWS).items() if at > line]
    widths = {len(cells) for cells in head if not is_comment(cells[0])}
    counts_rows = all(cells[0] == str(number) for number, cells in enumerate(head, start=1))
    if header[0] in ("#", "%") and max(widths, default=0) < len(filled(header)):
        header = header[1:]  # "# source target"
    elif widths == {len(header) + 1} and counts_rows and head[0][-1]:
        header = ["", *header]  # R's write.table gives the column of row numbers no name
    if re.match(r'"[^\n]*"\n[^\n]*"', sheet.text) and "NA" in sheet.text:
        mark = re.escape(sheet.delimiter)  # R quotes every text, so a bare NA is missing
        bare = rf'(?m)NA(?<![^{mark}\n]NA)(?![^{mark}\n])(?=(?:[^"\n]*"[^"\n]*")*[^"\n]*$)'
        sheet = sheet._replace(text=re.sub(bare, "<NA>", sheet.text))
    frame = sheet.frame(max(len(header) + 1, sheet.most_cells()))
    is_below = frame.index > line
    may_comment = header[0] not in ("#", "%") and ("#" in sheet.text or "%" in sheet.text)
    starts = comments_among(distinct(frame[0][is_below])[1]) if may_comment else ()
    is_data = is_below & ~frame[0].isin(starts).to_numpy()
    is_title = (frame.index < line) & ~frame[0].isin(filter(_MARKED.match, frame[0][~is_below]))
    if len(frame) and frame.index[-1] - frame.index[0] >= len(frame):  # some row is empty
        is_data &= ~frame.index.isin(footnotes(frame[0][is_below]))
    left_out = frame[is_title | (is_below & ~is_data)]
    # Joined files repeat the header.
    is_data &= ~np.all([frame[at] == name for at, name in enumerate(header)], axis=0)
    if head and any(header) and _RULE.fullmatch("".join(head[0])):
        is_data[is_below.argmax()] = False
    frame = frame[is_data]
    frame, extra = frame.iloc[:, : len(header)], frame.iloc[:, len(header) :]
    refuse(
        extra,
        extra != "",
        f"{{}} lies beyond the table's {len(header)} columns. Put quotes around a label or a "
        "decimal comma that holds the delimiter.",
    )
    names: list[Hashable] = [name or at for at, name in enumerate(header)]
    names[0] = header[0] if any(header) else 0  # pandas and R leave the rows' numbers unnamed
    return frame.set_axis(pd.Index(names, dtype=object), axis=1), left_out


def as_table(value: Any) -> Any:
    """Return a path, an open file or any library's table as a frame, and all else as it is.

    In a file, columns of numbers become numbers, other cells stay as typed, and rows are named by
    their line.
    """
    if not (isinstance(value, str | os.PathLike) or hasattr(type(value), "readline")):
        return to_pandas(value)
    remedy = "Pass the one that you mean, as from pandas.read_excel(path, sheet_name=...)."
    return Dialect().find_one(value, _read_attributes, remedy)


def _read_attributes(sheet: Sheet) -> pd.DataFrame:
    """Read the table whose header is the first row that is as wide as most."""
    head = sheet.rows(HEAD_ROWS)
    widths = {at: len(filled(x)) for at, x in head.items() if any(x[1:]) and x[0][:2] != "# "}
    if len(widths) < 2:
        raise ValueError("The file needs a header, and rows with two or more columns.")
    lines, width = list(widths), Counter(reversed(widths.values())).most_common(1)[0][0]
    at = next(at for at, line in enumerate(lines) if widths[line] >= width)
    if at and widths[lines[at - 1]] == width - 1 and head[lines[at]][0] == "1":
        at -= 1  # above R's row numbers
    rows = read_table(sheet, lines[at], head[lines[at]])[0]
    if len(twice := rows.columns[rows.columns.duplicated()]):
        raise ValueError(f"Two columns are called {twice[0]!r}. Give each its own name.")
    refuse_errors(rows)
    is_named = (rows.iloc[:, 0] != "").to_numpy()
    if len(rows) > 2 and is_named[1:].all() and not is_named[0]:
        rows = rows.iloc[0 if re.search(r"\d", "".join(rows.iloc[0])) else 1 :]  # a row of units
    read, named = Notation(delimiter=sheet.delimiter).attribute, {*head[lines[at]]} - {""}
    columns = {name or 0: read(x) for name, x in rows.items() if (x != "").any() or name in named}
    return pd.DataFrame(columns, [f"line {line}" for line in rows.index], dtype=object)
