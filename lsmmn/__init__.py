"""Bayesian latent space models for multiplex networks."""

from lsmmn._version import __version__

__all__ = ["__version__"]
