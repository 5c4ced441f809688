"""Which layer has the clearest map, judged before any fit."""

import numpy as np
from scipy import sparse

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import layer_bounds

# Triangles are counted at evenly spaced nodes, with about this many two-step paths among them.
COUNTED_PATHS = 5_000_000


def clearest_layer(dyads: Dyads) -> int:
    """Return the layer whose edges close the most triangles, beyond what degrees explain.

    Edges between near nodes close triangles. Edges between distant nodes, as in a layer of
    dislike, close fewer than chance.
    """
    bounds = layer_bounds(dyads.n_nodes, dyads.n_layers, dyads.edges)
    clarity = [_clarity(dyads, k, slice(*bounds[k : k + 2])) for k in range(dyads.n_layers)]
    return int(np.lexsort((dyads.counts, np.array(clarity)))[-1])


def _clarity(dyads: Dyads, k: int, edges: slice) -> float:
    """Return tr(B^3) / tr(B^2), for the modularity matrix B of the stronger edges."""
    _, i, j = dyads.decode(dyads.edges[edges])
    if dyads.values is not None and 2 * len(i) > dyads.counts[k]:
        values = dyads.values[edges]
        strong = values >= np.sort(values)[-max(dyads.counts[k] // 3, 1)]
        i, j = i[strong], j[strong]
    if not 0 < len(i) < dyads.counts[k]:
        return -np.inf
    graph = sparse.csr_array((np.ones(len(i)), (i, j)), shape=(dyads.n_nodes,) * 2)
    graph = (graph + graph.T) / (1 + dyads.directed[k])
    degree = graph.sum(axis=1)
    unit = degree / np.sqrt(degree.sum())  # B is the graph less its outer product
    walked, squared = graph @ unit, unit @ unit
    second = np.sum(graph.data**2) - 2 * unit @ walked + squared**2
    if dyads.kinds is not None:  # there are no triangles, so the amount of signal must do
        return float(second)
    n_links = np.diff(graph.indptr).astype(float)
    step = int(n_links @ n_links // COUNTED_PATHS) + 1
    closed = step * (graph[::step] @ graph).multiply(graph[::step]).sum()
    return float((closed - 3 * walked @ walked + 3 * squared * unit @ walked - squared**3) / second)
