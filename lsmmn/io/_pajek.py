"""Pajek's network files (.net) and project files (.paj)."""

import html
import re
from collections.abc import Hashable, Iterator, Mapping
from itertools import zip_longest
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
from lsmmn.io import _numbered
from lsmmn.io._numbered import Network, Tie, parse_count, parse_position

_LINKS = {"arcs", "edges", "arcslist", "edgeslist", "matrix"}
_OBJECTS = {"network", "partition", "vector", "permutation", "cluster", "hierarchy"}
_SHAPES = {"ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman"}
_DRAWING = {"w", "c", "p", "s", "a", "ap", "l", "lp", "lr", "lphi", "lc", "la", "fos", "font"}
_DRAWING |= {"h1", "h2", "a1", "a2", "k1", "k2"}  # curves of lines
_DRAWING |= {"s_size", "x_fact", "y_fact", "phi", "r", "q", "ic", "bc", "bw", "url"}  # vertices
_MISSING = {10**digits - less for digits in (7, 9) for less in (1, 2, 3)}  # such as 9999998
_TIME = re.compile(r"\[[\d*,-]+\]?")
_NO_TIME = "To read a temporal network, save each time as a relation in Pajek."
_COMMENT = re.compile(r"^[ \t]*(%.*|/\*.*\*/[ \t]*)$", re.MULTILINE)
_HEADING = re.compile(r"\*([^ :]*) ?(.*)")
# Pajek writes :1 "likes", and SocNetV 1: "likes".
_RELATION = re.compile(r"(?:: ?(\S+)|(\d+) ?:) ?(.*)")


class _Section(NamedTuple):
    keyword: str
    title: str
    heading: Row
    rows: list[Row]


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
    Time intervals, ``*Events``, negative numbers in lists and unknown sections are refused.

    Parameters
    ----------
    path : path or open file, or a list or dict of them
        A ``.net`` or ``.paj`` file, which may be compressed. Several files give a layer each,
        or layers named ``(file, relation)``.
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
        Ties outside a relation form the layer 0. Partitions and vectors become node attributes,
        in which codes such as 9999998 are missing. Other objects, and how to draw, are not read.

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
        text = _COMMENT.sub("", open_text(file, encoding, PAJEK))
        objects = _split_objects(_numbered.split_words(text))
        vertices, *links = _choose_network(objects, network)
        found = _read_vertices(vertices, text)
        _read_relations(found, links)
        for parts in objects:
            if parts[0].keyword in ("partition", "vector"):
                _read_attribute(found, parts, notation)
        _numbered.warn_if_empty(sum(len(section.rows) for section in links))
        return found.build(directed, notation)

    return _numbered.read_layers(path, read, directed)


def _split_objects(rows: list[Row]) -> list[list[_Section]]:
    """Return the sections of each network, partition and so on. A network needs no title."""
    objects: list[list[_Section]] = []
    for row in rows:
        if not (match := _HEADING.fullmatch(" ".join(row.cells))):
            if objects:
                objects[-1][-1].rows.append(row)
            continue
        section = _Section(keyword := match[1].lower(), match[2], row, [])
        if keyword not in {"vertices", *_OBJECTS, *_LINKS}:
            raise row.error(
                f"the section *{keyword} is not read. Write the ties under *Arcs, *Edges, "
                f"*Arcslist, *Edgeslist or *Matrix, with spaces or tabs between cells. {_NO_TIME}"
            )
        if keyword in _OBJECTS:
            objects.append([section])
        elif not objects or (keyword == "vertices" and len(objects[-1]) > 1):
            objects.append([_Section("network", "", row, []), section])
        elif keyword in _LINKS and objects[-1][0].keyword != "network":
            raise row.error("these ties belong to no network; move them up to theirs.")
        else:
            objects[-1].append(section)
    return objects


def _choose_network(objects: list[list[_Section]], choice: str | int | None) -> list[_Section]:
    networks = [parts for parts in objects if parts[0].keyword == "network"]
    titles = [parts[0].title for parts in networks]
    chosen = [parts[1:] for at, parts in enumerate(networks) if choice in (None, at, titles[at])]
    if networks and len(chosen) != 1:
        raise ValueError(
            f"The file holds the networks {preview(titles)}. Choose one with network=, by its "
            "name or its position from 0."
        )
    if not (chosen and chosen[0] and chosen[0][0].keyword == "vertices"):
        raise ValueError("The file has no network that starts with a line such as *Vertices 10.")
    return chosen[0]


def _read_vertices(section: _Section, text: str) -> Network:
    heading, labels = section.heading, dict[int, str]()
    n_nodes, n_first, *others = [parse_count(heading, cell) for cell in heading.cells[1:]] + [0, 0]
    if n_first >= n_nodes or len(others) > 2:
        raise heading.error("expected the number of vertices, and perhaps fewer of the first mode.")
    check_size(n_nodes, 1)
    lines = text.split("\n", section.rows[-1].line) if section.rows else []
    for row in section.rows:
        at, label, after = parse_position(row, row.cells[0], n_nodes), row.cell(1), row.cell(2)
        _refuse_time(row)
        is_quoted = re.match(r'\s*\S+\s+["\u201c\u201e]', lines[row.line - 1])
        if not (is_quoted or after.lower() in _SHAPES | _DRAWING) and parse_value(after) is None:
            raise row.error("put double quotes around a label with spaces.")
        label = re.sub(r"&#\d{1,7};", lambda match: html.unescape(match[0]), label)
        if label and labels.setdefault(at, label) != label:
            raise row.error("this vertex is listed above with another label.")
    return Network(n_nodes, n_first or None, labels)


def _refuse_time(row: Row) -> None:
    if any(map(_TIME.fullmatch, row.cells[2:])):
        raise row.error(f"intervals in brackets are not read. {_NO_TIME}")


def _read_relations(network: Network, sections: list[_Section]) -> None:
    """Add the ties and their layers. Those outside any relation get the number 0."""
    names: dict[int, str] = {}
    notes: set[tuple[str, str]] = set()
    for section in sections:
        keyword, title, heading, rows = section
        k = 0
        if match := _RELATION.fullmatch(title):
            k = parse_count(heading, match[1] or match[2])
            names[k] = names.get(k) or match[3]
            if match[3] not in ("", names[k]):
                raise heading.error("this relation has another name above.")
        elif (title and not title.isdecimal()) or (keyword == "matrix" and 0 in names):
            raise heading.error(f'number and name each relation, as in *{keyword} :2 "likes".')
        elif title and keyword in ("arcs", "edges"):
            _numbered.refuse_cut_short(len(rows), parse_count(heading, title), heading, "ties")
        if keyword == "matrix":
            names.setdefault(k, "")
            network.ties += _read_matrix(network, section, k)
        else:
            network.if_empty.setdefault(k, keyword.startswith("arcs"))
            network.ties += (
                tie for row in rows for tie in _read_line(network, row, keyword, k, notes)
            )
    used = {tie[1] for tie in network.ties}
    network.layers = {k: names.get(k) or k for k in sorted({*names, *used}) or [0]}
    keys = sorted({key for key, _ in notes if key.lower() not in _DRAWING})
    labels = sorted({value for key, value in notes if key.lower() == "l"})
    if keys or len(labels) > 1 == len(used):
        warn(
            f"The lines have the {'attributes' if keys else 'labels'} {preview(keys or labels)}, "
            "which were not read. If these tell the layers apart, start a section for each, as in "
            '*Arcs :1 "name".'
        )


def _read_line(network: Network, row: Row, keyword: str, k: int, notes: Any) -> Iterator[Tie]:
    """Yield the ties of a line, and add to ``notes`` the keys and values that follow them."""
    _refuse_time(row)
    number, colon, first = row.cells[0].partition(":")
    cells, value = [first] * bool(first) + row.cells[1:] if colon else row.cells, "1"
    k = parse_count(row, number) if colon else k
    if not keyword.endswith("list"):
        if len(cells) < 2:
            raise row.error("expected two vertex numbers and perhaps a value, between spaces.")
        cells, rest = cells[:2], cells[2:]
        if rest and rest[0].lower() not in _DRAWING:
            value = rest.pop(0)
        if rest:
            notes.update(zip_longest(rest[::2], rest[1::2], fillvalue=""))
    elif any(cell.startswith("-") for cell in cells):
        raise row.error(
            "a list with negative vertex numbers is not read. Remove the signs, or write the ties "
            "under *Arcs or *Edges, with their values."
        )
    ends = [parse_position(row, cell, network.n_nodes) for cell in cells]
    for j in ends[1:]:
        if network.n_first and (ends[0] < network.n_first) == (j < network.n_first):
            raise row.error("in a two-mode network, a tie must join the two modes.")
        yield row, k, ends[0], j, value, keyword.startswith("arcs")


def _read_matrix(network: Network, section: _Section, k: int) -> Iterator[Tie]:
    height, left = network.n_first or network.n_nodes, network.n_first or 0
    width, n_cells = network.n_nodes - left, sum(len(row.cells) for row in section.rows)
    if n_cells != height * width:
        odd = next((row for row in section.rows if len(row.cells) != width), section.heading)
        raise odd.error(f"the matrix has {n_cells:,} cells, but needs {height:,} by {width:,}.")
    cells = enumerate((row, cell) for row in section.rows for cell in row.cells)
    return ((row, k, at // width, left + at % width, x, None) for at, (row, x) in cells if x != "0")


def _read_attribute(network: Network, parts: list[_Section], notation: Notation) -> None:
    """Add a partition or a vector."""
    keyword, title, heading, _ = parts[0]
    words = [(row, cell) for part in parts for row in part.rows for cell in row.cells]
    if len(words) != network.n_nodes or (name := title or keyword) in network.attributes:
        warn(
            f"The *{keyword} {title!r} on line {heading.line} was not read: it needs a name of its "
            f"own, and a value for each of the {network.n_nodes} vertices."
        )
    else:
        values = parse_attribute([cell for _, cell in words], lambda at: words[at][0], notation)
        network.attributes[name] = {at: x for at, x in enumerate(values) if x not in _MISSING}
