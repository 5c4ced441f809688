"""Splitting by layer, node and dyad with scikit-learn's own tools."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_val_score, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.utils import _safe_indexing

from lsmmn import Multiplex
from lsmmn._data import as_multiplex
from lsmmn._data.views import scramble

ADJACENCY = np.random.default_rng(0).random((4, 12, 12)) < 0.3
DATA = as_multiplex(ADJACENCY)
ROWS = {
    "layer": (DATA, lambda part: list(part.layers)),
    "node": (DATA.by_node(), lambda part: list(part.nodes)),
    "dyad": (DATA.by_dyad(), lambda part: part.dyads),
}


class CountDyads(BaseEstimator):
    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return as_multiplex(X).n_dyads


class NodeParity(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return np.array(X.nodes)[:, None] % 2


@pytest.mark.parametrize(("whole", "labels"), ROWS.values(), ids=ROWS)
def test_rows_are_indexed_like_a_list(whole, labels):
    expected = labels(whole)
    for key in ([3, 0, -2], np.array([2, 1]), slice(1, 3), np.arange(len(whole)) % 2 == 0):
        part = _safe_indexing(whole, key)
        assert labels(part) == _safe_indexing(expected, key)
        assert labels(part[[1, 0]]) == labels(part)[1::-1]
        assert labels(pickle.loads(pickle.dumps(part))) == labels(part)
    assert labels(whole[::-1][[0, 2]]) == [expected[-1], expected[-3]]
    train, test = train_test_split(whole, random_state=0)
    assert sorted(labels(train) + labels(test)) == sorted(expected)
    with pytest.raises(IndexError):
        whole[len(whole)]
    with pytest.raises(TypeError, match="by label"):
        whole["a"]
    with pytest.raises(TypeError, match="not an array"):
        np.asarray(whole)


@pytest.mark.parametrize(("rows", "n_dyads"), [("layer", 132), ("node", 24), ("dyad", 132)])
def test_each_fold_holds_only_its_own_dyads(rows, n_dyads):
    folds = KFold(4, shuffle=True, random_state=0)
    assert_array_equal(cross_val_score(CountDyads(), ROWS[rows][0], cv=folds), [n_dyads] * 4)


def test_a_pipeline_keeps_nodes_and_targets_together():
    pipeline = make_pipeline(NodeParity(), LogisticRegression())
    assert cross_val_score(pipeline, DATA.by_node(), np.arange(12) % 2, cv=3).min() == 1


def test_an_indexed_layer_keeps_its_label_as_a_name():
    assert not DATA._named_layers
    assert (DATA[2].layers, DATA[2]._named_layers) == ((2,), True)
    assert [part.layers for part in DATA] == [(0,), (1,), (2,), (3,)]


def test_a_node_view_takes_covariates_of_the_whole():
    x = np.arange(144.0).reshape(12, 12)
    part = as_multiplex(DATA.by_node()[[7, 2]], covariates=x)
    assert part.nodes == (7, 2)
    assert_array_equal(np.asarray(part.covariates["x0"]), [[0, x[7, 2]], [x[2, 7], 0]])


def test_a_dyad_view_keeps_all_nodes_and_knows_its_outcomes():
    view = DATA.by_dyad()[np.random.default_rng(0).permutation(DATA.n_dyads)[:40]]
    part = as_multiplex(view)
    assert part.nodes == DATA.nodes
    assert_array_equal(view.y, [ADJACENCY[dyad] for dyad in view.dyads])
    assert sorted(part.by_dyad().dyads) == sorted(view.dyads)
    assert part.n_edges == view.y.sum()


def test_the_dyads_of_a_huge_multiplex_are_listed_only_on_request():
    n = 100_000
    data = Multiplex.from_arrays(sparse.eye_array(n, k=1), directed=True)
    view = data.by_dyad()
    assert len(view) == n * (n - 1)
    assert view[1:][[-1, 0]].dyads == view[-1].dyads + view[1].dyads
    assert len(set(view[:1000].dyads)) == 1000
    assert as_multiplex(view) is data
    with pytest.raises(ValueError, match="sample"):
        _ = view.y


@given(st.integers(1, 3000))
def test_scrambling_is_a_permutation(count):
    assert sorted(scramble(np.arange(count), count)) == list(range(count))


def test_unshuffled_folds_of_dyads_are_like_random_ones():
    data = Multiplex.from_arrays(np.ones((3, 56, 56)), directed=True)
    k, i, j = np.transpose(data.by_dyad()[: data.n_dyads // 5].dyads)
    for cells in (k * 56 + i, k * 56 + j):
        assert np.bincount(cells).std() == pytest.approx(np.sqrt(55 * 0.2 * 0.8), rel=0.2)
