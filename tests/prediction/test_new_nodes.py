"""New nodes, against plain sums over grids and draws."""

import naive
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from certain import certain_fit
from marks import any_advice, any_draws
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import orthogonal_procrustes
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal, norm

from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn._kernels import stars
from lsmmn._prediction import new_nodes, particles
from lsmmn._prediction.particles import Particles
from lsmmn.datasets import make_multiplex

pytestmark = any_advice


@pytest.fixture(scope="module")
def all_but_one():
    data, _ = make_multiplex(41, 3, intercepts=1.0, random_state=0)
    return data, LatentSpaceMultiplex(n_draws=100, thin=5, random_state=0).fit(data.by_node()[:40])


def over_the_draws(model, data):
    """Return a grid for the last node, and the log of likelihood times prior mass at each point.

    As the manual says, each pair is averaged over its partner's draws, at the mean coefficients.
    """
    axis = np.linspace(-4, 4, 41)
    grid = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    edges = data.to_arrays()[0]
    both_ways = edges[:, -1, :-1].astype(int) + edges[:, :-1, -1]
    alpha, beta = (x[:, None, None] for x in (model.intercepts_, model.distance_coef_))

    def heights(z, draws):
        total = norm.logpdf(z, 0, np.sqrt(1 + 1 / 40)).sum(axis=1) + 2 * np.log(axis[1] - axis[0])
        for j in range(40):
            eta = alpha - beta * np.sum((z[:, None] - draws[:, j]) ** 2, axis=-1)
            of_pair = np.sum(both_ways[:, j, None, None] * eta - 2 * np.log1p(np.exp(eta)), axis=0)
            total += logsumexp(of_pair, axis=1) - np.log(len(draws))
        return total

    draws = np.concatenate(model.draws_["z"])
    rough = heights(grid, draws[::20])
    grid = grid[rough > rough.max() - 10]
    return grid, heights(grid, draws)


def star_log_likelihood(data, families, values, own, partners):
    """Return that of the last node, for each row of its ``own`` parameters."""
    (u, of_u), (v, of_v) = map(np.polynomial.hermite_e.hermegauss, (7, 4))
    y, seen = naive.values_of(data), data.to_arrays()[1]
    u, v = (x.reshape(-1, 1, 1) for x in np.meshgrid(u, v))
    total = np.log(np.outer(of_v, of_u) / (2 * np.pi)).reshape(-1, 1, 1)
    for k, family in enumerate(families):
        gaps = (own["z"] + own["offset"][k])[:, None] - (values["z"] + values["layer_offset"][k])
        eta = values["alpha"][k] - values["beta"][k] * np.sum(gaps[:, partners] ** 2, axis=-1)
        r = values["dyadic_correlation"] if data.directed[k] else 1.0
        eta = eta + values["gamma"][k] * np.sqrt((1 + r) / 2) * u
        one_way = values["gamma"][k] * np.sqrt((1 - r) / 2) * v
        x = [np.broadcast_to(np.asarray(c), data.shape)[k] for c in data.covariates.values()]
        x = np.tensordot(values["lambda"][k], x, 1)
        x, end = (x, "receiver") if data.directed[k] else ((x + x.T) / 2, "sender")
        out = eta - x[-1, partners] + own["sender"][k][:, None] + values[end][k, partners]
        back = eta - x[partners, -1] + own[end][k][:, None] + values["sender"][k, partners]
        out, back = out + one_way, back - one_way
        y_out, y_back = y[k, -1, partners], y[k, partners, -1]
        seen_out, seen_back = seen[k, -1, partners], seen[k, partners, -1] & data.directed[k]
        if rho := values["rho"][k]:
            states = [(a, b) for a in (0, 1) for b in (0, 1)]
            odds = [np.exp(a * out + b * back + rho * a * b) for a, b in states]
            agree = [(~seen_out | (y_out == a)) & (~seen_back | (y_back == b)) for a, b in states]
            total = total + np.log(sum(map(np.multiply, odds, agree)) / sum(odds))
            continue
        for eta, value, counts in ((out, y_out, seen_out), (back, y_back, seen_back)):
            with np.errstate(divide="ignore"):
                each = naive.family_log_probability(family, values, k, eta, value)
            total = total + np.where(counts, each, 0)
    return logsumexp(total, axis=0).sum(axis=1)


SHORT = {"n_chains": 2, "n_warmup": 100, "n_draws": 100, "random_state": 0}


@any_draws
@pytest.mark.parametrize("edges", ["as drawn", "two far groups"])
def test_a_new_node_agrees_with_the_posterior_draws(all_but_one, edges, monkeypatch):
    data, model = all_but_one
    adjacency = data.to_arrays()[0]
    if edges == "two far groups":  # its non-edges push it to one side of the map or the other
        adjacency[:, -1] = adjacency[:, :, -1] = False
        adjacency[0, -1, np.argsort(model.embedding_[:, 0])[[3, -4]]] = True
    data = Multiplex.from_arrays(adjacency)
    z, heights = over_the_draws(model, data)
    mean = softmax(heights) @ z
    sd = np.sqrt(softmax(heights) @ np.sum((z - mean) ** 2, axis=1))
    assert model.score(data.by_node()[40:]) * 240 == pytest.approx(logsumexp(heights), abs=0.2)

    # One run cannot tell a bias from its own noise, so each run here gets fresh random numbers.
    rng = np.random.default_rng(0)
    monkeypatch.setattr(new_nodes, "Particles", lambda *given: Particles(*given[:-1], rng))
    errors = np.array([model.transform(data)[-1] - mean for _ in range(24)]) / sd
    assert np.sqrt(np.mean(np.sum(errors**2, axis=1))) < 0.15
    assert np.linalg.norm(errors.mean(axis=0)) < 0.075


def test_a_new_node_with_effects_stands_where_a_joint_fit_puts_it():
    terms = {"sender": "hierarchical", "reciprocity": True, "pair_effects": True}
    data, _ = make_multiplex(31, 3, intercepts=1.0, random_state=0, **terms)
    model = LatentSpaceMultiplex(**terms, random_state=0)
    joint, sd = model.fit(data).embedding_, np.linalg.norm(model.embedding_std_[-1])
    joint = joint - joint[:30].mean(axis=0)
    placed = model.fit(data.by_node()[:30]).transform(data)
    turned = joint @ orthogonal_procrustes(joint[:30], placed[:30])[0]
    assert np.linalg.norm(turned[-1] - placed[-1]) < 0.4 * sd


@pytest.mark.filterwarnings("ignore:Covariate .* is not symmetric")
def test_a_new_node_of_every_term_and_family_equals_importance_sampling():
    settings = naive.EVERYTHING | {"axis_scales": False}
    data = naive.random_problem(0, **settings)[0]
    partners, rng, size = [1, 4], np.random.default_rng(0), 20_000
    others = [node for node in range(8) if node not in partners]
    data = data.hide([pair for node in others for pair in ((8, node), (node, 8))])
    settings = {
        name: x for name, x in settings.items() if name not in ("n", "directed", "covariates")
    }
    model, values = certain_fit(data.select_nodes(range(8)), **settings)

    families, n_layers = model._fit.posterior.model.families, len(data)

    def weigh(proposal):
        """Return the node's standard scores, its positions and their log-weights."""
        x = proposal.rvs(size, rng)
        z, offsets, *effects = np.split(x.T, [2, 2 + 2 * n_layers, 3 + 3 * n_layers])
        own = {"z": np.sqrt(1 + 1 / 8) * z.T}
        own["offset"] = values["delta"][:, None, None] * offsets.reshape(-1, 2, size).swapaxes(1, 2)
        for side, (trait, *rest) in zip(("sender", "receiver"), effects, strict=True):
            own[side] = np.outer(values[f"{side}_loading"], trait)
            own[side] += values[f"sigma_{side}"] * np.array(rest)
        heights = star_log_likelihood(data, families, values, own, partners)
        return x, own["z"], heights + norm.logpdf(x).sum(axis=1) - proposal.logpdf(x)

    # The node's values may be unlikely under the prior, so the proposal moves toward them.
    prior = np.eye(4 + 4 * n_layers)
    proposal = multivariate_normal(cov=prior)
    for power in (0.3, 0.5, 0.7, 0.7):
        x, _, heights = weigh(proposal)
        weights = softmax(power * heights)
        proposal = multivariate_normal(weights @ x, (prior + np.cov(x.T, aweights=weights)) / 2)
    z, heights = np.empty((0, 2)), np.empty(0)
    while len(z) == 0 or np.sum(softmax(heights) ** 2) > 0.05**2:  # the reference's own error
        assert len(z) < 100 * size
        _, more, more_heights = weigh(proposal)
        z, heights = np.vstack([z, more]), np.append(heights, more_heights)
    n_dyads = data.n_dyads - model._fit.data.n_dyads
    expected = logsumexp(heights) - np.log(len(z))
    assert model.score(data.by_node()[8:]) * n_dyads == pytest.approx(expected, abs=0.2)
    assert_allclose(model.transform(data)[8], softmax(heights) @ z, atol=0.15)


def test_sampled_partners_stand_for_all(monkeypatch):
    data, _ = make_multiplex(1104, 2, n_edges=10_000, random_state=0)
    model = certain_fit(data.select_nodes(range(1100)), ("bernoulli",) * 2)[0]
    sampled = model.score(data.by_node()[1100:])
    monkeypatch.setattr(stars, "ALL_PARTNERS", 1100)
    assert sampled != model.score(data.by_node()[1100:]) == pytest.approx(sampled, rel=0.03)


@pytest.mark.parametrize("directed", [True, False])
def test_new_nodes_of_two_kinds_equal_the_same_mask(directed):
    rng, kinds = np.random.default_rng(0), np.arange(14) % 2 == 1
    edges, mask = rng.random((2, 14, 14)) < 0.4, np.outer(~kinds, kinds)
    rows = pd.DataFrame(np.argwhere(edges & mask), columns=["layer", "source", "target"])
    data = Multiplex.from_edgelist(rows, directed=directed, bipartite=True).select_nodes(range(14))
    adjacency, mask = data.to_arrays()
    masked = Multiplex.from_arrays(adjacency, mask=mask, layers=[0, 1], directed=directed)
    two, one = (
        certain_fit(each.select_nodes(range(12)), ("bernoulli",) * 2, sender="shared")[0]
        for each in (data, masked)
    )
    assert_allclose(two.transform(data), one.transform(masked))
    assert two.score(data) == pytest.approx(one.score(masked))
    plain = Multiplex.from_arrays(adjacency, layers=[0, 1], directed=directed)
    assert two.score(plain.select_nodes(range(12))) == pytest.approx(two.score(two._fit.data))
    with pytest.raises(ValueError, match="of which kind the new nodes"):
        two.transform(plain)
    with pytest.raises(ValueError, match="from 0 to 2 joins two nodes of one kind"):
        two.score({0: nx.DiGraph([(0, 2)]) if directed else nx.Graph([(0, 2)])})


@any_draws
def test_new_nodes_do_not_affect_each_other_or_the_fit(rich):
    data = rich._fit.data
    model = LatentSpaceMultiplex(**rich.get_params() | SHORT).fit(data[:2].by_node()[:16])
    before = model.embedding_.copy()
    together = model.transform(data)
    alone = model.transform(data.select_nodes([data.nodes[18], *data.nodes[:16]]))
    assert_allclose(alone[0], together[18], atol=1e-9)
    assert_array_equal(model.embedding_, before)
    assert len(model.nodes_) == 16
    assert -0.7 < model.score(data) < 0
    with pytest.raises(ValueError, match="covariates"):
        model.transform(data.select_covariates([]))


def test_a_node_with_no_observed_dyads_is_at_the_origin(plain):
    data = plain._fit.data
    graphs = data.to_networkx()
    graphs[0].add_node("new", sends=False, receives=False)
    ordered = Multiplex.from_networkx(graphs, nodes=[*data.nodes, "new"])
    assert_allclose(plain.transform(ordered)[-1], 0, atol=1e-9)
    assert plain.score(ordered) == pytest.approx(plain.score(data))


def test_in_many_layers_the_stiffest_directions_stand_for_all(monkeypatch):
    terms = {"sender": "hierarchical", "receiver": "hierarchical"}
    data = make_multiplex(13, 40, intercepts=0.5, random_state=0)[0]._replace(named_layers=True)
    model = certain_fit(data.select_nodes(range(12)), ["bernoulli"] * 40, **terms)[0]
    model.set_params(family="bernoulli")
    rng, probes, bend = np.random.default_rng(0), [], Particles._hessian_product
    monkeypatch.setattr(new_nodes, "Particles", lambda *given: Particles(*given[:-1], rng))
    monkeypatch.setattr(
        Particles, "_hessian_product", lambda *x: probes.append(len(x[2])) or bend(*x)
    )

    def places():
        return np.array([model.transform(data)[-1] for _ in range(6)])

    quick = places()
    assert max(probes) < 40
    monkeypatch.setattr(particles, "MAX_PROBED_AXES", 1_000)
    exact = places()
    assert max(probes) > 80
    assert_allclose(quick.mean(axis=0), exact.mean(axis=0), atol=0.1)
