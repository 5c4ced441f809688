"""A label is a name: marks for missing are none, and one name has one spelling."""

import re

import networkx as nx
import pandas as pd
import pytest
from inputs import (
    CYCLE,
    advice,
    chain,
    edges,
    from_graphs,
    from_table,
    refused,
    table,
    warned,
    warns,
)

from lsmmn._data import as_multiplex
from lsmmn.covariates import different_value, same_value, sender


def test_ids_that_went_through_floats_are_one_node():
    assert from_table(table("source,target / 1,2.0 / 2,3.0 / 3,1.0")).nodes == ("1", "2", "3")
    assert list(map(repr, from_table({"from": [1, 2], "to": [2.0, 3.0]}).nodes)) == list("123")
    data = warned("'2.0' and '2' look alike", from_table, table("from,to / 007,2.0 / 2,b"))
    assert data.nodes == ("007", "2.0", "2", "b")


def test_marks_for_missing_are_no_nodes():
    rows = table("from,to / 1,2 / 2,3 / 4,NA / 5,NA")
    data = warned("2 rows, from row 2", from_table, rows)
    assert (data.nodes, data.n_edges) == (tuple("12345"), 2)
    assert from_table(rows, nodes=[*"12345", "NA"]).n_edges == 4
    warned("'NA' looks like a mark", from_table, table("from,to / a,b / c,NA / d,NA"))
    warned("'-' looks like a mark", from_table, table("from,to / a,b / c,- / d,-"))
    warned("-99 looks like a mark", from_table, [(1, 2), (3, -99), (4, -99)])
    assert from_table([(1, 2), (3, 0), (4, 0)]).n_edges == 3
    filled = {"id": [1, 2, 3], "f1": [2, 1, 0], "f2": [3, 0, 0]}
    warned("node 0 looks like a mark", from_table, filled, target=["f1", "f2"])
    warned("'nan' looks like a mark", from_table, table("from,to / a,b / c,nan"))
    warned("layer 'NA'", from_table, table("from,to,layer / a,b,1 / a,b,2 / a,b,NA"))
    assert from_table(table("from,to / NA,007 / 007,ZA")).nodes == ("NA", "007", "ZA")


@pytest.mark.parametrize("twin", ["ann ", "ANN", "ann.", "ann\u200b"])
def test_lookalikes_get_one_message_from_every_source(twin):
    pairs = [("ann", "bo"), ("bo", twin)]
    labels = ["ann", "bo", twin]
    for source in (pd.DataFrame(pairs), nx.DiGraph(pairs), pd.DataFrame(CYCLE, labels, labels)):
        assert warned("look alike", as_multiplex, source).nodes == tuple(labels)
    assert from_table(pairs, nodes=labels).n_edges == 2


def test_nodes_are_matched_by_their_text():
    data = from_table(table("from,to / 1,2 / 2,3.0"), nodes=[3, 2, 1])
    assert (data.nodes, edges(data)) == ((3, 2, 1), {0: [(1, 2), (2, 3)]})
    graph = nx.Graph([(1, 2)])
    graph.nodes[1]["age"] = 30
    assert from_graphs(graph, nodes=["2", "1"]).node_attributes["age"] == {"1": 30}


def test_nominations_give_an_edge_for_each_filled_cell():
    rows = pd.DataFrame({"id": [1, 2, 4], "friend1": [2, 1, None], "friend2": [3, None, None]})
    data = from_table(rows, target=["friend1", "friend2"])
    assert list(map(repr, data.nodes)) == list("1234")
    assert edges(data) == {0: [(1, 2), (1, 3), (2, 1)]}
    rows = rows.assign(close1=[5, 4, None], close2=[2, None, None])
    valued = from_table(
        rows, target=["friend1", "friend2"], weight=["close1", "close2"], absent="isolated"
    )
    assert valued.values()[0, :2].tolist() == [[0, 5, 2, 0], [4, 0, 0, 0]]
    named = from_table(table("name,f1,f2 / a,b,NA / c,,"), target=["f1", "f2"], absent="isolated")
    assert (named.nodes, named.n_edges) == (tuple("abc"), 1)


def test_long_ids_beside_blanks_keep_their_digits():
    long = 2**60 + 1
    rows = pytest.importorskip("polars").DataFrame({"id": [long, 2], "friend": [None, long]})
    assert from_table(rows, target=["friend"]).nodes == (long, 2)


@pytest.mark.parametrize(
    "layers",
    [["work", "NA"], ["1", "NA"], ["A", "B", "NA"], ["W1", "NA"], ["work", "-"], ["work", "\\N"]],
)
def test_a_layer_that_marks_a_missing_value_is_pointed_out(layers):
    with warns("mark for a missing value"):
        assert from_table(chain(layer=layers)).layers == tuple(layers)
    with warns(r"layer \('mail', .*mark for a missing value"):
        from_table(chain(wave=layers, layer="mail"), layer=["layer", "wave"])


@pytest.mark.parametrize("layers", [["EU", "NA"], ["+", "-"], ["some", "none"], ["x,y", "x"]])
def test_layers_that_only_resemble_marks_are_names(layers):
    assert from_table(chain(layer=layers)).layers == tuple(layers)


def test_a_list_of_layers_in_one_cell_is_pointed_out():
    with warns("'x; y' was read as one layer"):
        from_table(chain(layer=["x", "y", "x; y"]))


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([("a", "b"), ("c", "a; b")], "each of its parts"),
        ([("al", "bo"), ("al", "NA"), ("bo", "NA")], "missing value"),
        ([("a", b"a")], "look alike"),
        ([("Zo\xeb", "Zo\xc3\xab")], "look alike"),
        ([("O'Neil", "O\u2019Neil")], "look alike"),
        ([("007", "7")], "look alike"),
        ([("Jos\xe9", "jose")], "look alike"),
        ([("Lodz", "\u0141o\u0301d\u017a")], "look alike"),
    ],
)
def test_odd_nodes_are_pointed_out_until_they_are_listed(pairs, message):
    with warns(message):
        data = from_table(pairs)
    assert from_table(pairs, nodes=data.nodes) == data


@pytest.mark.parametrize(
    ("pairs", "message"),
    [([("a", "b"), ("from", "to")], "a header"), ([(1e17, 2e17)], "more digits")],
)
def test_a_header_and_rounded_ids_are_refused_until_they_are_listed(pairs, message):
    refused(message, from_table, pairs)
    assert from_table(pairs, nodes=sum(pairs, ())).n_edges == len(pairs)


def test_nodes_that_only_resemble_odd_ones_are_names():
    for pairs in ([("US", "ZA"), ("US", "NA"), ("ZA", "NA")], [("from", "to"), ("to", "be")]):
        assert from_table(pairs).n_edges == len(pairs)
    assert len(from_table([("0", "10"), ("007", "70"), ("1.05", "1.5")]).nodes) == 6


def test_other_accents_and_other_scripts_make_other_names():
    pairs = [("H\xf9ng", "H\u01b0ng"), ("\u304b", "\u304c"), ("\u0438", "\u0439")]
    assert len(from_table(pairs).nodes) == 6


@pytest.mark.parametrize("first", [["a", "b"], [1, 2]])
def test_an_edge_that_pandas_took_for_the_header_is_refused(first):
    rows = pd.DataFrame([[first[1], first[1] * 2]], columns=list(map(str, first)))
    refused("header=None", from_table, rows)
    assert from_table(rows, source=rows.columns[0], target=rows.columns[1]).n_edges == 1
    assert from_table(pd.DataFrame([[0, 1]], columns=["0", "1"])).n_edges == 1


@pytest.mark.parametrize("code", [-9, -1, -7, -98, "-9", -9.0, 999])
def test_a_code_among_ids_is_pointed_out_until_it_is_listed(code):
    kind = type(code)
    pairs = [(kind(i), kind(j)) for i, j in [(1, 2), (2, 3), (3, 4), (4, 1)]]
    pairs += [(kind(1), code), (kind(3), code)]
    for source in (pd.DataFrame(pairs), nx.DiGraph(pairs)):
        data = warned(f"{code!r} looks like a mark.*2 edges", as_multiplex, source)
    assert from_table(pairs, nodes=data.nodes).n_edges == 6


def test_several_codes_for_nobody_among_few_ids():
    answers = {"id": [1, 2, 3], "f1": [2, 3, -8], "f2": [3, -9, -9]}
    warned("-9 looks like a mark", from_table, answers, target=["f1", "f2"])


def test_ids_on_both_sides_of_zero_are_no_codes():
    assert from_table([(i, i + 1) for i in range(-4, 4)]).n_edges == 8
    assert from_table(chain(layer=[-1, 0, 1])).layers == (-1, 0, 1)


@pytest.mark.parametrize("make", [different_value, same_value, sender])
@pytest.mark.parametrize("mark", ["NA", "n/a", "?", ""])
def test_a_mark_for_missing_is_pointed_out_among_categories(make, mark):
    data = from_table(chain(layer=[*"xxx"])).with_node_attributes(
        {"team": ["red", "blue", mark, mark]}
    )
    with advice(f"took {re.escape(repr(mark))} for a category"):
        data.with_covariates({"x": make("team")})


def test_odd_categories_and_real_ones():
    data = from_table(chain(layer=[*"xxx"]))

    def compare(*teams):
        return data.with_covariates({"x": different_value(dict(zip("abcd", teams, strict=True)))})

    with advice("took -9 for a category"):
        compare(1, 2, -9, -9)
    with advice("'red' and 'Red ' look alike"):
        compare("red", "blue", "Red ", "blue")
    for teams in (["US", "ZA", "NA", "NA"], ["some", "all", "none", "none"], [1, 1, -1, -1]):
        assert compare(*teams).covariates["x"].at(2, 3) == 0


@pytest.mark.parametrize(
    "graph",
    [
        nx.grid_2d_graph(3, 4),
        nx.grid_2d_graph(2, 9, create_using=nx.DiGraph),
        nx.grid_2d_graph(4, 5, periodic=True),
        nx.grid_2d_graph(range(0, 40, 10), range(0, 50, 10)),
        nx.grid_2d_graph([0.5, 1.25, 3.5], [0.25, 0.5, 2.0]),
        nx.grid_2d_graph("abcd", range(4)),
        nx.hexagonal_lattice_graph(2, 2),
        nx.hexagonal_lattice_graph(4, 4, periodic=True),
        nx.triangular_lattice_graph(3, 4),
        nx.navigable_small_world_graph(5, seed=0),
        nx.line_graph(nx.karate_club_graph()),
        nx.Graph((("user", i), ("film", j)) for i in range(4) for j in range(i + 2)),
    ],
)
def test_the_cells_of_a_lattice_are_no_layers(graph):
    assert as_multiplex(graph).shape == (1, len(graph), len(graph))


def supra_graph(layers, names, coupled, turned):
    graphs = {x: nx.gnm_random_graph(8, 12, seed=at) for at, x in enumerate(layers)}
    graphs = {x: nx.relabel_nodes(graph, names.__getitem__) for x, graph in graphs.items()}
    supra = nx.union_all(nx.relabel_nodes(g, {x: (x, k) for x in g}) for k, g in graphs.items())
    for node in names * coupled:
        nx.add_path(supra, [(node, layer) for layer in layers])
    return graphs, nx.relabel_nodes(supra, lambda x: x[::-1]) if turned else supra


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize("names", [[*"abcdefgh"], list(range(8))])
@pytest.mark.parametrize("layers", [["work", "lunch"], [0, 1, 2]])
def test_a_supra_graph_is_refused_with_a_remedy_that_works(layers, names, coupled, turned):
    graphs, supra = supra_graph(layers, names, coupled, turned)
    for form in (nx.to_pandas_adjacency(supra), pd.DataFrame(supra.edges), [supra], supra):
        with advice("nodes are pairs", ValueError) as message:
            as_multiplex(form)
    mended = message.run(graph=supra, nx=nx)
    assert from_graphs(mended, nodes=names) == from_graphs(graphs, nodes=names)
    assert from_graphs(supra, nodes=list(supra)) == from_graphs(supra, layer=False)


def test_a_supra_graph_may_name_its_layers_and_have_other_edges_between_them():
    supra = supra_graph(["work", "lunch"], [*"abcdefgh"], True, False)[1]
    supra.add_edge(("a", "work"), ("b", "lunch"))
    refused("nodes are pairs", from_graphs, supra)
    for u, v, attributes in supra.edges(data=True):
        attributes["layer"] = u[1] if u[1] == v[1] else "between"
    refused("nodes are pairs", from_graphs, supra)


def test_a_last_row_of_sums_is_pointed_out_whatever_its_name():
    rows = table("from,to,weight / a,b,2 / b,c,1 / c,a,4 / a,c,1 / Summe,alle,8")
    warned("row 4, 'Summe' was read as a node", from_table, rows)
    assert from_table(rows.replace(8, 7)).n_edges == 5
