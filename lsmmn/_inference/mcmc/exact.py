"""The exact methods: starts at the modes, warm-up, and jumps between the modes that hold mass."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lsmmn._inference.initial import match_spreads
from lsmmn._inference.mcmc.gibbs import GibbsTransition
from lsmmn._inference.mcmc.hmc import HamiltonianTransition, slowest_distances
from lsmmn._inference.mcmc.langevin import Dynamics
from lsmmn._inference.mcmc.reparameterisation import posterior_precision, reparameterise
from lsmmn._inference.mcmc.starts import find_starts
from lsmmn._inference.multimodal.search import ModeSearch, Plan, warm_up
from lsmmn._inference.sampling import Method
from lsmmn._inference.trace import Trace, mixing_of
from lsmmn._kernels.choice import pack
from lsmmn._posterior.posterior import diverges_often

# A shorter warm-up could not bring a chain back from a poor mode, so all start at the best.
WARMUP_TO_START_APART = 100
# Chains that must grow by more than this are tuned again. Their draws are then a small loss.
STUCK = 3.0
SHORTER_STEP = 0.7


class Exact(Method):
    local: type[HamiltonianTransition | GibbsTransition]
    transition: Plan
    search: ModeSearch | None = None  # while one may still find something

    def warm_up(self) -> None:
        has_choices = self.model.settings.axis_scales or "gamma" in self.model.table
        if has_choices and self.n_warmup >= WARMUP_TO_START_APART:
            pilot = Dynamics(self.model, replace(self.options, n_warmup=None), self.chains)
            pilot.settle(self.options.n_chains)
            self.model = pilot.model
        model, chains, layout = self.model, self.chains, self.model.layout
        tiles = pack(model)
        apart = self.n_warmup >= WARMUP_TO_START_APART and layout.n_components > 0
        apart &= model.dyads.groups is None  # modes are those of one map
        self.optima = find_starts(model, tiles, self.options, chains.rng, chains.workers)
        starts = self.optima.starts(layout, self.options.n_chains, apart)
        for state in starts:  # move the nodes off the mode by about a posterior sd
            sd = posterior_precision(model, state, tiles.information(state))[: layout.alpha] ** -0.5
            state[: layout.alpha] += np.minimum(sd, 0.3) * chains.rng.standard_normal(len(sd))
            match_spreads(model, state)
        chains.start(starts)
        reparam = reparameterise(model, starts[0], tiles.information(starts[0]), radial=True)
        plan = Plan(self.local.first(model, tiles, reparam, starts))
        search = self.search = ModeSearch(chains, self.optima.states) if apart else None
        plan, window = warm_up(chains, plan, self.n_warmup, search.join if search else None)
        self.transition = search.after_warm_up(plan, window) if search and window else plan

    def extend(self, trace: Trace, n_draws: int) -> None:
        trace.add(segment := self.chains.advance(self.transition, n_draws, trace.thin))
        if jumps := self.transition.mode_jumps:
            self.transition = Plan(self.transition.local, jumps.unless_idle(segment.measurements))

    def mixing_of_positions(self, trace: Trace) -> tuple[float, float] | None:
        if not (self.model.layout.n_components or self.model.identified.any()):
            return None
        distances = slowest_distances(self.model.layout.positions(trace["states"]), trace.parts)
        values = np.concatenate([trace["log_likelihood"][None], *distances])
        rhat, ess = mixing_of(values, self.chains.workers)
        return rhat.max(), ess.min()

    def retune(self, trace: Trace) -> bool:
        plan, length = self.transition, trace.n_iterations / self.first_round
        # Spare axes let nodes pass each other, but grow and shrink slowly: slow is not stuck.
        patience = 48 if self.model.settings.axis_scales else 8
        if self.search and trace.shortfall > max(STUCK, patience / length):
            self.transition = self.search.run(plan, trace["states"])
            # Where a search finds no second mode, the chains are only slow, and need more draws.
            self.search = self.search if self.transition.mode_jumps else None
            return True
        diverges = diverges_often(*trace.tallies.get("divergence", (0, 0)))
        if diverges and self.options.n_draws is None:
            assert isinstance(plan.local, HamiltonianTransition)
            shorter = replace(plan.local, step_size=SHORTER_STEP * plan.local.step_size)
            self.transition = Plan(shorter, plan.mode_jumps)
            return True
        return False

    def diagnostics(self, trace: Trace) -> dict[str, Any]:
        jumps = self.transition.mode_jumps
        return {
            "mode_gaps": self.optima.lesser_gaps(),
            "n_landmarks": len(jumps.modes) if jumps else 0,
            "acceptance": {
                name: float(accepted / proposed)
                for name, (accepted, proposed) in trace.tallies.items()
                if proposed and name not in ("divergence", "leapfrog")
            },
        }


class HMC(Exact):
    name, local = "hmc", HamiltonianTransition
    n_warmup, first_round, max_iterations = 200, 500, 24_000

    def diagnostics(self, trace: Trace) -> dict[str, Any]:
        assert isinstance(self.transition.local, HamiltonianTransition)
        return super().diagnostics(trace) | {
            "divergences": int(trace.tallies["divergence"][0]),
            "step_size": self.transition.local.step_size,
            "mean_steps": float(trace.tallies["leapfrog"][0] / trace.tallies["trajectory"][1]),
        }


class Gibbs(Exact):
    name, local = "gibbs", GibbsTransition
    n_warmup, first_round, max_iterations = 600, 1_600, 100_000
