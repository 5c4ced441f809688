"""Each form of table or matrix is read as what it is, or named."""

import warnings
from io import StringIO

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from inputs import (
    CYCLE,
    FRAME,
    NAMES,
    SYMMETRIC,
    advice,
    edges,
    from_arrays,
    from_graphs,
    from_table,
    refused,
    table,
    warned,
    warns,
)
from scipy import sparse
from scipy.spatial.distance import squareform

from lsmmn._data import as_multiplex
from lsmmn.covariates import different_value
from lsmmn.io import read_matrix

EDGE_INDEX = np.array([[0, 1, 2, 3, 4], [1, 2, 3, 4, 0]])
BLANK = pd.DataFrame({"source": [1, 2, 3], "target": [2, None, None]})


def test_margins_are_no_nodes():
    i, j = np.nonzero(SYMMETRIC)
    warned("'All' sums the others", as_multiplex, pd.crosstab(i, j, margins=True))
    assert as_multiplex(pd.DataFrame(CYCLE, columns=["some", "none", "all"])).n_edges == 3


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
    refused("If they are layers", from_table, cells)
    assert from_table(cells, source="u", target="v").nodes == ((0, 0), (0, 1))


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


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: as_multiplex(EDGE_INDEX), "Transpose"),
        (lambda: from_table(EDGE_INDEX, source=0, target=1), "Transpose"),
        (lambda: from_table(EDGE_INDEX.tolist()), "Transpose"),
        (lambda: from_arrays({"w": BLANK}), "from_edgelist"),
        (lambda: as_multiplex(pd.DataFrame(CYCLE + 1, columns=["i", "j", "w"])), "source="),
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


@pytest.mark.parametrize(
    ("rows", "columns"),
    [([1, 2, 3], ["1", "2", "3"]), ([1, 2, 3], ["X1", "X2", "X3"]), (["a b", "c", "d"], "a.b C d")],
)
def test_columns_that_a_file_respelt_name_the_rows(rows, columns):
    frame = pd.DataFrame(CYCLE, rows, columns.split() if isinstance(columns, str) else columns)
    assert as_multiplex(frame.iloc[:, ::-1]) == from_arrays(CYCLE, nodes=rows)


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


@pytest.mark.parametrize("axis", [0, 1])
def test_joined_matrices_are_refused_with_a_remedy_that_works(axis):
    layers = {"x": FRAME, "y": FRAME.T}
    joined = pd.concat(layers, axis=axis)
    with pytest.raises(ValueError, match=rf"frame.xs\(layer, axis={axis}, level=0\)"):
        from_arrays(joined)
    assert from_arrays({x: joined.xs(x, axis=axis, level=0) for x in layers}) == from_arrays(layers)


def test_columns_that_may_be_no_nodes_are_pointed_out():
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
def test_edges_that_are_square_by_chance_are_refused(rows):
    for X in (rows, {"x": rows}, [rows, rows]):
        refused("If they are edges, use Multiplex.from_edgelist", as_multiplex, X)
        assert len(from_arrays(X).nodes) == len(rows)


@pytest.mark.parametrize("rows", [[(0, 3), (2, 0)], [(1, 1), (0, 1)], [[0, 1], [1, 2]]])
def test_small_matrices_are_no_edges(rows):
    assert as_multiplex(rows).nodes == (0, 1)


def test_repeated_sparse_cells_do_not_overflow():
    cells = sparse.coo_array((np.ones(256, np.uint8), ([0] * 256, [1] * 256)), shape=(3, 3))
    assert from_arrays(cells).values()[0, 0, 1] == 256


def from_file(frame, **options):
    return read_matrix(StringIO(frame.to_csv(na_rep="NA")), **options)


def with_margins(frame, name, how=np.sum):
    frame = frame.assign(**{name: how(frame, axis=1)})
    return pd.concat([frame, pd.DataFrame([how(frame.to_numpy(), axis=0)], [name], frame.columns)])


TIES = pd.DataFrame(SYMMETRIC, [*"abcdefgh"], [*"abcdefgh"])
COUNTS = TIES * np.arange(1, 9)
MARGINS = {
    "Summe": (TIES, with_margins(TIES, "Summe")),
    "Grand Total": (COUNTS, with_margins(COUNTS, "Grand Total")),
    "degree": (COUNTS, with_margins(COUNTS, "degree", np.count_nonzero)),
    "mean": (COUNTS, with_margins(COUNTS, "mean", np.mean)),
    "out": (TIES, TIES.assign(out=TIES.sum(axis=1))),
    "received": (TIES, pd.concat([TIES, TIES.sum().to_frame("received").T])),
    "Gesamt": (TIES, with_margins(TIES, "Gesamt").sort_index().sort_index(axis=1)),
}


@pytest.mark.parametrize("name", MARGINS)
@pytest.mark.parametrize("read", [as_multiplex, from_file])
def test_totals_are_found_by_arithmetic(name, read):
    inner, frame = MARGINS[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data, expected = read(frame), read(inner)
    assert sum(f"'{name}' sums the others" in str(one.message) for one in caught) == 1
    assert data.equals(expected)


def test_the_degrees_of_a_small_graph_are_totals_whatever_the_corner():
    path = nx.to_pandas_adjacency(nx.path_graph("abcd"))
    for corner in (0, np.nan, 6):
        frame = with_margins(path, "degree")
        frame.iloc[-1, -1] = corner
        assert warned("'degree' sums", from_arrays, frame) == from_arrays(path)


def test_a_stale_sum_and_a_second_row_of_sums_hide_no_totals():
    frame = with_margins(TIES, "Summe")
    stale = frame.copy()
    stale.loc["a", "b"] += 1
    assert warned("'Summe' sums", from_arrays, stale, directed=True).nodes == tuple(TIES)
    with warns("'(Summe|Gesamt)' sums"):
        assert from_arrays(with_margins(frame, "Gesamt")) == from_arrays(TIES)


def test_totals_of_bare_matrices_of_two_kinds_and_of_several_layers():
    frame = with_margins(TIES, "Summe")
    bare = warned("8 sums the others, but was read as a node", from_arrays, frame.to_numpy())
    assert bare == from_arrays(frame.to_numpy(), nodes=range(9))
    assert warned("'Summe'", from_arrays, [frame, TIES, frame]) == from_arrays([TIES] * 3)
    visits = TIES.iloc[:5].add_prefix("at ")
    for read in (from_arrays, from_file):
        with advice("'Summe' sums the others"):
            assert read(with_margins(visits, "Summe"), bipartite=True) == read(
                visits, bipartite=True
            )


def test_a_node_that_sums_the_others_by_chance_is_kept():
    frame = with_margins(TIES, "hub")
    assert len(from_arrays(frame, nodes=frame.index).nodes) == 9
    assert len(from_arrays([frame, pd.DataFrame(np.eye(9)[::-1], *frame.axes)]).nodes) == 9
    noise = np.random.default_rng(0).random((9, 6, 6))
    for alike in (np.ones_like(noise), 1e-12 * noise, 1e4 + noise):
        assert len(from_arrays(alike, directed=True).nodes) == 6
    for graph in (nx.star_graph(6), nx.wheel_graph(6), nx.complete_graph(6)):
        assert len(from_arrays(nx.to_numpy_array(graph)[::-1, ::-1]).nodes) == len(graph)


@pytest.mark.parametrize("index_col", [0, None])
def test_a_row_label_that_pandas_read_as_missing_is_named(index_col):
    frame = pd.DataFrame(CYCLE, ["US", "NA", "ZA"], ["US", "NA", "ZA"])
    with advice("made of 'NA'", ValueError) as message:
        as_multiplex(pd.read_csv(StringIO(frame.to_csv()), index_col=index_col))
    read = pd.read_csv(StringIO(frame.to_csv()), index_col=0)
    assert as_multiplex(message.run(frame=read)) == as_multiplex(frame) == from_file(frame)


@pytest.mark.parametrize("read", [as_multiplex, from_file])
@pytest.mark.parametrize(("typed", "order"), [("Anne", 1), ("Anne", -1), ("Mrs Lee", 1)])
def test_a_misspelt_row_is_named(read, typed, order):
    frame = pd.DataFrame(CYCLE, ["Ann", "Bo", "Cy"], ["Ann", "Bo", "Cy"]).iloc[::order]
    misspelt = frame.rename(index={"Ann": typed})
    with advice(f"row '{typed}'.*column 'Ann'") as message:
        read(misspelt)
    assert "crosstab" not in message.text
    assert read(message.run(frame=misspelt)) == read(frame)


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame, list])
def test_flattened_matrices_are_named(form):
    rows = np.random.default_rng(0).random((3, 66))
    with advice("triangles of 12 nodes", ValueError) as message:
        as_multiplex(form(rows))
    assert "bipartite" not in message.text
    data = as_multiplex(message.run(X=form(rows), squareform=squareform))
    assert (data.shape, data.values()[2, 0, 1]) == ((3, 12, 12), rows[2, 0])
    with advice("flattened matrices", ValueError) as message:
        as_multiplex(form(rows[:, :64]))
    assert as_multiplex(message.run(X=form(rows[:, :64]))).shape == (3, 8, 8)


def test_several_multiplexes_are_a_layer_each():
    graphs = {"work": nx.path_graph("abc"), "lunch": nx.DiGraph([("d", "b"), ("b", "c")])}
    graphs["lunch"].nodes["d"]["age"] = 30
    parts, whole = {name: from_graphs(x) for name, x in graphs.items()}, from_graphs(graphs)
    assert as_multiplex(parts) == whole
    assert as_multiplex(list(parts.values())) == from_graphs(list(graphs.values()))
    assert as_multiplex([whole, whole]).layers[1:3] == ((0, "lunch"), (1, "work"))
    warned("shares no node", as_multiplex, [parts["work"], from_table([(1, 2)])])


def test_a_multiplex_is_joined_again_from_its_layers():
    data = from_arrays({"x": 2 * CYCLE, "y": CYCLE.T}, nodes=NAMES).hide([("al", "cy")])
    teams = different_value(dict(zip(NAMES, "ppq", strict=True)))
    data = data.with_covariates({"team": teams, "gap": [CYCLE, 3 * CYCLE]})
    assert as_multiplex(list(data)).equals(data)
    visits = from_table({"x": [("a", "p"), ("b", "q")], "y": [("b", "p")]}, bipartite=True)
    assert as_multiplex(list(visits)) == visits
    with pytest.raises(ValueError, match="not the same ones"):
        as_multiplex([data[0], data[1].select_covariates([])])
    with pytest.raises(ValueError, match="different kinds"):
        as_multiplex([visits[0], from_table([("a", "p")])])
