"""Pack a model's observed dyads for the kernel that suits it."""

from typing import Literal

import numpy as np

from lsmmn._dyads.dyads import Dyads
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


def pack(model: Model, n_turns: int = 0) -> Tiles:
    """With ``n_turns``, which needs the pairwise kernel, the blank tiles take turns."""
    if n_turns:
        return pack_pairs(model, node_order(model, _rank_by_neighbours(model.dyads)), n_turns)
    packer = pack_binomial if choose_kernel(model) == "binomial" else pack_pairs
    return packer(model, node_order(model))


def node_order(model: Model, rank: np.ndarray | int = 0) -> np.ndarray:
    """Put the most observed nodes first, so that more tiles are empty and can be skipped."""
    dyads = model.dyads
    presence = dyads.sends.sum(axis=0) + dyads.receives.sum(axis=0)
    kinds = np.zeros_like(presence) if dyads.kinds is None else dyads.kinds
    return np.lexsort(np.broadcast_arrays(rank, -presence, kinds, dyads.group_of))


def _rank_by_neighbours(dyads: Dyads) -> np.ndarray:
    """Put nodes with like neighbours side by side, so that the edges fill few tiles."""
    from scipy.cluster.hierarchy import leaves_list, linkage

    graph, rank = dyads.summed_graph(), np.zeros(dyads.n_nodes, int)
    for nodes in (nodes for nodes in dyads.members if len(nodes) > 2):
        rows = (graph[nodes][:, nodes].toarray() > 0) + np.eye(len(nodes), dtype=np.float32)
        shared = rows @ rows.T  # whole numbers, so that no processor rounds them its own way
        cosines = shared / np.sqrt(np.outer(shared.diagonal(), shared.diagonal()))
        tree = linkage(1 - cosines[np.triu_indices(len(nodes), 1)], "average")
        rank[nodes[leaves_list(tree)]] = np.arange(len(nodes))
    return rank
