"""Chosen layers, and chosen dyads: as a list of pairs, as a table or as a mask."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lsmmn._data.alignment import Alignment
from lsmmn._data.design.calendar import Calendar
from lsmmn._data.ingest import frames, matrices
from lsmmn._data.ingest.columns import VALUE_NAMES, WAVE_NAMES, find_columns, simplify
from lsmmn._data.labels import (
    Index,
    find_labels,
    index_labels,
    locate,
    match_labels,
    require_collection,
)
from lsmmn._data.spelling import as_text
from lsmmn._data.text.table import as_table
from lsmmn._dyads import subsets
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import Triple, transpose
from lsmmn._utils.warn import warn


def layers_called(name: Hashable, layers: Index, calendar: Calendar | None) -> np.ndarray:
    """Find a layer, or else all layers of a wave or of a relation."""
    name = calendar.named(name) if calendar else name
    if calendar and calendar.is_paired and match_labels([name], layers)[0] < 0:
        parts = (calendar.wave_of, calendar.relation_of)
        found = [[k for x, k in layers.items() if as_text(of(x)) == as_text(name)] for of in parts]
        if all(found):
            raise ValueError(
                f"{name!r} is both a wave and a relation. Name each layer as (relation, wave)."
            )
        if any(found):
            return np.array(found[0] or found[1])
    return find_labels([name], layers, "layers")


def in_waves(names: list[Hashable], calendar: Calendar | None) -> list[Hashable]:
    """Replace groups' own dates by their waves."""
    if not (calendar and calendar.dates):
        return names
    named = {name: calendar.named(name) for name in set(names)}
    return [named[name] for name in names]


def pair_columns(frame: Any, calendar: Calendar | None) -> dict[str, Any]:
    """Return the columns of a table's sources, targets, layers and waves, or None for each."""
    try:
        found = find_columns(frame.columns, weight=False)
    except ValueError as error:
        cause = str(error).rpartition(". ")[0]
        raise ValueError(f"{cause}. Call the columns of pairs 'source' and 'target'.") from None
    others = [name for name in frame.columns if calendar and name not in found.values()]
    # Under any other name, only labels as long as years tell a column of waves.
    labels = (*calendar.waves, *dict(calendar.dates)) if calendar else ()
    waves = {as_text(x) for x in labels if len(as_text(x)) > 3}
    fitting = [x for x in others if simplify(x) in {*WAVE_NAMES, "time", "date", "t"}]
    fitting = [x for x in others if waves.issuperset(map(as_text, frame[x]))] or fitting
    if len(fitting) > 1:
        raise ValueError(f"The columns {fitting} could each hold the waves. Keep one of them.")
    return found | {"wave": next(iter(fitting), None)}


def row_layers(frame: Any, found: dict[str, Any], layer: Hashable = None) -> list[Hashable] | None:
    """Return what each row names: a layer, a relation, a wave or (relation, wave)."""
    own, waves = (None if found[x] is None else frame[found[x]].tolist() for x in ("layer", "wave"))
    if own is not None and layer is not None and any(as_text(x) != as_text(layer) for x in own):
        raise ValueError(
            f"layer={layer!r} contradicts the table's column of layers. Leave out one of the two."
        )
    if waves is None:
        return own
    return [
        wave if x is None or x == wave == layer else x if type(x) is tuple else (x, wave)
        for x, wave in zip(own or [layer] * len(waves), waves, strict=True)
    ]


def _read_pairs(
    pairs: Any, layer: Hashable, index: Index, calendar: Calendar | None, spreads: bool = False
) -> tuple[np.ndarray, np.ndarray, list[Hashable] | None]:
    """Return the positions of sources and targets, and each one's layer if a table names it."""
    pairs = as_table(pairs)
    is_columns = frames.is_by_name(pairs) and all(isinstance(key, str) for key in pairs)
    if not (frames.is_frame(pairs) or is_columns):
        require_collection(pairs, "pairs")
        pairs = list(pairs)  # of a dict by pair, such as a graph's edges, the keys
        if not (pairs and all(isinstance(row, Mapping) for row in pairs)):
            for x in pairs:
                if isinstance(x, str) or not hasattr(x, "__len__") or len(x) != 2:
                    raise ValueError(f"pairs must be a list of (source, target), but holds {x!r}.")
            ends = locate((node for row in pairs for node in row), index, "nodes")
            return ends[::2], ends[1::2], None
    frame = pd.DataFrame(pairs)
    if frame.shape[1] != 2 or frames.names_both_ends(frame):  # else the two are the ends
        frame = frames.with_index_as_columns(frame)
    found = pair_columns(frame, calendar)
    i, j = (find_labels(frame[found[end]], index, "nodes") for end in ("source", "target"))
    if spreads and calendar and layer is None and found["wave"] is None:
        waves = set(map(as_text, calendar.waves))
        for name in (
            x for x in frame if x not in found.values() and simplify(x) not in VALUE_NAMES
        ):
            if len(frame) and waves.issuperset(map(as_text, frame[name])):
                raise ValueError(f"If {name!r} holds the waves, call it 'wave'. Otherwise drop it.")
    if calendar and not calendar.is_paired and found["wave"] is not None:
        found |= {"layer": found["wave"], "wave": None}
    return i, j, row_layers(frame, found, layer)


def locate_pairs(
    pairs: Any, layer: Hashable, nodes: Index, layers: Index, calendar: Calendar | None
) -> Triple:
    """Return fitted layers, sources and targets that broadcast to (layers, pairs) or to (pairs,).

    Each pair is in the layer that its row names, else in the given one, else in all.
    """
    i, j, own = _read_pairs(pairs, layer, nodes, calendar)
    if own is None and layer is None:
        return np.arange(len(layers))[:, None], i, j
    names = in_waves([layer] if own is None else own, calendar)
    return find_labels(names, layers, "fitted layers"), i, j


def spread_pairs(
    pairs: Any, layer: Hashable, nodes: Index, layers: Index, calendar: Calendar | None
) -> Triple:
    """Do as ``locate_pairs``, but let a wave or a relation stand for all its layers."""
    i, j, own = _read_pairs(pairs, layer, nodes, calendar, spreads=True)
    if own is None:
        k = np.arange(len(layers)) if layer is None else layers_called(layer, layers, calendar)
        return k[:, None], i, j
    called = {name: layers_called(name, layers, calendar) for name in dict.fromkeys(own)}
    rows = np.repeat(np.arange(len(own)), [len(called[name]) for name in own])
    return np.array([k for name in own for k in called[name]], dtype=np.int64), i[rows], j[rows]


def apply_mask(dyads: Dyads, mask: Any, nodes: Alignment, layers: Index) -> Dyads:
    """Hide the dyads that a mask, in any accepted form, does not call observed."""
    if frames.is_by_name(mask := frames.to_pandas(mask)):
        places = index_labels(find_labels(mask, layers, "layers"), "the layers of the mask")
        masks = list(map(dict(zip(places, mask.values(), strict=True)).get, range(len(layers))))
    else:
        masks = matrices.one_each(mask, len(layers), "The mask")
    parts = zip(subsets.unstack(dyads), masks, layers, strict=True)
    masked = subsets.stack([x if y is None else _mask(x, y, nodes, name) for x, y, name in parts])
    if 2 * len(masked.edges) < (n_edges := len(dyads.edges)):
        warn(
            f"The mask hides {n_edges - len(masked.edges):,} of the {n_edges:,} edges. In a mask "
            "True means observed; if yours marks what is missing, pass `~mask`."
        )
    return masked


def _mask(layer: Dyads, mask: Any, nodes: Alignment, name: Hashable) -> Dyads:
    what, n = f"The mask of layer {name!r}", layer.n_nodes
    mask = nodes.matrix(
        np.ma.filled(mask, 0) if np.ma.is_masked(mask) else mask, what, complete=True
    )
    values = mask.data if sparse.issparse(mask) else mask
    observed = values == 1
    if not (observed | (values == 0)).all():
        raise ValueError(f"{what} must hold only True (observed) and False, or 1 and 0.")
    few_observed = sparse.issparse(mask) or observed.mean() < 0.5
    cells = np.flatnonzero(observed == few_observed)
    if sparse.issparse(mask):
        cells = np.sort(mask.row[cells].astype(np.int64) * n + mask.col[cells])
    if not layer.directed[0] and not np.array_equal(cells, transpose(n, cells)):
        raise ValueError(
            f"{what} is not symmetric, but the layer is undirected. Pass `mask & mask.T` to "
            "hide a pair that either half hides, or `mask | mask.T` to keep it."
        )
    return subsets.keep(layer, cells) if few_observed else subsets.hide(layer, cells)
