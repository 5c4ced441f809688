"""Positions for the nodes of new input."""

from typing import Any

import numpy as np

from lsmmn._posterior import Fit
from lsmmn._prediction.coming import with_input
from lsmmn._prediction.extension import Extension
from lsmmn._prediction.matching import NodeMatch, match_dyads
from lsmmn._prediction.new_layers import NewLayer
from lsmmn._prediction.new_nodes import NodePlacer


def embed(fit: Fit, nodes: NodeMatch, family: Any) -> np.ndarray:
    """Return a position for each row of the input. ``family`` is the estimator's parameter."""
    embedding = fit.posterior.embedding
    if nodes.rows.max() < len(embedding):
        return embedding[nodes.rows]
    fit = with_input(fit, nodes.data)
    match = match_dyads(fit, nodes, family)
    extension = Extension(fit.posterior, match)
    for k in match.new_layers:
        NewLayer(extension, k).fill()
    placer = NodePlacer(extension)
    placed = [placer.place(node).position[: embedding.shape[1]] for node in match.new_nodes]
    return np.vstack([embedding, *placed])[nodes.rows]
