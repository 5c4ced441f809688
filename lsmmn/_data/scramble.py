"""A fixed pseudo-random order of any number of things, without a table."""

import numpy as np

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def scramble(positions: np.ndarray, count: int) -> np.ndarray:
    """Permute the numbers below ``count``, by a Feistel network on as few bits as hold them."""
    half = np.uint64(max(1, -(-(count - 1).bit_length() // 2)))
    result, pending = positions.astype(np.uint64), np.arange(len(positions))
    # A number that lands beyond the count goes round again, which keeps the map one to one.
    while len(pending):
        left, right = np.divmod(result[pending], np.uint64(1) << half)
        for key in np.arange(1, 5, dtype=np.uint64):
            mixed = (right + (key << np.uint64(32))) * _MIXER
            mixed = (mixed ^ (mixed >> np.uint64(29))) * _MIXER
            left, right = right, left ^ (mixed >> (np.uint64(64) - half))
        result[pending] = left << half | right
        pending = pending[result[pending] >= count]
    return result.astype(np.int64)
