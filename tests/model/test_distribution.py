"""The NumPy twins of the terms and the families, and simulation from them."""

from dataclasses import replace
from itertools import product

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.subsample import observed_pairs
from lsmmn._model import likelihood, simulate
from lsmmn._model.build import build_model
from lsmmn._model.likelihood import Distribution, by_family, linear_predictor
from lsmmn._model.terms import Query
from lsmmn._prediction import probabilities

pytestmark = pytest.mark.filterwarnings("ignore:Covariate .* is not symmetric")


def problem(case, seed=0, **more):
    data, model, state = naive.random_problem(seed, **naive.RICH_CASES[case] | more)
    return (
        data,
        model,
        naive.named(model, state),
        Distribution(model, model.table.parameters(state)),
    )


@pytest.mark.parametrize("case", naive.RICH_CASES)
def test_pairs_have_the_naive_probability(case):
    data, model, values, distribution = problem(case)
    i, j = observed_pairs(model.dyads)
    expected = naive.pair_log_likelihoods(data, model, values)
    assert_allclose(distribution.pair_log_probability(j, i)[:, 0], expected[i, j], rtol=1e-9)


@pytest.mark.parametrize("case", ["reciprocity", "pair effects", "adaptive", "everything"])
def test_a_dyad_is_predicted_given_the_rest_of_its_pair_and_never_itself(case, monkeypatch):
    monkeypatch.setattr(likelihood, "MAX_REWEIGHTING", 0.5)  # so that no points are used twice
    data, model, values, distribution = problem(case)
    y, seen = naive.values_of(data), data.to_arrays()[1]

    def changed(k, i, j, value):
        new, mask = y.copy(), seen.copy()
        for cell in [(k, i, j)] if data.directed[k] else [(k, i, j), (k, j, i)]:
            new[cell], mask[cell] = value or 0, value is not None
        return new, mask

    def log_likelihood(k, i, j, value, points=None):
        pairs = naive.pair_log_likelihoods(data, model, values, *changed(k, i, j, value), points)
        return pairs[min(i, j), max(i, j)]

    for k, (i, j) in product(range(len(data)), [(0, 1), (1, 0), (5, 2), (3, 7)]):
        dyad, rest = [np.array([x]) for x in (k, i, j)], log_likelihood(k, i, j, None)
        for value in (0.0, 1.0):
            found = distribution.log_probability(*dyad, np.array([value]))
            assert_allclose(found, log_likelihood(k, i, j, value) - rest, atol=1e-9)
        if model.families[k].name != "normal":
            points = naive.pair_points(data, model, values, *changed(k, i, j, None))
            expected = -np.expm1(log_likelihood(k, i, j, 0.0, points) - rest)
            assert_allclose(distribution.expect("chance", *dyad), expected, atol=1e-9)


def test_the_slopes_of_the_terms_are_the_gradient_of_eta():
    _, model, state = naive.random_problem(0, **naive.EVERYTHING)
    k, i, j, _ = model.dyads.at(np.arange(0, model.dyads.counts.sum(), 7))
    found = np.zeros((model.table.size, len(k)))
    for term in model.terms:
        for slope in term.slopes(model.table.parameters(state), Query(model, k, i, j)):
            found[model.table.index(slope.block)[slope.where], np.arange(len(k))] += slope.value
    expected = naive.finite_differences(
        lambda x: linear_predictor(model, model.table.parameters(x), k, i, j)[:, 0], state
    )
    assert_allclose(found, expected, atol=1e-7)


def test_symmetries_leave_the_likelihood_alone():
    data, model, state = naive.random_problem(0, **naive.RICH_CASES["adaptive"])
    assert len(model.symmetries) == 11
    for entries, weights, factors, kind in model.symmetries:
        moved, step = state.copy(), 0.3 * weights * np.append(state, 1)[factors]
        old = state[entries]
        moved[entries] = {"shift": old + step, "scaling": old * np.exp(step), "flip": -old}[kind]
        assert_allclose(*(naive.log_likelihood(data, model, x) for x in (state, moved)))


@pytest.mark.parametrize("family", naive.VALUED)
def test_a_family_agrees_with_its_own_draws(family):
    _, model, _, distribution = problem(family)
    size = 20_000
    if family == "lognormal":  # with a wider distribution, the mean lies beyond the last quantile
        distribution.parameters["amount_sd"][0] = 0.7
    k, eta = np.zeros(size, int), np.full((size, 1), 0.4)

    def call(method, *arrays):
        return by_family(method, model, distribution.parameters, k, *arrays)

    y = call("quantile", eta, (np.arange(size)[:, None] + 0.5) / size)
    slope = call("slope", eta, y)
    steps = call("log_probability", eta + 1e-6, y) - call("log_probability", eta - 1e-6, y)
    assert_allclose(slope, steps / 2e-6, atol=1e-6)
    assert abs(slope.mean()) < 2e-3
    for method, drawn in (("chance", y > 0), ("mean", y), ("information", slope**2)):
        assert_allclose(call(method, eta)[0], drawn.mean(), rtol=0.01)


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_counts_of_a_billion_can_be_drawn(family):
    _, model, _, distribution = problem(family)
    tails, eta = np.array([[0.1], [0.5], [0.9]]), np.full((3, 1), np.log(1e9))
    y = by_family("quantile", model, distribution.parameters, np.zeros(3, int), eta, tails)[:, 0]
    assert 1e11 > y[0] > 1e9 > y[2] > 0
    assert family != "poisson" or np.allclose(
        y, stats.norm.isf(tails[:, 0], 1e9, 1e9**0.5), atol=2, rtol=0
    )


@pytest.mark.parametrize(("alpha", "n"), [(0.0, 100), (-7.0, 2_500)])
def test_pairs_are_simulated_exactly(monkeypatch, alpha, n):
    """All nodes are alike, so each pair is one more draw of the same three dyads."""
    thinned, hits = [], simulate._Rates.hits
    monkeypatch.setattr(simulate._Rates, "hits", lambda *given: thinned.append(1) or hits(*given))
    model = build_model(
        Dyads.build(n, [True, False]),
        n_components=0,
        reciprocity=True,
        pair_effects=True,
        families=["bernoulli", "poisson"],
    )
    values = {"z": np.zeros((n, 0)), "alpha": np.array([alpha, alpha - 0.5]), "lambda": np.zeros(0)}
    values |= {"beta": np.zeros(2), "rho": np.array([2.0, 0]), "gamma": np.array([1.3, -0.9])}
    parameters = {name: x[..., None] for name, x in values.items()}
    drawn = simulate.draw_dyads(model, parameters, np.random.default_rng(0))
    assert bool(thinned) == (alpha < 0)

    _, i, j = drawn.decode(drawn.edges)
    i, j = np.unique([np.minimum(i, j), np.maximum(i, j)], axis=1)
    outcomes = np.array([drawn.value_at(*dyad) for dyad in [(0, i, j), (0, j, i), (1, i, j)]])
    pair = Dyads.build(2, [True, False])
    for outcome in list(product((0, 1), (0, 1), (0, 1, 2)))[1:]:
        distribution = Distribution(
            replace(model, dyads=pair.with_values([1, 2, 5], outcome)), parameters
        )
        chance = np.exp(distribution.pair_log_probability(np.array([0]), np.array([1])).item())
        count = np.all(outcome == outcomes.T, axis=1).sum()
        assert stats.binomtest(count, n * (n - 1) // 2, chance).pvalue > 1e-4


def test_sparse_counts_are_simulated_exactly(monkeypatch):
    monkeypatch.delattr(simulate, "_visit_all")
    model = build_model(Dyads.build(600, [True]), n_components=0, families=["negative_binomial"])
    state = model.table.column("start")
    state[model.table.first("alpha")], state[model.table.first("dispersion")] = -2, np.log(4)
    drawn = simulate.draw_dyads(model, model.table.parameters(state), np.random.default_rng(0))
    for count in range(1, 5):
        chance = stats.nbinom.pmf(count, 0.25, 0.25 / (0.25 + np.exp(-2)))
        assert stats.binomtest(np.sum(drawn.values == count), 600 * 599, chance).pvalue > 1e-4


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("pair_effects", [False, True])
def test_hubs_are_simulated_exactly_and_within_a_limit(monkeypatch, directed, pair_effects):
    n = 1_000
    monkeypatch.setattr(simulate, "FEW_HITS", 1)
    monkeypatch.setattr(simulate, "MAX_VISITS", 100 * n)
    terms = {"n_components": 0, "sender": "shared", "pair_effects": pair_effects}
    model = build_model(Dyads.build(n, [directed]), **terms)
    state = model.table.column("start")
    state[model.table.first("alpha")] = -6
    state[model.table.index("sender")[[3, 700]]] = 20, 7
    distribution = Distribution(model, model.table.parameters(state))
    drawn = simulate.draw_dyads(model, distribution.parameters, np.random.default_rng(0))
    degrees = drawn.degrees()[0][0]
    chances = distribution.chance_alone(*np.array([(0, 700, 5), (0, 5, 6)]).T)[:, 0]
    assert degrees[3] >= n - 2
    assert stats.binomtest(degrees[700], n - 1, chances[0]).pvalue > 1e-4
    others = np.isin(drawn.decode(drawn.edges)[1:], [3, 700], invert=True).all(axis=0).sum()
    assert stats.binomtest(others, (n - 2) * (n - 3) // (2 - directed), chances[1]).pvalue > 1e-4


@pytest.mark.parametrize("reciprocity", [False, True])
@pytest.mark.parametrize("scale", [1, 6])
def test_the_quick_chances_with_pair_effects_are_the_general_ones(monkeypatch, reciprocity, scale):
    monkeypatch.setattr(probabilities, "_CELLS", 50)
    data = naive.random_problem(0, 9, (True, False, True), hidden=0.3)[0]
    model = build_model(data._dyads, sender="shared", reciprocity=reciprocity, pair_effects=True)
    states = scale * 0.5 * np.random.default_rng(0).standard_normal((4, model.table.size))
    distribution = Distribution(model, model.table.parameters(states))
    dyads = np.nonzero(np.tile(~np.eye(9, dtype=bool), (3, 1, 1)))
    expected = distribution.expect("chance", *dyads).mean(axis=1)
    assert_allclose(
        probabilities.pair_chances(distribution, *dyads), expected, rtol=1e-9, atol=1e-12
    )
