"""The exact methods' warm-up, and their search for other modes when the chains disagree."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lsmmn._cython.mcmc.mode_jump import ModeJump
from lsmmn._cython.posterior.target import Target
from lsmmn._inference.alignment import most_different
from lsmmn._inference.chains import Chains, Segment, make_sampler
from lsmmn._inference.mcmc.gibbs import GibbsTransition
from lsmmn._inference.mcmc.hmc import HamiltonianTransition
from lsmmn._inference.multimodal.mode_jumps import MAX_MODES, Mode, ModeJumps, distinct
from lsmmn._inference.workers import Cancelled
from lsmmn._model.model import Model

# Shares of the warm-up. The first stages grow, as each one's mass matrix lets the next see further.
# The last fits the step size and the trajectories' length to the final mass matrix.
STAGE_ENDS = (0, 0.1, 0.3, 0.7, 1)
N_SETTLING_STAGES, N_MASS_STAGES = 2, 3
LONGEST_WINDOW = 200  # long stages are cut up, so memory does not grow with the warm-up
# The iterations of a restart. It settles, and then its draws measure the mode.
SETTLING, MEASURING = 15, 40
N_FROM_DRAWS = 8
SEARCH_WORK = 2e9  # some seconds
# A mode jump's steps at first. Half as many were seldom accepted between the modes of real data.
FIRST_STEPS = 24
MODE_JUMP_WORK = 1e6  # the most that mode jumps add to an iteration, unless HMC itself costs more
TRIES_PER_MODE = 24  # in the trial that decides which modes stay
HMC_WARMUP = 100


class Plan(NamedTuple):
    """The transition of an exact method: its own moves, and any jumps between modes."""

    local: HamiltonianTransition | GibbsTransition
    mode_jumps: ModeJumps | None = None

    @property
    def model(self) -> Model:
        return self.local.model

    @property
    def cost(self) -> float:
        return sum(part.cost for part in self if part)

    def target(self, cancelled: Cancelled) -> Target:
        return Target(self.model, self.local.tiles, self.local.reparam, cancelled)

    def moves(self, target: Target, generator: np.random.Generator, adapt: bool) -> list[Any]:
        jumps = [ModeJump(target, generator, self.mode_jumps)] if self.mode_jumps else []
        return jumps + self.local.moves(target, generator, adapt)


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
            chains.line_up(plan.model)
            segment = chains.advance(plan, (total + window) // n_windows, adapt=True)
            plan = Plan(plan.local.adapted(segment, stage >= N_MASS_STAGES))
    return plan, segment


@dataclass
class ModeSearch:
    """Each search is more thorough than the last, and builds longer mode jumps."""

    chains: Chains
    optima: np.ndarray  # the states at the modes that the starts found
    n_searches: int = 0
    modes: list[Mode] = field(default_factory=list)  # the modes that are known to hold mass
    hmc: HamiltonianTransition | None = None

    def join(self, plan: Plan, segment: Segment) -> None:
        """Free the chains that are in poor modes, and note any modes that hold their own."""
        layout = plan.model.layout
        means = segment.log_likelihood.mean(axis=1)
        modes = distinct(layout, list(map(partial(Mode.of, layout), segment.points, means)))
        if len(modes) > 1 and self._hmc(plan) is not plan.local:
            # Gibbs and HMC reparameterise differently, so HMC must measure the modes again.
            starts = list(self.chains.states)
            modes = distinct(layout, self._restart(Plan(self._hmc(plan)), starts))
        tried = self._with_mode_jumps(plan, modes, FIRST_STEPS // 2, TRIES_PER_MODE // 2)
        self.modes = tried.mode_jumps.modes if tried.mode_jumps else []

    def after_warm_up(self, plan: Plan, segment: Segment) -> Plan:
        """Search only if a second mode holds chains."""
        if not self.modes:
            self.join(plan, segment)
        return self.run(plan, segment.states) if self.modes else plan

    def run(self, plan: Plan, states: np.ndarray) -> Plan:
        """Restart from the most different states, and the first time from the optima too."""
        local = Plan(self._hmc(plan))
        layout = local.model.layout
        states = states[:, :: -max(1, states.shape[1] // 50)].reshape(-1, layout.size)
        starts = [
            state
            for pool in (states, self.optima[: 0 if self.n_searches else None])
            for state in pool[most_different(layout.positions(pool), N_FROM_DRAWS)]
        ]
        length = SETTLING + MEASURING
        starts = starts[: max(len(self.chains.chains), int(SEARCH_WORK / (length * local.cost)))]
        found = self._restart(local, starts)
        # Where the chains have been comes first: those modes need a way out.
        seen, others = found[:N_FROM_DRAWS], found[N_FROM_DRAWS:]
        known = plan.mode_jumps.modes if plan.mode_jumps else self.modes
        modes = distinct(layout, known + seen + sorted(others, key=lambda x: -x.log_density))
        self.n_searches += 1
        return self._with_mode_jumps(plan, modes, FIRST_STEPS * self.n_searches, TRIES_PER_MODE)

    def _restart(self, plan: Plan, starts: list[np.ndarray]) -> list[Mode]:
        workers = self.chains.workers
        jobs = zip(starts, self.chains.rng.spawn(len(starts)), strict=True)
        return workers.map(partial(_short_chain, plan, workers.cancelled), jobs)

    def _with_mode_jumps(self, plan: Plan, modes: list[Mode], n_steps: int, n_tries: int) -> Plan:
        """Try jumps between the modes, and return the plan with those that prove useful."""
        if len(modes) == 1:
            return Plan(plan.local)
        hmc, modes = self._hmc(plan), modes[: 2 * MAX_MODES]
        trial = ModeJumps(hmc, modes, np.ones(len(modes)), n_steps)
        length = -(-n_tries * len(modes) // len(self.chains.chains))
        segment = self.chains.advance(Plan(hmc, trial), length)
        mode_jumps = trial.measured(segment.measurements)
        if mode_jumps is not None:
            affordable = max(MODE_JUMP_WORK, plan.local.cost) / mode_jumps.cost
            mode_jumps = replace(mode_jumps, rate=min(1.0, affordable))
        return Plan(plan.local, mode_jumps)

    def _hmc(self, plan: Plan) -> HamiltonianTransition:
        """Restarts and mode jumps need HMC's tuning, whatever the method."""
        own = plan.local
        if isinstance(own, HamiltonianTransition):
            return own
        if self.hmc is None:
            first = HamiltonianTransition.first(own.model, own.tiles, own.reparam, self.optima)
            tuned = warm_up(self.chains, Plan(first), HMC_WARMUP)[0].local
            assert isinstance(tuned, HamiltonianTransition)
            self.hmc = tuned
        return self.hmc


def _short_chain(
    plan: Plan, cancelled: Cancelled, job: tuple[np.ndarray, np.random.Generator]
) -> Mode:
    start, generator = job
    state, sampler = np.array(start), make_sampler(plan, generator, False, cancelled)
    sampler.run(state, 1, SETTLING)
    _, log_likelihood, _, (points, _) = sampler.run(state, MEASURING, 1, True)
    return Mode.of(plan.model.layout, points, log_likelihood.mean())
