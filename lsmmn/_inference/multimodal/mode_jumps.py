"""Find the modes' centres, and tune the jumps between them (``_cython/mcmc/mode_jump.pyx``)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsmmn._inference.alignment import mean_shape, polar, rotate_onto
from lsmmn._inference.mcmc.hmc import HamiltonianTransition
from lsmmn._model.blocks import Layout

# Two runs are in different modes if a node's means lie this many of its spreads apart.
SEPARATION = 2.0
MAX_MODES = 16  # each needs its share of the tries
# A mode jump sees two modes' curvatures and has no second chance, so its steps are shorter.
STEP_SHARE = 0.75
# A mode is dropped if the mean root of the chance to get there is less: a chance of 1 in 10^4.
OUT_OF_REACH = 0.01
# Mode jumps are idle if all but this share leave from one mode, in at least IDLE_TRIES tries.
IDLE_SHARE, IDLE_TRIES = 0.005, 600


class Mode(NamedTuple):
    """What a short run in one mode saw."""

    point: np.ndarray  # the mean
    spread: np.ndarray  # (n): each node's variance about it, summed over the axes
    log_density: float  # the mean

    @classmethod
    def of(cls, layout: Layout, points: np.ndarray, log_density: float) -> Mode:
        z, point = layout.positions(points), points.mean(axis=0)
        z = rotate_onto(z, mean_shape(z))
        layout.positions(point)[:] = z.mean(axis=0)
        return cls(point, z.var(axis=0).sum(axis=1) + 1e-12, log_density)


def distinct(layout: Layout, found: list[Mode]) -> list[Mode]:
    """Average the runs that saw the same mode. Earlier ones lead."""
    modes: list[list[Mode]] = []
    for seen in found:
        z = layout.positions(seen.point)
        for mode in modes:
            shape, spread = layout.positions(mode[0].point), mode[0].spread + seen.spread
            turned = _turn_onto(z, shape, 1 / spread)
            if np.all(np.sum((turned - shape) ** 2, axis=1) <= SEPARATION**2 * spread / 2):
                mode.append(seen._replace(point=seen.point.copy()))
                layout.positions(mode[-1].point)[:] = turned
                break
        else:
            modes.append([seen])
    return [Mode(*(np.mean(field, axis=0) for field in zip(*mode, strict=True))) for mode in modes]


def _turn_onto(z: np.ndarray, shape: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Align by the nodes that stay put, so that one which roams does not turn the map."""
    z = z - np.average(z, axis=0, weights=weight)
    return z @ polar(z.T @ (weight[:, None] * shape)) + np.average(shape, axis=0, weights=weight)


@dataclass(frozen=True)
class ModeJumps:
    hmc: HamiltonianTransition  # lends its mass matrix and its step size
    modes: list[Mode]
    weights: np.ndarray  # how often each mode is aimed at
    n_steps: int
    rate: float = 1.0  # the share of iterations that try one

    @property
    def step_size(self) -> float:
        return STEP_SHARE * self.hmc.step_size

    @property
    def cost(self) -> float:
        """The work of one iteration, as ``Transition.cost`` counts it."""
        return self.rate * (2.3 * self.n_steps + 5) * self.hmc.gradient_cost

    @cached_property
    def choice(self) -> np.ndarray:
        """The chance of each end (column), given the start."""
        others = self.weights * (1 - np.eye(len(self.weights)))
        return others / others.sum(axis=1, keepdims=True)

    @cached_property
    def centres(self) -> np.ndarray:
        points = np.array([mode.point for mode in self.modes])
        layout = self.hmc.model.layout
        z = layout.positions(points)
        # These turn with the map, so their means say nothing. A mode jump lets them follow.
        for name in ("layer_offset", "axis_scale"):
            points[:, self.hmc.model.table.slices.get(name, slice(0))] = 0
        z -= np.average(z, axis=1, weights=self._precision)[:, None]
        return points

    @cached_property
    def frames(self) -> tuple[np.ndarray, ...]:
        """What the move needs in order to compare a map with the centres, and them in pairs.

        That is each centre's weighted positions (p, n) and squared size; and for each start and
        end, the rotation of the end onto the start, and their overlap once it is made.
        """
        z = self.hmc.model.layout.positions(self.centres)
        weighted = np.ascontiguousarray(z.swapaxes(1, 2) * self._precision)
        cross = weighted[None] @ z[:, None]
        alignment = polar(cross)
        # The way back must undo the way there, even where the rotation is not unique.
        start, end = np.triu_indices(len(z), 1)
        alignment[end, start] = alignment[start, end].swapaxes(1, 2)
        overlap = alignment.swapaxes(2, 3) @ cross
        overlap /= np.linalg.norm(overlap, axis=(2, 3), keepdims=True) + 1e-300
        return weighted, np.einsum("aij,aji->a", weighted, z), alignment, overlap

    @property
    def _precision(self) -> np.ndarray:
        spread = np.mean([mode.spread for mode in self.modes], axis=0)
        return self.hmc.model.layout.n_components / spread

    def unless_idle(self, measurements: dict[str, np.ndarray]) -> ModeJumps:
        """Try far less often if one mode proves to hold all the mass."""
        departures = measurements["departures"]
        idle = (
            departures.sum() >= IDLE_TRIES
            and departures.max() > (1 - IDLE_SHARE) * departures.sum()
        )
        return replace(self, rate=self.rate / 4) if idle else self

    def measured(self, measurements: dict[str, np.ndarray]) -> ModeJumps | None:
        """Drop the modes that hold no mass, and aim at the rest by what they hold."""
        departures, arrivals = measurements["departures"], measurements["arrivals"]
        aimed = departures @ self.choice
        kept = measurements["near_misses"] >= OUT_OF_REACH * aimed
        # A mode that chains leave at once, and never return to, was only a start.
        kept |= departures >= 0.1 * departures.sum()
        if kept.sum() < 2:
            return None
        share = np.maximum(departures, arrivals) / max(departures.sum(), 1)
        best = np.argsort(-share, kind="stable")
        best = best[kept[best]][:MAX_MODES]
        modes = [self.modes[index] for index in best]
        return replace(self, modes=modes, weights=np.sqrt(share[best] + 0.01))
