"""Estimate the low-rank part of HMC's inverse mass matrix (``_cython/mcmc/low_rank.pyx``).

Like the other parts, it comes from draws and their gradients (Seyboldt, Carlson and Carpenter,
2026).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lsmmn._inference.alignment import mean_shape, polar
from lsmmn._kernels.choice import Tiles

MIN_DRAWS = 100  # fewer show only noise
MAX_DRAWS = 600  # more make the algebra dearer than the warm-up
MAX_RANK = 32  # twice as many mixed no better, since a warm-up cannot measure them
RIDGE = 0.02  # in units of the inverse mass, against directions that the draws hardly span
# The widest directions are far from normal, with tails that their curvature hides. Raising each
# variance to this power reaches those tails, and hardly touches the others.
WIDENING = 1.45
# The directions may add this share to a gradient's work. One unit of that is about 25 products.
COST_SHARE, PRODUCTS_PER_UNIT = 0.3, 25
# The frame holds the map's rotation to this many sds of the velocity, so it never limits a step.
FRAME_SLACK = 1.5
LOOSEST_FRAME = 0.3  # in radians; a map that is held no better has no shape to refer to
# A map can turn over only when its narrowest axis loses its shape, and the frame would forbid
# that. So in every draw that axis must keep this share of its mean overlap with the reference.
LEAST_OVERLAP = 0.3


class LowRankMass(NamedTuple):
    directions: np.ndarray  # (rank, size of a point), as they lie in the reference
    weighted: np.ndarray  # (n, p): the reference, times each node's precision
    stiffness: np.ndarray  # (p, p): of the pull against a turn in each plane
    frame_sd: float

    @classmethod
    def of(cls, directions: np.ndarray, shape: np.ndarray, precision: np.ndarray) -> LowRankMass:
        """``shape`` is the reference, centred and on its principal axes under ``precision``."""
        moments = precision @ shape**2
        frame_sd = FRAME_SLACK * np.sqrt(2 / np.sort(moments)[:2].sum())
        stiffness = 2 / (frame_sd * np.add.outer(moments, moments)) ** 2
        return cls(directions, precision[:, None] * shape, stiffness, float(frame_sd))

    @property
    def cost(self) -> float:
        """What they add to the work of a gradient."""
        return self.directions.size / PRODUCTS_PER_UNIT


def estimate_low_rank(
    tiles: Tiles,
    node_inverse_mass: np.ndarray,
    dense_sqrt: np.ndarray,
    free: np.ndarray,
    points: np.ndarray,
    gradients: np.ndarray,
) -> LowRankMass | None:
    """Compare the mass matrix with points and their gradients, each shaped (chain, draw, size)."""
    layout, (n_chains, n_draws, size) = tiles.model.layout, points.shape
    rank = int(min(MAX_RANK, COST_SHARE * tiles.cost * PRODUCTS_PER_UNIT / size))
    if n_chains * n_draws < MIN_DRAWS or layout.n_components == 0 or rank == 0:
        return None
    if tiles.model.dyads.groups is not None:  # its directions turn with one map
        return None
    kept = slice(None, None, -(-n_chains * n_draws // MAX_DRAWS))
    points, gradients = points[:, kept].copy(), gradients[:, kept].copy()
    z, precision = layout.positions(points), 1 / layout.positions(node_inverse_mass).mean(axis=1)
    z -= (precision @ z / precision.sum())[..., None, :]
    shape = mean_shape(z)
    shape -= precision @ shape / precision.sum()
    moments, axes = np.linalg.eigh(shape.T * precision @ shape)
    shape = shape @ axes
    cross = z.swapaxes(-1, -2) @ (precision[:, None] * shape)
    turns = polar(cross)
    if not np.min(np.sum(turns * cross, axis=-2)[..., 0]) > LEAST_OVERLAP * moments[0] > 0:
        return None
    for values in (z, layout.positions(gradients)):
        values[:] = values @ turns

    # In these units the mass matrix is the identity.
    sd, dense_sqrt = np.sqrt(node_inverse_mass), dense_sqrt[np.ix_(free, free)]
    x, g = (
        (points - points.mean(axis=1, keepdims=True)).reshape(-1, size),
        gradients.reshape(-1, size),
    )
    x = np.hstack([x[:, : len(sd)] / sd, x[:, len(sd) :][:, free] @ np.linalg.inv(dense_sqrt)])
    g = np.hstack([g[:, : len(sd)] * sd, g[:, len(sd) :][:, free] @ dense_sqrt.T])
    if not np.isfinite(np.sum(x**2) + np.sum(g**2)):
        return None
    variances, wide = _widest(x, g, rank)
    wide = wide[variances > 1] * np.sqrt(variances[variances > 1] ** WIDENING - 1)[:, None]
    directions = np.zeros((len(wide), size))
    directions[:, : len(sd)] = wide[:, : len(sd)] * sd
    directions[:, len(sd) :][:, free] = wide[:, len(sd) :] @ dense_sqrt
    found = LowRankMass.of(directions, shape, precision)
    return found if len(wide) and found.frame_sd < LOOSEST_FRAME else None


def _widest(x: np.ndarray, g: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest variances and their directions, from centred draws and gradients.

    They come from the geometric mean of Cov(x) and the inverse of Cov(g), among the leading
    components of x. Where chance has widened the draws, it has steepened the gradients as much.
    """
    count = min(3 * rank, len(x) // 2, x.shape[1])
    if len(x) < x.shape[1]:
        spread, scores = np.linalg.eigh(x @ x.T)
        basis = x.T @ scores[:, -count:] / np.sqrt(np.maximum(spread[-count:], 1e-12))
    else:
        spread, basis = np.linalg.eigh(x.T @ x)
    ridge = RIDGE * len(x)
    basis, half = basis[:, -count:], np.sqrt(spread[-count:] + ridge)
    g = g @ basis
    values, vectors = np.linalg.eigh(half[:, None] * (g.T @ g + ridge * np.eye(count)) * half)
    factor = half[:, None] * vectors * np.maximum(values, 1e-12) ** -0.25
    variances, vectors = np.linalg.eigh(factor @ factor.T)
    return variances[-rank:], (basis @ vectors[:, -rank:]).T
