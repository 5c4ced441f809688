"""Inputs that have broken similar libraries."""

import copy

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from marks import any_advice, any_draws
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from significance import assert_covers

from lsmmn import LatentSpaceMultiplex, Multiplex, Prior
from lsmmn.datasets import make_multiplex
from lsmmn.metrics import procrustes_correlation

pytestmark = any_advice

METHODS = pytest.mark.parametrize("method", ["hmc", "gibbs", "vi"])


def fit(X, mask=None, covariates=None, **settings):
    settings = {"n_draws": 100, "random_state": 0} | settings
    model = LatentSpaceMultiplex(**settings).fit(X, mask=mask, covariates=covariates)
    assert all(np.isfinite(values).all() for values in model.draws_.values())
    assert np.isfinite(model.embedding_).all()
    return model


def converged(*arguments, **settings):
    model = fit(*arguments, n_draws="auto", **settings)
    assert model.converged_
    return model


@pytest.fixture(scope="module")
def adjacency():
    return make_multiplex(30, 3, intercepts=1.0, random_state=0)[0].to_arrays()[0]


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


@METHODS
@any_draws
def test_isolated_nodes_and_disjoint_triangles(method):
    triangles = nx.disjoint_union(nx.cycle_graph(3), nx.cycle_graph(3))
    lonely = nx.disjoint_union(triangles, nx.empty_graph(1))
    fewer = nx.restricted_view(lonely, [], [(0, 1), (0, 2)])
    assert fit(triangles, method=method).embedding_.shape == (6, 2)
    assert fit([lonely, fewer], method=method).nodes_ == tuple(range(7))


@METHODS
@pytest.mark.parametrize("value", [0.0, 1.0, np.nan])
@any_draws
def test_empty_complete_and_hidden_layers(adjacency, method, value):
    layers = dict(zip("abc", adjacency, strict=True)) | {"odd": np.full((30, 30), value)}
    chance = converged(layers, method=method).predict_proba()[3][~np.eye(30, dtype=bool)]
    assert np.isnan(value) or abs(chance.mean() - value) < 0.02
    with pytest.raises(ValueError) if np.isnan(value) else pytest.warns(UserWarning) as caught:
        fit(layers, reference="odd", method=method)
    message = " ".join(map(str, [caught.value] if np.isnan(value) else [w.message for w in caught]))
    assert "'odd'" in message
    assert "reference=" in message


@METHODS
@pytest.mark.parametrize("graph", [nx.empty_graph(6), nx.complete_graph(6), nx.path_graph(2)])
@any_draws
def test_graphs_with_no_structure_at_all(method, graph):
    model = fit(graph, n_components=1, sender="shared", method=method)
    assert -0.7 < model.score(graph) < 0


@any_draws
def test_loops_weights_and_parallel_edges_leave_the_input_alone():
    graph = nx.MultiGraph([(0, 1), (0, 1), (1, 1), (1, 2), (2, 3)])
    nx.set_edge_attributes(graph, 0, "weight")
    matrix = np.array([[3, 2.5, 0, 0], [2.5, 1, 7, 0], [0, 7, 0, 1], [0, 0, 1, np.nan]])
    graph_before, matrix_before = copy.deepcopy(graph), matrix.copy()
    with pytest.warns(UserWarning, match="'weight' has zeros"):
        from_graph = fit(graph)
    for model in (from_graph, fit(matrix)):
        assert_array_equal(model.embedding_, fit(nx.path_graph(4)).embedding_)
    assert nx.utils.graphs_equal(graph, graph_before)
    assert_array_equal(matrix, matrix_before)


@any_draws
def test_codes_for_missing_and_inverted_masks(adjacency):
    with pytest.raises(ValueError, match=r"NaN.*mask"):
        fit(np.where(adjacency, 1, -1))
    with pytest.warns(UserWarning, match="True means observed"):
        fit(adjacency, mask=np.random.default_rng(0).random(adjacency.shape) < 0.1)


def _read_only(array):
    array = array.astype(float)
    array.flags.writeable = False
    return array


def _wide_sparse(array):
    layers = [sparse.csr_array(layer.astype(int)) for layer in array]
    for layer in layers:
        layer.indices, layer.indptr = layer.indices.astype(np.int64), layer.indptr.astype(np.int64)
    return layers


@pytest.mark.parametrize("form", [_read_only, np.asfortranarray, np.int8, np.float32, _wide_sparse])
@any_draws
def test_array_forms(adjacency, form):
    assert_array_equal(fit(form(adjacency)).embedding_, fit(adjacency.astype(float)).embedding_)


@any_draws
def test_a_dok_matrix_is_not_a_dict_of_layers(adjacency):
    dense = adjacency[0], adjacency[0] | ~adjacency[1], adjacency[2]
    assert_array_equal(fit(*map(sparse.dok_array, dense)).embedding_, fit(*dense).embedding_)


@pytest.mark.parametrize(
    ("X", "parameters", "message"),
    [
        (nx.path_graph(3), {"n_components": 5}, "Lower n_components"),
        (nx.path_graph(2), {}, "Lower n_components"),
        ([], {}, "no layers"),
        (nx.empty_graph(1), {}, "no observed dyads"),
        (np.ones((2, 4, 5)), {}, "shape"),
        ("votes.csv", {}, "lsmmn.io"),
        (nx.path_graph(4), {"reference": "other"}, "reference must be"),
        (nx.path_graph(4), {"receiver": "shared"}, "sender='shared'"),
        (nx.path_graph(4), {"init": np.zeros((3, 2))}, "a row for each node"),
        (nx.path_graph(4), {"init": np.full((4, 2), np.nan)}, "finite"),
        (nx.path_graph(4), {"method": "nuts"}, "method"),
        (nx.path_graph(4), {"n_chains": 0}, "n_chains"),
        (nx.path_graph(4), {"n_jobs": 0}, "n_jobs"),
        (nx.path_graph(4), {"reference_intercept": np.nan}, "reference_intercept"),
        (nx.empty_graph(4), {"reference_intercept": "density"}, "edges and non-edges"),
    ],
)
def test_errors_name_the_cause_and_keep_the_earlier_fit(plain, X, parameters, message):
    model = copy.copy(plain).set_params(**parameters)
    with pytest.raises((ValueError, TypeError), match=message):
        model.fit(X)
    assert model.embedding_ is plain.embedding_
    assert model.score(plain._fit.data) == plain.score(plain._fit.data)


def test_impossible_priors():
    with pytest.raises(ValueError, match="nu_beta"):
        Prior(nu_beta=0)


@pytest.fixture(scope="module")
def with_covariate():
    x = np.random.default_rng(0).random((40, 1)) * np.ones(40)  # of the sender alone
    data, _ = make_multiplex(40, 3, covariates=x, covariate_coef=2, intercepts=2, random_state=0)
    return data.to_arrays()[0], x


@METHODS
def test_a_senders_covariate_is_recovered_in_any_units(with_covariate, method):
    adjacency, x = with_covariate
    usual, large = (
        converged(adjacency, covariates=unit * x, method=method) for unit in (1, 10_000)
    )
    assert_covers(usual.draws_["lambda"], 2, 0.25)
    assert 10_000 * large.covariate_coef_[0] == pytest.approx(usual.covariate_coef_[0], abs=0.15)
    assert np.abs(large.predict_proba() - usual.predict_proba()).mean() < 0.01


@any_draws
def test_constant_raising_and_unknown_covariates(with_covariate):
    adjacency, x = with_covariate
    with pytest.warns(UserWarning, match="'flat' is constant"):
        fit(adjacency, covariates={"flat": np.ones((40, 40))})
    with pytest.warns(UserWarning, match=r"'likes' raises.*signed_covariates"):
        fit(adjacency, covariates={"likes": -x})
    signed = converged(adjacency, covariates={"likes": -x}, signed_covariates=True)
    assert_covers(signed.draws_["lambda"], -2, 0.25)

    holes, mask = np.where(np.eye(40), np.nan, x), np.ones((40, 40), bool)
    holes[3, 5], mask[3, 5] = np.nan, False
    for method in ("hmc", "vi"):
        clean, holed = (converged(adjacency, mask, values, method=method) for values in (x, holes))
        assert_allclose(holed.covariate_coef_, clean.covariate_coef_, atol=0.05)
    with pytest.raises(ValueError, match=r"\(3, 5\)"):
        fit(adjacency, covariates=holes)


def test_a_dense_random_graph_in_three_dimensions():
    """The prior keeps the map from shrinking to a point, so single chances scatter a little."""
    dyads = Multiplex.from_networkx(
        nx.gnp_random_graph(200, 0.5, seed=np.random.default_rng(0))
    ).by_dyad()
    held_out = np.arange(len(dyads)) % 10 == 0
    model = converged(dyads[~held_out], n_components=3, method="vi")
    assert model.predict_edges(dyads[held_out]).mean() == pytest.approx(0.5, abs=0.02)
    assert model.score(dyads[held_out]) == pytest.approx(np.log(0.5), abs=0.02)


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
    assert procrustes_correlation(model, plain) > 0.99
    assert_allclose(model.intercepts_, plain.intercepts_[layers], atol=0.1)


def test_a_numpy_integer_is_a_dimension():
    model = LatentSpaceMultiplex(np.int64(1), method="vi", random_state=0).fit(nx.cycle_graph(6))
    assert model.embedding_.shape == (6, 1)


@pytest.mark.parametrize("sender", ["shared", "per_layer"])
def test_an_undirected_layer_reports_its_sender_effects_as_receiver_effects(sender):
    graphs = [nx.path_graph(6, nx.DiGraph), nx.star_graph(5)]
    model = LatentSpaceMultiplex(sender=sender, receiver="per_layer", method="vi", random_state=0)
    senders = np.broadcast_to(model.fit(graphs).sender_effects_, (2, 6))
    assert model.receiver_effects_[1] == pytest.approx(senders[1])
    assert model.receiver_effects_[0] != pytest.approx(senders[0])


def test_normal_values_whose_squares_underflow():
    values = np.random.default_rng(0).normal(size=(2, 8, 8))
    model, means = LatentSpaceMultiplex(family="normal", method="vi", random_state=0), []
    for unit in (1.0, 1e-200):
        model.fit(Multiplex.from_arrays(values * unit, signed=True))
        means.append(model.predict_values() / unit)
    assert means[1] == pytest.approx(means[0], abs=0.05, nan_ok=True)
