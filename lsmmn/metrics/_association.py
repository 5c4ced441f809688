"""How alike the layers are."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lsmmn._data import as_multiplex
from lsmmn._data.keys import contains
from lsmmn._data.labels import label_index
from lsmmn.metrics._graphs import edge_cells

if TYPE_CHECKING:
    import pandas as pd


def layer_association(X: Any) -> pd.DataFrame:
    """Return, for each two layers, the share of cells in which their adjacency matrices agree.

    This is the index of D'Angelo, Murphy and Alfò. All n by n cells count, and an unobserved
    one counts as no edge. So sparse layers score near 1, however unlike their edges are.

    Parameters
    ----------
    X : Multiplex, graphs or matrices
        Whatever :meth:`lsmmn.LatentSpaceMultiplex.fit` takes.

    Returns
    -------
    DataFrame of shape (n_layers, n_layers)
        Symmetric, from 0 to 1.

    Examples
    --------
    >>> import networkx as nx
    >>> layers = {"path": nx.path_graph(4), "ring": nx.cycle_graph(4)}
    >>> float(layer_association(layers).loc["path", "ring"])
    0.875
    """
    import pandas as pd

    data = as_multiplex(X)
    cells = [edge_cells(data._dyads, k) for k in range(len(data))]
    differing = np.zeros((len(data), len(data)))
    for k, first in enumerate(cells):
        for other, second in enumerate(cells[:k]):
            differing[k, other] = len(first) + len(second) - 2 * contains(first, second).sum()
    layers = label_index(data.layers, "layer")
    agreeing = 1 - (differing + differing.T) / len(data.nodes) ** 2
    return pd.DataFrame(agreeing, index=layers, columns=layers.copy())
