"""Valued and bipartite ``Dyads`` against plain arrays."""

import pickle

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from lsmmn._dyads import subsets
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.subsets import orient


@st.composite
def observations(draw):
    """Values, mask, directedness and kinds, with absent nodes and few or many hidden dyads."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    n, directed = rng.integers(1, 9), rng.random(rng.integers(1, 4)) < 0.5
    shape = (len(directed), n, n)
    kinds = rng.random(n) < 0.5 if draw(st.booleans()) else None
    mask = (rng.random(shape) < rng.choice([0.3, 0.8, 1.0])) & ~np.eye(n, dtype=bool)
    mask &= (rng.random((*shape[:2], 1)) < 0.9) & (rng.random((shape[0], 1, n)) < 0.9)
    if kinds is not None:
        mask &= kinds[:, None] != kinds
        mask[directed] &= kinds
    values = mask * rng.choice(
        draw(st.sampled_from([[0.0, 1.0], [0, 1, 2.5], [-2.0, 0, 1]])), shape
    )
    for array in (values, mask):
        upper = np.triu(array[~directed])
        array[~directed] = upper + upper.transpose(0, 2, 1)
    return values, mask, directed, kinds


def make(values, mask, directed, kinds):
    cells, hidden = np.arange(values.size)[::-1], np.flatnonzero(~mask)
    given = {"edges": cells, "values": values.ravel()[cells], "exceptions": hidden, "kinds": kinds}
    return Dyads.build(mask.shape[1], directed, **given)


@settings(max_examples=200)
@given(observations())
def test_every_query_agrees_with_the_arrays(case):
    values, mask, directed, kinds = case
    dyads, grid = pickle.loads(pickle.dumps(make(*case))), np.indices(mask.shape)
    assert_array_equal(dyads.value_at(*grid), values)
    assert_array_equal(dyads.is_observed(*grid), mask)
    assert (dyads.values is None) == (values[values > 0] == 1).all()
    once = np.where(directed[:, None, None], mask, np.triu(mask))
    assert_array_equal(dyads.counts, once.sum(axis=(1, 2)))
    assert_array_equal(dyads.at(np.arange(once.sum())), [*np.nonzero(once), values[once] > 0])
    for k in range(len(mask)):
        assert_array_equal(dyads.layer_values(k), values[k])
        assert_array_equal(dyads.layer_arrays(k), (values[k] > 0, mask[k]))
        senders, receivers, twice = dyads.sides(k)
        product = np.outer(senders, receivers) & dyads.can_link(*grid[1:, 0])
        assert product.sum() == dyads.presence.counts()[k] * (1 + twice)
        assert (product if directed[k] else product | product.T)[mask[k]].all()
    everywhere = dyads.with_values(np.arange(mask.size), -values.ravel())
    assert everywhere.equals(make(-values, mask, directed, kinds))


@settings(max_examples=150)
@given(observations(), st.integers(0, 99))
def test_subsets_agree_with_indexing_the_arrays(case, seed):
    values, mask, directed, kinds = case
    dyads, rng, n = make(*case), np.random.default_rng(seed), mask.shape[1]
    layers, nodes = rng.permutation(len(mask)), rng.permutation(n)[: rng.integers(1, n + 1)]
    part = np.ix_(layers, nodes, nodes)
    expected = make(
        values[part], mask[part], directed[layers], None if kinds is None else kinds[nodes]
    )
    assert subsets.take_nodes(subsets.take_layers(dyads, layers), nodes).equals(expected)
    singles = [subsets.take_layers(dyads, np.array([k])) for k in range(len(mask))]
    assert subsets.stack(singles).equals(dyads)
    inside = np.isin(np.arange(n), nodes)
    fewer = mask & np.outer(inside, inside)
    expected = make(values, fewer, directed, kinds)
    assert subsets.among(dyads, inside).equals(expected)
    assert subsets.hide(dyads, np.flatnonzero(~fewer)).equals(expected)
    assert subsets.keep(dyads, np.flatnonzero(fewer)).equals(expected)
    for layer in singles:
        if not layer.directed[0]:
            assert orient(orient(layer, True), False).equals(layer)
