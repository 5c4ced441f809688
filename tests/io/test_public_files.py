import numpy as np
import public_data
import pytest

from lsmmn import LatentSpaceMultiplex

# Layers, nodes and edges, from each SOURCE.txt; self-loops and repeats do not count.
COUNTS = {
    "arxiv_netscience": (13, 14_065, 59_026),
    "celegans_connectome": (3, 279, 3_105),
    "cs_aarhus": (5, 61, 620),
    "datagraver": (18, 49, 6_250),
    "datagraver_semicolon": (18, 49, 6_250),
    "fao_trade": (339, 183, 16_048 - 129),
    "kapferer_graphml": (4, 39, 637),
    "krackhardt": (3, 21, 312),
    "monastery_mpx": (10, 18, 510),
    "vickers_chan": (3, 29, 740),
}


@pytest.mark.parametrize("name", public_data.NAMES)
def test_counts(shared, name):
    data = public_data.load(name, shared)
    assert (len(data), len(data.nodes), data.n_edges) == COUNTS[name]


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
