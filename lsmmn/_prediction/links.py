"""The likeliest edges that a layer does not have."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from lsmmn._model.predictor import Parameters, linear_predictor
from lsmmn._posterior import Fit
from lsmmn._prediction.probabilities import predict_dyads

if TYPE_CHECKING:
    import pandas as pd

ALL_PAIRS = 25_000_000
NEIGHBOURS = 64
SHORTLIST = 20_000
_BLOCK = 1 << 20


def top_missing_links(fit: Fit, k: int, n_links: int, include_absent: bool) -> pd.DataFrame:
    """Shortlist dyads by the posterior means, and rank those by their posterior probability."""
    import pandas as pd

    data, dyads, means = fit.data, fit.data._dyads, fit.posterior.mean_parameters()
    senders, receivers = (
        np.flatnonzero(role[k] | include_absent) for role in (dyads.sends, dyads.receives)
    )
    keys, heights = np.empty(0, np.int64), np.empty(0)
    for i, j in _candidates(means, k, senders, receivers):
        wanted = (i != j) & ~dyads.is_edge(k, i, j)
        i, j = i[wanted], j[wanted]
        eta = linear_predictor(means, data.covariates.values(), np.full(len(i), k), i, j)
        keys, heights = np.append(keys, dyads.encode(k, i, j)), np.append(heights, eta)
        if len(keys) > (size := 2 * (SHORTLIST + n_links)):  # an undirected pair comes twice
            best = np.argpartition(-heights, size)[:size]
            keys, heights = keys[best], heights[best]
    layer, i, j = dyads.decode(np.unique(keys[~np.isnan(heights)]))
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
    means: Parameters, k: int, senders: np.ndarray, receivers: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield blocks of all pairs or, if there are too many, of each sender's best receivers."""
    tree, width = None, len(receivers)
    if len(senders) * width > ALL_PAIRS:
        # One more axis turns a receiver's effect into a distance.
        effect = np.zeros(width) if means.receiver is None else means.receiver[k, receivers]
        z = np.sqrt(means.beta[k]) * means.z
        tree = KDTree(np.column_stack([z[receivers], np.sqrt(effect.max() - effect)]))
        width = min(NEIGHBOURS, width)
    step = max(1, _BLOCK // max(width, 1))
    for start in range(0, len(senders), step):
        rows = senders[start : start + step]
        if tree is None:
            columns = np.tile(receivers, len(rows))
        else:
            columns = receivers[tree.query(np.pad(z[rows], [(0, 0), (0, 1)]), width)[1].ravel()]
        yield np.repeat(rows, width), columns
