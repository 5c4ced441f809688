"""Bayesian latent space models for multiplex networks."""

from importlib import import_module
from types import ModuleType

from lsmmn._advice import AdviceWarning
from lsmmn._data import DyadView, Multiplex, NodeView, WaveView
from lsmmn._estimator import LatentSpaceMultiplex, load
from lsmmn._model.settings import Prior
from lsmmn._networkx import annotate_graphs, latent_layout
from lsmmn._posterior.criteria import Criterion
from lsmmn._selection import ModelSearch, compare, hold_out
from lsmmn._version import __version__

__all__ = [
    "AdviceWarning",
    "Criterion",
    "DyadView",
    "LatentSpaceMultiplex",
    "ModelSearch",
    "Multiplex",
    "NodeView",
    "Prior",
    "WaveView",
    "__version__",
    "annotate_graphs",
    "compare",
    "hold_out",
    "latent_layout",
    "load",
]

_SUBMODULES = ("cluster", "covariates", "datasets", "io", "metrics", "plotting")


def __getattr__(name: str) -> ModuleType:
    """Import a submodule when it is first used, so that ``import lsmmn`` stays light."""
    if name in _SUBMODULES:
        return import_module(f"lsmmn.{name}")
    raise AttributeError(f"module 'lsmmn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBMODULES])
