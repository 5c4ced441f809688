"""The results of :mod:`lsmmn.metrics`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lsmmn._data.ingest.frames import is_frame
from lsmmn._data.labels import index_labels, locate
from lsmmn.metrics import PredictiveCheck
from lsmmn.plotting._canvas import COLOURS, GREY, Display, add_legend, label_ticks, one_axes, panels

TITLES = {
    "in_degree_sd": "Spread of in-degrees",
    "out_degree_sd": "Spread of out-degrees",
    "value_sd": "Spread of values",
    "log_amount_sd": "Spread of log amounts",
    "strength_sd": "Spread of strengths",
}
WIDE_RANGE = 1e3  # layers whose values differ by more would not be legible on one linear axis
BAND = "#BBBBBB"


def plot_neighbor_overlap(overlap: Any, *, ax: Axes | None = None) -> Display:
    """Draw the mean overlap of neighbours and the nodes' quartiles, beside what chance gives.

    Parameters
    ----------
    overlap : DataFrame
        The result of :func:`lsmmn.metrics.neighbor_overlap`.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Display
        With ``"mean"``, ``"quartiles"`` and ``"chance"``.
    """
    if not is_frame(overlap):
        raise TypeError(
            "overlap must be the DataFrame that lsmmn.metrics.neighbor_overlap returns."
        )
    overlap = overlap.sort_index(axis=1)
    sizes, shares = np.asarray(overlap.columns), overlap.to_numpy()
    ax = one_axes(ax, (6, 4))
    chance = overlap.attrs.get("chance") or 1 / (len(shares) - 1)
    low, high = np.quantile(shares, [0.25, 0.75], axis=0)
    artists = {
        "mean": ax.plot(sizes, shares.mean(axis=0), "o-", color=COLOURS[0])[0],
        "quartiles": ax.vlines(sizes, low, high, colors=COLOURS[0], alpha=0.25, linewidths=7),
        "chance": ax.plot(sizes, sizes * chance, "--", color=GREY)[0],
    }
    names = ["Mean", "Middle half of nodes", "Chance"]
    add_legend(ax, artists.values(), names, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    ax.set(xlabel="Number of neighbours", ylabel="Share in common", ylim=(0, 1.02))
    if len(sizes) <= 12:
        ax.set_xticks(sizes)
    return Display(ax, ax.figure, artists)


def plot_predictive_check(
    check: PredictiveCheck, statistics: str | Iterable[str] | None = None, *, ax: Any = None
) -> Display:
    """Draw each layer's observed statistics against the intervals of the replicates.

    Parameters
    ----------
    check : PredictiveCheck
        The result of :func:`lsmmn.metrics.predictive_check`.
    statistics : str or list of str, optional
        A panel for each. By default all.
    ax : Axes or list of Axes, optional
        One for each panel.

    Returns
    -------
    Display
        With a list of ``"intervals"``, of ``"observed"`` and of ``"flagged"`` points.
    """
    if not isinstance(check, PredictiveCheck):
        raise TypeError("check must be the result of lsmmn.metrics.predictive_check.")
    known = index_labels(check.table["statistic"].unique(), "statistics")
    names: list[Any] = [statistics] if isinstance(statistics, str) else list(statistics or known)
    locate(names, known, "checked statistics")
    height = np.clip(1.4 + 0.17 * check.table["layer"].nunique(), 2.2, 9)
    axes = panels(ax, len(names), 4, (3.1, height))
    artists: dict[str, Any] = {"intervals": [], "observed": [], "flagged": []}
    for panel, name in zip(axes, names, strict=True):
        rows = check.table[check.table["statistic"] == name]
        y, flagged, observed = np.arange(len(rows)), rows["flagged"], rows["observed"]
        artists["intervals"].append(panel.hlines(y, rows["low"], rows["high"], BAND, lw=5))
        artists["observed"] += panel.plot(observed[~flagged], y[~flagged], "o", c=COLOURS[0], ms=4)
        artists["flagged"] += panel.plot(observed[flagged], y[flagged], "X", c=COLOURS[1], ms=6)
        label_ticks(panel.yaxis, list(rows["layer"]), fontsize=8)
        panel.set_ylim(len(rows) - 0.4, -0.6)
        panel.set_xlabel(TITLES.get(name, name.replace("_", " ").capitalize()))
        spread = rows[["low", "high", "observed"]].to_numpy()
        if spread.min() > 0 and spread.max() > WIDE_RANGE * spread.min():
            panel.set_xscale("log")
        else:
            panel.locator_params(axis="x", nbins=4)
    keys = [Line2D([], [], color=BAND, lw=5), artists["observed"][0], artists["flagged"][0]]
    style = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3, "fontsize": 8}
    names = ["Replicates", "Observed", "Flagged"]
    add_legend(axes[0], keys, names, handlelength=1, columnspacing=0.8, handletextpad=0.5, **style)
    return Display(axes[0] if len(axes) == 1 else axes, axes[0].figure, artists)
