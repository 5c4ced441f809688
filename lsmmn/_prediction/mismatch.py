"""Input that matches a fit, but not as the user means."""

from typing import Any

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._dyads import subsets
from lsmmn._dyads.direction import orient
from lsmmn._dyads.dyads import Dyads
from lsmmn._prediction.matching import NodeMatch, agrees, is_unlabelled


def refuse_unrelated(fitted: Multiplex, X: Any, nodes: NodeMatch) -> None:
    """Refuse unlabelled matrices that have only their row numbers in common with the fit."""
    if not is_unlabelled(X):
        return
    dyads = _among_fitted(fitted, nodes)
    same_layers = len(nodes.data) == len(fitted)
    pairs = ((k if same_layers else 0, k) for k in range(len(fitted)))
    if not any(_repeats(dyads, own, fitted, twin) for own, twin in pairs):
        raise ValueError(
            "X has no node labels and differs from the fitted data. Its row i would be taken for "
            "the fitted node i, and would keep its fitted position. For another network use "
            "fit_transform; if these are the same nodes, pass Multiplex.from_arrays(X)."
        )


def refuse_slice(fitted: Multiplex, X: Any, nodes: NodeMatch) -> None:
    """Refuse a table that seems to be some rows of the one whose other rows were fitted."""
    columns = getattr(X, "column_names", getattr(X, "columns", None))
    if columns is None:
        return
    data, dyads = nodes.data, _among_fitted(fitted, nodes)
    if all(column in data._node_index for column in columns):
        overlaps = len(X) < len(columns) and _mirrors(dyads, fitted._dyads)
        cause = "rows of a symmetric matrix, whose mirror images the fit has seen"
    else:
        twins = (fitted._layer_index.get(layer) for layer in data.layers)
        overlaps = any(
            twin is not None and not _repeats(dyads, k, fitted, twin)
            for k, twin in enumerate(twins)
        )
        cause = "rows of a table of edges, and each fold takes the others' edges for non-edges"
    if overlaps:
        raise ValueError(
            f"X seems to be some {cause}. Such a score cannot be trusted: make a Multiplex of the "
            "whole, and split data.by_dyad(). If X is a whole network, pass it as a Multiplex."
        )


def _among_fitted(fitted: Multiplex, nodes: NodeMatch) -> Dyads:
    n = len(fitted.nodes)
    return subsets.renumber(nodes.data._dyads, np.where(nodes.number < n, nodes.number, -1), n)


def _repeats(dyads: Dyads, k: int, fitted: Multiplex, twin: int) -> bool:
    layer = orient(subsets.take_layers(dyads, np.array([k])), fitted.directed[twin])
    return layer is not None and agrees(layer, fitted._dyads, twin)


def _mirrors(dyads: Dyads, fitted: Dyads) -> bool:
    """Tell whether the fit has the reverse of each edge of one layer, wherever it observes it."""
    _, i, j = dyads.decode(dyads.edges)
    seen = fitted.is_observed(0, j, i)
    return bool(seen.any() and fitted.is_edge(0, j[seen], i[seen]).all())
