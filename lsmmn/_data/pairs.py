"""Chosen dyads, as a list of pairs or as a table."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data.ingest import frames
from lsmmn._data.ingest.columns import find_columns
from lsmmn._data.labels import Index, locate, require_collection

# The positions of sources and targets, and each one's layer if a table names it.
Pairs = tuple[np.ndarray, np.ndarray, list[Hashable] | None]


def read_pairs(pairs: Any, index: Index) -> Pairs:
    """Locate a list of (source, target), or a table whose columns are found by name."""
    if frames.is_table(pairs) or isinstance(pairs, Mapping):
        return _read_table(pairs, index)
    require_collection(pairs, "pairs")
    rows = list(pairs)
    if rows and all(isinstance(row, Mapping) for row in rows):
        return _read_table({name: [row.get(name) for row in rows] for name in rows[0]}, index)
    for row in rows:
        if isinstance(row, str) or not hasattr(row, "__len__") or len(row) != 2:
            raise ValueError(f"pairs must be a list of (source, target), but holds {row!r}.")
    ends = locate((node for row in rows for node in row), index, "nodes")
    return ends[::2], ends[1::2], None


def _read_table(table: Any, index: Index) -> Pairs:
    if isinstance(table, Mapping) and not all(isinstance(key, str) for key in table):
        return read_pairs(list(table), index)  # a dict by pair, such as a graph's edges
    frame = pd.DataFrame(table) if isinstance(table, Mapping) else frames.to_pandas(table)
    if frame.shape[1] != 2 or frames.names_both_ends(frame):  # else the two are the ends
        frame = frames.with_index_as_columns(frame)
    try:
        found = find_columns(frame.columns, weight=False)
    except ValueError as error:
        cause = str(error).rpartition(". ")[0]
        raise ValueError(f"{cause}. Call the columns of pairs 'source' and 'target'.") from None
    sources, targets = (locate(frame[found[end]], index, "nodes") for end in ("source", "target"))
    return sources, targets, None if found["layer"] is None else frame[found["layer"]].tolist()


def locate_pairs(
    pairs: Any, layer: Hashable, nodes: Index, layers: Index, what: str = "layers"
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return layers, sources and targets that broadcast to (layers, pairs) or to (pairs,).

    Each pair is in the layer that its row names, else in the given one, else in all.
    """
    i, j, own = read_pairs(pairs, nodes)
    if own is None:
        k = np.arange(len(layers))[:, None] if layer is None else locate([layer], layers, what)
        return k, i, j
    if layer is not None and any(other != layer for other in own):
        raise ValueError(
            f"layer={layer!r} contradicts the table's column of layers. Leave out one of the two."
        )
    return locate(own, layers, what), i, j
