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


def split_mask(mask: Any, layers: Labels) -> list[Any]:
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


def mask_layer(layer: Dyads, mask: Any, index: Index, name: Any) -> Dyads:
    """Apply one matrix to a single layer."""
    if mask is None:
        return layer
    what = f"The mask of layer {name!r}"
    mask = matrices.align(
        np.ma.filled(mask, 0) if np.ma.is_masked(mask) else mask,
        index,
        what,
        complete=True,
        kinds=layer.kinds,
    )
    values = matrices.entries(mask)
    observed = values == 1
    if not (observed | (values == 0)).all():
        raise ValueError(f"{what} must hold only True (observed) and False, or 1 and 0.")
    few_observed = sparse.issparse(mask) or observed.mean() < 0.5
    cells = matrices.cells_where(mask, observed == few_observed)
    if not layer.directed[0] and not np.array_equal(cells, transpose(len(index), cells)):
        raise ValueError(
            f"{what} is not symmetric, but the layer is undirected. Pass `mask & mask.T` to "
            "hide a pair that either half hides, or `mask | mask.T` to keep it."
        )
    return subsets.keep(layer, cells) if few_observed else subsets.hide(layer, cells)


def warn_if_inverted(n_edges: int, n_kept: int) -> None:
    """Warn if a mask has left under half of the edges."""
    if 2 * n_kept < n_edges:
        warn(
            f"The mask hides {n_edges - n_kept:,} of the {n_edges:,} edges. In a mask True means "
            "observed; if yours marks what is missing, pass `~mask`.",
            InvertedMaskWarning,
        )


def apply_mask(dyads: Dyads, mask: Any, index: Index, layers: Labels) -> Dyads:
    """Hide the dyads that a mask, in any accepted form, does not call observed."""
    masked = subsets.stack(
        [
            mask_layer(subsets.take_layers(dyads, np.array([k])), matrix, index, layers[k])
            for k, matrix in enumerate(split_mask(mask, layers))
        ]
    )
    warn_if_inverted(len(dyads.edges), len(masked.edges))
    return masked
