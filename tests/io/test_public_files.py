import numpy as np
import public_data
import pytest
from marks import any_advice

from lsmmn import LatentSpaceMultiplex

pytestmark = any_advice

# Layers, nodes and edges, from each SOURCE.txt; self-loops and repeats do not count.
COUNTS = {
    "arxiv_netscience": (13, 14_065, 59_026),
    "celegans_connectome": (3, 279, 3_105),
    "cs_aarhus": (5, 61, 620),
    "datagraver": (18, 49, 6_250),
    "datagraver_semicolon": (18, 49, 6_250),
    "fao_trade": (339, 183, 16_048 - 129),
    "florentine_mpx": (2, 15, 35),
    "kapferer_graphml": (4, 39, 637),
    "knoke_pajek": (2, 10, 49 + 22),
    "krackhardt": (3, 21, 312),
    "london_transport": (3, 369, 441),
    "monastery_mpx": (10, 18, 510),
    "thurman_dl": (2, 15, 34 + 33),
    "vickers_chan": (3, 29, 740),
}


@pytest.mark.parametrize("name", public_data.NAMES)
def test_counts(shared, name):
    data = public_data.load(name, shared)
    assert (len(data), len(data.nodes), data.n_edges) == COUNTS[name]


def test_every_folder_is_loaded(shared):
    assert {path.name for path in (shared / "data" / "files").iterdir()} <= set(public_data.NAMES)


@pytest.mark.parametrize(
    ("name", "directed", "counts"),
    [("knoke_pajek", [True, True], [49, 22]), ("thurman_dl", [True, False], [34, 33])],
)
def test_relations(shared, name, directed, counts):
    data = public_data.load(name, shared)
    assert (data.directed.tolist(), [layer.n_edges for layer in data]) == (directed, counts)


@pytest.mark.parametrize(
    ("name", "largest"), [("fao_trade", 380_952), ("monastery_mpx", 3), ("datagraver", 12)]
)
def test_values_are_kept(shared, name, largest):
    assert np.nanmax(public_data.load(name, shared).values()) == largest


def test_both_datagraver_spellings_agree(shared):
    assert public_data.load("datagraver", shared) == public_data.load(
        "datagraver_semicolon", shared
    )


@pytest.mark.parametrize(
    "name", ["kapferer_graphml", "krackhardt", "monastery_mpx", "vickers_chan"]
)
def test_small_files_converge_by_default(shared, name):
    """benchmarks/public_files.py fits the large ones too."""
    data = public_data.load(name, shared)
    model = LatentSpaceMultiplex(random_state=0).fit(data)
    density = data.n_edges / data.n_dyads
    assert model.converged_
    assert model.score(data) > density * np.log(density) + (1 - density) * np.log1p(-density)
