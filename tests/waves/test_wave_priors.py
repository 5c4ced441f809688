"""The priors in time and the memory, against their plain formulas."""

import warnings

import naive
import numpy as np
import pytest
from scipy import stats

from lsmmn._cython.posterior.target import Target
from lsmmn._inference.mcmc.reparameterisation import fitted_to_draws, reparameterise
from lsmmn._kernels.choice import pack
from lsmmn._kernels.pair_sample import sample_pairs
from lsmmn._model.build import build_model

# Out of order, unevenly spaced, and with a wave that one relation misses.
LAYERS = [("a", 1), ("b", 0), ("a", 0), ("a", 4), ("b", 2), ("a", 2), ("b", 4)]
CASES = {
    "plain": {},
    "shared": {"sender": "shared", "receiver": "shared", "layer_positions": True},
    "adaptive": naive.ADAPTIVE | {"memory": True, "memory_rule": "gaps", "layer_positions": True},
    "counts": {"families": [("negative_binomial", "ordinal")[x == "b"] for x, _ in LAYERS]}
    | {
        "covariate_effects": "per_layer",
        "memory": True,
        "memory_rule": "last",
        "sender": "per_layer",
    },
}


def problem(case, seed=0):
    settings, directed = CASES[case], [relation == "a" for relation, _ in LAYERS]
    valued = {"families": settings["families"]} if "families" in settings else {}
    data = naive.random_problem(seed, 7, directed, covariates=(True,), **valued)[0]
    data = data._replace(layers=LAYERS).with_waves()
    with warnings.catch_warnings(action="ignore"):  # that their edges are lost
        data = data.with_respondents({0: [0, 1, 2, 3, 4], 1: [0, 2, 3, 5, 6], 2: [1, 2, 4, 5, 6]})
    model = build_model(data._dyads, [*data.covariates.values()], waves=data._waves, **settings)
    state = 0.5 * np.random.default_rng(seed).standard_normal(model.layout.size)
    state[model.layout.alpha :] = 0.2 + np.abs(state[model.layout.alpha :])
    return data, model, np.where(model.table.column("free"), state, model.table.column("start"))


def series_log_prior(values):
    """Each series is one multivariate normal distribution over its waves."""
    total, time = 0.0, np.array([wave for _, wave in LAYERS])
    relations = [[k for k, x in enumerate(LAYERS) if x[0] == name] for name in "ab"]
    waves = np.unique(time, return_index=True)[1]

    def add(deviations, covariance):
        return np.sum(stats.multivariate_normal(cov=covariance).logpdf(deviations.T))

    for k in relations:
        deviations, k = values["alpha"] - values["lasting_alpha"], sorted(k, key=time.__getitem__)
        if "memory" in values:  # the first wave stands apart
            total, k = total + stats.norm.logpdf(deviations[k[0]], 0, 3), k[1:]
        since = time[k] - time[k[0]]
        total += add(
            deviations[k], values["drift_alpha"] ** 2 * (1 + np.minimum.outer(since, since))
        )
    for name in {"sender", "receiver", "layer_offset"} & values.keys():
        level = values.get(f"lasting_{name}", np.zeros(1))
        sd = values[f"drift_{name}"] if level.size > 1 else values["delta"][0]
        kept = values[f"persistence_{name}" if level.size > 1 else "persistence_z"]
        for k in relations[: 1 + (name == "sender")] if level.ndim == 2 else [waves]:
            covariance = sd**2 * kept ** np.abs(time[k][:, None] - time[k])
            total += add((values[name] - level)[k].reshape(len(k), -1), covariance)
    return total


@pytest.mark.parametrize("case", CASES)
def test_series_have_the_stated_distribution(case):
    _, model, state = problem(case)
    names = {"alpha", "sender", "receiver", "layer_offset"} & model.table.blocks.keys()
    places = np.r_[*(model.table.slices[name] for name in names)]
    mean, variance = model.table.prior_moments(state, places)
    ours = stats.norm.logpdf(state[places], mean, np.sqrt(variance)).sum()
    assert ours == pytest.approx(series_log_prior(naive.named(model, state)))


@pytest.mark.parametrize("case", CASES)
def test_likelihood_is_the_plain_one_with_coefficients_by_relation(case):
    data, model, state = problem(case)
    values, exact = naive.named(model, state), pack(model).likelihood()
    assert len(set(values["beta"])) == 2 < len(set(values["alpha"]))
    assert exact.value(state) == pytest.approx(naive.log_likelihood(data, model, state))
    gradient = naive.finite_differences(exact.value, state)
    np.testing.assert_allclose(exact.gradient(state)[1], gradient, atol=1e-5)
    # So few pairs are all drawn.
    sampled = sample_pairs(model).likelihood().gradient(state, seed=0)[1]
    np.testing.assert_allclose(sampled, gradient, atol=5e-3)


@pytest.mark.parametrize("case", CASES)
def test_compiled_target_is_the_prior_times_the_jacobian(case):
    _, model, state = problem(case)
    tiles, table = pack(model), model.table
    reparam = reparameterise(model, state, tiles.information(state), radial=False)
    target = Target(model, tiles, fitted_to_draws(reparam, model, tiles, state[None]))
    free = np.flatnonzero(table.column("free")[: model.layout.conjugate])[table["z"].size :]

    def state_at(point):
        return (moved := state.copy()), *target.log_density(point, moved)

    def plain(point):
        moved = state_at(point)[0]
        steps = 1e-6 * np.eye(len(point))[free]
        jacobian = [(state_at(point + step)[0] - moved)[free] / 1e-6 for step in steps]
        mean, variance = table.prior_moments(moved, free)
        prior = stats.norm.logpdf(moved[free], mean, np.sqrt(variance)).sum()
        return tiles.likelihood().value(moved) + prior + np.linalg.slogdet(jacobian)[1]

    point = target.point(state)
    np.testing.assert_allclose(state_at(point)[0], state)
    other = point.copy()
    moving = np.setdiff1d(free, np.r_[table.slices.get("axis_scale", slice(0))])
    other[moving] += 0.1 * np.random.default_rng(1).standard_normal(len(moving))
    change = state_at(other)[1] - state_at(point)[1]
    assert change == pytest.approx(plain(other) - plain(point), abs=1e-3)
    gradient = naive.finite_differences(lambda x: state_at(x)[1], point)
    np.testing.assert_allclose(state_at(point)[2][free], gradient[free], atol=5e-3, rtol=1e-3)
