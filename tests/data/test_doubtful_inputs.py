"""Labels, orders and shapes that are valid but doubtful: the warning, and a way to end it."""

from functools import partial
from io import StringIO

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from lsmmn import Multiplex
from lsmmn._data import as_multiplex
from lsmmn.covariates import sender
from lsmmn.io import read_edgelist, read_matrix

from_table, from_arrays = Multiplex.from_edgelist, Multiplex.from_arrays
PAIRS, NAMES = [("cy", "al"), ("al", "bo")], ["al", "bo", "cy"]
GAPS = np.arange(9.0).reshape(3, 3)
CYCLE = np.roll(np.eye(3), 1, axis=1)
FRAME = pd.DataFrame(CYCLE, NAMES, NAMES)


def warns(match):
    return pytest.warns(UserWarning, match=match)


def chain(**columns):
    """Return the table of a path, with a row for each cell of the columns."""
    n_rows = len(next(iter(columns.values())))
    return pd.DataFrame({"from": [*"abcd"][:n_rows], "to": [*"bcde"][:n_rows], **columns})


# Order


@pytest.mark.parametrize(
    "add",
    [
        lambda data: data.with_covariates(GAPS),
        lambda data: as_multiplex(data.by_node(), covariates={"gap": GAPS}),
        lambda data: as_multiplex(data, mask=GAPS != 3),
        lambda data: data.with_node_attributes({"age": [30, 40, 50]}),
    ],
)
def test_bare_values_follow_a_multiplex_unless_its_numbers_suggest_another_order(add):
    assert add(from_table(PAIRS)) == add(as_multiplex(nx.DiGraph(PAIRS)))
    data = from_table([(2, 0), (0, 1)])
    with warns("by position.*2, 0, 1"):
        guessed = add(data)
    assert add(data.select_nodes(data.nodes)) == guessed


def test_orders_that_nobody_chose_are_not_trusted():
    with warns("by position"):
        as_multiplex([nx.DiGraph(PAIRS), nx.DiGraph(PAIRS[::-1])], covariates=GAPS)
    with warns("nodes is a set"):
        from_arrays(CYCLE, nodes=set(NAMES))
    with warns("nodes is a dict"):
        from_arrays(CYCLE, nodes={"cy": 2, "al": 0, "bo": 1})
    with warns("layers is a set"):
        from_arrays([CYCLE, CYCLE], layers={"x", "y"})
    assert from_arrays(CYCLE, nodes={"al": 0, "bo": 1, "cy": 2}) == from_arrays(FRAME)
    mixed = [FRAME, FRAME.iloc[::-1, ::-1], CYCLE]
    with warns("Layer 2 has no labels"):
        assert from_arrays(mixed) == from_arrays(mixed, nodes=NAMES)


def test_numbers_find_ids_that_are_text():
    data = from_table([("3", "1"), ("1", "2")])
    gaps = pd.DataFrame(GAPS, [1, 2, 3], [1, 2, 3])
    for frame in (gaps, gaps.rename(columns=str)):
        assert data.with_covariates(frame).covariates["x0"].at(0, 1) == gaps.loc[3, 1]
    visits = from_table([("2", "x"), ("1", "y")], bipartite=True, directed=False)
    fees = pd.DataFrame({"x": [5, 6], "y": [7, 8]}, [1, 2])
    assert visits.with_covariates(fees).covariates["x0"].at(0, 1) == 6
    ages = pd.Series([10, 20, 30], gaps.index)
    for values in (ages.to_dict(), ages.rename_axis("id")):
        found = data.with_node_attributes({"age": values}).node_attributes["age"]
        assert found == {"1": 10, "2": 20, "3": 30}
    with pytest.raises(ValueError, match="Index it by node label"):  # perhaps only row numbers
        data.with_node_attributes({"age": ages})


def test_an_attribute_of_a_misspelt_node_is_pointed_out():
    data = from_table(PAIRS)
    with warns("'al', and that for 'Al'"):
        data.with_node_attributes({"age": {"Al": 1, "bo": 2}})
    assert data.with_node_attributes({"age": {"di": 1, "bo": 2}}).node_attributes["age"] == {
        "bo": 2
    }


def test_arguments_by_label_are_matched_by_label():
    directed = pd.Series({"y": False, "x": True})
    data = from_table({"x": PAIRS, "y": PAIRS[:1]}, directed=directed)
    assert data.directed.tolist() == [True, False]
    data = from_table(PAIRS, bipartite={"al": 1, "bo": 0, "cy": 0}, directed=False)
    assert data.bipartite == (("cy", "bo"), ("al",))
    with pytest.raises(TypeError, match="not a table"):
        from_arrays(CYCLE, nodes=pd.DataFrame({"id": NAMES, "age": 1, "team": 2}))


# Labels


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
        ([("a", "b"), ("from", "to")], "a header"),
        ([("a", "b"), ("c", "a; b")], "each of its parts"),
        ([(1e17, 2e17)], "more digits"),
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


def test_nodes_that_only_resemble_odd_ones_are_names():
    for pairs in ([("US", "ZA"), ("US", "NA"), ("ZA", "NA")], [("from", "to"), ("to", "be")]):
        assert from_table(pairs).n_edges == len(pairs)
    assert len(from_table([("0", "10"), ("007", "70"), ("1.05", "1.5")]).nodes) == 6


def test_other_accents_and_other_scripts_make_other_names():
    pairs = [("H\xf9ng", "H\u01b0ng"), ("\u304b", "\u304c"), ("\u0438", "\u0439")]
    assert len(from_table(pairs).nodes) == 6


@pytest.mark.parametrize("first", [["a", "b"], [1, 2]])
def test_an_edge_that_pandas_took_for_the_header_is_pointed_out(first):
    rows = pd.DataFrame([[first[1], first[1] * 2]], columns=list(map(str, first)))
    with warns("header=None"):
        data = from_table(rows)
    assert from_table(rows, source=rows.columns[0], target=rows.columns[1]) == data
    assert from_table(pd.DataFrame([[0, 1]], columns=["0", "1"])).n_edges == 1


# Values and columns


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["Yes", "no"], [1, 0]),
        (["x", "\u2713"], [1, 1]),
        (["+", "-"], [1, -1]),
        (["negative", "neutral"], [-1, 0]),
    ],
)
def test_words_are_values_in_tables_and_graphs(cells, values):
    rows = chain(tie=cells)
    graph = nx.from_pandas_edgelist(rows, "from", "to", "tie", nx.DiGraph)
    for read in (partial(from_table, rows), partial(Multiplex.from_networkx, graph)):
        assert_array_equal(np.diag(read(weight="tie", signed=True).values()[0], 1), values)
    if min(values) < 1:
        with warns("weight='tie'"):
            from_table(rows, layer=False)


@pytest.mark.parametrize("cells", [["x", "y"], ["yes", "2"], ["-", "-"]])
def test_other_words_are_no_values(cells):
    with pytest.raises(TypeError, match="numbers only"):
        from_table(chain(weight=cells))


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


def test_tuples_of_numbers_are_categories_and_not_numbers_as_text():
    rooms = sender({"al": (1, 1), "bo": (1, 2), "cy": (2, 1)})
    assert len(from_table(PAIRS).with_covariates({"room": rooms}).covariates) == 2


def test_the_remedy_for_too_many_values_keeps_them():
    data = from_arrays(sparse.coo_array(([2.5], ([0], [1])), shape=(16_000, 16_000)))
    with pytest.raises(ValueError, match=r"to_networkx\(weight='weight'\)"):
        data.values()
    assert data.to_networkx(weight="weight")[0][0][1] == {"weight": 2.5}


def test_tables_by_layer_keep_their_names_and_their_warnings():
    assert from_table({name: chain(layer=[name]) for name in "xy"}).layers == ("x", "y")
    with warns("weight='tie'"):
        from_table({"x": chain(weight=[2]), "y": chain(tie=[0])})


# Matrices


@pytest.mark.parametrize("axis", [0, 1])
def test_joined_matrices_are_refused_with_a_remedy_that_works(axis):
    layers = {"x": FRAME, "y": FRAME.T}
    joined = pd.concat(layers, axis=axis)
    with pytest.raises(ValueError, match=rf"frame.xs\(layer, axis={axis}, level=0\)"):
        from_arrays(joined)
    assert from_arrays({x: joined.xs(x, axis=axis, level=0) for x in layers}) == from_arrays(layers)


def test_a_covariate_with_a_row_for_each_pair_is_named():
    with pytest.raises(ValueError, match="pivot"):
        from_table(chain(layer=["x"])).with_covariates({"km": chain(km=[5])})


def test_columns_that_may_be_no_nodes_are_pointed_out():
    with warns("rows are called 'to'"):
        from_arrays(FRAME.rename_axis(index="to", columns="from"))
    with warns("'age' was read as a node"):
        from_arrays(FRAME.assign(age=[30, 40, 50]))
    visits = {"gala": [1, 0, 1], "fair": [0, 1, 1]}
    with warns("distinct numbers"):
        from_arrays(pd.DataFrame({"who": [11, 12, 13], **visits}), bipartite=True)
    data = from_arrays(pd.DataFrame({"who": NAMES, **visits}), bipartite=True)
    assert data.bipartite == (tuple(NAMES), tuple(visits))


@pytest.mark.parametrize(
    "frame",
    [
        (5 * FRAME).assign(years=[30, np.nan, 50]),
        FRAME.assign(merit=[0.5, 0, 1]),
        FRAME.assign(Sex=[0, 1, 1]),
        pd.DataFrame(CYCLE).assign(smokes=[0, 1, 1]),
    ],
)
def test_an_appended_attribute_is_pointed_out_until_it_is_listed(frame):
    for read in (from_arrays, lambda x, **how: read_matrix(StringIO(x.to_csv(na_rep="NA")), **how)):
        with warns(f"'{frame.columns[-1]}' was read as a node"):
            data = read(frame)
        assert read(frame, nodes=data.nodes) == data


def test_a_node_that_only_receives_is_no_attribute():
    assert len(from_arrays((5 * FRAME).assign(di=[9, 2, 8])).nodes) == 4
    later = FRAME.rename(index={"al": "di"}, columns={"al": "di"})
    assert len(from_arrays([FRAME.assign(di=[2, 0, 1]), later]).nodes) == 4


@pytest.mark.parametrize("rows", [[(0, 1), (1, 2)], [(0, 1, 0.5), (1, 2, 2), (2, 0, 1)]])
def test_edges_that_are_square_by_chance_are_pointed_out(rows):
    for X in (rows, {"x": rows}, [rows, rows]):
        with warns("If they are edges, use Multiplex.from_edgelist"):
            assert as_multiplex(X) == from_arrays(X)


@pytest.mark.parametrize("rows", [[(0, 3), (2, 0)], [(1, 1), (0, 1)], [[0, 1], [1, 2]]])
def test_small_matrices_are_no_edges(rows):
    assert as_multiplex(rows).nodes == (0, 1)


def test_repeated_sparse_cells_do_not_overflow():
    cells = sparse.coo_array((np.ones(256, np.uint8), ([0] * 256, [1] * 256)), shape=(3, 3))
    assert from_arrays(cells).values()[0, 0, 1] == 256
