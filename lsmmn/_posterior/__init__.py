"""The posterior that every method returns, and what is read from it."""

from lsmmn._posterior.posterior import Fit, Posterior

__all__ = ["Fit", "Posterior"]
