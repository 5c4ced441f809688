"""Networks whose files list the nodes and then refer to them by number, as Pajek's and DL do."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data import Multiplex
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.join import join_layers
from lsmmn._data.labels import layer_directions
from lsmmn._data.text.files import is_one_file, read_each
from lsmmn._data.text.numbers import Notation
from lsmmn._data.text.rows import SPACES, Rows, Sheet, distinct, on_line, refuse
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn

MAX_ID = 10**9
# The columns of a table of ties, by line. The kind is "arcs", "edges", or "matrix" for either.
TIES = ["layer", "source", "target", "value", "kind"]
WHOLE_NUMBER = re.compile(r"\d+(\.0*)?|\d\.\d+[eE]\+\d\d", re.ASCII)


def split_words(text: str) -> Rows:
    """Return the words of each line that is no comment. Quotes make one word of several."""
    return Sheet.of(re.sub(r"(?m)^[ \t]*[#%]([ \t].*)?$", "", text), SPACES).rows()


def _whole(text: str) -> float:
    return number if WHOLE_NUMBER.fullmatch(text) and (number := float(text)) % 1 == 0 else np.inf


def parse_count(line: int, cell: str) -> int:
    if _whole(cell) > MAX_ID:
        raise on_line(line, f"{cell[:40]!r} is not a whole number up to the limit of {MAX_ID:,}.")
    return int(float(cell))


def read_ids(cells: Any, lowest: int, highest: int, remedy: str) -> np.ndarray:
    codes, texts = distinct(cells)
    ids = np.array(list(map(_whole, texts)))
    problem = f"{{}} is not a whole number from {lowest} to {highest:,}, the limit. {remedy}"
    refuse(cells, ((ids < lowest) | (ids > highest))[codes], problem)
    return ids.astype(np.intp)[codes]


def repeated_label(labels: Iterable[str], where: str) -> bool:
    """Tell whether two nodes or layers share a label, and warn that it cannot name them."""
    repeated = [label for label, count in Counter(labels).items() if count > 1]
    if repeated:
        warn(f"{where} gives the label {repeated[0]!r} twice, so the numbers serve as names.")
    return bool(repeated)


def refuse_cut_short(n_rows: int, count: int, line: int, what: str) -> None:
    """Refuse fewer rows than a heading counts."""
    if count > n_rows:
        raise ValueError(
            f"The heading on line {line} counts {count:,} {what}, but {n_rows:,} follow. "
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
    layers: dict[int, Hashable] = field(default_factory=dict)  # in order
    kinds: dict[int, set[str]] = field(default_factory=dict)  # of each layer's ties
    attributes: dict[str, Mapping[int, Any]] = field(default_factory=dict)

    def build(self, ties: pd.DataFrame, directed: Any, notation: Notation) -> Multiplex:
        check_size(self.n_nodes, len(self.layers))
        if len(set(names := tuple(self.layers.values()))) < len(names):
            raise ValueError(f"Two of the layers {names[:10]} share a name. Give each its own.")
        ties = ties.assign(value=notation.values(ties["value"]))
        ties["layer"] = np.searchsorted(list(self.layers), ties["layer"])
        turned = ties.rename(columns={"source": "target", "target": "source"})
        are_matrices = all(kinds == {"matrix"} for kinds in self.kinds.values())
        if directed is None and not are_matrices:  # else the builder looks for symmetry
            cells = pd.concat([x[x["kind"] == "matrix"].drop_duplicates() for x in (ties, turned)])
            lopsided = set(cells.drop_duplicates(keep=False)["layer"])
            directed = ["arcs" in self.kinds[x] or k in lopsided for k, x in enumerate(self.layers)]
        if directed is not None:
            directed = layer_directions(directed, names)
            # An undirected layer may be listed in one direction, which a matrix may not.
            are_matrices &= bool(directed.all() or self.n_first)
            goes_back = (ties["kind"] == "edges") & directed[ties["layer"]] & (not self.n_first)
            ties = pd.concat([ties, turned[goes_back]])
        nodes: list[Any] = list(range(1, self.n_nodes + 1))
        attributes = self.attributes
        if self.labels:
            texts = [self.labels.get(at - 1) or str(at) for at in nodes]
            if repeated_label(texts, "The file"):
                attributes = {"label": self.labels, **attributes}
            else:
                nodes = texts
        record = Record(
            Column(ties["source"].to_numpy(), nodes),
            Column(ties["target"].to_numpy(), nodes),
            Column(ties["layer"].to_numpy(), names),
            ties["value"].to_numpy(),
            directed=directed,
            nodes=nodes,
            bipartite=False if self.n_first is None else nodes[self.n_first :],
            node_attributes={x: {nodes[at]: y[at] for at in y} for x, y in attributes.items()},
            named_layers=names != tuple(range(len(names))),
            from_matrices=are_matrices,
            name_row=lambda at: f"line {ties.index[at]}",
        )
        return Multiplex._from_record(record, signed=notation.signed)


def read_layers(paths: Any, read: Callable[[Any, Any], Multiplex], directed: Any) -> Multiplex:
    """Read one file, or join the layers of several. ``directed`` may go by their keys."""
    if is_one_file(paths):
        return read(paths, directed)
    by_key = directed if isinstance(directed, Mapping) else {}
    parts = read_each(paths, lambda file, key: read(file, by_key.get(key, directed)))
    return join_layers(parts, by_key=isinstance(paths, Mapping))
