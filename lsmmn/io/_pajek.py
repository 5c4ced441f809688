"""Pajek's network files (.net) and project files (.paj)."""

import html
import re
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

from lsmmn._data import Multiplex
from lsmmn._data.ingest.values import parse_value
from lsmmn._data.labels import preview
from lsmmn._data.text.files import Source, Sources
from lsmmn._data.text.formats import PAJEK
from lsmmn._data.text.grid import Row
from lsmmn._data.text.numbers import Notation, parse_attribute
from lsmmn._data.text.table import open_text
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn
from lsmmn.io._numbered import (
    Ties,
    parse_count,
    parse_position,
    read_layers,
    refuse_cut_short,
    split_words,
    warn_if_empty,
)

_LINKS = {"arcs", "edges", "arcslist", "edgeslist", "matrix"}
_ATTRIBUTES = {"partition", "vector"}
_OTHER_OBJECTS = {"permutation", "cluster", "hierarchy"}
_SHAPES = {"ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman"}
_DRAWING = {"w", "c", "p", "s", "a", "ap", "l", "lp", "lr", "lphi", "lc", "la", "fos", "font"}
_DRAWING |= {"h1", "h2", "a1", "a2", "k1", "k2"}  # curves of lines
_DRAWING |= {"s_size", "x_fact", "y_fact", "phi", "r", "q", "ic", "bc", "bw", "url"}  # vertices
_MISSING = {10**digits - less for digits in (7, 9) for less in (1, 2, 3)}  # such as 9999998
_TIME = re.compile(r"\[[\d*,-]+\]?")
_NO_TIME = "a temporal network, with {}, is not read. In Pajek, save each time as a relation."
_COMMENT = re.compile(r"^[ \t]*(%.*|/\*.*\*/[ \t]*)$", re.MULTILINE)
_QUOTED_LABEL = re.compile(r'\s*\S+\s+["\u201c\u201e]')
# Pajek writes :1 "likes", and SocNetV 1: "likes".
_RELATION = re.compile(r"(?:: ?(\S+)|(\d+) ?:) ?(.*)")


class _Section(NamedTuple):
    keyword: str
    heading: Row
    rows: list[Row]

    @property
    def title(self) -> str:
        return " ".join(self.heading.cells[1:])


def read_pajek(
    path: Sources,
    *,
    network: str | int | None = None,
    directed: bool | Mapping[Hashable, bool] | None = None,
    signed: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Multiplex:
    """Read a multiplex in Pajek's format, with a layer for each relation.

    The sections ``*Arcs``, ``*Edges``, ``*Arcslist``, ``*Edgeslist`` and ``*Matrix`` are read.
    A two-mode network, whose ``*Vertices`` line has two numbers, becomes bipartite.

    Parameters
    ----------
    path : path or open file, or a list or dict of them
        A ``.net`` or ``.paj`` file, which may be compressed. Several files give a layer each.
    network : str or int, optional
        The name or position of the network to read, if a project file holds several.
    directed : bool or dict of layer to bool, optional
        By default a relation is directed if it has arcs, or a matrix that is not symmetric.
        In a directed relation, an edge stands for both arcs.
    signed, decimal, encoding : optional
        As in :func:`read_edgelist`.

    Returns
    -------
    Multiplex
        Nodes and layers in the order of their numbers, which also name those without a label.
        Partitions and vectors become node attributes. Coordinates and colours are not read.

    Examples
    --------
    >>> from io import StringIO
    >>> text = '*Vertices 3\\n*Arcs :1 "likes"\\n1 2\\n*Edges :2 "meets"\\n2 3 5'
    >>> data = read_pajek(StringIO(text))
    >>> data.layers, data.directed.tolist()
    (('likes', 'meets'), [True, False])
    """
    notation = Notation(signed, decimal)

    def read(file: Source, directed: Any) -> Multiplex:
        text = open_text(file, encoding, PAJEK)
        networks, vectors = _split_objects(_split_sections(_COMMENT.sub("", text)))
        vertices, *links = _choose_network(networks, network)
        sizes = _read_counts(vertices.heading)
        labels = _read_labels(vertices.rows, sizes[0], text)
        relations = _Relations(*sizes, Ties(directed, notation))
        for section in links:
            relations.read(section)
        relations.warn_of_unread()
        layers, attributes = relations.layers(), _read_attributes(vectors, sizes[0], notation)
        warn_if_empty(sum(len(section.rows) for section in links))
        return relations.ties.build(labels, sizes, layers, attributes)

    return read_layers(path, read, directed)


def _split_sections(text: str) -> list[_Section]:
    sections: list[_Section] = []
    for row in split_words(text):
        if row.cells[0].startswith("*"):
            # The relation's number may touch the keyword, as in *Arcs:1.
            keyword, colon, number = row.cells[0][1:].lower().partition(":")
            cells = [f"*{keyword}", *([colon + number] if colon else []), *row.cells[1:]]
            sections.append(_Section(keyword, Row(row.line, cells), []))
        elif sections:
            sections[-1].rows.append(row)
    return sections


def _split_objects(sections: list[_Section]) -> tuple[list[list[_Section]], list[list[_Section]]]:
    """Return the networks, and the partitions and vectors. Each starts with its title."""
    objects: list[list[_Section]] = []
    for section in sections:
        if section.keyword in {"network", *_ATTRIBUTES, *_OTHER_OBJECTS}:
            objects.append([section])
        elif section.keyword in {"vertices", *_LINKS}:
            if not objects or (section.keyword == "vertices" and len(objects[-1]) > 1):
                objects.append([_Section("network", Row(section.heading.line, ["*"]), [])])
            objects[-1].append(section)
        elif re.match(r"vertices[,;]", section.keyword):
            raise section.heading.error("the cells must be separated by spaces or tabs.")
        elif section.keyword == "events":
            raise section.heading.error(_NO_TIME.format("*Events"))
        else:
            raise section.heading.error(
                f"the section *{section.keyword} is not read. Write the ties under *Arcs, *Edges, "
                "*Arcslist, *Edgeslist or *Matrix."
            )
    for title, *parts in objects:
        if title.keyword != "network" and parts[1:]:
            raise parts[1].heading.error("these ties belong to no network; move them up to theirs.")
    return (
        [parts for parts in objects if parts[0].keyword == "network"],
        [parts for parts in objects if parts[0].keyword in _ATTRIBUTES],
    )


def _choose_network(networks: list[list[_Section]], choice: str | int | None) -> list[_Section]:
    titles = [parts[0].title for parts in networks]
    if not networks:
        raise ValueError("The file has no network, which starts with a line such as *Vertices 10.")
    chosen = [parts for at, parts in enumerate(networks) if choice in (None, at, titles[at])]
    if len(chosen) != 1:
        raise ValueError(
            f"The file holds the networks {preview(titles)}. Choose one with network=, by its "
            "name or its position from 0."
        )
    title, *parts = chosen[0]
    if not parts or parts[0].keyword != "vertices":
        raise title.heading.error("a network must start with a line such as *Vertices 10.")
    return parts


def _read_counts(heading: Row) -> tuple[int, int | None]:
    """Return the number of vertices, and how many are of the first mode if there are two."""
    if len(heading.cells) not in (2, 3):
        raise heading.error("expected the number of vertices, as in *Vertices 10.")
    n_nodes, n_first, *_ = [parse_count(heading, cell) for cell in heading.cells[1:]] + [0]
    check_size(n_nodes, 1)
    if n_first >= n_nodes:
        raise heading.error("the first mode must have fewer vertices than the whole network.")
    return n_nodes, n_first or None


def _read_labels(rows: list[Row], n_nodes: int, text: str) -> dict[int, str]:
    labels: dict[int, str] = {}
    lines = text.split("\n", rows[-1].line) if rows else []
    for row in rows:
        at, label, after = parse_position(row, row.cells[0], n_nodes), row.cell(1), row.cell(2)
        _refuse_time(row, row.cells[2:])
        is_whole = _QUOTED_LABEL.match(lines[row.line - 1]) or after.lower() in _SHAPES | _DRAWING
        if not is_whole and parse_value(after) is None:
            raise row.error("put double quotes around a label with spaces.")
        label = re.sub(r"&#\d{1,7};", lambda match: html.unescape(match[0]), label)
        if label and labels.setdefault(at, label) != label:
            raise row.error("this vertex is listed above with another label.")
    return labels


def _refuse_time(row: Row, cells: list[str]) -> None:
    if any(map(_TIME.fullmatch, cells)):
        raise row.error(_NO_TIME.format("intervals in brackets"))


class _Relations:
    """The ties of a network by relation. Those outside any relation get the number 0."""

    def __init__(self, n_nodes: int, n_first: int | None, ties: Ties) -> None:
        self.n_nodes, self.n_first, self.ties = n_nodes, n_first, ties
        self.names: dict[int, str] = {}
        self.unread: set[str] = set()
        self.line_labels: set[str] = set()

    def warn_of_unread(self) -> None:
        """Warn of what lines carry beside their value, unless it only says how to draw them."""
        found = [f"the attributes {preview(sorted(self.unread))}"] if self.unread else []
        if len(self.line_labels) > 1 and len(self.ties.kinds) == 1:
            found.append(f"the labels {preview(sorted(self.line_labels))}")
        if found:
            warn(
                f"The lines have {' and '.join(found)}, which were not read. If these tell the "
                'layers apart, start a section for each, as in *Arcs :1 "name".'
            )

    def layers(self) -> dict[int, Hashable]:
        numbers = sorted({*self.names, *self.ties.kinds}) or [0]
        layers: dict[int, Hashable] = {k: self.names.get(k) or k for k in numbers}
        if len(set(layers.values())) < len(layers):
            raise ValueError(f"Two of the relations {preview(layers.values())} share a name.")
        return layers

    def read(self, section: _Section) -> None:
        relation = self._declare(section)
        if section.keyword == "matrix":
            self.names.setdefault(relation, "")
            self._read_matrix(section, relation)
            return
        directed = section.keyword.startswith("arcs")
        self.ties.declared.setdefault(relation, directed)
        if section.title.isdecimal() and not section.keyword.endswith("list"):
            count = parse_count(section.heading, section.title)
            counter = f"The heading on line {section.heading.line}"
            refuse_cut_short(len(section.rows), count, counter)
        for row in section.rows:
            k, cells = relation, row.cells
            number, colon, first = cells[0].partition(":")
            if colon:
                k, cells = parse_count(row, number), [first] * bool(first) + cells[1:]
            for source, target, value in self._split_line(row, cells, section.keyword):
                i, j = (parse_position(row, end, self.n_nodes) for end in (source, target))
                if self.n_first and (i < self.n_first) == (j < self.n_first):
                    raise row.error("in a two-mode network, a tie must join the two modes.")
                self.ties.add(row, k, i, j, value, directed)

    def _declare(self, section: _Section) -> int:
        heading = section.heading
        if match := _RELATION.fullmatch(section.title):
            relation, name = parse_count(heading, match[1] or match[2]), match[3]
        elif section.title and not section.title.isdecimal():  # a number counts the lines
            raise heading.error('a relation is numbered and named as in *Arcs :1 "likes".')
        elif section.keyword == "matrix" and 0 in self.names:
            raise heading.error('number each of several matrices, as in *Matrix :2 "name".')
        else:
            return 0
        if name and self.names.get(relation, "") not in ("", name):
            raise heading.error("this relation has another name above.")
        self.names[relation] = name or self.names.get(relation, "")
        check_size(self.n_nodes, len(self.names))
        return relation

    def _split_line(self, row: Row, cells: list[str], kind: str) -> Iterator[tuple[str, str, str]]:
        _refuse_time(row, cells[2:])
        if kind.endswith("list"):
            if any(cell.startswith("-") for cell in cells):
                raise row.error(
                    "a list with negative vertex numbers is not read. Remove the signs, or write "
                    "the ties under *Arcs or *Edges, with their values."
                )
            yield from ((cells[0], target, "1") for target in cells[1:])
            return
        if len(cells) < 2:
            raise row.error("expected two vertex numbers and perhaps a value, between spaces.")
        has_value = len(cells) > 2 and cells[2].lower() not in _DRAWING
        for at in range(2 + has_value, len(cells), 2):
            if cells[at].lower() == "l":
                self.line_labels.update(cells[at + 1 : at + 2])
            elif cells[at].lower() not in _DRAWING:
                self.unread.add(cells[at])
        yield cells[0], cells[1], cells[2] if has_value else "1"

    def _read_matrix(self, section: _Section, relation: int) -> None:
        n_rows, offset = self.n_first or self.n_nodes, self.n_first or 0
        n_columns = self.n_nodes - offset
        n_cells = sum(len(row.cells) for row in section.rows)
        if n_cells != n_rows * n_columns:
            odd = next((row for row in section.rows if len(row.cells) != n_columns), None)
            raise (odd or section.heading).error(
                f"the matrix has {n_cells:,} cells, but needs {n_rows:,} rows of {n_columns:,}."
            )
        cells = ((row, cell) for row in section.rows for cell in row.cells)
        for at, (row, cell) in enumerate(cells):
            if cell != "0":
                self.ties.add(row, relation, at // n_columns, offset + at % n_columns, cell, None)


def _read_attributes(vectors: list[list[_Section]], n_nodes: int, notation: Notation) -> Any:
    """Return the values of each partition and vector, by the positions of the nodes."""
    attributes = {}
    for title, *parts in vectors:
        name = title.title or title.keyword
        rows = [row for part in [title, *parts] for row in part.rows for _ in row.cells]
        cells = [cell for part in [title, *parts] for row in part.rows for cell in row.cells]
        if len(rows) != n_nodes or name in attributes:
            warn(
                f"The *{title.keyword} {name!r} on line {title.heading.line} was not read: it "
                f"needs a name of its own, and a value for each of the {n_nodes} vertices."
            )
        else:
            values = parse_attribute(cells, rows.__getitem__, notation)
            attributes[name] = {at: x for at, x in enumerate(values) if x not in _MISSING}
    return attributes
