"""Warnings of observations that are valid, but that look like a misreading."""

from itertools import compress

import numpy as np

from lsmmn._data.labels import Labels, preview
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import layer_bounds, layer_cells, layer_slice, reverse
from lsmmn._utils.warn import warn

# What questionnaires write for "no answer", "refused" or "does not apply".
_SURVEY_CODES = (7, 8, 9, 10, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 9999, 99999)
# A code stands this many times above the scale, where a count would have neighbours.
_CODE_GAP = 5
# Fewer edges than these fall into a pattern by chance: in all layers together, and in one of many.
_TELLING_IN_ALL, _TELLING_IN_ONE = 6, 12


def _telling(dyads: Dyads, fits: np.ndarray, least: int = _TELLING_IN_ALL) -> np.ndarray:
    """Return those of the layers that fit a pattern in which it is no accident."""
    sizes = dyads.edge_counts * dyads.directed
    if fits[sizes > 0].all() and sizes.sum() >= least:
        return sizes > 0
    return fits & (sizes >= _TELLING_IN_ONE)


def warn_if_mirrored(dyads: Dyads, layers: Labels) -> None:
    """Warn of layers, taken as directed, that have each edge in both directions alike."""
    k, i, j = dyads.decode(dyads.edges)
    mirrored = np.bincount(k, weights=i - j, minlength=len(layers)) == 0
    for layer in np.flatnonzero(mirrored).tolist():
        part = layer_slice(dyads.n_nodes, layer, dyads.edges)
        mirrors = reverse(dyads.n_nodes, dyads.edges[part])
        order = np.argsort(mirrors)
        mirrored[layer] = np.array_equal(mirrors[order], dyads.edges[part]) and (
            dyads.values is None or np.allclose(dyads.values[part][order], dyads.values[part])
        )
    if (told := _telling(dyads, mirrored, least=4)).any():
        warn(
            f"Every edge of the layers {preview(compress(layers, told))} is listed in both "
            "directions. They were read as directed, so each pair counts twice. If they are "
            "undirected, pass directed=False, or a dict by layer. To confirm, pass directed=True."
        )


def warn_if_triangular(dyads: Dyads, layers: Labels) -> None:
    """Warn of matrices, taken as directed, whose one half is observed and holds no edge."""
    above, mirror_seen = np.zeros((2, len(layers)))
    for k in np.flatnonzero(dyads.directed).tolist():
        i, j = np.divmod(layer_cells(dyads.n_nodes, k, dyads.edges), dyads.n_nodes)
        above[k], mirror_seen[k] = (i < j).sum(), dyads.is_observed(k, j, i).sum()
    sizes = dyads.edge_counts
    told = np.zeros(len(layers), dtype=bool)
    for in_half in (above, sizes - above):
        told |= _telling(dyads, (in_half == 0) & (2 * mirror_seen > sizes))
    if told.any():
        warn(
            f"One half of the matrix is empty in the layers {preview(compress(layers, told))}, "
            "which were read as directed. If they are undirected, fill both halves, as with "
            "`a + a.T`. To confirm, pass directed=True."
        )


def warn_of_survey_codes(dyads: Dyads, layers: Labels) -> None:
    """Warn of a few values such as 99 far above a layer's short scale."""
    if dyads.values is None:
        return
    bounds = layer_bounds(dyads.n_nodes, len(layers), dyads.edges)
    for layer, values in zip(layers, np.split(dyads.values, bounds[1:-1]), strict=True):
        if len(values) == 0 or not values.max().is_integer():
            continue
        # Any number may be a code, if it is the only one beside 0 and 1.
        is_lone = ((values == 1) | (values == values.max())).all()
        if not is_lone and values.max() not in _SURVEY_CODES:
            continue
        coded = values > 1 if is_lone else np.isin(values, _SURVEY_CODES)
        if values[~coded].max(initial=0) > _CODE_GAP:  # a scale from 1 to 10 has its own 9
            coded &= values > 10
        scale = values[~coded]
        if (
            0 < coded.sum() < len(scale)
            and (scale % 1 == 0).all()
            and values[coded].min() > _CODE_GAP * scale.max()
        ):
            codes = ", ".join(f"{code:g}" for code in np.unique(values[coded]))
            warn(
                f"Layer {layer!r} has values up to {scale.max():g}, and {coded.sum():,} of "
                f"{codes}, which were read as edges. If that is a code for a missing answer, put "
                "NaN in its place."
            )
            return


def warn_if_two_kinds(dyads: Dyads) -> None:
    """Warn if there are many edges, and yet no node both sends and receives."""
    if not dyads.directed.all() or len(dyads.edges) < max(2 * dyads.n_nodes, 2 * _TELLING_IN_ONE):
        return
    sent, received = (degrees.any(axis=0) for degrees in dyads.degrees())
    if not (sent & received).any() and dyads.receives[:, sent].any():
        warn(
            "No node is both a source and a target, yet two sources count as a non-edge. If there "
            "are two kinds of node, pass bipartite=True. Otherwise pass bipartite=False."
        )
