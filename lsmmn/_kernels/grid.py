"""The tiles that cover the dyads within each group, and what a layer holds in their lanes."""

import numpy as np

from lsmmn._cython.kernels.likelihood import TILE_WIDTH
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import layer_slice


class Grid:
    """``order`` keeps each group's nodes together. A ``triangle`` has each pair once, not twice.

    ``row`` and ``column`` are each tile's first slots, and ``i`` and ``j`` its lanes' nodes.
    """

    def __init__(self, dyads: Dyads, order: np.ndarray, triangle: bool) -> None:
        n, group = len(order), dyads.group_of[order]
        self.dyads, self.slot, self.nonzero = dyads, np.argsort(order), dyads.nonzero()
        self.reach = np.arange(n) if triangle else np.searchsorted(group, group, "right")
        first = np.searchsorted(group, group) // TILE_WIDTH
        counts = -(-self.reach // TILE_WIDTH) - first
        self.origin = (np.cumsum(counts) - counts - first) * TILE_WIDTH  # each row's lane of slot 0
        self.row = np.repeat(np.arange(n, dtype=np.int32), counts)
        self.column = (np.arange(len(self.row)) * TILE_WIDTH - self.origin[self.row]).astype(
            np.int32
        )
        slots = self.column[:, None] + np.arange(TILE_WIDTH, dtype=np.int32)
        self.i, self.j = order[self.row, None], order.astype(np.int32)[np.minimum(slots, n - 1)]
        self.possible = (slots < self.reach[self.row, None]) & dyads.can_link(self.i, self.j)

    def layer(self, k: int, back: bool, binary: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return which lanes a layer observes, and their values: from i to j, or ``back``."""
        dyads, (keys, values) = self.dyads, (self.dyads.edges, None) if binary else self.nonzero
        of_row, of_column = (dyads.receives, dyads.sends) if back else (dyads.sends, dyads.receives)
        observed = self.possible & (not dyads.listed) & of_row[k][self.i]
        if not of_column[k].all():
            observed &= of_column[k][self.j]
        observed.ravel()[self._lanes(k, dyads.exceptions, back)[0]] = dyads.listed
        lanes, places = self._lanes(k, keys, back)
        found = np.zeros(observed.shape, bool if binary else float)
        found.ravel()[lanes] = 1 if values is None else values[places]
        return observed, found

    def _lanes(self, k: int, keys: np.ndarray, back: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the lanes that hold a layer's keys, and where those keys stand."""
        part = layer_slice(self.dyads.n_nodes, k, keys)
        ends, places = self.slot[np.array(self.dyads.decode(keys[part])[1:])], np.r_[part]
        if not self.dyads.directed[k]:
            ends, places = np.hstack([ends, ends[::-1]]), np.tile(places, 2)
        row, column = ends[::-1] if back else ends
        inside = column < self.reach[row]
        return (self.origin[row] + column)[inside], places[inside]
