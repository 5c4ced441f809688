import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

from lsmmn import Multiplex
from lsmmn.covariates import (
    absolute_difference,
    different_value,
    distance,
    node_sum,
    receiver,
    same_value,
    sender,
)

NODES = list("abcd")
X = np.arange(16.0).reshape(4, 4)
OFF_DIAGONAL = 1 - np.eye(4)
PLACES = np.array([[0, 0], [3, 4], [1, 1], [-2, 0.5]])
TEAMS = np.array(["red", "blue", "red", "green"])
DATA = Multiplex.from_networkx(nx.path_graph(NODES, nx.DiGraph)).with_node_attributes(
    {"team": TEAMS, "east": PLACES[:, 0], "north": PLACES[:, 1], "place": PLACES}
)


@pytest.mark.parametrize(
    "given",
    [
        X,
        X[None],
        X[:, :, None],
        X.tolist(),
        [sparse.csr_array(X)],
        pd.DataFrame(X),
        {"x0": pd.DataFrame(X, index=NODES, columns=NODES).iloc[::-1, [2, 0, 3, 1]]},
    ],
)
def test_matrices_are_aligned_and_not_transposed(given):
    covariates = DATA.with_covariates(given).covariates
    assert list(covariates) == ["x0"]
    assert_array_equal(np.asarray(covariates["x0"]), X * OFF_DIAGONAL)
    assert not covariates["x0"].symmetric
    assert X[1, 1] == 5


@pytest.mark.parametrize(
    ("recipe", "expected"),
    [
        (same_value("team"), (TEAMS[:, None] == TEAMS) * OFF_DIAGONAL),
        (same_value("team", "east"), np.zeros((4, 4))),
        (different_value(pd.Series(TEAMS, NODES)[::-1]), TEAMS[:, None] != TEAMS),
        (absolute_difference("east"), abs(PLACES[:, :1] - PLACES[:, 0])),
        (sender("east"), PLACES[:, :1] * OFF_DIAGONAL),
        (receiver("east"), PLACES[:, 0] * OFF_DIAGONAL),
        (node_sum("east"), (PLACES[:, :1] + PLACES[:, 0]) * OFF_DIAGONAL),
        (receiver("team", "red"), (TEAMS == "red") * OFF_DIAGONAL),
        (distance("east", "north"), cdist(PLACES, PLACES)),
        (distance(["east", "north"]), cdist(PLACES, PLACES)),
        (distance("place"), cdist(PLACES, PLACES)),
        (distance(dict(zip(NODES, PLACES, strict=True))), cdist(PLACES, PLACES)),
    ],
)
def test_helpers_match_their_formulas_and_follow_the_nodes(recipe, expected):
    data = DATA.with_covariates({"x": pickle.loads(pickle.dumps(recipe)), "matrix": expected})
    assert_allclose(np.asarray(data.covariates["x"]), expected)
    low, high = data.covariates["x"].bounds()
    assert low <= expected.min() <= expected.max() <= high
    for covariate in data.select_nodes(["d", "a", "c"]).covariates.values():
        assert_allclose(np.asarray(covariate), expected[np.ix_([3, 0, 2], [3, 0, 2])])
    assert pickle.loads(pickle.dumps(data)) == data


def test_covariates_are_added_selected_and_read_only():
    data = DATA.with_covariates([X, X.T]).with_covariates(2 * X)
    assert list(data.covariates) == ["x0", "x1", "x2"]
    assert list(data.select_covariates(["x2", "x0"]).covariates) == ["x2", "x0"]
    assert data.select_covariates([]) == DATA != data
    with pytest.raises(TypeError):
        data.covariates["x3"] = X
    with pytest.raises(ValueError, match="read-only"):
        np.asarray(data.covariates["x0"])[0, 1] = 1


def test_categories_are_compared_with_the_first():
    covariates = DATA.with_covariates({"team": sender("team")}).covariates
    assert list(covariates) == ["team[green]", "team[red]"]
    assert_array_equal(covariates["team[red]"], (TEAMS == "red")[:, None] * OFF_DIAGONAL)


def test_a_covariate_by_layer_follows_its_layers_and_nodes():
    stack = np.array([X, X.T, 2 * X]) * OFF_DIAGONAL
    data = Multiplex.from_arrays(stack > 5, nodes=NODES, layers=[*"uvw"], directed=True)
    forms = [stack, list(stack), stack.transpose(1, 2, 0), {"w": stack[2], "u": X, "v": X.T}]
    first, *others = (data.with_covariates({"x": form}) for form in forms)
    assert all(other == first for other in others)
    k, i, j = np.indices(stack.shape)
    assert_array_equal(first.covariates["x"].at(i, j, k), stack)
    part = pickle.loads(pickle.dumps(first[[2, 0]].select_nodes(["d", "b"])))
    assert_array_equal(part.covariates["x"], stack[np.ix_([2, 0], [3, 1], [3, 1])])
    stack[1, 0, 2] = np.nan
    assert data.hide([("a", "c")], "v").with_covariates({"x": stack}).covariates["x"].by_layer
    with pytest.raises(ValueError, match=r"\('a', 'c'\) in layer 'v'"):
        data.with_covariates({"x": stack})


def test_nan_matters_only_on_observed_dyads():
    holed = np.where(np.eye(4), np.nan, X)
    holed[2, 0] = np.nan
    assert np.isnan(DATA.hide([("c", "a")]).with_covariates(holed).covariates["x0"].at(2, 0))
    with pytest.raises(ValueError, match=r"'x0' is NaN.*\('c', 'a'\) in layer 0"):
        DATA.with_covariates(holed)


def test_an_asymmetric_covariate_of_an_undirected_layer_warns():
    with pytest.warns(UserWarning, match="mean of its two directions"):
        Multiplex.from_networkx(nx.path_graph(4), covariates=X)


@pytest.mark.parametrize(
    ("covariate", "message"),
    [
        (np.eye(3), "4 nodes"),
        (np.arange(4), "lsmmn.covariates"),
        (pd.DataFrame(X, index=list("wxyz"), columns=list("wxyz")), "matched by label"),
        (same_value("age"), "attribute 'age'"),
        (same_value({"a": 1, "b": np.nan, "c": pd.NA}), "'b', 'c', 'd'"),
        (same_value("place"), "hashable"),
        (sender("team", "pink"), "no node has"),
        ([X, X], "2 matrices, but the data has 1 layers"),
        ({"other": X}, "lacks the layers 0"),
        (distance("team"), "numbers"),
        (absolute_difference("place"), "use distance"),
    ],
)
def test_a_bad_covariate_names_its_cause(covariate, message):
    with pytest.raises((ValueError, TypeError), match=message):
        DATA.with_covariates({"x": covariate})
