"""Labels for points that keep clear of each other and of the points."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from lsmmn.plotting._canvas import GREY, literal

MAX_AVOIDED = 1_000  # among more points, a label must lie on some
# In points.
MARKER_RADIUS = 3.5
PADDING = 1.2
GAPS = np.array([0, 3, 7, 12, 18, 26, 36, 48, 62, 80])
LEADER_FROM = 3
ANGLES = np.arange(24) * np.pi / 12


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
