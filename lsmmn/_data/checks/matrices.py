"""Matrices whose rows and columns may not all be nodes: totals, attributes, ids and slips."""

from collections import Counter
from collections.abc import Hashable
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lsmmn._data.ingest.columns import ATTRIBUTE_NAMES, TOTAL_NAMES, simplify
from lsmmn._data.ingest.frames import is_frame, is_numbered
from lsmmn._data.labels import preview
from lsmmn._data.spelling import are_whole_numbers
from lsmmn._utils.warn import warn

_TELLING_SUMS = 3  # fewer may come out right by chance
_LINES_CHECKED = 200


def without_totals(stack: list[Any], given: Any, bipartite: bool) -> list[Any]:
    """Warn of labels that are totals in every layer that has them, and leave them out."""
    nodes, evidence = set(given or ()), Counter[Hashable]()
    for matrix in stack:
        if sparse.issparse(matrix) or (given and not is_frame(matrix)) or min(matrix.shape) < 2:
            continue
        cells, start = np.asarray(matrix), len(matrix) * bipartite
        bare = pd.RangeIndex(len(cells)), pd.RangeIndex(start, start + cells.shape[1])
        found = _find_totals(cells, *getattr(matrix, "axes", bare))
        nodes.update(x for x in chain(*getattr(matrix, "axes", bare)) if x not in found)
        evidence.update(found)
    totals = [x for x, count in evidence.items() if count >= _TELLING_SUMS and x not in nodes]
    is_labelled = all(map(is_frame, stack))  # or else a mask or a covariate would no longer fit
    if totals:
        warn(
            f"The row or column {preview(totals)} sums the others, "
            f"{'so it was left out' if is_labelled else 'but was read as a node. Delete it'}. If "
            f"{totals[0]!r} holds the sums only by chance, list all nodes in nodes=."
        )
    if not (totals and is_labelled):
        return stack
    stack = [x.loc[~x.index.isin(totals), ~x.columns.isin(totals)] for x in stack]
    return without_totals(stack, given, bipartite)  # there may be totals of totals


def _find_totals(cells: np.ndarray, rows: pd.Index, columns: pd.Index) -> dict[Hashable, float]:
    """Return the labels that fit as totals on each side that they stand on, and how clearly."""
    sides = [(rows, columns, cells.T[:_LINES_CHECKED]), (columns, rows, cells[:_LINES_CHECKED])]
    found = {}
    with np.errstate(all="ignore"):
        heaviest = [axis[np.nansum(lines, axis=0).argmax()] for axis, _, lines in sides]
        for label in {rows[-1], columns[-1], *heaviest}:
            fits = [
                _n_sums(lines[~across[:_LINES_CHECKED].isin([label])], axis.get_loc(label))
                for axis, across, lines in sides
                if label in axis
            ]
            if min(fits) >= 0:
                is_named = simplify(label) in TOTAL_NAMES and label in heaviest
                found[label] = sum(fits) + _TELLING_SUMS * is_named
    return found


def _n_sums(lines: np.ndarray, at: int) -> float:
    """Count the lines whose cell is a sum, count or mean of the others, and is none of them."""
    total, others = lines[:, at].astype(float), np.delete(lines, at, axis=1).astype(float)
    sums, counts = np.nansum(others, axis=1), (others > 0).sum(axis=1)
    is_new = (counts > 1) & (total > 0) & ~np.isclose(others, total[:, None], 1e-3, 0).any(axis=1)
    # Cells with one to four decimals may have been rounded, by a little beside their total.
    places = next((x for x in range(5) if np.allclose(total.round(x), total, 0, 1e-9, True)), 0)
    rounding, best = 0.6 * 10.0**-places * (places > 0), -1
    for expected, n_rounded in ((sums, counts), (counts, 0), (sums / (others == others).sum(1), 0)):
        slack = np.minimum(rounding * (1 + np.sqrt(n_rounded)), 0.08 * np.abs(total))
        wrong = ~(np.isclose(total, expected, 1e-3, slack) | np.isnan(total))
        if wrong.sum() <= (len(total) + 1) // 5:  # some sums may be out of date
            best = max(best, is_new[~wrong].sum() - wrong.sum())
    return best


def warn_of_odd_sides(stack: Any, lists_nodes: bool, bipartite: Any, nan_is_meant: bool) -> None:
    """Warn of the first frame whose rows are not its columns, or that lacks cells."""
    senders = {label for frame in stack.values() for label in frame.index}
    for what, frame in stack.items():
        rows, columns = (a[~a.isin(b)].tolist() for a, b in (frame.axes, frame.axes[::-1]))
        if len(rows) == len(frame) and (bipartite is False or len(rows) != len(columns)):
            continue  # each node has one role, so no cell lacks
        cells = frame.to_numpy(float, copy=True)
        loops = frame.columns.get_indexer(frame.index)
        cells[np.flatnonzero(loops >= 0), loops[loops >= 0]] = np.nan
        n, is_crossed = len(frame) + len(columns), frame.columns.name and frame.index.name
        n_lacking = n * (n - 1) - np.count_nonzero(cells == cells)
        is_uneven = (rows and columns) or ((rows or columns) and is_crossed)
        strangers = [x for x in columns if not (x in senders or rows or lists_nodes)]
        if odd := [x for x in strangers if _is_attribute(frame, x)]:
            problem = (
                f"has a column without a row, unlike the others in its name or scale: {odd[0]!r} "
                "was read as a node. If it is an attribute or a sum, drop it. If it is a node, "
                "list all nodes in nodes=."
            )
        elif 0 < len(rows) == len(columns) <= len(frame) / 2 and not is_crossed:
            problem = (
                f"has a row {rows[0]!r} but no such column, and a column {columns[0]!r} but no "
                "such row. They were read as two nodes. If they are one, spell them alike, as "
                f"with `frame.rename(index={ {rows[0]: columns[0]}!r})`."
            )
        elif n_lacking and (is_uneven or not (nan_is_meant or 0 in cells)):
            problem = (
                f"lacks {n_lacking:,} of the {n * (n - 1):,} cells among its {n:,} nodes, and they "
                "were taken as unobserved. If they are non-edges, as after crosstab or pivot, use "
                "`frame.reindex(index=nodes, columns=nodes).fillna(0)`, or give the table of edges "
                "to Multiplex.from_edgelist. For two kinds of node, pass bipartite=True."
            )
        else:
            continue
        return warn(f"{what} {problem}")


def _is_attribute(frame: Any, label: Hashable) -> bool:
    """Tell whether a column cannot be of a kind with the ties. A hub may get the largest counts."""
    is_word = are_whole_numbers(frame.index) and not are_whole_numbers([label])
    cells, ties = frame[label].dropna(), np.nan_to_num(frame[frame.index].to_numpy(float))
    are_fractions = (cells % 1).any() and not (ties % 1).any()
    is_above = (cells.max() if ties.max() == 1 else cells.min()) > ties.max() > 0
    is_odd = simplify(label) in ATTRIBUTE_NAMES or is_word or are_fractions or is_above
    return len(frame) > 2 and is_odd


def warn_of_id_column(matrix: Any, what: str) -> None:
    """Warn of rows without labels whose first cells are distinct numbers, before only 0 and 1."""
    if sparse.issparse(matrix) or (is_frame(matrix) and not is_numbered(matrix.index)):
        return
    first, others = np.hsplit(np.asarray(matrix), [1])
    are_ids = len(np.unique(first)) == len(first) > 2 and not (first % 1).any()
    if are_ids and others.size and not (others > 1).any():
        warn(
            f"The first column of {what} was read as a node, though it holds distinct numbers, "
            f"{preview(first.flat)}. If they are ids, make them the index, or for a file pass "
            "row_names=True. If they are values, list all nodes in nodes=."
        )
