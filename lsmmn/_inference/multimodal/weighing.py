"""Bring together chains that lie in different modes, and have no move between them."""

import numpy as np

from lsmmn._inference.chains import Chains
from lsmmn._inference.mcmc.reparameterisation import inherited_information
from lsmmn._inference.multimodal.modes import group_chains
from lsmmn._model.likelihood import fisher_information
from lsmmn._model.model import Model

# In standard errors, and at least in log units. The best of four equal modes leads by this much
# about once in a hundred times.
CLEAR_GAP = 3.5
WEIGHED_DRAWS = 160
N_BATCHES = 5  # each has the information at one of its draws, and their spread gives the error


def leave_poor_modes(
    chains: Chains, model: Model, states: np.ndarray, log_likelihood: np.ndarray
) -> np.ndarray:
    """Move each chain whose mode clearly holds less mass to the best one. Tell which moved.

    By Laplace's method, a mode's log mass is its mean log-density less half the log determinant of
    its precision, and a constant.
    """
    step = -(-states.shape[1] // WEIGHED_DRAWS)
    batches = np.array_split(np.arange(0, states.shape[1], step), N_BATCHES)
    scores = np.array(
        [
            [values[batch].mean() + _log_prior_mass(model, draws[batch]) for batch in batches]
            for draws, values in zip(states, log_likelihood, strict=True)
        ]
    )
    error, means = np.sqrt(np.median(scores.var(axis=1, ddof=1)) / N_BATCHES), scores.mean(axis=1)
    # Runs that share a mode weigh it together.
    modes = group_chains(model.layout.positions(states))
    sizes = np.bincount(modes)[modes]
    pooled = np.bincount(modes, means)[modes] / sizes
    # Among many rare modes the best is mostly lucky, so the standard is the best of about four.
    standard = np.sort(pooled)[-1 - (len(means) - 1) // 4]
    best = np.argmax(np.where((pooled <= standard) | (8 * sizes >= len(means)), pooled, -np.inf))
    gap = CLEAR_GAP * np.maximum(error * np.sqrt(1 / sizes + 1 / sizes[best]), 1)
    poor = pooled[best] - np.minimum(pooled, means + CLEAR_GAP * max(error, 1)) > gap
    good = np.flatnonzero(~poor & (pooled >= pooled[best]))
    # A copy follows its source, so that runs which are laid end to end show their likeness.
    sources = np.arange(len(poor))
    sources[poor] = np.resize(good, poor.sum())
    old = chains.chains
    chains.chains = [
        old[index]._replace(state=old[sources[index]].state.copy(), memory={})
        if poor[index]
        else old[index]
        for index in np.argsort(sources, kind="stable")
    ]
    return poor


def _log_prior_mass(model: Model, draws: np.ndarray) -> float:
    """Return the log of the prior's mass in a mode, as a mean over draws and up to a constant."""
    own, middle = slice(model.layout.conjugate), draws[len(draws) // 2]
    direct = fisher_information(model, middle, from_edges=True)
    information = inherited_information(model, middle, direct)
    # A short axis is narrowed far less than the average one.
    model.layout.positions(information)[:] = model.layout.positions(direct)
    mean, variance = model.table.prior_moments(draws, own)
    squares = (draws[:, own] - mean) ** 2 / (variance + 1e-300)
    return -np.sum(squares + np.log1p(variance * information)) / 2 / len(draws)
