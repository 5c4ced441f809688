"""Networks with isolated nodes, empty layers or no structure."""

from contextlib import nullcontext

import networkx as nx
import numpy as np
import pytest
from marks import any_advice, any_draws
from small_fits import METHODS, converged, fit

from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn.datasets import make_multiplex

pytestmark = any_advice


@pytest.fixture(scope="module")
def adjacency():
    return make_multiplex(30, 3, intercepts=1.0, random_state=0)[0].to_arrays()[0]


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
    model = converged(layers, method=method)
    with pytest.warns(UserWarning, match="with_waves") if np.isnan(value) else nullcontext():
        chance = model.predict_proba()[3][~np.eye(30, dtype=bool)]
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


def test_a_dense_random_graph_in_three_dimensions():
    """The prior keeps the map from shrinking to a point, so single chances scatter a little."""
    dyads = Multiplex.from_networkx(
        nx.gnp_random_graph(200, 0.5, seed=np.random.default_rng(0))
    ).by_dyad()
    held_out = np.arange(len(dyads)) % 10 == 0
    model = converged(dyads[~held_out], n_components=3, method="vi")
    chance = model.predict_edges(dyads[held_out])
    assert chance.mean() == pytest.approx(0.5, abs=0.02)
    expected_score = np.log(chance * (1 - chance)).mean() / 2
    assert expected_score == pytest.approx(np.log(0.5), abs=0.02)


def test_normal_values_whose_squares_underflow():
    values = np.random.default_rng(0).normal(size=(2, 8, 8))
    model, means = LatentSpaceMultiplex(family="normal", method="vi", random_state=0), []
    for unit in (1.0, 1e-200):
        model.fit(Multiplex.from_arrays(values * unit, signed=True))
        means.append(model.predict_values() / unit)
    assert means[1] == pytest.approx(means[0], abs=0.05, nan_ok=True)
