"""The adapter for networkx graphs, and the way back to them."""

import sys
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

from lsmmn._data.checks.unused import names_rows
from lsmmn._data.design.attributes import in_layer, of_layers
from lsmmn._data.ingest import columns
from lsmmn._data.ingest.columns import columns_of, role_of, simplify
from lsmmn._data.ingest.frames import is_table, refuse_foreign_network
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.ingest.values import as_values
from lsmmn._data.labels import Index, Labels, NodeAttributes, index_labels, locate, preview
from lsmmn._data.spelling import are_whole_numbers, as_text, is_missing
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import layer_slice
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn

_ROLES = ("sends", "receives")
_KIND = "bipartite"  # networkx's attribute: 0 for the first kind of node and 1 for the second
# Graph attributes that list single dyads, as pairs of nodes. A graph has at most one of them.
_LISTS = {"unobserved_dyads": False, "observed_dyads": True}
_KEY = "key"  # what layer= calls the keys of a multigraph
_NAME_ATTRIBUTES = ("name", "nxname", "label")
_TELLING = columns.SPLITTING_NAMES | columns.SORT_NAMES | columns.VALUE_NAMES


class _Edges(NamedTuple):
    """The edges of all graphs, one graph after another."""

    sources: list[Hashable]
    targets: list[Hashable]
    attributes: list[Mapping[Any, Any]]
    graph: np.ndarray  # the position of each edge's graph

    def cells(self, name: Hashable) -> list[Any]:
        return [attributes.get(name) for attributes in self.attributes]

    def name(self, row: int) -> str:
        return f"the edge {(self.sources[row], self.targets[row])!r}"


def is_graph(value: Any) -> bool:
    """Tell whether a value is a networkx graph, without importing networkx."""
    return isinstance(value, getattr(sys.modules.get("networkx"), "Graph", ()))


def graphs_record(
    graphs: Any,
    absent: str = "missing",
    layer: Hashable = None,
    weight: Hashable = None,
    bipartite: Any = None,
) -> Record:
    """Read what ``Multiplex.from_networkx`` accepts."""
    by_name = _name_graphs(graphs)
    members = list(by_name.values())
    distinct = list({id(graph): graph for graph in members}.values())
    index = index_labels(dict.fromkeys(node for graph in distinct for node in graph), "the nodes")
    check_size(len(index), len(members))
    edges = _list_edges(members)
    names = list(dict.fromkeys(name for attributes in edges.attributes for name in attributes))
    if layer is None and is_graph(graphs):
        layer = _layer_attribute(edges, names)
    splitting = columns_of(layer)
    weights = columns_of(weight)
    if weight is None:  # graphs from different tools may spell it differently
        common = (name for name in names if role_of(name) == "weight" and name not in splitting)
        weights = sorted(common, key=lambda name: name != "weight")
    layers, graph_of = _split_layers(edges, list(by_name), splitting)
    check_size(len(index), len(graph_of))

    present, sends, receives = (flags[graph_of] for flags in _roles(members, index))
    attributes = _node_attributes(distinct, [members[at] for at in graph_of])
    if bipartite is None:
        bipartite = _own_kinds(attributes, index, edges, any(x.is_directed() for x in members))
    elif isinstance(bipartite, bool | np.bool_):
        bipartite = _second_kind(attributes.pop(_KIND, {}), index) if bipartite else False
    nodes, is_split = list(index), bool(splitting)
    return Record(
        Column(locate(edges.sources, index, "nodes"), nodes),
        Column(locate(edges.targets, index, "nodes"), nodes),
        layers if is_split or not is_graph(graphs) else None,
        _values(edges, weights, layers, weight is not None) if weights else None,
        directed=np.array([graph.is_directed() for graph in members])[graph_of],
        nodes=nodes,
        shows_order=all((np.diff(locate(graph, index, "nodes")) > 0).all() for graph in distinct),
        members=present,
        absent=absent,
        sends=sends,
        receives=receives,
        bipartite=bipartite,
        listed_dyads=[_listed_dyads(members[at], index) for at in graph_of],
        node_attributes=attributes,
        named_layers=is_split or isinstance(graphs, Mapping),
        repeats_add=False,
        unused=_telling_attributes(edges, [x for x in names if x not in (*splitting, *weights)]),
        settled=frozenset(["layer"] * (layer is False) + ["weight"] * (weight is False)),
        layer_names=splitting,
        name_row=edges.name,
    )


def _name_graphs(graphs: Any) -> dict[Hashable, Any]:
    is_other = isinstance(graphs, str) or is_table(graphs) or getattr(graphs, "ndim", None) == 2
    if (
        is_graph(graphs)
        or is_other
        or hasattr(graphs, "to_networkx")
        or not isinstance(graphs, Iterable)
    ):
        graphs = [graphs]
    by_name = dict(graphs) if isinstance(graphs, Mapping) else dict(enumerate(graphs))
    for layer, graph in by_name.items():
        if not is_graph(graph):
            refuse_foreign_network(graph, f"Layer {layer!r}")
            raise TypeError(
                f"Layer {layer!r} is of type {type(graph).__name__}, not a networkx graph. Give "
                "only graphs here, matrices to Multiplex.from_arrays, and tables to from_edgelist."
            )
    return by_name


def _list_edges(graphs: list[Any]) -> _Edges:
    sources, targets, attributes, ends = [], [], [], [0]
    for graph in graphs:
        keyed = {"keys": True} if graph.is_multigraph() else {}
        for source, target, *key, data in graph.edges(data=True, **keyed):
            sources.append(source)
            targets.append(target)
            attributes.append({_KEY: key[0]} | data if key else data)
        ends.append(len(sources))
    return _Edges(sources, targets, attributes, np.repeat(np.arange(len(graphs)), np.diff(ends)))


def _layer_attribute(edges: _Edges, names: list[Hashable]) -> Hashable:
    """Return the attribute of a single graph's edges that clearly holds their layer, if any."""
    if any(cell is not None for cell in edges.cells("layer")):
        return "layer"
    common = [name for name in names if role_of(name) == "layer"]
    if len(common) == 1 and len(_as_column(edges.cells(common[0])).labels) > 1:
        return common[0]
    return None


def _split_layers(edges: _Edges, graphs: list[Hashable], by: list[Any]) -> tuple[Column, Any]:
    """Return each edge's layer, and each layer's graph."""
    if not by:
        return Column(edges.graph, graphs), np.arange(len(graphs))
    parts = [Column(edges.graph, graphs)] if len(graphs) > 1 else []
    for name in by:
        parts.append(column := Column.of(edges.cells(name), f"the attribute {name!r}"))
        if (column.codes < 0).any():
            raise ValueError(
                f"There is no {name!r} attribute on {edges.name(int(column.codes.argmin()))}, so "
                "it has no layer. Give every edge one, or pass layer=False."
            )
    layers = Column.pair(parts) if len(parts) > 1 else parts[0]
    graph_of = np.zeros(len(layers.labels), dtype=int)
    graph_of[layers.codes] = edges.graph
    return layers, graph_of


def _as_column(cells: list[Any]) -> Column:
    with suppress(TypeError):
        return Column.of(cells)
    return Column(np.full(len(cells), -1), [])


def _telling_attributes(edges: _Edges, names: list[Hashable]) -> dict[Hashable, Column]:
    """Return the unused attributes that may be layers or signs; lengths and such are neither."""
    telling = {}
    for name in names:
        cells = edges.cells(name)
        if simplify(name) in columns.VALUE_NAMES:  # one that is not set is 1, and NaN is no edge
            cells = [1 if cell is None else 0 if is_missing(cell) else cell for cell in cells]
        column = _as_column(cells)
        is_text = any(isinstance(label, str) for label in column.labels)
        # The keys that networkx chooses itself start at 0.
        is_code = 0 not in column.labels if name == _KEY else set(column.labels) <= {-1, 0, 1}
        if (is_text or is_code or simplify(name) in _TELLING) and not names_rows(name, column):
            telling[name] = column
    return telling


def _values(edges: _Edges, names: list[Any], layers: Column, is_named: bool) -> np.ndarray:
    """As in networkx, an edge without a weight weighs 1, unless the caller named the attribute."""
    weight, cells = names[0], [1] * len(edges.attributes)
    for name in reversed(names):
        cells = [x.get(name, cell) for x, cell in zip(edges.attributes, cells, strict=True)]
    for row, attributes in enumerate(edges.attributes if is_named else ()):
        if weight not in attributes and edges.sources[row] != edges.targets[row]:
            raise ValueError(
                f"In layer {layers.labels[layers.codes[row]]!r}, {edges.name(row)} has no "
                f"attribute {weight!r}. Set it on every edge, or pass weight=False."
            )
    what, remedy = f"The edge attribute {weight!r}", "To leave it out, pass weight=False."
    try:
        values = as_values(cells, what)
    except TypeError as error:
        raise TypeError(f"{error} {remedy}") from None
    if values.ndim != 1:
        raise TypeError(f"{what} must hold one number for each edge. {remedy}")
    return values


def _listed_dyads(graph: Any, index: Index) -> tuple[bool, np.ndarray] | None:
    """Return whether the dyads that a graph lists are the observed ones, and their nodes."""
    for name, are_observed in _LISTS.items():
        if name in graph.graph:
            ends = [node for pair in graph.graph[name] for node in pair]
            if strangers := [node for node in ends if node not in graph]:
                raise ValueError(
                    f"graph.graph[{name!r}] names {strangers[0]!r}, which is not in the graph. "
                    "After relabelling or removing nodes, do the same in that list of pairs."
                )
            return are_observed, locate(ends, index, "nodes").reshape(-1, 2)
    return None


def _roles(graphs: list[Any], index: Index) -> np.ndarray:
    """Return who is in each graph, who may send there, and who may receive."""
    present, *roles = flags = np.ones((3, len(graphs), len(index)), dtype=bool)
    present[:] = False
    for k, graph in enumerate(graphs):
        present[k, locate(graph, index, "nodes")] = True
        for role, allowed in zip(_ROLES, roles, strict=True):
            for node, flag in graph.nodes(data=role, default=True):
                if flag is not True:
                    allowed[k, index[node]] = _as_flag(flag, role, node)
    return flags


def _as_flag(flag: Any, name: str, node: Hashable) -> bool:
    if not np.isscalar(flag) or flag not in (0, 1):
        raise ValueError(
            f"The attribute {name!r} of node {node!r} must be True or False (1 or 0), not {flag!r}."
        )
    return bool(flag)


def _second_kind(kinds: Mapping[Hashable, Any], index: Index) -> list[Hashable]:
    if missing := [node for node in index if node not in kinds]:
        raise ValueError(
            f"With bipartite=True every node needs the attribute {_KIND!r}, 0 or 1, but "
            f"{preview(missing)} lack it. Set it, or give bipartite= the nodes of the second kind."
        )
    return [node for node in index if _as_flag(kinds[node], _KIND, node)]


def _own_kinds(attributes: dict[Hashable, Any], index: Index, edges: _Edges, directed: bool) -> Any:
    """Return the second kind if the nodes' attribute has two values, and every edge joins them."""
    kinds = {node: as_text(kind) for node, kind in attributes.get(_KIND, {}).items()}
    if len(kinds) < len(index) or len(set(kinds.values())) != 2:
        return False
    ways = {(kinds[i], kinds[j]) for i, j in zip(edges.sources, edges.targets, strict=True)}
    if any(first == second for first, second in ways):
        return False
    second = min(ways)[1] if directed and len(ways) == 1 else max(kinds.values())
    if set(kinds.values()) == {"0", "1"}:
        del attributes[_KIND]  # the kinds now hold it
    return [node for node in index if kinds[node] == second]


def _node_attributes(graphs: list[Any], by_layer: list[Any]) -> dict[Hashable, dict[Hashable, Any]]:
    """Collect node attributes; where the graphs disagree, each layer keeps its own."""
    collected: dict[Hashable, dict[Hashable, Any]] = {}
    clashes = []
    for node, attributes in chain.from_iterable(graph.nodes(data=True) for graph in graphs):
        for name, value in attributes.items():
            if (first := collected.setdefault(name, {}).setdefault(node, value)) is not value:
                clashes.append((name, node, first, value))
    for name, node, first, value in clashes:
        is_id = simplify(name) in columns.NODE_NAMES and not are_whole_numbers([first, value])
        is_name = is_id or simplify(name) in _NAME_ATTRIBUTES  # a numeric id may be a row number
        if is_name and not is_missing(first) and str(first) != str(value):
            warn(
                f"The layers disagree on the attribute {name!r}: node {node!r} is {first!r} in one "
                f"and {value!r} in another, but nodes are matched by label. To match by {name!r}, "
                f"use `nx.relabel_nodes(graph, dict(graph.nodes(data={name!r})))`."
            )
            break
    for name in {name for name, *_ in clashes}.difference(_ROLES):
        own = [{x: y[name] for x, y in graph.nodes(data=True) if name in y} for graph in by_layer]
        collected[name] = of_layers(own)
    return {name: values for name, values in collected.items() if name not in _ROLES}


def write_graphs(
    dyads: Dyads, nodes: Labels, layers: Labels, node_attributes: NodeAttributes, weight: Hashable
) -> dict[Hashable, Any]:
    """Return one graph per layer, on the nodes that are present in it."""
    import networkx as nx

    if weight is None:
        weight = False if dyads.is_binary else "weight"
    keys, values = (dyads.edges, None) if weight is False else dyads.nonzero()

    def pairs(keys: np.ndarray) -> list[tuple[Hashable, Hashable]]:
        _, i, j = dyads.decode(keys)
        return [(nodes[a], nodes[b]) for a, b in zip(i.tolist(), j.tolist(), strict=True)]

    kinds = dyads.kinds
    if kinds is not None:
        node_attributes = {**node_attributes, _KIND: dict(zip(nodes, map(int, kinds), strict=True))}
    graphs = {}
    for k, layer in enumerate(layers):
        graph = graphs[layer] = nx.DiGraph() if dyads.directed[k] else nx.Graph()
        present = dyads.sends[k] | dyads.receives[k]
        graph.add_nodes_from((nodes[i], {}) for i in np.flatnonzero(present))
        for name, by_node in node_attributes.items():
            nx.set_node_attributes(graph, in_layer(by_node, k), name)
        for role, flags in zip(_ROLES, (dyads.sends[k], dyads.receives[k]), strict=True):
            for passive in np.flatnonzero(present & ~flags):
                graph.nodes[nodes[passive]][role] = False
        part = layer_slice(len(nodes), k, keys)
        if weight is False:
            graph.add_edges_from(pairs(keys[part]))
        else:
            own = repeat(1.0) if values is None else values[part].tolist()
            rows = zip(pairs(keys[part]), own, strict=False)
            graph.add_weighted_edges_from(((*pair, value) for pair, value in rows), weight)
        listed = pairs(dyads.exceptions[layer_slice(len(nodes), k, dyads.exceptions)])
        if listed or dyads.listed:
            graph.graph["observed_dyads" if dyads.listed else "unobserved_dyads"] = listed
    return graphs
