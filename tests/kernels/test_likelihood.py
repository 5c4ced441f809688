import naive
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit

from lsmmn._cython.posterior.target import Target
from lsmmn._inference.mcmc.reparameterisation import reparameterise
from lsmmn._kernels.binomial_tiles import pack_binomial
from lsmmn._kernels.choice import node_order, pack

pytestmark = pytest.mark.filterwarnings("ignore:Covariate .* is not symmetric")

CASES = {
    "directed": {"directed": (True, True, True)},
    "undirected": {"directed": (False, False)},
    "mixed, folded": {"covariates": (True,)},
    "asymmetric covariates": {"covariates": (False, True)},
    "nothing hidden": {"hidden": 0.0, "n": 8},
    "nearly all hidden": {"hidden": 0.8, "n": 17},
    "shared effects": {"sender": "shared", "receiver": "shared"},
    "effects per layer": {"sender": "per_layer", "receiver": "per_layer", "covariates": (False,)},
    "receivers alone": {"receiver": "per_layer"},
    **{f"{p} dimensions": {"p": p} for p in (0, 1, 3, 4, 5)},
}


@pytest.mark.parametrize("case", CASES)
def test_value_and_gradient_match_the_naive_ones(simd, case):
    data, model, state = naive.random_problem(0, **CASES[case])
    expected = naive.log_likelihood(data, model, state)
    slopes = naive.finite_differences(lambda x: naive.log_likelihood(data, model, x), state)
    for single, tolerance in ((False, 1e-7), (True, 2e-3)):
        likelihood = pack(model).likelihood(single)
        value, gradient = likelihood.gradient(state)
        assert_allclose([likelihood.value(state), value], expected, rtol=1e-5 if single else 1e-13)
        assert_allclose(gradient, slopes, atol=tolerance)
        assert_allclose(likelihood.gradient(state, False)[1], slopes, atol=tolerance)


@pytest.mark.parametrize("alpha", [-700.0, 700.0])
def test_extreme_predictors(simd, alpha):
    data, model, state = naive.random_problem(1, n=40, covariates=(False,))
    state[model.layout.alpha : model.layout.beta] = alpha
    slopes = naive.finite_differences(lambda x: naive.log_likelihood(data, model, x), state, 1e-3)
    for single in (False, True):
        likelihood = pack(model).likelihood(single)
        value, gradient = likelihood.gradient(state)
        assert_allclose(value, naive.log_likelihood(data, model, state), 1e-5 if single else 1e-13)
        assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-3)
        assert_allclose(likelihood.gradient(state, False)[1], slopes, rtol=1e-5, atol=1e-3)


def test_curvature_is_the_fisher_information(simd):
    data, model, state = naive.random_problem(2, **CASES["effects per layer"])

    def eta(x):
        return naive.draw_log_odds(data, model.table.name_draws(x[None, None]))[0][
            naive.counted(data)
        ]

    weight = expit(eta(state)) * expit(-eta(state))
    expected = naive.finite_differences(eta, state) ** 2 @ weight
    assert_allclose(pack(model).likelihood().curvature(state)[0], expected, atol=1e-7)


kinds = st.sampled_from([None, "shared", "per_layer"])


@given(
    seed=st.integers(0, 1000),
    n=st.integers(4, 70),
    directed=st.lists(st.booleans(), min_size=1, max_size=4),
    p=st.integers(0, 5),
    covariates=st.lists(st.booleans(), max_size=2),
    sender=kinds,
    receiver=kinds,
)
def test_any_shape_gives_the_naive_value(**problem):
    data, model, state = naive.random_problem(**problem)
    expected = naive.log_likelihood(data, model, state)
    assert_allclose(pack(model).likelihood().value(state), expected, rtol=1e-12, atol=1e-12)
    stars = pack_binomial(model, node_order(model), stars=True)
    assert_allclose(stars.likelihood().value(state), 2 * expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("case", ["mixed, folded", "effects per layer", "0 dimensions"])
def test_gradient_of_the_transformed_posterior(simd, case):
    _, model, state = naive.random_problem(3, **CASES[case])
    tiles = pack(model)
    reparam = reparameterise(model, state, tiles.likelihood().curvature(state)[0], radial=True)
    target, updated = Target(model, tiles, reparam), state.copy()
    point = target.point(state)
    gradient = target.log_density(point, updated)[1]
    assert_allclose(updated, state, atol=1e-12)
    slopes = naive.finite_differences(lambda x: target.log_density(x, updated)[0], point)
    assert_allclose(gradient, slopes, rtol=1e-4, atol=5e-3)


def test_wrong_sizes_and_instruction_sets_are_refused(monkeypatch):
    _, model, state = naive.random_problem(0)
    with pytest.raises(ValueError, match="Expected a vector"):
        pack(model).likelihood().value(state[:-1])
    monkeypatch.setenv("LSMMN_SIMD", "mmx")
    with pytest.raises(ValueError, match="LSMMN_SIMD"):
        pack(model).likelihood()
