"""Covariates in any units, and those that a fit cannot use."""

import numpy as np
import pytest
from marks import any_advice, any_draws
from numpy.testing import assert_allclose
from small_fits import METHODS, converged, fit

from lsmmn.datasets import make_multiplex

pytestmark = any_advice


@pytest.fixture(scope="module")
def adjacency():
    return make_multiplex(30, 3, intercepts=1.0, random_state=0)[0].to_arrays()[0]


@pytest.fixture(scope="module")
def with_covariate():
    x = np.random.default_rng(0).random((70, 1)) * np.ones(70)  # of the sender alone
    data, _ = make_multiplex(70, 3, covariates=x, covariate_coef=2, intercepts=2, random_state=0)
    return data.to_arrays()[0], x


@METHODS
def test_a_senders_covariate_is_recovered_in_any_units(with_covariate, method):
    adjacency, x = with_covariate
    usual, large = (
        converged(adjacency, covariates=unit * x, method=method) for unit in (1, 10_000)
    )
    assert usual.covariate_coef_[0] == pytest.approx(2, abs=0.5)
    assert 10_000 * large.covariate_coef_[0] == pytest.approx(usual.covariate_coef_[0], abs=0.15)
    assert np.abs(large.predict_proba() - usual.predict_proba()).mean() < 0.01


@any_draws
def test_constant_raising_and_unknown_covariates(with_covariate):
    adjacency, x = with_covariate
    with pytest.warns(UserWarning, match="'flat' is constant"):
        fit(adjacency, covariates={"flat": np.ones((70, 70))})
    with pytest.warns(UserWarning, match=r"'likes' raises.*signed_covariates"):
        fit(adjacency, covariates={"likes": -x}, signed_covariates=False)
    signed = converged(adjacency, covariates={"likes": -x})
    assert signed.covariate_coef_[0] == pytest.approx(-2, abs=0.5)

    holes, mask = np.where(np.eye(70), np.nan, x), np.ones((70, 70), bool)
    holes[3, 5], mask[3, 5] = np.nan, False
    for method in ("hmc", "vi"):
        clean, holed = (converged(adjacency, mask, values, method=method) for values in (x, holes))
        assert_allclose(holed.covariate_coef_, clean.covariate_coef_, atol=0.05)
    with pytest.raises(ValueError, match=r"\(3, 5\)"):
        fit(adjacency, covariates=holes)
