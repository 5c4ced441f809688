"""Normal clouds of one shape, which draw the borders between communities."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

N_STEPS = 5  # of EM; enough to settle the borders, and too few to undo the communities
ROUNDNESS = 0.5  # the shape is shrunk by this share to a sphere, as few nodes tell it badly
OUTLYING = 8.0  # typical distances from the centre; a node so far out would distort every cloud
CELLS = 1 << 20  # nodes times clouds at a time


class Mixture(NamedTuple):
    """The log-odds of the clouds are ``z @ slopes + intercepts``."""

    slopes: np.ndarray
    intercepts: np.ndarray

    @classmethod
    def around(cls, z: np.ndarray, labels: np.ndarray, soft: bool = False) -> Self:
        """Start from a partition, and stop before any cloud would lose all its nodes.

        Hard steps keep to the communities. Only ``soft`` ones see how far they overlap.
        """
        members, squares, core = np.eye(labels.max() + 1), np.empty(len(z)), np.zeros(len(z), bool)
        for rows in map(np.flatnonzero, members[labels].T):
            squares[rows] = np.sum((z[rows] - np.median(z[rows], axis=0)) ** 2, axis=1)
            core[rows[squares[rows].argmin()]] = True
        core |= squares <= OUTLYING**2 * np.median(squares)
        z, labels = z[core], labels[core]
        mixture = cls._of(z, members[labels])
        for _ in range(N_STEPS):
            further = cls._of(z, mixture.chances(z) if soft else members[mixture.predict(z)])
            if len(np.unique(further.predict(z))) <= labels.max():
                break
            mixture = further
        return mixture

    @classmethod
    def _of(cls, z: np.ndarray, shares: np.ndarray) -> Self:
        origin, sizes = z.mean(axis=0), shares.sum(axis=0) + 1e-12
        z = z - origin
        means = shares.T @ z / sizes[:, None]
        shape = (z.T @ z - means.T * sizes @ means) / max(len(z) - len(sizes), 1)
        variance = np.trace(shape) / len(shape) + 1e-13 * np.mean(z**2) + 1e-100
        shape = (1 - ROUNDNESS) * shape + ROUNDNESS * variance * np.eye(len(shape))
        slopes = np.linalg.solve(shape, means.T)
        return cls(slopes, np.log(sizes) - np.sum((means / 2 + origin) * slopes.T, axis=1))

    def _log_odds(self, z: np.ndarray) -> Iterator[np.ndarray]:
        for rows in np.array_split(z, len(z) * len(self.intercepts) // CELLS + 1):
            yield rows @ self.slopes + self.intercepts

    def chances(self, z: np.ndarray) -> np.ndarray:
        return np.concatenate([softmax(x, axis=1) for x in self._log_odds(z)])

    def predict(self, z: np.ndarray) -> np.ndarray:
        return np.concatenate([x.argmax(axis=1) for x in self._log_odds(z)])

    def draw(self, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Give each node a cloud by its chances."""
        return np.concatenate(
            [(x + rng.gumbel(size=x.shape)).argmax(axis=1) for x in self._log_odds(z)]
        )
