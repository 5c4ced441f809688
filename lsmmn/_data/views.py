"""Views of a multiplex whose rows are nodes, dyads or waves, so that scikit-learn can split it."""

from collections.abc import Hashable
from typing import Any, NoReturn, Self

import numpy as np

from lsmmn._dyads.dyads import Outcomes
from lsmmn._dyads.keys import read_only
from lsmmn._utils.limits import require_dense

MAX_SPLIT_ROWS = 50_000_000  # a splitter holds several int64 arrays of this length
_BLOCK = 1 << 18
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def select_rows(key: Any, length: int) -> slice | np.ndarray:
    """Reduce an index, slice, list of indices or boolean mask to a slice or to positions."""
    if isinstance(key, tuple) and len(key) == 2 and key[1] is Ellipsis:
        key = key[0]
    if isinstance(key, slice):
        return key
    rows = np.atleast_1d(key)
    if isinstance(key, tuple) or rows.ndim > 1 or (rows.size and rows.dtype.kind not in "biu"):
        raise TypeError(
            "Index with a position, a slice, a list of positions or a boolean mask. "
            "To choose by label, use select_layers or select_nodes."
        )
    if rows.dtype == bool:
        if len(rows) != length:
            raise IndexError(f"The boolean mask has {len(rows)} entries for {length} rows.")
        return np.flatnonzero(rows)
    if rows.size and not -length <= int(rows.min()) <= int(rows.max()) < length:
        raise IndexError(f"An index is out of range for {length} rows.")
    rows = rows.astype(np.int64)
    return np.where(rows < 0, rows + length, rows)


def scramble(positions: np.ndarray, count: int) -> np.ndarray:
    """Permute the numbers below ``count``, by a Feistel network on as few bits as hold them."""
    half = np.uint64(max(1, -(-(count - 1).bit_length() // 2)))
    result, pending = positions.astype(np.uint64), np.arange(len(positions))
    # A number that lands beyond the count goes round again, which keeps the map one to one.
    while len(pending):
        left, right = np.divmod(result[pending], np.uint64(1) << half)
        for key in np.arange(1, 5, dtype=np.uint64):
            mixed = (right + (key << np.uint64(32))) * _MIXER
            mixed = (mixed ^ (mixed >> np.uint64(29))) * _MIXER
            left, right = right, left ^ (mixed >> (np.uint64(64) - half))
        result[pending] = left << half | right
        pending = pending[result[pending] >= count]
    return result.astype(np.int64)


class _Unlistable(int):
    """A number of rows that ``numpy.arange`` cannot list. Splitters ask a view for nothing else."""

    def __sub__(self, start: int) -> int:
        if isinstance(start, int) and start == 0:  # how arange measures its range
            raise ValueError(
                f"scikit-learn would list all {self:,} dyads to split them, above the limit "
                f"of {MAX_SPLIT_ROWS:,}. Hold out a sample of edges and non-edges instead: "
                "train, test = lsmmn.hold_out(data), then fit train and predict_edges(test)."
            )
        return int(self) - start


class _View:
    """Some rows of a multiplex. They stay a ``range`` for as long as they can."""

    def __init__(self, data: Any, rows: range | np.ndarray) -> None:
        self.data = data  # a Multiplex, whose module imports this one
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def shape(self) -> tuple[int]:
        """The number of rows, as a tuple."""
        return (_Unlistable(len(self)) if len(self) > MAX_SPLIT_ROWS else len(self),)

    @property
    def indices(self) -> np.ndarray:
        """The position of each row among all rows of ``data``."""
        rows = self._rows
        if isinstance(rows, range):
            require_dense(len(rows), "Listing every row", "Index the view with a sample first.")
            rows = np.arange(rows.start, rows.stop, rows.step)
        return read_only(rows, np.int64)

    def __getitem__(self, key: Any) -> Self:
        rows = self._rows
        chosen = select_rows(key, len(rows))
        if isinstance(chosen, slice):
            return type(self)(self.data, rows[chosen])
        picked = rows.start + rows.step * chosen if isinstance(rows, range) else rows[chosen]
        return type(self)(self.data, picked)

    def _groups_of(self, nodes: np.ndarray) -> np.ndarray:
        if self.data.groups is None:
            raise ValueError("This multiplex has no groups. Declare them with within().")
        return self.data._dyads.group_of[nodes]

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        raise TypeError(
            f"A {type(self).__name__} is not an array of features. Pass it to "
            "LatentSpaceMultiplex, or to a pipeline that starts with one."
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self):,} rows of {self.data!r})"


class NodeView(_View):
    """A multiplex whose rows are nodes, as :meth:`Multiplex.by_node` returns it.

    Attributes
    ----------
    data : Multiplex
        The whole multiplex, with the nodes outside the view.
    """

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """The label of each row."""
        nodes = self.data.nodes
        return tuple(nodes[i] for i in self.indices.tolist())

    @property
    def groups(self) -> np.ndarray:
        """The number of each row's group, for splitters such as ``GroupKFold``."""
        return self._groups_of(self.indices)


class WaveView(_View):
    """A multiplex whose rows are waves, as :meth:`Multiplex.by_wave` returns it.

    Attributes
    ----------
    data : Multiplex
        The whole multiplex, with the waves outside the view.
    """

    @property
    def waves(self) -> tuple[Hashable, ...]:
        """The label of each row."""
        waves = self.data.waves or ()
        return tuple(waves[i] for i in self.indices.tolist())


class DyadView(_View):
    """A multiplex whose rows are observed dyads, as :meth:`Multiplex.by_dyad` returns it.

    The rows come in a fixed, scrambled order, so that folds without shuffling are fair too.

    Attributes
    ----------
    data : Multiplex
        The whole multiplex, with the dyads outside the view.
    """

    def _outcomes(self) -> Outcomes:
        return self.data._dyads.at(scramble(self.indices, self.data.n_dyads))

    def _keys(self) -> np.ndarray:
        """Return the keys of the rows' dyads, with little memory beside them."""
        if len(self) > MAX_SPLIT_ROWS:
            raise ValueError(
                f"The view has {len(self):,} of the dyads, above the limit of {MAX_SPLIT_ROWS:,} "
                "that can be listed. Pass the whole multiplex, or fewer rows: they are in random "
                "order, so view[:1_000_000] is a fair sample. Or use lsmmn.hold_out."
            )
        keys = np.empty(len(self), dtype=np.int64)
        for rows in (slice(start, start + _BLOCK) for start in range(0, len(self), _BLOCK)):
            keys[rows] = self.data._dyads.encode(*self[rows]._outcomes()[:3])
        keys.sort()
        return keys

    @property
    def y(self) -> np.ndarray:
        """1 for each row that is an edge, else 0."""
        return self._outcomes()[3].astype(np.int64)

    @property
    def groups(self) -> np.ndarray:
        """The number of each row's group, for splitters such as ``GroupKFold``."""
        return self._groups_of(self._outcomes()[1])

    @property
    def dyads(self) -> list[tuple[Hashable, Hashable, Hashable]]:
        """The labels (layer, source, target) of each row."""
        nodes, layers = self.data.nodes, self.data.layers
        columns = (column.tolist() for column in self._outcomes()[:3])
        return [(layers[k], nodes[i], nodes[j]) for k, i, j in zip(*columns, strict=True)]
