"""Coefficients and node effects with their intervals, and the chains that drew them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from lsmmn._advice import warn_of_withheld
from lsmmn._effects import effect_entries, effect_rows
from lsmmn._estimator import fit_of
from lsmmn._model.blocks import Series
from lsmmn._posterior import Fit
from lsmmn._posterior.summary import Entry, Rows, named_entries
from lsmmn._prediction.matching import locate_layer
from lsmmn._validation.constraints import check, integer
from lsmmn.plotting import _canvas as canvas
from lsmmn.plotting._canvas import COLOURS, GREY, MAX_LAYER_KEYS, Display, literal

TITLES = {
    "alpha": r"Intercept $\alpha$",
    "beta": r"Weight on distance $\beta$",
    "lambda": r"Covariate coefficient $\lambda$",
    "shared_lambda": r"Shared covariate coefficient $\lambda$",
    "rho": r"Reciprocity $\rho$",
    "gamma": r"Weight on the pair's effect $\gamma$",
    "dyadic_correlation": "Correlation of a pair's two effects",
    "delta": r"Spread around the shared map $\delta$",
    "sigma_sender": "Spread of the sender effects",
    "sigma_receiver": "Spread of the receiver effects",
    "sender_loading": "Loading on the senders' trait",
    "receiver_loading": "Loading on the receivers' trait",
    "memory": "Memory",
    "dispersion": "Dispersion",
    "threshold": r"Threshold $\theta$ of each level",
    "amount_intercept": "Intercept of the log amount",
    "amount_slope": "Slope of the log amount",
    "amount_sd": "Spread of the log amount",
    "residual_sd": "Spread of the residuals",
}
NO_EFFECT_AT_ZERO = ("beta", "lambda", "shared_lambda", "rho", "gamma", "amount_slope", "memory")
SERIES_ROWS, MAX_WAVE_TICKS = 11, 12


def plot_coefficients(
    model: Any,
    names: str | Iterable[str] | None = None,
    *,
    level: float = 0.95,
    ax: Any = None,
) -> Display:
    """Draw coefficients by layer, with credible intervals. A fixed one is hollow.

    In waves, the intercepts are drawn against time, with a line and a band for each relation.
    With ``memory``, the first wave is left out. So is any mean or interval that the summary
    withholds.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model.
    names : str or list of str, optional
        A panel for each, named as before the brackets in the summary: "alpha", "beta", "lambda",
        "rho", "dispersion" and so on. By default all that have one value for each layer, or as
        many as ``ax`` holds. A single ``ax`` gets "beta" if the model has it.
    level : float, default=0.95
        The posterior mass inside each interval.
    ax : Axes or list of Axes, optional
        One for each panel.

    Returns
    -------
    Display
        With a list of ``"points"`` and of ``"intervals"``.
    """
    fit = fit_of(model)
    table, blocks = fit.posterior.model.table, defaultdict[str, dict[str, Entry]](dict)
    for row, (block, place) in named_entries(fit).items():
        blocks[block][row[len(block) + 1 : -1]] = block, place  # by what stands in its brackets
    if names is None:
        names = [name for name in blocks if tuple(table[name].axes) == ("layer",)]
        if ax is not None:
            names = names[: max(np.size(ax), 2)][-np.size(ax) :]
    _, names = canvas.choose(names, blocks, "coefficients")
    in_time = {name: isinstance(table[name].prior, Series) for name in names}
    height = _height(max(SERIES_ROWS if in_time[x] else len(blocks[x]) for x in names))
    n_columns = 2 if len(names) == 4 else 3
    axes = canvas.panels(ax, len(names), n_columns, (4, height))
    artists: dict[str, Any] = {"points": [], "intervals": []}
    n_withheld = 0
    for panel, name in zip(axes, names, strict=True):
        rows = Rows.of(fit.posterior, blocks[name].values())
        n_withheld += np.sum(~rows.has_interval)
        if in_time[name]:
            drawn = _draw_series(panel, fit, rows, level)
            panel.set_ylabel(TITLES[name])
        else:
            drawn = _draw_rows(panel, rows, list(blocks[name]), level, name in NO_EFFECT_AT_ZERO)
            panel.set_xlabel(TITLES.get(name, literal(name)))
        for role, artist in drawn.items():
            artists[role].append(artist)
    warn_of_withheld(fit, n_withheld)
    return canvas.display(axes, artists)


def _draw_series(ax: Axes, fit: Fit, rows: Rows, level: float) -> dict[str, Any]:
    data, waves = fit.data, fit.posterior.model.waves
    assert waves is not None
    apart = getattr(fit.posterior.model.table["alpha"].prior, "apart", None)
    low, high = np.where(rows.has_interval, canvas.interval(rows.draws.T, level), np.nan)
    lines, bands = [], []
    for layers, colour in zip(waves.chains, canvas.layer_colours(waves.n_relations), strict=True):
        if apart is not None and not apart[layers].all():  # its intercept is on another scale
            layers = layers[~apart[layers]]
        time = waves.time[layers]
        lines += ax.plot(time, rows.mean[layers], "o-", color=colour, ms=3.5)
        bands.append(ax.fill_between(time, low[layers], high[layers], fc=colour, alpha=0.2))
    step = -(-len(data.waves or ()) // MAX_WAVE_TICKS)
    names = [literal(x).removesuffix(" 00:00:00") for x in (data.waves or ())[::step]]
    slanted: Any = {"rotation": 45, "ha": "right"} if len("".join(names)) > 25 else {}
    ax.set_xticks(np.unique(waves.time)[::step], names, fontsize=9, **slanted)
    ax.set_xlabel("Wave")
    if 1 < waves.n_relations <= MAX_LAYER_KEYS:
        canvas.add_legend(ax, lines, data.relations or (), fontsize=8)
    return {"points": lines, "intervals": bands}


def plot_effects(
    model: Any,
    *,
    by: str | None = None,
    level: float = 0.95,
    ratio: bool = False,
    ax: Axes | None = None,
) -> Display:
    """Draw the rows of :meth:`lsmmn.LatentSpaceMultiplex.effects` as a forest plot.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model.
    by : {None, "group"}, default=None
        "group" draws each group's effect of a covariate, and below those the pooled one.
    level : float, default=0.95
        The posterior mass inside each interval.
    ratio : bool, default=False
        Mark the axis with ratios, and not with their logarithms.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Display
        With ``"points"`` and ``"intervals"``.
    """
    fit = fit_of(model)
    effects = effect_entries(fit, by, with_pooled=True)
    if not effects:
        raise ValueError("The model has no effects. Add covariates, reciprocity or memory.")
    rows = effect_rows(fit, effects)
    ax = canvas.one_axes(ax, (6, _height(len(effects))))
    names = [f"{name}: {group}" for name, group in effects] if by else list(effects)
    artists = _draw_rows(ax, rows, names, level)
    if by:
        sizes = [22 if block == "group_lambda" else 70 for block, _ in effects.values()]
        artists["points"].set_sizes(sizes)
    if ratio:
        low, high = np.clip(ax.get_xlim(), -50, 50)
        fine = high - low < 1.5
        locator = MaxNLocator(5) if fine else LogLocator(subs=(1, 2, 5) if high - low < 7 else (1,))
        ticks = np.array(locator.tick_values(np.exp(low), np.exp(high)))
        ticks = ticks[(np.exp(low) <= ticks) & (ticks <= np.exp(high))]
        ax.set_xticks(np.log(ticks), [f"{tick:g}" for tick in ticks])
    with_interval = f", with a {100 * level:g}% interval" if rows.has_interval.any() else ""
    ax.set_xlabel(("Ratio" if ratio else "Effect") + with_interval)
    return canvas.display(ax, artists)


def plot_node_effects(
    model: Any,
    side: str = "receiver",
    layer: Hashable = None,
    *,
    max_nodes: int = 60,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Display:
    """Draw the nodes' sender or receiver effects in order, with credible intervals.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model.
    side : {"receiver", "sender"}, default="receiver"
        In an undirected layer both are the sender effect.
    layer : label, optional
        Needed for effects per layer. Nodes that are not observed in that role are left out.
    max_nodes : int, default=60
        Of more nodes, only the highest and the lowest are shown.
    level : float, default=0.95
        The posterior mass inside each interval.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Display
        With ``"points"`` and ``"intervals"``.
    """
    data, posterior = fit = fit_of(model)
    check("max_nodes", max_nodes, integer(2))
    check("side", side, "sender", "receiver")
    if not data.directed[slice(None) if layer is None else locate_layer(data, layer)].any():
        side = "sender"
    if side not in posterior.draws:
        raise ValueError(f"The model has no {side} effects. Fit it with {side}='shared'.")
    means, title = posterior.mean(side), ""
    in_layer: tuple[int, ...] = ()
    role = data._dyads.sends if side == "sender" else data._dyads.receives
    nodes = np.flatnonzero(role.any(axis=0))
    if means.ndim == 2:
        k = locate_layer(data, layer)
        nodes = np.flatnonzero(role[k])
        in_layer, title = (k,), literal(data.layers[k])
    nodes = nodes[np.argsort(-means[*in_layer, nodes])]
    if len(nodes) > max_nodes:
        title += f"\nThe {max_nodes} most extreme of {len(nodes):,} nodes"
        nodes = np.append(nodes[: (max_nodes + 1) // 2], nodes[-(max_nodes // 2) :])
    rows = Rows.of(posterior, [(side, (*in_layer, node)) for node in nodes])
    warn_of_withheld(fit, np.sum(~rows.has_interval))
    ax = canvas.one_axes(ax, (5, _height(len(nodes))))
    artists = _draw_rows(ax, rows, [data.nodes[node] for node in nodes], level)
    ax.set(xlabel=f"{side.capitalize()} effect", title=title.strip())
    return canvas.display(ax, artists)


def _height(n_rows: int) -> float:
    return float(np.clip(1.2 + 0.19 * n_rows, 2, 11))


def _draw_rows(
    ax: Axes, rows: Rows, names: list[Any], level: float, zero: bool = True
) -> dict[str, Any]:
    """A row keeps its label, even if nothing of it can be shown."""
    barred, marked = np.flatnonzero(rows.has_interval), np.flatnonzero(rows.has_mean)
    low, high = canvas.interval(rows.draws.T, level)[:, barred]
    lines = ax.hlines(barred, low, high, colors=COLOURS[0], linewidths=1.3)
    faces = np.where(rows.is_fixed[marked], "white", COLOURS[0])
    points = ax.scatter(rows.mean[marked], marked, 22, faces, edgecolors=COLOURS[0], zorder=3)
    canvas.label_ticks(ax.yaxis, names, fontsize=9)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.grid(axis="x", color="#E5E5E5")
    ax.set_axisbelow(True)
    if zero:
        ax.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    return {"points": points, "intervals": lines}


def plot_traces(model: Any, names: str | Iterable[str] | None = None, *, ax: Any = None) -> Display:
    """Draw each chain's draws in turn. Chains that have converged look alike and level.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model.
    names : str or list of str, optional
        "log_likelihood", or rows of :meth:`lsmmn.LatentSpaceMultiplex.summary` such as
        "beta[1999]". By default the log-likelihood, and the coefficients that mix worst: three
        of them, or as many as ``ax`` has room for.
    ax : Axes or list of Axes, optional
        One for each name.

    Returns
    -------
    Display
        With ``"lines"``, a list for each panel.
    """
    fit = fit_of(model)
    posterior, entries = fit.posterior, named_entries(fit)
    if names is None:
        rows, listed = Rows.of(posterior, entries.values()), list(entries)
        worst = [listed[x] for x in np.argsort(rows.ess, kind="stable") if np.ptp(rows.draws[x])]
        names = ["log_likelihood", *worst][: 4 if ax is None else np.size(ax)]
    names = [names] if isinstance(names, str) else list(names)
    entries = {"log_likelihood": ("log_likelihood", ())} | entries
    if not entries.keys() >= set(names):
        entries |= named_entries(fit, node_effects=True)
    canvas.choose(names, entries, "parameters")
    axes, lines = canvas.panels(ax, len(names), 1, (7.5, 1.7)), []
    for panel, name in zip(axes, names, strict=True):
        panel.set_prop_cycle(color=COLOURS)
        block, place = entries[name]
        lines.append(panel.plot(posterior.reported(block)[:, :, *place].T, lw=0.5, alpha=0.75))
        panel.set_ylabel(literal(name))
        panel.margins(x=0)
    axes[-1].set_xlabel("Draw")
    chains = [f"Chain {index}" for index in range(len(lines[0]))]
    for handle in canvas.top_legend(axes[0], lines[0], chains).legend_handles:
        handle.set_linewidth(2)
    return canvas.display(axes, {"lines": lines})
