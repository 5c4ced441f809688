"""The pairwise kernel and the generic prior, for every term and family."""

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lsmmn._cython.posterior.target import Target
from lsmmn._inference.mcmc.reparameterisation import fitted_to_draws, reparameterise
from lsmmn._kernels.choice import node_order, pack
from lsmmn._kernels.pair_tiles import pack_pairs

pytestmark = pytest.mark.filterwarnings("ignore:Covariate .* is not symmetric")


def by_pairs(model):
    return pack_pairs(model, node_order(model))


def directional_slopes(function, x, count=6):
    directions = np.random.default_rng(0).standard_normal((count, len(x)))
    steps = [function(x + 1e-6 * each) - function(x - 1e-6 * each) for each in directions]
    return directions, np.array(steps) / 2e-6


CASES = naive.RICH_CASES | {
    "weights": {"layer_weights": (0.3, 2.0), "directed": (True, False)},
    "weights with pair terms": naive.ADAPTIVE
    | {"directed": (True, False, True, True), "layer_weights": (0.5, 0.5, 1.0, 3.0)},
    "weights of values": naive.EVERYTHING | {"layer_weights": (0.5, 2, 0.3, 0.7, 1.5, 0.2, 1)},
    "weights of ranks": naive.ADAPTIVE
    | {
        "directed": (True, True, False),
        "families": ("bernoulli", "ordinal", "bernoulli"),
        "layer_weights": (0.5, 0.3, 0.5),
    },
    "a guide": naive.ADAPTIVE | {"directed": (True, True, True), "guides": (1,)},
}


@pytest.mark.parametrize("case", CASES)
def test_value_and_gradient_match_the_naive_ones(simd, case):
    data, model, state = naive.random_problem(0, **CASES[case])
    expected, tiles = naive.log_likelihood(data, model, state), by_pairs(model)
    # The gradient is a mean over the points, and so leaves them where they are.
    points = naive.pair_points(data, model, naive.named(model, state))
    directions, slopes = directional_slopes(
        lambda x: naive.log_likelihood(data, model, x, points), state
    )
    exact = tiles.likelihood().gradient(state)[1]
    assert_allclose(directions @ exact, slopes, rtol=1e-6, atol=1e-5)
    adaptive = model.quadrature.adaptive
    each = exact if adaptive else naive.finite_differences(tiles.likelihood().value, state)
    for single, tolerance in ((False, 1e-6), (True, 2e-3)):
        likelihood = tiles.likelihood(single)
        value, gradient = likelihood.gradient(state)
        assert_allclose([likelihood.value(state), value], expected, rtol=1e-5 if single else 1e-11)
        assert_allclose(gradient, each, rtol=tolerance, atol=tolerance)
        assert_allclose(likelihood.gradient(state, False)[1], each, rtol=tolerance, atol=tolerance)


@given(
    seed=st.integers(0, 1000),
    n=st.integers(4, 30),
    layers=st.lists(
        st.tuples(st.booleans(), st.sampled_from(("bernoulli", *naive.VALUED))),
        min_size=1,
        max_size=4,
    ),
    p=st.integers(1, 4),
    covariates=st.lists(st.sampled_from([True, False, "layers"]), max_size=2),
    sender=st.sampled_from([None, "shared", "hierarchical"]),
    receiver=st.sampled_from([None, "shared", "per_layer"]),
    reciprocity=st.booleans(),
    pair_effects=st.booleans(),
    layer_positions=st.booleans(),
)
def test_any_mixture_of_terms_gives_the_naive_value(layers, **problem):
    directed, families = zip(*layers, strict=True)
    data, model, state = naive.random_problem(directed=directed, families=families, **problem)
    state[: model.layout.alpha] /= 2  # so that the naive ordinal distribution does not round to 0
    expected = naive.log_likelihood(data, model, state)
    assert_allclose(by_pairs(model).likelihood().value(state), expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("alpha", [-300.0, 300.0])
def test_extreme_predictors_with_pair_terms(simd, alpha):
    data, model, state = naive.random_problem(1, n=17, **naive.ADAPTIVE)
    state[model.table.slices["alpha"]] = alpha
    tiles = pack(model)
    value, gradient = tiles.likelihood().gradient(state)
    assert_allclose(value, naive.log_likelihood(data, model, state), rtol=1e-12)
    assert_allclose(tiles.likelihood(True).gradient(state)[1], gradient, rtol=1e-4, atol=1e-3)


def test_many_layers_do_not_underflow(simd):
    data, model, state = naive.random_problem(2, n=9, directed=(True,) * 300, pair_effects=True)
    tiles = pack(model)
    value, gradient = tiles.likelihood().gradient(state)
    assert_allclose(value, naive.log_likelihood(data, model, state), rtol=1e-12)
    assert_allclose(tiles.likelihood(True).gradient(state)[1], gradient, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("alpha", [-40.0, -6.0, 0.0, 40.0])
@pytest.mark.parametrize("gamma", [0.5, 4.0])
@pytest.mark.parametrize("hidden", [0.0, 0.1])
def test_force_with_long_rows_many_axes_and_strong_pair_effects(simd, alpha, gamma, hidden):
    # A row fills more than one batch, and the axes leave a remainder after each size of block.
    problem = {"n": 140, "p": 7, "directed": (True, False, True, True), "hidden": hidden}
    data, model, state = naive.random_problem(5, density=0.1, **problem, **naive.ADAPTIVE)
    state[model.table.slices["alpha"]], state[model.table.slices["gamma"]] = alpha, gamma
    tiles = pack(model)
    value, gradient = tiles.likelihood().gradient(state)
    assert_allclose(value, naive.log_likelihood(data, model, state), rtol=1e-12)
    directions, slopes = directional_slopes(
        lambda x: naive.log_likelihood(data, model, x), state, count=1
    )
    assert_allclose(directions @ gradient, slopes, rtol=1e-5)
    force = tiles.likelihood(True).gradient(state, False)[1]
    assert np.linalg.norm(force - gradient) < 1e-5 * np.linalg.norm(gradient)


@pytest.mark.parametrize("size", [15.0, 300.0])
def test_layers_that_pull_a_strong_pair_effect_both_ways(simd, size):
    # The first layers all but rule out the low points, and the last ones bring them back.
    data, model, state = naive.random_problem(8, n=17, directed=(True,) * 8, **naive.ADAPTIVE)
    state[model.table.slices["alpha"]] = np.repeat([-size, size], 4)
    state[model.table.slices["gamma"]] = 4
    tiles = pack(model)
    value, gradient = tiles.likelihood().gradient(state)
    assert_allclose(value, naive.log_likelihood(data, model, state), rtol=1e-12)
    force = tiles.likelihood(True).gradient(state, False)[1]
    assert np.linalg.norm(force - gradient) < 1e-5 * np.linalg.norm(gradient)


@pytest.mark.parametrize("rule", ["coarse", "fine"])
@pytest.mark.parametrize("family", ["bernoulli", *naive.VALUED])
@pytest.mark.parametrize("alpha", [-60.0, 12.0, 300.0])
def test_the_force_is_precise_at_extreme_predictors_and_effects(simd, rule, family, alpha):
    problem = {"directed": (True, True, False), "families": (family, "bernoulli", family)}
    _, model, state = naive.random_problem(3, 17, **problem, **naive.ADAPTIVE, pair_rule=rule)
    counts = family in ("poisson", "negative_binomial")  # their effects scale the mean itself
    gamma = (3, -50, -3) if counts else (50, -50, 3)
    state[model.table.slices["alpha"]], state[model.table.slices["gamma"]] = alpha, gamma
    tiles = pack(model)
    gradient, force = (tiles.likelihood(single).gradient(state)[1] for single in (False, True))
    assert np.isfinite([gradient, force]).all()
    if alpha < 20 or not counts:  # no count has such a mean
        assert np.linalg.norm(force - gradient) < 2e-3 * np.linalg.norm(gradient)


def test_tiles_with_different_layers_or_covariates_keep_their_own(simd):
    problem = naive.EVERYTHING | {"n": 40, "hidden": 0.85}
    data, model, state = naive.random_problem(6, **problem)
    state[: model.layout.alpha] /= 2  # so that the naive ordinal distribution does not round to 0
    tiles = pack(model)
    value, gradient = tiles.likelihood().gradient(state)
    assert_allclose(value, naive.log_likelihood(data, model, state), rtol=1e-9)
    assert_allclose(tiles.likelihood(True).gradient(state)[1], gradient, rtol=1e-3, atol=1e-3)


def test_nan_reaches_the_force_and_leaves_no_trace(simd):
    _, model, state = naive.random_problem(7, n=21, **naive.ADAPTIVE)
    likelihood, spoilt = pack(model).likelihood(True), state.copy()
    force = likelihood.gradient(state, False)[1]
    spoilt[0] = np.nan
    assert np.isnan(likelihood.gradient(spoilt, False)[1][0])
    assert np.isnan(likelihood.value(spoilt))
    assert np.array_equal(likelihood.gradient(state, False)[1], force)


def make_target(model, state):
    tiles = pack(model)
    reparam = reparameterise(model, state, tiles.information(state), radial=True)
    return Target(model, tiles, fitted_to_draws(reparam, model, tiles, state[None]))


@pytest.mark.parametrize("case", naive.RICH_CASES)
def test_gradient_of_the_transformed_posterior(case):
    problem = naive.RICH_CASES[case]
    if "families" in problem:  # differences would move adaptive points, and see their error too
        problem = problem | {"pair_rule": "plain"}
    _, model, state = naive.random_problem(3, **problem)
    target, updated = make_target(model, state), state.copy()
    point = target.point(state)
    target.log_density(point, updated)
    assert_allclose(updated, state, atol=1e-10)
    point += 0.01 * np.random.default_rng(0).standard_normal(len(point))
    slopes = naive.finite_differences(lambda x: target.log_density(x, updated)[0], point)
    assert_allclose(target.log_density(point, updated)[1], slopes, rtol=2e-3, atol=5e-3)


@pytest.mark.parametrize(
    "case", [case for case in naive.RICH_CASES if case not in naive.VALUED][:-1]
)
def test_the_density_of_a_point_is_the_naive_posterior_times_the_jacobian(case):
    data, model, state = naive.random_problem(4, n=6, **naive.RICH_CASES[case])
    tiles, layout, rng = pack(model), model.layout, np.random.default_rng(0)
    reparam = reparameterise(model, state, tiles.information(state), radial=False)
    target = Target(model, tiles, fitted_to_draws(reparam, model, tiles, state[None]))
    # The first node stays at the origin, since the density leaves out the centre.
    free = np.flatnonzero(model.table.column("free")[: layout.conjugate])[layout.n_components :]
    gaps = []
    for _ in range(3):
        point = target.point(state) + 0.3 * rng.standard_normal(layout.conjugate + 1)
        point[: layout.n_components] = 0

        def to_state(coordinates, point=point):
            moved, reached = point.copy(), state.copy()
            moved[free] = coordinates
            return target.log_density(moved, reached)[0], reached

        log_density, reached = to_state(point[free])
        jacobian = naive.finite_differences(lambda x: to_state(x)[1][free], point[free])
        expected = naive.log_likelihood(data, model, reached) + np.linalg.slogdet(jacobian)[1]
        gaps.append(log_density - expected - naive.log_prior(model, naive.named(model, reached)))
    assert np.ptp(gaps) < 1e-6
