"""What it costs to visit every dyad, known before any is packed."""

import numpy as np

from lsmmn._kernels.binomial_tiles import is_symmetric
from lsmmn._kernels.choice import choose_kernel
from lsmmn._kernels.pair_tiles import entry_cost
from lsmmn._model.model import Model


def count_slots(model: Model) -> int:
    """Return the work of a gradient. A slot is a lane of the binomial kernel."""
    dyads = model.dyads
    if choose_kernel(model) == "pairwise":
        pairs = dyads.presence.counts() @ np.where(dyads.directed & (dyads.kinds is None), 0.5, 1.0)
        return int(pairs * entry_cost(model))
    return int(dyads.presence.counts() @ np.where(dyads.directed & is_symmetric(model), 0.5, 1.0))


def exact_bytes(model: Model, method: str) -> float:
    """Return a bound on the memory that packing the dyads takes at its peak."""
    layout = model.layout
    if choose_kernel(model) == "pairwise":
        by_layer = any(covariate.by_layer for covariate in model.covariates)
        per_layer = 24 + 12 * layout.n_covariates * by_layer
        return layout.n_nodes**2 * (per_layer * layout.n_layers + 24 * layout.n_covariates + 48)
    per_pair = 8 * layout.n_layers + 24 * layout.n_covariates + 48
    return (
        layout.n_nodes**2
        * per_pair
        * (1 if method == "hmc" else 3)
        / (1 + is_symmetric(model).all())
    )
