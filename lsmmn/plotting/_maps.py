"""The latent map: alone, under the edges of layers, or with the nodes' moves."""

from collections import ChainMap
from collections.abc import Callable, Hashable, Iterable
from copy import copy
from itertools import cycle, product
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from scipy.spatial.distance import pdist
from scipy.special import ndtri

from lsmmn._advice import warn_of_withheld
from lsmmn._data.labels import locate
from lsmmn._dyads.keys import layer_cells, layer_slice
from lsmmn._dyads.subsets import take_nodes
from lsmmn._estimator import fit_with_map
from lsmmn._model.families import Bernoulli
from lsmmn._networkx import on_axes
from lsmmn._posterior.posterior import chance_of_no_move, has_trajectories, trajectory_draws
from lsmmn._prediction.matching import locate_layer
from lsmmn._validation.constraints import FRACTION, check, integer
from lsmmn.plotting import _canvas as canvas
from lsmmn.plotting._canvas import COLOURS, GREY, MARKERS, MAX_LAYER_KEYS, Display, literal
from lsmmn.plotting._nodes import NodeStyle, PointLabels

AUTO_LABELS = 80
MAX_LABELS = 500
LABEL_GRID = 6  # a crowded map names one node in each cell of a grid this wide
MAX_ELLIPSES, MOST_OVERLAP = 2_000, 4
MAX_EDGES = 50_000
MAX_ARROWS = 1_500
MAX_PANELS, MAX_GROUPS = 36, 64
CROWDED_EDGES = "#A0A0A0"
MAP_SIZE, PANEL_SIZE, GROUP_SIZE = (7.5, 6.5), (3.6, 3.3), (4.4, 4.0)  # inches

AUTO_NODES = 40  # with more, the lines of neighbours cannot be told apart
PALE = "#D0D0D0"


def plot_latent_map(
    model: Any,
    *,
    clusters: Any = None,
    color: Any = None,
    size: Any = None,
    labels: Any = "auto",
    level: float | None = 0.5,
    components: tuple[int, int] = (0, 1),
    ax: Any = None,
    groups: Iterable[Hashable] | None = None,
) -> Display:
    """Draw the nodes at their posterior mean positions.

    A model of one dimension is drawn against each node's rank, with intervals for ellipses. The
    two kinds of node of a bipartite multiplex are circles and squares.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model.
    clusters : array-like, dict, Series, Consensus, list of sets or str, optional
        A cluster for each node, the nodes of each cluster, or the name of a node attribute. -1 and
        no value are grey. More than seven numbers, unless they count up from 0 or 1 as clusters
        do, get a colour scale.
    color : array-like, dict, Series or str, optional
        Values to colour by, read as ``clusters`` are. Any clusters then set the markers alone.
    size : array-like, dict, Series or str, optional
        Numbers that set the markers' areas, or the name of a node attribute.
    labels : "auto", bool or list, default="auto"
        Which nodes to name, at most 500. "auto" is all of them up to 80 nodes, and else the
        node with the most edges in each part of the map.
    level : float or None, default=0.5
        The posterior mass inside each ellipse. None draws none, and so do maps above 2,000 nodes.
    components : (int, int), default=(0, 1)
        The two axes to show, which may be ones that ``embedding_`` leaves out. They count from 0,
        as its columns do, so 0 is the one that is labelled "Latent axis 1".
    ax : Axes, optional
        Where to draw. Data in groups have a panel for each, and take a list.
    groups : list, optional
        The groups to draw, at most 64. By default all.

    Returns
    -------
    Display
        With ``"points"``, and any ``"uncertainty"``, ``"labels"``, ``"legend"`` and ``"colorbar"``.
        With several panels, all but the last two are lists by panel.
    """
    view = MapView(model, labels, components, clusters, color, size)
    check("level", level, FRACTION, None)

    def draw(part: MapView, panel: Axes) -> dict[str, Any]:
        artists = part.draw_nodes(panel)
        if level is not None and len(part.points) <= MAX_ELLIPSES:
            artists["uncertainty"] = part.draw_spread(panel, level)
        return artists

    return view.by_group(groups, ax, draw)


def plot_layer(
    model: Any,
    layer: Hashable = None,
    *,
    clusters: Any = None,
    color: Any = None,
    size: Any = None,
    labels: Any = "auto",
    components: tuple[int, int] = (0, 1),
    ax: Any = None,
    groups: Iterable[Hashable] | None = None,
) -> Display:
    """Draw a layer's edges on the latent map. Nodes that it does not observe are hollow.

    Up to 1,500 directed edges get arrows. Of more than 50,000 edges a sample is drawn, and the
    title says so. If the layer's family models values, larger ones are darker.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model.
    layer : label, optional
        It may be left out if there is only one.
    clusters, color, size, labels, components, ax, groups
        As in :func:`plot_latent_map`.

    Returns
    -------
    Display
        With ``"edges"`` and ``"points"``, and any ``"labels"``, ``"legend"`` and ``"colorbar"``.
    """
    view = MapView(model, labels, components, clusters, color, size)
    k = locate_layer(view.data, layer)
    return view.by_group(groups, ax, lambda part, panel: part.draw_layer(panel, k))


def plot_layers(
    model: Any,
    layers: Iterable[Hashable] | None = None,
    *,
    clusters: Any = None,
    color: Any = None,
    size: Any = None,
    labels: Any = False,
    components: tuple[int, int] = (0, 1),
    ax: Any = None,
    groups: Iterable[Hashable] | None = None,
) -> Display:
    """Draw layers side by side on the one map, each as :func:`plot_layer` does.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model.
    layers : list, optional
        At most 36. By default all.
    clusters, color, size, labels, components, groups
        As in :func:`plot_latent_map`, but by default no node is named.
    ax : list of Axes, optional
        One for each layer, of one group after another.

    Returns
    -------
    Display
        With a list of ``"edges"``, of ``"points"`` and of any ``"labels"``, and any ``"legend"``
        and ``"colorbar"``.
    """
    view = MapView(model, labels, components, clusters, color, size)
    parts = view.parts(groups, MAX_PANELS)
    what = "layers" if len(parts) == 1 else f"layers of {len(parts)} groups"
    chosen, _ = canvas.choose(layers, view.data.layers, what, MAX_PANELS // len(parts))
    n_columns = len(chosen) if len(parts) > 1 else _n_columns(len(chosen))
    axes, drawn = canvas.panels(ax, len(parts) * len(chosen), n_columns, PANEL_SIZE), []
    for index, (panel, (part, k)) in enumerate(zip(axes, product(parts, chosen), strict=True)):
        drawn.append(part.draw_layer(panel, k, scale=0.4))
        # Equal boxes with equal limits, whatever room a legend takes.
        panel.set_adjustable("box")
        first = axes[index - index % len(chosen)]
        panel.set(xlim=first.get_xlim(), ylim=first.get_ylim())
        if ax is None and index % n_columns:
            panel.set_ylabel("")
        if ax is None and index + n_columns < len(axes):
            panel.set_xlabel("")
    keys = view.style.explain(axes[n_columns - 1 if ax is None else -1], list(axes))
    return Display(axes, axes[0].figure, _by_role(drawn) | keys)


def plot_layer_positions(
    model: Any,
    layers: Iterable[Hashable] | None = None,
    *,
    nodes: Any = None,
    components: tuple[int, int] = (0, 1),
    ax: Any = None,
    groups: Iterable[Hashable] | None = None,
) -> Display:
    """Draw a line from each node's shared position to where it stands in each layer.

    The positions are posterior means. A node gets no line for a layer that does not observe it.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A model that was fitted with ``layer_positions=True``.
    layers : list, optional
        By default all.
    nodes : list, optional
        The nodes to follow and name, at most 500. By default all of them up to 40 nodes, and else
        the one that moves most in each part of the map. The others are pale.
    components, ax, groups
        As in :func:`plot_latent_map`.

    Returns
    -------
    Display
        With ``"points"`` and ``"labels"``, a list of ``"moves"`` and of ``"ends"`` by layer, and
        any ``"legend"``.
    """
    data, posterior = fit_with_map(model)
    if "layer_offset" not in posterior.draws:
        raise ValueError(
            "The nodes of this model stand in one place in all layers. "
            "Fit it with layer_positions=True."
        )
    chosen, names = canvas.choose(layers, data.layers, "layers")
    view = MapView(model, False, components)
    offsets = posterior.mean("layer_offset")[chosen]
    steps = offsets[..., :1] * [1, 0] if view.on_a_line else offsets[..., list(components)]
    present = (data._dyads.sends | data._dyads.receives)[chosen]
    if nodes is None and len(data.nodes) <= AUTO_NODES:
        nodes = True
    elif nodes is None:
        moved = np.sum(steps**2 * present[..., None], axis=(0, 2))
        nodes = [data.nodes[row] for row in view.landmarks(moved)]

    def draw(part: MapView, panel: Axes) -> dict[str, Any]:
        followed, own, keys = part.follow(), steps[:, part.nodes], []
        along_lines = (
            part.points[followed] + share * step[followed] for step in own for share in (0.5, 1)
        )
        artists = part.draw_nodes(panel, avoid=along_lines)
        artists.update(moves=[], ends=[])
        for index, colour in enumerate(canvas.layer_colours(len(chosen))):
            rows = followed[present[index, part.nodes[followed]]]
            marker, starts = MARKERS[index % len(MARKERS)], part.points[rows]
            ends = starts + own[index, rows]
            lines = list(np.stack([starts, ends], 1))
            moves = LineCollection(lines, colors=[colour], lw=1, zorder=2.7)
            artists["moves"].append(panel.add_collection(moves))
            x, y = ends.T
            artists["ends"].append(panel.scatter(x, y, 12, marker=marker, color=colour, zorder=3.5))
            keys.append(Line2D([], [], color=colour, lw=1, marker=marker, markersize=4))
        if len(chosen) <= MAX_LAYER_KEYS:
            artists["legend"] = canvas.side_legend(panel, keys, names, "Layer")
        return artists

    return MapView(model, nodes, components).by_group(groups, ax, draw)


def plot_trajectories(
    model: Any,
    nodes: Any = None,
    *,
    n_nodes: int = 7,
    components: tuple[int, int] = (0, 1),
    ax: Any = None,
    groups: Iterable[Hashable] | None = None,
) -> Display:
    """Draw some nodes' paths through the waves that observe them, from a ring to an arrow.

    The paths are posterior means. The other nodes are pale, at their lasting positions.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A model that was fitted to waves, with ``layer_positions=True``.
    nodes : list, optional
        The nodes to follow. By default, those that moved furthest among the nodes whose move is
        clear at the 5% level. The title counts those. If there are none, the paths are dotted.
        A variational fit cannot tell, so it gets dotted paths and no count.
    n_nodes : int, default=7
        How many nodes the default takes, at most.
    components, ax, groups
        As in :func:`plot_latent_map`.

    Returns
    -------
    Display
        With ``"points"``, any ``"labels"``, and ``"paths"``: a dict from each node to its line.
    """
    data, posterior = fit = fit_with_map(model)
    if not (waves := posterior.model.waves) or not has_trajectories(posterior):
        raise ValueError(
            "The nodes of this model do not move in time. Fit data.with_waves() with "
            "layer_positions=True."
        )
    check("n_nodes", n_nodes, integer(1, MAX_LABELS))
    z, title, dashes = trajectory_draws(posterior), "", "-"
    paths, present = z.mean(axis=0), np.zeros(z.shape[1:3], dtype=bool)
    np.logical_or.at(present, waves.wave, data._dyads.sends | data._dyads.receives)
    if nodes is None:
        warn_of_withheld(fit)
        clear = np.empty(0, int)
        if posterior.method != "vi":  # whose sds are too small to tell that a move is clear
            chance = chance_of_no_move(z[..., : posterior.n_components], present)
            clear = np.flatnonzero(chance < 0.05)
            title = f"Nodes that clearly moved: {len(clear):,} of {len(data.nodes):,}"
        rows, dashes = (clear, "-") if len(clear) else (np.flatnonzero(present.any(axis=0)), ":")
        reach = np.array([pdist(paths[present[:, x], x]).max(initial=0) for x in rows])
        nodes = [data.nodes[node] for node in rows[np.argsort(-reach)[:n_nodes]]]
    view = MapView(model, nodes, components)
    names, colours = data.waves or (), cycle(COLOURS)

    def draw(part: MapView, panel: Axes) -> dict[str, Any]:
        lines, along = {}, []
        for row in part.follow().tolist():
            node, colour = part.nodes[row], next(colours)
            seen = np.flatnonzero(present[:, node] | ~present[:, node].any())
            if part.on_a_line:  # time takes the other axis
                path = np.column_stack([paths[seen, node, 0], seen])
            else:
                path = paths[seen, node][:, list(components)]
            (line,) = panel.plot(*path.T, f".{dashes}", color=colour, ms=5, zorder=3.4)
            lines[data.nodes[node]] = line
            panel.plot(*path[0], "o", mfc="white", mec=colour, zorder=3.5)
            arrow = {"arrowstyle": "-|>", "color": colour, "shrinkB": 0, "mutation_scale": 14}
            panel.annotate("", tuple(path[-1]), tuple(path[-2:][0]), arrowprops=arrow, zorder=3.6)
            part.points[row], part.style.colours[row] = path[-1], to_rgba_array(colour)
            along += [path, (path[1:] + path[:-1]) / 2]
        if part.on_a_line:
            part.points[np.setdiff1d(np.arange(len(part.points)), list(part.names)), 1] = -1
            canvas.label_ticks(panel.yaxis, names)
            part.on_a_line, part.titles = False, [part.titles[0], "Wave"]
            artists = part.draw_nodes(panel, avoid=along)
            panel.set_aspect("auto")
        else:
            artists = part.draw_nodes(panel, avoid=along)
        return artists | {"paths": lines}

    display = view.by_group(groups, ax, draw)
    span = f"From {literal(names[0])} (ring) to {literal(names[-1])} (arrow)"
    heading = "\n".join(filter(None, [span, title]))
    (display.ax_.set_title if data.groups is None else display.figure_.suptitle)(heading)
    return display


def _n_columns(n_panels: int) -> int:
    return n_panels if n_panels <= 3 else int(np.ceil(np.sqrt(n_panels)))


def _by_role(drawn: list[dict[str, Any]]) -> dict[str, Any]:
    return {role: [each.get(role) for each in drawn] for role in ChainMap(*drawn)}


class MapView:
    """The points and names of one figure. Making it checks them, before anything is drawn."""

    def __init__(self, model: Any, labels: Any, components: Any, *style: Any) -> None:
        """``style`` is the clusters, color and size that ``NodeStyle`` takes."""
        self.data, self.posterior = fit_with_map(model)
        self.style, self.components = NodeStyle(self.data, *style), components
        z, shares = self.posterior.embedding, model.explained_variance_ratio_
        self.on_a_line = z.shape[1] == 1 and (len(shares) == 1 or tuple(components) == (0, 1))
        if self.on_a_line:
            self.points = np.column_stack([z, np.argsort(np.argsort(z[:, 0])) + 1])
            self.titles = ["Latent position", "Nodes in order"]
        else:
            self.points = on_axes(self.posterior, components).copy()
            self.titles = [
                f"Latent axis {c + 1}" + f" ({shares[c]:.0%})" * (len(shares) > 2)
                for c in components
            ]
        self.names = {row: self.data.nodes[row] for row in self._named_rows(labels).tolist()}
        self.labels, self.nodes, self.title = labels, np.arange(len(z)), ""

    def parts(self, groups: Iterable[Hashable] | None, most: int = MAX_GROUPS) -> list[Self]:
        """Return a view of each chosen group. Data without groups have one view."""
        if self.data.groups is None:
            if groups is not None:
                raise ValueError("The data have no groups, so leave out groups.")
            return [self]
        chosen, _ = canvas.choose(groups, dict.fromkeys(self.data.groups), "groups", most)
        return [self._of(self.data._dyads.members[number]) for number in chosen]

    def _of(self, nodes: np.ndarray) -> Self:
        part, group = copy(self), (self.data.groups or ())[nodes[0]]
        part.nodes, part.points, part.title = nodes, self.points[nodes], literal(group)
        part.style, labels = self.style.of(nodes), [self.data.nodes[node] for node in nodes]
        if self.on_a_line:
            part.points[:, 1] = np.argsort(np.argsort(part.points[:, 0])) + 1
        named = np.isin(nodes, list(self.names))
        named |= isinstance(self.labels, str) and len(nodes) <= AUTO_LABELS / 2
        # A node called (group, id) needs only its id under that title.
        part.names = {
            row: x[1] if isinstance(x := labels[row], tuple) and x[:-1] == (group,) else x
            for row in np.flatnonzero(named).tolist()
        }
        return part

    def by_group(
        self, groups: Any, ax: Any, draw: Callable[[Self, Axes], dict[str, Any]]
    ) -> Display:
        """Draw each group in a panel of its own, and explain them all at once."""
        parts = self.parts(groups)
        n_columns = _n_columns(len(parts))
        axes = canvas.panels(ax, len(parts), n_columns, MAP_SIZE if len(parts) == 1 else GROUP_SIZE)
        drawn = list(map(draw, parts, axes))
        keys = self.style.explain(axes[n_columns - 1 if ax is None else -1], list(axes))
        return canvas.display(axes, (drawn[0] if len(parts) == 1 else _by_role(drawn)) | keys)

    def _named_rows(self, labels: Any) -> np.ndarray:
        nodes = self.data.nodes
        if isinstance(labels, str) and labels == "auto":
            if len(nodes) <= AUTO_LABELS:
                return np.arange(len(nodes))
            return self.landmarks(np.sum(self.data._dyads.degrees(), axis=(0, 1)))
        if labels is None or isinstance(labels, bool):
            labels = nodes if labels else ()
        rows = locate(labels, self.data._node_index, "nodes")
        if len(rows) > MAX_LABELS:
            raise ValueError(
                f"{len(rows):,} labels cannot be read. List at most {MAX_LABELS} nodes."
            )
        return rows

    def follow(self) -> np.ndarray:
        """Return the named nodes, and make the others pale."""
        followed = np.array(list(self.names), dtype=int)
        self.style.colours[:] = to_rgba_array(PALE)
        self.style.colours[followed] = to_rgba_array(GREY)
        return followed

    def landmarks(self, weights: np.ndarray) -> np.ndarray:
        """Return the node with the most weight in each cell of a grid over the map."""
        ranked = np.argsort(-weights, kind="stable")
        x, y = (
            np.digitize(axis, np.linspace(axis.min(), axis.max(), LABEL_GRID + 1)[1:-1])
            for axis in self.points[ranked].T
        )
        return ranked[np.unique(x * LABEL_GRID + y, return_index=True)[1]]

    def draw_nodes(
        self,
        ax: Axes,
        hollow: np.ndarray | None = None,
        scale: float = 1.0,
        avoid: Iterable[np.ndarray] = (),
    ) -> dict[str, Any]:
        points, names = self.points, self.names
        artists: dict[str, Any] = {"points": self.style.draw(ax, points, hollow, scale)}
        if self.on_a_line and len(names) == len(points) <= AUTO_LABELS:
            ax.set_yticks(points[list(names), 1], map(literal, names.values()), fontsize=7)
            ax.grid(axis="y", color="#EEEEEE")
            artists["labels"] = ax.get_yticklabels()
        elif names:
            font_size = 8 if len(names) <= AUTO_LABELS and scale == 1 else 6
            artists["labels"] = PointLabels(
                ax, np.vstack([points, *avoid]), names, font_size, self.style.areas
            ).texts
            if len(points) > MAX_LABELS:  # or nobody could tell which point is meant
                x, y = points[list(names)].T
                ax.plot(x, y, "o", mfc="none", mec="black", ms=5, mew=0.7, zorder=4)
        ax.set(xlabel=self.titles[0], ylabel=self.titles[1])
        if self.title:
            ax.set_title(self.title)
        if not self.on_a_line:
            ax.set_aspect("equal", adjustable="datalim")
        ax.margins(0.07)
        return artists

    def draw_layer(self, ax: Axes, k: int, scale: float = 1.0) -> dict[str, Any]:
        dyads = self.data._dyads
        dyads = dyads if dyads.groups is None else take_nodes(dyads, self.nodes)
        artists = self.draw_nodes(ax, ~(dyads.sends[k] | dyads.receives[k]), scale)
        cells, title = layer_cells(dyads.n_nodes, k, dyads.edges), literal(self.data.layers[k])
        shown: slice | np.ndarray = slice(None)
        if len(cells) > MAX_EDGES:
            title += f" ({MAX_EDGES:,} of {len(cells):,} edges)"
            shown = np.random.default_rng(0).choice(len(cells), MAX_EDGES, replace=False)
        cells = cells[shown]
        ends = self.points[np.column_stack(np.divmod(cells, dyads.n_nodes))]
        # Many edges add up to their full colour, which must then be lighter than the nodes'.
        colours = to_rgba_array("black" if len(cells) <= MAX_ARROWS else CROWDED_EDGES)
        colours = colours.repeat(len(cells), axis=0)
        colours[:, 3] = np.clip(5 / np.sqrt(len(cells) + 1), 0.02, 0.6)
        if dyads.values is not None and not isinstance(self.posterior.model.families[k], Bernoulli):
            values = dyads.values[layer_slice(dyads.n_nodes, k, dyads.edges)][shown]
            # By rank, since amounts may span many orders of magnitude.
            ranks = np.searchsorted(np.sort(values), values, "right")
            colours[:, 3] *= 0.2 + 1.3 * ranks / len(cells)
        style: dict[str, Any] = {"color": colours, "zorder": 1}
        # Between two kinds of node every arrow would point the same way.
        if dyads.directed[k] and dyads.kinds is None and 0 < len(cells) <= MAX_ARROWS:
            style |= {"angles": "xy", "scale_units": "xy", "scale": 1.04, "units": "inches"}
            style |= {"headwidth": 7, "headlength": 11, "headaxislength": 10}
            style["width"] = 0.008 * np.sqrt(scale)
            artists["edges"] = ax.quiver(*ends[:, 0].T, *(ends[:, 1] - ends[:, 0]).T, **style)
        else:
            lines = LineCollection(list(ends), linewidths=0.6, **style)
            artists["edges"] = ax.add_collection(lines)
        ax.set_title(f"{self.title}: {title}" if self.title else title)
        return artists

    def draw_spread(self, ax: Axes, level: float) -> Any:
        posterior, points, colours = self.posterior, self.points, self.style.colours
        if self.on_a_line:
            half = ndtri((1 + level) / 2) * posterior.embedding_std[self.nodes, 0]
            x, y = points.T
            return ax.hlines(y, x - half, x + half, colors=list(colours), lw=1, alpha=0.6, zorder=2)
        z = posterior.draws["z"][..., list(self.components)][posterior.draws["mode"] == 0]
        z = z[:, self.nodes] - z[:, self.nodes].mean(axis=0)
        variances, axes = np.linalg.eigh(np.einsum("sna,snb->nab", z, z) / len(z))
        radii = np.sqrt(-2 * np.log1p(-level) * np.maximum(variances, 0))
        # Many ellipses, or a deep pile of them, would hide the points.
        areas = radii.prod(axis=1)
        depth = areas.sum() / (areas.mean() + 2 * points.std(axis=0).prod() + 1e-300)
        fade = min(1.0, np.sqrt(AUTO_LABELS / len(points)), MOST_OVERLAP / (depth + 1e-300))
        ellipses = EllipseCollection(
            2 * radii[:, 0],
            2 * radii[:, 1],
            np.degrees(np.arctan2(axes[:, 1, 0], axes[:, 0, 0])),
            units="xy",
            offsets=points,
            offset_transform=ax.transData,
            facecolors=colours * [1, 1, 1, 0.12 * fade],
            edgecolors=colours * [1, 1, 1, 0.3 * fade],
            linewidths=0.5,
            zorder=2,
        )
        extent = np.sqrt(np.sum((axes * radii[:, None]) ** 2, axis=2))
        ax.add_collection(ellipses, autolim=False)
        ax.update_datalim(np.concatenate([points - extent, points + extent]))
        ax.margins(0.03)
        return ellipses
