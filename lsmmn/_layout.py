"""Results in the forms that networkx uses."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from lsmmn._data.graphs import is_graph
from lsmmn._data.labels import locate, plain
from lsmmn._data.node_attributes import read_node_attributes
from lsmmn._estimator import LatentSpaceMultiplex, fit_with_map


def latent_layout(graphs: Any, **parameters: Any) -> dict[Hashable, np.ndarray]:
    """Return positions for ``networkx.draw``, shared by all layers.

    Parameters
    ----------
    graphs : graphs, Multiplex or LatentSpaceMultiplex
        Whatever :meth:`LatentSpaceMultiplex.fit` takes, or a fitted model.
    **parameters
        Those of :class:`LatentSpaceMultiplex`, such as ``random_state``.

    Returns
    -------
    dict
        Each node's position. A single dimension gets a second one of zeros.

    Examples
    --------
    >>> import networkx as nx
    >>> pos = latent_layout(nx.florentine_families_graph(), random_state=0)
    >>> pos["Medici"].shape
    (2,)
    """
    if not isinstance(graphs, LatentSpaceMultiplex):
        graphs = LatentSpaceMultiplex(**parameters).fit(graphs)
    elif parameters:
        raise TypeError("The model is fitted already, so it takes no parameters here.")
    data, posterior = fit_with_map(graphs)
    z = np.pad(posterior.embedding, [(0, 0), (0, posterior.embedding.shape[1] == 1)])
    return dict(zip(data.nodes, z, strict=True))


def annotate_graphs(
    graphs: Any,
    model: Any,
    clusters: Any = None,
    *,
    position: str = "pos",
    cluster: str = "cluster",
) -> None:
    """Write positions and clusters into graphs, in place, as node attributes.

    Parameters
    ----------
    graphs : graph, list of graphs or dict of graphs
        All their nodes must be fitted ones. Nothing is written otherwise.
    model : LatentSpaceMultiplex
        A fitted model.
    clusters : array-like, dict, Series or Consensus, optional
        A cluster for each node, by label or in the order of ``nodes_``.
    position, cluster : str, default="pos" and "cluster"
        The attributes' names. A position is a tuple of floats.
    """
    data, posterior = fit_with_map(model)
    if isinstance(graphs, Mapping):
        graphs = graphs.values()
    graphs = [graphs] if is_graph(graphs) or not hasattr(graphs, "__iter__") else list(graphs)
    if not all(map(is_graph, graphs)):
        raise TypeError("graphs must be a networkx graph, or a list or dict of them.")
    rows = [locate(graph, data._node_index, "fitted nodes") for graph in graphs]
    labels = None if clusters is None else read_clusters(clusters, data._node_index)
    for graph, numbers in zip(graphs, rows, strict=True):
        for (_, attributes), row in zip(graph.nodes(data=True), numbers, strict=True):
            attributes[position] = tuple(posterior.embedding[row].tolist())
            if labels is not None and labels[row] is not None:
                attributes[cluster] = labels[row]


def read_clusters(clusters: Any, index: Mapping[Hashable, int]) -> list[Any]:
    """Return each node's cluster in node order, with None for a node that has none."""
    if hasattr(clusters, "certainty") and hasattr(clusters, "partitions"):
        clusters = clusters.labels
    by_node = read_node_attributes({"clusters": clusters}, index)["clusters"]
    return [plain(by_node.get(node)) for node in index]
