"""Groups and respondents in the data, and the likelihood that they give."""

import naive
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsmmn import Multiplex
from lsmmn._dyads.keys import encode
from lsmmn._dyads.presence import Presence
from lsmmn._kernels.binomial_tiles import pack_binomial
from lsmmn._kernels.choice import choose_kernel, node_order, pack
from lsmmn._kernels.pair_sample import sample_pairs
from lsmmn._model.build import build_model

ROOMS = list("abcabcaabbaaaaaaabb")
DIFFERING = {"groups_differ": True, "signed_covariates": True}


def in_rooms(data):
    with pytest.warns(UserWarning, match="edges join two groups"):
        return data.with_node_attributes({"room": ROOMS}).within("room")


@given(st.integers(0, 10_000), st.booleans(), st.integers(1, 4))
def test_allowed_dyads_are_numbered_in_key_order(seed, bipartite, n_groups):
    rng, n, directed = np.random.default_rng(seed), 9, np.array([True, False, True])
    sends, receives = rng.random((2, 3, n)) < 0.8
    receives[1], groups = sends[1], rng.integers(n_groups, size=n)
    kinds = rng.random(n) < 0.5 if bipartite else None
    can = (groups[:, None] == groups) & (
        kinds[:, None] != kinds if bipartite else ~np.eye(n, dtype=bool)
    )
    allowed = sends[:, :, None] & receives[:, None] & can
    presence = Presence(directed, sends, receives, kinds, groups)
    np.testing.assert_array_equal(presence.partners(), [allowed.sum(2), allowed.sum(1)])
    allowed[1] = np.triu(allowed[1])
    ranks = np.arange(allowed.sum())
    np.testing.assert_array_equal(presence.at(ranks), np.nonzero(allowed))
    np.testing.assert_array_equal(presence.rank(encode(n, directed, *np.nonzero(allowed))), ranks)


@pytest.mark.parametrize("hidden", [0.2, 0.8])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        DIFFERING,
        DIFFERING | {"sender": "shared"},
        DIFFERING | {"covariate_effects": "per_layer"},
        DIFFERING | naive.ADAPTIVE,
    ],
)
def test_within_gives_the_likelihood_of_the_equal_mask(settings, hidden):
    whole = naive.random_problem(0, len(ROOMS), covariates=(True, True), hidden=hidden)[0]
    data, (edges, mask) = in_rooms(whole), whole.to_arrays()
    mask &= np.equal.outer(ROOMS, ROOMS)
    masked = Multiplex.from_arrays(np.where(mask, edges, np.nan), directed=whole.directed)
    np.testing.assert_array_equal(data.to_arrays(), masked.to_arrays())
    model, plain = (
        build_model(x._dyads, list(whole.covariates.values()), **settings) for x in (data, masked)
    )
    state = 0.2 + 0.5 * np.random.default_rng(0).random(model.layout.size)
    exact = pack(model).likelihood()
    assert exact.value(state) == pytest.approx(naive.log_likelihood(data, model, state))
    if choose_kernel(model) == "binomial":
        stars = pack_binomial(model, node_order(model), stars=True).likelihood()
        assert stars.value(state) == pytest.approx(2 * exact.value(state))
    gradient = naive.finite_differences(exact.value, state)
    np.testing.assert_allclose(exact.gradient(state)[1], gradient, atol=1e-5)
    sampled = sample_pairs(model).likelihood().gradient(state, seed=0)[1]
    np.testing.assert_allclose(sampled, gradient, atol=5e-3)
    state[model.layout.groups : model.layout.alpha] = 0
    same = np.concatenate([state[model.table.slices[block.name]] for block in plain.table])
    assert exact.value(state) == pytest.approx(pack(plain).likelihood().value(same))


def test_dyads_between_groups_take_no_room():
    def n_tiles(n_groups):
        graph = nx.disjoint_union_all([nx.cycle_graph(20)] * n_groups)
        rooms = {"room": {node: node // 20 for node in graph}}
        data = Multiplex.from_networkx([graph]).with_node_attributes(rooms).within("room")
        assert len(data._dyads.exceptions) == 0
        return len(pack(build_model(data._dyads)).row)

    assert n_tiles(200) == 10 * n_tiles(20)


def test_groups_follow_their_nodes_and_layers():
    data = in_rooms(naive.random_problem(0, len(ROOMS), hidden=0.0)[0])
    part = data.select_nodes([4, 2, 1, 5])[0]
    assert part.groups == ("b", "c", "b", "c")
    assert part.n_dyads == 4
    assert data.by_node()[[2, 0]].groups.tolist() == [2, 0]
    with pytest.warns(UserWarning, match="edges join two groups"):
        halves = data.with_node_attributes({"half": np.arange(19) < 9}).within("half")
    assert halves.groups[:2] == (("a", True), ("b", True))


@pytest.mark.parametrize(
    ("name", "message"), [("class", "the nodes have 'room'"), ("room", "nodes 2 have no 'room'")]
)
def test_every_node_needs_a_group(name, message):
    data = Multiplex.from_networkx([nx.path_graph(3)]).with_node_attributes({"room": {0: 1, 1: 1}})
    with pytest.raises(ValueError, match=message):
        data.within(name)


@pytest.fixture
def answers():
    edges = np.zeros((2, 4, 4))
    edges[0, [0, 0, 1], [1, 2, 3]] = edges[1, [0, 2], [2, 0]] = 1
    return Multiplex.from_arrays(edges, layers=["likes", "meets"], directed=[True, False])


def test_those_who_did_not_answer_named_nobody_that_we_know_of(answers):
    expected = np.tile(~np.eye(4, dtype=bool), (2, 1, 1))
    expected[0, 2:] = expected[1, 2:, 2:] = False
    np.testing.assert_array_equal(answers.with_respondents([0, 1]).to_arrays()[1], expected)
    expected[1] = ~np.eye(4, dtype=bool)
    for data in (
        answers.with_respondents([0, 1], "likes"),
        answers.with_respondents({"likes": pd.Series([True, True, False, False])}),
    ):
        np.testing.assert_array_equal(data.to_arrays()[1], expected)
    with pytest.warns(UserWarning, match="1 of the 4 edges come from nodes that are not among"):
        answers.with_respondents([0])


def test_the_attribute_sends_masks_as_in_a_graph(answers):
    data = answers[0].with_node_attributes({"sends": {2: False, 3: False}})
    graph = answers.to_networkx()["likes"]
    nx.set_node_attributes(graph, {2: False, 3: False}, "sends")
    np.testing.assert_array_equal(data.to_arrays(), Multiplex.from_networkx([graph]).to_arrays())
    assert data.n_dyads == 6
