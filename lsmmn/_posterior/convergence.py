"""When draws count as converged."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# As Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) advise for four chains.
EXACT_ESS, LEAST_RHAT = 400, 1.01
# A divergence is rejected like any other proposal, so it can only hide a region that the chains
# cannot enter. Below this share of the trajectories, that is too little to move a 95% interval.
DIVERGENT_SHARE = 0.005


class Rule(NamedTuple):
    """A fit reports its own in ``diagnostics["target_ess"]``."""

    target_ess: float = EXACT_ESS

    @property
    def max_rhat(self) -> float:
        """Four chains that reach the target have about this split R-hat."""
        return max(1 + 4 / self.target_ess, LEAST_RHAT)

    def shortfall(self, rhat: ArrayLike, ess: ArrayLike) -> np.ndarray:
        """Return the factor by which chains must probably grow. R-hat - 1 falls as 1 / draws."""
        factor = np.maximum(
            np.subtract(rhat, 1) / (self.max_rhat - 1), self.target_ess / np.array(ess)
        )
        return np.where(np.isnan(factor), np.inf, factor)

    def is_met(self, rhat: ArrayLike, ess: ArrayLike) -> np.ndarray:
        return self.shortfall(rhat, ess) <= 1


def diverges_often(n_divergences: float, n_trajectories: float) -> bool:
    return bool(n_divergences > DIVERGENT_SHARE * n_trajectories)
