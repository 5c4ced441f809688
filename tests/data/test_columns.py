"""Columns and rows that could change the network are used, or named."""

from io import StringIO

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from inputs import SYMMETRIC, chain, edges, from_graphs, from_table, table, warned, warns
from numpy.testing import assert_array_equal

from lsmmn._data import as_multiplex
from lsmmn.io import read_edgelist


def test_a_column_of_zeros_and_ones_is_not_overlooked():
    rows = table("layer,source,target,asks,likes / x,a,b,1,0 / x,b,c,0,1 / x,a,c,1,1")
    assert warned(r"weight='asks'.*\['asks', 'likes'\]", from_table, rows).n_edges == 3
    assert from_table(rows, weight=False).n_edges == 3
    data = from_table(rows.drop(columns="layer"), weight=["asks", "likes"])
    assert edges(data) == {"asks": [("a", "b"), ("a", "c")], "likes": [("a", "c"), ("b", "c")]}
    assert from_table(rows, weight=["asks", "likes"]).layers == (("x", "asks"), ("x", "likes"))
    for answers in (["yes", "No", "yes"], [*"YNY"], [True, False, True], [1, -1, 1], [1, None, 1]):
        warned("weight='tie'", from_table, rows.iloc[:, :3].assign(tie=answers))
    warned("weight='rating'", from_table, rows.iloc[:, :3].assign(rating=[2.5, -1.5, 3]))
    assert from_table(rows.iloc[:, :3].assign(longitude=[2.5, -1.5, 3])).n_edges == 3


def test_a_column_that_could_be_the_layer_is_named():
    rows = table("source,target,season / a,b,summer / b,c,winter")
    assert len(warned("'season'.*layer=", as_multiplex, rows)) == 1
    assert len(from_table(rows, layer=False)) == 1
    assert from_table(rows, layer="season").layers == ("summer", "winter")
    assert len(from_table(rows.assign(season="summer", id=[0, 1]))) == 1


@pytest.mark.parametrize("name", ["wave", "interviewer"])
def test_waves_are_not_merged_in_silence(name):
    rows = table(f"source,target,layer,{name},weight / a,b,mail,1,1 / a,b,mail,2,0")
    with pytest.warns(UserWarning) as caught:
        from_table(rows)
    assert repr(name) in str(caught[0].message)
    assert "disagree" in str(caught[1].message)
    apart = from_table(rows, layer=["layer", name])
    assert edges(apart) == {("mail", "1"): [("a", "b")], ("mail", "2"): []}


def test_blank_weights_are_counted():
    data = warned("1 of the 2 rows.*unobserved", from_table, table("from,to,weight / a,b,1 / b,c,"))
    assert (data.n_edges, data.n_dyads) == (1, 5)
    with pytest.raises(ValueError, match=r"every row.*weight=False"):
        from_table(table("from,to,weight / a,b, / b,c,"))


def test_named_index_levels_are_columns():
    rows = table("layer,source,target / x,a,b / y,b,c")
    for levels in ("layer", ["layer", "source"], ["source", "target"], list(rows)):
        assert as_multiplex(rows.set_index(levels)) == from_table(rows)
    counts = pd.concat([rows, rows]).groupby(list(rows)).size()
    assert as_multiplex(counts).equals(from_table(rows.assign(weight=2)))
    stacked = pd.concat({layer: own.drop(columns="layer") for layer, own in rows.groupby("layer")})
    warned("'level_0'", as_multiplex, stacked)
    assert from_table(stacked, layer="level_0") == from_table(rows)


def test_gephis_type_column_says_the_direction():
    rows = table("Source,Target,Type / a,b,Undirected / b,c,Undirected")
    assert from_table(rows).directed.tolist() == [False]
    assert from_table(rows, directed=True).directed.tolist() == [True]
    mixed = from_table(rows.assign(Type=["Undirected", "Directed"]))
    assert edges(mixed) == {0: [("a", "b"), ("b", "a"), ("b", "c")]}
    by_layer = from_table({"x": rows, "y": rows.assign(Type="Directed")})
    assert by_layer.directed.tolist() == [False, True]


def test_rows_between_layers_are_left_out():
    rows = table("source,source_layer,target,target_layer / a,x,b,x / b,x,c,y / c,y,a,y")
    data = warned("1 of the 3 rows join two layers, first row 1", from_table, rows)
    assert edges(data) == {"x": [("a", "b")], "y": [("c", "a")]}


def test_a_table_of_both_directions_is_pointed_out():
    rows = pd.DataFrame(np.argwhere(SYMMETRIC), columns=["from", "to"]).assign(weight=2.0)
    assert warned("directed=False", as_multiplex, rows).n_edges == 28
    assert from_table(rows, directed=True).n_edges == 28
    folded = from_table(rows, directed=False, nodes=range(8))
    assert_array_equal(folded.values()[0], 2 * SYMMETRIC)
    assert from_table(rows.assign(weight=np.arange(1.0, 29))).n_edges == 28


def test_relations_in_a_graph_become_layers_or_are_named():
    ties = [("a", "b", "work"), ("a", "b", "lunch"), ("b", "c", "work")]
    expected = {"work": [("a", "b"), ("b", "c")], "lunch": [("a", "b")]}

    def graph(name):
        return nx.MultiGraph([(u, v, {name: layer}) for u, v, layer in ties])

    for name in ("relation", "Layer"):
        assert edges(as_multiplex(graph(name))) == expected
    for source, name in [
        (nx.MultiGraph(ties), "key"),
        (graph("kind"), "kind"),
        ([graph("layer")], "layer"),
    ]:
        assert len(warned(f"'{name}'.*layer=", as_multiplex, source)) == 1
        assert edges(from_graphs(source, layer=name)) == expected
        assert len(from_graphs(source, layer=False)) == 1
    both = from_graphs({1: graph("kind"), 2: graph("kind")}, layer="kind")
    assert both.layers == ((1, "work"), (1, "lunch"), (2, "work"), (2, "lunch"))


def test_numbered_relations_are_named_and_networkxs_own_keys_are_not():
    ties = [("a", "b", 1), ("a", "b", 2), ("b", "c", 1)]
    warned("'key'", as_multiplex, nx.MultiGraph(ties))
    warned("'type'", as_multiplex, nx.MultiGraph([(u, v, {"type": k}) for u, v, k in ties]))
    assert as_multiplex(nx.MultiGraph([tie[:2] for tie in ties])).n_edges == 2


@pytest.mark.parametrize("name", ["name", "Label", "id"])
def test_layers_that_disagree_on_a_name_are_pointed_out(name):
    first, second = nx.path_graph(3), nx.path_graph(3)
    nx.set_node_attributes(first, dict(enumerate("abc")), name)
    nx.set_node_attributes(second, dict(enumerate("cab")), name)
    warned(f"disagree on the attribute '{name}'.*relabel_nodes", as_multiplex, [first, second])
    renamed = [nx.relabel_nodes(graph, dict(graph.nodes(data=name))) for graph in (first, second)]
    assert edges(as_multiplex(renamed))[1] == [("a", "b"), ("a", "c")]


@pytest.mark.parametrize("cells", [[False, False], [0, 0], ["0", "0"], ["no", "no"]])
def test_a_column_says_that_rows_are_undirected(cells):
    assert from_table(chain(directed=cells)).directed.tolist() == [False]
    assert from_table(chain(directed=cells), directed=True).directed.tolist() == [True]


@pytest.mark.parametrize(
    "column",
    [{"Direction": ["out", "In"]}, {"dir": ["in", "in"]}, {"call": ["missed", "incoming"]}],
)
def test_rows_that_may_run_the_other_way_are_pointed_out(column):
    rows = chain(**column, layer="calls")
    for read in (from_table, lambda rows, **how: read_edgelist(StringIO(rows.to_csv()), **how)):
        with warns("swap their two nodes"):
            assert read(rows) == read(rows, directed=True)


@pytest.mark.parametrize("column", [{"direction": ["out", "north"]}, {"group": ["in", "out"]}])
def test_other_columns_turn_no_rows(column):
    assert from_table(chain(**column, layer="calls")).n_edges == 2


def test_tables_by_layer_keep_their_names_and_their_warnings():
    assert from_table({name: chain(layer=[name]) for name in "xy"}).layers == ("x", "y")
    with warns("weight='tie'"):
        from_table({"x": chain(weight=[2]), "y": chain(tie=[0])})
