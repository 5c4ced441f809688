"""Recognise a file's format, so that a reader which does not fit can name the one that does."""

import re

from lsmmn._data.ingest.columns import has_both_ends, simplify
from lsmmn._data.ingest.values import parse_value
from lsmmn._data.text.rows import Rows, filled, is_comment

# A format is known by the words that say what a file is, and how to read it.
EDGE_TABLE = "a table with a row for each edge. Use lsmmn.io.read_edgelist."
KONECT = "a KONECT edge list. Use lsmmn.io.read_edgelist."
NETWORKX = "a networkx edge list. Use lsmmn.io.read_edgelist."
MATRIX = "an adjacency matrix. Use lsmmn.io.read_matrix."
MPX = "in multinet's mpx format. Use lsmmn.io.read_mpx."
PAJEK = "in Pajek's format. Use lsmmn.io.read_pajek."
UCINET = "in UCINET's DL format. Use lsmmn.io.read_ucinet."
BY_POSITION = (
    " If the columns are sender, receiver, value and wave, use read_edgelist with source=0, "
    "target=1, weight=2, layer=3, or wave=3 to keep their order in time."
)
COMUNE = f"in the CoMuNe format. Use lsmmn.io.read_comune.{BY_POSITION}"

_HEAD_CHARACTERS = 2**16  # a signature stands at most below a title or a licence
_BY_NETWORKX = "in the format {}. Use networkx.{} and then Multiplex.from_networkx.".format
_SIGNATURES = {
    PAJEK: r'^[ \t"]*\*vertices[ \t",;]+\d',
    UCINET: r'^[ \t"]*dl[\s",;]+(n|nr|nc|nm|format|labels)\b[\s",;]*(=|\d|:|embedded)',
    MPX: r'^[ \t"]*(?-i:#LAYERS|#ACTORS|#EDGES)[ \t",;]*$',
    KONECT: r'\A\s*"?%[ \t",;]*(sym|asym|bip)\b',
    NETWORKX: r"\A(\s*#.*\n)*+[^\n{]+[\s,;]\"?\{('[^'\n]*': .*)?\}\"?[ \t]*$",
    _BY_NETWORKX("GraphML", "read_graphml"): r"\A\s*<(?s:.*?)(?<=<)graphml\b",
    _BY_NETWORKX("GEXF", "read_gexf"): r"\A\s*<(?s:.*?)(?<=<)gexf\b",
    _BY_NETWORKX("GML", "read_gml"): r"^[ \t]*graph\s*\[",
    "from Matrix Market. Use scipy.io.mmread and Multiplex.from_arrays.": r"\A\s*%%?MatrixMarket",
    "JSON, XML or HTML. Load its edges with pandas, and use Multiplex.from_edgelist.": (
        r'\A\s*(<[?!]|<html\b|[\[\s]*\{\s*"[^"\n]*"\s*:|\[\s*\[)'
    ),
}


def identify(text: str, *own: str) -> str | None:
    """Return the format whose signature the text bears, and refuse it unless it is ``own``."""
    for found in sorted(_SIGNATURES, key=lambda name: name not in own):
        if re.search(f"(?im){_SIGNATURES[found]}", text[:_HEAD_CHARACTERS]):
            if found not in own:
                raise ValueError(f"The file is {found}")
            return found
    return None


def refuse_other_shape(head: Rows, *own: str) -> None:
    """Name the reader for a table without a signature, if its top rows show which that is."""
    body = [cells for cells in map(filled, head.values()) if cells[1:] and not is_comment(cells[0])]
    shapes = {
        MATRIX: len(body) > 2 and _is_matrix(body),
        EDGE_TABLE: any(map(names_both_ends, body[:10])),
        COMUNE: body and all(re.fullmatch(r"(\d+ ){3}[\d.]+", " ".join(x)) for x in body),
    }
    if (found := next(filter(shapes.get, shapes), None)) not in (None, *own):
        raise ValueError(f"The file is {found}")


def names_both_ends(cells: list[str]) -> bool:
    """Tell whether a row holds common names of the source and of the target."""
    names = set(map(simplify, cells))
    is_sentence = {"from", "to"} <= names and any(name.isdecimal() for name in names)
    return not is_sentence and has_both_ends(names)


def _is_matrix(rows: list[list[str]]) -> bool:
    """Tell values with the same names along both sides, or a square of 0 and 1 without loops."""
    top, side = rows[0], {cells[0] for cells in rows[1:]}
    if len(side) == len(rows) - 1 and side <= {*top[1:]} and not top[0].isdecimal():
        return parse_value(rows[1][-1]) is not None
    return all(
        len(cells) == len(rows) and cells[at] == "0" and {*cells} <= {"0", "1"}
        for at, cells in enumerate(rows)
    )
