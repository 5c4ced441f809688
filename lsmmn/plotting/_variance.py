"""How much of the map each latent axis holds."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from lsmmn._estimator import fit_with_map
from lsmmn.plotting._canvas import COLOURS, GREY, Display, add_legend, one_axes

MAX_WRITTEN = 12  # bars that have room for their figures


def plot_explained_variance(model: Any, *, ax: Axes | None = None) -> Display:
    """Draw each axis's share of the variance of the positions.

    Axes that were sampled, but that ``embedding_`` leaves out, are grey.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Display
        With ``"bars"``, and any ``"legend"``.
    """
    fit_with_map(model)
    shares = model.explained_variance_ratio_
    numbers = np.arange(1, len(shares) + 1)
    ax = one_axes(ax, (5.5, 3.8))
    bars = ax.bar(numbers, shares, color=np.where(numbers <= model.n_components_, COLOURS[0], GREY))
    artists: dict[str, Any] = {"bars": bars}
    if len(shares) <= MAX_WRITTEN:
        ax.bar_label(bars, fmt="{:.0%}", fontsize=9, padding=2)
    if model.n_components_ < len(shares):
        keys = [bars[0], bars[-1]]
        artists["legend"] = add_legend(ax, keys, ["Kept", "Left out"], loc="upper right")
    ax.set(xlabel="Latent axis", ylabel="Share of the variance", xlim=(0.4, len(shares) + 0.6))
    ax.xaxis.set_major_locator(MaxNLocator(MAX_WRITTEN, integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.margins(y=0.12)
    return Display(ax, ax.figure, artists)
