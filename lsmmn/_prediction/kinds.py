"""The two kinds of node of a bipartite fit, carried over to new input."""

import numpy as np

from lsmmn._data.labels import Labels, preview
from lsmmn._dyads import subsets
from lsmmn._dyads.dyads import Dyads


def with_fitted_kinds(dyads: Dyads, fitted: Dyads, labels: Labels) -> Dyads:
    """Give the fitted nodes their fitted kinds, so that no dyad within a kind is observed."""
    if fitted.kinds is None:
        return dyads
    n_known, present = fitted.n_nodes, (dyads.sends | dyads.receives).any(axis=0)
    kinds = np.append(fitted.kinds, np.zeros(dyads.n_nodes - n_known, dtype=bool))
    if dyads.kinds is not None:
        differ = (dyads.kinds != kinds)[:n_known][present[:n_known]]
        # Which kind is called the first is arbitrary.
        kinds[n_known:] = dyads.kinds[n_known:] ^ (2 * differ.sum() > len(differ))
    elif len(new := n_known + np.flatnonzero(present[n_known:])):
        raise ValueError(
            f"The fit is bipartite, but X does not say of which kind the new nodes "
            f"{preview([labels[node] for node in new])} are. Read X with bipartite=True."
        )
    k, i, j = dyads.decode(dyads.nonzero()[0])
    if (wrong := (kinds[i] == kinds[j]) | (dyads.directed[k] & kinds[i])).any():
        source, target = (end[wrong.argmax()] for end in (i, j))
        within = kinds[source] == kinds[target]
        cause = "joins two nodes of one kind" if within else "goes from a target to a source"
        raise ValueError(
            f"The fit is bipartite, but the edge of X from {labels[source]!r} to "
            f"{labels[target]!r} {cause}. Drop such edges, or fit without bipartite=True."
        )
    return subsets.rebuild(dyads, kinds=kinds)
