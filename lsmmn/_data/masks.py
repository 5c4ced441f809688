"""Masks given by the user, in which True means observed."""

from typing import Any

import numpy as np
from scipy import sparse

from lsmmn._data.ingest import matrices
from lsmmn._data.ingest.frames import is_by_name, to_pandas
from lsmmn._data.labels import Index, Labels, index_labels, locate
from lsmmn._dyads import subsets
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import transpose
from lsmmn._utils.warn import warn


class InvertedMaskWarning(UserWarning):
    """A mask hides most edges. Code that expects masks of held-out dyads can filter this."""


def _split_mask(mask: Any, layers: Labels) -> list[Any]:
    """Return one matrix, or None, for each layer."""
    if is_by_name(mask := to_pandas(mask)):
        locate(mask, index_labels(layers, "layers"), "layers")
        return [mask.get(layer) for layer in layers]
    if mask is None or matrices.is_single(mask):
        return [mask] * len(layers)
    masks = matrices.split(mask, len(layers))
    if len(masks) != len(layers):
        raise ValueError(
            f"mask has {len(masks)} layers, but the data has {len(layers)}. "
            "Give one matrix for each layer, or a single (n, n) matrix for all."
        )
    return masks


def _mask_layer(dyads: Dyads, k: int, mask: Any, index: Index, name: Any) -> Dyads:
    """Apply one matrix to a single layer."""
    layer = subsets.take_layers(dyads, np.array([k]))
    if mask is None:
        return layer
    what = f"The mask of layer {name!r}"
    mask = np.ma.filled(mask, 0) if np.ma.is_masked(mask) else mask
    mask = matrices.align(mask, index, what, complete=True, kinds=layer.kinds)
    values = mask.data if sparse.issparse(mask) else mask
    observed = values == 1
    if not (observed | (values == 0)).all():
        raise ValueError(f"{what} must hold only True (observed) and False, or 1 and 0.")
    few_observed = sparse.issparse(mask) or observed.mean() < 0.5
    cells = np.flatnonzero(observed == few_observed)
    if sparse.issparse(mask):
        cells = np.sort(mask.row[cells].astype(np.int64) * len(index) + mask.col[cells])
    if not layer.directed[0] and not np.array_equal(cells, transpose(len(index), cells)):
        raise ValueError(
            f"{what} is not symmetric, but the layer is undirected. Pass `mask & mask.T` to "
            "hide a pair that either half hides, or `mask | mask.T` to keep it."
        )
    return subsets.keep(layer, cells) if few_observed else subsets.hide(layer, cells)


def apply_mask(dyads: Dyads, mask: Any, index: Index, layers: Labels) -> Dyads:
    """Hide the dyads that a mask, in any accepted form, does not call observed."""
    parts = enumerate(zip(_split_mask(mask, layers), layers, strict=True))
    masked = subsets.stack([_mask_layer(dyads, k, x, index, name) for k, (x, name) in parts])
    if 2 * len(masked.edges) < (n_edges := len(dyads.edges)):
        warn(
            f"The mask hides {n_edges - len(masked.edges):,} of the {n_edges:,} edges. In a mask "
            "True means observed; if yours marks what is missing, pass `~mask`.",
            InvertedMaskWarning,
        )
    return masked
