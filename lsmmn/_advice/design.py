"""Waves that cannot show memory."""

import numpy as np

from lsmmn._posterior import Fit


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
