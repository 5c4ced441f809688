"""Each cause gets its one message, and following the remedy ends it."""

import re
import warnings
from ast import literal_eval
from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np
import public_data
import pytest
from marks import any_advice
from matplotlib import pyplot
from scipy.stats import norm, spearmanr, truncnorm
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import roc_auc_score

from lsmmn import (
    AdviceWarning,
    LatentSpaceMultiplex,
    Multiplex,
    hold_out,
    latent_layout,
    load,
    plotting,
)
from lsmmn._advice import warn_if_unconverged
from lsmmn._advice.evidence import Residuals, near_bound
from lsmmn._posterior.summary import may_be_zero
from lsmmn.cluster import consensus_clusters
from lsmmn.covariates import different_value, distance, same_value, sender
from lsmmn.datasets import make_multiplex

pytestmark = any_advice

METHODS = pytest.mark.parametrize("method", ["hmc", "vi"])
SHORT = {"n_chains": 2, "n_warmup": 100, "n_draws": 150, "n_init": 2}
PAPER = partial(LatentSpaceMultiplex.paper, prior=None)


def advised(X, method="hmc", make=LatentSpaceMultiplex, **parameters):
    """Return a quick fit, and its advice, which must not wait for convergence."""
    model = make(method=method, random_state=0, **(SHORT if method == "hmc" else {}) | parameters)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AdviceWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        model.fit(X)
    return model, [str(each.message) for each in caught]


def settled(model):
    """Return a quick fit again with chains that converge, so that its estimates can be read."""
    if model.method == "hmc":
        model = (
            clone(model)
            .set_params(n_chains=4, n_warmup="auto", n_draws="auto", n_init="auto")
            .fit(model._fit.data)
        )
    assert model.converged_
    return model


def about(words, messages):
    """Any other advice may come by chance, in about one fit in fifty."""
    return [message for message in messages if re.search(words, message)]


def remedy(message):
    """Return the arguments that a message's last sentence names."""
    found = re.findall(r"(\w+)=('[^']*'|\{.*\}|True|False|\d+)", message.rsplit(". ", 1)[1])
    return {name: literal_eval(value) for name, value in found}


def follow(X, words, method="hmc", **parameters):
    """Expect one such message, and none after its remedy. Return the fits before and after."""
    before, messages = advised(X, method, **parameters)
    (message,) = about(words, messages)
    after, messages = advised(X, method, **parameters | remedy(message))
    assert about(words, messages) == []
    return before, after


@METHODS
def test_data_from_the_model_seldom_get_advice(method):
    terms = {"directed": [True, False, True], "covariates": 1}
    sets = (make_multiplex(40, 3, random_state=seed, **terms)[0] for seed in range(20))
    # At a rate of 3%, more than four come once in 4,000 times.
    assert sum(bool(advised(data, method)[1]) for data in sets) <= 4


def test_data_from_the_adaptive_model_seldom_get_advice_from_it():
    terms = {"reciprocity": True, "pair_effects": True, "signed_distances": True}
    sets = (make_multiplex(25, 3, sender="hierarchical", random_state=s, **terms) for s in range(6))
    make = LatentSpaceMultiplex.adaptive
    assert sum(bool(advised(data, make=make, max_components=3)[1]) for data, _ in sets) <= 2


def test_the_mark_asks_what_the_interval_would_be_without_the_bound():
    levels, means = np.linspace(0.0005, 0.9995, 2000), np.array([[-3], [0], [1.85], [2.05], [5]])
    cut_off, whole = truncnorm(-means, np.inf, means).ppf(levels), norm(means).ppf(levels)
    assert may_be_zero(cut_off, 0.0).tolist() == [True, True, True, False, False]
    assert may_be_zero(whole, -np.inf).tolist() == [False, True, True, False, False]
    assert not may_be_zero(np.zeros(10), -np.inf)


def test_a_covariate_of_coin_flips_is_marked():
    data, _ = make_multiplex(40, 3, covariates=1, intercepts=2.0, random_state=0)
    flips = np.triu(np.random.default_rng(0).integers(2, size=(8, 40, 40)), 1)
    data = data.with_covariates(
        {**data.covariates, **{f"c{f}": x + x.T for f, x in enumerate(flips)}}
    )
    table, coins = (
        settled(advised(data, make=PAPER)[0]).summary(),
        [f"lambda[c{f}]" for f in range(8)],
    )
    assert np.all(table.loc[coins, "2.5%"] > 0)
    assert table.loc[coins, "maybe_zero"].sum() >= 5  # each is, 95 times in 100
    assert table.loc[["lambda[x0]", "beta[1]"], "maybe_zero"].tolist() == [0, 0]
    assert list(table)[:6] == ["mean", "sd", "2.5%", "97.5%", "r_hat", "ess"]
    assert table.to_numpy().dtype == float
    signed = settled(advised(data, signed_covariates=True)[0]).summary().loc[coins]
    assert np.sum((signed["2.5%"] < 0) & (signed["97.5%"] > 0)) >= 5


@METHODS
def test_wealth_draws_the_florentine_families_together(shared, method):
    data = public_data.load("florentine_mpx", shared)
    wealth = np.array([float(data.node_attributes["WEALTH"][node]) for node in data.nodes])
    standard = (wealth - wealth.mean()) / wealth.std()
    data = data.with_covariates({"wealth": standard[:, None] + standard})
    before, after = map(
        settled, follow(data, "'wealth' raises.*signed_covariates", method, make=PAPER)
    )
    assert near_bound(before._fit, "lambda")[0] and not near_bound(after._fit, "lambda")[0]
    if method == "hmc":
        assert before.summary().loc["lambda[wealth]", "maybe_zero"] == 1
    assert after.covariate_coef_[0] < -0.3


@METHODS
def test_nodes_that_differ_only_in_activity(method):
    data, _ = make_multiplex(
        50, 3, n_components=0, intercepts=-2, sender="shared", directed=False, random_state=0
    )
    degree = data.to_arrays()[0].sum(axis=(0, 1))
    before, after = follow(data, r"degrees.*sender.*receiver.*adaptive\(\)", method)

    def radial_slope(model):
        return (
            np.polyfit(degree, np.sum(model.embedding_**2, axis=1), 1)[0]
            * model.distance_coef_.mean()
        )

    assert spearmanr(np.linalg.norm(before.embedding_, axis=1), degree).statistic < -0.7
    after = settled(after)
    assert spearmanr(after.sender_effects_.mean(axis=0), degree).statistic > 0.9
    # The effects take over what the distance from the centre explained.
    assert radial_slope(after) > radial_slope(before) / 2


def test_popularity_that_changes_by_layer_needs_more_than_shared_effects():
    data, _ = make_multiplex(30, 4, receiver="per_layer", random_state=0)
    follow(data, "degrees", sender="shared", receiver="shared")


def test_hubs_are_found_in_a_sample_of_a_larger_network():
    size = {"n_nodes": 600, "n_layers": 2, "n_edges": 24_000, "random_state": 0}
    assert not about("degrees", advised(make_multiplex(**size)[0], "vi")[1])
    assert about("degrees", advised(make_multiplex(sender="shared", **size)[0], "vi")[1])


def test_london_is_too_sparse_for_a_map(shared):
    data = public_data.load("london_transport", shared)
    (message,) = advised(data, "vi")[1]
    assert re.search("sparse.*can still be read.*covariates", message)
    data = data.with_covariates({"far": distance("nodeLat", "nodeLong")})
    train, test = hold_out(data, 0.2, random_state=0)
    after, messages = advised(train, "vi", **remedy(message))
    assert not [each for each in messages if "sparse" in each]
    assert roc_auc_score(test.y, after.predict_edges(test)) > 0.9


def test_fao_trade_is_not_sent_from_one_reference_to_the_next(shared):
    """Its betas are large whichever layer is the reference, and its map does not shrink."""
    data = public_data.load("fao_trade", shared)
    data = data.select_layers(data.layers[::20])
    model, (message,) = advised(data, "vi")
    assert np.median(model.distance_coef_) > 2
    assert model.draws_["z"][..., 0].std() > 0.8
    assert "degrees" in message
    assert not [
        each
        for each in advised(data, "vi", n_warmup=120, **remedy(message))[1]
        if "degrees" in each or "reference" in each
    ]


@METHODS
def test_a_weak_reference(method):
    adjacency = make_multiplex(40, 4, intercepts=1.0, random_state=0)[0].to_arrays()[0]
    adjacency[0] = np.random.default_rng(0).random((40, 40)) < 0.3
    before, after = follow(adjacency, "Try reference=[123]", method, make=PAPER)
    assert settled(after).embedding_.std() > 2 * before.embedding_.std()


def test_returned_ties():
    data, _ = make_multiplex(110, 2, intercepts=-0.5, reciprocity=[0, 2.5], random_state=0)
    assert advised(data, "vi")[1][0].startswith("In the layer 1, ties are returned")
    _, after = follow(data, "layer 1, ties are returned")
    assert settled(after).reciprocity_ == pytest.approx([0, 2.5], abs=0.7)


def test_a_layer_of_dislike():
    coefficients = {"intercepts": [1, 1, -2.5], "distance_coef": [1, 1, -0.15]}
    data, _ = make_multiplex(50, 3, signed_distances=True, random_state=0, **coefficients)
    assert any(
        "layer 2, edges seem to join distant" in each for each in advised(data, "vi", PAPER)[1]
    )
    _, after = follow(data, "layer 2, edges seem to join distant", make=PAPER)
    assert settled(after).summary().loc["beta[2]", "97.5%"] < 0


@METHODS
def test_parts_that_share_no_edge(method):
    parts = [make_multiplex(20, 1, intercepts=3.0, random_state=seed)[0] for seed in (0, 1)]
    data = Multiplex.from_networkx(nx.disjoint_union(*(x.to_networkx()[0] for x in parts)))
    assert sum("2 parts that share no edge" in each for each in advised(data, method)[1]) == 1
    assert not about("parts", advised(data.select_nodes(range(20)), method)[1])


def test_values_that_a_bernoulli_fit_would_waste():
    data, _ = make_multiplex(
        25, 2, intercepts=[7.0, 0.0], distance_coef=0.4, family="poisson", random_state=0
    )
    assert about("threshold", advised(data, "vi")[1])
    follow(data, "ignores the values.*family='negative_binomial'.*threshold")
    assert not about("values", advised(data.threshold({0: np.median(data.values()[0])}))[1])


@pytest.mark.parametrize("pair_effects", [False, True])
def test_overdispersed_counts(pair_effects):
    size = {
        "n_nodes": 18,
        "n_layers": 3,
        "intercepts": 2.5,
        "distance_coef": 0.7,
        "pair_effects": pair_effects and 0.5,
    }
    even, _ = make_multiplex(family="poisson", random_state=0, **size)
    terms = {"family": "poisson", "pair_effects": pair_effects, "n_warmup": 60, "n_draws": 40}
    assert not about("vary more", advised(even, **terms)[1])
    wide, _ = make_multiplex(family="negative_binomial", random_state=0, **size)
    before, after = follow(wide, "vary more", **terms)
    assert after.waic().deviance < before.waic().deviance


def test_a_remedy_leaves_the_other_layers_their_families():
    data, _ = make_multiplex(
        16, 2, family={0: "lognormal"}, intercepts=[9.0, 1.0], distance_coef=0.4, random_state=0
    )
    follow(data, "family={0: 'lognormal'}")
    families = {0: "negative_binomial", 1: "lognormal"}
    data, _ = make_multiplex(
        16, 2, family=families, intercepts=4.0, distance_coef=0.4, random_state=0
    )
    follow(data, re.escape(f"family={families}"), family=families | {0: "poisson"})


def test_a_remedy_leaves_the_papers_sampler_if_it_must():
    data, _ = make_multiplex(25, 2, intercepts=0.0, reciprocity=3.0, random_state=0)
    (message,) = about("returned", advised(data, "gibbs", **SHORT)[1])
    assert remedy(message) == {"reciprocity": True, "method": "hmc"}


def test_amounts_that_are_too_few_to_predict():
    values = make_multiplex(14, 2, family="lognormal", intercepts=2, random_state=0)[0].values()
    values[1] = 0
    values[1, 0, 1] = 1
    before, after = follow(values, "layer 1, the amounts are too few", family="lognormal")
    assert np.nanmax(after.predict_values()[1]) < 1 < np.nanmax(before.predict_values()[1])


@pytest.mark.parametrize("family", ["negative_binomial", "normal"])
def test_activity_shows_in_the_values_where_nearly_every_dyad_is_an_edge(family):
    terms = {"n_components": 0, "sender": "shared", "directed": False, "intercepts": 6.0}
    data, _ = make_multiplex(16, 2, family=family, random_state=0, **terms)
    follow(data, "degrees", family=family, n_components=1, n_warmup=40, n_draws=20)


def eager_seniors(n=24):
    """Return a multiplex in which older nodes send more, and their standardised ages."""
    ages = dict(enumerate(np.random.default_rng(0).normal(size=n)))
    effect = {"covariates": {"age": sender(ages)}, "covariate_coef": -1.0}
    return make_multiplex(n, 3, intercepts=1.0, random_state=0, **effect)[0], ages


def test_a_variational_fit_finds_a_covariate_that_is_pressed_hard():
    model, messages = advised(eager_seniors()[0], "vi", PAPER)
    assert about("'age' raises", messages)
    assert near_bound(model._fit, "lambda").all() and not near_bound(model._fit, "beta").any()


@pytest.mark.parametrize(("mean", "sd"), [(2000, 1), (0, 1e-4)])
def test_a_covariate_that_needs_standardising(mean, sd):
    data, ages = eager_seniors()
    raw = data.with_covariates({"age": sender({i: mean + sd * x for i, x in ages.items()})})
    before, after = follow(raw, "'age' lies far from 0", make=PAPER, signed_covariates=True)
    assert not about("'age'", advised(data, make=PAPER, signed_covariates=True)[1])
    assert after.covariate_coef_[0] * sd < -0.8
    assert before.covariate_coef_[0] * sd > -0.8


def test_an_age_in_years_needs_no_standardising():
    data, ages = eager_seniors(60)
    raw = data.with_covariates({"age": sender({i: 40 + 10 * x for i, x in ages.items()})})
    model, messages = advised(raw, signed_covariates=True)
    assert not about("'age'", messages)
    assert 10 * settled(model).covariate_coef_[0] == pytest.approx(-1, abs=0.2)
    standard = settled(advised(data, signed_covariates=True)[0])
    assert standard.covariate_coef_[0] == pytest.approx(-1, abs=0.2)


def test_covariates_that_the_data_cannot_tell_apart():
    teams = {node: node % 3 for node in range(16)}
    covariates = {
        "year": [np.full((16, 16), year) for year in (0.1, 0.7)],
        "other": different_value(teams),
        "same": same_value(teams),
    }
    data = make_multiplex(16, 2, intercepts=1.0, random_state=0)[0].with_covariates(covariates)
    constant, redundant = about("covariate", advised(data, signed_covariates=True)[1])
    assert "covariate 'year' is constant" in constant
    assert "covariate 'same' follows from" in redundant
    assert not about(
        "covariate", advised(data.select_covariates(["other"]), signed_covariates=True)[1]
    )


@pytest.mark.parametrize("value", [3.0000001, 1234567.5])
def test_a_refused_count_is_shown_with_all_its_digits(value):
    with pytest.raises(ValueError, match=f"the value {value} from 0 to 1"):
        LatentSpaceMultiplex(family="poisson").fit(np.array([[0, value, 1], [2, 0, 0], [0, 1, 0]]))


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_counts_too_large_to_simulate_are_refused(family):
    with pytest.raises(ValueError, match="intercepts are logs of mean counts"):
        make_multiplex(6, 1, family=family, intercepts=50, random_state=0)


@pytest.mark.parametrize("signed", [False, True])
def test_divergences_point_to_gibbs_only_where_it_can_run(signed):
    data, _ = make_multiplex(12, 2, random_state=0)
    fit = advised(data, signed_distances=signed)[0]._fit
    diverged = replace(
        fit.posterior, converged=True, diagnostics={"divergences": 3, "n_iterations": 100}
    )
    with pytest.warns(ConvergenceWarning, match="3 trajectories diverged") as caught:
        warn_if_unconverged(fit._replace(posterior=diverged))
    assert ("gibbs" in str(caught[0].message)) != signed


def test_a_rare_divergence_gets_no_warning():
    fit = advised(make_multiplex(12, 2, random_state=0)[0])[0]._fit
    rare = replace(
        fit.posterior, converged=True, diagnostics={"divergences": 1, "n_iterations": 500}
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_if_unconverged(fit._replace(posterior=rare))
    assert not caught


def test_a_layer_of_dislike_as_the_reference():
    terms = {"distance_coef": [1, 1.8, 0.6, -0.9], "intercepts": [2.5, 2.5, 2.5, -3]}
    data = make_multiplex(30, 4, signed_distances=True, random_state=0, **terms)[0][::-1]
    after = follow(data, "reference layer", "vi", reference=None)[1]
    assert after.distance_coef_[0] < 0


def test_numbers_as_text_are_not_taken_for_categories_in_silence():
    ages = sender({0: "20", 1: "21", 2: "35"})
    with pytest.raises(ValueError, match="numbers as text"):
        Multiplex.from_networkx(nx.path_graph(3, nx.DiGraph), covariates={"age": ages})


def test_the_intervals_of_a_variational_fit_come_with_a_warning():
    effects = {"sender": "shared", "receiver": "shared"}
    data, _ = make_multiplex(30, 3, intercepts=2.0, random_state=0, **effects)
    model = advised(data, "vi", **effects)[0]
    shown = (plotting.plot_coefficients, plotting.plot_node_effects, plotting.plot_edge_probability)
    for show in (LatentSpaceMultiplex.summary, LatentSpaceMultiplex.to_arviz, *shown):
        with pytest.warns(AdviceWarning, match="variational") as caught:
            show(model)
    model = advised(data, **effects, **remedy(str(caught[0].message)))[0]
    with warnings.catch_warnings(action="error"):
        assert model.summary()["ess"].min() > 100
    pyplot.close("all")


def halves(n=24):
    data = make_multiplex(n, 2, intercepts=1.0, random_state=0)[0]
    return data.with_covariates({"apart": different_value({i: i % 2 for i in range(n)})})


def test_a_covariate_whose_value_1_has_no_edge_is_named():
    data = halves()
    apart = np.asarray(data.covariates["apart"])
    data = Multiplex.from_arrays(data.values() * (1 - apart), covariates={"apart": apart})
    model, messages = advised(data, n_warmup=30, n_draws=20)
    assert about("'apart' has all edges at one end", messages)
    with pytest.warns(ConvergenceWarning, match="cause is the covariate 'apart'") as caught:
        warn_if_unconverged(model._fit)
    assert "Raise" not in str(caught[0].message)
    rooms = data.select_covariates([]).with_node_attributes({"half": np.arange(24) % 2})
    assert not about("apart|parts", advised(rooms.within("half"), n_warmup=30, n_draws=20)[1])


def test_a_covariate_of_0_and_1_never_lies_far_from_0(monkeypatch):
    """However hard its coefficient seems to be pushed, as it is in some fits by chance."""
    monkeypatch.setattr(Residuals, "score", lambda *_: (np.full(2, 99.0), np.ones(2)))
    messages = advised(halves(), n_warmup=30, n_draws=20, signed_covariates=True)[1]
    assert not about("'apart'", messages)


def test_tables_leave_out_beta_where_the_graph_is_too_sparse(tmp_path):
    paths = [nx.path_graph(range(first, first + 30)) for first in (0, 29)]
    for graph in paths:
        graph.add_nodes_from(range(59))
    model = advised(Multiplex.from_networkx(paths), "langevin")[0]
    with pytest.warns(UserWarning, match="too sparse|not converged"):
        table = model.summary()
    free = f"beta[{1 - model.reference_}]"
    assert table.loc[free, ["mean", "sd", "2.5%", "97.5%", "maybe_zero"]].isna().all()
    assert table.loc[["alpha[0]", "alpha[1]"], "mean"].notna().all()
    # Positions cannot be withheld, so whatever reads them says so again.
    model.save(tmp_path / "model")
    for read in (
        lambda _: load(tmp_path / "model"),
        partial(consensus_clusters, clusterer="auto", n_draws=2),
        plotting.plot_latent_map,
        latent_layout,
    ):
        with pytest.warns(AdviceWarning, match="too sparse"):
            read(model)
