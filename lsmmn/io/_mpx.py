"""The text format of the R and Python package multinet."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace
from difflib import get_close_matches
from itertools import dropwhile
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data import Multiplex
from lsmmn._data.ingest.tables import table_record
from lsmmn._data.ingest.values import parse_value
from lsmmn._data.labels import preview
from lsmmn._data.text.files import Source
from lsmmn._data.text.formats import MPX, names_both_ends
from lsmmn._data.text.grid import Row, split_cells
from lsmmn._data.text.numbers import Notation, parse_values
from lsmmn._data.text.table import open_text
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn
from lsmmn.io._numbered import warn_if_empty

_SECTIONS = {"VERSION", "TYPE", "LAYERS", "ACTORS", "VERTICES", "NODES", "EDGES"} | {
    f"{owner} ATTRIBUTES" for owner in ["ACTOR", "VERTEX", "NODE", "EDGE", "LAYER"]
}
_NUMERIC_TYPES = {"NUMERIC", "DOUBLE", "INTEGER"}
_OTHER_TYPES = re.compile(r"STRING|TEXT|TIME|\w+_?SET")
_DIRECTED = {"DIRECTED": True, "UNDIRECTED": False}
_ENDS = ["source", "source_layer", "target", "target_layer"]
_ACTORS = re.compile(r'(?ims)^"?#ACTORS\b.*?(?=^"?#(?:EDGE|LAYER|VERT|NODE|ACTOR )|\Z)')
_DASHED_LINE = re.compile(r'^[ \t]*"?--.*$', re.MULTILINE)
_DASHED_LABEL = re.compile(r'[ \t]*"?--\w[^\s,;]*([,;\t]|[ \t]*$)')


def read_mpx(
    path: Source,
    *,
    absent: str = "auto",
    weight: str | bool | None = None,
    signed: bool = False,
    bipartite: bool | Iterable[Hashable] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Multiplex:
    """Read a multiplex in the ``.mpx`` format of the multinet package.

    Parameters
    ----------
    path : path or open file
        The file, which may be compressed.
    absent : {"auto", "missing", "isolated"}, default="auto"
        What an actor is in a layer where it has no edge and no row under ``#VERTICES``. With
        ``"missing"`` it is absent, as in multinet, and its dyads there are unobserved. With
        ``"isolated"`` they are non-edges, as with multinet's ``aligned=TRUE``. "auto" is
        "missing" if the file lists its vertices, and "isolated" if it does not say who is where.
    weight : str or False, optional
        The edge attribute that holds the values, where 0 is no edge and NA is unobserved. False
        reads none. By default a layer's only numeric attribute is read, if that keeps every edge.
    bipartite : bool or list, optional
        True if the two ends of the edges are two kinds of node, or the labels of the second kind.
    signed, decimal, encoding : optional
        As in :func:`read_edgelist`.

    Returns
    -------
    Multiplex
        Layers are undirected unless ``#LAYERS`` says otherwise. Actor attributes become node
        attributes, in which ``NA`` is missing. Those of vertices and layers are not read. Edges
        between layers are left out, with a warning. A repeated row is the same edge again, and
        is refused if it has another value.
    """
    if absent not in ("auto", "missing", "isolated"):
        raise ValueError(f"absent must be 'auto', 'missing' or 'isolated', not {absent!r}.")
    sections, delimiter = _split_sections(open_text(path, encoding, MPX))
    notation, multilayer = Notation(signed, decimal, delimiter), _is_multilayer(sections)
    declared = _declared_layers(sections["LAYERS"], multilayer)
    actors, attributes = _read_actors(sections["ACTORS"], sections["ACTOR ATTRIBUTES"], notation)
    vertices = [_leading_cells(r, "actor,layer") for r in sections["VERTICES"] + sections["NODES"]]
    rows = sections["EDGES"]
    if rows and names_both_ends(rows[0]) and not set(rows[0].cells) & set(actors):
        del rows[0]
    expected = "actor,layer,actor,layer" if multilayer else "actor,actor,layer"
    cells = np.array([_leading_cells(row, expected) for row in rows], object)
    cells = cells.reshape(-1, 3 + multilayer)[:, range(4) if multilayer else [0, 2, 1, 2]]
    edges = pd.DataFrame(cells, [row.line for row in rows], _ENDS, dtype=object)

    layers = list(dict.fromkeys([*declared, *(layer for _, layer in vertices), *cells[:, 1]]))
    if not layers:
        raise ValueError("The file has no layers. Edges are written actor,actor,layer.")
    warn_if_empty(len(rows))
    if declared and (undeclared := layers[len(declared) :]):
        warn(
            f"The layers {undeclared[:10]} are not listed under #LAYERS and were read as "
            "undirected. Check their spelling, or list them."
        )
    nodes = list(dict.fromkeys([*actors, *(actor for actor, _ in vertices)]))
    check_size(max(len(nodes), 1), len(layers))
    members = np.zeros((len(layers), len(nodes)), dtype=bool)
    node, layer = np.array(vertices, object).reshape(-1, 2).T
    members[pd.Index(layers).get_indexer(layer), pd.Index(nodes).get_indexer(node)] = True

    if weight is not False and (values := _value_cells(sections, multilayer, weight, signed)):
        edges = edges.assign(weight=parse_values(values, rows.__getitem__, notation))
        directed = edges["source_layer"].isin([*filter(declared.get, declared)])
        edges = _without_repeats(edges, directed | (bipartite is True))
    record = table_record(edges, bipartite=bipartite, name_row=lambda at: f"line {edges.index[at]}")
    record = replace(
        record,
        layer=record.layer and record.layer.after(layers),
        directed=[declared.get(layer, False) for layer in layers],
        nodes=nodes,
        members=members if vertices else None,
        absent=absent if absent != "auto" else "missing" if vertices else "isolated",
        node_attributes=attributes,
        repeats_add=False,
    )
    return Multiplex._from_record(record, signed=signed)


def _without_repeats(edges: Any, is_directed: Any) -> Any:
    """A repeated row is the same edge again. multinet would overwrite its value in silence."""
    ends = edges[["source", "target"]].to_numpy()
    ends = np.where(is_directed.to_numpy()[:, None], ends, np.sort(ends))
    pairs = edges.assign(source=ends[:, 0], target=ends[:, 1])
    if (clashes := (repeats := pairs.duplicated(_ENDS)) & ~pairs.duplicated()).any():
        raise ValueError(
            f"The edge on line {clashes.idxmax()} is listed above with another value. Keep one row "
            "for each edge, or pass weight=False to read no values."
        )
    return edges[~repeats]


def _value_cells(sections: Any, multilayer: bool, weight: Any, signed: bool) -> list[str] | None:
    """Return each edge's value as text, which is 1 in a layer without values, or else None."""
    own: defaultdict[str, list[tuple[str, bool]]] = defaultdict(list)  # "" stands for every layer
    for row in sections["EDGE ATTRIBUTES"]:
        *layer, name, kind = ["", *row.filled()][-max(2, len(row.filled())) :]
        if len(set(layer)) < 2:  # else it belongs to edges between two layers
            own[layer[0] if layer else ""].append((name, _is_numeric(row, kind)))
    start, cells, unread = 3 + multilayer, [], set[str]()
    places: dict[str, int | None] = {}
    for row in sections["EDGES"]:
        declared = own[layer := row.cells[1 if multilayer else 2]] + own[""]
        if layer not in places:
            names, numeric = [x for x, _ in declared], [x for x, is_number in declared if is_number]
            chosen = ["weight"] if "weight" in numeric else numeric
            chosen = chosen if weight is None else [name for name in names if name == weight]
            places[layer] = start + names.index(chosen[0]) if len(chosen) == 1 else None
            unread.update(chosen if len(chosen) > 1 else ())
        is_within = not multilayer or row.cells[3] == layer  # the others are left out
        if is_within and not declared and any(row.cells[start:]):
            unread.add(f"undeclared in layer {layer}")
        cells.append(row.cell(at) if is_within and (at := places[layer]) else "1")
    has_values = any(places.values())
    if weight is not None and not has_values:
        raise ValueError(f"weight={weight!r} is not among the layers' #EDGE ATTRIBUTES.")
    if weight is None and not signed and not all((parse_value(x) or 0) > 0 for x in set(cells)):
        unread |= {name for pairs in own.values() for name, is_number in pairs if is_number}
        has_values = False
    if unread:
        warn(
            f"Every row was read as an edge, without the attributes {preview(sorted(unread))}. To "
            "read one that #EDGE ATTRIBUTES declares, name it with weight=. Otherwise pass "
            "weight=False."
        )
    return cells if has_values else None


def _split_sections(text: str) -> tuple[defaultdict[str, list[Row]], str]:
    """Return the rows of each section, and the delimiter."""
    text = _DASHED_LINE.sub(lambda line: line[0] if _DASHED_LABEL.match(line[0]) else "", text)
    # Labels may hold the other marks, so actors do not count, and the format's comma wins a draw.
    body = _ACTORS.sub("", _DASHED_LINE.sub("", text)) or text
    lines = re.sub(r'"[^"\n]*"|(?<=[,;])\t+', "", body).split("\n")
    delimiter = max(",;\t", key=lambda mark: sum(min(x.strip().count(mark), 2) for x in lines))
    rows = split_cells(text, delimiter).rows()
    if broken := [row for row in rows if "\n" in "".join(row.cells)]:
        raise broken[0].error("a cell runs over several lines; look for a stray quote.")
    labels = {cell for row in rows if row.cells[0][:2] != "--" for cell in row.cells}
    ends = {cell for row in rows if len(row.filled()) > 2 for cell in row.cells[:3]}

    sections: defaultdict[str, list[Row]] = defaultdict(list)
    current = preamble = sections[""]
    for row in rows:
        first, *others = row.filled()
        name = " ".join(" ".join(row.cells)[1:].upper().split()) if first[:1] == "#" else ""
        among_actors = current is sections.get("ACTORS")
        if first.startswith("--") and first not in labels:
            is_row = others and (among_actors or not labels.isdisjoint(others))
            if is_row and first[2:] not in labels:
                raise row.error(
                    f"this could be a comment, or a row of {first!r}. Put a space after the "
                    "dashes of a comment, or give the actor another name."
                )
        elif name in _SECTIONS:
            current = sections[name]
        elif match := re.fullmatch(r"(TYPE|VERSION) (\S+)", name):
            sections[match[1]].append(Row(row.line, [match[2]]))
        elif not (first[:1] == "#" and row.is_comment()):
            could_be_section = name and first.isupper() and not others and first not in ends
            if could_be_section and (
                not among_actors or get_close_matches(name, _SECTIONS, 1, 0.8)
            ):
                raise row.error(f"unknown section. The sections are {sorted(_SECTIONS)}.")
            current.append(row)

    # Above the first section stand titles, or the edges if no section holds them.
    if "EDGES" not in sections:
        sections["EDGES"] = list(dropwhile(lambda row: len(row.filled()) < 2, preamble))
    elif stray := [row for row in preamble if len(row.filled()) > 2]:
        raise stray[0].error("move this edge under #EDGES, or start a comment with --.")
    return sections, delimiter


def _is_multilayer(sections: defaultdict[str, list[Row]]) -> bool:
    for row in sections["TYPE"]:
        if row.cells[0].lower() not in ("multiplex", "multilayer"):
            raise row.error("the type must be multiplex or multilayer.")
    if sections["TYPE"]:
        return sections["TYPE"][0].cells[0].lower() == "multilayer"
    edges = sections["EDGES"]
    if edges and all(row.cells[3:4] == row.cells[1:2] != [] for row in edges):
        raise edges[0].error("this looks like actor,layer,actor,layer. State the file's #TYPE.")
    return False


def _declared_layers(rows: list[Row], multilayer: bool) -> dict[str, bool]:
    """Return whether each layer is directed."""
    layers: dict[str, bool] = {}
    for row in rows:
        (layer,), words = _leading_cells(row, "layer"), [cell.upper() for cell in row.filled()[1:]]
        if multilayer and words and words[0] not in (*_DIRECTED, "LOOPS", "NO LOOPS"):
            if row.cells[1] != layer:
                continue
            del words[0]
        flags = {_DIRECTED[word] for word in words if word in _DIRECTED}
        if len(flags) != 1 and words not in (["LOOPS"], ["NO LOOPS"]):
            raise row.error("a layer must be DIRECTED or UNDIRECTED.")
        if layers.setdefault(layer, True in flags) != (True in flags):
            raise row.error("this layer is listed as both DIRECTED and UNDIRECTED.")
    return layers


def _read_actors(
    rows: list[Row], declarations: list[Row], notation: Notation
) -> tuple[list[str], dict[str, dict[str, Any]]]:
    is_numeric = {}
    for row in declarations:
        name, kind = _leading_cells(row, "attribute,type")
        if name in is_numeric:
            raise row.error("this attribute is declared twice.")
        is_numeric[name] = _is_numeric(row, kind)

    actors: dict[str, list[str]] = {}
    for row in rows:
        (actor,), cells = _leading_cells(row, "actor"), row.filled()[1:]
        if len(cells) > len(is_numeric) or (cells and len(row.cells) <= len(is_numeric)):
            raise row.error(
                f"there are {'more' if len(cells) > len(is_numeric) else 'fewer'} values than the "
                f"{len(is_numeric)} under #ACTOR ATTRIBUTES. Declare each, write NA for one that "
                "is missing, and put quotes around one that holds the delimiter."
            )
        if actors.setdefault(actor, cells) != cells:
            raise row.error("this actor is listed above with other attributes.")
    attributes = {}
    for at, (name, numeric) in enumerate(is_numeric.items(), start=1):
        filled = [row for row in rows if row.cell(at) not in ("", "NA")]
        values: list[Any] = [row.cells[at] for row in filled]
        if numeric:
            values = parse_values(
                values, filled.__getitem__, replace(notation, signed=True)
            ).tolist()
        attributes[name] = {row.cells[0]: x for row, x in zip(filled, values, strict=True)}
    return list(actors), attributes


def _is_numeric(declaration: Row, kind: str) -> bool:
    if kind.upper() not in _NUMERIC_TYPES and not _OTHER_TYPES.fullmatch(kind.upper()):
        raise declaration.error(f"the type {kind!r} is unknown. Write NUMERIC or STRING.")
    return kind.upper() in _NUMERIC_TYPES


def _leading_cells(row: Row, expected: str) -> list[str]:
    width = expected.count(",") + 1
    cells = row.cells[:width]
    if len(cells) < width or not all(cells):
        raise row.error(f"expected {expected}.")
    return cells
