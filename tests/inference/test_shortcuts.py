"""What makes the samplers quick must leave their posterior as it is."""

import naive
import numpy as np
import pytest
from marks import any_advice, any_draws
from numpy.testing import assert_allclose

from lsmmn import LatentSpaceMultiplex
from lsmmn._cython.mcmc.gibbs import NodeSweep
from lsmmn._cython.mcmc.sampler import Sampler
from lsmmn._cython.posterior.target import Target
from lsmmn._inference.initial import first_state, match_distance_weights
from lsmmn._inference.mcmc import langevin
from lsmmn._inference.mcmc.hmc import Walks
from lsmmn._inference.mcmc.reparameterisation import reparameterise
from lsmmn._inference.trace import Trace
from lsmmn._kernels.binomial_tiles import pack_binomial
from lsmmn._kernels.choice import node_order, pack
from lsmmn._model.build import build_model
from lsmmn.covariates import node_sum, receiver, sender
from lsmmn.datasets import make_multiplex

pytestmark = any_advice


def test_a_layer_of_dislike_starts_without_a_weight_on_distance():
    layers = {"intercepts": [0, -1, -3], "distance_coef": [1, 0.4, -0.1], "signed_distances": True}
    data, truth = make_multiplex(300, 3, n_edges=9_000, **layers, random_state=0)
    model = build_model(data._dyads, signed_distances=True)
    match_distance_weights(model, state := first_state(model, truth.z))
    assert_allclose(model.table.values("beta", state), [1, 0.4, 0], atol=0.1)


@pytest.mark.parametrize("sender", [None, "per_layer"])
def test_walks_keep_the_log_likelihood_current(sender):
    data, model, state = naive.random_problem(0, sender=sender)
    tiles, rng = pack(model), np.random.default_rng(0)
    target = Target(model, tiles, reparameterise(model, state, tiles.information(state), True))
    stars = pack_binomial(model, node_order(model), stars=True)
    walks = Walks(stars, np.array([1, 1, 3], np.int64), np.full(model.layout.conjugate, 0.3))
    sampler = Sampler(target, rng, [NodeSweep(model, target, rng, walks)])
    states, values, *_ = sampler.run(state, 10)
    assert_allclose(values, [naive.log_likelihood(data, model, x) for x in states], rtol=1e-10)
    assert np.flatnonzero(np.ptp(model.layout.positions(states), axis=0)[:, 0]).tolist() == [1, 3]


def test_the_node_that_moves_least_for_its_spread_takes_walks():
    data, truth = make_multiplex(32, 2, random_state=0)
    model, rng = build_model(data._dyads), np.random.default_rng(0)
    states = np.tile(first_state(model, truth.z), (4, 60, 1))
    z = model.layout.positions(states)
    z += 0.1 * rng.standard_normal(z.shape)
    assert Walks.for_slow_nodes(model, states) is None
    z[:2, :, 7] += 0.5
    assert set(Walks.for_slow_nodes(model, states).nodes) == {7}


def test_runs_are_added_until_they_are_enough(monkeypatch):
    """Here all runs count as different maps, and the first two sets of them as too few."""
    data, _ = make_multiplex(30, 3, intercepts=2.0, random_state=0)
    judge, counts = Trace.judge, []

    def sternly(trace, *given):
        judge(trace, *given)
        counts.append(len(trace["states"]))
        if len(set(counts)) < 3:
            trace.shortfall, trace.min_ess = 2.0, 50.0

    monkeypatch.setattr(Trace, "judge", sternly)
    monkeypatch.setattr(
        langevin, "leave_poor_modes", lambda chains, *_: np.zeros(len(chains.chains), bool)
    )
    monkeypatch.setattr(langevin, "group_chains", lambda z: np.arange(len(z)))
    assert LatentSpaceMultiplex(method="langevin", random_state=0).fit(data).converged_
    assert sorted(set(counts))[:3] == [4, 16, 40]


@any_draws
@pytest.mark.filterwarnings("ignore:Covariate .* is not symmetric")
@pytest.mark.parametrize("kind", ["shared", "per_layer", "hierarchical"])
@pytest.mark.parametrize("directed", [True, False, [True, False]])
@pytest.mark.parametrize("n_waves", [None, 3])
def test_node_effects_make_up_for_a_nodes_covariate(kind, directed, n_waves):
    data, _ = make_multiplex(9, 2, directed=directed, n_waves=n_waves, random_state=0)
    rng = np.random.default_rng(0)
    ages = dict(enumerate(rng.normal(30, 5, 9)))
    given = data.with_covariates({"s": sender(ages), "r": receiver(ages), "t": node_sum(ages)})
    terms = {"sender": kind, "receiver": kind if directed else None}
    short = {"method": "langevin", "n_chains": 1, "n_warmup": 0, "n_draws": 4}
    estimator = LatentSpaceMultiplex(covariate_effects="per_layer", **terms, **short).fit(given)
    model = estimator._fit.posterior.model
    table, likelihood = model.table, pack(model).likelihood()
    state = first_state(model, rng.normal(size=(9, 2))) + 0.1 * rng.random(table.size)
    moving = [x for x in model.symmetries if np.isin(x.entries, table.index("lambda")).any()]
    # One effect cannot serve a directed and an undirected layer in different shares.
    assert len(moving) == (1 if kind == "shared" and directed == [True, False] else 3)
    for entries, weights, factors, _ in moving:
        moved = state.copy()
        moved[entries] += 0.7 * weights * np.append(state, 1)[factors]
        assert likelihood.value(moved) == pytest.approx(likelihood.value(state), rel=1e-12)
        others = np.setdiff1d(np.arange(model.layout.conjugate), entries)
        assert_allclose(table.prior_moments(moved, others), table.prior_moments(state, others))
