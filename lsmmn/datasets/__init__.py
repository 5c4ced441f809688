"""Simulated and public multiplex networks."""

from lsmmn.datasets._eurovision import fetch_eurovision

__all__ = ["fetch_eurovision"]
