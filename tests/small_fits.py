"""Fits of small networks, whose draws must be finite."""

import numpy as np
import pytest

from lsmmn import LatentSpaceMultiplex

METHODS = pytest.mark.parametrize("method", ["hmc", "gibbs", "langevin", "vi"])


def fit(X, mask=None, covariates=None, **settings):
    settings = {"n_draws": 100, "random_state": 0} | settings
    model = LatentSpaceMultiplex(**settings).fit(X, mask=mask, covariates=covariates)
    assert all(np.isfinite(values).all() for values in model.draws_.values())
    assert np.isfinite(model.embedding_).all()
    return model


def converged(*arguments, **settings):
    model = fit(*arguments, n_draws="auto", **settings)
    assert model.converged_
    return model
