import arviz
import naive
import numpy as np
import pytest
from marks import any_advice, any_draws
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from lsmmn import LatentSpaceMultiplex, ModelSearch, compare
from lsmmn.datasets import make_multiplex

pytestmark = any_advice


def test_dic_by_its_definition(fitted):
    data, draws = fitted._fit.data, fitted.draws_
    z = draws["z"].reshape(-1, *fitted.embedding_.shape)
    distances = np.sum((z[:, :, None] - z[:, None]) ** 2, axis=-1).mean(axis=0)
    eta = naive.log_odds(
        data,
        0 * z[0],
        fitted.intercepts_,
        fitted.distance_coef_,
        fitted.covariate_coef_,
        fitted.sender_effects_,
        fitted.receiver_effects_,
    )
    plugged_in = naive.log_probabilities(
        data, eta - fitted.distance_coef_[:, None, None] * distances
    )
    mean = naive.log_probabilities(data, naive.draw_log_odds(data, draws)).sum(axis=1).mean()
    assert fitted.dic() == pytest.approx(2 * plugged_in.sum() - 4 * mean)


def dyad_names(data):
    """Name the observed dyads in the order of ``Criterion.pointwise``."""
    spell = str if len(set(map(str, data.nodes))) == len(data.nodes) else repr
    names = []
    for k, i, j in np.argwhere(data.to_arrays()[1]):
        ends = [data.nodes[i], data.nodes[j]]
        if data.directed[k]:
            names.append(f"{data.layers[k]}: {' -> '.join(map(spell, ends))}")
        elif i < j:
            ends.sort(key=lambda node: (0, node) if isinstance(node, int) else (1, repr(node)))
            names.append(f"{data.layers[k]}: {' -- '.join(map(spell, ends))}")
    return names


@any_draws
def test_arviz_orders_dyads_by_label_alone(rich):
    data = rich._fit.data
    turned = LatentSpaceMultiplex(0, n_warmup=5, n_draws=5).fit(
        data.select_nodes(data.nodes[::-1])[::-1]
    )
    first, second = (m.to_arviz(log_likelihood=True).observed_data["y"] for m in (rich, turned))
    assert first.equals(second)
    assert first.sum() == data.n_edges


@pytest.mark.filterwarnings("ignore::UserWarning:arviz")  # it doubts both for a few dyads
def test_waic_and_loo_equal_arviz(fitted):
    data, exported = fitted._fit.data, fitted.to_arviz(log_likelihood=True)
    matrix = naive.log_probabilities(data, naive.draw_log_odds(data, fitted.draws_))
    exported["log_likelihood"] = exported.log_likelihood.sel(dyad=dyad_names(data))
    assert_allclose(exported.log_likelihood["y"].values.reshape(matrix.shape), matrix, atol=1e-12)

    waic, loo = fitted.waic(), fitted.loo()
    by_formula = logsumexp(matrix, axis=0) - np.log(len(matrix)) - matrix.var(axis=0)
    assert_allclose(waic.pointwise, by_formula, atol=1e-12)
    if hasattr(arviz, "waic"):  # ArviZ 1 has none
        their_waic, theirs = arviz.waic(exported), arviz.loo(exported, pointwise=True, reff=1.0)
        assert_allclose([waic.elpd, waic.se], [their_waic.elpd_waic, their_waic.se], rtol=1e-10)
        assert_allclose(loo.pointwise, theirs.loo_i, atol=1e-8)
        assert_allclose(loo.pareto_k, theirs.pareto_k, atol=1e-6)
        assert loo.se == pytest.approx(theirs.se, rel=1e-8)
    else:
        assert_loo_equals_arviz_1(loo, exported)


def assert_loo_equals_arviz_1(loo, exported):
    """ArviZ 1 sizes the tail otherwise, so ``reff`` steers it to the length that ArviZ 0 takes."""
    matrix = exported.log_likelihood["y"].values.reshape(-1, len(loo.pointwise))
    n_draws, log_ratios = len(matrix), np.sort(matrix.min(axis=0) - matrix, axis=0)
    lengths = np.sum(log_ratios > log_ratios[-int(np.ceil(3 * np.sqrt(n_draws))) - 1], axis=0)
    for length in np.unique(lengths):
        theirs = arviz.loo(exported, pointwise=True, reff=9 * n_draws / (length + 0.5) ** 2)
        dyads = lengths == length
        assert_allclose(loo.pointwise[dyads], theirs.elpd_i[dyads], atol=1e-8)
        assert_allclose(loo.pareto_k[dyads], theirs.pareto_k[dyads], atol=1e-6)
    without_bessel = theirs.se * np.sqrt(1 - 1 / len(lengths))
    assert loo.se == pytest.approx(without_bessel, rel=1e-4)


def test_arviz_reads_the_draws_with_their_labels(rich):
    table = arviz.summary(rich.to_arviz(), var_names=["alpha", "lambda"], round_to="none")
    assert list(table.index) == ["alpha[work]", "alpha[('a', 1)]", "alpha[1999]", "lambda[gap]"]
    ours = rich.summary().loc[table.index]
    assert_allclose(table[["mean", "r_hat"]].astype(float), ours[["mean", "r_hat"]], atol=1e-3)
    assert rich.to_arviz().posterior["receiver"].dims == ("chain", "draw", "layer", "node")


def test_compare(plain):
    data = plain._fit.data
    flat = LatentSpaceMultiplex(0, random_state=0).fit(data)
    shuffled = LatentSpaceMultiplex(0, random_state=0).fit(
        data.select_nodes(data.nodes[::-1])[::-1]
    )
    table = compare({"flat": flat, "map": plain, "shuffled": shuffled})
    gaps = 2 * (plain.loo().pointwise - flat.loo().pointwise)
    assert table.index[0] == "map"
    assert table.loc["flat", "d_dic"] == pytest.approx(flat.dic() - plain.dic())
    assert table.loc["flat", "d_loo"] == pytest.approx(gaps.sum())
    assert table.loc["flat", "d_loo_se"] == pytest.approx(gaps.std() * np.sqrt(len(gaps)))
    assert_allclose(table.loc["shuffled", "d_loo_se"], table.loc["flat", "d_loo_se"], rtol=0.01)
    fewer = LatentSpaceMultiplex(0, random_state=0).fit(data.by_dyad()[1:])
    with pytest.raises(ValueError, match="different dyads"):
        compare([flat, fewer])


def test_search_finds_the_true_model():
    data, _ = make_multiplex(
        35, 3, receiver="shared", covariates=2, covariate_coef=[1, 0], intercepts=1, random_state=0
    )
    adjacency = data.to_arrays()[0]
    covariates = np.array([np.asarray(x) for x in data.covariates.values()])
    search = ModelSearch(n_components=[1, 2, 3], criterion="waic", random_state=0)
    z = search.fit_transform(adjacency, covariates=covariates)
    expected = {"n_components": 2, "sender": None, "receiver": "shared", "covariates": ("x0",)}
    assert search.best_params_ == expected
    assert search.best_estimator_.converged_
    assert search.summary()["chosen"].sum() == 1
    assert_allclose(search.transform(adjacency, covariates=covariates), z)
    assert_allclose(search.transform(adjacency, covariates=np.moveaxis(covariates, 0, -1)), z)
    assert search.score(adjacency, covariates=covariates) == search.best_estimator_.score(data)


@pytest.mark.parametrize(
    "settings", [{"sender": ["all"]}, {"n_components": []}, {"n_components": [2, 50]}]
)
def test_search_refuses_impossible_candidates(plain, settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        ModelSearch(**settings).fit(plain._fit.data)
