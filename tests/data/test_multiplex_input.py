"""Graphs, matrices and tables as people bring them."""

import copy
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from lsmmn import Multiplex
from lsmmn._data import as_multiplex

A = (np.random.default_rng(0).random((2, 5, 5)) < 0.5) & ~np.eye(5, dtype=bool)
A.flags.writeable = False
MASK = np.broadcast_to(~np.eye(5, dtype=bool), A.shape).copy()
MASK[:, 0, 1] = MASK[:, 3, 2] = False
LETTERS = list("abcde")


def wide_indices(matrix):
    matrix = sparse.csr_array(matrix)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


FORMS = {
    "int8": lambda a: a.astype(np.int8),
    "float32": lambda a: a.astype(np.float32),
    "fortran": np.asfortranarray,
    "layers last": lambda a: a.transpose(1, 2, 0),
    "nested lists": lambda a: a.tolist(),
    "generator": lambda a: (layer for layer in a),
    "sparse": lambda a: [wide_indices(a[0]), sparse.lil_matrix(a[1])],
    "frames": lambda a: [pd.DataFrame(a[0]), pd.DataFrame(a[1]).iloc[::-1]],
    "dict": lambda a: dict(enumerate(a)),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_adjacency_and_mask_gives_the_same(form):
    assert_array_equal(as_multiplex(form(A), mask=form(MASK)).to_arrays(), (A & MASK, MASK))


def test_every_way_to_say_unobserved_gives_the_same():
    expected = Multiplex.from_arrays(A, mask=MASK[0])
    with_nan = np.where(MASK, A, np.nan)
    assert as_multiplex(with_nan) == expected
    assert as_multiplex([sparse.coo_array(layer) for layer in with_nan]) == expected
    assert as_multiplex([pd.DataFrame(layer).convert_dtypes() for layer in with_nan]) == expected
    assert as_multiplex(np.ma.array(A, mask=~MASK)) == expected
    assert as_multiplex(np.where(MASK, A, -1), mask=MASK) == expected
    assert as_multiplex([nx.DiGraph(layer) for layer in A], mask=MASK)._dyads.equals(
        expected._dyads
    )


def test_direction_is_read_from_the_layer_and_its_mask():
    symmetric = A[0] | A[0].T
    assert Multiplex.from_arrays([symmetric, A[1]]).directed.tolist() == [False, True]
    assert Multiplex.from_arrays(symmetric, mask=MASK[0]).directed.all()
    assert Multiplex.from_arrays(symmetric, directed=True).n_dyads == 20
    assert Multiplex.from_arrays(symmetric).n_dyads == 10


def test_a_rectangular_frame_has_passive_nodes():
    votes = pd.DataFrame([[0, 1], [1, 0], [1, 0]], index=["a", "b", "c"], columns=["a", "b"])
    data = as_multiplex(votes)
    assert (data.nodes, data.n_dyads, data.n_edges) == (("a", "b", "c"), 4, 3)


def test_nodes_are_matched_by_label_and_kept_as_given():
    edges = [(0, "a"), ((1, 2), "10"), ("2", np.int64(70))]
    data = Multiplex.from_networkx([nx.DiGraph(edges), nx.DiGraph(edges[::-1])])
    assert data.nodes == (0, "a", (1, 2), "10", "2", 70)
    assert type(data.nodes[-1]) is int
    assert_array_equal(*data.to_arrays()[0])
    assert Multiplex.from_edgelist(edges) == data[0]


def test_absent_nodes_are_unobserved_unless_isolated():
    graphs = [nx.path_graph("abc"), nx.path_graph("bcd")]
    data = Multiplex.from_networkx(graphs)
    assert (data.nodes, data.n_dyads, data.n_edges) == (tuple("abcd"), 6, 4)
    assert len(data._dyads.exceptions) == 0
    assert Multiplex.from_networkx(graphs, absent="isolated").n_dyads == 12


def test_loops_weights_and_parallel_edges():
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(
        [(0, 0, -1), (0, 1, 0), (0, 1, 3), (0, 1, np.nan), (1, 2, 0), (2, 0, np.nan)]
    )
    before = pickle.dumps(list(graph.edges(data=True)))
    plain = Multiplex.from_networkx(graph, weight=False)
    with pytest.warns(UserWarning, match="disagree|NaN weight"):
        weighted = Multiplex.from_networkx(graph, weight="weight")
    assert (plain.n_edges, plain.n_dyads, weighted.n_edges, weighted.n_dyads) == (3, 6, 1, 5)
    assert pickle.dumps(list(graph.edges(data=True))) == before
    with pytest.warns(UserWarning, match="disagree|NaN weight"):
        assert as_multiplex(nx.to_pandas_edgelist(graph)).equals(weighted)


def test_one_graph_is_split_by_its_layer_attribute():
    data = as_multiplex(nx.MultiGraph([(1, 2, {"layer": "x"}), (2, 3, {"layer": "y"})]))
    assert (data.layers, data.n_dyads, data._named_layers) == (("x", "y"), 6, True)


def test_graphs_round_trip_with_absent_and_passive_nodes():
    first = nx.DiGraph([("a", "b"), ("c", "a"), ("b", "a")])
    first.nodes["c"].update(receives=False, team="red", place=np.array([1.0, 2.0]))
    data = Multiplex.from_networkx({"x": first, "y": nx.path_graph("bcd")}, nodes=list("edcba"))
    graphs = data.to_networkx()
    assert data.n_dyads == 4 + 3
    assert set(graphs["y"]) == set("bcd")
    assert graphs["x"].nodes["c"]["receives"] is False
    assert data.node_attributes["team"] == {"c": "red"}
    assert Multiplex.from_networkx(graphs, nodes=data.nodes) == data
    assert pickle.loads(pickle.dumps(data)) == copy.deepcopy(data) == data
    assert data != data.with_node_attributes({"team": {"c": "blue"}})
    assert data != data.hide([("a", "b")], "x")


def test_common_columns_are_found_and_order_is_first_appearance():
    table = pd.DataFrame(
        {"To ": ["007", "b", "NA"], " FROM": ["NA", "c", "c"], "Layer ID": [2001, 1999, 2001]}
    )
    data = Multiplex.from_edgelist(table, directed={1999: False, 2001: True})
    assert (data.nodes, data.layers) == (("NA", "007", "c", "b"), (2001, 1999))
    assert (data.n_edges, data.n_dyads) == (3, 12 + 6)
    assert as_multiplex(table.astype("category")) == as_multiplex(table)
    assert Multiplex.from_edgelist(table, source="to", target="from").nodes[0] == "007"


def test_a_large_sparse_input_stays_sparse():
    n = 100_000
    ring = sparse.eye_array(n, k=1)
    data = Multiplex.from_arrays([ring, ring + ring.T], directed=[True, False]).hide([(1, 0)])
    assert (data.n_edges, data.n_dyads) == (2 * n - 3, 3 * n * (n - 1) // 2 - 2)
    assert as_multiplex(ring, mask=ring + sparse.eye_array(n, k=2)).n_dyads == 2 * n - 3
    with pytest.raises(ValueError, match="to_networkx"):
        data.to_arrays()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: as_multiplex([nx.Graph([(1, 2)]), nx.Graph([("1", "2")])]), "1 and '1' look"),
        (lambda: as_multiplex([nx.Graph([(1, 2)]), nx.Graph([(3, 4)])]), "shares no node"),
        (lambda: Multiplex.from_edgelist([(1, "2"), (2, "1")]), "look alike"),
        (lambda: as_multiplex(A, mask=~MASK), "True means observed"),
        (lambda: as_multiplex(as_multiplex(A), mask=~MASK), "True means observed"),
    ],
)
def test_likely_mistakes_warn_at_the_callers_line(call, message):
    with pytest.warns(UserWarning, match=message) as caught:
        call()
    assert caught[0].filename == __file__


def passive_with_an_edge():
    graph = nx.DiGraph([(0, 1), (1, 2)])
    graph.nodes[0]["sends"] = False
    return as_multiplex(graph)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: as_multiplex([]), "no layers"),
        (lambda: as_multiplex(nx.Graph()), "no nodes"),
        (lambda: as_multiplex(None), "X must be"),
        (lambda: as_multiplex("edges.csv"), "lsmmn.io"),
        (lambda: as_multiplex(np.ones((4, 3))), "square"),
        (lambda: as_multiplex(np.ones((2, 3, 4))), "square"),
        (lambda: as_multiplex([np.eye(3), np.eye(4)]), "Layer 1 has shape"),
        (lambda: as_multiplex([["a", "b"], ["c", "d"]]), "numbers"),
        (lambda: as_multiplex([nx.path_graph(3), np.eye(3)]), "not a networkx graph"),
        (lambda: as_multiplex(np.where(MASK, A, -1)), r"\(0, 1\) in layer 0.*NaN.*mask"),
        (lambda: as_multiplex(sparse.coo_array((10**9, 10**9))), "above the limit"),
        (lambda: as_multiplex(A, mask=MASK[:1]), "mask has 1 matrices"),
        (lambda: as_multiplex(A, mask=0.5 * MASK), "only True"),
        (lambda: as_multiplex(A, mask={"x": MASK[0]}), "not among the layers"),
        (lambda: as_multiplex(A, mask=pd.DataFrame(MASK[0, :4, :4])), "no rows for the nodes 4"),
        (lambda: as_multiplex(nx.path_graph(5), mask=MASK[0]), "not symmetric"),
        (lambda: as_multiplex(nx.Graph([(0, 1, {"layer": 1}), (1, 2)])), "no 'layer'"),
        (passive_with_an_edge, "contradicts"),
        (lambda: Multiplex(A, LETTERS, [0, 1]), "from_arrays"),
        (lambda: Multiplex.from_arrays(A, directed=False), "not symmetric"),
        (lambda: Multiplex.from_arrays(A, directed="yes"), "True or False"),
        (lambda: Multiplex.from_arrays(A, nodes=list("abcda")), "twice"),
        (lambda: Multiplex.from_arrays(A, layers=["x"]), "1 names"),
        (lambda: Multiplex.from_networkx(nx.path_graph(3), nodes=[0, 1]), "leaves out: 2"),
        (lambda: Multiplex.from_networkx(nx.path_graph(3), weight="w"), "no attribute 'w'"),
        (lambda: Multiplex.from_networkx(nx.path_graph(3), absent="drop"), "absent must"),
        (lambda: Multiplex.from_edgelist({"a": [1], "b": [2], "c": [3]}), "source="),
        (lambda: Multiplex.from_edgelist({"from": [1], "source": [2], "to": [3]}), "could each"),
        (lambda: Multiplex.from_edgelist({"from": [1, None], "to": [2, 3]}), "empty in row 1"),
        (lambda: Multiplex.from_edgelist([(1, 2, -1)], source=0, target=1, weight=2), "negative"),
        (lambda: Multiplex.from_edgelist([(1, 2)], layer="year"), "layer='year'"),
        (lambda: Multiplex.from_edgelist([(1, 2)], unlisted="missing"), "weight="),
        (lambda: Multiplex.from_edgelist([(1, 2)], directed={"x": True}), "no entry"),
        (lambda: as_multiplex(A).select_nodes([9]), "9 is not among the nodes"),
        (lambda: as_multiplex(A).select_layers("x"), "list of labels"),
        (lambda: as_multiplex(A).hide((0, 1)), "source, target"),
        (lambda: as_multiplex(A).with_node_attributes({"age": [1, 2]}), "5 values"),
        (lambda: as_multiplex(A).with_node_attributes({"age": {"0": 1}}), "node label"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
