"""How much say each layer and the features get in the map, judged before any fit."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.features import Features
from lsmmn._dyads.keys import layer_slice
from lsmmn._model.cliques import RELATED

REPEATING = 0.75  # Cohen's kappa, from which two layers repeat each other
MOST_COMPARED = 50  # layers
TELLING_EDGES = 50  # fewer cannot show that features are unrelated to them
CORRELATED = 0.2  # such features are kept even where the edges are too few to prove it
COMPARED_NUMBERS = 5_000_000  # edges times the numbers of a row


def balanced_weights(dyads: Dyads, counted: np.ndarray) -> np.ndarray:
    """Bring layers down to the edges of the sparsest, though not below one for each node."""
    says = np.minimum(dyads.edge_counts, dyads.counts / 2)
    if not (counted := counted & (says > 0)).any():
        return np.ones(dyads.n_layers)
    level = max(says[counted].min(), dyads.n_nodes)
    return np.where(counted, level / np.maximum(says, level), 1.0)


def weights_of_repeats(dyads: Dyads, compared: np.ndarray) -> np.ndarray:
    """Let layers that repeat each other count as one, if there are several such sets.

    A pair's effect can explain one set. The map would bend to explain another, and since it has no
    direction, that set's reciprocity would turn negative.
    """
    weights, layers = np.ones(dyads.n_layers), np.flatnonzero(compared & (dyads.edge_counts > 0))
    if not 4 <= len(layers) <= MOST_COMPARED:
        return weights
    seen, shared = np.zeros((2, len(layers), len(layers)))
    for row, k in enumerate(layers.tolist()):
        keys = dyads.edges[layer_slice(dyads.n_nodes, k, dyads.edges)]
        ends = layers[:, None], *dyads.decode(keys[:: len(keys) // 5_000 + 1])[1:]
        seen[row], shared[row] = dyads.is_observed(*ends).sum(1), dyads.is_edge(*ends).sum(1)
    density = dyads.edge_counts[layers] / (dyads.counts[layers] + 1)
    # Kappa is the harmonic mean of each layer's share of the other's edges, beyond chance.
    beyond = np.maximum((shared / np.maximum(seen, 1) - density) / (1 - density), 1e-9)
    repeats = 2 / (1 / beyond + 1 / beyond.T) >= REPEATING
    sets = connected_components(repeats, directed=False)[1]
    if np.sum(np.bincount(sets) > 1) > 1:
        weights[layers] = 1 / np.maximum(repeats.sum(axis=1), 1)
    return weights


def are_unrelated(features: Features, dyads: Dyads, layers: np.ndarray) -> bool:
    """Tell whether linked nodes are no more alike, or unlike, than any two, in all of some layers.

    Neighbours by a few columns of noise have a clear geometry, which would take over the map.
    """
    points = features.points()
    if not features.is_sparse:  # what differs between groups says nothing within them
        for nodes in dyads.members:
            points[nodes] -= points[nodes].mean(axis=0)
    centre = np.ravel(points.mean(axis=0))
    pull, n = points @ centre, dyads.n_nodes
    # Centring makes two nodes of a group of m unlike, by 1 / (m - 1) of their mean square.
    square = (points * points).sum() / n - centre @ centre
    unlike = square / np.maximum(np.bincount(dyads.group_of) - 1, 1)[dyads.group_of]
    most = max(COMPARED_NUMBERS * n // max(points.size, 1), TELLING_EDGES)
    by_layer = []
    for k in layers:
        keys = dyads.edges[layer_slice(n, k, dyads.edges)]
        _, i, j = dyads.decode(keys[:: len(keys) // most + 1])
        by_layer.append(np.unique(np.minimum(i, j) * n + np.maximum(i, j)))
    linked = np.unique(np.concatenate([np.empty(0, np.int64), *by_layer]))
    if len(linked) < TELLING_EDGES:
        return False

    def likeness(pairs: np.ndarray) -> float:
        """Return the mean product of their centred features, in standard errors."""
        i, j = np.divmod(pairs, n)
        products = (points[i] * points[j]).sum(axis=1) - pull[i] - pull[j] + centre @ centre
        products += unlike[i]
        return float(products.sum() / (np.linalg.norm(products) or 1.0))

    linked = linked[:: len(linked) // most + 1]
    return likeness(linked) < min(RELATED, CORRELATED * np.sqrt(len(linked))) and all(
        abs(likeness(pairs)) < RELATED for pairs in by_layer
    )
