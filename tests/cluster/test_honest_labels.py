"""No label for what the map cannot know."""

import networkx as nx
import numpy as np
import pytest
from marks import any_advice, any_draws
from numpy.testing import assert_array_equal
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.mixture import GaussianMixture

from lsmmn import LatentSpaceMultiplex
from lsmmn.cluster import Communities, consensus_clusters
from lsmmn.datasets import make_multiplex
from lsmmn.metrics import procrustes_correlation

pytestmark = [any_advice, any_draws]


def test_nodes_without_edges_have_no_community():
    graphs = [nx.random_partition_graph([15, 15], 0.5, 0.03, seed=seed) for seed in range(3)]
    for graph in graphs:
        graph.add_nodes_from([30, 31, 32])
    model = LatentSpaceMultiplex.adaptive(n_draws=40, random_state=0).fit(graphs)
    found, alone = Communities(2, random_state=0).fit(model.embedding_), np.arange(33) >= 30
    assert_array_equal(found.labels_ == -1, alone)
    for clusterer in ("auto", Communities(2), KMeans(2)):
        consensus = consensus_clusters(model, clusterer, n_draws=10, random_state=0)
        assert_array_equal(consensus.labels == -1, alone)
        assert not consensus.certainty[alone].any()
    for graph in graphs:
        graph.add_node("new")
    assert_array_equal(found.predict(model.transform(graphs)), [*found.labels_, -1])


def test_no_cluster_spans_two_groups_and_each_group_is_aligned_alone():
    data, truth = make_multiplex(75, 4, group_sizes=[25] * 3, intercepts=1.5, random_state=0)
    model, room = LatentSpaceMultiplex(n_draws=40, random_state=0), np.repeat([0, 1, 2], 25)
    z = model.fit_transform(data)
    assert_array_equal(model.transform(data), z)
    for clusterer in (
        Communities(random_state=0),
        Communities(6, random_state=0),
        KMeans(6, random_state=0),
        GaussianMixture(4, random_state=0),
        AgglomerativeClustering(3),
    ):
        labels = clusterer.fit_predict(z)
        assert all(len(set(room[labels == each])) == 1 for each in set(labels) - {-1})
    each = [procrustes_correlation(z[room == g], truth.z[room == g]) for g in range(3)]
    assert min(each) - 0.02 < procrustes_correlation(model, truth.z) <= max(each)


@pytest.mark.parametrize("make", [LatentSpaceMultiplex, LatentSpaceMultiplex.adaptive])
def test_random_graphs_are_one_community(make):
    graphs = [nx.gnp_random_graph(80, 0.1, seed=seed) for seed in range(3)]
    z = make(n_draws=100, random_state=0).fit_transform(graphs)
    assert Communities(random_state=0).fit(z).n_clusters_ == 1


def test_a_normal_cloud_is_seldom_divided_unless_that_is_asked():
    rng = np.random.default_rng(0)
    clouds = [rng.standard_normal((150, p)) * np.linspace(1.5, 1, p) for p in (2, 2, 3, 4, 6)]
    assert sum(Communities(random_state=0).fit(z).n_clusters_ > 1 for z in clouds) <= 1
    assert Communities(resolution=1.1, random_state=0).fit(clouds[0]).n_clusters_ > 1
