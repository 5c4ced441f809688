"""Warnings of observations that are valid, but that look like a misreading."""

from itertools import compress

import numpy as np

from lsmmn._data.checks.labels import CODES
from lsmmn._data.ingest.columns import RESPONDENT_NAMES, simplify
from lsmmn._data.ingest.records import Record
from lsmmn._data.labels import Labels, preview
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import contains, layer_slice, reverse
from lsmmn._utils.warn import warn

_FEW = 5
_TELLING = 12  # fewer edges than these fall into a pattern by chance, in one layer of many


def telling(sizes: np.ndarray, fits: np.ndarray, least: int) -> np.ndarray:
    """Return the layers in which a pattern is no accident. In all of them, ``least`` edges do."""
    if fits[sizes > 0].all() and sizes.sum() >= least:
        return sizes > 0
    return fits & (sizes >= _TELLING)


def check(record: Record, dyads: Dyads, layers: Labels) -> None:
    """Warn of the patterns that the caller's arguments leave open."""
    if record.directed is None and dyads.kinds is None and record.from_matrices:
        _warn_if_triangular(dyads, layers)
    if record.bipartite is None and len(dyads.edges) >= 2 * max(dyads.n_nodes, _TELLING):
        sent, received = (degrees.any(axis=0) for degrees in dyads.degrees())
        if not (sent & received).any() and dyads.receives[:, sent].any():
            warn(
                "No node is both a source and a target, yet two sources count as a non-edge. For "
                "two kinds of node, pass bipartite=True. Otherwise pass bipartite=False."
            )
    # A survey records its zeros too; a list of edges alone holds counts.
    if record.values is not None and (record.from_matrices or 0 in record.values):
        problems = (_survey_codes(dyads, k, layer) for k, layer in enumerate(layers))
        if problem := next(filter(None, problems), None):
            warn(f"{problem} If that is a code for a missing answer, put NaN in its place.")


def _warn_if_triangular(dyads: Dyads, layers: Labels) -> None:
    """Warn of matrices, taken as directed, whose one half is observed and holds no edge."""
    (k, i, j), sizes = dyads.decode(dyads.edges), dyads.edge_counts * dyads.directed
    above, mirrors = (np.bincount(k, x, len(layers)) for x in (i < j, dyads.is_observed(k, j, i)))
    halves = (telling(sizes, (above == x) & (2 * mirrors > sizes), 6) for x in (0, sizes))
    if (told := np.logical_or(*halves)).any():
        warn(
            f"One half of the matrix is empty in the layers {preview(compress(layers, told))}, "
            "which were read as directed. If they are undirected, fill both halves, as with "
            "`a + a.T`. To confirm, pass directed=True."
        )


def _survey_codes(dyads: Dyads, k: int, layer: object) -> str:
    """Describe a few values such as 99 that stand apart, above a layer's short scale."""
    part = layer_slice(dyads.n_nodes, k, dyads.edges)
    levels = np.unique(values := np.ones(0) if dyads.values is None else dyads.values[part])
    for at in range(max(1, len(levels) - _FEW), len(levels) * (levels == levels.round()).all()):
        top, codes, coded = levels[at - 1], levels[at:], values > levels[at - 1]
        # Any number may be a code beside 0 and 1, where a count would have a 2.
        are_ids = dyads.kinds is not None and 1 < len(codes) == coded.sum()
        is_odd = (top == 1 and not are_ids) or {*codes} <= {6, 7, 8, 9, *CODES}
        is_rare = is_odd and codes[0] > _FEW * top and 2 * coded.sum() < len(values)
        is_apart = codes[0] > top + 2 and top <= 10 and len(codes) < 3
        if is_rare or (is_apart and _fill_blocks(dyads.with_values(dyads.edges[part][coded]))):
            return (
                f"Layer {layer!r} has values up to {top:g}, and {coded.sum():,} of "
                f"{', '.join(f'{code:.0f}' for code in codes)}, which were read as edges."
            )
    return ""


def _fill_blocks(coded: Dyads) -> bool:
    """Tell whether the edges fill a whole row or column, or all dyads between some groups."""
    degrees, (_, i, j) = np.array(coded.degrees()), coded.decode(coded.edges)
    # The members of a group have the same partners, and so the same sum of any function of them.
    partners = np.bincount(i, np.sqrt(j + np.pi))[np.bincount(i) > 2]
    are_alike = len(partners) > _FEW and 3 * len(np.unique(partners)) <= len(partners)
    return are_alike or bool(((degrees == coded.presence.partners()) & (degrees > _FEW)).any())


def warn_of_silent_nodes(record: Record, dyads: Dyads, silent: np.ndarray, nodes: Labels) -> None:
    """Warn of nodes that a survey names, but that have no row; ``silent`` is (K, n)."""
    if record.listed or not (silent.any() and dyads.directed.all()):
        return
    sent, received = dyads.degrees()
    totals, named = sent.sum(axis=0), sent[sent > 0]
    if np.count_nonzero(totals) < max(10, 2 * silent.sum(axis=1).max()):
        return
    if simplify(record.end_names[0]) not in RESPONDENT_NAMES:
        # In a spread of degrees, there would be as many nodes with one or two ties as with none.
        n_known = (silent.any(axis=0) & (totals == 0) & (received.sum(axis=0) > 1)).sum()
        stand_apart = n_known > 2 + 2 * np.isin(totals, (1, 2)).sum()
        is_capped = 2 < 2 * np.median(named) == 2 * named.max() < len(nodes)
        # Citations and food webs have nodes that only receive too, but hardly a returned tie.
        if (
            not (stand_apart or is_capped)
            or contains(dyads.edges, reverse(len(nodes), dyads.edges)).mean() < 0.1
        ):
            return
    each = ", with a dict by wave" * (record.wave is not None)
    warn(
        f"The nodes {preview(compress(nodes, silent.sum(axis=0)))} are named, but have no row of "
        "their own, so they were taken to have named nobody. If they did not answer, use "
        f"`data.with_respondents(answered)`{each}. To confirm the reading, pass absent='isolated'."
    )
