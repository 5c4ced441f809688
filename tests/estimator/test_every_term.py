"""Everything that reads a fit, on fits with every term and family."""

import pickle

import matplotlib.pyplot as plt
import naive
import numpy as np
import pytest
from marks import any_advice, any_draws
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline

import lsmmn
from lsmmn import LatentSpaceMultiplex, ModelSearch, Multiplex, cluster, compare, metrics, plotting
from lsmmn._model import likelihood
from lsmmn._model.build import build_model
from lsmmn._model.likelihood import Distribution
from lsmmn._prediction import new_nodes
from lsmmn.datasets import make_multiplex

pytestmark = [any_advice, any_draws]

TINY = {"n_chains": 2, "n_warmup": 40, "n_draws": 10, "n_init": 2, "random_state": 0}
N = 14
PAIRS = {"reciprocity": True, "pair_effects": True}
MIXED = dict(zip("abcdef", ("bernoulli", *naive.VALUED), strict=True))


@pytest.fixture(autouse=True)
def few_particles(monkeypatch):
    """Other tests see to the precision of new nodes."""
    monkeypatch.setattr(new_nodes, "MAX_PARTICLES", 16)


def simulate(layers, **terms):
    """Return named layers with a covariate by layer, a hidden dyad and two nodes to spare."""
    n, directed = N + 2, [k != 1 for k in range(len(layers))]
    x = np.random.default_rng(0).random((len(layers), n, n))
    if "family" in terms:
        terms["family"] = dict(enumerate(terms["family"].values()))
    data, _ = make_multiplex(
        n,
        len(layers),
        directed=directed,
        intercepts=2.0,
        covariates={"x": x + x.swapaxes(1, 2)},
        random_state=0,
        **terms,
    )
    return data._replace(layers=tuple(layers), named_layers=True).hide([(0, 1)])


@pytest.fixture(scope="module", params=["adaptive", "by layer", "mixed"])
def case(request):
    """A fit to all but two nodes, and the data with those."""
    if request.param == "adaptive":
        whole, model = simulate("abc", **PAIRS), LatentSpaceMultiplex.adaptive(**TINY)
    elif request.param == "by layer":
        terms = {"layer_positions": True, "covariate_effects": "per_layer"}
        whole, model = simulate("abc", **terms), LatentSpaceMultiplex(**terms, **TINY)
    else:
        whole = simulate(MIXED, family=MIXED, **PAIRS)
        model = LatentSpaceMultiplex.adaptive(family=MIXED, max_components=3, **TINY)
    return model.fit(whole.select_nodes(range(N))), whole


@pytest.fixture
def fresh_points(monkeypatch):
    """Let each sum over a pair's effects adapt its own points, as the naive one does."""
    monkeypatch.setattr(likelihood, "MAX_REWEIGHTING", 0.5)


def by_draw(model, adapted_to=None, **changes):
    """Return each pair's naive log-probability in each draw."""
    given, result = (model._fit.data, model._fit.posterior.model), []
    for draw in naive.each_draw(model.draws_):
        points = naive.pair_points(*given, draw, **adapted_to or changes)
        result.append(naive.pair_log_likelihoods(*given, draw, **changes, points=points))
    return np.array(result)


def conditional(model, k, i, j, value, at_one_set_of_points=False):
    """Return in each draw log P(y_kij = value), given the pair's other dyads."""
    y, seen = naive.values_of(model._fit.data), model._fit.data.to_arrays()[1]
    cells = (k, i, j) if model._fit.data.directed[k] else (k, [i, j], [j, i])
    rest = {"y": y, "seen": seen.copy()}
    y[cells], seen[cells], rest["seen"][cells] = value, True, False
    together = by_draw(model, rest if at_one_set_of_points else None, y=y, seen=seen)
    return (together - by_draw(model, **rest))[:, min(i, j), max(i, j)]


def test_predictions_of_a_dyad_are_given_the_rest_of_its_pair(case, fresh_points):
    model, data = case[0], case[0]._fit.data
    chance, mean = model.predict_proba(), model.predict_values()
    for k, i, j in [(0, 0, 1), (min(len(data), 4) - 1, 5, 2)]:  # a hidden and an observed one
        expected = 1 - np.exp(conditional(model, k, i, j, 0, True)).mean()
        assert chance[k, i, j] == pytest.approx(expected)
        assert model.predict_edges([(i, j)], data.layers[k]) == pytest.approx(expected)
    levels = model.families_[data.layers[k]].get("levels", [1])
    expected = sum(x * np.exp(conditional(model, k, i, j, x, True)).mean() for x in levels)
    assert mean[k, i, j] == pytest.approx(expected)
    links = model.top_missing_links("a", 3)
    best = np.sort(chance[0][~data.to_arrays()[0][0]])[:-4:-1]
    assert_allclose(links["probability"], best)


def test_score_and_criteria_equal_the_naive_likelihood(case, fresh_points):
    model, data = case[0], case[0]._fit.data
    row, rows = data.n_dyads - 7, data.by_dyad()
    k, i, j = np.argwhere(naive.counted(data))[row].tolist()
    layer = data.layers[k]
    values = conditional(model, k, i, j, naive.values_of(data)[k, i, j])
    expected = logsumexp(values) - np.log(len(values))
    assert model.score(rows[[list(rows.dyads).index((layer, i, j))]]) == pytest.approx(expected)
    assert model.waic().pointwise[row] == pytest.approx(expected - values.var())
    exported = model.to_arviz(log_likelihood=True).log_likelihood["y"]
    assert_allclose(exported.sel(dyad=f"{layer}: {i} -> {j}").values.ravel(), values, atol=1e-12)

    pairs = by_draw(model)[:, *np.triu_indices(N, 1)]
    fitted = logsumexp(pairs, axis=0) - np.log(len(pairs))
    assert_allclose(model.waic(by="pair").pointwise, fitted - pairs.var(axis=0))
    # Twenty draws leave no tail to smooth, so LOO is the harmonic mean.
    assert_allclose(model.loo(by="pair").pointwise, np.log(len(pairs)) - logsumexp(-pairs, axis=0))
    assert model.loo().pareto_threshold == pytest.approx(1 - 1 / np.log10(20))
    assert_allclose(model.draws_["log_likelihood"].ravel(), pairs.sum(axis=1), rtol=1e-4)
    assert model.dic() > -2 * pairs.sum(axis=1).max()


def test_a_layer_scores_alike_alone_and_among_others(case):
    model, data = case[0], case[0]._fit.data
    parts = [model.score(data[k]) * data[k].n_dyads for k in range(len(data))]
    assert model.score(data[::-1]) * data.n_dyads == pytest.approx(sum(parts))
    assert model.score(data[-1].select_covariates([])) == pytest.approx(model.score(data[-1]))


def test_new_nodes(case):
    model, whole = case
    placed = clone(model).set_output(transform="pandas")._adopt(model._fit).transform(whole)
    assert placed.shape == (N + 2, model.n_components_)
    assert_array_equal(placed[:N], model.embedding_)
    alone = model.transform(whole.select_nodes([N + 1, *range(N)])[::-1])
    assert_allclose(alone[0], placed.loc[N + 1])
    assert -5 < model.score(whole.by_node()[N:]) < 0


def test_summaries_samples_and_pictures(case):
    model, data = case[0], case[0]._fit.data
    assert model.summary().loc["alpha[c]", "mean"] == pytest.approx(model.intercepts_[2])
    assert np.isfinite(model.score(model.sample(random_state=0)[0]))
    check = metrics.predictive_check(model, 9, level=0.2, random_state=0)
    valued = {layer for layer, own in model.families_.items() if own["family"] != "bernoulli"}
    assert set(check.table.query("statistic == 'strength_sd'")["layer"]) == valued
    assert len(
        cluster.consensus_clusters(model, KMeans(2, n_init=1), random_state=0).labels
    ) == len(data.nodes)
    assert len(plotting.plot_predictive_check(check).artists_["intervals"]) == len(check.summary())
    for name in (
        "coefficients",
        "distances",
        "edge_probability",
        "latent_map",
        "layers",
        "explained_variance",
    ):
        assert getattr(plotting, f"plot_{name}")(model).artists_
    assert plotting.plot_traces(model, ["alpha[a]"]).artists_
    if model.sender:
        assert plotting.plot_node_effects(model, "sender", "b").artists_
    plt.close("all")


def test_saving_and_pickling_keep_everything(case, tmp_path):
    model, whole = case
    model.save(tmp_path / "model")
    for copy in (lsmmn.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert (copy._fit.data, copy.get_params()) == (model._fit.data, model.get_params())
        np.testing.assert_equal((copy.draws_, copy.families_), (model.draws_, model.families_))
        assert_array_equal(copy.predict_values(), model.predict_values())
        assert_array_equal(copy.layer_embeddings_, model.layer_embeddings_)
    assert_array_equal(copy.transform(whole.by_node()[[N]]), model.transform(whole.by_node()[[N]]))


def test_pipelines_searches_and_comparisons(case):
    model, data = case[0], case[0]._fit.data
    pipeline = make_pipeline(clone(model), KMeans(2, n_init=1, random_state=0)).fit(data)
    assert pipeline[1].cluster_centers_.shape == (2, model.n_components_)
    kinds = {"sender": [None], "receiver": [None], "select_covariates": False}
    search = ModelSearch(model, n_components=[1, "auto"], criterion="waic", **kinds).fit(data)
    unit = "pair" if model.pair_effects else "dyad"
    table = compare({"chosen": search.best_estimator_, "own": model})
    assert table.loc["own", "loo"] == pytest.approx(model.loo(by=unit).deviance)
    assert table.loc["chosen", "waic"] == pytest.approx(
        search.results_.query("chosen")["waic"].item()
    )


def test_compare_finds_that_counts_are_overdispersed():
    data = simulate("ab", family=dict.fromkeys("ab", "negative_binomial"))
    names = ("poisson", "negative_binomial")
    fits = {name: LatentSpaceMultiplex(0, family=name, random_state=0).fit(data) for name in names}
    assert all(fit.converged_ for fit in fits.values())
    assert compare(fits).index[0] == "negative_binomial"


def test_compare_refuses_fits_that_explain_different_things():
    data = simulate("ab", family=dict.fromkeys("ab", "poisson"))
    names = ("bernoulli", "poisson", "negative_binomial", "lognormal")
    fits = {name: LatentSpaceMultiplex(0, family=name, **TINY).fit(data) for name in names}
    assert set(compare({name: fits[name] for name in names[1:3]}).index) == set(names[1:3])
    for other in ("bernoulli", "lognormal"):
        with pytest.raises(ValueError, match="explain different things in layer 'a'"):
            compare([fits["poisson"], fits[other]])
    doubled = data._replace(
        dyads=data._dyads.with_values(data._dyads.edges, 2 * data._dyads.values)
    )
    with pytest.raises(ValueError, match="different values"):
        compare([fits["poisson"], clone(fits["poisson"]).fit(doubled)])


def test_held_out_values_must_suit_the_family():
    data = simulate("ab", family={"a": "poisson", "b": "poisson"}).select_covariates([])
    model = LatentSpaceMultiplex(0, family="poisson", **TINY).fit(data[:1])
    values = np.zeros((1, N + 3, N + 3))
    values[0, 3, -1] = 2.5
    for layer in "ab":
        held_out = Multiplex.from_arrays(values, layers=[layer])
        for method in (model.score, model.transform):
            with pytest.raises(
                ValueError, match=f"'{layer}' has the value 2.5 from 3 to 16.*lognormal"
            ):
                method(held_out)


def test_cross_validation_by_layer_reads_each_layers_own_covariate():
    x = np.random.default_rng(0).normal(size=(3, N, N))
    family = {0: "poisson"}
    data, _ = make_multiplex(
        N, 3, n_components=0, covariates={"x": x}, covariate_coef=2.0, family=family, random_state=0
    )
    data, model = (
        data._replace(named_layers=True),
        LatentSpaceMultiplex(0, family=family, random_state=0),
    )
    own, shuffled = (
        cross_val_score(model, each, cv=KFold(3), error_score="raise")
        for each in (data, data.select_covariates([]).with_covariates({"x": x[[1, 2, 0]]}))
    )
    assert np.all(own > shuffled + 0.1)
    with pytest.raises(ValueError, match="cannot know it in the new layer 2"):
        model.fit(data[:2]).score(data[2].select_covariates([]))


@pytest.mark.parametrize(
    ("family", "scale"),
    [
        ("poisson", 1e9),
        ("negative_binomial", 1e9),
        ("lognormal", 1e-12),
        ("lognormal", 1e12),
        ("normal", 1e12),
    ],
)
def test_extreme_values_do_not_overflow(family, scale):
    rng = np.random.default_rng(0)
    values = scale * rng.integers(1, 4, (3, 9, 9)) * (rng.random((3, 9, 9)) < 0.8)
    data = Multiplex.from_arrays(values, layers=list("abc"))
    model = LatentSpaceMultiplex(1, family=family, **TINY).fit(data[:2].select_nodes(range(8)))
    with np.errstate(over="raise", invalid="raise"):
        check = metrics.predictive_check(model, 9, level=0.2, random_state=0)
        results = model.score(data), model.transform(data), model.loo().elpd, model.dic()
        assert all(np.isfinite(result).all() for result in (*results, check.table["mean"]))
        assert 0.1 < np.median(model.predict_values()) / scale < 10


@pytest.mark.parametrize("method", ["hmc", "vi"])
def test_hidden_values_change_no_prediction(method):
    rng = np.random.default_rng(0)
    values, mask = rng.poisson(0.6, (2, 2, 10, 10)), rng.random((2, 10, 10)) < 0.8
    first, second = (
        LatentSpaceMultiplex.adaptive(family={1: "poisson"}, method=method, **TINY).fit(
            np.where(mask, values[0], hidden), mask=mask
        )
        for hidden in values
    )
    assert_array_equal(first.predict_proba(), second.predict_proba())
    assert_array_equal(first.predict_values(), second.predict_values())


def test_a_dyads_prediction_does_not_depend_on_its_own_value(fresh_points):
    settings = naive.ADAPTIVE | {"families": ("bernoulli", "poisson", "bernoulli")}
    data, model, state = naive.random_problem(0, 6, (True, True, False), **settings)
    k, i, j, _ = data._dyads.at(np.arange(data.n_dyads))
    keys, y = data._dyads.encode(k, i, j), data._dyads.value_at(k, i, j)
    parameters = model.table.parameters(state)
    before, others_moved = Distribution(model, parameters).expect("chance", k, i, j)[:, 0], []
    for row in range(len(k)):
        dyads = data._dyads.with_values(keys, np.where(keys == keys[row], y == 0, y))
        after = Distribution(build_model(dyads, **settings), parameters).expect("chance", k, i, j)[
            :, 0
        ]
        assert after[row] == pytest.approx(before[row], rel=1e-9)
        others_moved.append(np.abs(after - before).max() > 1e-4)
    assert np.mean(others_moved) > 0.9


@pytest.mark.parametrize("seed", range(4))
def test_counts_of_a_billion_beside_small_ones_are_fitted(seed):
    rng = np.random.default_rng(seed)
    counts = np.where(rng.random((2, 9, 9)) < 0.1, 1e9, rng.poisson(1.0, (2, 9, 9)))
    model = LatentSpaceMultiplex(family="poisson", **TINY).fit(counts)
    assert all(np.isfinite(values).all() for values in model.draws_.values())
