"""How nodes look on a map: their colours, markers, sizes and labels, and the legend."""

from collections.abc import Hashable
from copy import copy
from itertools import product
from numbers import Real
from typing import Any, Self

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from lsmmn._data import Multiplex
from lsmmn.plotting import _canvas as canvas
from lsmmn.plotting._canvas import COLOURS, GREY, KIND_NAMES, MARKERS, literal

N_STYLES = len(COLOURS) * len(MARKERS)  # groups that look different
MAX_KEYS = 20  # groups that a legend lists
# Paul Tol's muted and light colours, for more groups than the first palette has colours.
MORE_COLOURS = (
    *("#332288", "#DDCC77", "#882255", "#999933", "#44BB99", "#FFAABB", "#663333"),
    *("#AA4499", "#BBCC33", "#99DDFF", "#225522", "#EE3377", "#9988DD"),
)
CROWD = 5_000  # from here on points lose their outlines, and are rasterised
AREA = 26.0  # of a marker in square points, unless the map is crowded
SIZE_AREAS = (6.0, 150.0)  # for the least and the greatest `size`
CROWD_SIZE_AREAS = (1.5, 50.0)
LABEL_ROOM = 0.55  # inches under the axes, for their ticks and label

MAX_AVOIDED = 1_000  # among more points, a label must lie on some
# Lengths in points. A label tries each gap from its marker at each angle, and from LEADER_FROM on
# it gets a line to the marker.
MARKER_RADIUS = 3.5
PADDING = 1.2
GAPS = np.array([0, 3, 7, 12, 18, 26, 36, 48, 62, 80])
LEADER_FROM = 3
ANGLES = np.arange(24) * np.pi / 12


class NodeStyle:
    """Colour follows ``color``, else ``clusters``. Markers follow kinds, else clusters or color."""

    def __init__(
        self, data: Multiplex, clusters: Any = None, color: Any = None, size: Any = None
    ) -> None:
        n = len(data.nodes)
        self.colours: Any = to_rgba_array(COLOURS[0]).repeat(n, axis=0)
        self.markers, self.groups = np.zeros(n, dtype=int), np.zeros(n, dtype=int)
        self.areas = np.full(n, np.clip(8_000 / n, 2.5, AREA))
        self.sized = size is not None  # then areas must stay those of the legend
        self.colour_scale: tuple[ScalarMappable, str] | None = None
        self.sections: list[tuple[str, dict[Any, Line2D]]] = []  # of the legend

        kinds = data._dyads.kinds
        if clusters is not None and color is not None:
            if kinds is not None:
                raise ValueError(
                    "Markers show the two kinds of node, so pass only one of clusters and color."
                )
            self._mark(clusters, data)
        if color is not None:
            values = canvas.node_values(color, data, "color")
            self._colour(values, _title(color, ""), mark=clusters is None and kinds is None)
        elif clusters is not None:
            values = canvas.node_values(clusters, data)
            self._colour(values, _title(clusters, "Cluster"), mark=kinds is None)
        if kinds is not None:
            self.markers, coloured = kinds.astype(int), clusters is not None or color is not None
            if not coloured:
                self.colours = to_rgba_array(COLOURS)[self.markers]
            colours = [GREY] * 2 if coloured else COLOURS
            keys = {name: _key(kind, colours[kind]) for kind, name in enumerate(KIND_NAMES)}
            self.sections.append(("Node", keys))
        if size is not None:
            self._size(canvas.node_values(size, data, "size"), _title(size, "Size"))

    def _mark(self, clusters: Any, data: Multiplex) -> None:
        groups = canvas.group_values(canvas.node_values(clusters, data))
        if len(groups) > len(MARKERS):
            raise ValueError(
                f"Beside color, clusters are shown by {len(MARKERS)} markers, too few for "
                f"{len(groups):,} clusters. Leave one of the two out."
            )
        for index, nodes in enumerate(groups.values()):
            self.markers[nodes] = index
        keys = {label: _key(index, GREY) for index, label in enumerate(groups)}
        self.sections.append((_title(clusters, "Cluster"), keys))

    def _colour(self, values: list[Any], title: str, mark: bool) -> None:
        if _are_amounts({value for value in values if value is not None}):
            amounts = np.ma.masked_invalid(np.array(values, dtype=float))
            scale = ScalarMappable(Normalize(amounts.min(), amounts.max()), "viridis")
            self.colours, self.colour_scale = scale.to_rgba(amounts), (scale, title)
            self.colours[np.ma.getmaskarray(amounts)] = to_rgba_array(GREY)
            return
        groups, keys = canvas.group_values(values), {}
        palette = COLOURS + MORE_COLOURS * (len(groups) - (None in groups) > len(COLOURS))
        for index, (label, nodes) in enumerate(groups.items()):
            colour = GREY if label is None else palette[index % len(palette)]
            self.colours[nodes], self.groups[nodes] = to_rgba_array(colour), index % N_STYLES
            if mark:
                self.markers[nodes] = index % len(MARKERS)
            if len(groups) <= MAX_KEYS:
                keys[label] = _key(index * mark, colour)
        if keys:
            self.sections.append((title, keys))

    def _size(self, values: list[Any], title: str) -> None:
        if wrong := [value for value in values if not isinstance(value, Real | None)]:
            raise ValueError(f"size must be numbers, but holds {wrong[0]!r}. Pass it as color.")
        amounts = np.array(values, dtype=float)
        known = amounts[np.isfinite(amounts)]
        if len(known) == 0:
            raise ValueError("size has no finite value for any node.")
        ends = [known.min(), known.max()]
        areas = SIZE_AREAS if self.areas[0] == AREA else CROWD_SIZE_AREAS

        def area(amount: Any) -> np.ndarray:
            return np.interp(np.nan_to_num(amount, nan=ends[0]), ends, areas)

        self.areas = area(amounts)
        shown = np.linspace(known.min(), known.max(), 3)
        shown = shown.round() if np.all(known == known.round()) else shown
        keys = {f"{x:.4g}": _key(0, GREY, float(area(x))) for x in shown}
        self.sections.append((title, keys))

    def of(self, nodes: np.ndarray) -> Self:
        """Return the style of some nodes."""
        part = copy(self)
        for name in ("colours", "markers", "groups", "areas"):
            setattr(part, name, getattr(self, name)[nodes])
        return part

    def draw(
        self, ax: Axes, points: np.ndarray, hollow: np.ndarray | None, scale: float
    ) -> list[Any]:
        """Draw the nodes, with one collection for each group and marker."""
        faces = self.colours if hollow is None else np.where(hollow[:, None], 1.0, self.colours)
        collections = []
        for group, marker in product(np.unique(self.groups), np.unique(self.markers)):
            nodes = np.flatnonzero((self.groups == group) & (self.markers == marker))
            if len(nodes):
                scatter = ax.scatter(
                    points[nodes, 0],
                    points[nodes, 1],
                    s=self.areas[nodes] * (1.0 if self.sized else scale),
                    marker=MARKERS[marker],
                    facecolors=faces[nodes],
                    edgecolors=self.colours[nodes],
                    linewidths=0.8 * (len(points) < CROWD),
                    zorder=3,
                    rasterized=len(points) > CROWD,
                )
                collections.append(scatter)
        return collections

    def explain(self, ax: Axes, all_axes: list[Axes]) -> dict[str, Any]:
        """Add any colour bar for all the axes, and any legend beside ``ax``."""
        artists: dict[str, Any] = {}
        if self.colour_scale is not None:
            place: dict[str, Any] = {"location": "bottom" if self.sections else "right"}
            if self.sections and not canvas.lays_itself_out(ax):
                place["pad"] = min(0.4, LABEL_ROOM * ax.figure.dpi / ax.get_window_extent().height)
            artists["colorbar"] = ax.figure.colorbar(
                self.colour_scale[0],
                ax=all_axes if len(all_axes) > 1 else ax,
                label=literal(self.colour_scale[1]),
                shrink=0.6,
                aspect=30,
                **place,
            )
        if self.sections:
            titled = len(self.sections) == 1
            rows: list[tuple[Any, Line2D]] = []
            for title, keys in self.sections:
                rows += [] if titled or not title else [(title, Line2D([], [], linestyle=""))]
                rows += [("none" if name is None else name, key) for name, key in keys.items()]
            names, handles = zip(*rows, strict=True)
            title = self.sections[0][0] if titled else ""
            artists["legend"] = legend = canvas.side_legend(ax, handles, names, title)
            for text, handle in zip(legend.get_texts(), handles, strict=True):
                text.set_fontweight("bold" if handle.get_marker() == "None" else "normal")
        return artists


def _title(given: Any, default: str) -> str:
    name = given if isinstance(given, str) else getattr(given, "name", None)
    return default if name is None else str(name)


def _key(marker: int, colour: str, area: float = AREA) -> Line2D:
    shape = MARKERS[marker % len(MARKERS)]
    return Line2D([], [], linestyle="", marker=shape, color=colour, markersize=np.sqrt(area))


def _are_amounts(distinct: set[Hashable]) -> bool:
    """Tell ages or incomes from clusters, which are few, or numbered in turn from -1, 0 or 1."""
    if len(distinct) <= len(COLOURS) or not all(isinstance(x, Real) for x in distinct):
        return False
    numbered = any(distinct == set(range(first, first + len(distinct))) for first in (-1, 0, 1))
    return not numbered or len(distinct) > N_STYLES


class PointLabels(Artist):
    """Lays its texts out at drawing time, so they suit the figure's final size and zoom."""

    zorder = -1

    def __init__(
        self, ax: Axes, points: np.ndarray, names: dict[int, Any], size: float, areas: np.ndarray
    ) -> None:
        """``points`` are the nodes, with markers of these ``areas``, and any others to avoid."""
        super().__init__()
        self.ax, self.points, self.owners = ax, points, np.array(list(names), dtype=int)
        self.radii = np.maximum(np.sqrt(areas[self.owners]) / 2 + 1, MARKER_RADIUS)
        halo = [withStroke(linewidth=2 if len(points) <= MAX_AVOIDED else 3.5, foreground="white")]
        self.texts = [
            ax.annotate(
                literal(name),
                tuple(points[node]),
                (0, 0),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=size,
                path_effects=halo,
                zorder=5,
                in_layout=False,
            )
            for node, name in names.items()
        ]
        self.leaders = LineCollection([], colors=GREY, linewidths=0.5, zorder=2.5)
        ax.add_collection(self.leaders, autolim=False)
        self.set_in_layout(False)
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        unit = renderer.points_to_pixels(1.0)
        points = self.ax.transData.transform(self.points) / unit
        half = np.array([text.get_window_extent(renderer).size for text in self.texts]) / unit / 2
        frame = self.ax.bbox.get_points() / unit
        offsets, reaches = _arrange(
            points, self.owners, self.radii, half.reshape(-1, 2) + PADDING, frame
        )
        for text, offset in zip(self.texts, offsets, strict=True):
            text.xyann = tuple(offset)
        far = np.hypot(*reaches.T) > self.radii + LEADER_FROM + 0.1
        starts = points[self.owners[far]]
        to_data = self.ax.transData.inverted().transform
        ends = zip(starts * unit, (starts + reaches[far]) * unit, strict=True)
        self.leaders.set_segments([to_data(pair) for pair in ends])


def _arrange(
    points: np.ndarray, owners: np.ndarray, radii: np.ndarray, half: np.ndarray, frame: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets of each label's centre and of its near edge. Crowded ones go first."""
    rays = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
    outwards = np.tile(rays / np.abs(rays).max(axis=1, keepdims=True), (len(GAPS), 1))
    markers = points if len(points) <= MAX_AVOIDED else points[owners]
    anchors = points[owners]
    crowding = np.sum(np.abs(anchors[:, None] - anchors).max(axis=2) < 30, axis=1)
    centres, reaches = np.full((len(owners), 2), 1e9), np.zeros((len(owners), 2))
    for label in np.tile(np.argsort(-crowding, kind="stable"), 2):
        centres[label] = 1e9
        reach = ((radii[label] + GAPS)[:, None, None] * rays).reshape(-1, 2)
        places = anchors[label] + reach + outwards * half[label]
        to_markers = np.abs(places[:, None] - markers) - half[label]
        clash = _overlap(np.abs(places[:, None] - centres) - half[label] - half)
        clash += 0.3 * _overlap(to_markers - MARKER_RADIUS + 0.5)
        outside = np.maximum(frame[0] + half[label] - places, places + half[label] - frame[1])
        # Without a leader, a label must not be as near to another point as to its own.
        rivals = np.sum(np.hypot(*np.maximum(to_markers, 0).T) < MARKER_RADIUS + 3.5, axis=0)
        cost = np.hypot(*reach.T) + 50 * clash + 20 * np.maximum(outside, 0).sum(axis=1)
        cost += 8 * np.maximum(rivals - 1, 0) + np.abs(outwards).min(axis=1)
        best = cost.argmin()
        centres[label], reaches[label] = places[best], reach[best]
    return centres - anchors, reaches


def _overlap(gaps: np.ndarray) -> np.ndarray:
    """Penalise each place by the boxes that it meets. ``gaps`` is (places, boxes, 2)."""
    area = np.prod(np.maximum(-gaps, 0), axis=2)
    return np.sum(area + 4 * (area > 0), axis=1)
