"""A fit whose draws are all alike, so that predictions have plain formulas."""

import naive
import numpy as np

from lsmmn import LatentSpaceMultiplex
from lsmmn._model.build import build_model
from lsmmn._posterior import Fit, Posterior


def certain_fit(data, families, n_draws=2, **settings):
    """Return an estimator whose draws are all one state, and that state's values."""
    names = families[: len(data)]
    model = build_model(data._dyads, list(data.covariates.values()), 2, families=names, **settings)
    state = 0.4 * np.random.default_rng(1).standard_normal(model.table.size)
    state[model.layout.alpha :] = 0.2 + np.abs(state[model.layout.alpha :])
    state = np.where(model.table.column("free"), state, model.table.column("start"))
    draws = model.table.name_draws(np.tile(state, (1, n_draws, 1)))
    draws |= dict.fromkeys(("log_likelihood", "mode"), np.zeros((1, n_draws)))
    z = draws["z"][0, 0]
    estimator = LatentSpaceMultiplex(family=dict(enumerate(families)))
    estimator._adopt(Fit(data, Posterior.of(model, draws, z, 0 * z, "hmc", True, {})))
    return estimator, naive.named(model, state)
