import networkx as nx
import numpy as np
import pandas as pd
import pytest
from coefficients import named_draws
from marks import any_advice
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from significance import recovery, significant
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

import lsmmn
from lsmmn import LatentSpaceMultiplex, Multiplex, plotting
from lsmmn._inference.initial import spectral_positions
from lsmmn._model.build import build_model
from lsmmn.datasets import make_multiplex
from lsmmn.metrics import procrustes_correlation

pytestmark = any_advice


@pytest.mark.parametrize("effects", [{}, {"sender": "shared", "receiver": "per_layer"}])
def test_agrees_with_hmc(effects):
    data, _ = make_multiplex(
        90,
        3,
        covariates=1,
        intercepts=2.0,
        absent=0.1,
        directed=[True, False, True],
        random_state=0,
        **effects,
    )
    data = data.hide([(i, i + 1) for i in range(80)])
    exact, approximate = (
        LatentSpaceMultiplex(method=method, random_state=0, **effects).fit(data)
        for method in ("hmc", "vi")
    )
    assert (approximate.method_, approximate.converged_) == ("vi", True)
    assert approximate.draws_.keys() == exact.draws_.keys()
    assert recovery(approximate.embedding_, data, exact.embedding_) > 0.98
    ours = pd.Series({name: x.mean() for name, x in named_draws(approximate._fit).items()})
    theirs = exact.summary()
    assert np.all(np.abs(ours - theirs["mean"]) <= theirs["sd"])
    assert 0.6 < np.median(approximate.embedding_std_ / exact.embedding_std_) < 1.05
    assert np.abs(approximate.predict_proba() - exact.predict_proba()).mean() < 0.01


def test_without_nodes_parameters_the_means_are_right():
    data, _ = make_multiplex(60, 2, n_components=0, covariates=2, random_state=0)
    exact, approximate = (
        LatentSpaceMultiplex(0, method=method, target_ess=2_000, random_state=0).fit(data).summary()
        for method in ("hmc", "vi")
    )
    assert np.all(np.abs(approximate["mean"] - exact["mean"]) < 0.2 * exact["sd"])


@pytest.mark.parametrize("seed", range(4))
def test_nodes_without_edges_cost_the_map_no_axis(seed):
    graphs = [nx.planted_partition_graph(3, 15, 0.6, 0.01, seed=layer) for layer in range(3)]
    data = Multiplex.from_networkx(graphs, nodes=range(60), absent="isolated")
    model = LatentSpaceMultiplex.adaptive(method="vi", random_state=seed).fit(data)
    assert model.n_components_ == 2
    assert model.embedding_[:45].std(axis=0).min() > 0.5


def test_identical_groups_get_no_shift():
    room = make_multiplex(100, 2, n_edges=1500, random_state=0)[0]
    rooms = Multiplex.join(dict.fromkeys(range(10), room), keys="groups")
    one, ten = (LatentSpaceMultiplex(method="vi", random_state=0).fit(x) for x in (room, rooms))
    assert_allclose(ten.group_shifts_, 0, atol=0.05)
    assert_allclose(ten.intercepts_, one.intercepts_, atol=0.05)


@pytest.mark.parametrize("n_waves", [None, 3])
@pytest.mark.parametrize("kind", ["shared", "per_layer", "hierarchical"])
def test_node_effects_do_not_drift_against_the_intercepts(kind, n_waves):
    """The likelihood tells only their sum, and the prior of 600 effects holds their mean at 0."""
    data, _ = make_multiplex(600, 2, n_edges=9_000, sender=kind, n_waves=n_waves, random_state=0)
    model = LatentSpaceMultiplex(method="vi", sender=kind, random_state=0).fit(data)
    lasting = model.draws_["lasting_sender" if n_waves else "sender"]
    assert_allclose(lasting.mean(axis=(0, 1, -1)), 0, atol=0.015)


@pytest.fixture
def sampled(monkeypatch, short_windows):
    """Sample the dyads and keep the windows short, as the fit of a large network does."""
    monkeypatch.setattr("lsmmn._inference.vi.estimates.EXACT_SLOTS", 0)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("family", ["bernoulli", "poisson"])
def test_bipartite_data_have_no_dyads_within_a_kind(sampled, directed, family):
    rng = np.random.default_rng(0)
    z, alpha = rng.normal(size=(500, 2)), np.array([0.5, -0.5])
    eta = alpha[:, None, None] - np.sum((z[:320, None] - z[320:]) ** 2, axis=2)
    values = rng.poisson(np.exp(eta)) if family == "poisson" else rng.binomial(1, expit(eta))
    data = Multiplex.from_arrays(values, bipartite=True, directed=directed)
    model = LatentSpaceMultiplex(method="vi", family=family, random_state=0).fit(data)
    assert recovery(model.embedding_, data, z) > 0.95
    # Taking the pairs within a kind for non-edges would lower these by about 1.
    assert_allclose(model.intercepts_, alpha, atol=0.15)


# What is switched on, and the parameters that it brings.
RECOVERED = {
    "poisson": ({"family": "poisson"}, []),
    "negative_binomial": ({"family": "negative_binomial"}, ["dispersion"]),
    "ordinal": ({"family": "ordinal"}, ["threshold"]),
    "lognormal": ({"family": "lognormal"}, ["amount_intercept", "amount_slope", "amount_sd"]),
    "reciprocity": ({"reciprocity": True}, ["rho"]),
    "pair_effects": ({"pair_effects": True}, ["gamma"]),
    "signed_distances": ({"signed_distances": True}, []),
    "layer_positions": ({"layer_positions": True}, ["delta"]),
}


@pytest.mark.parametrize(("terms", "names"), RECOVERED.values(), ids=RECOVERED)
def test_recovers_each_term_and_family(sampled, terms, names):
    data, truth = make_multiplex(300, 3, directed=[True, False, True], random_state=0, **terms)
    model = LatentSpaceMultiplex(method="vi", reference=0, random_state=0, **terms).fit(data)
    assert model.converged_
    assert recovery(model.embedding_, data, truth.z) > 0.95
    for name in ["alpha", "beta", *names]:
        found = model.draws_[name].mean(axis=(0, 1))
        expected = np.broadcast_to(truth[name], found.shape)
        assert_allclose(np.abs(found) if name == "gamma" else found, expected, rtol=0.15, atol=0.15)


@pytest.mark.parametrize(
    ("rho", "gamma", "sd"),
    [
        (2.0, 0.5, [0.017, 0.019, 0.017, 0.012, 0.016, 0.012]),
        ([0.0, 1.0, 2.0], [1.2, 0.5, -0.7], [0.028, 0.024, 0.017, 0.014, 0.014, 0.014]),
    ],
)
def test_returned_ties_are_told_from_close_pairs_in_sparse_layers(rho, gamma, sd):
    """Both make returned ties, so the bound has a long ridge. ``sd`` is from its curvature."""
    terms = {"intercepts": 0.0, "distance_coef": 1.0, "reciprocity": rho, "pair_effects": gamma}

    def scores(seed):
        data, truth = make_multiplex(1500, 3, n_edges=120_000, random_state=seed, **terms)
        model = LatentSpaceMultiplex(method="vi", reciprocity=True, pair_effects=True)
        model.set_params(random_state=seed).fit(data)
        draws = np.hstack([model.draws_[name][0] for name in ("rho", "gamma")])
        errors = draws.mean(axis=0) - np.append(truth.rho, truth.gamma)
        assert np.abs(errors).max() < 0.35
        # The true correlation is 1, and ``sd`` takes it as known. What it lacks, rho makes up.
        errors[:3] -= (1 - model.dyadic_correlation_) * model.pair_coef_**2
        return errors / sd

    assert not significant(scores)


def test_no_layer_takes_the_shared_map_for_its_own():
    """Two layers tell only the sum of their deltas' squares, so the prior shares it out."""
    data, _ = make_multiplex(80, 2, layer_positions=0.4, random_state=0)
    model = LatentSpaceMultiplex(method="vi", layer_positions=True, random_state=0).fit(data)
    assert_allclose(model.layer_spread_, 0.4, atol=0.2)


def test_recovers_normal_layers(sampled):
    data, truth = make_multiplex(80, 2, family="normal", random_state=0)
    model = LatentSpaceMultiplex(method="vi", family="normal", random_state=0).fit(data)
    squares = np.sum((truth.z[:, None] - truth.z) ** 2, axis=2)
    mean = truth.alpha[:, None, None] - truth.beta[:, None, None] * squares
    error = (model.predict_values() - mean)[:, ~np.eye(80, dtype=bool)]
    assert np.sqrt(np.mean(error**2)) < 0.2  # the noise has an sd of 1


def test_recovers_hierarchical_effects_and_covariates_by_layer(sampled):
    terms = {"sender": "hierarchical", "receiver": "hierarchical", "covariate_effects": "per_layer"}
    x, coef = np.random.default_rng(0).random((3, 200, 200)), [[0.5], [1.0], [2.0]]
    data, truth = make_multiplex(
        200,
        3,
        covariates={"x": x},
        covariate_coef=coef,
        intercepts=2.0,
        distance_coef=0.7,
        random_state=0,
        **terms,
    )
    model = LatentSpaceMultiplex(method="vi", random_state=0, **terms).fit(data)
    assert_allclose(model.covariate_coef_, coef, atol=0.2)
    for name in ("sender_effects", "receiver_effects"):
        assert np.corrcoef(getattr(model, f"{name}_").ravel(), truth[name].ravel())[0, 1] > 0.85


def test_the_best_of_n_init_starts_is_kept(sampled):
    data, _ = make_multiplex(40, 2, random_state=0)
    one, three = (
        LatentSpaceMultiplex(method="vi", n_init=n, random_state=0).fit(data).diagnostics_
        for n in ("auto", 3)
    )
    assert (len(one["start_bounds"]), len(set(three["start_bounds"]))) == (1, 3)
    assert three["lower_bound"][-1] == max(three["start_bounds"])


def test_the_cap_on_steps_is_not_called_convergence():
    data, _ = make_multiplex(60, 2, random_state=0)
    with pytest.warns(ConvergenceWarning, match="after 50 steps"):
        assert not LatentSpaceMultiplex(method="vi", n_warmup=50).fit(data).converged_


def test_nothing_is_n_by_n(tmp_path):
    """One byte for each pair of these nodes would pass the limit on dense results."""
    data, truth = make_multiplex(
        17_000, 2, n_edges=300_000, intercepts=0.0, covariates=1, random_state=0
    )
    rows = data.by_node()
    model = LatentSpaceMultiplex(n_draws=20, random_state=0).fit(rows[:-50])
    assert procrustes_correlation(model.embedding_, truth.z[:-50]) > 0.95
    linked = np.sum(data._dyads.degrees(), axis=(0, 1))[-50:] > 0  # the others could be anywhere
    assert linked.sum() > 45
    assert procrustes_correlation(model.transform(rows[-50:])[linked], truth.z[-50:][linked]) > 0.93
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


def test_a_dense_layer_of_dislike_does_not_mislead_the_start():
    terms = {"intercepts": [0.0, 0.5, -1.2], "distance_coef": [1, 1.3, -0.5]}
    data, truth = make_multiplex(200, 3, signed_distances=True, random_state=0, **terms)
    model = build_model(data._dyads, signed_distances=True)
    start = spectral_positions(model, 2, np.random.default_rng(0))
    assert procrustes_correlation(start, truth.z) > 0.8
