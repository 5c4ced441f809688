"""What is kept of long chains of a large model: every value that is judged, and some states."""

from typing import Any

import numpy as np

from lsmmn._cython.diagnostics.mixing import rhat_and_ess
from lsmmn._inference.mcmc.convergence import Verdict, mixing_of
from lsmmn._inference.mcmc.transition import Segment
from lsmmn._inference.options import Options
from lsmmn._inference.workers import Workers
from lsmmn._model.model import Model

STORED_NUMBERS = 25_000_000  # 200 MB
STORED_DRAWS = (50, 2_000)  # for each chain; longer chains are thinned
WATCHED_PAIRS = 300
# Among hundreds of distances the worst always fails the thresholds, so this share of them may.
SLOW_SHARE = 0.1
# A node has mixed badly if its distances to two others both have an R-hat above this.
BAD_RHAT = 1.1
# Chains differ, and are not just slow, if R-hat - 1 is above the first number and would take
# the second number of iterations to fall to 0.01.
COEFFICIENTS_APART, MAPS_APART = (0.05, 4_000), (0.02, 1_200)
# Slow chains disagree with themselves too. Chains in different modes do so this many times less.
STEADIER_WITHIN = 5.0


class Trace:
    """``coefficients`` and ``positions`` are the two parts of the last ``verdict``."""

    def __init__(self, model: Model, options: Options, rng: np.random.Generator) -> None:
        self.model, self.thin, n = model, options.thin, model.layout.n_nodes
        self.limit = options.n_draws or self.room(model, options.n_chains)
        # Each node is paired with its two neighbours in a random ring of its group.
        self.partner = np.arange(n)
        for ring in map(rng.permutation, model.dyads.members if model.layout.n_components else ()):
            self.partner[ring] = np.roll(ring, 1)
        self.ring = rng.permutation(np.flatnonzero(self.partner != np.arange(n)))
        # Draws that the user thins away tell nothing to whoever reads the rest.
        self.most_ess = (options.n_draws or np.inf) * options.n_chains
        self.watched: list[np.ndarray] = []
        self.kept: list[tuple[np.ndarray, ...]] = []
        self.tallies: dict[str, np.ndarray] = {}
        self.measurements: dict[str, np.ndarray] = {}
        self.n_iterations = 0
        self.verdict = self.coefficients = self.positions = Verdict(np.inf, 0.0)
        self.maps_differ = self.coefficients_differ = False
        self.unconverged: list[str] = []  # the blocks of coefficients that fail the thresholds

    @staticmethod
    def room(model: Model, n_chains: int) -> int:
        """Return how many states of each chain may be kept. It is even, so that it halves."""
        return 2 * (
            int(np.clip(STORED_NUMBERS // (n_chains * model.layout.size), *STORED_DRAWS)) // 2
        )

    def add(self, segment: Segment) -> None:
        states, model = segment.states, self.model
        coefficients = np.moveaxis(states[..., model.layout.coefficients], -1, 0)
        distances = self._distances(states, slice(WATCHED_PAIRS))
        self.watched.append(np.concatenate([coefficients, segment.log_likelihood[None], distances]))
        diverging = segment.statistics["diverging"]
        for draw in range(states.shape[1]):
            self.n_iterations += 1
            if len(self.kept) == self.limit and self.n_iterations % self.thin == 0:
                self.kept, self.thin = self.kept[1::2], 2 * self.thin
            if self.n_iterations % self.thin == 0:
                arrays = states, segment.log_likelihood, diverging
                self.kept.append(tuple(x[:, draw].copy() for x in arrays))
        for sums, more in (
            (self.tallies, segment.tallies),
            (self.measurements, segment.measurements),
        ):
            sums.update({name: sums.get(name, 0) + values for name, values in more.items()})

    def _distances(self, states: np.ndarray, pairs: slice) -> np.ndarray:
        z = self.model.layout.positions(states)
        gaps = z[:, :, self.ring[pairs]] - z[:, :, self.partner[self.ring[pairs]]]
        return np.einsum("cdnp,cdnp->ncd", gaps, gaps)

    def judge(self, workers: Workers) -> None:
        model, self.watched = self.model, [np.concatenate(self.watched, axis=2)]
        drawn, log_likelihood, distances = np.split(self.watched[0], len(model.free) + np.arange(2))
        drawn = np.moveaxis(model.table.with_signs_aligned(np.moveaxis(drawn, 0, -1)), -1, 0)
        varies = bool(len(distances)) or model.identified.any()
        values = np.concatenate([drawn[model.identified], log_likelihood[: int(varies)]])
        self.coefficients = self.positions = Verdict(1.0, float(np.prod(values.shape[1:])))
        if len(values):
            rhat, ess = mixing_of(values, workers)
            ess = np.minimum(ess, self.most_ess)
            self.coefficients = self.positions = Verdict(float(rhat.max()), float(ess.min()))
            each = zip(model.identified_blocks, map(Verdict, rhat, ess), strict=False)
            self.unconverged = list(dict.fromkeys(name for name, x in each if not x.converged))
        if len(distances):
            rhat, ess = mixing_of(distances, workers)
            self.positions = Verdict(
                float(np.quantile(rhat, 1 - SLOW_SHARE)), float(np.quantile(ess, SLOW_SHARE))
            )
            worst = distances[~(rhat < self.positions.max_rhat)]
            alone = rhat_and_ess(worst.reshape(-1, 1, self.n_iterations))[0]
            self.maps_differ = self._are_apart(self.positions, *MAPS_APART) and bool(
                self.positions.max_rhat - 1 > STEADIER_WITHIN * (np.median(alone) - 1)
            )
        self.coefficients_differ = self._are_apart(self.coefficients, *COEFFICIENTS_APART)
        rhats, sizes = zip(self.coefficients, self.positions, strict=True)
        self.verdict = Verdict(float(np.max(rhats)), float(np.min(sizes)))

    def _are_apart(self, verdict: Verdict, least: float, n_iterations: int) -> bool:
        return verdict.max_rhat - 1 > max(least, 0.01 * n_iterations / self.n_iterations)

    def typical_chain(self) -> int:
        """Return the chain whose distances are nearest to those of the others."""
        distances = self.watched[0][len(self.model.free) + 1 :]
        means = distances.mean(axis=2) / distances.std(axis=2).mean(axis=1, keepdims=True)
        return int(np.linalg.norm(means[:, None] - means[..., None], axis=0).sum(axis=0).argmin())

    def take_draws(self) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """Hand over the states, their log-likelihoods and their statistics, to save memory."""
        states, values, diverging = (np.stack(x, axis=1) for x in zip(*self.kept, strict=True))
        self.kept = []
        return states, values, {"diverging": diverging}

    def report(self, states: np.ndarray) -> dict[str, Any]:
        states, step = states[:, :: -(-states.shape[1] // 200)], 1_000
        slow = np.zeros(len(self.partner), bool)
        for first in range(0, len(self.ring), step):
            pairs = slice(first, first + step)
            slow[self.ring[pairs]] = rhat_and_ess(self._distances(states, pairs))[0] > BAD_RHAT
        return {
            "n_iterations": self.n_iterations,
            "thin": self.thin,
            "coefficient_rhat": self.coefficients.max_rhat,
            "coefficient_ess": self.coefficients.min_ess,
            "unconverged": self.unconverged,
            "unmixed_nodes": sorted(self.partner[slow & slow[self.partner]].tolist()),
        }
