"""The adapter for networkx graphs, and the way back to them."""

import sys
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from itertools import chain, compress
from typing import Any

import numpy as np

from lsmmn._data.checks.columns import names_rows
from lsmmn._data.design.attributes import ROLES, Changing, in_layer, of_layers, take_layers
from lsmmn._data.ingest import columns
from lsmmn._data.ingest.columns import columns_of, role_of, simplify
from lsmmn._data.ingest.frames import is_table, refuse_foreign_network
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.ingest.values import as_values
from lsmmn._data.labels import Index, Labels, NodeAttributes, index_labels, locate, preview
from lsmmn._data.spelling import are_whole_numbers, as_text
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import layer_slice
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn

_KIND = "bipartite"  # networkx's attribute: 0 for the first kind of node and 1 for the second
_LISTS = ("unobserved_dyads", "observed_dyads")  # attributes of a graph, which has at most one
_KEY = "key"  # what layer= calls the keys of a multigraph
_TELLING = columns.SPLITTING_NAMES | columns.SORT_NAMES | columns.VALUE_NAMES


def is_graph(value: Any) -> bool:
    """Tell whether a value is a networkx graph, without importing networkx."""
    return isinstance(value, getattr(sys.modules.get("networkx"), "Graph", ()))


def graphs_record(graphs: Any, absent: str, layer: Any, weight: Any, bipartite: Any) -> Record:
    """Read what ``Multiplex.from_networkx`` accepts."""
    by_name = _name_graphs(graphs)
    members = list(by_name.values())
    index = index_labels(dict.fromkeys(chain(*{id(x): x for x in members}.values())), "the nodes")
    check_size(len(index), len(members))
    by_graph = list(map(_list_edges, members))
    sources, targets, edges = ([edge[at] for edge in chain(*by_graph)] for at in range(3))
    names, nodes = list(dict.fromkeys(chain.from_iterable(edges))), list(index)

    def name_row(row: Any) -> str:
        return f"the edge {(sources[row], targets[row])!r}"

    def read(name: Hashable) -> Column:
        unset = 1 if simplify(name) in columns.VALUE_NAMES else None
        return Column.of([edge.get(name, unset) for edge in edges], f"the attribute {name!r}")

    weights, unused = columns_of(weight), {}
    if weight is None:  # graphs from different tools may spell it differently
        weights = [x for x in names if role_of(x) == "weight" and x not in columns_of(layer)]
    for name in (x for x in names if x not in weights):
        with suppress(TypeError):  # lists are neither layers nor values
            unused[name] = read(name)
    if layer is None and is_graph(graphs):
        common = [x for x, own in unused.items() if role_of(x) == "layer" and len(own.labels) > 1]
        is_plain = "layer" in names and read("layer").labels
        layer = "layer" if is_plain else common[0] if len(common) == 1 else None
    for source, target, edge in chain(*by_graph) if weights and weight is not None else ():
        if weight not in edge and source != target:
            raise ValueError(
                f"The edge {(source, target)!r} has no attribute {weight!r}. Set it on every edge, "
                "or pass weight=False."
            )
    layers = own = Column(np.repeat(range(len(members)), list(map(len, by_graph))), list(by_name))
    graph_of = np.arange(len(members))
    if splitting := columns_of(layer):
        parts = [own] * (len(members) > 1) + list(map(read, splitting))
        layers = Column.pair(parts) if len(parts) > 1 else parts[0]
        if (layers.codes < 0).any():
            raise ValueError(
                f"There is no {preview(splitting)} attribute on {name_row(layers.codes.argmin())}, "
                "so it has no layer. Give every edge one, or pass layer=False."
            )
        graph_of = own.codes[np.unique(layers.codes, return_index=True)[1]]
        check_size(len(index), len(graph_of))

    places = [locate(graph, index, "nodes") for graph in members]
    present = np.array([np.bincount(at, minlength=len(index)) > 0 for at in places])
    attributes = _node_attributes(members)
    roles = {
        role: np.array([_flags(graph, role, index) for graph in members])[graph_of]
        for role in ROLES
        if attributes.pop(role, None)
    }
    i, j = (locate(end, index, "nodes") for end in (sources, targets))
    directed = np.array([graph.is_directed() for graph in members])[graph_of]
    if bipartite is None or isinstance(bipartite, bool | np.bool_):
        wanted = bipartite is None or bool(bipartite)
        bipartite = wanted and _second_kind(attributes, nodes, (i, j), bipartite, directed.any())
    return Record(
        Column(i, nodes),
        Column(j, nodes),
        layers if splitting or not is_graph(graphs) else None,
        _values(edges, weights) if weights else None,
        directed=directed,
        nodes=nodes,
        shows_order=all((np.diff(at) > 0).all() for at in places),
        members=present[graph_of],
        absent=absent,
        sends=roles.get("sends"),
        receives=roles.get("receives"),
        bipartite=bipartite,
        listed_dyads=[_listed_dyads(members[at], index) for at in graph_of],
        node_attributes=take_layers(attributes, graph_of),
        named_layers=bool(splitting) or isinstance(graphs, Mapping),
        repeats_add=False,
        unused={name: x for name, x in unused.items() if _is_telling(name, x, splitting)},
        settled=frozenset(["layer"] * (layer is False) + ["weight"] * (weight is False)),
        layer_names=splitting,
        name_row=name_row,
    )


def _name_graphs(graphs: Any) -> dict[Hashable, Any]:
    is_one = is_graph(graphs) or is_table(graphs) or hasattr(graphs, "to_networkx")
    if is_one or isinstance(graphs, str) or not isinstance(graphs, Iterable):
        graphs = [graphs]
    by_name = dict(graphs if isinstance(graphs, Mapping) else enumerate(graphs))
    for layer, graph in by_name.items():
        if not is_graph(graph):
            refuse_foreign_network(graph, f"Layer {layer!r}")
            raise TypeError(
                f"Layer {layer!r} is of type {type(graph).__name__}, not a networkx graph. Give "
                "only graphs here, matrices to Multiplex.from_arrays, and tables to from_edgelist."
            )
    return by_name


def _list_edges(graph: Any) -> list[Any]:
    if graph.is_multigraph():
        return [(i, j, {_KEY: key} | data) for i, j, key, data in graph.edges(keys=True, data=True)]
    return list(iter(graph.edges(data=True)))


def _is_telling(name: Hashable, column: Column, used: list[Hashable]) -> bool:
    """Tell whether an unused attribute may hold layers or signs; lengths and such are neither."""
    is_text = any(isinstance(label, str) for label in column.labels)
    # The keys that networkx chooses itself start at 0.
    is_code = 0 not in column.labels if name == _KEY else set(column.labels) <= {-1, 0, 1}
    is_free = name not in used and not names_rows(name, column)
    return is_free and (is_text or is_code or simplify(name) in _TELLING)


def _values(edges: list[Any], names: list[Any]) -> np.ndarray:
    """As in networkx, an edge without a weight weighs 1."""
    cells, what = [1] * len(edges), f"The edge attribute {names[0]!r}"
    for name in sorted(names, key=lambda name: name == "weight"):
        cells = [edge.get(name, cell) for edge, cell in zip(edges, cells, strict=True)]
    try:
        if (values := as_values(cells, what)).ndim != 1:
            raise TypeError(f"{what} must hold one number for each edge.")
    except TypeError as error:
        raise TypeError(f"{error} To leave it out, pass weight=False.") from None
    return values


def _listed_dyads(graph: Any, index: Index) -> tuple[bool, np.ndarray] | None:
    """Return whether the dyads that a graph lists are the observed ones, and their nodes."""
    if not (names := [name for name in _LISTS if name in graph.graph]):
        return None
    pairs, are_observed = graph.graph[names[0]], names[0] == _LISTS[1]
    if strangers := [node for node in chain(*pairs) if node not in graph]:
        raise ValueError(
            f"graph.graph[{names[0]!r}] names {strangers[0]!r}, which is not in the graph. "
            "After relabelling or removing nodes, do the same in that list of pairs."
        )
    # An edge that was added since is observed.
    pairs = [x for x in pairs if not graph.has_edge(*x)] + list(graph.edges()) * are_observed
    return are_observed, locate(chain(*pairs), index, "nodes").reshape(-1, 2)


def _flags(graph: Any, role: str, index: Index) -> np.ndarray:
    """Return who may send in a graph, or who may receive."""
    flags = np.ones(len(index), dtype=bool)
    for node, flag in (x for x in graph.nodes(data=role, default=True) if x[1] is not True):
        if not np.isscalar(flag) or flag not in (0, 1):
            raise ValueError(f"The attribute {role!r} of {node!r} must be True or False: {flag!r}.")
        flags[index[node]] = flag
    return flags


def _second_kind(attributes: Any, nodes: list[Any], ends: Any, stated: Any, directed: Any) -> Any:
    """Unless it is ``stated``, the attribute counts only if every edge joins its two values."""
    own = attributes.get(_KIND, {})
    kinds = np.array([as_text(own[x]) for x in nodes] if len(own) == len(nodes) else [], dtype=str)
    if len(values := np.unique(kinds).tolist()) != 2:
        if not stated:
            return False
        raise ValueError(
            f"With bipartite=True every node needs the attribute {_KIND!r}, which is 0 for some "
            "and 1 for the others. Set it, or give bipartite= the nodes of the second kind."
        )
    sources, targets = (kinds[end] for end in ends)
    if not stated and (sources == targets).any():
        return False
    if stated or values == ["0", "1"]:
        del attributes[_KIND]  # the kinds now hold it
    is_one_way = directed and not stated and len(np.unique(targets)) == 1
    return list(compress(nodes, kinds == (targets[0] if is_one_way else values[1])))


def _node_attributes(graphs: list[Any]) -> dict[Hashable, Any]:
    """Collect node attributes; where the graphs disagree, each keeps its own."""
    import networkx as nx

    names = dict.fromkeys(name for x in graphs for _, own in x.nodes(data=True) for name in own)
    found = {x: of_layers([nx.get_node_attributes(y, x) for y in graphs]) for x in names}
    for name, values in found.items():
        # A numeric id may be a row number.
        is_id = simplify(name) in columns.NODE_NAMES and not are_whole_numbers(values.values())
        if isinstance(values, Changing) and (
            is_id or simplify(name) in ("name", "nxname", "label")
        ):
            warn(
                f"The layers disagree on the attribute {name!r} of some nodes, which are matched "
                f"by label. To match by {name!r}, use "
                f"`nx.relabel_nodes(graph, dict(graph.nodes(data={name!r})))`."
            )
    return found


def write_graphs(
    dyads: Dyads, nodes: Labels, layers: Labels, attributes: NodeAttributes, weight: Hashable
) -> dict[Hashable, Any]:
    """Return one graph per layer, on the nodes that are present in it."""
    import networkx as nx

    if weight is None:
        weight = False if dyads.is_binary else "weight"
    keys, values = (dyads.edges, None) if weight is False else dyads.nonzero()
    if dyads.kinds is not None:
        attributes = {**attributes, _KIND: dict(zip(nodes, map(int, dyads.kinds), strict=True))}

    def pairs(k: int, keys: np.ndarray) -> list[tuple[Hashable, Hashable]]:
        _, i, j = dyads.decode(keys[layer_slice(len(nodes), k, keys)])
        return [(nodes[a], nodes[b]) for a, b in zip(i.tolist(), j.tolist(), strict=True)]

    graphs, values = {}, np.ones(len(keys)) if values is None else values
    for k, layer in enumerate(layers):
        graph = graphs[layer] = nx.DiGraph() if dyads.directed[k] else nx.Graph()
        graph.add_nodes_from((x, {}) for x in compress(nodes, dyads.sends[k] | dyads.receives[k]))
        for name, by_node in attributes.items():
            nx.set_node_attributes(graph, in_layer(by_node, k), name)
        for role, flags in zip(ROLES, (dyads.sends[k], dyads.receives[k]), strict=True):
            nx.set_node_attributes(graph, dict.fromkeys(compress(nodes, ~flags), False), role)
        rows = zip(pairs(k, keys), values[layer_slice(len(nodes), k, keys)].tolist(), strict=True)
        graph.add_edges_from((*pair, {} if weight is False else {weight: x}) for pair, x in rows)
        if (listed := pairs(k, dyads.exceptions)) or dyads.listed:
            graph.graph[_LISTS[dyads.listed]] = listed
    return graphs
