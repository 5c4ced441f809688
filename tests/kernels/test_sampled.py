"""The sampled log-likelihood, as a sampler and a variational fit get it, held to the exact one."""

from dataclasses import replace
from itertools import pairwise
from unittest import mock

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from marks import any_advice
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist, squareform
from scipy.special import expit
from significance import significant

from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn._cython.kernels import near_pairs
from lsmmn._dyads.covariates import LayeredCovariate, NodeCovariate
from lsmmn._dyads.dyads import Dyads
from lsmmn._inference.initial import first_state
from lsmmn._inference.vi import estimates as variational
from lsmmn._inference.workers import Workers
from lsmmn._kernels import pair_sample
from lsmmn._kernels.choice import pack
from lsmmn._model.build import build_model
from lsmmn.datasets import make_multiplex

pytestmark = pytest.mark.filterwarnings("ignore:Covariate .* is not symmetric")
EFFECTS = {"sender": "per_layer", "receiver": "shared"}


def in_shards(model, state, count=1, seed=0):
    """Return rows of the gradient followed by the value."""
    layout, rows = model.layout, []
    with Workers(1) as workers, mock.patch.multiple(variational, EXACT_SLOTS=-1, COST_OF_A_SHARD=1):
        estimate = variational.make_estimate(model, workers, np.random.default_rng(seed))
        nodes = np.append(state[: layout.alpha], 0).astype(np.float32)
        for _ in range(count):
            estimate.map(estimate.resample)
            value, gradient = estimate.evaluate(nodes, state[layout.coefficients])
            rows.append(np.hstack([estimate.gradients.sum(axis=0)[:-1], gradient, value]))
        assert estimate.value(nodes, state[layout.coefficients]) == pytest.approx(value, 1e-5, 1e-3)
    return np.array(rows)


def in_one_piece(model, state, count=1, seed=0):
    likelihood, rows = pair_sample.sample_pairs(model).likelihood(), []
    for each in np.random.default_rng(seed).integers(2**62, size=count):
        value, gradient = likelihood.gradient(state, seed=each)
        rows.append(np.append(gradient[: model.layout.conjugate], value))
    assert likelihood.value(state) == pytest.approx(value, 1e-5, 1e-3)
    return np.array(rows)


BOTH = pytest.mark.parametrize("estimates", [in_shards, in_one_piece])


def exact(model, state):
    value, gradient = pack(model).likelihood().gradient(state)
    return np.append(gradient[: model.layout.conjugate], value)


def random_state(model, rng):
    state = rng.uniform(0.1, 1, model.layout.size)
    return np.where(model.table.column("free"), state, model.table.column("start"))


def node_covariates(n, n_layers, rng):
    team, age = rng.integers(3, size=n), rng.random(n)
    return [
        *(NodeCovariate(kind, team) for kind in ("same", "different")),
        *(NodeCovariate(kind, age) for kind in ("distance", "sender", "receiver", "sum")),
        LayeredCovariate(tuple(NodeCovariate("sender", x) for x in rng.random((n_layers, n)))),
    ]


@pytest.mark.parametrize("p", [0, 1, 2, 3])
@pytest.mark.parametrize("hidden", [0.1, 0.8])
@pytest.mark.parametrize("effects", [{}, {"receiver": "shared"}, EFFECTS])
@BOTH
def test_small_layers_are_exact(estimates, p, hidden, effects):
    _, model, state = naive.random_problem(
        0, n=45, p=p, hidden=hidden, covariates=(False, True), **effects
    )
    assert_allclose(estimates(model, state)[0], exact(model, state), rtol=1e-4, atol=1e-2)


@pytest.mark.parametrize("hidden", [0.1, 0.8])
@pytest.mark.parametrize("case", naive.RICH_CASES)
@BOTH
def test_small_layers_are_exact_in_every_model(estimates, case, hidden):
    problem = naive.RICH_CASES[case] | {"n": 45, "hidden": hidden}
    _, model, state = naive.random_problem(0, **problem)
    state[: model.layout.alpha] /= 2
    assert_allclose(estimates(model, state)[0], exact(model, state), rtol=1e-3, atol=2e-2)


@BOTH
@given(
    seed=st.integers(0, 1000),
    n=st.integers(4, 70),
    directed=st.lists(st.booleans(), min_size=1, max_size=4),
    bipartite=st.booleans(),
    density=st.sampled_from([0.0, 0.05, 0.9]),
    family=st.sampled_from(["bernoulli", "poisson", "lognormal"]),
    reciprocity=st.booleans(),
    pair_effects=st.booleans(),
    covariate_effects=st.sampled_from(["shared", "per_layer"]),
)
def test_kinds_absent_nodes_and_node_covariates(
    estimates, seed, n, directed, bipartite, density, family, **terms
):
    rng, n_layers = np.random.default_rng(seed), len(directed)
    sends, receives = rng.random((2, n_layers, n)) < 0.8
    receives = np.where(np.array(directed)[:, None], receives, sends)
    edges, hidden = (np.flatnonzero(rng.random(n_layers * n * n) < s) for s in (density, 0.05))
    kinds = rng.random(n) < 0.3 if bipartite else None
    dyads = Dyads.build(n, directed, sends, receives, edges, hidden, kinds=kinds)
    covariates = node_covariates(n, n_layers, rng)
    model = build_model(dyads, covariates, 2, families=[family] * n_layers, **EFFECTS, **terms)
    state = random_state(model, rng)
    with mock.patch.object(pair_sample, "LEAST_PAIRS", 4 * n * n):  # so that every pair is drawn
        assert_allclose(estimates(model, state)[0], exact(model, state), rtol=1e-3, atol=2e-2)


@pytest.mark.parametrize(("n_pairs", "cells_per_partner"), [(600, 0.5), (600, 64), (4000, 64)])
@pytest.mark.parametrize("terms", [EFFECTS, naive.ADAPTIVE])
@BOTH
def test_sampled_non_edges_are_unbiased(monkeypatch, estimates, n_pairs, cells_per_partner, terms):
    for module in (pair_sample, variational):
        monkeypatch.setattr(module, "PAIRS_PER_NODE", 1e-3)
        monkeypatch.setattr(module, "PAIRS_PER_EDGE", 0)
    monkeypatch.setattr(pair_sample, "LEAST_PAIRS", n_pairs)
    monkeypatch.setattr(near_pairs, "CELLS_PER_PARTNER", cells_per_partner)
    data, _, _ = naive.random_problem(1, n=170, hidden=0.02, density=0.01)
    rng = np.random.default_rng(0)
    model = build_model(data._dyads, node_covariates(170, 2, rng)[2:4], 2, **terms)
    state = random_state(model, rng)
    expected = exact(model, state)

    def scores(seed):
        rows = estimates(model, state, 2000, seed)
        error = rows.std(axis=0) / np.sqrt(len(rows))
        assert 0 < error[-1] < 2e-3 * abs(expected[-1])
        return (rows.mean(axis=0) - expected) / (error + 2e-4)  # single precision rounds

    assert not significant(scores, 4.5)


@pytest.mark.parametrize("n_turns", [2, 4])
def test_the_listed_pairs_take_turns(n_turns):
    _, model, state = naive.random_problem(0, n=60, hidden=0.1, **naive.ADAPTIVE)
    likelihood = pair_sample.sample_pairs(model, n_turns=n_turns).likelihood()
    values, gradients = zip(
        *(likelihood.gradient(state, seed=x) for x in range(n_turns)), strict=True
    )
    mean = np.append(np.mean(gradients, axis=0)[: model.layout.conjugate], np.mean(values))
    assert np.ptp(values) > 1
    assert_allclose(mean, exact(model, state), rtol=1e-3, atol=2e-2)
    assert likelihood.value(state) == pytest.approx(mean[-1], 1e-5)


@any_advice
def test_shards_do_not_depend_on_n_jobs(monkeypatch):
    monkeypatch.setattr(variational, "COST_OF_A_SHARD", 1)
    data, _ = make_multiplex(3000, 2, n_edges=100_000, random_state=0)
    one, two = (
        LatentSpaceMultiplex(method="vi", n_jobs=n, random_state=0).fit(data) for n in (1, 2)
    )
    assert_array_equal(one.draws_["z"], two.draws_["z"])
    assert_array_equal(one.draws_["log_likelihood"], two.draws_["log_likelihood"])


def test_many_sparse_layers_are_split_into_layer_groups():
    n, n_layers = 40, 16
    data, model, state = naive.random_problem(
        0, n=n, directed=[True] * n_layers, hidden=0.0, density=0.005, **naive.ADAPTIVE
    )
    starts = pair_sample.sample_pairs(model, widest=variational.WIDEST_GROUP).listed.layer_start
    assert 1 < len(starts) - 1 <= n_layers / 4

    # The sum over layer groups of the exact likelihood, with the other layers unobserved.
    expected, dyads = 0.0, data._dyads
    for layer_group in range(len(starts) - 1):
        inside = (np.digitize(np.arange(n_layers), starts) == layer_group + 1)[:, None]
        roles = dyads.sends & inside, dyads.receives & inside
        part = Dyads.build(n, dyads.directed, *roles, dyads.edges)
        expected += exact(replace(model, dyads=part), state)
    assert_allclose(in_shards(model, state)[0], expected, rtol=1e-3, atol=2e-2)


def test_without_pair_effects_layer_groups_change_nothing():
    problem = {"n": 40, "directed": [True] * 48, "hidden": 0.0, "density": 0.005}
    for terms, is_split in ((EFFECTS, True), (naive.ADAPTIVE, False)):
        _, model, state = naive.random_problem(0, **problem, **terms)
        assert (len(pair_sample.sample_pairs(model).budget) > 1) == is_split
        assert_allclose(in_one_piece(model, state)[0], exact(model, state), rtol=1e-3, atol=2e-2)


@pytest.mark.parametrize("n_relations", [1, 3])
def test_a_layer_group_remembers_the_ties_of_earlier_ones(n_relations):
    layers = [
        (relation, wave) for wave in range(90 // n_relations) for relation in range(n_relations)
    ]
    problem = {"n": 40, "directed": [True] * 90, "density": 0.005, "covariates": (True,)}
    data = naive.random_problem(0, hidden=0.001, **problem)[0]._replace(layers=layers).with_waves()
    model = build_model(data._dyads, [*data.covariates.values()], waves=data._waves, memory=True)
    state = np.random.default_rng(0).uniform(0.2, 1, model.layout.size)
    state[model.table.index("alpha")] = -2
    assert len(pair_sample.sample_pairs(model).budget) > 1
    assert_allclose(in_one_piece(model, state)[0], exact(model, state), rtol=1e-3, atol=2e-2)


def test_the_force_is_quiet_where_a_network_is_dense_locally():
    """In 60 tight groups, a uniform sample of the same size would miss most pairs that matter."""
    rng = np.random.default_rng(0)
    z = np.repeat(30 * rng.normal(size=(60, 2)), 20, axis=0) + rng.normal(size=(1200, 2)) / 2
    chance = expit(-1 - squareform(pdist(z, "sqeuclidean")))
    edges = np.flatnonzero(np.triu(rng.random(chance.shape) < chance, 1))
    model = build_model(Dyads.build(1200, [False], edges=edges), n_components=2)
    state = first_state(model, z)
    state[model.layout.alpha] = -1
    curvature = pack(model).information(state)[: z.size]
    noise = in_one_piece(model, state, 50)[:, : z.size].var(axis=0)
    assert noise.sum() / curvature.sum() < 1 / pair_sample.PAIRS_PER_EDGE


@given(st.integers(0, 1000), st.integers(1, 200), st.integers(1, 4), st.integers(1, 3))
def test_the_cells_have_each_node_once_and_keep_pools_apart(seed, n, p, tiles_per_cell):
    rng = np.random.default_rng(seed)
    z, pools = rng.normal(size=(n, p)).round(), rng.integers(3, size=n)
    z[0] = rng.choice([0, np.nan, np.inf, -1e300])
    node_at, cell_start = near_pairs.sort_into_cells(z, pools, tiles_per_cell)
    assert sorted(node_at[node_at >= 0]) == list(range(n))
    assert np.diff(cell_start).max() <= tiles_per_cell
    cells = [cell[cell >= 0] for cell in np.split(node_at, 8 * cell_start[1:-1])]
    assert all(np.ptp(pools[cell]) == 0 for cell in cells)
    for low, high in pairwise(cells):
        if p == 1 and pools[low[0]] == pools[high[0]]:
            assert np.nan_to_num(z[low]).max() <= np.nan_to_num(z[high]).min()


def test_the_gradient_of_a_layer_of_dislike_is_quiet_beside_its_information():
    """Its edges join the few most distant pairs, which a uniform draw would seldom meet."""
    rng, n, alpha, beta = np.random.default_rng(0), 800, np.array([-2.5, -8.0]), np.array([1, -0.1])
    z = 1.5 * rng.standard_normal((n, 2))
    distance = squareform(pdist(z, "sqeuclidean"))
    chance = np.triu(expit(alpha[:, None, None] - beta[:, None, None] * distance), 1)
    edges = rng.random(chance.shape) < chance
    data = Multiplex.from_arrays(edges | edges.swapaxes(1, 2), directed=False)
    model = build_model(data._dyads, signed_distances=True)
    state = first_state(model, z)
    state[model.table.index("alpha")], state[model.table.index("beta")] = alpha, beta
    slopes = in_one_piece(model, state, 100)[:, model.table.index("beta")[1]]
    assert slopes.var() < np.sum(chance[1] * (1 - chance[1]) * distance**2)
