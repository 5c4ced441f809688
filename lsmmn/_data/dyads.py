"""Which dyads are observed and which of them are edges, in arrays and without labels."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lsmmn._data import keys as _keys
from lsmmn._data.keys import NO_KEYS, Triple, contains, key_set, read_only
from lsmmn._data.limits import check_size, require_dense
from lsmmn._data.presence import Presence

Outcomes = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # k, i, j, y


@dataclass(frozen=True, eq=False)
class Dyads:
    """The observations of a multiplex, with nothing n by n.

    A key is ``(k * n + i) * n + j``, with i < j in an undirected layer. If ``listed``, the
    ``exceptions`` are the only observed dyads. Otherwise they are the only unobserved ones among
    those that ``sends`` and ``receives`` allow. Make instances with :meth:`build`, which gives
    equal fields to equal observations.
    """

    n_nodes: int
    directed: np.ndarray  # (K,) bool
    sends: np.ndarray  # (K, n) bool
    receives: np.ndarray  # (K, n) bool
    edges: np.ndarray  # sorted keys, all observed
    exceptions: np.ndarray  # sorted keys, all allowed by sends and receives
    listed: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_nodes", int(self.n_nodes))
        object.__setattr__(self, "listed", bool(self.listed))
        for name in ("directed", "sends", "receives"):
            object.__setattr__(self, name, read_only(getattr(self, name), bool))
        for name in ("edges", "exceptions"):
            object.__setattr__(self, name, read_only(getattr(self, name), np.int64))
        _check_layout(self.n_nodes, self.presence, self.edges, self.exceptions)

    def __reduce__(self) -> tuple[type[Dyads], tuple[Any, ...]]:
        # Through the constructor, so that copies are read-only and carry no caches.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @classmethod
    def build(
        cls,
        n_nodes: int,
        directed: ArrayLike,
        sends: ArrayLike | None = None,
        receives: ArrayLike | None = None,
        edges: ArrayLike = NO_KEYS,
        exceptions: ArrayLike = NO_KEYS,
        listed: bool = False,
    ) -> Dyads:
        """Return the canonical form of the given observations.

        Presence defaults to everyone. Keys may be unsorted or repeated. Self-loops, unobserved
        edges and undirected keys with i > j are dropped.
        """
        n, directed = int(n_nodes), np.array(directed, dtype=bool, ndmin=1)
        check_size(n, len(directed))
        sends, receives = (
            np.ones((len(directed), n), dtype=bool) if role is None else np.asarray(role, bool)
            for role in (sends, receives)
        )
        edges, exceptions = key_set(edges), key_set(exceptions)
        presence = Presence(directed, sends, receives)
        _check_layout(n, presence, edges, exceptions)

        exceptions = presence.select(exceptions)
        edges = presence.select(edges)
        edges = edges[contains(exceptions, edges) == listed]

        sent, received = _keys.count_ends(n, directed, exceptions)
        if not listed:
            may_send, may_receive = presence.partners()
            sent, received = may_send - sent, may_receive - received
        presence = Presence(directed, sent > 0, received > 0)
        exceptions = presence.select(exceptions)

        n_others = presence.counts().sum() - len(exceptions)
        if n_others < len(exceptions) or (listed and n_others == len(exceptions)):
            exceptions, listed = presence.complement(exceptions), not listed
        return cls(n, directed, presence.sends, presence.receives, edges, exceptions, listed)

    def equals(self, other: Dyads) -> bool:
        """Tell whether two canonical instances hold the same observations."""
        return all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name))
            for field in fields(self)
        )

    @property
    def n_layers(self) -> int:
        return len(self.directed)

    @cached_property
    def presence(self) -> Presence:
        return Presence(self.directed, self.sends, self.receives)

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of observed dyads in each layer."""
        exceptions = self._per_layer(self.exceptions)
        counts = exceptions if self.listed else self.presence.counts() - exceptions
        return read_only(counts, np.int64)

    @property
    def edge_counts(self) -> np.ndarray:
        """The number of edges in each layer."""
        return self._per_layer(self.edges)

    def _per_layer(self, keys: np.ndarray) -> np.ndarray:
        return np.diff(_keys.layer_bounds(self.n_nodes, self.n_layers, keys))

    def encode(self, k: ArrayLike, i: ArrayLike, j: ArrayLike) -> np.ndarray:
        """Return the keys of dyads, whose ends may come in either order if undirected."""
        return _keys.encode(self.n_nodes, self.directed, k, i, j)

    def decode(self, keys: ArrayLike) -> Triple:
        """Return the layer, sender and receiver of each key."""
        return _keys.decode(self.n_nodes, keys)

    def is_observed(self, k: ArrayLike, i: ArrayLike, j: ArrayLike) -> np.ndarray:
        """Tell which dyads are observed. The arguments broadcast."""
        k, i, j = (np.asarray(part, dtype=np.int64) for part in (k, i, j))
        if self.listed:
            return contains(self.exceptions, self.encode(k, i, j))
        observed = self.presence.allows(k, i, j)
        if len(self.exceptions):
            observed &= ~contains(self.exceptions, self.encode(k, i, j))
        return observed

    def is_edge(self, k: ArrayLike, i: ArrayLike, j: ArrayLike) -> np.ndarray:
        """Tell which dyads are observed edges. The arguments broadcast."""
        return contains(self.edges, self.encode(k, i, j))

    def layer_arrays(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the adjacency and mask of a layer, (n, n), with both halves filled."""
        n, k = self.n_nodes, range(self.n_layers)[k]
        require_dense(n * n, "A layer as a matrix", "Work with its list of edges instead.")

        def matrix(keys: np.ndarray) -> np.ndarray:
            cells = np.zeros((n, n), dtype=bool)
            cells.ravel()[_keys.layer_cells(n, k, keys)] = True
            return cells if self.directed[k] else cells | cells.T

        mask = matrix(self.exceptions)
        if not self.listed:
            mask = np.outer(self.sends[k], self.receives[k]) & ~mask
            np.fill_diagonal(mask, False)
        return matrix(self.edges), mask

    @cached_property
    def _observed_before_exceptions(self) -> np.ndarray:
        return self.presence.rank(self.exceptions) - np.arange(len(self.exceptions))

    def at(self, ranks: ArrayLike) -> Outcomes:
        """Return (k, i, j, y) of the observed dyads that have the given ranks in key order."""
        ranks = np.asarray(ranks, dtype=np.int64)
        if ranks.size and not 0 <= ranks.min() <= ranks.max() < self.counts.sum():
            raise IndexError(f"Ranks must be from 0 to {self.counts.sum() - 1}.")
        if self.listed:
            k, i, j = self.decode(self.exceptions[ranks])
        else:
            skipped = np.searchsorted(self._observed_before_exceptions, ranks, side="right")
            k, i, j = self.presence.at(ranks + skipped)
        return k, i, j, self.is_edge(k, i, j)

    def chunks(self, size: int = 1 << 18) -> Iterator[Outcomes]:
        """Yield (k, i, j, y) for all observed dyads in key order, at most ``size`` at a time."""
        total = int(self.counts.sum())
        for start in range(0, total, size):
            yield self.at(np.arange(start, min(start + size, total)))

    def degrees(self) -> tuple[np.ndarray, np.ndarray]:
        """Return out- and in-degrees, each (K, n). In an undirected layer both are the degree."""
        return _keys.count_ends(self.n_nodes, self.directed, self.edges)


def _check_layout(n: int, presence: Presence, *key_sets: np.ndarray) -> None:
    """Refuse arrays that would send compiled code out of bounds, as a damaged file's might."""
    directed, sends, receives = presence.directed, presence.sends, presence.receives
    if directed.ndim != 1 or not sends.shape == receives.shape == (len(directed), n):
        raise ValueError(f"sends and receives must have shape {(len(directed), n)}.")
    if (sends != receives)[~directed].any():
        raise ValueError("sends and receives must be equal in an undirected layer.")
    for keys in key_sets:
        if keys.ndim != 1 or not _keys.is_key_set(keys):
            raise ValueError("Dyad keys must be sorted and unique.")
        if len(keys) and (keys[0] < 0 or keys[-1] >= len(directed) * n * n):
            raise ValueError(f"A dyad lies outside the {n} nodes and {len(directed)} layers.")
