"""Tune the local moves of the Gibbs sampler from the pooled warm-up of all chains."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lsmmn._cython.gibbs import Gibbs
from lsmmn._cython.likelihood import Likelihood
from lsmmn._cython.target import Target
from lsmmn._inference.chains import Stretch
from lsmmn._inference.chart import Chart, posterior_precision
from lsmmn._inference.workers import Cancelled
from lsmmn._model.model import Model
from lsmmn._model.tiles import Tiles, pack

MAX_RIDGES = 4


@dataclass(frozen=True)
class GibbsTransition:
    model: Model
    tiles: Tiles
    stars: Tiles
    chart: Chart
    sd: np.ndarray  # of each parameter given the rest; for a node effect, without its prior
    typical_distance: np.ndarray  # (K): how far alpha follows a unit step of beta
    ridges: np.ndarray  # (directions, coefficients + radius), each one sd long
    paper_share: float = 0.2  # of the sweeps, in which each of the paper's proposals is tried

    @classmethod
    def first(cls, model: Model, tiles: Tiles, chart: Chart, starts: np.ndarray) -> GibbsTransition:
        ridges = np.diag(chart.sd[model.layout.alpha :])[-3:][chart.free[-3:]]
        steps = _steps(model, tiles, starts)
        return cls(model, tiles, pack(model, stars=True), chart, *steps, ridges)

    @property
    def cost(self) -> float:
        at = self.model.layout
        visits = 3.2 * (at.n_components > 0) + 3 * (at.n_effect_rows > 0)
        passes = 4 + 1.5 * at.n_covariates + len(self.ridges)
        per_visit = 2 * len(self.stars.tile) + 6 * at.n_nodes * at.n_layers
        return visits * per_visit + passes * (2 * len(self.tiles.tile) + at.size + 100)

    def sampler(self, generator: np.random.Generator, warm_up: bool, cancelled: Cancelled) -> Any:
        target = Target(self.model, self.tiles, self.chart, cancelled)
        return Gibbs(self.model, target, generator, self)

    def adapted(self, stretch: Stretch, last: bool) -> GibbsTransition:
        states = stretch.states[:, :: -max(1, stretch.states.shape[1] // 4)][:, :3]
        sd, typical_distance = _steps(self.model, self.tiles, np.concatenate(states))
        tuned = replace(self, sd=sd, typical_distance=typical_distance)
        if stretch.log_likelihood.size < 40:
            return tuned
        return replace(tuned, ridges=self._find_ridges(stretch.gradients))

    def report(self, tallies: dict[str, np.ndarray]) -> dict[str, Any]:
        rates = {move: float(kept / tried) for move, (kept, tried) in tallies.items() if tried}
        return {"acceptance": rates}

    def _find_ridges(self, gradients: np.ndarray) -> np.ndarray:
        """Return the directions that one coordinate at a time explores worst, and the scales."""
        free = self.chart.free
        if not free.any():
            return self.ridges
        forces = gradients[..., self.model.layout.alpha :][..., free].reshape(-1, free.sum())
        size = np.sqrt(np.mean(forces**2, axis=0)) + 1e-12
        stiffness, directions = np.linalg.eigh((forces / size).T @ (forces / size) / len(forces))
        soft = np.flatnonzero(stiffness < 0.5)[:MAX_RIDGES]
        ridges = np.zeros((len(soft), len(free)))
        ridges[:, free] = (
            directions[:, soft] / np.sqrt(np.maximum(stiffness[soft], 1e-4))
        ).T / size
        alone = np.zeros(len(free))
        alone[free] = 1 / size
        return np.vstack([ridges, np.diag(alone)[-3:][free[-3:]]])


def _steps(model: Model, tiles: Tiles, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Size the local moves by the mean curvature at some states."""
    at, likelihood = model.layout, Likelihood(tiles)
    information, cross = (
        np.mean(part, axis=0) for part in zip(*map(likelihood.curvature, states), strict=True)
    )
    precision = posterior_precision(model, states.mean(axis=0), information)
    precision[at.effects : at.alpha] = information[at.effects : at.alpha] + 1e-12
    typical_distance = cross / precision[at.alpha : at.beta]
    precision[at.beta : at.covariate_coef] -= cross * typical_distance
    return np.maximum(precision, 1e-12) ** -0.5, typical_distance
