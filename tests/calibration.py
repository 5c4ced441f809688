"""A joint-distribution test of the samplers, after Geweke (2004).

Draw parameters from the prior and data from them. They are then a draw from that data's posterior,
so a right sampler keeps the distribution of any function of parameters and data.
"""

from dataclasses import replace
from functools import cache, lru_cache

import naive
import numpy as np
from scipy import stats
from significance import significant

from lsmmn import Multiplex, Prior
from lsmmn._cython.mcmc.hmc import Hamiltonian
from lsmmn._cython.mcmc.sampler import Sampler
from lsmmn._cython.posterior.target import Target
from lsmmn._dyads.dyads import Waves
from lsmmn._dyads.subsets import rebuild
from lsmmn._inference.chains import make_sampler
from lsmmn._inference.initial import first_state
from lsmmn._inference.mcmc.exact import HMC, Gibbs
from lsmmn._inference.mcmc.reparameterisation import reparameterise
from lsmmn._inference.multimodal.mode_jumps import Mode, ModeJumps
from lsmmn._inference.multimodal.search import Plan
from lsmmn._inference.workers import Cancelled
from lsmmn._kernels.choice import pack
from lsmmn._model.build import build_model
from lsmmn._model.history import draw_anew

N_NODES, DIRECTED = 6, [True, False, True]
N_SETS = 500  # in every test, so that the planted faults show the power of the others
N_DRAWS, THIN = 18, 5
LAG = 6  # draws, after which a chain should have left its start
PRIOR = Prior(m_alpha=0.5, m_beta=0.3, intercept_lower_bound=-1.0)
# Lighter tails, since counts are the exponential of the predictor.
NARROW = Prior(m_alpha=1.0, m_beta=0.3, nu_alpha=8, nu_beta=12, nu_lambda=12)
CASES = {
    "plain": {"prior": PRIOR},
    "effects": {"prior": PRIOR, "sender": "shared", "receiver": "per_layer"},
    "adaptive": naive.ADAPTIVE,
    "by layer": {"layer_positions": True, "covariate_effects": "per_layer"},
    "counts": {"prior": NARROW, "families": ("poisson", "negative_binomial", "bernoulli")},
    "amounts": {"prior": NARROW, "families": ("ordinal", "lognormal", "normal")},
    "waves": {
        "waves": Waves(np.array([0, 1, 0]), np.array([1.5, 0.0, 0.0])),
        "sender": "hierarchical",
        "receiver": "shared",
        "layer_positions": True,
        "pair_effects": True,
        "reciprocity": True,
        "memory": True,
        "memory_rule": "gaps",
    },
    "groups": {"sender": "shared", "groups_differ": True, "signed_covariates": True},
}
TRANSITIONS = {kind.name: kind.local.first for kind in (HMC, Gibbs)}
POOL = 60  # candidates for each draw from the prior


def draw_block(table, own, states, rng):
    """Fill in some entries, given their parents. Return the log-weight that the target gives that.

    The target cuts a hierarchy off at its bounds as a whole. A conjugate one counts its fixed
    members too.
    """
    entries, free = table.entries[own], table.column("free")[own].astype(bool)
    location, factor, spread, odds, previous = (
        np.where(entries[role] < 0, 1.0, states[:, entries[role]])
        for role in ("location", "factor", "spread", "persistence", "previous")
    )
    mean = np.where(entries["location"] < 0, entries["mean"], location * factor)
    sd = np.where(entries["conjugate"], np.sqrt(spread), spread * np.sqrt(entries["variance"]))
    if np.any(later := entries["previous"] >= 0):
        walks, gap = entries["persistence"] < 0, entries["gap"] * later
        kept = np.where(walks, 1.0, (odds / (1 + odds)) ** gap) * later
        mean += kept * (previous - mean)
        sd *= np.sqrt(np.where(walks & later, gap, 1 - kept**2))
    values = rng.normal(mean, sd)
    halved = (entries["location"] < 0) & (entries["lower"] == entries["mean"])
    states[:, own] = np.where(
        free, np.where(halved, np.abs(values), values), table.column("start")[own]
    )
    counted = ~free & (entries["conjugate"] > 0)
    fixed = stats.norm.logpdf(states[:, own], mean, sd).sum(axis=1, where=counted)
    return np.where(np.all(states[:, own] >= entries["lower"], axis=1), fixed, -np.inf)


def draw_prior(model, n_sets, rng):
    """Draw the coefficients by importance resampling, and then what belongs to the nodes."""
    table, pool = model.table, np.ones((POOL * n_sets, model.layout.size))
    log_weights = np.zeros(len(pool))
    for *_, mean, variance, lower, m, tau, nu in table.conjugate_groups:
        pool[:, int(variance)] = 1 / rng.chisquare(nu, len(pool))
        pool[:, int(mean)] = rng.normal(m, np.sqrt(tau * pool[:, int(variance)]))
        log_weights[pool[:, int(mean)] < lower] = -np.inf
    for block, places in table.sweep():
        if "node" not in block.axes:
            log_weights += draw_block(table, places, pool, rng)
    weights = np.exp(log_weights - log_weights.max())
    states = pool[rng.choice(len(pool), n_sets, p=weights / weights.sum())]
    for block, places in table.sweep():
        if "node" in block.axes:
            draw_block(table, places, states, rng)
    z = model.layout.positions(states)
    z -= z.mean(axis=1, keepdims=True)
    return states


@lru_cache(maxsize=2)
def data_sets(case, seed):
    """Return states from the prior, each with a model of data that it made and a first tuning.

    Making them costs more than sampling, so the tests of a case follow each other and share them.
    """
    rng = np.random.default_rng(seed)
    x, mask = rng.random((N_NODES, N_NODES)), np.ones((3, N_NODES, N_NODES), bool)
    mask[0, 0, 1:4] = False
    blank = Multiplex.from_arrays(mask, mask=mask, directed=DIRECTED, covariates=x + x.T)
    dyads = blank._dyads
    if "families" in CASES[case]:  # they take their levels and units from the data
        dyads = dyads.with_values(dyads.edges, np.resize([1.0, 2.0, 3.0], len(dyads.edges)))
    if case == "groups":
        dyads = rebuild(dyads, groups=[0, 1, 0, 0, 1, 1])
    shape = build_model(dyads, list(blank.covariates.values()), 2, **CASES[case])
    # The tuning may depend on the data, but not on the parameters that made it.
    sets, positions = [], 0.7 * rng.standard_normal((N_NODES, 2))
    for state in draw_prior(shape, N_SETS, rng):
        model = replace(shape, dyads=draw_anew(shape, shape.table.parameters(state), rng))
        tiles, template = pack(model), first_state(model, positions)
        reparam = reparameterise(model, template, tiles.information(template), radial=True)
        sets.append((state, model, tiles, reparam, template))
    return sets


def watched(model, tiles, states):
    """Return bounded functions of each state, since the prior's tails are heavy."""
    layout, z, likelihood = model.layout, model.layout.positions(states), tiles.likelihood()
    of_nodes = [
        states[:, model.table.slices[block.name]]
        for block in model.table
        if {"node", "group"} & block.axes.keys()
    ]
    values = [
        [likelihood.value(state) / 20 for state in states],
        np.sum((z[:, 0] - z[:, 1]) ** 2, axis=1),
        states[:, layout.coefficients][:, model.free],
        states[:, layout.conjugate :],
        *(block[:, 0] for block in of_nodes[1:]),
        *(np.mean(block**2, axis=1) for block in of_nodes),
    ]
    return np.arctan(np.column_stack(values))


def arbitrary_mode_jumps(transition, template, rng):
    model = transition.model
    hmc = TRANSITIONS["hmc"](model, transition.tiles, transition.reparam, template[None])
    target, modes = Target(model, hmc.tiles, hmc.reparam), []
    for size in (0.85, 1.0, 1.2):
        state, turn = template.copy(), np.linalg.qr(rng.standard_normal((2, 2)))[0]
        z = model.layout.positions(state)
        z[:] = size * (z + 0.15 * rng.standard_normal(z.shape)) @ turn
        modes.append(Mode(target.point(state), 0.03 + rng.random(N_NODES) / 10, 0.0))
    # The more uneven the weights, the more a wrong Hastings ratio shows.
    return ModeJumps(hmc, modes, np.array([16.0, 4.0, 1.0]), 2)


def run_chains(method, case="plain", fault=None, seed=0, mode_jumps=False):
    """Return the watched functions along a chain from each state: (set, draw, function).

    With no ``method``, the ``mode_jumps`` run alone amid the closed forms.
    """
    paths, rng = [], np.random.default_rng(seed).spawn(1)[0]
    for state, model, tiles, reparam, template in data_sets(case, seed):
        transition = TRANSITIONS[method or "hmc"](model, tiles, reparam, template[None])
        if method == "gibbs":
            transition = replace(transition, paper_share=0.8)
        jumps = arbitrary_mode_jumps(transition, template, rng) if mode_jumps else None
        sampler = make_sampler(Plan(transition, jumps), rng, False, Cancelled())
        if method is None:
            others = [move for move in sampler.moves if not isinstance(move, Hamiltonian)]
            sampler = Sampler(sampler.target, rng, 4 * others)  # they are cheap, and often refused
        if fault == "jacobian":
            sampler.target.jacobian_weight = 0
        elif fault == "hastings":
            for move in sampler.moves:
                if hasattr(move, "hastings_weight"):
                    move.hastings_weight = 0
        states = sampler.run(state.copy(), N_DRAWS, THIN)[0]
        paths.append(watched(model, tiles, np.vstack([state, states])))
    return np.array(paths)


def calibrate(method, *arguments, **options):
    """Return the z-score of each function's mean change, and its autocorrelation at ``LAG``.

    The change is from the start to the mean of the later draws, which has half the variance of the
    change to one draw. The autocorrelation leaves out the log-likelihood. It is measured given the
    data, since values pin down some parameters, which across data sets then recall theirs however
    well the chain moves. Functions that mode jumps alone cannot change are left out.
    """
    paths = run_chains(method, *arguments, **options)
    moved = np.ptp(paths[:, : LAG + 1], axis=1).max(axis=0) > 1e-9
    assert moved.all() or method is None, "a function stands still"
    paths = paths[..., moved]
    change = paths[:, LAG:].mean(axis=1) - paths[:, 0]
    # At an autocorrelation r over half the lag, the whole lag travels 1 + r times as far in square.
    whole, half = (np.abs(paths[:, k:] - paths[:, :-k]).mean(axis=(0, 1)) for k in (LAG, LAG // 2))
    autocorrelation = ((whole / half) ** 2 - 1) ** 2
    return change.mean(axis=0) / change.std(axis=0) * np.sqrt(N_SETS), autocorrelation[1:]


def assert_calibrated(*arguments, **options):
    """Take the arguments of ``run_chains``, and return the second result of ``calibrate``."""
    run = cache(lambda seed: calibrate(*arguments, seed=seed, **options))
    assert not significant(lambda seed: run(seed)[0]), "the moves change the joint distribution"
    return run(0)[1]
