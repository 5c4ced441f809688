"""Posteriors with several modes, whose shares are known."""

import networkx as nx
import numpy as np
import pytest
from marks import any_advice
from mirror import BRANCH, LARGE_GROUP, NODE, hinged, shares_of_a_side, simulate
from scipy.spatial.distance import pdist, squareform

from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn._cython.diagnostics.mixing import rhat_and_ess
from lsmmn._inference.initial import find_parts
from lsmmn._inference.mcmc.starts import find_starts
from lsmmn._inference.options import Options
from lsmmn._inference.workers import Workers
from lsmmn._kernels.choice import pack
from lsmmn._model.build import build_model
from lsmmn.datasets import fetch_aucs
from lsmmn.metrics import procrustes_correlation

pytestmark = any_advice


@pytest.mark.parametrize("seed", range(8))
def test_a_node_visits_its_mirror_image_as_often_as_the_prior_says(seed):
    model = LatentSpaceMultiplex(random_state=seed).fit(hinged(NODE, 30, seed))
    share, due = shares_of_a_side(model, 1)
    assert model.converged_
    assert 0.1 < due < 0.9
    assert abs(share - due) < 0.07


@pytest.mark.parametrize("method", ["hmc", "gibbs"])
def test_so_does_a_group(method):
    data = hinged(BRANCH, 12, 0)
    model = LatentSpaceMultiplex(method=method, random_state=0).fit(data)
    share, due = shares_of_a_side(model, 3)
    assert model.converged_
    assert 0.1 < due < 0.9
    assert abs(share - due) < 0.07


def test_mode_jumps_give_the_share_of_a_large_group():
    model = LatentSpaceMultiplex(random_state=0).fit(hinged(LARGE_GROUP, 12, 0))
    share, due = shares_of_a_side(model, 10)
    assert model.converged_
    assert model.diagnostics_["n_landmarks"] >= 2
    assert 0.1 < due < 0.9
    assert abs(share - due) < 0.07
    assert model.diagnostics_["n_modes"] >= 2  # another node may have two places as well
    blur = np.linalg.norm(model.draws_["z"].std(axis=(0, 1)), axis=1)
    shown = np.linalg.norm(model.embedding_std_, axis=1)
    assert shown[blur.argmax()] < blur.max() / 2, "the map shows one mode, and not their blur"


def test_parts_are_the_sets_that_share_no_edge():
    pieces = [nx.path_graph(2), nx.complete_graph(4), nx.empty_graph(1), nx.cycle_graph(3)]
    parts = find_parts(Multiplex.from_networkx([nx.disjoint_union_all(pieces)])._dyads)
    assert [part.tolist() for part in parts] == [[2, 3, 4, 5], [7, 8, 9], [0, 1]]


def test_the_starts_find_the_best_of_many_modes():
    """A strip that is seen only between neighbours can fold, and each fold is a lesser mode."""
    rng = np.random.default_rng(0)
    z = np.stack(np.meshgrid(np.arange(8), np.arange(3)), axis=-1).reshape(-1, 2) * 0.7
    data = simulate(z, 40, 2.0, rng, squareform(pdist(z)) < 1.7)
    model = build_model(data._dyads)
    with Workers(1) as workers:

        def search(**settings):
            optima = find_starts(model, pack(model), Options(**settings), rng, workers)
            return procrustes_correlation(model.layout.positions(optima.states[0]), z)

        from_one = [search(init=rng.standard_normal(z.shape)) for _ in range(10)]
        assert np.mean(np.array(from_one) < 0.95) >= 0.5, "one start must often fail"
        assert min(search() for _ in range(5)) > 0.98


@pytest.mark.parametrize("method", ["hmc", "gibbs"])
def test_positions_are_watched_when_no_coefficient_is_free(method):
    settings = {"reference_intercept": "density", "method": method, "random_state": 0}
    graph = nx.florentine_families_graph()
    model = LatentSpaceMultiplex(**settings).fit(graph)
    assert model.converged_
    z, (i, j) = model.draws_["z"], np.triu_indices(len(graph), 1)
    ess = rhat_and_ess(np.moveaxis(np.sum((z[:, :, i] - z[:, :, j]) ** 2, axis=-1), -1, 0))[1]
    assert ess.min() >= 400
    with pytest.warns(Warning, match="not converged"):
        short = LatentSpaceMultiplex(n_warmup=0, n_draws=20, **settings).fit(graph)
    assert short.diagnostics_["max_rhat"] > 1.05


def test_a_model_with_nothing_to_draw_has_converged():
    model = LatentSpaceMultiplex(0, reference_intercept="density", random_state=0)
    assert model.fit(nx.florentine_families_graph()).converged_


def test_aucs_converges_and_workers_do_not_change_its_numbers(downloads):
    data = fetch_aucs(data_home=downloads)
    one, two = (LatentSpaceMultiplex(random_state=1, n_jobs=jobs).fit(data) for jobs in (1, 2))
    assert one.converged_
    assert one.diagnostics_["n_landmarks"] >= 2
    np.testing.assert_array_equal(one.draws_["z"], two.draws_["z"])
