"""Communities on the map, and clusters that allow for the uncertainty of the positions."""

from lsmmn.cluster._communities import Communities
from lsmmn.cluster._consensus import Consensus, consensus_clusters

__all__ = ["Communities", "Consensus", "consensus_clusters"]
