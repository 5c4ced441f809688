"""The likeliest edges that a layer does not have."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from lsmmn._model.blocks import Parameters
from lsmmn._model.history import FutureDistribution
from lsmmn._model.likelihood import Distribution
from lsmmn._model.model import Model
from lsmmn._model.terms import NodeEffect, layer_positions
from lsmmn._posterior import Fit
from lsmmn._prediction.probabilities import expectation, predict_dyads

ALL_PAIRS = 25_000_000
COUPLED_COST = 10  # how many times more a dyad costs with pair terms
NEIGHBOURS = 64
SLACK = 0.25  # of the search for them, without which a tree is slow in seven dimensions
SHORTLIST = 20_000
FEW_DRAWS, FINALISTS = 25, 500  # the draws that narrow it down, and the spare dyads that remain
_BLOCK = 1 << 20


def top_missing_links(fit: Fit, k: int, n_links: int, include_absent: bool) -> pd.DataFrame:
    """Shortlist dyads by the posterior means and then by a few draws, and rank those by all."""
    data, dyads, model = fit.data, fit.data._dyads, fit.posterior.model
    distribution = Distribution(model, fit.posterior.mean_parameters())
    senders, receivers, _ = dyads.sides(k)
    if model.waves and not dyads.counts[k]:  # a future wave has the nodes of the last one
        earlier = [x for x in model.waves.earlier(k) if dyads.counts[x]]
        senders, receivers, _ = dyads.sides(earlier[-1] if earlier else k)
    if include_absent:
        everyone = np.ones(dyads.n_nodes, dtype=bool)
        senders, receivers = (everyone,) * 2 if dyads.kinds is None else (~dyads.kinds, dyads.kinds)
    keys, chances = np.empty(0, np.int64), np.empty(0)
    ends = ((nodes[senders[nodes]], nodes[receivers[nodes]]) for nodes in dyads.members)
    for i, j in chain.from_iterable(
        _candidates(model, distribution.parameters, k, *x) for x in ends
    ):
        wanted = dyads.can_link(i, j) & ~dyads.is_edge(k, i, j)
        i, j = i[wanted], j[wanted]
        chance = expectation(distribution, "chance", np.full(len(i), k), i, j)
        keys, chances = np.append(keys, dyads.encode(k, i, j)), np.append(chances, chance)
        keys, firsts = np.unique(keys, return_index=True)  # a dyad can come more than once
        chances = chances[firsts]
        if len(keys) > (size := SHORTLIST + n_links):
            best = np.argpartition(-chances, size)[:size]
            keys, chances = keys[best], chances[best]
    layer, i, j = dyads.decode(np.sort(keys[~np.isnan(chances)]))
    rough = FutureDistribution(model, fit.posterior.parameters(FEW_DRAWS))
    order = np.argsort(-expectation(rough, "chance", layer, i, j), kind="stable")
    layer, i, j = (x[np.sort(order[: FINALISTS + 2 * n_links])] for x in (layer, i, j))
    chance = predict_dyads(fit, layer, i, j)
    best = np.argsort(-chance, kind="stable")[:n_links]
    return pd.DataFrame(
        {
            "source": [data.nodes[node] for node in i[best]],
            "target": [data.nodes[node] for node in j[best]],
            "probability": chance[best],
            "observed": dyads.is_observed(k, i[best], j[best]),
        }
    )


def _candidates(
    model: Model, means: Parameters, k: int, senders: np.ndarray, receivers: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield batches of all pairs or, if there are too many, of each sender's best receivers."""
    tree, width = None, len(receivers)
    if len(senders) * width * (COUPLED_COST if model.couples_pairs else 1) > ALL_PAIRS:
        # Of -beta |z_i - z_j|^2, a sender's choice depends on 2 beta z_i z_j - beta |z_j|^2. The
        # receiver's effect becomes a distance along one more axis.
        sends, receives = (np.isin(np.arange(model.dyads.n_nodes), x) for x in (senders, receivers))
        beta, effect = means["beta"][k, 0], np.zeros(len(sends))
        for term in model.terms:
            effect += term.upper_bound(means, model, k)[1] if isinstance(term, NodeEffect) else 0.0
        z = np.sqrt(abs(beta)) * layer_positions(means, k)[..., 0]
        effect = (effect + 2 * (beta < 0) * np.sum(z**2, axis=1))[receivers]
        tree = KDTree(np.column_stack([z[receivers], np.sqrt(effect.max() - effect)]))
        queries, width = np.pad(np.sign(beta) * z, [(0, 0), (0, 1)]), min(NEIGHBOURS, width)
        if model.couples_pairs or model.settings.memory:
            # An edge elsewhere in a pair predicts more than its distance does.
            linked = model.dyads.decode(model.dyads.edges)[1:]
            for start in range(0, len(linked[0]), _BLOCK):
                for i, j in (linked, linked[::-1]):
                    i, j = i[start : start + _BLOCK], j[start : start + _BLOCK]
                    yield i[sends[i] & receives[j]], j[sends[i] & receives[j]]
    step = max(1, _BLOCK // max(width, 1))
    for start in range(0, len(senders), step):
        rows = senders[start : start + step]
        if tree is None:
            columns = np.tile(receivers, len(rows))
        else:
            columns = receivers[tree.query(queries[rows], width, eps=SLACK)[1].ravel()]
        yield np.repeat(rows, width), columns
