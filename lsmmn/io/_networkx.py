"""The edge lists that networkx writes: two nodes and a dict of attributes on each line."""

import ast
import re
import warnings
from dataclasses import replace
from functools import lru_cache

import numpy as np

from lsmmn._data.ingest.columns import USUAL_NAMES, simplify
from lsmmn._data.text.grid import SHEET, Grid, Row, lines_of
from lsmmn._data.text.table import Table

MAX_ATTRIBUTE_CHARACTERS = 10_000  # Python's parser is not safe on much longer text

_END_NAMES = USUAL_NAMES["source"] | USUAL_NAMES["target"]
_NODE = re.compile(r"\([^()]*\)|\S+")


def read_table(text: str) -> Table:
    """Return a table of the sources, the targets and the attributes."""
    edges, parse = [], lru_cache(maxsize=None)(_parse_attributes)
    for number, line in enumerate(map(str.strip, lines_of(text)), start=1):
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
    rows = Grid.of_rows(([*nodes, *(defaults | own).values()] for _, nodes, own in edges), SHEET)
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
