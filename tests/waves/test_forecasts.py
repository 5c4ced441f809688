import naive
import numpy as np
import pytest
from marks import any_advice, any_draws
from scipy.special import expit
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_score

import lsmmn
from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn._advice.misfit import short_memory
from lsmmn._data import as_multiplex
from lsmmn._prediction.future import after_steps
from lsmmn.datasets import make_multiplex
from lsmmn.metrics import procrustes_correlation
from lsmmn.plotting import plot_coefficients, plot_trajectories

pytestmark = [any_advice, any_draws]
SHORT = {"n_draws": 50, "n_warmup": 30, "n_chains": 2, "random_state": 0}
TERMS = {"memory": True, "reciprocity": True, "pair_effects": True, "sender": "per_layer"}


@pytest.fixture(scope="module")
def data():
    settings = {"n_waves": 5, "intercepts": -1.0, "directed": [True, False], "absent": 0.1}
    return make_multiplex(14, 2, random_state=0, **settings, **TERMS)[0]


def fit(X, **settings):
    return LatentSpaceMultiplex.adaptive(**{"memory": True} | SHORT | settings).fit(X)


@pytest.fixture(scope="module")
def model(data):
    return fit(data.by_wave()[:3], layer_positions=True)


def test_a_forecast_of_too_many_dyads_names_the_argument_that_works(model, monkeypatch):
    whole = model.forecast()
    monkeypatch.setattr("lsmmn._utils.limits.MAX_DENSE_CELLS", 100)
    with pytest.raises(ValueError, match="pairs="):
        model.forecast()
    np.testing.assert_allclose(model.forecast(pairs=[(0, 1)])[:, 0], whole[:, 0, 1], rtol=1e-5)


@pytest.mark.parametrize("method", ["hmc", "langevin", "vi"])
def test_every_method_recovers_memory_and_drifting_intercepts(method):
    data, truth = make_multiplex(
        40, 2, n_waves=6, memory=[1.5, 0.0, 0.0], intercepts=-0.5, drift=0.6, random_state=1
    )
    model = LatentSpaceMultiplex(memory=True, method=method, random_state=0).fit(data)
    assert model.converged_
    np.testing.assert_allclose(model.memory_coef_.mean(axis=0), [1.5, 0, 0], atol=0.6)
    steps = [np.diff(x.reshape(2, 6)) for x in (model.intercepts_, truth.alpha)]
    assert np.sqrt(np.mean(np.subtract(*steps) ** 2)) < 0.25
    assert procrustes_correlation(model.embedding_, truth.z) > 0.9


@pytest.mark.parametrize("method", ["hmc", "langevin", "vi"])
@pytest.mark.parametrize("family", naive.VALUED)
def test_every_family_is_one_for_all_waves(method, family):
    data = make_multiplex(12, 2, n_waves=3, family={1: family}, memory=True, random_state=0)[0]
    model = fit(data, family={1: family}, method=method, layer_positions=True, n_draws=10, n_init=4)
    first, *others = (model.families_[1, wave] for wave in range(3))
    assert first["family"] == family
    np.testing.assert_equal(others, [first] * 2)
    assert np.isfinite(model.forecast(2)).all()
    assert model.sample(steps=2, random_state=0)[0].layers == ((0, 4), (1, 4))


def test_the_first_wave_fakes_no_drift_and_an_unobserved_one_is_skipped():
    rng = np.random.default_rng(0)
    edges = rng.random((6, 25, 25)) < 0.25
    for wave in range(1, 6):
        edges[wave] = np.where(rng.random((25, 25)) < 0.8, edges[wave - 1], edges[wave])
    edges = np.where(np.arange(6)[:, None, None] == 3, np.nan, edges * ~np.eye(25, dtype=bool))
    data = Multiplex.from_arrays(edges, directed=True).with_waves()
    model, without = (
        LatentSpaceMultiplex(0, memory=True, random_state=0).fit(x)
        for x in (data, data[[0, 1, 2, 4, 5]])
    )
    assert model.intercepts_[0] > model.intercepts_[1] + 1
    assert np.median(model.draws_["drift_alpha"]) < 0.45
    np.testing.assert_allclose(model.memory_coef_[0], without.memory_coef_[0], atol=0.2)


def test_two_waves_cannot_show_memory(data):
    assert "fewer than three waves" in short_memory(fit(data.by_wave()[:2])._fit)


def test_two_steps_sum_over_the_wave_between(data):
    """In an undirected relation without pair effects, that is a sum over two outcomes."""
    model = LatentSpaceMultiplex(memory=True, **SHORT | {"n_draws": 250})
    model.fit(data.select_layers([(1, 0), (1, 1), (1, 2)]))
    (extended, posterior), _ = after_steps(model._fit, 2, None)
    (edges, mask), chances = extended.to_arrays(), []
    between, last = extended.layers.index((1, 3)), extended.layers.index((1, 4))
    ties, seen = (np.tensordot(0.8 ** np.array([3, 2, 1]), x[:3], 1) for x in (edges, mask))
    for values in naive.each_draw(posterior.draws):
        first = expit(naive.predictor(extended, values)[between])
        eta = naive.predictor(extended, {k: x for k, x in values.items() if k != "memory"})[last]
        tie, _, earlier = values["memory"][last]
        given = [expit(eta + tie * y + earlier * (ties + y) / (seen + 1)) for y in (0, 1)]
        chances.append((1 - first) * given[0] + first * given[1])
    off = ~np.eye(len(data.nodes), dtype=bool)
    np.testing.assert_allclose(model.forecast(2)[0][off], np.mean(chances, 0)[off], atol=0.03)


def test_later_intercepts_spread_as_a_random_walk(model):
    (data, posterior), layers = after_steps(model._fit, 4, None)
    draws = posterior.draws
    steps = draws["alpha"][0][:, layers] - draws["alpha"][0][:, [2, 5]]
    assert data.layers[2] == (0, 2)
    assert np.std(steps / draws["drift_alpha"][0][:, None]) == pytest.approx(2, rel=0.3)


@pytest.mark.parametrize("steps", [1, 2])
def test_all_ways_to_a_future_wave_agree(data, model, steps):
    chance, wave = model.forecast(steps), as_multiplex(data.by_wave()[2 + steps])
    pairs = [(3, 1), (1, 3), (0, 5)]
    chosen = chance[:, *np.transpose(pairs)]
    np.testing.assert_allclose(model.forecast(steps, pairs=pairs), chosen)
    np.testing.assert_allclose(
        model.predict_proba(wave.by_dyad())[:, 1].sum(), chance[naive.counted(wave)].sum()
    )
    y, p = wave.to_arrays()[0][naive.counted(wave)], chance[naive.counted(wave)]
    assert model.score(wave) == pytest.approx(np.mean(np.log(np.where(y, p, 1 - p))))
    best = model.top_missing_links(0, 1, steps=steps, include_absent=True)
    assert best.probability[0] == pytest.approx(chance[0].max())
    named = model.predict_edges(pairs, (0, 2 + steps))
    np.testing.assert_allclose(named, chosen[0], atol=0.1)  # from other draws of the future


def test_samples_of_a_future_wave_average_to_the_forecast(model):
    samples = model.sample(200, random_state=0, steps=2)
    mean, mask = np.mean([x.to_arrays()[0] for x in samples], axis=0), samples[0].to_arrays()[1]
    chance = model.forecast(2)[mask]
    assert np.sqrt(np.mean((mean[mask] - chance) ** 2)) < 0.04
    assert np.isfinite(model.score(samples[0]))


def test_nothing_leaks_from_later_waves_or_hidden_dyads(data, model):
    edges, mask = data.to_arrays()
    hidden = [(0, 1), (1, 0), (2, 5), (5, 2)]
    changed = edges.copy()
    changed[[3, 4, 8, 9]] ^= True
    changed[:, *np.transpose(hidden)] ^= True

    def forecast(y):
        whole = Multiplex.from_arrays(
            y & mask, mask=mask, layers=data.layers, directed=data.directed
        )
        return fit(whole.with_waves().hide(hidden).by_wave()[:3]).forecast()

    np.testing.assert_array_equal(forecast(edges), forecast(changed))
    # A wave that is scored is not remembered by the one after it.
    waves = [as_multiplex(data.by_wave()[at]) for at in (3, 4, [3, 4])]
    first, second, both = (model.score(x) * x.n_dyads for x in waves)
    assert both == pytest.approx(first + second, rel=0.02)


def test_splits_in_time_are_scored_and_others_refused(data):
    model = LatentSpaceMultiplex(memory=True, **SHORT)
    scores = cross_val_score(model, data.by_wave(), cv=TimeSeriesSplit(2))
    by_hand = model.fit(data.by_wave()[:4]).score(data.by_wave()[4])
    assert scores[-1] == pytest.approx(by_hand)
    for rows in (data.by_wave(), data):
        with pytest.raises(ValueError, match=r"future would leak.*TimeSeriesSplit"):
            cross_val_score(model, rows, cv=KFold(5), error_score="raise")


def test_a_future_wave_takes_its_own_covariates(data):
    x = np.random.default_rng(0).random(data.shape)
    whole = data.with_covariates({"x": (x + x.swapaxes(1, 2)) / 2})
    model, x = fit(whole.by_wave()[:4]), np.asarray(whole.covariates["x"])
    with pytest.raises(ValueError, match="'x' differs by layer"):
        model.forecast()
    chance, last = model.forecast(covariates={"x": {0: x[4], 1: x[9]}}), whole[[4, 9]]
    y, p = last.to_arrays()[0][naive.counted(last)], chance[naive.counted(last)]
    assert model.score(last) == pytest.approx(np.mean(np.log(np.where(y, p, 1 - p))))
    assert not np.allclose(model.forecast(covariates={"x": x[0]}), chance)


def test_ordered_labels_go_on_past_the_fit(data):
    order = ["autumn", "winter", "spring", "summer", "after"]
    seasons = data._replace(layers=[(r, order[w]) for r, w in data.layers], calendar=None)
    model = fit(seasons.with_waves(order).by_wave()[:3])
    np.testing.assert_array_equal(model.forecast(), fit(data.by_wave()[:3]).forecast())
    assert [model.sample(steps=x)[0].waves for x in (1, 3)] == [("summer",), ("spring + 3",)]
    with pytest.raises(ValueError, match="cannot tell when the wave 'never' is"):
        model.top_missing_links((0, "never"))


def test_a_node_that_comes_later_is_placed(data):
    model = LatentSpaceMultiplex(memory=True, sender="per_layer", layer_positions=True, **SHORT)
    model.fit(data.select_nodes(range(13)).by_wave()[:4])
    assert np.any(model.transform(data)[13])
    assert np.log(0.3) < model.score(data.by_wave()[4]) < 0


def test_a_saved_model_is_whole(model, tmp_path):
    model.save(tmp_path / "waves.lsmmn")
    loaded = lsmmn.load(tmp_path / "waves.lsmmn")
    assert loaded._fit.data == model._fit.data
    assert loaded.summary().equals(model.summary())
    np.testing.assert_array_equal(loaded.forecast(2), model.forecast(2))
    np.testing.assert_array_equal(loaded.trajectories_, model.trajectories_)


def test_tables_name_what_the_waves_share(model):
    assert {"beta[1]", "alpha[(1, 2)]", "delta", "persistence_z"} <= set(model.summary().index)
    rows = ["reciprocity[0]", "memory[0, last tie]", "memory[0, its reverse]"]
    assert list(model.effects().index[:3]) == rows
    assert "memory[1, its reverse]" not in model.effects().index
    assert model.to_arviz().posterior["memory"].shape[2:] == (6, 3)


def test_an_empty_layer_outside_waves_names_them(data):
    edges, mask = data[:3].to_arrays()
    mask[-1] = False
    model = LatentSpaceMultiplex(**SHORT).fit(np.where(mask, edges, np.nan))
    with pytest.warns(UserWarning, match="no dyad of the layer 2.*with_waves"):
        model.predict_proba()
    with pytest.raises(ValueError, match="with_waves"):
        model.forecast()


def test_walking_nodes_are_followed_and_standing_ones_are_not():
    rng, n = np.random.default_rng(0), 40
    z = np.tile(rng.standard_normal((n, 2)), (5, 1, 1))
    z[:, :2] = np.linspace(-1.2, 1.2, 5)[:, None, None] * np.eye(2)
    eta = 1.5 - np.sum((z[:, :, None] - z[:, None]) ** 2, axis=-1)
    edges = (rng.logistic(size=(3, *eta.shape)) < eta) & ~np.eye(n, dtype=bool)
    layers = [(relation, 2000 + wave) for relation in "abc" for wave in range(5)]
    data = Multiplex.from_arrays(edges.reshape(-1, n, n), layers=layers).with_waves()
    model = LatentSpaceMultiplex(layer_positions=True, method="langevin", random_state=0).fit(data)
    assert model.converged_
    assert model.trajectories_.shape == model.trajectories_std_.shape == z.shape
    assert procrustes_correlation(model.trajectories_.reshape(-1, 2), z.reshape(-1, 2)) > 0.97
    paths = plot_trajectories(model).artists_["paths"]
    assert set(list(paths)[:2]) == {0, 1} and len(paths) <= 3
    np.testing.assert_allclose(paths[0].get_xydata(), model.trajectories_[:, 0])
    ax = plot_coefficients(model, "alpha").ax_
    assert [x.get_text() for x in ax.get_xticklabels()] == list(map(str, range(2000, 2005)))
    np.testing.assert_allclose(ax.lines[1].get_ydata(), model.intercepts_[5:10])
