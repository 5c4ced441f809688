"""Drawing edges from the model, exactly, without visiting every dyad of a sparse layer."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import expit, logsumexp, softmax

from lsmmn._data import Covariate, Dyads
from lsmmn._data.keys import NO_KEYS, key_set
from lsmmn._model.predictor import Parameters, linear_predictor

_BLOCK = 1 << 18


def draw_edges(
    dyads: Dyads, parameters: Parameters, covariates: Iterable[Covariate], rng: np.random.Generator
) -> np.ndarray:
    """Return the sorted keys of edges drawn on the observed dyads.

    ``parameters`` holds one value of each parameter, with no leading axes. The edges that
    ``dyads`` already has play no part.
    """
    covariates = list(covariates)
    # The most that the covariates can add to any log-odds.
    lift = sum(
        max(-coef * bound for bound in covariate.bounds())
        for coef, covariate in zip(parameters.covariate_coef, covariates, strict=True)
    )
    layers = [NO_KEYS]
    for k in np.flatnonzero(dyads.counts).tolist():
        sender = _log_rates(parameters.sender, dyads.sends, k) + parameters.alpha[k] + lift
        receiver = _log_rates(parameters.receiver, dyads.receives, k)
        log_candidates = logsumexp(sender) + logsumexp(receiver)
        if parameters.beta[k] >= 0 and log_candidates < np.log(dyads.counts[k]):
            blocks = _thin_candidates(dyads, parameters, covariates, k, sender, receiver, rng)
        else:
            blocks = _visit_all(dyads, parameters, covariates, k, rng)
        layers.append(key_set(np.concatenate([NO_KEYS, *blocks])))
    return np.concatenate(layers)


def _log_rates(effects: np.ndarray | None, present: np.ndarray, k: int) -> np.ndarray:
    return np.where(present[k], 0.0 if effects is None else effects[k], -np.inf)


def _visit_all(
    dyads: Dyads,
    parameters: Parameters,
    covariates: list[Covariate],
    layer: int,
    rng: np.random.Generator,
) -> Iterator[np.ndarray]:
    """Toss a coin for each observed dyad of a layer."""
    stop = int(dyads.counts[: layer + 1].sum())
    for start in range(stop - dyads.counts[layer], stop, _BLOCK):
        k, i, j, _ = dyads.at(np.arange(start, min(start + _BLOCK, stop)))
        edge = rng.random(len(k)) < expit(linear_predictor(parameters, covariates, k, i, j))
        yield dyads.encode(k[edge], i[edge], j[edge])


def _thin_candidates(
    dyads: Dyads,
    parameters: Parameters,
    covariates: list[Covariate],
    layer: int,
    sender: np.ndarray,
    receiver: np.ndarray,
    rng: np.random.Generator,
) -> Iterator[np.ndarray]:
    """Thin a Poisson process that hits (i, j) at the rate exp(sender[i] + receiver[j]).

    That rate is at least exp(eta), and so at least softplus(eta). Keeping a hit with probability
    softplus(eta) / rate leaves a dyad with no hit with probability exp(-softplus(eta)), which is
    1 - expit(eta).
    """
    nodes = np.arange(dyads.n_nodes)
    sender_share, receiver_share = softmax(sender), softmax(receiver)
    total = rng.poisson(np.exp(logsumexp(sender) + logsumexp(receiver)))
    for start in range(0, total, _BLOCK):
        size = min(_BLOCK, total - start)
        i = np.repeat(nodes, rng.multinomial(size, sender_share))
        j = rng.permutation(np.repeat(nodes, rng.multinomial(size, receiver_share)))
        wanted = dyads.is_observed(layer, i, j) & (dyads.directed[layer] | (i < j))
        i, j = i[wanted], j[wanted]
        eta = linear_predictor(parameters, covariates, np.full(len(i), layer), i, j)
        kept = rng.random(len(i)) * np.exp(sender[i] + receiver[j]) < np.log1p(np.exp(eta))
        yield dyads.encode(layer, i[kept], j[kept])
