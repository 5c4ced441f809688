"""New layers, against the naive likelihood and quadrature."""

import naive
import numpy as np
import pytest
from certain import certain_fit
from marks import any_advice, any_draws
from scipy.optimize import approx_fprime, minimize
from scipy.special import logsumexp
from scipy.stats import truncnorm

from lsmmn import LatentSpaceMultiplex
from lsmmn._prediction import new_layers
from lsmmn._prediction.matching import match_dyads, match_nodes
from lsmmn._prediction.new_layers import Extension, NewLayer, _Laplace
from lsmmn.datasets import make_multiplex

pytestmark = any_advice
PAIR_TERMS = {"signed_distances": True, "reciprocity": True, "pair_effects": True}
NODE_TERMS = {"sender": "hierarchical", "receiver": "hierarchical"}
BY_LAYER = {"covariate_effects": "per_layer", "signed_covariates": True}


@pytest.mark.parametrize(
    ("family", "n", "terms"),
    [
        ("bernoulli", 6, PAIR_TERMS | NODE_TERMS | {"layer_positions": True}),
        ("bernoulli", 6, PAIR_TERMS | NODE_TERMS),
        ("bernoulli", 12, PAIR_TERMS | BY_LAYER),
    ]
    + [(family, 12, PAIR_TERMS) for family in naive.VALUED],
)
def test_a_new_layer_equals_laplaces_method_on_the_naive_density(family, n, terms, monkeypatch):
    """How near that is to the integral is the subject of the test by quadrature."""
    for name in ("SEARCH_DRAWS", "EVIDENCE_DRAWS"):  # all draws are alike
        monkeypatch.setattr(new_layers, name, (2, 2))
    families, rng = ("bernoulli", family), np.random.default_rng(0)
    data = naive.random_problem(0, n, (True, True), covariates=("layers",), families=families)[0]
    data = data._replace(named_layers=True)
    model, values = certain_fit(data[:1], families, **terms)
    fit = model._fit
    match = match_dyads(fit, match_nodes(fit.data, data[1], None, None), model.family)
    extension = Extension(fit.posterior, match)
    layer, whole = NewLayer(extension, 1), extension.model
    unknowns, density = layer.unknowns, layer.density(2)
    own = np.append(unknowns.coefficients, unknowns.of_nodes)
    given = naive.pair_log_likelihoods(data[:1], fit.posterior.model, values).sum()
    for u in layer.mode + layer.laplace.step(rng.standard_normal((5, len(own)))):
        states = extension.states[:1].copy()
        sds = unknowns.write(u, states)
        (mean,), (variance,) = whole.table.prior_moments(states, own)
        lower = whole.table.entries["lower"][own]
        prior = truncnorm.logpdf(
            states[0, own], (lower - mean) / variance**0.5, np.inf, mean, variance**0.5
        )
        jacobian = np.log(sds).sum() + np.log(states[0, own] - lower)[np.isfinite(lower)].sum()
        expected = naive.log_likelihood(data, whole, states[0]) - given + prior.sum() + jacobian
        assert density.value(u) - len(u) * np.log(2 * np.pi) / 2 == pytest.approx(expected)

    peak = minimize(lambda u: -density.value(u), layer.mode)
    assert density.value(layer.mode) == pytest.approx(-peak.fun, abs=0.05)
    if "layer_positions" in terms:  # their curvature is Fisher's, which is not that at the peak
        return
    curvature = -approx_fprime(peak.x, lambda u: density.value_and_gradient(u)[1], 1e-3)
    expected = -peak.fun - np.linalg.slogdet(curvature)[1] / 2
    assert model.score(data[1]) * data[1].n_dyads == pytest.approx(expected, abs=0.3)


@any_draws
def test_a_new_layer_equals_quadrature():
    data, _ = make_multiplex(20, 5, intercepts=1.0, distance_coef=1.0, random_state=0)
    model = LatentSpaceMultiplex.paper(n_draws=25, thin=20, random_state=0).fit(data[:4])
    draws = {name: x.reshape(100, *x.shape[2:]) for name, x in model.draws_.items()}
    adjacency, (i, j) = data.to_arrays()[0][4], np.triu_indices(20, 1)
    both_ways = adjacency[i, j].astype(int) + adjacency[j, i]
    distances = np.sum((draws["z"][:, i] - draws["z"][:, j]) ** 2, axis=-1)
    alpha, beta = np.linspace(-1, 3, 41), np.linspace(0.05, 4, 60)

    def prior(name, x, lower):
        mean, sd = draws[f"mu_{name}"], np.sqrt(draws[f"sigma2_{name}"])
        return truncnorm.pdf(x, (lower - mean) / sd, np.inf, mean, sd)

    def height(a, b):
        odds = np.exp(a - b * distances)
        of_pairs = np.mean(odds**both_ways / (1 + odds) ** 2, axis=0)
        density = np.mean(
            prior("alpha", a, np.log(np.log(20) / (20 - np.log(20)))) * prior("beta", b, 0)
        )
        return np.log(of_pairs).sum() + np.log(density)

    assert np.isfinite(model._fit.posterior.model.table["alpha"].lower)
    expected = logsumexp([height(a, b) for a in alpha for b in beta])
    expected += np.log(np.diff(alpha)[0] * np.diff(beta)[0])
    assert model.score(data[4]) * 380 == pytest.approx(expected, abs=0.1)


def test_a_new_layers_own_effects_pay_only_when_they_are_there():
    gains = []
    for scale in (0.0, 1.0):
        data, _ = make_multiplex(40, 4, receiver="per_layer", effect_scale=scale, random_state=0)
        without, with_effects = (
            LatentSpaceMultiplex(receiver=kind, random_state=0).fit(data[:3]).score(data[3])
            for kind in (None, "per_layer")
        )
        gains.append((with_effects - without) * data[3].n_dyads)
    assert abs(gains[0]) < np.log(100) < gains[1]  # a decisive Bayes factor


def test_a_large_new_layer_is_refused_only_beside_pair_terms(monkeypatch):
    monkeypatch.setattr("lsmmn._prediction.new_layers.MAX_COUPLED_EDGES", 5)
    data, _ = make_multiplex(12, 3, intercepts=1.0, random_state=0)
    model = LatentSpaceMultiplex(sender="per_layer", method="vi", random_state=0)
    assert model.fit(data[:2]).score(data[2:]) < 0
    with pytest.raises(ValueError, match="hold_out"):
        model.set_params(reciprocity=True).fit(data[:2]).score(data[2:])


def test_a_layers_own_coefficients_of_covariates_need_no_further_predictor(monkeypatch):
    values = np.random.default_rng(0).random((8, 2, 10, 10))
    data = naive.random_problem(0, 10, (True, True))[0]._replace(named_layers=True, covariates={})
    data = data.with_covariates({f"x{f}": list(each) for f, each in enumerate(values)})
    model = certain_fit(data[:1], ["bernoulli"] * 2, covariate_effects="per_layer")[0]
    match = match_dyads(model._fit, match_nodes(model._fit.data, data[1], None, None), "bernoulli")
    layer = NewLayer(Extension(model._fit.posterior, match), 1)
    density, u, calls = layer.density(2), layer.mode + 0.2, []
    expected = approx_fprime(u, density.value, 1e-6)
    monkeypatch.setattr(density, "_eta", lambda x, eta=density._eta: calls.append(1) or eta(x))
    assert density.value_and_gradient(u)[1] == pytest.approx(expected, abs=1e-3)
    assert len(calls) == 3  # at u, and with alpha and beta moved
    _Laplace(density, u, expected)
    assert len(calls) == 3 + 2 * 3 + 1  # the curvature takes a gradient for each of those two
