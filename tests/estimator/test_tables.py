"""What the tables and plots report, and what they withhold."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from marks import any_advice, any_draws
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

import lsmmn
from lsmmn import AdviceWarning, LatentSpaceMultiplex, plotting
from lsmmn.covariates import absolute_difference, receiver, same_value, sender
from lsmmn.datasets import make_multiplex

pytestmark = any_advice

SPREAD = ["sd", "2.5%", "97.5%", "maybe_zero"]


def altered(model, **changes):
    fit = model._fit
    return copy.copy(model)._adopt(fit._replace(posterior=replace(fit.posterior, **changes)))


def drawn(artists):
    """Return the rows that have a point, and those that have an interval."""
    points, bars = (np.ravel(artists[role])[0] for role in ("points", "intervals"))
    return points.get_offsets()[:, 1].tolist(), [bar[0, 1] for bar in bars.get_segments()]


@any_draws
def test_the_intercepts_are_those_of_the_kept_axes(plain):
    settings = {"max_components": 5, "n_chains": 2, "n_warmup": 30, "n_draws": 40}  # all axes stay
    model = LatentSpaceMultiplex("auto", random_state=0, **settings).fit(plain._fit.data)
    model = altered(model, converged=True)
    kept, raw = (model.draws_[name] for name in ("kept_alpha", "alpha"))
    assert model.n_components_ < 5 and np.all(kept < raw)
    assert_allclose(model.intercepts_, kept.mean(axis=(0, 1)))
    table = model.summary()[:3]
    assert_allclose(table["mean"], model.intercepts_)
    assert_allclose(table["97.5%"], np.quantile(kept, 0.975, axis=(0, 1)))
    points = plotting.plot_coefficients(model, "alpha").artists_["points"][0]
    assert_allclose(points.get_offsets()[:, 0], model.intercepts_)
    trace = plotting.plot_traces(model, "alpha[1]").artists_["lines"][0][0]
    assert_array_equal(trace.get_ydata(), kept[0, :, 1])
    assert model.to_arviz().posterior["kept_alpha"].dims[-1] == "layer"
    without = altered(model, draws={k: x for k, x in model.draws_.items() if k != "kept_alpha"})
    assert_array_equal(without.predict_proba(), model.predict_proba())


@pytest.fixture(scope="module")
def stuck(rich):
    """Independent draws, but for one chain that is apart in three entries."""
    rng, shape = np.random.default_rng(0), rich.draws_["log_likelihood"].shape
    order = rng.permutation(np.prod(shape))
    pooled = rich._fit.posterior.pooled
    draws = {name: pooled(name)[order].reshape(x.shape) for name, x in rich.draws_.items()}
    draws["alpha"][0, :, 1] += 3
    draws["lambda"][0] += 3
    ((centre, scale),) = rich._fit.posterior.model.settings.standardisation
    draws["alpha"][0] -= 3 * centre / scale  # so that the reported intercepts stay
    draws["sender"][0, :, 0] += 30
    return altered(rich, draws=draws, converged=False)


def test_only_the_rows_that_have_not_converged_lose_their_intervals(stuck, tmp_path):
    stuck.save(tmp_path / "model")
    whole = altered(stuck, converged=True).summary()
    assert whole[SPREAD].notna().all(axis=None)
    failed = whole.index[[1, 6]]
    for model in (stuck, lsmmn.load(tmp_path / "model")):
        with pytest.warns(ConvergenceWarning, match=r"above 1\.01 .* below 400, as for 2 ") as said:
            table = model.summary()
        assert len(said) == 1
        assert table.loc[failed, SPREAD].isna().all(axis=None)
        assert_array_equal(table.drop(failed), whole.drop(failed))
        assert table[["mean", "r_hat", "ess"]].equals(whole[["mean", "r_hat", "ess"]])
        with pytest.warns(ConvergenceWarning, match="as for 1 "):
            effect = model.effects().loc["gap"]
        assert effect[SPREAD].isna().all() and effect.drop(SPREAD).notna().all()
        assert effect["r_hat"] > 1.2


def test_rows_are_judged_by_the_rule_of_their_fit(stuck):
    strict = altered(stuck, diagnostics=stuck.diagnostics_ | {"target_ess": 10**6})
    with pytest.warns(ConvergenceWarning, match="below 1000000"):
        assert list(strict.summary()["sd"].dropna().index) == ["beta[work]"]  # which is fixed


def test_plots_leave_out_the_intervals_that_have_not_converged(stuck):
    with pytest.warns(ConvergenceWarning, match="left out") as said:
        assert drawn(plotting.plot_coefficients(stuck, "alpha").artists_) == ([0, 1, 2], [0, 2])
        assert drawn(plotting.plot_effects(stuck).artists_) == ([0], [])
        nodes = plotting.plot_node_effects(stuck, "sender", max_nodes=3)
        assert drawn(nodes.artists_) == ([0, 1, 2], [1, 2])
        assert len(plotting.plot_edge_probability(stuck).artists_["bands"]) == 2
    assert len(said) == 4
    plotting.plot_coefficients(stuck, "beta")  # nothing is withheld here, so nothing is said
    assert plotting.plot_traces(stuck).ax_[1].get_ylabel() in ("lambda[gap]", "alpha[('a', 1)]")


def variational(**terms):
    rng = np.random.default_rng(0)
    age = dict(enumerate(rng.normal(size=40)))
    wealth = rng.normal(size=40)
    covariates = {
        "sends": sender(age),
        "gets": receiver(age),
        "wealth": wealth[:, None] + wealth,
        "gap": absolute_difference(age),
        "team": same_value({node: node % 3 for node in age}),
    }
    data = make_multiplex(40, 2, intercepts=1.0, random_state=0)[0].with_covariates(covariates)
    model = LatentSpaceMultiplex(method="vi", signed_covariates=True, random_state=0, **terms)
    return model.fit(data)


OF_NODES = {"lambda[sends]", "lambda[gets]", "lambda[wealth]"}


@pytest.mark.parametrize(
    ("terms", "biased"),
    [
        ({"reciprocity": True}, set()),
        (
            {"reciprocity": True, "pair_effects": True},
            {"alpha", "rho", "gamma", "dyadic_correlation"},
        ),
        ({"sender": "shared"}, {"sigma_sender", *OF_NODES}),
        ({"layer_positions": True}, {"delta"}),
        ({"n_components": "auto", "max_components": 3}, {"alpha"}),
    ],
)
def test_a_variational_fit_shows_only_the_means_that_it_gets_right(terms, biased, short_windows):
    model = variational(**terms)
    with pytest.warns(AdviceWarning, match=r"method='langevin'.* roughly \d+ min") as said:
        summary, effects = model.summary(), model.effects()
    assert len(said) == 2
    for table in (summary, effects):
        assert table[[*SPREAD, "r_hat", "ess"]].isna().all(axis=None)
    expected = [row for row in summary.index if {row, row.partition("[")[0]} & biased]
    assert list(summary.index[summary["mean"].isna()]) == expected
    assert len(expected) >= len(biased)
    means = summary["mean"].filter(regex="^(lambda|rho)")
    assert_allclose(effects["effect"].abs(), means.abs())
    assert_array_equal(effects["ratio"].isna(), means.isna())


def test_plots_of_a_variational_fit_leave_out_what_its_tables_do():
    model = variational(sender="shared", pair_effects=True)
    display = plotting.plot_effects(model)
    assert drawn(display.artists_) == ([3, 4], []) and display.ax_.get_xlabel() == "Effect"
    assert drawn(plotting.plot_coefficients(model, "gamma").artists_) == ([], [])
    assert drawn(plotting.plot_node_effects(model, "sender", max_nodes=2).artists_) == ([0, 1], [])
    assert plotting.plot_edge_probability(model).artists_["bands"] == []


def test_a_variational_fit_of_waves_has_no_bands_and_no_clear_moves():
    data = make_multiplex(30, 1, n_waves=3, layer_positions=True, random_state=0)[0]
    model = LatentSpaceMultiplex(method="vi", layer_positions=True, random_state=0).fit(data)
    artists = plotting.plot_coefficients(model, "alpha").artists_
    assert_allclose(artists["points"][0][0].get_ydata(), model.intercepts_)
    assert artists["intervals"][0][0].get_paths() == []
    assert "clearly" not in plotting.plot_trajectories(model).ax_.get_title()


def test_a_model_without_effects_has_an_empty_table(plain):
    assert plain.effects().shape == (0, 8)
