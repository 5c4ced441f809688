import arviz
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from lsmmn._cython.diagnostics.mixing import rhat_and_ess


@pytest.mark.parametrize("memory", [-0.3, 0.0, 0.6, 0.95])
@pytest.mark.parametrize("length", [400, 751])
def test_rhat_and_ess_equal_arviz(memory, length):
    draws = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(3, 4, length)))
    draws[1, 0] *= 2
    draws[2] = np.round(draws[2], 1)
    rhat, ess = rhat_and_ess(draws)
    assert_allclose(rhat, [float(arviz.rhat(x)) for x in draws], rtol=1e-4)
    assert_allclose(ess, [float(arviz.ess(x)) for x in draws], rtol=0.02)
