"""What all figures share: axes, colours, literal text and the result."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Bbox

from lsmmn._data import Multiplex
from lsmmn._data.alignment import read_clusters
from lsmmn._data.labels import index_labels, locate
from lsmmn._validation.constraints import FRACTION, check

# Okabe and Ito's colours for colour-blind readers. Markers differ too, and extend the cycle.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>P"
GREY = "#888888"
KIND_NAMES = ("First kind", "Second kind")  # in the order of Multiplex.bipartite
MAX_LAYER_KEYS = 40  # layers that a legend lists
LEGEND_FONT_SIZES = (9, 7.5, 6)  # the first at which the legend takes at most...
LEGEND_SHARE = 0.45  # ...this share of the width of its axes
LEGEND_GAP = 0.08  # of that width, for the next subplot's labels, which reach into it


@dataclass(frozen=True)
class Display:
    """What a plotting function drew.

    Attributes
    ----------
    ax_ : Axes, or ndarray of Axes for a figure with several panels
    figure_ : Figure
    artists_ : dict
        The artists by role, such as ``"points"`` and ``"labels"``.
    """

    ax_: Any
    figure_: Any
    artists_: dict[str, Any] = field(repr=False)


def display(axes: Any, artists: dict[str, Any]) -> Display:
    """Return the result for one Axes, or for an array of them."""
    axes = np.ravel(axes)
    return Display(axes[0] if len(axes) == 1 else axes, axes[0].figure, artists)


def one_axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    return panels(ax, 1, 1, size)[0]


def panels(ax: Any, count: int, n_columns: int, size: tuple[float, float]) -> np.ndarray:
    """Return the caller's axes in a flat array, or new ones of the given size each."""
    if ax is not None:
        axes = np.ravel(np.array(ax, dtype=object))
        if len(axes) != count or not all(isinstance(each, Axes) for each in axes):
            raise ValueError(f"ax must be {count} matplotlib Axes, or None for a new figure.")
        return axes
    from matplotlib import pyplot

    n_columns = min(n_columns, count)
    n_rows = -(-count // n_columns)
    figure = pyplot.figure(figsize=(size[0] * n_columns, size[1] * n_rows), layout="constrained")
    axes = np.array([figure.add_subplot(n_rows, n_columns, index + 1) for index in range(count)])
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return axes


def choose(
    given: Any, among: Any, what: str, most: int = 0, instead: str = ""
) -> tuple[np.ndarray, list[Any]]:
    """Return the positions and the labels of what a figure is to show. None is all."""
    labels = list(index := index_labels(among, what))
    given = labels if given is None else [given] if isinstance(given, str) else given
    chosen = locate(given, index, what)
    if not 0 < len(chosen) <= (most or len(chosen)):
        raise ValueError(
            f"This figure holds from 1 to {most or len(labels):,} {what}, not {len(chosen):,}. "
            f"Name some, such as {labels[:2]}{instead and ', or use '}{instead}."
        )
    return chosen, [labels[x] for x in chosen]


def layer_colours(count: int) -> np.ndarray:
    """Return a colour for each layer: distinct ones for few, and a scale for many."""
    if count <= len(COLOURS):
        return to_rgba_array(COLOURS[:count])
    return colormaps["viridis"](np.linspace(0, 0.9, count))


def literal(label: Any) -> str:
    """Spell a label so that matplotlib reads no mathematics into it."""
    return str(label).replace("$", r"\$")


def label_ticks(axis: Any, labels: Sequence[Any], most: int = 60, **style: Any) -> None:
    """Name the positions 0, 1, ..., or every few of them if there are many."""
    step = -(-len(labels) // most) or 1
    axis.set_ticks(range(0, len(labels), step), [literal(x) for x in labels[::step]], **style)


def add_legend(ax: Axes, handles: Iterable[Any], names: Iterable[Any], **style: Any) -> Any:
    # Set afterwards, since matplotlib hides a label that starts with an underscore.
    handles = list(handles)
    legend = ax.legend(handles, [" "] * len(handles), **{"frameon": False} | style)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(literal(name))
    return legend


def top_legend(ax: Axes, handles: Iterable[Any], names: Iterable[Any]) -> Any:
    style = {"ncols": 6, "fontsize": 8, "handlelength": 1.5, "columnspacing": 0.8}
    return add_legend(ax, handles, names, loc="lower left", bbox_to_anchor=(0, 1), **style)


def lays_itself_out(ax: Axes) -> bool:
    """Tell whether the figure makes room for legends and labels by itself."""
    return isinstance(ax.figure.figure.get_layout_engine(), ConstrainedLayoutEngine)


def side_legend(ax: Axes, handles: Iterable[Any], names: Iterable[Any], title: str) -> Any:
    """Add a legend on the right that stays within the room that the axes had."""
    handles, names, room = list(handles), list(names), ax.get_window_extent()
    for size in LEGEND_FONT_SIZES:
        style: dict[str, Any] = {"title": literal(title), "fontsize": size, "title_fontsize": size}
        style |= {"loc": "upper left", "bbox_to_anchor": (1, 1), "handletextpad": 0.3}
        height = add_legend(ax, handles, names, **style).get_window_extent().height
        n_columns = int(np.ceil(height / room.height))
        legend = add_legend(ax, handles, names, ncols=n_columns, columnspacing=0.8, **style)
        share = (legend.get_window_extent().x1 - room.x1) / room.width
        if share <= LEGEND_SHARE:
            break
    else:  # it would leave no room for the figure, so it lies on top
        legend.set_loc("upper right")
        legend.set_frame_on(True)
        return legend
    if not lays_itself_out(ax):
        inches = (share + LEGEND_GAP) * room.width / ax.figure.dpi
        # A grid may place the axes. The room of an earlier legend is given back.
        earlier = getattr(ax.get_axes_locator(), "earlier", ax.get_axes_locator())
        locator: Any = partial(_narrowed, inches, earlier)
        locator.earlier = earlier
        locator.get_subplotspec = ax.get_subplotspec  # or tight_layout passes the axes over
        ax.set_axes_locator(locator)
    return legend


def _narrowed(inches: float, earlier: Any, ax: Axes, renderer: Any) -> Bbox:
    """Place axes at drawing time, so that the legend keeps its room after ``tight_layout``."""
    room = earlier(ax, renderer) if earlier else ax.get_position(original=True)
    left, bottom, width, height = room.bounds
    taken = inches * ax.figure.dpi / ax.figure.bbox.width
    return Bbox.from_bounds(left, bottom, max(width - taken, width / 4), height)


def node_values(given: Any, data: Multiplex, name: str = "clusters") -> list[Any]:
    """Return a value or None for each node, from clusters or the name of a node attribute."""
    if isinstance(given, str):
        if given not in data.node_attributes:
            raise ValueError(
                f"The nodes have no attribute {given!r}; they have {list(data.node_attributes)}."
            )
        given = data.node_attributes[given]
    return read_clusters(given, data._node_index, name)


def group_values(values: list[Any]) -> dict[Hashable, np.ndarray]:
    """Return the nodes that have each value. Those with none, or with -1, come last under None."""
    groups: dict[Hashable, list[int]] = {}
    for node, label in enumerate(values):
        groups.setdefault(None if label == -1 else label, []).append(node)

    def rank(label: Any) -> tuple[bool, Any, str]:
        return label is None, label if isinstance(label, Real) else 0, str(label)

    return {label: np.array(groups[label]) for label in sorted(groups, key=rank)}


def interval(draws: np.ndarray, level: float) -> np.ndarray:
    """Return the ends of the central interval of draws shaped (draw, ...)."""
    check("level", level, FRACTION)
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
