"""The posterior that every method returns, and what is read from it."""

from lsmmn._posterior.fit import Fit
from lsmmn._posterior.posterior import Posterior

__all__ = ["Fit", "Posterior"]
