"""From a model to its posterior. This layer knows arrays, not graphs or labels."""

from lsmmn._inference.methods import infer
from lsmmn._inference.options import Options

__all__ = ["Options", "infer"]
