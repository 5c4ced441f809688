"""Figures of a fit. Each function takes ``ax``, returns a :class:`Display` and never shows it."""

from lsmmn.plotting._canvas import Display
from lsmmn.plotting._checks import (
    plot_distances,
    plot_edge_probability,
    plot_explained_variance,
    plot_neighbor_overlap,
    plot_predictive_check,
)
from lsmmn.plotting._coefficients import (
    plot_coefficients,
    plot_effects,
    plot_node_effects,
    plot_traces,
)
from lsmmn.plotting._maps import (
    plot_latent_map,
    plot_layer,
    plot_layer_positions,
    plot_layers,
    plot_trajectories,
)

__all__ = [
    "Display",
    "plot_coefficients",
    "plot_distances",
    "plot_edge_probability",
    "plot_effects",
    "plot_explained_variance",
    "plot_latent_map",
    "plot_layer",
    "plot_layer_positions",
    "plot_layers",
    "plot_neighbor_overlap",
    "plot_node_effects",
    "plot_predictive_check",
    "plot_traces",
    "plot_trajectories",
]
