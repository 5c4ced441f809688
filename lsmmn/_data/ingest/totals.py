"""The rows and columns of a matrix that sum up the others. They are found by arithmetic."""

from collections import Counter
from collections.abc import Hashable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from lsmmn._data.ingest.columns import TOTAL_NAMES, simplify
from lsmmn._data.ingest.frames import is_frame
from lsmmn._data.ingest.matrices import as_numbers
from lsmmn._data.labels import Index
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
        if sparse.issparse(matrix) or (given and not is_frame(matrix)):
            continue
        axes = _axes(matrix, bipartite)
        if min(matrix.shape) > 1 and not nodes.issuperset(chain(*axes)):
            found = dict(_find_totals(as_numbers(matrix, what), axes))
            nodes.update(label for label in chain(*axes) if label not in found)
            evidence.update(found)
    totals = [x for x, count in evidence.items() if count >= _TELLING_SUMS and x not in nodes]
    is_labelled = all(map(is_frame, stack))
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
    if is_frame(matrix):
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
