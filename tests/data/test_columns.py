"""Columns and rows that could change the network are used, or named."""

from functools import partial
from io import StringIO

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from inputs import (
    SYMMETRIC,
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


def test_a_table_of_both_directions_is_undirected():
    rows = pd.DataFrame(np.argwhere(SYMMETRIC), columns=["from", "to"]).assign(weight=2.0)
    assert as_multiplex(rows) == from_table(rows, directed=False)
    panel = pd.concat([rows.assign(t=1), rows[1:].assign(t=2)])
    assert from_table(panel, wave="t").directed.tolist() == [True, True]
    assert from_table(panel, layer="t").directed.tolist() == [False, True]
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
def test_rows_that_may_run_the_other_way_are_refused(column):
    rows = chain(**column, layer="calls")
    for read in (from_table, lambda rows, **how: read_edgelist(StringIO(rows.to_csv()), **how)):
        refused("swap their two nodes", read, rows)
        assert edges(read(rows, directed=True)) == {"calls": [("a", "b"), ("b", "c")]}


@pytest.mark.parametrize("column", [{"direction": ["out", "north"]}, {"group": ["in", "out"]}])
def test_other_columns_turn_no_rows(column):
    assert from_table(chain(**column, layer="calls")).n_edges == 2


def test_tables_by_layer_keep_their_names_and_their_warnings():
    assert from_table({name: chain(layer=[name]) for name in "xy"}).layers == ("x", "y")
    with warns("weight='tie'"):
        from_table({"x": chain(weight=[2]), "y": chain(tie=[0])})


def both_sources(rows):
    """Return ways to read a table from memory and from a file."""
    text = rows.to_csv(index=False)
    return [partial(from_table, rows), lambda **how: read_edgelist(StringIO(text), **how)]


@pytest.mark.parametrize("name", ["value", "Count", "amount", "Betrag", "n"])
@pytest.mark.parametrize("cells", [[3], [3, 1, 7], [2.5, 0.5]])
def test_a_column_of_values_is_named_until_it_is_read_or_declined(name, cells):
    for read in both_sources(chain(**{name: cells}, relation="x")):
        with advice(f"numbers in '{name}' were not read") as message:
            assert read().threshold(2).n_edges == 0
        assert read(**message.arguments("weight")).values().max() == max(cells)
        assert read(**message.arguments("weight", which=1)).n_edges == len(cells)


@pytest.mark.parametrize(
    "columns",
    [
        {"timestamp": [1095183096, 1095189000, 1095190011]},
        {"sent": ["2020-01-01 09:30", "2020-01-01 10:00", "2020-01-03 17:45"]},
        {"founded": [1950, 1987, 2011]},
        {"value": [1, 1, 1]},
        {"north": [51.5, 48.8, 52.5], "east": [0.1, 2.3, 13.4]},
        {"nr": [1, 2, 3]},
    ],
)
def test_times_places_and_row_numbers_are_no_values(columns):
    for read in both_sources(chain(**columns, relation="x")):
        assert read().n_edges == 3


@pytest.mark.parametrize("name", ["duration", "seconds"])
@pytest.mark.parametrize("n_rows", [3, 2000])
def test_calls_that_differ_in_length_are_no_layers(name, n_rows):
    lengths = np.random.default_rng(0).choice(np.arange(30, 300), n_rows)
    lengths[:2] = 30, 200
    rows = pd.DataFrame({"from": "a", "to": "b", "kind": "call", name: lengths})
    for read in both_sources(rows):
        assert read(layer="kind", weight=False).values()[0, 0, 1] == n_rows


@pytest.mark.parametrize("layer", ["relation", "Layer Name"])
def test_the_advice_for_merged_waves_names_the_tables_own_columns(layer):
    rows = table(f"source,target,{layer},wave / a,b,x,1 / a,b,x,2")
    for read in both_sources(rows):
        with advice("merged into one layer") as message:
            read()
        assert read(**message.arguments("layer")).layers == (("x", "1"), ("x", "2"))


def test_the_advice_for_merged_waves_runs_on_graphs_and_on_tables_by_layer():
    rows = table("source,target,relation,wave / a,b,x,1 / a,b,x,2 / b,c,y,1")
    graph = nx.from_pandas_edgelist(rows, edge_attr=True, create_using=nx.MultiDiGraph)
    parts = {name: part.drop(columns="relation") for name, part in rows.groupby("relation")}
    for read in (partial(from_graphs, graph), partial(from_table, parts)):
        with advice("merged into one layer") as message:
            read()
        assert read(**message.arguments("layer")).layers == (("x", "1"), ("x", "2"), ("y", "1"))


@pytest.mark.parametrize(
    "header",
    [
        "layer_from,node_from,layer_to,node_to",
        "source_layer,source,target_layer,target",
        "l1,n1,l2,n2",
        "Network A,Actor A,Network B,Actor B",
    ],
)
@pytest.mark.parametrize("at", [0, 2])
def test_rows_between_layers_are_left_out_when_the_columns_are_named(header, at):
    names = header.split(",")
    for read in both_sources(table(f"{header} / x,a,x,b / x,b,y,d / y,a,y,b")):
        with advice("1 of the 3 rows join two layers"):
            data = read(layer=names[at], source=names[1], target=names[3])
        assert edges(data) == {"x": [("a", "b")], "y": [("a", "b")]}
        assert len(read(layer=names[::2], source=names[1], target=names[3])) == 3


def test_another_column_that_names_layers_is_pointed_out():
    rows = table("here,from,there,to / x,a,x,b / x,b,y,d / y,a,y,b")
    for read in both_sources(rows):
        with advice("'there' holds the layer") as message:
            read(layer="here")
        assert ("x", "y") in read(**message.arguments("layer")).layers


def test_numbered_columns_of_weights_are_no_layers_of_the_ends():
    rows = chain(layer1=[1, 0], layer2=[0, 1])
    assert from_table(rows, weight=["layer1", "layer2"]).n_edges == 2


@pytest.mark.parametrize("other", ["", None, "Mixed", "NA"])
def test_undirected_rows_go_both_ways_beside_a_row_of_another_type(other):
    for read in both_sources(chain(Type=["Undirected", other, "Undirected"])):
        assert edges(read()) == {0: [("a", "b"), ("b", "a"), ("b", "c"), ("c", "d"), ("d", "c")]}


def test_other_words_among_the_types_are_named():
    with advice("'Type' holds the layer"):
        assert from_table(chain(Type=["Undirected", "Loan"])).n_edges == 3


@pytest.mark.parametrize("ends", ["sender,recipient", "Caller,Callee", "origin,destination"])
def test_rarer_names_of_the_ends_are_known(ends):
    rows = table(f"timestamp,{ends} / 1095183096,a,b / 1095189000,b,c")
    for read in both_sources(rows):
        assert edges(read()) == {0: [("a", "b"), ("b", "c")]}
    assert from_table(chain(origin=["x"], recipient=["y"])).nodes == ("a", "b")


@pytest.mark.parametrize("ends", ["author,reviewer", "sender,addressee"])
def test_ends_with_unknown_names_are_asked_for(ends):
    for read in both_sources(table(f"timestamp,{ends} / 1095183096,a,b / 1095189000,b,c")):
        source, target = ends.split(",")
        refused(f"'{source}', '{target}'.*with (source|target)=", read)
        data = read(source=source, target=target)
        assert edges(data) == {0: [("a", "b"), ("b", "c")]}


def test_unused_columns_of_any_type_are_ignored():
    pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    rows = {"source": [1, 2], "target": [2, 3]}
    nested = pa.table(rows | {"tags": [[1], [2, 3]], "place": [{"x": 1}, None], "none": [None] * 2})
    wide = pl.DataFrame(rows).with_columns(hash=pl.Series([2**100, 2**90], dtype=pl.Int128))
    for source in (
        nested,
        nested.to_pandas(types_mapper=pd.ArrowDtype),
        pl.DataFrame(nested),
        wide,
    ):
        assert as_multiplex(source) == from_table(rows)
    assert from_table(wide, source="hash", weight=False, layer=False).nodes[0] == 2**100


def test_a_property_of_the_sender_or_the_layer_is_no_value():
    rows = table("from,to,relation / a,b,x / a,c,y / b,c,x / b,a,y")
    for numbers in ([31, 31, 45, 45], [7, 3, 7, 3]):
        assert from_table(rows.assign(other=numbers)).n_edges == 4


@pytest.mark.parametrize("names", [{"index": "target"}, {"columns": "sender"}])
def test_one_named_side_of_a_matrix_says_who_sends(names):
    frame = pd.DataFrame([[0, 1, 1], [0, 0, 1], [0, 0, 0]], [*"abc"], [*"abc"])
    turned = frame.T.rename_axis(**names)
    assert as_multiplex(turned) == as_multiplex(turned.reset_index()) == as_multiplex(frame)


@pytest.mark.parametrize(("prefix", "answer"), [("P0", "don't know"), ("", "3 and 4")])
def test_an_answer_in_words_is_no_pupil(prefix, answer):
    text = "id,f1,f2 / _1,_2,_3 / _2,_1,_4 / _3,_1,{} / _4,_2,".replace("_", prefix)
    with pytest.raises(ValueError, match=f"numbered, but row 2 names .{answer}"):
        from_table(table(text.format(answer)), target=["f1", "f2"])
    assert len(from_table(table(text.format(f"{prefix}5")), target=["f1", "f2"]).nodes) == 5
