"""Tune Langevin dynamics (``_cython/mcmc/langevin.pyx``) from the pooled warm-up of all chains."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lsmmn._cython.mcmc.langevin import Langevin
from lsmmn._cython.posterior.target import Target
from lsmmn._inference.mcmc.hmc import matrix_power
from lsmmn._inference.mcmc.reparameterisation import Reparameterisation, reparameterise
from lsmmn._inference.mcmc.transition import Segment
from lsmmn._kernels.choice import Tiles
from lsmmn._kernels.pair_sample import PairSample
from lsmmn._model.likelihood import fisher_information
from lsmmn._model.model import Model

N_STEPS = 16  # in an iteration, which takes one force more
# Steps are in sds of a coordinate given all others. The first suits a mass matrix that is a guess.
FIRST_STEP, LONGEST_STEP = 0.12, 0.5
# The step is set so that its squared error in the energy is this much for each coordinate (Robnik,
# Cohn-Gordon and Seljak, 2024). That goes with the step's sixth power.
ENERGY_ERROR = 1e-3
# A coefficient's bias goes with the squared step, and its sd with the inverse root of the number
# of coordinates. Beyond this many, the step shrinks so that their ratio stays.
MANY_COORDINATES = 5_000
FRICTION = 0.1  # about the frequency of the slowest directions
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
    dense_sqrt: np.ndarray  # likewise for the rest, and symmetric up to their scales
    step_size: float = FIRST_STEP
    friction: float = FRICTION
    response: float = RESPONSE
    probe_every: int = 8  # iterations
    n_steps: int = N_STEPS
    noise: np.ndarray | float = 0.0  # the variance of each coordinate's force, over its curvature
    spare: np.ndarray | float = 0.0  # for each axis, the prior's share of its nodes' precision

    @classmethod
    def first(
        cls, model: Model, tiles: Tiles | PairSample, states: np.ndarray
    ) -> LangevinTransition:
        """Guess the coordinates and the mass matrix from some states."""
        information = np.mean([fisher_information(model, x, from_edges=True) for x in states], 0)
        reparam = reparameterise(model, states[0], information, radial=True)
        reparam = replace(reparam, axis_information=SPARE_INFORMATION * reparam.axis_information)
        return cls(model, tiles, reparam, *reparam.split_sd())

    @property
    def cost(self) -> float:
        return (self.n_steps + 1) * force_cost(self.model, self.tiles.cost)

    @property
    def frictions(self) -> np.ndarray:
        drag = self.step_size * np.broadcast_to(self.noise, self.reparam.sd.shape) / 2
        frictions = np.maximum(self.friction, FRICTION_OVER_DRAG * drag)
        # A spare axis's scale waits for its nodes to forget their amplitudes. They do so soonest
        # when the friction equals their frequency, which is 1.
        z = self.model.layout.positions(frictions)
        np.maximum(z, self.spare, out=z)
        return frictions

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

    def _spare_shares(self, states: np.ndarray) -> np.ndarray:
        """A node's information along an axis grows with that axis's variance."""
        variance = self.model.layout.positions(states).var(axis=1).mean(axis=0) + 1e-300
        information = self.reparam.axis_information / SPARE_INFORMATION * variance / variance.mean()
        return 1 / (1 + information * variance)

    def adapted(self, segment: Segment, last: bool) -> LangevinTransition:
        measured = segment.measurements
        tuned = self.with_step_for(measured)
        if last:
            return tuned
        count, free = measured["n_forces"], self.reparam.dense
        stiffness = measured["node_forces"] / count
        if self.model.position_prior.axis_scales:
            tuned = replace(tuned, spare=self._spare_shares(segment.states[:, -1]))
        else:
            self._by_node(stiffness)
        crossed = measured["dense_forces"][np.ix_(free, free)] / count
        if not (np.isfinite(stiffness.sum() + crossed.sum()) and np.diag(crossed).all()):
            return tuned
        dense_sqrt, size = np.zeros_like(self.dense_sqrt), np.sqrt(np.diag(crossed))
        if free.any():
            doubt = min(1, len(size) / (2 * count))
            correlation = (1 - doubt) * crossed / np.outer(size, size) + doubt * np.eye(len(size))
            dense_sqrt[np.ix_(free, free)] = matrix_power(correlation, -0.5) / size
        node_sd = (stiffness + 4 / count / self.node_sd**2) ** -0.5
        return replace(tuned, node_sd=node_sd, dense_sqrt=dense_sqrt)

    def report(self, tallies: dict[str, np.ndarray]) -> dict[str, Any]:
        return {
            "divergences": int(tallies["divergence"][0]),
            "step_size": self.step_size,
            "force": "sampled" if isinstance(self.tiles, PairSample) else "exact",
            "force_noise": float(np.mean(self.noise)),
        }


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
