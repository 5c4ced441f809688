"""Networks whose files list the nodes and then refer to them by number, as Pajek's and DL do."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.join import join_layers
from lsmmn._data.labels import layer_directions
from lsmmn._data.text.files import is_one_file, read_each
from lsmmn._data.text.grid import Row, is_comment
from lsmmn._data.text.numbers import WHOLE_NUMBER, Notation, parse_values
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn

MAX_ID = 10**9

# The line, layer, source, target and value; and True for an arc, False for an edge, or None for
# the cell of a matrix, which may be either.
Tie = tuple[Row, int, int, int, str, bool | None]


def split_words(text: str, separators: str = "", first_line: int = 1) -> list[Row]:
    """Return the words of each line that is no comment. Quotes make one word of several."""
    gap, rows = rf"\s{separators}", []
    word = re.compile(rf'["\u201c\u201e]([^"\u201c\u201d]*)["\u201c\u201d](?![^{gap}])|([^{gap}]+)')
    for number, line in enumerate(text.split("\n"), first_line):
        found = [] if is_comment(line.lstrip()) else word.findall(line)
        rows.append(Row(number, [bare or quoted.strip() for quoted, bare in found]))
        if '"' in line and any(bare.startswith('"') for _, bare in found):
            raise rows[-1].error("there is a stray quote. Put quotes around whole labels.")
    return [row for row in rows if any(row.cells)]


def parse_count(row: Row, cell: str) -> int:
    """Return a count or an id."""
    if not WHOLE_NUMBER.fullmatch(cell) or (number := float(cell)) > MAX_ID:
        raise row.error(
            f"{cell[:40]!r} is not a whole number up to the limit of {MAX_ID:,}. For rows of "
            "labels, use lsmmn.io.read_edgelist."
        )
    return int(number)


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


def refuse_cut_short(n_rows: int, count: int, heading: Row, what: str) -> None:
    """Refuse fewer rows than a heading counts."""
    if count > n_rows:
        raise ValueError(
            f"The heading on line {heading.line} counts {count:,} {what}, but {n_rows:,} follow. "
            "If the file was cut short, get a fresh copy. Otherwise correct the count."
        )


def warn_if_empty(n_rows: int) -> None:
    if not n_rows:
        warn("The file has no edges. If it was cut short, get a fresh copy.")


@dataclass
class Network:
    """What a file says of its nodes, by position, and of its layers, by number."""

    n_nodes: int
    n_first: int | None  # of the first kind, if there are two
    labels: Mapping[int, str]
    ties: list[Tie] = field(default_factory=list)
    layers: dict[int, Hashable] = field(default_factory=dict)  # in order
    if_empty: dict[int, bool] = field(default_factory=dict)  # the direction of a layer without ties
    attributes: dict[str, Mapping[int, Any]] = field(default_factory=dict)

    def build(self, directed: Any, notation: Notation) -> Multiplex:
        check_size(self.n_nodes, len(self.layers))
        if len(set(names := tuple(self.layers.values()))) < len(names):
            raise ValueError(f"Two of the layers {names[:10]} share a name. Give each its own.")
        found, are_matrices = self._directions()
        flags = layer_directions(found if directed is None else directed, names)
        if directed is not None or not are_matrices:
            # An undirected layer may be listed in one direction, which a matrix may not.
            directed, are_matrices = flags, are_matrices and bool(flags.all() or self.n_first)
        goes_back = dict(zip(self.layers, flags & (self.n_first is None), strict=True))
        ties = self.ties + [
            (row, k, j, i, x, kind)
            for row, k, i, j, x, kind in self.ties
            if kind is False and goes_back[k]
        ]
        k, i, j = (np.array([tie[at] for tie in ties], np.intp) for at in (1, 2, 3))
        nodes: list[Any] = list(range(1, self.n_nodes + 1))
        attributes = self.attributes
        if self.labels:
            texts = [self.labels.get(at - 1) or str(at) for at in nodes]
            if repeated_label(texts, "The file"):
                attributes = {"label": self.labels, **attributes}
            else:
                nodes = texts
        record = Record(
            Column(i, nodes),
            Column(j, nodes),
            Column(np.searchsorted(list(self.layers), k), names),
            parse_values([tie[4] for tie in ties], lambda at: ties[at][0], notation),
            directed=directed,
            nodes=nodes,
            bipartite=False if self.n_first is None else nodes[self.n_first :],
            node_attributes={
                x: {nodes[at]: own[at] for at in own} for x, own in attributes.items()
            },
            named_layers=names != tuple(range(len(names))),
            from_matrices=are_matrices,
            name_row=lambda at: f"line {ties[at][0].line}",
        )
        return Multiplex._from_record(record, signed=notation.signed)

    def _directions(self) -> tuple[list[bool], bool]:
        """Return which layers are directed, and whether all are matrices.

        A layer is undirected if it has only edges, or is a symmetric matrix.
        """
        kinds = defaultdict(set)
        for k, kind in {(tie[1], tie[5]) for tie in self.ties}:
            kinds[k].add(kind)
        cells = {tie[1:5] for tie in self.ties if tie[5] is None}
        lopsided = {k for k, i, j, x in cells if (k, j, i, x) not in cells}
        own = {k: kinds.get(k) or {self.if_empty.get(k)} for k in self.layers}
        directed = [own[k] not in ({None}, {False}) or k in lopsided for k in own]
        return directed, all(kind == {None} for kind in own.values())


def read_layers(paths: Any, read: Callable[[Any, Any], Multiplex], directed: Any) -> Multiplex:
    """Read one file, or join the layers of several. ``directed`` may go by their keys."""
    if is_one_file(paths):
        return read(paths, directed)
    by_key = directed if isinstance(directed, Mapping) else {}
    parts = read_each(paths, lambda file, key: read(file, by_key.get(key, directed)))
    return join_layers(parts, by_key=isinstance(paths, Mapping))
