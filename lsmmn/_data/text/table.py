"""A file with a header, such as one with a row for each node or pair, as a frame."""

import os
from collections import Counter
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data.ingest.frames import to_pandas
from lsmmn._data.spelling import EXACT_IN_FLOAT
from lsmmn._data.text import opening
from lsmmn._data.text.formats import identify
from lsmmn._data.text.grid import Grid, grid_of_rows, grid_of_text
from lsmmn._data.text.numbers import Notation, parse_attribute
from lsmmn._data.text.rows import HEAD_ROWS, Row, likely_delimiters, mark_bare_na, split_rows
from lsmmn._data.text.unpack import read_content
from lsmmn._data.text.workbook import refuse_errors


def as_table(value: Any) -> Any:
    """Return a path, an open file or any library's table as a frame, and all else as it is."""
    is_file = isinstance(value, str | os.PathLike) or hasattr(type(value), "readline")
    return _read_frame(value) if is_file else to_pandas(value)


def _read_frame(path: Any) -> Any:
    """Columns of numbers become numbers, other cells stay as typed, and rows are named by line."""
    text = opening.text_or_sheets(read_content(path), opening.Dialect())
    if isinstance(text, str):
        identify(text)
        notation = Notation(True, delimiter=(delimiter := likely_delimiters(text)[0]))
        text = mark_bare_na(text, delimiter)
        header, first = _find_header(list(islice(split_rows(text, delimiter), HEAD_ROWS)))
        grid = grid_of_text(text, delimiter, first, len(header), comments=header[0] != "#")
    else:
        sheets, _ = opening.try_sheets(text, lambda rows: (_find_header(rows[:HEAD_ROWS]), rows))
        if len(sheets) > 1:
            raise ValueError(f"The sheets {list(sheets)} each hold a table. Read one with pandas.")
        ((header, first), rows), notation = sheets.popitem()[1], Notation(True, in_sheet=True)
        header += [""] * (max(len(row.cells) for row in rows) - len(header))
        grid = grid_of_rows((row for row in rows if row.line >= first), len(header))
    refuse_errors(grid, slice(None))
    grid = grid.without_repeats(header)
    columns = {
        name or at: _read_column(grid, at, notation)
        for at, name in enumerate(header)
        if name or grid.codes[:, at].any()
    }
    if twice := [name for name, count in Counter(header).items() if name and count > 1]:
        raise ValueError(f"Two columns are called {twice[0]!r}. Give each its own name.")
    return pd.DataFrame(columns, [f"line {line}" for line in grid.lines.tolist()], dtype=object)


def _find_header(head: list[Row]) -> tuple[list[str], int]:
    """Return the first row that spans the table's usual width, and the line below it."""
    rows = [row for row in head if len(row.filled()) > 1 and not row.cells[0].startswith("# ")]
    if len(rows) < 2:
        raise ValueError("The file needs a header, and rows with two or more columns.")
    width = Counter(len(row.filled()) for row in rows[::-1]).most_common(1)[0][0]
    at = next(at for at, row in enumerate(rows) if len(row.filled()) >= width)
    # R's write.table gives the column of row names no heading.
    is_short = at and len(rows[at - 1].filled()) == width - 1 and rows[at].cells[0] == "1"
    top = rows[at - bool(is_short)]
    return [""] * bool(is_short) + top.cells, top.line + 1 + "".join(top.cells).count("\n")


def _read_column(grid: Grid, at: int, notation: Notation) -> Any:
    places, texts = grid.distinct(at)
    cells = parse_attribute(texts, lambda one: grid.row((places == one).argmax()), notation)
    if any(isinstance(x, float) and abs(x) > EXACT_IN_FLOAT for x in cells):
        cells = list(texts)  # long ids
    return np.array([None if x in ("", "<NA>") else x for x in cells], dtype=object)[places]
