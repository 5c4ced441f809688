"""The automatic reference is a layer that carries the map."""

import networkx as nx
import public_data
import pytest

from lsmmn import Multiplex, hold_out
from lsmmn._model.weights import clearest_layer
from lsmmn.datasets import make_multiplex


@pytest.mark.parametrize("seed", range(6))
def test_the_managers_chain_of_command_is_not_the_reference(shared, seed):
    train = hold_out(public_data.load("krackhardt", shared), random_state=seed)[0]
    assert train.layers[clearest_layer(train._dyads)] == "friendship"


@pytest.mark.parametrize("seed", range(10))
def test_a_tree_does_not_displace_a_small_layer_with_hubs(seed):
    terms = {"sender": "shared", "intercepts": 1.0, "distance_coef": 0.3, "directed": False}
    layer = make_multiplex(20, 1, random_state=seed, **terms)[0].to_networkx()[0]
    assert clearest_layer(Multiplex.from_networkx([nx.path_graph(20), layer])._dyads) == 1


def test_a_sparse_layer_that_closes_triangles_comes_before_a_dense_one_of_dislike():
    triangles = nx.disjoint_union_all([nx.complete_graph(3)] * 10)
    data = Multiplex.from_networkx(
        [nx.complete_bipartite_graph(15, 15), triangles], bipartite=False
    )
    assert clearest_layer(data._dyads) == 1
