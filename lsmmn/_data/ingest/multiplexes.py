"""One multiplex from several, such as one for each file."""

from collections.abc import Hashable, Mapping
from itertools import chain

import numpy as np

from lsmmn._data.ingest.builder import warn_if_unmatched
from lsmmn._data.labels import index_labels, locate
from lsmmn._data.multiplex import Multiplex
from lsmmn._dyads import subsets
from lsmmn._dyads.covariates import LayeredCovariate
from lsmmn._utils.limits import check_size


def join_layers(parts: Mapping[Hashable, Multiplex], by_key: bool) -> Multiplex:
    """Put the layers of all parts together. A node that a part lacks is unobserved in its layers.

    A layer is called by its part's key, or ``(key, layer)`` if the part has several. Unless that is
    asked for ``by_key``, layers with distinct names keep them.
    """
    members, singles = list(parts.values()), [x[k] for x in parts.values() for k in range(len(x))]
    layers = [layer for part in members for layer in part.layers]
    is_named = all(part._named_layers for part in members) and len(set(layers)) == len(layers)
    if by_key or not is_named:
        layers = [
            (key, x) if len(one) > 1 else key for key, one in parts.items() for x in one.layers
        ]
    index = index_labels(dict.fromkeys(chain(*(part.nodes for part in members))), "the nodes")
    check_size(len(index), len(layers))
    first, second = (
        {*chain(*((x.bipartite or [x.nodes] * 2)[at] for x in members))} for at in (0, 1)
    )
    if any(part.bipartite for part in members) and first & second:
        raise ValueError("A node is of different kinds in two layers. Give each node one kind.")
    kinds = None if first & second else np.array([node in second for node in index])
    moved = [
        subsets.renumber(x._dyads, locate(x.nodes, index, "nodes"), len(index)) for x in singles
    ]
    dyads = subsets.stack([subsets.rebuild(one, kinds=kinds) for one in moved])
    warn_if_unmatched(dyads.sends | dyads.receives, tuple(index), tuple(layers))
    names = dict.fromkeys(name for part in members for name in part.covariates)
    if names and any(x.nodes != tuple(index) or len(x.covariates) < len(names) for x in members):
        raise ValueError(
            "The layers have covariates, but not the same ones on the same nodes. Drop them with "
            "select_covariates([]), and pass covariates= for the whole."
        )
    by_layer = {name: tuple(x.covariates[name].for_layer(0) for x in singles) for name in names}
    attributes: dict[Hashable, dict[Hashable, object]] = {}
    for name, values in chain(*(part.node_attributes.items() for part in members)):
        attributes[name] = {**values, **attributes.get(name, {})}  # the first counts, as in graphs
    return Multiplex(
        dyads,
        index,
        layers,
        named_layers=by_key or layers != list(range(len(layers))),
        covariates={
            name: own[0] if own.count(own[0]) == len(own) else LayeredCovariate(own)
            for name, own in by_layer.items()
        },
        node_attributes=attributes,
        chosen_order=all(part._chosen_order and part.nodes == tuple(index) for part in members),
    )
