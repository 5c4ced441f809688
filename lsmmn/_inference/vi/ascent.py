"""One variational approximation, and the steps that improve it."""

import math

import numpy as np

from lsmmn._inference.vi.estimates import Estimate
from lsmmn._inference.vi.field import Field
from lsmmn._inference.vi.scoring import Scoring
from lsmmn._model.model import Model

# A rate holds until a window of steps gains less than the tolerance, in nats for each edge and
# node. It is then cut, until a cut gains little more.
FIRST_RATE = 0.1
RATE_CUT = 0.3
MIN_CUTS = 2
TOLERANCE = 5e-4
CUT_TOLERANCE = 20 * TOLERANCE
WINDOW = 40
# With fewer edges and nodes the bound is noisy beside the tolerance, and steps are cheap, so a
# window grows to at most three times its length.
STEADY_SIZE = 30_000
RAMP = 20  # steps. With no memory, Adam would move every entry by the whole rate, and blur the map
COEFFICIENT_RATE = 3  # times that of the nodes; their gradients are far less noisy


class Ascent:
    """``state`` is the mean over the last window or two, and ``bounds`` has each window's bound."""

    def __init__(
        self, model: Model, state: np.ndarray, estimate: Estimate, rng: np.random.Generator
    ) -> None:
        self.model, self.state, self.estimate, self.rng = model, state, estimate, rng
        self.field = Field(model, state)
        self.scoring = Scoring(model, self.field)
        self.spans = node_spans(model, estimate.n_shards)
        self.tallies = np.zeros((estimate.n_shards, 3, model.layout.size - model.layout.alpha))
        self.size = len(model.dyads.edges) + model.layout.n_nodes
        self.window = WINDOW * int(np.clip(STEADY_SIZE // self.size, 1, 3))
        self.n_steps, self.converged = 0, False
        self.bounds: list[float] = []
        self.plateaus: list[float] = []  # the bound at which each rate was cut

    def advance(self, n_steps: int) -> None:
        """Take a window of steps. Only a whole one can show a plateau."""
        rate, bound = FIRST_RATE * RATE_CUT ** len(self.plateaus), 0.0
        earlier, self.state = self.state, np.zeros_like(self.state)
        for _ in range(n_steps):
            bound += self._step(rate) / n_steps
            self.state += self.field.mean
        self.state[:] = self.field.to_state(self.state / n_steps)
        coefficients = self.state[self.model.layout.coefficients]
        coefficients[:] = np.where(self.model.free, coefficients, self.scoring.values)

        whole, size = n_steps == self.window, self.size
        if whole and self.bounds and bound - self.bounds[-1] < TOLERANCE * size:
            self.converged = (
                len(self.plateaus) >= MIN_CUTS and bound - self.plateaus[-1] < CUT_TOLERANCE * size
            )
            self.plateaus.append(bound)
        self.bounds.append(bound)
        if self.converged:  # the two windows differ by their noise alone
            self.state = (self.state + earlier) / 2

    def measure(self, probe: bool = True) -> None:
        """Estimate the coefficients' information at the present draw."""
        sample, scoring = self.field.nodes(), self.scoring
        scoring.measure(np.concatenate([sample[:-1], self.field.mean[len(sample) - 1 :]]))
        if probe:
            scoring.information.probe(scoring.values, self._gradient_at, self.rng)

    def _gradient_at(self, values: np.ndarray) -> np.ndarray:
        """Return the gradient by the coefficients at the present draw, and with its dyads."""
        return self.estimate.evaluate(self.field.nodes(), values)[1]

    def _step(self, rate: float) -> float:
        estimate, field = self.estimate, self.field
        # In the first window the map changes quickly, the sds recall their start, and the forces
        # are far larger than they will be.
        settled = self.n_steps >= WINDOW
        if self.n_steps % WINDOW == 0 or (not settled and self.n_steps.bit_count() == 1):
            self.measure(probe=self.n_steps % WINDOW == 0)
        if self.n_steps == WINDOW:
            field.forget()
        age = self.n_steps - WINDOW * settled
        ramp = min((age + 1) / RAMP, 1.0) if settled else 1.0
        log_likelihood, gradient = estimate.evaluate(field.nodes(), self.scoring.values)
        if not math.isfinite(log_likelihood):
            raise ValueError(
                "The log-likelihood is not finite. Look for extreme values in the covariates, "
                "init and prior, and rescale them."
            )

        def move(shard: int) -> tuple[float, float]:
            spans, tally = self.spans[shard], self.tallies[shard]
            return field.step(spans, estimate.gradients, rate * ramp, age, tally)

        field.adopt(estimate.gradients)
        self.tallies[:] = 0.0
        of_nodes, by_size = map(sum, zip(*estimate.map(move), strict=True))
        self.n_steps += 1
        stretch, rest = self.scoring.step(
            gradient,
            self.tallies.sum(axis=0),
            by_size,
            COEFFICIENT_RATE * rate,
            settled,
        )

        def draw(shard: int) -> None:
            estimate.resample(shard)
            field.draw(self.spans[shard], stretch, estimate.generators[shard])

        estimate.map(draw)
        return float(log_likelihood + of_nodes + rest)


def node_spans(model: Model, n_shards: int) -> np.ndarray:
    """Return the spans of ``MeanField`` for each shard's nodes, shaped (shards, spans, 3)."""
    spans = [np.empty((n_shards, 0, 3), np.int64)]
    for block, own in model.table.sweep():
        if (n := block.axes.get("node", block.axes.get("group"))) and block.size:
            width, cuts = block.axes.get("component", 1), np.arange(n_shards + 1) * n // n_shards
            places = own[:: n * width] + width * cuts[:, None]
            grows = np.full(places[1:].shape, "component" in block.axes)
            spans.append(np.stack([places[:-1], places[1:], grows], axis=2))
    return np.concatenate(spans, axis=1)
