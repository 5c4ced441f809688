"""Adjacency matrices, as text or xlsx."""

import io
import os
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from lsmmn._data import Multiplex
from lsmmn._data.ingest.arrays import arrays_record
from lsmmn._data.text import opening
from lsmmn._data.text.formats import identify
from lsmmn._data.text.grid import MAX_CELLS
from lsmmn._data.text.numbers import Notation
from lsmmn._data.text.opening import Dialect, Sources
from lsmmn._data.text.rows import Row, likely_delimiters
from lsmmn._data.text.unpack import Source, is_workbook, read_content
from lsmmn._utils.warn import warn
from lsmmn.io._matrix_table import Hints, find_matrix

_SAMPLE_BYTES = 2**20
_CELL_END = re.compile(rb"[ \r]+[,;|\t\n]? *|[,;|\t\n] *")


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

    Rows send and columns receive. A positive value is an edge, 0 is none, and NA is unobserved.
    If one half of a matrix is empty, it mirrors the other, unless ``directed=True``.

    Parameters
    ----------
    path : path or open file, or a list or dict of them
        The file, which may be compressed. Several files give a layer each, named by its key or by
        the file's name. So do several sheets of a workbook.
    directed : "auto", bool or dict of layer to bool, default="auto"
        With "auto", a layer is undirected if it is symmetric.
    empty : {"missing", "non_edge"}, optional
        What an empty cell is. By default it is unobserved, with a warning.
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
    hints = Hints(header, row_names, bool(bipartite), empty, may_mirror=directed is not True)

    def read(file: Any, key: Hashable = None) -> dict[Hashable, Any]:
        text = opening.text_or_sheets(_read_few_cells(file), dialect)
        if isinstance(text, str):
            identify(text)
            notation = Notation(signed, decimal, delimiter or likely_delimiters(text)[0])
            return {0: find_matrix(text, hints, notation)}
        return _read_sheets(text, hints, Notation(signed, decimal, in_sheet=True))

    if opening.is_one_file(path):
        sheets = read(path)
        frames = sheets if len(sheets) > 1 else dict(enumerate(sheets.values()))
    else:
        files = opening.read_each(path, read).items()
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


def _read_sheets(sheets: dict[str, list[Row]], hints: Hints, notation: Notation) -> Any:
    if len(sheets) > 1:  # a sheet without two rows of several cells holds only notes
        sheets = {x: rows for x, rows in sheets.items() if sum(len(r.cells) > 1 for r in rows) > 1}
    matrices, errors = opening.try_sheets(sheets, lambda rows: find_matrix(rows, hints, notation))
    if errors:
        warn("\n".join(["Some sheets hold no matrix, and were left out.", *errors]))
    return matrices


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
