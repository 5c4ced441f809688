"""Panels as they are collected: with silent nodes, on each group's dates, as attributes change."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from marks import any_advice, any_draws
from numpy.testing import assert_allclose, assert_array_equal

from lsmmn import LatentSpaceMultiplex, Multiplex, load
from lsmmn._advice.misfit import weak_reference
from lsmmn._model import likelihood
from lsmmn.covariates import absolute_difference, same_value, sender
from lsmmn.datasets import make_multiplex
from lsmmn.metrics import predictive_check

pytestmark = any_advice
QUICK = {"method": "langevin", "random_state": 0}
SHORT = QUICK | {"n_warmup": 20, "n_draws": 20}


def markov_chain(n, n_waves, rng):
    """Return waves in which the last tie adds 3, and nothing else matters."""
    edges = rng.random((n_waves, n, n)) < 0.09
    for wave in range(1, n_waves):
        edges[wave] = rng.logistic(size=(n, n)) < 3 * edges[wave - 1] - 3
    return edges & ~np.eye(n, dtype=bool)


@pytest.mark.parametrize("shape", [(5, 130, 1), (5, 130, 130)], ids=["rows", "dyads"])
def test_an_unobserved_tie_is_not_an_absent_one(shape):
    rng = np.random.default_rng(0)
    edges = np.where(rng.random(shape) < 0.2, np.nan, markov_chain(130, 5, rng))
    data = Multiplex.from_arrays(edges, directed=True).with_waves()
    effects = LatentSpaceMultiplex(0, memory=True, **QUICK).fit(data).effects()
    assert np.all(np.abs(effects.effect - [3, 0, 0]) < 3.5 * effects.sd) and effects.sd.max() < 0.2


@pytest.fixture(scope="module")
def answers():
    rng = np.random.default_rng(0)
    rows = [(room, *x) for room in range(3) for x in np.argwhere(markov_chain(14, 4, rng))]
    table = pd.DataFrame(rows, columns=["room", "wave", "source", "target"])
    return table[(table.room != 1) | (table.wave != 2)]  # one room missed a wave


def dated(answers, days_apart):
    days = 91 * answers.wave + days_apart * answers.room
    return answers.assign(wave=pd.Timestamp("2024-01-08") + pd.to_timedelta(days, "D"))


def read(table):
    return Multiplex.from_edgelist(table, group="room", wave="wave", absent="isolated")


@pytest.mark.parametrize("days_apart", [1, 7, 30])
def test_groups_on_their_own_dates_give_what_equal_dates_give(answers, days_apart):
    equal, table = read(dated(answers, 0)), dated(answers, days_apart)
    assert read(table) == equal and equal.times == (0, 1, 2, 3)
    rooms = {
        room: Multiplex.from_edgelist(own.drop(columns="room"), wave="wave", absent="isolated")
        for room, own in table.groupby("room")
    }
    joined = Multiplex.join(rooms, keys="groups").select_nodes(equal.nodes)
    assert joined.waves == equal.waves
    assert_array_equal(joined.to_arrays(), equal.to_arrays())


def test_groups_that_share_a_calendar_or_follow_each_other_keep_their_waves(answers):
    assert read(answers).waves == (0, 1, 2, 3)
    assert len(read(answers.assign(wave=answers.wave + 4 * answers.room)).waves) == 11


@any_draws
def test_a_groups_own_date_still_names_its_wave(answers, tmp_path):
    table = dated(answers, 1)
    data, date = read(table), pd.Timestamp("2024-01-10")
    asked = data.with_respondents([x for x in data.nodes if x[0] == 2], layer=date)
    assert asked == data
    assert data.hide([((2, 0), (2, 1))], date) == data.hide([((2, 0), (2, 1))], data.waves[0])
    LatentSpaceMultiplex(0, memory=True, **SHORT).fit(data).save(tmp_path / "model")
    model = load(tmp_path / "model")
    assert model.predict_edges([((2, 0), (2, 1))], date) == model.predict_edges(
        [((2, 0), (2, 1))], data.waves[0]
    )
    by_date = {date: np.ones((42, 42)) for date in table.wave}
    with pytest.raises(ValueError, match="those of a round are one wave"):
        data.with_covariates({"x": by_date})


@pytest.fixture(scope="module")
def habits():
    """Graphs by wave, in which those who smoke alike in that wave have 2 more in log-odds."""
    rng, graphs = np.random.default_rng(0), {}
    smokes = rng.integers(2, size=(3, 40))
    for wave, own in enumerate(smokes):
        edges = rng.logistic(size=(40, 40)) < 2 * (own[:, None] == own) - 2
        graphs[wave] = nx.DiGraph(edges & ~np.eye(40, dtype=bool))
        nx.set_node_attributes(graphs[wave], dict(enumerate(own.tolist())), "smokes")
    return graphs, smokes


def test_an_attribute_that_changes_gives_a_covariate_by_wave(habits, tmp_path):
    graphs, smokes = habits
    data = Multiplex.from_networkx(graphs, weight=False).with_waves()
    parts = {wave: Multiplex.from_networkx([x], weight=False) for wave, x in graphs.items()}
    by_hand = data.with_node_attributes({"smokes": smokes[0]})
    for wave in (1, 2):
        by_hand = by_hand.with_node_attributes({"smokes": smokes[wave]}, layer=wave)
    model = LatentSpaceMultiplex(0, **QUICK).fit(data.with_covariates({"x": same_value("smokes")}))
    assert model.effects().effect["x"] == pytest.approx(2, abs=0.25)
    model.save(tmp_path / "model")
    expected = (smokes[:, :, None] == smokes[:, None]) & ~np.eye(40, dtype=bool)
    for each in (
        Multiplex.join(parts, keys="waves"),
        Multiplex.from_networkx(data.to_networkx()),
        by_hand,
        load(tmp_path / "model").sample(random_state=0)[0],
    ):
        part = each.select_nodes(range(5, 40))[[2, 0]].with_covariates({"x": same_value("smokes")})
        assert_array_equal(part.covariates["x"], expected[[2, 0], 5:, 5:])
    # A forecast goes on from the last wave's values.
    assert_allclose(
        *(model.forecast(covariates={"x": x}) for x in (same_value("smokes"), expected[2]))
    )
    with pytest.raises(ValueError, match="'smokes' differs between the layers"):
        data.within("smokes")


def test_a_changing_attribute_is_needed_only_where_the_node_is(habits):
    graphs = {wave: graph.copy() for wave, graph in habits[0].items()}
    graphs[1].remove_node(3)
    Multiplex.from_networkx(graphs, covariates={"x": sender("smokes")})
    del graphs[2].nodes[4]["smokes"]
    with pytest.raises(ValueError, match="nodes 4 in some layers"):
        Multiplex.from_networkx(graphs, covariates={"x": sender("smokes")})
    data = Multiplex.from_networkx(graphs, covariates={"x": sender("smokes", missing="indicator")})
    assert np.unique(np.argwhere(data.covariates["x[unknown]"])[:, :2], axis=0).tolist() == [[2, 4]]


@any_draws
def test_a_true_model_with_memory_passes_its_check():
    data = Multiplex.from_arrays(markov_chain(40, 5, np.random.default_rng(0))).with_waves()
    model = LatentSpaceMultiplex(0, memory=True, **QUICK).fit(data)
    table = predictive_check(model, 40, random_state=0).table.query("statistic == 'overlap'")
    assert table.flagged.sum() <= 1
    assert_allclose(table["mean"], table.observed, rtol=0.2)


@any_draws
def test_a_future_wave_that_a_node_has_left():
    data = make_multiplex(12, 1, n_waves=3, random_state=0)[0]
    data = data.with_covariates({"x": absolute_difference(np.arange(12.0))})
    model, stayed = LatentSpaceMultiplex(**SHORT).fit(data[:2]), [x for x in range(12) if x != 4]
    rows = data[2].select_nodes(stayed).by_dyad()
    expected = [model.forecast()[0][source, target] for _, source, target in rows.dyads[:5]]
    assert_allclose(model.predict_proba(rows)[:5, 1], expected)


@any_draws
def test_a_future_wave_is_drawn_at_the_cost_of_its_edges(monkeypatch):
    data = make_multiplex(1500, 1, n_waves=2, n_edges=6_000, memory=True, random_state=0)[0]
    model = LatentSpaceMultiplex(memory=True, method="vi", n_warmup=80, random_state=0).fit(data)
    visited, predict = [], likelihood.linear_predictor
    for module in ("likelihood", "simulate"):
        monkeypatch.setattr(
            f"lsmmn._model.{module}.linear_predictor",
            lambda *x: visited.append(len(x[2])) or predict(*x),
        )
    drawn = model.sample(steps=1, random_state=0)[0]
    assert 1_000 < drawn.n_edges < sum(visited) < 1500**2 / 10


@any_draws
def test_one_unnamed_relation_has_its_row():
    data = make_multiplex(15, 3, covariates=1, random_state=0)[0].with_waves()
    model = LatentSpaceMultiplex(covariate_effects="per_layer", **SHORT).fit(data)
    assert model.effects().effect["x0[None]"] == pytest.approx(-model.covariate_coef_[0, 0])


@any_draws
@pytest.mark.parametrize("reference", ["auto", None])
def test_a_complete_wave_is_no_reason_to_change_the_reference(reference):
    edges = make_multiplex(15, 3, intercepts=1.0, random_state=0)[0].to_arrays()[0]
    edges[1] = ~np.eye(15, dtype=bool)
    data = Multiplex.from_arrays(edges, directed=True).with_waves()
    assert not weak_reference(LatentSpaceMultiplex(reference=reference, **SHORT).fit(data)._fit)
