"""How many axes of the map the data determine."""

import numpy as np

# An axis is kept if the nodes' means hold this share of its variance, and their uncertainty the
# rest.
MIN_RELIABILITY = 0.5


def is_determined(positions: np.ndarray, positions_std: np.ndarray) -> np.ndarray:
    between, within = positions.var(axis=0), np.mean(positions_std**2, axis=0)
    return between >= MIN_RELIABILITY * (between + within)


def count_determined(positions: np.ndarray, positions_std: np.ndarray) -> int:
    """Count the leading axes that are determined. A map has at least one."""
    return max(int(np.cumprod(is_determined(positions, positions_std)).sum()), 1)
