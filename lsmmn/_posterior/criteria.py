"""Information criteria: DIC, WAIC and leave-one-out cross-validation.

DIC is from Spiegelhalter, Best, Carlin and van der Linde (2002). The other two follow Vehtari,
Gelman and Gabry (2017).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from lsmmn._cython.diagnostics.pointwise import log_mean_and_variance, smooth_and_average
from lsmmn._data import Multiplex
from lsmmn._dyads.keys import pair_keys
from lsmmn._dyads.subsample import MAX_LISTED_DYADS, observed_pairs, weighted_dyads, weighted_pairs
from lsmmn._model.blocks import Parameters
from lsmmn._model.likelihood import BATCH_CELLS, Distribution, linear_predictor, n_draws_of
from lsmmn._model.terms import squared_distances
from lsmmn._posterior.posterior import Fit, Posterior

SAMPLED_DYADS = 2_000_000
MAX_PARETO_K = 0.7
UNITS = ("dyad", "pair")
# With pair terms, this many dyads times draws take some seconds. With a thousand draws, Pareto
# smoothing is trusted nearly as far as with any number.
COUPLED_CELLS = 15_000_000
LEAST_COUPLED_DRAWS = 1_000

Batches = Iterator[tuple[np.ndarray, np.ndarray]]  # some rows, and their values as (row, draw)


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
    by : {"dyad", "pair"}
        What was left out. With "pair" the two arrays have an entry for each pair that has an
        observed dyad, ordered by its first node and then its second.
    pareto_threshold : float
        The highest ``pareto_k`` that can be trusted: min(1 - 1 / log10(S), 0.7) for S draws.
    """

    name: str
    effective_parameters: float
    pointwise: np.ndarray = field(repr=False)
    pareto_k: np.ndarray | None = field(default=None, repr=False)
    by: str = field(default="dyad", kw_only=True)
    pareto_threshold: float = field(default=MAX_PARETO_K, kw_only=True)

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
        """For "loo", how many dyads are good (k up to the threshold), bad (up to 1) or worse."""
        if self.pareto_k is None:
            return None
        grades = np.searchsorted([self.pareto_threshold, 1.0], self.pareto_k)
        counts = np.bincount(grades, minlength=3)
        return dict(zip(("good", "bad", "very_bad"), counts.tolist(), strict=True))

    def __repr__(self) -> str:
        counts = "" if self.pareto_k is None else f", pareto_k_counts={self.pareto_k_counts}"
        return (
            f"Criterion({self.name!r}, elpd={self.elpd:.1f}, se={self.se:.1f}, deviance="
            f"{self.deviance:.1f}, effective_parameters={self.effective_parameters:.1f}{counts})"
        )


def standard_error(terms: np.ndarray) -> float:
    """Return the standard error of a sum over dyads or pairs."""
    return float(np.sqrt(len(terms) * terms.var()))


def _distribution(posterior: Posterior) -> Distribution:
    """Use all draws, or fewer where pair terms make each one costly."""
    model = posterior.model
    affordable = max(COUPLED_CELLS // max(int(model.dyads.counts.sum()), 1), LEAST_COUPLED_DRAWS)
    return Distribution(model, posterior.parameters(affordable if model.couples_pairs else None))


def dic(fit: Fit) -> float:
    """Return twice the mean deviance, less the deviance at the posterior means."""
    data, posterior = fit
    drawn, means = _distribution(posterior), posterior.mean_parameters()

    def predictor(k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        distances = mean_squared_distances(drawn.parameters, k, i, j)
        return linear_predictor(posterior.model, means, k, i, j, distances[:, None])

    def total(distribution: Distribution) -> float:
        cost = len(drawn.points) * len(data) if posterior.model.couples_pairs else 1
        return total_log_likelihood(distribution, None if listed else SAMPLED_DYADS // cost)

    listed = data.n_dyads <= MAX_LISTED_DYADS
    plugged_in = total(Distribution(posterior.model, means, predictor))
    # The log-likelihoods that "vi" records are noisy, so both terms are taken from the same dyads.
    is_recorded = listed and posterior.method != "vi" and not posterior.model.settings.is_weighted
    mean = float(posterior.mean("log_likelihood")) if is_recorded else total(drawn)
    return 2 * plugged_in - 4 * mean


def total_log_likelihood(
    distribution: Distribution, size: int | None, average: Callable[..., np.ndarray] = np.mean
) -> float:
    """Average over the draws, and sum over all dyads or coupled pairs, or over about ``size``."""
    dyads, chosen, weight = distribution.model.dyads, None, None
    if distribution.model.couples_pairs:
        i, j, weight = weighted_pairs(dyads, size or MAX_LISTED_DYADS)
        batches = pair_log_likelihoods(distribution, i, j)
    else:
        if size:
            *chosen, _, weight = weighted_dyads(dyads, size)
        batches = dyad_log_likelihoods(distribution, chosen)
    return sum(
        float(np.sum(average(values, -1) * (1.0 if weight is None else weight[rows])))
        for rows, values in batches
    )


def require_listable(data: Multiplex) -> None:
    if data.n_dyads > MAX_LISTED_DYADS:
        raise ValueError(
            f"WAIC and LOO visit every observed dyad, and {data.n_dyads:,} are above the limit of "
            f"{MAX_LISTED_DYADS:,}. Hide some with lsmmn.hold_out and judge "
            "predict_edges on them. Or use DIC, which samples the dyads: dic(), "
            "compare(models, by='dic') or ModelSearch(criterion='dic')."
        )


def predictive_criteria(fit: Fit, by: str, with_loo: bool = True) -> dict[str, Criterion]:
    """Return WAIC and LOO from one pass over the dyads or the pairs."""
    if by not in UNITS:
        raise ValueError(f"by must be one of {UNITS}, not {by!r}.")
    require_listable(fit.data)
    if fit.posterior.n_draws < 2:
        raise ValueError("WAIC and LOO need the spread of several draws. Raise n_draws.")
    distribution = _distribution(fit.posterior)
    if by == "pair":
        i, j = observed_pairs(fit.data._dyads)
        count, batches = len(i), pair_log_likelihoods(distribution, i, j)
    else:
        count, batches = fit.data.n_dyads, dyad_log_likelihoods(distribution)
    fitted, variance, left_out, pareto_k = np.empty((4, count))
    for rows, values in batches:
        fitted[rows], variance[rows] = log_mean_and_variance(values)
        if with_loo:
            left_out[rows], pareto_k[rows] = leave_one_out(values)
    criteria = {"waic": Criterion("waic", float(variance.sum()), fitted - variance, by=by)}
    if with_loo:
        effective = float(np.sum(fitted - left_out))
        threshold = float(min(1 - 1 / np.log10(n_draws_of(distribution.parameters)), MAX_PARETO_K))
        criteria["loo"] = Criterion(
            "loo", effective, left_out, pareto_k, by=by, pareto_threshold=threshold
        )
    return criteria


def leave_one_out(log_likelihood: np.ndarray) -> np.ndarray:
    """Return the left-out log predictive density and Pareto k of each row of (dyad, draw).

    The importance weights are Pareto-smoothed (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).
    ArviZ smooths one observation at a time, which is slow for tens of thousands of dyads. The
    tests hold this compiled version to its numbers.
    """
    n_draws = log_likelihood.shape[1]
    longest = int(np.ceil(min(n_draws / 5, 3 * np.sqrt(n_draws))))
    lowest_first = np.ascontiguousarray(np.partition(log_likelihood, longest, axis=1))
    lowest_first[:, :longest].sort(axis=1)
    return smooth_and_average(lowest_first, longest)


def dyad_log_likelihoods(
    distribution: Distribution, chosen: Sequence[np.ndarray] | None = None
) -> Batches:
    """Yield the log-probabilities of observed dyads: by default all, whose rows follow the keys."""
    dyads, done = distribution.model.dyads, 0
    for k, i, j, *_ in dyads.chunks() if chosen is None else [chosen]:
        y = dyads.value_at(k, i, j)
        for rows in distribution.batches(i, j):
            yield done + rows, distribution.log_probability(k[rows], i[rows], j[rows], y[rows])
        done += len(k)


def pair_log_likelihoods(distribution: Distribution, i: np.ndarray, j: np.ndarray) -> Batches:
    """Yield the log-probability of all observed dyads of each pair."""
    for rows in distribution.batches(i, j, whole_pairs=True):
        yield rows, distribution.pair_log_probability(i[rows], j[rows])


def mean_squared_distances(
    parameters: Parameters, k: np.ndarray, i: np.ndarray, j: np.ndarray
) -> np.ndarray:
    """Return the mean over the draws of each dyad's squared distance."""
    n = len(parameters["z"])
    layer = k if "layer_offset" in parameters else 0
    # Layers and directions repeat the same pairs.
    keys = layer * n * n + pair_keys(n, i, j)
    _, firsts, back = np.unique(keys, return_index=True, return_inverse=True)
    means, size = np.empty(len(firsts)), max(1, BATCH_CELLS // n_draws_of(parameters))
    for start in range(0, len(firsts), size):
        rows = firsts[start : start + size]
        distances = squared_distances(parameters, k[rows], i[rows], j[rows])
        means[start : start + size] = distances.mean(axis=1)
    return means[back]
