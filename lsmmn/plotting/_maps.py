"""The latent map, alone or under a layer's edges."""

from __future__ import annotations

from collections.abc import Hashable
from numbers import Integral, Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba_array
from scipy.special import ndtri
from sklearn.utils import check_scalar

from lsmmn._data.keys import layer_cells
from lsmmn._data.labels import locate
from lsmmn._estimator import fit_with_map
from lsmmn._posterior import Fit, Posterior
from lsmmn._prediction.matching import locate_layer
from lsmmn.plotting._canvas import (
    COLOURS,
    GREY,
    MARKERS,
    Display,
    add_legend,
    group_nodes,
    literal,
    one_axes,
)
from lsmmn.plotting._labels import PointLabels

AUTO_LABELS = 80
MAX_LABELS = 500
MAX_ELLIPSES = 2_000
MAX_EDGES = 50_000
MAX_ARROWS = 1_500


def plot_latent_map(
    model: Any,
    *,
    clusters: Any = None,
    labels: Any = "auto",
    level: float | None = 0.5,
    components: tuple[int, int] = (0, 1),
    ax: Axes | None = None,
) -> Display:
    """Draw the nodes at their posterior mean positions.

    A model of one dimension is drawn against each node's rank, with intervals for ellipses.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model.
    clusters : array-like, dict, Series, Consensus or str, optional
        A cluster for each node, or the name of a node attribute. -1 and no value are grey.
    labels : "auto", bool or list, default="auto"
        Which nodes to name, at most 500. "auto" is all of them up to 80 nodes, and else none.
    level : float or None, default=0.5
        The posterior mass inside each ellipse. None draws none, and so do maps above 2,000 nodes.
    components : (int, int), default=(0, 1)
        The two axes to show.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Display
        With ``"points"``, and any ``"uncertainty"``, ``"labels"`` and ``"legend"``.
    """
    fit = fit_with_map(model)
    if level is not None:
        check_scalar(level, "level", Real, min_val=0, max_val=1, include_boundaries="neither")
    points = _project(fit.posterior, components)
    ax, artists, colours = _draw_nodes(fit, points, clusters, labels, components, ax)
    if level is not None and len(points) <= MAX_ELLIPSES:
        artists["uncertainty"] = _draw_spread(ax, fit.posterior, points, components, level, colours)
    return Display(ax, ax.figure, artists)


def plot_layer(
    model: Any,
    layer: Hashable = None,
    *,
    clusters: Any = None,
    labels: Any = "auto",
    components: tuple[int, int] = (0, 1),
    ax: Axes | None = None,
) -> Display:
    """Draw a layer's edges on the latent map. Nodes that it does not observe are hollow.

    Up to 1,500 directed edges get arrows. Of more than 50,000 edges a sample is drawn, and the
    title says so.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model.
    layer : label, optional
        It may be left out if there is only one.
    clusters, labels, components, ax
        As in :func:`plot_latent_map`.

    Returns
    -------
    Display
        With ``"edges"`` and ``"points"``, and any ``"labels"`` and ``"legend"``.
    """
    fit = fit_with_map(model)
    k, dyads = locate_layer(fit.data, layer), fit.data._dyads
    points, absent = _project(fit.posterior, components), ~(dyads.sends[k] | dyads.receives[k])
    ax, artists, _ = _draw_nodes(fit, points, clusters, labels, components, ax, absent)
    cells, title = layer_cells(dyads.n_nodes, k, dyads.edges), literal(fit.data.layers[k])
    if len(cells) > MAX_EDGES:
        title += f" ({MAX_EDGES:,} of {len(cells):,} edges)"
        cells = np.random.default_rng(0).choice(cells, MAX_EDGES, replace=False)
    ends = points[np.column_stack(np.divmod(cells, dyads.n_nodes))]
    style: dict[str, Any] = {"alpha": np.clip(5 / np.sqrt(len(cells) + 1), 0.02, 0.6), "zorder": 1}
    if dyads.directed[k] and 0 < len(cells) <= MAX_ARROWS:
        style |= {"angles": "xy", "scale_units": "xy", "scale": 1.04, "units": "inches"}
        style |= {"width": 0.008, "headwidth": 7, "headlength": 11, "headaxislength": 10}
        artists["edges"] = ax.quiver(*ends[:, 0].T, *(ends[:, 1] - ends[:, 0]).T, **style)
    else:
        lines = LineCollection(list(ends), colors="black", linewidths=0.6, **style)
        artists["edges"] = ax.add_collection(lines)
    ax.set_title(title)
    return Display(ax, ax.figure, artists)


def _project(posterior: Posterior, components: Any) -> np.ndarray:
    z = posterior.embedding
    if z.shape[1] == 1:
        return np.column_stack([z, np.argsort(np.argsort(z[:, 0])) + 1])
    valid = np.shape(components) == (2,) and components[0] != components[1]
    if not (valid and all(isinstance(c, Integral) and c in range(z.shape[1]) for c in components)):
        raise ValueError(
            f"components must be two different axes from 0 to {z.shape[1] - 1}, not {components!r}."
        )
    return z[:, list(components)]


def _named_nodes(fit: Fit, labels: Any) -> dict[int, Hashable]:
    nodes = fit.data.nodes
    if isinstance(labels, str) and labels == "auto":
        labels = len(nodes) <= AUTO_LABELS
    if labels is None or isinstance(labels, bool):
        labels = nodes if labels else ()
    rows = locate(labels, fit.data._node_index, "nodes").tolist()
    if len(rows) > MAX_LABELS:
        raise ValueError(f"{len(rows):,} labels cannot be read. List at most {MAX_LABELS} nodes.")
    return {row: nodes[row] for row in rows}


def _draw_nodes(
    fit: Fit,
    points: np.ndarray,
    clusters: Any,
    labels: Any,
    components: tuple[int, int],
    ax: Axes | None,
    hollow: np.ndarray | None = None,
) -> tuple[Axes, dict[str, Any], np.ndarray]:
    """Return the axes, the artists and each node's colour."""
    groups, names = group_nodes(clusters, fit.data), _named_nodes(fit, labels)
    ax, colours = one_axes(ax, (7.5, 6.5)), np.empty((len(points), 4))
    artists: dict[str, Any] = {"points": []}
    for index, (label, nodes) in enumerate(groups.items()):
        colours[nodes] = faces = to_rgba_array(
            [GREY if label is None else COLOURS[index % len(COLOURS)]]
        ).repeat(len(nodes), axis=0)
        if hollow is not None:
            faces[hollow[nodes]] = 1.0
        scatter = ax.scatter(
            points[nodes, 0],
            points[nodes, 1],
            s=np.clip(8_000 / len(points), 0.5, 26),
            marker=MARKERS[index % len(MARKERS)],
            facecolors=faces,
            edgecolors=colours[nodes],
            linewidths=0.8 * (len(points) < 5_000),
            zorder=3,
            rasterized=len(points) > 5_000,
        )
        artists["points"].append(scatter)
    if clusters is not None and len(groups) <= 20:
        titles = ["none" if label is None else label for label in groups]
        title = literal(clusters) if isinstance(clusters, str) else "Cluster"
        artists["legend"] = add_legend(
            ax, artists["points"], titles, title=title, loc="upper left", bbox_to_anchor=(1, 1)
        )
        for handle, nodes in zip(artists["legend"].legend_handles, groups.values(), strict=True):
            handle.set(sizes=[26], facecolor=colours[nodes[0]])
    on_a_line = fit.posterior.embedding.shape[1] == 1
    if on_a_line and len(names) == len(points) <= AUTO_LABELS:
        ax.set_yticks(points[list(names), 1], map(literal, names.values()), fontsize=7)
        ax.grid(axis="y", color="#EEEEEE")
        artists["labels"] = ax.get_yticklabels()
    elif names:
        artists["labels"] = PointLabels(ax, points, names, size=8).texts
    if on_a_line:
        ax.set(xlabel="Latent position", ylabel="Nodes in order")
    else:
        ax.set(xlabel=f"Latent axis {components[0] + 1}", ylabel=f"Latent axis {components[1] + 1}")
        ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.07)
    return ax, artists, colours


def _draw_spread(
    ax: Axes,
    posterior: Posterior,
    points: np.ndarray,
    components: tuple[int, int],
    level: float,
    colours: np.ndarray,
) -> Any:
    if posterior.embedding.shape[1] == 1:
        half = ndtri((1 + level) / 2) * posterior.embedding_std[:, 0]
        x, y = points.T
        return ax.hlines(y, x - half, x + half, colors=list(colours), lw=1, alpha=0.6, zorder=2)
    z = posterior.draws["z"][..., list(components)][posterior.draws["mode"] == 0]
    z = z - z.mean(axis=0)
    variances, axes = np.linalg.eigh(np.einsum("sna,snb->nab", z, z) / len(z))
    radii = np.sqrt(-2 * np.log1p(-level) * np.maximum(variances, 0))
    ellipses = EllipseCollection(
        2 * radii[:, 0],
        2 * radii[:, 1],
        np.degrees(np.arctan2(axes[:, 1, 0], axes[:, 0, 0])),
        units="xy",
        offsets=points,
        offset_transform=ax.transData,
        facecolors=colours * [1, 1, 1, 0.12],
        edgecolors=colours * [1, 1, 1, 0.3],
        linewidths=0.5,
        zorder=2,
    )
    extent = np.sqrt(np.sum((axes * radii[:, None]) ** 2, axis=2))
    ax.add_collection(ellipses, autolim=False)
    ax.update_datalim(np.concatenate([points - extent, points + extent]))
    ax.margins(0.03)
    return ellipses
