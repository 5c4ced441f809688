"""Advance several chains together. Each carries its own state and random numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from lsmmn._cython.mcmc.conjugate import with_closed_forms
from lsmmn._cython.mcmc.sampler import Sampler
from lsmmn._cython.posterior.target import Target
from lsmmn._inference.workers import Cancelled, Workers
from lsmmn._model.model import Model

# Work counts entries of the binomial kernel, and not time, so that a seed fixes the result.
WORK_PER_MINUTE = 8e9  # of one core with AVX2; with AVX-512 it is about twice that
MAX_WORK = 6.5 * WORK_PER_MINUTE  # of an automatic fit with four chains


class Segment(NamedTuple):
    """What the chains did in some iterations. Arrays are shaped (chain, draw, ...)."""

    states: np.ndarray
    log_likelihood: np.ndarray
    statistics: dict[str, np.ndarray]
    points: np.ndarray  # empty after warm-up
    gradients: np.ndarray  # likewise
    step_sizes: np.ndarray  # (chain)
    tallies: dict[str, np.ndarray]  # for each kind of move: accepted, proposed
    measurements: dict[str, np.ndarray]  # the sums that the moves are tuned from


class Transition(Protocol):
    """The moves of an iteration, with their tuning. It can be sent to another machine."""

    @property
    def model(self) -> Model: ...

    @property
    def cost(self) -> float:
        """The work of one iteration of one chain."""

    def target(self, cancelled: Cancelled) -> Target: ...

    def moves(self, target: Target, generator: np.random.Generator, adapt: bool) -> list[Any]:
        """Return its compiled moves, without those that have a closed form."""


def make_sampler(
    transition: Transition, generator: np.random.Generator, adapt: bool, cancelled: Cancelled
) -> Sampler:
    target = transition.target(cancelled)
    moves = transition.moves(target, generator, adapt)
    return Sampler(target, generator, with_closed_forms(transition.model, target, generator, moves))


class Chain(NamedTuple):
    state: np.ndarray
    generator: np.random.Generator
    memory: dict[str, np.ndarray]  # what its moves keep between rounds, such as a momentum


@dataclass
class Chains:
    workers: Workers
    bar: Any
    rng: np.random.Generator
    n_chains: int  # that were asked for; each may consist of several runs
    chains: list[Chain] = field(default_factory=list)
    n_iterations: int = 0  # of each, so far
    work: float = 0.0  # as if there were four, so that their number does not set their length

    def start(self, states: np.ndarray) -> None:
        pairs = zip(states, self.rng.spawn(len(states)), strict=True)
        self.chains = [Chain(*pair, {}) for pair in pairs]

    @property
    def states(self) -> np.ndarray:
        return np.array([chain.state for chain in self.chains])

    def cost(self, transition: Transition) -> float:
        """Return the work of an iteration."""
        return 4 * len(self.chains) / self.n_chains * transition.cost

    def line_up(self, model: Model) -> None:
        """Give the chains the same signs and order of axes, so that one mass matrix suits all."""
        layout, table = model.layout, model.table
        signed = table.with_signs_aligned(self.states[:, layout.coefficients])
        places = [table.index(block.name) for block in table if "component" in block.axes]
        for chain, coefficients in zip(self.chains, signed, strict=True):
            chain.state[layout.coefficients] = coefficients
            order = np.argsort(-layout.positions(chain.state).var(axis=0))
            for values in (chain.state, *(x for x in chain.memory.values() if len(x) > 1)):
                for index in places if model.settings.axis_scales else ():
                    values[index] = values[index[..., order]]

    def advance(
        self, transition: Transition, n_draws: int, thin: int = 1, adapt: bool = False
    ) -> Segment:
        job = partial(_advance, transition, n_draws, thin, adapt, self.workers.cancelled)
        chains, states, values, statistics, shapes, steps, tallies, measurements = zip(
            *self.workers.map(job, self.chains), strict=True
        )
        self.chains = list(chains)
        self.n_iterations += n_draws * thin
        self.work += n_draws * thin * self.cost(transition)
        self.bar.update(n_draws * thin)
        points, gradients = np.stack(shapes, axis=1)
        return Segment(
            np.stack(states),
            np.stack(values),
            {name: np.stack([chain[name] for chain in statistics]) for name in statistics[0]},
            points,
            gradients,
            np.array(steps),
            summed(tallies),
            summed(measurements),
        )


def summed(named: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.sum([each[name] for each in named if name in each], 0) for name in named[-1]}


def _advance(
    transition: Transition, n_draws: int, thin: int, adapt: bool, cancelled: Cancelled, chain: Chain
) -> tuple[Any, ...]:
    # Copies, since another process may get read-only arrays.
    state, memory = np.array(chain.state), {name: np.array(x) for name, x in chain.memory.items()}
    sampler = make_sampler(transition, chain.generator, adapt, cancelled)
    for move in sampler.moves:
        move.resume(memory)
    result = sampler.run(state, n_draws, thin, adapt)
    step_size = max(getattr(move, "step_size", 0.0) for move in sampler.moves)
    chain = Chain(state, chain.generator, memory)
    return chain, *result, step_size, sampler.tallies(), sampler.measurements()
