"""Matrices as users bring them: dense, masked, sparse or labelled, alone or stacked."""

from collections.abc import Iterator, Sequence
from math import isqrt
from typing import Any

import numpy as np
from scipy import sparse

from lsmmn._data.ingest import frames
from lsmmn._data.ingest.frames import is_by_name, is_frame, is_numbered, to_pandas
from lsmmn._data.labels import Index, index_labels, label_index, match_labels, preview
from lsmmn._utils.limits import require_dense


def is_single(value: Any) -> bool:
    """Tell one matrix, perhaps written as a list of rows, from a stack of matrices."""
    if isinstance(value, Sequence) and not isinstance(value, str):
        row = next(iter(value), None)
        if isinstance(row, list | tuple):
            return len(row) == 0 or np.ndim(row[0]) == 0
        return np.isscalar(row) or getattr(row, "ndim", None) == 1
    return not isinstance(value, Iterator) and getattr(value, "ndim", 2) != 3


def split(value: Any, n_layers: int | None = None) -> list[Any]:
    """Return the matrices of one matrix, a list, a (K, n, n) array or R's (n, n, K).

    Knowing ``n_layers`` tells a stack of matrices that are not square from R's form.
    """
    if is_single(value):
        return [value]
    if is_by_name(value := to_pandas(value)):
        return list(value.values())
    if isinstance(value, Sequence | Iterator):
        return list(value)
    stack = value if sparse.issparse(value) else np.asanyarray(value)
    if stack.shape[0] == stack.shape[1] != stack.shape[2] and stack.shape[0] != n_layers:
        return [stack[:, :, k] for k in range(stack.shape[2])]
    return [stack[k] for k in range(stack.shape[0])]


def as_numbers(values: Any, what: str) -> np.ndarray:
    """Return a plain array of real numbers or bools, in which anything missing is NaN."""
    try:
        if hasattr(values, "iloc") and np.asarray(values).dtype == object:
            return values.astype(object).where(values.notna(), np.nan).to_numpy(dtype=float)
        if np.ma.is_masked(values):
            return values.astype(float).filled(np.nan)
        array = np.asarray(values)
        if array.dtype == object:
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{what} must hold numbers only ({error}).") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{what} must hold real numbers, not values of type {array.dtype}.")
    return array


def as_matrix(matrix: Any, what: str, *, square: bool = True) -> Any:
    """Return an unlabelled matrix as a NumPy array or as a tidy sparse copy."""
    if not sparse.issparse(matrix):
        matrix = as_numbers(matrix, what)
    if matrix.ndim != 2 or (square and matrix.shape[0] != matrix.shape[1]):
        hint = describe_oblong(matrix.shape, " For a list of edges use Multiplex.from_edgelist.")
        unfold = describe_oblong(matrix.shape[1:], "")  # of one row
        frames.refuse_edge_index(matrix, f"{what} is not a square matrix.{unfold} ")
        raise ValueError(
            f"{what} must be a {'square ' * square}matrix, but has shape {matrix.shape}.{hint}"
        )
    if sparse.issparse(matrix):
        matrix = sparse.coo_array(matrix, copy=True)
        if matrix.dtype.kind in "iu" and matrix.dtype.itemsize < 4:
            matrix.data = matrix.data.astype(np.int32)  # repeated cells would overflow
        matrix.sum_duplicates()
        matrix.data = as_numbers(matrix.data, what)
    return matrix


def describe_oblong(shape: tuple[int, ...], otherwise: str) -> str:
    """Say what an array that is not square may be: flattened matrices, or two kinds of node."""
    length, unfold = shape[-1] if len(shape) in (1, 2) else 0, ""
    n, side = (1 + isqrt(1 + 8 * length)) // 2, isqrt(length)
    if n > 3 and n * (n - 1) == 2 * length:
        unfold = f"triangles of {n} nodes, pass SciPy's `[squareform(x) for x in np.atleast_2d(X)]`"
    elif side > 2 and side**2 == length:
        unfold = f"matrices of {side} nodes, pass `np.reshape(X, (-1, {side}, {side}))`"
    # A few rows, each as long as a large triangle, are hardly one kind of node by another.
    is_open = len(shape) == 2 and not (unfold and length > 9 * shape[0])
    kinds = " If rows and columns are two kinds of node, read the matrix with bipartite=True."
    return f" If the rows are flattened {unfold}." * bool(unfold) + (otherwise + kinds) * is_open


def has_bare_matrix(value: Any, index: Index) -> bool:
    """Tell whether a matrix, or a list or dict of them, holds one without labels."""
    value = to_pandas(value)
    if is_by_name(value):
        return any(has_bare_matrix(part, index) for part in value.values())
    if isinstance(value, Sequence) and not isinstance(value, str):
        return is_single(value) or any(has_bare_matrix(part, index) for part in value)
    sources = getattr(value, "sources", [value])  # those of a recipe
    return any(hasattr(x, "shape") and not is_labelled(x, index) for x in sources)


def is_labelled(matrix: Any, index: Index | None) -> bool:
    """Tell whether a matrix has labels. A frame's default 0, 1, ... count only if they fit."""
    if not is_frame(matrix):
        return False
    numbered = all(list(axis) == list(range(len(axis))) for axis in matrix.axes)
    return not numbered or index is None or all(label in index for label in matrix.index)


def align(
    matrix: Any, index: Index, what: str, *, complete: bool = False, kinds: np.ndarray | None = None
) -> Any:
    """Return a matrix in node order, (n, n), dense or sparse.

    The nodes that a labelled frame lacks get NaN, unless it must be ``complete``. With
    ``kinds``, the matrix may also be one of the first kind by the second.
    """
    n, matrix = len(index), _spelt_as_nodes(to_pandas(matrix), index)
    if kinds is not None and (across := _align_across(matrix, index, kinds, what)) is not None:
        return across
    if is_frame(matrix):
        if frames.names_both_ends(matrix):
            raise ValueError(
                f"{what} has a row for each pair, but must be a matrix. Make one with "
                "table.pivot(index=source, columns=target, values=value)."
            )
        matrix = frames.label_axes(matrix, what, index)
    if not is_labelled(matrix, index):
        matrix = as_matrix(matrix, what)
        if matrix.shape != (n, n):
            raise ValueError(f"{what} has shape {matrix.shape}, but the data has {n} nodes.")
        return matrix
    require_dense(n * n, what, "Use SciPy sparse matrices or a table of edges.")
    positions = []
    for axis, side in zip(matrix.axes, ("rows", "columns"), strict=True):
        own = index_labels(axis, f"the {side} of {what}")
        missing = [node for node in index if node not in own]
        if missing and (complete or len(missing) == n):
            raise ValueError(
                f"{what} has no {side} for the nodes {preview(missing)}; its {side} are "
                f"{preview(own)}. A DataFrame is matched by label, so give it those of the nodes. "
                "If it is in the order of data.nodes, you may pass .to_numpy()."
            )
        positions.append(np.array([own.get(node, -1) for node in index]))
    padded = np.pad(as_numbers(matrix, what).astype(float), (0, 1), constant_values=np.nan)
    return padded[np.ix_(*positions)]


def _spelt_as_nodes(matrix: Any, index: Index) -> Any:
    """Match a frame's labels by their text, as a file's ids are text and pandas' are numbers."""
    for side, axis in enumerate(matrix.axes if is_frame(matrix) else ()):
        if not is_numbered(axis) and index.keys().isdisjoint(axis):
            nodes, places = list(index), match_labels(list(axis), index)
            labels = tuple(nodes[at] if at >= 0 else x for x, at in zip(axis, places, strict=True))
            if max(places, default=-1) >= 0:
                matrix = matrix.set_axis(label_index(labels, axis.name), axis=side)
    return matrix


def _align_across(matrix: Any, index: Index, kinds: np.ndarray, what: str) -> Any:
    """Return a matrix of the first kind by the second as (n, n) with both halves, else None."""
    first, second = np.flatnonzero(~kinds), np.flatnonzero(kinds)
    if is_frame(matrix):
        nodes = list(index)
        rows, columns = (tuple(nodes[i] for i in side) for side in (first, second))
        if {*matrix.index} >= {*columns} and {*matrix.columns} >= {*rows}:
            matrix = matrix.T
        if {*matrix.index} >= {*rows} and {*matrix.index}.isdisjoint(columns):
            if not {*matrix.columns} >= {*columns}:
                return None
            matrix = matrix.reindex(label_index(rows, ""), columns=label_index(columns, ""))
        elif not all(map(is_numbered, matrix.axes)):
            return None
    if np.shape(matrix) != (len(first), len(second)):
        return None
    matrix = as_matrix(matrix, what, square=False)
    if sparse.issparse(matrix):
        ends = np.array([first[matrix.row], second[matrix.col]])
        cells = np.concatenate([ends, ends[::-1]], axis=1)
        return sparse.coo_array((np.tile(matrix.data, 2), tuple(cells)), shape=(len(kinds),) * 2)
    require_dense(len(kinds) ** 2, what, "Use a SciPy sparse matrix.")
    square = np.zeros((len(kinds),) * 2, dtype=matrix.dtype)
    square[np.ix_(first, second)], square[np.ix_(second, first)] = matrix, matrix.T
    return square
