"""One multiplex, written in every form that memory can hold, comes back the same."""

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

from lsmmn import Multiplex

# Small random layers may look like any mistake; the results must agree all the same.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@st.composite
def multiplexes(draw, bipartite=False):
    """Values with NaN where unobserved, directions, and labels of nodes and layers."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    n, directed = rng.integers(4, 9), rng.random(rng.integers(1, 4)) < 0.5
    scale = draw(st.sampled_from([[0, 1], [0, 0, 1, 2, 3], [0, 0.25, 1e12], [-1.5, 0, 2]]))
    values = rng.choice(scale, (len(directed), n, n)).astype(float)
    values[rng.random(values.shape) < draw(st.sampled_from([0, 0.2, 0.7]))] = np.nan
    values[:, 0, n - 1] = scale[-1]
    if bipartite:
        values[:, :2, :2] = values[:, 2:] = np.nan
    for k in np.flatnonzero(~directed):
        values[k] = np.where(np.tri(n, dtype=bool), values[k].T, values[k])
    values[:, np.arange(n), np.arange(n)] = np.nan
    names = draw(st.sampled_from([["NA", "007", *"cdefgh"], list(range(50, 10, -5))]))
    return values, directed, names[:n], ["work", "lunch", "x y"][: len(directed)], rng


def long_table(values, directed, nodes, layers, rng):
    k, i, j = np.indices(values.shape).reshape(3, -1)
    columns = {"layer": np.array(layers)[k], "from": np.array(nodes)[i], "to": np.array(nodes)[j]}
    rows = pd.DataFrame(columns).assign(weight=values.ravel())
    listed = (i != j) & (directed[k] | (i < j) | (rng.random() < 0.5))
    return (
        rows[listed]
        .sample(frac=1, random_state=0)
        .sort_values("layer", key=lambda x: x.map(layers.index))
    )


def as_graphs(rows, directed, nodes, layers):
    graphs = {}
    for layer, flag in zip(layers, directed, strict=True):
        graph = graphs[layer] = nx.empty_graph(nodes[::-1], nx.DiGraph if flag else nx.Graph)
        own = rows[(rows.layer == layer) & (rows.weight != 0)]
        graph.add_weighted_edges_from(own[["from", "to", "weight"]].itertuples(index=False))
    return graphs


@settings(max_examples=40)
@given(multiplexes())
def test_every_form_gives_the_same_multiplex(case):
    values, directed, nodes, layers, rng = case
    options = {"nodes": nodes, "directed": directed, "signed": True}
    expected = Multiplex.from_arrays(values, layers=layers, **options)
    assert_array_equal(expected.values(), np.nan_to_num(values))
    assert_array_equal(expected.to_arrays(), (values > 0, ~np.isnan(values)))

    order = rng.permutation(len(nodes))
    frames = {
        name: pd.DataFrame(x, nodes, nodes).iloc[order]
        for name, x in zip(layers, values, strict=True)
    }
    for matrices in (
        frames,
        dict(zip(layers, map(sparse.csr_array, values), strict=True)),
        dict(zip(layers, np.ma.masked_invalid(values), strict=True)),
        xr.DataArray(values, {"layer": layers, "i": nodes, "j": nodes}).isel(j=order),
    ):
        assert Multiplex.from_arrays(matrices, **options).equals(expected)

    rows = long_table(*case)
    halves = pd.concat([rows.assign(weight=rows.weight / 2)] * 2)
    for table in (
        rows,
        rows[rows.weight != 0],
        halves,
        rows.astype({"from": "category", "to": "category"}).set_index("layer"),
        rows.to_dict("list"),
        pl.from_pandas(rows),
        pa.Table.from_pandas(rows, preserve_index=False),
        {layer: rows[rows.layer == layer].drop(columns="layer") for layer in layers},
    ):
        assert Multiplex.from_edgelist(table, **options).equals(expected)
    assert Multiplex.from_edgelist(rows.dropna(), unlisted="missing", **options).equals(expected)
    wide = pd.DataFrame({name: frame.stack(future_stack=True) for name, frame in frames.items()})
    wide = wide.rename_axis(["source", "target"])
    assert Multiplex.from_edgelist(wide, weight=layers, **options).equals(expected)

    graphs = as_graphs(rows, directed, nodes, layers)
    options = {"nodes": nodes, "weight": "weight", "signed": True}
    assert Multiplex.from_networkx(graphs, **options).equals(expected)
    graphs = expected.to_networkx()
    assert Multiplex.from_networkx(graphs, nodes=nodes, signed=True) == expected


@settings(max_examples=40)
@given(multiplexes(bipartite=True))
def test_every_bipartite_form_equals_the_mask(case):
    values, directed, nodes, layers, _ = case
    options = {"nodes": nodes, "directed": directed, "signed": True, "bipartite": True}
    blocks = values[:, :2, 2:]
    expected = Multiplex.from_arrays(blocks, layers=layers, **options)
    assert expected.bipartite == (tuple(nodes[:2]), tuple(nodes[2:]))
    assert_array_equal(expected.values(), np.nan_to_num(values))
    assert_array_equal(expected.to_arrays(), (values > 0, ~np.isnan(values)))

    filled = [sparse.csr_array(block) for block in np.nan_to_num(blocks)]
    assert Multiplex.from_arrays(filled, mask=~np.isnan(blocks), layers=layers, **options).equals(
        expected
    )
    frames = {
        name: pd.DataFrame(x, nodes[:2], nodes[2:])[::-1]
        for name, x in zip(layers, blocks, strict=True)
    }
    assert Multiplex.from_arrays(frames, **options).equals(expected)
    rows = long_table(*case)
    rows = rows[rows["from"].isin(nodes[:2]) & rows["to"].isin(nodes[2:])]
    assert Multiplex.from_edgelist(rows, **options).equals(expected)
    graphs = as_graphs(rows, directed, nodes, layers)
    for graph in graphs.values():
        nx.set_node_attributes(graph, {node: int(node in nodes[2:]) for node in nodes}, "bipartite")
    del options["directed"]
    assert Multiplex.from_networkx(graphs, weight="weight", **options).equals(expected)
