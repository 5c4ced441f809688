"""Small tables and matrices, and ways to read them."""

import ast
import re
from contextlib import contextmanager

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


@contextmanager
def advice(match, category=UserWarning):
    """Expect one warning or an error, and yield what then holds its message."""
    message = Advice()
    if issubclass(category, Warning):
        with pytest.warns(category, match=match) as caught:
            yield message
        (message.text,) = (str(warning.message) for warning in caught)
    else:
        with pytest.raises(category, match=match) as raised:
            yield message
        message.text = str(raised.value)


class Advice:
    """What a message tells its reader to type."""

    text = ""

    def arguments(self, *names, which=0):
        """Return the first value, or a later one, that the message gives each argument."""
        value = r"(\[.*?\]|'.*?'|\d+|True|False)"
        return {
            name: ast.literal_eval(re.findall(rf"\b{name}={value}", self.text)[which])
            for name in names
        }

    def run(self, which=0, **names):
        """Evaluate the code that stands between backticks."""
        return eval(re.findall("`(.*?)`", self.text)[which], {"np": np, "pd": pd, **names})


def refused(match, call, *arguments, **options):
    with pytest.raises(ValueError, match=match):
        call(*arguments, **options)
