"""Which layer has the clearest map, judged before any fit."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import layer_slice

# Triangles are counted at evenly spaced nodes, with about this many two-step paths among them.
COUNTED_PATHS = 5_000_000
N_CANDIDATES = 5


class _Modularity(NamedTuple):
    """The matrix B of a layer's stronger edges: the graph less the outer product of ``unit``."""

    graph: sparse.csr_array
    unit: np.ndarray


def clearest_layer(dyads: Dyads, guides: Container[int] = ()) -> int:
    """Return the layer whose edges close the most triangles, beyond what degrees explain.

    Edges between near nodes close triangles. Edges between distant nodes, as in a layer of
    dislike, close fewer than chance. A layer must also close the two-step paths of all layers
    together, or it would take the map for a pattern that the others lack.
    """
    layers = [k for k in range(dyads.n_layers) if k not in guides]
    if len(layers) == 1:
        return layers[0]
    clarity = np.full(dyads.n_layers, -np.inf)
    clarity[layers] = [_clarity(dyads, _modularity(dyads, k)) for k in layers]
    order = np.lexsort((dyads.counts, clarity))[::-1][:N_CANDIDATES]
    candidates = order[clarity[order] > 0] if dyads.kinds is None else order[:0]
    for k in candidates if len(candidates) > 1 else []:
        own, others = _modularity(dyads, k), filter(None, (_modularity(dyads, x) for x in layers))
        if own and sum(_closed_paths(own, other) for other in others) > 0:
            return int(k)
    return int(order[0])


def _modularity(dyads: Dyads, k: int) -> _Modularity | None:
    edges = layer_slice(dyads.n_nodes, k, dyads.edges)
    _, i, j = dyads.decode(dyads.edges[edges])
    if dyads.values is not None and 2 * len(i) > dyads.counts[k]:
        values = dyads.values[edges]
        strong = values >= np.sort(values)[-max(dyads.counts[k] // 3, 1)]
        i, j = i[strong], j[strong]
    if not 0 < len(i) < dyads.counts[k]:
        return None
    graph = sparse.csr_array((np.ones(len(i)), (i, j)), shape=(dyads.n_nodes,) * 2)
    graph = (graph + graph.T) / (1 + dyads.directed[k])
    degree = graph.sum(axis=1)
    return _Modularity(graph, degree / np.sqrt(degree.sum()))


def _clarity(dyads: Dyads, layer: _Modularity | None) -> float:
    """Return tr(B^3) / tr(B^2)."""
    if layer is None:
        return -np.inf
    graph, unit = layer
    second = np.sum(graph.data**2) - 2 * unit @ (graph @ unit) + (unit @ unit) ** 2
    if dyads.kinds is not None:  # there are no triangles, so the amount of signal must do
        return float(second)
    return _closed_paths(layer, layer) / second


def _closed_paths(closing: _Modularity, walked: _Modularity) -> float:
    """Return tr(C W^2)."""
    graph, unit = walked
    n_links = np.diff(graph.indptr).astype(float)
    step = int(n_links @ n_links // COUNTED_PATHS) + 1
    closed = step * (graph[::step] @ graph).multiply(closing.graph[::step]).sum()
    closed += (closing.graph @ unit) @ (unit @ unit * unit - 2 * graph @ unit)
    return float(closed - np.sum((graph @ closing.unit - unit @ closing.unit * unit) ** 2))
