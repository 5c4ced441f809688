"""Every form and order of the same network gives the same fit."""

import copy

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from marks import any_advice, any_draws
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from small_fits import converged, fit

from lsmmn.datasets import make_multiplex

pytestmark = any_advice


@pytest.fixture(scope="module")
def adjacency():
    return make_multiplex(30, 3, intercepts=1.0, random_state=0)[0].to_arrays()[0]


def _read_only(array):
    array = array.astype(float)
    array.flags.writeable = False
    return array


def _wide_sparse(array):
    layers = [sparse.csr_array(layer.astype(int)) for layer in array]
    for layer in layers:
        layer.indices, layer.indptr = layer.indices.astype(np.int64), layer.indptr.astype(np.int64)
    return layers


@any_draws
def test_layers_are_matched_by_label():
    forwards, backwards = nx.path_graph("abcde"), nx.Graph()
    backwards.add_nodes_from("edcba")
    backwards.add_edges_from(forwards.edges)
    assert_array_equal(fit([forwards, backwards]).embedding_, fit([forwards, forwards]).embedding_)


@pytest.mark.parametrize("labels", [("1", "10", "2"), (0, "a", (1, 2)), (5, 900, 17)])
@any_draws
def test_labels_are_kept(labels):
    assert fit(nx.path_graph(labels)).nodes_ == labels


@any_draws
def test_layers_on_different_nodes():
    model = fit([nx.path_graph("abc"), nx.path_graph("bcd")])
    assert model.nodes_ == tuple("abcd")
    assert model._fit.data.n_dyads == 6
    with pytest.warns(UserWarning, match="look alike"):
        fit([nx.path_graph([1, 2, 3]), nx.path_graph("123")])


@any_draws
def test_loops_weights_and_parallel_edges_leave_the_input_alone():
    graph = nx.MultiGraph([(0, 1), (0, 1), (1, 1), (1, 2), (2, 3)])
    nx.set_edge_attributes(graph, 2, "weight")
    matrix = np.array([[3, 2.5, 0, 0], [2.5, 1, 7, 0], [0, 7, 0, 1], [0, 0, 1, np.nan]])
    graph_before, matrix_before = copy.deepcopy(graph), matrix.copy()
    for model in (fit(graph), fit(matrix)):
        assert_array_equal(model.embedding_, fit(nx.path_graph(4)).embedding_)
    assert nx.utils.graphs_equal(graph, graph_before)
    assert_array_equal(matrix, matrix_before)


@any_draws
def test_a_family_of_counts_reads_a_graphs_weights():
    counts = np.random.default_rng(0).poisson(2.0, (8, 8)) * (1 - np.eye(8))
    graph, matrix = (fit(X, family="poisson") for X in (nx.DiGraph(counts), counts))
    assert_array_equal(graph.predict_values(), matrix.predict_values())


@any_draws
def test_codes_for_missing_and_inverted_masks(adjacency):
    with pytest.raises(ValueError, match=r"NaN.*mask"):
        fit(np.where(adjacency, 1, -1))
    with pytest.warns(UserWarning, match="True means observed"):
        fit(adjacency, mask=np.random.default_rng(0).random(adjacency.shape) < 0.1)


@pytest.mark.parametrize("form", [_read_only, np.asfortranarray, np.int8, np.float32, _wide_sparse])
@any_draws
def test_array_forms(adjacency, form):
    assert_array_equal(fit(form(adjacency)).embedding_, fit(adjacency.astype(float)).embedding_)


@any_draws
def test_a_dok_matrix_is_not_a_dict_of_layers(adjacency):
    dense = adjacency[0], adjacency[0] | ~adjacency[1], adjacency[2]
    assert_array_equal(fit(*map(sparse.dok_array, dense)).embedding_, fit(*dense).embedding_)


@any_draws
def test_transforming_and_refitting_change_nothing(adjacency):
    model = fit(adjacency)
    parameters, embedding = model.get_params(), model.embedding_.copy()
    model.transform(adjacency)[:] = 0
    assert_array_equal(model.embedding_, embedding)
    assert_array_equal(model.fit(adjacency).embedding_, embedding)
    assert model.get_params() == parameters


@settings(max_examples=5)
@given(nodes=st.permutations(range(24)), layers=st.permutations(range(3)))
def test_the_order_of_nodes_and_layers_does_not_matter(plain, nodes, layers):
    shuffled = plain._fit.data.select_nodes(nodes).select_layers(layers)
    assert plain.score(shuffled) == pytest.approx(plain.score(plain._fit.data))
    assert_array_equal(plain.transform(shuffled), plain.embedding_[nodes])
    model = converged(shuffled, reference=0)
    # Not the maps, each of which may show another mode.
    chance = plain.predict_proba()[np.ix_(layers, nodes, nodes)]
    assert_allclose(model.predict_proba(), chance, atol=0.06)
    assert_allclose(model.intercepts_, plain.intercepts_[layers], atol=0.1)
