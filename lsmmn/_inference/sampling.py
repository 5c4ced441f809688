"""The course of an exact fit: starts, warm-up, sampling until convergence, alignment."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from lsmmn._inference.chains import Chains, Plan, warm_up
from lsmmn._inference.collect import collect
from lsmmn._inference.initial import match_spreads
from lsmmn._inference.mcmc.convergence import Verdict, diverges_often, judge, monitored
from lsmmn._inference.mcmc.gibbs import GibbsTransition
from lsmmn._inference.mcmc.hmc import HamiltonianTransition
from lsmmn._inference.mcmc.reparameterisation import (
    Reparameterisation,
    posterior_precision,
    reparameterise,
)
from lsmmn._inference.mcmc.starts import find_starts
from lsmmn._inference.mcmc.transition import Transition
from lsmmn._inference.multimodal.jumps import Jumps
from lsmmn._inference.multimodal.search import ModeSearch
from lsmmn._inference.options import Options
from lsmmn._inference.progress import progress_bar
from lsmmn._inference.workers import Workers
from lsmmn._kernels.choice import Tiles, pack
from lsmmn._model.model import Model
from lsmmn._posterior import Posterior

TRANSITIONS: dict[str, Callable[[Model, Tiles, Reparameterisation, np.ndarray], Transition]] = {
    "hmc": HamiltonianTransition.first,
    "gibbs": GibbsTransition.first,
}
DEFAULT_WARMUP = {"hmc": 200, "gibbs": 600}
# A shorter warm-up could not bring a chain back from a poor mode, so all start at the best.
WARMUP_TO_START_APART = 100
# Iterations; with fewer, R-hat is seldom below 1.01 even where chains mix as well as they can.
FIRST_ROUND = {"hmc": 500, "gibbs": 1_600}
JUMP_SHARE = 0.5  # of an iteration's cost, at most; each retuning allows four times as much
# Chains that must grow by more than this are tuned again. Their draws are then a small loss.
STUCK = 3.0
MAX_RETUNINGS = 3

# The cap on an automatic fit. It counts work, not time, so that a seed fixes the result.
MAX_WORK = 2e10  # in Transition.cost; about a minute of one core
ITERATION_CAP = {"hmc": (1_000, 24_000), "gibbs": (4_000, 100_000)}
OVERRUN = 2  # chains that need grow by no more than this may pass the cap by as much
STORED_NUMBERS = 25_000_000  # 200 MB
STORED_DRAWS = (800, 2_000)  # for each chain; longer chains are thinned


def sample_posterior(
    model: Model, method: str, options: Options, rng: np.random.Generator
) -> Posterior:
    tiles = pack(model)
    n_warmup = DEFAULT_WARMUP[method] if options.n_warmup is None else options.n_warmup
    apart = n_warmup >= WARMUP_TO_START_APART and model.layout.n_components > 0
    apart &= model.dyads.groups is None  # modes are those of one map
    with Workers(options.n_jobs) as workers, progress_bar(options.verbose) as bar:
        bar.set_description_str("starts")
        optima = find_starts(model, tiles, options, rng, workers)
        starts = optima.starts(model.layout, options.n_chains, apart)
        reparam = _scatter_starts(model, tiles, starts, rng)
        chains = Chains.of(starts, rng, workers, bar)
        transition = TRANSITIONS[method](model, tiles, reparam, starts)
        plan = Plan(transition, Jumps.first(model, tiles, transition.cost))
        search = ModeSearch(chains, optima.states, rng)

        bar.set_description_str("warm-up")
        bar.total = n_warmup
        plan, window = warm_up(chains, plan, n_warmup, search.join if apart else None)
        if window is not None:
            plan = plan.with_jumps_spent(window.states, 1, JUMP_SHARE)
            plan = search.after_warm_up(plan, window) if apart else plan

        bar.set_description_str("sampling")
        run = _sample(plan, chains, search if apart else None, method, options, bar)
        diagnostics = {
            "n_warmup": chains.n_iterations - run.n_iterations,
            "n_iterations": run.n_iterations,
            "thin": run.thin,
            "mode_gaps": optima.lesser_gaps(),
            "n_landmarks": len(run.plan.mode_jumps.modes) if run.plan.mode_jumps else 0,
            **run.plan.transition.report(run.tallies),
        }
        draws = run.states, run.log_likelihood, run.statistics
        return collect(model, method, *draws, run.verdict, diagnostics, bool(run.plan.mode_jumps))


def _sample(
    plan: Plan, chains: Chains, search: ModeSearch | None, method: str, options: Options, bar: Any
) -> _Run:
    """Draw until done. If the chains are stuck or diverge, count the draws as warm-up."""
    # The first round must be long enough to tell, and some length must be ours to choose.
    may_retune = search is not None and (
        options.n_draws is None
        or (options.n_warmup is None and options.n_draws >= FIRST_ROUND[method])
    )
    work = 0.0
    for n_retunings in count(1):
        run = _Run(chains, plan, options.thin, FIRST_ROUND[method], bar)
        if options.n_draws is None:
            done = run.until_converged(*ITERATION_CAP[method], not may_retune)
        else:
            done = run.until_length(options.n_draws, not may_retune)
        work += 4 * run.n_iterations * plan.cost
        affordable = work < MAX_WORK / 4 and n_retunings <= MAX_RETUNINGS
        if done and run.diverges and affordable and options.n_draws is None:
            assert isinstance(run.plan.transition, HamiltonianTransition)
            plan = replace(run.plan, transition=run.plan.transition.after_divergences())
            continue
        if done or search is None:
            break
        plan = run.plan.with_jumps_spent(run.states, run.thin, JUMP_SHARE * 4**n_retunings)
        plan = search.run(plan, run.states)
        # Where a search finds no second mode, the chains are only slow, and need more draws.
        may_retune = bool(plan.mode_jumps) and affordable and n_retunings < MAX_RETUNINGS
    return run


def _scatter_starts(
    model: Model, tiles: Tiles, starts: np.ndarray, rng: np.random.Generator
) -> Reparameterisation:
    """Move the nodes off the mode by about a posterior sd, in place, and reparameterise there."""
    local = slice(0, model.layout.alpha)
    for state in starts:
        sd = posterior_precision(model, state, tiles.information(state))[local] ** -0.5
        state[local] += np.minimum(sd, 0.3) * rng.standard_normal(len(sd))
        match_spreads(model, state)
    return reparameterise(model, starts[0], tiles.information(starts[0]), radial=True)


class _Run:
    """The draws after warm-up. Unless it is ``patient``, a run gives up when it is stuck."""

    def __init__(self, chains: Chains, plan: Plan, thin: int, first_round: int, bar: Any) -> None:
        self.model, self.chains, self.plan = plan.transition.model, chains, plan
        self.thin, self.first_round, self.bar = thin, first_round, bar
        self.states = np.empty((len(chains.chains), 0, self.model.layout.size))
        self.log_likelihood = np.empty(self.states.shape[:2])
        self.statistics: dict[str, np.ndarray] = {}
        self.tallies: dict[str, np.ndarray] = {}
        self.n_iterations = 0
        self.verdict = Verdict(np.inf, 0.0)

    @property
    def diverges(self) -> bool:
        return diverges_often(*self.tallies.get("divergence", (0, 0)))

    def until_length(self, n_draws: int, patient: bool) -> bool:
        """Return whether the run got to its end."""
        if not patient:
            self._extend(self.first_round)
            if self.verdict.shortfall > max(STUCK, n_draws / self.first_round):
                return False
        if n_draws > self.states.shape[1]:
            self._extend(n_draws - self.states.shape[1])
        return patient or self.verdict.shortfall <= STUCK

    def until_converged(self, lowest_cap: int, highest_cap: int, patient: bool) -> bool:
        """Return whether the run got to its end: convergence, or the cap."""
        n_chains = len(self.states)
        affordable = MAX_WORK / (4 * self.plan.cost)
        cap = int(np.clip(affordable, lowest_cap, highest_cap)) * self.thin
        room = int(np.clip(STORED_NUMBERS // (n_chains * self.model.layout.size), *STORED_DRAWS))
        self._extend(min(self.first_round, room))
        while not self.verdict.converged:
            last = OVERRUN * cap if self.verdict.shortfall <= OVERRUN else cap
            if self.n_iterations >= last:
                break
            if not patient and self._is_stuck():
                return False
            hopeless = self.verdict.min_ess * cap / self.n_iterations < 25 * n_chains
            if hopeless and self.n_iterations >= cap / 6:
                break
            growth = np.clip(1.05 * self.verdict.shortfall, 1.25, 2.0)
            wanted = min(int(growth * self.n_iterations), last) - self.n_iterations
            if self.states.shape[1] + wanted // self.thin > room:
                self._halve()
            self._extend(-(-wanted // self.thin))
        return True

    def _is_stuck(self) -> bool:
        length = self.n_iterations / self.first_round
        # Spare axes let nodes pass each other, but grow and shrink slowly: slow is not stuck.
        patience = 48 if self.model.settings.axis_scales else 8
        return self.verdict.shortfall > max(STUCK, patience / length)

    def _extend(self, n_draws: int) -> None:
        self.bar.total = self.chains.n_iterations + n_draws * self.thin
        states, values = [self.states], [self.log_likelihood]
        # Pieces of about a second keep the progress bar moving.
        piece = max(1, int(1e8 / (self.plan.cost * self.thin)))
        for done in range(0, n_draws, piece):
            segment = self.chains.advance(self.plan, min(piece, n_draws - done), self.thin)
            self.plan = self.plan.measured(segment).with_idle_mode_jumps_slowed(segment)
            states.append(segment.states)
            values.append(segment.log_likelihood)
            for name, more in segment.statistics.items():
                self.statistics[name] = np.hstack([self.statistics.get(name, more[:, :0]), more])
            for name, tally in segment.tallies.items():
                self.tallies[name] = self.tallies.get(name, 0) + tally
        self.states, self.log_likelihood = np.hstack(states), np.hstack(values)
        self.n_iterations += n_draws * self.thin
        self.verdict = judge(
            monitored(self.model, self.states, self.log_likelihood), self.chains.workers
        )
        self.bar.set_postfix_str("R-hat {:.3f}, ESS {:.0f}".format(*self.verdict))

    def _halve(self) -> None:
        """Keep every second draw, from now on too."""
        kept = slice((self.states.shape[1] + 1) % 2, None, 2)
        self.states, self.log_likelihood = self.states[:, kept], self.log_likelihood[:, kept]
        self.statistics = {name: values[:, kept] for name, values in self.statistics.items()}
        self.thin *= 2
