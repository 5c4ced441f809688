"""Results in the forms that networkx uses."""

from collections.abc import Hashable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from lsmmn._data.alignment import read_clusters
from lsmmn._data.ingest.graphs import is_graph
from lsmmn._data.labels import locate
from lsmmn._estimator import LatentSpaceMultiplex, fit_with_map
from lsmmn._posterior import Posterior


def latent_layout(
    graphs: Any, *, components: tuple[int, int] | None = None, **parameters: Any
) -> dict[Hashable, np.ndarray]:
    """Return positions for ``networkx.draw``, shared by all layers.

    Parameters
    ----------
    graphs : graphs, Multiplex or LatentSpaceMultiplex
        Whatever :meth:`LatentSpaceMultiplex.fit` takes, or a fitted model.
    components : (int, int), optional
        The two axes to return. By default all, but ``networkx.draw`` takes only two.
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
    z = posterior.embedding if components is None else on_axes(posterior, components)
    return dict(zip(data.nodes, np.pad(z, [(0, 0), (0, z.shape[1] == 1)]), strict=True))


def on_axes(posterior: Posterior, components: Any) -> np.ndarray:
    """Return the mean positions on two axes, which may be ones that the embedding leaves out."""
    z = posterior.draws["z"]
    axes = range(z.shape[-1])
    valid = np.shape(components) == (2,) and components[0] != components[1]
    if not (valid and all(isinstance(c, Integral) and c in axes for c in components)):
        raise ValueError(
            f"components must be two different axes from 0 to {axes[-1]}, not {components!r}."
        )
    if max(components) < posterior.embedding.shape[1]:
        return posterior.embedding[:, list(components)]
    return z[..., list(components)][posterior.draws["mode"] == 0].mean(axis=0)


def annotate_graphs(
    graphs: Any,
    model: Any,
    clusters: Any = None,
    *,
    position: str = "pos",
    cluster: str = "cluster",
    flat: bool = False,
) -> None:
    """Write positions and clusters into graphs, in place, as node attributes.

    Parameters
    ----------
    graphs : graph, list of graphs or dict of graphs
        All their nodes must be fitted ones. Nothing is written otherwise.
    model : LatentSpaceMultiplex
        A fitted model.
    clusters : array-like, dict, Series, Consensus or list of sets, optional
        A cluster for each node, by label or in the order of ``nodes_``; or the nodes of each
        cluster, as networkx gives communities.
    position, cluster : str, default="pos" and "cluster"
        The attributes' names. A position is a tuple of floats.
    flat : bool, default=False
        Write only what GraphML and GEXF can hold: a float for each axis in ``x``, ``y``, ``z``,
        ``axis_4`` and so on, and as text any cluster that is no number.
    """
    data, posterior = fit_with_map(model)
    if isinstance(graphs, Mapping):
        graphs = graphs.values()
    graphs = [graphs] if is_graph(graphs) or not hasattr(graphs, "__iter__") else list(graphs)
    if not all(map(is_graph, graphs)):
        raise TypeError("graphs must be a networkx graph, or a list or dict of them.")
    rows = [locate(graph, data._node_index, "fitted nodes") for graph in graphs]
    labels = None if clusters is None else read_clusters(clusters, data._node_index)
    if flat and labels is not None and not all(isinstance(x, Real | None) for x in labels):
        labels = [None if label is None else str(label) for label in labels]
    axes = [*"xyz", *(f"axis_{d + 1}" for d in range(3, posterior.embedding.shape[1]))]
    for graph, numbers in zip(graphs, rows, strict=True):
        for (_, attributes), row in zip(graph.nodes(data=True), numbers, strict=True):
            place = tuple(posterior.embedding[row].tolist())
            attributes.update(zip(axes, place, strict=False) if flat else {position: place})
            if labels is not None and labels[row] is not None:
                attributes[cluster] = labels[row]
        # Backends keep converted copies here; networkx's own setters drop them too.
        getattr(graph, "__networkx_cache__", {}).clear()
