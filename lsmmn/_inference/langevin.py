"""The course of a fit by Langevin dynamics: starts, warm-up, and sampling until convergence."""

from dataclasses import replace
from typing import Any

import numpy as np

from lsmmn._cython.kernels.likelihood import TILE_WIDTH
from lsmmn._inference.chains import Chains, Plan
from lsmmn._inference.collect import collect
from lsmmn._inference.initial import reference_start, spectral_starts
from lsmmn._inference.mcmc.langevin import (
    FRICTION,
    LangevinTransition,
    energy_error,
    force_cost,
    is_too_coarse,
)
from lsmmn._inference.mcmc.trace import Trace
from lsmmn._inference.mcmc.transition import Segment
from lsmmn._inference.multimodal.weighing import leave_poor_modes, move_to
from lsmmn._inference.options import Options
from lsmmn._inference.progress import progress_bar
from lsmmn._inference.workers import Workers
from lsmmn._kernels.cost import force_costs, pack_or_sample
from lsmmn._model.model import Model
from lsmmn._posterior import Posterior

DEFAULT_WARMUP = 100  # iterations
BLUR = 0.5  # of the starts, in sds of the map
# Shares of the warm-up, with their frictions. While the chains fall from their starts, the forces
# say nothing of the posterior's curvature, and the heat of the fall must be drawn off.
SETTLING = ((0.04, 2.0), (0.06, 1.0), (0.1, 0.5))
TUNING = ((0.05, 0.3), (0.1, 0.2), (0.25, FRICTION), (0.2, FRICTION), (0.2, FRICTION))
N_BEFORE_WEIGHING = 3  # windows of tuning, after which chains leave poor modes
SEEN_DRAWS = 40  # of a window
FIRST_ROUND = 120  # iterations
MAX_RESTARTS = 3
WAIT_FOR_MAP = 3.0  # once the coefficients have converged, chains grow by this factor at most
MAX_WORK = 8e10  # in Transition.cost; three to five minutes of two cores
SHORT_WAIT = MAX_WORK / 20  # a map that needs less than this is always waited for
ITERATION_CAP = (1_000, 12_000)
USUAL_FORCES = 45_000  # of a fit that converges


def follow_dynamics(model: Model, options: Options, rng: np.random.Generator) -> Posterior:
    n_warmup = DEFAULT_WARMUP if options.n_warmup is None else options.n_warmup
    with Workers(options.n_jobs) as workers, progress_bar(options.verbose) as bar:
        bar.set_description_str("warm-up")
        bar.total = n_warmup
        chains = Chains.of(_starts(model, options, rng), rng, workers, bar)
        transition = LangevinTransition.first(model, pack_or_sample(model), chains.states)
        for share, friction in SETTLING:
            _window(chains, replace(transition, friction=friction, response=0), share * n_warmup)
            transition = LangevinTransition.first(model, transition.tiles, chains.states)
        transition, weighed, gathered = _tune(chains, transition, n_warmup), False, False

        bar.set_description_str("sampling")
        for n_restarts in range(MAX_RESTARTS + 1):
            trace = Trace(model, options, rng)
            may_restart = n_restarts < MAX_RESTARTS and options.n_warmup is None
            if _sample(chains, Plan(transition), trace, options, may_restart, gathered, bar):
                coarse = is_too_coarse(model, energy_error(trace.measurements))
                if not (coarse and may_restart and options.n_draws is None):
                    break
                transition = transition.with_step_for(trace.measurements)
                continue
            # The draws so far count as warm-up.
            moved = leave_poor_modes(chains, model, *trace.take_draws()[:2])
            if trace.coefficients_differ:
                first = LangevinTransition.first(model, transition.tiles, chains.states)
                transition = _tune(chains, first, n_warmup)
                continue
            if weighed or not moved:
                move_to(chains, trace.typical_chain(), np.ones(options.n_chains, bool))
                gathered = True
            weighed = True
            _window(chains, transition, n_warmup / 4)

    draws = trace.take_draws()
    diagnostics = {
        "n_warmup": chains.n_iterations - trace.n_iterations,
        "energy_error": energy_error(trace.measurements),
        "one_of_several_maps": gathered,
        **trace.report(draws[0]),
        **transition.report(trace.tallies),
    }
    return collect(model, "langevin", *draws, trace.verdict, diagnostics)


def usual_work(model: Model) -> float:
    """Return what a fit is likely to cost, as ``MAX_WORK`` counts it."""
    return USUAL_FORCES * force_cost(model, min(force_costs(model)) / TILE_WIDTH)


def _starts(model: Model, options: Options, rng: np.random.Generator) -> np.ndarray:
    count = min(options.n_init or options.n_chains, options.n_chains)
    starts = list(spectral_starts(model, options.init, count, BLUR, rng))
    if len(starts) > 1 and model.settings.signed_distances:
        starts[-1] = reference_start(model, BLUR, rng)
    return np.resize(starts, (options.n_chains, model.layout.size))


def _window(chains: Chains, transition: LangevinTransition, length: float) -> Segment | None:
    if (n_iterations := round(length)) == 0:
        return None
    if transition.model.position_prior.axis_scales:
        _sort_axes(chains, transition.model)
    n_seen = min(SEEN_DRAWS, Trace.room(transition.model, len(chains.chains)) // 2)
    thin = -(-n_iterations // n_seen)
    return chains.advance(Plan(transition), round(n_iterations / thin), thin)


def _sort_axes(chains: Chains, model: Model) -> None:
    """Put each chain's longest axes first, so that one mass matrix suits all chains."""
    places = [model.table.index(x.name) for x in model.table if "component" in x.axes]
    for chain in chains.chains:
        order = np.argsort(-model.layout.positions(chain.state).var(axis=0))
        for values in (chain.state, *(x for x in chain.memory.values() if len(x) > 1)):
            for index in places:
                values[index] = values[index[..., order]]


def _tune(chains: Chains, transition: LangevinTransition, n_warmup: int) -> LangevinTransition:
    for index, (share, friction) in enumerate(TUNING, 1):
        response = transition.response * (friction == FRICTION)
        probing = replace(transition, friction=friction, response=response, probe_every=1)
        if (segment := _window(chains, probing, share * n_warmup)) is None:
            continue
        transition = transition.adapted(segment, index == len(TUNING))
        if index == N_BEFORE_WEIGHING:
            leave_poor_modes(chains, transition.model, segment.states, segment.log_likelihood)
    return transition


def _sample(
    chains: Chains,
    plan: Plan,
    trace: Trace,
    options: Options,
    may_restart: bool,
    gathered: bool,
    bar: Any,
) -> bool:
    """Return whether the run got to its end. It may stop where the chains differ."""
    # Pieces of about a second keep the progress bar moving.
    piece = int(np.clip(2e8 / plan.cost, 4, Trace.room(trace.model, 4) // 4))

    def extend_to(n_iterations: int) -> None:
        bar.total = chains.n_iterations + n_iterations - trace.n_iterations
        while trace.n_iterations < n_iterations:
            trace.add(chains.advance(plan, min(piece, n_iterations - trace.n_iterations)))
        trace.judge(chains.workers)
        bar.set_postfix_str("R-hat {:.3f}, ESS {:.0f}".format(*trace.verdict))

    if options.n_draws is not None:
        extend_to(options.n_draws * options.thin)
        return True
    cap = int(np.clip(MAX_WORK / (4 * plan.cost), *ITERATION_CAP)) * options.thin
    extend_to(FIRST_ROUND * options.thin)
    while not trace.verdict.converged and trace.n_iterations < cap:
        if may_restart and (trace.coefficients_differ or (trace.maps_differ and not gathered)):
            return False
        aim = trace.verdict if trace.positions.shortfall <= WAIT_FOR_MAP else trace.coefficients
        hopeless = aim.shortfall * trace.n_iterations > 4 * cap and trace.n_iterations > cap / 6
        is_cheap = trace.positions.shortfall * trace.n_iterations * 4 * plan.cost < SHORT_WAIT
        if (aim.converged and not is_cheap) or hopeless:
            break
        extend_to(min(int(np.clip(1.05 * aim.shortfall, 1.15, 1.5) * trace.n_iterations), cap))
    return True
