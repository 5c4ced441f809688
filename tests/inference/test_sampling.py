import tracemalloc

import joblib
import naive
import networkx as nx
import numpy as np
import pytest
import salt
from marks import any_advice, any_draws
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from scipy.stats import ortho_group
from significance import recovery
from sklearn.exceptions import ConvergenceWarning

from lsmmn import LatentSpaceMultiplex, ModelSearch, Prior
from lsmmn._inference import sampling
from lsmmn._inference.alignment import align
from lsmmn._inference.mcmc import exact
from lsmmn._inference.mcmc.hmc import HamiltonianTransition
from lsmmn._inference.multimodal.modes import find_modes
from lsmmn.datasets import make_multiplex

pytestmark = any_advice

SHORT = {"n_warmup": 60, "n_draws": 40, "random_state": 0}


@pytest.fixture(scope="module")
def data():
    return make_multiplex(30, 3, absent=0.1, random_state=0)[0]


def assert_same_draws(first, second):
    assert first.draws_.keys() == second.draws_.keys()
    for name, values in first.draws_.items():
        assert_array_equal(values, second.draws_[name])


@any_draws
@pytest.mark.parametrize("method", ["hmc", "gibbs", "vi"])
def test_input_form_and_workers_do_not_change_the_numbers(data, method):
    def fit(X, n_jobs=1, **arguments):
        return LatentSpaceMultiplex(method=method, n_jobs=n_jobs, **SHORT).fit(X, **arguments)

    graphs = list(data.to_networkx().values())
    from_graphs = fit(graphs)
    adjacency, mask = data.select_nodes(from_graphs.nodes_).to_arrays()
    assert_same_draws(from_graphs, fit(adjacency, mask=mask))
    assert_same_draws(from_graphs, fit(graphs, n_jobs=2))


@any_draws
def test_a_dask_cluster_gives_the_local_result(data):
    from distributed import Client

    def work():
        search = ModelSearch(LatentSpaceMultiplex(**SHORT), sender=[None], receiver=[None])
        model = LatentSpaceMultiplex(random_state=0, n_jobs=-1)
        return model.fit(data), search.set_params(n_jobs=-1).fit(data).results_

    local, table = work()
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with Client(n_workers=2, **settings) as client, joblib.parallel_config(backend="dask"):
        client.run(salt.install, salt.salt)
        remote, remote_table = work()
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert min(done.values()) > 0
    assert_same_draws(local, remote)
    assert table.equals(remote_table)


@pytest.mark.parametrize("method", ["hmc", "gibbs"])
def test_random_graph_posterior_equals_quadrature(method):
    graph = nx.gnm_random_graph(12, 9, seed=np.random.default_rng(0))
    model = LatentSpaceMultiplex(
        0, method=method, prior=Prior(intercept_lower_bound=None), n_draws=4000, random_state=0
    ).fit(graph)
    # With mu and sigma integrated out, alpha is t with 3 degrees of freedom and scale^2 1.5 / 3.
    alpha = np.linspace(-6, 2, 4001)
    density = np.exp(9 * alpha - 66 * np.logaddexp(0, alpha)) * (1 + alpha**2 / 1.5) ** -2.0
    mean = np.average(alpha, weights=density)
    sd = np.sqrt(np.average((alpha - mean) ** 2, weights=density))
    assert abs(model.intercepts_[0] - mean) < 0.08 * sd
    assert model.draws_["alpha"].std() == pytest.approx(sd, rel=0.05)


@pytest.mark.parametrize("method", ["hmc", "gibbs"])
def test_node_effects_are_recovered(method):
    kinds = {"sender": "shared", "receiver": "per_layer"}
    data, truth = make_multiplex(40, 3, directed=[True, True, False], random_state=0, **kinds)
    model = LatentSpaceMultiplex(method=method, random_state=0, **kinds).fit(data)
    assert model.converged_
    for side, true in (("sender", truth.sender_effects), ("receiver", truth.receiver_effects[:2])):
        low, high = np.quantile(model.draws_[side], [0.025, 0.975], axis=(0, 1))[:, : len(true)]
        assert np.mean((low < true) & (true < high)) > 0.85
        assert np.mean(high - low) < 3
    recorded = model.draws_["log_likelihood"][:, :3].ravel()
    eta = naive.draw_log_odds(data, {name: x[:, :3] for name, x in model.draws_.items()})
    assert_allclose(recorded, naive.log_probabilities(data, eta).sum(axis=1))


@any_draws
def test_settings_shape_the_draws(data):
    model = LatentSpaceMultiplex(
        3, reference=1, reference_intercept="density", n_chains=3, thin=2, **SHORT
    ).fit(data)
    density = data[1].n_edges / data[1].n_dyads
    assert model.draws_["z"].shape == (3, 40, 30, 3)
    assert model.diagnostics_["n_iterations"] == 80
    assert np.all(model.draws_["beta"][..., 1] == 1)
    assert_allclose(model.draws_["alpha"][..., 1], np.log(density / (1 - density)) + 2)
    bounded = LatentSpaceMultiplex(prior=Prior(intercept_lower_bound=6.0), **SHORT).fit(data)
    assert bounded.draws_["alpha"].min() >= 6 > model.intercepts_.max()


@pytest.mark.parametrize("method", ["hmc", "gibbs", "vi"])
def test_other_starts(method):
    data, truth = make_multiplex(40, 3, intercepts=2.0, distance_coef=0.7, random_state=1)
    usual = LatentSpaceMultiplex(random_state=0).fit(data)
    for init in ("geodesic", dict(enumerate(truth.z))):
        model = LatentSpaceMultiplex(method=method, init=init, random_state=0).fit(data)
        assert recovery(model.embedding_, data, usual.embedding_) > 0.95


@any_draws
def test_sampler_statistics_describe_each_draw(data):
    model = LatentSpaceMultiplex(**SHORT).fit(data)
    statistics, diagnostics = model._fit.posterior.sample_stats, model.diagnostics_
    assert {values.shape for values in statistics.values()} == {(4, 40)}
    assert statistics["diverging"].sum() == diagnostics["divergences"]
    assert statistics["n_steps"].mean() == pytest.approx(diagnostics["mean_steps"])
    assert statistics["step_size"].mean() == pytest.approx(diagnostics["step_size"], rel=0.1)
    accepted = diagnostics["acceptance"]["trajectory"]
    assert statistics["acceptance_rate"].mean() == pytest.approx(accepted)
    assert np.all(statistics["energy"] > -model.draws_["log_likelihood"])


def test_short_chains_say_that_they_have_not_converged(data):
    with pytest.warns(ConvergenceWarning, match="Raise n_draws"):
        model = LatentSpaceMultiplex(**SHORT).fit(data)
    assert not model.converged_
    assert model.diagnostics_["min_ess"] < 400


@any_draws
@pytest.mark.parametrize(
    ("ess_after", "method", "fewest", "most", "converged"),
    [
        (lambda n: 0.4 * n, "auto", 1_000, 1_250, True),
        (lambda n: 0.15 * n, "auto", 1_500, 2_000, False),
        (lambda n: 0.1 * n, "hmc", 4_000, 5_000, True),
        (lambda n: 1, "auto", 1_000, 1_400, False),
    ],
    ids=["within the cap", "past it", "asked for by name", "hopeless"],
)
def test_the_cap_on_work(data, monkeypatch, ess_after, method, fewest, most, converged):
    monkeypatch.setattr(HamiltonianTransition, "cost", sampling.MAX_WORK / 4 / 2_200)
    monkeypatch.setattr(exact.HMC, "retune", lambda *_: False)
    monkeypatch.setattr(
        exact.HMC, "mixing_of_positions", lambda _, trace: (1.0, ess_after(trace.n_iterations))
    )
    model = LatentSpaceMultiplex(method=method, init="geodesic", random_state=0).fit(data)
    assert model.converged_ == converged
    assert fewest <= model.diagnostics_["n_iterations"] <= most


@pytest.mark.parametrize(("method", "usual", "high"), [("hmc", 400, 3_000), ("langevin", 100, 800)])
def test_the_target_sets_the_length(data, method, usual, high):
    short, long = (
        LatentSpaceMultiplex(method=method, target_ess=target, random_state=0).fit(data)
        for target in ("auto", 3_000)
    )
    assert short.diagnostics_["target_ess"] == usual <= short.diagnostics_["min_ess"] < high
    assert long.summary()["ess"].min() >= long.diagnostics_["min_ess"] >= 3_000
    assert long.diagnostics_["max_rhat"] <= 1.01


def test_parts_that_share_no_edge_keep_their_shapes():
    parts = [
        make_multiplex(30, 2, intercepts=2.0, distance_coef=1.0, random_state=seed)
        for seed in (0, 1)
    ]
    adjacency, mask = np.zeros((2, 2, 60, 60), bool)
    for rows, (data, _) in zip((slice(30), slice(30, 60)), parts, strict=True):
        adjacency[:, rows, rows], mask[:, rows, rows] = data.to_arrays()
    with pytest.warns(UserWarning, match="2 parts that share no edge"):
        model = LatentSpaceMultiplex(random_state=0).fit(adjacency, mask=mask)
    for z, (data, _) in zip(np.split(model.embedding_, 2), parts, strict=True):
        alone = LatentSpaceMultiplex(random_state=0).fit_transform(data)
        assert recovery(z, data, alone) > 0.95
        assert 0.7 < pdist(z).mean() / pdist(alone).mean() < 1.4


@pytest.mark.parametrize("seed", range(3))
def test_modes_are_told_apart_however_fast_jumps_join_them(seed):
    rng = np.random.default_rng(seed)
    z = 3 * rng.normal(size=(60, 2)) + 0.3 * rng.standard_t(4, size=(4, 500, 60, 2))
    # One loose node drifts slowly, and so hides the hops from the means over segments.
    z[:, :, -1, 0] += 0.5 * np.sin(np.arange(500) / 50)
    assert not find_modes(z, joined=True).any()
    lesser = rng.random((4, 500)) < 0.35
    z[lesser, :6, 1] += 1.5
    assert np.mean(find_modes(z, joined=True) == lesser) > 0.99


def test_alignment_keeps_distances_and_never_blends_modes(data):
    rng = np.random.default_rng(0)
    shape = rng.normal(size=(30, 3)) * [3, 2, 1]
    z = shape + 0.05 * rng.normal(size=(4, 50, 30, 3))
    z[3, :, :5] *= -1
    z[1, 30:, 5:9] += 1  # a hop within a chain
    z = z @ ortho_group.rvs(3, size=200, random_state=0).reshape(4, 50, 3, 3) + 5
    modes = find_modes(z)
    assert modes.tolist() == [[0] * 50, [0] * 30 + [2] * 20, [0] * 50, [1] * 50]
    assert not find_modes(z[[0, 2]]).any()
    aligned, embedding, sd = align(z, modes == 0, [], np.sum(data._dyads.degrees(), axis=(0, 1)))
    assert_allclose(pdist(aligned[3, 7]), pdist(z[3, 7]))
    assert_allclose(pdist(embedding), pdist(shape), atol=0.03)
    assert_allclose(embedding.T @ embedding, np.diag(np.sum(embedding**2, axis=0)), atol=1e-9)
    assert sd.max() < 0.07


@any_draws
def test_warm_up_draws_are_not_kept():
    data, peaks = make_multiplex(8, 2, random_state=0)[0], []
    for n_warmup in (1_000, 1_000, 40_000):
        tracemalloc.start()
        LatentSpaceMultiplex(n_chains=1, **SHORT | {"n_warmup": n_warmup}).fit(data)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@any_draws
@pytest.mark.parametrize("method", ["hmc", "vi"])
def test_progress_bar(data, capsys, method):
    LatentSpaceMultiplex(method=method, **SHORT).fit(data)
    assert capsys.readouterr().err == ""
    LatentSpaceMultiplex(method=method, verbose=True, **SHORT).fit(data)
    assert ("R-hat" if method == "hmc" else "lower bound") in capsys.readouterr().err


@any_draws
def test_chains_that_diverge_are_tuned_again(data, monkeypatch):
    adapted, verdicts = HamiltonianTransition.adapted, iter([True, True])

    def remember(self, *arguments):
        tuned.append(adapted(self, *arguments))
        return tuned[-1]

    tuned = []
    monkeypatch.setattr(HamiltonianTransition, "adapted", remember)
    monkeypatch.setattr(exact, "diverges_often", lambda *_: next(verdicts, False))
    model = LatentSpaceMultiplex(init="geodesic", random_state=0).fit(data)
    assert model.diagnostics_["step_size"] <= 0.7 * tuned[-1].step_size
    assert model.diagnostics_["n_warmup"] >= 200 + 2 * 500
