import numpy as np
import pytest
from calibration import calibrate

# With up to 26 functions, a right sampler passes 99.8% of the time.
LIMIT = 4.0


@pytest.mark.parametrize("effects", [False, True])
@pytest.mark.parametrize("method", ["hmc", "gibbs"])
def test_samplers_keep_the_joint_law(method, effects):
    scores, memory = calibrate(method, 800, effects)
    assert np.abs(scores).max() < LIMIT
    assert memory.max() < 0.8, "a chain that stands still would pass too"


@pytest.mark.parametrize(
    ("method", "fault"), [("hmc", "jacobian"), ("gibbs", "jacobian"), ("gibbs", "hastings")]
)
def test_planted_faults_are_caught(method, fault):
    scores, _ = calibrate(method, 800, fault=fault)
    assert np.abs(scores).max() > LIMIT
