import pytest
from calibration import CASES, assert_calibrated

from lsmmn._inference.mcmc import reparameterisation

N_SETS = 800  # in both tests, so that the second shows the power of the first


@pytest.mark.parametrize(
    ("method", "case"),
    [*(("hmc", case) for case in CASES), ("gibbs", "plain"), ("gibbs", "effects")],
)
def test_samplers_keep_the_joint_law(method, case):
    memory = assert_calibrated(method, N_SETS, case)
    assert memory.max() < 0.8, "a chain that stands still would pass too"


def test_coefficients_past_the_dense_mass_matrix_keep_the_joint_law(monkeypatch):
    monkeypatch.setattr(reparameterisation, "MAX_DENSE", 2)
    assert assert_calibrated("hmc", N_SETS, mode_jumps=True).max() < 0.8


@pytest.mark.parametrize(
    ("method", "fault"), [("hmc", "jacobian"), ("gibbs", "jacobian"), ("gibbs", "hastings")]
)
def test_planted_faults_are_caught(method, fault):
    with pytest.raises(AssertionError, match="joint law"):
        assert_calibrated(method, N_SETS, fault=fault)
