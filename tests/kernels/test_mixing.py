import arviz
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from lsmmn._cython.diagnostics.mixing import rhat_and_ess
from lsmmn._posterior.posterior import mixing_of_runs


@pytest.mark.parametrize("memory", [-0.3, 0.0, 0.6, 0.95])
@pytest.mark.parametrize("length", [400, 751])
def test_rhat_and_ess_equal_arviz(memory, length):
    draws = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(3, 4, length)))
    draws[1, 0] *= 2
    draws[2] = np.round(draws[2], 1)
    rhat, ess = rhat_and_ess(draws)
    assert_allclose(rhat, [float(arviz.rhat(x)) for x in draws], rtol=1e-4)
    assert_allclose(ess, [float(arviz.ess(x)) for x in draws], rtol=0.02)


@pytest.mark.parametrize("of_run", [0.0, 1.0, 3.0])
def test_the_ess_of_independent_runs_is_that_of_their_mean(of_run):
    rng, n_runs, length = np.random.default_rng(0), 64, 24
    draws = rng.normal(size=(200, n_runs, length)) + of_run * rng.normal(size=(200, n_runs, 1))
    expected = n_runs * (1 + of_run**2) / (1 / length + of_run**2)
    rhat, ess = mixing_of_runs(draws)
    assert np.median(ess) == pytest.approx(expected, rel=0.1)
    assert np.median(rhat) - 1 == pytest.approx(4 / expected, rel=0.15)


def test_a_drift_that_all_runs_share_raises_their_rhat():
    draws = np.random.default_rng(0).normal(size=(20, 64, 24)) + np.linspace(0, 3, 24)
    side_by_side = draws.reshape(20, 4, 16, 24).swapaxes(2, 3).reshape(20, 4, -1)
    assert_allclose(mixing_of_runs(draws)[0], rhat_and_ess(side_by_side)[0], atol=0.08)
    assert mixing_of_runs(draws)[0].min() > 1.1
