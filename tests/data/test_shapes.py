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
    chain,
    edges,
    from_arrays,
    from_graphs,
    from_table,
    table,
    warned,
    warns,
)
from scipy import sparse

from lsmmn._data import as_multiplex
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
    assert warned("If they are layers", from_table, cells) == from_table(
        cells, source="u", target="v"
    )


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
