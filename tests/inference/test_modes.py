"""Posteriors with several modes, whose shares are known."""

import networkx as nx
import numpy as np
import pytest
from calibration import BETWEEN_MODES, calibrate
from scipy.spatial.distance import pdist, squareform
from scipy.special import expit

from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn._cython.diagnostics.mixing import rhat_and_ess
from lsmmn._inference.mcmc.starts import find_starts
from lsmmn._inference.multimodal.jumps import find_groups
from lsmmn._inference.options import Options
from lsmmn._inference.workers import Workers
from lsmmn._kernels.choice import pack
from lsmmn._model.build import build_model
from lsmmn.datasets import fetch_aucs
from lsmmn.metrics import procrustes_correlation

LIMIT = 4.0  # of a z-score; with up to 50 functions, right moves pass 99.7% of the time


@pytest.mark.parametrize("move", BETWEEN_MODES)
def test_each_move_keeps_the_joint_law_alone(move):
    scores, memory = calibrate(None, 400, between=[move])
    assert np.abs(scores).max() < LIMIT
    assert memory[0] < 0.8, "the distance between two nodes must move"


@pytest.mark.parametrize(
    ("method", "case"), [("hmc", "effects"), (None, "adaptive"), (None, "by layer")]
)
def test_they_keep_it_together(method, case):
    scores, memory = calibrate(
        method, 300, case, between=[*BETWEEN_MODES, *(["soft"] if method else [])]
    )
    assert np.abs(scores).max() < LIMIT
    assert memory[0] < 0.8, "the distance between two nodes must move"


@pytest.mark.parametrize(("move", "n_sets"), [("orbit", 300), ("bridge", 1_500)])
def test_a_lost_hastings_term_is_caught(move, n_sets):
    assert np.abs(calibrate(None, n_sets, fault="hastings", between=[move])[0]).max() > LIMIT


def simulate(z, n_layers, alpha, rng, observed=True):
    chance = expit(alpha - squareform(pdist(z, "sqeuclidean")))
    edges = rng.random((n_layers, *chance.shape)) < chance
    mask = np.broadcast_to(observed & ~np.eye(len(z), dtype=bool), edges.shape)
    return Multiplex.from_arrays(edges & mask, mask=mask)


def hinged(places, n_layers, seed):
    """Return 25 nodes. The first few are seen with each other and with the next two only."""
    rng, size = np.random.default_rng(seed), len(places)
    z = rng.standard_normal((25, 2))
    z[: size + 2] = [*places, (-1, 0), (1, 0)]
    if size > 1:  # a group's prior would otherwise leave one side empty
        z[size + 2 :, 1] -= z[size + 2 :, 1].mean()
    observed = np.ones((25, 25), bool)
    observed[:size, size + 2 :] = observed[size + 2 :, :size] = False
    return simulate(z, n_layers, 2.0, rng, observed)


def shares_of_a_side(model, size):
    """Return the share of draws with the first nodes on one side of the hinge, and its due.

    A draw and its mirror image are equally likely, so their priors' ratio gives each one's chance.
    """
    z = model.draws_["z"].reshape(-1, 25, 2)
    along = z[:, size + 1] - z[:, size]
    normal = along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1, keepdims=True)
    heights = np.einsum("dnp,dp->dn", z - z[:, size, None], normal)
    mirrored = z.copy()
    mirrored[:, :size] -= 2 * heights[:, :size, None] * normal[:, None]
    squares = [25 * x.var(axis=1).sum(axis=1) for x in (z, mirrored)]
    stays = expit((squares[1] - squares[0]) / 2)
    centre = size + np.argmax(np.abs(heights[:, size:]).mean(axis=0))
    beside = heights[:, 0] * heights[:, centre] > 0
    return beside.mean(), np.where(beside, stays, 1 - stays).mean()


@pytest.mark.parametrize("seed", range(8))
def test_a_node_visits_its_mirror_image_as_often_as_the_prior_says(seed):
    model = LatentSpaceMultiplex(random_state=seed).fit(hinged([(0, 1.2)], 30, seed))
    share, due = shares_of_a_side(model, 1)
    assert model.converged_
    assert 0.1 < due < 0.9
    assert abs(share - due) < 0.07


@pytest.mark.parametrize("method", ["hmc", "gibbs"])
def test_so_does_a_group(method):
    data = hinged([(0, 1.2), (0.7, 1.6), (-0.6, 1.5)], 12, 0)
    model = LatentSpaceMultiplex(method=method, random_state=0).fit(data)
    share, due = shares_of_a_side(model, 3)
    assert model.converged_
    assert 0.1 < due < 0.9
    assert abs(share - due) < 0.07


def test_bridges_give_the_share_of_a_group_too_large_to_jump():
    places = np.random.default_rng(1).normal([0, 1.2], 0.6, (10, 2))
    places[0] = 0, 1.5
    model = LatentSpaceMultiplex(random_state=0).fit(hinged(places, 12, 0))
    share, due = shares_of_a_side(model, 10)
    assert model.converged_
    assert model.diagnostics_["n_landmarks"] >= 2
    assert 0.1 < due < 0.9
    assert abs(share - due) < 0.07
    assert model.diagnostics_["n_modes"] == 2
    assert model.embedding_std_.max() < 0.5, "the map shows one mode, and not their blur"


def test_parts_and_branches_are_the_groups():
    graph = nx.disjoint_union_all([nx.complete_graph(14), nx.path_graph(2), nx.complete_graph(12)])
    graph.add_edges_from([(0, 28), (28, 29), (29, 1)])  # a branch on two nodes
    graph.add_edges_from([(2, 30), (3, 30), (30, 31), (31, 4)])  # three hold this pair in place
    groups = find_groups(nx.to_scipy_sparse_array(graph, range(32)), 2)
    assert groups == [[14, 15], list(range(16, 28)), [28, 29]]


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
