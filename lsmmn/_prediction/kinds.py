"""The kinds and the groups of a fit's nodes, carried over to new input."""

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._data.design.groups import number_groups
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


def with_fitted_groups(dyads: Dyads, fitted: Multiplex, data: Multiplex, labels: Labels) -> Dyads:
    """Give the fitted nodes their fitted groups, and new nodes those that the input names."""
    if fitted.groups is None:
        return dyads if dyads.groups is None else subsets.without_groups(dyads)
    new = labels[len(fitted.nodes) :]
    if new and data.groups is None:
        raise ValueError(
            f"The fit has groups, but X does not say in which the new nodes {preview(new)} are. "
            "Declare the groups of X as for the fit, with within() or group=."
        )
    stated = data.groups or ()
    groups = number_groups([*fitted.groups, *(stated[data._node_index[node]] for node in new)])
    _, i, j = dyads.decode(dyads.nonzero()[0])
    if (wrong := groups[i] != groups[j]).any():
        raise ValueError(
            f"The edge of X from {labels[i[wrong.argmax()]]!r} to {labels[j[wrong.argmax()]]!r} "
            "joins two of the fitted groups. Drop such edges, or fit without groups."
        )
    if dyads.groups is not None:
        present = (dyads.sends | dyads.receives).any(axis=0)
        pairs = np.unique(np.column_stack([groups, dyads.groups])[present], axis=0)
        if len(pairs) > len(np.unique(pairs[:, 0])):  # X cuts a fitted group in two
            dyads = subsets.without_groups(dyads)
    return subsets.rebuild(dyads, groups=groups)
