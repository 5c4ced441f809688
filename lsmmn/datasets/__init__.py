"""Simulated and public multiplex networks."""

from lsmmn.datasets._public import fetch_aucs, fetch_eurovision
from lsmmn.datasets._simulate import make_multiplex

__all__ = ["fetch_aucs", "fetch_eurovision", "make_multiplex"]
