"""What the checks share: how much they look at, and how much evidence they ask for."""

import numpy as np

from lsmmn._data.labels import preview
from lsmmn._model.blocks import Parameters
from lsmmn._posterior import Fit

# Dyads times draws in one check. That takes a few milliseconds, a small part of the quickest fit.
CHECKED_CELLS = 30_000
MAX_DRAWS = 64  # their mean is then within an eighth of a posterior sd
# A right model is beaten by this many nats with a chance below exp(-6), or 1 in 400.
ENOUGH_NATS = 6.0


def some_draws(fit: Fit, n_dyads: int) -> Parameters:
    """Return as many draws as a check of so many dyads can afford."""
    return fit.posterior.parameters(int(np.clip(CHECKED_CELLS // max(n_dyads, 1), 1, MAX_DRAWS)))


def convincing_layers(gains: np.ndarray) -> np.ndarray:
    """Tell which layers speak for a rival model, from the nats by which it beats the fit in each.

    The evidence may lie in one layer, or be spread over all.
    """
    alone = gains > ENOUGH_NATS + np.log(len(gains))
    return gains > 0 if gains.sum() > ENOUGH_NATS else alone


def name_layers(fit: Fit, chosen: np.ndarray) -> str:
    """Return words such as "the layer 'work'"."""
    names = [fit.data.layers[k] for k in np.flatnonzero(chosen)]
    return f"the layer {names[0]!r}" if len(names) == 1 else f"the layers {preview(names)}"


def with_method(fit: Fit) -> str:
    """Return what must be passed beside a term that the paper's sampler lacks."""
    return " and method='hmc'" if fit.posterior.method == "gibbs" else ""
