"""Find an adjacency matrix among a file's rows: its names, if it has any, and its values."""

import re
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsmmn._data.ingest.columns import NODE_NAMES, simplify
from lsmmn._data.ingest.matrices import describe_oblong
from lsmmn._data.ingest.values import parse_value
from lsmmn._data.labels import preview
from lsmmn._data.spelling import respell_numbers
from lsmmn._data.text.formats import COMUNE, MATRIX
from lsmmn._data.text.grid import Grid, grid_of_rows, grid_of_text
from lsmmn._data.text.numbers import Notation
from lsmmn._data.text.opening import refuse_other_shape
from lsmmn._data.text.rows import HEAD_ROWS, WHITESPACE, Row, split_rows
from lsmmn._data.text.workbook import refuse_errors
from lsmmn._utils.warn import warn
from lsmmn.io._numbered import WHOLE_NUMBER


class Hints(NamedTuple):
    """What the caller says of the matrix. None is for the reader to find out."""

    header: bool | None
    row_names: bool | None
    bipartite: bool
    empty: str | None
    may_mirror: bool


def find_matrix(table: str | list[Row], hints: Hints, notation: Notation) -> Any:
    """Read text, or the rows of a sheet, as a frame or, if there are no names, as an array."""
    refuse_other_shape(table, MATRIX, COMUNE)  # four columns of numbers may be a matrix too
    grid = _grid_below_titles(table, notation.delimiter)
    refuse_errors(grid, slice(None), allowed=["#N/A"])
    grid = _without_footnotes(grid)
    margins = _Margins(grid, hints.bipartite)
    header = margins.has_header() if hints.header is None else hints.header
    row_names = margins.has_row_names(header) if hints.row_names is None else hints.row_names
    if hints.header is None and hints.row_names is None:
        margins.warn_if_unclear(header)
    columns = grid.row(0).filled() if header else None
    grid = grid.take(slice(int(header), None))
    rows = grid.texts[grid.codes[:, 0]].tolist() if row_names else None
    n_columns = grid.codes.shape[1] - row_names
    if columns is not None:
        # R's write.table leaves out the corner.
        columns = columns[1:] if len(columns) > n_columns or not columns[0] else columns
    if not len(grid.lines) or not n_columns:
        raise ValueError("The file has names but no values. Check the delimiter.")
    if rows:
        grid.refuse(grid.codes[:, 0] == 0, "the row has no name. Fill it in, or remove the row.")
    if columns is not None and (len(columns) != n_columns or not all(columns)):
        raise ValueError(
            f"The header names {sum(map(bool, columns))} columns, {preview(columns)}, but the rows "
            f"have {n_columns} values. Name each column, and put quotes around a name with spaces."
        )

    cells = grid.codes[:, int(row_names) :]
    diagonal = np.zeros(cells.shape, dtype=bool)
    if not hints.bipartite:
        rows, columns = _match_sides(rows, columns, cells.shape)
        places = {name: at for at, name in enumerate(columns or ())}
        own = [places.get(name, -1) for name in rows] if rows else range(len(cells))
        diagonal = np.equal.outer(own, np.arange(n_columns))
        # People strike out the diagonal in many ways, and none of them is a value.
        marks = grid.texts[np.unique(cells[diagonal])]
        if len(marks) == 1 and parse_value(marks[0]) is None:
            cells[diagonal] = 0
    values = _read_values(grid, int(row_names), diagonal, hints, notation)
    return pd.DataFrame(values, rows, columns) if rows or columns else values


def _is_text(cell: str) -> bool:
    """Tell a name from a value, and from a dash or a cross on the diagonal."""
    return parse_value(cell) is None and cell.strip("-\u2013\u2014.*\\/") != ""


def _is_title(row: Row, below: list[Row], delimiter: str | None) -> bool:
    """Tell a row of text, which may also be the header, from the first row of values."""
    cells = [cell for cell in row.cells if cell]
    # Split at its spaces, a title has several cells, but not as many as the next row.
    is_uneven = any(len(other.filled()) - len(cells) not in (0, 1) for other in below)
    is_sentence = delimiter == WHITESPACE and is_uneven and any(map(_is_text, cells[1:]))
    are_text = ([_is_text(cell) for cell in one.cells[1:] if cell] for one in (row, *below))
    is_wordy = any(2 * sum(flags) > len(flags) for flags in are_text)
    return any(map(_is_text, cells)) and (len(cells) == 1 or is_sentence or is_wordy)


def _find_start(head: list[Row], delimiter: str | None) -> int:
    """Return the place of the header among the top rows, or else that of the first values."""
    for start, row in enumerate(head):
        if not _is_title(row, head[start + 1 : start + 2], delimiter):
            break
    else:
        raise ValueError(
            "The file has no rows of numbers. Check the delimiter; write 1 for a tick."
        )
    # The last of the rows of text is the header, unless it has too few or too many words.
    n_values, width = len(head[start].filled()), max(len(row.cells) for row in head[start:])
    for at in reversed(range(start)):
        if (n_names := sum(map(bool, head[at].cells))) > 1:
            fits = n_names in (n_values, n_values - 1, width - 1)
            fits = fits or (delimiter != WHITESPACE and head[start].cells[0] != "")  # no corner
            return at if fits else start
    return start


def _grid_below_titles(table: str | list[Row], delimiter: str | None) -> Grid:
    rows = split_rows(table, delimiter or WHITESPACE) if isinstance(table, str) else table
    head = [row for row in islice(rows, HEAD_ROWS) if not row.is_comment()]
    head = head[_find_start(head, delimiter) :]
    if isinstance(table, str):
        is_widening = len(head[-1].cells) != len(head[-2:][0].cells)  # as a triangle is
        measured = chain(head, rows if is_widening else ())
        width = max(len(x.cells) for x in measured if not x.is_comment())
        grid = grid_of_text(table, delimiter or WHITESPACE, head[0].line, width, True)
    else:
        body = [row for row in table if row.line >= head[0].line]
        grid = grid_of_rows(body, max(len(x.cells) for x in body if not x.is_comment()), True)
        grid.widths[:] = grid.codes.shape[1]  # a sheet stores no empty cells at a row's end
    used = np.flatnonzero(grid.codes.any(axis=0))
    left, right = used[0], used[-1] + 1
    return grid._replace(codes=grid.codes[:, left:right], widths=np.maximum(grid.widths - left, 0))


def _without_footnotes(grid: Grid) -> Grid:
    """Leave out the lines at the end that hold one text, unless that is a column's name."""
    end, names = len(grid.lines), set(grid.row(0).cells)
    while end > 1 and not grid.codes[end - 1, 1:].any():
        cell = grid.texts[grid.codes[end - 1, 0]]
        if cell in names or not _is_text(cell):
            break
        end -= 1
    if end < len(grid.lines):
        warn(f"From line {grid.lines[end]} on there are no values, so it was taken for a note.")
    return grid.take(slice(end))


def _are_ids(cells: list[str]) -> bool:
    is_id = [_is_text(cell) or WHOLE_NUMBER.fullmatch(cell) or cell == "NA" for cell in cells]
    return len(cells) > 1 and all(is_id) and len(set(cells)) == len(cells)


class _Margins:
    """The first row and the first column, each of which holds names or values."""

    def __init__(self, grid: Grid, bipartite: bool) -> None:
        self.grid, self.bipartite = grid, bipartite
        n_rows, n_columns = grid.codes.shape
        self.top = top = grid.row(0).filled()
        self.side = side = grid.texts[grid.codes[:, 0]].tolist()
        self.is_square = not bipartite and n_rows == n_columns
        # One word in a square of numbers is a mistyped value, which its own error will say.
        is_typo = self.is_square and n_rows > 2 and top[0] and not _is_text(top[0])
        is_typo = is_typo and sum(map(_is_text, top + side)) == 1
        self.top_is_text = not is_typo and any(map(_is_text, top[1:]))
        self.side_is_text = not is_typo and any(map(_is_text, side[1:]))

    def has_header(self) -> bool:
        top, side, width = self.top, self.side, self.grid.codes.shape[1]
        lacks_corner = len(top) == width - 1 and sorted(top) == sorted(side[1:])
        if self.top_is_text or (_are_ids(top) and (lacks_corner or self._leaves_square(1, 0))):
            return True
        is_first_row = self.side_is_text and top[0] and len(side) < width
        return not is_first_row and self._has_corner()

    def has_row_names(self, header: bool) -> bool:
        top, side = self.top, self.side
        if not header:
            return self.side_is_text or (_are_ids(side) and self._leaves_square(0, 1))
        if self.side_is_text or not top[0] or len(top) < self.grid.codes.shape[1]:
            return True
        if not (_are_ids(side[1:]) and (self.is_square or (self.bipartite and len(side) > 3))):
            return False
        is_clear = self.is_square or simplify(top[0]) in NODE_NAMES or _is_counted(side[1:])
        if not (is_clear or self._is_binary_inside()):
            warn(
                f"The column {top[0]!r} was read as the rows' names, though it could hold values. "
                "Pass row_names to confirm or change this."
            )
        return True

    def warn_if_unclear(self, header: bool) -> None:
        ids, reading = self.top[1:], ""
        if header and not self.top[0] and not self.grid.codes.diagonal().any():
            reading = "names, though they could be values beside an empty diagonal"
        elif not header and len(ids) > 2 and _are_ids(ids) and ids == self.side[1:]:
            numbers = [int(cell) for cell in ids if cell.isdecimal()]
            if numbers == sorted(numbers) or self._is_binary_inside():
                reading = "values, though they could be ids"
        if reading and not (self.top_is_text or self.side_is_text):
            warn(f"The first row and column were read as {reading}. Pass header and row_names.")

    def _has_corner(self) -> bool:
        """Tell whether the first cell is a blank or a word, with names beside and below it."""
        top, side, diagonal = self.top, self.side, self.grid.codes.diagonal()
        are_names = _are_ids(top[1:]) and _are_ids(side[1:])
        if top[0]:
            return are_names and _is_text(top[0])
        if not (self.bipartite or self.side_is_text or diagonal.any()):
            return are_names and set(top) == set(side)  # else the corner is just on the diagonal
        return are_names or bool(diagonal[1:].all() and top[1:] == side[1:])

    def _leaves_square(self, above: int, left: int) -> bool:
        """Tell whether the cells past some rows and columns are a square without self-loops."""
        rest = self.grid.codes[above:, left:]
        loops = self.grid.texts[rest.diagonal()]
        is_square = not self.bipartite and len(rest) == rest.shape[1]
        return is_square and not any((parse_value(cell) or 0) > 0 for cell in loops)

    def _is_binary_inside(self) -> bool:
        cells = self.grid.take(slice(1, None)).distinct(slice(1, None))[1]
        return not any((parse_value(cell) or 0) > 1 for cell in cells)


def _match_sides(
    rows: list[str] | None, columns: list[str] | None, shape: tuple[int, ...]
) -> tuple[list[str] | None, list[str] | None]:
    """Let the names of one side serve both, where the other has none of its own."""
    if rows and columns:
        names = list(map(str, respell_numbers(rows + columns)))
        rows, columns = names[: len(rows)], names[len(rows) :]
        by_case = {name.casefold(): name for name in rows}
        if len(by_case) == len(rows) and sorted(by_case) == sorted(map(str.casefold, columns)):
            columns = [by_case[name.casefold()] for name in columns]  # a header in capitals
    if rows and columns and not set(rows).isdisjoint(columns) and not _is_mangled(columns, rows):
        return rows, columns
    if shape[0] != shape[1]:
        edges = " For a row for each edge, use lsmmn.io.read_edgelist or lsmmn.io.read_comune."
        raise ValueError(
            f"The matrix has {shape[0]:,} rows of {shape[1]:,} values, so it is not square. Say "
            f"with header and row_names whether it has names.{describe_oblong(shape, edges)}"
        )
    if rows and columns and not (_is_mangled(columns, rows) or _is_counted(columns, "V")):
        if not _is_counted(rows) or any(name.lstrip("X").isdecimal() for name in columns):
            raise ValueError(
                f"The rows are {preview(rows)}, but the columns are {preview(columns)}. Give both "
                "the same names, or for two kinds of node pass bipartite=True."
            )
        return columns, columns
    return rows or columns, rows or columns


def _is_mangled(columns: list[str], rows: list[str]) -> bool:
    """R writes the rows ``1`` and ``Ann Lee`` as the columns ``X1`` and ``Ann.Lee``."""

    def as_in_r(name: str) -> str:
        name = re.sub(r"[^\w.]", ".", name)
        return name if name[0].isalpha() else f"X{name}"

    pairs = zip(columns, rows, strict=False)
    return len(columns) == len(rows) and all(own in (row, as_in_r(row)) for own, row in pairs)


def _is_counted(names: list[str], prefix: str = "") -> bool:
    """Tell the numbers that R and pandas write for want of names."""
    numbers = [name.removeprefix(prefix) for name in names]
    return any(numbers == [str(start + at) for at in range(len(names))] for start in (0, 1))


def _read_values(
    grid: Grid, left: int, diagonal: np.ndarray, hints: Hints, notation: Notation
) -> np.ndarray:
    """Return the values from a column on. If one half is empty, it mirrors the other."""
    values = grid.values(slice(left, None), notation)
    is_empty = (grid.codes[:, left:] == 0) & ~diagonal
    if hints.may_mirror and len(values) == values.shape[1] > 2 and diagonal.diagonal().all():
        upper = np.triu(np.ones_like(is_empty), 1)
        for half in (upper, upper.T):
            if is_empty[half].all() and not is_empty[half.T].any():
                return np.where(half, values.T, values)
    grid.refuse(
        (is_empty & (np.arange(values.shape[1]) + left >= grid.widths[:, None])).any(axis=1),
        "the row is short, so its values may be shifted. Fill each cell, with NA if unobserved.",
    )
    if hints.empty == "non_edge":
        values[is_empty] = 0
    elif hints.empty is None and is_empty.any():
        warn(
            f"{is_empty.sum():,} empty cells, the first on line "
            f"{grid.lines[is_empty.any(axis=1).argmax()]}, were read as unobserved. If they are "
            "non-edges, pass empty='non_edge'. To confirm, pass empty='missing'."
        )
    return values
