"""The estimator's fitted attributes, from a fit."""

from collections.abc import Hashable
from dataclasses import asdict
from typing import Any

import numpy as np

from lsmmn._posterior import Fit
from lsmmn._posterior.posterior import has_trajectories, trajectory_draws

# Each is the posterior mean of a block, or None if the model lacks it.
MEANS = {
    "intercepts_": "alpha",
    "distance_coef_": "beta",
    "covariate_coef_": "lambda",
    "sender_effects_": "sender",
    "receiver_effects_": "receiver",
    "reciprocity_": "rho",
    "pair_coef_": "gamma",
    "dyadic_correlation_": "dyadic_correlation",
    "layer_spread_": "delta",
    "memory_coef_": "memory",
    "group_shifts_": "group_shift",
    "group_layer_shifts_": "group_layer_shift",
}


def fitted_attributes(fit: Fit) -> dict[str, Any]:
    data, posterior = fit
    settings, draws = posterior.model.settings, posterior.in_given_units
    means = {
        attribute: posterior.reported(name).mean(axis=(0, 1)) if name in draws else None
        for attribute, name in MEANS.items()
    }
    # A term that was asked for, and that these layers give nothing to act on.
    if settings.receiver and "receiver" not in draws:
        means["receiver_effects_"] = means["sender_effects_"]
    for attribute, asked in (
        ("reciprocity_", settings.reciprocity),
        ("pair_coef_", settings.pair_effects),
    ):
        if asked and means[attribute] is None:
            means[attribute] = np.zeros(len(data))
    by_layer = None
    if "layer_offset" in draws:
        by_layer = (
            posterior.embedding + posterior.mean("layer_offset")[..., : posterior.n_components]
        )
    paths: Any = [None, None]
    if has_trajectories(posterior):
        z = trajectory_draws(posterior)[..., : posterior.n_components]
        paths = z.mean(axis=0), z.std(axis=0)
    diagnostics = dict(posterior.diagnostics)
    if "unmixed_nodes" in diagnostics:
        diagnostics["unmixed_nodes"] = [data.nodes[i] for i in diagnostics["unmixed_nodes"]]
    weights = posterior.model.layer_weights.copy()
    for cliques, _ in posterior.model.cliques:
        weights[cliques.layer] = cliques.weight
    variance = np.var(posterior.positions, axis=0)
    return means | {
        "_n_features_out": posterior.n_components,
        "nodes_": data.nodes,
        "layers_": data.layers,
        "layer_weights_": weights,
        "feature_weight_": data._features and settings.feature_weight,
        "covariate_names_": tuple(data.covariates),
        "reference_": data.layers[settings.reference],
        "embedding_": posterior.embedding.copy(),
        "embedding_std_": posterior.embedding_std.copy(),
        "layer_embeddings_": by_layer,
        "trajectories_": paths[0],
        "trajectories_std_": paths[1],
        "waves_": data.waves,
        "relations_": data.relations,
        "groups_": data.groups and tuple(dict.fromkeys(data.groups)),
        "n_components_": posterior.n_components,
        "explained_variance_ratio_": variance / (variance.sum() or 1.0),
        "families_": _describe_families(fit),
        "method_": posterior.method,
        "converged_": posterior.converged,
        "diagnostics_": diagnostics,
        "draws_": dict(draws),
    }


def _describe_families(fit: Fit) -> dict[Hashable, dict[str, Any]]:
    model = fit.posterior.model
    described = [{"family": family.name, **asdict(family)} for family in model.families]
    for kind in model.family_types:
        for block in kind.blocks(model):
            mean, used = fit.posterior.mean(block.name), np.broadcast_to(block.used, block.shape)
            for k in np.flatnonzero(kind.layers(model)):
                described[k][block.name] = mean[k][used[k]] if mean.ndim > 1 else float(mean[k])
    return dict(zip(fit.data.layers, described, strict=True))
