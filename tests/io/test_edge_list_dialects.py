"""Edge lists as Gephi, KONECT, SNAP, networkx and CoMuNe write them."""

import io
from functools import partial

import networkx as nx
import numpy as np
import pytest
from inputs import advice
from texts import edges, file

from lsmmn.io import read_comune, read_edgelist


def test_gephi_says_the_direction():
    text = "Source,Target,Type / a,b,Undirected"
    assert read_edgelist(file(text)).directed.tolist() == [False]
    assert read_edgelist(file(text), directed=True).directed.tolist() == [True]
    mixed = read_edgelist(file("Source,Target,Type,Id / a,b,Directed,0 / b,c,Undirected,1"))
    assert edges(mixed) == {0: [("a", "b"), ("b", "c"), ("c", "b")]}


@pytest.mark.parametrize(("kind", "directed"), [("sym", False), ("asym", True)])
def test_konect(kind, directed):
    text = f"% {kind} unweighted / % 3 3 3 / 1 2 / 1 3 / 2 3"
    data = read_edgelist(file(text))
    assert (data.nodes, data.n_edges, data.directed[0]) == (("1", "2", "3"), 3, directed)
    assert read_edgelist(file(text), source=0, target=1, header=False) == data


def test_konect_with_two_kinds_weights_and_isolates():
    data = read_edgelist(file("% bip posweighted / % 3 2 3 / 1 1 5 / 1 2 1 / 2 1 2"))
    assert (list(map(len, data.bipartite)), data.n_edges, data.n_dyads) == ([2, 3], 3, 6)
    assert np.nanmax(data.values()) == 5
    with pytest.raises(ValueError, match=r"line 2, 'x' is not a whole number"):
        read_edgelist(file("% sym unweighted / % 1 3 x / 1 2"))
    with pytest.raises(ValueError, match="counts 9 edges"):
        read_edgelist(file("% sym unweighted / % 9 2 2 / 1 2"))
    with pytest.raises(ValueError, match="above the limit"):
        read_edgelist(file("% sym unweighted / % 1 1000000000 1000000000 / 1 2"))
    with pytest.raises(ValueError, match="dynamic"):
        read_edgelist(file("% sym dynamic / 1 2 +1 5"))


@pytest.mark.parametrize("options", [{}, {"source": 0, "target": 1, "header": False}])
@pytest.mark.parametrize("top", ["#Nodes 3 / #Edges 2", "%made by hand", "#nodes: 3 edges: 2"])
def test_comments_that_touch_their_sign(top, options):
    assert read_edgelist(file(f"{top} / 1 2 / 1 3"), **options).nodes == ("1", "2", "3")


def test_konect_as_a_spreadsheet_saves_it():
    text = "%\tsym\tunweighted\t / %\t1.0\t3.0\t3.00E+00 / 1.0\t2.0\t\t"
    assert read_edgelist(file(text)).nodes == ("1", "2", "3")


def test_konect_with_a_file_for_each_layer():
    data = read_edgelist({"a": file("% bip unweighted / 1 2"), "b": file("% bip unweighted / 2 1")})
    assert (list(map(len, data.bipartite)), data.n_edges, data.n_dyads) == ([2, 2], 2, 8)


@pytest.mark.parametrize(("kind", "directed"), [("Undirected", False), ("Directed", True)])
def test_snap_says_the_direction(kind, directed):
    text = f"# {kind} graph: x.txt / # Nodes: 3 Edges: 2 / # FromNodeId\tToNodeId / 0\t1 / 1\t2"
    data = read_edgelist(file(text))
    assert (data.nodes, data.directed.tolist()) == (("0", "1", "2"), [directed])
    with pytest.raises(ValueError, match="line 2 counts 10 edges, but 2 follow"):
        read_edgelist(file(text.replace("Edges: 2", "Edges: 10")))


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_networkx_edge_list(delimiter):
    graph = nx.MultiDiGraph()
    graph.add_edge("a", "b", weight=2, layer="x")
    graph.add_edge("b", "c", layer="it's {y}, z", weight=np.float64(0.5))
    graph.add_edge("c", "a", layer="x")
    data = read_edgelist(io.StringIO("\n".join(nx.generate_edgelist(graph, delimiter))))
    assert edges(data) == {"x": [("a", "b"), ("c", "a")], "it's {y}, z": [("b", "c")]}
    assert np.nansum(data.values()) == 3.5


def test_networkx_attributes_named_like_the_ends():
    assert read_edgelist(file("a b {'source': 'survey', 'to': 1999}")).nodes == ("a", "b")


def test_networkx_attributes_are_never_run(tmp_path):
    with pytest.raises(ValueError, match=r"line 1.*not a number"):
        read_edgelist(io.StringIO(f"a b {{'weight': open({str(tmp_path / 'x')!r}, 'w')}}"))
    assert not list(tmp_path.iterdir())
    assert read_edgelist(file("(0, 1) (0, 2) {}")).nodes == ("(0, 1)", "(0, 2)")


def test_comune_with_other_columns():
    with pytest.warns(UserWarning, match="read as 'layer source target'.*read_edgelist"):
        read_comune(file("1 2 5 / 1 3 2 / 2 3 7"), directed=True)
    data = read_comune(file("source target layer / 1 2 5 / 1 3 2"), directed=True)
    assert edges(data) == {2: [(1, 3)], 5: [(1, 2)]}
    data = read_comune(file("node1 node2 weight / 1 2 5 / 1 3 2"), directed=True)
    assert (len(data), np.nansum(data.values())) == (1, 7)


def test_rows_between_layers_are_left_out():
    with pytest.warns(UserWarning, match=r"\b1\b.*layers"):
        data = read_edgelist(file("source,source_layer,target,target_layer / a,x,b,x / b,x,c,y"))
    assert edges(data)["x"] == [("a", "b")]
    for top in ("", "node layer node layer weight / "):
        with pytest.warns(UserWarning, match=r"\b1\b.*layers"):
            data = read_comune(file(f"{top}1 1 2 1 4 / 2 2 3 2 1 / 1 1 3 2 1"), directed=True)
        assert edges(data) == {1: [(1, 2)], 2: [(2, 3)]}


@pytest.mark.parametrize("rows", ["1 2\t1\t1095183096 / 2 3\t2\t1095189000", "1\t2 1 / 2  3\t\t2"])
def test_any_run_of_white_space_splits_numbers(rows):
    konect = read_edgelist(file(f"% asym positive / {rows}"))
    assert (konect.nodes, konect.values().sum()) == (("1", "2", "3"), 3)
    assert read_edgelist(file(rows), source=0, target=1, weight=2).equals(konect)


def test_spaces_inside_cells_between_tabs_are_kept():
    assert read_edgelist(file("% asym positive / 1\t2\t1\xa0200")).values().max() == 1200
    assert read_edgelist(file("from\tto / Room 1\tRoom 2")).nodes == ("Room 1", "Room 2")
    assert read_edgelist(file("1\t2\t1 200"), source=0, target=1, weight=2).values().max() == 1200


@pytest.mark.parametrize("kind", ["weighted", "multiweighted", "signed"])
def test_a_konect_rating_of_zero_is_refused(kind):
    text = f"% asym {kind} / 1 2 0 / 2 3 4"
    with advice("1 rows have the value 0, first line 2", ValueError) as message:
        read_edgelist(file(text))
    assert read_edgelist(file(text), **message.arguments("weight")).n_edges == 2
    assert read_edgelist(file(text), **message.arguments("weight", which=1)).n_edges == 1


def test_four_bare_columns_may_be_comune_or_ties_in_waves():
    rng = np.random.default_rng(0)
    rows = np.column_stack(
        [np.arange(200) % 48, rng.integers(48, size=200), *rng.integers(1, 4, (2, 200))]
    )
    text = " / ".join(" ".join(map(str, row)) for row in rows)
    for read, category in [
        (read_edgelist, ValueError),
        (partial(read_comune, directed=True), UserWarning),
    ]:
        with advice("sender, receiver, value and wave", category) as message:
            read(file(text))
        data = read_edgelist(file(text), **message.arguments("source", "target", "weight", "layer"))
        assert (len(data), len(data.nodes)) == (3, 48)
    assert len(read_comune(file(f"layerID nodeID nodeID weight / {text}"), True)) == 48


@pytest.mark.parametrize(("decimal", "income"), [(".", 1200), (",", 1.2)])
def test_comune_attributes_are_read_as_the_values_are(tmp_path, decimal, income):
    (tmp_path / "x_multiplex.edges").write_text("1 1 2 1\n")
    (tmp_path / "x_nodes.txt").write_text("nodeID income\n1 1,200\n2 950\n")
    data = read_comune(tmp_path / "x_multiplex.edges", True, decimal=decimal)
    assert data.node_attributes["income"] == {1: income, 2: 950}
    with advice("line 2, 1,200 was read as 1200"):
        read_comune(tmp_path / "x_multiplex.edges", True)
