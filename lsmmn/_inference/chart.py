"""The constants that map states to points (see ``_cython/target.pyx``), from the curvature."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lsmmn._model.model import Model


@dataclass(frozen=True)
class Chart:
    """Any constants give the same posterior; good ones make it nearly a standard normal."""

    free: np.ndarray  # over the coefficients and the radius
    knee: np.ndarray  # over the coefficients
    effect_information: np.ndarray
    node_weight: np.ndarray | None  # None leaves the positions as they are
    radius_sd: float
    sd: np.ndarray  # a first guess at the posterior sd of each coordinate of a point


def posterior_precision(model: Model, state: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Add the prior's precision to the Fisher information. A node's coordinates get their mean."""
    at = model.layout
    precision = information[: at.hyper_mean].copy()
    if at.n_components:
        at.positions(precision)[:] = 1 + at.positions(information).mean(axis=1, keepdims=True)
    rows = at.effect_rows(precision)
    for side, part in enumerate(np.split(rows, [at.n_sender_rows])):
        variance = state[at.effect_scale + side] ** 2
        part += 1 / variance
        precision[at.effect_scale + side] = (
            1 + 2 * np.sum((1 - 1 / (variance * part)) ** 2) / variance
        )
    precision[at.alpha : at.effect_scale] += 1 / state[at.hyper_variance + model.block]
    return precision


def make_chart(model: Model, state: np.ndarray, information: np.ndarray, radial: bool) -> Chart:
    """Chart the posterior around a state. ``radial`` makes the map's radius a coordinate."""
    at = model.layout
    sd = posterior_precision(model, state, information) ** -0.5
    knee = sd[at.coefficients].copy()
    sd[at.effects : at.alpha] = 1.0
    sd[at.coefficients][np.isfinite(model.lower)] = 1.0

    radial = radial and at.n_components > 0
    node_weight, radius_sd = None, 0.0
    if radial:
        z = at.positions(state)
        precision = at.positions(sd)[:, 0] ** -2
        offsets = z - np.average(z, axis=0, weights=precision)
        squared_size = precision @ np.sum(offsets**2, axis=1) + z.size
        node_weight, radius_sd = precision / squared_size, squared_size**-0.5
    free = np.append(model.free, radial)
    sd = np.append(sd, radius_sd)
    sd[at.alpha :] *= free
    return Chart(free, knee, information[at.effects : at.alpha].copy(), node_weight, radius_sd, sd)
