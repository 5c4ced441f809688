"""Matrices whose rows and columns may not all be nodes: totals, attributes, ids and slips."""

from collections import Counter
from collections.abc import Hashable, Iterator
from difflib import get_close_matches
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from lsmmn._data.ingest import frames, matrices
from lsmmn._data.ingest.columns import ATTRIBUTE_NAMES, TOTAL_NAMES, simplify
from lsmmn._data.labels import Index, preview
from lsmmn._data.spelling import are_whole_numbers
from lsmmn._utils.warn import warn

_TELLING_SUMS = 3  # fewer may come out right by chance
_LINES_CHECKED = 200
_MOST_ROUNDED = 0.08
_is_near = partial(np.isclose, rtol=1e-3, atol=0)


def without_totals(
    stack: list[Any], whats: list[str], given: Index | None, bipartite: bool
) -> list[Any]:
    """Warn of labels that are totals in every layer that has them, and leave them out."""
    nodes: set[Hashable] = set(given or ())
    evidence: Counter[Hashable] = Counter()
    for matrix, what in zip(stack, whats, strict=True):
        if sparse.issparse(matrix) or (given and not frames.is_frame(matrix)):
            continue
        axes = _axes(matrix, bipartite)
        if min(matrix.shape) > 1 and not nodes.issuperset(chain(*axes)):
            found = dict(_find_totals(matrices.as_numbers(matrix, what), axes))
            nodes.update(label for label in chain(*axes) if label not in found)
            evidence.update(found)
    totals = [x for x, count in evidence.items() if count >= _TELLING_SUMS and x not in nodes]
    is_labelled = all(map(frames.is_frame, stack))
    outcome = "so it was left out" if is_labelled else "but was read as a node. Delete it"
    for label in totals:
        warn(
            f"The row or column {label!r} sums the others, {outcome}. If {label!r} holds the sums "
            "only by chance, list all nodes in nodes=."
        )
    if not (totals and is_labelled):  # without labels, a mask or a covariate would no longer fit
        return stack
    stack = [x.loc[~x.index.isin(totals), ~x.columns.isin(totals)] for x in stack]
    return without_totals(stack, whats, given, bipartite)  # there may be totals of totals


def _axes(matrix: Any, bipartite: bool) -> list[Any]:
    if frames.is_frame(matrix):
        return [axis.tolist() for axis in matrix.axes]
    start = len(matrix) * bipartite
    return [range(len(matrix)), range(start, start + matrix.shape[1])]


def _find_totals(values: np.ndarray, axes: list[Any]) -> Iterator[tuple[Hashable, int]]:
    """Yield the labels that fit as totals on each side that they stand on, and how clearly."""
    sides = [(axes[0], values.T[:_LINES_CHECKED]), (axes[1], values[:_LINES_CHECKED])]
    with np.errstate(all="ignore"):
        heaviest = [axis[np.nansum(lines, axis=0).argmax()] for axis, lines in sides]
        for label in dict.fromkeys([axes[0][-1], axes[1][-1], *heaviest]):
            fits = [_fit(lines, axis.index(label)) for axis, lines in sides if label in axis]
            if min(fits) > -np.inf:
                is_named = simplify(label) in TOTAL_NAMES and min(fits) >= 0 and label in heaviest
                is_double = len(fits) == 2 and min(fits) > 0
                yield label, int(sum(fits) + is_double + _TELLING_SUMS * is_named)


def _rounding(cells: np.ndarray) -> float:
    """Return how far cells may have been rounded, to judge by their decimals. Counts are exact."""
    cells = cells[np.isfinite(cells)]
    places = next((at for at in range(5) if np.allclose(cells.round(at), cells, 0, 1e-9)), 0)
    return 0.6 * 10.0**-places if places else 0.0


def _fit(lines: np.ndarray, at: int) -> float:
    """Count the lines whose cell is a sum, count or mean of the others, and is none of them."""
    total, others = lines[:, at].astype(float), np.delete(lines, at, axis=1).astype(float)
    sums, counts = np.nansum(others, axis=1), (others > 0).sum(axis=1)
    is_new = (counts > 1) & (total > 0) & ~np.any(_is_near(others, total[:, None]), axis=1)
    best = -np.inf
    means, own = sums / (others == others).sum(axis=1), _rounding(total)
    summed = own + _rounding(others) * np.sqrt(counts)
    for expected, error in ((sums, summed), (counts, own), (means, own)):
        # Rounding excuses only what is small beside the total.
        slack = np.minimum(error, _MOST_ROUNDED * np.abs(total))
        wrong = ~(_is_near(total, expected, atol=slack) | np.isnan(total))
        # Some sums may be out of date. Among counts, a wrong 0 is rather a real node's diagonal.
        if wrong.sum() <= max(1, len(total) // 5):
            is_diagonal = (total[wrong] == 0) & (others[~wrong] > 1).any()
            best = max(best, is_new[~wrong].sum() - np.where(is_diagonal, _TELLING_SUMS, 1).sum())
    return best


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
        if problem := problem or _describe_slip(frame) or _describe_lacking_cells(frame, values):
            warn(f"{what} {problem}")
            return


def _describe_slip(frame: Any) -> str:
    """Name a row without a column, if a column without a row looks like it or has its place."""
    rows, columns = (a[~a.isin(b)].tolist() for a, b in (frame.axes, frame.axes[::-1]))
    if not 0 < len(rows) == len(columns) <= len(frame) / 2:
        return ""
    names = {str(x): x for x in columns if not any(map(str.isdigit, str(x)))}  # ids are all alike
    alike = get_close_matches(str(rows[0]), names, cutoff=0.7)
    row, column = rows[0], names[alike[0]] if alike else columns[0]
    return bool(alike or frame.columns.name is None) * (
        f"has a row {row!r} but no such column, and a column {column!r} but no such row. They were "
        f"read as two nodes. If they are one, spell them alike, as with "
        f"`frame.rename(index={ {row: column}!r})`. Otherwise give each its row and its column."
    )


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
    return bool(n_lacking and (is_pivot or are_apart or not (values == 0).any())) * (
        f"lacks {n_lacking:,} of the {n * (n - 1):,} cells among its {n:,} nodes, and they were "
        "taken as unobserved. If the cells are non-edges, as after crosstab or pivot, use "
        "`frame.reindex(index=nodes, columns=nodes).fillna(0)`, or give the table of edges to "
        "Multiplex.from_edgelist. If rows and columns are two kinds, pass bipartite=True."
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
