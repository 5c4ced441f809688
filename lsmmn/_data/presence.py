"""The dyads that presence allows, numbered in key order without listing them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsmmn._data.keys import Triple, decode, encode
from lsmmn._data.limits import require_dense

_BLOCK = 1 << 20


@dataclass(frozen=True, eq=False)
class Presence:
    """Who sends and who receives in each layer. A row is a sender in a layer, ``k * n + i``."""

    directed: np.ndarray  # (K,)
    sends: np.ndarray  # (K, n)
    receives: np.ndarray  # (K, n)

    @property
    def n_nodes(self) -> int:
        return self.sends.shape[1]

    def partners(self) -> tuple[np.ndarray, np.ndarray]:
        """Count the allowed dyads that each node sends and receives, each (K, n)."""
        return (
            self.sends * (self.receives.sum(axis=1, keepdims=True) - self.receives),
            self.receives * (self.sends.sum(axis=1, keepdims=True) - self.sends),
        )

    def counts(self) -> np.ndarray:
        """Count the allowed dyads of each layer."""
        ordered = self.partners()[0].sum(axis=1)
        return np.where(self.directed, ordered, ordered // 2)

    def allows(self, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Tell which dyads join a sender to another node that receives."""
        return self.sends[k, i] & self.receives[k, j] & (i != j)

    def select(self, keys: np.ndarray) -> np.ndarray:
        """Return the keys that are allowed, dropping any undirected one that has i > j."""
        allowed = np.empty(len(keys), dtype=bool)
        for start in range(0, len(keys), _BLOCK):
            k, i, j = decode(self.n_nodes, keys[start : start + _BLOCK])
            allowed[start : start + _BLOCK] = self.allows(k, i, j) & (self.directed[k] | (i < j))
        return keys[allowed]

    @cached_property
    def _receivers(self) -> np.ndarray:
        """The receivers of all layers, one layer after another."""
        return np.nonzero(self.receives)[1]

    @cached_property
    def _place(self) -> np.ndarray:
        """For each node and layer, how many entries of ``_receivers`` come before it."""
        return np.cumsum(self.receives).reshape(self.receives.shape) - self.receives

    @cached_property
    def _row_starts(self) -> np.ndarray:
        later = self.receives.sum(axis=1, keepdims=True) - np.cumsum(self.receives, axis=1)
        lengths = np.where(self.directed[:, None], self.partners()[0], self.sends * later)
        return np.concatenate([[0], np.cumsum(lengths)])

    def _row_layout(self, k: np.ndarray, i: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where rows start in ``_receivers``, and whether they step over their sender."""
        directed = self.directed[k]
        first = np.where(directed, self._place[k, 0], self._place[k, i] + 1)
        return first, directed & self.receives[k, i]

    def rank(self, keys: np.ndarray) -> np.ndarray:
        """Return the number of each allowed key."""
        k, i, j = decode(self.n_nodes, keys)
        first, skips_self = self._row_layout(k, i)
        offset = self._place[k, j] - first - (skips_self & (j > i))
        return self._row_starts[keys // self.n_nodes] + offset

    def at(self, ranks: np.ndarray) -> Triple:
        """Return the allowed dyads of the given numbers."""
        row = np.searchsorted(self._row_starts, ranks, side="right") - 1
        k = row // self.n_nodes
        i = row - k * self.n_nodes
        first, skips_self = self._row_layout(k, i)
        place = first + ranks - self._row_starts[row]
        return k, i, self._receivers[place + (skips_self & (place >= self._place[k, i]))]

    def complement(self, keys: np.ndarray) -> np.ndarray:
        """Return the allowed keys that are not among the given, allowed ones."""
        total = int(self.counts().sum())
        require_dense(
            total - len(keys),
            "Storing which dyads are observed",
            "In a large multiplex, either hide few dyads or observe few, in all layers alike.",
        )
        wanted = np.ones(total, dtype=bool)
        for start in range(0, len(keys), _BLOCK):
            wanted[self.rank(keys[start : start + _BLOCK])] = False
        others = np.flatnonzero(wanted).astype(np.int64, copy=False)
        for start in range(0, len(others), _BLOCK):
            block = others[start : start + _BLOCK]
            block[:] = encode(self.n_nodes, self.directed, *self.at(block))
        return others
