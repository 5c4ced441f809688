"""What the map holds, and how well it explains the data."""

from collections.abc import Hashable, Iterable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.cluster import hierarchy

from lsmmn._advice import warn_of_withheld
from lsmmn._data.ingest.frames import is_frame
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.subsample import weighted_dyads
from lsmmn._dyads.subsets import among
from lsmmn._estimator import fit_with_map
from lsmmn._model.blocks import Parameters
from lsmmn._model.families import Bernoulli
from lsmmn._model.likelihood import Distribution, by_family, linear_predictor, n_draws_of
from lsmmn._model.terms import squared_distances
from lsmmn._posterior import Fit
from lsmmn._posterior.criteria import mean_squared_distances
from lsmmn._posterior.summary import Rows
from lsmmn.metrics import PredictiveCheck
from lsmmn.plotting import _canvas as canvas
from lsmmn.plotting._canvas import COLOURS, GREY, KIND_NAMES, MARKERS, MAX_LAYER_KEYS, Display

MAX_WRITTEN = 12  # bars that have room for their figures

MAX_HEAT_NODES = 2_000
FEW_LAYERS = 4
N_BINS = 10
MIN_BIN = 10  # dyads, below which a bin's mean is mostly noise
# What a curve is averaged over, and the draws that place a dyad in its bin.
N_DYADS, N_DRAWS, N_BINNING_DRAWS = 200, 200, 10

TITLES = {
    "in_degree_sd": "Spread of in-degrees",
    "out_degree_sd": "Spread of out-degrees",
    "reciprocity_ratio": "Odds ratio of a returned tie",
    "value_sd": "Spread of values",
    "log_amount_sd": "Spread of log amounts",
    "strength_sd": "Spread of strengths",
}
WIDE_RANGE = 1e3  # layers whose values differ by more would not be legible on one linear axis
BAND = "#BBBBBB"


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
    ax = canvas.one_axes(ax, (5.5, 3.8))
    bars = ax.bar(numbers, shares, color=np.where(numbers <= model.n_components_, COLOURS[0], GREY))
    artists: dict[str, Any] = {"bars": bars}
    if len(shares) <= MAX_WRITTEN:
        ax.bar_label(bars, fmt="{:.0%}", fontsize=9, padding=2)
    if model.n_components_ < len(shares):
        keys = [bars[0], bars[-1]]
        artists["legend"] = canvas.add_legend(ax, keys, ["Kept", "Left out"], loc="upper right")
    ax.set(xlabel="Latent axis", ylabel="Share of the variance", xlim=(0.4, len(shares) + 0.6))
    ax.xaxis.set_major_locator(MaxNLocator(MAX_WRITTEN, integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.margins(y=0.12)
    return canvas.display(ax, artists)


def plot_distances(
    model: Any, *, clusters: Any = None, nodes: Any = None, ax: Axes | None = None
) -> Display:
    """Draw the root mean square latent distance of each two nodes, ordered by cluster.

    With two kinds of node, the rows are the first kind and the columns the second.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model.
    clusters : optional
        As in :func:`plot_latent_map`. Within a cluster, near nodes stand together.
    nodes : list, optional
        The nodes to show, at most 2,000. By default all.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Display
        With ``"image"`` and ``"colorbar"``.
    """
    data, posterior = fit_with_map(model)
    shown, _ = canvas.choose(nodes, data.nodes, "nodes", MAX_HEAT_NODES, "plot_latent_map")
    kinds = data._dyads.kinds
    sides = [shown] if kinds is None else [shown[~kinds[shown]], shown[kinds[shown]]]
    if not all(map(len, sides)):
        raise ValueError("The data is bipartite, so nodes must hold some of each kind.")
    groups: Any = [shown]
    if clusters is not None:
        groups = canvas.group_values(canvas.node_values(clusters, data)).values()
    if data._dyads.groups is not None:
        groups = [np.intersect1d(own, x) for own in data._dyads.members for x in groups]
    blocks = [[np.intersect1d(members, side) for members in groups] for side in sides]
    blocks = [[_seriate(x, posterior.embedding) for x in side if len(x)] for side in blocks]
    rows, columns = np.concatenate(blocks[0]), np.concatenate(blocks[-1])
    i, j = np.divmod(np.arange(len(rows) * len(columns)), len(columns))
    used, place = np.unique(np.append(rows, columns), return_inverse=True)
    shared = {"z": np.moveaxis(posterior.pooled("z", 100)[:, used], 0, -1)}
    distances = mean_squared_distances(shared, np.zeros_like(i), place[i], place[len(rows) + j])
    distances = np.sqrt(distances).reshape(len(rows), -1)
    distances[data._dyads.group_of[rows, None] != data._dyads.group_of[columns]] = np.nan

    ax = canvas.one_axes(ax, (7.8, 6.6))
    image = ax.imshow(distances, cmap="viridis_r", vmin=0, interpolation="nearest")
    for side, axis, line in ((blocks[0], ax.yaxis, ax.axhline), (blocks[-1], ax.xaxis, ax.axvline)):
        order = np.concatenate(side)
        for edge in np.cumsum([len(block) for block in side])[:-1] - 0.5:
            line(edge, color="white", linewidth=1.5)
        names = [data.nodes[node] for node in order] if len(order) <= 70 else []
        canvas.label_ticks(axis, names, 70, fontsize=7, rotation=90 * (axis is ax.xaxis))
    if kinds is not None:
        ax.set(ylabel=KIND_NAMES[0], xlabel=KIND_NAMES[1], aspect="auto")
    ax.tick_params(length=0)
    ax.set_frame_on(False)
    colorbar = ax.figure.colorbar(image, ax=ax, label="Latent distance", shrink=0.7)
    return canvas.display(ax, {"image": image, "colorbar": colorbar})


def _seriate(members: np.ndarray, z: np.ndarray) -> np.ndarray:
    if len(members) < 3:
        return members
    tree = hierarchy.linkage(z[members], "average", optimal_ordering=len(members) <= 300)
    return members[hierarchy.leaves_list(tree)]


def plot_edge_probability(
    model: Any,
    layers: Iterable[Hashable] | None = None,
    *,
    level: float = 0.95,
    ax: Axes | None = None,
    values: bool = False,
) -> Display:
    """Draw each layer's chance of an edge, or its mean value, against latent distance.

    A curve is averaged over the covariates and node effects of the layer's dyads, and takes
    nothing else of a pair as known. Distance counts every sampled axis, at the layer's own
    positions if it has any. Up to four layers also get a credible band, and points for what is
    observed in ten bins of distance. The band is left out if the summary withholds the interval of
    the layer's ``alpha`` or ``beta``.

    Parameters
    ----------
    model : LatentSpaceMultiplex
        A fitted model.
    layers : list, optional
        By default all.
    level : float, default=0.95
        The posterior mass inside each band.
    ax : Axes, optional
        Where to draw.
    values : bool, default=False
        Draw the mean value under each layer's family, in place of the chance of an edge.

    Returns
    -------
    Display
        With ``"lines"``, ``"bands"``, ``"points"`` and ``"legend"``.
    """
    fit = fit_with_map(model)
    data, parameters = fit.data, fit.posterior.parameters(N_DRAWS)
    chosen, names = canvas.choose(layers, data.layers, "layers")
    pairs = np.random.default_rng(0).integers(len(data.nodes), size=(2, 5_000))
    if (linkable := data._dyads.can_link(*pairs)).any():
        pairs = pairs[:, linkable]
    typical = _distances(parameters, np.resize(chosen, pairs.shape[1]), *pairs)
    grid = np.linspace(0, np.quantile(typical, 0.99), 50)
    ax = canvas.one_axes(ax, (7, 4.5))
    artists: dict[str, Any] = {"lines": [], "bands": [], "points": []}
    n_withheld = 0
    for index, colour in enumerate(canvas.layer_colours(len(chosen))):
        k = chosen[index]
        curves = _layer_curves(fit, parameters, k, grid, values)
        low, high = canvas.interval(curves, level)
        dashes = "-" if len(chosen) <= len(COLOURS) else ("-", "--", ":")[index % 3]
        artists["lines"] += ax.plot(grid, curves.mean(axis=0), dashes, color=colour)
        if len(chosen) <= FEW_LAYERS:
            rows = Rows.of(fit.posterior, [("alpha", (k,)), ("beta", (k,))])
            n_withheld += np.sum(~rows.has_interval)
            if rows.has_interval.all():
                band = ax.fill_between(grid, low, high, color=colour, alpha=0.15, linewidth=0)
                artists["bands"].append(band)
            bins = _layer_bins(fit, parameters, k, grid[-1] or 1, values)
            artists["points"] += ax.plot(*bins, MARKERS[index], color=colour, ms=4, clip_on=False)
    if n_withheld:
        warn_of_withheld(fit, n_withheld)
    if len(chosen) <= MAX_LAYER_KEYS:
        artists["legend"] = canvas.side_legend(ax, artists["lines"], names, "Layer")
    ax.set(xlabel="Latent distance", xlim=(0, grid[-1] or 1))
    ax.set_ylabel("Mean value" if values else "Probability of an edge")
    if ax.dataLim.y0 >= 0:
        ax.set_ylim(bottom=0)
    return canvas.display(ax, artists)


def _distances(parameters: Parameters, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return distances in a few draws. Bins of mean distances would miss even a true curve."""
    step = -(-n_draws_of(parameters) // N_BINNING_DRAWS)
    few = {name: np.ascontiguousarray(draws[..., ::step]) for name, draws in parameters.items()}
    return np.sqrt(squared_distances(few, k, i, j))


def _one_layer(fit: Fit, k: int) -> Dyads:
    data = fit.data
    return among(data._dyads, np.ones(len(data.nodes), bool), np.arange(len(data)) == k)


def _layer_curves(
    fit: Fit, parameters: Parameters, k: int, grid: np.ndarray, values: bool
) -> np.ndarray:
    """Return the curve in each draw, shaped (draw, distance)."""
    model, layer = fit.posterior.model, _one_layer(fit, k)
    if layer.counts[k]:
        varying = {"sender", "receiver", "memory", "group_shift"} & parameters.keys()
        size = N_DYADS if model.covariates or varying else 1
        dyads = layer.at(np.random.default_rng(0).integers(layer.counts[k], size=size))[:3]
    else:
        dyads = np.array([k]), np.array([0]), np.array([1])
    distribution, curves = Distribution(model, parameters), []
    for distance in grid:
        distribution.predictor = partial(
            linear_predictor, model, parameters, squared_distance=np.full((1, 1), distance**2)
        )
        if values and not isinstance(model.families[k], Bernoulli):
            eta = distribution.eta_at_points(*dyads, distribution.effects)
            means = by_family("mean", model, parameters, dyads[0], eta)
            curves.append(distribution.weights @ means.mean(axis=1))
        else:
            curves.append(distribution.chance_alone(*dyads).mean(axis=0))
    return np.transpose(curves)


def _layer_bins(
    fit: Fit, parameters: Parameters, k: int, farthest: float, values: bool
) -> np.ndarray:
    """Return the bins' mean distances, and their shares of edges or mean values."""
    model = fit.posterior.model
    layer, i, j, y, weight = weighted_dyads(_one_layer(fit, k), 100_000)
    if values and not isinstance(model.families[k], Bernoulli):
        y = model.dyads.value_at(layer, i, j)
    distance = _distances(parameters, layer, i, j)
    n_draws, distance = distance.shape[1], distance.ravel()
    y, weight = np.repeat(y, n_draws), np.repeat(weight / n_draws, n_draws)
    bin_of = (distance * N_BINS / farthest).astype(int)
    total = np.bincount(bin_of, weight)
    sums = np.array([np.bincount(bin_of, weight * x) for x in (distance, y)])
    return (sums / np.maximum(total, MIN_BIN))[:, :N_BINS][:, total[:N_BINS] >= MIN_BIN]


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
    ax = canvas.one_axes(ax, (6, 4))
    chance = overlap.attrs.get("chance") or 1 / (len(shares) - 1)
    low, high = np.quantile(shares, [0.25, 0.75], axis=0)
    artists = {
        "mean": ax.plot(sizes, shares.mean(axis=0), "o-", color=COLOURS[0])[0],
        "quartiles": ax.vlines(sizes, low, high, colors=COLOURS[0], alpha=0.25, linewidths=7),
        "chance": ax.plot(sizes, sizes * chance, "--", color=GREY)[0],
    }
    canvas.top_legend(ax, artists.values(), ["Mean", "Middle half of nodes", "Chance"])
    ax.set(xlabel="Number of neighbours", ylabel="Share in common", ylim=(0, 1.02))
    if len(sizes) <= 12:
        ax.set_xticks(sizes)
    return canvas.display(ax, artists)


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
    _, names = canvas.choose(statistics or None, check.table["statistic"].unique(), "statistics")
    height = np.clip(1.4 + 0.17 * check.table["layer"].nunique(), 2.2, 9)
    axes = canvas.panels(ax, len(names), 4, (3.1, height))
    artists: dict[str, Any] = {"intervals": [], "observed": [], "flagged": []}
    for panel, name in zip(axes, names, strict=True):
        rows = check.table[check.table["statistic"] == name]
        y, flagged, observed = np.arange(len(rows)), rows["flagged"], rows["observed"]
        artists["intervals"].append(panel.hlines(y, rows["low"], rows["high"], BAND, lw=5))
        artists["observed"] += panel.plot(observed[~flagged], y[~flagged], "o", c=COLOURS[0], ms=4)
        artists["flagged"] += panel.plot(observed[flagged], y[flagged], "X", c=COLOURS[1], ms=6)
        canvas.label_ticks(panel.yaxis, list(rows["layer"]), fontsize=8)
        panel.set_ylim(len(rows) - 0.4, -0.6)
        panel.set_xlabel(TITLES.get(name, name.replace("_", " ").capitalize()))
        spread = rows[["low", "high", "observed"]].to_numpy()
        if spread.min() > 0 and spread.max() > WIDE_RANGE * spread.min():
            panel.set_xscale("log")
        else:
            panel.locator_params(axis="x", nbins=4)
    keys = [Line2D([], [], color=BAND, lw=5), artists["observed"][0], artists["flagged"][0]]
    canvas.top_legend(axes[0], keys, ["Replicates", "Observed", "Flagged"])
    return canvas.display(axes, artists)
