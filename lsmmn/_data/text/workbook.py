"""Read the sheets of an xlsx workbook as rows of text."""

import datetime
import io
import posixpath
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator
from itertools import repeat
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np

from lsmmn._data.spelling import EXACT_IN_FLOAT, SPREADSHEET_ERRORS
from lsmmn._data.text.files import DAMAGE
from lsmmn._data.text.grid import MAX_CELLS, Grid
from lsmmn._data.text.numbers import EITHER_WAY

MAX_SHEET_ROWS = 2**20  # Excel's own limit
UNCALCULATED = "#UNCALCULATED!"  # stands for the result of a formula that has none

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_ESCAPED_CONTROL = re.compile(r"_x(00[01][0-9A-F])_")
# Strict Open XML has the same elements under other namespaces, which openpyxl does not know.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"
_LINK = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}id"


def read_sheets(content: bytes, sheet: str | int | None) -> dict[str, Grid]:
    """Return the chosen sheet, or every visible one, by its name."""
    try:
        with warnings.catch_warnings():
            # Its warnings are about styles and extensions, which do not change a value.
            warnings.filterwarnings("ignore", module="openpyxl")
            return dict(_read_sheets(content, sheet))
    except OverflowError as error:
        raise ValueError(
            f"The workbook spans more than the limit of {MAX_SHEET_ROWS:,} rows a sheet or "
            f"{MAX_CELLS:,} cells. Delete stray cells far from the table, or save it as CSV."
        ) from error
    except (*DAMAGE, AttributeError, LookupError, SyntaxError, TypeError, ValueError) as error:
        raise ValueError(
            f"The workbook cannot be read ({error}). Check the sheet, or save the file as CSV."
        ) from error


def _read_sheets(content: bytes, sheet: str | int | None) -> Iterator[tuple[str, Grid]]:
    from openpyxl import load_workbook

    with ZipFile(io.BytesIO(content)) as packed, ZipFile(file := io.BytesIO(), "w") as plain:
        for name in packed.namelist():
            plain.writestr(name, _STRICT.sub(_USUAL, packed.read(name)))
    # Only streaming keeps to our limits. It leaves out merged ranges, so the XML must show them.
    book, part = load_workbook(file, read_only=True, data_only=True), ZipFile(file).read
    settings = part("xl/workbook.xml")
    links = {x.get("Id"): x for x in ElementTree.XML(part("xl/_rels/workbook.xml.rels"))}
    listed = ElementTree.XML(settings).iterfind(".//{*}sheet")
    paths = {x.get("name"): links[x.get(_LINK)].attrib["Target"] for x in listed if x.get(_LINK)}
    # Programs that write formulas without calculating them store 0, and set this flag.
    no_results = (None, 0) if re.search(rb'fullCalcOnLoad="(1|true)"', settings) else (None,)
    pages = [page for at, page in enumerate(book.worksheets) if sheet in (at, page.title)]
    if sheet is None:
        pages = [page for page in book.worksheets if page.sheet_state == "visible"]
    if not pages:
        raise ValueError(f"its sheets are {book.sheetnames}, and sheet is {sheet!r}")
    room = MAX_CELLS
    for page in pages:
        xml = part(posixpath.join("/xl", paths[page.title])[1:])
        formulas: Iterator[tuple[Any, ...]] = repeat(())
        if _FORMULA.search(xml):
            formulas = _rows(load_workbook(file, read_only=True)[page.title])
        rows: list[list[str]] = []
        for cells, written in zip(_rows(page), formulas, strict=False):
            if (room := room - len(cells)) < 0 or len(rows) == MAX_SHEET_ROWS:
                raise OverflowError
            rows.append(["" if cell.value is None else _as_typed(cell) for cell in cells])
            for at, (cell, own) in enumerate(zip(cells, written, strict=False)):
                if own.data_type == "f" and cell.data_type != "str" and cell.value in no_results:
                    rows[-1][at] = UNCALCULATED
        for merged in _MERGED.findall(xml):
            room = _fill(rows, merged.decode(), room)
        yield page.title, Grid.of_rows(row if any(row) else [] for row in rows)


def _rows(page: Any) -> Any:
    page.reset_dimensions()  # the declared size is often wrong
    return page.iter_rows()


def _fill(rows: list[list[str]], merged: str, room: int) -> int:
    """Give each cell of a merged range its value, unless that is a title across the table."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(merged)
    cells = rows[top - 1] if 0 < top <= len(rows) else []
    if len(cells) < left or (right > left and sum(map(bool, cells)) == 1):
        return room
    if (room := room - right * max(bottom - top + 1, 0)) < 0:
        raise OverflowError
    for row in filter(any, rows[top - 1 : bottom]):
        row += [""] * (right - len(row))
        row[left - 1 : right] = [cells[left - 1]] * (right - left + 1)
    return room


def _as_typed(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    # A longer float has lost digits, which its scientific notation shows.
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) <= EXACT_IN_FLOAT
    if isinstance(value, int) or is_whole:
        pattern = cell.number_format  # "000" shows 7 as 007
        return str(int(value)).zfill(len(pattern) if set(pattern) == {"0"} else 0)
    if isinstance(value, float) and EITHER_WAY.fullmatch(str(value)):
        return f"{value}0"  # so that its point cannot be taken for a mark of thousands
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    text = _ESCAPED_CONTROL.sub(lambda match: chr(int(match[1], 16)), str(value))
    return unicodedata.normalize("NFC", text).strip()


def refuse_errors(grid: Grid, columns: Collection[int], allowed: Collection[str] = ()) -> None:
    """Raise for a cell that holds a spreadsheet's error, or a formula without a result."""
    errors = {UNCALCULATED, *SPREADSHEET_ERRORS}.difference(allowed)
    for text in sorted(filter(grid.holds, errors)) if grid.holds("#") else ():
        problem = f"{text} is a spreadsheet's error, from a failed lookup or formula. Correct it."
        if text == UNCALCULATED:
            problem = "a formula was never calculated. Open the file in a spreadsheet and save it."
        grid.refuse((grid.texts == text)[grid.codes(np.array([*columns]))].any(axis=1), problem)
