"""One multiplex from several, whose keys name layers, waves or groups.

Each part's nodes and layers get new labels, and ``_join`` puts together what then has one label.
That also makes one wave of the dates on which different groups were surveyed.
"""

from collections.abc import Hashable, Mapping
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np

from lsmmn._data.checks.labels import warn_if_unmatched
from lsmmn._data.design.attributes import in_layer, of_layers
from lsmmn._data.design.calendar import Calendar
from lsmmn._data.design.groups import number_groups
from lsmmn._data.labels import Labels, index_labels, locate, preview
from lsmmn._dyads.covariates import Covariate, LayeredCovariate, MatrixCovariate, NodeCovariate
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import encode
from lsmmn._utils.limits import check_size, require_dense

Part = Any  # a Multiplex, whose module imports this one


class _Piece(NamedTuple):
    """One layer of a part, as it lies in the whole."""

    part: Part
    k: int
    places: np.ndarray  # of the part's nodes
    speaks: np.ndarray  # for which of them it gives the attributes and covariates


def join_parts(parts: Mapping[Hashable, Part], by_key: bool, keys: str | None) -> Part:
    """Do what ``Multiplex.join`` says. Without ``by_key``, the keys are a list's positions."""
    if keys not in (None, "groups", "layers", "waves"):
        raise ValueError(f"keys must be 'groups', 'layers' or 'waves', not {keys!r}.")
    if keys == "groups" or (keys is None and by_key and _are_groups(list(parts.values()))):
        return in_rounds(_join_groups(parts))
    if keys != "waves":
        return join_layers(parts, by_key)
    if any(part.waves for part in parts.values()):
        raise ValueError("The multiplexes have waves of their own. Join them with keys='layers'.")
    is_lone = all(len(part) == 1 and not part._named_layers for part in parts.values())
    layers = [key if is_lone else (x, key) for key, part in parts.items() for x in part.layers]
    return join_layers(parts, by_key)._replace(layers=layers).with_waves()


def _are_groups(parts: list[Part]) -> bool:
    """Keys tell apart what the parts have in common: nodes by layer, and layers by group."""
    layers, nodes = ([*chain(*(getattr(x, name) for x in parts))] for name in ("layers", "nodes"))
    if len(set(layers)) == len(layers) or len(set(nodes)) == len(nodes):
        return len(set(layers)) < len(layers)
    if all(len(part) == 1 and not part._named_layers for part in parts):
        return False
    raise ValueError(
        "The multiplexes have layers and nodes' labels in common. If a label means another node in "
        "each, use `Multiplex.join(parts, keys='groups')`. If they are the same nodes, use "
        "`Multiplex.join(parts, keys='layers')`, or `Multiplex.join(parts, keys='waves')`."
    )


def join_layers(parts: Mapping[Hashable, Part], by_key: bool) -> Part:
    """Put the layers of all parts together. A node that a part lacks is unobserved in its layers.

    A layer is called by its part's key, or ``(key, layer)`` if the part has several; in waves, its
    relation is. Unless that is asked for ``by_key``, layers with distinct names keep them.
    """
    members, names = list(parts.values()), [part.layers for part in parts.values()]
    are_distinct = len({*chain(*names)}) == sum(map(len, names))
    if by_key or not (are_distinct and all(part._named_layers for part in members)):
        names = [_keyed_layers(key, part) for key, part in parts.items()]
    layers = tuple(index_labels(chain(*names), "layers"))
    nodes = tuple(dict.fromkeys(chain(*(part.nodes for part in members))))
    if len({(x.nodes, frozenset(x.covariates)) if x.covariates else None for x in members}) > 1:
        raise ValueError(
            "The layers have covariates, but not the same ones on the same nodes. Drop them "
            "with select_covariates([]), and pass covariates= for the whole."
        )
    groups = {pair for x in members for pair in zip(x.nodes, x.groups or (), strict=False)}
    if groups and (len(groups) > len(nodes) or not all(part.groups for part in members)):
        raise ValueError(
            "The multiplexes do not agree on their nodes' groups. Declare the same ones in each, "
            "or join them first and then use within."
        )
    data = _join(
        members,
        [part.nodes for part in members],
        names,
        groups=tuple(map(dict(groups).get, nodes)) if groups else None,
        named_layers=by_key or layers != tuple(range(len(layers))),
        chosen_order=all(part._chosen_order and part.nodes == nodes for part in members),
    )
    warn_if_unmatched(data._dyads.sends | data._dyads.receives, nodes, layers)
    return data


def _keyed_layers(key: Hashable, part: Part) -> list[Hashable]:
    if (calendar := part._calendar) is None:
        return [(key, layer) if len(part) > 1 else key for layer in part.layers]
    is_lone = len(part.relations) == 1
    return [
        (key if is_lone else (key, calendar.relation_of(x)), calendar.wave_of(x))
        for x in part.layers
    ]


def _join_groups(parts: Mapping[Hashable, Part]) -> Part:
    """A layer that a part lacks is unobserved in its group."""
    members = list(parts.values())
    nodes = [[(key, node) for node in part.nodes] for key, part in parts.items()]
    keys = groups = [key for key, _ in chain(*nodes)]
    if any(part.groups for part in members):
        groups = [(key, y) for key, x in parts.items() for y in x.groups or [key] * len(x.nodes)]
    data = _join(
        members,
        nodes,
        [part.layers for part in members],
        groups=tuple(groups),
        named_layers=any(part._named_layers for part in members),
        chosen_order=all(part._chosen_order for part in members),
    )
    by_key = {"group": dict(zip(data.nodes, keys, strict=True))}
    return data._replace(node_attributes=by_key | data._node_attributes)


def in_rounds(data: Part) -> Part:
    """Make a wave of each round in which the groups were surveyed, each on its own date."""
    calendar, dyads = data._calendar, data._dyads
    if calendar is None or dyads.groups is None:
        return data
    wave = np.array([calendar.waves.index(calendar.wave_of(layer)) for layer in data.layers])
    k, nodes = np.nonzero(dyads.sends | dyads.receives)
    surveyed = np.zeros((len(calendar.waves), len(dyads.members)), bool)
    surveyed[wave[k], dyads.groups[nodes]] = True
    if (rounds := calendar.in_rounds(surveyed)) is calendar:
        return data
    return _join([data], [data.nodes], [list(map(rounds.named, data.layers))], calendar=rounds)


def _join(parts: list[Part], nodes: list[Any], layers: list[Any], **given: Any) -> Part:
    """Put each part under new labels. ``given`` are other arguments than the first part's."""
    index, names = (index_labels(dict.fromkeys(chain(*x)), "labels") for x in (nodes, layers))
    check_size(len(index), len(names))
    places, rows = [locate(x, index, "") for x in nodes], [locate(x, names, "") for x in layers]
    groups = given.get("groups", parts[0].groups)
    dyads = _join_dyads([x._dyads for x in parts], places, rows, len(index), tuple(names), groups)
    if calendar := given.pop("calendar", None) or _join_calendars(parts, tuple(names)):
        dyads = calendar.with_one_direction(dyads, tuple(names))

    pieces: list[list[_Piece]] = [[] for _ in names]
    for part, at, own_rows in zip(parts, places, rows, strict=True):
        own = part._dyads
        for k, row in enumerate(own_rows):
            # On a round's later date, only the groups that were surveyed then have their say.
            speaks = np.isin(own.group_of, own.group_of[own.sends[k] | own.receives[k]])
            is_first = not (pieces[row] and pieces[row][-1].places is at)
            pieces[row].append(_Piece(part, k, at, speaks | is_first))
    labels, attributes, covariates = list(index), {}, {}
    for name in dict.fromkeys(chain(*(part._node_attributes for part in parts))):
        attributes[name] = of_layers([_join_attribute(name, own, labels) for own in pieces])
    for name in dict.fromkeys(chain(*(part.covariates for part in parts))):
        covariates[name] = _join_covariate(name, pieces, labels)
    joined = {"node_attributes": attributes, "covariates": covariates, "layers_left_out": ()}
    return parts[0]._replace(
        dyads=dyads, nodes=index, layers=names, calendar=calendar, **joined, **given
    )


def _join_dyads(
    parts: list[Dyads], places: list[Any], rows: list[Any], n: int, layers: Labels, groups: Any
) -> Dyads:
    ways = np.zeros((2, len(layers)), dtype=bool)  # which are undirected anywhere, which directed
    kinds = np.zeros((2, n), dtype=bool)  # who is of the first kind anywhere, and who of the second
    sends, receives = roles = np.zeros((2, len(layers), n), dtype=bool)
    for own, at, row in zip(parts, places, rows, strict=True):
        ways[own.directed.astype(int), row] = True
        kinds[:, at] |= True if own.kinds is None else np.array([~own.kinds, own.kinds])
        for role, flags in zip(roles, (own.sends, own.receives), strict=True):
            np.logical_or.at(role, np.ix_(row, at), flags)
    if (mixed := ways[0] & ways[1]).any():
        raise ValueError(
            f"The layers {preview(compress(layers, mixed))} are directed in some groups and not in "
            "others. Read every group with the same directed=."
        )
    has_kinds = any(own.kinds is not None for own in parts)
    if has_kinds and kinds.all(axis=0).any():
        raise ValueError(
            "A node is of different kinds in two parts, or only some parts have two kinds. Read "
            "all with the same bipartite=."
        )
    listed = sum(2 * own.counts.sum() - own.presence.counts().sum() for own in parts) < 0
    moved = []
    for own, at, row in zip(parts, places, rows, strict=True):
        keys, amounts = own.nonzero()
        cells = own.exceptions if own.listed == listed else own.presence.complement(own.exceptions)
        ends = map(own.decode, (keys, cells))
        keys, cells = (encode(n, ways[1], row[k], at[i], at[j]) for k, i, j in ends)
        moved.append((keys, cells, np.ones(len(keys)) if amounts is None else amounts))
    edges, exceptions, values = map(np.concatenate, zip(*moved, strict=True))
    classes = kinds[1] if has_kinds else None, number_groups(groups) if groups else None
    return Dyads.build(n, ways[1], sends, receives, edges, exceptions, listed, values, *classes)


def _join_calendars(parts: list[Part], layers: Labels) -> Calendar | None:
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


def _join_attribute(name: Hashable, pieces: list[_Piece], nodes: list[Any]) -> dict[Hashable, Any]:
    joined: dict[Hashable, Any] = {}
    for part, k, places, speaks in pieces:
        own = in_layer(part._node_attributes.get(name, {}), k)
        spoken = compress(zip(part.nodes, places.tolist(), strict=True), speaks)
        joined |= {nodes[at]: own[node] for node, at in spoken if node in own}
    return joined


def _join_covariate(name: str, layers: list[list[_Piece]], nodes: list[Any]) -> Covariate:
    pieces = {piece.places[0]: piece for piece in reversed([*chain(*layers)])}  # one for each group
    if lacking := [nodes[at][0] for at, x in pieces.items() if name not in x.part.covariates]:
        raise ValueError(
            f"The groups {preview(lacking[::-1])} lack the covariate {name!r}. Drop the covariates "
            "with select_covariates([]), and add them to the whole with with_covariates."
        )
    if len(pieces) > 1:
        if not any(x.part.covariates[name].by_layer for x in pieces.values()):
            return _stitch(name, list(pieces.values()), len(nodes), 1)
        # Where a group lacks the layer, no dyad is observed, so its first values will do.
        layers = [[*pieces.values(), *own] for own in layers]
    own = tuple(_stitch(name, x, len(nodes), len(layers)) for x in layers)
    return own[0] if own.count(own[0]) == len(own) else LayeredCovariate(own)


def _stitch(name: str, pieces: list[_Piece], n: int, n_copies: int) -> Any:
    """Take each node's row of a covariate from the last piece that speaks for it."""
    own = [piece.part.covariates[name].for_layer(piece.k) for piece in pieces]
    if own[0].n_nodes == n and all(x is own[0] for x in own):
        return own[0]
    forms = {(x.kind, x.values.shape[1]) if isinstance(x, NodeCovariate) else None for x in own}
    is_dense = len(forms) > 1 or None in forms
    remedy = "Make it with lsmmn.covariates instead."
    require_dense(is_dense * n_copies * n * n, f"The covariate {name!r}", remedy)
    values = np.zeros((n, n if is_dense else own[0].values.shape[1]))
    for x, (_, _, at, speaks) in zip(own, pieces, strict=True):
        rows = np.ix_(at[speaks], at) if is_dense else at[speaks]
        values[rows] = (np.asarray(x) if is_dense else x.values)[speaks]
    return MatrixCovariate(values) if is_dense else NodeCovariate(own[0].kind, values)
