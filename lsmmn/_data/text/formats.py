"""Recognise a file's format, so that a reader which does not fit can name the one that does."""

import re

from lsmmn._data.ingest.columns import has_both_ends, simplify
from lsmmn._data.ingest.values import parse_value
from lsmmn._data.text.grid import HEAD_ROWS, Row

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
_MPX_SECTION = r'^[ \t"]*#(TYPE[ \t]*\w*|VERSION[ \t\d.]*|LAYERS|ACTORS|VERTICES|EDGES)[ \t",;]*$'
_SIGNATURES = {
    PAJEK: r'^[ \t"]*\*vertices[ \t",;]+\d',
    UCINET: r'^[ \t"]*dl[\s",;]+(n|nr|nc|nm|format|labels)\b[\s",;]*(=|\d|:|embedded)',
    MPX: rf"{_MPX_SECTION}(?s:.*?){_MPX_SECTION}",
    KONECT: r'\A\s*"?%[ \t",;]*(sym|asym|bip)\b',
    NETWORKX: r"\A(\s*#.*\n)*+[^\n{]+[\s,;]\"?\{('[^'\n]*': .*)?\}\"?[ \t]*$",
    _BY_NETWORKX("GraphML", "read_graphml"): r"\A\s*<(?s:.*?)(?<=<)graphml\b",
    _BY_NETWORKX("GEXF", "read_gexf"): r"\A\s*<(?s:.*?)(?<=<)gexf\b",
    _BY_NETWORKX("GML", "read_gml"): r"^[ \t]*graph\s*\[",
    _BY_NETWORKX("DOT", "nx_pydot.read_dot"): (
        r'\A\s*(strict\s+)?(di)?graph(\s+(\w+|"[^"\n]*"))?\s*\{\s*[^\s\'}]'
    ),
    "JSON. Use json.load and then networkx.node_link_graph or Multiplex.from_edgelist.": (
        r'\A\s*(\[\s*)?(\{\s*"[^"\n]*"\s*:|\[\s*\[)'
    ),
    "a web page, as a failed download may leave.": r"\A\s*<(!doctype html|html)\b",
    "XML. Use pandas.read_xml and then Multiplex.from_edgelist.": r"\A\s*<\?xml\b",
    "from Matrix Market. Use scipy.io.mmread and Multiplex.from_arrays.": r"\A\s*%%?MatrixMarket",
    "GDF or VNA. Export its edges from Gephi as CSV.": r"\A\s*nodedef>|^\*(node|tie) data\b",
    "a pointer of Git LFS. Fetch the data with `git lfs pull`.": r"\Aversion https://git-lfs",
}


def identify(text: str, *own: str) -> str | None:
    """Return the format whose signature the text bears, and refuse it unless it is ``own``."""
    for found in sorted(_SIGNATURES, key=lambda name: name not in own):
        if re.search(f"(?im){_SIGNATURES[found]}", text[:_HEAD_CHARACTERS]):
            if found not in own:
                raise ValueError(f"The file is {found}")
            return found
    return None


def refuse_other_shape(head: list[Row], *own: str) -> None:
    """Name the reader for a table without a signature, if its top rows show which that is."""
    if (found := shape_of(head)) not in (None, *own):
        raise ValueError(f"The file is {found}")


def shape_of(head: list[Row]) -> str | None:
    """Return the format that the top rows of a table show, if any."""
    body = [row for row in head if len(row.filled()) > 1 and not row.is_comment()]
    n_titles = sum(not row.cells[0].isdecimal() for row in body[:2])
    if any(_is_matrix(body[top:], len(head) < HEAD_ROWS) for top in range(n_titles + 1)):
        return MATRIX
    if any(row.filled() == ["#EDGES"] for row in head):
        return MPX
    if any(map(names_both_ends, body[:10])):
        return EDGE_TABLE
    are_ids = all(re.fullmatch(r"(\d+ ){3}[\d.]+", " ".join(row.filled())) for row in body)
    return COMUNE if body and are_ids else None


def names_both_ends(row: Row) -> bool:
    """Tell whether a row holds common names of the source and of the target."""
    names = set(map(simplify, row.cells))
    is_sentence = {"from", "to"} <= names and any(name.isdecimal() for name in names)
    return not is_sentence and has_both_ends(names)


def _is_matrix(rows: list[Row], is_whole: bool) -> bool:
    """Tell whether the top rows of a table have a shape that no list of edges has by chance.

    That is a square, with the same names along both sides or with an empty diagonal.
    """
    body = [row.cells for row in rows[1:]]
    if len(body) < 2:
        return False
    names, header = [cells[0] for cells in body], rows[0].filled()
    if len(body[0]) == len(header) + 1:  # R's write.table leaves out the corner
        header = ["", *header]
    if (
        (len(header) > 5 or not header[0].isdecimal())
        and len(set(names)) == len(names)
        and set(names) <= set(header[1:])
        and (len(header) == len(names) + 1 or not is_whole)
        and None not in (parse_value(rows[1].cell(2)), parse_value(rows[2].cell(1)))
    ):
        return True
    for top, left in ((0, 0), (1, 0), (0, 1), (1, 1)):
        square = [row.filled()[left:] for row in rows[top:]]
        size = len(square[0])
        if size < 3 or size < len(square) or (is_whole and size > len(square)):
            continue
        if any(len(x) != size or parse_value(x[at]) != 0 for at, x in enumerate(square)):
            continue
        values = {parse_value(cell) for cells in square for cell in cells}
        # Up to four columns of small ids may be edges, with a layer and a weight.
        if values <= {0, 1} or (size > 4 and None not in values):
            return True
    return False
