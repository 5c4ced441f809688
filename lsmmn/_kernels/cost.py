"""What it costs to visit every dyad or a sample, known before any is packed."""

import numpy as np

from lsmmn._kernels.binomial_tiles import is_symmetric
from lsmmn._kernels.choice import Tiles, choose_kernel, pack
from lsmmn._kernels.listed_pairs import layer_groups
from lsmmn._kernels.pair_sample import (
    PairSample,
    pairs_to_draw,
    sample_pairs,
    sampled_slots,
    widest_group,
)
from lsmmn._kernels.pair_tiles import entry_cost
from lsmmn._model.model import Model

EXACT_FORCE_BYTES = 1e9
NOISE_PENALTY = 1.3  # a sampled force takes shorter steps


def count_slots(model: Model) -> int:
    """Return the work of a gradient. A slot is a lane of the binomial kernel."""
    dyads = model.dyads
    if choose_kernel(model) == "pairwise":
        return int(dyads.presence.pair_counts().sum() * entry_cost(model))
    return int(dyads.presence.counts() @ np.where(dyads.directed & is_symmetric(model), 0.5, 1.0))


def force_costs(model: Model) -> tuple[float, float]:
    """Return the slots that a sampler's force takes if it is exact, and if it is sampled."""
    layer_start, listed = layer_groups(model, widest_group(model))
    n_listed = np.array(list(map(len, listed)))
    budget = pairs_to_draw(model.dyads, layer_start, n_listed)
    sampled = sampled_slots(model, layer_start, n_listed, budget)
    if exact_bytes(model, "hmc") > EXACT_FORCE_BYTES:
        return np.inf, sampled
    exact, layout = float(count_slots(model)), model.layout
    if choose_kernel(model) == "binomial":  # its layers share the distances and the covariates
        n_lanes = model.dyads.presence.of_pairs().counts()[0] * (2 - is_symmetric(model).all())
        exact += n_lanes * (1 + layout.n_components + 2 * layout.n_covariates)
    return exact, sampled


def pack_or_sample(model: Model) -> Tiles | PairSample:
    exact, sampled = force_costs(model)
    return pack(model) if exact <= NOISE_PENALTY * sampled else sample_pairs(model)


def exact_bytes(model: Model, method: str) -> float:
    """Return a bound on the memory that packing the dyads takes at its peak."""
    layout, n_cells = model.layout, model.dyads.n_cells
    if choose_kernel(model) == "pairwise":
        by_layer = model.settings.memory or any(x.by_layer for x in model.covariates)
        per_layer = 24 + 12 * layout.n_covariates * by_layer
        return n_cells * (per_layer * layout.n_layers + 24 * layout.n_covariates + 48)
    per_pair = 8 * layout.n_layers + 24 * layout.n_covariates + 48
    return n_cells * per_pair * (1 if method == "hmc" else 3) / (1 + is_symmetric(model).all())
