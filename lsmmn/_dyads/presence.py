"""The dyads that presence allows, numbered in key order without listing them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsmmn._dyads.keys import Triple, decode, encode
from lsmmn._utils.limits import require_dense

_BLOCK = 1 << 16  # keys decoded at a time, so that the temporary arrays stay in the cache


@dataclass(frozen=True, eq=False)
class Presence:
    """Who sends and who receives in each layer. A row is a sender in a layer, ``k * n + i``.

    A sender's *pool* is the receivers that it may link to: all of them, or with ``kinds`` those
    of the other kind.
    """

    directed: np.ndarray  # (K,)
    sends: np.ndarray  # (K, n)
    receives: np.ndarray  # (K, n)
    kinds: np.ndarray | None = None  # (n,)

    @property
    def n_nodes(self) -> int:
        return self.sends.shape[1]

    def partners(self) -> tuple[np.ndarray, np.ndarray]:
        """Count the allowed dyads that each node sends and receives, each (K, n)."""
        return self.sends * self._others(self.receives), self.receives * self._others(self.sends)

    def _others(self, role: np.ndarray) -> np.ndarray:
        """Count, for each node, the nodes in a role that it can link with."""
        total = role.sum(axis=1, keepdims=True)
        if self.kinds is None:
            return total - role
        second = (role & self.kinds).sum(axis=1, keepdims=True)
        return np.where(self.kinds, total - second, second)

    def can_link(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Tell which pairs are two nodes, and of two kinds if there are kinds."""
        return i != j if self.kinds is None else self.kinds[i] != self.kinds[j]

    def counts(self) -> np.ndarray:
        """Count the allowed dyads of each layer."""
        ordered = self.partners()[0].sum(axis=1)
        return np.where(self.directed, ordered, ordered // 2)

    def allows(self, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Tell which dyads join a sender to another node that receives."""
        return self.sends[k, i] & self.receives[k, j] & self.can_link(i, j)

    def allows_keys(self, keys: np.ndarray) -> np.ndarray:
        """Tell which keys are allowed. An undirected one that has i > j is not."""
        allowed = np.empty(len(keys), dtype=bool)
        for start in range(0, len(keys), _BLOCK):
            k, i, j = decode(self.n_nodes, keys[start : start + _BLOCK])
            allowed[start : start + _BLOCK] = self.allows(k, i, j) & (self.directed[k] | (i < j))
        return allowed

    def select(self, keys: np.ndarray) -> np.ndarray:
        """Return the keys that are allowed."""
        return keys[self.allows_keys(keys)]

    @cached_property
    def _pools(self) -> np.ndarray:
        """The members of each pool: a row for each layer, for one kind of sender after another."""
        if self.kinds is None:
            return self.receives
        return np.concatenate([self.receives & self.kinds, self.receives & ~self.kinds])

    def _pool_of(self, k: np.ndarray, i: np.ndarray) -> np.ndarray:
        return k if self.kinds is None else k + len(self.directed) * self.kinds[i]

    @cached_property
    def _receivers(self) -> np.ndarray:
        """The members of all pools, one pool after another."""
        return np.nonzero(self._pools)[1]

    @cached_property
    def _place(self) -> np.ndarray:
        """For each pool and node, how many entries of ``_receivers`` come before it."""
        return np.cumsum(self._pools).reshape(self._pools.shape) - self._pools

    @cached_property
    def _row_starts(self) -> np.ndarray:
        later = self._pools.sum(axis=1, keepdims=True) - np.cumsum(self._pools, axis=1)
        if self.kinds is not None:
            of_first, of_second = np.split(later, 2)
            later = np.where(self.kinds, of_second, of_first)
        lengths = np.where(self.directed[:, None], self.partners()[0], self.sends * later)
        return np.concatenate([[0], np.cumsum(lengths)])

    def _row_pools(self, k: np.ndarray, i: np.ndarray) -> Triple:
        """Return rows' pools, their starts in ``_receivers``, and whether they skip the sender."""
        directed, pool = self.directed[k], self._pool_of(k, i)
        in_pool = self._pools[pool, i]
        first = np.where(directed, self._place[pool, 0], self._place[pool, i] + in_pool)
        return pool, first, directed & in_pool

    def rank(self, keys: np.ndarray) -> np.ndarray:
        """Return the number of each allowed key."""
        k, i, j = decode(self.n_nodes, keys)
        pool, first, skips_self = self._row_pools(k, i)
        offset = self._place[pool, j] - first - (skips_self & (j > i))
        return self._row_starts[keys // self.n_nodes] + offset

    def at(self, ranks: np.ndarray) -> Triple:
        """Return the allowed dyads of the given numbers."""
        row = np.searchsorted(self._row_starts, ranks, side="right") - 1
        k = row // self.n_nodes
        i = row - k * self.n_nodes
        pool, first, skips_self = self._row_pools(k, i)
        place = first + ranks - self._row_starts[row]
        return k, i, self._receivers[place + (skips_self & (place >= self._place[pool, i]))]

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
