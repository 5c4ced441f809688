"""Recognise a file's format, so that a reader which does not fit can name the one that does."""

import re
from typing import NamedTuple, NoReturn

from lsmmn._data.ingest.columns import has_both_ends, simplify
from lsmmn._data.ingest.values import parse_value
from lsmmn._data.text.grid import HEAD_ROWS, Row

# A signature stands near the top, at most below a title or a licence.
_HEAD_CHARACTERS = 2**16


class Format(NamedTuple):
    """What a file is, and the function that reads it."""

    name: str
    reader: str


EDGE_TABLE = Format("a table with a row for each edge", "lsmmn.io.read_edgelist")
KONECT = Format("a KONECT edge list", EDGE_TABLE.reader)
NETWORKX = Format("a networkx edge list", EDGE_TABLE.reader)
MATRIX = Format("an adjacency matrix", "lsmmn.io.read_matrix")
COMUNE = Format("in the CoMuNe format", "lsmmn.io.read_comune")
MPX = Format("in multinet's mpx format", "lsmmn.io.read_mpx")
PAJEK = Format("in Pajek's format", "lsmmn.io.read_pajek")
UCINET = Format("in UCINET's DL format", "lsmmn.io.read_ucinet")
BY_POSITION = (
    " If the columns are sender, receiver, value and wave, use read_edgelist with source=0, "
    "target=1, weight=2, layer=3, or wave=3 to keep their order in time."
)


def _by_networkx(name: str, function: str) -> Format:
    return Format(name, f"networkx.{function} and then Multiplex.from_networkx")


def _by_pandas(name: str, function: str) -> Format:
    return Format(name, f"pandas.{function} and then Multiplex.from_edgelist")


_LINE_START = r'^[ \t"]*'
_MPX_SECTION = r'#(TYPE[ \t]*\w*|VERSION[ \t\d.]*|LAYERS|ACTORS|VERTICES|EDGES)[ \t",;]*$'
_SIGNATURES = {
    format_: re.compile(pattern, re.IGNORECASE | re.MULTILINE)
    for format_, pattern in {
        PAJEK: rf'{_LINE_START}\*vertices[ \t",;]+\d',
        UCINET: rf'{_LINE_START}dl[\s",;]+(n|nr|nc|nm|format|labels)\b[\s",;]*(=|\d|:|embedded)',
        MPX: rf"{_LINE_START}{_MPX_SECTION}(?s:.*?){_LINE_START}{_MPX_SECTION}",
        KONECT: r'\A\s*"?%[ \t",;]*(sym|asym|bip)\b',
        NETWORKX: r"\A(\s*#.*\n)*+[^\n{]+[\s,;]\"?\{('[^'\n]*': .*)?\}\"?[ \t]*$",
        _by_networkx("GraphML", "read_graphml"): r"\A\s*<(?s:.*?)(?<=<)graphml\b",
        _by_networkx("GEXF", "read_gexf"): r"\A\s*<(?s:.*?)(?<=<)gexf\b",
        _by_networkx("GML", "read_gml"): r"^[ \t]*graph\s*\[",
        _by_networkx("in Graphviz's DOT language", "nx_pydot.read_dot"): (
            r'\A\s*(strict\s+)?(di)?graph(\s+(\w+|"[^"\n]*"))?\s*\{\s*[^\s\'}]'
        ),
        Format("JSON", "json.load and then networkx.node_link_graph or Multiplex.from_edgelist"): (
            r'\A\s*(\[\s*)?(\{\s*"[^"\n]*"\s*:|\[\s*\[)'
        ),
        _by_pandas("a web page, as a failed download may leave", "read_html"): (
            r"\A\s*<(!doctype html|html)\b"
        ),
        _by_pandas("XML", "read_xml"): r"\A\s*<\?xml\b",
        Format("in the Matrix Market format", "scipy.io.mmread and then Multiplex.from_arrays"): (
            r"\A\s*%%?MatrixMarket\b"
        ),
        Format("in the GDF or VNA format", "Gephi, to export its edges as CSV"): (
            r"\A\s*nodedef>|^\*(node|tie) data\b"
        ),
        Format("a pointer that Git LFS left for the data", "`git lfs pull`, to fetch them"): (
            r"\Aversion https://git-lfs"
        ),
    }.items()
}
_MAGIC = {
    rb"\xd0\xcf\x11\xe0": Format(
        "an old or password-protected Excel workbook", "Excel, to save it as .xlsx or CSV"
    ),
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": Format(
        "an OpenDocument file", "LibreOffice, to save it as .xlsx or CSV"
    ),
    rb"\x28\xb5\x2f\xfd": Format("compressed with Zstandard", "zstd, to unpack it first"),
    rb"7z\xbc\xaf": Format("a 7-Zip archive", "7-Zip, to unpack it first"),
    rb"Rar!\x1a": Format("a RAR archive", "unrar, to unpack it first"),
    rb"PAR1\x15": _by_pandas("in the Parquet format", "read_parquet"),
    rb"ARROW1\x00": _by_pandas("in the Arrow format", "read_feather"),
    rb"<stata_dta>": _by_pandas("a Stata data set", "read_stata"),
    rb"\$FL[23]@": _by_pandas("an SPSS data set", "read_spss"),
    rb"\x93NUMPY": Format("a NumPy array", "numpy.load and then Multiplex.from_arrays"),
    rb"MATLAB \d": Format("a MATLAB file", "scipy.io.loadmat and then Multiplex.from_arrays"),
    rb"RD[XA][23]\n|X\n\x00\x00": Format("R data", "R's write.csv, or the package rdata"),
}


def refuse(found: Format, otherwise: str = "") -> NoReturn:
    raise ValueError(f"The file is {found.name}. Use {found.reader}.{otherwise}")


def refuse_foreign_bytes(content: bytes) -> None:
    """Name a binary format that no reader takes."""
    for magic, found in _MAGIC.items():
        if re.match(magic, content, re.DOTALL):
            refuse(found)


def identify(text: str, *own: Format) -> Format | None:
    """Return the format whose signature the text bears, and refuse it unless it is ``own``."""
    head = text[:_HEAD_CHARACTERS]
    for format_ in [*own, *_SIGNATURES]:
        if format_ in _SIGNATURES and _SIGNATURES[format_].search(head):
            return format_ if format_ in own else refuse(format_)
    return None


def refuse_other_shape(head: list[Row], *own: Format) -> None:
    """Name the reader for a table without a signature, if its top rows show which that is."""
    body = [row for row in head if len(row.filled()) > 1 and not row.is_comment()]
    n_titles = sum(not row.cells[0].isdecimal() for row in body[:2])
    if any(_is_matrix(body[top:], len(head) < HEAD_ROWS) for top in range(n_titles + 1)):
        found = MATRIX
    elif any(row.filled() == ["#EDGES"] for row in head):
        found = MPX
    elif any(map(names_both_ends, body[:10])):
        found = EDGE_TABLE
    elif body and all(re.fullmatch(r"(\d+ ){3}[\d.]+", " ".join(row.filled())) for row in body):
        found = COMUNE
    else:
        return
    if found not in own:
        refuse(found, BY_POSITION * (found is COMUNE))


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
