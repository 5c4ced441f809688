"""The log posterior-predictive probability of data."""

from __future__ import annotations

from lsmmn._model.subsample import weighted_dyads
from lsmmn._posterior import Fit
from lsmmn._prediction.matching import Match
from lsmmn._prediction.pointwise import N_DRAWS, log_predictive


def mean_log_predictive(fit: Fit, match: Match) -> float:
    if match.layer.min() < 0 or not match.known.all():
        raise ValueError("X has nodes or layers that the fit has not seen.")
    k, i, j, y, weight = weighted_dyads(match.dyads, 500_000)
    parameters = fit.posterior.parameters(N_DRAWS)
    values = log_predictive(parameters, match.covariates, match.layer[k], i, j, y)
    return float(weight @ values / match.dyads.counts.sum())
