"""Read multiplex networks from files.

A file that is malformed, ambiguous, too large or of another format raises ValueError. The message
names the line, or the reader that fits.
"""

from lsmmn.io._comune import read_comune
from lsmmn.io._edgelist import read_edgelist
from lsmmn.io._matrix import read_matrix
from lsmmn.io._mpx import read_mpx
from lsmmn.io._pajek import read_pajek
from lsmmn.io._ucinet import read_ucinet

__all__ = ["read_comune", "read_edgelist", "read_matrix", "read_mpx", "read_pajek", "read_ucinet"]
