"""Bayesian latent space models for multiplex networks."""

from lsmmn._data import Multiplex
from lsmmn._estimator import LatentSpaceMultiplex
from lsmmn._model.prior import Prior
from lsmmn._version import __version__

__all__ = ["LatentSpaceMultiplex", "Multiplex", "Prior", "__version__"]
