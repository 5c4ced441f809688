"""Advance several chains together. Each carries its own state and random numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lsmmn._cython.mcmc.conjugate import with_closed_forms
from lsmmn._cython.mcmc.jumps import Jump
from lsmmn._cython.mcmc.mode_jump import ModeJump
from lsmmn._cython.mcmc.sampler import Sampler
from lsmmn._cython.posterior.target import Target
from lsmmn._inference.mcmc.transition import Segment, Transition
from lsmmn._inference.multimodal.jumps import Jumps
from lsmmn._inference.multimodal.mode_jumps import ModeJumps
from lsmmn._inference.workers import Cancelled, Workers

# Shares of the warm-up. The first stages grow, as each one's mass matrix lets the next see further.
# The last fits the step size and the trajectories' length to the final mass matrix.
STAGE_ENDS = (0, 0.1, 0.3, 0.7, 1)
N_SETTLING_STAGES, N_MASS_STAGES = 2, 3
LONGEST_WINDOW = 200  # long stages are cut up, so memory does not grow with the warm-up


@dataclass(frozen=True)
class Plan:
    """All the moves of an iteration: the method's own, and those between modes."""

    transition: Transition
    jumps: Jumps | None = None
    mode_jumps: ModeJumps | None = None

    @property
    def cost(self) -> float:
        return sum(part.cost for part in (self.transition, self.jumps, self.mode_jumps) if part)

    def sampler(self, generator: np.random.Generator, adapt: bool, cancelled: Cancelled) -> Sampler:
        own = self.transition
        target = Target(own.model, own.tiles, own.reparam, cancelled)
        others = ((Jump, self.jumps), (ModeJump, self.mode_jumps))
        moves = [move(target, generator, tuning) for move, tuning in others if tuning]
        moves += own.moves(target, generator, adapt)
        return Sampler(target, generator, with_closed_forms(own.model, target, generator, moves))

    def measured(self, segment: Segment) -> Plan:
        return replace(self, jumps=self.jumps and self.jumps.measured(segment.measurements))

    def with_idle_mode_jumps_slowed(self, segment: Segment) -> Plan:
        return replace(
            self, mode_jumps=self.mode_jumps and self.mode_jumps.unless_idle(segment.measurements)
        )

    def with_jumps_spent(self, states: np.ndarray, thin: int, share: float) -> Plan:
        rest = replace(self, jumps=None).cost
        jumps = self.jumps and self.jumps.spent(states, thin, rest, share)
        return replace(self, jumps=jumps)


class Chain(NamedTuple):
    state: np.ndarray
    generator: np.random.Generator
    memory: dict[str, np.ndarray]  # what its moves keep between rounds, such as a momentum


@dataclass
class Chains:
    chains: list[Chain]
    workers: Workers
    progress: Callable[[int], object]
    n_iterations: int = 0  # of each, so far

    @classmethod
    def of(cls, starts: np.ndarray, rng: np.random.Generator, workers: Workers, bar: Any) -> Chains:
        pairs = zip(starts, rng.spawn(len(starts)), strict=True)
        return cls([Chain(*pair, {}) for pair in pairs], workers, bar.update)

    @property
    def states(self) -> np.ndarray:
        return np.array([chain.state for chain in self.chains])

    def advance(self, plan: Plan, n_draws: int, thin: int = 1, adapt: bool = False) -> Segment:
        job = partial(_advance, plan, n_draws, thin, adapt, self.workers.cancelled)
        chains, states, values, statistics, shapes, steps, tallies, measurements = zip(
            *self.workers.map(job, self.chains), strict=True
        )
        self.chains = list(chains)
        self.n_iterations += n_draws * thin
        self.progress(n_draws * thin)
        points, gradients = np.stack(shapes, axis=1)
        return Segment(
            np.stack(states),
            np.stack(values),
            {name: np.stack([chain[name] for chain in statistics]) for name in statistics[0]},
            points,
            gradients,
            np.array(steps),
            _summed(tallies),
            _summed(measurements),
        )


def _summed(named: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.sum([each[name] for each in named], axis=0) for name in named[0]}


def _advance(
    plan: Plan,
    n_draws: int,
    thin: int,
    adapt: bool,
    cancelled: Cancelled,
    chain: Chain,
) -> tuple[Any, ...]:
    # Copies, since another process may get read-only arrays.
    state, memory = np.array(chain.state), {name: np.array(x) for name, x in chain.memory.items()}
    sampler = plan.sampler(chain.generator, adapt, cancelled)
    for move in sampler.moves:
        move.resume(memory)
    result = sampler.run(state, n_draws, thin, adapt)
    step_size = max(getattr(move, "step_size", 0.0) for move in sampler.moves)
    chain = Chain(state, chain.generator, memory)
    return chain, *result, step_size, sampler.tallies(), sampler.measurements()


def warm_up(
    chains: Chains,
    plan: Plan,
    n_iterations: int,
    when_settled: Callable[[Plan, Segment], None] | None = None,
) -> tuple[Plan, Segment | None]:
    """Tune the plan in windows. Return it, with the last window.

    ``when_settled`` is called once the chains have left their starts, and may move them.
    """
    segment, ends = None, np.round(n_iterations * np.array(STAGE_ENDS)).astype(int)
    for stage, total in enumerate(np.diff(ends).tolist()):
        if stage == N_SETTLING_STAGES and when_settled and segment:
            when_settled(plan, segment)
        n_windows = -(-total // LONGEST_WINDOW)
        for window in range(n_windows):
            segment = chains.advance(plan, (total + window) // n_windows, adapt=True)
            tuned = plan.transition.adapted(segment, stage >= N_MASS_STAGES)
            plan = replace(plan.measured(segment), transition=tuned)
    return plan, segment
