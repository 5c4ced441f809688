"""Fits at default settings, of networks that invite a wrong answer."""

import numpy as np
import pytest
from marks import any_advice, any_draws
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from significance import recovery

from lsmmn import LatentSpaceMultiplex, Multiplex, load
from lsmmn._inference.mcmc import langevin
from lsmmn.covariates import receiver, sender
from lsmmn.datasets import make_multiplex

pytestmark = any_advice

adaptive = LatentSpaceMultiplex.adaptive
HUBS = {"sender": "hierarchical", "receiver": "hierarchical"}


def test_random_covariates_of_many_nodes_are_not_told_from_zero():
    data, _ = make_multiplex(1_400, 2, n_edges=11_000, random_state=0, **HUBS)
    values = np.random.default_rng(0).normal(size=(10, 1_400))
    data = data.with_covariates(
        {f"x{f}": (sender, receiver)[f % 2](dict(enumerate(x))) for f, x in enumerate(values)}
    )
    model = adaptive(random_state=0).fit(data)
    assert model.diagnostics_["force"] == "sampled"
    assert (model.method_, model.converged_) == ("langevin", True)
    table = model.effects()
    assert table["maybe_zero"].iloc[:10].sum() >= 8
    assert np.all(np.abs(table["effect"] / table["sd"]).iloc[10:] < 3.5), "there is no reciprocity"


def test_the_intercepts_are_those_of_the_kept_axes():
    data, _ = make_multiplex(120, 3, intercepts=0.0, random_state=0, **HUBS)
    chosen, two = (adaptive(max_components=p, random_state=0).fit(data) for p in (16, 2))
    assert chosen.n_components_ == 2
    assert_allclose(
        chosen.intercepts_, two.intercepts_, atol=0.6 * two.draws_["alpha"].std(1).max()
    )

    # Too short a warm-up to choose by, so that all 16 axes stay.
    every = adaptive(n_warmup=30, n_draws=200, target_ess=10, random_state=0).fit(data)
    sd, raw = two.draws_["alpha"].std(axis=(0, 1)), every.draws_["alpha"].mean(axis=(0, 1))
    assert every.draws_["z"].shape[-1] == 16
    assert np.all(np.abs(every.intercepts_ - two.intercepts_) < sd)
    assert np.all(raw - every.intercepts_ > sd / 2)


def test_a_map_of_ten_axes_has_ten():
    data, _ = make_multiplex(
        200, 3, n_components=10, intercepts=2.0, distance_coef=0.3, directed=False, random_state=0
    )
    model = adaptive(random_state=0).fit(data)
    assert (model.n_components_, model.converged_) == (10, True)


def five_cliques_around_a_sixth():
    rng, clique = np.random.default_rng(0), np.arange(60) // 10
    inner, link = (np.tile(rng.random((6, 10, 10)) < chance, (6, 6)) for chance in (0.9, 0.25))
    edges = inner & (clique[:, None] == clique) | link & ((clique[:, None] == 0) ^ (clique == 0))
    return edges & ~np.eye(60, dtype=bool)


def test_the_tables_judge_many_runs_as_the_fit_did(monkeypatch, tmp_path):
    monkeypatch.setattr(langevin, "MORE_STARTS", 14)
    model = LatentSpaceMultiplex(method="langevin", random_state=0)
    model.fit(five_cliques_around_a_sixth()).save(tmp_path / "model")
    found, table = model.diagnostics_, load(tmp_path / "model").summary()
    assert found["n_runs"] >= 32
    assert table["ess"].min() == pytest.approx(found["coefficient_ess"])
    assert table["r_hat"].max() == pytest.approx(found["coefficient_rhat"])


@pytest.mark.parametrize("n_components", [2, "auto"])
def test_intervals_hold_all_arrangements_of_like_cliques(n_components):
    model = LatentSpaceMultiplex(n_components, method="langevin", random_state=0)
    z = model.fit(five_cliques_around_a_sixth()).draws_["z"][:, :, 10:]
    centres, (i, j) = z.reshape(-1, 5, 10, z.shape[-1]).mean(axis=2), np.triu_indices(5, 1)
    distances = np.linalg.norm(centres[:, i] - centres[:, j], axis=2)
    low, high = np.quantile(distances, [0.025, 0.975], axis=0)
    assert model.converged_
    assert low.max() < distances.mean() < high.min(), "by symmetry they have one distribution"


def test_a_start_on_one_spot_gives_the_map():
    data, truth = make_multiplex(30, 3, intercepts=2.0, random_state=0)
    usual = LatentSpaceMultiplex(random_state=0).fit_transform(data)
    for method in ("langevin", "hmc", "vi"):
        model = LatentSpaceMultiplex(method=method, init=np.zeros_like(truth.z), random_state=0)
        assert recovery(model.fit_transform(data), data, usual) > 0.95


@pytest.mark.parametrize("make", [LatentSpaceMultiplex, adaptive])
def test_towns_without_ties_between_them_converge(make):
    towns = [
        make_multiplex(n, 3, n_edges=12 * n, directed=False, random_state=n)[0].to_arrays()[0]
        for n in (50, 60, 65, 75)
    ]
    model = make(random_state=0).fit(list(map(block_diag, *towns)))
    assert model.converged_
    assert model.diagnostics_["n_warmup"] + model.diagnostics_["n_iterations"] < 1_500


@any_draws
@pytest.mark.parametrize("method", ["hmc", "langevin"])
@pytest.mark.parametrize("make", [LatentSpaceMultiplex, adaptive])
def test_huge_counts_beside_small_ones_give_a_fit(make, method):
    counts = np.array([[[0, 1e9, 1], [2, 0, 0], [1e9, 3, 0]], [[0, 1, 0], [1e9, 0, 2], [0, 1, 0]]])
    data = Multiplex.from_arrays(counts, directed=True)
    short = {"n_init": 4, "n_warmup": 40, "n_draws": 30}
    for seed in range(10):
        model = make(family="poisson", method=method, random_state=seed, **short)
        assert np.isfinite(model.fit(data).embedding_).all()
