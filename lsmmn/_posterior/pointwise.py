"""What the draws say about each dyad or pair, a batch at a time."""

from collections.abc import Iterator

import numpy as np

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import NO_KEYS, Triple, key_set
from lsmmn._dyads.subsample import weighted_pairs
from lsmmn._dyads.subsets import take_nodes
from lsmmn._model.blocks import Parameters
from lsmmn._model.likelihood import BATCH_CELLS, Law, n_draws_of
from lsmmn._model.terms import squared_distances

Batches = Iterator[tuple[np.ndarray, np.ndarray]]  # some rows, and their values as (row, draw)


def dyad_log_likelihoods(law: Law, chosen: Triple | None = None) -> Batches:
    """Yield the log-probabilities of observed dyads: by default all, whose rows follow the keys."""
    dyads, done = law.model.dyads, 0
    for k, i, j, *_ in dyads.chunks() if chosen is None else [chosen]:
        y = dyads.value_at(k, i, j)
        for rows in law.batches(i, j):
            yield done + rows, law.log_probability(k[rows], i[rows], j[rows], y[rows])
        done += len(k)


def pair_log_likelihoods(law: Law, i: np.ndarray, j: np.ndarray) -> Batches:
    """Yield the log-probability of all observed dyads of each pair."""
    for rows in law.batches(i, j, whole_pairs=True):
        yield rows, law.pair_log_probability(i[rows], j[rows])


def observed_pairs(dyads: Dyads) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower and the higher node of each pair that has an observed dyad, sorted."""
    n = dyads.n_nodes
    found = (key_set(np.minimum(i, j) * n + np.maximum(i, j)) for _, i, j, _ in dyads.chunks())
    return np.divmod(key_set(np.concatenate([NO_KEYS, *found])), n)


def pair_sample(dyads: Dyads, size: int) -> Triple:
    """Return the observed pairs and weights of 1 or, if too many, about ``size`` weighted ones."""
    per_pair = np.sum((1 + dyads.directed) * (dyads.counts > 0))
    # Random pairs would mostly miss dyads that are listed one by one.
    if dyads.listed or dyads.counts.sum() <= size * per_pair:
        low, high = observed_pairs(dyads)
        return low, high, np.ones(len(low))
    present = np.flatnonzero((dyads.sends | dyads.receives).any(axis=0))
    low, high, weight = weighted_pairs(take_nodes(dyads, present), size)
    return present[low], present[high], weight


def mean_squared_distances(
    parameters: Parameters, k: np.ndarray, i: np.ndarray, j: np.ndarray
) -> np.ndarray:
    """Return the mean over the draws of each dyad's squared distance."""
    n = len(parameters["z"])
    layer = k if "layer_offset" in parameters else 0
    # Layers and directions repeat the same pairs.
    keys = (layer * n + np.minimum(i, j)) * n + np.maximum(i, j)
    _, firsts, back = np.unique(keys, return_index=True, return_inverse=True)
    means, size = np.empty(len(firsts)), max(1, BATCH_CELLS // n_draws_of(parameters))
    for start in range(0, len(firsts), size):
        rows = firsts[start : start + size]
        distances = squared_distances(parameters, k[rows], i[rows], j[rows])
        means[start : start + size] = distances.mean(axis=1)
    return means[back]
