"""The information of rho and gamma in a variational fit, and the ridge that they lie on.

In a sparse layer the density fixes alpha + gamma^2 / 2, and the returned ties fix rho + r gamma^2.
Only the rare pairs that are linked in several layers tell gamma itself. So the bound has a narrow,
curved ridge. Gamma steps along it, and takes alpha and rho with it. The dyadic correlation r takes
rho with it likewise.
"""

from collections.abc import Callable

import numpy as np

from lsmmn._model.model import Model

PROBE = 0.02  # the step of a finite difference: small beside 1, and large beside rounding
# A flat ridge leaves an sd of a third. Further out, it is no longer the parabola that we follow.
LEAST_INFORMATION = 9.0
# How far alpha and rho fall as gamma^2 rises by 1. That is in a sparse layer; others bend less.
SPARSE_BEND = np.array([0.5, 1.0])
# Gamma's information goes with its square, so a probe holds for short steps only.
GAMMA_LEVERAGE = 16.0

Gradient = Callable[[np.ndarray], np.ndarray]


class PairInformation:
    """Vectors run over the model's coefficients."""

    BLOCKS = ("rho", "gamma", "dyadic_correlation")

    def __init__(self, model: Model) -> None:
        layout, table = model.layout, model.table
        self.size = len(model.free)
        absent = np.full(layout.n_layers, -1)
        places = np.column_stack(
            [table.index(name) if name in table else absent for name in ("alpha", "rho", "gamma")]
        )
        # By layer: alpha, rho and gamma. The place of one that does not move means nothing.
        self.places = np.maximum(places - layout.alpha, 0)
        self.moves = (places >= 0) & model.free[self.places]
        # The waves of a relation share a rho and a gamma, and each takes its share of a gradient.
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
        gamma = self._gather(values)[:, 2]
        # Growing every gamma shows what the layers tell together.
        steps = PROBE * np.column_stack([np.ones((len(gamma), 2)), np.where(gamma < 0, -1, 1)])

        def curvature(column: int) -> np.ndarray:
            if not self.moves[:, column].any():
                return np.zeros(self.moves.shape)
            step = self._step(steps * np.eye(3)[column])
            return self._shares(gradient - gradient_at(values + step)) / steps[:, [column]]

        by_rho, along = curvature(1), np.zeros(len(gamma))
        if self.moves[:, 2].any():
            carried = np.stack([curvature(0), by_rho], axis=2)[:, :2] * self.moves[:, None, :2]
            falls = np.linalg.pinv(carried + np.eye(2)) @ curvature(2)[:, :2, None]
            self.bend = falls[..., 0] / (2 * gamma + steps[:, 2])[:, None]
            self.bend = np.clip(np.nan_to_num(self.bend), -SPARSE_BEND, SPARSE_BEND)
            along = self._fall(values, gradient, gradient_at, steps[:, 2]) / steps[:, 2]
        # Rho's curvature is about the expected count of returned ties, and ends at the seen one.
        of_rho = by_rho[:, 1] + np.maximum(self._shares(gradient)[:, 1], 0)
        curvatures = np.fmax(np.column_stack([along, of_rho, along]), LEAST_INFORMATION)
        self.diagonal = self._spread(curvatures * [0, 1, 1])
        if self.r.any():
            by_r = (gradient - gradient_at(values + PROBE * self.r)) / PROBE
            self.slide = by_r * (self._step(np.eye(3)[1]) > 0) / np.maximum(self.diagonal, 1.0)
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
