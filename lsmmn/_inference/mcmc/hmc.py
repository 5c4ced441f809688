"""Tune Hamiltonian Monte Carlo from the pooled warm-up of all chains."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lsmmn._cython.diagnostics.mixing import slowest_partners
from lsmmn._cython.mcmc.gibbs import NodeSweep
from lsmmn._cython.mcmc.hmc import Hamiltonian
from lsmmn._cython.posterior.target import Target
from lsmmn._inference.alignment import mean_shape, rotate_onto
from lsmmn._inference.chains import Segment
from lsmmn._inference.initial import find_parts
from lsmmn._inference.mcmc.reparameterisation import (
    Reparameterisation,
    fitted_to_draws,
    reparameterise,
)
from lsmmn._kernels.binomial_tiles import BinomialTiles, pack_binomial
from lsmmn._kernels.choice import Tiles, node_order
from lsmmn._model.model import Model

MIN_WINDOW = 10  # iterations; fewer say more about the start than about the posterior
# About a quarter turn, after which a normal coordinate and its square have both forgotten.
SHORTEST_DURATION = 1.4
# A node with two places has a spread far beyond its room in any one place. Its inverse mass stays
# within this many times that room, or it would shorten every other node's steps.
WIDEST_VARIANCE = 2.0
# A node is slow if it moves this much less than most, for its spread. The slowest few take walks.
SLOW_NODE, NODES_PER_WALKER, N_WALKS = 0.6, 16, 3


class Walks(NamedTuple):
    """Metropolis steps as long as a node's spread, which cross between its likely places."""

    stars: BinomialTiles
    nodes: np.ndarray
    sd: np.ndarray
    paper_share: float = 0.0

    @classmethod
    def for_slow_nodes(cls, model: Model, states: np.ndarray) -> Walks | None:
        layout = model.layout
        z = rotate_onto(layout.positions(states), mean_shape(layout.positions(states)))
        variance = z.var(axis=(0, 1)).mean(axis=1) + 1e-300
        jumps = np.mean(np.diff(z, axis=1) ** 2, axis=(0, 1, 3)) / variance
        slow = np.argsort(jumps)[: layout.n_nodes // NODES_PER_WALKER]
        if not len(slow := slow[jumps[slow] < SLOW_NODE * np.median(jumps)]):
            return None
        sd = np.zeros(layout.conjugate)
        layout.positions(sd)[:] = np.sqrt(variance)[:, None]
        stars = pack_binomial(model, node_order(model), stars=True)
        return cls(stars, np.repeat(slow, N_WALKS).astype(np.int64), sd)


@dataclass(frozen=True)
class HamiltonianTransition:
    model: Model
    tiles: Tiles
    reparam: Reparameterisation
    node_inverse_mass: np.ndarray  # diagonal, for the nodes and coefficients past MAX_DENSE
    dense_inverse_mass: np.ndarray  # for the rest
    dense_sqrt: np.ndarray  # dense_sqrt.T @ dense_sqrt gives it
    step_size: float = 0.2
    duration: float = 2.2
    max_steps: float = 64.0
    reparameterised_at_draws: bool = False
    walks: Walks | None = None

    @classmethod
    def first(
        cls, model: Model, tiles: Tiles, reparam: Reparameterisation, starts: np.ndarray
    ) -> HamiltonianTransition:
        local, dense = reparam.split_sd()
        return cls(model, tiles, reparam, local**2, dense**2, dense)

    @property
    def cost(self) -> float:
        steps = min(self.duration / self.step_size, self.max_steps)
        walked = len(self.walks.nodes) / self.model.layout.n_nodes if self.walks else 0
        return (steps + 5 + 12 * walked) * self.gradient_cost

    @property
    def gradient_cost(self) -> float:
        return self.tiles.cost + 3 * self.model.layout.size + 100

    def moves(self, target: Target, generator: np.random.Generator, adapt: bool) -> list[Any]:
        walks = [NodeSweep(self.model, target, generator, self.walks)] if self.walks else []
        return [*walks, Hamiltonian(target, generator, self, adapt)]

    def adapted(self, segment: Segment, last: bool) -> HamiltonianTransition:
        tuned = replace(self, step_size=float(np.exp(np.mean(np.log(segment.step_sizes)))))
        if segment.states.shape[1] < MIN_WINDOW:
            return tuned
        if not self.reparameterised_at_draws and self.model.table.scales().any():
            return tuned._reparameterised(segment.states[:, -1])
        if last:
            return replace(tuned, duration=tuned._better_duration(segment))
        layout, first = self.model.layout, len(self.node_inverse_mass)
        settled = segment.points.shape[1] // 5
        if layout.n_components and isinstance(self.tiles, BinomialTiles):
            walks = Walks.for_slow_nodes(self.model, segment.states[:, settled:])
            tuned = replace(tuned, walks=walks)
        points, gradients = segment.points[:, settled:], segment.gradients[:, settled:]
        node_inverse_mass = self._node_inverse_mass(points[..., :first], gradients[..., :first])
        dense_sqrt = self._dense_sqrt(points[..., first:], gradients[..., first:])
        reparam = self.reparam
        if reparam.node_weight is not None:
            # Make the spare radial direction as wide as the mass matrix takes it to be.
            w = layout.positions(points)
            squares = np.mean((w - w.mean(axis=2, keepdims=True)) ** 2, axis=(0, 1))
            radius_sd = np.sum(squares / layout.positions(node_inverse_mass)) ** -0.5
            reparam = replace(reparam, radius_sd=min(float(radius_sd), 0.3))
        return replace(
            tuned,
            reparam=reparam,
            node_inverse_mass=node_inverse_mass,
            dense_inverse_mass=dense_sqrt.T @ dense_sqrt,
            dense_sqrt=dense_sqrt,
        )

    def _reparameterised(self, states: np.ndarray) -> HamiltonianTransition:
        """Start afresh from draws: at a mode, which overfits, the information is far too high."""
        information = np.mean([self.tiles.information(state) for state in states], axis=0)
        reparam = reparameterise(self.model, states[0], information, radial=True)
        reparam = fitted_to_draws(reparam, self.model, self.tiles, states)
        return replace(
            self.first(self.model, self.tiles, reparam, states), reparameterised_at_draws=True
        )

    def _node_inverse_mass(self, points: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """Return sd(draws) / sd(gradients), alike for a node's axes so that the map may turn."""
        layout = self.model.layout
        spread = points.var(axis=1).mean(axis=0)
        stiffness = np.mean(gradients**2, axis=(0, 1))
        if layout.n_components:
            aligned = [rotate_onto(w, w[-1]).var(axis=0) for w in layout.positions(points)]
            layout.positions(spread)[:] = np.mean(aligned, axis=(0, 2))[:, None]
            layout.positions(stiffness)[:] = layout.positions(stiffness).mean(axis=1, keepdims=True)
        trust = 5 / (points.shape[0] * points.shape[1])
        old = self.node_inverse_mass
        stiffness += trust / old
        return np.minimum(np.sqrt((spread + trust * old) / stiffness), WIDEST_VARIANCE / stiffness)

    def _dense_sqrt(self, points: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """Return a square root of the geometric mean of Cov(draws) and Cov(gradients)^-1.

        For a normal posterior that is the covariance exactly, however noisy the two are
        (Seyboldt, Carlson and Carpenter, 2026).
        """
        free = self.reparam.dense
        dense_sqrt = np.zeros_like(self.dense_sqrt)
        if not free.any():
            return dense_sqrt
        points = (points - points.mean(axis=1, keepdims=True))[..., free].reshape(-1, free.sum())
        gradients = gradients[..., free].reshape(points.shape)
        size = points.shape[1]
        old = np.diag(self.dense_inverse_mass)[free]
        spread = np.sum(points**2, axis=0) + 2 * old
        scale = (spread / (np.sum(gradients**2, axis=0) + 2 / old)) ** 0.25
        points, gradients = points / scale, gradients * scale
        ridge = (1 + 0.02 * size) * np.eye(size)
        spread, stiffness = points.T @ points + ridge, gradients.T @ gradients + ridge
        half = matrix_power(stiffness, 0.5)
        middle = matrix_power(half @ spread @ half, 0.25)
        dense_sqrt[np.ix_(free, free)] = np.linalg.solve(half, middle).T * scale
        return dense_sqrt

    def _better_duration(self, segment: Segment) -> float:
        """Lengthen trajectories until the slower quantities forget most of their last value."""
        model, z = self.model, self.model.layout.positions(segment.states)
        drawn = model.table.with_signs_aligned(segment.states[..., model.layout.coefficients])
        values = np.concatenate(
            [
                np.moveaxis(drawn[..., model.identified], -1, 0),
                *slowest_distances(z, find_parts(model.dyads)),
                segment.log_likelihood[None],
            ]
        )
        values = values - values.mean(axis=2, keepdims=True)
        jumps = np.mean(np.diff(values) ** 2, axis=(1, 2)) / (2 * values.var(axis=(1, 2)) + 1e-300)
        angle = np.arccos(1 - np.clip(np.quantile(jumps, 0.03), 0.01, 1.5))
        longest = self.max_steps * self.step_size
        duration = min(self.duration, longest) * np.clip(1.5 / angle, 0.7, 2.5)
        return float(max(duration, SHORTEST_DURATION))


def slowest_distances(z: np.ndarray, parts: list[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield the draws of each node's squared distances that mix worst, within its part."""
    for nodes in parts if z.size else ():
        ends = np.broadcast_arrays(np.arange(len(nodes)), slowest_partners(z[:, :, nodes]))
        i, j = np.unique(np.sort(np.reshape(ends, (2, -1)), axis=0), axis=1)
        axes = np.ascontiguousarray(z[:, :, nodes].transpose(3, 2, 0, 1))
        yield np.sum([(axis[i] - axis[j]) ** 2 for axis in axes], axis=0)


def matrix_power(matrix: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-14 * values[-1]) ** power) @ vectors.T
