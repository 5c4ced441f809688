"""Cluster each draw of the positions, and find what the partitions agree on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components
from sklearn.base import clone

from lsmmn._data.labels import index_labels, label_index, locate
from lsmmn._estimator import fit_with_map
from lsmmn._posterior import Posterior
from lsmmn._utils.limits import require_dense
from lsmmn._validation.constraints import check, integer, make_generator
from lsmmn.cluster._communities import (
    NOISE,
    Communities,
    Mixture,
    by_size,
    modular_partition,
    sample_rows,
)

# A gap is the distance between two centres, in sds along that line within the two. The halves of
# a normal cloud have one of 2.65, and those of an even band one of 3.46.
NO_GAP, WIDE_GAP = 3.2, 6.0
CHANCE_GAP = 10.0  # chance adds about this, divided by the two clusters' nodes, to their gap
STRAY_NODES, FEW_CLUSTERS = 2, 3
LEAST_NODES = 4  # fewer say nothing of a spread, and are not split off
# Gaps are measured at mean + BLUR * (draw - mean). The whole deviation would overstate the doubt,
# since the nodes of a tight cluster share much of it.
BLUR = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Consensus:
    """What :func:`consensus_clusters` returns.

    Attributes
    ----------
    labels : Series
        Each node's cluster, by node label. Clusters are numbered from the largest, and -1 is
        noise, as DBSCAN marks it, or a node that neither edges nor features place.
    certainty : Series
        The share of draws that put each node in that cluster. With "auto" and
        :class:`Communities`, each draw assigns a node by its chances, so that this also allows for
        groups that overlap. With "auto", only the draws with the commonest number count. It is 0
        for a node without a place.
    partitions : ndarray of shape (n_draws, n_nodes)
        The clusters of each draw.
    """

    labels: pd.Series
    certainty: pd.Series
    partitions: np.ndarray

    def __repr__(self) -> str:
        sizes = self.labels.value_counts().sort_index().to_dict()
        certainty = self.certainty[self.labels != NOISE].mean()
        return f"Consensus(sizes={sizes}, mean certainty={certainty:.2f})"

    @property
    def n_clusters(self) -> int:
        """The number of clusters in ``labels``, without the noise."""
        return _count(self.labels.to_numpy())

    @property
    def n_clusters_shares(self) -> pd.Series:
        """The share of draws that have each number of clusters."""
        counts = pd.Series(map(_count, self.partitions), name="n_clusters")
        return counts.value_counts(normalize=True).sort_index().rename("share")

    def co_clustering(self, nodes: Any = None) -> pd.DataFrame:
        """Return the share of draws in which each two nodes share a cluster.

        Parameters
        ----------
        nodes : list, optional
            By default all, which is refused above 15,811 nodes.

        Returns
        -------
        DataFrame of shape (n_nodes, n_nodes)
        """
        index = self.labels.index
        rows = np.arange(len(index))
        if nodes is not None:
            rows = locate(nodes, index_labels(index, "nodes"), "nodes")
        require_dense(len(rows) ** 2, "co_clustering()", "Pass some nodes, or use certainty.")
        together = np.zeros((len(rows), len(rows)))
        for labels in self.partitions[:, rows]:
            together += (labels[:, None] == labels) & (labels != NOISE)
        together /= len(self.partitions)
        np.fill_diagonal(together, 1.0)
        return pd.DataFrame(together, index=index[rows], columns=index[rows])


def consensus_clusters(
    model: Any, clusterer: Any, *, n_draws: int = 100, random_state: Any = None
) -> Consensus:
    """Run a clusterer on posterior draws of the positions, and let the draws vote.

    Each draw's clusters are matched to the consensus so that most nodes agree. A node then joins
    the cluster that most draws give it, and this repeats until nothing changes. In data with
    groups, each group is clustered by itself.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model.
    clusterer : estimator or "auto"
        Anything with ``fit_predict``, such as ``Communities(4)`` or ``KMeans(4, n_init=10)``. It is
        copied. "auto" finds communities, and in each draw joins those with no gap between them. The
        commonest number wins, and ``n_clusters_shares`` has the others.
    n_draws : int, default=100
        How many draws to cluster, at most.
    random_state : int, Generator or RandomState, optional
        The seed for "auto", or for a clusterer that has none of its own.

    Returns
    -------
    Consensus
    """
    data, posterior = fit_with_map(model)
    check("n_draws", n_draws, integer(1))
    rng = make_generator(random_state)
    labels, certainty, first = np.full(len(data.nodes), NOISE), np.zeros(len(data.nodes)), 0
    partitions = np.full((min(n_draws, posterior.n_draws), len(labels)), NOISE, np.int32)
    for nodes in data._dyads.members:
        if (placed := posterior.embedding[nodes].any(axis=1)).any():
            nodes = nodes[placed]  # the draws of the others come from the prior
        try:
            own, certainty[nodes], drawn = _agree(posterior, nodes, clusterer, n_draws, rng)
        except ValueError as error:
            if data.groups:
                error.add_note(f"That is in the group {data.groups[nodes[0]]!r}, clustered alone.")
            raise
        labels[nodes] = np.where(own == NOISE, NOISE, first + own)
        partitions = partitions[: len(drawn)]  # "auto" takes only the draws of mode 0
        partitions[:, nodes] = np.where(drawn < 0, drawn, first + drawn)[: len(partitions)]
        first += max(own.max(), drawn.max()) + 1
    index = label_index(data.nodes, "node")
    return Consensus(
        pd.Series(by_size(labels)[0], index, name="cluster"),
        pd.Series(certainty, index, name="certainty"),
        partitions,
    )


def _agree(
    posterior: Posterior, nodes: np.ndarray, clusterer: Any, n_draws: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the consensus among the nodes of one map, its certainty, and the draws' partitions."""
    mean = posterior.embedding[nodes]
    if len(nodes) == 1 or (isinstance(clusterer, str) and clusterer == "auto"):
        partitions = _auto_partitions(posterior, nodes, n_draws, rng)
        counts = np.array([_count(each) for each in partitions])
        voters, starts = partitions[counts == np.bincount(counts).argmax()], []
    else:
        partition = _partitioner(clusterer, rng)
        draws = posterior.pooled("z", n_draws)
        partitions = np.array([partition(z[nodes, : mean.shape[1]]) for z in draws])
        voters, starts = partitions, [partition(mean)]
    # One run of a clusterer may be a poor one, so several start the vote.
    starts += list(voters[:: -(-len(voters) // 4)])
    labels, certainty = max((_vote(voters, s) for s in starts), key=lambda v: v[1].sum())
    return labels, certainty, partitions


def _count(labels: np.ndarray) -> int:
    return len(np.unique(labels[labels >= 0]))


def _partitioner(clusterer: Any, rng: np.random.Generator) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from positions to cluster numbers, which leaves the clusterer as it is."""
    if isinstance(clusterer, type) or not hasattr(clusterer, "fit_predict"):
        raise TypeError(
            'clusterer must be "auto" or an object with fit_predict, such as KMeans(4), not '
            f"{clusterer!r}."
        )
    is_estimator = hasattr(clusterer, "get_params") and hasattr(clusterer, "set_params")
    unseeded = [
        name
        for name, value in (clusterer.get_params() if is_estimator else {}).items()
        if name.split("__")[-1] == "random_state" and value is None
    ]

    def partition(z: np.ndarray) -> np.ndarray:
        seeds = dict.fromkeys(unseeded, int(rng.integers(2**31)))
        own = clone(clusterer).set_params(**seeds) if seeds else clone(clusterer, safe=False)
        if isinstance(own, Communities):  # where groups overlap, a position leaves the group open
            rows = sample_rows(z, own.n_clusters or 1, rng)
            mixture = Mixture.around(z[rows], own.fit_predict(z[rows]), soft=True)
            return mixture.draw(z, rng).astype(np.int32)
        labels = np.asarray(own.fit_predict(z.copy()))
        if labels.shape != (len(z),):
            raise ValueError(
                f"fit_predict must return a cluster for each of the {len(z):,} nodes, but its "
                f"result has shape {labels.shape}."
            )
        if labels.dtype.kind not in "biuf":
            labels = np.unique(labels, return_inverse=True)[1]
        return labels.astype(np.int32)

    return partition


def _vote(partitions: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the consensus that a start leads to, and each node's share of the votes."""
    n = len(labels)
    for _ in range(10):
        matched = np.concatenate([_match(partition, labels) for partition in partitions])
        voters = np.flatnonzero(matched >= NOISE)
        votes = sparse.csr_array(
            (np.ones(len(voters)), (voters % n, matched[voters] + 1)), shape=(n, labels.max() + 2)
        )
        most = votes.max(axis=1).toarray().ravel()
        previous, labels = labels, np.where(most > 0, np.ravel(votes.argmax(axis=1)) - 1, labels)
        if np.array_equal(labels, previous):
            break
    return labels, most / len(partitions)


def _match(partition: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Rename a partition's clusters after the consensus. One without a partner becomes -2."""
    shape, both = (partition.max() + 1, labels.max() + 1), (partition >= 0) & (labels >= 0)
    require_dense(int(shape[0]) * int(shape[1]), "Matching the clusters", "Ask for fewer clusters.")
    overlap = np.zeros(shape)
    np.add.at(overlap, (partition[both], labels[both]), 1)
    names = np.append(np.full(shape[0], -2), NOISE)
    own, theirs = linear_sum_assignment(overlap, maximize=True)
    names[own] = np.where(overlap[own, theirs] > 0, theirs, -2)
    return names[np.maximum(partition, NOISE)]


def _auto_partitions(
    posterior: Posterior, nodes: np.ndarray, n_draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Return clusters shaped (draw, node), without being told how many there are.

    Modularity cuts even one Gaussian, and joins small groups that lie near each other. So gaps
    correct it: a community is split where the map shows a wide one, and two are joined in each draw
    that shows none between them.
    """
    rows = sample_rows(posterior.embedding[nodes], 1, rng)
    mean, variance = posterior.embedding[nodes[rows]], posterior.embedding_std[nodes[rows]] ** 2
    pieces = _split(mean, modular_partition(mean, rng), variance, rng)
    shown = np.flatnonzero(posterior.pooled("mode") == 0)
    n_draws = min(n_draws, len(shown))
    partitions = []
    for index in shown[np.arange(n_draws) * len(shown) // n_draws]:
        z = posterior.pooled("z")[index, nodes, : mean.shape[1]]
        labels = _join(mean + BLUR * (z[rows] - mean), pieces, NO_GAP)
        partitions.append(Mixture.around(z[rows], labels, soft=True).draw(z, rng))
    return np.array(partitions, dtype=np.int32)


def _split(
    z: np.ndarray, labels: np.ndarray, variance: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Split each cluster, again and again, where its own communities have wide gaps."""
    finer = np.zeros_like(labels)
    for nodes in (np.flatnonzero(labels == each) for each in range(labels.max() + 1)):
        parts = np.zeros(len(nodes), dtype=int)
        if len(nodes) >= 2 * LEAST_NODES:
            found = modular_partition(z[nodes], rng)
            parts = _join(z[nodes], found, WIDE_GAP, BLUR**2 * variance[nodes].mean())
        if np.bincount(parts).min() < LEAST_NODES:
            parts[:] = 0
        elif parts.any():
            parts = _split(z[nodes], parts, variance[nodes], rng)
        finer[nodes] = finer.max() + 1 + parts
    return finer - 1


def _join(z: np.ndarray, labels: np.ndarray, least: float, blur: float = 0.0) -> np.ndarray:
    """Join all clusters whose gap is below the least.

    Joined clusters are wider, so measuring again would swallow clear ones in turn. It is done only
    for the last few, which may be the sectors of one cloud.
    """
    while labels.max() > 0:
        gaps, is_stray = _gaps(z, labels, blur), np.bincount(labels) <= STRAY_NODES
        joined = (gaps < least) & ~(is_stray[:, None] | is_stray)
        # A stray node or two are a tail of the nearest cluster, unless they lie far from it.
        joined[is_stray, gaps[is_stray].argmin(axis=1)] = gaps[is_stray].min(axis=1) < WIDE_GAP
        count, numbers = connected_components(joined, directed=False)
        labels = numbers[labels]
        if count > FEW_CLUSTERS or not joined.any():
            break
    return labels


def _gaps(z: np.ndarray, labels: np.ndarray, blur: float) -> np.ndarray:
    """Return the gap between each two clusters. ``blur`` is added to the variance within them."""
    members = np.eye(labels.max() + 1)[labels]
    sizes = members.sum(axis=0)
    means = members.T @ z / sizes[:, None]
    rest, lines = z - means[labels], means[:, None] - means
    scatter = np.tensordot(members.T, rest[:, :, None] * rest[:, None], 1)
    squared, both = np.sum(lines**2, axis=2), sizes[:, None] + sizes
    along = np.sum(lines @ scatter * lines, axis=2) / (squared + 1e-300)
    within = np.maximum(along + along.T, 0) / np.maximum(both - 2, 1) + blur
    gaps = np.sqrt(squared / (within + 1e-100)) - CHANCE_GAP / both
    np.fill_diagonal(gaps, np.inf)
    return gaps
