"""One multiplex from several, such as one for each file."""

from collections.abc import Hashable, Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

from lsmmn._data.design.calendar import Calendar
from lsmmn._data.design.groups import number_groups
from lsmmn._data.ingest.builder import warn_if_unmatched
from lsmmn._data.labels import Labels, index_labels, locate
from lsmmn._dyads import subsets
from lsmmn._dyads.covariates import LayeredCovariate
from lsmmn._utils.limits import check_size

Part = Any  # a Multiplex, whose module imports this one


def join_layers(parts: Mapping[Hashable, Part], by_key: bool) -> Part:
    """Put the layers of all parts together. A node that a part lacks is unobserved in its layers.

    A layer is called by its part's key, or ``(key, layer)`` if the part has several; in waves, its
    relation is. Unless that is asked for ``by_key``, layers with distinct names keep them.
    """
    members = list(parts.values())
    layers = [layer for part in members for layer in part.layers]
    if by_key or len(set(layers)) < len(layers) or not all(x._named_layers for x in members):
        layers = [name for key, part in parts.items() for name in _keyed_layers(key, part)]
    nodes = tuple(dict.fromkeys(chain(*(part.nodes for part in members))))
    check_size(len(nodes), len(layers))
    groups = _shared_groups(members, nodes)
    numbers = groups and number_groups(groups)
    index, kinds = index_labels(nodes, "the nodes"), _join_kinds(members, nodes)
    singles = [part[k] for part in members for k in range(len(part))]
    moved = (subsets.renumber(x._dyads, locate(x.nodes, index, ""), len(nodes)) for x in singles)
    dyads = subsets.stack([subsets.rebuild(one, kinds=kinds, groups=numbers) for one in moved])
    warn_if_unmatched(dyads.sends | dyads.receives, nodes, tuple(layers))
    attributes: dict[Hashable, dict[Hashable, Any]] = {}
    for name, values in chain(*(part.node_attributes.items() for part in members)):
        attributes[name] = {**values, **attributes.get(name, {})}  # the first counts, as in graphs
    calendar = join_calendars(members, tuple(layers))
    return type(members[0])(
        calendar.with_one_direction(dyads, tuple(layers)) if calendar else dyads,
        nodes,
        layers,
        named_layers=by_key or layers != list(range(len(layers))),
        covariates=dict(_join_covariates(singles, nodes)),
        node_attributes=attributes,
        chosen_order=all(part._chosen_order and part.nodes == nodes for part in members),
        calendar=calendar,
        groups=groups,
    )


def _keyed_layers(key: Hashable, part: Part) -> list[Hashable]:
    if (calendar := part._calendar) is None:
        return [(key, layer) if len(part) > 1 else key for layer in part.layers]
    is_lone = len(part.relations or ()) == 1
    return [
        (key if is_lone else (key, calendar.relation_of(x)), calendar.wave_of(x))
        for x in part.layers
    ]


def join_calendars(parts: list[Part], layers: Labels) -> Calendar | None:
    """Return a calendar that agrees with those of all parts, if they have waves."""
    calendars = [part._calendar for part in parts if part._calendar]
    if not calendars:
        return None
    if len(calendars) == len(parts) and len({isinstance(x, tuple) for x in layers}) == 1:
        longest = max(calendars, key=lambda calendar: len(calendar.waves))
        if all(x.waves == tuple(filter({*x.waves}.__contains__, longest.waves)) for x in calendars):
            return longest._replace(is_paired=Calendar.of(layers, longest.waves).is_paired)
        if all(calendar.unit for calendar in calendars):
            return Calendar.of(layers)
    raise ValueError(
        "The multiplexes do not agree on their waves. Give each of them layers (relation, wave), "
        "and the same with_waves(order=[...])."
    )


def _shared_groups(parts: list[Part], nodes: Labels) -> Labels | None:
    if all(part.groups is None for part in parts):
        return None
    known = {pair for x in parts for pair in zip(x.nodes, x.groups or (), strict=False)}
    if len(known) > len(nodes) or any(part.groups is None for part in parts):
        raise ValueError(
            "The multiplexes do not agree on their nodes' groups. Declare the same ones in each, "
            "or join them first and then use within."
        )
    return tuple(map(dict(known).__getitem__, nodes))


def _join_kinds(parts: list[Part], nodes: Labels) -> np.ndarray | None:
    sides = zip(*(part.bipartite or (part.nodes, part.nodes) for part in parts), strict=True)
    first, second = (set(chain(*side)) for side in sides)
    if first & second and any(part.bipartite for part in parts):
        raise ValueError("A node is of different kinds in two layers. Give each node one kind.")
    return None if first & second else np.array([node in second for node in nodes])


def _join_covariates(layers: list[Part], nodes: Labels) -> Iterator[tuple[str, Any]]:
    for name in dict.fromkeys(chain(*(layer.covariates for layer in layers))):
        if any(layer.nodes != nodes or name not in layer.covariates for layer in layers):
            raise ValueError(
                "The layers have covariates, but not the same ones on the same nodes. Drop them "
                "with select_covariates([]), and pass covariates= for the whole."
            )
        own = tuple(layer.covariates[name].for_layer(0) for layer in layers)
        yield name, own[0] if own.count(own[0]) == len(own) else LayeredCovariate(own)
