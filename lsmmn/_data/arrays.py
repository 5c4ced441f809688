"""Reading adjacency matrices."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from lsmmn._data import masks, matrices, subsets
from lsmmn._data.dyads import Dyads
from lsmmn._data.keys import transpose
from lsmmn._data.labels import (
    Index,
    LabelledDyads,
    Labels,
    describe_lookalikes,
    index_labels,
    index_nodes,
    layer_directions,
    warn_if_unmatched,
)
from lsmmn._data.limits import check_size
from lsmmn._data.matrices import is_by_name
from lsmmn._data.records import refuse_negative


def read_arrays(
    adjacency: Any,
    mask: Any = None,
    nodes: Iterable[Any] | None = None,
    layers: Iterable[Any] | None = None,
    directed: Any = "auto",
) -> LabelledDyads:
    """Read what ``Multiplex.from_arrays`` accepts."""
    if is_by_name(adjacency):
        if layers is not None:
            raise ValueError("The keys of adjacency already name the layers; leave out `layers`.")
        layers, stack = list(adjacency), list(adjacency.values())
    else:
        stack = matrices.split(adjacency)
    check_size(1, len(stack))
    names = tuple(index_labels(range(len(stack)) if layers is None else layers, "layers"))
    if len(names) != len(stack):
        raise ValueError(f"layers has {len(names)} names, but adjacency has {len(stack)} layers.")
    index = _index_nodes(stack, nodes, names)
    labels = tuple(index)
    check_size(len(labels), len(names))
    automatic = isinstance(directed, str) and directed == "auto"
    directions = None if automatic else layer_directions(directed, names)

    parts, n_edges, n_kept = [], 0, 0
    for k, layer_mask in enumerate(masks.split_mask(mask, names)):
        matrix = matrices.align(stack[k], index, f"Layer {names[k]!r}")
        values = matrices.entries(matrix)
        layer = Dyads.build(
            len(labels),
            [True],
            edges=matrices.cells_where(matrix, values > 0),
            exceptions=matrices.cells_where(matrix, np.isnan(values)),
        )
        n_edges += len(layer.edges)
        layer = masks.mask_layer(layer, layer_mask, index, names[k])
        n_kept += len(layer.edges)
        refuse_negative(layer, matrices.cells_where(matrix, values < 0), labels, (names[k],))
        parts.append(_orient(layer, None if directions is None else directions[k], names[k]))
    masks.warn_if_inverted(n_edges, n_kept)
    return LabelledDyads(subsets.stack(parts), labels, names, layers is not None)


def _index_nodes(stack: list[Any], nodes: Iterable[Any] | None, layers: Labels) -> Index:
    """Take the nodes from ``nodes``, else from the frames' labels, else number them."""
    given = None if nodes is None else index_labels(nodes, "nodes")
    frames = {k: frame for k, frame in enumerate(stack) if matrices.is_labelled(frame, given)}
    if not frames:
        if given is not None:
            return given
        n = matrices.as_square(stack[0], f"Layer {layers[0]!r}").shape[0]
        check_size(n, len(stack))
        return index_labels(range(n), "nodes")
    for k, frame in frames.items():
        if set(frame.index).isdisjoint(frame.columns) and (
            cause := describe_lookalikes(chain(*frame.axes))
        ):
            raise ValueError(f"The rows and columns of layer {layers[k]!r} do not match: {cause}")
    index = index_nodes(chain(*(axis for frame in frames.values() for axis in frame.axes)), given)
    check_size(len(index), len(stack))
    present = np.ones((len(stack), len(index)), dtype=bool)
    for k, frame in frames.items():
        own = set(chain(*frame.axes))
        present[k] = [node in own for node in index]
    warn_if_unmatched(present, tuple(index), layers)
    return index


def _orient(layer: Dyads, directed: bool | None, name: Any) -> Dyads:
    """Fold a layer that was read as directed, if it is symmetric and not declared directed."""
    if directed:
        return layer
    n = layer.n_nodes
    if np.array_equal(layer.sends, layer.receives) and all(
        np.array_equal(cells, transpose(n, cells)) for cells in (layer.edges, layer.exceptions)
    ):
        return Dyads.build(
            n, [False], layer.sends, layer.sends, layer.edges, layer.exceptions, layer.listed
        )
    if directed is None:
        return layer
    raise ValueError(
        f"Layer {name!r} is declared undirected, but it or its mask is not symmetric. "
        "Fill both halves, for example with `np.maximum(a, a.T)`, or declare it directed."
    )
