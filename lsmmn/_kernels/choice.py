"""Pack a model's observed dyads for the kernel that suits it."""

from typing import Literal

import numpy as np

from lsmmn._kernels.binomial_tiles import BinomialTiles, pack_binomial
from lsmmn._kernels.pair_tiles import COMPILED_FAMILIES, PairTiles, pack_pairs
from lsmmn._model.model import Model
from lsmmn._model.pair_terms import PairEffects, Reciprocity
from lsmmn._model.terms import Covariates, Distance, GroupEffects, GroupShift, Intercept, NodeEffect
from lsmmn._model.waves import Memory

Tiles = BinomialTiles | PairTiles
# The terms that each kernel computes. A subclass may mean something else, so it is not among them.
BINOMIAL_TERMS = {Intercept, Distance, Covariates, NodeEffect, GroupShift, GroupEffects}
PAIRWISE_TERMS = BINOMIAL_TERMS | {Reciprocity, PairEffects, Memory}


def choose_kernel(model: Model) -> Literal["binomial", "pairwise"]:
    """Return the quicker kernel that computes all of a model."""
    terms = set(map(type, model.terms))
    if lacking := (terms - PAIRWISE_TERMS) | (set(model.family_types) - set(COMPILED_FAMILIES)):
        raise NotImplementedError(
            f"{', '.join(sorted(kind.__name__ for kind in lacking))} has no compiled twin, so a "
            "fit would ignore it. Write one, as the manual's map of the code describes."
        )
    # A binomial tile has one covariate term for all layers.
    by_layer = model.table["lambda"].size > len(model.covariates)
    by_layer |= any(covariate.by_layer for covariate in model.covariates)
    plain = terms <= BINOMIAL_TERMS and model.is_binary and "layer_offset" not in model.table
    plain &= not model.settings.layer_weights
    return "binomial" if plain and not by_layer else "pairwise"


def pack(model: Model) -> Tiles:
    packer = pack_binomial if choose_kernel(model) == "binomial" else pack_pairs
    return packer(model, node_order(model))


def node_order(model: Model) -> np.ndarray:
    """Put the most observed nodes first, so that more tiles are empty and can be skipped."""
    dyads = model.dyads
    presence = dyads.sends.sum(axis=0) + dyads.receives.sum(axis=0)
    kinds = np.zeros_like(presence) if dyads.kinds is None else dyads.kinds
    return np.lexsort((-presence, kinds, dyads.group_of))
