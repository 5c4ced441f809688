"""What the keys of several multiplexes name, and joining them as groups."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from lsmmn._data.design.groups import number_groups
from lsmmn._data.ingest.multiplexes import Part, join_calendars, join_layers
from lsmmn._data.labels import Labels, preview
from lsmmn._dyads.covariates import Covariate, LayeredCovariate, MatrixCovariate, NodeCovariate
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import encode
from lsmmn._utils.limits import check_size, require_dense
from lsmmn._utils.warn import warn


def join_parts(parts: Mapping[Hashable, Part], by_key: bool, keys: str | None) -> Part:
    """Do what ``Multiplex.join`` says. Without ``by_key``, the keys are a list's positions."""
    if keys not in (None, "groups", "layers", "waves"):
        raise ValueError(f"keys must be 'groups', 'layers' or 'waves', not {keys!r}.")
    if keys == "groups" or (keys is None and by_key and _are_groups(list(parts.values()))):
        return _join_groups(parts)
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
    warn(
        "The multiplexes have layers in common, so they were joined as groups, and nodes of one "
        "label in two of them became different nodes. To confirm, use "
        "`Multiplex.join(parts, keys='groups')`. If they are the same nodes, use "
        "`Multiplex.join(parts, keys='layers')`, or `Multiplex.join(parts, keys='waves')`."
    )
    return True


def _join_groups(parts: Mapping[Hashable, Part]) -> Part:
    """A layer that a part lacks is unobserved in its group."""
    members = list(parts.values())
    layers = tuple(dict.fromkeys(chain(*(part.layers for part in members))))
    nodes = [(key, node) for key, part in parts.items() for node in part.nodes]
    check_size(len(nodes), len(layers))
    groups = [key for key, _ in nodes]
    attributes: dict[Hashable, dict[Hashable, Any]] = {}
    for key, part in parts.items():
        for name, values in part.node_attributes.items():
            attributes.setdefault(name, {}).update({(key, x): own for x, own in values.items()})
    attributes.setdefault("group", dict(zip(nodes, groups, strict=True)))
    if any(part.groups for part in members):
        groups = [
            (key, own) for key, x in parts.items() for own in x.groups or [key] * len(x.nodes)
        ]
    dyads = _side_by_side(members, layers, number_groups(groups))
    names = dict.fromkeys(chain(*(part.covariates for part in members)))
    calendar = join_calendars(members, layers)
    return type(members[0])(
        calendar.with_one_direction(dyads, layers) if calendar else dyads,
        nodes,
        layers,
        named_layers=any(part._named_layers for part in members),
        covariates={name: _join_covariate(name, parts, layers) for name in names},
        node_attributes=attributes,
        chosen_order=all(part._chosen_order for part in members),
        calendar=calendar,
        groups=tuple(groups),
    )


def _directions(parts: list[Part], layers: Labels) -> np.ndarray:
    ways = {pair for x in parts for pair in zip(x.layers, x.directed.tolist(), strict=True)}
    if mixed := [layer for layer in layers if {(layer, True), (layer, False)} <= ways]:
        raise ValueError(
            f"The layers {preview(mixed)} are directed in some groups and not in others. Read "
            "every group with the same directed=."
        )
    return np.array([(layer, True) in ways for layer in layers])


def _side_by_side(parts: list[Part], layers: Labels, groups: np.ndarray) -> Dyads:
    n, directed = len(groups), _directions(parts, layers)
    kinds = [part._dyads.kinds for part in parts if part.bipartite]
    if 0 < len(kinds) < len(parts):
        raise ValueError("Only some groups have two kinds of node. Read all with bipartite=.")
    place, start = {layer: k for k, layer in enumerate(layers)}, 0
    listed = all(part._dyads.listed for part in parts)
    sends, receives = np.zeros((2, len(layers), n), dtype=bool)
    edges: list[np.ndarray] = []
    exceptions: list[np.ndarray] = []
    values = []
    for part in parts:
        own, rows = part._dyads, np.array([place[layer] for layer in part.layers])
        nodes = slice(start, start + own.n_nodes)
        sends[rows, nodes], receives[rows, nodes] = own.sends, own.receives
        keys, amounts = own.nonzero()
        values.append(np.ones(len(keys)) if amounts is None else amounts)
        cells = own.exceptions if own.listed == listed else own.presence.complement(own.exceptions)
        for moved, (k, i, j) in ((edges, own.decode(keys)), (exceptions, own.decode(cells))):
            moved.append(encode(n, directed, rows[k], i + start, j + start))
        start = nodes.stop
    return Dyads.build(
        n,
        directed,
        sends,
        receives,
        edges=np.concatenate(edges),
        exceptions=np.concatenate(exceptions),
        listed=listed,
        values=np.concatenate(values),
        kinds=np.concatenate(kinds) if kinds else None,
        groups=groups,
    )


def _join_covariate(name: str, parts: Mapping[Hashable, Part], layers: Labels) -> Covariate:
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
