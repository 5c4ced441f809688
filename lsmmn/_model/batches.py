"""Which dyads one stochastic estimate of the log-likelihood visits, and with what weights.

The log-likelihood is the sum of eta over the edges, less the sum of softplus(eta) over the
observed dyads. The first sum is exact. For the second, each layer's senders and receivers are
shuffled into groups, and some groups of senders meet some groups of receivers. Every dyad has
the same chance to be met, whose inverse is its weight. Hidden dyads are then taken away exactly.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lsmmn._cython.minibatch import GROUP_SIZE
from lsmmn._data import Dyads
from lsmmn._data.keys import layer_bounds

DYADS_PER_EDGE = 2
DYADS_PER_NODE = 96
MIN_MEETINGS = 16  # in a layer
# Shards depend on the data alone, so that n_jobs cannot change a sum.
MAX_SHARDS = 4
DYADS_PER_SHARD = 200_000


@dataclass(frozen=True)
class Batches:
    """``_cython/minibatch.pyx`` names the columns of ``lists`` and ``groups``."""

    source: np.ndarray  # of the dyads that are visited every time
    target: np.ndarray
    lists: np.ndarray  # (lists, 6)
    senders: np.ndarray  # of one layer after another; shuffled in place between estimates
    receivers: np.ndarray
    groups: np.ndarray  # (K, 6)
    group_weight: np.ndarray  # (K)
    n_shards: int


def plan_batches(dyads: Dyads) -> Batches:
    n = dyads.n_nodes
    lists, first = [], 0
    kinds = ((dyads.edges, (0, 1, 1)), (dyads.exceptions, (1, 0, 1 if dyads.listed else -1)))
    for keys, kind in kinds:
        bounds = layer_bounds(n, dyads.n_layers, keys)
        lists += [
            (k, first + bounds[k], size, *kind) for k, size in enumerate(np.diff(bounds)) if size
        ]
        first += len(keys)
    source = np.concatenate([(keys // n % n).astype(np.int32) for keys, _ in kinds])
    target = np.concatenate([(keys % n).astype(np.int32) for keys, _ in kinds])

    n_senders, n_receivers = dyads.sends.sum(axis=1), dyads.receives.sum(axis=1)
    n_groups = -(-np.maximum(n_senders, n_receivers) // GROUP_SIZE)
    per_meeting = n_senders * n_receivers / np.maximum(n_groups, 1) ** 2
    per_edge = max(DYADS_PER_EDGE, DYADS_PER_NODE * n / max(len(dyads.edges), 1))
    wanted = np.maximum(per_edge * dyads.edge_counts / np.maximum(per_meeting, 1), MIN_MEETINGS)
    # Whole rounds give every node as many partners, which lowers the noise.
    rounds = wanted / np.maximum(n_groups, 1)
    wanted = np.where(rounds > 0.5, np.round(rounds) * n_groups, np.ceil(wanted))
    n_meetings = np.minimum(wanted, n_groups**2) * (not dyads.listed)
    groups = np.column_stack(
        [
            np.cumsum(n_senders) - n_senders,
            n_senders,
            np.cumsum(n_receivers) - n_receivers,
            n_receivers,
            n_groups,
            n_meetings,
        ]
    ).astype(np.int64)
    chance = np.array([_chance_to_meet(*entry[[1, 3, 4, 5]]) for entry in groups])
    work = 3 * len(source) + per_meeting @ n_meetings
    return Batches(
        source=source,
        target=target,
        lists=np.array(lists, dtype=np.int64).reshape(-1, 6),
        senders=np.nonzero(dyads.sends)[1].astype(np.int32),
        receivers=np.nonzero(dyads.receives)[1].astype(np.int32),
        groups=groups,
        group_weight=np.where(dyads.directed, 1.0, 0.5) / chance,
        n_shards=min(MAX_SHARDS, 2 ** int(np.log2(max(work / DYADS_PER_SHARD, 1)))),
    )


def _chance_to_meet(n_senders: int, n_receivers: int, n_groups: int, n_meetings: int) -> float:
    if n_meetings == 0 or n_senders == 0:
        return 1.0
    senders, receivers = (
        np.diff(np.arange(n_groups + 1) * count // n_groups) for count in (n_senders, n_receivers)
    )
    pair = np.arange(n_meetings)
    met = senders[pair % n_groups] @ receivers[(pair + pair // n_groups) % n_groups]
    return float(met / (n_senders * n_receivers))
