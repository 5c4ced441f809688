"""Pair effects that have a direction, or are large, or stand beside large counts."""

import naive
import numpy as np
import pytest
from marks import any_advice, any_draws
from numpy.testing import assert_allclose
from scipy.special import expit, logit

from lsmmn import LatentSpaceMultiplex, Multiplex, load
from lsmmn._model.build import build_model
from lsmmn._model.likelihood import Distribution
from lsmmn._model.pair_terms import PairEffects, Quadrature
from lsmmn.covariates import same_value
from lsmmn.datasets import make_multiplex


def predictors(rng, n, n_layers, alpha, gamma, correlation):
    """Return eta on a map of two axes, with a normal bond for each pair and for each direction."""
    z, shared = rng.normal(0, 0.6, (n, 2)), np.triu(rng.standard_normal((n, n)))
    own = rng.standard_normal((n, n))
    bonds = np.sqrt(correlation) * (shared + shared.T) + np.sqrt(1 - correlation) * own
    eta = alpha - np.sum((z[:, None] - z) ** 2, axis=-1) + gamma * bonds
    return np.tile(np.where(np.eye(n), -np.inf, eta), (n_layers, 1, 1))


def assert_near(draws, truth):
    assert np.all(np.abs(draws.mean(axis=(0, 1)) - truth) < 4 * draws.std(axis=(0, 1)))


@pytest.mark.parametrize("fine", [False, True])
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_the_points_are_standardised_and_favour_neither_node(directed, adaptive, fine):
    points, weights, _ = PairEffects(directed, adaptive, fine).quadrature
    assert_allclose(weights.sum(), 1)
    assert_allclose(points.T * weights @ points, np.diag([1, directed]), atol=1e-12)
    for mirror in ([1, -1], [-1, 1]):
        assert_allclose(*(weights @ np.exp(x @ [0.7, 1.1]) for x in (points, points * mirror)))


@pytest.mark.parametrize(
    ("family", "alpha", "gamma", "rule", "error"),
    [
        ("poisson", 4.0, 1.0, "coarse", 0.02),
        ("poisson", 12.0, 2.0, "coarse", 0.02),
        ("poisson", -2.0, 1.0, "coarse", 0.02),
        ("bernoulli", -3.0, 1.0, "coarse", 0.1),
        ("bernoulli", -3.0, 3.5, "fine", 0.1),
    ],
)
def test_the_quadrature_is_near_the_integral(family, alpha, gamma, rule, error):
    rng, n = np.random.default_rng(0), 7
    eta = predictors(rng, n, 3, alpha, gamma, 0.5)
    y = rng.poisson(np.exp(eta)) if family == "poisson" else rng.random(eta.shape) < expit(eta)
    data = Multiplex.from_arrays(y, directed=True)
    model = build_model(data._dyads, families=[family] * 3, pair_effects=True, pair_rule=rule)
    state = model.table.column("start")
    state[model.table.slices["alpha"]], state[model.table.slices["gamma"]] = alpha - 1, gamma
    values, distribution = (
        naive.named(model, state),
        Distribution(model, model.table.parameters(state)),
    )
    grid = np.mgrid[-6:6:0.25, -6:6:0.25].reshape(2, -1).T
    weights = np.exp(-np.sum(grid**2, axis=1) / 2)
    dense = Quadrature(grid, weights / weights.sum(), family == "poisson")
    seen, (i, j) = data.to_arrays()[1], np.triu_indices(n, 1)

    def integral(seen):
        points = naive.pair_points(data, model, values, seen=seen, rule=dense)
        return naive.pair_log_likelihoods(data, model, values, seen=seen, points=points)[i, j]

    whole = integral(seen)
    assert np.abs(distribution.pair_log_probability(i, j)[:, 0] - whole).mean() < error
    seen[0, i, j] = False
    given_the_rest = distribution.log_probability(0 * i, i, j, y[0, i, j].astype(float))[:, 0]
    assert np.abs(given_the_rest - (whole - integral(seen))).mean() < error


def test_a_pairs_only_count_is_predicted_as_if_it_were_hidden():
    terms = {"pair_effects": 1.0, "intercepts": 4.0, "directed": False, "family": "poisson"}
    data = make_multiplex(8, 1, random_state=0, **terms)[0]
    model = build_model(data._dyads, families=["poisson"], pair_effects=True)
    distribution = Distribution(model, model.table.parameters(model.table.column("start")))
    dyads = np.nonzero(np.triu(np.ones((1, 8, 8)), 1))
    expected = np.exp(distribution.predictor(*dyads) + distribution.parameters["gamma"] ** 2 / 2)
    assert_allclose(distribution.expect("mean", *dyads), expected, rtol=0.01)


@pytest.mark.parametrize(("n", "alpha"), [(60, 3.0), (1_500, -8.0)])
def test_simulated_effects_are_normal_and_correlated(n, alpha):
    terms = {"pair_effects": 0.8, "dyadic_correlation": 0.4, "n_components": 0}
    data = make_multiplex(n, 2, family="poisson", intercepts=alpha, random_state=0, **terms)[0]
    first, second = naive.values_of(data)
    pairs = np.triu_indices(n, 1)
    for product, expected in [
        (first, np.exp(alpha + 0.32)),
        *[(first * second, np.exp(2 * alpha + 1.28))] * (alpha > 0),
        *[(first * second.T, np.exp(2 * alpha + 0.64 * 1.4))] * (alpha > 0),
    ]:
        by_pair = (product + product.T)[pairs] / 2
        assert abs(by_pair.mean() - expected) < 4 * by_pair.std() / np.sqrt(len(by_pair))


def test_bonds_in_one_direction_do_not_turn_reciprocity_negative():
    rng = np.random.default_rng(0)
    eta = predictors(rng, 50, 6, -1.0, 2.1, 0.5)
    data = Multiplex.from_arrays(rng.random(eta.shape) < expit(eta), directed=True)
    model = LatentSpaceMultiplex.adaptive(random_state=0).fit(data)
    assert model.converged_
    assert_near(model.draws_["rho"], 0)
    assert abs(model.reciprocity_.mean()) < 0.4
    assert_near(model.draws_["gamma"], 2.1)
    assert_near(model.draws_["dyadic_correlation"], 0.5)


@pytest.mark.parametrize("directed", [False, True])
def test_counts_in_the_tens_converge(directed):
    rng = np.random.default_rng(0)
    eta = predictors(rng, 25, 3, 4.0, 0.8, 0.5 if directed else 1.0)
    y = rng.poisson(np.exp(eta))
    y = y if directed else np.triu(y) + np.triu(y).swapaxes(1, 2)
    model = LatentSpaceMultiplex.adaptive(family="poisson", random_state=0)
    assert model.fit(Multiplex.from_arrays(y, directed=directed)).converged_
    assert_near(model.draws_["gamma"], 0.8)


def test_large_effects_are_recovered_and_keep_their_points_in_a_file(tmp_path):
    rng = np.random.default_rng(0)
    eta = predictors(rng, 40, 8, -2.0, 4.0, 0.5)
    data = Multiplex.from_arrays(rng.random(eta.shape) < expit(eta), directed=True)
    model = LatentSpaceMultiplex.adaptive(random_state=0).fit(data)
    assert model.converged_
    assert model._fit.posterior.model.pair_effects.fine
    assert_near(model.draws_["gamma"], 4.0)
    model.save(tmp_path / "model.lsmmn")
    dyads = [(0, 1), (1, 0), (5, 9)]
    assert_allclose(*(x.predict_edges(dyads, 0) for x in (model, load(tmp_path / "model.lsmmn"))))


@any_advice
@any_draws
@pytest.mark.parametrize("directed", [False, True])
def test_a_new_layer_is_scored_given_the_bonds_of_several_fitted_ones(directed):
    data, _ = make_multiplex(30, 4, pair_effects=2.5, directed=directed, random_state=0)
    alone, bonded = (
        LatentSpaceMultiplex(pair_effects=flag, method="langevin", n_draws=30, random_state=0)
        .fit(data[:3])
        .score(data[3:])
        for flag in (False, True)
    )
    assert bonded > alone


@any_advice
def test_one_directed_layer_keeps_the_size_of_an_effect():
    sex, rng = np.arange(40) % 2, np.random.default_rng(0)
    same, others = sex[:, None] == sex, ~np.eye(40, dtype=bool)
    edges = (rng.random((40, 40)) < np.where(same, 0.4, 0.1)) & others
    data = Multiplex.from_arrays(edges, directed=True)
    data = data.with_covariates({"same": same_value(dict(enumerate(sex)))})
    model = LatentSpaceMultiplex.adaptive(random_state=0).fit(data)
    assert "gamma" not in model.draws_
    raw = logit(edges[same & others].mean()) - logit(edges[~same].mean())
    assert_near(-model.draws_["lambda"], raw)
