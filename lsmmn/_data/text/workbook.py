"""Turn the sheets of an xlsx workbook into delimited text."""

import csv
import datetime
import io
import posixpath
import re
import unicodedata
import warnings
from collections.abc import Iterator
from itertools import chain
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from lsmmn._data.spelling import EXACT_IN_FLOAT
from lsmmn._data.text.files import DAMAGE
from lsmmn._data.text.numbers import EITHER_WAY
from lsmmn._data.text.rows import MAX_CELLS, MAX_SHEET_ROWS, SHEET, Sheet

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_LINK = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}id"


def read_sheets(content: bytes, sheet: str | int | None) -> dict[str, Sheet]:
    """Return the chosen sheet, or every visible one, by its name."""
    try:
        with warnings.catch_warnings():
            # Its warnings are about styles and extensions, which do not change a value.
            warnings.filterwarnings("ignore", module="openpyxl")
            return dict(_read_sheets(io.BytesIO(content), sheet))
    except (
        *DAMAGE,
        AttributeError,
        LookupError,
        OverflowError,
        SyntaxError,
        TypeError,
        ValueError,
    ) as error:
        raise ValueError(
            f"The workbook cannot be read ({error}). Correct it, and save it as xlsx or CSV."
        ) from error


def _read_sheets(file: io.BytesIO, sheet: str | int | None) -> Iterator[tuple[str, Sheet]]:
    from openpyxl import load_workbook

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
        xml, rows, width = part(posixpath.join("/xl", paths[page.title])[1:]), [], 0
        for cells in _rows(page):
            rows.append(["" if cell.value is None else _as_typed(cell) for cell in cells])
            _check_span(len(rows), width := max(width, len(cells)), room)
        if _FORMULA.search(xml):
            written = _rows(load_workbook(file, read_only=True)[page.title])
            for cell, own in zip(*map(chain.from_iterable, (_rows(page), written)), strict=True):
                if own.data_type == "f" and cell.data_type != "str" and cell.value in no_results:
                    raise ValueError(
                        f"on line {own.row} of {page.title!r}, a formula was never calculated, "
                        "which a spreadsheet does on opening"
                    )
        rows = [row + [""] * (width - len(row)) if any(row) else [] for row in rows]
        room -= len(rows) * width
        for merged in _MERGED.findall(xml):
            room -= _fill(rows, merged.decode(), room)
        csv.writer(text := io.StringIO(), delimiter=SHEET, lineterminator="\n").writerows(rows)
        yield page.title, Sheet(unicodedata.normalize("NFC", text.getvalue()), SHEET)


def _rows(page: Any) -> Any:
    page.reset_dimensions()  # the declared size is often wrong
    return page.iter_rows()


def _check_span(height: int, width: int, room: int) -> None:
    if height > MAX_SHEET_ROWS or height * width > room:
        raise ValueError(
            f"it spans more than the limit of {MAX_SHEET_ROWS:,} rows a sheet or {MAX_CELLS:,} "
            "cells, perhaps by stray cells far from the table"
        )


def _fill(rows: list[list[str]], merged: str, room: int) -> int:
    """Give a merged range's cells its value, unless that is a title, and return their number."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(merged)
    cells = rows[top - 1] if 0 < top <= len(rows) else []
    if len(cells) < left or (right > left and sum(map(bool, cells)) == 1):
        return 0
    _check_span(height := max(bottom - top + 1, 0), width := right - left + 1, room)
    for row in filter(None, rows[top - 1 : bottom]):
        row[left - 1 : right] = [cells[left - 1]] * len(row[left - 1 : right])
    return height * max(width, 0)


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
    return str(value).replace("_x000D_", "").replace("\r", "").strip()
