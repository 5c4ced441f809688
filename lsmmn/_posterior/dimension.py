"""How many axes of the map the data determine, and what the others add to the intercepts."""

from collections.abc import Sequence

import numpy as np

# An axis is kept if the nodes' means hold this share of its variance, and their uncertainty the
# rest.
MIN_RELIABILITY = 0.5
LEAST_WIDENING = 0.25  # with a negative beta the mean odds can be endless, unlike the mean chance


def is_determined(positions: np.ndarray, positions_std: np.ndarray) -> np.ndarray:
    between, within = positions.var(axis=0), np.mean(positions_std**2, axis=0)
    return between >= MIN_RELIABILITY * (between + within)


def count_determined(positions: np.ndarray, positions_std: np.ndarray) -> int:
    """Count the leading axes that are determined. A map has at least one."""
    return max(int(np.cumprod(is_determined(positions, positions_std)).sum()), 1)


def principal_variances(z: np.ndarray, groups: Sequence[np.ndarray]) -> np.ndarray:
    """Return the variances of maps (..., n, p) on their principal axes, the longest first.

    Each group has its own axes, and the groups' variances are pooled.
    """
    total = np.zeros((*z.shape[:-2], z.shape[-1]))
    for nodes in groups:
        own = z[..., nodes, :] if len(groups) > 1 else z
        own = own - own.mean(axis=-2, keepdims=True)
        total += np.linalg.eigvalsh(own.swapaxes(-1, -2) @ own)[..., ::-1]
    return total / max(z.shape[-2] - len(groups), 1)


def kept_intercepts(alpha: np.ndarray, beta: np.ndarray, dropped: np.ndarray) -> np.ndarray:
    """Return the intercepts (..., K) of a map without the axes whose variances are ``dropped``.

    Over a normal axis of variance v, the mean of exp(-beta d^2) is 1 / sqrt(1 + 4 beta v).
    """
    widening = 1 + 4 * beta[..., None] * dropped[..., None, :]
    return alpha - np.log(np.maximum(widening, LEAST_WIDENING)).sum(axis=-1) / 2
