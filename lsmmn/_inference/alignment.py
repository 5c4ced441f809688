"""Turn draws of the positions onto one picture. They are never rescaled."""

from collections import defaultdict

import numpy as np

from lsmmn._dyads.dyads import Dyads


def rotate_onto(z: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Centre positions, shaped (..., n, p), and rotate or reflect them onto a reference."""
    n, p = reference.shape
    z = z - (np.full(n, 1 / n) @ z)[..., None, :]
    cross = z.swapaxes(-1, -2) @ reference
    return z @ (_planar_polar(cross) if p == 2 else polar(cross))


def turn_alike(offsets: np.ndarray, z: np.ndarray, aligned: np.ndarray) -> np.ndarray:
    """Turn each draw's offsets, shaped (..., K, n, p), as its positions were turned."""
    return offsets @ polar(z.swapaxes(-1, -2) @ aligned)[..., None, :, :]


def polar(cross: np.ndarray) -> np.ndarray:
    """Return the nearest orthogonal matrix to each of a stack."""
    left, _, right = np.linalg.svd(cross)
    return left @ right


def _planar_polar(cross: np.ndarray) -> np.ndarray:
    """The closed form is ten times as fast as a stack of SVDs."""
    a, b, c, d = (cross[..., row, column] for row in (0, 1) for column in (0, 1))
    sign = np.where(a * d < b * c, -1.0, 1.0)
    angle = np.arctan2(c - sign * b, a + sign * d)
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([cos, -sign * sin, sin, sign * cos], axis=-1).reshape(cross.shape)


def mean_shape(z: np.ndarray) -> np.ndarray:
    """Return the Procrustes mean (Gower, 1975) of some of the draws (..., n, p)."""
    z = z.reshape(-1, *z.shape[-2:])
    z = z[:: max(1, len(z) // 200)]
    shape = z[-1]
    for _ in range(3):
        shape = rotate_onto(z, shape).mean(axis=0)
    return shape


def most_different(z: np.ndarray, count: int) -> list[int]:
    """Pick maps of z (map, n, p): the first, then always the one furthest from those picked."""
    picked: list[int] = []
    gaps = np.full(len(z), np.inf)
    for _ in range(min(count, len(z))):
        picked.append(int(np.argmax(gaps)))
        shape = z[picked[-1]] - z[picked[-1]].mean(axis=0)
        gaps = np.minimum(gaps, np.sum((rotate_onto(z, shape) - shape) ** 2, axis=(1, 2)))
    return picked


def principal_axes(shape: np.ndarray, degree: np.ndarray) -> np.ndarray:
    """Return the rotation of a centred shape onto its principal axes.

    Each axis points to the side with more edges. Monte Carlo error upsets that far less often
    than it does the skewness, which only breaks ties.
    """
    axes = np.linalg.eigh(shape.T @ shape)[1][:, ::-1]
    turned = shape @ axes
    side = (degree - degree.mean()) @ turned + 1e-6 * np.sum(turned**3, axis=0)
    return axes * np.where(side < 0, -1.0, 1.0)


def align(
    z: np.ndarray, chosen: np.ndarray, parts: list[np.ndarray], degree: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the aligned draws, the embedding and its sd. The last two use the chosen draws.

    ``parts`` are sets of nodes that can turn against each other. For the embedding each is
    aligned alone, onto one typical draw, since its mean would otherwise shrink to a point.
    """
    if z.shape[-1] == 0:
        return z, z[0, 0], z[0, 0]
    z = rotate_onto(z, mean_shape(z[chosen]))
    draws = z[chosen]
    embedding = draws.mean(axis=0)
    if parts:
        typical = draws[np.argmin(np.sum((draws - embedding) ** 2, axis=(1, 2)))]
        for nodes in parts:
            shape = rotate_onto(mean_shape(draws[:, nodes]), typical[nodes])
            embedding[nodes] = shape + typical[nodes].mean(axis=0)
        embedding -= embedding.mean(axis=0)
    axes = principal_axes(embedding, degree)
    z = z @ axes
    return z, embedding @ axes, z[chosen].std(axis=0)


def align_groups(
    dyads: Dyads, z: np.ndarray, chosen: np.ndarray, parts: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Align each group's map alone, and return what ``align`` does."""
    degree, by_group = np.sum(dyads.degrees(), axis=(0, 1)), defaultdict(list)
    for part in parts:
        by_group[dyads.group_of[part[0]]].append(part)
    aligned, (mean, sd) = np.empty(z.shape), np.empty((2, *z.shape[2:]))
    for group, nodes in enumerate(dyads.members):
        inner = [np.searchsorted(nodes, part) for part in by_group[group]]
        aligned[:, :, nodes], mean[nodes], sd[nodes] = align(
            z[:, :, nodes], chosen, inner if len(inner) > 1 else [], degree[nodes]
        )
    return aligned, mean, sd
