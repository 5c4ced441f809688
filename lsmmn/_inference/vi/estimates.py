"""The log-likelihood and its gradient, as a variational fit gets them: exactly, or by sampling."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lsmmn._cython.kernels.sampled import SampledLikelihood
from lsmmn._inference.workers import Workers
from lsmmn._kernels.choice import Tiles, pack
from lsmmn._kernels.cost import count_slots, exact_bytes
from lsmmn._kernels.pair_sample import PairSample, sample_pairs
from lsmmn._model.model import Model

# Up to here an exact gradient takes a few milliseconds, and packing its dyads under a second.
EXACT_SLOTS = 2_000_000
EXACT_BYTES = 1.5e8
# The pairs to draw for each edge, or else for each node. Their noise is then about that of the draw
# from the approximation.
PAIRS_PER_EDGE = 0.5
PAIRS_PER_NODE = 16
MOST_FOR_NODES = 4_000_000  # so that in the largest networks the cost follows the edges alone
# Listed pairs take turns while each turn keeps this many edges for each node, and in all. Adam's
# momentum spans the turns, which cancels most of their noise.
EDGES_PER_NODE = 10
EDGES_PER_TURN = 30_000
TURNS = (1, 2, 4)  # each divides a window of steps, whose mean then counts every pair alike
WIDEST_GROUP = 4  # layers; a composite likelihood is good enough here
# Shards depend on the data alone, so that n_jobs cannot change a sum.
MAX_SHARDS = 4
COST_OF_A_SHARD = 300_000  # less takes no longer than it does to wake a thread


class Estimate:
    """After ``evaluate``, the rows of ``gradients`` sum to the gradient by the nodes' entries."""

    def __init__(
        self, tiles: Tiles | PairSample, workers: Workers, rng: np.random.Generator
    ) -> None:
        self.layout, self.workers, self.n_shards = tiles.model.layout, workers, 1
        if isinstance(tiles, PairSample):
            affordable = max(tiles.cost / COST_OF_A_SHARD, 1)
            self.n_shards = min(MAX_SHARDS, 2 ** int(np.log2(affordable)))
            self.likelihood = SampledLikelihood(tiles, None, self.n_shards, workers.map_here)
        else:
            self.likelihood = tiles.likelihood(single=True)
        self.generators, self.state = rng.spawn(self.n_shards), np.zeros(self.layout.size)
        self.gradients = np.zeros((1, self.layout.alpha + 1), np.float32)
        self.resample(0)

    def evaluate(self, nodes: np.ndarray, coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log-likelihood and its gradient by the coefficients.

        ``nodes`` holds the nodes' entries in single precision, and then a 0.
        """
        value, gradient = self.likelihood.gradient(self._join(nodes, coefficients))
        self.gradients[0, :-1] = gradient[: self.layout.alpha]
        return value, gradient[self.layout.coefficients]

    def value(self, nodes: np.ndarray, coefficients: np.ndarray) -> float:
        """Return the log-likelihood alone."""
        return float(self.likelihood.value(self._join(nodes, coefficients)))

    def _join(self, nodes: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        layout = self.layout
        self.state[: layout.alpha], self.state[layout.coefficients] = nodes[:-1], coefficients
        return self.state

    def resample(self, shard: int) -> None:
        """Let the next estimate visit other pairs. The first shard sees to that."""
        if shard == 0 and isinstance(self.likelihood, SampledLikelihood):
            self.likelihood.resample(self.generators[0].integers(2**63))

    def map(self, function: Callable[[int], Any]) -> list[Any]:
        """Call a function for each shard, on the workers."""
        return self.workers.map_here(function, range(self.n_shards))


def make_estimate(model: Model, workers: Workers, rng: np.random.Generator) -> Estimate:
    if count_slots(model) <= EXACT_SLOTS and exact_bytes(model, "hmc") <= EXACT_BYTES:
        return Estimate(pack(model), workers, rng)
    n, n_edges = model.dyads.n_nodes, len(model.dyads.edges)
    n_pairs = max(PAIRS_PER_EDGE * n_edges, min(PAIRS_PER_NODE * n, MOST_FOR_NODES))
    affordable = max(n_edges / np.clip(EDGES_PER_NODE * n, EDGES_PER_TURN, MOST_FOR_NODES), 1)
    n_turns = max(turns for turns in TURNS if turns <= affordable)
    return Estimate(sample_pairs(model, n_pairs, WIDEST_GROUP, n_turns), workers, rng)
