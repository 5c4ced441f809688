"""Read the sheets of an xlsx workbook as rows of text."""

import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection
from typing import Any

from lsmmn._data.spelling import EXACT_IN_FLOAT, SPREADSHEET_ERRORS
from lsmmn._data.text.grid import MAX_CELLS, Grid
from lsmmn._data.text.rows import Row
from lsmmn._data.text.unpack import DAMAGE

MAX_SHEET_ROWS = 2**20  # Excel's own limit
UNCALCULATED = "#UNCALCULATED!"  # stands for the result of a formula that has none

# Strict Open XML differs, in what is read here, only by these names.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL_NAMESPACES = {
    _STRICT + part + b"/" + name: b"http://schemas.openxmlformats.org/" + part + b"/2006/" + name
    for part, name in [(b"spreadsheetml", b"main"), (b"officeDocument", b"relationships")]
}
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_ESCAPED_CONTROL = re.compile(r"_x(00[01][0-9A-F])_")


class _TooLargeError(ValueError):
    pass


def read_sheets(content: bytes, sheet: str | int | None) -> dict[str, list[Row]]:
    """Return the rows of the chosen sheet, or of every visible one, by the sheet's name."""
    try:
        with warnings.catch_warnings():
            # Its warnings are about styles and extensions, which do not change a value.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = _Workbook(content)
            sheets = {
                page.title: book.read(page)
                for position, page in enumerate(book.results.worksheets)
                if sheet in (position, page.title)
                or (sheet is None and page.sheet_state == "visible")
            }
    except _TooLargeError as error:
        raise ValueError(
            f"The workbook spans more than the limit of {MAX_SHEET_ROWS:,} rows a sheet or "
            f"{MAX_CELLS:,} cells. Delete stray cells far from the table, or save it as CSV."
        ) from error
    except (*DAMAGE, AttributeError, LookupError, SyntaxError, TypeError, ValueError) as error:
        raise ValueError(
            f"The file is not a readable xlsx workbook ({error}). Save it again as .xlsx or CSV."
        ) from error
    if not sheets:
        raise ValueError(f"There is no sheet {sheet!r}; choose from {book.results.sheetnames}.")
    return sheets


def refuse_errors(grid: Grid, columns: list[int] | slice, allowed: Collection[str] = ()) -> None:
    """Raise for a cell that holds a spreadsheet's error, or a formula without a result."""
    errors = {UNCALCULATED, *SPREADSHEET_ERRORS}.difference(allowed)
    for text in sorted(errors.intersection(grid.texts)):
        problem = f"{text} is a spreadsheet's error, from a failed lookup or formula. Correct it."
        if text == UNCALCULATED:
            problem = "a formula was never calculated. Open the file in a spreadsheet and save it."
        grid.refuse((grid.texts == text)[grid.codes[:, columns]].any(axis=1), problem)


class _Workbook:
    """openpyxl's streaming reader, with the merged ranges and the formulas that it leaves out."""

    def __init__(self, content: bytes) -> None:
        from openpyxl.reader.excel import ExcelReader

        self.content = _without_strict_names(content)
        reader = ExcelReader(io.BytesIO(self.content), read_only=True, data_only=True)
        reader.read()
        self.results, self.archive = reader.wb, reader.archive
        self.paths = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        # Programs that write formulas without calculating them store 0, and set this flag.
        settings = self.archive.read(reader.parser.workbook_part_name)
        self.is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', settings) is not None
        self.n_cells = 0

    def read(self, page: Any) -> list[Row]:
        xml = self.archive.read(self.paths[page.title])
        formulas = self._formulas(page.title) if _FORMULA.search(xml) else set()
        rows: dict[int, list[str]] = {}
        page.reset_dimensions()  # the declared size is often wrong
        for line, cells in enumerate(page.iter_rows(), start=1):
            self._count(line, len(cells))
            texts = ["" if cell.value is None else _as_typed(cell) for cell in cells]
            for at, cell in enumerate(cells if formulas else ()):
                if (line, at) in formulas and self._lacks_result(cell):
                    texts[at] = UNCALCULATED
            if any(texts):
                rows[line] = Row(line, texts).filled()
        for merged in _MERGED.findall(xml):
            self._fill(rows, merged.decode())
        return [Row(line, cells) for line, cells in rows.items()]

    def _count(self, line: int, n_cells: int) -> None:
        self.n_cells += n_cells
        if line > MAX_SHEET_ROWS or self.n_cells > MAX_CELLS:
            raise _TooLargeError

    def _formulas(self, title: str) -> set[tuple[int, int]]:
        import openpyxl

        page = openpyxl.load_workbook(io.BytesIO(self.content), read_only=True)[title]
        page.reset_dimensions()
        found, n_cells = set(), self.n_cells
        for line, cells in enumerate(page.iter_rows(), start=1):
            self._count(line, len(cells))
            found |= {(line, at) for at, cell in enumerate(cells) if cell.data_type == "f"}
        self.n_cells = n_cells  # the same cells are about to be counted again
        return found

    def _lacks_result(self, cell: Any) -> bool:
        if cell.value is None:
            return cell.data_type != "str"  # else the result is the empty text
        return self.is_stale and cell.value == 0

    def _fill(self, rows: dict[int, list[str]], merged: str) -> None:
        """Give each cell of a merged range its value, unless that is a title across the table."""
        from openpyxl.utils import range_boundaries

        left, top, right, bottom = range_boundaries(merged)
        cells = rows.get(top, [])
        if len(cells) < left or (right > left and sum(map(bool, cells)) == 1):
            return
        value, width = cells[left - 1], right - left + 1
        self._count(bottom, right * max(bottom - top + 1, 0))
        for line in range(top, bottom + 1):
            if value and line in rows:
                rows[line] += [""] * (right - len(rows[line]))
                rows[line][left - 1 : right] = [value] * width


def _without_strict_names(content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "_rels/.rels" not in archive.namelist() or _STRICT not in archive.read("_rels/.rels"):
            return content
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as usual:
            for name in dict.fromkeys(archive.namelist()):
                part = archive.read(name)
                for strict, namespace in _USUAL_NAMESPACES.items():
                    part = part.replace(strict, namespace)
                usual.writestr(name, part)
    return buffer.getvalue()


def _as_typed(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    # A longer float has lost digits, which its scientific notation shows.
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) <= EXACT_IN_FLOAT
    if isinstance(value, int) or is_whole:
        pattern = cell.number_format  # "000" shows 7 as 007
        return str(int(value)).zfill(len(pattern) if set(pattern) == {"0"} else 0)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    text = _ESCAPED_CONTROL.sub(lambda match: chr(int(match[1], 16)), str(value))
    return unicodedata.normalize("NFC", text).strip()
