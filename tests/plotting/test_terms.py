"""Figures of the terms and families that the paper's model lacks."""

import copy
import io
from dataclasses import replace

import numpy as np
import pytest
from marks import any_advice, any_draws
from matplotlib import pyplot
from numpy.testing import assert_allclose

from lsmmn import LatentSpaceMultiplex, plotting
from lsmmn.datasets import make_multiplex

pytestmark = [any_advice, any_draws]

SHORT = {"n_chains": 2, "n_warmup": 80, "n_draws": 60, "n_init": 1, "random_state": 0}
FAMILY = {1: "negative_binomial", 2: "ordinal", 3: "lognormal", 4: "normal"}


@pytest.fixture(scope="module")
def valued():
    data, _ = make_multiplex(25, 5, intercepts=1.5, family=FAMILY, random_state=0)
    model = LatentSpaceMultiplex(family=FAMILY, random_state=0).fit(data)
    assert model.converged_
    return model


@pytest.fixture(scope="module")
def moving():
    terms = {"layer_positions": True, "reciprocity": True, "covariate_effects": "per_layer"}
    data, _ = make_multiplex(
        20,
        2,
        intercepts=2,
        directed=[True, False],
        absent=0.2,
        covariates=2,
        random_state=0,
        **terms,
    )
    return LatentSpaceMultiplex(pair_effects=True, signed_covariates=True, **terms, **SHORT).fit(
        data
    )


@pytest.mark.parametrize("name", ["valued", "moving"])
def test_every_row_of_the_summary_can_be_drawn(name, request):
    model = copy.copy(request.getfixturevalue(name))
    # A short fit is taken as converged, so that no row is withheld.
    model._adopt(model._fit._replace(posterior=replace(model._fit.posterior, converged=True)))
    table = model.summary()
    blocks = list(dict.fromkeys(row.split("[")[0] for row in table.index))
    display = plotting.plot_coefficients(model, blocks)
    ends = np.concatenate([each.get_segments() for each in display.artists_["intervals"]])
    assert_allclose(ends[..., 0], table[["2.5%", "97.5%"]])
    points = np.concatenate([each.get_offsets() for each in display.artists_["points"]])
    assert_allclose(points[:, 0], table["mean"])
    display.figure_.savefig(io.BytesIO(), dpi=20)


def test_default_panels_leave_out_layers_that_lack_a_term(moving):
    axes = plotting.plot_coefficients(moving).ax_
    assert sorted(len(panel.get_yticks()) for panel in axes) == [1, 2, 2, 2, 2]
    assert "beta" in plotting.plot_coefficients(moving, ax=pyplot.subplots()[1]).ax_.get_xlabel()


@pytest.mark.parametrize("values", [False, True])
@pytest.mark.parametrize("layer", range(5))
def test_curves_pass_through_the_observed_points(valued, layer, values):
    artists = plotting.plot_edge_probability(valued, [layer], values=values).artists_
    (x, y), curve = artists["points"][0].get_data(), artists["lines"][0].get_data()
    assert len(x) >= 6
    assert np.abs(y - np.interp(x, *curve)).mean() < 0.07 * np.ptp(curve[1])


def test_larger_values_are_darker(valued):
    dyads = valued._fit.data[2]._dyads
    opacity = plotting.plot_layer(valued, 2).artists_["edges"].get_facecolor()[:, 3]
    by_level = [opacity[dyads.values == level].mean() for level in (1, 2, 3, 4)]
    assert np.all(np.diff(by_level) > 0)


def test_lines_go_from_the_shared_position_to_that_in_each_layer(moving):
    display = plotting.plot_layer_positions(moving)
    present = moving._fit.data.to_arrays()[1].any(axis=2)
    assert not present.all()
    for k, lines in enumerate(display.artists_["moves"]):
        starts, ends = np.transpose(lines.get_segments(), (1, 0, 2))
        assert_allclose(starts, moving.embedding_[present[k]])
        assert_allclose(ends, moving.layer_embeddings_[k, present[k]])
    display.figure_.savefig(io.BytesIO(), dpi=20)
    chosen = plotting.plot_layer_positions(moving, [1], nodes=[3]).artists_
    assert [text.get_text() for text in chosen["labels"]] == ["3"]
    assert len(chosen["moves"]) == 1


def test_moves_on_a_line_and_in_a_crowd():
    data, _ = make_multiplex(50, 2, n_components=1, layer_positions=True, random_state=0)
    model = LatentSpaceMultiplex(1, layer_positions=True, **SHORT).fit(data)
    lines = np.array(plotting.plot_layer_positions(model).artists_["moves"][0].get_segments())
    assert 3 < len(lines) <= 36
    assert_allclose(lines[:, 0, 1], lines[:, 1, 1])


def test_moves_need_positions_by_layer(valued):
    with pytest.raises(ValueError, match="layer_positions=True"):
        plotting.plot_layer_positions(valued)
