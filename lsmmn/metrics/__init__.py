"""Measures of agreement between maps, between layers, and between a model and its data."""

from lsmmn.metrics._association import layer_association
from lsmmn.metrics._checks import PredictiveCheck, predictive_check
from lsmmn.metrics._neighbors import border_overlap, neighbor_overlap
from lsmmn.metrics._procrustes import procrustes_correlation

__all__ = [
    "PredictiveCheck",
    "border_overlap",
    "layer_association",
    "neighbor_overlap",
    "predictive_check",
    "procrustes_correlation",
]
