"""The one builder, from a record of labelled rows to checked observations.

Adapters only say what their input holds. What it means is decided here, so the same rows give the
same multiplex and the same messages wherever they came from. The rules, and their homes:

1. Nothing goes unused in silence: ``checks/unused.py``, and ``_combine_rows`` below.
2. A label is a name: ``spelling.py``, which ``numbering.py`` and ``checks/odd_labels.py`` apply.
3. A value means the same from every source: ``values.py``, and ``checks/observations.py``.
4. Labels beat positions: ``alignment.py``.
5. A foreign shape is named: ``frames.py``, and for files ``text/formats.py``.
"""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from lsmmn._data.alignment import Alignment
from lsmmn._data.checks import observations
from lsmmn._data.checks.odd_labels import refuse_layers_in_nodes, warn_if_unmatched
from lsmmn._data.checks.surveys import warn_of_silent_nodes
from lsmmn._data.checks.unused import warn_of_unused_columns
from lsmmn._data.design.attributes import each_layer
from lsmmn._data.design.groups import number_groups
from lsmmn._data.ingest.design import NumberedLayers, number_in_groups, number_layers
from lsmmn._data.ingest.numbering import NumberedNodes
from lsmmn._data.ingest.records import Record
from lsmmn._data.labels import Labels, has_order, index_labels, name_dyad
from lsmmn._data.pairs import apply_mask
from lsmmn._data.spelling import are_whole_numbers
from lsmmn._dyads import subsets
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import add_by_key, contains, is_key_set, key_set
from lsmmn._dyads.subsets import is_symmetric, merge_directions, orient
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn


class _Rows(NamedTuple):
    """A record's rows as the keys of their directions, and what messages need to name them."""

    record: Record
    keys: np.ndarray
    nodes: Labels
    layers: Labels

    def name_dyad(self, key: Any) -> str:
        k, i, j = np.unravel_index(key, (len(self.layers), len(self.nodes), len(self.nodes)))
        return name_dyad(self.nodes, self.layers[k], i, j)

    def name(self, row: Any) -> str:
        place = "" if self.record.from_matrices else f", at {self.record.name_row(int(row))},"
        return self.name_dyad(self.keys[row]) + place


def build(
    record: Record, *, nodes: Iterable[Any] | None = None, mask: Any = None, signed: bool = False
) -> dict[str, Any]:
    """Check a record, warn of what may be misread, and return the arguments of ``Multiplex``.

    ``nodes`` gives all nodes in order; a label that is not among them is matched by its text.
    ``mask`` hides dyads, and ``signed`` allows negative values.
    """
    if record.absent not in ("missing", "isolated"):
        raise ValueError(f"absent must be 'missing' or 'isolated', not {record.absent!r}.")
    if not isinstance(signed, bool | np.bool_):
        raise TypeError(f"signed must be True or False, not {signed!r}.")
    by_layer, numbered = number_layers(record), number_in_groups(record, nodes)
    if not numbered.given and numbered.kinds is None and "layer" not in record.settled:
        refuse_layers_in_nodes(record, numbered.labels, numbered.sources, numbered.targets)
    rows, blank = _number_rows(record, by_layer, numbered)
    record, labels, layers = rows.record, rows.nodes, rows.layers
    dyads = _observe(rows, blank, signed)
    if any(record.listed_dyads):
        dyads = _follow_lists(record, dyads, numbered.declared)
    if record.takes_design and dyads.kinds is None:
        dyads = _mind_silent_nodes(record, dyads, by_layer, numbered)
    chosen_order = _is_order_chosen(record, nodes, labels)
    if mask is not None:
        aligned = Alignment(index_labels(labels, "nodes"), blank.kinds, chosen_order, is_seen=False)
        dyads = apply_mask(dyads, mask, aligned, index_labels(layers, "layers"))
    if not signed:
        _refuse_negative(rows, dyads)
    if blank.kinds is None and (record.from_matrices or record.directed is None):
        dyads = _fold(rows, dyads, by_layer, signed)
    observations.check(record, dyads, layers)
    return {
        "dyads": dyads,
        "nodes": labels,
        "layers": layers,
        "named_layers": bool((record.named_layers and record.layer) or record.wave),
        "node_attributes": _attributes(record, numbered),
        "chosen_order": chosen_order,
        "calendar": by_layer.calendar,
        "groups": numbered.groups,
    }


def _is_order_chosen(record: Record, nodes: Any, labels: Labels) -> bool:
    """Tell whether an array without labels can be trusted to follow the nodes' order."""
    if record.from_matrices or (nodes is not None and has_order(nodes)):
        return True
    # It would follow a list of names, but beside numbers it may as well be indexed by them.
    is_listed = nodes is None and record.shows_order and len(record.nodes) >= len(labels)
    return is_listed and not are_whole_numbers(labels)


def _number_rows(
    record: Record, by_layer: NumberedLayers, numbered: NumberedNodes
) -> tuple[_Rows, Dyads]:
    """Return the rows that join two nodes, and the dyads without edges."""
    layers, k = by_layer.labels, by_layer.rows
    labels, i, j = numbered.labels, numbered.sources, numbered.targets
    check_size(len(labels), len(layers))
    blank = _blank(record, by_layer, numbered)

    joins_two = (i != j) & (i >= 0) & (j >= 0)
    if not joins_two.all():
        record, k, i, j = record.take(np.flatnonzero(joins_two)), *(x[joins_two] for x in (k, i, j))
    keys = (k * np.int64(len(labels)) + i) * len(labels) + j
    rows = _Rows(record, keys, labels, layers)
    _refuse_impossible_edges(rows, blank, k, i, j)
    if record.unused:
        warn_of_unused_columns(record, blank.encode(k, i, j))
    return rows, blank


def _attributes(record: Record, numbered: NumberedNodes) -> dict[Hashable, Any]:
    """Return the origin's attributes, as nodes= spells the nodes, and one for each group column."""
    labels, attributes = numbered.labels, dict(record.node_attributes or {})
    if attributes:
        spelt = {x: labels[at] for x, at in zip(record.nodes, numbered.declared, strict=True)}
        for name, own in attributes.items():
            attributes[name] = each_layer(lambda x: {spelt.get(y, y): x[y] for y in x}, own)
    if groups := numbered.groups:
        parts: Any = zip(*groups, strict=True) if len(record.group_names) > 1 else [groups]
        for name, part in zip(record.group_names, parts, strict=True):
            attributes[name] = dict(zip(labels, part, strict=True))
    return attributes


def _blank(record: Record, by_layer: NumberedLayers, numbered: NumberedNodes) -> Dyads:
    """Return the dyads that presence allows, without edges."""
    layers, shape = by_layer.labels, (len(by_layer.labels), len(numbered.labels))
    # The two halves of a square matrix are compared once its mask is known.
    directed = by_layer.directed | (record.from_matrices and numbered.kinds is None)
    groups = None if numbered.groups is None else number_groups(numbered.groups)

    def spread(flags: np.ndarray | None, default: bool) -> np.ndarray:
        full = np.full(shape, default)
        if flags is not None:
            layer, node = np.nonzero(flags != default)
            full[layer, numbered.declared[node]] = not default
        return full

    members = spread(record.members, False)
    if record.members is not None or record.absent == "missing":
        members |= _in_rows(by_layer, shape[1], numbered.sources, numbered.targets)
    listed = members if record.members is not None else members[:0]
    warn_if_unmatched(listed, numbered.labels, layers, numbered.given)
    if record.wave is not None:
        members = _in_any_layer(members, by_layer.waves)
    # Anyone could have been named in a survey, even without taking part.
    present = members | (record.absent == "isolated" or (record.blank_targets and not record.wave))
    if record.wave is not None and groups is not None:
        of_rows = np.where(numbered.sources < 0, -1, groups[numbered.sources])
        surveyed = _in_rows(by_layer, groups.max() + 1, of_rows)
        present &= _in_any_layer(surveyed, by_layer.waves)[:, groups]
    sends, receives = (present & spread(role, True) for role in (record.sends, record.receives))
    sends[~directed] = receives[~directed] = (sends & receives)[~directed]
    return Dyads.build(shape[1], directed, sends, receives, kinds=numbered.kinds, groups=groups)


def _in_rows(by_layer: NumberedLayers, n: int, *ends: np.ndarray) -> np.ndarray:
    """Tell, for each layer, which of n nodes stand at some ends of its rows."""
    found = np.zeros((len(by_layer.labels), n + 1), dtype=bool)
    for end in ends:
        found[by_layer.rows, end] = True
    return found[:, :n]


def _in_any_layer(flags: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """Spread flags by layer and node to all layers of their wave."""
    by_wave = np.zeros((waves.max() + 1, flags.shape[1]), dtype=bool)
    for wave, row in zip(waves, flags, strict=True):
        by_wave[wave] |= row
    return by_wave[waves]


def _follow_lists(record: Record, dyads: Dyads, places: np.ndarray) -> Dyads:
    """Hide the dyads that graphs list as unobserved. An edge that was added since is observed."""
    parts = subsets.unstack(dyads)
    for k, (layer, listed) in enumerate(zip(parts, record.listed_dyads, strict=True)):
        if listed:
            i, j = places[listed[1]].astype(np.int64).T
            keys, edges = layer.encode(np.zeros_like(i), i, j), layer.nonzero()[0]
            if listed[0]:
                parts[k] = subsets.keep(layer, np.concatenate([keys, edges]))
            else:
                parts[k] = subsets.hide(layer, keys[~contains(edges, keys)])
    return subsets.stack(parts)


def _mind_silent_nodes(
    record: Record, dyads: Dyads, by_layer: NumberedLayers, numbered: NumberedNodes
) -> Dyads:
    """Hide the answers of the nodes that have no row of nominations, or warn of them."""
    answered = _in_rows(by_layer, dyads.n_nodes, numbered.sources)
    if record.blank_targets and (record.absent == "missing" or "absent" not in record.settled):
        return subsets.without_senders(dyads, ~answered)
    if "absent" not in record.settled and not numbered.has_suspects:
        named = _in_rows(by_layer, dyads.n_nodes, numbered.targets)
        silent = named & ~_in_any_layer(answered, by_layer.waves)
        calendar = by_layer.calendar
        waves = list(map(calendar.wave_of, by_layer.labels)) if calendar else []
        warn_of_silent_nodes(record, dyads, silent, numbered.labels, waves)
    return dyads


def _refuse_impossible_edges(
    rows: _Rows, blank: Dyads, k: np.ndarray, i: np.ndarray, j: np.ndarray
) -> None:
    if blank.kinds is None and (rows.record.from_matrices or (blank.sends & blank.receives).all()):
        return
    impossible = ~blank.is_observed(k, i, j)
    if rows.record.values is not None:
        impossible &= np.abs(rows.record.values) > 0
    if not impossible.any():
        return
    row = impossible.argmax()
    if not blank.can_link(i[row], j[row]):
        cause = "joins two nodes of one kind. Remove it, or leave out `bipartite`."
    elif blank.kinds is not None and blank.directed[k[row]] and blank.kinds[i[row]]:
        cause = (
            "goes from the second kind of node to the first, but in a directed bipartite layer "
            "only the first kind sends. Turn it round, make the layer undirected, or pass "
            "bipartite=False."
        )
    else:
        cause = "contradicts a node's sends=False or receives=False. Remove it or the attribute."
    raise ValueError(f"The edge {rows.name(row)} {cause}")


def _observe(rows: _Rows, blank: Dyads, signed: bool) -> Dyads:
    """Fill in the rows: 0 is no edge and NaN is unobserved, unless another row knows the dyad."""
    record, values = rows.record, rows.record.values
    pairs = rows.keys if blank.directed.all() else blank.encode(*blank.decode(rows.keys))
    if values is None:
        known, unknown, edges, sums = pairs, pairs[:0], pairs, None
        if record.repeats_add and not is_key_set(keys := np.sort(rows.keys)):
            counts = add_by_key(keys, np.ones(len(keys)))
            edges, sums, _ = merge_directions(blank.n_nodes, blank.directed, *counts)
    else:
        is_known = ~np.isnan(values)
        known, unknown = pairs[is_known], pairs[~is_known]
        if len(unknown) and not record.from_matrices:
            unknown = unknown[~contains(key_set(known), unknown)]
            _report_blank_values(rows, blank, is_known, pairs)
        edges, sums = _combine_rows(rows, blank, pairs, values if signed else values.clip(0, None))
    if not record.listed and len(unknown) == 0:
        return blank.with_values(edges, sums)
    exceptions = known if record.listed else unknown
    return subsets.rebuild(
        blank, edges=edges, values=sums, exceptions=exceptions, listed=record.listed
    )


def _report_blank_values(rows: _Rows, blank: Dyads, known: np.ndarray, pairs: np.ndarray) -> None:
    """Warn of rows without a value, unless the table is a full list in which that is meant."""
    if len(key_set(pairs)) >= blank.counts.sum() > 2 or (rows.record.listed and known.any()):
        return
    if not known.any() and len(key_set(pairs)) < blank.counts.sum():
        raise ValueError(
            "The weight is blank or NaN in every row, so no edge would be observed. Fill it in, "
            "or pass weight=False to make every row an edge."
        )
    warn(
        f"{np.count_nonzero(~known):,} of the {len(known):,} rows have a blank or NaN weight, "
        f"first {rows.record.name_row(int(known.argmin()))}. Their dyads were taken as unobserved. "
        "If they are edges or non-edges, fill in 1 or 0."
    )


def _combine_rows(
    rows: _Rows, blank: Dyads, pairs: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add up the values of each dyad, and warn where its rows disagree."""
    above, below = values > 0, values < 0
    if not rows.record.from_matrices and not above.all():
        signs = [key_set(pairs[chosen]) for chosen in (above, below, rows.record.values == 0)]
        clashes = [signs[a][contains(signs[b], signs[a])] for a, b in ((0, 1), (0, 2), (1, 2))]
        if len(clashing := key_set(np.concatenate(clashes))):
            warn(
                f"Rows disagree on whether {len(clashing):,} dyads are edges, such as "
                f"{rows.name_dyad(clashing[0])}. Their values were added up, so an edge beats a "
                "0. Keep one row for each dyad, or tell the rows apart by layer or direction."
            )
    keys, sums = add_by_key(rows.keys[above | below], values[above | below])
    keys, sums, differing = merge_directions(blank.n_nodes, blank.directed, keys, sums)
    _warn_if_directions_differ(rows, differing)
    return keys, sums


def _warn_if_directions_differ(rows: _Rows, pairs: np.ndarray) -> None:
    if len(pairs):
        warn(
            f"The two directions of {len(pairs):,} undirected pairs have different values, such as "
            f"{rows.name_dyad(pairs[0])}. In such a layer the two were added up. To keep them "
            "apart, pass directed=True. Otherwise give each pair one value."
        )


def _refuse_negative(rows: _Rows, dyads: Dyads) -> None:
    if (record := rows.record).values is None:
        return
    negative = np.flatnonzero(record.values < 0)
    observed = dyads.is_observed(*dyads.decode(rows.keys[negative]))
    if observed.any():
        raise ValueError(
            "Negative values in data are not allowed. "
            f"The dyad {rows.name(negative[observed.argmax()])} has a negative value. A positive "
            "value is an edge and 0 is none. If it is a code for missing, such as -1, use NaN "
            "instead, or pass a `mask` that is False there. If it is a value, pass signed=True."
            + " To leave a graph's weights out, pass weight=False."
            * (record.members is not None and not record.from_matrices)
        )


def _fold(rows: _Rows, dyads: Dyads, by_layer: NumberedLayers, signed: bool) -> Dyads:
    """Make undirected the matrices that are declared so and, if nobody said, what is symmetric."""
    record, n, (k, i, j) = rows.record, dyads.n_nodes, dyads.decode(dyads.edges)
    folds = ~by_layer.directed
    if record.directed is None:
        folds = np.bincount(k, i - j, dyads.n_layers) == 0  # a quick sign, which symmetry needs
    if not folds.any():
        return dyads
    parts, differing = subsets.unstack(dyads), {}
    for at in np.flatnonzero(folds).tolist():
        folds[at], (keys, values) = is_symmetric(parts[at]), parts[at].nonzero()
        if not folds[at] and record.directed is not None:
            raise ValueError(
                f"Layer {rows.layers[at]!r} is declared undirected, but it or its mask is not "
                "symmetric. Fill both halves, as with `np.maximum(a, a.T)`, or declare it directed."
            )
        if folds[at] and values is not None:
            differing[at] = merge_directions(n, np.zeros(1, bool), keys, values)[2] + at * n * n
            # In a table, or if every dyad is an edge, only the values can show symmetry.
            needs_values = not record.from_matrices or signed or len(keys) == parts[at].counts[0]
            folds[at] = not (needs_values and record.directed is None and len(differing[at]))
    if not record.from_matrices:  # it must hold in all waves of a relation, and not by chance
        calendar = by_layer.calendar
        relations = calendar.bind(rows.layers).relation if calendar else np.arange(len(parts))
        sizes, n_others = (np.bincount(relations, x) for x in (dyads.edge_counts, ~folds))
        folds = observations.telling(sizes, n_others == 0, least=4)[relations]
    for at in filter(folds.__getitem__, differing):
        _warn_if_directions_differ(rows, differing[at])
    return subsets.stack([orient(x, not y) or x for x, y in zip(parts, folds, strict=True)])
