"""Matrices as users bring them: dense, masked, sparse or labelled, alone or stacked."""

from collections.abc import Iterator, Sequence
from math import isqrt
from typing import Any

import numpy as np
from scipy import sparse

from lsmmn._data.ingest import frames
from lsmmn._data.ingest.frames import is_by_name, is_frame, to_pandas
from lsmmn._data.labels import Index, preview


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


def one_each(value: Any, n_layers: int, what: str) -> list[Any]:
    """Return a matrix for each layer, from a stack of them or from one for all."""
    parts = [value] * n_layers if is_single(value) else split(value, n_layers)
    if len(parts) != n_layers:
        raise ValueError(
            f"{what} has {len(parts)} matrices, but the data has {n_layers} layers. Give one for "
            "each layer, or a single (n, n) matrix for all. For cross-validation, put it into a "
            "Multiplex first, with with_covariates or mask=, and split that or its by_dyad()."
        )
    return parts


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


def refuse_pairs(frame: Any, what: str) -> Any:
    """Return a frame, unless it has a row for each pair."""
    if frames.names_both_ends(frame):
        raise ValueError(
            f"{what} has the columns {preview(frame.columns)}, so it is no matrix. Read edges with "
            "Multiplex.from_edgelist, or make a matrix with table.pivot."
        )
    return frame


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


def is_labelled(matrix: Any, index: Index | None) -> bool:
    """Tell whether a matrix has labels. A frame's default 0, 1, ... count only if they fit."""
    if not is_frame(matrix) or index is None:
        return is_frame(matrix)
    is_numbered = all(list(axis) == list(range(len(axis))) for axis in matrix.axes)
    return not is_numbered or all(label in index for label in matrix.index)
