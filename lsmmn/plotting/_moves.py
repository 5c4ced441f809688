"""How nodes move between layers or waves, where each layer has positions of its own."""

from collections.abc import Hashable, Iterable
from itertools import cycle
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from scipy.spatial.distance import pdist
from sklearn.utils import check_scalar

from lsmmn._advice import warn_of_withheld
from lsmmn._data.labels import locate
from lsmmn._estimator import fit_with_map
from lsmmn._posterior.trajectories import chance_of_no_move, has_trajectories, trajectory_draws
from lsmmn.plotting._canvas import (
    COLOURS,
    GREY,
    MARKERS,
    MAX_LAYER_KEYS,
    Display,
    label_ticks,
    layer_colours,
    literal,
    side_legend,
)
from lsmmn.plotting._maps import MAX_LABELS, MapView
from lsmmn.plotting._nodes import NodeStyle

AUTO_NODES = 40  # with more, the lines of neighbours cannot be told apart
PALE = "#D0D0D0"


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
    chosen = locate(data.layers if layers is None else layers, data._layer_index, "layers")
    if len(chosen) == 0:
        raise ValueError("layers is empty. Name a layer, or leave layers out.")
    style = NodeStyle(data, None, None, None)
    view = MapView(model, style, False, components)
    offsets = posterior.mean("layer_offset")[chosen]
    steps = offsets[..., :1] * [1, 0] if view.on_a_line else offsets[..., list(components)]
    present = (data._dyads.sends | data._dyads.receives)[chosen]
    if nodes is None and len(data.nodes) <= AUTO_NODES:
        nodes = True
    elif nodes is None:
        moved = np.sum(steps**2 * present[..., None], axis=(0, 2))
        nodes = [data.nodes[row] for row in view.landmarks(moved)]

    def draw(part: MapView, panel: Axes) -> dict[str, Any]:
        followed, own, keys = _follow(part), steps[:, part.nodes], []
        along_lines = (
            part.points[followed] + share * step[followed] for step in own for share in (0.5, 1)
        )
        artists = part.draw_nodes(panel, avoid=along_lines)
        artists.update(moves=[], ends=[])
        for index, colour in enumerate(layer_colours(len(chosen))):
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
            artists["legend"] = side_legend(panel, keys, [data.layers[k] for k in chosen], "Layer")
        return artists

    return MapView(model, style, nodes, components).by_group(groups, ax, draw)


def _follow(view: MapView) -> np.ndarray:
    """Return the named nodes, and make the others pale."""
    followed = np.array(list(view.names), dtype=int)
    view.style.colours[:] = to_rgba_array(PALE)
    view.style.colours[followed] = to_rgba_array(GREY)
    return followed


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
    data, posterior = fit_with_map(model)
    if not (waves := posterior.model.waves) or not has_trajectories(posterior):
        raise ValueError(
            "The nodes of this model do not move in time. Fit data.with_waves() with "
            "layer_positions=True."
        )
    check_scalar(n_nodes, "n_nodes", Integral, min_val=1, max_val=MAX_LABELS)
    z, title, dashes = trajectory_draws(posterior), "", "-"
    paths, present = z.mean(axis=0), np.zeros(z.shape[1:3], dtype=bool)
    np.logical_or.at(present, waves.wave, data._dyads.sends | data._dyads.receives)
    if nodes is None:
        warn_of_withheld(fit_with_map(model))
        clear = np.empty(0, int)
        if posterior.method != "vi":  # whose sds are too small to tell that a move is clear
            chance = chance_of_no_move(z[..., : posterior.n_components], present)
            clear = np.flatnonzero(chance < 0.05)
            title = f"Nodes that clearly moved: {len(clear):,} of {len(data.nodes):,}"
        rows, dashes = (clear, "-") if len(clear) else (np.flatnonzero(present.any(axis=0)), ":")
        reach = np.array([pdist(paths[present[:, x], x]).max(initial=0) for x in rows])
        nodes = [data.nodes[node] for node in rows[np.argsort(-reach)[:n_nodes]]]
    view = MapView(model, NodeStyle(data, None, None, None), nodes, components)
    names, colours = data.waves or (), cycle(COLOURS)

    def draw(part: MapView, panel: Axes) -> dict[str, Any]:
        lines, along = {}, []
        for row in _follow(part).tolist():
            node, colour = part.nodes[row], next(colours)
            seen = np.flatnonzero(present[:, node] | ~present[:, node].any())
            if part.on_a_line:  # time takes the other axis
                path = np.column_stack([paths[seen, node, 0], seen])
            else:
                path = paths[seen, node][:, list(components)]
            (lines[data.nodes[node]],) = panel.plot(
                *path.T, f".{dashes}", color=colour, ms=5, zorder=3.4
            )
            panel.plot(*path[0], "o", mfc="white", mec=colour, zorder=3.5)
            arrow = {"arrowstyle": "-|>", "color": colour, "shrinkB": 0, "mutation_scale": 14}
            panel.annotate("", tuple(path[-1]), tuple(path[-2:][0]), arrowprops=arrow, zorder=3.6)
            part.points[row], part.style.colours[row] = path[-1], to_rgba_array(colour)
            along += [path, (path[1:] + path[:-1]) / 2]
        if part.on_a_line:
            part.points[np.setdiff1d(np.arange(len(part.points)), list(part.names)), 1] = -1
            label_ticks(panel.yaxis, names)
            part.on_a_line, part.titles = False, [part.titles[0], "Wave"]
            artists = part.draw_nodes(panel, avoid=along)
            panel.set_aspect("auto")
        else:
            artists = part.draw_nodes(panel, avoid=along)
        return artists | {"paths": lines}

    view.points = view.points.copy()
    display = view.by_group(groups, ax, draw)
    span = f"From {literal(names[0])} (ring) to {literal(names[-1])} (arrow)"
    heading = "\n".join(filter(None, [span, title]))
    (display.ax_.set_title if data.groups is None else display.figure_.suptitle)(heading)
    return display
