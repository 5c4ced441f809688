"""Groups of nodes that were surveyed apart, and the nodes that did not answer."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
from pandas.api.types import is_scalar

from lsmmn._data.alignment import Alignment
from lsmmn._data.design.attributes import ROLES, Changing, layers_of, of_layers
from lsmmn._data.ingest.frames import is_frame
from lsmmn._data.ingest.records import Column
from lsmmn._data.ingest.values import read_answers
from lsmmn._data.labels import Labels, find_labels, match_labels, plain, preview, require_collection
from lsmmn._data.spelling import is_missing
from lsmmn._data.text.table import as_table
from lsmmn._dyads import subsets
from lsmmn._dyads.dyads import Dyads
from lsmmn._utils.warn import warn

_ASK_FOR_FLAGS = "Pass booleans by node, as in roster['answered'] == 'yes', or write yes and no."


def read_groups(name: Any, attributes: Any, nodes: Labels, earlier: Labels | None) -> Labels:
    """Return each node's group. Groups that cut across ``earlier`` ones are split by them."""
    if not isinstance(name, Hashable) or name not in attributes:
        raise ValueError(
            f"within takes the name of a node attribute, and the nodes have "
            f"{preview(attributes) or 'none'}. Add one with with_node_attributes."
        )
    if isinstance(of_layers(layers_of(attributes[name])), Changing):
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
    return Column.of(list(groups)).codes


def is_by_node(answered: Any) -> bool:
    """Tell a dict with one cell for each node from one with a list or a file for each layer."""
    cells = answered.values() if isinstance(answered, Mapping) else ()
    return bool(cells) and all(is_scalar(x) and not os.path.isfile(str(x)) for x in cells)


def find_respondents(answered: Any, nodes: Alignment) -> np.ndarray:
    """Return the positions of the nodes that are listed, or that are flagged by their labels."""
    if is_frame(answered := as_table(answered)):
        answered = _read_roster(answered, nodes)
    require_collection(answered, "nodes")
    is_dict, is_series = is_by_node(answered), hasattr(answered, "iloc")
    cells = list(map(plain, answered.values() if is_dict else answered))
    flags, types = _as_flags(cells), set(map(type, cells))
    is_binary = bool in types or (is_series and len(cells) > 2 and flags and str not in types)
    if not (is_dict or is_binary) and max(match_labels(cells, nodes.index), default=0) >= 0:
        return find_labels(cells, nodes.index, "nodes")
    if flags is None:
        odd = preview(dict.fromkeys(cells))
        raise ValueError(f"{odd} are not among the nodes, nor yes and no. {_ASK_FOR_FLAGS}")
    if not (is_dict or is_series):
        raise TypeError("Flags need their nodes. Pass pd.Series(flags, index=data.nodes).")
    return find_labels(compress(answered.keys(), flags), nodes.index, "nodes")


def _as_flags(cells: Iterable[Any]) -> list[bool] | None:
    """Tell which cells say yes, if all are blank or say yes or no, in words or as 1 and 0."""
    words = (bool(x) if isinstance(x, Real) and x in (0, 1) else x for x in cells)
    flags = read_answers("" if is_missing(x) else x for x in words)
    return None if flags is None or -1 in flags else [flag == 1 for flag in flags]


def _read_roster(table: Any, nodes: Alignment) -> Any:
    """Return the nodes, if a table holds only their labels, or else its flags by node."""
    if table.shape[1] == 1 and _as_flags(table.iloc[:, 0]) is None:
        return table.iloc[:, 0]
    rows = list(table.itertuples(index=False, name=None))  # such as (group, id)
    if table.index.nlevels == 1 and max(match_labels(rows, nodes.index), default=0) >= 0:
        return rows
    columns = nodes.table(table, keep_key=False)
    flagged = [x for x in columns.values() if any(_as_flags(x.values()) or ())]
    if len(flagged) != 1:
        raise ValueError(
            f"A roster needs one column that says who answered, but {len(flagged)} of "
            f"{preview(columns)} hold yes and no. {_ASK_FOR_FLAGS}"
        )
    return flagged[0]


def with_roles(dyads: Dyads, attributes: Mapping[Any, Any], nodes: Labels) -> Dyads:
    """Apply the attributes ``sends`` and ``receives``, as they act on the nodes of a graph."""
    flags = np.ones((2, len(nodes)), dtype=bool)
    for role, own in zip(ROLES, flags, strict=True):
        known = {x: y for x, y in attributes.get(role, {}).items() if not is_missing(y)}
        # Other values, such as counts of messages, are attributes like any other.
        if known and all(np.isscalar(x) and x in (0, 1) for x in known.values()):
            own[:] = [known.get(node, True) for node in nodes]
    if flags.all():
        return dyads
    sends, receives = (np.where(dyads.directed[:, None], x, flags.all(axis=0)) for x in flags)
    kept = subsets.rebuild(dyads, sends=dyads.sends & sends, receives=dyads.receives & receives)
    return report_loss(dyads, kept, "contradict a node's sends=False or receives=False")


def report_loss(dyads: Dyads, kept: Dyads, cause: str) -> Dyads:
    """Return what is ``kept``, with a warning if that lacks some edges."""
    if lost := len(dyads.nonzero()[0]) - len(kept.nonzero()[0]):
        warn(
            f"{lost:,} of the {len(dyads.nonzero()[0]):,} edges {cause}, and are now unobserved. "
            "If that is not meant, check the labels that you gave."
        )
    return kept
