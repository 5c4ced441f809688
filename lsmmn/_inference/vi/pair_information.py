"""The information of rho and gamma in a variational fit.

Gamma steps along its ridge (``ridge.py``), and takes alpha and rho with it. The dyadic correlation
r takes rho with it likewise.
"""

import numpy as np

from lsmmn._inference.ridge import PROBE, Gradient, measure_bend, ridge_places
from lsmmn._model.model import Model

# A flat ridge leaves an sd of a third. Further out, it is no longer the parabola that we follow.
LEAST_INFORMATION = 9.0
# Gamma's information goes with its square, so a probe holds for short steps only.
GAMMA_LEVERAGE = 16.0


class PairInformation:
    """Vectors run over the model's coefficients."""

    BLOCKS = ("rho", "gamma", "dyadic_correlation")

    def __init__(self, model: Model) -> None:
        layout, table = model.layout, model.table
        self.model, self.size = model, len(model.free)
        self.places, self.moves = ridge_places(model)
        self.n_sharing = np.maximum(self._spread(np.ones(3)), 1)
        self.bend = np.zeros((layout.n_layers, 2))
        self.diagonal = np.zeros(self.size)
        # A unit step of r, and the fall of each rho that goes with it.
        self.r = 1.0 * (np.arange(self.size) == table.first("dyadic_correlation") - layout.alpha)
        self.slide = np.zeros(self.size)
        self.leverage = self._step(np.array([0.0, 1.0, GAMMA_LEVERAGE])) + self.r

    def _gather(self, vector: np.ndarray) -> np.ndarray:
        return vector[self.places] * self.moves

    def _spread(self, by_layer: np.ndarray) -> np.ndarray:
        return np.bincount(self.places.ravel(), (by_layer * self.moves).ravel(), self.size)

    def _step(self, by_layer: np.ndarray) -> np.ndarray:
        return self._spread(by_layer) / self.n_sharing

    def _shares(self, gradient: np.ndarray) -> np.ndarray:
        return self._gather(gradient / self.n_sharing)

    def probe(self, values: np.ndarray, gradient: np.ndarray, gradient_at: Gradient) -> None:
        """Measure the bend and the curvatures, in all layers at once."""
        along = by_rho = np.zeros(len(self.places))
        of_rho = self._step(np.eye(3)[1])
        if of_rho.any():
            by_rho = self._shares(gradient - gradient_at(values + PROBE * of_rho))[:, 1] / PROBE
        if self.moves[:, 2].any():
            self.bend = measure_bend(self.model, values, gradient_at)
            # Growing every gamma shows what the layers tell together.
            step = np.where(self._gather(values)[:, 2] < 0, -PROBE, PROBE)
            along = self._fall(values, gradient, gradient_at, step) / step
        # Rho's curvature is about the expected count of returned ties, and ends at the seen one.
        by_rho = by_rho + np.maximum(self._shares(gradient)[:, 1], 0)
        curvatures = np.fmax(np.column_stack([along, by_rho, along]), LEAST_INFORMATION)
        self.diagonal = self._spread(curvatures * [0, 1, 1])
        if self.r.any():
            by_r = (gradient - gradient_at(values + PROBE * self.r)) / PROBE
            self.slide = by_r * (of_rho > 0) / np.maximum(self.diagonal, 1.0)
            self.diagonal += self.r * np.fmax(by_r @ (self.r - self.slide), LEAST_INFORMATION)

    def _fall(
        self, values: np.ndarray, gradient: np.ndarray, gradient_at: Gradient, step: np.ndarray
    ) -> np.ndarray:
        """Return how far each gamma's slope falls, after a step along the ridge."""
        moved = values + self.carry(values, self._step(np.outer(step, [0, 0, 1])))
        fall = self.along(values, gradient) - self.along(moved, gradient_at(moved))
        return self._shares(fall)[:, 2]

    def along(self, values: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Return the gradient, with gamma's and r's taken along the ridge."""
        lost = 2 * self._gather(values)[:, 2] * np.sum(self.bend * self._shares(gradient)[:, :2], 1)
        return gradient - self._spread(lost[:, None] * [0, 0, 1]) - self.r * (self.slide @ gradient)

    def carry(self, values: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Return a step from some values, with alpha and rho carried along the ridge."""
        gamma, change = self._gather(values)[:, 2], self._gather(step)[:, 2]
        rise = change * (2 * gamma + change)
        step = step - self.slide * (self.r @ step)
        return step - self._step(np.pad(self.bend, ((0, 0), (0, 1))) * rise[:, None])
