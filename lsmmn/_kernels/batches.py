"""Which dyads one stochastic estimate of the log-likelihood visits, and with what weights.

The edges are visited every time. The other dyads are sampled in *submatrices*: the nodes are
shuffled into groups of rows and groups of columns, and some of their products are visited. Every
dyad has the same chance to be in one, whose inverse is its weight. A *layer group* is a run of
layers that share their submatrices.

For the binomial kernel, which this file plans, the log-likelihood is the sum of eta over the edges,
less the sum of softplus(eta) over the observed dyads. Submatrices estimate the second sum, and
hidden dyads are then taken away exactly. ``pair_batches.py`` does the same for the pairwise one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsmmn._cython.vi.minibatch import GROUP_SIZE
from lsmmn._dyads.keys import layer_bounds
from lsmmn._model.model import Model

# With these many sampled dyads, their noise is about that of the draw from the variational laws.
DYADS_PER_EDGE = 2
DYADS_PER_NODE = 96
MOST_FOR_NODES = 20_000_000  # so that in the largest networks the cost follows the edges alone
MIN_SUBMATRICES = 16  # in a layer group, or the coefficients of a small layer are all noise
# Shards depend on the data alone, so that n_jobs cannot change a sum.
MAX_SHARDS = 4
DYADS_PER_SHARD = 200_000  # fewer take less time than it does to wake a thread


class Submatrices(NamedTuple):
    row_nodes: np.ndarray  # of one layer group after another; shuffled in place between estimates
    column_nodes: np.ndarray
    # (layer groups, 6): the first and the number of the row nodes, the same of the column nodes,
    # and the numbers of groups and of submatrices
    groups: np.ndarray
    weight: np.ndarray  # (layer groups)
    size: np.ndarray  # (layer groups): how many dyads they hold


@dataclass(frozen=True)
class DyadBatches:
    source: np.ndarray  # of the dyads that are visited every time
    target: np.ndarray
    lists: np.ndarray  # (lists, 6): layer, first dyad, number of dyads, trials, edges, sign
    places: np.ndarray  # (K, 2 + F): of alpha, beta and each lambda, among the coefficients
    submatrices: Submatrices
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
    submatrices = plan_submatrices(rows, columns, twice, sampled_dyads(model), not dyads.listed)
    index = model.table.index
    lambdas = np.broadcast_to(index("lambda"), (dyads.n_layers, len(model.covariates)))
    places = np.column_stack([index("alpha"), index("beta"), lambdas]) - model.layout.alpha
    return DyadBatches(
        source,
        target,
        np.array(lists, dtype=np.int64).reshape(-1, 6),
        np.ascontiguousarray(places, dtype=np.int64),
        submatrices,
        count_shards(3 * len(source) + submatrices.size.sum()),  # gathering triples a dyad's cost
    )


def sampled_dyads(model: Model) -> np.ndarray:
    """Return how many dyads of each layer an estimate should sample."""
    dyads = model.dyads
    floor = min(DYADS_PER_NODE * dyads.n_nodes, MOST_FOR_NODES)
    per_edge = max(DYADS_PER_EDGE, floor / max(len(dyads.edges), 1))
    return per_edge * dyads.edge_counts


def count_shards(n_dyads: float) -> int:
    """Return how many shards share as much work as that many sampled dyads are."""
    return min(MAX_SHARDS, 2 ** int(np.log2(max(n_dyads / DYADS_PER_SHARD, 1))))


def plan_submatrices(
    rows: np.ndarray, columns: np.ndarray, twice: np.ndarray, sizes: np.ndarray, needed: bool
) -> Submatrices:
    """Plan submatrices of about the given sizes, or none unless they are ``needed``.

    ``rows`` and ``columns`` mark each layer group's nodes, and ``twice`` tells whether their
    product lists everything twice.
    """
    n_rows, n_columns = rows.sum(axis=1), columns.sum(axis=1)
    n_groups = -(-np.maximum(n_rows, n_columns) // GROUP_SIZE)
    per_submatrix = n_rows * n_columns / np.maximum(n_groups, 1) ** 2
    wanted = np.maximum(sizes / np.maximum(per_submatrix, 1), MIN_SUBMATRICES)
    # Whole rounds give every node as many partners, which lowers the noise.
    rounds = wanted / np.maximum(n_groups, 1)
    wanted = np.where(rounds > 0.5, np.round(rounds) * n_groups, np.ceil(wanted))
    n_submatrices = np.minimum(wanted, n_groups**2) * needed
    spans = [part for count in (n_rows, n_columns) for part in (np.cumsum(count) - count, count)]
    groups = np.column_stack([*spans, n_groups, n_submatrices]).astype(np.int64)
    chance = np.array([_inclusion_chance(*plan[[1, 3, 4, 5]]) for plan in groups])
    return Submatrices(
        np.nonzero(rows)[1].astype(np.int32),
        np.nonzero(columns)[1].astype(np.int32),
        groups,
        np.where(twice, 0.5, 1.0) / chance,
        per_submatrix * n_submatrices,
    )


def _inclusion_chance(n_rows: int, n_columns: int, n_groups: int, n_submatrices: int) -> float:
    if n_submatrices == 0 or n_rows == 0 or n_columns == 0:
        return 1.0
    rows, columns = (
        np.diff(np.arange(n_groups + 1) * count // n_groups) for count in (n_rows, n_columns)
    )
    submatrix = np.arange(n_submatrices)
    met = rows[submatrix % n_groups] @ columns[(submatrix + submatrix // n_groups) % n_groups]
    return max(int(met), 1) / (n_rows * n_columns)
