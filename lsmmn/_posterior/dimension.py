"""How many axes of the map the data determine, and what the others add to the intercepts."""

from collections.abc import Sequence

import numpy as np

from lsmmn._dyads.dyads import Dyads
from lsmmn._model.settings import Settings

# An axis is kept if the nodes' means hold this share of its variance, and their uncertainty the
# rest.
MIN_RELIABILITY = 0.5
GROUP_SPACING = 1024.0
LEAST_WIDENING = 0.25  # with a negative beta the mean odds can be infinite, unlike the mean chance


def count_determined(
    dyads: Dyads, positions: np.ndarray, positions_std: np.ndarray, least: float = MIN_RELIABILITY
) -> int:
    """Count the leading axes that the nodes with edges determine. A map has at least one."""
    judged = has_place(dyads)
    judged |= ~judged.any()
    between, within = positions[judged].var(axis=0), np.mean(positions_std[judged] ** 2, axis=0)
    return max(int(np.cumprod(between >= least * (between + within)).sum()), 1)


def has_place(dyads: Dyads) -> np.ndarray:
    """Tell which nodes have edges. Any other has a ring-shaped posterior around the origin."""
    return (np.sum(dyads.degrees(), axis=(0, 1)) > 0) | (len(dyads.negatives) > 0)


def side_by_side(positions: np.ndarray, dyads: Dyads, settings: Settings) -> np.ndarray:
    """Move each group's map far from the others, so that no clusterer joins two.

    Models of format 3 keep theirs around the origin, as whatever was fitted after them expects.
    """
    return positions + GROUP_SPACING * settings.groups_differ * dyads.group_of[:, None]


def is_placed(z: np.ndarray) -> np.ndarray:
    """Tell which positions are not exactly at the origin of their group's map."""
    return np.any(z % GROUP_SPACING != 0, axis=1)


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
