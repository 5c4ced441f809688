"""The model in its slow, obvious form, and random problems to hold the fast code to it."""

import numpy as np
from scipy.special import expit

from lsmmn import Multiplex
from lsmmn._model.model import build_model


def log_odds(data, z, alpha, beta, coef=(), sender=None, receiver=None):
    """Return eta, (K, n, n), for one value of each parameter."""
    n_layers, n, _ = data.shape
    sender, receiver = (
        np.broadcast_to(0.0 if effect is None else effect, (n_layers, n))
        for effect in (sender, receiver)
    )
    distances = np.sum((z[:, None] - z[None]) ** 2, axis=-1)
    eta = np.empty(data.shape)
    for k, directed in enumerate(data.directed):
        eta[k] = alpha[k] - beta[k] * distances
        eta[k] += sender[k][:, None] + (receiver if directed else sender)[k][None, :]
        for weight, covariate in zip(coef, data.covariates.values(), strict=True):
            x = np.asarray(covariate)
            eta[k] -= weight * (x if directed else (x + x.T) / 2)
    return eta


def counted(data):
    """Return the mask of the dyads that the likelihood counts."""
    mask = data.to_arrays()[1]
    return np.array(
        [m if flag else np.triu(m) for m, flag in zip(mask, data.directed, strict=True)]
    )


def log_probabilities(data, eta):
    return (data.to_arrays()[0] * eta - np.logaddexp(0, eta))[..., counted(data)]


def draw_log_odds(data, draws):
    """Return eta for each of the draws (chain, draw, ...), shaped (draws, K, n, n)."""
    names = ("z", "alpha", "beta", "lambda", "sender", "receiver")
    return np.array(
        [
            log_odds(data, *(draws[name][at] if name in draws else None for name in names))
            for at in np.ndindex(draws["alpha"].shape[:2])
        ]
    )


def edge_probabilities(data, draws):
    return expit(draw_log_odds(data, draws)).mean(axis=0) * (1 - np.eye(len(data.nodes)))


def log_likelihood(data, model, state):
    return log_probabilities(data, draw_log_odds(data, model.name_draws(state[None, None]))).sum()


def finite_differences(function, x, step=1e-5):
    steps = step * np.eye(len(x))
    return np.array([function(x + move) - function(x - move) for move in steps]) / (2 * step)


def random_problem(
    seed, n=11, directed=(True, False), p=2, covariates=(), hidden=0.2, density=0.4, **settings
):
    """Return data, a model and a state. ``covariates`` tells which ones are symmetric."""
    rng, n_layers = np.random.default_rng(seed), len(directed)
    edges, mask = (rng.random((n_layers, n, n)) < share for share in (density, 1 - hidden))
    mask[-1, 0, :] = False
    for k in np.flatnonzero(np.logical_not(directed)):
        edges[k], mask[k] = np.triu(edges[k]) | np.triu(edges[k]).T, mask[k] & mask[k].T
    matrices = {f"x{f}": rng.random((n, n)) for f in range(len(covariates))}
    matrices = {
        name: x + x.T if symmetric else x
        for (name, x), symmetric in zip(matrices.items(), covariates, strict=True)
    }
    data = Multiplex.from_arrays(np.where(mask, edges, np.nan), directed=list(directed))
    data = data.with_covariates(matrices or None)
    model = build_model(data._dyads, list(data.covariates.values()), p, **settings)
    at, state = model.layout, 0.6 * rng.standard_normal(model.layout.size)
    state[at.alpha :] = 0.2 + np.abs(state[at.alpha :])
    state[at.coefficients] = np.where(model.free, state[at.coefficients], model.fixed_value)
    return data, model, state
