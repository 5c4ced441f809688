"""Values, kinds of node and a first look, through the public names."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from marks import any_advice
from numpy.testing import assert_allclose, assert_array_equal

from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn._data import as_multiplex
from lsmmn._storage.archive import Archive, write_archive
from lsmmn._storage.model_file import decode_data, encode_data
from lsmmn.covariates import node_sum, sender
from lsmmn.metrics import layer_association

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(1.0, (2, 7, 7)) * (1 - np.eye(7))
MASK = (RNG.random(COUNTS.shape) < 0.8) & ~np.eye(7, dtype=bool)
DATA = Multiplex.from_arrays(COUNTS, mask=MASK, layers=["x", "y"])
VISITS = [("ann", "gala"), ("bo", "gala"), ("bo", "fair"), ("cy", "fair")]


def test_repeated_rows_add_up_and_a_mirror_image_does_not():
    mails = [("a", "b"), ("a", "b"), ("b", "c")]
    assert Multiplex.from_edgelist(mails).values()[0].tolist() == [[0, 2, 0], [0, 0, 1], [0, 0, 0]]
    assert Multiplex.from_edgelist([*mails, ("b", "a")], directed=False).values()[0, 0, 1] == 3
    assert Multiplex.from_edgelist([("a", "b"), ("b", "a")], directed=False)._dyads.is_binary
    assert Multiplex.from_networkx(nx.MultiGraph(mails))._dyads.is_binary
    with pytest.warns(UserWarning, match="different values.*added up"):
        data = Multiplex.from_edgelist(
            {"from": [1, 2], "to": [2, 1], "weight": [2, 3]}, directed=False
        )
    assert data.values()[0, 0, 1] == 5


def test_symmetric_edges_with_asymmetric_values():
    complete = np.arange(1.0, 10).reshape(3, 3)
    assert Multiplex.from_arrays(complete).directed.all()
    with pytest.warns(UserWarning, match="directed=True"):
        assert not Multiplex.from_arrays([[0, 2, 0], [3, 0, 1], [0, 1, 0]]).directed.any()
    correlations = np.corrcoef(RNG.normal(size=(6, 4))) + 1e-12 * np.tri(6)
    data = Multiplex.from_arrays(correlations, signed=True)
    assert not data.directed.any()
    assert_allclose(data.values()[0], correlations * (1 - np.eye(6)))


def test_equality_sees_values():
    binary = Multiplex.from_arrays(COUNTS > 0, mask=MASK, layers=["x", "y"])
    assert binary != DATA
    assert not binary.equals(DATA)
    assert Multiplex.from_arrays([[0, np.inf], [np.inf, 0]]).values().max() == np.inf


@pytest.mark.parametrize("mask", [MASK, ~MASK, MASK & MASK.swapaxes(1, 2)])
@pytest.mark.filterwarnings("ignore:The mask hides")
def test_graphs_keep_values_and_hidden_dyads(mask):
    data = Multiplex.from_arrays(COUNTS + COUNTS.swapaxes(1, 2), mask=mask)
    graphs = data.to_networkx()
    assert Multiplex.from_networkx(graphs, nodes=data.nodes) == data
    assert_array_equal(nx.to_numpy_array(graphs[0], data.nodes), data.values()[0])
    bare = data.to_networkx(weight=False)[0]
    assert_array_equal(nx.to_numpy_array(bare, data.nodes), data.to_arrays()[0][0])
    with pytest.raises(ValueError, match=r"observed_dyads.*After relabelling"):
        Multiplex.from_networkx(nx.relabel_nodes(graphs[0], str))


def test_an_edge_that_is_added_to_a_hidden_dyad_counts():
    graph = Multiplex.from_edgelist(VISITS).hide([("ann", "bo")]).to_networkx()[0]
    graph.add_edge("ann", "bo")
    assert Multiplex.from_networkx(graph) == Multiplex.from_edgelist([*VISITS, ("ann", "bo")])


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (COUNTS + 1, {}, r"100% .*family='negative_binomial'.*threshold"),
        (COUNTS - 1, {}, r"below 0.*family='normal'.*threshold"),
        (COUNTS - 1, {"family": {0: "normal"}}, "Layer 1 has values below 0"),
        (COUNTS * [[[1]], [[0]]], {"family": "lognormal"}, "Layer 1 has no edges"),
    ],
)
def test_values_that_a_family_would_lose_are_refused(values, options, message):
    with pytest.raises(ValueError, match=message):
        LatentSpaceMultiplex(**options).fit(Multiplex.from_arrays(values, signed=True))


def test_binary_data_keep_eight_bytes_an_edge():
    rows = pd.DataFrame(np.argwhere(COUNTS), columns=["layer", "from", "to"]).assign(weight=1.0)
    for data in (Multiplex.from_arrays(np.sign(COUNTS)), Multiplex.from_edgelist(rows)):
        stored = [x for x in vars(data._dyads).values() if isinstance(x, np.ndarray)]
        assert sum(x.nbytes for x in stored if len(x) > len(data)) == 8 * data.n_edges


def test_values_follow_views():
    view = DATA.by_dyad()[::2]
    part = as_multiplex(view)
    assert_array_equal(part.values(), COUNTS * part.to_arrays()[1])
    assert_array_equal(
        as_multiplex(DATA.by_node()[[4, 1]]).values(), DATA.values()[:, [4, 1]][..., [4, 1]]
    )


def test_threshold():
    values = COUNTS * MASK
    assert_array_equal(DATA.threshold(2).values(), values * (values >= 2))
    assert_array_equal(DATA.threshold({"y": 2}).values(), [values[0], values[1] * (values[1] >= 2)])
    assert DATA.threshold(99).n_dyads == DATA.n_dyads
    with pytest.raises(ValueError, match="not among the layers"):
        DATA.threshold({"z": 1})
    with pytest.raises(ValueError, match="must be a number"):
        DATA.threshold("2")


def test_describe_agrees_with_networkx():
    graphs = {
        "sparse": nx.gnm_random_graph(12, 9, seed=np.random.default_rng(1), directed=True),
        "path": nx.path_graph(5),
    }
    graphs["sparse"].add_edges_from([(0, 1), (1, 0)])
    found = Multiplex.from_networkx(graphs).describe()
    measures = {
        "nodes": len,
        "edges": nx.number_of_edges,
        "density": nx.density,
        "isolates": nx.number_of_isolates,
    }
    for name, measure in measures.items():
        assert_allclose(found[name], [measure(graph) for graph in graphs.values()])
    assert_allclose(found["reciprocity"], [nx.reciprocity(graphs["sparse"]), np.nan])
    kept = COUNTS[0][MASK[0] & (COUNTS[0] > 0)]
    assert_allclose(DATA.describe().iloc[0, -3:].tolist(), [kept.min(), kept.mean(), kept.max()])


def test_jaccard_counts_the_dyads_that_both_layers_observe():
    first, second = COUNTS[:, MASK.all(axis=0)] > 0
    index = (first & second).sum() / (first | second).sum()
    assert_allclose(layer_association(DATA, "jaccard"), [[1, index], [index, 1]])


@pytest.mark.parametrize(("directed", "n_sending"), [(True, 3), (False, 5)])
def test_two_kinds_of_node(directed, n_sending):
    data = Multiplex.from_edgelist(VISITS, bipartite=True, directed=directed)
    assert data.bipartite == (("ann", "bo", "cy"), ("gala", "fair"))
    assert (data.n_dyads, len(data._dyads.exceptions)) == (6, 0)
    assert data.to_arrays()[1][0].any(axis=1).sum() == n_sending
    assert Multiplex.from_networkx(data.to_networkx(), bipartite=True, nodes=data.nodes) == data
    fees = pd.DataFrame([[1, 2], [3, 4], [5, 6]], ["cy", "bo", "ann"], ["fair", "gala"])
    data = data.with_covariates({"fee": fees, "age": node_sum({"ann": 30, "bo": 40, "cy": 50})})
    assert [x.at(0, 1) for x in data.covariates.values()] == [6, 30]


@any_advice
@pytest.mark.parametrize("directed", [True, False])
def test_two_kinds_have_the_posterior_of_the_equal_mask(directed):
    kinds = Multiplex.from_arrays(COUNTS[:, :4] > 0, bipartite=True, directed=directed)
    adjacency, mask = kinds.to_arrays()
    masked = Multiplex.from_arrays(adjacency, mask=mask, directed=directed)
    model = LatentSpaceMultiplex(1, n_draws=2000, random_state=0)
    first, second = (model.fit(data).predict_proba()[mask] for data in (kinds, masked))
    assert_allclose(first, second, atol=0.05)  # four times the error of 400 independent draws


def test_kinds_are_stated_and_never_guessed():
    data = Multiplex.from_edgelist({"from": [1, 2], "to": [1, 1]}, bipartite=True)
    assert (data.bipartite, data.n_edges) == (((("from", 1), ("from", 2)), (("to", 1),)), 2)
    with pytest.raises(ValueError, match="'gala' is both"):
        Multiplex.from_edgelist([*VISITS, ("gala", "cy")], bipartite=True)
    nodes = ["di", "ann", "bo", "cy", "who", "gala", "fair"]
    with pytest.raises(ValueError, match="'who' have no row"):
        Multiplex.from_edgelist(VISITS, bipartite=True, nodes=nodes)
    assert Multiplex.from_edgelist(VISITS, bipartite=nodes[4:], nodes=nodes).n_dyads == 12
    with pytest.raises(ValueError, match="two nodes of one kind"):
        Multiplex.from_networkx(nx.cycle_graph(3), bipartite=[0])
    women = nx.davis_southern_women_graph()
    assert Multiplex.from_networkx(women) == Multiplex.from_networkx(women, bipartite=True)
    assert Multiplex.from_networkx(women, bipartite=False).bipartite is None
    with pytest.warns(UserWarning, match="bipartite=True"):
        Multiplex.from_edgelist(list(women.edges))
    assert Multiplex.from_networkx(women, bipartite=True).n_dyads == 18 * 14


@pytest.mark.parametrize("bipartite", [False, True])
def test_all_of_a_multiplex_is_saved(tmp_path, bipartite):
    data = Multiplex.from_arrays(COUNTS - 1, signed=True, bipartite=bipartite)
    n = len(data.nodes)
    data = data.with_node_attributes({"age": np.arange(n), "team": [pd.NA] + ["x"] * (n - 1)})
    data = data.with_covariates({"a": sender("age"), "b": [RNG.random((n, n)), node_sum("age")]})
    write_archive(tmp_path / "data", *encode_data(data))
    with (tmp_path / "data").open("rb") as file:
        archive = Archive(file)
        loaded = decode_data(archive.header(), archive)
    assert loaded.equals(data)
    assert loaded.node_attributes["team"][0] is pd.NA
