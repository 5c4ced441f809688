"""Pack a model's observed dyads for the kernel that suits it."""

from __future__ import annotations

import numpy as np

from lsmmn._kernels.binomial_tiles import BinomialTiles, pack_binomial
from lsmmn._kernels.pair_tiles import PairTiles, pack_pairs
from lsmmn._model.model import Model

Tiles = BinomialTiles | PairTiles


def needs_pairs(model: Model) -> bool:
    """Tell whether the model is beyond the binomial kernel."""
    return (
        model.couples_pairs
        or not model.is_binary
        or "layer_offset" in model.table
        or model.table["lambda"].size > len(model.covariates)
        or any(covariate.by_layer for covariate in model.covariates)
    )


def pack(model: Model, stars: bool = False) -> Tiles:
    """Pack each dyad once, or with ``stars`` once for each of its nodes."""
    return (pack_pairs if needs_pairs(model) else pack_binomial)(model, node_order(model), stars)


def node_order(model: Model) -> np.ndarray:
    """Put the most observed nodes first, so that more tiles are empty and can be skipped."""
    dyads = model.dyads
    presence = dyads.sends.sum(axis=0) + dyads.receives.sum(axis=0)
    return np.lexsort((-presence, np.zeros_like(presence) if dyads.kinds is None else dyads.kinds))
