import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from marks import any_advice, any_draws
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from lsmmn import LatentSpaceMultiplex, Multiplex, annotate_graphs
from lsmmn.cluster import Communities, consensus_clusters
from lsmmn.cluster._communities import affinities
from lsmmn.datasets import make_multiplex


@parametrize_with_checks([Communities(), Communities(2)])
def test_scikit_learn_checks(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # or one check skips itself
    check(estimator)


def clouds(sizes, sds, seed=0):
    groups = np.repeat(np.arange(len(sizes)), sizes)
    noise = np.random.default_rng(seed).standard_normal((len(groups), len(sizes)))
    return 2.5 * np.eye(len(sizes))[groups] + np.array(sds)[groups, None] * noise, groups


@pytest.mark.parametrize("count", [None, 3])
@pytest.mark.parametrize("factor", [1, 40])
def test_unequal_groups_are_found_at_any_size(count, factor):
    z, groups = clouds(factor * np.array([100, 70, 30]), [0.3, 0.3, 0.2])
    found = Communities(count, random_state=0).fit(z)
    assert adjusted_rand_score(groups, found.labels_) > 0.99
    assert np.bincount(found.labels_).argsort().tolist() == [2, 1, 0]
    np.testing.assert_array_equal(found.predict(z), found.labels_)


@given(st.integers(0, 1_000), st.integers(1, 12), st.booleans())
def test_exactly_the_given_number_is_returned(seed, count, repeats):
    z = np.random.default_rng(seed).standard_normal((12, 2))
    found = Communities(count, random_state=seed).fit(z.round() + 0.5 if repeats else z)
    assert found.n_clusters_ == count
    assert set(found.labels_) == set(range(count))


def test_sampled_affinities_have_the_sums_of_the_whole_matrix():
    z = np.random.default_rng(0).standard_normal((600, 2))
    whole = np.exp(-0.5 * np.sum((z[:, None] - z) ** 2, axis=2)) - np.eye(len(z))
    whole /= np.sqrt(np.outer(*[whole.sum(axis=1)] * 2))
    ours, left = affinities(z, 0.5, 50, np.random.default_rng(0)), z[:, 0] < 0
    assert ours.nnz < 200 * len(z)
    assert left @ ours @ ~left == pytest.approx(left @ whole @ ~left, rel=0.1)


def test_a_higher_resolution_gives_more_communities():
    z = np.random.default_rng(0).standard_normal((150, 2))
    counts = [Communities(resolution=x, random_state=0).fit(z).n_clusters_ for x in (0.1, 1.1, 5)]
    assert counts[0] == 1 < counts[1] < counts[2]


@any_advice
def test_nodes_without_edges_make_no_cluster_and_spoil_none():
    graphs = [nx.planted_partition_graph(3, 15, 0.6, 0.01, seed=seed) for seed in range(3)]
    data = Multiplex.from_networkx(graphs, nodes=range(60), absent="isolated")
    data = data.hide([(59, other) for other in range(59)])
    pipeline = make_pipeline(
        LatentSpaceMultiplex.adaptive(method="vi", random_state=0), Communities()
    )
    pipeline[1].set_params(random_state=0)
    found = [pipeline.fit_predict(data)]
    for clusterer in ("auto", Communities(), KMeans(3, n_init=5)):
        found.append(consensus_clusters(pipeline[0], clusterer, n_draws=20, random_state=0).labels)
    for labels in found:
        assert set(labels[45:]) == {-1}
        assert adjusted_rand_score(np.arange(45) // 15, labels[:45]) == 1
    annotate_graphs(graphs, pipeline[0], pipeline[1])
    assert graphs[0].nodes[20]["cluster"] == found[0][20]


@any_advice
def test_auto_has_no_cap():
    groups, rng = np.arange(26 * 10) // 10, np.random.default_rng(0)
    edges = np.triu(rng.random((3, 260, 260)) < np.where(groups[:, None] == groups, 0.7, 0.002), 1)
    model = LatentSpaceMultiplex(6, method="vi", random_state=0).fit(edges | edges.swapaxes(1, 2))
    found = consensus_clusters(model, "auto", n_draws=20, random_state=0)
    assert found.n_clusters > 20
    assert adjusted_rand_score(groups, found.labels) > 0.9


@any_advice
def test_certainty_allows_for_overlap():
    rng = np.random.default_rng(0)
    groups = rng.integers(2, size=200)
    z = 0.5 * rng.standard_normal((200, 2)) + np.outer(groups - 0.5, [1.5, 0])
    data = make_multiplex(200, 4, positions=z, intercepts=1.0, random_state=rng)[0]
    model = LatentSpaceMultiplex(method="vi", random_state=0).fit(data)
    found = consensus_clusters(model, Communities(2), n_draws=40, random_state=0)
    right = max(np.mean(found.labels == groups), np.mean(found.labels != groups))
    assert found.certainty.mean() == pytest.approx(right, abs=0.07)
    assert found.certainty.mean() < 0.96


def test_many_tight_groups_that_lie_close_are_parted():
    groups, rng = np.arange(800) % 16, np.random.default_rng(0)
    z = 0.8 * np.column_stack(np.divmod(groups, 4)) + 0.1 * rng.standard_normal((800, 2))
    assert adjusted_rand_score(groups, Communities(16, random_state=0).fit_predict(z)) > 0.95


@pytest.mark.parametrize("count", [None, 3])
def test_neither_a_far_point_nor_wide_units_spoil_the_communities(count):
    z, groups = clouds([20, 12, 8], [0.3] * 3)
    for X in (np.vstack([z, [50, 50, 50]]), 100 * z):
        labels = Communities(count, random_state=0).fit_predict(X)
        assert adjusted_rand_score(groups, labels[:40]) > 0.9


@any_draws
@any_advice
def test_one_narrow_gap_does_not_swallow_clear_communities():
    graph = nx.Graph(nx.les_miserables_graph().edges())
    model = LatentSpaceMultiplex.adaptive(n_draws=100, n_chains=2, random_state=0).fit([graph])
    found = consensus_clusters(model, "auto", n_draws=30, random_state=0)
    assert found.co_clustering().loc["Myriel", "Enjolras"] < 0.15
