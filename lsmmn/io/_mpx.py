"""The text format of the R and Python package multinet."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace
from difflib import get_close_matches
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data import Multiplex
from lsmmn._data.ingest.records import Column
from lsmmn._data.ingest.tables import table_record
from lsmmn._data.ingest.values import parse_number, parse_value
from lsmmn._data.labels import preview
from lsmmn._data.text.files import Source
from lsmmn._data.text.formats import MPX, names_both_ends
from lsmmn._data.text.grid import Row, split_cells
from lsmmn._data.text.numbers import Notation, parse_values, without_thousands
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
        between layers are left out, with a warning.
    """
    if absent not in ("auto", "missing", "isolated"):
        raise ValueError(f"absent must be 'auto', 'missing' or 'isolated', not {absent!r}.")
    sections, delimiter = _split_sections(open_text(path, encoding, MPX))
    notation = Notation(signed, decimal, delimiter)
    multilayer = _is_multilayer(sections)
    declared = _declared_layers(sections["LAYERS"], multilayer)
    actors, attributes = _read_actors(sections["ACTORS"], sections["ACTOR ATTRIBUTES"], notation)
    vertices = [_leading_cells(r, "actor,layer") for r in sections["VERTICES"] + sections["NODES"]]
    rows = sections["EDGES"]
    if rows and names_both_ends(rows[0]) and not set(rows[0].cells) & set(actors):
        rows = rows[1:]
    edges = _read_edges(rows, multilayer)

    own = [layer for _, layer in vertices] + edges["source_layer"].tolist()
    layers = {layer: k for k, layer in enumerate(dict.fromkeys([*declared, *own]))}
    if not layers:
        raise ValueError("The file has no layers. Edges are written actor,actor,layer.")
    warn_if_empty(len(rows))
    if declared and (undeclared := [layer for layer in layers if layer not in declared]):
        warn(
            f"The layers {undeclared[:10]} are not listed under #LAYERS and were read as "
            "undirected. Check their spelling, or list them."
        )
    listed = dict.fromkeys([*actors, *(actor for actor, _ in vertices)])
    nodes = {actor: at for at, actor in enumerate(listed)}
    check_size(max(len(nodes), 1), len(layers))
    members = np.zeros((len(layers), len(nodes)), dtype=bool)
    for actor, layer in vertices:
        members[layers[layer], nodes[actor]] = True

    if weight is not False and (cells := _value_cells(rows, sections, multilayer, weight, signed)):
        edges = edges.assign(weight=parse_values(cells, rows.__getitem__, notation))
        edges = edges.drop_duplicates(_ENDS, keep="last")  # multinet overwrites the value
    record = table_record(edges, bipartite=bipartite, name_row=lambda at: f"line {edges.index[at]}")
    assert record.layer is not None
    codes = record.layer.translate([layers[layer] for layer in record.layer.labels])
    record = replace(
        record,
        layer=Column(codes, list(layers)),
        directed=[declared.get(layer, False) for layer in layers],
        nodes=list(nodes),
        members=members if vertices else None,
        absent=absent if absent != "auto" else "missing" if vertices else "isolated",
        node_attributes=attributes,
        repeats_add=False,
    )
    return Multiplex._from_record(record, signed=signed)


def _read_edges(rows: list[Row], multilayer: bool) -> Any:
    """Return the two ends and their layers, indexed by line."""
    expected = "actor,layer,actor,layer" if multilayer else "actor,actor,layer"
    order = itemgetter(0, 1, 2, 3) if multilayer else itemgetter(0, 2, 1, 2)
    edges = [order(_leading_cells(row, expected)) for row in rows]
    if edges and all(cells[1] != cells[3] for cells in edges):
        raise rows[0].error("every edge runs between layers, but a multiplex has none of those.")
    return pd.DataFrame(edges, [row.line for row in rows], _ENDS, dtype=object)


def _value_cells(
    rows: list[Row], sections: Any, multilayer: bool, weight: Any, signed: bool
) -> list[str] | None:
    """Return each edge's value as text, which is 1 in a layer without values, or else None."""
    own: defaultdict[str | None, list[tuple[str, bool]]] = defaultdict(list)
    for row in sections["EDGE ATTRIBUTES"]:
        *layer, name, kind = ["", *row.filled()][-max(2, len(row.filled())) :]
        if len(set(layer)) < 2:  # else it belongs to edges between two layers
            own[layer[0] if layer else None].append((name, _is_numeric(row, kind)))
    places: dict[str, int | None] = {}
    unread: dict[str, None] = {}
    start, cells = 3 + multilayer, []
    for row in rows:
        layer_name = row.cells[1 if multilayer else 2]
        if layer_name not in places:
            attributes = own[layer_name] + own[None]
            numeric = {name: at for at, (name, is_number) in enumerate(attributes) if is_number}
            if weight is not None:
                fitting = [at for at, (name, _) in enumerate(attributes) if name == weight]
            else:
                fitting = [numeric["weight"]] if "weight" in numeric else list(numeric.values())
                unread |= dict.fromkeys(numeric if len(fitting) > 1 else ())
            places[layer_name] = start + fitting[0] if len(fitting) == 1 else None
        is_within = not multilayer or row.cells[3] == layer_name  # the others are left out
        if is_within and not own[layer_name] + own[None] and any(row.cells[start:]):
            unread[f"undeclared on line {row.line}"] = None
        at = places[layer_name]
        cells.append(row.cell(at) if at and is_within else "1")
    has_values = any(at is not None for at in places.values())
    if weight is not None and not has_values:
        raise ValueError(f"weight={weight!r} is not among the layers' #EDGE ATTRIBUTES.")
    if weight is None and not signed and not all((parse_value(x) or 0) > 0 for x in set(cells)):
        unread |= {name: None for pairs in own.values() for name, is_number in pairs if is_number}
        has_values = False
    if unread:
        warn(
            f"Every row was read as an edge, without the attributes {preview(unread)}. To read "
            "one that #EDGE ATTRIBUTES declares, name it with weight=. Otherwise pass weight=False."
        )
    return cells if has_values else None


def _split_sections(text: str) -> tuple[defaultdict[str, list[Row]], str]:
    """Return the rows of each section, and the delimiter."""
    # Some lines that start with -- could be rows, and the rest of the file decides.
    text = _DASHED_LINE.sub(lambda line: line[0] if _DASHED_LABEL.match(line[0]) else "", text)
    # Labels may hold the other marks, so actors do not count, and the format's comma wins a draw.
    body = _ACTORS.sub("", _DASHED_LINE.sub("", text)) or text
    lines = re.sub(r'"[^"\n]*"|(?<=[,;])\t+', "", body).split("\n")
    delimiter = max(",;\t", key=lambda mark: sum(min(x.strip().count(mark), 2) for x in lines))
    rows = split_cells(text, delimiter).rows()
    if broken := [row for row in rows if "\n" in "".join(row.cells)]:
        raise broken[0].error("a cell runs over several lines; look for a stray quote.")
    ends = {cell for row in rows if len(row.filled()) > 2 for cell in row.cells[:3]}
    targets = {cell for row in rows if row.cells[0][:2] != "--" for cell in row.cells[1:3]}

    sections: defaultdict[str, list[Row]] = defaultdict(list)
    current = preamble = sections[""]
    for row in rows:
        if row.cells[0].startswith("--") and row.cells[0] not in targets:
            continue
        if row.cells[0].startswith("#"):
            name = " ".join(" ".join(row.cells)[1:].upper().split())
            if name in _SECTIONS:
                current = sections[name]
                continue
            if re.fullmatch(r"(TYPE|VERSION) \S+", name):
                section, value = name.split()
                sections[section].append(Row(row.line, [value]))
                continue
            if row.is_comment():
                continue
            is_actor = row.cells[0] in ends or (
                current is sections.get("ACTORS")
                and not get_close_matches(name, _SECTIONS, cutoff=0.8)
            )
            if row.cells[0].isupper() and len(row.filled()) == 1 and not is_actor:
                raise row.error(f"unknown section. The sections are {sorted(_SECTIONS)}.")
        current.append(row)

    # Above the first section stand titles, or the edges if no section holds them.
    if "EDGES" not in sections:
        n_titles = next((i for i, row in enumerate(preamble) if len(row.filled()) > 1), 0)
        is_title_only = all(len(row.filled()) == 1 for row in preamble) and len(sections) > 1
        sections["EDGES"] = [] if is_title_only else preamble[n_titles:]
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
        if len(cells) > len(is_numeric):
            raise row.error(
                f"there are more values than the {len(is_numeric)} under #ACTOR ATTRIBUTES. "
                "Declare them, or put quotes around a value that holds the delimiter."
            )
        if cells and len(row.cells) <= len(is_numeric):
            raise row.error(
                f"there are fewer values than the {len(is_numeric)} under #ACTOR ATTRIBUTES, so "
                "they may be shifted. Write NA for one that is missing."
            )
        if actors.setdefault(actor, cells) != cells:
            raise row.error("this actor is listed above with other attributes.")
    attributes = {}
    for at, (name, numeric) in enumerate(is_numeric.items(), start=1):
        filled = [row for row in rows if row.cell(at) not in ("", "NA")]
        values: list[Any] = [row.cells[at] for row in filled]
        if numeric:
            values = [*map(parse_number, without_thousands(values, filled.__getitem__, notation))]
        if None in values:
            row = filled[values.index(None)]
            raise row.error(f"{name} is declared as a number, but {row.cells[at]!r} is not one.")
        attributes[name] = {row.cells[0]: x for row, x in zip(filled, values, strict=True)}
    return list(actors), attributes


def _is_numeric(declaration: Row, kind: str) -> bool:
    if kind.upper() not in _NUMERIC_TYPES and not _OTHER_TYPES.fullmatch(kind.upper()):
        raise ValueError(
            f"On line {declaration.line}, the type {kind!r} is unknown. Write NUMERIC or STRING."
        )
    return kind.upper() in _NUMERIC_TYPES


def _leading_cells(row: Row, expected: str) -> list[str]:
    width = expected.count(",") + 1
    cells = row.cells[:width]
    if len(cells) < width or not all(cells):
        raise row.error(f"expected {expected}.")
    return cells
