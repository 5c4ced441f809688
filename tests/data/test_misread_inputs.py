"""Tables, matrices and graphs that are easily misread: the right result, or the message."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from marks import any_advice, any_draws
from numpy.testing import assert_allclose, assert_array_equal

from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn._data import as_multiplex

from_table, from_arrays, from_graphs = (
    Multiplex.from_edgelist,
    Multiplex.from_arrays,
    Multiplex.from_networkx,
)
CYCLE = np.roll(np.eye(3), 1, axis=1)
SYMMETRIC = nx.to_numpy_array(nx.gnm_random_graph(8, 14, seed=np.random.default_rng(0)))


def table(text):
    """Read "a,b / 1,2" as pandas would, but with text labels kept as typed."""
    header, *rows = (row.strip().split(",") for row in text.split("/ "))
    frame = pd.DataFrame(rows, columns=header)
    for name in set(header) & {"weight", "asks", "likes"}:
        frame[name] = pd.to_numeric(frame[name])
    return frame


def edges(data):
    return {
        layer: sorted(map(tuple, graph.edges), key=str)
        for layer, graph in data.to_networkx().items()
    }


def warned(match, call, *arguments, **options):
    with pytest.warns(UserWarning, match=match) as caught:
        result = call(*arguments, **options)
    assert [warning.filename for warning in caught] == [__file__]
    return result


# Nothing goes unused in silence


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


# A label is a name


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
    valued = from_table(rows, target=["friend1", "friend2"], weight=["close1", "close2"])
    assert valued.values()[0, :2].tolist() == [[0, 5, 2, 0], [4, 0, 0, 0]]
    named = from_table(table("name,f1,f2 / a,b,NA / c,,"), target=["f1", "f2"])
    assert (named.nodes, named.n_edges) == (tuple("abc"), 1)


# A value means the same from every source


@pytest.mark.parametrize("code", [9, 10, 99, 255])
def test_survey_codes_are_pointed_out(code):
    answers = SYMMETRIC.copy()
    answers[0, 1:3] = answers[1:3, 0] = code
    warned(f"of {code}.*NaN", from_arrays, answers)
    assert from_arrays(answers, mask=answers != code).values().max() == 1
    assert from_arrays(np.arange(100).reshape(10, 10) % (code + 1)).n_edges > 0


@pytest.mark.parametrize("half", [np.tril, np.triu])
def test_a_half_empty_matrix_is_pointed_out(half):
    warned("One half.*empty", from_arrays, half(SYMMETRIC))
    warned("in the layers 1,", from_arrays, [np.roll(SYMMETRIC, 1, axis=0), half(SYMMETRIC)])
    assert from_arrays(half(SYMMETRIC), directed=True).n_edges == 14


@pytest.mark.parametrize("name", ["weight", "value"])
@pytest.mark.parametrize("weight", [-1, 0, np.nan, "-1"])
def test_a_graphs_unused_weights_are_pointed_out(name, weight):
    graph = nx.Graph([(0, 1, {name: 2}), (1, 2, {name: weight})])
    assert warned(f"weight='{name}'", as_multiplex, graph).n_edges == 2
    assert from_graphs(graph, weight=False).n_edges == 2
    assert as_multiplex(nx.karate_club_graph()).values().max() == 1


def test_cross_tables_count_their_unobserved_cells():
    rows = table("source,target,weight / a,b,1 / a,c,1 / b,c,1")
    for frame, lacking in [
        (pd.crosstab(rows.source, rows.target), 3),
        (rows.pivot(index="source", columns="target", values="weight"), 3),
        (pd.crosstab(rows.source[:2], rows.target[:2]).reindex(["a", "b"], fill_value=1), 3),
    ]:
        warned(f"lacks {lacking} of the 6 cells.*fillna", as_multiplex, frame)
    mended = (
        pd.crosstab(rows.source, rows.target).reindex(index=[*"abc"], columns=[*"abc"]).fillna(0)
    )
    assert as_multiplex(mended) == from_table(rows)


def test_margins_are_no_nodes():
    i, j = np.nonzero(SYMMETRIC)
    warned("'All' sums the others", as_multiplex, pd.crosstab(i, j, margins=True))
    assert as_multiplex(pd.DataFrame(CYCLE, columns=["some", "none", "all"])).n_edges == 3


# Labels beat positions


def test_bare_arrays_beside_unsorted_ids_are_pointed_out():
    pairs, x = [(0, 2), (2, 1)], np.arange(9.0).reshape(3, 3)
    warned("nodes=", from_table, pairs, covariates=x)
    warned("nodes=", from_table(pairs).hide([(0, 1)]).with_covariates, {"x": [x]})
    warned("nodes=", from_table(pairs).with_node_attributes, {"age": [30, 40, 50]})
    warned("nodes=", as_multiplex, nx.DiGraph(pairs), mask=x != 3)
    assert from_table(pairs, covariates=pd.DataFrame(x)).covariates["x0"].at(0, 1) == x[0, 2]
    assert from_table(pairs, nodes=[0, 2, 1], covariates=x).covariates["x0"].at(0, 1) == x[0, 1]


def test_attributes_are_matched_by_their_id_column():
    data = from_table([(2, 1), (1, 0)])
    columns = {"id": [2, 1, 0], "age": [52, 41, 30]}
    for people in (pd.DataFrame(columns), columns, pd.DataFrame(columns).astype({"id": str})):
        assert data.with_node_attributes(people).node_attributes["age"] == {2: 52, 1: 41, 0: 30}
    one = data.with_node_attributes({"years": pd.DataFrame(columns)})
    assert one.node_attributes["years"] == {2: 52, 1: 41, 0: 30}
    named = from_table([("b", "a")]).with_node_attributes(
        pd.DataFrame({"who": [*"ab"], "x": [1, 2]})
    )
    assert named.node_attributes["x"] == {"a": 1, "b": 2}


def test_row_numbers_are_not_taken_for_ids():
    data, ages = from_table([(2, 1), (1, 0)]), {2: 52, 1: 41, 0: 30}
    people = pd.DataFrame(ages.items(), columns=["id", "age"]).assign(boss_id=[1, 0, 2])
    for frame in (people.sort_values("age"), people.rename(columns={"id": "person_id"})):
        assert data.with_node_attributes(frame).node_attributes["age"] == ages
    warned(r"set_index\('who'\)", data.with_node_attributes, people.rename(columns={"id": "who"}))
    classes = pd.DataFrame({"label": [0, 1, 1], "age": [30, 41, 52]})
    assert data.with_node_attributes(classes).node_attributes["age"] == ages
    with pytest.raises(ValueError, match="given for 0, 1, 2, but the nodes are 1, 2, 3"):
        from_table([(1, 2), (2, 3)]).with_node_attributes(classes)


def test_a_frame_with_one_labelled_axis_takes_those_labels():
    expected = from_arrays(CYCLE, nodes=[*"abc"])
    frame = pd.DataFrame(CYCLE, columns=[*"abc"])
    with_names = pd.concat([pd.Series([*"abc"], name="who"), frame], axis=1).iloc[::-1]
    for source in (frame, pd.DataFrame(CYCLE, index=[*"abc"])):
        assert as_multiplex(source) == from_arrays(source) == expected
    assert from_arrays(with_names.reset_index(drop=True), nodes=[*"abc"]) == expected
    assert as_multiplex(pd.DataFrame(CYCLE, columns=[1, 2, 3])).nodes == (1, 2, 3)


def test_xarray_coordinates_label_nodes_and_layers():
    xr = pytest.importorskip("xarray")
    stack = np.array([CYCLE, CYCLE.T, 1 - CYCLE])
    expected = from_arrays(stack, nodes=[*"abc"], layers=[*"xyz"])
    array = xr.DataArray(stack, {"kind": [*"xyz"], "sender": [*"abc"], "receiver": [*"abc"]})
    for dimensions in [("sender", "receiver", "kind"), ("receiver", "kind", "sender"), array.dims]:
        assert as_multiplex(array.transpose(*dimensions)) == expected
    assert as_multiplex(array.sel(receiver=[*"cab"]).rename(sender="i", receiver="j")) == expected
    assert as_multiplex(array.to_dataset("kind")) == expected
    assert as_multiplex(xr.DataArray(stack)) == from_arrays(stack)
    turned = array.isel(kind=[2, 0, 1], sender=[1, 2, 0])
    data = as_multiplex(expected, mask=turned > 0, covariates={"x": turned})
    assert data == as_multiplex(expected, mask=stack > 0, covariates={"x": stack})


def test_hide_finds_the_columns_of_a_table():
    data = from_arrays({"x": CYCLE, "y": CYCLE}, nodes=[*"abc"])
    rows = table("probability,target,source / 0.5,b,a / 0.4,a,c")
    assert data.hide(rows) == data.hide(rows.iloc[:, 1:]) == data.hide([("a", "b"), ("c", "a")])
    each = data.hide([("a", "b")], "x").hide([("c", "a")], "y")
    assert data.hide(rows.assign(layer=["x", "y"])) == each
    assert data.hide(rows.assign(layer=["x", "y"]).to_dict("records")) == each
    assert data.hide(pd.DataFrame([("a", "b")], columns=["u", "v"]), "x").n_dyads == 11
    with pytest.raises(ValueError, match="contradicts"):
        data.hide(rows.assign(layer=["x", "y"]), "x")


@any_advice
@any_draws
def test_predict_edges_finds_the_columns_of_a_table():
    data = from_arrays({"x": np.triu(SYMMETRIC), "y": SYMMETRIC}, directed=True)
    model = LatentSpaceMultiplex(1, sender="shared", n_chains=1, n_warmup=20, n_draws=10)
    chance = model.set_params(random_state=0).fit(data).predict_proba()
    rows = pd.DataFrame({"target": [1, 5], "source": [0, 2], "layer": ["y", "x"], "note": "new"})
    assert_allclose(model.predict_edges(rows), chance[[1, 0], [0, 2], [1, 5]])
    assert_allclose(model.predict_edges(rows.iloc[:, :2]), chance[:, [0, 2], [1, 5]])
    links = model.top_missing_links("x")
    assert_allclose(model.predict_edges(links, "x"), links["probability"])


# A foreign shape is named


def test_several_tables_are_a_layer_each():
    first = pd.DataFrame({"source": [1, 2, 3], "target": [2, 3, 4]})
    second = pd.DataFrame({"To": [1], "From": [4]})
    data = as_multiplex({"w": first, "v": second, "empty": second[:0]})
    assert edges(data) == {"w": [(1, 2), (2, 3), (3, 4)], "v": [(4, 1)], "empty": []}
    unnamed = first.set_axis(["u", "v"], axis=1)
    assert as_multiplex(unnamed[:2]).nodes == (1, 2, 3)
    assert as_multiplex(unnamed[::-1]).n_edges == 3
    assert as_multiplex([first, second]).layers == (0, 1)
    assert from_table({"w": first, "v": second}, directed={"v": True, "w": False}).n_dyads == 18
    assert from_table([first.assign(layer="a"), second.assign(layer="b")]).layers == ("a", "b")


def test_a_dict_of_plain_tables_is_a_layer_each():
    pairs = {"w": [(1, 2), (2, 3)], "v": [(3, 1)], "empty": []}
    assert edges(from_table(pairs)) == pairs
    columns = {"w": {"from": [1, 2], "to": [2, 3]}, "v": {"from": [3], "to": [1]}}
    assert as_multiplex(columns) == from_table(pairs)[:2]
    cells = {"u": [(0, 0)], "v": [(0, 1)]}
    assert warned("If they are layers", from_table, cells) == from_table(
        cells, source="u", target="v"
    )


def test_long_ids_beside_blanks_keep_their_digits():
    long = 2**60 + 1
    rows = pytest.importorskip("polars").DataFrame({"id": [long, 2], "friend": [None, long]})
    assert from_table(rows, target=["friend"]).nodes == (long, 2)


@pytest.mark.parametrize(
    ("call", "given", "reader"),
    [
        (from_table, nx.path_graph(3), "from_networkx"),
        (from_arrays, [nx.path_graph(3)], "from_networkx"),
        (from_graphs, table("from,to / a,b"), "from_edgelist"),
        (from_graphs, CYCLE, "from_arrays"),
        (as_multiplex, [("a", "b"), ("b", "c")], "from_edgelist"),
    ],
)
def test_the_constructor_that_fits_is_named(call, given, reader):
    with pytest.raises(TypeError, match=reader):
        call(given)


@pytest.mark.parametrize(
    ("library", "make"),
    [("polars", "DataFrame"), ("pyarrow", "table"), ("pyarrow", "record_batch")],
)
def test_other_libraries_tables_are_read_as_pandas(library, make):
    make = getattr(pytest.importorskip(library), make)
    rows = {"source": [1, 2, 3], "target": [2, 3, 1], "weight": [1.5, 0.0, 2.0]}
    assert as_multiplex(make(rows)).equals(from_table(rows))
    assert as_multiplex({"x": make(rows)}).equals(from_table(rows | {"layer": ["x"] * 3}))
    matrix = make(dict(zip("abc", CYCLE.T, strict=True)))
    assert as_multiplex(matrix) == from_arrays(CYCLE, nodes=[*"abc"])
    assert from_table(rows).hide(make(rows)).n_dyads == 3
    with pytest.raises(ValueError, match="target is empty in row 1"):
        as_multiplex(make({"source": ["a", "b"], "target": ["b", None]}))


EDGE_INDEX = np.array([[0, 1, 2, 3, 4], [1, 2, 3, 4, 0]])
BLANK = pd.DataFrame({"source": [1, 2, 3], "target": [2, None, None]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: as_multiplex(EDGE_INDEX), "Transpose"),
        (lambda: from_table(EDGE_INDEX, source=0, target=1), "Transpose"),
        (lambda: from_table(EDGE_INDEX.tolist()), "Transpose"),
        (lambda: from_arrays({"w": BLANK}), "from_edgelist"),
        (lambda: as_multiplex(pd.DataFrame(CYCLE + 1, columns=["i", "j", "w"])), "source="),
        (
            lambda: as_multiplex(pd.DataFrame(np.eye(2), [1, 2], ["1", "2"])),
            "rows 1, 2 .* '1', '2'",
        ),
        (lambda: as_multiplex(pd.DataFrame(np.eye(2), [1, 2], ["X1", "X2"])), "1, 2 .* 'X1', 'X2'"),
        (lambda: as_multiplex(pd.DataFrame(np.eye(2), ["a b", "c"], ["a.b", "c"])), "look alike"),
        (lambda: as_multiplex(BLANK), "target is empty in row 1"),
        (lambda: as_multiplex(nx.from_pandas_edgelist(BLANK)), "is empty in the edge"),
        (lambda: as_multiplex(nx.empty_graph([1, np.nan])), "called nan"),
        (lambda: from_table(table("from,to / a,b / c,#N/A")), "row 1 is #N/A.*lookup"),
        (lambda: from_table({"x": BLANK[:1], "y": BLANK}), "row 1 of 'y'"),
        (lambda: from_table(table("from,to,layer / a,b,")), "layer is empty in row 0"),
    ],
)
def test_what_cannot_be_read_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_random_networks_rarely_look_suspicious():
    rng, n_warned = np.random.default_rng(0), 0
    for _ in range(400):
        n = rng.integers(5, 25)
        values = rng.poisson(rng.choice([0.2, 0.5, 3.0]), (rng.integers(1, 4), n, n))
        rows = pd.DataFrame(np.argwhere(values), columns=["layer", "from", "to"])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            from_arrays(values)
            from_table(rows.assign(weight=values[values > 0]))
        n_warned += bool(caught)
    assert n_warned <= 8  # of 400
