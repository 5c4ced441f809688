"""Read the sheets of an xlsx workbook as rows of text."""

from __future__ import annotations

import datetime
import io
import warnings
from typing import Any

from lsmmn.io._rows import Row
from lsmmn.io._unpack import DAMAGE

MAX_SHEET_ROWS = 2**20  # Excel's own limit
MAX_CELLS = 50_000_000


class _TooLargeError(ValueError):
    pass


def read_sheets(content: bytes, sheet: str | int | None) -> dict[str, list[Row]]:
    """Return the rows of the chosen sheet, or of every visible one, by the sheet's name."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            # Its warnings are about styles and extensions, which do not change a value.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            chosen = [
                page
                for position, page in enumerate(book.worksheets)
                if sheet in (position, page.title)
                or (sheet is None and page.sheet_state == "visible")
            ]
            sheets = _read_rows(chosen)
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
        raise ValueError(f"There is no sheet {sheet!r}; choose from {book.sheetnames}.")
    return sheets


def _read_rows(pages: list[Any]) -> dict[str, list[Row]]:
    sheets: dict[str, list[Row]] = {}
    n_cells = 0
    for page in pages:
        page.reset_dimensions()  # the declared size is often wrong
        rows = sheets[page.title] = []
        for line, cells in enumerate(page.iter_rows(), start=1):
            n_cells += len(cells)
            if line > MAX_SHEET_ROWS or n_cells > MAX_CELLS:
                raise _TooLargeError
            texts = ["" if cell.value is None else _as_typed(cell) for cell in cells]
            if any(texts):
                rows.append(Row(line, Row(line, texts).filled()))
    return sheets


def _as_typed(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int) or (isinstance(value, float) and value.is_integer()):
        pattern = cell.number_format  # "000" shows 7 as 007
        return str(int(value)).zfill(len(pattern) if set(pattern) == {"0"} else 0)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value).strip()
