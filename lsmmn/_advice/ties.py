"""Patterns among the edges, and the terms for them: hubs, returns, close pairs and memory."""

import numpy as np

from lsmmn._advice.evidence import (
    CHECKED_CELLS,
    convincing_layers,
    name_layers,
    some_draws,
    with_method,
)
from lsmmn._advice.residuals import slope_and_information
from lsmmn._dyads.keys import key_set
from lsmmn._model.families import Bernoulli
from lsmmn._model.likelihood import BATCH_CELLS, Law, n_draws_of
from lsmmn._posterior import Fit

# The rival model doubles the odds of a tie, given another in its pair.
RIVAL_ODDS = 2.0
# Enough nodes to show hubs as strong as those of large real networks.
MIN_NODES = 32
# The dyads that may be visited for each edge: a small part of what a variational fit visits.
DYADS_PER_EDGE = 5
# Degrees must be off by this many standard errors, and by as much as effects of this sd would
# put them, since in large data any flaw is significant.
DEGREE_ERRORS, LEAST_EFFECT_SD = 3.0, 0.2


def returned_ties(fit: Fit) -> str | None:
    model = fit.posterior.model
    dyads = model.dyads
    if model.settings.reciprocity or not dyads.directed.any():
        return None
    k, i, j = dyads.decode(dyads.edges[:: len(dyads.edges) // CHECKED_CELLS + 1])
    returnable = (dyads.directed & Bernoulli.layers(model))[k] & dyads.is_observed(k, j, i)
    k, i, j = k[returnable], i[returnable], j[returnable]
    # Halved, since a returned tie is seen from both ends.
    if not (returned := convincing_layers(_gains(fit, k, j, i) / 2)).any():
        return None
    return (
        f"In {name_layers(fit, returned)}, ties are returned more often than the model explains, "
        f"so it counts such evidence twice. Pass reciprocity=True{with_method(fit)}, or use "
        "LatentSpaceMultiplex.adaptive()."
    )


def has_close_pairs(fit: Fit) -> bool:
    """Ask whether an edge foretells one in the next layer, by time and then by number of edges."""
    model, dyads = fit.posterior.model, fit.posterior.model.dyads
    if model.settings.pair_effects:
        return False
    order = np.lexsort((dyads.edge_counts, model.waves.time if model.waves else 0 * dyads.counts))
    order, following = order[dyads.counts[order] > 0], np.full(dyads.n_layers, -1)
    following[order[:-1]] = order[1:]
    k, i, j = dyads.decode(dyads.edges[:: len(dyads.edges) // CHECKED_CELLS + 1])
    k, i, j = np.compress(following[k] >= 0, [following[k], i, j], axis=1)
    keys = key_set(dyads.encode(k, i, j)[dyads.is_observed(k, i, j)])
    return bool(convincing_layers(_gains(fit, *dyads.decode(keys))).any())


def short_memory(fit: Fit) -> str | None:
    model = fit.posterior.model
    if not (model.settings.memory and model.waves):
        return None
    if max(np.count_nonzero(model.dyads.counts[chain]) for chain in model.waves.chains) > 2:
        return None
    return (
        "With fewer than three waves, the data cannot tell the last tie from earlier ties, or "
        "memory from lasting closeness. Its coefficients mostly repeat the prior. Pass "
        "memory=False."
    )


def _gains(fit: Fit, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return by layer how many nats better the rival predicts some dyads."""
    model = fit.posterior.model
    if len(k) == 0:
        return np.zeros(model.dyads.n_layers)
    chance = Law(model, some_draws(fit, 4 * len(k))).expect("chance", k, i, j)
    expected = np.log1p(chance * (RIVAL_ODDS - 1)).mean(axis=1)
    gains = np.log(RIVAL_ODDS) * model.dyads.is_edge(k, i, j) - expected
    return np.bincount(k, gains, model.dyads.n_layers)


def unexplained_degrees(fit: Fit) -> str | None:
    """Ask whether a node's residuals with different partners lean the same way."""
    model = fit.posterior.model
    dyads, settings = model.dyads, model.settings
    # Effects per layer explain any degree.
    roles = [
        (k, sends)
        for k in np.argsort(-dyads.edge_counts, kind="stable").tolist()
        for sends, effects in ((True, settings.sender), (False, settings.receiver))
        if effects in (None, "shared")
        and (sends or dyads.directed[k])
        and len(model.layer_values(k))
    ]
    if not roles:
        return None
    n, budget = dyads.n_nodes, max(CHECKED_CELLS, DYADS_PER_EDGE * len(dyads.edges))
    roles = roles[: max(budget // (n * min(n, MIN_NODES)), 2)]
    n_nodes = min(max(budget // (n * len(roles)), MIN_NODES), n)
    nodes = np.random.default_rng(0).choice(n, n_nodes, replace=False)
    law = Law(model, some_draws(fit, n_nodes * n * len(roles)))
    n_batches = min(n_nodes * n * len(roles) // BATCH_CELLS + 1, n_nodes)
    batches = [_degree_sums(law, roles, each) for each in np.array_split(nodes, n_batches)]
    if not any(_is_spread(np.concatenate(sums, axis=2)) for sums in zip(*batches, strict=True)):
        return None
    # With unrelated effects in each layer, the map would still hold what the layers share.
    kind = "per_layer" if fit.posterior.method == "gibbs" else "hierarchical"
    harm = "the map may show who is active rather than who is close"
    return (
        "The nodes' degrees differ more than the model explains, so "
        f"{harm if settings.n_components else 'the intervals are too narrow'}. Pass "
        f"sender={kind!r} and receiver={kind!r}, or use LatentSpaceMultiplex.adaptive()."
    )


def _degree_sums(law: Law, roles: list[tuple[int, bool]], nodes: np.ndarray) -> list[np.ndarray]:
    """Sum over partners: the residuals, their squares and their variances.

    A role is a layer, and whether the nodes send in it. The three results take each role alone,
    all layers together, and both directions too. Each is shaped (3, group, node, draw).
    """
    dyads = law.model.dyads
    layers, sends = map(np.array, zip(*roles, strict=True))
    own, other, out = nodes[:, None], np.arange(dyads.n_nodes), sends[:, None, None]
    ends = layers[:, None, None], np.where(out, own, other), np.where(out, other, own)
    observed = dyads.is_observed(*ends)
    k, i, j = (np.broadcast_to(each, observed.shape)[observed] for each in ends)
    residual, variance = np.zeros((2, *observed.shape, n_draws_of(law.parameters)))
    residual[observed], variance[observed] = slope_and_information(law, k, i, j)
    variance = variance.sum(axis=2)
    sums = []
    for groups in (np.eye(len(roles)), np.array([sends, ~sends]), np.ones((1, len(roles)))):
        # A pair's dyads are added first, since they may lean together for reasons of their own.
        by_partner, total = (np.tensordot(groups, each, 1) for each in (residual, variance))
        sums.append(np.array([by_partner.sum(axis=2), np.sum(by_partner**2, axis=2), total]))
    return sums


def _is_spread(sums: np.ndarray) -> bool:
    """Test for node effects. Without them, products of different partners' residuals average 0."""
    residual, squares, variance = sums
    variance = variance * max(squares.sum() / (variance.sum() or 1.0), 1.0)
    weight, n_draws = 1 / (variance + 1), sums.shape[-1]
    excess = np.sum(weight * (residual**2 - squares)) / n_draws
    # The 1 keeps a few unlikely edges from counting as a pattern.
    noise = np.sqrt(2 * (1 + np.sum((weight * variance) ** 2) / n_draws))
    least = LEAST_EFFECT_SD**2 * np.sum(weight * variance**2) / n_draws
    return bool(excess > max(DEGREE_ERRORS * noise, least))
