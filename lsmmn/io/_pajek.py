"""Pajek's network files (.net) and project files (.paj)."""

import html
import re
from collections.abc import Hashable, Iterator, Mapping
from itertools import zip_longest
from typing import Any, NamedTuple

import pandas as pd

from lsmmn._data import Multiplex
from lsmmn._data.ingest.values import parse_value
from lsmmn._data.labels import preview
from lsmmn._data.text.files import Source, Sources
from lsmmn._data.text.formats import PAJEK
from lsmmn._data.text.numbers import Notation
from lsmmn._data.text.rows import Rows, as_frame, on_line, refuse
from lsmmn._data.text.table import open_text
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn
from lsmmn.io import _numbered
from lsmmn.io._numbered import TIES, Network, parse_count, read_ids

_LINKS = {"arcs", "edges", "arcslist", "edgeslist", "matrix"}
_OBJECTS = {"network", "partition", "vector", "permutation", "cluster", "hierarchy"}
_SHAPES = {"ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman"}
_DRAWING = {"w", "c", "p", "s", "a", "ap", "l", "lp", "lr", "lphi", "lc", "la", "fos", "font"}
_DRAWING |= {"h1", "h2", "a1", "a2", "k1", "k2"}  # curves of lines
_DRAWING |= {"s_size", "x_fact", "y_fact", "phi", "r", "q", "ic", "bc", "bw", "url"}  # vertices
_MISSING = {10**digits - less for digits in (7, 9) for less in (1, 2, 3)}  # such as 9999998
_NO_TIME = "To read a temporal network, save each time as a relation in Pajek."
_COMMENT = re.compile(r"(?m)^[ \t]*(%.*|/\*.*\*/[ \t]*)$")
# Pajek writes :1 "likes", and SocNetV 1: "likes".
_RELATION = re.compile(r"(?:: ?(\S+)|(\d+) ?:) ?(.*)")


class _Section(NamedTuple):
    keyword: str
    title: str
    line: int
    rows: Rows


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
        ties = _read_ties(found, links)
        for parts in objects:
            if parts[0].keyword in ("partition", "vector"):
                _read_attribute(found, parts, notation)
        _numbered.warn_if_empty(sum(len(section.rows) for section in links))
        return found.build(ties, directed, notation)

    return _numbered.read_layers(path, read, directed)


def _split_objects(rows: Rows) -> list[list[_Section]]:
    """Return the sections of each network, partition and so on. A network needs no title."""
    objects: list[list[_Section]] = []
    section = _Section("", "", 0, {})
    for line, cells in rows.items():
        if not cells[0].startswith("*"):
            if cells[-1].endswith("]") and re.search(r"\[[\d*, -]+\]$", " ".join(cells[2:])):
                raise on_line(line, f"intervals in brackets are not read. {_NO_TIME}")
            section.rows[line] = cells
            continue
        keyword, title = re.findall(r"(?s)\*([^ :]*) ?(.*)", " ".join(cells))[0]
        section = _Section(keyword := keyword.lower(), title, line, {})
        if keyword not in {"vertices", *_OBJECTS, *_LINKS}:
            raise on_line(
                line,
                f"the section {cells[0][:20]} is not read. Write the ties under *Arcs, *Edges, "
                f"*Arcslist, *Edgeslist or *Matrix, with spaces or tabs between cells. {_NO_TIME}",
            )
        if keyword in _OBJECTS:
            objects.append([section])
        elif not objects or (keyword == "vertices" and len(objects[-1]) > 1):
            objects.append([_Section("network", "", line, {}), section])
        elif keyword in _LINKS and objects[-1][0].keyword != "network":
            raise on_line(line, "these ties belong to no network; move them up to theirs.")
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
    _, title, top, rows = section
    n_nodes, n_first, *others = [parse_count(top, cell) for cell in title.split()] + [0, 0]
    if n_first >= n_nodes or len(others) > 2:
        raise on_line(top, "expected the number of vertices, and perhaps fewer of the first mode.")
    check_size(n_nodes, 1)
    frame, labels = as_frame(rows, 3), dict[int, str]()
    ids = read_ids(frame[0], 1, n_nodes, "Correct it, or the count of vertices.").tolist()
    lines, keys = text.split("\n", max(rows, default=0)), _SHAPES | _DRAWING
    for at, (line, _, label, after) in zip(ids, frame.itertuples(), strict=True):
        if not ('"' in lines[line - 1] or after.lower() in keys) and parse_value(after) is None:
            raise on_line(line, "put double quotes around a label with spaces.")
        label = re.sub(r"&#\d{1,7};", lambda match: html.unescape(match[0]), label)
        if label and labels.setdefault(at - 1, label) != label:
            raise on_line(line, "this vertex is listed above with another label.")
    return Network(n_nodes, n_first or None, labels)


def _read_ties(network: Network, sections: list[_Section]) -> pd.DataFrame:
    """Return the ties, and note their layers. Those outside any relation get the number 0."""
    names: dict[int, str] = {}
    notes: set[tuple[str, str]] = set()
    found: list[tuple[Any, ...]] = []
    for keyword, title, line, rows in sections:
        k, kind = 0, keyword.removesuffix("list")
        if match := _RELATION.fullmatch(title):
            k = parse_count(line, match[1] or match[2])
            names[k] = names.get(k) or match[3]
            if match[3] not in ("", names[k]):
                raise on_line(line, "this relation has another name above.")
        elif (title and not title.isdecimal()) or (keyword == "matrix" and 0 in names):
            raise on_line(line, f'number and name each relation, as in *{keyword} :2 "likes".')
        elif title and keyword in ("arcs", "edges"):
            _numbered.refuse_cut_short(len(rows), parse_count(line, title), line, "ties")
        network.kinds.setdefault(k, {kind})
        if keyword == "matrix":
            names.setdefault(k, "")
            found += _matrix_ties(network, line, rows, k)
        else:
            found += _listed_ties(rows, keyword, k, notes)
    ties = pd.DataFrame(found, columns=["line", *TIES], dtype=object).set_index("line")
    remedy = (
        "Expected two vertices, between spaces. Lists with negative vertex numbers are not read."
    )
    ends = read_ids(ties[["source", "target"]], 1, network.n_nodes, remedy) - 1
    ties = ties.assign(layer=ties["layer"].astype(int), source=ends[:, 0], target=ends[:, 1])
    if network.n_first:
        is_within = (ends < network.n_first).sum(axis=1) != 1
        refuse(ties, is_within, "a tie of a two-mode network must join the two modes.")
    used = ties.groupby("layer")["kind"].unique().map(set).to_dict()
    network.layers = {k: names.get(k) or k for k in sorted({*names, *used}) or [0]}
    network.kinds = {k: used.get(k) or network.kinds.get(k, {"arcs"}) for k in network.layers}
    keys = sorted({key for key, _ in notes if key.lower() not in _DRAWING})
    labels = sorted({value for key, value in notes if key.lower() == "l"})
    if keys or len(labels) > 1 == len(used):
        warn(
            f"The lines have the {'attributes' if keys else 'labels'} {preview(keys or labels)}, "
            "which were not read. If these tell the layers apart, start a section for each, as in "
            '*Arcs :1 "name".'
        )
    return ties


def _listed_ties(rows: Rows, keyword: str, relation: int, notes: Any) -> Iterator[tuple[Any, ...]]:
    """Yield the ties of each line, and add to ``notes`` the keys and values that follow them."""
    kind = keyword.removesuffix("list")
    for line, (source, *rest) in rows.items():
        k = relation
        if ":" in source:
            number, _, source = source.partition(":")
            k, source = parse_count(line, number), source or (rest.pop(0) if rest else "")
        if kind != keyword:
            yield from ((line, k, source, target, "1", kind) for target in rest)
            continue
        target = rest.pop(0) if rest else ""
        value = rest.pop(0) if rest and rest[0].lower() not in _DRAWING else "1"
        if rest:
            notes.update(zip_longest(rest[::2], rest[1::2], fillvalue=""))
        yield line, k, source, target, value, kind


def _matrix_ties(network: Network, top: int, rows: Rows, k: int) -> Iterator[tuple[Any, ...]]:
    height, left = network.n_first or network.n_nodes, network.n_first or 0
    width, n_cells = network.n_nodes - left, sum(map(len, rows.values()))
    if n_cells != height * width:
        odd = next((line for line, cells in rows.items() if len(cells) != width), top)
        raise on_line(odd, f"the matrix has {n_cells:,} cells, but needs {height:,} by {width:,}.")
    for at, (line, cell) in enumerate((own, x) for own in rows for x in rows[own]):
        if cell != "0":
            yield line, k, str(at // width + 1), str(left + at % width + 1), cell, "matrix"


def _read_attribute(network: Network, parts: list[_Section], notation: Notation) -> None:
    """Add a partition or a vector."""
    keyword, title, line, _ = parts[0]
    words = pd.Series(
        {x: part.rows[x] for part in parts for x in part.rows}, dtype=object
    ).explode()
    if len(words) != network.n_nodes or (name := title or keyword) in network.attributes:
        warn(
            f"The *{keyword} {title!r} on line {line} was not read: it needs a name of its own, "
            f"and a value for each of the {network.n_nodes} vertices."
        )
    else:
        values = enumerate(notation.attribute(words))
        network.attributes[name] = {at: x for at, x in values if x not in _MISSING}
