"""What KONECT and SNAP write above their edges, and what networkx writes beside them."""

import ast
import re
import warnings
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import pandas as pd

from lsmmn._data.ingest.columns import USUAL_NAMES, simplify
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.spelling import as_text
from lsmmn._data.text.rows import HEAD_ROWS, SPACES, Sheet, filled, on_line
from lsmmn._data.text.table import read_table
from lsmmn._utils.limits import check_size
from lsmmn.io._numbered import parse_count, refuse_cut_short

MAX_ATTRIBUTE_CHARACTERS = 10_000  # Python's parser is not safe on much longer text

_SNAP_UNDIRECTED = re.compile(r'(?i)\s*"?#[ \t",;]*undirected[ \t",;]+graph\b')
_SNAP_COUNTS = re.compile(r'(?im)^"?# ?nodes:\W*\d+\W+edges:\W*(\d+)')
_END_NAMES = USUAL_NAMES["source"] | USUAL_NAMES["target"]
_NODE = re.compile(r"\([^()]*\)|\S+")


class Preamble(NamedTuple):
    """The kind is "sym", "asym" or "bip". KONECT's counts are of sources and targets."""

    kind: str
    counts: list[int] | None = None

    def apply(self, record: Record, list_nodes: bool, keep_zeros: bool) -> Record:
        """Set the direction and the kinds, and add the nodes that are counted but have no edge."""
        if record.directed is None:
            record = replace(record, directed=self.kind == "asym")
        if self.counts is None:
            return record
        if keep_zeros and record.values is not None and (zeros := record.values == 0).any():
            raise ValueError(
                f"{zeros.sum():,} rows have the value 0, first {record.name_row(zeros.argmax())}. "
                "In KONECT each row is an edge, and 0 may be a rating. To keep every row, pass "
                "weight=False. To read the values, with 0 as no edge, pass weight=2."
            )
        counts = self.counts if list_nodes and len(self.counts) == 2 else [0, 0]
        ends = [list(map(as_text, end.labels)) for end in (record.source, record.target)]
        if self.kind != "bip" or record.bipartite is False:
            return replace(record, nodes=_counted(ends[0] + ends[1], counts[0]))
        # Both kinds count from 1, so a node's label is its role and its id.
        first, second = (
            [(role, x) for x in _counted(ids, count) or dict.fromkeys(ids)]
            for role, ids, count in zip(("source", "target"), ends, counts, strict=True)
        )
        source = Column(record.source.codes, [("source", x) for x in ends[0]])
        target = Column(record.target.codes, [("target", x) for x in ends[1]])
        return replace(record, source=source, target=target, nodes=first + second, bipartite=second)


def _counted(used: list[str], count: int) -> list[str]:
    """Return the ids from 1 to the count, unless the rows show that they are numbered otherwise."""
    check_size(max(count, 1), 1)
    ids = list(map(str, range(1, count + 1)))
    return ids if set(used).issubset(ids) else []


def read_snap(text: str, n_rows: int) -> Preamble | None:
    if counts := _SNAP_COUNTS.search(text, 0, 2**16):
        line = text.count("\n", 0, counts.start()) + 1
        refuse_cut_short(n_rows, parse_count(line, counts[1]), line, "edges")
    return Preamble("sym") if _SNAP_UNDIRECTED.match(text) else None


def read_konect(sheet: Sheet) -> tuple[pd.DataFrame, Preamble]:
    sheet = Sheet.of(sheet.text, SPACES) if sheet.delimiter == "\t" else sheet
    head = sheet.rows(HEAD_ROWS)
    words = [(at, re.findall(r'%|[^\s%",;]+', " ".join(x).lower())) for at, x in head.items()]
    (top, kinds), (line, second) = [*words, (0, [])][:2]
    if "dynamic" in kinds:
        raise ValueError(
            "A dynamic KONECT network, whose edges come and go, is not read. Load it with pandas, "
            "keep the edges of the times wanted, and use Multiplex.from_edgelist."
        )
    are_counts = re.match(r"% \d", " ".join(second))  # else it is an edge or a comment
    n_edges, *counts = [parse_count(line, x) for x in second[1:4] if are_counts] or [0]
    width = max([2, *(len(filled(x)) for x in head.values() if not x[0].startswith("%"))])
    rows = read_table(sheet, top, ["source", "target", "weight", "time"][:width])[0]
    refuse_cut_short(len(rows), n_edges, line, "edges")
    return rows, Preamble("".join(kinds[1:2]), counts)


def read_networkx(text: str) -> pd.DataFrame:
    """Return a table from lines with two nodes and a dict of attributes."""
    edges, parse = {}, cache(_parse_attributes)
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        ends, brace, rest = line.partition("{")
        if not line or (line.startswith("#") and not brace):
            continue
        attributes = parse(brace + rest.removesuffix('"')) if brace else {}
        ends = ends.removesuffix('"').rstrip(" ")
        is_marked = ends.endswith((",", ";", "\t"))
        nodes = [*map(str.strip, ends[:-1].split(ends[-1]) if is_marked else _NODE.findall(ends))]
        if attributes is None or len(nodes) != 2:
            raise on_line(
                number,
                "expected two nodes and a dict, as networkx writes them. For labels with spaces, "
                "write the file with delimiter='\\t'.",
            )
        edges[number] = {"source": nodes[0], "target": nodes[1], **attributes}
    if len({name for edge in edges.values() for name in edge}) * len(edges) > len(text):
        raise ValueError("Most edges lack most attributes. Write only those needed, with data=.")
    rows = pd.DataFrame(list(edges.values()), list(edges), dtype="string")
    return rows.fillna({"weight": "1"}).fillna("")  # as in networkx, no weight is a weight of 1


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
        own = {_as_text(key): _as_text(value) for key, value in pairs if key is not None}
        return {f"edge {x}" if simplify(x) in _END_NAMES else x: own[x] for x in own}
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
