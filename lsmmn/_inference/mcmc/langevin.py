"""Langevin dynamics (``_cython/mcmc/langevin.pyx``): its starts, tuning and stopping rule."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lsmmn._cython.kernels.likelihood import TILE_WIDTH
from lsmmn._cython.mcmc.langevin import Langevin
from lsmmn._cython.posterior.target import Target
from lsmmn._inference.axes import supported_axes
from lsmmn._inference.chains import MAX_WORK, Chains, Segment
from lsmmn._inference.initial import match_distance_weights, reference_start, spectral_starts
from lsmmn._inference.mcmc.hmc import matrix_power
from lsmmn._inference.mcmc.reparameterisation import (
    Reparameterisation,
    fitted_to_draws,
    reparameterise,
)
from lsmmn._inference.multimodal.modes import group_chains
from lsmmn._inference.multimodal.weighing import leave_poor_modes
from lsmmn._inference.options import Options
from lsmmn._inference.sampling import Method
from lsmmn._inference.trace import Trace, mixing_of
from lsmmn._inference.workers import Cancelled
from lsmmn._kernels.choice import Tiles
from lsmmn._kernels.cost import force_costs, pack_or_sample
from lsmmn._kernels.pair_sample import PairSample
from lsmmn._model.build import rebuild
from lsmmn._model.likelihood import fisher_information, linear_predictor
from lsmmn._model.model import Model

BLUR = 0.5  # of the starts, in sds of the map
# Shares of the warm-up, with their frictions. While the chains fall from their starts, the forces
# say nothing of the posterior's curvature, and the heat of the fall must be drawn off.
SETTLING = ((0.04, 2.0), (0.05, 1.0), (0.06, 0.5))
TUNING = ((0.05, 0.3), (0.1, 0.2), (0.15, 0.1), (0.25, 0.1))
# These follow the choice of modes and axes.
RETUNING = ((0.04, 0.3), (0.08, 0.2), (0.1, 0.1), (0.08, 0.1))
LEAST_DRAWS = 10  # of the window from which those are chosen
# Beyond this gamma, the map bends so that pairs fit the few points of a coarse quadrature.
LARGE_GAMMA = 2.5
SEEN_DRAWS = 20  # of a window
PROBES = 6  # of the error in the energy, in each chain and window
WATCHED_EDGES = 200
SLOW_SHARE = 0.1  # of those; among hundreds, the worst would always fail
# Chains may differ, and not just be slow, at this R-hat or if they need this many iterations.
DIFFERENT_RHAT, HOPELESS_LENGTH = 1.2, 1_500
SHORT_RUN = 24  # iterations; such a run tells most by the map that it holds
MORE_STARTS = 4  # the factor by which the runs first multiply, and later at most
DIFFERENT_PREDICTIONS = 2.0  # a shortfall; chains below it are only slow, and need length
ESS_OF_A_MAP = 4  # a run that adds less tells little but its map
MARGIN = 1.15  # on the runs that the ESS asks for
CHEAP_WORK = MAX_WORK / 50
# A large fit takes about so many iterations with its warm-up, and a map of more nodes takes more.
USUAL_ITERATIONS, USUAL_NODES = 160, 5_000
N_STEPS = 16  # in an iteration
# Steps are in sds of a coordinate given all others. The first suits a mass matrix that is a guess.
FIRST_STEP, LONGEST_STEP = 0.24, 0.5
# The scheme is exact for a normal prior, so entries that the data hardly touch take longer steps.
# Their scale then mixes as many times faster. A step of 2 would be unstable.
MAX_HASTE, LONGEST_PRIOR_STEP = 4.0, 1.1
# The step is set so that its squared error in the energy is this much for each coordinate (Robnik,
# Cohn-Gordon and Seljak, 2024). That goes with the step's sixth power.
ENERGY_ERROR = 1e-3
# A coefficient's bias goes with the squared step, and its sd with the inverse root of the number
# of coordinates. Beyond this many, the step shrinks so that their ratio stays.
MANY_COORDINATES = 5_000
FRICTION = 0.04  # about the frequency of the slowest directions
# A thermostat also cools the directions that the noise does not heat. So each coordinate's own
# friction is at least this many times what its thermostat must add.
FRICTION_OVER_DRAG = 8.0
# A spare axis has less information than the typical one, so it is kept nearer to non-centred.
SPARE_INFORMATION = 0.2
RESPONSE = 5e-3  # of the thermostats: the variance of the friction that they add


@dataclass(frozen=True)
class LangevinTransition:
    model: Model
    tiles: Tiles | PairSample
    reparam: Reparameterisation
    node_sd: np.ndarray  # the root of the inverse mass matrix, where that is diagonal
    dense_sqrt: np.ndarray  # likewise for the rest
    prior_share: np.ndarray  # of each coordinate's precision, where its scale moves
    step_size: float = FIRST_STEP
    friction: float = FRICTION
    response: float = RESPONSE
    probe_every: int = 8  # iterations
    n_steps: int = N_STEPS
    noise: np.ndarray | float = 0.0  # the variance of each coordinate's force, over its curvature

    @classmethod
    def first(
        cls, model: Model, tiles: Tiles | PairSample, state: np.ndarray, held: bool
    ) -> LangevinTransition:
        """Guess the coordinates and the mass matrix. The axes' proportions may be ``held``."""
        layout, table = model.layout, model.table
        information = fisher_information(model, state, from_edges=True)
        reparam = reparameterise(model, state, information, radial=True)
        reparam = replace(reparam, axis_information=SPARE_INFORMATION * reparam.axis_information)
        nodes, share = slice(layout.alpha), np.zeros(len(reparam.sd))
        share[nodes] = (table.entries["spread"][nodes] >= 0) / (
            1 + information[nodes] * table.prior_moments(state, nodes)[1]
        )
        if held and model.settings.axis_scales:
            scales = table.index("axis_scale")
            reparam.sd[scales], reparam.free[scales - layout.alpha] = 0.0, False
            layout.positions(share)[:] = 0.0
        return cls(model, tiles, reparam, *reparam.split_sd(), share)

    @property
    def cost(self) -> float:
        return self.n_steps * force_cost(self.model, self.tiles.cost)

    @property
    def is_noisy(self) -> bool:
        return isinstance(self.tiles, PairSample)

    @property
    def largest_error(self) -> float:
        """What a probe counts for at most, so that no single one halves the step."""
        return 30 * wanted_energy_error(self.model)

    @property
    def largest_fall(self) -> float:
        """An iteration that lowers the log-likelihood by more has diverged, and is undone."""
        return 1_000 + 10 * (self.model.layout.size + len(self.model.dyads.edges))

    @property
    def haste(self) -> np.ndarray:
        """The factor on each coordinate's step. Only the likelihood's share of it has a bias."""
        haste = np.maximum(1 - self.prior_share, MAX_HASTE**-2) ** -0.5
        haste[len(self.node_sd) :] = 1.0
        return np.clip(haste, 1, LONGEST_PRIOR_STEP / self.step_size)

    @property
    def frictions(self) -> np.ndarray:
        drag = self.step_size * self.haste**2 * self.noise / 2
        # A scale mixes only as fast as the squares of the entries that it governs. Where the
        # prior alone holds those, they do best with a friction somewhat below their frequency.
        least = np.maximum(self.friction, self.prior_share * np.sqrt(self.haste))
        return np.maximum(least, FRICTION_OVER_DRAG * drag)

    def target(self, cancelled: Cancelled) -> Target:
        return Target(self.model, self.tiles, self.reparam, cancelled, exact=False)

    def moves(self, target: Target, generator: np.random.Generator, adapt: bool) -> list[Any]:
        return [Langevin(target, generator, self)]

    def with_step_for(self, measured: dict[str, np.ndarray]) -> LangevinTransition:
        """Fit the step to the error in the energy, and the friction to the force's noise."""
        change = (wanted_energy_error(self.model) / (energy_error(measured) + 1e-300)) ** (1 / 6)
        step_size = min(float(np.clip(change, 0.5, 2)) * self.step_size, LONGEST_STEP)
        noise = measured["force_noise"] / measured["energy_errors"][1]
        return replace(self, step_size=step_size, noise=self._by_node(noise))

    def _by_node(self, values: np.ndarray) -> np.ndarray:
        """Make values alike for a node's axes, in place, so that the map may turn."""
        if (z := self.model.layout.positions(values)).size:
            z[:] = z.mean(axis=1, keepdims=True)
        return values

    def adapted(self, segment: Segment, last: bool) -> LangevinTransition:
        measured = segment.measurements
        tuned = self.with_step_for(measured)
        if last:
            return tuned
        count, free = measured["n_forces"], self.reparam.dense
        stiffness = measured["node_forces"] / count
        if not self.model.settings.axis_scales:
            self._by_node(stiffness)
        crossed = measured["dense_forces"][np.ix_(free, free)] / count
        if not np.diag(crossed).all():
            return tuned
        dense_sqrt = np.zeros_like(self.dense_sqrt)
        if free.any():
            # Shrink towards the last estimate, and not the diagonal, which would hide any ridge.
            last, doubt = self.dense_sqrt[np.ix_(free, free)], min(1, free.sum() / count) ** 3
            whitened = last @ crossed @ last.T
            whitened = (1 - doubt) * whitened + doubt * np.diag(np.diag(whitened))
            dense_sqrt[np.ix_(free, free)] = matrix_power(whitened, -0.5) @ last
        node_sd = (stiffness + 4 / count / self.node_sd**2) ** -0.5
        return replace(tuned, node_sd=node_sd, dense_sqrt=dense_sqrt)


class Dynamics(Method):
    name, target_ess = "langevin", 100
    n_warmup, first_round, max_iterations = 80, 60, 6_000
    transition: LangevinTransition
    has_chosen = False  # the axes, and their proportions

    def __init__(self, model: Model, options: Options, chains: Chains) -> None:
        super().__init__(model, options, chains)
        self.first_model = model  # with all axes, and the coarse rule

    def warm_up(self) -> None:
        self.settle(self.options.n_chains)
        self._tune(RETUNING, self.has_chosen)
        self.work_of_warm_up = self.chains.work

    def settle(self, n_runs: int, like: Model | None = None) -> None:
        """Start runs and let them find their modes. Choose the axes and the rule, or copy them."""
        self.model = model = self.first_model
        options, chains = self.options, self.chains
        self.tiles, count = pack_or_sample(model), min(options.n_init or n_runs, n_runs)
        starts = list(spectral_starts(model, options.init, count, BLUR, chains.rng))
        for state in starts:
            match_distance_weights(model, state)
        for index in range(len(starts) - 1, 0, -4) if model.settings.signed_distances else ():
            starts[index] = reference_start(model, BLUR, chains.rng)
        self.may_add_starts = len(starts) == n_runs > 1
        chains.start(np.resize(starts, (n_runs, model.layout.size)))
        for share, friction in SETTLING:
            # An axis that shrinks before the nodes have found their places on it is slow to grow.
            first = LangevinTransition.first(model, self.tiles, chains.states[0], held=True)
            self._window(replace(first, friction=friction, response=0), share)
        segment = self._tune(TUNING, held=False)
        if segment is None or segment.states.shape[1] < LEAST_DRAWS:
            return
        poor = leave_poor_modes(chains, model, segment.states, segment.log_likelihood)
        draws = segment.states[~poor]
        if like:  # a copy would cost as much as a run, and repeat its source's map
            n_runs = len(draws) + -len(draws) % chains.n_chains
            chains.start(draws[np.sort(np.arange(n_runs) % len(draws)), -1])
        rule = like.settings.pair_rule if like else _pair_rule(model, draws)
        if rule != model.settings.pair_rule:
            self.model = rebuild(model, pair_rule=rule)
        if model.settings.axis_scales:
            n_axes = like.layout.n_components if like else None
            self.model, states = supported_axes(self.model, draws, chains.states, n_axes)
            chains.start(states)
            self.has_chosen = True
        if self.model is not model:
            self.tiles = pack_or_sample(self.model)

    def _tune(self, windows: tuple[tuple[float, float], ...], held: bool) -> Segment | None:
        """Fit the mass matrix in all windows but the last, and the step in all. Return the last."""
        tuned = LangevinTransition.first(self.model, self.tiles, self.chains.states[0], held)
        reparam = fitted_to_draws(tuned.reparam, self.model, self.tiles, self.chains.states)
        tuned, segment = replace(tuned, reparam=reparam), None
        for index, (share, friction) in enumerate(windows, 1):
            # A thermostat that met the heat of the fall would cool the chains long after it.
            response = tuned.response * (index > 2)
            every = max(round(share * self.n_warmup / PROBES), 1)
            probing = replace(tuned, friction=friction, response=response, probe_every=every)
            if segment := self._window(probing, share):
                tuned = tuned.adapted(segment, index == len(windows))
        self.transition = tuned
        return segment

    def _window(self, transition: LangevinTransition, share: float) -> Segment | None:
        if (n_iterations := round(share * self.n_warmup)) == 0:
            return None
        self.chains.line_up(self.model)
        thin = -(-n_iterations // SEEN_DRAWS)
        return self.chains.advance(transition, round(n_iterations / thin), thin)

    def mixing_of_positions(self, trace: Trace) -> tuple[float, float] | None:
        """The chains may hold different maps, but must agree on the predictors of the edges."""
        model, keys = self.model, self.model.dyads.nonzero()[0]
        if not (len(keys) and model.layout.alpha):
            return None
        edges = model.dyads.decode(keys[:: -(-len(keys) // WATCHED_EDGES)])
        eta = [
            linear_predictor(model, model.table.parameters(x), *edges).T for x in trace["states"]
        ]
        by_edge = np.moveaxis(trace.by_chain(np.array(eta)), -1, 0)
        rhat, ess = mixing_of(by_edge, self.chains.workers)
        return np.quantile(rhat, 1 - SLOW_SHARE), np.quantile(ess, SLOW_SHARE)

    @property
    def may_restart(self) -> bool:
        return self.options.n_warmup is None and self.options.n_draws is None

    def retune(self, trace: Trace) -> bool:
        if not self.may_restart:
            return False
        if is_too_coarse(self.model, energy_error(trace.measurements)):
            self.transition = self.transition.with_step_for(trace.measurements)
            return True
        differ = trace.of_coefficients[0] > DIFFERENT_RHAT or _is_hopeless(trace)
        draws = trace["states"], trace["log_likelihood"]
        if not (differ and leave_poor_modes(self.chains, self.model, *draws).any()):
            return False
        self._tune(RETUNING, self.has_chosen)
        return True

    def add_runs(self, trace: Trace) -> bool:
        """A few maps cannot stand for all, and longer chains would only repeat them."""
        chains, kept = self.chains, self.chains.chains
        of_draws = SHORT_RUN * trace.thin * 4 * self.transition.cost
        affordable = (MAX_WORK - chains.work) / (self.work_of_warm_up + of_draws)
        factor = np.clip(MARGIN * trace.shortfall, MARGIN, MORE_STARTS)
        wanted = np.ceil((factor - 1) * len(kept) / chains.n_chains)
        least = MORE_STARTS - 1 if len(kept) == chains.n_chains else 1
        if affordable < least or not self._needs_runs(trace):
            return False
        self.settle(int(np.clip(wanted, least, affordable)) * chains.n_chains, like=self.model)
        self._tune(RETUNING, self.has_chosen)
        self.first_round = SHORT_RUN
        order = trace.add_runs(
            chains.advance(self.transition, min(SHORT_RUN, trace.n_kept), trace.thin)
        )
        runs = kept + chains.chains
        chains.chains = [runs[index] for index in order]
        chains.line_up(self.model)
        return True

    def _needs_runs(self, trace: Trace) -> bool:
        """Tell whether the runs hold different maps, and length would not mend that."""
        if not (self.may_restart and self.may_add_starts and trace.parts):
            return False
        n_runs = len(self.chains.chains)
        is_worth_it = trace.shortfall > 1 and trace.min_ess < ESS_OF_A_MAP * n_runs
        if n_runs == self.chains.n_chains:
            differ = bool(self.rule.shortfall(*trace.of_positions) >= DIFFERENT_PREDICTIONS)
            is_worth_it |= differ or _is_hopeless(trace) or self.chains.work < CHEAP_WORK
        if not (is_worth_it and np.isfinite(trace.min_ess)):
            return False
        # A map that drifts slowly has a wide spread over the whole run, which hides the gaps.
        latest = trace["states"][:, -max(SHORT_RUN // trace.thin, LEAST_DRAWS) :]
        z = self.model.layout.positions(latest)[:, :, trace.parts[0]]
        return bool(group_chains(z).any())

    def diagnostics(self, trace: Trace) -> dict[str, Any]:
        return {
            "energy_error": energy_error(trace.measurements),
            "divergences": int(trace.tallies["divergence"][0]),
            "step_size": self.transition.step_size,
            "force": "sampled" if self.transition.is_noisy else "exact",
            "force_noise": float(np.mean(self.transition.noise)),
        }


def _pair_rule(model: Model, draws: np.ndarray) -> str:
    gamma = model.table.values("gamma", draws) if "gamma" in model.table else np.zeros((1, 1))
    is_large = np.any(np.abs(gamma).mean(axis=(0, 1)) > LARGE_GAMMA)
    return "fine" if is_large else model.settings.pair_rule


def _is_hopeless(trace: Trace) -> bool:
    return trace.shortfall * trace.n_iterations > HOPELESS_LENGTH


def usual_work(model: Model) -> float:
    """Return what a fit of a large network is likely to cost."""
    force = force_cost(model, min(force_costs(model)) / TILE_WIDTH)
    n_iterations = USUAL_ITERATIONS * max(max(map(len, model.dyads.members)) / USUAL_NODES, 1)
    return 4 * n_iterations * N_STEPS * force


def force_cost(model: Model, of_likelihood: float) -> float:
    return of_likelihood + 5 * model.layout.size + 100


def wanted_energy_error(model: Model) -> float:
    return ENERGY_ERROR * min(1, MANY_COORDINATES / max(model.layout.conjugate, 1)) ** 1.5


def is_too_coarse(model: Model, error: float) -> bool:
    """Tell whether a run's error in the energy shows twice the bias that was aimed at."""
    return error > 2**3 * wanted_energy_error(model)


def energy_error(measurements: dict[str, np.ndarray]) -> float:
    """Return the mean squared error in the energy of a step, for each coordinate."""
    total, count = measurements["energy_errors"]
    return float(total / count)
