"""Adjacency matrices, as text or xlsx."""

import io
import os
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import pandas as pd

from lsmmn._data import Multiplex
from lsmmn._data.ingest.arrays import arrays_record
from lsmmn._utils.warn import warn
from lsmmn.io._matrix_table import Hints, Matrix, find_matrix
from lsmmn.io._text.formats import COMUNE, MATRIX, identify
from lsmmn.io._text.grid import MAX_CELLS
from lsmmn.io._text.numbers import Notation
from lsmmn.io._text.opening import (
    Dialect,
    Sources,
    files_by_layer,
    naming,
    refuse_other_shape,
    text_or_sheets,
)
from lsmmn.io._text.rows import Row, likely_delimiters
from lsmmn.io._text.unpack import Source, is_workbook, read_content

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
    signed : bool, default=False
        Whether values may be negative.
    bipartite : bool, default=False
        Whether the rows and the columns are two kinds of node.
    nodes : list, optional
        All nodes, in the order wanted, which are matched with the names by their text. They name
        the rows of a matrix without names, which are otherwise numbered from 0.
    header, row_names : bool, optional
        Whether the first row, and the first column, hold names. By default it is detected.
    delimiter : str, optional
        One character; a space stands for any run of spaces and tabs. By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only where nothing else tells how to read ``1,234``.
    sheet : str or int, optional
        The name or position of a workbook's sheet. By default, all that hold a matrix.
    encoding : str, optional
        The text encoding. By default it is detected, with a warning if that takes a guess.

    Returns
    -------
    Multiplex

    Raises
    ------
    ValueError
        If the file is ambiguous, malformed or too large. The message names the line.

    Examples
    --------
    >>> from io import StringIO
    >>> data = read_matrix(StringIO(",a,b,c\\na,0,1,NA\\nb,0,0,1\\nc,1,0,0"))
    >>> data.nodes, data.n_edges, data.n_dyads
    (('a', 'b', 'c'), 3, 5)
    """
    dialect = Dialect(header, delimiter, decimal, sheet, encoding).check()
    if row_names is not None and not isinstance(row_names, bool):
        raise TypeError(f"row_names must be True, False or None, not {row_names!r}.")
    if empty not in (None, "missing", "non_edge"):
        raise ValueError(f"empty must be 'missing' or 'non_edge', not {empty!r}.")
    hints = Hints(header, row_names, bool(bipartite), empty, may_mirror=directed is not True)
    files = files_by_layer(path)
    layers: dict[Hashable, Matrix] = {}
    if files is None:
        sheets = _read_file(path, dialect, hints, signed)
        layers = sheets if len(sheets) > 1 else dict(enumerate(sheets.values()))
    for key, file in (files or {}).items():
        with naming(f"the file of {key!r}"):
            sheets = _read_file(file, dialect, hints, signed)
        layers |= {(key, name) if len(sheets) > 1 else key: one for name, one in sheets.items()}
    frames = {name: _as_frame(matrix) for name, matrix in layers.items()}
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


def _read_file(path: Any, dialect: Dialect, hints: Hints, signed: bool) -> dict[Hashable, Matrix]:
    """Return the matrix of a text file, or those of a workbook by the names of their sheets."""
    text = text_or_sheets(_read_few_cells(path), dialect)
    if isinstance(text, str):
        identify(text)
        delimiter = dialect.delimiter or likely_delimiters(text)[0]
        return {0: _read_table(text, hints, Notation(signed, dialect.decimal, delimiter))}
    matrices: dict[Hashable, Matrix] = {}
    errors = []
    notation = Notation(signed, dialect.decimal, in_sheet=True)
    for name, rows in text.items():
        if len(text) == 1 or sum(len(row.cells) > 1 for row in rows) > 1:  # else only notes
            try:
                matrices[name] = _read_table(rows, hints, notation)
            except ValueError as error:
                errors.append(f"In sheet {name!r}: {error}")
    if not matrices:
        raise ValueError("\n".join(errors[:5]) or "No sheet of the workbook holds a matrix.")
    if errors:
        warn("\n".join(["Some sheets hold no matrix, and were left out.", *errors[:5]]))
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


def _read_table(table: str | list[Row], hints: Hints, notation: Notation) -> Matrix:
    refuse_other_shape(table, MATRIX, COMUNE)  # four columns of numbers may be a matrix too
    return find_matrix(table, hints, notation)


def _as_frame(matrix: Matrix) -> Any:
    if matrix.rows is None and matrix.columns is None:
        return matrix.values
    rows, columns = (names and pd.Index(names, tupleize_cols=False) for names in matrix[1:])
    return pd.DataFrame(matrix.values, index=rows, columns=columns)
