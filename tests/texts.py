"""Files from text, and what was read from them."""

import io

import pytest


def file(text):
    return io.StringIO(text.replace(" / ", "\n"))


def edges(data):
    return {
        layer: sorted(tuple(edge) for edge in graph.edges)
        for layer, graph in data.to_networkx().items()
    }


def warns(match):
    return pytest.warns(UserWarning, match=match)
