"""Advance several chains together. Each carries its own state and random numbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from lsmmn._inference.workers import Cancelled, Workers


class Stretch(NamedTuple):
    """What the chains did in some iterations. Arrays are shaped (chain, draw, ...)."""

    states: np.ndarray
    log_likelihood: np.ndarray
    points: np.ndarray  # empty after warm-up
    gradients: np.ndarray  # likewise
    step_sizes: np.ndarray  # (chain)
    tallies: dict[str, np.ndarray]  # for each kind of move: accepted, proposed


class Transition(Protocol):
    """A sampler with its tuning. It is immutable, and can be sent to another machine."""

    @property
    def cost(self) -> float:
        """The work of one iteration, in tiles of a single-precision gradient."""

    def sampler(self, generator: np.random.Generator, warm_up: bool, cancelled: Cancelled) -> Any:
        """Return a compiled sampler."""

    def adapted(self, stretch: Stretch, last: bool) -> Transition:
        """Return the transition tuned on a window of warm-up."""

    def report(self, tallies: dict[str, np.ndarray]) -> dict[str, Any]:
        """Return its entries in the diagnostics."""


@dataclass
class Chains:
    chains: list[tuple[np.ndarray, np.random.Generator]]
    workers: Workers
    progress: Callable[[int], object]

    def advance(
        self, transition: Transition, n_draws: int, thin: int = 1, warm_up: bool = False
    ) -> Stretch:
        job = partial(_advance, transition, n_draws, thin, warm_up, self.workers.cancelled)
        chains, states, values, shapes, steps, tallies = zip(
            *self.workers.map(job, self.chains), strict=True
        )
        self.chains = list(chains)
        self.progress(n_draws * thin)
        points, gradients = np.stack(shapes, axis=1)
        totals = {name: np.sum([tally[name] for tally in tallies], axis=0) for name in tallies[0]}
        return Stretch(
            np.stack(states), np.stack(values), points, gradients, np.array(steps), totals
        )


def _advance(
    transition: Transition,
    n_draws: int,
    thin: int,
    warm_up: bool,
    cancelled: Cancelled,
    chain: tuple[np.ndarray, np.random.Generator],
) -> tuple[Any, ...]:
    state, generator = np.array(chain[0]), chain[1]
    sampler = transition.sampler(generator, warm_up, cancelled)
    result = sampler.run(state, n_draws, thin, warm_up)
    return (state, generator), *result, getattr(sampler, "step_size", 0.0), sampler.tallies()
