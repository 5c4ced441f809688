"""One multiplex from several, whose keys name layers, waves or groups."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from lsmmn._data.design.attributes import in_layer, of_layers
from lsmmn._data.design.calendar import Calendar
from lsmmn._data.design.groups import number_groups
from lsmmn._data.design.rounds import in_rounds
from lsmmn._data.ingest.builder import warn_if_unmatched
from lsmmn._data.labels import Labels, index_labels, locate, preview
from lsmmn._dyads.covariates import Covariate, LayeredCovariate, MatrixCovariate, NodeCovariate
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import encode
from lsmmn._utils.limits import check_size, require_dense

Part = Any  # a Multiplex, whose module imports this one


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
    if len(set(layers)) == len(layers):
        return False
    if len(set(nodes)) == len(nodes):
        return True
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
    members = list(parts.values())
    names = [part.layers for part in members]
    if (
        by_key
        or len({*chain(*names)}) < sum(map(len, names))
        or not all(x._named_layers for x in members)
    ):
        names = [_keyed_layers(key, part) for key, part in parts.items()]
    layers = tuple(index_labels(chain(*names), "layers"))
    nodes = tuple(dict.fromkeys(chain(*(part.nodes for part in members))))
    data = _join(members, [part.nodes for part in members], names, _shared_groups(members, nodes))
    warn_if_unmatched(data._dyads.sends | data._dyads.receives, nodes, layers)
    return data._replace(
        named_layers=by_key or layers != tuple(range(len(layers))),
        covariates=dict(_covariates_by_layer(members, nodes)),
        chosen_order=all(part._chosen_order and part.nodes == nodes for part in members),
    )


def _join_groups(parts: Mapping[Hashable, Part]) -> Part:
    """A layer that a part lacks is unobserved in its group."""
    members = list(parts.values())
    nodes = [[(key, node) for node in part.nodes] for key, part in parts.items()]
    keys = groups = [key for key, _ in chain(*nodes)]
    if any(part.groups for part in members):
        groups = [
            (key, own) for key, x in parts.items() for own in x.groups or [key] * len(x.nodes)
        ]
    data = _join(members, nodes, [part.layers for part in members], tuple(groups))
    names = dict.fromkeys(chain(*(part.covariates for part in members)))
    attributes = dict(data._node_attributes)
    attributes.setdefault("group", dict(zip(data.nodes, keys, strict=True)))
    return data._replace(
        named_layers=any(part._named_layers for part in members),
        covariates={name: _covariate_by_group(name, parts, data.layers) for name in names},
        node_attributes=attributes,
        chosen_order=all(part._chosen_order for part in members),
    )


def _join(parts: list[Part], nodes: list[Any], layers: list[Any], groups: Labels | None) -> Part:
    """Put each part's dyads and attributes under the labels that its nodes and layers are given."""
    node_index, layer_index = (
        index_labels(dict.fromkeys(chain(*x)), "labels") for x in (nodes, layers)
    )
    n, names = len(node_index), tuple(layer_index)
    check_size(n, len(names))
    directed = _directions(parts, layers, names)
    n_possible = sum(part._dyads.presence.counts().sum() for part in parts)
    listed = 2 * sum(part.n_dyads for part in parts) < n_possible
    sends, receives = np.zeros((2, len(names), n), dtype=bool)
    kinds = np.zeros((2, n), dtype=bool)  # who is of the first kind anywhere, and who of the second
    edges: list[np.ndarray] = []
    exceptions: list[np.ndarray] = []
    values = []
    attributes: dict[Hashable, list[dict[Hashable, Any]]] = {}
    for part, own_nodes, own_layers in zip(parts, nodes, layers, strict=True):
        own, at = part._dyads, locate(own_nodes, node_index, "")
        rows = locate(own_layers, layer_index, "")
        sends[np.ix_(rows, at)], receives[np.ix_(rows, at)] = own.sends, own.receives
        kinds[:, at] |= True if own.kinds is None else np.array([~own.kinds, own.kinds])
        keys, amounts = own.nonzero()
        values.append(np.ones(len(keys)) if amounts is None else amounts)
        cells = own.exceptions if own.listed == listed else own.presence.complement(own.exceptions)
        for moved, (k, i, j) in ((edges, own.decode(keys)), (exceptions, own.decode(cells))):
            moved.append(encode(n, directed, rows[k], at[i], at[j]))
        renamed = dict(zip(part.nodes, own_nodes, strict=True))
        for name, by_node in part._node_attributes.items():
            by_layer = attributes.setdefault(name, [{} for _ in names])
            for own_k, row in enumerate(rows):
                by_layer[row] |= {renamed[x]: y for x, y in in_layer(by_node, own_k).items()}
    has_kinds = any(part.bipartite for part in parts)
    if has_kinds and kinds.all(axis=0).any():
        raise ValueError(
            "A node is of different kinds in two parts, or only some parts have two kinds. Read "
            "all with the same bipartite=."
        )
    dyads = Dyads.build(
        n,
        directed,
        sends,
        receives,
        edges=np.concatenate(edges),
        exceptions=np.concatenate(exceptions),
        listed=bool(listed),
        values=np.concatenate(values),
        kinds=kinds[1] if has_kinds else None,
        groups=number_groups(groups) if groups else None,
    )
    if calendar := _join_calendars(parts, names):
        dyads = calendar.with_one_direction(dyads, names)
    joined = {name: of_layers(by_layer) for name, by_layer in attributes.items()}
    return type(parts[0])(
        dyads, node_index, names, node_attributes=joined, calendar=calendar, groups=groups
    )


def _directions(parts: list[Part], own_layers: list[Any], layers: Labels) -> np.ndarray:
    ways = set(zip(chain(*own_layers), chain(*(x.directed.tolist() for x in parts)), strict=True))
    if mixed := [layer for layer in layers if {(layer, True), (layer, False)} <= ways]:
        raise ValueError(
            f"The layers {preview(mixed)} are directed in some groups and not in others. Read "
            "every group with the same directed=."
        )
    return np.array([(layer, True) in ways for layer in layers])


def _keyed_layers(key: Hashable, part: Part) -> list[Hashable]:
    if (calendar := part._calendar) is None:
        return [(key, layer) if len(part) > 1 else key for layer in part.layers]
    is_lone = len(part.relations or ()) == 1
    return [
        (key if is_lone else (key, calendar.relation_of(x)), calendar.wave_of(x))
        for x in part.layers
    ]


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


def _covariates_by_layer(parts: list[Part], nodes: Labels) -> Iterator[tuple[str, Any]]:
    for name in dict.fromkeys(chain(*(part.covariates for part in parts))):
        if any(part.nodes != nodes or name not in part.covariates for part in parts):
            raise ValueError(
                "The layers have covariates, but not the same ones on the same nodes. Drop them "
                "with select_covariates([]), and pass covariates= for the whole."
            )
        own = tuple(x.covariates[name].for_layer(k) for x in parts for k in range(len(x)))
        yield name, own[0] if own.count(own[0]) == len(own) else LayeredCovariate(own)


def _covariate_by_group(name: str, parts: Mapping[Hashable, Part], layers: Labels) -> Covariate:
    if lacking := [key for key, part in parts.items() if name not in part.covariates]:
        raise ValueError(
            f"The groups {preview(lacking)} lack the covariate {name!r}. Drop the covariates with "
            "select_covariates([]), and add them to the whole with with_covariates."
        )
    own = [(part.covariates[name], part._layer_index) for part in parts.values()]
    if not any(covariate.by_layer for covariate, _ in own):
        return _join_plain(name, [covariate for covariate, _ in own], 1)
    # Where a group lacks the layer, no dyad is observed, so any values will do.
    by_layer = ([x.for_layer(index.get(layer, 0)) for x, index in own] for layer in layers)
    return LayeredCovariate(tuple(_join_plain(name, each, len(layers)) for each in by_layer))


def _join_plain(name: str, own: Sequence[Any], n_copies: int) -> NodeCovariate | MatrixCovariate:
    forms = {(x.kind, x.values.shape[1]) if isinstance(x, NodeCovariate) else None for x in own}
    if len(forms) == 1 and None not in forms:
        return NodeCovariate(own[0].kind, np.concatenate([x.values for x in own]))
    n_cells = n_copies * sum(x.n_nodes for x in own) ** 2
    require_dense(n_cells, f"The covariate {name!r}", "Make it with lsmmn.covariates instead.")
    return MatrixCovariate(block_diag(*map(np.asarray, own)))
