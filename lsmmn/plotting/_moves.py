"""How nodes move between layers, where each layer has positions of its own."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from lsmmn._data.labels import locate
from lsmmn._estimator import fit_with_map
from lsmmn.plotting._canvas import (
    GREY,
    MARKERS,
    MAX_LAYER_KEYS,
    Display,
    layer_colours,
    one_axes,
    side_legend,
)
from lsmmn.plotting._maps import MAP_SIZE, MapView
from lsmmn.plotting._nodes import NodeStyle

AUTO_NODES = 40  # with more, the lines of neighbours cannot be told apart
PALE = "#D0D0D0"


def plot_layer_positions(
    model: Any,
    layers: Iterable[Hashable] | None = None,
    *,
    nodes: Any = None,
    components: tuple[int, int] = (0, 1),
    ax: Axes | None = None,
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
    components, ax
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
    view = MapView(model, style, nodes, components)
    followed = np.array(list(view.names), dtype=int)
    style.colours[:] = to_rgba_array(PALE)
    style.colours[followed] = to_rgba_array(GREY)

    ax = one_axes(ax, MAP_SIZE)
    along_lines = (
        view.points[followed] + share * step[followed] for step in steps for share in (0.5, 1)
    )
    artists: dict[str, Any] = view.draw_nodes(ax, avoid=along_lines) | {"moves": [], "ends": []}
    keys = []
    for index, colour in enumerate(layer_colours(len(chosen))):
        rows, marker = followed[present[index, followed]], MARKERS[index % len(MARKERS)]
        starts, ends = view.points[rows], view.points[rows] + steps[index, rows]
        lines = LineCollection(list(np.stack([starts, ends], 1)), colors=[colour], lw=1, zorder=2.7)
        artists["moves"].append(ax.add_collection(lines))
        x, y = ends.T
        artists["ends"].append(ax.scatter(x, y, s=12, marker=marker, color=colour, zorder=3.5))
        keys.append(Line2D([], [], color=colour, lw=1, marker=marker, markersize=4))
    if len(chosen) <= MAX_LAYER_KEYS:
        artists["legend"] = side_legend(ax, keys, [data.layers[k] for k in chosen], "Layer")
    return Display(ax, ax.figure, artists)
