"""A table's columns of waves and groups: layers become (relation, wave), and nodes (group, id)."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsmmn._data.checks.labels import warn_of_odd_members
from lsmmn._data.design.calendar import Calendar, are_in_time
from lsmmn._data.ingest.numbering import NumberedNodes, listed_kinds, number_column, number_nodes
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.labels import Labels, index_labels, layer_directions, match_labels, plain, preview
from lsmmn._utils.limits import check_size


class NumberedLayers(NamedTuple):
    """The layers, and the position among them of each row's."""

    labels: Labels
    rows: np.ndarray
    directed: np.ndarray
    waves: np.ndarray  # the number of each layer's wave; all are 0 without waves
    calendar: Calendar | None = None


def number_layers(record: Record) -> NumberedLayers:
    """Number the layers. In waves, a relation has one for each wave in which it has a row."""
    relations, k = number_column(record, record.layer or Column.constant(0, len(record)), "layer")
    directed = layer_directions(True if record.directed is None else record.directed, relations)
    if record.wave is None:
        return NumberedLayers(relations, k, directed, np.zeros(len(relations), dtype=int))
    check_size(1, max(len(record.wave.used()), 1))  # instants would take long to parse
    waves, t = number_column(record, record.wave, "wave")
    if not waves:
        raise ValueError("The table has no rows, and so no waves.")
    order = record.wave_order or None
    if order and "order" not in record.settled and are_in_time(order):
        order = None  # ordered categories of years keep their spacing
    calendar = Calendar.of(tuple((0, wave) for wave in waves), order)
    calendar = calendar._replace(is_paired=record.layer is not None)
    rank = np.array(match_labels(waves, index_labels(calendar.waves, "waves")))
    cells, k = np.unique(k * np.int64(len(calendar.waves)) + rank[t], return_inverse=True)
    relation, wave = np.divmod(cells, len(calendar.waves))
    labels = map(
        calendar.layer, (relations[r] for r in relation), (calendar.waves[w] for w in wave)
    )
    return NumberedLayers(tuple(labels), k, directed[relation], wave, calendar)


def number_in_groups(record: Record, nodes: Iterable[Any] | None) -> NumberedNodes:
    """Number the nodes, as ``(group, id)`` if there are groups. Ids are checked as labels are."""
    if record.group is None:
        return number_nodes(record, nodes)
    given = None if nodes is None else _index_pairs(nodes)
    second = None if isinstance(record.bipartite, bool) else record.bipartite
    ids = number_nodes(
        replace(record, nodes=(), bipartite=record.bipartite is True),
        given and dict.fromkeys(label for _, label in given),
    )
    groups, g = number_column(record, record.group, "group")
    ends = np.column_stack([ids.sources, ids.targets])
    is_node = ends >= 0
    places, found = pd.factorize((g[:, None] * np.int64(len(ids.labels)) + ends)[is_node])
    labels: Any = [
        (groups[at], ids.labels[own])
        for at, own in (divmod(x, len(ids.labels)) for x in found.tolist())
    ]
    if given is not None:
        listed = np.array(match_labels(labels, given), dtype=int)
        if left_out := [label for label, at in zip(labels, listed, strict=True) if at < 0]:
            raise ValueError(
                f"The data has nodes that `nodes` leaves out: {preview(left_out)}. List them all, "
                "and use select_nodes afterwards to drop some."
            )
        labels, places = list(given), listed[places]
    ends[is_node] = places
    if given is None:
        warn_of_odd_members(labels, ends[:, 0])
    kinds = None if second is None else listed_kinds(second, index_labels(labels, "nodes"))
    if ids.kinds is not None:
        kinds = ids.kinds[match_labels([x for _, x in labels], index_labels(ids.labels, "nodes"))]
    placed = ids._replace(labels=tuple(labels), sources=ends[:, 0], targets=ends[:, 1], kinds=kinds)
    return placed._replace(given=True, groups=tuple(group for group, _ in labels))


def _index_pairs(nodes: Iterable[Any]) -> dict[Any, int]:
    labels = list(index_labels(nodes, "nodes"))
    if others := [label for label in labels if not isinstance(label, tuple) or len(label) != 2]:
        raise ValueError(
            f"With group=, a node is a pair (group, id), but nodes lists {preview(others)}. Pass "
            "such as nodes=list(zip(roster['group'], roster['id']))."
        )
    return index_labels([tuple(map(plain, pair)) for pair in labels], "nodes")  # type: ignore[call-overload]
