"""Look for other modes when the chains disagree, and build bridges to those that hold mass."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from lsmmn._inference.alignment import most_different
from lsmmn._inference.chains import Chains, Plan, warm_up
from lsmmn._inference.mcmc.hmc import HamiltonianTransition
from lsmmn._inference.mcmc.transition import Segment
from lsmmn._inference.multimodal.bridges import MAX_LANDMARKS, Bridges, Sighting, distinct
from lsmmn._inference.workers import Cancelled

# A scout is a short chain. It settles, and then its draws give a sighting.
SETTLING, SIGHTING = 15, 40
# An annealed scout first melts the map, and cools it through these powers of the likelihood. So
# it tends to the modes of large volume, which need not be the highest. Real maps melt near 0.1.
COOLING = np.geomspace(0.06, 1, 30)
ITERATIONS_PER_POWER = 2
N_ANNEALED = 24  # they miss a mode that draws an eighth of them once in 25 times
N_FROM_DRAWS = 8
SURVEY_WORK = 2e9  # in Transition.cost: a tenth of a fit's cap
# A bridge's steps at first. Half as many were seldom accepted between the modes of real data.
FIRST_STEPS = 24
BRIDGE_WORK = 1e6  # the most that bridges add to an iteration, unless HMC itself costs more
TRIES_PER_LANDMARK = 24  # in the trial that decides which landmarks stay
GUIDE_WARMUP = 100


@dataclass
class Explorer:
    """Each survey is more thorough than the last, and builds longer bridges."""

    chains: Chains
    optima: np.ndarray  # the states at the modes that the starts found
    rng: np.random.Generator
    n_surveys: int = 0
    rivals: list[Sighting] = field(default_factory=list)  # the modes that are known to hold mass
    guide: HamiltonianTransition | None = None

    def join(self, plan: Plan, segment: Segment) -> None:
        """Free the chains that are in poor modes, and note any modes that hold their own."""
        layout = plan.transition.model.layout
        means = segment.log_likelihood.mean(axis=1)
        modes = distinct(layout, list(map(partial(Sighting.of, layout), segment.points, means)))
        if len(modes) > 1 and self._guide(plan) is not plan.transition:
            # The guide has a chart of its own.
            starts = [(state, False) for state, _ in self.chains.chains]
            modes = distinct(layout, self._send_scouts(Plan(self._guide(plan)), starts))
        bridges = self._bridge(plan, modes, FIRST_STEPS // 2, TRIES_PER_LANDMARK // 2).bridges
        self.rivals = bridges.modes if bridges else []

    def after_warm_up(self, plan: Plan, segment: Segment) -> Plan:
        """Survey only if a second mode holds chains."""
        if not self.rivals:
            self.join(plan, segment)
        return self.survey(plan, segment.states) if self.rivals else plan

    def survey(self, plan: Plan, states: np.ndarray) -> Plan:
        """Send scouts from the most different states, from the optima, and from the melt."""
        scouting = Plan(self._guide(plan), plan.jumps)
        layout = scouting.transition.model.layout
        states = states[:, :: -max(1, states.shape[1] // 50)].reshape(-1, layout.size)
        starts = [
            (state, False)
            for pool in (states, self.optima[: 0 if self.n_surveys else None])
            for state in pool[most_different(layout.positions(pool), N_FROM_DRAWS)]
        ] + [(states[0], True)] * N_ANNEALED
        length = SETTLING + SIGHTING + len(COOLING) * ITERATIONS_PER_POWER
        starts = starts[: max(len(self.chains.chains), int(SURVEY_WORK / (length * scouting.cost)))]
        sightings = self._send_scouts(scouting, starts)
        # Where the chains have been comes first: those modes need a way out.
        seen, others = sightings[:N_FROM_DRAWS], sightings[N_FROM_DRAWS:]
        known = plan.bridges.modes if plan.bridges else self.rivals
        modes = distinct(layout, known + seen + sorted(others, key=lambda x: -x.log_density))
        self.n_surveys += 1
        return self._bridge(plan, modes, FIRST_STEPS * self.n_surveys, TRIES_PER_LANDMARK)

    def _send_scouts(self, plan: Plan, starts: list[tuple[np.ndarray, bool]]) -> list[Sighting]:
        """Each start is a state, and whether to anneal it."""
        workers = self.chains.workers
        jobs = zip(starts, self.rng.spawn(len(starts)), strict=True)
        return workers.map(partial(_scout, plan, workers.cancelled), jobs)

    def _bridge(self, plan: Plan, modes: list[Sighting], n_steps: int, n_tries: int) -> Plan:
        """Try bridges between the modes, and return the plan with those that prove useful."""
        if len(modes) == 1:
            return replace(plan, bridges=None)
        guide, modes = self._guide(plan), modes[: 2 * MAX_LANDMARKS]
        trial = Bridges(guide, modes, np.ones(len(modes)), n_steps)
        length = -(-n_tries * len(modes) // len(self.chains.chains))
        segment = self.chains.advance(Plan(guide, plan.jumps, trial), length)
        bridges = trial.measured(segment.measurements)
        if bridges is not None:
            affordable = max(BRIDGE_WORK, plan.transition.cost) / bridges.cost
            bridges = replace(bridges, rate=min(1.0, affordable))
        return replace(plan, bridges=bridges)

    def _guide(self, plan: Plan) -> HamiltonianTransition:
        """Scouts and bridges need HMC's tuning, whatever the method."""
        own = plan.transition
        if isinstance(own, HamiltonianTransition):
            return own
        if self.guide is None:
            first = HamiltonianTransition.first(own.model, own.tiles, own.chart, self.optima)
            tuned = warm_up(self.chains, Plan(first), GUIDE_WARMUP)[0].transition
            assert isinstance(tuned, HamiltonianTransition)
            self.guide = tuned
        return self.guide


def _scout(
    plan: Plan, cancelled: Cancelled, job: tuple[tuple[np.ndarray, bool], np.random.Generator]
) -> Sighting:
    (start, annealed), generator = job
    state, sampler = np.array(start), plan.sampler(generator, False, cancelled)
    for power in COOLING if annealed else ():
        sampler.target.inverse_temperature = power
        sampler.run(state, 1, ITERATIONS_PER_POWER)
    sampler.run(state, 1, SETTLING)
    _, log_likelihood, _, (points, _) = sampler.run(state, SIGHTING, 1, True)
    return Sighting.of(plan.transition.model.layout, points, log_likelihood.mean())
