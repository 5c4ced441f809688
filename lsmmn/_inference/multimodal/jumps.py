"""Choose which nodes and groups may jump, and how often (``_cython/mcmc/jumps.pyx``)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lsmmn._cython.mcmc.jumps import KINDS
from lsmmn._inference.alignment import mean_shape, rotate_onto
from lsmmn._inference.initial import summed_graph
from lsmmn._kernels.choice import Tiles, pack
from lsmmn._model.model import Model

# Stars take twice the room of the tiles. Beyond this cost, that could be gigabytes.
MAX_COST = 5_000_000
# Shares of an iteration's cost. All jumps are tried in warm-up, and each keeps a small rate
# afterwards, in case warm-up missed its use.
TRIAL_SHARE = 0.15
STANDBY_SHARE = 0.01
# A node's *decay* is minus the log of its autocorrelation over an iteration. Jumps aim at one of
# these. Beyond the last, the coefficients would be the slowest.
DECAYS = np.geomspace(0.01, 1.0, 25)
MAX_RATE = 16.0  # tries in an iteration; a jump that needs more is the wrong one


class Lists(NamedTuple):
    """One list of nodes for each group."""

    start: np.ndarray
    nodes: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> Lists:
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values[self.nodes], self.start[:-1]) / np.diff(self.start)


@dataclass(frozen=True)
class Jumps:
    stars: Tiles
    members: Lists  # each node alone, then the groups
    partners: Lists  # the nodes outside a group that share an edge with it
    rates: np.ndarray  # (groups, kinds): tries in an iteration
    tries: np.ndarray  # (groups, kinds): so far
    travel: np.ndarray  # (groups, kinds): the squared length that those tries could expect

    @classmethod
    def first(cls, model: Model, tiles: Tiles, iteration_cost: float) -> Jumps | None:
        """Return the jumps of nodes and of lesser parts at their trial rates, or None."""
        if model.layout.n_components == 0 or tiles.cost > MAX_COST:
            return None
        parts = find_parts(summed_graph(model.dyads))
        largest = np.unique([model.dyads.group_of[part[0]] for part in parts], return_index=True)[1]
        groups = [part.tolist() for index, part in enumerate(parts) if index not in largest]
        return cls.of(model, groups).on_trial(TRIAL_SHARE * iteration_cost)

    @classmethod
    def of(cls, model: Model, groups: list[list[int]]) -> Jumps:
        """Return the jumps of each node and of these groups, at rates of zero."""
        n = model.layout.n_nodes
        groups = [[node] for node in range(n)] + groups
        rows = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        members = sparse.csr_array(
            (np.ones(len(rows)), (rows, np.concatenate(groups))), shape=(len(groups), n)
        )
        partners = members @ summed_graph(model.dyads)
        partners = sparse.csr_array(partners - partners * members)
        partners.eliminate_zeros()
        nothing = np.zeros((len(groups), len(KINDS)))
        return cls(pack(model, stars=True), Lists.of(members), Lists.of(partners), *[nothing] * 3)

    @property
    def cost(self) -> float:
        """The work of one iteration, as ``Transition.cost`` counts it."""
        return float(self.rates.sum(axis=1) @ self._try_costs())

    def on_trial(self, cost: float) -> Jumps:
        """Add tries of this cost, spread evenly over all jumps."""
        possible = np.ones(self.rates.shape)
        alone, unlinked = np.diff(self.members.start) == 1, np.diff(self.partners.start) == 0
        possible[unlinked, KINDS.index("swing")] = 0
        possible[unlinked & alone, KINDS.index("mirror")] = 0
        more = possible * cost / (possible.sum(axis=1) @ self._try_costs())
        return replace(self, rates=self.rates + more)

    def measured(self, measurements: dict[str, np.ndarray]) -> Jumps:
        tries, travel = self.tries + measurements["tries"], self.travel + measurements["travel"]
        return replace(self, tries=tries, travel=travel)

    def spent(self, states: np.ndarray, thin: int, iteration_cost: float, share: float) -> Jumps:
        """Spend up to a share of an iteration's cost on the nodes that were slowest in the states.

        All of them are brought to the one decay that gives the most effective draws for the work.
        """
        z = self.stars.model.layout.positions(states)
        variance, step = (self.members.mean(x) for x in _variances_and_steps(z))
        travel = self.travel / (self.tries + 1)
        # A jump may know of a place that the states have not yet been to.
        variance = np.maximum(variance, travel.max(axis=1) / 2) + 1e-300
        of_a_try = travel / (2 * variance[:, None])
        present = -np.log(np.maximum(1 - step / (2 * variance), 1e-3)) / thin
        without_jumps = np.maximum(present - np.sum(self.rates * of_a_try, axis=1), 0)
        # Each kind gets tries in step with its use.
        mix = of_a_try / (of_a_try.sum(axis=1, keepdims=True) + 1e-300)
        use = np.sum(mix * of_a_try, axis=1) + 1e-300
        rates = np.clip((DECAYS[:, None] - without_jumps) / use, 0, MAX_RATE)
        costs = rates @ self._try_costs() / iteration_cost
        best = np.argmax(np.tanh(DECAYS / 2) / (1 + costs) * (costs <= share))
        spent = mix * rates[best, :, None] / max(1, costs[best] / share)
        return replace(self, rates=spent).on_trial(STANDBY_SHARE * iteration_cost)

    def _try_costs(self) -> np.ndarray:
        layout = self.stars.model.layout
        visit = 2 * self.stars.cost / layout.n_nodes + 6 * layout.n_layers + layout.n_nodes
        return 2 * visit * np.diff(self.members.start)


def _variances_and_steps(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's variance in z (chain, draw, n, p), and its mean squared step."""
    before = np.arange(0, max(1, z.shape[1] - 1), max(1, z.shape[1] // 200))
    shape = mean_shape(z)
    first, second = (rotate_onto(z[:, at], shape) for at in (before, (before + 1) % z.shape[1]))
    steps = np.mean((second - first) ** 2, axis=(0, 1))
    return first.var(axis=(0, 1)).sum(axis=1), steps.sum(axis=1)


def find_parts(graph: sparse.csr_array) -> list[np.ndarray]:
    """Return the sets of two or more nodes that share no edge with the rest, largest first."""
    labels = csgraph.connected_components(graph, directed=False)[1]
    parts = [np.flatnonzero(labels == part) for part in np.flatnonzero(np.bincount(labels) > 1)]
    return sorted(parts, key=len, reverse=True)
