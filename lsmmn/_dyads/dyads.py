"""Which dyads are observed and what their values are, in arrays and without labels."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lsmmn._dyads import keys as _keys
from lsmmn._dyads.keys import (
    NO_KEYS,
    Triple,
    add_by_key,
    contains,
    key_set,
    layer_slice,
    look_up,
    number_in_turn,
    read_only,
)
from lsmmn._dyads.presence import Presence
from lsmmn._utils.limits import check_size, require_dense

Outcomes = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # k, i, j, y
ARRAY_TYPES: dict[str, type] = {
    **dict.fromkeys(("directed", "sends", "receives", "kinds"), np.bool_),
    **dict.fromkeys(("edges", "exceptions", "negatives", "groups"), np.int64),
    **dict.fromkeys(("values", "negative_values"), np.float64),
}


@dataclass(frozen=True, eq=False)
class Dyads:
    """The observations of a multiplex, with nothing n by n.

    A key is ``(k * n + i) * n + j``, with i < j in an undirected layer. If ``listed``, the
    ``exceptions`` are the only observed dyads. Otherwise they are the only unobserved ones among
    those that ``sends`` and ``receives`` allow. Make instances with :meth:`build`, which gives
    equal fields to equal observations.

    An edge is a dyad with a value above 0. With ``kinds``, no dyad within a kind is observed, and
    in a directed layer only the first kind sends and only the second receives. With ``groups``, no
    dyad between two groups is observed.
    """

    n_nodes: int
    directed: np.ndarray  # (K,) bool
    sends: np.ndarray  # (K, n) bool
    receives: np.ndarray  # (K, n) bool
    edges: np.ndarray  # sorted keys, all observed
    exceptions: np.ndarray  # sorted keys, all allowed by sends and receives
    listed: bool
    values: np.ndarray | None = None  # of the edges, all above 0; None if all are 1
    negatives: np.ndarray = field(default_factory=NO_KEYS.copy)  # sorted keys, all observed
    negative_values: np.ndarray = field(default_factory=lambda: np.empty(0))  # all below 0
    kinds: np.ndarray | None = None  # (n,) bool, True for the second kind of node
    groups: np.ndarray | None = None  # (n,), numbered as they first appear; None if there is one

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_nodes", int(self.n_nodes))
        object.__setattr__(self, "listed", bool(self.listed))
        for name, dtype in ARRAY_TYPES.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, read_only(getattr(self, name), dtype))
        _check_keys(self.n_nodes, self.presence, self.edges, self.exceptions, self.negatives)
        if self.negative_values.shape != self.negatives.shape or (
            self.values is not None and self.values.shape != self.edges.shape
        ):
            raise ValueError("There must be one value for each dyad that is not 0.")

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
        values: ArrayLike | None = None,
        kinds: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Dyads:
        """Return the canonical form of the given observations.

        Presence defaults to everyone. Keys may be unsorted or repeated. ``edges`` and ``values``
        are as in :meth:`with_values`.
        """
        n, directed = int(n_nodes), np.array(directed, dtype=bool, ndmin=1)
        check_size(n, len(directed))
        sends, receives = (
            np.ones((len(directed), n), dtype=bool) if role is None else np.asarray(role, bool)
            for role in (sends, receives)
        )
        kinds = None if kinds is None else np.asarray(kinds, dtype=bool)
        groups = None if groups is None else number_in_turn(groups)
        groups = groups if np.any(groups) else None
        exceptions = key_set(exceptions)
        _check_keys(n, Presence(directed, sends, receives, kinds, groups), exceptions)
        if kinds is not None:
            sends = sends & ~(directed[:, None] & kinds)
            receives = receives & ~(directed[:, None] & ~kinds)
        presence = Presence(directed, sends, receives, kinds, groups)
        exceptions = presence.select(exceptions)

        sent, received = _keys.count_ends(n, directed, exceptions)
        if not listed:
            may_send, may_receive = presence.partners()
            sent, received = may_send - sent, may_receive - received
        presence = Presence(directed, sent > 0, received > 0, kinds, groups)
        exceptions = presence.select(exceptions)

        n_others = presence.counts().sum() - len(exceptions)
        if n_others < len(exceptions) or (listed and n_others == len(exceptions)):
            exceptions, listed = presence.complement(exceptions), not listed
        roles = presence.sends, presence.receives
        blank = cls(n, directed, *roles, NO_KEYS, exceptions, listed, kinds=kinds, groups=groups)
        return blank.with_values(edges, values)

    def with_values(self, keys: ArrayLike, values: ArrayLike | None = None) -> Dyads:
        """Return the same observed dyads with new outcomes: ``values`` at ``keys``, else 0.

        Keys may be unsorted. Without values each key is 1; with them, those of a repeated key add
        up. Unobserved keys, and undirected ones with i > j, are dropped.
        """
        keys, sums = (key_set(keys), None) if values is None else add_by_key(keys, values)
        _check_keys(self.n_nodes, self.presence, keys)
        observed = self.presence.allows_keys(keys)
        observed &= contains(self.exceptions, keys) == self.listed
        keys = keys[observed]
        if sums is None:
            return replace(
                self, edges=keys, values=None, negatives=NO_KEYS, negative_values=np.empty(0)
            )
        sums = sums[observed]
        if np.isnan(sums).any():
            raise ValueError("The value of an observed dyad cannot be NaN.")
        above, below = sums > 0, sums < 0
        return replace(
            self,
            edges=keys[above],
            values=None if (sums[above] == 1).all() else sums[above],
            negatives=keys[below],
            negative_values=sums[below],
        )

    @property
    def is_binary(self) -> bool:
        """Whether every value is 0 or 1."""
        return self.values is None and len(self.negatives) == 0

    def nonzero(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the sorted keys of the dyads that are not 0, and their values unless all are 1."""
        if len(self.negatives) == 0:
            return self.edges, self.values
        positive = np.ones(len(self.edges)) if self.values is None else self.values
        keys = np.concatenate([self.edges, self.negatives])
        return add_by_key(keys, np.concatenate([positive, self.negative_values]))

    def equals(self, other: Dyads) -> bool:
        """Compare two canonical instances."""
        return all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name))
            for field in fields(self)
        )

    @property
    def n_layers(self) -> int:
        return len(self.directed)

    @cached_property
    def presence(self) -> Presence:
        return Presence(self.directed, self.sends, self.receives, self.kinds, self.groups)

    @property
    def group_of(self) -> np.ndarray:
        """Each node's group, which is 0 if there is one."""
        return np.broadcast_to(np.int64(0), self.n_nodes) if self.groups is None else self.groups

    @cached_property
    def members(self) -> list[np.ndarray]:
        """The nodes of each group, in rising order. Without groups, all nodes are one."""
        if self.groups is None:
            return [np.arange(self.n_nodes)]
        order = np.argsort(self.groups, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.groups))[:-1])

    @property
    def n_cells(self) -> int:
        """The size of one matrix for each group."""
        return sum(len(nodes) ** 2 for nodes in self.members)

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

    def edge_ends(self, k: int, most: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the senders and receivers of a layer's edges, evenly thinned to ``most``."""
        keys = self.edges[layer_slice(self.n_nodes, k, self.edges)]
        return self.decode(keys[:: len(keys) // most + 1] if most else keys)[1:]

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

    def value_at(self, k: ArrayLike, i: ArrayLike, j: ArrayLike) -> np.ndarray:
        """Return the values of dyads, with 0 for an unobserved one. The arguments broadcast."""
        keys = self.encode(k, i, j)
        if self.values is None:
            found = np.asarray(contains(self.edges, keys), dtype=np.float64)
        else:
            found = look_up(self.edges, self.values, keys)
        if len(self.negatives):
            found = found + look_up(self.negatives, self.negative_values, keys)
        return found

    def can_link(self, i: ArrayLike, j: ArrayLike) -> np.ndarray:
        """Tell which pairs are within a group, and neither a self-loop nor within a kind."""
        return self.presence.can_link(np.asarray(i), np.asarray(j))

    def sides(self, k: int) -> tuple[np.ndarray, np.ndarray, bool]:
        """Return two (n,) masks whose product holds what presence allows, if it can link.

        The third result tells whether that product lists each dyad twice.
        """
        if self.kinds is None:
            return self.sends[k], self.receives[k], not self.directed[k]
        return self.sends[k] & ~self.kinds, self.receives[k] & self.kinds, False

    def layer_values(self, k: int) -> np.ndarray:
        """Return the values of a layer, (n, n), with both halves filled and 0 where unobserved."""
        return self._matrix(k, *self.nonzero()).astype(np.float64, copy=False)

    def layer_arrays(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the adjacency and mask of a layer, (n, n), with both halves filled."""
        mask, nodes = self._matrix(k, self.exceptions), np.arange(self.n_nodes)
        if not self.listed:
            mask = self.presence.allows(np.array(k), nodes[:, None], nodes) & ~mask
        return self._matrix(k, self.edges), mask

    def _matrix(self, k: int, keys: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        n, k = self.n_nodes, range(self.n_layers)[k]
        require_dense(n * n, "A layer as a matrix", "Work with its list of edges instead.")
        cells, part = np.zeros((n, n), bool if values is None else float), layer_slice(n, k, keys)
        cells.ravel()[keys[part] - k * n * n] = True if values is None else values[part]
        return cells if self.directed[k] else cells + cells.T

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

    def summed_graph(
        self, layers: Iterable[int] | None = None, signed: bool = False
    ) -> sparse.csr_array:
        """Return the symmetric matrix that counts the edges of each pair, in some layers or all.

        If ``signed``, a negative value counts too.
        """
        keys = self.nonzero()[0] if signed else self.edges
        if layers is not None:
            parts = (keys[layer_slice(self.n_nodes, k, keys)] for k in layers)
            keys = np.concatenate([NO_KEYS, *parts])
        graph = self._graph(*self.decode(keys)[1:])
        return graph + graph.T

    def adjacency(self, k: int) -> sparse.csr_array:
        """Return the edges of a layer, with both halves filled."""
        return self._graph(*self.edge_ends(k)) if self.directed[k] else self.summed_graph([k])

    def _graph(self, i: np.ndarray, j: np.ndarray) -> sparse.csr_array:
        ends = i.astype(np.int32), j.astype(np.int32)  # older versions of csgraph take no others
        return sparse.csr_array((np.ones(len(i)), ends), shape=(self.n_nodes,) * 2)

    def degrees(self) -> tuple[np.ndarray, np.ndarray]:
        """Return out- and in-degrees, each (K, n). In an undirected layer both are the degree."""
        return _keys.count_ends(self.n_nodes, self.directed, self.edges)


def _check_keys(n: int, presence: Presence, *key_sets: np.ndarray) -> None:
    """Refuse arrays that would send compiled code out of bounds, as a damaged file's might."""
    directed, sends, receives = presence.directed, presence.sends, presence.receives
    if directed.ndim != 1 or not sends.shape == receives.shape == (len(directed), n):
        raise ValueError(f"sends and receives must have shape {(len(directed), n)}.")
    if any(x is not None and x.shape != (n,) for x in (presence.kinds, presence.groups)):
        raise ValueError(f"kinds and groups must have shape {(n,)}.")
    if (sends != receives)[~directed].any():
        raise ValueError("sends and receives must be equal in an undirected layer.")
    for keys in key_sets:
        if keys.ndim != 1 or not _keys.is_key_set(keys):
            raise ValueError("Dyad keys must be sorted and unique.")
        if len(keys) and (keys[0] < 0 or keys[-1] >= len(directed) * n * n):
            raise ValueError(f"A dyad lies outside the {n} nodes and {len(directed)} layers.")


@dataclass(frozen=True, eq=False)
class Waves:
    """Which relation each layer is, and when it was observed. No two layers agree in both."""

    relation: np.ndarray  # (K,), numbered as they first appear
    time: np.ndarray  # (K,), in units of the usual gap between two waves

    @property
    def n_relations(self) -> int:
        return int(self.relation.max()) + 1

    @cached_property
    def wave(self) -> np.ndarray:
        """The rank of each layer's time."""
        return np.unique(self.time, return_inverse=True)[1]

    @cached_property
    def chains(self) -> list[np.ndarray]:
        """The layers of each relation, from the earliest on."""
        order = np.lexsort((self.time, self.relation))
        return np.split(order, np.cumsum(np.bincount(self.relation))[:-1])

    def earlier(self, k: int) -> np.ndarray:
        """Return the layers of a layer's relation that come before it, from the earliest on."""
        chain = self.chains[self.relation[k]]
        return chain[self.time[chain] < self.time[k]]

    def previous(self, sequence: np.ndarray) -> np.ndarray:
        """Return for each layer the latest earlier one with the same ``sequence`` number, or -1."""
        keys = sequence * len(self.time) + self.wave
        order = np.argsort(keys, kind="stable")
        before = np.searchsorted(keys[order], keys) - 1
        return np.where((before >= 0) & (sequence[order[before]] == sequence), order[before], -1)
