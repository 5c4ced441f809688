"""Bayesian latent space models for multiplex networks."""

from lsmmn._data import Multiplex
from lsmmn._version import __version__

__all__ = ["Multiplex", "__version__"]
