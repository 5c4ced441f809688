"""What is refused at a size has a remedy that works at that size."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from marks import any_advice
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_val_score, train_test_split

from lsmmn import LatentSpaceMultiplex, Multiplex, compare, hold_out
from lsmmn.datasets import make_multiplex

pytestmark = any_advice


@pytest.fixture(scope="module")
def large():
    return make_multiplex(7_500, 1, n_edges=60_000, random_state=0)[0]


@pytest.fixture(scope="module")
def held_out(large):
    train, test = hold_out(large, random_state=0)
    return LatentSpaceMultiplex(method="vi", n_draws=4, random_state=0).fit(train), test


def test_splitters_point_to_hold_out(large, held_out):
    view = large.by_dyad()
    for split in (train_test_split, lambda X: cross_val_score(LatentSpaceMultiplex(), X)):
        with pytest.raises(ValueError, match=r"lsmmn\.hold_out"):
            split(view)
    assert view.shape == (7_500 * 7_499,)
    model, test = held_out
    assert roc_auc_score(test.y, model.predict_edges(test)) > 0.7


def test_compare_by_dic(held_out):
    model = held_out[0]
    assert list(compare([model], by="dic")["dic"]) == [model.dic()]
    with pytest.raises(ValueError, match="dic"):
        compare([model])


def test_arviz_names_a_remedy_that_works(held_out, monkeypatch):
    monkeypatch.setattr("lsmmn._utils.limits.MAX_DENSE_CELLS", 10**8)
    with pytest.raises(ValueError, match=r"dic\(\) or on the dyads of lsmmn\.hold_out"):
        held_out[0].to_arviz(log_likelihood=True)


@given(st.integers(0, 1000), st.floats(0.1, 0.9), st.floats(0.1, 0.9))
def test_hold_out_parts_the_observed_dyads(seed, density, share):
    rng = np.random.default_rng(seed)
    values = (rng.random((3, 14, 14)) < density).astype(float)
    values[0][rng.random((14, 14)) < 0.2] = np.nan
    values[1], values[2] = np.triu(values[1]) + np.triu(values[1], 1).T, np.nan
    data = Multiplex.from_arrays(values)
    train, test = hold_out(data, share, random_state=seed)

    def outcomes(view):
        return set(zip(view.dyads, view.y, strict=True))

    kept, hidden = outcomes(train.by_dyad()), outcomes(test)
    assert (kept | hidden, kept & hidden) == (outcomes(data.by_dyad()), set())
    for k in range(2):
        y = [y for dyad, y in hidden if dyad[0] == k]
        n_edges, n_others = data[k].n_edges, data[k].n_dyads - data[k].n_edges
        assert y.count(1) == round(share * n_edges)
        assert y.count(0) == round(share * min(n_edges, n_others))


def test_hold_out_of_nothing():
    with pytest.raises(ValueError, match="rounds to none"):
        hold_out(np.array([[0, 1], [0, 0]]))


def test_hold_out_of_everything():
    with pytest.raises(ValueError, match="none to fit"):
        hold_out(np.eye(4, k=1), 0.9)
