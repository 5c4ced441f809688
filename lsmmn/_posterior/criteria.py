"""Information criteria: DIC, WAIC and leave-one-dyad-out cross-validation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._model.predictor import linear_predictor, log_probability
from lsmmn._model.subsample import WeightedDyads, weighted_dyads
from lsmmn._posterior.fit import Fit
from lsmmn._posterior.pointwise import log_likelihood_blocks, mean_squared_distances
from lsmmn._posterior.psis import leave_one_out

MAX_LISTED_DYADS = 25_000_000
SAMPLED_DYADS = 2_000_000


@dataclass(frozen=True, eq=False)
class Criterion:
    """How well a model is expected to predict new dyads, as ``waic()`` and ``loo()`` estimate it.

    Attributes
    ----------
    name : {"waic", "loo"}
        The estimate's name.
    effective_parameters : float
        How far ``elpd`` lies below the log predictive density of the training data.
    pointwise : ndarray of shape (n_dyads,)
        Each dyad's share of ``elpd``, ordered by layer, then source, then target.
    pareto_k : ndarray of shape (n_dyads,) or None
        For "loo", the tail shape of each dyad's importance weights.
    """

    name: str
    effective_parameters: float
    pointwise: np.ndarray = field(repr=False)
    pareto_k: np.ndarray | None = field(default=None, repr=False)

    @property
    def elpd(self) -> float:
        """The expected log predictive density, summed over the dyads. Higher is better."""
        return float(self.pointwise.sum())

    @property
    def se(self) -> float:
        """The standard error of ``elpd``."""
        return standard_error(self.pointwise)

    @property
    def deviance(self) -> float:
        """``-2 * elpd``, on the scale of DIC. Lower is better."""
        return -2 * self.elpd

    @property
    def pareto_k_counts(self) -> dict[str, int] | None:
        """For "loo", how many dyads are good (k up to 0.7), bad (up to 1) and very bad."""
        if self.pareto_k is None:
            return None
        counts = np.bincount(np.searchsorted([0.7, 1.0], self.pareto_k), minlength=3)
        return dict(zip(("good", "bad", "very_bad"), counts.tolist(), strict=True))

    def __repr__(self) -> str:
        counts = "" if self.pareto_k is None else f", pareto_k_counts={self.pareto_k_counts}"
        return (
            f"Criterion({self.name!r}, elpd={self.elpd:.1f}, se={self.se:.1f}, deviance="
            f"{self.deviance:.1f}, effective_parameters={self.effective_parameters:.1f}{counts})"
        )


def standard_error(terms: np.ndarray) -> float:
    """Return the standard error of a sum over dyads."""
    return float(np.sqrt(len(terms) * terms.var()))


def dic(fit: Fit) -> float:
    """Return twice the mean deviance, less the deviance at the posterior means."""
    data, posterior = fit
    means = posterior.mean_parameters()
    # The log-likelihoods that "vi" records are noisy, so both terms are taken from the same dyads.
    recorded = posterior.method != "vi" and data.n_dyads <= MAX_LISTED_DYADS
    mean = float(posterior.mean("log_likelihood")) if recorded else 0.0
    plugged_in = 0.0
    for k, i, j, y, weight in _all_or_a_sample(data):
        distances = mean_squared_distances(posterior.pooled("z"), i, j)
        eta = linear_predictor(means, data.covariates.values(), k, i, j, distances)
        plugged_in += weight @ log_probability(eta, y)
        if not recorded:
            for rows, block in log_likelihood_blocks(fit, (k, i, j, y)):
                mean += weight[rows] @ block.mean(axis=1)
    return float(2 * plugged_in - 4 * mean)


def _all_or_a_sample(data: Multiplex) -> Iterator[WeightedDyads]:
    if data.n_dyads > MAX_LISTED_DYADS:
        yield weighted_dyads(data._dyads, SAMPLED_DYADS)
    else:
        for k, i, j, y in data._dyads.chunks(SAMPLED_DYADS):
            yield WeightedDyads(k, i, j, y, np.ones(len(k)))


def waic(fit: Fit) -> Criterion:
    return predictive_criteria(fit, with_loo=False)["waic"]


def loo(fit: Fit) -> Criterion:
    return predictive_criteria(fit)["loo"]


def require_listable(data: Multiplex) -> None:
    if data.n_dyads > MAX_LISTED_DYADS:
        raise ValueError(
            f"WAIC and LOO visit every observed dyad, and {data.n_dyads:,} are above the limit of "
            f"{MAX_LISTED_DYADS:,}. Hold some dyads out with Multiplex.hide and judge "
            "predict_edges on them, or use dic(), which samples the dyads."
        )


def predictive_criteria(fit: Fit, with_loo: bool = True) -> dict[str, Criterion]:
    """Return WAIC and LOO from one pass over the dyads."""
    require_listable(fit.data)
    if fit.posterior.n_draws < 2:
        raise ValueError("WAIC and LOO need the spread of several draws. Raise n_draws.")
    fitted, variance, left_out, pareto_k = (np.empty(fit.data.n_dyads) for _ in range(4))
    for rows, block in log_likelihood_blocks(fit):
        top = block.max(axis=1)
        fitted[rows] = top + np.log(np.exp(block - top[:, None]).mean(axis=1))
        variance[rows] = block.var(axis=1)
        if with_loo:
            left_out[rows], pareto_k[rows] = leave_one_out(block)
    criteria = {"waic": Criterion("waic", float(variance.sum()), fitted - variance)}
    if with_loo:
        criteria["loo"] = Criterion("loo", float(np.sum(fitted - left_out)), left_out, pareto_k)
    return criteria
