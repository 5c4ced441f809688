"""A file of another format is named, with the reader that fits."""

import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from texts import file

from lsmmn import io as readers
from lsmmn.io import read_edgelist

SAMPLES = {
    "read_pajek": '*Vertices 3 / 1 "a" / *Arcs :1 "likes" / 1 2 1 / 2 3 1',
    "read_ucinet": "DL N=3 NM=1 / DATA: / 0 1 0 / 1 0 1 / 0 0 0",
    "read_mpx": "#LAYERS / w,DIRECTED / #EDGES / a,b,w",
    "read_matrix": ",a,b,c / a,0,1,0 / b,1,0,1 / c,0,0,0",
    "read_edgelist": "source,target,layer / a,b,w / b,c,w",
    "read_comune": "1 1 2 1 / 1 2 3 1 / 2 3 1 1",
}
FOREIGN = [
    *SAMPLES.items(),
    ("read_matrix", "0 1 0 1 / 1 0 1 1 / 0 0 0 1 / 1 1 0 0"),
    ("read_edgelist", "% sym unweighted / 1 2 1 / 2 3 1"),
    ("read_edgelist", "1 2 {'weight': 2, 'layer': 'x'}"),
    ("read_graphml", "\n".join(nx.generate_graphml(nx.path_graph(3)))),
    ("read_gexf", "\n".join(nx.generate_gexf(nx.path_graph(3)))),
    ("read_gml", "\n".join(nx.generate_gml(nx.path_graph(3)))),
    ("JSON", pd.DataFrame({"from": [1], "to": [2]}).to_json(orient="records")),
    ("mmread", "%%MatrixMarket matrix coordinate real general / 3 3 1 / 1 2 1"),
]


@pytest.mark.parametrize(("fitting", "text"), FOREIGN, ids=[name for name, _ in FOREIGN])
def test_a_foreign_format_is_named_with_its_reader(fitting, text):
    for name in sorted(SAMPLES.keys() - {fitting}):
        with pytest.raises(ValueError, match=fitting):
            getattr(readers, name)(file(text))
    if fitting not in ("read_edgelist", "read_comune"):
        with pytest.raises(ValueError, match=fitting):
            read_edgelist(file(text), source=0, target=1, header=False)


def test_a_foreign_binary_format_is_named():
    saved = io.BytesIO()
    np.save(saved, np.eye(3))
    with pytest.raises(ValueError, match=r"numpy\.load"):
        readers.read_matrix(io.BytesIO(saved.getvalue()))
