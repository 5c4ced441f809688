"""Adjacency matrices, as text or xlsx.

Names are distinct, and are words or else ids that the shape of the table calls for. So a mark that
repeats, or a tick, is never one.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import partial
from itertools import dropwhile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsmmn._data import Multiplex
from lsmmn._data.ingest.arrays import arrays_record
from lsmmn._data.ingest.columns import NODE_NAMES, role_of, simplify
from lsmmn._data.ingest.frames import columns_as_rows
from lsmmn._data.ingest.values import parse_value, read_answers
from lsmmn._data.labels import preview
from lsmmn._data.spelling import are_whole_numbers, respell_numbers
from lsmmn._data.text.files import PLACE, Sources, is_one_file, read_each, within
from lsmmn._data.text.formats import COMUNE, MATRIX, refuse_other_shape
from lsmmn._data.text.numbers import Notation
from lsmmn._data.text.rows import (
    HEAD_ROWS,
    MAX_CELLS,
    Rows,
    Sheet,
    as_frame,
    filled,
    is_comment,
    refuse,
)
from lsmmn._data.text.table import Dialect, footnotes
from lsmmn._utils.warn import warn


class _Matrix(NamedTuple):
    cells: pd.DataFrame  # of the values, by line
    rows: list[str] | None
    columns: list[str] | None
    lengths: np.ndarray  # how many cells each row has in the file
    delimiter: str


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
    find = partial(_find_matrix, header=header, row_names=row_names, bipartite=bool(bipartite))

    def to_numbers(found: _Matrix) -> Any:
        notation = Notation(signed, decimal, found.delimiter)
        values = _read_values(found, notation, bool(bipartite), directed is not True, empty)
        is_named = found.rows or found.columns
        return pd.DataFrame(values, found.rows, found.columns) if is_named else values

    def read(file: Any, key: Hashable = None) -> dict[Hashable, Any]:
        sheets, errors = dialect.find(file, find)
        if errors:
            warn("\n".join(["These sheets hold no matrix, and were left out.", *errors][:6]))
        return {x: within(x and f"sheet {x!r}", to_numbers, own) for x, own in sheets.items()}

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


def _find_matrix(sheet: Sheet, header: Any, row_names: Any, bipartite: bool) -> _Matrix:
    """Tell a sheet's values from its names, titles and notes."""
    lines = [line for line in sheet.text.split("\n") if line]
    longest = Sheet(max(lines, key=len, default=""), sheet.delimiter).rows(1).get(1, [])
    _check_cells(len(lines) * len(longest))
    refuse_other_shape(sheet.rows(HEAD_ROWS), MATRIX, COMUNE)  # four columns may be a matrix too
    rows = _without_notes(sheet.rows(), bipartite)
    _check_cells(len(rows) * (width := max(len(filled(cells)) for cells in rows.values())))
    frame = as_frame(rows, width)
    frame = frame.iloc[:, next(at for at in frame if any(frame[at])) :]
    if not bipartite and row_names is not False:
        frame = _with_names_first(frame)
        frame = frame.iloc[:, : len(filled(list(map(any, frame.to_numpy().T))))]
    header, row_names = _find_margins(frame.to_numpy(), header, row_names, bipartite)
    cells, side = frame.iloc[int(header) :, int(row_names) :], frame.iloc[int(header) :, 0]
    if cells.empty:
        raise ValueError("The file has names but no values. Check the delimiter.")
    refuse(side, row_names and side == "", "the row has no name. Fill it in, or remove the row.")
    top = filled(frame.iloc[0].tolist()) if header else None
    has_corner = top and (len(top) > cells.shape[1] or not top[0])  # R's write.table has none
    if top and has_corner and role_of(corner := top.pop(0)) == "target":
        warn(f"{PLACE.get()}The rows were read as senders, though the corner says {corner!r}.")
    if top is not None and (len(top) != cells.shape[1] or not all(top)):
        raise ValueError(
            f"The header names {sum(map(bool, top))} columns, {preview(top)}, but the rows have "
            f"{cells.shape[1]} values. Name each column, and put quotes around names with spaces."
        )
    names = side.tolist() if row_names else None, top
    names = names if bipartite else _match_sides(*names, cells.shape)
    return _Matrix(cells, *names, np.array([len(rows[x]) for x in cells.index]), sheet.delimiter)


def _check_cells(n_cells: int) -> None:
    if n_cells > MAX_CELLS:
        raise ValueError(
            f"The matrix has about {n_cells:,} cells, above the limit of {MAX_CELLS:,}. "
            "List its edges for read_edgelist, or give a sparse matrix to Multiplex.from_arrays."
        )


def _is_text(cell: str) -> bool:
    """Tell a word from a value, and from a dash on the diagonal."""
    return parse_value(cell) is None and cell.strip("-\u2013\u2014.*\\/") != ""


def _are_distinct(cells: list[str]) -> bool:
    return 0 < len(cells) == len({*cells} - {""})


def _are_words(cells: list[str]) -> bool:
    """Tell whether most cells are words of their own, and no ticks, or yes and no."""
    cells = [cell for cell in cells if cell]
    words = set(filter(_is_text, set(cells)))
    return 2 * len(words) > len(cells) and read_answers(words) is None


def _without_notes(rows: Rows, bipartite: bool) -> Rows:
    """Leave out what stands above the header, comments, footnotes, and lone texts at each end."""
    head = [(line, filled(x)) for line, x in rows.items() if not is_comment(x[0])][:HEAD_ROWS]
    side, first = [next(filter(None, cells)) for _, cells in head], 0
    longest = max((len(rows[line]) for line, _ in head[len(head) // 2 :]), default=0)
    for at, (line, cells) in enumerate(head[:-1]):
        names, width = [cell for cell in cells if cell], max(len(x) for _, x in head[at + 1 :])
        names_rows = 2 * len({*names} & {*side[at + 1 :]}) > min(max(len(names), 2), HEAD_ROWS)
        is_full = len(names) > 1 and _are_distinct(names) and width - 1 <= len(names) <= longest
        if (names_rows or is_full) and (not cells[0] or _are_words(cells[1:])):
            first = line
            break
        if len(cells) == width > 2 and any(parse_value(x) is not None for x in names[1:]):
            break  # the values have begun
    named = set(rows.get(first, ()))

    def is_note(line: int) -> bool:
        cells = rows[line]
        is_lone = not any(cells[1:]) and _are_words(cells) and cells[0] not in named
        # With two kinds, a name before empty cells is a node.
        return is_lone and not (bipartite and cells[1:] and line > first > 0)

    lines = [x for x in rows if x >= first and (rows[x][0] in named or not is_comment(rows[x][0]))]
    notes = footnotes(pd.Series([rows[x][0] for x in lines], lines, object))
    lines = [x for x in lines if x not in notes or rows[x][0] in named - {""}]
    lines = list(dropwhile(is_note, reversed(list(dropwhile(is_note, lines)))))
    if not lines:
        raise ValueError("The file has no rows of numbers, or of x for ticks. Check the delimiter.")
    return {line: rows[line] for line in reversed(lines)}


def _with_names_first(frame: pd.DataFrame) -> pd.DataFrame:
    """Start with the column that repeats the header's names, and drop those of notes."""
    head = frame[:HEAD_ROWS].to_numpy()
    top, below = set(head[0]) - {""}, [set(cells) - {""} for cells in head[1:].T]
    texts = [at for at, cells in enumerate(below) if cells and all(map(_is_text, cells))]
    names = max([0, *texts], key=lambda at: len(below[at] & top))
    if not texts or read_answers(below[names] & top) is not None:  # ticks are no names
        return frame
    side = set(frame.iloc[:, names]) - {""}
    of_nodes = (below[at] for at, name in enumerate(head[0]) if name in side and at != names)
    marks = set().union(*of_nodes)
    others = (at for at, own in enumerate(below) if at not in texts or own <= marks)
    return frame.iloc[:, list(dict.fromkeys([names, *others]))]


def _find_margins(cells: Any, header: Any, row_names: Any, bipartite: bool) -> tuple[bool, bool]:
    """Tell whether the first row and the first column hold names, unless the caller said so."""
    top, side = filled(cells[0].tolist()) or [""], cells[:, 0].tolist()
    (height, width), corner = cells.shape, top[0]
    has_words = _are_words(top[1:]), _are_words(side[1:])
    is_mirrored = _are_distinct(top[1:]) and sorted(top[1:]) == sorted(side[1:])
    may_be_values = {*cells.diagonal()} == {corner} and not any(has_words)
    if bipartite:
        has_corner = simplify(corner) in {"", *NODE_NAMES}
        if header is None:
            may_be_ids = parse_value(corner or "x") is None and _are_distinct(top[1:])
            header = has_words[0] or (may_be_ids and (has_corner or _are_ids(top[1:], cells)))
        if row_names is None:
            may_be_ids = header and _are_distinct(side[1:])
            has_corner |= len(top) < width
            row_names = has_words[1] or (may_be_ids and (has_corner or _are_ids(side[1:], cells)))
    elif header is row_names is None and is_mirrored and may_be_values:
        # The first row of distances mirrors the first column too, but it seldom counts up.
        counts_up = are_whole_numbers(top[1:]) and top[1:] == sorted(top[1:], key=float)
        is_doubtful = not corner or (width > 3 and (counts_up or _is_binary(cells)))
        header = row_names = is_doubtful and _are_ids(top[1:], cells, is_square=True)
    else:  # numbers are ids beside a corner that is no value, or if they make the matrix square
        has_corner = not corner and (is_mirrored or any(has_words) or any(cells.diagonal()))
        has_corner |= _is_text(corner) and height == width and _are_distinct(side[1:])
        has_corner &= _are_distinct(top[1:])
        if header is None:
            is_extra = _is_square(cells[1:]) or sorted(top) == sorted(side[1:])
            header = has_words[0] or has_corner or (is_extra and _are_distinct(top))
        if row_names is None:
            is_extra = _is_square(cells[int(header) :, 1:]) and _are_distinct(side[header:])
            row_names = has_words[1] or is_extra or (header and (has_corner or len(top) < width))
    return bool(header), bool(row_names)


def _is_square(cells: np.ndarray) -> bool:
    has_loops = any((parse_value(cell) or 0) > 0 for cell in cells.diagonal())
    return len(cells) == cells.shape[1] > 1 and not has_loops


def _is_binary(cells: np.ndarray) -> bool:
    return not any((parse_value(cell) or 0) > 1 for cell in set(cells[1:, 1:].flat))


def _are_ids(margin: list[str], cells: np.ndarray, is_square: bool = False) -> bool:
    """Whole numbers are ids beside only 0 and 1 or, of two kinds of node, if they count up."""
    if not (are_whole_numbers(margin) and max(map(float, margin), default=0) > 1):
        return False
    is_clear = len(margin) > 2 and (np.diff(list(map(float, margin))) == 1).all()
    if is_square:  # where a corner of 0 may start the diagonal
        is_clear = len(margin) > 2 and not cells[0, 0] and _is_binary(cells)
    if not (is_clear or (not is_square and _is_binary(cells))):
        raise ValueError(
            f"{preview(margin)}, in the first row or column, could be ids or values. Say which "
            "hold names, as with header=True and row_names=True, or False for values."
        )
    return True


def _match_sides(rows: Any, columns: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
    """Let the names of one side serve both, where the other has none of its own."""
    if rows and columns:
        names, spelt = list(map(str, respell_numbers(rows + columns))), {*rows, *columns}
        names = [plain if (plain := x.replace("\xa0", " ")) in spelt else x for x in names]
        rows, columns = names[: len(rows)], names[len(rows) :]
        if not set(rows).isdisjoint(columns := columns_as_rows(rows, columns) or columns):
            return rows, columns
        # R and pandas count the rows, or the columns, for want of names.
        counts = [[str(start + at) for at in range(len(rows))] for start in (0, 1)]
        if [name.removeprefix("V") for name in columns] in counts:
            columns = None
        elif rows in counts and not any(name.lstrip("X").isdecimal() for name in columns):
            rows = None
    if shape[0] != shape[1]:
        raise ValueError(
            f"The matrix has {shape[0]:,} rows of {shape[1]:,} values, so it is not square. Say "
            "with header and row_names whether it has names. For two kinds of node, pass "
            "bipartite=True. For a row for each edge, use read_edgelist or read_comune."
        )
    if rows and columns:
        raise ValueError(
            f"The rows are {preview(rows)}, but the columns are {preview(columns)}. Give both the "
            "same names, or for two kinds of node pass bipartite=True."
        )
    return rows or columns, rows or columns


def _read_values(
    found: _Matrix, notation: Notation, bipartite: bool, may_mirror: bool, empty: str | None
) -> np.ndarray:
    """Return the values. If one half is empty, it mirrors the other."""
    cells, (height, width) = found.cells.to_numpy(copy=True), found.cells.shape
    index = {name: at for at, name in enumerate(found.columns or range(width))}
    own = [-1 if bipartite else index.get(name, -1) for name in found.rows or range(height)]
    diagonal = np.equal.outer(own, np.arange(width))
    # People strike out the diagonal in many ways, and none of them is a value.
    if len(marks := set(cells[diagonal])) == 1 and parse_value(marks.pop()) is None:
        cells[diagonal] = ""
    values = notation.values(frame := pd.DataFrame(cells, found.cells.index, dtype=object))
    is_empty = np.isnan(values) & ~diagonal
    is_empty[is_empty] = cells[is_empty] == ""
    if may_mirror and height == width > 2 and diagonal.diagonal().all():
        for half in (lower := np.tri(width, k=-1, dtype=bool), lower.T):
            if is_empty[half].all() and not is_empty[half.T].any():
                return np.where(half, values.T, values)
    refuse(
        frame,
        is_empty & (found.cells.columns.to_numpy() >= found.lengths[:, None]),
        "the row is short, so its values may be shifted. Fill each cell, with NA if unobserved.",
    )
    if empty is None and is_empty.any():
        line, known = frame.index[is_empty.any(axis=1).argmax()], values[~diagonal]
        gaps = f"{is_empty.sum():,} empty cells, the first on line {line},"
        remedy = "If they are non-edges, pass empty='non_edge'. Otherwise pass empty='missing'."
        if (known == 0).any():
            warn(f"{PLACE.get()}{gaps} were read as unobserved. {remedy}")
        elif np.unique(known[~np.isnan(known)]).tolist() == [1]:  # ticks
            empty = "non_edge"
        else:
            raise ValueError(f"The matrix has {gaps} and no 0 beside its diagonal. {remedy}")
    return np.where(is_empty, 0, values) if empty == "non_edge" else values
