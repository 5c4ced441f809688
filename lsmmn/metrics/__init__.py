"""Measures of agreement between maps, between layers, and between a model and its data."""

from lsmmn.metrics._layers import PredictiveCheck, layer_association, predictive_check
from lsmmn.metrics._maps import border_overlap, neighbor_overlap, procrustes_correlation

__all__ = [
    "PredictiveCheck",
    "border_overlap",
    "layer_association",
    "neighbor_overlap",
    "predictive_check",
    "procrustes_correlation",
]
