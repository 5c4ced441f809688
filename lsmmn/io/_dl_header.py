"""The header of a file in UCINET's DL language: all that stands before ``DATA:``."""

import re
from dataclasses import dataclass, field

from lsmmn._data.text.grid import Row
from lsmmn._utils.limits import check_size
from lsmmn.io._numbered import parse_count, split_words

_SEPARATORS = ",;="
_FORMATS = {
    "fullmatrix": "fm full",
    "lowerhalf": "lh",
    "upperhalf": "uh",
    "edgelist1": "el1 edgelist",
    "edgelist2": "el2",
    "nodelist1": "nl1 nodelist",
    "nodelist2": "nl2",
}
_SPELLINGS = {word: name for name, short in _FORMATS.items() for word in (name, *short.split())}
_OWNERS = {"row": "row", "col": "column", "column": "column", "matrix": "matrix", "level": "matrix"}
_COUNTS = ("n", "nr", "nc", "nm")
_START = re.compile(r'^[ \t"]*dl\b', re.IGNORECASE | re.MULTILINE)
_AFTER_COLON = re.compile(r"\b(labels:)", re.IGNORECASE)
_END = re.compile(r'"?\bdata[ \t]*:"?', re.IGNORECASE)
_BARE_END = re.compile(r"^[ \t]*data[ \t]*$", re.IGNORECASE | re.MULTILINE)  # or else a label


@dataclass
class Header:
    """What a header declares. Labels belong to "row", "column" or "matrix"."""

    counts: dict[str, int] = field(default_factory=dict)
    format: str = "fullmatrix"
    has_diagonal: bool = True
    labels: dict[str, list[str]] = field(default_factory=dict)
    embedded: set[str] = field(default_factory=set)

    def count(self, owner: str) -> int:
        if owner == "matrix":
            return self.counts.get("nm", 1)
        return self.counts.get("nr" if owner == "row" else "nc", self.counts.get("n", 0))


def split_file(text: str) -> tuple[Header, list[Row]]:
    """Return the header, and the words of each line below it."""
    start = _START.search(text)
    if start is None:
        raise ValueError("A file in UCINET's DL format starts with a line such as DL N=10.")
    end = _END.search(text, start.end()) or _BARE_END.search(text, start.end())
    stop = end.start() if end else len(text)

    def rows(begin: int, part: str) -> list[Row]:
        above = "\n" * text.count("\n", 0, begin)
        return list(split_words(above + part, _SEPARATORS))

    top = text[start.start() : stop]
    if re.search(r"\bdatafile\b", top, re.IGNORECASE):
        raise ValueError("DATAFILE, for data in another file, is not read. Put them below DATA:.")
    if end is None:
        raise ValueError("The file has no line DATA:, which must stand between header and data.")
    # A label may touch the colon before it.
    header = _read_header(rows(start.start(), _AFTER_COLON.sub(r"\1 ", top)))
    _check_counts(header)
    return header, rows(end.end(), text[end.end() :])


def _read_header(rows: list[Row]) -> Header:
    words = [(row, cell) for row in rows for cell in row.cells][1:]
    lower = [cell.lower() for _, cell in words] + ["", "", ""]
    header, at = Header(), 0
    listed: list[str] = []  # the owners of the labels that follow
    while at < len(words):
        row, cell = words[at]
        word, after = lower[at], lower[at + 1]
        owners = [_OWNERS[word]] if word in _OWNERS else ["row", "column"]
        name, rest = lower[at + (word in _OWNERS)], lower[at + (word in _OWNERS) + 1]
        # Until a list is full, a word such as N is a label.
        in_list = any(len(header.labels[owner]) < header.count(owner) for owner in listed)
        if name in ("labels", "labels:") and rest.rstrip(":") == "embedded":
            header.embedded.update(owners)
            listed, at = [], at + 2 + (word in _OWNERS)
        elif name == "labels:" or (name == "labels" and (rest == ":" or not in_list)):
            listed = owners
            header.labels |= {owner: [] for owner in owners}
            at += 1 + (word in _OWNERS) + (rest == ":")
        elif word in _COUNTS and not in_list and after[:1].isdigit():
            header.counts[word] = parse_count(row, after)
            listed, at = [], at + 2
        elif word == "format" and (not in_list or after in _SPELLINGS):
            if after not in _SPELLINGS:
                raise row.error(
                    f"the format {after.upper()} is not read. Export the data from UCINET in "
                    f"one of the formats {', '.join(_FORMATS).upper()}."
                )
            header.format = _SPELLINGS[after]
            listed, at = [], at + 2
        elif word == "diagonal" and after in ("present", "absent"):
            header.has_diagonal = after == "present"
            listed, at = [], at + 2
        elif word == ":":
            at += 1
        elif listed:
            for owner in listed:
                header.labels[owner].append(cell)
            at += 1
        else:
            raise row.error(
                f"{cell!r} is not read in a header. The keywords are N, NR, NC, NM, FORMAT, "
                "DIAGONAL, LABELS: and LABELS EMBEDDED."
            )
    return header


def _check_counts(header: Header) -> None:
    if not (header.count("row") and header.count("column")):
        raise ValueError("The header must give the number of nodes: N, or NR and NC, above 0.")
    check_size(max(header.count("row"), header.count("column")), header.count("matrix"))
    for owner, labels in header.labels.items():
        if labels and len(labels) != header.count(owner):
            raise ValueError(
                f"The header has {len(labels)} {owner} labels where it needs "
                f"{header.count(owner)}. Put double quotes around a label with spaces."
            )
