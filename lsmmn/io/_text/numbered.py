"""Networks whose files list the nodes and then refer to them by number, as Pajek's and DL do."""

import re
from array import array
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.labels import NodeAttributes, layer_directions
from lsmmn._utils.warn import warn
from lsmmn.io._text.numbers import Notation, parse_values
from lsmmn.io._text.rows import Row

MAX_ID = 10**9
WHOLE_NUMBER = re.compile(r"(\d+)(\.0*)?", re.ASCII)


def parse_count(row: Row, cell: str) -> int:
    """Return a count or an id."""
    match = WHOLE_NUMBER.fullmatch(cell)
    if match is None:
        raise row.error(
            f"{cell[:40]!r} is not a whole number. For rows of labels, use lsmmn.io.read_edgelist."
        )
    if len(match[1]) > 18 or int(match[1]) > MAX_ID:
        raise row.error(
            f"a number is above the limit of {MAX_ID:,}. If such numbers are labels, use "
            "lsmmn.io.read_edgelist."
        )
    return int(match[1])


def parse_position(row: Row, cell: str, n_nodes: int) -> int:
    """Return the position from 0 of a node that the file numbers from 1."""
    number = parse_count(row, cell)
    if not 1 <= number <= n_nodes:
        raise row.error(f"nodes are numbered from 1 to {n_nodes:,}. Correct this or their count.")
    return number - 1


def repeated_label(labels: Any, where: str) -> bool:
    """Tell whether two nodes or layers share a label, and warn that it cannot name them."""
    repeated = [label for label, count in Counter(labels).items() if count > 1]
    if repeated:
        warn(f"{where} gives the label {repeated[0]!r} twice, so the numbers serve as names.")
    return bool(repeated)


def warn_of_no_ties(place: str) -> None:
    warn(f"The file ends {place}, so it has no edges. If it was cut short, get a fresh copy.")


def name_nodes(
    labels: Mapping[int, str], n_nodes: int
) -> tuple[list[Hashable], dict[str, dict[Hashable, Any]]]:
    """Return the nodes' names, and the labels as an attribute if they cannot be the names."""
    if labels:
        names: list[Hashable] = [labels.get(at) or str(at + 1) for at in range(n_nodes)]
        # Of the bare numbers, only those that a label spells can be repeated.
        spelt = [int(x) - 1 for x in labels.values() if x.isdecimal() and len(x) < 10]
        suspects = sorted({*labels, *(at for at in spelt if 0 <= at < n_nodes)})
        if not repeated_label([names[at] for at in suspects], "The file"):
            return names, {}
    attributes: Any = {"label": {at + 1: label for at, label in labels.items()}} if labels else {}
    return list(range(1, n_nodes + 1)), attributes


def _is_symmetric(entries: np.ndarray) -> bool:
    cells = set(map(tuple, entries[:, 2:5].tolist()))
    return all((j, i, value) in cells for i, j, value in cells)


class Ties:
    """Ties between positions. Each is an arc, an edge, or a matrix's cell, which may be either."""

    def __init__(self) -> None:
        self._entries = array("q")  # line, layer, source, target, value's number, whether an edge
        self._values: dict[str, int] = {}
        self._first_rows: list[Row] = []
        self._kinds: dict[int, set[bool | None]] = {}
        self._declared: dict[int, bool] = {}

    def declare(self, layer: int, directed: bool) -> None:
        """Give a layer the direction that it has if it stays empty."""
        self._declared.setdefault(layer, directed)

    def add(self, row: Row, layer: int, i: int, j: int, value: str, directed: bool | None) -> None:
        if value not in self._values:
            self._values[value] = len(self._values)
            self._first_rows.append(row)
        self._entries.extend((row.line, layer, i, j, self._values[value], directed is False))
        self._kinds.setdefault(layer, set()).add(directed)

    def layers_used(self) -> list[int]:
        return list(self._kinds)

    def build(
        self,
        nodes: list[Hashable],
        layers: dict[int, Hashable],
        *,
        named_layers: bool,
        n_first: int | None,
        directed: Any,
        notation: Notation,
        attributes: NodeAttributes,
    ) -> Multiplex:
        """``layers`` is in order of their numbers. The first kind has ``n_first`` nodes."""
        entries = np.array(self._entries).reshape(-1, 6)
        entries[:, 1] = np.searchsorted(list(layers), entries[:, 1])
        kinds = [self._kinds.get(k) or {self._declared.get(k)} for k in layers]
        only_cells = all(own == {None} for own in kinds)
        if directed is None and not only_cells:
            directed = [
                not _is_symmetric(entries[entries[:, 1] == k]) if own == {None} else own != {False}
                for k, own in enumerate(kinds)
            ]
        are_matrices = only_cells
        if n_first is None and directed is not None:
            is_directed = layer_directions(directed, tuple(layers.values()))
            # An undirected layer may be listed in one direction, which a matrix may not.
            are_matrices &= bool(is_directed.all())
            both_ways = is_directed[entries[:, 1]] & (entries[:, 5] == 1)
            entries = np.concatenate([entries, entries[both_ways][:, [0, 1, 3, 2, 4, 5]]])
        lines, k, i, j, codes, _ = entries.T
        values = parse_values(list(self._values), self._first_rows.__getitem__, notation)
        record = Record(
            Column(i, nodes),
            Column(j, nodes),
            Column(k, list(layers.values())),
            values[codes],
            directed=directed,
            nodes=nodes,
            bipartite=False if n_first is None else nodes[n_first:],
            node_attributes=attributes,
            named_layers=named_layers,
            from_matrices=are_matrices,
            name_row=lambda row: f"line {lines[row]}",
        )
        return Multiplex._from_record(record, signed=notation.signed)
