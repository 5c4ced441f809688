"""The conclusions that ``effects`` supports under the defaults."""

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from marks import any_advice, any_draws
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression

from lsmmn import AdviceWarning, LatentSpaceMultiplex, Multiplex, load
from lsmmn._kernels.choice import pack
from lsmmn._kernels.pair_sample import sample_pairs
from lsmmn._validation.parameters import bind_model
from lsmmn.covariates import absolute_difference, receiver, same_value, sender
from lsmmn.datasets import make_multiplex
from lsmmn.metrics import procrustes_correlation
from lsmmn.plotting import plot_effects

pytestmark = any_advice
QUICK = {"method": "langevin", "random_state": 0}


def regression(data, *columns, kept=True):
    """Return the slopes of a logistic regression with an intercept for each layer."""
    used = naive.counted(data) & kept
    x = [np.broadcast_to(x, data.shape)[used] for x in columns]
    x = np.column_stack(
        [*(each - each.mean() for each in x), np.eye(len(data))[np.nonzero(used)[0]]]
    )
    rival = LogisticRegression(C=1e6, fit_intercept=False, solver="newton-cholesky")
    return rival.fit(x, data.to_arrays()[0][used]).coef_[0, : len(columns)]


@pytest.fixture(scope="module")
def born():
    year = np.random.default_rng(0).integers(1950, 2000, 50)
    covariates = {"born": sender(year - 1975)}
    data = make_multiplex(
        50, 2, n_components=0, covariates=covariates, covariate_coef=0.08, random_state=0
    )[0]
    return data, year


@pytest.mark.parametrize(
    ("method", "unit"), [("hmc", 1), ("gibbs", 1e-3), ("langevin", 3e16), ("vi", 1e-9)]
)
def test_a_year_of_birth_in_any_unit(born, method, unit):
    data, year = born
    data = data.with_covariates({"born": sender(year * unit)})
    model = LatentSpaceMultiplex(0, method=method, random_state=0).fit(data)
    expected = regression(data, year[:, None])[0]
    assert model.effects().effect["born"] * unit == pytest.approx(expected, abs=0.001)
    # The draws and the intercepts go with the covariate as it was given.
    eta = model.intercepts_[:, None, None] - model.covariate_coef_[0] * unit * year[:, None]
    seen = naive.counted(data)
    assert_allclose(
        model.predict_proba()[seen],
        np.broadcast_to(1 / (1 + np.exp(-eta)), data.shape)[seen],
        atol=0.005,
    )
    assert model.summary().loc["alpha[1]", "mean"] == pytest.approx(
        model.draws_["alpha"][..., 1].mean()
    )


@any_draws
@pytest.mark.parametrize("by", ["shared", "per_layer"])
def test_draws_are_in_the_given_units_and_are_saved_so(by, tmp_path):
    data = make_multiplex(18, 2, n_waves=3, group_sizes=[8, 10], random_state=0)[0]
    values = np.random.default_rng(0).normal(size=(2, 18))
    data = data.with_covariates(
        {"a": sender(900 + 7 * values[0]), "b": absolute_difference(values[1] / 50)}
    )
    model = LatentSpaceMultiplex(covariate_effects=by, n_warmup=10, n_draws=10, **QUICK).fit(data)
    model.save(tmp_path / "model")
    loaded, seen = load(tmp_path / "model"), naive.counted(data)
    assert_allclose(
        loaded.predict_proba()[seen], naive.edge_probabilities(data, loaded.draws_)[seen]
    )
    assert_allclose(loaded.to_arviz().posterior["alpha"], model.draws_["alpha"])
    assert np.abs(model.draws_["alpha"] - model.draws_["lasting_alpha"]).max() < 10


@any_draws
def test_features_leave_a_covariate_far_from_0_alone(born):
    data, year = born
    data = (
        data[0]
        .with_covariates({"born": sender(year)})
        .with_node_attributes({"half": np.arange(50) < 25})
    )
    with pytest.warns(UserWarning, match="join two groups"):
        data = data.within("half")
    model = LatentSpaceMultiplex(1, layer_weight=None, **QUICK)
    model.fit(data, features=np.random.default_rng(0).random((50, 2)))
    assert -model.covariate_coef_[0] == pytest.approx(regression(data, year[:, None])[0], abs=0.02)


def test_a_fixed_intercept_is_that_of_the_given_origin(born):
    model = LatentSpaceMultiplex(0, reference=0, reference_intercept=0.25, **QUICK).fit(born[0])
    assert np.all(model.draws_["alpha"][..., 0] == 0.25)


@settings(max_examples=20)
@given(st.floats(-12, 12), st.floats(-1e5, 1e5), st.booleans(), st.booleans())
def test_the_likelihood_that_samplers_see_has_no_unit_or_origin(log_unit, origin, flip, rich):
    data = naive.random_problem(0, covariates=(True,))[0]
    x, estimator = np.asarray(data.covariates["x0"]), LatentSpaceMultiplex(reciprocity=rich)
    changed = (x + origin) * 10**log_unit * (-1) ** flip
    usual, other = (
        bind_model(estimator.get_params(), data.with_covariates({"x0": x}))
        for x in (x * (-1) ** flip, changed)
    )
    assert_allclose(*(m.table.entries["variance"] for m in (usual, other)))
    state = 0.2 + np.random.default_rng(0).random(usual.layout.size)
    expected = pack(usual).likelihood().gradient(state)[1]
    for tiles in (pack(other), sample_pairs(other)):
        assert_allclose(tiles.likelihood(True).gradient(state, seed=0)[1], expected, atol=5e-3)


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(0)
    covariates = {"sex": same_value(rng.integers(2, size=48)), "age": receiver(rng.normal(size=48))}
    data = make_multiplex(
        48,
        3,
        intercepts=1.0,
        distance_coef=[1.0, 0.4, 0.0],
        covariates=covariates,
        covariate_coef=[-1, 0.5],
        group_sizes=[16] * 3,
        random_state=0,
    )[0]
    return data, LatentSpaceMultiplex(target_ess=300, **QUICK).fit(data)


@settings(max_examples=3)
@given(
    st.permutations(range(48)), st.permutations(range(3)), st.floats(-6, 6), st.floats(-3e3, 3e3)
)
def test_no_order_unit_or_origin_changes_a_conclusion(survey, nodes, layers, log_unit, origin):
    data, model = survey
    # The order of the groups follows that of the nodes.
    other = data.select_nodes(nodes).select_layers(layers)
    other = other.with_covariates(
        {x: (np.asarray(y) + origin) * 10**log_unit for x, y in other.covariates.items()}
    )
    again = LatentSpaceMultiplex(target_ess=300, **QUICK).fit(other)
    assert again.reference_ == model.reference_
    for by in (None, "group"):
        ours = model.effects(by)
        theirs = again.effects(by).loc[ours.index, ["effect", "sd"]] * 10**log_unit
        assert np.all(np.abs(theirs.effect - ours.effect) < 0.4 * ours.sd)
        assert_allclose(theirs.sd, ours.sd, rtol=0.3)
    chances = model.predict_proba()[np.ix_(layers, nodes, nodes)]
    assert np.abs(again.predict_proba() - chances).mean() < 0.005


@pytest.mark.parametrize("method", ["hmc", "gibbs", "langevin", "vi"])
def test_homophily_and_dislike_have_their_signs_and_noise_may_come_first(method):
    rng = np.random.default_rng(0)
    data, truth = make_multiplex(
        40,
        3,
        positions=rng.uniform(-1.6, 1.6, (40, 2)),
        intercepts=[-1.5, 1.5, -2.0],
        distance_coef=[0.0, 1.0, -0.4],
        signed_distances=True,
        covariates={"same": same_value(rng.integers(2, size=40))},
        covariate_coef=-1.0,
        random_state=0,
    )
    model = LatentSpaceMultiplex(method=method, target_ess=100, random_state=0).fit(data)
    assert model.reference_ == 1
    assert -model.covariate_coef_[0] == pytest.approx(1, abs=0.3)
    assert_allclose(model.distance_coef_, [0, 1, -0.4], atol=0.17)
    assert procrustes_correlation(model.embedding_, truth.z) > 0.95


@any_draws
def test_the_papers_model_keeps_its_bounds_and_its_first_layer(born):
    data = make_multiplex(
        30, 2, intercepts=[-3.5, 1], covariates=1, covariate_coef=-1, random_state=0
    )[0]
    model = LatentSpaceMultiplex.paper(n_warmup=20, n_draws=20, random_state=0).fit(data)
    draws = model.draws_
    assert model.reference_ == 0 and min(draws["beta"].min(), draws["lambda"].min()) >= 0
    assert draws["alpha"].min() >= np.log(np.log(30) / (30 - np.log(30)))
    assert draws["lambda"] is model._fit.posterior.draws["lambda"]


def with_random_covariates(**terms):
    rng = np.random.default_rng(0)
    data = make_multiplex(60, 3, intercepts=0.0, random_state=0, **terms)[0]
    of_nodes = {f"node {x}": (sender, receiver)[x % 2](rng.normal(size=60)) for x in range(10)}
    return data.with_covariates(of_nodes | {"dyad": rng.normal(size=(60, 60))})


@any_draws
@pytest.mark.parametrize(
    ("terms", "cause", "kept"),
    [
        ({"sender": "per_layer", "receiver": "per_layer"}, "have hubs, which", ["dyad"]),
        ({"reciprocity": 2.5}, "returned ties", []),
        ({"pair_effects": 2.0, "dyadic_correlation": 0.0}, "close throughout", []),
    ],
)
def test_intervals_that_need_a_missing_term_are_withheld(terms, cause, kept, tmp_path):
    model = LatentSpaceMultiplex(**QUICK).fit(with_random_covariates(**terms))
    model.save(tmp_path / "model")
    with pytest.warns(AdviceWarning, match=rf"{cause}.*'node 0'.*adaptive\(\)"):
        effects = load(tmp_path / "model").effects()
    assert list(effects.dropna().index) == kept and effects.effect.notna().all()
    with pytest.warns(AdviceWarning, match=cause):
        assert len(plot_effects(model).artists_["intervals"].get_segments()) == len(kept)


def test_a_model_that_lacks_nothing_withholds_nothing():
    model = LatentSpaceMultiplex(**QUICK).fit(with_random_covariates())
    assert model.effects().notna().all(axis=None)


def in_groups(edges, n, **attributes):
    group = np.arange(edges.shape[-1]) // n
    data = Multiplex.from_arrays(edges & (group[:, None] == group), directed=True)
    return data.with_node_attributes({"room": np.array(list("abcd"))[group], **attributes}).within(
        "room"
    )


@pytest.mark.parametrize("make", [LatentSpaceMultiplex, LatentSpaceMultiplex.adaptive])
def test_effects_that_differ_between_groups(make):
    rng, truth = np.random.default_rng(0), np.array([0, 0, 3, 3])
    sex, group = rng.integers(2, size=100), np.arange(100) // 25
    same = sex[:, None] == sex
    data = in_groups(rng.logistic(size=(2, 100, 100)) < truth[group] * same - 2, 25, sex=sex)
    model = make(n_components=0, **QUICK).fit(data.with_covariates({"same": same_value("sex")}))
    pooled, own = model.effects().loc["same"], model.effects(by="group").loc["same"]
    assert pooled["2.5%"] < 0.6 and pooled["97.5%"] > 2.4 and 1 < pooled.between_sd < 2.2
    assert list(own.index) == list("abcd")
    apart = [regression(data, same, kept=group == g)[0] for g in range(4)]
    assert_allclose(own.effect, apart, atol=0.25)
    display = plot_effects(model, by="group")
    assert_allclose(display.artists_["points"].get_offsets()[:, 0], [*own.effect, pooled.effect])
    assert display.ax_.get_yticklabels()[2].get_text() == "same: c"


def test_effects_by_group_need_groups(rich):
    with pytest.raises(ValueError, match="needs a covariate and several groups"):
        rich.effects(by="group")
    with pytest.raises(ValueError, match="by must be"):
        rich.effects(by="layer")


@pytest.mark.parametrize(
    ("method", "in_waves"), [("auto", False), ("hmc", False), ("vi", False), ("auto", True)]
)
def test_groups_that_are_dense_in_different_layers(method, in_waves):
    chance = np.where(np.arange(40) // 20 == np.c_[:2], 0.02, 0.3)[..., None]
    data = in_groups(np.random.default_rng(0).random((2, 40, 40)) < chance, 20)
    model = LatentSpaceMultiplex(0, method=method, random_state=0)
    model.fit(data.with_waves() if in_waves else data)
    found, expected = (
        x.reshape(2, 2, -1).sum(axis=2) for x in (data.to_arrays()[0], model.predict_proba())
    )
    assert_allclose(expected, found, atol=4)
    assert model.group_layer_shifts_[0, 0] < model.group_layer_shifts_[1, 0] - 1


@pytest.mark.parametrize("recipe", [same_value, absolute_difference, sender])
def test_unknown_values_get_an_indicator(recipe):
    rng = np.random.default_rng(0)
    value, known = 1990.0 + rng.integers(3, size=60), rng.random(60) < 0.7
    data = make_multiplex(
        60,
        2,
        n_components=0,
        covariates={"x": recipe(value - 1990)},
        covariate_coef=1,
        random_state=0,
    )[0]
    x = np.asarray(data.covariates["x"])
    data = data.with_node_attributes({"v": pd.Series(value)[known].to_dict()})
    with pytest.raises(ValueError, match="missing='indicator'"):
        data.with_covariates({"x": recipe("v")})
    data = data.with_covariates({"x": recipe("v", missing="indicator")})
    complete = known[:, None] & (known | (recipe is sender))
    assert_allclose(np.asarray(data.covariates["x[unknown]"]), ~complete & ~np.eye(60, dtype=bool))
    model = LatentSpaceMultiplex(0, **QUICK).fit(data)
    assert model.effects().effect["x"] == pytest.approx(
        regression(data, x, kept=complete)[0], abs=0.03
    )
    bound = model._fit.posterior.model
    state = np.ones(bound.layout.size)
    exact, sampled = (
        x(bound).likelihood(True).gradient(state, seed=0)[1] for x in (pack, sample_pairs)
    )
    assert_allclose(sampled, exact, rtol=1e-3, atol=0.1)
    # The same dyads are not marked twice.
    assert len(data.with_covariates({"y": recipe("v", missing="indicator")}).covariates) == 3
