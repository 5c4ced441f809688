"""The one builder, from a record of labelled rows to checked observations.

Adapters only say what their input holds. What it means is decided here, so the same rows give the
same multiplex and the same messages wherever they came from. The rules, and their homes:

1. Nothing goes unused in silence: ``checks/columns.py``.
2. A label is a name: ``spelling.py``, which ``numbering.py`` and ``checks/labels.py`` apply.
3. A value means the same from every source: ``values.py``, and ``checks/observations.py``.
4. Labels beat positions: ``alignment.py``.
5. A foreign shape is named: ``frames.py``, and for files ``text/formats.py``.
"""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from lsmmn._data.alignment import Alignment
from lsmmn._data.checks import observations
from lsmmn._data.checks.columns import warn_of_unused_columns
from lsmmn._data.checks.labels import refuse_layers_in_nodes, warn_if_unmatched
from lsmmn._data.design.attributes import each_layer
from lsmmn._data.design.groups import number_groups
from lsmmn._data.ingest.numbering import number_in_groups, number_layers
from lsmmn._data.ingest.records import Record
from lsmmn._data.labels import has_order, index_labels, name_dyad
from lsmmn._data.pairs import apply_mask
from lsmmn._data.spelling import are_whole_numbers
from lsmmn._dyads import subsets
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import add_by_key, contains, is_key_set, key_set
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn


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
    rows = _Rows(record, nodes)
    labels, layers, kinds = rows.nodes.labels, rows.layers.labels, rows.nodes.kinds
    dyads = rows.without_silent(rows.observe(signed))
    # An array would follow a list of names, but beside numbers it may as well be indexed by them.
    is_listed = record.shows_order and len(record.nodes) >= len(labels)
    chosen_order = record.from_matrices or (
        is_listed and not are_whole_numbers(labels) if nodes is None else has_order(nodes)
    )
    if mask is not None:
        aligned = Alignment(index_labels(labels, "nodes"), kinds, chosen_order, is_seen=False)
        dyads = apply_mask(dyads, mask, aligned, index_labels(layers, "layers"))
    if not signed:
        rows.refuse_negative(dyads)
    if kinds is None and (record.from_matrices or record.directed is None):
        dyads = rows.fold(dyads, signed)
    observations.check(rows.record, dyads, layers)
    return {
        "dyads": dyads,
        "nodes": labels,
        "layers": layers,
        "named_layers": bool((record.named_layers and record.layer) or record.wave),
        "node_attributes": rows.attributes(),
        "chosen_order": chosen_order,
        "calendar": rows.layers.calendar,
        "groups": rows.nodes.groups,
    }


class _Rows:
    """The rows of a record that join two nodes, as the keys of their directions."""

    def __init__(self, record: Record, given: Iterable[Any] | None) -> None:
        self.record, self.layers = record, number_layers(record)
        self.nodes = nodes = number_in_groups(record, given)
        self.n, k, i, j = len(nodes.labels), self.layers.rows, nodes.sources, nodes.targets
        check_size(self.n, len(self.layers.labels))
        if not nodes.given and nodes.kinds is None and "layer" not in record.settled:
            refuse_layers_in_nodes(record, nodes.labels, i, j)
        self.blank = self._blank()
        if not (kept := (i != j) & (i >= 0) & (j >= 0)).all():
            self.record, k, i, j = record.take(np.flatnonzero(kept)), k[kept], i[kept], j[kept]
        self.keys = (k * np.int64(self.n) + i) * self.n + j
        self.pairs = self.keys if self.blank.directed.all() else self.blank.encode(k, i, j)
        has_roles = record.sends is not None or record.receives is not None
        if nodes.kinds is not None or (has_roles and not record.from_matrices):
            self._refuse_impossible_edges(k, i, j)
        if record.unused:
            warn_of_unused_columns(self.record, self.pairs)

    def _name(self, key: Any, row: Any = None) -> str:
        k, i, j = self.blank.decode(key)
        is_row = row is not None and not self.record.from_matrices
        place = f", at {self.record.name_row(int(row))}," if is_row else ""
        return name_dyad(self.nodes.labels, self.layers.labels[k], i, j) + place

    def _in_rows(self, *ends: np.ndarray) -> np.ndarray:
        """Tell, for each layer, which numbers stand at some ends of its rows."""
        found = np.zeros((len(self.layers.labels), self.n + 1), dtype=bool)
        for end in ends:
            found[self.layers.rows, end] = True
        return found[:, :-1]

    def _in_wave(self, flags: np.ndarray) -> np.ndarray:
        """Spread flags by layer and node to all layers of their wave."""
        by_wave = np.zeros((self.layers.waves.max() + 1, self.n), dtype=bool)
        for wave, row in zip(self.layers.waves, flags, strict=True):
            by_wave[wave] |= row
        return by_wave[self.layers.waves]

    def _blank(self) -> Dyads:
        """Return the dyads that presence allows, without edges."""
        record, nodes, layers = self.record, self.nodes, self.layers.labels
        present, sends, receives = flags = np.ones((3, len(layers), self.n), dtype=bool)
        present[:] = False
        for full, own in zip(flags, (record.members, record.sends, record.receives), strict=True):
            if own is not None:  # two spellings may be one node, so set only what differs
                layer, node = np.nonzero(own != (default := full[0, 0]))
                full[layer, nodes.declared[node]] = not default
        if record.members is not None or record.absent == "missing":
            present |= self._in_rows(nodes.sources, nodes.targets)
        listed = present[: 0 if record.members is None else None]
        warn_if_unmatched(listed, nodes.labels, layers, nodes.given)
        # Anyone could have been named in a survey, even without taking part.
        present |= record.absent == "isolated" or (record.blank_targets and not record.wave)
        groups = number_groups(nodes.groups) if nodes.groups else None
        if record.wave:
            present = self._in_wave(present)
        if record.wave and groups is not None:  # a group without a row was not surveyed then
            surveyed = self._in_rows(np.where(nodes.sources < 0, -1, groups[nodes.sources]))
            present &= self._in_wave(surveyed)[:, groups]
        # The two halves of a square matrix are compared once its mask is known.
        directed = self.layers.directed | (record.from_matrices and nodes.kinds is None)
        sends[~directed] = receives[~directed] = (sends & receives)[~directed]
        roles = sends & present, receives & present
        return Dyads.build(self.n, directed, *roles, kinds=nodes.kinds, groups=groups)

    def _refuse_impossible_edges(self, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> None:
        blank, values = self.blank, self.record.values
        impossible = ~blank.is_observed(k, i, j) & (values is None or np.abs(values) > 0)
        if not impossible.any():
            return
        row = impossible.argmax()
        cause = "contradicts a node's sends=False or receives=False. Remove it or the attribute."
        if not blank.can_link(i[row], j[row]):
            cause = "joins two nodes of one kind. Remove it, or leave out `bipartite`."
        elif blank.kinds is not None and blank.directed[k[row]] and blank.kinds[i[row]]:
            cause = (
                "goes from the second kind of node to the first, but in a directed bipartite layer "
                "only the first kind sends. Turn it round, make the layer undirected, or pass "
                "bipartite=False."
            )
        raise ValueError(f"The edge {self._name(self.keys[row], row)} {cause}")

    def observe(self, signed: bool) -> Dyads:
        """Fill in the rows: 0 is no edge and NaN is unobserved, unless another row knows better."""
        record, values, pairs, blank = self.record, self.record.values, self.pairs, self.blank
        known, unknown, edges, sums = pairs, pairs[:0], pairs, None
        if values is not None:
            known, unknown = pairs[values == values], pairs[values != values]
            if not record.from_matrices:
                unknown = unknown[~contains(key_set(known), unknown)] if len(unknown) else unknown
                self._check_values(values, signed)
            tied = (np.abs(values) if signed else values) > 0
            edges, sums = self._add_up(self.keys[tied], values[tied], blank.directed, True)
        elif record.repeats_add and not is_key_set(keys := np.sort(self.keys)):
            edges, sums = self._add_up(keys, np.ones(len(keys)), blank.directed, False)
        if record.listed or len(unknown):
            exceptions = known if record.listed else unknown
            blank = subsets.rebuild(blank, exceptions=exceptions, listed=record.listed)
        return self._follow_lists(blank).with_values(edges, sums)

    def _add_up(self, keys: Any, values: Any, directed: np.ndarray, warns: bool) -> tuple[Any, Any]:
        keys, sums, differing = subsets.merge_directions(
            self.n, directed, *add_by_key(keys, values)
        )
        if warns and len(differing):
            warn(
                f"The two directions of {len(differing):,} undirected pairs have different values, "
                f"such as {self._name(differing[0])}. In such a layer the two were added up. To "
                "keep them apart, pass directed=True. Otherwise give each pair one value."
            )
        return keys, sums

    def _check_values(self, values: np.ndarray, signed: bool) -> None:
        """Warn of blank values, unless all dyads have a row, and of rows that disagree."""
        if (values > 0).all():
            return
        is_blank, is_full = values != values, len(key_set(self.pairs)) >= self.blank.counts.sum()
        if is_blank.all() and not is_full:
            raise ValueError(
                "The weight is blank or NaN in every row, so no edge would be observed. Fill it "
                "in, or pass weight=False to make every row an edge."
            )
        if is_blank.any() and not (is_full or self.record.listed):
            warn(
                f"{is_blank.sum():,} of the {len(values):,} rows have a blank or NaN weight, first "
                f"{self.record.name_row(int(is_blank.argmax()))}. Their dyads were taken as "
                "unobserved. If they are edges or non-edges, fill in 1 or 0."
            )
        by_sign = (key_set(self.pairs[np.sign(values) == x]) for x in (1, 0, -1)[: 2 + signed])
        keys = np.sort(np.concatenate(list(by_sign)))
        if len(clashing := key_set(keys[1:][keys[1:] == keys[:-1]])):
            warn(
                f"Rows disagree on whether {len(clashing):,} dyads are edges, such as "
                f"{self._name(clashing[0])}. Their values were added up, so an edge beats a 0. "
                "Keep one row for each dyad, or tell the rows apart by layer or direction."
            )

    def _follow_lists(self, dyads: Dyads) -> Dyads:
        """Keep the dyads that graphs list as observed, or hide those they list as unobserved."""
        if not any(self.record.listed_dyads):
            return dyads
        parts = subsets.unstack(dyads)
        for k, listed in enumerate(self.record.listed_dyads):
            if listed:
                keys = parts[k].encode(0, *self.nodes.declared[listed[1]].T)
                parts[k] = (subsets.keep if listed[0] else subsets.hide)(parts[k], keys)
        return subsets.stack(parts)

    def without_silent(self, dyads: Dyads) -> Dyads:
        """Hide the answers of the nodes that have no row of nominations, or warn of them."""
        record, nodes, is_stated = self.record, self.nodes, "absent" in self.record.settled
        if not record.takes_design or nodes.kinds is not None:
            return dyads
        answered = self._in_rows(nodes.sources)
        if record.blank_targets and (record.absent == "missing" or not is_stated):
            return subsets.without_senders(dyads, ~answered)
        if not (is_stated or nodes.has_suspects):
            silent = self._in_rows(nodes.targets) & ~self._in_wave(answered)
            observations.warn_of_silent_nodes(record, dyads, silent, nodes.labels)
        return dyads

    def refuse_negative(self, dyads: Dyads) -> None:
        rows = np.flatnonzero(self.record.values is not None and self.record.values < 0)
        if len(rows := rows[dyads.is_observed(*dyads.decode(self.keys[rows]))]):
            is_graph = self.record.members is not None and not self.record.from_matrices
            raise ValueError(
                "Negative values in data are not allowed. "
                f"The dyad {self._name(self.keys[rows[0]], rows[0])} has a negative value. A "
                "positive value is an edge and 0 is none. If it is a code for missing, such as -1, "
                "use NaN instead, or pass a `mask` that is False there. If it is a value, pass "
                "signed=True." + " To leave a graph's weights out, pass weight=False." * is_graph
            )

    def fold(self, dyads: Dyads, signed: bool) -> Dyads:
        """Make undirected the matrices that are declared so or, if nobody said, the symmetric."""
        record, folds, (k, i, j) = self.record, ~self.layers.directed, dyads.decode(dyads.edges)
        if record.directed is None:
            folds = np.bincount(k, i - j, dyads.n_layers) == 0  # a quick sign of symmetry
        if not folds.any():
            return dyads
        parts, (keys, values) = subsets.unstack(dyads), dyads.nonzero()
        is_symmetric = np.array([x and subsets.is_symmetric(parts[k]) for k, x in enumerate(folds)])
        if record.directed is not None and (lopsided := folds & ~is_symmetric).any():
            raise ValueError(
                f"Layer {self.layers.labels[lopsided.argmax()]!r} is declared undirected, but it "
                "or its mask is not symmetric. Fill both halves, as with `np.maximum(a, a.T)`, or "
                "declare it directed."
            )
        folds = is_symmetric
        if record.directed is None and values is not None:
            # In a table, or if every dyad is an edge, only the values can show symmetry.
            needs_values = (dyads.edge_counts == dyads.counts) | signed | (not record.from_matrices)
            differing = subsets.merge_directions(self.n, ~(folds & needs_values), keys, values)[2]
            folds[dyads.decode(differing)[0]] = False
        if not record.from_matrices:  # it must hold in all waves of a relation, and not by chance
            calendar = self.layers.calendar
            own = calendar.bind(self.layers.labels).relation if calendar else np.arange(len(folds))
            sizes, n_others = (np.bincount(own, x) for x in (dyads.edge_counts, ~folds))
            folds = observations.telling(sizes, n_others == 0, 4)[own]
        elif values is not None:
            self._add_up(keys, values, ~folds, True)
        return subsets.stack([subsets.orient(x, not folds[k]) or x for k, x in enumerate(parts)])

    def attributes(self) -> dict[Hashable, Any]:
        """Return the origin's attributes, as nodes= spells the nodes, and those of the groups."""
        record, labels, groups = self.record, self.nodes.labels, self.nodes.groups
        attributes = dict(record.node_attributes or {})
        if attributes:
            spelt = {x: labels[at] for x, at in zip(record.nodes, self.nodes.declared, strict=True)}
            for name, own in attributes.items():
                attributes[name] = each_layer(lambda x: {spelt.get(y, y): x[y] for y in x}, own)
        if groups:
            parts: Any = zip(*groups, strict=True) if len(record.group_names) > 1 else [groups]
            for name, part in zip(record.group_names, parts, strict=True):
                attributes[name] = dict(zip(labels, part, strict=True))
        return attributes
