"""The body of a table in bulk: each distinct text once, and for each cell the number of its text.

Rules then run once for each distinct text, and not once for each cell.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsmmn._data.ingest.columns import simplify
from lsmmn._data.text.bulk import parse_in_bulk
from lsmmn._data.text.numbers import Notation, parse_values
from lsmmn._data.text.rows import COMMENT_SIGNS, Row, is_comment, split_rows
from lsmmn._utils.warn import warn

MAX_CELLS = 50_000_000


class Grid(NamedTuple):
    """Rows that are not blank. Cells are trimmed, and those past a row's end are empty."""

    lines: np.ndarray  # (rows,) where each row starts in the file
    widths: np.ndarray  # (rows,) how many cells it had
    codes: np.ndarray  # (rows, columns) positions in texts
    texts: np.ndarray  # distinct strings, of which the first is empty

    def row(self, at: int | np.integer) -> Row:
        return Row(int(self.lines[at]), self.texts[self.codes[at, : self.widths[at]]].tolist())

    def take(self, chosen: np.ndarray | slice) -> Grid:
        """Return the rows of a slice, or those where a mask is True."""
        if isinstance(chosen, np.ndarray) and chosen.all():
            return self
        return Grid(self.lines[chosen], self.widths[chosen], self.codes[chosen], self.texts)

    def distinct(self, columns: int | slice | list[int]) -> tuple[np.ndarray, list[str]]:
        """Return the texts of some columns by first appearance, and each cell's place in them."""
        cells = self.codes[:, columns]
        if cells.size < len(self.texts):
            places, used = pd.factorize(cells.ravel())
            return places.reshape(cells.shape), self.texts[used].tolist()
        # A table by code stays in the processor's cache, where a hash table does not.
        first = np.full(len(self.texts), cells.size, dtype=np.int32)
        np.minimum.at(first, cells.ravel(), np.arange(cells.size, dtype=np.int32))
        used = np.flatnonzero(first < cells.size)
        used = used[np.argsort(first[used])]
        place_of = np.empty_like(first)
        place_of[used] = np.arange(len(used))
        return place_of[cells], self.texts[used].tolist()

    def categories(self, column: int) -> Any:
        """Return a column as a pandas Categorical, whose labels need no hashing again."""
        places, texts = self.distinct(column)
        return pd.Categorical.from_codes(places, pd.Index(texts, dtype=object))

    def values(self, columns: int | slice, notation: Notation) -> np.ndarray:
        """Return the edge values of some columns."""
        places, texts = self.distinct(columns)

        def row_of(at: int) -> Row:
            return self.row(np.nonzero(places == at)[0][0])

        return parse_values(texts, row_of, notation)[places]

    def without_repeats(self, header: list[str]) -> Grid:
        """Leave out the header where joined files repeat it."""
        at = next((at for at, name in enumerate(header) if name), 0)
        is_header = (self.texts == header[at])[self.codes[:, at]]
        for row in np.flatnonzero(is_header):
            cells = map(simplify, self.texts[self.codes[row]])
            is_header[row] = list(cells) == list(map(simplify, header))
        return self.take(~is_header)

    def name_row(self, at: int) -> str:
        return f"line {self.lines[at]}"

    def test(self, column: int, rule: Callable[[str], object]) -> np.ndarray:
        """Tell which cells of a column meet a rule."""
        places, texts = self.distinct(column)
        return np.array([bool(rule(text)) for text in texts], dtype=bool)[places]

    def refuse(self, faulty: np.ndarray, problem: str) -> None:
        """Raise for the first of the rows that are marked, if there is one."""
        if faulty.any():
            raise self.row(faulty.argmax()).error(problem)


def grid_of_rows(rows: Iterable[Row], width: int, comments: bool = False) -> Grid:
    """Collect rows, of which none may have a filled cell past ``width``."""
    index = {"": 0}
    lines, widths, codes = array("q"), array("q"), array("i")
    n_given = 0
    for row in rows:
        if any(row.cells[width:]):
            if comments and row.is_comment():
                continue
            raise row.error(
                f"there are more than the table's {width} columns. Put quotes around a "
                "label or a decimal comma that holds the delimiter."
            )
        cells = row.cells[:width]
        n_given += len(cells)
        if len(codes) > MAX_CELLS + n_given:
            raise row.error(
                f"the rows so far lack more than the limit of {MAX_CELLS:,} cells of the table's "
                f"{width:,} columns. Delete the columns that are not needed."
            )
        lines.append(row.line)
        widths.append(len(cells))
        codes.extend([index.setdefault(cell, len(index)) for cell in cells])
        codes.frombytes(bytes(codes.itemsize * (width - len(cells))))
    texts = np.array(list(index), dtype=object)
    grid = Grid(np.array(lines), np.array(widths), np.array(codes).reshape(-1, width), texts)
    return _without_comments(grid) if comments else grid


def grid_of_text(text: str, delimiter: str, first_line: int, width: int, comments: bool) -> Grid:
    """Return the rows of ``split_rows`` from a line on, without the comments if there may be any.

    Text that is too irregular to be parsed in bulk goes row by row.
    """
    parsed = parse_in_bulk(text, delimiter, first_line, width)
    if parsed is None:
        rows = (row for row in split_rows(text, delimiter) if row.line >= first_line)
        return grid_of_rows(rows, width, comments)
    widths, codes, texts = parsed
    lines = np.arange(first_line, first_line + len(codes))
    grid = Grid(lines, widths, codes, texts).take(np.asarray(codes.any(axis=1)))
    has_signs = comments and any(sign in text for sign in COMMENT_SIGNS)
    return _without_comments(grid) if has_signs else grid


def _without_comments(grid: Grid) -> Grid:
    """Warn of a comment that could be a row: a label, and then a cell as other rows have."""
    kept = grid.take(~(is_marked := grid.test(0, is_comment)))
    if kept is not grid and grid.codes.shape[1] > 1:
        second = grid.codes[:, 1]
        is_row = is_marked & (second > 0) & np.isin(second, kept.codes)
        if (is_row := is_row & grid.test(0, lambda cell: cell not in COMMENT_SIGNS)).any():
            row = grid.row(is_row.argmax())
            warn(
                f"Line {row.line} was left out as a comment, though it has the cells of a row. If "
                f"{row.cells[0]!r} is a label, remove the space after its sign. Else delete it."
            )
    return kept
