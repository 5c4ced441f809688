"""Layers as sparse matrices."""

import numpy as np
from scipy import sparse

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import layer_cells, transpose


def edge_cells(dyads: Dyads, k: int) -> np.ndarray:
    """Return a layer's edges as sorted ``i * n + j``, both ways round if it is undirected."""
    cells = layer_cells(dyads.n_nodes, k, dyads.edges)
    if dyads.directed[k]:
        return cells
    return np.sort(np.concatenate([cells, transpose(dyads.n_nodes, cells)]), kind="stable")


def adjacency(cells: np.ndarray, n: int) -> sparse.csr_array:
    """Return the n by n matrix that has ones in the given sorted cells."""
    starts = np.searchsorted(cells, np.arange(n + 1, dtype=np.int64) * n)
    # Older versions of csgraph take only 32-bit indices.
    columns = (cells % n).astype(np.int32)
    return sparse.csr_array((np.ones(len(cells)), columns, starts.astype(np.int32)), shape=(n, n))
