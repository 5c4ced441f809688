"""Edge lists without a header: KONECT's, below their kind and their counts, and networkx's."""

import ast
import re
import warnings
from collections.abc import Hashable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from lsmmn._data.ingest.columns import USUAL_NAMES, simplify
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.ingest.values import parse_number
from lsmmn._data.spelling import as_text
from lsmmn._data.text.grid import WHITESPACE, Grid, Row, find_delimiter, split_cells
from lsmmn._data.text.table import Table, are_comments
from lsmmn._utils.limits import check_size
from lsmmn.io._numbered import parse_count, refuse_cut_short

MAX_ATTRIBUTE_CHARACTERS = 10_000  # Python's parser is not safe on much longer text

_KONECT_COLUMNS = ["source", "target", "weight", "time"]
_NOT_A_NUMBER = re.compile(r"(?m)^[-+.\deE \t]*+[^%\n]")
_END_NAMES = USUAL_NAMES["source"] | USUAL_NAMES["target"]
_NODE = re.compile(r"\([^()]*\)|\S+")


class Preamble(NamedTuple):
    """The kind is "sym", "asym" or "bip". Counts are of edges, sources and targets."""

    kind: str
    counts: list[int]
    lists_edges: bool = False  # whether each row is one, even with a rating of 0

    def apply(self, record: Record, list_nodes: bool) -> Record:
        """Set the direction and the kinds, and add the nodes that are counted but have no edge."""
        if self.lists_edges and record.values is not None and (zeros := record.values == 0).any():
            raise ValueError(
                f"{zeros.sum():,} rows have the value 0, first {record.name_row(zeros.argmax())}. "
                "In KONECT each row is an edge, and 0 may be a rating. To keep every row, pass "
                "weight=False. To read the values, with 0 as no edge, pass weight=2."
            )
        if record.directed is None:
            record = replace(record, directed=self.kind == "asym")
        counts = self.counts[1:] if list_nodes and len(self.counts) == 3 else [0, 0]
        ends = [list(map(as_text, end.labels)) for end in (record.source, record.target)]
        if self.kind != "bip" or record.bipartite is False:
            return replace(record, nodes=_counted(ends[0] + ends[1], counts[0]))
        # Both kinds count from 1, so a node's label is its role and its id.
        check_size(max(1, sum(counts)), 1)
        first, second = (
            [(role, x) for x in _counted(ids, count) or dict.fromkeys(ids)]
            for role, ids, count in zip(("source", "target"), ends, counts, strict=True)
        )
        source = Column(record.source.codes, [("source", x) for x in ends[0]])
        target = Column(record.target.codes, [("target", x) for x in ends[1]])
        return replace(record, source=source, target=target, nodes=first + second, bipartite=second)


def _counted(used: list[str], count: int) -> list[Hashable]:
    """Return the ids from 1 to the count, unless the rows show that they are numbered otherwise."""
    ids: list[Hashable] = list(map(str, range(1, count + 1)))
    return ids if set(used).issubset(ids) else []


def read_konect(text: str, delimiter: str | None, lists_edges: bool) -> tuple[Table, Preamble]:
    is_plain = not _NOT_A_NUMBER.search(text[:100_000])
    grid = split_cells(text, delimiter or (WHITESPACE if is_plain else find_delimiter(text)))
    top = [Row(line, re.findall(r'%|[^\s%",;]+', " ".join(cells))) for line, cells in grid.rows(2)]
    if (first := top[0]).cell(2).lower() == "dynamic":
        raise first.error(
            "a dynamic KONECT network, whose edges come and go, is not read. Load it with pandas, "
            "keep the edges of the times wanted, and use Multiplex.from_edgelist."
        )
    # The second line may also be an edge or a comment.
    numbers = [parse_number(cell) for cell in top[-1].cells[1:4] if top[-1].cell(0) == "%"]
    numbers = numbers if numbers[:1] != [None] else []
    if None in numbers:
        raise top[-1].error("expected the counts of edges, sources and targets. Correct the line.")
    counts = [parse_count(top[-1], as_text(number)) for number in numbers]
    check_size(max([1, *counts[1:]]), 1)
    grid = grid.take(slice(1, None))
    names = _KONECT_COLUMNS[: grid.filled[~are_comments(grid)].max(initial=2)]
    table = Table.from_line(grid, 1, len(names), names)
    refuse_cut_short(len(table.rows), sum(counts[:1]), top[-1], "edges")
    return table, Preamble(first.cell(1).lower(), counts, lists_edges)


def read_networkx(text: str) -> Table:
    """Return a table from lines with two nodes and a dict of attributes."""
    edges, parse = [], cache(_parse_attributes)
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        ends, brace, rest = line.partition("{")
        if not line or (line.startswith("#") and not brace):
            continue
        row = Row(number, [line])
        attributes = parse(brace + rest.removesuffix('"')) if brace else {}
        if attributes is None:
            raise row.error("the attributes are not a dict as networkx writes it; correct them.")
        ends = ends.removesuffix('"').rstrip(" ")
        if ends.endswith((",", ";", "\t")):
            nodes = [node.strip() for node in ends[:-1].split(ends[-1])]
        else:
            nodes = _NODE.findall(ends)
        if len(nodes) != 2 or not all(nodes):
            raise row.error(
                "expected two nodes before the attributes. For labels with spaces, write the "
                "file with delimiter='\\t'."
            )
        edges.append((number, nodes, attributes))
    names = list(dict.fromkeys(name for *_, attributes in edges for name in attributes))
    if len(names) * len(edges) > len(text):
        raise ValueError("Most edges lack most attributes. Write only those needed, with data=.")
    # As in networkx, an edge without a weight weighs 1.
    defaults = {name: "1" if name == "weight" else "" for name in names}
    rows = Grid.of_rows([*nodes, *(defaults | own).values()] for _, nodes, own in edges)
    rows = replace(rows, lines=np.array([line for line, *_ in edges]))
    names = [f"edge {name}" if simplify(name) in _END_NAMES else name for name in names]
    return Table(["source", "target", *names], len(names) + 2, rows, rows.take(slice(0)))


def _parse_attributes(text: str) -> dict[str, str] | None:
    """Parse a dict's text, and run none of it."""
    if len(text) > MAX_ATTRIBUTE_CHARACTERS:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of invalid escapes, which stay as typed
            tree = ast.parse(text, mode="eval").body
        if not isinstance(tree, ast.Dict):
            return None
        pairs = zip(tree.keys, tree.values, strict=True)
        return {_as_text(key): _as_text(value) for key, value in pairs if key is not None}
    except (MemoryError, RecursionError, SyntaxError, ValueError):
        return None


def _as_text(node: ast.expr) -> str:
    match node:
        case ast.Constant(value=None):
            return ""
        case ast.Constant(value=value):
            return str(value).strip()
        case ast.Call(func=ast.Attribute(value=ast.Name(id="np")), args=[value]):
            return _as_text(value)  # np.float64(2.0)
        case ast.Attribute(value=ast.Name(id="np"), attr="True_" | "False_" as truth):
            return truth.rstrip("_")
    return ast.unparse(node)
