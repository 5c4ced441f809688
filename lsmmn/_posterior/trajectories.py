"""Where the nodes stand in each wave."""

import numpy as np
from scipy.special import chdtrc

from lsmmn._posterior.posterior import Posterior

N_DRAWS = 400
STORED_NUMBERS = 25_000_000


def has_trajectories(posterior: Posterior) -> bool:
    return posterior.model.waves is not None and "layer_offset" in posterior.draws


def trajectory_draws(posterior: Posterior) -> np.ndarray:
    """Return positions shaped (draw, wave, n, p). No data can tell a move of a whole group."""
    waves, offsets = posterior.model.waves, posterior.pooled("layer_offset")
    assert waves is not None
    layers = np.unique(waves.wave, return_index=True)[1]
    shown = np.flatnonzero(posterior.pooled("mode") == 0)
    count = np.clip(STORED_NUMBERS // offsets[0, layers].size, 2, N_DRAWS)
    shown = shown[:: -(-len(shown) // count)]
    z = offsets[np.ix_(shown, layers)] + posterior.pooled("z")[shown, None]
    for nodes in posterior.model.dyads.members:
        z[:, :, nodes] -= z[:, :, nodes].mean(axis=2, keepdims=True)
    return z


def chance_of_no_move(z: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return for each node a bound on the chance of its clearest move, if it stood still.

    ``z`` holds the draws, and ``present`` (wave, n) tells where a node was observed. Each wave is
    compared with the node's mean over those waves, by the posterior's own covariance.
    """
    share = present / np.maximum(present.sum(axis=0), 1)
    away = z - np.einsum("dwnp,wn->dnp", z, share)[:, None]
    mean = away.mean(axis=0)
    covariance = np.einsum("dwnp,dwnq->wnpq", away - mean, away - mean) / len(z)
    squares = np.einsum("wnp,wnpq,wnq->wn", mean, np.linalg.pinv(covariance), mean)
    least = chdtrc(z.shape[-1], np.max(squares * present, axis=0))
    return np.minimum(least * np.maximum(present.sum(axis=0) - 1, 1), 1.0)
