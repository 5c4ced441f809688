"""Groups of nodes that were surveyed apart, and the nodes that did not answer."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from lsmmn._data.design.attributes import Changing, of_layers
from lsmmn._data.ingest.values import read_answers
from lsmmn._data.labels import (
    Index,
    Labels,
    find_labels,
    match_labels,
    plain,
    preview,
    require_collection,
)
from lsmmn._data.spelling import is_missing
from lsmmn._dyads import subsets
from lsmmn._dyads.dyads import Dyads
from lsmmn._utils.warn import warn

ROLES = ("sends", "receives")


def read_groups(
    name: Hashable, attributes: Mapping[Any, Any], nodes: Labels, earlier: Labels | None
) -> Labels:
    """Return each node's group. Groups that cut across ``earlier`` ones are split by them."""
    if not isinstance(name, Hashable) or name not in attributes:
        raise ValueError(
            f"within takes the name of a node attribute, and the nodes have "
            f"{preview(attributes) or 'none'}. Add one with with_node_attributes."
        )
    if isinstance(of_layers(getattr(attributes[name], "layers", [])), Changing):
        raise ValueError(
            f"The attribute {name!r} differs between the layers, but a node has one group. Give "
            "each node one value with with_node_attributes, or use it as a covariate."
        )
    groups = tuple(plain(attributes[name].get(node)) for node in nodes)
    if lacking := list(compress(nodes, map(is_missing, groups))):
        raise ValueError(
            f"The nodes {preview(lacking)} have no {name!r}. Give each node a group, or leave "
            "them out with select_nodes."
        )
    crossed = tuple(zip(earlier or groups, groups, strict=True))
    return groups if len(set(crossed)) == len(set(groups)) else crossed


def number_groups(groups: Sequence[Hashable]) -> np.ndarray:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(group, len(numbers)) for group in groups], dtype=np.int64)


def within_groups(dyads: Dyads, groups: Labels) -> Dyads:
    return _kept(dyads, subsets.rebuild(dyads, groups=number_groups(groups)), "join two groups")


def group_names(attributes: Mapping[Any, Any], groups: Labels | None) -> list[Hashable]:
    """Return the attributes that hold each node's group."""
    return [
        name
        for name, values in attributes.items()
        if groups and list(map(str, values.values())) == list(map(str, groups))
    ]


def find_respondents(answered: Any, index: Index) -> np.ndarray:
    """Return the positions of the nodes in a list or a table, or of those that a Series flags."""
    if hasattr(answered, "itertuples") and answered.shape[1] == 2:
        answered = answered.itertuples(index=False, name=None)
    require_collection(answered, "nodes")
    labels, is_series = list(map(plain, answered)), hasattr(answered, "iloc")
    known = [x for x in labels if not is_missing(x)]
    if known and all(isinstance(x, str) for x in known) and max(match_labels(known, index)) < 0:
        flags = read_answers("" if is_missing(x) else x for x in labels)
        if flags is None and len(set(known)) == len(known):
            return find_labels(labels, index, "nodes")
    elif bool in map(type, known) or (is_series and len(labels) > 2 and set(known) <= {0, 1}):
        flags = [0 if is_missing(x) else x for x in labels]
    else:
        return find_labels(labels, index, "nodes")
    if flags is None or not np.isin(np.nan_to_num(flags), [0, 1]).all():
        raise ValueError(
            f"{preview(dict.fromkeys(known))} are neither nodes nor yes and no. Pass booleans by "
            "node, as in roster['answered'] == 'yes'."
        )
    if not is_series:
        raise TypeError("Flags need their nodes. Pass pd.Series(flags, index=data.nodes).")
    return find_labels(answered.index[np.equal(flags, 1)], index, "nodes")


def without_silent(dyads: Dyads, silent: np.ndarray) -> Dyads:
    """``silent`` is (K, n)."""
    kept = subsets.without_senders(dyads, silent)
    return _kept(dyads, kept, "come from nodes that are not among the respondents")


def with_roles(dyads: Dyads, attributes: Mapping[Any, Any], nodes: Labels) -> Dyads:
    """Apply the attributes ``sends`` and ``receives``, as they act on the nodes of a graph."""
    if attributes.keys().isdisjoint(ROLES):
        return dyads
    flags = [[attributes.get(role, {}).get(node, True) for node in nodes] for role in ROLES]
    # Other values, such as counts of messages, are attributes like any other.
    sends, receives = (
        np.array([is_missing(x) or bool(x) for x in each])
        if all(is_missing(x) or (np.isscalar(x) and x in (0, 1)) for x in each)
        else np.ones(len(nodes), dtype=bool)
        for each in flags
    )
    both, directed = sends & receives, dyads.directed[:, None]
    kept = subsets.rebuild(
        dyads,
        sends=dyads.sends & np.where(directed, sends, both),
        receives=dyads.receives & np.where(directed, receives, both),
    )
    return _kept(dyads, kept, "contradict a node's sends=False or receives=False")


def _kept(dyads: Dyads, kept: Dyads, cause: str) -> Dyads:
    if lost := len(dyads.nonzero()[0]) - len(kept.nonzero()[0]):
        warn(
            f"{lost:,} of the {len(dyads.nonzero()[0]):,} edges {cause}, and are now unobserved. "
            "If that is not meant, check the labels that you gave."
        )
    return kept
