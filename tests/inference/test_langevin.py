"""Langevin dynamics, held to HMC and to closed forms."""

import tracemalloc
from dataclasses import replace
from types import SimpleNamespace

import joblib
import numpy as np
import public_data
import pytest
from coefficients import named_draws
from marks import any_advice, any_draws
from numpy.testing import assert_array_equal
from sklearn.exceptions import ConvergenceWarning

import lsmmn
from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn._advice import warn_if_unconverged
from lsmmn._inference import trace
from lsmmn._inference.chains import MAX_WORK, Chain, Chains, Segment
from lsmmn._inference.mcmc import langevin, reparameterisation
from lsmmn._inference.mcmc.langevin import usual_work
from lsmmn._inference.methods import choose_method
from lsmmn._kernels import cost, pair_sample
from lsmmn._kernels.choice import pack
from lsmmn._model.build import build_model
from lsmmn._posterior import Fit
from lsmmn._posterior.dimension import kept_intercepts, principal_variances
from lsmmn._posterior.posterior import Rule
from lsmmn.covariates import sender
from lsmmn.datasets import make_multiplex

pytestmark = any_advice

SHORT = {"method": "langevin", "n_warmup": 30, "n_draws": 30, "random_state": 0}
CASES = {
    "plain": {},
    "effects": {"sender": "hierarchical", "receiver": "shared"},
    "pairs": {"reciprocity": True, "pair_effects": True},
    "by layer": {"layer_positions": True, "covariate_effects": "per_layer"},
    "counts": {"family": {0: "poisson", 1: "negative_binomial"}},
    "amounts": {"family": {0: "ordinal", 1: "lognormal", 2: "normal"}},
}


def coefficients(fit, n_axes):
    """Intercepts are those of the kept axes, so two fits must keep as many to be compared."""
    draws = dict(fit.posterior.draws)
    if "kept_alpha" in draws:
        dropped = principal_variances(draws["z"], fit.data._dyads.members)[..., n_axes:]
        draws["kept_alpha"] = kept_intercepts(draws["alpha"], draws["beta"], dropped)
    fit = fit._replace(posterior=replace(fit.posterior, draws=draws))
    return np.array(list(named_draws(fit).values()))


def gaps(model, exact):
    """Return the errors of the coefficients' means in sds, and the ratios of their spreads.

    The spread is that of the central 80%, since some hyperparameters have no finite kurtosis.
    """
    n_axes = min(model.n_components_, exact.n_components_)
    ours, theirs = (coefficients(x._fit, n_axes) for x in (model, exact))
    ours, theirs = (x[theirs.std(axis=(1, 2)) > 1e-9] for x in (ours, theirs))
    errors = (ours.mean(axis=(1, 2)) - theirs.mean(axis=(1, 2))) / theirs.std(axis=(1, 2))
    spreads = [np.diff(np.quantile(x, [0.1, 0.9], axis=(1, 2)), axis=0) for x in (ours, theirs)]
    return errors, np.divide(*spreads)


def assert_agrees(model, exact):
    """With 400 effective draws each, chance gives 0.07 sd and 5%. The bias may be 0.15 sd."""
    assert model.converged_
    errors, ratios = gaps(model, exact)
    assert np.abs(errors).max() < 0.45
    assert np.abs(np.log(ratios)).max() < 0.3


# With positions by layer, HMC loses about one trajectory in 200, which is where it warns.
@pytest.mark.filterwarnings("ignore:.*trajectories diverged")
@pytest.mark.parametrize("terms", CASES.values(), ids=CASES)
def test_agrees_with_hmc_for_every_term_and_family(terms):
    strong = {"intercepts": 2.0, "distance_coef": 0.7, "covariates": 1, "covariate_coef": 0.5}
    data, _ = make_multiplex(28, 3, directed=[True, False, True], random_state=0, **strong, **terms)
    model, exact = (
        LatentSpaceMultiplex(method=method, target_ess=400, random_state=0, **terms).fit(data)
        for method in ("langevin", "hmc")
    )
    assert model.draws_.keys() == exact.draws_.keys()
    assert exact.converged_ and model.diagnostics_["divergences"] == 0
    assert_agrees(model, exact)


@pytest.mark.parametrize("method", ["hmc", "langevin"])
def test_coefficients_past_the_dense_mass_matrix_have_the_same_posterior(method, monkeypatch):
    data, _ = make_multiplex(28, 4, intercepts=2.0, distance_coef=0.7, random_state=0)
    exact = LatentSpaceMultiplex(random_state=0).fit(data)
    monkeypatch.setattr(reparameterisation, "MAX_DENSE", 3)
    model = LatentSpaceMultiplex(method=method, target_ess=400, random_state=1)
    assert_agrees(model.fit(data), exact)


@any_draws
@pytest.mark.parametrize("method", ["hmc", "langevin"])
def test_many_layers_need_no_matrix_of_layers_by_layers(method):
    n_layers = 1_100
    edges = np.random.default_rng(0).random((n_layers, 6, 6)) < 0.4
    data = Multiplex.from_arrays(edges & ~np.eye(6, dtype=bool), directed=True)
    short = {"n_warmup": 30, "n_draws": 10, "n_chains": 1, "n_init": 1, "random_state": 0}
    tracemalloc.start()
    LatentSpaceMultiplex(method=method, **short).fit(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * (2 * n_layers) ** 2


@pytest.fixture
def noisy(monkeypatch):
    """Return data, and let a fit draw only one pair for each of their edges."""
    monkeypatch.setattr(cost, "NOISE_PENALTY", 0)
    for name, value in {"PAIRS_PER_EDGE": 1, "PAIRS_PER_NODE": 0, "LEAST_PAIRS": 1}.items():
        monkeypatch.setattr(pair_sample, name, value)
    return make_multiplex(
        90, 2, n_components=0, n_edges=1000, sender="shared", directed=False, random_state=0
    )[0]


def test_a_noisy_force_gives_the_same_posterior(noisy, monkeypatch):
    def fit(method, **more):
        terms = {"sender": "shared", "method": method, "target_ess": 400, "random_state": 0}
        return LatentSpaceMultiplex(0, **terms, **more).fit(noisy)

    def spread(model):
        """The effects' variance about their means, which grows with the chains' temperature."""
        effects = model.draws_["sender"]
        return (effects - effects.mean(axis=2, keepdims=True)).var(axis=(0, 1)).mean()

    model, exact = fit("langevin"), fit("hmc")
    assert model.diagnostics_["force"] == "sampled"
    assert model.diagnostics_["force_noise"] > 0.1
    assert_agrees(model, exact)
    assert spread(model) == pytest.approx(spread(exact), rel=0.08)

    # Without thermostats and added friction, the same noise shows.
    first = langevin.LangevinTransition.first
    monkeypatch.setattr(langevin, "FRICTION_OVER_DRAG", 0)
    monkeypatch.setattr(
        langevin.LangevinTransition,
        "first",
        lambda *given, **named: replace(first(*given, **named), response=0),
    )
    assert spread(fit("langevin")) > 1.15 * spread(exact)


def test_a_senders_covariate_is_as_uncertain_as_the_nodes_are_few():
    """With known effects, its sd is that of a regression of the effects on it."""
    x = np.random.default_rng(0).normal(size=60)
    data, truth = make_multiplex(60, 4, n_components=0, sender="shared", random_state=0)
    data = data.with_covariates({"x": sender(dict(enumerate(x)))})
    terms = {"sender": "shared", "signed_covariates": True, "target_ess": 400, "random_state": 0}
    model = LatentSpaceMultiplex(0, method="langevin", **terms).fit(data)
    expected = truth.sender_effects.std() / np.sqrt(np.sum((x - x.mean()) ** 2))
    assert model.draws_["lambda"].std() == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize("name", ["krackhardt", "vickers", "kapferer"])
def test_the_adaptive_model_agrees_with_hmc_on_real_networks(shared, name):
    train, _ = public_data.reference_split(name, shared)[1]
    model, exact = (
        LatentSpaceMultiplex.adaptive(method=method, target_ess=ess, random_state=0).fit(train)
        for method, ess in (("langevin", 800), ("hmc", 600))
    )
    assert_agrees(model, exact)


def test_chains_leave_a_mode_that_holds_no_mass(shared):
    """Either the map or the pair effects can explain dislike, and HMC mostly finds the first."""
    train, _ = public_data.reference_split("monastery", shared)[1]
    model = LatentSpaceMultiplex.adaptive(random_state=0).fit(train)
    assert (model.method_, model.converged_) == ("langevin", True)
    assert np.all(model.draws_["beta"][..., [3, 5, 7, 9]].mean(axis=1) < 0)


def test_steps_that_are_too_long_are_reported(monkeypatch):
    data, _ = make_multiplex(30, 3, intercepts=2.0, random_state=0)
    fit = LatentSpaceMultiplex(method="langevin", random_state=0).fit(data)._fit
    error = fit.posterior.diagnostics["energy_error"]
    monkeypatch.setattr(langevin, "ENERGY_ERROR", error / 10)
    with pytest.warns(ConvergenceWarning, match="biased"):
        warn_if_unconverged(fit)
    finer = LatentSpaceMultiplex(method="langevin", random_state=0).fit(data).diagnostics_
    assert finer["step_size"] < 0.85 * fit.posterior.diagnostics["step_size"]


def test_maps_that_no_move_joins_are_pooled():
    """Five groups can lie on a line in any order, and the chains cannot swap them."""
    group = np.arange(50) // 10
    # Each group is a copy of the first, so every order explains the data equally well.
    ties = np.random.default_rng(0).random((24, 10, 10)) < 0.8
    edges = np.tile(ties, (5, 5)) & (group[:, None] == group) & ~np.eye(50, dtype=bool)
    model = LatentSpaceMultiplex.paper(
        n_components=1, prior=None, method="langevin", random_state=0
    )
    model.fit(edges)
    assert model.converged_ and model.diagnostics_["one_of_several_maps"]
    centres = model.embedding_.reshape(5, 10).mean(axis=1)
    assert np.diff(np.sort(centres)).min() > 1, "the map shows one order, and not their blur"


def test_added_runs_are_shared_out_and_follow_each_chains_last_draws():
    model = build_model(make_multiplex(8, 2, random_state=0)[0]._dyads)
    rng, options = np.random.default_rng(0), SimpleNamespace(n_chains=2, n_draws=None, thin=1)

    def segment(*shape):
        states, unused = rng.random((*shape, model.layout.size)), np.zeros(0)
        return Segment(states, states[..., 0], {}, unused, unused, unused, {}, {})

    store = trace.Trace(model, "langevin", options, Rule(100), 2)
    store.add(first := segment(2, 9))
    order = store.add_runs(second := segment(6, 5))
    store.add(longer := segment(8, 3))
    assert order.tolist() == [0, 2, 3, 4, 1, 5, 6, 7]
    expected = np.vstack([first.states[:, 4:], second.states])[order]
    assert_array_equal(store["states"], np.hstack([expected, longer.states]))
    assert_array_equal(store["log_likelihood"], store["states"][..., 0])
    assert store.n_iterations == 8


@any_draws
def test_a_costly_fit_shortens_its_first_round_to_stay_within_the_cap(monkeypatch):
    monkeypatch.setattr(langevin.LangevinTransition, "cost", MAX_WORK / 4 / 110.5)
    data, _ = make_multiplex(20, 2, random_state=0)
    found = LatentSpaceMultiplex.adaptive(random_state=0).fit(data).diagnostics_
    assert found["n_warmup"] + found["n_iterations"] == 110


@any_draws
def test_results_do_not_depend_on_the_workers(noisy, tmp_path):
    one, two = (LatentSpaceMultiplex(n_jobs=jobs, **SHORT).fit(noisy) for jobs in (1, 2))
    with joblib.parallel_config("loky"):
        other = LatentSpaceMultiplex(n_jobs=2, **SHORT).fit(noisy)
    one.save(tmp_path / "model")
    for model in (two, other, lsmmn.load(tmp_path / "model")):
        assert_array_equal(model.draws_["z"], one.draws_["z"])
        assert model.diagnostics_ == one.diagnostics_


def test_a_large_model_keeps_few_draws_and_is_judged_by_them(monkeypatch):
    monkeypatch.setattr(trace, "STORED_NUMBERS", 0)
    monkeypatch.setattr(langevin.Dynamics, "first_round", 400)
    data, _ = make_multiplex(30, 3, intercepts=2.0, random_state=0)
    model = LatentSpaceMultiplex(method="langevin", random_state=0).fit(data)
    found = model.diagnostics_
    assert model.draws_["z"].shape[1] == found["n_iterations"] // found["thin"] <= 150
    assert model.summary()["ess"].min() == pytest.approx(found["coefficient_ess"])
    assert found["coefficient_ess"] >= 100


def test_auto_follows_the_work():
    def model(n, n_edges, **terms):
        return build_model(make_multiplex(n, 2, n_edges=n_edges, random_state=0)[0]._dyads, **terms)

    assert choose_method(model(100, 1_000)) == "hmc"
    assert choose_method(model(20, 100, axis_scales=True)) == "langevin"
    assert choose_method(model(1_500, 10_000)) == "langevin"
    adaptive = {"n_components": 16, "axis_scales": True, "pair_effects": True}
    assert choose_method(model(5_000, 60_000, sender="hierarchical", **adaptive)) == "langevin"
    assert choose_method(model(3_000, 1_000_000, **adaptive)) == "vi"
    assert choose_method(large := model(40_000, 400_000)) == "vi"
    assert MAX_WORK < usual_work(large) < 5 * usual_work(model(20_000, 200_000))


def test_the_warning_tells_what_has_converged_and_what_may_be_biased():
    data, _ = make_multiplex(30, 3, intercepts=2.0, covariates=1, random_state=0)
    fit = LatentSpaceMultiplex(method="langevin", random_state=0).fit(data)._fit
    assert fit.posterior.diagnostics["unconverged"] == []
    worse = {"unconverged": ["alpha"], "coefficient_ess": 50.0, "energy_error": 0.5}
    posterior = replace(
        fit.posterior, converged=False, diagnostics=fit.posterior.diagnostics | worse
    )
    with pytest.warns(ConvergenceWarning, match="concerns only alpha.* Raise n_warmup"):
        warn_if_unconverged(Fit(fit.data, posterior))


def test_draws_that_are_thinned_away_do_not_count():
    data, _ = make_multiplex(14, 2, intercepts=1.5, random_state=0)
    model = LatentSpaceMultiplex(method="langevin", n_draws=10, thin=100, random_state=0)
    with pytest.warns(ConvergenceWarning, match=r"sample size is \d\d \(wanted 100 or more\)"):
        model.fit(data)
    assert model.diagnostics_["unconverged"] == ["alpha", "beta"]


def test_sorting_the_axes_keeps_the_likelihood_and_each_axis_with_its_scale():
    data, _ = make_multiplex(12, 2, random_state=0)
    model = build_model(data._dyads, n_components=4, axis_scales=True, layer_positions=True)
    rng = np.random.default_rng(0)
    state = rng.random(model.layout.size)
    chain = Chain(state.copy(), rng, {"momentum": state.copy(), "spare": np.zeros(1)})
    Chains(None, None, rng, 1, [chain]).line_up(model)
    assert np.all(np.diff(model.layout.positions(chain.state).var(axis=0)) < 0)
    assert_array_equal(chain.memory["momentum"], chain.state)
    likelihood = pack(model).likelihood()
    assert likelihood.value(chain.state) == pytest.approx(likelihood.value(state))
    before, after = (
        model.layout.positions(x) / model.table.values("axis_scale", x)
        for x in (state, chain.state)
    )
    assert np.sum(after**2) == pytest.approx(np.sum(before**2))
