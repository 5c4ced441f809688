"""Networks whose files list the nodes and then refer to them by number, as Pajek's and DL do."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.join import join_layers
from lsmmn._data.labels import layer_directions
from lsmmn._data.text.files import is_one_file, read_each
from lsmmn._data.text.grid import Row, is_comment, lines_of
from lsmmn._data.text.numbers import Notation, parse_values
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn

MAX_ID = 10**9
WHOLE_NUMBER = re.compile(r"(\d+)(\.0*)?", re.ASCII)


def split_words(text: str, separators: str = "") -> Iterator[Row]:
    """Yield the words of each line that is no comment. Quotes make one word of several."""
    gap = rf"\s{separators}"
    word = re.compile(rf'["\u201c\u201e]([^"\u201c\u201d]*)["\u201c\u201d](?![^{gap}])|([^{gap}]+)')
    for number, line in enumerate(lines_of(text), start=1):
        if is_comment(line.lstrip()):
            continue
        found = word.findall(line)
        row = Row(number, [bare or quoted.strip() for quoted, bare in found])
        if '"' in line and any(bare.startswith('"') for _, bare in found):
            raise row.error("there is a stray quote. Put quotes around whole labels.")
        if any(row.cells):
            yield row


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


def refuse_cut_short(n_rows: int, count: int, counter: str, what: str = "ties") -> None:
    """Refuse fewer rows than a heading counts."""
    if count > n_rows:
        raise ValueError(
            f"{counter} counts {count:,} {what}, but {n_rows:,} follow. If the file was cut short, "
            "get a fresh copy. Otherwise correct the count."
        )


def warn_if_empty(n_rows: int) -> None:
    if not n_rows:
        warn("The file has no edges. If it was cut short, get a fresh copy.")


class Ties:
    """Ties between positions. Each is an arc, an edge, or a matrix's cell, which may be either."""

    def __init__(self, directed: Any, notation: Notation) -> None:
        self._directed, self._notation = directed, notation
        self._entries = array("q")  # line, layer, source, target, value's number, whether an edge
        self._values: dict[str, int] = {}
        self._first_rows: list[Row] = []
        self.kinds: dict[int, set[bool | None]] = {}
        self.declared: dict[int, bool] = {}  # the direction that a layer has if it stays empty

    def add(self, row: Row, layer: int, i: int, j: int, value: str, directed: bool | None) -> None:
        if value not in self._values:
            self._values[value] = len(self._values)
            self._first_rows.append(row)
        self._entries.extend((row.line, layer, i, j, self._values[value], directed is False))
        self.kinds.setdefault(layer, set()).add(directed)

    def build(
        self,
        labels: Mapping[int, str],
        sizes: tuple[int, int | None],
        layers: dict[int, Hashable],
        attributes: Mapping[str, Mapping[int, Any]],
    ) -> Multiplex:
        """``sizes`` counts all nodes and those of the first kind. ``layers`` is in order."""
        (n_nodes, n_first), directed = sizes, self._directed
        check_size(n_nodes, len(layers))
        entries = np.array(self._entries).reshape(-1, 6)
        entries[:, 1] = np.searchsorted(list(layers), entries[:, 1])
        kinds = [self.kinds.get(k) or {self.declared.get(k)} for k in layers]
        are_matrices = all(own == {None} for own in kinds)
        if directed is None and not are_matrices:
            directed = [_is_directed(x, entries[entries[:, 1] == k]) for k, x in enumerate(kinds)]
        if n_first is None and directed is not None:
            is_directed = layer_directions(directed, tuple(layers.values()))
            # An undirected layer may be listed in one direction, which a matrix may not.
            are_matrices &= bool(is_directed.all())
            both_ways = is_directed[entries[:, 1]] & (entries[:, 5] == 1)
            entries = np.concatenate([entries, entries[both_ways][:, [0, 1, 3, 2, 4, 5]]])
        lines, k, i, j, codes, _ = entries.T
        nodes: list[Any] = [labels.get(at) or str(at + 1) for at in range(n_nodes if labels else 0)]
        if not labels or repeated_label(nodes, "The file"):
            nodes = list(range(1, n_nodes + 1))
            attributes = {"label": labels, **attributes} if labels else attributes
        record = Record(
            Column(i, nodes),
            Column(j, nodes),
            Column(k, list(layers.values())),
            parse_values(list(self._values), self._first_rows.__getitem__, self._notation)[codes],
            directed=directed,
            nodes=nodes,
            bipartite=False if n_first is None else nodes[n_first:],
            node_attributes={
                x: {nodes[at]: own[at] for at in own} for x, own in attributes.items()
            },
            named_layers=list(layers.values()) != list(range(len(layers))),
            from_matrices=are_matrices,
            name_row=lambda row: f"line {lines[row]}",
        )
        return Multiplex._from_record(record, signed=self._notation.signed)


def _is_directed(kinds: set[bool | None], entries: np.ndarray) -> bool:
    """A layer is directed if it has an arc, or is a matrix that is not symmetric."""
    cells = set(map(tuple, entries[:, 2:5].tolist() if kinds == {None} else ()))
    return kinds not in ({None}, {False}) or any((j, i, x) not in cells for i, j, x in cells)


def read_layers(paths: Any, read: Callable[[Any, Any], Multiplex], directed: Any) -> Multiplex:
    """Read one file, or join the layers of several. ``directed`` may go by their keys."""
    if is_one_file(paths):
        return read(paths, directed)
    by_key = directed if isinstance(directed, Mapping) else {}
    parts = read_each(paths, lambda file, key: read(file, by_key.get(key, directed)))
    return join_layers(parts, by_key=isinstance(paths, Mapping))
