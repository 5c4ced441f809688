"""The samplers and the mode jumps keep the joint distribution of parameters and data."""

import pytest
from calibration import CASES, assert_calibrated

from lsmmn._inference.mcmc import reparameterisation

# What is tested beside HMC: a method, or none, and whether mode jumps join it.
OTHERS = {
    "plain": [("gibbs", False), (None, True)],
    "effects": [("gibbs", False), ("hmc", True)],
    "adaptive": [(None, True)],
    "by layer": [(None, True)],
}


@pytest.mark.parametrize(
    ("method", "fault"),
    [("hmc", "jacobian"), ("gibbs", "jacobian"), ("gibbs", "hastings"), (None, "hastings")],
)
def test_planted_faults_are_caught(method, fault):
    with pytest.raises(AssertionError, match="joint distribution"):
        assert_calibrated(method, fault=fault, mode_jumps=method is None)


def test_coefficients_past_the_dense_mass_matrix_keep_the_joint_distribution(monkeypatch):
    monkeypatch.setattr(reparameterisation, "MAX_DENSE", 2)
    assert assert_calibrated("hmc", mode_jumps=True).max() < 0.8


@pytest.mark.parametrize(
    ("case", "method", "mode_jumps"),
    [(case, *moves) for case in CASES for moves in [("hmc", False), *OTHERS.get(case, [])]],
)
def test_moves_keep_the_joint_distribution(case, method, mode_jumps):
    autocorrelation = assert_calibrated(method, case, mode_jumps=mode_jumps)
    if mode_jumps:
        assert autocorrelation[0] < 0.8, "the distance between two nodes must move"
    else:
        assert autocorrelation.max() < 0.8, "a chain that stands still would pass too"
