"""Warnings of observations that are valid, but that look like a misreading."""

import re
from itertools import compress

import numpy as np

from lsmmn._data.ingest.records import Record
from lsmmn._data.labels import Labels, preview
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import layer_cells, layer_slice
from lsmmn._utils.warn import warn

# Questionnaires write such numbers as 9, 77, 98 or 999 for "no answer" or "does not apply".
_CODE = re.compile(r"([6-9])\1*[6-9]?")
_FEW_CODES = 5
# A code stands this many times above the scale, where a count would have neighbours.
_CODE_GAP = 5
# Fewer edges than these fall into a pattern by chance: in all layers together, and in one of many.
_TELLING_IN_ALL, _TELLING_IN_ONE = 6, 12


def telling(sizes: np.ndarray, fits: np.ndarray, least: int = _TELLING_IN_ALL) -> np.ndarray:
    """Return those of the layers that fit a pattern in which it is no accident."""
    if fits[sizes > 0].all() and sizes.sum() >= least:
        return sizes > 0
    return fits & (sizes >= _TELLING_IN_ONE)


def check(record: Record, dyads: Dyads, layers: Labels) -> None:
    """Warn of the patterns that the caller's arguments leave open."""
    if record.directed is None and dyads.kinds is None and record.from_matrices:
        _warn_if_triangular(dyads, layers)
    if record.bipartite is None:
        _warn_if_two_kinds(dyads)
    # A survey records its zeros too; a list of edges alone holds counts.
    if record.from_matrices or (record.values is not None and (record.values == 0).any()):
        _warn_of_survey_codes(dyads, layers)


def _warn_if_triangular(dyads: Dyads, layers: Labels) -> None:
    """Warn of matrices, taken as directed, whose one half is observed and holds no edge."""
    above, mirror_seen = np.zeros((2, len(layers)))
    for k in np.flatnonzero(dyads.directed).tolist():
        i, j = np.divmod(layer_cells(dyads.n_nodes, k, dyads.edges), dyads.n_nodes)
        above[k], mirror_seen[k] = (i < j).sum(), dyads.is_observed(k, j, i).sum()
    sizes = dyads.edge_counts
    told = np.zeros(len(layers), dtype=bool)
    for in_half in (above, sizes - above):
        told |= telling(sizes * dyads.directed, (in_half == 0) & (2 * mirror_seen > sizes))
    if told.any():
        warn(
            f"One half of the matrix is empty in the layers {preview(compress(layers, told))}, "
            "which were read as directed. If they are undirected, fill both halves, as with "
            "`a + a.T`. To confirm, pass directed=True."
        )


def _warn_of_survey_codes(dyads: Dyads, layers: Labels) -> None:
    """Warn of a few values such as 99 that stand apart, above a layer's short scale."""
    for k, layer in enumerate(layers if dyads.values is not None else ()):
        part = layer_slice(dyads.n_nodes, k, dyads.edges)
        values = dyads.values[part]  # type: ignore[index]
        if not (len(values) and values.max().is_integer() and (values % 1 == 0).all()):
            continue
        levels = np.unique(values)
        for at in range(max(1, len(levels) - _FEW_CODES), len(levels)):
            top, codes = levels[at - 1], [f"{code:.0f}" for code in levels[at:]]
            coded = values > top
            # Any number may be a code beside 0 and 1, where a count would have a 2.
            are_ids = dyads.kinds is not None and 1 < len(codes) == coded.sum()
            is_odd = (top == 1 and not are_ids) or all(map(_CODE.fullmatch, codes))
            is_rare = is_odd and levels[at] > _CODE_GAP * top and 2 * coded.sum() < len(values)
            is_apart = levels[at] > top + 2 and top <= 10 and len(codes) < 3
            if is_rare or (is_apart and _fill_blocks(dyads, k, dyads.edges[part][coded])):
                warn(
                    f"Layer {layer!r} has values up to {top:g}, and {coded.sum():,} of "
                    f"{', '.join(codes)}, which were read as edges. If that is a code for a "
                    "missing answer, put NaN in its place."
                )
                return


def _fill_blocks(dyads: Dyads, k: int, keys: np.ndarray) -> bool:
    """Tell whether some edges fill whole rows or columns, or all dyads between some groups."""
    senders, receivers, _ = dyads.sides(k)
    _, i, j = dyads.decode(keys)
    sent, got = (np.bincount(end, minlength=dyads.n_nodes) for end in (i, j))
    # The members of a group have the same partners, and so the same sum of any function of them.
    partners = np.bincount(i, np.sqrt(j + np.pi), dyads.n_nodes)[sent > 2]
    if len(partners) > _FEW_CODES and 3 * len(np.unique(partners)) <= len(partners):
        return True
    if not dyads.directed[k]:
        sent = got = sent + got
    lines = ((sent, receivers), (got, senders))
    return any(((own >= others.sum() - others) & (own > _FEW_CODES)).any() for own, others in lines)


def _warn_if_two_kinds(dyads: Dyads) -> None:
    """Warn if there are many edges, and yet no node both sends and receives."""
    if not dyads.directed.all() or len(dyads.edges) < max(2 * dyads.n_nodes, 2 * _TELLING_IN_ONE):
        return
    sent, received = (degrees.any(axis=0) for degrees in dyads.degrees())
    if not (sent & received).any() and dyads.receives[:, sent].any():
        warn(
            "No node is both a source and a target, yet two sources count as a non-edge. If there "
            "are two kinds of node, pass bipartite=True. Otherwise pass bipartite=False."
        )
