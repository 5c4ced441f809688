"""Layers that count for more or less: by request, as cliques, and as repeats."""

import numpy as np
import pandas as pd
import pytest
from marks import any_advice, any_draws
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, log_loss, roc_auc_score

from lsmmn import LatentSpaceMultiplex, Multiplex, load
from lsmmn._validation.parameters import bind_model
from lsmmn.datasets import make_multiplex

N = 150
GROUPS = np.arange(N) % 3


def undirected(rng, chances):
    edges = np.triu(rng.random(np.shape(chances)) < chances, 1)
    return edges | edges.swapaxes(-1, -2)


def with_offices(seed, flipped=0.0, office=None):
    """Two layers that show three groups, and one of cliques by something else."""
    rng = np.random.default_rng(seed)
    office = rng.integers(5, size=N) if office is None else office
    usual = np.where(GROUPS[:, None] == GROUPS, 0.2, 0.02)
    cliques = np.where(office[:, None] == office, 1 - flipped, flipped / 10)
    return Multiplex.from_arrays(undirected(rng, [cliques, usual, usual]), layers=["office", 1, 2])


def settings_for(data, **parameters):
    return bind_model(LatentSpaceMultiplex.adaptive(**parameters).get_params(), data).settings


@any_advice
@pytest.mark.parametrize("weight", [0.25, 4.0])
def test_a_weight_scales_the_precision(weight):
    edges = undirected(np.random.default_rng(0), np.full((2, 60, 60), 0.3))
    model = LatentSpaceMultiplex(0, layer_weight={1: weight}, random_state=0).fit(edges)
    assert_array_equal(model.layer_weights_, [1, weight])
    expected = (1_770 * 0.3 * 0.7 * model.layer_weights_) ** -0.5
    assert_allclose(model.summary()["sd"][["alpha[0]", "alpha[1]"]], expected, rtol=0.15)
    # The criteria are those of the data, where each intercept costs about one unit.
    shares = edges.sum(axis=(1, 2)) / 3_540
    deviance = -3_540 * np.sum(shares * np.log(shares) + (1 - shares) * np.log1p(-shares))
    assert_allclose(model.dic() - deviance, 2 + 2 / weight, rtol=0.3)


def test_balanced_layers_have_the_same_say():
    data = Multiplex.from_arrays(
        undirected(np.random.default_rng(0), np.ones((60, 60)) * [[[0.1]], [[0.4]]])
    )
    says = settings_for(data, layer_weight="balanced").layer_weights * data._dyads.edge_counts
    assert_allclose(says, data.describe()["edges"].min())


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"layer_weight": {"ofice": 1}}, "must name layers"),
        ({"layer_weight": {1: 0}}, "select_layers"),
        ({"layer_weight": {1: np.nan}}, "must be a number"),
        ({"layer_weight": {1: 2}, "method": "gibbs"}, "lacks layer_weight"),
    ],
)
def test_bad_weights_are_refused(parameters, message):
    with pytest.raises(ValueError, match=message):
        LatentSpaceMultiplex(**parameters).fit(with_offices(0))


@any_advice
@any_draws
@pytest.mark.parametrize("flipped", [0.0, 0.1])
@pytest.mark.parametrize("make", [LatentSpaceMultiplex, LatentSpaceMultiplex.adaptive])
def test_cliques_leave_the_groups_and_are_still_predicted(make, flipped, tmp_path):
    rows = with_offices(1, flipped).by_dyad()
    model = make(n_draws=30, random_state=0).fit(rows[5_000:])
    assert model.layer_weights_[0] < 0.2
    assert_array_equal(model.layer_weights_[1:], 1)
    clusters = KMeans(3, n_init=10, random_state=0).fit_predict(model.embedding_)
    assert adjusted_rand_score(GROUPS, clusters) > 0.9
    test = rows[:5_000][[layer == "office" for layer, *_ in rows[:5_000].dyads]]
    assert roc_auc_score(test.y, model.predict_edges(test)) > 0.95
    model.save(tmp_path / "model")
    assert_array_equal(load(tmp_path / "model").predict_edges(test), model.predict_edges(test))
    drawn, seen = (x.describe()["edges"]["office"] for x in (*model.sample(1, 0), model._fit.data))
    assert_allclose(drawn, seen, rtol=0.05)


@any_advice
@any_draws
def test_a_new_nodes_cliques_cost_only_their_label():
    data = with_offices(2)
    model = LatentSpaceMultiplex.adaptive(method="vi", random_state=0).fit(data.by_node()[:140])
    n_dyads = 10 * 140 + 45
    score = model.score(data.select_layers(["office"]).by_node()[140:])
    assert_allclose(score * n_dyads, 10 * np.log(1 / 5), rtol=0.25)
    centres = np.array([model.embedding_[GROUPS[:140] == g].mean(axis=0) for g in range(3)])
    gaps = model.transform(data.by_node()[140:])[:, None] - centres
    assert np.mean(np.sum(gaps**2, axis=2).argmin(axis=1) == GROUPS[140:]) >= 0.8


def test_ordinary_layers_keep_their_weight():
    rng = np.random.default_rng(0)
    for data in (
        make_multiplex(80, 3, intercepts=4.0, random_state=0)[0],
        make_multiplex(80, 3, positions="mixture", cluster_std=0.1, intercepts=3.0, random_state=0)[
            0
        ],
        with_offices(0, office=np.arange(N) // 3),
        with_offices(0)[:1],
        Multiplex.from_arrays(undirected(rng, np.ones((60, 60)) * [[[0.95]], [[0.05]]])),
    ):
        assert not settings_for(data).is_weighted
    assert not settings_for(with_offices(0), layer_weight=None).is_weighted


def test_public_networks_keep_their_weights(shared):
    for path in (shared / "reference").glob("[gh][re]*/*.npz"):
        with np.load(path) as file:
            mask = file["observed" if "observed" in file else "train"]
            directed = np.broadcast_to(file["directed"], len(mask)).tolist()
            data = Multiplex.from_arrays(file["values"] > 0, mask=mask, directed=directed)
        assert not settings_for(data).is_weighted, path.name


@any_advice
@any_draws
def test_only_several_sets_of_repeats_count_as_one_each():
    rng = np.random.default_rng(0)
    bonds = 3 * rng.standard_normal((80, 80))
    questions = rng.random((3, 80, 80)) < expit(bonds - 5)
    answers = (
        questions[[0, 0, 1, 1, 1, 2]] & (rng.random((6, 80, 80)) < 0.95) & ~np.eye(80, dtype=bool)
    )
    data = Multiplex.from_arrays(answers)
    assert_allclose(settings_for(data).layer_weights, 1 / np.array([2, 2, 3, 3, 3, 1]))
    assert not settings_for(data[1:]).is_weighted
    rows = data.by_dyad()
    test, model = rows[:8_000], LatentSpaceMultiplex.adaptive(method="vi", random_state=0)
    loss = log_loss(test.y, model.fit(rows[8_000:]).predict_edges(test))
    assert_allclose(model.score(test), -loss, rtol=1e-3)
    assert loss < -model.set_params(layer_weight=None).fit(rows[8_000:]).score(test)
    assert not settings_for(data, pair_effects=False).is_weighted


@any_draws
def test_no_reciprocity_of_a_village_reads_backwards(shared):
    people, ties = (
        pd.read_csv(shared / "reference" / "villages" / name).query("village == 10")
        for name in ("households.csv", "nominations.csv")
    )
    data = Multiplex.from_edgelist(
        ties.drop(columns="village"), layer="relation", nodes=people.household, absent="isolated"
    ).with_respondents(people.household[people.answered].tolist())
    model = LatentSpaceMultiplex.adaptive(n_chains=2, n_draws=60, random_state=0).fit(data)
    rho = model.draws_["rho"]
    assert np.sum(model.layer_weights_ == 0.5) == 4
    assert np.all(rho.mean(axis=(0, 1)) > -rho.std(axis=(0, 1)))
    assert rho.mean() > 0
