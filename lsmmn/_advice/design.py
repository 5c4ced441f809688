"""Waves that cannot show memory, and groups that one shift does not suit."""

import numpy as np

from lsmmn._advice.residuals import Residuals
from lsmmn._posterior import Fit

# A group's edges in a layer must be off by this many standard errors, and by this factor.
GROUP_ERRORS, GROUP_FACTOR = 5.0, 1.5


def short_memory(fit: Fit) -> str | None:
    model = fit.posterior.model
    if not (model.settings.memory and model.waves):
        return None
    if max(np.count_nonzero(model.dyads.counts[chain]) for chain in model.waves.chains) > 2:
        return None
    return (
        "With fewer than three waves, the data cannot tell the last tie from earlier ties, or "
        "memory from lasting closeness. Its coefficients mostly repeat the prior. Pass "
        "memory=False."
    )


def uneven_groups(fit: Fit) -> str | None:
    dyads = fit.posterior.model.dyads
    if dyads.groups is None or not fit.posterior.model.is_binary:
        return None
    residuals, shape = Residuals(fit), (dyads.n_layers, len(dyads.members))
    k, i, j = residuals.query.k, residuals.query.i, residuals.query.j
    weight, slope = residuals.weight[:, 0], residuals.slope.mean(axis=1)
    variance = residuals.information.mean(axis=1) + (weight - 1) * slope**2
    found, excess, variance = (
        np.bincount(k * shape[1] + dyads.groups[i], weight * x, shape[0] * shape[1])
        for x in (dyads.is_edge(k, i, j), slope, variance)
    )
    errors = np.abs(excess) / np.sqrt(variance + 1)
    errors *= np.abs(np.log((found + 1) / (np.maximum(found - excess, 0) + 1))) > np.log(
        GROUP_FACTOR
    )
    if errors[worst := errors.argmax()] < GROUP_ERRORS:
        return None
    layer, group = divmod(worst, shape[1])
    return (
        f"The group {(fit.data.groups or ())[dyads.members[group][0]]!r} has about "
        f"{found[worst]:,.0f} edges in the layer {fit.data.layers[layer]!r}, where the fit expects "
        f"{found[worst] - excess[worst]:,.0f}. A group has one shift for all layers, so other "
        "coefficients may be distorted. If it was not asked that question, say so with "
        "with_respondents(nodes, layer=...). Otherwise fit the layers apart."
    )
