"""Other methods for communities and link prediction, each in its best set-up."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.preprocessing import normalize

TINY = 1e-12


def multiplex_leiden(layers, signs, count, seed):
    """Maximise the signed sum of the modularities of symmetric layers.

    Every layer has the same say, however many edges it has. Given a count, bisect the resolution
    for the partition that comes nearest to it.
    """
    import igraph
    import leidenalg

    graphs = [igraph.Graph.Weighted_Adjacency(x, mode="undirected") for x in layers]
    sizes = layers.sum(axis=(1, 2))
    weights = list(signs * sizes.mean() / sizes)

    def at(resolution):
        kind = leidenalg.RBConfigurationVertexPartition
        parts = [kind(x, weights="weight", resolution_parameter=resolution) for x in graphs]
        optimiser = leidenalg.Optimiser()
        optimiser.set_rng_seed(seed)
        optimiser.optimise_partition_multiplex(parts, layer_weights=weights, n_iterations=2)
        # Nodes without an edge are communities of one, and are not counted.
        return np.array(parts[0].membership), np.sum(np.bincount(parts[0].membership) > 1)

    low, high, tried = -4.0, 4.0, [at(1.0)]
    while count and tried[-1][1] != count and len(tried) < 12:
        middle = (low + high) / 2
        low, high = (middle, high) if tried[-1][1] < count else (low, middle)
        tried.append(at(2 ** ((low + high) / 2)))
    return min(tried, key=lambda x: abs(x[1] - (count or 0)))[0]


def spectral_embedding(layers, signs, n_components):
    """Return unit rows of the leading eigenvectors of the signed sum of symmetric layers.

    Each layer is normalised by its degrees, to which a quarter of their mean is added.
    """
    total = 0
    for layer, sign in zip(map(sparse.csr_array, layers), signs, strict=True):
        degree = layer.sum(axis=1)
        root = sparse.diags_array((degree + degree.mean() / 4) ** -0.5)
        total = total + sign * (root @ layer @ root)
    return normalize(eigsh(total, n_components, which="LA", v0=np.ones(len(degree)))[1])


def boosted_trees(edges, observed, rng, n_folds=10):
    """Return the chance of each edge, from features that never hold the dyad itself.

    ``edges`` and ``observed`` are shaped (K, n, n).

    Each training dyad gets its features while its fold is hidden. Were it left out alone, the trees
    would learn its value from the degree that it leaves behind.
    """
    known = observed & ~np.eye(edges.shape[1], dtype=bool)
    undirected = np.all((edges == edges.mT) & (known == known.mT), axis=(1, 2))[:, None, None]

    def features(seen):
        columns = np.broadcast_arrays(*_features(edges, seen, undirected))
        return np.stack(columns, axis=-1, dtype="f4")

    folds = rng.integers(n_folds, size=edges.shape)
    folds = np.where(undirected, np.triu(folds) + np.triu(folds, 1).mT, folds)
    hidden = [known & (folds == fold) for fold in range(n_folds)]
    x = np.concatenate([features(known & ~each)[each] for each in hidden])
    useful = ~np.isnan(x).all(axis=0)
    trees = HistGradientBoostingClassifier(
        learning_rate=0.04,
        max_iter=300 if known.sum() > 5000 else 100,
        max_leaf_nodes=15,
        min_samples_leaf=20 if known.sum() > 1000 else 5,
        l2_regularization=1.0,
        max_features=0.5,
        early_stopping=False,
        random_state=0,
    )
    trees.fit(x[:, useful], np.concatenate([edges[each] for each in hidden]))
    chance = trees.predict_proba(features(known).reshape(edges.size, -1)[:, useful])[:, 1]
    return chance.reshape(edges.shape)


def _features(edges, observed, undirected):
    y, seen = (edges & observed).astype(float), observed.astype(float)
    value, layer = np.where(observed, y, np.nan), np.arange(len(y))[:, None, None]
    yield layer
    yield np.where(undirected, np.nan, value.swapaxes(1, 2))
    # Each node's edges, out and in, in this layer and in all. Their number matters beside their
    # share, since surveys often ask for a fixed number of names.
    for a, b in ((y, seen), (y.mT, seen.mT)):
        for ones, total in ((a, b), (a.sum(0, keepdims=True), b.sum(0, keepdims=True))):
            for axis in (1, 2):
                count, among = (x.sum(axis, keepdims=True) for x in (ones, total))
                yield from (count, count / (among + 1))
        yield a.sum(0) / (b.sum(0) + TINY)
    for graph in (y, y.sum(0, keepdims=True) / (seen.sum(0) + TINY)):
        back = graph.swapaxes(1, 2)
        yield from (graph @ graph, graph @ back, back @ graph, back @ back, graph @ back @ graph)
        either = (graph + back) / 2
        degree = either.sum(-1, keepdims=True) + TINY
        yield from (either @ (either / degree), either @ either / np.sqrt(degree * degree.mT))
    for other in range(len(y)):
        yield np.where(layer == other, np.nan, value[other])
        if not undirected[other].item():
            yield np.where(layer == other, np.nan, value[other].T)
    for shift in (1, -1):  # neighbouring layers, which may be years
        yield np.roll(value, shift, axis=0)
