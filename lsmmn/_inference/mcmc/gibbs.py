"""Tune the local moves of the Gibbs sampler from the pooled warm-up of all chains."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lsmmn._cython.mcmc.gibbs import CoefficientSweep, NodeSweep, RidgeWalk
from lsmmn._cython.posterior.target import Target
from lsmmn._inference.chains import Segment
from lsmmn._inference.mcmc.reparameterisation import Reparameterisation, posterior_precision
from lsmmn._kernels.binomial_tiles import BinomialTiles, pack_binomial
from lsmmn._kernels.choice import Tiles, node_order
from lsmmn._model.model import Model

MAX_RIDGES = 4  # each costs a pass over all dyads in every sweep


@dataclass(frozen=True)
class GibbsTransition:
    model: Model
    tiles: Tiles
    stars: BinomialTiles
    reparam: Reparameterisation
    sd: np.ndarray  # of each parameter given the rest; for a node effect, without its prior
    typical_distance: np.ndarray  # (K): how far alpha follows a unit step of beta
    ridges: np.ndarray  # (directions, coefficients + radius), each one sd long
    paper_share: float = 0.2  # of the sweeps, in which each of the paper's proposals is tried

    @classmethod
    def first(
        cls, model: Model, tiles: Tiles, reparam: Reparameterisation, starts: np.ndarray
    ) -> GibbsTransition:
        ridges = np.diag(reparam.sd[model.layout.alpha :])[_scales(model, reparam)]
        steps = _steps(model, tiles, starts)
        stars = pack_binomial(model, node_order(model), stars=True)
        return cls(model, tiles, stars, reparam, *steps, ridges)

    @property
    def nodes(self) -> np.ndarray:
        return np.arange(self.model.layout.n_nodes, dtype=np.int64)

    @property
    def cost(self) -> float:
        layout = self.model.layout
        visits = 3.2 * (layout.n_components > 0) + 3 * (layout.n_effect_rows > 0)
        passes = 3 + 1.5 * layout.n_covariates + len(self.ridges)
        per_visit = 2 * self.stars.cost + 6 * layout.n_nodes * layout.n_layers
        return visits * per_visit + passes * (2 * self.tiles.cost + layout.size + 100)

    def moves(self, target: Target, generator: np.random.Generator, adapt: bool) -> list[Any]:
        return [
            NodeSweep(self.model, target, generator, self),
            CoefficientSweep(self.model, target, generator, self),
            RidgeWalk(target, generator, self),
        ]

    def adapted(self, segment: Segment, last: bool) -> GibbsTransition:
        states = segment.states[:, :: -max(1, segment.states.shape[1] // 4)][:, :3]
        sd, typical_distance = _steps(self.model, self.tiles, np.concatenate(states))
        tuned = replace(self, sd=sd, typical_distance=typical_distance)
        if segment.log_likelihood.size < 40:
            return tuned
        return replace(tuned, ridges=self._find_ridges(segment.gradients))

    def _find_ridges(self, gradients: np.ndarray) -> np.ndarray:
        """Return the directions that one coordinate at a time explores worst, and the scales."""
        free = self.reparam.free
        if not free.any():
            return self.ridges
        forces = gradients[..., self.model.layout.alpha :][..., free].reshape(-1, free.sum())
        size = np.sqrt(np.mean(forces**2, axis=0)) + 1e-12
        stiffness, directions = np.linalg.eigh((forces / size).T @ (forces / size) / len(forces))
        flat = np.flatnonzero(stiffness < 0.5)[:MAX_RIDGES]
        ridges = np.zeros((len(flat), len(free)))
        ridges[:, free] = (
            directions[:, flat] / np.sqrt(np.maximum(stiffness[flat], 1e-4))
        ).T / size
        alone = np.zeros(len(free))
        alone[free] = 1 / size
        return np.vstack([ridges, np.diag(alone)[_scales(self.model, self.reparam)]])


def _scales(model: Model, reparam: Reparameterisation) -> np.ndarray:
    """Mark the scales and the radius among the dense coordinates. No sweep moves them."""
    return np.append(model.table.scales()[model.layout.coefficients], True) & reparam.free


def _steps(model: Model, tiles: Tiles, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Size the local moves by the mean curvature at some states."""
    layout, likelihood = model.layout, tiles.likelihood()
    information, cross = (
        np.mean(part, axis=0) for part in zip(*map(likelihood.curvature, states), strict=True)
    )
    precision = posterior_precision(model, states.mean(axis=0), information)
    precision[layout.effects : layout.alpha] = information[layout.effects : layout.alpha] + 1e-12
    typical_distance = cross / precision[layout.alpha : layout.beta]
    precision[layout.beta : layout.covariate_coef] -= cross * typical_distance
    return np.maximum(precision, 1e-12) ** -0.5, typical_distance


def gibbs_lacks(model: Model) -> list[str]:
    """Name the parts of a model that the paper's sampler cannot draw."""
    by_layer = any(covariate.by_layer for covariate in model.covariates)
    data = {
        "a covariate by layer": by_layer,
        "waves": model.waves is not None,
        "groups": model.dyads.groups is not None,
    }
    return model.settings.beyond_the_paper() + [name for name, has in data.items() if has]
