"""One multiplex from several, such as one for each file."""

from collections.abc import Hashable, Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

from lsmmn._data.ingest.builder import warn_if_unmatched
from lsmmn._data.labels import Labels, index_labels, locate
from lsmmn._data.multiplex import Multiplex
from lsmmn._dyads import subsets
from lsmmn._dyads.covariates import LayeredCovariate
from lsmmn._utils.limits import check_size


def join_layers(parts: Mapping[Hashable, Multiplex], by_key: bool) -> Multiplex:
    """Put the layers of all parts together. A node that a part lacks is unobserved in its layers.

    A layer is called by its part's key, or ``(key, layer)`` if the part has several. Unless that is
    asked for ``by_key``, layers with distinct names keep them.
    """
    members = list(parts.values())
    layers = [layer for part in members for layer in part.layers]
    if by_key or len(set(layers)) < len(layers) or not all(x._named_layers for x in members):
        layers = [(key, k) if len(x) > 1 else key for key, x in parts.items() for k in x.layers]
    nodes = tuple(dict.fromkeys(chain(*(part.nodes for part in members))))
    check_size(len(nodes), len(layers))
    index, kinds = index_labels(nodes, "the nodes"), _join_kinds(members, nodes)
    singles = [part[k] for part in members for k in range(len(part))]
    moved = (subsets.renumber(x._dyads, locate(x.nodes, index, ""), len(nodes)) for x in singles)
    dyads = subsets.stack([subsets.rebuild(one, kinds=kinds) for one in moved])
    warn_if_unmatched(dyads.sends | dyads.receives, nodes, tuple(layers))
    attributes: dict[Hashable, dict[Hashable, Any]] = {}
    for name, values in chain(*(part.node_attributes.items() for part in members)):
        attributes[name] = {**values, **attributes.get(name, {})}  # the first counts, as in graphs
    return Multiplex(
        dyads,
        nodes,
        layers,
        named_layers=by_key or layers != list(range(len(layers))),
        covariates=dict(_join_covariates(singles, nodes)),
        node_attributes=attributes,
        chosen_order=all(part._chosen_order and part.nodes == nodes for part in members),
    )


def _join_kinds(parts: list[Multiplex], nodes: Labels) -> np.ndarray | None:
    sides = zip(*(part.bipartite or (part.nodes, part.nodes) for part in parts), strict=True)
    first, second = (set(chain(*side)) for side in sides)
    if first & second and any(part.bipartite for part in parts):
        raise ValueError("A node is of different kinds in two layers. Give each node one kind.")
    return None if first & second else np.array([node in second for node in nodes])


def _join_covariates(layers: list[Multiplex], nodes: Labels) -> Iterator[tuple[str, Any]]:
    for name in dict.fromkeys(chain(*(layer.covariates for layer in layers))):
        if any(layer.nodes != nodes or name not in layer.covariates for layer in layers):
            raise ValueError(
                "The layers have covariates, but not the same ones on the same nodes. Drop them "
                "with select_covariates([]), and pass covariates= for the whole."
            )
        own = tuple(layer.covariates[name].for_layer(0) for layer in layers)
        yield name, own[0] if own.count(own[0]) == len(own) else LayeredCovariate(own)
