"""The dyads that presence allows, numbered in key order without listing them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsmmn._dyads.keys import Triple, decode, encode
from lsmmn._utils.limits import require_dense

_BLOCK = 1 << 16  # keys decoded at a time, so that the temporary arrays stay in the cache


@dataclass(frozen=True, eq=False)
class Presence:
    """Who sends and who receives in each layer. A row is a sender in a layer, ``k * n + i``.

    A node's *pool* is the nodes that it may link to: those of its group, and with ``kinds`` of the
    other kind. In ``_order``, each pool is a run of nodes in rising order.
    """

    directed: np.ndarray  # (K,)
    sends: np.ndarray  # (K, n)
    receives: np.ndarray  # (K, n)
    kinds: np.ndarray | None = None  # (n,)
    groups: np.ndarray | None = None  # (n,)

    @property
    def n_nodes(self) -> int:
        return self.sends.shape[1]

    def partners(self) -> tuple[np.ndarray, np.ndarray]:
        """Count the allowed dyads that each node sends and receives, each (K, n)."""
        return self.sends * self._others(self.receives), self.receives * self._others(self.sends)

    def _others(self, role: np.ndarray) -> np.ndarray:
        """Count, for each node, the nodes in a role that it can link with."""
        if self.kinds is None and self.groups is None:
            return role.sum(axis=1, keepdims=True) - role
        before, (first, _, last) = self._count_before(role), self._pools
        return before[:, last] - before[:, first] - role * (self.kinds is None)

    def can_link(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Tell which pairs are two nodes of one group, and of two kinds if there are kinds."""
        apart = i != j if self.kinds is None else self.kinds[i] != self.kinds[j]
        return apart if self.groups is None else apart & (self.groups[i] == self.groups[j])

    def pairs(self, size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the lower and higher nodes of all pairs that can link, ``size`` at a time."""
        everyone = self.of_pairs()
        total = int(everyone.counts()[0])
        for start in range(0, total, size):
            yield everyone.at(np.arange(start, min(start + size, total)))[1:]

    def of_pairs(self) -> "Presence":
        """Return one undirected layer in which all nodes are present."""
        everyone = np.ones((1, self.n_nodes), dtype=bool)
        return Presence(np.array([False]), everyone, everyone, self.kinds, self.groups)

    def counts(self) -> np.ndarray:
        """Count the allowed dyads of each layer."""
        ordered = self.partners()[0].sum(axis=1)
        return np.where(self.directed, ordered, ordered // 2)

    def pair_counts(self) -> np.ndarray:
        """Count each layer's pairs that are allowed in either direction."""
        both = self.sends & self.receives & self.directed[:, None]
        mutual = Presence(np.zeros_like(self.directed), both, both, self.kinds, self.groups)
        return self.counts() - mutual.counts()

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
    def _keys(self) -> np.ndarray:
        """Numbers that sort the nodes by group, then by kind, and then by themselves."""
        groups, kinds = (0 if x is None else x for x in (self.groups, self.kinds))
        return (2 * groups + kinds) * np.int64(self.n_nodes) + np.arange(self.n_nodes)

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self._keys, kind="stable")

    @cached_property
    def _pools(self) -> np.ndarray:
        """Where in ``_order`` each node's pool starts, passes that node, and ends; (3, n)."""
        n = self.n_nodes
        start = (self._keys // n ^ (self.kinds is not None)) * n
        return np.searchsorted(
            self._keys[self._order], [start, start + np.arange(n) + 1, start + n]
        )

    def _count_before(self, role: np.ndarray) -> np.ndarray:
        """Count the nodes in a role before each layer's places in ``_order``; (K, n + 1)."""
        n, before = self.n_nodes, np.append(0, np.cumsum(role[:, self._order]))
        return np.column_stack([before[:-1].reshape(-1, n), before[n::n]])

    @cached_property
    def _before(self) -> np.ndarray:
        return self._count_before(self.receives)

    @cached_property
    def _receivers(self) -> np.ndarray:
        """Those that ``_before`` counts."""
        return self._order[np.nonzero(self.receives[:, self._order])[1]]

    @cached_property
    def _place(self) -> np.ndarray:
        """For each layer and node, how many entries of ``_receivers`` come before it."""
        return self._before[:, np.argsort(self._order, kind="stable")]

    @cached_property
    def _firsts(self) -> np.ndarray:
        """Where each row starts in ``_receivers``. An undirected one has only the later nodes."""
        first, after, _ = self._pools
        return np.where(self.directed[:, None], self._before[:, first], self._before[:, after])

    @cached_property
    def _skips_self(self) -> np.ndarray:
        return self.directed[:, None] & self.receives & (self.kinds is None)

    @cached_property
    def _row_starts(self) -> np.ndarray:
        lengths = self._before[:, self._pools[2]] - self._firsts - self._skips_self
        return np.append(0, np.cumsum(self.sends * lengths))

    def rank(self, keys: np.ndarray) -> np.ndarray:
        """Return the number of each allowed key."""
        k, i, j = decode(self.n_nodes, keys)
        offset = self._place[k, j] - self._firsts[k, i] - (self._skips_self[k, i] & (j > i))
        return self._row_starts[keys // self.n_nodes] + offset

    def at(self, ranks: np.ndarray) -> Triple:
        """Return the allowed dyads of the given numbers."""
        row = np.searchsorted(self._row_starts, ranks, side="right") - 1
        k = row // self.n_nodes
        i = row - k * self.n_nodes
        place = self._firsts[k, i] + ranks - self._row_starts[row]
        passed = self._skips_self[k, i] & (place >= self._place[k, i])
        return k, i, self._receivers[place + passed]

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
