"""Effects are simulated here by plain NumPy, so that a mix-up in the package cannot cancel out."""

import numpy as np
import pytest
from marks import any_advice
from scipy.special import expit

from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn.covariates import node_sum, receiver, sender

pytestmark = [any_advice, pytest.mark.parametrize("method", ["hmc", "vi"])]

N_NODES, N_LAYERS = 60, 3


def simulate(effect, rng, directed=True):
    """Return a multiplex whose log-odds, by layer, row and column, are lowered by ``effect``."""
    z = rng.normal(size=(N_NODES, 2))
    eta = 1 - np.sum((z[:, None] - z) ** 2, axis=2) - effect
    edges = rng.random((N_LAYERS, N_NODES, N_NODES)) < expit(eta)
    if not directed:
        edges = np.triu(edges, 1) | np.triu(edges, 1).transpose(0, 2, 1)
    return Multiplex.from_arrays(edges, directed=directed)


def assert_recovers(data, method, truth, **parameters):
    model = LatentSpaceMultiplex(
        signed_covariates=True, method=method, random_state=0, **parameters
    )
    table = model.fit(data).summary().loc[[f"lambda[{name}]" for name in truth]]
    # At least three posterior sds, and a third of the least gap between the true values.
    assert table["mean"].tolist() == pytest.approx(list(truth.values()), abs=0.25)


def test_the_sender_is_not_taken_for_the_receiver(method):
    rng = np.random.default_rng(0)
    age = rng.normal(size=N_NODES)
    data = simulate(0.8 * age[:, None] - 0.5 * age, rng)
    ages = dict(enumerate(age))
    data = data.with_covariates({"sends": sender(ages), "gets": receiver(ages)})
    assert_recovers(data, method, {"sends": 0.8, "gets": -0.5})


def test_a_category_that_only_receives_more(method):
    rng = np.random.default_rng(1)
    senior = np.arange(N_NODES) % 2 == 0
    data = simulate(-1.0 * senior, rng)
    data = data.with_node_attributes(
        {"rank": dict(enumerate(np.where(senior, "senior", "junior")))}
    )
    data = data.with_covariates({"sends": sender("rank", "senior"), "gets": receiver("rank")})
    assert_recovers(data, method, {"sends": 0.0, "gets[senior]": -1.0})


def test_the_sum_in_undirected_layers(method):
    rng = np.random.default_rng(2)
    wealth = rng.normal(size=N_NODES)
    data = simulate(-0.8 * (wealth[:, None] + wealth), rng, directed=False)
    data = data.with_covariates({"wealth": node_sum(dict(enumerate(wealth)))})
    assert_recovers(data, method, {"wealth": -0.8})


def test_a_covariate_that_differs_by_layer(method):
    rng = np.random.default_rng(3)
    x = rng.normal(size=(N_LAYERS, N_NODES, N_NODES))
    decoys = {"shifted": np.roll(x, 1, axis=0), "reversed": x.transpose(0, 2, 1)}
    data = simulate(0.8 * x, rng).with_covariates({"x": x} | decoys)
    assert_recovers(data, method, {"x": 0.8, "shifted": 0.0, "reversed": 0.0})


def test_a_coefficient_for_each_layer(method):
    rng = np.random.default_rng(4)
    x, truth = rng.normal(size=(N_LAYERS, N_NODES, N_NODES)), np.array([0.8, 0.0, -0.8])
    data = simulate(truth[:, None, None] * x, rng).with_covariates({"x": x})
    by_name = {f"{k}, x": value for k, value in enumerate(truth)}
    assert_recovers(data, method, by_name, covariate_effects="per_layer")
