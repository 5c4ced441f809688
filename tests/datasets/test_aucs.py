from collections import Counter

from lsmmn.datasets import fetch_aucs
from lsmmn.io import read_comune


def edge_sets(data):
    return {name: set(map(frozenset, graph.edges)) for name, graph in data.to_networkx().items()}


def test_edges_equal_those_of_an_independent_copy(downloads, shared):
    data = fetch_aucs(downloads)
    copy = read_comune(shared / "data/files/cs_aarhus/CS-Aarhus_multiplex.edges", directed=False)
    assert edge_sets(data) == edge_sets(copy)
    assert (len(data.nodes), data.n_edges, any(data.directed)) == (61, 620, False)


def test_groups_and_roles(downloads):
    data = fetch_aucs(downloads)
    assert data.node_attributes["group"]["U4"] == "G2/G3"
    assert data.node_attributes["role"]["U4"] == "Admin"
    groups = Counter(data.node_attributes["group"].values())
    assert (groups["NA"], sum(groups[f"G{number}"] for number in range(1, 9))) == (6, 53)


def test_people_without_an_edge_are_isolated_unless_absent(downloads):
    graphs = fetch_aucs(downloads, absent="missing").to_networkx()
    sizes = {name: len(graph) for name, graph in graphs.items()}
    assert sizes == {"lunch": 60, "facebook": 32, "coauthor": 25, "leisure": 47, "work": 60}
    assert fetch_aucs(downloads).n_dyads == 5 * 61 * 60 // 2
