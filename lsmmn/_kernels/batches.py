"""Which dyads one stochastic estimate of the log-likelihood visits, and with what weights.

The edges are visited every time. The other dyads are sampled in *meetings*: the nodes are shuffled
into groups of rows and groups of columns, and some groups of rows meet some groups of columns.
Every dyad has the same chance to be met, whose inverse is its weight. A *bundle* is a run of layers
that share their meetings.

In the fast case, which this file plans, the log-likelihood is the sum of eta over the edges, less
the sum of softplus(eta) over the observed dyads. Meetings estimate the second sum, and hidden dyads
are then taken away exactly. ``pair_batches.py`` plans the general case.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsmmn._cython.vi.minibatch import GROUP_SIZE
from lsmmn._dyads.keys import layer_bounds
from lsmmn._model.model import Model

# With these many sampled dyads, their noise is about that of the draw from the variational laws.
DYADS_PER_EDGE = 2
DYADS_PER_NODE = 96
MIN_MEETINGS = 16  # in a bundle, so that the coefficients of a small layer are not all noise
# Shards depend on the data alone, so that n_jobs cannot change a sum.
MAX_SHARDS = 4
DYADS_PER_SHARD = 200_000  # fewer take less time than it does to wake a thread


class Meetings(NamedTuple):
    row_nodes: np.ndarray  # of one bundle after another; shuffled in place between estimates
    column_nodes: np.ndarray
    # (bundles, 6): the first and the number of the row nodes, the same of the column nodes, and
    # the numbers of groups and of meetings
    groups: np.ndarray
    weight: np.ndarray  # (bundles)
    size: np.ndarray  # (bundles): how many rows meet a column


@dataclass(frozen=True)
class DyadBatches:
    source: np.ndarray  # of the dyads that are visited every time
    target: np.ndarray
    lists: np.ndarray  # (lists, 6): layer, first dyad, number of dyads, trials, edges, sign
    places: np.ndarray  # (K, 2 + F): of alpha, beta and each lambda, among the coefficients
    meetings: Meetings
    n_shards: int


def plan_dyad_batches(model: Model) -> DyadBatches:
    dyads, n = model.dyads, model.dyads.n_nodes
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

    rows, columns, twice = map(np.array, zip(*map(dyads.sides, range(dyads.n_layers)), strict=True))
    meetings = plan_meetings(rows, columns, twice, sampled_dyads(model), not dyads.listed)
    index = model.table.index
    lambdas = np.broadcast_to(index("lambda"), (dyads.n_layers, len(model.covariates)))
    places = np.column_stack([index("alpha"), index("beta"), lambdas]) - model.layout.alpha
    return DyadBatches(
        source,
        target,
        np.array(lists, dtype=np.int64).reshape(-1, 6),
        np.ascontiguousarray(places, dtype=np.int64),
        meetings,
        count_shards(3 * len(source) + meetings.size.sum()),  # gathering triples a dyad's cost
    )


def sampled_dyads(model: Model) -> np.ndarray:
    """Return how many dyads of each layer an estimate should sample."""
    dyads = model.dyads
    per_edge = max(DYADS_PER_EDGE, DYADS_PER_NODE * dyads.n_nodes / max(len(dyads.edges), 1))
    return per_edge * dyads.edge_counts


def count_shards(n_dyads: float) -> int:
    """Return how many shards share as much work as that many sampled dyads are."""
    return min(MAX_SHARDS, 2 ** int(np.log2(max(n_dyads / DYADS_PER_SHARD, 1))))


def plan_meetings(
    rows: np.ndarray, columns: np.ndarray, twice: np.ndarray, sizes: np.ndarray, needed: bool
) -> Meetings:
    """Plan meetings of about the given sizes, or none unless they are ``needed``.

    ``rows`` and ``columns`` mark each bundle's nodes, and ``twice`` tells whether their product
    lists everything twice.
    """
    n_rows, n_columns = rows.sum(axis=1), columns.sum(axis=1)
    n_groups = -(-np.maximum(n_rows, n_columns) // GROUP_SIZE)
    per_meeting = n_rows * n_columns / np.maximum(n_groups, 1) ** 2
    wanted = np.maximum(sizes / np.maximum(per_meeting, 1), MIN_MEETINGS)
    # Whole rounds give every node as many partners, which lowers the noise.
    rounds = wanted / np.maximum(n_groups, 1)
    wanted = np.where(rounds > 0.5, np.round(rounds) * n_groups, np.ceil(wanted))
    n_meetings = np.minimum(wanted, n_groups**2) * needed
    spans = [part for count in (n_rows, n_columns) for part in (np.cumsum(count) - count, count)]
    groups = np.column_stack([*spans, n_groups, n_meetings]).astype(np.int64)
    chance = np.array([_chance_to_meet(*plan[[1, 3, 4, 5]]) for plan in groups])
    return Meetings(
        np.nonzero(rows)[1].astype(np.int32),
        np.nonzero(columns)[1].astype(np.int32),
        groups,
        np.where(twice, 0.5, 1.0) / chance,
        per_meeting * n_meetings,
    )


def _chance_to_meet(n_rows: int, n_columns: int, n_groups: int, n_meetings: int) -> float:
    if n_meetings == 0 or n_rows == 0 or n_columns == 0:
        return 1.0
    rows, columns = (
        np.diff(np.arange(n_groups + 1) * count // n_groups) for count in (n_rows, n_columns)
    )
    meeting = np.arange(n_meetings)
    met = rows[meeting % n_groups] @ columns[(meeting + meeting // n_groups) % n_groups]
    return max(int(met), 1) / (n_rows * n_columns)
