"""A term and a family from outside the package are simulated, scored and summarised by it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from coefficients import named_draws
from numpy.testing import assert_allclose
from scipy import stats
from significance import significant

from lsmmn import Multiplex
from lsmmn._dyads.dyads import Dyads
from lsmmn._inference import Options, infer
from lsmmn._inference.vi import estimates
from lsmmn._model.blocks import Block, Normal
from lsmmn._model.build import build_model
from lsmmn._model.families import FAMILIES, Family
from lsmmn._model.likelihood import Distribution
from lsmmn._model.simulate import draw_dyads
from lsmmn._model.terms import Intercept, Term
from lsmmn._posterior import Fit, Posterior
from lsmmn._posterior.summary import summarise


class Upward(Term):
    """kappa_k, for a dyad that goes to a node of a higher number."""

    def blocks(self, model):
        return [Block("kappa", model.layer_axis, Normal(0.0, 2.0), listed=True)]

    def eta(self, parameters, query):
        return parameters["kappa"][query.k] * (query.j > query.i)[:, None]


@dataclass(frozen=True)
class Laplace(Family):
    """y is eta plus Laplace noise, whose width is the family's own parameter."""

    name, holds, sparse = "laplace", "any finite number", False

    @classmethod
    def blocks(cls, model):
        own = {"used": cls.layers(model), "listed": True, "shown_as": np.exp}
        return [Block("width", model.layer_axis, **own)]

    def log_probability(self, eta, y, own):
        return -np.abs(y - eta) / own("width") - np.log(2 * own("width"))

    def quantile(self, eta, tail, own):
        return eta + own("width") * np.sign(tail - 0.5) * np.log1p(-np.abs(2 * tail - 1))


TRUTH = {"alpha": [0.5, -1.0], "kappa": [2.0, 0.0], "width": [1.5]}


@pytest.fixture(scope="module")
def simulated():
    """A model with one Laplace and one Bernoulli layer, bound to its own draw; and its state."""
    model = build_model(Dyads.build(40, [True, True]), n_components=0)
    model = replace(model, terms=(*model.terms, Upward()), families=(Laplace(), model.families[1]))
    state = model.table.column("start").astype(float)
    for name, values in TRUTH.items():
        state[model.table.slices[name]] = np.log(values) if name == "width" else values
    dyads = draw_dyads(model, model.table.parameters(state), np.random.default_rng(0))
    return replace(model, dyads=dyads), state


def log_probabilities(model, state):
    k, i, j, _ = model.dyads.at(np.arange(model.dyads.counts.sum()))
    distribution = Distribution(model, model.table.parameters(state))
    return distribution.log_probability(k, i, j, model.dyads.value_at(k, i, j))[:, 0]


def test_simulation_and_log_probabilities(simulated):
    model, state = simulated
    i, j = np.nonzero(~np.eye(40, dtype=bool))
    first, second = (model.dyads.layer_values(k)[i, j] for k in range(2))
    noise = first - 0.5 - 2.0 * (j > i)
    parameters = model.table.parameters(state)

    def misfit(seed):
        values = draw_dyads(model, parameters, np.random.default_rng(seed)).layer_values(0)[i, j]
        test = stats.kstest(values - 0.5 - 2.0 * (j > i), stats.laplace(scale=1.5).cdf)
        return stats.norm.isf(max(test.pvalue, 1e-300))

    assert not significant(misfit, stats.norm.isf(0.01))
    expected = (
        stats.laplace(scale=1.5).logpdf(noise),
        stats.bernoulli(1 / (1 + np.e)).logpmf(second),
    )
    assert_allclose(log_probabilities(model, state), np.concatenate(expected))


def test_the_summary_lists_and_recovers_their_parameters(simulated):
    """The compiled samplers do not know the toys, so a random walk with flat priors stands in."""
    model, _ = simulated
    table, rng = model.table, np.random.default_rng(0)
    moved = np.r_[*(table.slices[name] for name in TRUTH)]
    state, current, states = table.column("start").astype(float), -np.inf, []
    for _ in range(1500):
        proposal = state.copy()
        proposal[moved] += 0.045 * rng.standard_normal(len(moved))
        if (proposed := log_probabilities(model, proposal).sum()) > current - rng.exponential():
            state, current = proposal, proposed
        states.append(state)
    draws = table.name_draws(np.array(states)[None, 700:])
    draws |= dict.fromkeys(("log_likelihood", "mode"), np.zeros((1, 800)))
    posterior = Posterior.of(model, draws, *np.zeros((2, 40, 0)), "hmc", False, {})
    fit = Fit(Multiplex(model.dyads, range(40), ["rating", "tie"]), posterior)
    summary = summarise(fit)

    rows = ["alpha[rating]", "alpha[tie]", "kappa[rating]", "kappa[tie]", "width[rating]"]
    assert list(summary.index) == rows
    sd = np.std(list(named_draws(fit).values()), axis=(1, 2))
    assert np.all(np.abs(summary["mean"] - np.concatenate(list(TRUTH.values()))) < 4 * sd)
    assert sd.max() < 0.19


class Doubled(Intercept):
    def eta(self, parameters, query):
        return 2 * super().eta(parameters, query)


@pytest.mark.parametrize("method", ["auto", "hmc", "gibbs", "langevin", "vi", "sampled vi"])
@pytest.mark.parametrize("name", ["Upward", "Doubled", "Laplace"])
def test_a_fit_refuses_what_has_no_compiled_twin(monkeypatch, name, method):
    model = build_model(Dyads.build(8, [True]))
    intercept, *others = model.terms
    changes = {
        "Upward": {"terms": (*model.terms, Upward())},
        "Doubled": {"terms": (Doubled(intercept.prior), *others)},
        "Laplace": {"families": (Laplace(),)},
    }
    monkeypatch.setitem(FAMILIES, "laplace", Laplace)
    monkeypatch.setattr(estimates, "EXACT_SLOTS", np.inf if method == "vi" else -1)
    with pytest.raises(NotImplementedError, match=f"{name} has no compiled twin"):
        infer(
            replace(model, **changes[name]), method.split()[-1], Options(), np.random.default_rng(0)
        )
