"""How alike the layers are."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lsmmn._data import as_multiplex
from lsmmn._data.labels import label_index
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import contains
from lsmmn.metrics._graphs import edge_cells

if TYPE_CHECKING:
    import pandas as pd


def layer_association(X: Any, measure: str = "jaccard") -> pd.DataFrame:
    """Return how alike the edges of each two layers are.

    Parameters
    ----------
    X : Multiplex, graphs or matrices
        Whatever :meth:`lsmmn.LatentSpaceMultiplex.fit` takes.
    measure : {"jaccard", "agreement"}, default="jaccard"
        "agreement" is the index of D'Angelo, Murphy and Alfò: the share of the n by n cells in
        which two adjacency matrices agree, with an unobserved cell as no edge. Sparse layers
        score near 1, however unlike their edges are. "jaccard" is the edges in both layers over
        the edges in either, among the dyads that both observe; it is NaN if there are none.

    Returns
    -------
    DataFrame of shape (n_layers, n_layers)
        Symmetric, from 0 to 1.

    Examples
    --------
    >>> import networkx as nx
    >>> layers = {"path": nx.path_graph(4), "ring": nx.cycle_graph(4)}
    >>> float(layer_association(layers, "agreement").loc["path", "ring"])
    0.875
    >>> float(layer_association(layers).loc["path", "ring"])
    0.75
    """
    import pandas as pd

    if measure not in ("agreement", "jaccard"):
        raise ValueError(f"measure must be 'agreement' or 'jaccard', not {measure!r}.")
    data = as_multiplex(X)
    cells = [edge_cells(data._dyads, k) for k in range(len(data))]
    sizes = np.array([len(layer) for layer in cells])
    shared = np.diag(sizes)
    for k, first in enumerate(cells):
        for other, second in enumerate(cells[:k]):
            shared[k, other] = shared[other, k] = contains(first, second).sum()
    if measure == "agreement":
        scores = 1 - (sizes[:, None] + sizes - 2 * shared) / data._dyads.n_cells
    else:
        seen = _edges_observed_elsewhere(data._dyads, cells)
        with np.errstate(invalid="ignore"):
            scores = shared / (seen + seen.T - shared)
    layers = label_index(data.layers, "layer")
    return pd.DataFrame(scores, index=layers, columns=layers.copy())


def _edges_observed_elsewhere(dyads: Dyads, cells: list[np.ndarray]) -> np.ndarray:
    """Count, for layers k and l, the edges of k that are observed dyads of l."""
    counts = np.empty((len(cells), len(cells)))
    for k, layer in enumerate(cells):
        i, j = np.divmod(layer, dyads.n_nodes)
        counts[k] = [dyads.is_observed(other, i, j).sum() for other in range(len(cells))]
    return counts
