"""The log-likelihood and its gradient, as a variational fit gets them: exactly, or by sampling."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lsmmn._cython.vi.minibatch import DyadShard
from lsmmn._cython.vi.pair_minibatch import PairShard
from lsmmn._cython.vi.variational import shuffle
from lsmmn._inference.workers import Workers
from lsmmn._kernels.batches import plan_dyad_batches
from lsmmn._kernels.choice import Tiles, choose_kernel, pack
from lsmmn._kernels.cost import count_slots, exact_bytes, pack_or_sample
from lsmmn._kernels.pair_batches import plan_pair_batches
from lsmmn._kernels.pair_sample import PairSample
from lsmmn._model.model import Model

# Up to here an exact gradient takes a few milliseconds, and packing its dyads under a second.
EXACT_SLOTS = 2_000_000
EXACT_BYTES = 1.5e8


class Estimate:
    """After ``evaluate``, the rows of ``gradients`` sum to the gradient by the nodes' entries."""

    def __init__(
        self, model: Model, n_shards: int, workers: Workers, rng: np.random.Generator
    ) -> None:
        self.n_shards, self.workers, self.generators = n_shards, workers, rng.spawn(n_shards)
        self.gradients = np.zeros((n_shards, model.layout.alpha + 1), np.float32)

    def evaluate(
        self, nodes: np.ndarray, coefficients: np.ndarray, turn: int = -1
    ) -> tuple[float, np.ndarray]:
        """Return the log-likelihood and its gradient by the coefficients.

        ``nodes`` holds the nodes' entries in single precision, and then a 0. With a ``turn`` from
        0 on, only the mean over successive turns need be unbiased.
        """
        raise NotImplementedError

    def value(self, nodes: np.ndarray, coefficients: np.ndarray) -> float:
        """Return the log-likelihood alone."""
        return self.evaluate(nodes, coefficients)[0]

    def resample(self, shard: int) -> None:
        """Do one shard's share of drawing the dyads for the next estimate."""

    def map(self, function: Callable[[int], Any]) -> list[Any]:
        """Call a function for each shard, on the workers."""
        return self.workers.map_here(function, range(self.n_shards))


class ForceEstimate(Estimate):
    """The samplers' force, which visits every dyad or a sample of near pairs."""

    def __init__(
        self, tiles: Tiles | PairSample, workers: Workers, rng: np.random.Generator
    ) -> None:
        super().__init__(tiles.model, 1, workers, rng)
        self.layout, self.likelihood = tiles.model.layout, tiles.likelihood(single=True)
        self.state, self.is_sampled = np.zeros(self.layout.size), isinstance(tiles, PairSample)
        self.seed: int | None = None  # of a sample that is still to be drawn

    def resample(self, shard: int) -> None:
        self.seed = int(self.generators[0].integers(2**63)) if self.is_sampled else None

    def evaluate(
        self, nodes: np.ndarray, coefficients: np.ndarray, turn: int = -1
    ) -> tuple[float, np.ndarray]:
        layout = self.layout
        self.state[: layout.alpha], self.state[layout.coefficients] = nodes[:-1], coefficients
        value, gradient = self.likelihood.gradient(self.state, seed=self.seed)
        self.seed = None
        self.gradients[0, :-1] = gradient[: layout.alpha]
        return value, gradient[layout.coefficients]


class SampledEstimate(Estimate):
    """Visits the edges and a sample of the other dyads."""

    def __init__(self, model: Model, workers: Workers, rng: np.random.Generator) -> None:
        binomial = choose_kernel(model, sampled=True) == "binomial"
        batches = plan_dyad_batches(model) if binomial else plan_pair_batches(model)
        super().__init__(model, batches.n_shards, workers, rng)
        self.submatrices = batches.submatrices
        # Far enough apart that no two shards write to one cache line.
        size = len(model.free) + 1
        self.totals = np.zeros((self.n_shards, size + 16))[:, :size]
        self.shards = [
            (DyadShard if binomial else PairShard)(model, batches, index, gradient, totals)
            for index, (gradient, totals) in enumerate(
                zip(self.gradients, self.totals, strict=True)
            )
        ]
        self.map(self.resample)

    def resample(self, shard: int) -> None:
        """Each shard shuffles the rows of some layer groups, and the columns of some."""
        submatrices, step, generator = self.submatrices, self.n_shards, self.generators[shard]
        shuffle(submatrices.row_nodes, submatrices.groups[shard::step, :2], generator)
        shuffle(
            submatrices.column_nodes, submatrices.groups[step - 1 - shard :: step, 2:4], generator
        )

    def evaluate(
        self, nodes: np.ndarray, coefficients: np.ndarray, turn: int = -1
    ) -> tuple[float, np.ndarray]:
        self.map(lambda shard: self.shards[shard].run(nodes, coefficients, turn, True))
        totals = self.totals.sum(axis=0)
        return float(totals[-1]), totals[:-1]

    def value(self, nodes: np.ndarray, coefficients: np.ndarray) -> float:
        self.map(lambda shard: self.shards[shard].run(nodes, coefficients, -1, False))
        return float(self.totals[:, -1].sum())


def is_small(model: Model) -> bool:
    """Tell whether every step can afford to visit every dyad."""
    return count_slots(model) <= EXACT_SLOTS and exact_bytes(model, "hmc") <= EXACT_BYTES


def make_estimate(model: Model, workers: Workers, rng: np.random.Generator) -> Estimate:
    """Submatrices are quicker for the largest networks, but know neither waves nor groups."""
    if is_small(model):
        return ForceEstimate(pack(model), workers, rng)
    if model.waves or model.dyads.groups is not None:
        return ForceEstimate(pack_or_sample(model), workers, rng)
    return SampledEstimate(model, workers, rng)
