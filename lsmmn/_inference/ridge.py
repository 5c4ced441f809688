"""The curved ridge on which alpha, rho and gamma lie.

In a sparse layer the density fixes alpha + gamma^2 / 2, and the returned ties fix rho + r gamma^2.
Only the rare pairs that are linked in several layers tell gamma itself. Steps that do not follow
this ridge must be as short as it is narrow.
"""

from collections.abc import Callable

import numpy as np

from lsmmn._model.model import Model

PROBE = 0.02  # the step of a finite difference: small beside 1, and large beside rounding
SPARSE_BEND = np.array([0.5, 1.0])  # denser layers bend less

Gradient = Callable[[np.ndarray], np.ndarray]  # of the log-likelihood, by the coefficients


def ridge_places(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return each layer's alpha, rho and gamma among the coefficients, and which of them move."""
    absent, table = np.full(model.layout.n_layers, -1), model.table
    index = np.column_stack(
        [table.index(name) if name in table else absent for name in ("alpha", "rho", "gamma")]
    )
    places = np.maximum(index - model.layout.alpha, 0)
    return places, (index >= 0) & model.free[places]


def measure_bend(model: Model, values: np.ndarray, gradient_at: Gradient) -> np.ndarray:
    """Return how far each layer's alpha and rho fall, as its gamma^2 rises by 1."""
    places, moves = ridge_places(model)
    # The waves of a relation share a rho and a gamma, and each takes its share of a gradient.
    n_sharing = np.maximum(np.bincount(places[moves], minlength=len(values)), 1)
    gradient, falls = gradient_at(values), np.zeros((len(places), 2, 3))
    raised = values + PROBE, values + PROBE, np.copysign(np.sqrt(values**2 + PROBE), values)
    for column in np.flatnonzero(moves.any(axis=0)):
        moved, own = values.copy(), places[moves[:, column], column]
        moved[own] = raised[column][own]
        fall = (gradient - gradient_at(moved)) / n_sharing / PROBE
        falls[..., column] = np.nan_to_num(fall)[places[:, :2]] * moves[:, :2]
    bend = np.linalg.pinv(falls[..., :2] * moves[:, None, :2] + np.eye(2)) @ falls[..., 2:]
    return np.clip(bend[..., 0], -SPARSE_BEND, SPARSE_BEND)
