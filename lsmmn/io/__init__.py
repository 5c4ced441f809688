"""Read multiplex networks from files."""

from lsmmn.io._comune import read_comune
from lsmmn.io._edgelist import read_edgelist
from lsmmn.io._mpx import read_mpx

__all__ = ["read_comune", "read_edgelist", "read_mpx"]
