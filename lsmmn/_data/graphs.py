"""From networkx graphs and back."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from lsmmn._data.dyads import Dyads
from lsmmn._data.keys import layer_cells
from lsmmn._data.labels import (
    Index,
    LabelledDyads,
    Labels,
    NodeAttributes,
    index_labels,
    index_nodes,
    locate,
    name_dyad,
    plain,
    warn_if_unmatched,
)
from lsmmn._data.limits import check_size
from lsmmn._data.masks import apply_mask
from lsmmn._data.matrices import as_numbers
from lsmmn._data.records import observe, refuse_negative
from lsmmn._data.warn import warn

_ROLES = ("sends", "receives")
_Edges = Iterable[tuple[Hashable, Hashable, Mapping[Any, Any]]]


def is_graph(value: Any) -> bool:
    """Tell whether a value is a networkx graph, without importing networkx."""
    networkx = sys.modules.get("networkx")
    return networkx is not None and isinstance(value, networkx.Graph)


def read_graphs(
    graphs: Any,
    nodes: Iterable[Any] | None = None,
    absent: str = "missing",
    weight: Hashable = None,
    mask: Any = None,
) -> LabelledDyads:
    """Read what ``Multiplex.from_networkx`` accepts."""
    if absent not in ("missing", "isolated"):
        raise ValueError(f"absent must be 'missing' or 'isolated', not {absent!r}.")
    by_layer, named = _split_layers(graphs)
    layers = tuple(index_labels(by_layer, "layers"))
    members = [graph for graph, _ in by_layer.values()]
    distinct = list({id(graph): graph for graph in members}.values())
    index = index_nodes((node for graph in distinct for node in graph), nodes)
    labels = tuple(index)
    check_size(len(labels), len(layers))

    present = np.zeros((len(layers), len(labels)), dtype=bool)
    for k, graph in enumerate(members):
        present[k, locate(graph, index, "nodes")] = True
    warn_if_unmatched(present, labels, layers)
    directed = np.array([graph.is_directed() for graph in members])
    sends, receives = _roles(members, index, present | (absent == "isolated"))
    blank = Dyads.build(len(labels), directed, sends, receives)

    records = [_records(edges, index, weight, name) for name, (_, edges) in by_layer.items()]
    keys = np.concatenate([blank.encode(k, i, j) for k, (i, j, _) in enumerate(records)])
    values = np.concatenate([values for _, _, values in records])
    _refuse_passive_edges(blank, keys[values > 0], labels, layers)
    dyads = observe(blank, keys, values)
    if mask is not None:
        dyads = apply_mask(dyads, mask, index, layers)
    refuse_negative(dyads, keys[values < 0], labels, layers)
    return LabelledDyads(dyads, labels, layers, named, _node_attributes(distinct))


def _split_layers(graphs: Any) -> tuple[dict[Hashable, tuple[Any, _Edges]], bool]:
    """Return each layer's graph and edges, and whether the layers have names."""
    if is_graph(graphs):
        groups: dict[Hashable, list[Any]] = {}
        for edge in graphs.edges(data=True):
            groups.setdefault(edge[2].get("layer"), []).append(edge)
        if groups.keys() <= {None}:
            return {0: (graphs, groups.get(None, []))}, False
        if None in groups:
            raise ValueError(
                f"The edge {groups[None][0][:2]!r} has no 'layer' attribute, though others do. "
                "Give every edge one."
            )
        return {layer: (graphs, edges) for layer, edges in groups.items()}, True
    if isinstance(graphs, str) or not isinstance(graphs, Iterable):
        raise TypeError(
            f"graphs must be a networkx graph, or a list or dict of them, not {graphs!r}."
        )
    named = isinstance(graphs, Mapping)
    members = dict(graphs) if named else dict(enumerate(graphs))
    for layer, graph in members.items():
        if not is_graph(graph):
            raise TypeError(
                f"Layer {layer!r} is of type {type(graph).__name__}, not a networkx graph. "
                "Give all layers as graphs, or all as matrices to Multiplex.from_arrays."
            )
    return {layer: (graph, graph.edges(data=True)) for layer, graph in members.items()}, named


def _roles(graphs: list[Any], index: Index, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return who sends and who receives, after the nodes' own attributes."""
    sends, receives = present.copy(), present.copy()
    for k, graph in enumerate(graphs):
        for role, flags in zip(_ROLES, (sends, receives), strict=True):
            for node, flag in graph.nodes(data=role, default=True):
                if flag is not True:
                    if not np.isscalar(flag) or flag not in (0, 1):
                        raise ValueError(
                            f"The attribute {role!r} of node {node!r} must be True or False, "
                            f"not {flag!r}."
                        )
                    flags[k, index[node]] = flag
        if not graph.is_directed():
            sends[k] = receives[k] = sends[k] & receives[k]
    return sends, receives


def _records(
    edges: _Edges, index: Index, weight: Hashable, layer: Hashable
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the two ends and the value of each edge that is not a self-loop."""
    sources, targets, values = [], [], []
    for source, target, attributes in edges:
        if source == target:
            continue
        if weight is not None and weight not in attributes:
            raise ValueError(
                f"The edge {(source, target)!r} in layer {layer!r} has no attribute {weight!r}. "
                "Set it on every edge, or pass weight=None."
            )
        sources.append(source)
        targets.append(target)
        values.append(1.0 if weight is None else attributes[weight])
    numbers = as_numbers(values, f"The edge attribute {weight!r}")
    return locate(sources, index, "nodes"), locate(targets, index, "nodes"), numbers


def _refuse_passive_edges(blank: Dyads, edges: np.ndarray, nodes: Labels, layers: Labels) -> None:
    k, i, j = blank.decode(edges)
    allowed = blank.is_observed(k, i, j)
    if not allowed.all():
        first = allowed.argmin()
        raise ValueError(
            f"The edge {name_dyad(nodes, layers[k[first]], i[first], j[first])} contradicts a "
            "node's sends=False or receives=False. Remove the edge or the attribute."
        )


def _node_attributes(graphs: list[Any]) -> NodeAttributes:
    """Collect node attributes; where layers disagree, the first one counts."""
    collected: dict[Hashable, dict[Hashable, Any]] = {}
    for graph in graphs:
        for node, attributes in graph.nodes(data=True):
            for name, value in attributes.items():
                if name not in _ROLES:
                    collected.setdefault(name, {}).setdefault(plain(node), value)
    return collected


def write_graphs(
    dyads: Dyads, nodes: Labels, layers: Labels, node_attributes: NodeAttributes
) -> dict[Hashable, Any]:
    """Return one graph per layer, on the nodes that are present in it."""
    import networkx as nx

    if len(dyads.exceptions):
        warn(
            "A graph cannot mark single dyads as unobserved, so these will look like non-edges. "
            "to_arrays() keeps them in its mask."
        )
    graphs = {}
    for k, layer in enumerate(layers):
        graph = graphs[layer] = nx.DiGraph() if dyads.directed[k] else nx.Graph()
        present = dyads.sends[k] | dyads.receives[k]
        graph.add_nodes_from((nodes[i], {}) for i in np.flatnonzero(present))
        for name, values in node_attributes.items():
            nx.set_node_attributes(graph, values, name)
        for role, flags in zip(_ROLES, (dyads.sends[k], dyads.receives[k]), strict=True):
            for passive in np.flatnonzero(present & ~flags):
                graph.nodes[nodes[passive]][role] = False
        sources, targets = np.divmod(layer_cells(len(nodes), k, dyads.edges), len(nodes))
        graph.add_edges_from(
            (nodes[i], nodes[j]) for i, j in zip(sources.tolist(), targets.tolist(), strict=True)
        )
    return graphs
