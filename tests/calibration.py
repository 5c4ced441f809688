"""A joint-distribution test of the samplers, after Geweke (2004).

Draw parameters from the prior and data from them. They are then a draw from that data's posterior,
so a right sampler leaves the law of any function of parameters and data as it is.
"""

from dataclasses import replace
from functools import cache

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

N_NODES, DIRECTED, N_STEPS = 6, [True, False, True], 30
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


def watched(model, tiles, state):
    """Return bounded functions, since the prior's tails are heavy."""
    layout, z = model.layout, model.layout.positions(state)
    of_nodes = [
        state[model.table.slices[block.name]]
        for block in model.table
        if {"node", "group"} & block.axes.keys()
    ]
    values = [
        tiles.likelihood().value(state) / 20,
        np.sum((z[0] - z[1]) ** 2),
        *state[layout.coefficients][model.free],
        *state[layout.conjugate :],
        *(block[0] for block in of_nodes[1:]),
        *(np.mean(block**2) for block in of_nodes),
    ]
    return np.arctan(values)


def arbitrary_mode_jumps(transition, template, rng):
    model = transition.model
    hmc = TRANSITIONS["hmc"](model, transition.tiles, transition.reparam, template[None])
    target, modes = Target(model, hmc.tiles, hmc.reparam), []
    for size in (0.85, 1.0, 1.2):
        state, turn = template.copy(), np.linalg.qr(rng.standard_normal((2, 2)))[0]
        z = model.layout.positions(state)
        z[:] = size * (z + 0.15 * rng.standard_normal(z.shape)) @ turn
        modes.append(Mode(target.point(state), 0.03 + rng.random(N_NODES) / 10, 0.0))
    return ModeJumps(hmc, modes, np.array([1.0, 2.0, 4.0]), 2)


def calibrate(method, n_sets, case="plain", fault=None, seed=0, mode_jumps=False):
    """Return the z-score of each function's mean change, and its autocorrelation over the run.

    The second leaves out the log-likelihood. It is measured given the data, since values pin down
    some parameters, which across data sets then recall theirs however well the chain moves.
    With no ``method``, the ``mode_jumps`` run alone amid the closed forms, and functions that they
    cannot change are left out.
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
    paths, positions = [], 0.7 * rng.standard_normal((N_NODES, 2))
    for state in draw_prior(shape, n_sets, rng):
        model = replace(shape, dyads=draw_anew(shape, shape.table.parameters(state), rng))
        tiles, template = pack(model), first_state(model, positions)
        reparam = reparameterise(model, template, tiles.information(template), radial=True)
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
        first = state.copy()
        paths.append(
            [watched(model, tiles, x) for x in (first, *sampler.run(state, 2, N_STEPS // 2)[0])]
        )
    moved = np.ptp(paths, axis=1).max(axis=0) > 1e-9
    assert moved.all() or method is None, "a function stands still"
    before, midway, after = np.swapaxes(paths, 0, 1)[..., moved]
    change = after - before
    # At an autocorrelation r over half the run, the whole run travels 1 + r times as far in square.
    halves = (np.abs(midway - before).mean(axis=0) + np.abs(after - midway).mean(axis=0)) / 2
    memory = ((np.abs(change).mean(axis=0) / halves) ** 2 - 1) ** 2
    return change.mean(axis=0) / change.std(axis=0) * np.sqrt(n_sets), memory[1:]


def assert_calibrated(*arguments, **options):
    """Take the arguments of ``calibrate``, and return its second result."""
    run = cache(lambda seed: calibrate(*arguments, seed=seed, **options))
    assert not significant(lambda seed: run(seed)[0]), "the moves change the joint law"
    return run(0)[1]
