import networkx as nx
import numpy as np
import pytest
from marks import any_advice
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import DBSCAN, AgglomerativeClustering, KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from lsmmn import LatentSpaceMultiplex, Multiplex, annotate_graphs, latent_layout
from lsmmn.cluster import consensus_clusters
from lsmmn.datasets import make_multiplex

pytestmark = any_advice

TRUTH = np.repeat([0, 1], [20, 12])


@pytest.fixture(scope="module")
def model():
    """Two clear groups, and a last node that is never observed."""
    z = 1.8 * TRUTH[:, None] + 0.1 * np.random.default_rng(0).normal(size=(32, 1))
    adjacency = make_multiplex(32, 4, positions=z, intercepts=2.0, random_state=0)[0].to_arrays()[0]
    padded = np.pad(adjacency.astype(float), [(0, 0), (0, 1), (0, 1)], constant_values=np.nan)
    data = Multiplex.from_arrays(padded, nodes=[("n", i) for i in range(33)])
    return LatentSpaceMultiplex(1, random_state=0).fit(data)


@pytest.mark.parametrize("clusterer", [KMeans(2), GaussianMixture(2), AgglomerativeClustering(2)])
def test_consensus(model, clusterer):
    result = consensus_clusters(model, clusterer, random_state=0)
    assert list(result.labels.index) == list(model.nodes_)
    assert_array_equal(result.labels.iloc[:32], TRUTH)
    assert result.certainty.iloc[:32].min() > 0.9 > 0.8 > result.certainty.iloc[32]
    together = np.mean([np.equal.outer(p, p) for p in result.partitions], axis=0)
    assert_allclose(result.co_clustering(), together)
    assert_allclose(result.co_clustering(model.nodes_[:-3:-1]), together[:-3:-1, :-3:-1])
    assert not hasattr(clusterer, "n_features_in_")
    assert consensus_clusters(model, clusterer, random_state=0).certainty.equals(result.certainty)


def test_noise_is_no_cluster(model):
    result = consensus_clusters(model, DBSCAN(0.4))
    assert adjusted_rand_score(result.labels.iloc[:32], TRUTH) == 1
    all_noise = consensus_clusters(model, DBSCAN(1e-9))
    assert set(all_noise.labels) == {-1}
    assert_array_equal(all_noise.co_clustering(), np.eye(33))
    with pytest.raises(TypeError, match="fit_predict"):
        consensus_clusters(model, KMeans)


def test_layout(model):
    graphs = model._fit.data.to_networkx()
    pos = latent_layout(graphs, n_components=1, random_state=0)
    assert pos.keys() == set(graphs[0])
    assert abs(np.corrcoef([xy[0] for xy in pos.values()], TRUTH)[0, 1]) > 0.95
    assert_array_equal(latent_layout(model)["n", 3], [model.embedding_[3, 0], 0])


def test_annotation_is_all_or_nothing(model):
    graphs = model._fit.data.to_networkx()
    with pytest.raises(ValueError, match="'stranger'"):
        annotate_graphs([graphs[0], nx.empty_graph(["stranger"])], model)
    assert graphs[0].nodes["n", 0] == {}
    annotate_graphs(graphs, model, consensus_clusters(model, KMeans(2), random_state=0))
    assert graphs[2].nodes["n", 25] == {"pos": tuple(model.embedding_[25]), "cluster": 1}


class Sign:
    def fit_predict(self, z):
        self.used = True
        return ["left" if x < 0 else "right" for x in z[:, 0] - z[:, 0].mean()]


def test_a_clusterer_needs_only_fit_predict(model):
    clusterer = Sign()
    assert_array_equal(consensus_clusters(model, clusterer).labels.iloc[:32], TRUTH)
    assert not hasattr(clusterer, "used")


@pytest.mark.parametrize("n_groups", [1, 2, 3, 4])
def test_auto_finds_the_number_of_groups(n_groups):
    groups, z = np.arange(48) % n_groups, np.random.default_rng(0).normal(size=(48, 2))
    if n_groups > 1:
        angles = 2 * np.pi * groups / n_groups
        z = 1.3 * np.column_stack([np.cos(angles), np.sin(angles)]) + 0.25 * z
    data, _ = make_multiplex(48, 3, positions=z, intercepts=1.5, random_state=0)
    fitted = LatentSpaceMultiplex(random_state=0).fit(data)
    result = consensus_clusters(fitted, "auto", n_draws=8, random_state=0)
    assert result.n_clusters == result.n_clusters_shares.idxmax() == n_groups
    assert result.n_clusters_shares.sum() == pytest.approx(1)
    assert adjusted_rand_score(groups, result.labels) > 0.9


@pytest.fixture(scope="module")
def in_four_dimensions():
    graph = nx.florentine_families_graph()
    return LatentSpaceMultiplex(4, method="vi", random_state=0).fit(graph)


def test_two_axes_for_networkx(in_four_dimensions):
    pos = latent_layout(in_four_dimensions, components=(2, 0))
    assert_array_equal(list(pos.values()), in_four_dimensions.embedding_[:, [2, 0]])
    nx.draw(nx.florentine_families_graph(), pos, ax=Figure().subplots())
    with pytest.raises(ValueError, match="from 0 to 3"):
        latent_layout(in_four_dimensions, components=(0, 4))


@pytest.mark.parametrize(
    ("write", "read"), [(nx.write_graphml, nx.read_graphml), (nx.write_gexf, nx.read_gexf)]
)
def test_flat_annotations_reach_gephi(in_four_dimensions, tmp_path, write, read):
    graph, nodes = nx.florentine_families_graph(), in_four_dimensions.nodes_
    annotate_graphs(graph, in_four_dimensions, [set(nodes[:5]), set(nodes[4:])], flat=True)
    write(graph, tmp_path / "graph")
    back = read(tmp_path / "graph").nodes
    found = [[back[node][axis] for axis in ("x", "y", "z", "axis_4")] for node in nodes]
    assert_allclose(found, in_four_dimensions.embedding_)
    assert [back[node]["cluster"] for node in nodes[3:6]] == ["0", "(0, 1)", "1"]


def test_annotation_clears_the_cache_of_networkx(in_four_dimensions):
    graph = nx.florentine_families_graph()
    graph.__networkx_cache__ = {"backends": "stale"}
    annotate_graphs(graph, in_four_dimensions)
    assert graph.__networkx_cache__ == {}
