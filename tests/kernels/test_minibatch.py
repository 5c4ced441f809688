"""The sampled log-likelihood, held to the exact kernels."""

from dataclasses import replace

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from significance import significant

from lsmmn._dyads.covariates import LayeredCovariate, NodeCovariate
from lsmmn._dyads.dyads import Dyads
from lsmmn._inference.vi.estimates import SampledEstimate
from lsmmn._inference.workers import Workers
from lsmmn._kernels import batches
from lsmmn._kernels.choice import pack
from lsmmn._kernels.pair_batches import plan_pair_batches
from lsmmn._model.build import build_model

pytestmark = pytest.mark.filterwarnings("ignore:Covariate .* is not symmetric")
EFFECTS = {"sender": "per_layer", "receiver": "shared"}


def estimates(model, state, count=1, seed=0):
    """Return rows of the gradient followed by the value."""
    layout, rows = model.layout, []
    with Workers(1) as workers:
        estimate = SampledEstimate(model, workers, np.random.default_rng(seed))
        nodes = np.append(state[: layout.alpha], 0).astype(np.float32)
        for _ in range(count):
            estimate.map(estimate.resample)
            value, gradient = estimate.evaluate(nodes, state[layout.coefficients])
            rows.append(np.hstack([estimate.gradients.sum(axis=0)[:-1], gradient, value]))
        assert estimate.value(nodes, state[layout.coefficients]) == pytest.approx(value, 1e-5, 1e-3)
    return np.array(rows)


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
def test_small_layers_are_exact(p, hidden, effects):
    _, model, state = naive.random_problem(
        0, n=45, p=p, hidden=hidden, covariates=(False, True), **effects
    )
    assert_allclose(estimates(model, state)[0], exact(model, state), rtol=1e-4, atol=1e-2)


@pytest.mark.parametrize("hidden", [0.1, 0.8])
@pytest.mark.parametrize("case", naive.RICH_CASES)
def test_small_layers_are_exact_in_every_model(case, hidden):
    problem = naive.RICH_CASES[case] | {"n": 45, "hidden": hidden}
    _, model, state = naive.random_problem(0, **problem)
    state[: model.layout.alpha] /= 2
    assert_allclose(estimates(model, state)[0], exact(model, state), rtol=1e-3, atol=2e-2)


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
    seed, n, directed, bipartite, density, family, **terms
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
    assert_allclose(estimates(model, state)[0], exact(model, state), rtol=1e-3, atol=2e-2)


@pytest.mark.parametrize("dyads_per_node", [8, 150])
@pytest.mark.parametrize("terms", [EFFECTS, naive.ADAPTIVE])
def test_sampled_non_edges_are_unbiased(monkeypatch, dyads_per_node, terms):
    monkeypatch.setattr(batches, "DYADS_PER_NODE", dyads_per_node)
    monkeypatch.setattr(batches, "MIN_SUBMATRICES", 2)
    monkeypatch.setattr(batches, "DYADS_PER_SHARD", 1000)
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


def test_many_sparse_layers_are_split_into_layer_groups():
    n, n_layers = 40, 16
    data, model, state = naive.random_problem(
        0, n=n, directed=[True] * n_layers, hidden=0.0, density=0.005, **naive.ADAPTIVE
    )
    starts = plan_pair_batches(model).layer_start
    assert 1 < len(starts) - 1 <= n_layers / 4

    # The sum over layer groups of the exact likelihood, with the other layers unobserved.
    expected, dyads = 0.0, data._dyads
    for layer_group in range(len(starts) - 1):
        inside = (np.digitize(np.arange(n_layers), starts) == layer_group + 1)[:, None]
        roles = dyads.sends & inside, dyads.receives & inside
        part = Dyads.build(n, dyads.directed, *roles, dyads.edges)
        expected += exact(replace(model, dyads=part), state)
    assert_allclose(estimates(model, state)[0], expected, rtol=1e-3, atol=2e-2)
