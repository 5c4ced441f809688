"""Posterior-predictive checks."""

from __future__ import annotations

from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils import check_scalar

from lsmmn._data.labels import label_index
from lsmmn._estimator import fit_of
from lsmmn._prediction.replicates import replicate_dyads
from lsmmn._utils.random import make_generator
from lsmmn.metrics._statistics import NAMES, Statistics

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class PredictiveCheck:
    """What :func:`predictive_check` returns.

    Attributes
    ----------
    table : DataFrame
        A row for each ``statistic`` and ``layer``, with the ``observed`` value, the replicates'
        ``mean`` and central interval from ``low`` to ``high``, a two-sided ``p_value``, and
        whether it is ``flagged``.
    replicates : ndarray of shape (n_rows, n_samples)
        Each row's value in each replicate.
    """

    table: pd.DataFrame
    replicates: np.ndarray = field(repr=False)

    def summary(self) -> pd.DataFrame:
        """Count, for each statistic, the layers that were checked and those that were flagged."""
        flagged = self.table.groupby("statistic", sort=False)["flagged"]
        return flagged.agg(layers="size", flagged="sum")


def predictive_check(
    model: Any, n_samples: int = 200, *, level: float = 0.05, random_state: Any = None
) -> PredictiveCheck:
    """Compare each layer with multiplexes that the fit simulates on the same observed dyads.

    The statistics are ``density``; ``in_degree_sd`` and ``out_degree_sd``, the spread of degrees
    beyond what the number of observed partners explains; ``reciprocity``; ``transitivity``;
    the mean ``geodesic_distance`` between connected nodes; and ``overlap``, the chance that an
    edge is also one in another layer. An undirected layer has no out-degrees or reciprocity. In a
    large layer, paths start from a fixed sample of the nodes.

    A layer whose family models values adds their ``mean_value`` and ``value_sd`` over all observed
    dyads or, if "lognormal", ``mean_log_amount`` and ``log_amount_sd`` over the edges. It also has
    ``strength_sd``, the spread of the nodes' totals of those numbers.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model.
    n_samples : int, default=200
        The number of replicates. The least p-value is ``2 / (n_samples + 1)``. Each takes seconds
        at 20,000 nodes, so use fewer there, with a higher ``level``.
    level : float, default=0.05
        Rows with a p-value up to this are flagged. A true model has at most about that share.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    PredictiveCheck

    See Also
    --------
    lsmmn.plotting.plot_predictive_check : Draw the result.
    """
    import pandas as pd

    fit = fit_of(model)
    check_scalar(level, "level", Real, min_val=0, max_val=1, include_boundaries="neither")
    check_scalar(n_samples, "n_samples", Integral, min_val=1)
    if 2 / (n_samples + 1) > level:
        raise ValueError(
            f"With n_samples={n_samples} no p-value can reach level={level}. "
            f"Use at least {int(np.ceil(2 / level)) - 1} samples."
        )
    measure = Statistics(fit.data._dyads, fit.posterior.model.families)
    observed = measure(fit.data._dyads)
    draws = replicate_dyads(fit, n_samples, make_generator(random_state))
    replicates = np.stack([measure(dyads) for dyads in draws], axis=-1)
    statistic, layer = np.nonzero(~np.isnan(observed) & ~np.isnan(replicates).all(axis=-1))
    observed, replicates = observed[statistic, layer], replicates[statistic, layer]

    tails = (
        np.sum(side(replicates, observed[:, None]), 1) for side in (np.less_equal, np.greater_equal)
    )
    p_value = np.minimum(
        2 * (np.minimum(*tails) + 1) / (np.isfinite(replicates).sum(axis=1) + 1), 1
    )
    low, high = np.nanquantile(replicates, [level / 2, 1 - level / 2], axis=1)
    table = {
        "statistic": np.array(NAMES)[statistic],
        "layer": label_index(fit.data.layers, "layer")[layer],
        "observed": observed,
        "mean": np.nanmean(replicates, axis=1),
        "low": low,
        "high": high,
        "p_value": p_value,
        "flagged": p_value <= level,
    }
    return PredictiveCheck(pd.DataFrame(table), replicates)
