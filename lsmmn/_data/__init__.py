"""The data container, and the way from every accepted input to it."""

from lsmmn._data.coerce import as_multiplex
from lsmmn._data.multiplex import Multiplex
from lsmmn._data.views import DyadView, NodeView, WaveView

__all__ = ["DyadView", "Multiplex", "NodeView", "WaveView", "as_multiplex"]
