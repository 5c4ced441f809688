import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import expit

from lsmmn._dyads.covariates import MatrixCovariate
from lsmmn._dyads.dyads import Dyads
from lsmmn._model import simulate
from lsmmn._model.build import build_model
from lsmmn.datasets import make_multiplex


def naive_probabilities(data, truth):
    eta = truth.alpha[:, None, None] - truth.beta[:, None, None] * cdist(truth.z, truth.z) ** 2
    for coef, covariate in zip(truth.covariate_coef, data.covariates.values(), strict=True):
        eta -= coef * np.asarray(covariate)
    for k, directed in enumerate(data.directed):
        sender = truth.sender_effects[k]
        eta[k] += sender[:, None] + (truth.receiver_effects if directed else sender)
    return expit(eta)


@pytest.mark.parametrize(("alpha", "unused"), [(-1.5, "_visit_all"), (2.0, "_thin_hits")])
def test_each_dyad_is_an_edge_with_its_own_probability(alpha, unused, monkeypatch):
    monkeypatch.delattr(simulate, unused)
    rng = np.random.default_rng(0)
    n, copies = 6, 1000  # each copy of a layer is one more draw
    z, x = 0.4 * rng.normal(size=(n, 2)), rng.random((n, n))
    effects = np.array([1.2, 0.8, -1.5, -1.0, -1.5, -2.0])
    directed = np.tile([True, False], copies)
    hidden = np.arange(2 * copies) * n * n + 2
    dyads = Dyads.build(n, directed, exceptions=hidden)
    ones = np.ones(2 * copies)
    model = build_model(dyads, [MatrixCovariate(x)], sender="shared", receiver="shared")
    values = {"z": z, "alpha": alpha * ones, "beta": ones, "lambda": np.array([-0.3])}
    values |= {"sender": effects, "receiver": effects[::-1]}
    edges = simulate.draw_dyads(
        model, {name: v[..., None] for name, v in values.items()}, rng
    ).edges
    counts = np.bincount(edges % (2 * n * n), minlength=2 * n * n).reshape(2, n, n)

    eta = alpha - cdist(z, z) ** 2 + 0.3 * x + effects[:, None]
    expected = np.array([expit(eta + effects[::-1]), np.triu(expit(eta + effects))])
    expected[:, range(n), range(n)] = expected[:, 0, 2] = 0
    assert not counts[expected == 0].any()
    distribution = stats.binom(copies, expected)
    assert np.minimum(distribution.cdf(counts), distribution.sf(counts - 1)).min() > 1e-5


@pytest.mark.parametrize("n_edges", [600, 15_000])
def test_edges_follow_the_reported_truth(n_edges):
    data, truth = make_multiplex(
        200,
        2,
        n_edges=n_edges,
        directed=[True, False],
        absent=0.2,
        sender="per_layer",
        receiver="shared",
        covariates=2,
        random_state=0,
    )
    adjacency, mask = data.to_arrays()
    mask[1] = np.triu(mask[1])
    p, y = naive_probabilities(data, truth)[mask], adjacency[mask]
    assert_allclose(p.sum(), n_edges, rtol=1e-6)
    for group in np.array_split(np.argsort(p), 5):
        assert abs((y - p)[group].sum()) < 1 + 4 * np.sqrt((p * (1 - p))[group].sum())


def test_defaults_are_seeded_and_give_every_layer_edges():
    data, truth = make_multiplex(n_layers=30, random_state=0)
    assert data == make_multiplex(n_layers=30, random_state=0)[0]
    assert data != make_multiplex(n_layers=30, random_state=np.random.RandomState(0))[0]
    assert (truth.alpha[0], truth.beta[0]) == (0, 1)
    assert data._dyads.edge_counts.min() > len(data.nodes)


def test_laws_of_the_positions():
    def draw(distribution, **options):
        return make_multiplex(
            2100, 1, positions=distribution, intercepts=-9, random_state=0, **options
        )[1]

    assert stats.kstest((draw("gaussian").z ** 2).sum(axis=1), stats.chi2(2).cdf).pvalue > 1e-3
    radii = (draw("heavy_tailed").z ** 2).sum(axis=1)
    assert stats.kstest(radii / 2, stats.f(2, 4).cdf).pvalue > 1e-3
    assert_array_equal(np.bincount(draw("mixture").labels), [7] * 300)
    tight = draw("mixture", n_clusters=3, cluster_std=0.1)
    assert_allclose(tight.z[tight.labels == 1].std(axis=0), 0.1, rtol=0.15)
    assert_array_equal(draw(tight.z).z, tight.z)


def test_absent_nodes_stay_in_some_layer():
    assert make_multiplex(100, 2, absent=0.9, random_state=0)[0]._dyads.sends.any(axis=0).all()
    present = make_multiplex(400, 12, absent=0.3, n_edges=100, random_state=0)[0]._dyads.sends
    assert abs(present.mean() - 0.7) < 0.05


def test_a_large_draw_holds_nothing_n_by_n():
    tracemalloc.start()
    data, _ = make_multiplex(50_000, 2, n_edges=100_000, covariates=1, random_state=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000**2 / 10
    assert_allclose(data.n_edges, 100_000, rtol=0.02)


@pytest.mark.parametrize(
    "options",
    [
        {"n_nodes": 1},
        {"positions": "uniform"},
        {"positions": np.zeros((3, 2))},
        {"n_clusters": 3},
        {"intercepts": [0, 1]},
        {"distance_coef": -1},
        {"n_edges": 10**6},
        {"absent": 1.0},
        {"absent": np.nan},
        {"sender": True},
        {"receiver": "shared", "directed": False},
        {"covariate_coef": 1.0},
    ],
)
def test_a_bad_argument_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        make_multiplex(**options)


def test_a_large_dense_draw_is_refused_with_a_remedy():
    with pytest.raises(ValueError, match="n_edges=400_000"):
        make_multiplex(20_000, 3, random_state=0)
