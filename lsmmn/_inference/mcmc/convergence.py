"""Decide whether the chains have converged."""

from typing import NamedTuple

import numpy as np

from lsmmn._cython.diagnostics.mixing import rhat_and_ess, slowest_partners
from lsmmn._inference.workers import Workers
from lsmmn._model.model import Model

# As Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) advise for four chains.
MAX_RHAT = 1.01
MIN_ESS = 400
# A divergence is rejected like any other proposal, so it can only hide a region that the chains
# cannot enter. Below this share of the trajectories, that is too little to move a 95% interval.
DIVERGENT_SHARE = 0.005


class Verdict(NamedTuple):
    max_rhat: float
    min_ess: float

    @property
    def converged(self) -> bool:
        return self.max_rhat <= MAX_RHAT and self.min_ess >= MIN_ESS

    @property
    def shortfall(self) -> float:
        """The factor by which the chains must probably grow. R-hat - 1 falls as 1 / draws."""
        return max((self.max_rhat - 1) / (MAX_RHAT - 1), MIN_ESS / self.min_ess)


def diverges_often(n_divergences: float, n_trajectories: float) -> bool:
    return bool(n_divergences > DIVERGENT_SHARE * n_trajectories)


def monitored(model: Model, states: np.ndarray, log_likelihood: np.ndarray) -> np.ndarray:
    """Return what must converge, shaped (quantity, chain, draw).

    That is the log-likelihood, the free coefficients, and for each node the squared distances
    that mix worst. There is nothing to watch only if the model has no parameter left to draw.
    """
    layout = model.layout
    drawn = model.table.with_signs_aligned(states[..., layout.coefficients])
    values = [np.moveaxis(drawn, -1, 0)[model.identified]]
    for nodes in (x for x in model.dyads.members if layout.n_components and len(x) > 1):
        z = layout.positions(states)[:, :, nodes]
        ends = np.broadcast_arrays(np.arange(len(nodes)), slowest_partners(z))
        i, j = np.unique(np.sort(np.reshape(ends, (2, -1)), axis=0), axis=1)
        axes = np.ascontiguousarray(z.transpose(3, 2, 0, 1))
        values.append(sum((axis[i] - axis[j]) ** 2 for axis in axes))
    if layout.n_components or model.identified.any():
        values.append(log_likelihood[None])
    return np.concatenate(values)


def mixing_of(values: np.ndarray, workers: Workers) -> np.ndarray:
    """Return the R-hat and the ESS of each quantity."""
    batches = np.array_split(values, -(-values.size // 100_000))
    return np.concatenate(workers.map_here(rhat_and_ess, filter(len, batches)), axis=1)


def judge(values: np.ndarray, workers: Workers) -> Verdict:
    if len(values) == 0:
        return Verdict(1.0, float(np.prod(values.shape[1:])))
    rhat, ess = mixing_of(values, workers)
    return Verdict(float(rhat.max()), float(ess.min()))
