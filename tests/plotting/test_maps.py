"""Colours, sizes, kinds of node, panels and legends on the latent map."""

import copy
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from marks import any_advice, any_draws
from matplotlib import colormaps, pyplot
from mpl_toolkits.axes_grid1 import ImageGrid
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import KMeans

from lsmmn import LatentSpaceMultiplex, plotting
from lsmmn._dyads import subsets
from lsmmn.cluster import consensus_clusters
from lsmmn.datasets import make_multiplex

pytestmark = [any_advice, any_draws]

TINY = {"n_chains": 1, "n_init": 1, "n_warmup": 20, "n_draws": 20, "random_state": 0}
AGES = 20 + 2 * np.arange(24)


def drawn_groups(display, model):
    """Return the numbers of the nodes in each collection of points."""
    row = {tuple(z): i for i, z in enumerate(model.embedding_)}
    return [[row[tuple(z)] for z in each.get_offsets()] for each in display.artists_["points"]]


def legend_texts(display):
    return [text.get_text() for text in display.artists_["legend"].get_texts()]


@pytest.mark.parametrize("argument", ["clusters", "color"])
def test_amounts_get_a_colour_scale(plain, argument):
    artists = plotting.plot_latent_map(plain, **{argument: [*AGES[:-1], np.nan]}).artists_
    (points,) = artists["points"]
    assert_allclose(points.get_facecolors()[:-1], colormaps["viridis"](np.linspace(0, 1, 23)))
    assert np.ptp(points.get_facecolors()[-1, :3]) == 0
    assert (artists["colorbar"].vmin, artists["colorbar"].vmax) == (20, 64)


def test_clusters_in_every_form(plain):
    groups = [list(range(first, 24, 12)) for first in range(12)]
    for clusters in (
        np.arange(24) % 12,
        {node: [node % 12] for node in plain.nodes_},
        [set(group) for group in groups],
        map(frozenset, groups),
    ):
        assert drawn_groups(plotting.plot_latent_map(plain, clusters=clusters), plain) == groups


def test_size_and_colour_beside_clusters(plain):
    odd, sides = np.arange(24) % 2, ["left"] * 12 + ["right"] * 12
    display = plotting.plot_latent_map(plain, clusters=odd, color=sides, size=AGES)
    assert legend_texts(display) == ["Cluster", "0", "1", "left", "right", "Size", "20", "43", "66"]
    nodes = np.concatenate(drawn_groups(display, plain))
    assert list(nodes[:12]) == [*range(0, 12, 2), *range(1, 12, 2)]
    areas = np.concatenate([each.get_sizes() for each in display.artists_["points"]])
    assert np.corrcoef(areas, AGES[nodes])[0, 1] == pytest.approx(1)
    with pytest.raises(ValueError, match="size must be numbers"):
        plotting.plot_latent_map(plain, size=sides)


def test_layers_share_one_map(plain):
    display = plotting.plot_layers(plain, clusters=np.arange(24) % 3)
    display.figure_.canvas.draw()
    assert [ax.get_title() for ax in display.ax_] == ["0", "1", "2"]
    assert len({(ax.get_xlim(), ax.get_ylim()) for ax in display.ax_}) == 1
    assert len(display.artists_["edges"][1].get_segments()) == plain._fit.data[1].n_edges
    with pytest.raises(ValueError, match="from 1 to 36 layers"):
        plotting.plot_layers(plain, [])


@pytest.mark.parametrize("layout", [None, "tight", "later", "constrained"])
@pytest.mark.parametrize(
    "name", ["group", "a name so long that it leaves no room at all for a map"]
)
def test_a_legend_stays_out_of_the_next_subplots(plain, layout, name):
    figure, axes = pyplot.subplots(
        2, 2, figsize=(9, 6), layout=None if layout == "later" else layout
    )
    clusters = [f"{name} {node % 18}" for node in plain.nodes_]
    displays = [
        plotting.plot_latent_map(plain, clusters=clusters, labels=False, ax=axes[0, 0]),
        plotting.plot_edge_probability(plain, ax=axes[1, 0]),
    ]
    if layout == "later":
        figure.tight_layout()
    figure.canvas.draw()
    for display in displays:
        box = display.artists_["legend"].get_window_extent()
        assert not any(box.overlaps(ax.bbox) for ax in axes.flat if ax is not display.ax_)


def test_a_crowded_map_names_a_few_nodes_legibly():
    data, _ = make_multiplex(1_500, 1, n_edges=15_000, random_state=0)
    model = LatentSpaceMultiplex(method="vi", **TINY).fit(data)
    display = plotting.plot_latent_map(model, clusters=list(map(str, data.nodes)), level=None)
    display.figure_.canvas.draw()
    labels = display.artists_["labels"]
    assert len(labels) >= 10
    assert len(display.artists_["points"]) < 60
    assert not any(
        a.overlaps(b) for a, b in combinations([x.get_window_extent() for x in labels], 2)
    )
    adjacency = data.to_arrays()[0][0]
    assert str((adjacency.sum(axis=0) + adjacency.sum(axis=1)).argmax()) in [
        label.get_text() for label in labels
    ]


@pytest.mark.parametrize("directed", [True, False])
def test_two_kinds_of_node(directed):
    data, _ = make_multiplex(20, 2, directed=directed, intercepts=1.5, random_state=0)
    data = data._replace(dyads=subsets.rebuild(data._dyads, kinds=np.arange(20) >= 12))
    model = LatentSpaceMultiplex(sender="shared", **TINY).fit(data)
    display = plotting.plot_layer(model, 0)
    # Nodes without edges share the origin, so a point does not tell its node.
    first, second = (each.get_offsets() for each in display.artists_["points"])
    assert_array_equal(first, model.embedding_[:12])
    assert_array_equal(second, model.embedding_[12:])
    assert legend_texts(display) == ["First kind", "Second kind"]
    heat = plotting.plot_distances(model)
    rows, columns = (
        [int(text.get_text()) for text in axis.get_ticklabels()]
        for axis in (heat.ax_.yaxis, heat.ax_.xaxis)
    )
    assert (sorted(rows), sorted(columns)) == (list(range(12)), list(range(12, 20)))
    gaps = model.draws_["z"][0][:, rows, None] - model.draws_["z"][0][:, None, columns]
    assert_allclose(heat.artists_["image"].get_array(), np.sqrt((gaps**2).sum(-1).mean(0)))
    effects = plotting.plot_node_effects(model, "sender").artists_["points"].get_offsets()
    assert len(effects) == (12 if directed else 20)


def test_axes_that_the_embedding_leaves_out(plain):
    full = LatentSpaceMultiplex(3, **TINY).fit(plain._fit.data)
    model, posterior = copy.copy(full), full._fit.posterior
    model._fit = full._fit._replace(posterior=replace(posterior, n_components=2))
    model.n_components_ = 2
    (points,) = plotting.plot_latent_map(model, components=(2, 0)).artists_["points"]
    assert_allclose(points.get_offsets(), full.embedding_[:, [2, 0]], atol=1e-8)
    bars = plotting.plot_explained_variance(model).artists_["bars"]
    assert_array_equal(bars.datavalues, model.explained_variance_ratio_)
    assert bars[0].get_facecolor() == bars[1].get_facecolor() != bars[2].get_facecolor()
    for clusterer in ("auto", KMeans(2)):
        assert len(consensus_clusters(model, clusterer, n_draws=3).labels) == 24


@pytest.mark.parametrize("argument", ["clusters", "color", "size"])
def test_too_few_values_are_refused_under_their_own_name(argument):
    model = LatentSpaceMultiplex(**TINY).fit(make_multiplex(12, 2, random_state=0)[0])
    with pytest.raises(ValueError, match=f"'{argument}' must be .* 12 values"):
        plotting.plot_latent_map(model, **{argument: [1, 2]})


def test_eleven_groups_have_eleven_colours(plain):
    points = plotting.plot_latent_map(plain, clusters=[f"g{i % 11}" for i in range(24)]).artists_
    colours = np.array([each.get_facecolors()[0, :3] for each in points["points"]])
    assert len(colours) == 11
    assert min(np.linalg.norm(a - b) for a, b in combinations(colours, 2)) > 0.1


def test_maps_in_an_image_grid_stand_side_by_side(plain):
    grid = ImageGrid(figure := pyplot.figure(figsize=(9, 4)), 111, (1, 2))
    for ax in grid:
        plotting.plot_latent_map(plain, clusters=[*"ab"] * 12, ax=ax)
    figure.canvas.draw()
    for drawn in (grid[0], *grid[0].get_legend().get_texts()):
        assert drawn.get_window_extent().x1 < grid[1].bbox.x0


@pytest.mark.parametrize("n_maps", [1, 2])
def test_tight_layout_acts_after_a_map_with_a_legend(plain, n_maps):
    figure, axes = pyplot.subplots(1, n_maps, figsize=(9, 4), squeeze=False)
    for ax in axes.flat:
        plotting.plot_latent_map(plain, clusters=[*"ab"] * 12, ax=ax)
    before = figure.subplotpars.top
    figure.tight_layout()
    figure.canvas.draw()
    assert figure.subplotpars.top > before
    assert axes[0, -1].get_legend().get_window_extent().x1 <= figure.bbox.x1
