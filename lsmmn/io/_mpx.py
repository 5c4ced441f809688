"""The text format of the R and Python package multinet."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data import Multiplex
from lsmmn._data.ingest.tables import table_record
from lsmmn._data.ingest.values import parse_value
from lsmmn._data.labels import preview
from lsmmn._data.text.files import Source
from lsmmn._data.text.formats import MPX, names_both_ends
from lsmmn._data.text.numbers import Notation
from lsmmn._data.text.rows import Rows, Sheet, as_frame, each, filled, on_line, refuse
from lsmmn._data.text.table import open_text
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn
from lsmmn.io._numbered import warn_if_empty

_SECTIONS = {"VERSION", "TYPE", "LAYERS", "ACTORS", "VERTICES", "NODES", "EDGES"}
_SECTIONS |= {f"{owner} ATTRIBUTES" for owner in ["ACTOR", "VERTEX", "NODE", "EDGE", "LAYER"]}
_ENDS = ["source", "source_layer", "target", "target_layer"]
_COMMENT = re.compile(r'(?m)^[ \t]*"?(--|# (?=[a-z])).*$')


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
    actors, attributes = _read_actors(sections, replace(notation, signed=True))
    vertices = _leading_cells(sections["VERTICES"] | sections["NODES"], "actor,layer")
    rows = sections["EDGES"]
    if rows and names_both_ends(first := rows[min(rows)]) and set(first).isdisjoint(actors):
        del rows[min(rows)]
    edges = _leading_cells(rows, "actor,layer,actor,layer" if multilayer else "actor,actor,layer")
    edges = edges[[0, 1, 2, 3] if multilayer else [0, 2, 1, 2]].set_axis(_ENDS, axis=1)
    is_dashed = each(edges["target"], lambda label: label.startswith("--"))
    refuse(
        edges["target"], is_dashed, "the actor {} starts as a comment does. Give it another name."
    )

    layers = list(
        dict.fromkeys([*declared, *vertices[1].unique(), *edges["source_layer"].unique()])
    )
    if not layers:
        raise ValueError("The file has no layers. Edges are written actor,actor,layer.")
    warn_if_empty(len(rows))
    if declared and (undeclared := layers[len(declared) :]):
        warn(
            f"The layers {undeclared[:10]} are not listed under #LAYERS and were read as "
            "undirected. Check their spelling, or list them."
        )
    nodes = list(dict.fromkeys([*actors, *vertices[0].unique()]))
    check_size(max(len(nodes), 1), len(layers))
    members = np.zeros((len(layers), len(nodes)), dtype=bool)
    members[pd.Index(layers).get_indexer(vertices[1]), pd.Index(nodes).get_indexer(vertices[0])] = (
        True
    )

    values = (
        None if weight is False else _value_cells(sections, edges, 3 + multilayer, weight, signed)
    )
    if values is not None:
        directed = edges["source_layer"].isin([*filter(declared.get, declared)]) | (
            bipartite is True
        )
        edges = _without_repeats(edges.assign(weight=notation.values(values)), directed)
    record = table_record(edges, bipartite=bipartite, name_row=lambda at: f"line {edges.index[at]}")
    record = replace(
        record,
        layer=record.layer and record.layer.after(layers),
        directed=[declared.get(layer, False) for layer in layers],
        nodes=nodes,
        members=members if len(vertices) else None,
        absent=absent if absent != "auto" else "missing" if len(vertices) else "isolated",
        node_attributes=attributes,
        repeats_add=False,
    )
    return Multiplex._from_record(record, signed=signed)


def _without_repeats(edges: pd.DataFrame, is_directed: pd.Series) -> pd.DataFrame:
    """A repeated row is the same edge again. multinet would overwrite its value in silence."""
    ends = pd.factorize(edges[["source", "target"]].to_numpy().ravel())[0].reshape(-1, 2)
    ends = np.where(is_directed.to_numpy()[:, None], ends, np.sort(ends))
    pairs = edges.assign(source=ends[:, 0], target=ends[:, 1])
    if (repeats := pairs.duplicated(_ENDS)).any() and (
        clashes := repeats & ~pairs.duplicated()
    ).any():
        raise ValueError(
            f"The edge on line {clashes.idxmax()} is listed above with another value. Keep one row "
            "for each edge, or pass weight=False to read no values."
        )
    return edges[~repeats]


def _value_cells(sections: Any, edges: Any, start: int, weight: Any, signed: bool) -> Any:
    """Return each edge's value as text, which is 1 in a layer without values, or else None."""
    own: defaultdict[str, dict[str, bool]] = defaultdict(dict)  # "" stands for every layer
    for line, cells in sections["EDGE ATTRIBUTES"].items():
        *layer, name, kind = ["", *filled(cells)][-max(2, len(filled(cells))) :]
        if len(set(layer)) < 2:  # else it belongs to edges between two layers
            own[layer[0] if layer else ""][name] = _is_numeric(line, kind)
    values, rows = np.full(len(edges), "1", dtype=object), list(sections["EDGES"].values())
    has_values, unread = False, set[str]()
    for (layer, other), places in edges.groupby(_ENDS[1::2]).indices.items():
        declared = [*own[layer].items(), *own[""].items()]
        names, numeric = [x for x, _ in declared], [x for x, is_number in declared if is_number]
        chosen = ["weight"] if "weight" in numeric else numeric
        chosen = chosen if weight is None else [name for name in names if name == weight]
        if layer != other:
            continue
        if len(chosen) == 1:
            has_values, at = True, start + names.index(chosen[0])
            values[places] = [row[at] if row[at:] else "" for row in map(rows.__getitem__, places)]
        elif declared or any(any(rows[x][start:]) for x in places):
            unread.update(chosen if declared else [f"undeclared in layer {layer}"])
    if weight is not None and not has_values:
        raise ValueError(f"weight={weight!r} is not among the layers' #EDGE ATTRIBUTES.")
    if weight is None and not signed and not all((parse_value(x) or 0) > 0 for x in set(values)):
        has_values, unread = False, unread | {x for own in own.values() for x in own if own[x]}
    if unread:
        warn(
            f"Every row was read as an edge, without the attributes {preview(sorted(unread))}. To "
            "read one that #EDGE ATTRIBUTES declares, name it with weight=. Otherwise pass "
            "weight=False."
        )
    return pd.Series(values, edges.index, dtype=object) if has_values else None


def _split_sections(text: str) -> tuple[defaultdict[str, Rows], str]:
    """Return the rows of each section, and the delimiter."""
    # Labels may hold the other marks, but an edge has two of its own. The comma wins a draw.
    lines = re.sub(r'"[^"\n]*"', "", text := _COMMENT.sub("", text)).split("\n")
    delimiter = max(",;\t", key=lambda mark: mark in text and sum(x.count(mark) > 1 for x in lines))
    sections: defaultdict[str, Rows] = defaultdict(dict)
    current = preamble = sections[""]
    for line, cells in Sheet.of(text, delimiter).rows().items():
        name = " ".join(" ".join(cells)[1:].upper().split()) if cells[0][:1] == "#" else ""
        if not name:
            current[line] = cells
        elif name in _SECTIONS:
            current = sections[name]
        elif match := re.fullmatch(r"(TYPE|VERSION) (\S+)", name):
            sections[match[1]][line] = [match[2]]
        elif cells[0][:2] != "# ":
            if cells[0].isupper() and not any(cells[1:]) and current is not sections.get("ACTORS"):
                raise on_line(line, f"this is an unknown section. They are {sorted(_SECTIONS)}.")
            current[line] = cells
    # Above the first section stand titles, or the edges if no section holds them.
    stray = [line for line, cells in preamble.items() if any(cells[2:])]
    if stray and "EDGES" in sections:
        raise on_line(stray[0], "move this edge under #EDGES, or start a comment with --.")
    sections["EDGES"] |= {x: preamble[x] for x in preamble if stray and x >= stray[0]}
    return sections, delimiter


def _is_multilayer(sections: defaultdict[str, Rows]) -> bool:
    for line, cells in sections["TYPE"].items():
        if cells[0].lower() not in ("multiplex", "multilayer"):
            raise on_line(line, "the type must be multiplex or multilayer.")
        return cells[0].lower() == "multilayer"
    if (edges := sections["EDGES"]) and all(x[3:4] == x[1:2] != [] for x in edges.values()):
        raise on_line(
            min(edges), "this looks like actor,layer,actor,layer. State the file's #TYPE."
        )
    return False


def _declared_layers(rows: Rows, multilayer: bool) -> dict[str, bool]:
    """Return whether each layer is directed."""
    layers: dict[str, bool] = {}
    for line, (layer, *cells) in rows.items():
        words = {cell.upper() for cell in cells if cell != layer} - {"", "LOOPS", "NO LOOPS"}
        if multilayer and len(words) > 1 and cells[0] != layer:  # between two layers
            continue
        if words not in ({"DIRECTED"}, {"UNDIRECTED"}, set()) or not any(cells):
            raise on_line(line, "a layer must be DIRECTED or UNDIRECTED.")
        if layers.setdefault(layer, "DIRECTED" in words) != ("DIRECTED" in words):
            raise on_line(line, "this layer is listed as both DIRECTED and UNDIRECTED.")
    return layers


def _read_actors(sections: Any, notation: Notation) -> tuple[list[str], dict[str, dict[str, Any]]]:
    declared = _leading_cells(sections["ACTOR ATTRIBUTES"], "attribute,type")
    refuse(declared[0], declared[0].duplicated(), "the attribute {} is declared twice.")
    for line, cells in sections["ACTORS"].items():
        if (is_long := any(cells[len(declared) + 1 :])) or (
            any(cells[1:]) and len(cells) <= len(declared)
        ):
            raise on_line(
                line,
                f"there are {'more' if is_long else 'fewer'} values than the {len(declared)} under "
                "#ACTOR ATTRIBUTES. Declare each, write NA for one that is missing, and put quotes "
                "around one that holds the delimiter. If a section starts above, check its name.",
            )
    actors, attributes = as_frame(sections["ACTORS"], len(declared) + 1).drop_duplicates(), {}
    refuse(actors[0], actors[0].duplicated(), "the actor {} is listed above with other attributes.")
    for at, (line, name, kind) in enumerate(declared.itertuples(), start=1):
        own = actors[~actors[at].isin(["", "NA"])]
        values = notation.values(own[at]) if _is_numeric(line, kind) else own[at]
        attributes[name] = dict(zip(own[0], values.tolist(), strict=True))
    return actors[0].tolist(), attributes


def _is_numeric(line: int, kind: str) -> bool:
    if not (match := re.fullmatch(r"(?i)(NUMERIC|DOUBLE|INTEGER)|STRING|TEXT|TIME|\w+SET", kind)):
        raise on_line(line, f"the type {kind!r} is unknown. Write NUMERIC or STRING.")
    return bool(match[1])


def _leading_cells(rows: Rows, expected: str) -> pd.DataFrame:
    cells = as_frame(rows, expected.count(",") + 1)
    refuse(cells, cells.to_numpy() == "", f"expected {expected}.")
    return cells
