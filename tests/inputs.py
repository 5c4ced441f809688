"""Small tables and matrices, and ways to read them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from lsmmn import Multiplex

from_table, from_arrays, from_graphs = (
    Multiplex.from_edgelist,
    Multiplex.from_arrays,
    Multiplex.from_networkx,
)
CYCLE = np.roll(np.eye(3), 1, axis=1)
SYMMETRIC = nx.to_numpy_array(nx.gnm_random_graph(8, 14, seed=np.random.default_rng(0)))
PAIRS, NAMES = [("cy", "al"), ("al", "bo")], ["al", "bo", "cy"]
GAPS = np.arange(9.0).reshape(3, 3)
FRAME = pd.DataFrame(CYCLE, NAMES, NAMES)


def table(text):
    """Read "a,b / 1,2" as pandas would, but with text labels kept as typed."""
    header, *rows = (row.strip().split(",") for row in text.split("/ "))
    frame = pd.DataFrame(rows, columns=header)
    for name in set(header) & {"weight", "asks", "likes"}:
        frame[name] = pd.to_numeric(frame[name])
    return frame


def edges(data):
    return {
        layer: sorted(map(tuple, graph.edges), key=str)
        for layer, graph in data.to_networkx().items()
    }


def warned(match, call, *arguments, **options):
    with pytest.warns(UserWarning, match=match) as caught:
        result = call(*arguments, **options)
    assert [warning.filename for warning in caught] == [__file__]
    return result


def warns(match):
    return pytest.warns(UserWarning, match=match)


def chain(**columns):
    """Return the table of a path, with a row for each cell of the columns."""
    n_rows = len(next(iter(columns.values())))
    return pd.DataFrame({"from": [*"abcd"][:n_rows], "to": [*"bcde"][:n_rows], **columns})
