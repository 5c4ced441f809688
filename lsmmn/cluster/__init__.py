"""Clusters of nodes that allow for the uncertainty of their positions."""

from lsmmn.cluster._consensus import Consensus, consensus_clusters

__all__ = ["Consensus", "consensus_clusters"]
