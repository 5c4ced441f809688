import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

import lsmmn
from lsmmn import LatentSpaceMultiplex, plotting
from lsmmn.datasets import make_multiplex
from lsmmn.metrics import procrustes_correlation


@pytest.mark.parametrize("effects", [{}, {"sender": "shared", "receiver": "per_layer"}])
def test_agrees_with_hmc(effects):
    data, _ = make_multiplex(
        90, 3, covariates=1, absent=0.1, directed=[True, False, True], random_state=0, **effects
    )
    data = data.hide([(i, i + 1) for i in range(80)])
    exact, approximate = (
        LatentSpaceMultiplex(method=method, random_state=0, **effects).fit(data)
        for method in ("hmc", "vi")
    )
    assert (approximate.method_, approximate.converged_) == ("vi", True)
    assert approximate.draws_.keys() == exact.draws_.keys()
    assert procrustes_correlation(exact, approximate) > 0.98
    ours, theirs = approximate.summary(), exact.summary()
    assert np.all(np.abs(ours["mean"] - theirs["mean"]) <= theirs["sd"])
    assert 0.6 < np.median(approximate.embedding_std_ / exact.embedding_std_) < 1.05
    assert np.abs(approximate.predict_proba() - exact.predict_proba()).mean() < 0.01


def test_without_nodes_parameters_the_law_is_right():
    data, _ = make_multiplex(60, 2, n_components=0, covariates=2, random_state=0)
    exact, approximate = (
        LatentSpaceMultiplex(0, method=method, n_draws=2000, random_state=0).fit(data).summary()
        for method in ("hmc", "vi")
    )
    assert np.all(np.abs(approximate["mean"] - exact["mean"]) < 0.2 * exact["sd"])
    assert_allclose(approximate["sd"], exact["sd"], rtol=0.15)


def test_the_cap_on_steps_is_not_called_convergence():
    data, _ = make_multiplex(60, 2, random_state=0)
    with pytest.warns(ConvergenceWarning, match="after 50 steps"):
        assert not LatentSpaceMultiplex(method="vi", n_warmup=50).fit(data).converged_


def test_shards_do_not_depend_on_n_jobs():
    data, _ = make_multiplex(3000, 2, n_edges=100_000, random_state=0)
    one, two = (LatentSpaceMultiplex(n_jobs=n, random_state=0).fit(data) for n in (1, 2))
    assert one.method_ == "vi"
    assert_array_equal(one.draws_["z"], two.draws_["z"])
    assert_array_equal(one.draws_["log_likelihood"], two.draws_["log_likelihood"])


def test_nothing_is_n_by_n(tmp_path):
    """One byte for each pair of these nodes would pass the limit on dense results."""
    data, truth = make_multiplex(17_000, 2, n_edges=300_000, covariates=1, random_state=0)
    rows = data.by_node()
    model = LatentSpaceMultiplex(n_draws=20, random_state=0).fit(rows[:-50])
    assert procrustes_correlation(model.embedding_, truth.z[:-50]) > 0.95
    assert procrustes_correlation(model.transform(rows[-50:]), truth.z[-50:]) > 0.93
    assert model.covariate_coef_ == pytest.approx(truth.covariate_coef, rel=0.05)
    assert model.score(rows[-50:]) == pytest.approx(model.score(rows[:-50]), rel=0.3)
    links = model.top_missing_links(0)
    assert_allclose(model.predict_edges(links[["source", "target"]], 0), links["probability"])
    assert model.dic() == pytest.approx(-2 * model.draws_["log_likelihood"].mean(), rel=0.05)
    clusters = lsmmn.cluster.consensus_clusters(model, KMeans(3), n_draws=5, random_state=0)
    model.save(tmp_path / "large")
    assert_array_equal(lsmmn.load(tmp_path / "large").embedding_, model.embedding_)
    for draw in (plotting.plot_latent_map, plotting.plot_edge_probability):
        assert draw(model, ax=Figure().subplots()).ax_.has_data()
    assert "of" in plotting.plot_layer(model, 0, ax=Figure().subplots()).ax_.get_title()

    for refused, remedy in [
        (model.predict_proba, "predict_edges"),
        (model.loo, "dic"),
        (clusters.co_clustering, "certainty"),
        (lambda: plotting.plot_distances(model), "plot_latent_map"),
        (lambda: LatentSpaceMultiplex(method="hmc").fit(data), "method='vi'"),
        (lambda: LatentSpaceMultiplex(init="geodesic").fit(data), "init='auto'"),
        (lambda: LatentSpaceMultiplex(n_draws=10**6).fit(data), "Lower n_draws"),
    ]:
        with pytest.raises(ValueError, match=remedy):
            refused()
