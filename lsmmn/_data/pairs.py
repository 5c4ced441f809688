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
from lsmmn._data.labels import Index, find_labels, index_labels, match_labels, require_collection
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
            raise ValueError(f"{name!r} is both a wave and a relation. Give (relation, wave).")
        if any(found):
            return np.array(found[0] or found[1])
    return find_labels([name], layers, "layers")


def split_pairs(frame: Any, calendar: Any, layer: Hashable = None, spreads: bool = False) -> Any:
    """Return a table's sources, targets, what each row names as its layer, and other columns.

    A row may name a layer, a relation, a wave or (relation, wave). If none does, that is None.
    """
    if frame.shape[1] != 2 or frames.names_both_ends(frame):  # else the two are the ends
        frame = frames.with_index_as_columns(frame)
    try:
        found = find_columns(frame.columns, weight=False)
    except ValueError as error:
        cause = str(error).rpartition(". ")[0]
        raise ValueError(f"{cause}. Call the columns of pairs 'source' and 'target'.") from None
    others = frame.drop(columns=[name for name in found.values() if name is not None])
    own = None if found["layer"] is None else frame[found["layer"]].tolist()
    waves = calendar and _pop_waves(others, calendar, spreads and layer is None)
    if waves and not calendar.is_paired:
        own, waves = waves, None
    if layer is not None and any(as_text(x) != as_text(layer) for x in own or ()):
        raise ValueError(f"layer={layer!r} contradicts the table's column of layers. Drop one.")
    if waves:
        own = [
            wave if x is None or x == wave == layer else x if type(x) is tuple else (x, wave)
            for x, wave in zip(own or [layer] * len(waves), waves, strict=True)
        ]
    return frame[found["source"]], frame[found["target"]], own, others


def _pop_waves(frame: Any, calendar: Calendar, is_strict: bool) -> list[Hashable]:
    """Take out the column of waves. Under an unknown name, only labels as long as years tell it."""
    waves = set(map(as_text, (*calendar.waves, *dict(calendar.dates))))
    fitting = [name for name in frame if len(frame) and waves.issuperset(map(as_text, frame[name]))]
    names = [name for name in fitting if len(as_text(frame[name].iloc[0])) > 3]
    names = names or [x for x in frame if simplify(x) in {*WAVE_NAMES, "time", "date", "t"}]
    if len(names) > 1:
        raise ValueError(f"The columns {names} could each hold the waves. Keep one of them.")
    if is_strict and not names and (odd := [x for x in fitting if simplify(x) not in VALUE_NAMES]):
        raise ValueError(f"If {odd[0]!r} holds the waves, call it 'wave'. Otherwise drop it.")
    return frame.pop(names[0]).tolist() if names else []


def locate_pairs(
    pairs: Any, layer: Any, nodes: Index, layers: Index, calendar: Any, spreads: bool = False
) -> Triple:
    """Return layers, sources and targets that broadcast to (layers, pairs) or to (pairs,).

    Each pair is in the layer that its row names, else in the given one, else in all. If it
    ``spreads``, a wave or a relation stands for all its layers.
    """
    pairs, own = as_table(pairs), None
    if not (frames.is_frame(pairs) or (frames.is_by_name(pairs) and {*map(type, pairs)} <= {str})):
        require_collection(pairs, "pairs")
        pairs = list(pairs)  # of a dict by pair, such as a graph's edges, the keys
    if isinstance(pairs, list) and not (pairs and isinstance(pairs[0], Mapping)):
        for x in pairs:
            if isinstance(x, str) or not hasattr(x, "__len__") or len(x) != 2:
                raise ValueError(f"pairs must be a list of (source, target), but holds {x!r}.")
        sources, targets = zip(*pairs, strict=True) if pairs else ((), ())
    else:
        sources, targets, own, _ = split_pairs(pd.DataFrame(pairs), calendar, layer, spreads)
    i, j = (find_labels(end, nodes, "nodes") for end in (sources, targets))
    if own is None and layer is None:
        return np.arange(len(layers))[:, None], i, j
    if not spreads:
        names = in_waves([layer] if own is None else own, calendar)
        return find_labels(names, layers, "fitted layers"), i, j
    if own is None:
        return layers_called(layer, layers, calendar)[:, None], i, j
    called = {name: layers_called(name, layers, calendar) for name in dict.fromkeys(own)}
    rows = np.repeat(np.arange(len(own)), [len(called[name]) for name in own])
    return np.array([k for name in own for k in called[name]], dtype=np.int64), i[rows], j[rows]


def in_waves(names: list[Hashable], calendar: Calendar | None) -> list[Hashable]:
    """Replace groups' own dates by their waves."""
    named = {name: calendar.named(name) for name in set(names)} if calendar else {}
    return [named[name] for name in names] if named else names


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
    mask = nodes.matrix(mask.filled(0) if np.ma.is_masked(mask) else mask, what, complete=True)
    values = mask.data if sparse.issparse(mask) else mask
    if not ((values == 1) | (values == 0)).all():
        raise ValueError(f"{what} must hold only True (observed) and False, or 1 and 0.")
    few_observed = sparse.issparse(mask) or values.mean() < 0.5
    cells = np.flatnonzero(values == few_observed)
    if sparse.issparse(mask):
        cells = np.sort(mask.row[cells].astype(np.int64) * n + mask.col[cells])
    if not layer.directed[0] and not np.array_equal(cells, transpose(n, cells)):
        raise ValueError(
            f"{what} is not symmetric, but the layer is undirected. Pass `mask & mask.T` to "
            "hide a pair that either half hides, or `mask | mask.T` to keep it."
        )
    return subsets.keep(layer, cells) if few_observed else subsets.hide(layer, cells)
