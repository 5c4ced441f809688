"""Read clusters in the forms that scikit-learn, networkx and pandas give them."""

from collections.abc import Hashable, Iterator, Set, ValuesView
from typing import Any

from lsmmn._data.labels import Index, locate, plain
from lsmmn._data.node_attributes import read_node_attributes
from lsmmn._data.spelling import is_missing


def read_clusters(clusters: Any, index: Index, name: str = "clusters") -> list[Any]:
    """Return each node's cluster in node order: None for none, and a tuple for several."""
    if hasattr(clusters, "certainty") and hasattr(clusters, "partitions"):
        clusters = clusters.labels
    elif hasattr(clusters, "fit_predict") and hasattr(clusters, "labels_"):
        clusters = clusters.labels_
    if isinstance(clusters, Iterator | ValuesView):
        clusters = list(clusters)
    if _are_communities(clusters, index):
        memberships: list[Any] = [[] for _ in index]
        for number, community in enumerate(clusters):
            for row in locate(community, index, "fitted nodes"):
                memberships[row].append(number)
        clusters = memberships
    by_node = read_node_attributes({name: clusters}, index)[name]
    return [_one_label(by_node.get(node)) for node in index]


def _are_communities(clusters: Any, index: Index) -> bool:
    """Tell a list of groups of nodes from a list with an entry for each node."""
    if not isinstance(clusters, list | tuple) or not clusters:
        return False
    if not all(isinstance(each, Set | list) for each in clusters):
        return False
    members = [member for each in clusters for member in each]
    return len(clusters) != len(index) or (
        len(members) == len(index) and set(members) == index.keys()
    )


def _one_label(value: Any) -> Hashable:
    if isinstance(value, Set):
        value = sorted(value, key=str)
    if isinstance(value, list) or getattr(value, "ndim", 0) == 1:
        value = tuple(map(plain, value))
        return value if len(value) > 1 else value[0] if value else None
    return None if is_missing(value) else plain(value)
