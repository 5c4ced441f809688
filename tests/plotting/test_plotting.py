import io
from itertools import combinations

import numpy as np
import pytest
from marks import any_advice, any_draws
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy.special import expit

from lsmmn import LatentSpaceMultiplex, metrics, plotting
from lsmmn.datasets import fetch_eurovision

pytestmark = [any_advice, any_draws]


@pytest.fixture(autouse=True)
def no_show(monkeypatch):
    monkeypatch.setattr(pyplot, "show", lambda: pytest.fail("a plotting function called show"))
    yield
    pyplot.close("all")


def drawers(model):
    clusters = np.arange(len(model.nodes_)) % 3 - 1
    overlap = metrics.neighbor_overlap(model, "gap")
    check = metrics.predictive_check(model, 40, random_state=0)
    return [
        lambda ax: plotting.plot_latent_map(model, clusters=clusters, ax=ax),
        lambda ax: plotting.plot_layer(model, "work", clusters=clusters, ax=ax),
        lambda ax: plotting.plot_layer(model, ("a", 1), labels=["$5_a"], ax=ax),
        lambda ax: plotting.plot_explained_variance(model, ax=ax),
        lambda ax: plotting.plot_distances(model, clusters=clusters, ax=ax),
        lambda ax: plotting.plot_coefficients(model, ax=ax),
        lambda ax: plotting.plot_coefficients(model, "lambda", ax=ax),
        lambda ax: plotting.plot_node_effects(model, layer=1999, max_nodes=9, ax=ax),
        lambda ax: plotting.plot_edge_probability(model, ax=ax),
        lambda ax: plotting.plot_traces(model, ax=ax),
        lambda ax: plotting.plot_neighbor_overlap(overlap, ax=ax),
        lambda ax: plotting.plot_predictive_check(check, "density", ax=ax),
    ]


@pytest.mark.parametrize(("n_components", "own_axes"), [(1, False), (3, True)])
def test_every_figure_draws(rich, n_components, own_axes):
    settings = rich.get_params() | {"n_components": n_components, "n_draws": 50}
    for draw in drawers(LatentSpaceMultiplex(**settings).fit(rich._fit.data)):
        ax = pyplot.subplots()[1] if own_axes else None
        display = draw(ax)
        assert ax is None or display.ax_ is ax
        assert all(panel.has_data() for panel in np.ravel(display.ax_))
        display.figure_.savefig(io.BytesIO(), dpi=40)


def test_labels_are_drawn_as_typed(rich):
    clusters = ["_$x^$"] * 20
    display, svg = plotting.plot_latent_map(rich, clusters=clusters), io.StringIO()
    for text in display.artists_["labels"]:
        text.set_path_effects([])
    with pyplot.rc_context({"svg.fonttype": "none"}):
        display.figure_.savefig(svg, format="svg")
    assert all(f">{label}<" in svg.getvalue() for label in ("$5_a", "_b", "(1, 2)", "_$x^$"))


@pytest.mark.parametrize("size", [(7.5, 6.5), (5, 4.5)])
def test_the_49_labels_of_eurovision_do_not_collide(downloads, size):
    model = LatentSpaceMultiplex(n_draws=100, random_state=0)
    display = plotting.plot_latent_map(model.fit(fetch_eurovision(data_home=downloads)))
    display.figure_.set_size_inches(size)
    display.figure_.canvas.draw()
    boxes = [text.get_window_extent() for text in display.artists_["labels"]]
    assert len(boxes) == 49
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_figures_show_the_posterior(plain):
    artists = plotting.plot_latent_map(plain, level=0.5).artists_
    assert_allclose(artists["points"][0].get_offsets(), plain.embedding_)
    ellipses, z = artists["uncertainty"], plain.draws_["z"] - plain.embedding_
    turned = (z[..., 0] + 1j * z[..., 1]) * np.exp(-1j * np.radians(ellipses.get_angles()))
    radii = np.hypot(turned.real / ellipses.get_widths(), turned.imag / ellipses.get_heights())
    assert np.mean(radii < 0.5) == pytest.approx(0.5, abs=0.08)

    ends = np.array(
        plotting.plot_coefficients(plain, "alpha").artists_["intervals"][0].get_segments()
    )
    assert_allclose(ends[..., 0], plain.summary()[["2.5%", "97.5%"]][:3])
    x, y = plotting.plot_edge_probability(plain, [2]).artists_["lines"][0].get_data()
    alpha, beta = (plain.draws_[name][..., 2, None] for name in ("alpha", "beta"))
    assert_allclose(y, expit(alpha - beta * x**2).mean(axis=(0, 1)), atol=0.02)
    edges = plotting.plot_layer(plain, 1).artists_["edges"].get_segments()
    assert len(edges) == plain._fit.data[1].n_edges
    image = plotting.plot_distances(plain, clusters=np.arange(24) == 0).artists_["image"]
    drawn = plain._fit.posterior.pooled("z", 100)
    expected = np.sqrt(np.mean(np.sum((drawn - drawn[:, :1]) ** 2, -1), 0))
    assert_allclose(np.sort(image.get_array()[-1]), np.sort(expected), atol=1e-6)


def test_misuse(plain):
    for call, message in [
        (lambda: plotting.plot_latent_map(plain, components=(0, 2)), "components"),
        (lambda: plotting.plot_latent_map(plain, clusters=[0, 1]), "list of 24"),
        (lambda: plotting.plot_layer(plain), "Name a layer"),
        (lambda: plotting.plot_node_effects(plain), "no receiver effects"),
        (lambda: plotting.plot_traces(plain, "gamma"), "'gamma' is not among"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert not pyplot.get_fignums()
