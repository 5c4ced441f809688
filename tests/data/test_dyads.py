"""The sparse form against plain boolean arrays."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from lsmmn import Multiplex
from lsmmn._data import as_multiplex
from lsmmn._dyads.dyads import Dyads


@st.composite
def observations(draw):
    """Adjacency, mask and directedness, with absent nodes and few or many hidden dyads."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    n = draw(st.integers(1, 7))
    directed = np.array(draw(st.lists(st.booleans(), min_size=1, max_size=3)))
    shape = (len(directed), n, n)
    share = rng.choice([0.0, 0.2, 0.5, 0.8, 1.0], size=(len(directed), 1, 1))
    mask = (rng.random(shape) < share) & ~np.eye(n, dtype=bool)
    mask &= (rng.random((*shape[:2], 1)) < 0.9) & (rng.random((shape[0], 1, n)) < 0.9)
    adjacency = mask & (rng.random(shape) < 0.4)
    for array in (adjacency, mask):
        upper = np.triu(array[~directed])
        array[~directed] = upper | upper.transpose(0, 2, 1)
    return adjacency, mask, directed


def make(adjacency, mask, directed):
    return Multiplex.from_arrays(adjacency, mask=mask, directed=directed)


def counted_once(array, directed):
    return np.where(directed[:, None, None], array, np.triu(array))


@settings(max_examples=150)
@given(observations())
def test_every_query_agrees_with_the_arrays(case):
    adjacency, mask, directed = case
    data = make(*case)
    dyads = data._dyads
    assert_array_equal(data.to_arrays(), (adjacency, mask))
    grid = np.indices(mask.shape)
    assert_array_equal(dyads.is_observed(*grid), mask)
    assert_array_equal(dyads.is_edge(*grid), adjacency)
    assert_array_equal(dyads.degrees(), (adjacency.sum(axis=2), adjacency.sum(axis=1)))
    assert_array_equal((dyads.sends, dyads.receives), (mask.any(axis=2), mask.any(axis=1)))

    once = counted_once(mask, directed)
    assert_array_equal(dyads.counts, once.sum(axis=(1, 2)))
    assert_array_equal(dyads.edge_counts, (adjacency & once).sum(axis=(1, 2)))
    expected = np.array([*np.nonzero(once), adjacency[once]])
    assert_array_equal(np.hstack([np.empty((4, 0)), *dyads.chunks(5)]), expected)
    backwards = np.arange(once.sum())[::-1]
    assert_array_equal(dyads.at(backwards), expected[:, backwards])


@settings(max_examples=150)
@given(observations())
def test_equal_observations_give_equal_fields(case):
    adjacency, mask, directed = case
    dyads, n, edges = make(*case)._dyads, mask.shape[1], np.flatnonzero(adjacency)
    listing = Dyads.build(n, directed, edges=edges, exceptions=np.flatnonzero(mask), listed=True)
    hiding = Dyads.build(n, directed, edges=edges, exceptions=np.flatnonzero(~mask))
    assert dyads.equals(listing)
    assert dyads.equals(hiding)
    allowed = mask.any(axis=2)[:, :, None] & mask.any(axis=1)[:, None] & ~np.eye(n, dtype=bool)
    n_observed = counted_once(mask, directed).sum()
    n_hidden = counted_once(allowed, directed).sum() - n_observed
    assert len(dyads.exceptions) == min(n_observed, n_hidden)


@settings(max_examples=100)
@given(observations(), st.integers(0, 99))
def test_subsets_agree_with_indexing_the_arrays(case, seed):
    adjacency, mask, directed = case
    data, rng, n = make(*case), np.random.default_rng(seed), mask.shape[1]
    layers = rng.permutation(len(mask))[: rng.integers(1, len(mask) + 1)]
    nodes = rng.permutation(n)[: rng.integers(1, n + 1)]
    part = np.ix_(layers, nodes, nodes)
    expected = make(adjacency[part], mask[part], directed[layers])
    assert data[layers].select_nodes(nodes)._dyads.equals(expected._dyads)

    pairs = rng.integers(n, size=(4, 2))
    fewer = mask.copy()
    fewer[:, pairs[:, 0], pairs[:, 1]] = False
    fewer[~directed] &= fewer[~directed].transpose(0, 2, 1)
    assert data.hide(pairs) == as_multiplex(data, mask=fewer)
    assert_array_equal(data.hide(pairs).to_arrays(), (adjacency & fewer, fewer))


@pytest.mark.filterwarnings("ignore:.*have a blank or NaN weight")
@given(observations())
def test_a_table_of_all_observed_dyads_equals_the_arrays(case):
    adjacency, mask, directed = case
    k, i, j = np.indices(mask.shape).reshape(3, -1)
    table = {"layer": k, "from": i, "to": j, "weight": np.where(mask, adjacency, np.nan).ravel()}
    for unlisted in ("missing", "non_edge"):
        assert Multiplex.from_edgelist(table, directed=directed, unlisted=unlisted) == make(*case)


pytestmark = pytest.mark.filterwarnings("ignore:The mask hides")


def test_copies_stay_read_only():
    dyads = Dyads.build(4, [True, False], edges=[1, 18], exceptions=[2])
    for twin in (dyads, pickle.loads(pickle.dumps(dyads)), copy.deepcopy(dyads)):
        assert twin.equals(dyads)
        for array in (twin.directed, twin.sends, twin.receives, twin.edges, twin.exceptions):
            assert not array.flags.writeable


def test_a_huge_multiplex_is_ranked_without_being_listed():
    n = 200_000
    dyads = Dyads.build(n, [True, False], edges=[2], exceptions=[1])
    assert dyads.counts.tolist() == [n * (n - 1) - 1, n * (n - 1) // 2]
    ranks = [0, dyads.counts[0] - 1, dyads.counts[0], dyads.counts.sum() - 1]
    expected = [[0, 0, 2, 1], [0, n - 1, n - 2, 0], [1, 0, 1, 0], [1, n - 2, n - 1, 0]]
    assert_array_equal(np.transpose(dyads.at(ranks)), expected)
    with pytest.raises(IndexError):
        dyads.at([dyads.counts.sum()])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_nodes": 10**12}, "above the limit"),
        ({"n_nodes": 10**6, "directed": [True] * 100}, "nodes times layers"),
        ({"edges": [9]}, "outside"),
        ({"exceptions": [-1]}, "outside"),
        ({"sends": [[True]]}, "shape"),
        ({"directed": [False], "sends": [[True, True, False]]}, "must be equal"),
    ],
)
def test_impossible_fields_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Dyads.build(**{"n_nodes": 3, "directed": [True]} | arguments)
