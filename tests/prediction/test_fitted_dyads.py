import naive
import networkx as nx
import numpy as np
import pytest
from certain import certain_fit
from numpy.testing import assert_allclose, assert_array_equal

from lsmmn._prediction import links, probabilities
from lsmmn.datasets import make_multiplex


def test_probabilities_and_score_are_posterior_means(fitted):
    data = fitted._fit.data
    expected, chance = naive.edge_probabilities(data, fitted.draws_), fitted.predict_proba()
    assert_allclose(chance, expected, atol=0.04)
    outcomes = np.where(data.to_arrays()[0], chance, 1 - chance)[naive.counted(data)]
    assert fitted.score(data) == pytest.approx(np.log(outcomes).mean())
    pairs = [(data.nodes[3], data.nodes[0]), (data.nodes[1], data.nodes[2])]
    assert_allclose(fitted.predict_edges(pairs), chance[:, [3, 1], [0, 2]])
    assert_allclose(fitted.predict_edges(pairs, data.layers[2]), chance[2, [3, 1], [0, 2]])
    rows = data.by_dyad()[:20]
    by_label = [fitted.predict_edges([pair], layer)[0] for layer, *pair in rows.dyads]
    assert_allclose(fitted.predict_edges(rows), by_label)
    with pytest.raises(ValueError, match="'nobody' is not among"):
        fitted.predict_edges([("nobody", data.nodes[0])])


@pytest.mark.parametrize("k", [0, 1])
@pytest.mark.parametrize("all_pairs", [0, links.ALL_PAIRS])
def test_top_missing_links(rich, monkeypatch, k, all_pairs):
    monkeypatch.setattr(links, "ALL_PAIRS", all_pairs)
    data = rich._fit.data
    chance = rich.predict_proba()[k] * ~data.to_arrays()[0][k]
    chance = chance if data.directed[k] else np.triu(chance)
    table = rich.top_missing_links(data.layers[k], 5)
    assert_allclose(table["probability"], np.sort(chance, axis=None)[:-6:-1])
    assert_allclose(rich.predict_edges(table.iloc[:, :2], data.layers[k]), table["probability"])


def test_the_fine_rule_visits_few_dyads_in_all_draws(monkeypatch):
    data, _ = make_multiplex(64, 2, random_state=0)
    model = certain_fit(data, ["bernoulli"] * 2, 600, pair_effects=True, pair_rule="fine")[0]
    quick, asked = probabilities.pair_chances, {}

    def counted(distribution, k, i, j):
        asked[distribution.parameters["z"].shape[-1]] = len(k)
        return quick(distribution, k, i, j)

    monkeypatch.setattr(probabilities, "pair_chances", counted)
    table = model.top_missing_links(0)
    assert max(asked) == 150 and asked[150] < asked[1] / 2
    edges, chance = data.to_arrays()[0], model.predict_proba()
    assert_allclose(table["probability"], np.sort(chance[0][~edges[0]])[:-11:-1])
    outcomes = np.where(edges, chance, 1 - chance)[naive.counted(data)]
    assert model.score(data) == pytest.approx(np.log(outcomes).mean())
    assert asked[150] == data.n_dyads


def test_samples_follow_the_probabilities(fitted):
    data, samples = fitted._fit.data, fitted.sample(400, random_state=0)
    adjacency, masks = np.swapaxes([sample.to_arrays() for sample in samples], 0, 1)
    assert np.all(masks == data.to_arrays()[1])
    assert samples[0].nodes == data.nodes
    assert_allclose(adjacency.mean(axis=0), fitted.predict_proba() * masks[0], atol=0.12)


def test_known_nodes_get_their_fitted_positions(plain):
    data = plain._fit.data
    assert_array_equal(plain.transform(data), plain.embedding_)
    assert_array_equal(plain.transform(nx.path_graph([5, 2, 9])), plain.embedding_[[5, 2, 9]])


def test_unnamed_layers_are_known_only_if_they_agree(plain):
    data = plain._fit.data
    graphs = list(data.to_networkx().values())
    renamed = dict(zip("abc", graphs, strict=True))
    assert plain.score(graphs) == pytest.approx(plain.score(data))
    assert plain.score(renamed) < plain.score(data)
    assert plain.score(graphs[::-1][::2]) == pytest.approx(
        plain.score({"c": graphs[2], "a": graphs[0]})
    )
