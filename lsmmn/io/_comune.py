"""The format of the CoMuNe lab's multiplex data sets, which muxViz also uses."""

import os
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data import Multiplex
from lsmmn._data.ingest.columns import role_of, simplify
from lsmmn._data.ingest.records import Column
from lsmmn._data.ingest.tables import table_record
from lsmmn._data.text.files import PACKED, Source, decode, read_content, within
from lsmmn._data.text.formats import BY_POSITION, COMUNE, EDGE_TABLE
from lsmmn._data.text.numbers import Notation
from lsmmn._data.text.rows import HEAD_ROWS, SPACES, Sheet, as_frame, filled, on_line, refuse
from lsmmn._data.text.table import open_text, read_table
from lsmmn._utils.warn import warn
from lsmmn.io._numbered import MAX_ID, WHOLE_NUMBER, read_ids, repeated_label

_BARE_COLUMNS = {
    3: ["layer", "source", "target"],
    4: ["layer", "source", "target", "weight"],
    5: ["source", "source_layer", "target", "target_layer", "weight"],
}
_IF_LABELLED = "For other rows than 'layerID nodeID nodeID weight', use lsmmn.io.read_edgelist."
# The nodes or the layers: a label for each id, and the other columns by label.
_Listing = tuple[dict[int, Hashable], dict[str, dict[Hashable, Any]]]


def read_comune(
    path_to_edges: Source,
    directed: bool | Mapping[Hashable, bool] | None = None,
    *,
    absent: str = "isolated",
    signed: bool = False,
    bipartite: bool | Iterable[Hashable] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Multiplex:
    """Read a multiplex in the CoMuNe format, with rows ``layerID nodeID nodeID [weight]``.

    The files ``NAME_layers.txt`` and ``NAME_nodes.txt`` are read too, when they lie beside
    ``NAME_multiplex.edges``. A header may put the columns in another order. Five columns are
    muxViz's ``node layer node layer weight``, whose rows between layers are left out.

    Parameters
    ----------
    path_to_edges : path or open file
        The ``.edges`` file, which may be compressed.
    directed : bool or dict of layer to bool, optional
        The format does not record this; see the data set's README. If it is not given, a layer
        is directed unless every edge is listed in both directions. If none is, there is a warning.
    absent : {"isolated", "missing"}, default="isolated"
        Whether a node with no edge in a layer is there with non-edges only, or is absent from it.
    bipartite : bool or list, optional
        True if the two columns of nodes are two kinds, or the labels of the second kind.
    signed, decimal, encoding : optional
        As in :func:`read_edgelist`. They hold for the files of nodes and layers too.

    Returns
    -------
    Multiplex
        Nodes and layers in the order of their ids. They are named by their label column where
        there is one, else by their integer id. Other columns of the nodes file become node
        attributes.
    """
    sheet = Sheet.of(open_text(path_to_edges, encoding, COMUNE, EDGE_TABLE))
    nodes, attributes = _read_listing(path_to_edges, "node", encoding, decimal)
    layers, _ = _read_listing(path_to_edges, "layer", encoding, decimal)
    rows = _read_rows(sheet, is_confirmed=bool(layers))
    for name, cells in rows.items():
        if name == "weight":
            rows[name] = Notation(signed, decimal, sheet.delimiter).values(cells)
            continue
        rows[name] = read_ids(cells, 0, MAX_ID, _IF_LABELLED)
        kind, listed = ("layer", layers) if "layer" in name else ("node", nodes)
        problem = f"the {kind} {{}} is not in the {kind}s file; add it there."
        refuse(cells, listed != {} and ~rows[name].isin(listed), problem)

    def by_own_ids(ending: str) -> dict[int, Hashable]:
        return {
            x: x for x in np.sort(pd.unique(rows.filter(regex=ending).to_numpy().ravel())).tolist()
        }

    def labelled(ids: Column, labels: dict[int, Hashable]) -> Column:
        return Column(ids.after(list(labels)).codes, list(labels.values()))

    nodes, layers = nodes or by_own_ids("(source|target)$"), layers or by_own_ids("layer")
    record = table_record(rows, bipartite=bipartite, name_row=lambda at: f"line {rows.index[at]}")
    record = replace(
        record,
        source=labelled(record.source, nodes),
        target=labelled(record.target, nodes),
        layer=record.layer and labelled(record.layer, layers),
        directed=directed,
        nodes=list(nodes.values()),
        absent=absent,
        node_attributes=attributes,
    )
    data = Multiplex._from_record(record, signed=signed)
    k, i, j = data._dyads.decode(data._dyads.edges)
    if directed is None and not bipartite and not data._dyads.is_edge(k, j, i).any():
        warn(
            "No edge is listed in both directions, as in an undirected network, but the layers "
            "were read as directed. Pass directed=False, or directed=True to confirm."
        )
    return data


def _read_rows(sheet: Sheet, is_confirmed: bool) -> pd.DataFrame:
    """Return the rows of edges, with each column named for what it holds."""
    head = {line: filled(cells) for line, cells in sheet.rows(HEAD_ROWS).items()}
    first = next((line for line, cells in head.items() if _is_edge(cells)), 0)
    above, width = [cells for line, cells in head.items() if line < first], len(head.get(first, ()))
    names = _follow_header(above[-1], width) if above else None
    if names is None and width not in _BARE_COLUMNS:
        raise ValueError(f"The file does not start with rows of three to five ids. {_IF_LABELLED}")
    rows = read_table(sheet, first - 1, [""] * width)[0]
    refuse(rows, rows == "", f"other rows have {width} columns; complete this one.")
    if not (names or is_confirmed) and _could_be_other_columns(rows):
        warn(
            f"The columns were read as '{' '.join(_BARE_COLUMNS[width])}', though they may be "
            f"others. A header that names them settles it.{BY_POSITION}"
        )
    return rows.set_axis(names or _BARE_COLUMNS[width], axis=1)


def _is_edge(cells: list[str]) -> bool:
    """Tell a row of ids, of which one may be mistyped, from a title, a comment or a header."""
    is_id = [bool(WHOLE_NUMBER.fullmatch(cell)) for cell in cells[:3]]
    return cells[0][:1] not in ("#", "%") and (sum(is_id) > 1 or all(is_id))


def _follow_header(header: list[str], width: int) -> list[str] | None:
    """Return what a header says of the columns, or None if it is a title or leaves that open."""
    names = [name for name in map(simplify, header) if name]
    ends, layers = ["source", "target"], ["source_layer", "target_layer"]
    layers = layers if sum("layer" in name for name in names) == 2 else ["layer"]
    ends, kinds = [end for end in ends if end not in map(role_of, names)], []
    for name in names:
        free = (
            layers
            if "layer" in name
            else ends
            if re.match(r"node|actor|vertex|[ijuv]$", name)
            else []
        )
        kinds.append(
            free.pop(0) if free and role_of(name) in (None, "layer") else role_of(name) or "weight"
        )
    if not (len(kinds) == len(set(kinds)) == width and {"source", "target"} <= set(kinds)):
        return None
    if width == 3 and "weight" in kinds and role_of(name := names[kinds.index("weight")]) is None:
        raise ValueError(
            f"The column {name!r} could be the layer or the weight. Call it one of these."
        )
    return kinds


def _could_be_other_columns(rows: pd.DataFrame) -> bool:
    """Three columns may lack the layer. Of four, two may hold layers, or the first two nodes."""
    if rows.shape[1] != 4 or len(rows) < 4:
        return rows.shape[1] == 3
    first, second, third = (set(rows[at].unique()) for at in range(3))
    share_ids = len(rows) > 20 and len(first & second) > 2 + max(
        len(third), len(first | second) / 2
    )
    return share_ids or np.array_equal(rows[1], rows[3])


def _read_listing(edges: Source, kind: str, encoding: str | None, decimal: Any) -> _Listing:
    if not isinstance(edges, str | os.PathLike):
        return {}, {}
    edges = Path(edges).expanduser()
    stem = re.sub(rf"(?i)(_?multiplex)?(\.edges)?(\.txt|\.csv|\.tsv)?{PACKED}", "", edges.name)
    pattern = rf"(?i){re.escape(stem + '_' if stem else '')}{kind}s\.(txt|csv|tsv){PACKED}"
    found = [path for path in edges.parent.iterdir() if re.match(pattern, path.name)]
    path = min(found, key=lambda x: (len(x.name), x.suffix != ".txt", x.name), default=None)
    return within(path.name, _parse_listing, path, encoding, decimal) if path else ({}, {})


def _parse_listing(path: Path, encoding: str | None, decimal: str | None) -> _Listing:
    text = decode(read_content(path), encoding)
    if not (start := re.search(r'(?m)^ *"?\d+(?:\.0*)?"?(?: *([,;|\t])| |$)', text)):
        raise ValueError("No row starts with an id. Correct the file, or move it away.")
    sheet, first = Sheet.of(text, start[1] or SPACES), text.count("\n", 0, start.start()) + 1
    rows = {line: cells for line, cells in sheet.rows().items() if cells[0][:1] not in ("#", "%")}
    above = [filled(rows.pop(line)) for line in list(rows) if line < first]
    header = ["id", "label"][: len(filled(next(iter(rows.values()), [])))] or ["id"]
    header = above[-1] if above and above[-1][0].lower().endswith("id") else header
    label = next(filter(re.compile(r"(?i)(node|layer)?[ _]?(label|name)").fullmatch, header), None)
    for line, cells in rows.items():
        if header[1:] == [label]:  # which may have spaces in it
            cells[1:] = [" ".join(filled(cells[1:]))]
        if (
            len(cells) < len(header)
            or any(cells[len(header) :])
            or (label and not cells[header.index(label)])
        ):
            raise on_line(
                line, f"expected the columns {header}. Put quotes around text with spaces."
            )
    frame = as_frame(rows, len(header)).drop_duplicates()
    ids = read_ids(frame[0], 0, MAX_ID, "Correct it.")
    refuse(frame, pd.Index(ids).duplicated(), "this id is listed above with other values.")
    frame, ids = frame.iloc[ids.argsort()], np.sort(ids).tolist()
    columns, labels = {name: frame[at] for at, name in enumerate(header) if at}, ids
    if label and not repeated_label(columns[label], path.name):
        labels = columns.pop(label).tolist()
    read = Notation(True, decimal, sheet.delimiter).attribute
    attributes = {
        x: dict(zip(labels, y if x == label else read(y), strict=True)) for x, y in columns.items()
    }
    return dict(zip(ids, labels, strict=True)), attributes
