"""Adjacency matrices, as text or xlsx.

The header is the row whose cells begin the rows below it. Without such a row, it is the last row of
names above the values. Names are distinct, so a mark that repeats, or a tick, is never one.
"""

import io
import os
import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from itertools import takewhile, zip_longest
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from lsmmn._data import Multiplex
from lsmmn._data.ingest.arrays import arrays_record
from lsmmn._data.ingest.columns import NODE_NAMES, role_of, simplify
from lsmmn._data.ingest.frames import columns_as_rows
from lsmmn._data.ingest.matrices import describe_oblong
from lsmmn._data.ingest.values import parse_value, read_answers
from lsmmn._data.labels import preview
from lsmmn._data.spelling import respell_numbers
from lsmmn._data.text.files import (
    PLACE,
    Source,
    Sources,
    is_one_file,
    is_workbook,
    read_content,
    read_each,
)
from lsmmn._data.text.formats import COMUNE, MATRIX, identify, refuse_other_shape
from lsmmn._data.text.grid import (
    HEAD_ROWS,
    MAX_CELLS,
    SHEET,
    WHITESPACE,
    Grid,
    Row,
    find_delimiter,
    is_comment,
    split_cells,
)
from lsmmn._data.text.numbers import WHOLE_NUMBER, values_in
from lsmmn._data.text.table import Dialect, try_sheets
from lsmmn._data.text.workbook import refuse_errors
from lsmmn._utils.warn import warn

_SAMPLE_BYTES = 2**20
_CELL_END = re.compile(rb"[ \r]+[,;|\t\n]? *|[,;|\t\n] *")


class _Hints(NamedTuple):
    """What the caller says of the matrix. None is for the reader to find out."""

    header: bool | None
    row_names: bool | None
    bipartite: bool
    empty: str | None
    may_mirror: bool
    signed: bool
    decimal: str | None


def read_matrix(
    path: Sources,
    *,
    directed: bool | str | Mapping[Any, bool] = "auto",
    empty: str | None = None,
    signed: bool = False,
    bipartite: bool = False,
    nodes: Iterable[Hashable] | None = None,
    header: bool | None = None,
    row_names: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Multiplex:
    """Read a multiplex from adjacency matrices, with or without names: CSV, plain text or xlsx.

    Rows send and columns receive. A positive value or a tick (x) is an edge, 0 is none, and NA is
    unobserved. If one half of a matrix is empty, it mirrors the other, unless ``directed=True``.

    Parameters
    ----------
    path : path or open file, or a list or dict of them
        The file, which may be compressed. Several files give a layer each, named by its key or by
        the file's name. So do several sheets of a workbook.
    directed : "auto", bool or dict of layer to bool, default="auto"
        With "auto", a layer is undirected if it is symmetric.
    empty : {"missing", "non_edge"}, optional
        What an empty cell is. By default it is a non-edge among ticks, and beside zeros it is
        unobserved, with a warning. Among other values this must be given.
    bipartite : bool, default=False
        Whether the rows and the columns are two kinds of node.
    nodes : list, optional
        All nodes, in the order wanted, which are matched with the names by their text. They name
        the rows of a matrix without names, which are otherwise numbered from 0.
    header, row_names : bool, optional
        Whether the first row, and the first column, hold names. By default it is detected.
    sheet : str or int, optional
        The name or position of a workbook's sheet. By default, all that hold a matrix.
    signed, delimiter, decimal, encoding : optional
        As in :func:`read_edgelist`.

    Returns
    -------
    Multiplex

    Examples
    --------
    >>> from io import StringIO
    >>> data = read_matrix(StringIO(",a,b,c\\na,0,1,NA\\nb,0,0,1\\nc,1,0,0"))
    >>> data.nodes, data.n_edges, data.n_dyads
    (('a', 'b', 'c'), 3, 5)
    """
    dialect = Dialect(header, delimiter, sheet, encoding)
    if not isinstance(row_names, bool | None):
        raise TypeError(f"row_names must be True, False or None, not {row_names!r}.")
    if empty not in (None, "missing", "non_edge"):
        raise ValueError(f"empty must be 'missing' or 'non_edge', not {empty!r}.")
    hints = _Hints(header, row_names, bool(bipartite), empty, directed is not True, signed, decimal)

    def read(file: Any, key: Hashable = None) -> dict[Hashable, Any]:
        if isinstance(content := dialect.open(_read_few_cells(file)), str):
            identify(content)
            return {
                0: _read_grid(split_cells(content, delimiter or find_delimiter(content)), hints)
            }
        if len(content) > 1:
            content = {name: grid for name, grid in content.items() if not _has_only_notes(grid)}
        matrices, errors = try_sheets(content, lambda grid: _read_grid(grid, hints))
        for name, error in errors.items():
            if _is_faulty_matrix(content[name], matrices.values()):
                raise ValueError(error)
        if errors:
            warn(
                "\n".join(["Some sheets hold no matrix, and were left out.", *errors.values()][:6])
            )
        return matrices

    if is_one_file(path):
        sheets = read(path)
        frames = sheets if len(sheets) > 1 else dict(enumerate(sheets.values()))
    else:
        files = read_each(path, read).items()
        frames = {(key, x) if len(own) > 1 else key: own[x] for key, own in files for x in own}
    is_numbered = list(frames) == list(range(len(frames))) and not isinstance(path, Mapping)
    nodes = list(nodes) if isinstance(nodes, Iterator) else nodes
    record = arrays_record(
        list(frames.values()) if is_numbered else frames,
        nodes,
        directed=directed,
        bipartite=bipartite or None,
        nan_is_meant=empty == "missing",
    )
    return Multiplex._from_record(record, nodes=nodes, signed=signed)


def _read_few_cells(source: Source) -> bytes | str:
    """Return a file's content, but refuse a huge matrix before it is decoded, or even read."""
    if isinstance(source, str | os.PathLike) and (path := Path(source).expanduser()).is_file():
        with path.open("rb") as file:
            _refuse_many_cells(file)  # packed bytes seldom end a cell, so they pass
    content = read_content(source)
    if not is_workbook(content):
        raw = content if isinstance(content, bytes) else content.encode(errors="replace")
        _refuse_many_cells(io.BytesIO(raw))
    return content


def _refuse_many_cells(file: IO[bytes]) -> None:
    """Judge by a sample from the middle, which is clear of notes and of the columns' names."""
    size = file.seek(0, os.SEEK_END)
    if size < MAX_CELLS:
        return
    file.seek(max(size - _SAMPLE_BYTES, 0) // 2)
    sample = file.read(_SAMPLE_BYTES)
    if (n_cells := len(_CELL_END.findall(sample)) * size // len(sample)) > MAX_CELLS:
        raise ValueError(
            f"The matrix has about {n_cells:,} cells, above the limit of {MAX_CELLS:,}. Save a "
            "list of its edges for read_edgelist, or give a sparse matrix to Multiplex.from_arrays."
        )


def _has_only_notes(grid: Grid) -> bool:
    return (grid.filled > 1).sum() < 2 and not _naming_row(grid.rows(HEAD_ROWS))


def _is_faulty_matrix(grid: Grid, matrices: Collection[Any]) -> bool:
    """Tell a matrix that cannot be read from another table, by its header or else by its size."""
    head, width = grid.rows(HEAD_ROWS), grid.filled.max(initial=0)
    headers = [set(x.columns) for x in matrices if isinstance(x, pd.DataFrame)]
    if _naming_row(head) or any(names <= set(row.cells) for names in headers for row in head):
        return True
    # Any table of a few columns may be square by chance.
    sizes = [x.shape[1] for x in matrices] + [(grid.filled > 1).sum()] * int(width > 4)
    cells = [cell for row in head for cell in row.cells if cell]
    are_values = 2 * sum(map(_is_text, set(cells))) < len(cells)
    return are_values and any(abs(width - size) < 2 for size in sizes)


def _read_grid(grid: Grid, hints: _Hints) -> Any:
    """Return a matrix as a frame or, if it has no names, as an array."""
    head = grid.rows(HEAD_ROWS)
    refuse_other_shape(head, MATRIX, COMUNE)  # four columns of numbers may be a matrix too
    first = _first_row([row for row in head if not row.is_comment()], grid.delimiter)
    grid = _without_notes(grid, first, hints.bipartite)
    places = np.arange(grid.filled.max())
    refuse_errors(grid, places, allowed=["#N/A"])
    places = places[(codes := grid.codes(places)).any(axis=0).argmax() :]
    if not hints.bipartite and hints.row_names is not False:
        places = _with_names_first(grid.texts[codes[:HEAD_ROWS]], places)
    cells = grid.texts[codes[:, places]]
    header, row_names = _find_margins(cells, hints)
    rows = cells[int(header) :, 0].tolist() if row_names else None
    columns = Row(0, cells[0].tolist()).filled() if header else None
    grid, places = grid.take(slice(int(header), None)), places[int(row_names) :]
    if not len(grid) or not len(places):
        raise ValueError("The file has names but no values. Check the delimiter.")
    if rows:
        grid.refuse(np.array(rows) == "", "the row has no name. Fill it in, or remove the row.")
    if columns and (len(columns) > len(places) or not columns[0]):
        del columns[0]  # R's write.table has no such corner
    if columns is not None and (len(columns) != len(places) or not all(columns)):
        raise ValueError(
            f"The header names {sum(map(bool, columns))} columns, {preview(columns)}, but the rows "
            f"have {len(places)} values. Name each column, and put quotes around names with spaces."
        )
    diagonal = np.zeros((len(grid), len(places)), dtype=bool)
    if not hints.bipartite:
        rows, columns = _match_sides(rows, columns, diagonal.shape)
        index = {name: at for at, name in enumerate(columns or ())}
        own = [index.get(name, -1) for name in rows] if rows else range(len(grid))
        diagonal = np.equal.outer(own, np.arange(len(places)))
    values = _read_values(grid, places, diagonal, hints)
    return pd.DataFrame(values, rows, columns) if rows or columns else values


def _is_text(cell: str) -> bool:
    """Tell a name from a value, and from a dash or a cross on the diagonal."""
    return parse_value(cell) is None and cell.strip("-\u2013\u2014.*\\/") != ""


def _has_names(cells: list[str]) -> bool:
    """Tell whether there are texts other than ticks, or yes and no."""
    return any(map(_is_text, cells)) and read_answers(cells) is None


def _is_wordy(row: Row) -> bool:
    """Tell whether most cells after the first are names."""
    cells = [cell for cell in row.cells[1:] if cell]
    return 2 * sum(map(_is_text, set(cells))) > len(cells) and _has_names(cells)


def _is_title(row: Row, below: Row | None, delimiter: str) -> bool:
    """Tell a row of text, which may also be the header, from the first row of values."""
    cells = [cell for cell in row.cells if cell]
    # Split at its spaces, a title has several cells, but not as many as the next row.
    is_uneven = below is not None and len(below.filled()) - len(cells) not in (0, 1)
    is_sentence = delimiter == WHITESPACE and is_uneven and any(map(_is_text, cells[1:]))
    is_wordy = _is_wordy(row) or _is_wordy(below or row)
    return _has_names(cells) and (len(cells) == 1 or is_sentence or is_wordy)


def _naming_row(head: list[Row]) -> Row | None:
    """Return the first row of names or ids, most of which begin the rows below it."""
    side = [next(filter(None, row.cells)) for row in head]
    for at, row in enumerate(head):
        n_names = np.clip(len(row.cells) - row.cells.count(""), 2, HEAD_ROWS)
        is_named = 2 * len({*row.cells} & {*side[at + 1 :]}) > n_names
        if is_named and (not row.cells[0] or _is_wordy(row)):
            return row
    return None


def _first_row(head: list[Row], delimiter: str) -> Row:
    """Return the header among the top rows, or else the first row of values."""
    pairs = takewhile(lambda pair: _is_title(*pair, delimiter), zip_longest(head, head[1:]))
    titles = [row for row, _ in pairs]
    if (header := _naming_row(head)) and header in titles:
        return header
    if not (body := head[len(titles) :]):
        raise ValueError("The file has no rows of numbers, or of x for ticks. Check the delimiter.")
    first, width = body[0], max(len(row.cells) for row in body)
    # A blank corner beside a name for each column settles it. Else the lowest row comes first.
    for row in sorted(titles, key=lambda x: not x.cells[0] and len({*x.cells}) == width)[::-1]:
        if (n_names := sum(map(bool, row.cells))) > 1:
            fits = len(first.filled()) - n_names in (0, 1) or width - n_names in (0, 1)
            return row if fits or (delimiter != WHITESPACE and first.cells[0]) else first
    return first


def _without_notes(grid: Grid, first: Row, bipartite: bool) -> Grid:
    """Leave out the titles, the comments, and the texts that stand alone in the last lines."""
    grid, names = grid.start_at(first.line), set(first.cells)
    grid = grid.take(~grid.test(0, lambda cell: is_comment(cell) and cell not in names))
    if len(grid) * int(grid.filled.max()) > MAX_CELLS + len(grid.cells):
        raise ValueError("The rows differ too much in length for a matrix. Check the delimiter.")
    # With two kinds, a name before empty cells is a node. A sheet does not store such cells.
    is_note = (grid.filled == 1) & (
        (not bipartite) | (grid.widths == 1) & (grid.delimiter != SHEET)
    )
    is_note &= grid.test(0, lambda cell: _has_names([cell]) and cell not in names)
    return grid.take(~np.logical_and.accumulate(is_note[::-1])[::-1])


def _with_names_first(head: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Start with the column that repeats the header's names, and drop other columns of text."""
    top = set(head[0]) - {""}
    below = {at: set(head[1:, at]) - {""} for at in places}
    texts = [at for at, cells in below.items() if cells and all(map(_is_text, cells))]
    names = max([places[0], *texts], key=lambda at: len(below[at] & top))
    if not texts or read_answers(below[names] & top) is not None:  # ticks are no names
        return places
    marks = {cell for at in places if head[0, at] in below[names] for cell in below[at]}
    notes = [at for at in texts if not below[at] <= marks]
    return np.array([names, *(at for at in places if at != names and at not in notes)])


def _are_ids(cells: list[str]) -> bool:
    is_id = [_is_text(cell) or WHOLE_NUMBER.fullmatch(cell) or cell == "NA" for cell in cells]
    return len(cells) > 1 and all(is_id) and len(set(cells)) == len(cells)


def _find_margins(cells: np.ndarray, hints: _Hints) -> tuple[bool, bool]:
    """Tell whether the first row, and the first column, hold names rather than values."""
    top, side = Row(0, cells[0].tolist()).filled(), cells[:, 0].tolist()
    corner, width, diagonal = top[0], cells.shape[1], cells.diagonal().tolist()
    is_square = not hints.bipartite and len(side) == width
    # One word in a square of numbers is a mistyped value, which its own error will say.
    is_typo = is_square and width > 2 and corner and sum(map(_is_text, {*top, *side})) == 1
    top_is_text, side_is_text = (not is_typo and _has_names(x[1:]) for x in (top, side))

    def leaves_square(rest: np.ndarray) -> bool:
        has_loops = any((parse_value(cell) or 0) > 0 for cell in rest.diagonal())
        return not hints.bipartite and len(rest) == rest.shape[1] and not has_loops

    def is_binary_inside() -> bool:
        return not any((parse_value(cell) or 0) > 1 for cell in set(cells[1:, 1:].flat))

    are_ids, are_alike = _are_ids(top[1:]) and _are_ids(side[1:]), top[1:] == side[1:]
    if corner:
        has_corner = are_ids and _is_text(corner) and not (side_is_text and len(side) < width)
    elif hints.bipartite or side_is_text or any(diagonal):
        has_corner = are_ids or (all(diagonal[1:]) and are_alike)
    else:  # the blank may be just the first cell of an empty diagonal
        has_corner = are_ids and set(top) == set(side)
    lacks_corner = len(top) == width - 1 and sorted(top) == sorted(side[1:])
    is_header = _are_ids(top) and (lacks_corner or leaves_square(cells[1:]))
    header = top_is_text or is_header or has_corner if hints.header is None else hints.header

    doubt = ""
    if hints.row_names is not None:
        row_names = hints.row_names
    elif not header:
        row_names = side_is_text or (_are_ids(side) and leaves_square(cells[:, 1:]))
    elif not (row_names := side_is_text or not corner or len(top) < width):
        row_names = _are_ids(side[1:]) and (is_square or (hints.bipartite and len(side) > 3))
        is_clear = is_square or simplify(corner) in NODE_NAMES or _is_counted(side[1:])
        if row_names and not (is_clear or is_binary_inside()):
            doubt = (
                f"The column {corner!r} was read as the rows' names, though it could hold values"
            )
    if hints.header is hints.row_names is None and not (top_is_text or side_is_text):
        numbers = [float(cell) for cell in top[1:] if cell.isdecimal()]
        could_be_ids = len(top) > 3 and are_ids and are_alike
        if not header and could_be_ids and (numbers == sorted(numbers) or is_binary_inside()):
            raise ValueError(
                "The first row and column could be ids or values. If they are ids, pass "
                "header=True and row_names=True. Otherwise pass header=False and row_names=False."
            )
        if header and not any(diagonal) and not (could_be_ids and is_binary_inside()):
            doubt = "The first row and column were read as names, though they could be values"
    if header and row_names and hints.row_names is None and role_of(corner) == "target":
        doubt = f"The rows were read as senders, though the corner says {corner!r}"
    if doubt:
        warn(f"{PLACE.get()}{doubt}. To confirm or change this, pass header and row_names.")
    return bool(header), bool(row_names)


def _match_sides(
    rows: list[str] | None, columns: list[str] | None, shape: tuple[int, ...]
) -> tuple[list[str] | None, list[str] | None]:
    """Let the names of one side serve both, where the other has none of its own."""
    if rows and columns:
        names, spelt = list(map(str, respell_numbers(rows + columns))), {*rows, *columns}
        names = [plain if (plain := x.replace("\xa0", " ")) in spelt else x for x in names]
        rows, columns = names[: len(rows)], names[len(rows) :]
        if not set(rows).isdisjoint(columns := columns_as_rows(rows, columns) or columns):
            return rows, columns
    if shape[0] != shape[1]:
        edges = " For a row for each edge, use lsmmn.io.read_edgelist or lsmmn.io.read_comune."
        raise ValueError(
            f"The matrix has {shape[0]:,} rows of {shape[1]:,} values, so it is not square. Say "
            f"with header and row_names whether it has names.{describe_oblong(shape, edges)}"
        )
    if rows and columns and not _is_counted(columns, "V"):
        if not _is_counted(rows) or any(name.lstrip("X").isdecimal() for name in columns):
            raise ValueError(
                f"The rows are {preview(rows)}, but the columns are {preview(columns)}. Give both "
                "the same names, or for two kinds of node pass bipartite=True."
            )
        return columns, columns
    return rows or columns, rows or columns


def _is_counted(names: list[str], prefix: str = "") -> bool:
    """Tell the numbers that R and pandas write for want of names."""
    numbers = [name.removeprefix(prefix) for name in names]
    return any(numbers == [str(start + at) for at in range(len(names))] for start in (0, 1))


def _read_values(grid: Grid, places: np.ndarray, diagonal: np.ndarray, hints: _Hints) -> np.ndarray:
    """Return the values of some columns. If one half is empty, it mirrors the other."""
    codes = grid.codes(places)
    # People strike out the diagonal in many ways, and none of them is a value.
    if len(marks := np.unique(codes[diagonal])) == 1 and parse_value(grid.texts[marks[0]]) is None:
        rows, columns = np.nonzero(diagonal)
        grid.cells[grid.starts[rows] + places[columns]] = 0
    values = values_in(grid, places, hints.signed, hints.decimal)
    is_empty = (codes == 0) & ~diagonal
    if hints.may_mirror and len(values) == values.shape[1] > 2 and diagonal.diagonal().all():
        upper = np.triu(np.ones_like(is_empty), 1)
        for half in (upper, upper.T):
            if is_empty[half].all() and not is_empty[half.T].any():
                return np.where(half, values.T, values)
    grid.refuse(
        (is_empty & (places >= grid.widths[:, None])).any(axis=1) & (grid.delimiter != SHEET),
        "the row is short, so its values may be shifted. Fill each cell, with NA if unobserved.",
    )
    if hints.empty is None and is_empty.any():
        line, known = grid.lines[is_empty.any(axis=1).argmax()], values[~diagonal]
        cells = f"{is_empty.sum():,} empty cells, the first on line {line},"
        remedy = "If they are non-edges, pass empty='non_edge'. Otherwise pass empty='missing'."
        if (known == 0).any():
            warn(f"{PLACE.get()}{cells} were read as unobserved. {remedy}")
        elif np.unique(known[~np.isnan(known)]).tolist() == [1]:  # ticks
            values[is_empty] = 0
        else:
            raise ValueError(f"The matrix has {cells} and no 0 beside its diagonal. {remedy}")
    if hints.empty == "non_edge":
        values[is_empty] = 0
    return values
