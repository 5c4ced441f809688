"""Positions for the nodes of new input."""

from typing import Any

import numpy as np

from lsmmn._posterior import Fit
from lsmmn._posterior.dimension import side_by_side
from lsmmn._prediction.coming import with_input
from lsmmn._prediction.extension import Extension
from lsmmn._prediction.guides import guided_prior, without_cliques
from lsmmn._prediction.matching import Match, NodeMatch, match_dyads
from lsmmn._prediction.new_layers import NewLayer
from lsmmn._prediction.new_nodes import NodePlacer


def embed(fit: Fit, nodes: NodeMatch, family: Any) -> np.ndarray:
    """Return a position for each row of the input. ``family`` is the estimator's parameter."""
    embedding = fit.posterior.embedding
    if nodes.rows.max() < len(embedding):
        return side_by_side(embedding, fit.data._dyads.group_of)[nodes.rows]
    fit = with_input(fit, nodes.data)
    match = match_dyads(fit, nodes, family)
    placed, spread = guided_prior(fit, match)
    modelled = without_cliques(fit, match)
    if len(linked := linked_newcomers(modelled)):
        extension = Extension(fit.posterior, modelled)
        for k in match.new_layers:
            NewLayer(extension, k).fill()
        placer = NodePlacer(extension, placed.copy(), spread, with_evidence=False)
        placed[linked - match.n_known] = [placer.place(node).position for node in linked]
    positions = np.vstack([embedding, placed[:, : embedding.shape[1]]])
    return side_by_side(positions, match.dyads.group_of)[nodes.rows]


def linked_newcomers(match: Match) -> np.ndarray:
    """Return the new nodes that have an edge, or any other value, with a fitted node."""
    _, i, j = match.dyads.decode(match.dyads.nonzero()[0])
    return np.unique(np.maximum(i, j)[match.known[i] != match.known[j]])
