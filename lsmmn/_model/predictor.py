"""The linear predictor in NumPy. The compiled one is in ``_cython/tile_loops.h``."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from lsmmn._data import Covariate


@dataclass(frozen=True)
class Parameters:
    """Values of what the predictor needs. All arrays share any leading axes, such as draws.

    ``sender[..., k, i]`` and ``receiver[..., k, j]`` are what the two ends of a dyad add in
    layer k, so in an undirected layer both hold the sender effect. None stands for zeros.
    """

    z: np.ndarray  # (..., n, p)
    alpha: np.ndarray  # (..., K)
    beta: np.ndarray  # (..., K)
    covariate_coef: np.ndarray  # (..., F)
    sender: np.ndarray | None = None  # (..., K, n)
    receiver: np.ndarray | None = None  # (..., K, n)
    directed: np.ndarray | None = None  # (K,); None if all layers are

    @classmethod
    def read(
        cls, read: Callable[[str], np.ndarray], names: Container[str], directed: np.ndarray
    ) -> Parameters:
        """Collect arrays by the names that draws have. ``names`` tells which effects there are."""
        sender, receiver = (
            read(side) if side in names else None for side in ("sender", "receiver")
        )
        return cls.with_effects(
            read("z"), read("alpha"), read("beta"), read("lambda"), sender, receiver, directed
        )

    @classmethod
    def with_effects(
        cls,
        z: np.ndarray,
        alpha: np.ndarray,
        beta: np.ndarray,
        covariate_coef: np.ndarray,
        sender: np.ndarray | None,
        receiver: np.ndarray | None,
        directed: np.ndarray,
    ) -> Parameters:
        """Spread node effects, shared (..., n) or per layer (..., K, n), over both ends."""

        def by_layer(effect: np.ndarray | None) -> np.ndarray | None:
            if effect is None or effect.ndim > alpha.ndim:
                return effect
            return np.broadcast_to(effect[..., None, :], (*alpha.shape, effect.shape[-1]))

        sender, receiver = by_layer(sender), by_layer(receiver)
        if not directed.any():
            receiver = sender
        elif not directed.all() and (sender is not None or receiver is not None):
            receiver = np.where(
                directed[:, None],
                0.0 if receiver is None else receiver,
                0.0 if sender is None else sender,
            )
        return cls(z, alpha, beta, covariate_coef, sender, receiver, directed)


def squared_distances(z: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return |z_i - z_j|^2 for m pairs, shaped (..., m)."""
    total = np.zeros((*z.shape[:-2], len(i)))
    for axis in range(z.shape[-1]):
        coordinate = z[..., axis]
        total += (coordinate[..., i] - coordinate[..., j]) ** 2
    return total


def covariate_values(
    covariate: Covariate, i: np.ndarray, j: np.ndarray, directed: np.ndarray | bool
) -> np.ndarray:
    """Return x_ij, or for an undirected dyad the mean of x_ij and x_ji."""
    values = covariate.at(i, j)
    if covariate.symmetric or np.all(directed):
        return values
    return np.where(directed, values, (values + covariate.at(j, i)) / 2)


def linear_predictor(
    parameters: Parameters,
    covariates: Iterable[Covariate],
    k: np.ndarray,
    i: np.ndarray,
    j: np.ndarray,
    squared_distance: np.ndarray | None = None,
) -> np.ndarray:
    """Return the log-odds of an edge for m dyads (layer k, from i, to j), shaped (..., m).

    ``squared_distance`` replaces the distances that ``parameters.z`` gives.
    """
    if squared_distance is None:
        squared_distance = squared_distances(parameters.z, i, j)
    eta = parameters.alpha[..., k] - parameters.beta[..., k] * squared_distance
    for index, covariate in enumerate(covariates):
        directed = True if parameters.directed is None else parameters.directed[k]
        values = covariate_values(covariate, i, j, directed)
        eta -= parameters.covariate_coef[..., index, None] * values
    if parameters.sender is not None:
        eta += parameters.sender[..., k, i]
    if parameters.receiver is not None:
        eta += parameters.receiver[..., k, j]
    return eta


def log_probability(eta: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the log-probability of the outcomes y under the log-odds eta."""
    signed = np.where(y, eta, -eta)
    return np.minimum(signed, 0.0) - np.log1p(np.exp(-np.abs(signed)))
