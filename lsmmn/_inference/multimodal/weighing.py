"""Bring together chains that lie in different modes, and have no move between them."""

import numpy as np

from lsmmn._inference.chains import Chains
from lsmmn._inference.mcmc.reparameterisation import posterior_precision
from lsmmn._model.likelihood import fisher_information
from lsmmn._model.model import Model

CLEAR_GAP = 2.5  # in standard errors, and at least in log units
WEIGHED_DRAWS = (10, 160)
MEASURED_DRAWS = 4  # give the information


def leave_poor_modes(
    chains: Chains, model: Model, states: np.ndarray, log_likelihood: np.ndarray
) -> bool:
    """Move each chain whose mode clearly holds less mass to the best one. Tell whether any moved.

    By Laplace's method, a mode's log mass is its mean log-density less half the log determinant of
    its precision, and a constant.
    """
    if states.shape[1] < WEIGHED_DRAWS[0] or len(states) == 1:
        return False
    step, own = -(-states.shape[1] // WEIGHED_DRAWS[1]), slice(model.layout.conjugate)
    scores = log_likelihood[:, ::step].copy()
    for score, draws in zip(scores, states[:, ::step], strict=True):
        some = draws[:: -(-len(draws) // MEASURED_DRAWS)]
        information = np.mean([fisher_information(model, x, from_edges=True) for x in some], axis=0)
        for index, state in enumerate(draws):
            mean, variance = model.table.prior_moments(state, own)
            narrowing = variance * posterior_precision(model, state, information)
            score[index] -= np.sum((state[own] - mean) ** 2 / variance + np.log(narrowing)) / 2
    # Of the difference between two chains. Successive draws are alike, so every fifth counts.
    error = np.sqrt(10 * np.median(scores.var(axis=1)) / scores.shape[1])
    means = scores.mean(axis=1)
    poor = means.max() - means > CLEAR_GAP * max(error, 1)
    move_to(chains, int(np.argmax(means)), poor)
    return bool(poor.any())


def move_to(chains: Chains, leader: int, moved: np.ndarray) -> None:
    for index in np.flatnonzero(moved):
        state = chains.chains[leader].state
        chains.chains[index] = chains.chains[index]._replace(state=state, memory={})
