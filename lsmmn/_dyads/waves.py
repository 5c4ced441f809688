"""Which relation each layer is, and when it was observed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Waves:
    """No two layers have the same relation and time."""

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
