"""Warnings of matrices whose rows and columns may not all be nodes, or not the nodes meant."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse

from lsmmn._data.ingest import frames, matrices
from lsmmn._data.ingest.columns import ATTRIBUTE_NAMES, simplify
from lsmmn._data.labels import preview
from lsmmn._data.spelling import are_whole_numbers
from lsmmn._utils.warn import warn


def warn_of_odd_sides(
    labelled: dict[str, Any], lists_nodes: bool, bipartite: bool | None, nan_is_meant: bool
) -> None:
    """Warn of the first frame whose rows are not its columns, or that lacks cells."""
    senders = {label for frame in labelled.values() for label in frame.index}
    for what, frame in labelled.items():
        rows, columns = set(frame.index), set(frame.columns)
        is_across = rows.isdisjoint(columns) and (bipartite is False or len(rows) != len(columns))
        if is_across or (nan_is_meant and rows == columns):
            continue
        values = matrices.as_numbers(frame, what).astype(float)
        problem = "" if lists_nodes else _describe_attribute(frame, values, senders)
        if problem := problem or _describe_lacking_cells(frame, values):
            warn(f"{what} {problem}")
            return


def _describe_lacking_cells(frame: Any, values: np.ndarray) -> str:
    """Count the cells that a frame may lack only by a slip, or because no edge fell there."""
    rows, columns = set(frame.index), set(frame.columns)
    loops = frame.columns.get_indexer(frame.index)
    values[np.flatnonzero(loops >= 0), loops[loops >= 0]] = np.nan
    n = len(rows | columns)
    n_lacking = n * (n - 1) - np.count_nonzero(~np.isnan(values))
    is_named = None not in (frame.index.name, frame.columns.name) and rows != columns
    is_pivot = is_named and (values > 0).any(axis=0).all() and (values > 0).any(axis=1).all()
    are_apart = bool(rows - columns and columns - rows)
    lone_rows, lone_columns = (preview(a[~a.isin(b)]) for a, b in (frame.axes, frame.axes[::-1]))
    apart = are_apart * (
        f" The rows {lone_rows} have no column, and the columns {lone_columns} no row. If they are "
        "the same nodes, spell them alike. If they are two kinds, pass bipartite=True."
    )
    return bool(n_lacking and (is_pivot or are_apart or not (values == 0).any())) * (
        f"lacks {n_lacking:,} of the {n * (n - 1):,} cells among its {n:,} nodes, and they were "
        f"taken as unobserved.{apart} If the cells are non-edges, as after crosstab or pivot, use "
        "`frame.reindex(index=nodes, columns=nodes).fillna(0)`, or give the table of edges to "
        "Multiplex.from_edgelist."
    )


def _describe_attribute(frame: Any, values: np.ndarray, senders: set[Hashable]) -> str:
    """Name a column that is no row in any layer, and is unlike those that are."""
    is_row = frame.columns.isin(frame.index)
    if not 2 < len(frame) == is_row.sum() < frame.shape[1]:
        return ""
    ties, are_ids = np.unique(np.nan_to_num(values[:, is_row])), are_whole_numbers(frame.index)
    for label, cells in zip(frame.columns[~is_row], values.T[~is_row], strict=True):
        is_word = simplify(label) in ATTRIBUTE_NAMES or (are_ids and not are_whole_numbers([label]))
        if label not in senders and (is_word or _is_off_scale(cells[~np.isnan(cells)], ties)):
            return (
                f"has a column without a row, unlike the others in its name or scale: {label!r} "
                "was read as a node. If it is an attribute or a sum, drop it. If it is a node, "
                "list all nodes in nodes=."
            )
    return ""


def _is_off_scale(cells: np.ndarray, ties: np.ndarray) -> bool:
    """Tell whether cells cannot be of a kind with the ties. A hub may get the largest counts."""
    if not (len(cells) and ties.any()):
        return False
    above = cells > ties.max()
    are_fractions = (np.round(cells) != cells).any() and (np.round(ties) == ties).all()
    return bool(are_fractions or (above.any() if ties.max() == 1 else above.all()))


def refuse_edge_tuples(adjacency: Any) -> None:
    """Refuse a few tuples of ids that may be square only by chance."""
    for rows in (adjacency, *frames.members(adjacency)):
        # An edge has two ends, and at most a weight and a layer.
        are_few = isinstance(rows, list | tuple) and 2 <= len(rows) <= 4
        if not (are_few and all(isinstance(x, tuple) for x in rows) and matrices.is_single(rows)):
            continue
        cells = matrices.as_numbers(rows, "X")
        ends = cells[:, :2]
        if (np.round(ends) == ends).all() and ends.max() > 1 and (cells.diagonal() > 0).any():
            raise ValueError(
                f"The tuples {preview(rows)} could be edges, or the rows of a matrix. "
                "If they are edges, use Multiplex.from_edgelist, and name the columns as "
                "in source=0, target=1. Otherwise use Multiplex.from_arrays."
            )


def warn_of_id_column(matrix: Any, what: str) -> None:
    """Warn of rows without labels whose first cells are distinct numbers, before only 0 and 1."""
    if sparse.issparse(matrix) or matrix.shape[0] < 3 or matrix.shape[1] < 2:
        return
    if frames.is_frame(matrix) and not frames.is_numbered(matrix.index):
        return
    values = matrices.as_numbers(matrix, what)
    first = values[:, 0]
    if len(set(first)) == len(first) and (first % 1 == 0).all() and not (values[:, 1:] > 1).any():
        warn(
            f"The first column of {what} was read as a node, though it holds distinct numbers, "
            f"{preview(first)}. If they are ids, make them the index, or for a file pass "
            "row_names=True. If they are values, list all nodes in nodes=."
        )


def refuse_mixed_orders(labelled: list[Any], bare: str, bipartite: bool) -> None:
    """Refuse a matrix without labels, beside frames that put their labels in several orders."""
    if len({tuple(axis) for frame in labelled for axis in frame.axes}) > 1 + bipartite:
        raise ValueError(
            f"{bare} has no labels, and the other layers order theirs in several ways. Give it "
            "labels, or give its order as nodes=."
        )
