"""A test set for link prediction whose size follows the edges."""

from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from lsmmn._data import DyadView, Multiplex, as_multiplex
from lsmmn._dyads import subsets
from lsmmn._dyads.dyads import Dyads
from lsmmn._utils.random import make_generator


def hold_out(X: Any, share: float = 0.1, *, random_state: Any = None) -> tuple[Multiplex, DyadView]:
    """Hide a share of each layer's edges, and as many of its non-edges.

    It never lists all dyads, so it serves networks too large for scikit-learn's splitters. Edges
    are commoner in the sample than in the network: judge by a ranking such as AUC, not by
    log-loss. For the same reason the fit takes the network to be sparser by about ``share``.
    A negative value counts as a non-edge, so few of those are hidden in a sparse layer.

    Parameters
    ----------
    X : Multiplex, graphs or matrices
        Whatever :meth:`LatentSpaceMultiplex.fit` takes.
    share : float, default=0.1
        The share of edges to hide. Of the non-edges, at most this share is hidden.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    train : Multiplex
        The data, with the sample unobserved.
    test : DyadView
        The sample, with its outcomes in ``y``.

    Examples
    --------
    >>> import networkx as nx
    >>> train, test = hold_out(nx.cycle_graph(100), 0.2, random_state=0)
    >>> train.n_edges, len(test), int(test.y.sum())
    (80, 40, 20)
    """
    if not 0 < check_scalar(share, "share", Real) < 1:
        raise ValueError(f"share must lie between 0 and 1, as 0.1 does for a tenth, not {share}.")
    data, rng = as_multiplex(X), make_generator(random_state)
    dyads = data._dyads
    layers = np.split(dyads.edges, np.cumsum(dyads.edge_counts)[:-1])
    firsts = np.cumsum(dyads.counts) - dyads.counts
    sample = []
    for edges, first, n_dyads in zip(layers, firsts, dyads.counts, strict=True):
        n_hidden = round(share * len(edges))
        n_others = min(n_hidden, round(share * (n_dyads - len(edges))))
        # Even if every edge is drawn, enough non-edges are left.
        ranks = first + rng.choice(n_dyads, len(edges) + n_others, replace=False)
        sample += [rng.choice(edges, n_hidden, replace=False), _non_edges(dyads, ranks)[:n_others]]
    keys = np.concatenate(sample)
    if len(keys) == 0:
        raise ValueError(
            f"share={share} of each layer's edges rounds to none, as there are {data.n_edges:,} "
            "in all. Raise it."
        )
    train, test = (data._replace(dyads=cut(dyads, keys)) for cut in (subsets.hide, subsets.keep))
    if train.n_edges == 0:
        raise ValueError(
            f"share={share} of each layer's edges rounds to all {data.n_edges:,} of them, which "
            "leaves none to fit. Lower it."
        )
    return train, test.by_dyad()


def _non_edges(dyads: Dyads, ranks: np.ndarray) -> np.ndarray:
    k, i, j, is_edge = dyads.at(ranks)
    return dyads.encode(k, i, j)[~is_edge]
