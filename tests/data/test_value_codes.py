"""A value means the same from every source."""

from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from inputs import (
    PAIRS,
    SYMMETRIC,
    chain,
    from_arrays,
    from_graphs,
    from_table,
    table,
    warned,
    warns,
)
from numpy.testing import assert_array_equal
from scipy import sparse

from lsmmn import Multiplex
from lsmmn._data import as_multiplex
from lsmmn.covariates import sender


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


@pytest.mark.parametrize("value", [-1, 0, np.nan, "-1"])
def test_a_graphs_unused_values_are_pointed_out(value):
    graph = nx.Graph([(0, 1, {"value": 2}), (1, 2, {"value": value})])
    assert warned("weight='value'", as_multiplex, graph).n_edges == 2
    assert from_graphs(graph, weight=False).n_edges == 2


def test_a_graphs_weights_are_read_as_those_of_its_edge_list():
    graph = nx.DiGraph([(0, 1, {"weight": 3}), (1, 2, {"weight": 0}), (2, 0)])
    assert as_multiplex(graph) == from_table(nx.to_pandas_edgelist(graph).fillna(1))
    assert as_multiplex(graph).values()[0].tolist() == [[0, 3, 0], [0, 0, 0], [1, 0, 0]]
    assert as_multiplex(nx.Graph([(0, 1, {"Weight": 5})])).values().max() == 5
    spelt = [nx.Graph([(0, 1, {name: 5})]) for name in ("weight", "Weight")]
    assert as_multiplex(spelt).values()[:, 0, 1].tolist() == [5, 5]
    for weight, error in [(-1, ValueError), ("heavy", TypeError)]:
        graph.edges[0, 1]["weight"] = weight
        with pytest.raises(error, match="weight=False"):
            as_multiplex(graph)
        assert from_graphs(graph, weight=False).n_edges == 3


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


def test_tuples_of_numbers_are_categories_and_not_numbers_as_text():
    rooms = sender({"al": (1, 1), "bo": (1, 2), "cy": (2, 1)})
    assert len(from_table(PAIRS).with_covariates({"room": rooms}).covariates) == 2


def test_the_remedy_for_too_many_values_keeps_them():
    data = from_arrays(sparse.coo_array(([2.5], ([0], [1])), shape=(16_000, 16_000)))
    with pytest.raises(ValueError, match=r"to_networkx\(weight='weight'\)"):
        data.values()
    assert data.to_networkx(weight="weight")[0][0][1] == {"weight": 2.5}


@pytest.mark.parametrize("codes", [[9, 10, 11], [10, 11], [7, 8, 99]])
def test_several_survey_codes_are_pointed_out(codes):
    answers = SYMMETRIC.copy()
    answers[0, 1 : len(codes) + 1] = codes
    warned(f"of {', '.join(map(str, codes))}, .*NaN", from_arrays, answers, directed=True)


@pytest.mark.parametrize("top", [1, 4])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose, lambda a: np.maximum(a, a.T)])
def test_whole_lines_of_a_code_are_pointed_out(top, turn):
    rng = np.random.default_rng(0)
    answers = (rng.random((30, 30)) < 0.05) * rng.integers(1, top + 1, (30, 30))
    answers[[3, 11, 20]] = 9
    warned(f"up to {top}, and .* of 9", from_arrays, turn(answers))


def test_two_levels_of_tie_are_no_code():
    strong = np.random.default_rng(0).choice([0, 1, 10], (30, 30), p=[0.5, 0.2, 0.3])
    assert from_arrays(strong).values().max() == 10


@pytest.mark.parametrize(
    ("levels", "values"),
    [
        (["weak", "fair", "strong"], [3, 1, 2]),
        (["never", "monthly", "daily"], [2, 0, 1]),
        ([1, 5, 10], [10, 1, 5]),
    ],
)
def test_ordered_categories_are_read_by_their_order(levels, values):
    rows = chain(weight=pd.Categorical([levels[2], *levels[:2]], levels, ordered=True))
    sources = [rows, pytest.importorskip("pyarrow").table(rows)]
    if isinstance(levels[0], str):
        pl = pytest.importorskip("polars")
        sources.append(
            pl.DataFrame(rows.to_dict("list"), schema_overrides={"weight": pl.Enum(levels)})
        )
    for source in sources:
        assert_array_equal(np.diag(from_table(source).values()[0], 1), values)


def test_categories_without_an_order_are_no_values_and_a_blank_one_is_unobserved():
    with pytest.raises(TypeError, match="numbers only"):
        from_table(chain(weight=pd.Categorical(["weak", "strong"])))
    with warns("blank or NaN weight"):
        assert from_table(chain(weight=pd.Categorical(["weak", None], ordered=True))).n_dyads == 5
