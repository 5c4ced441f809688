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
from lsmmn._data.text.grid import COMMENT_SIGNS, Grid, Row, find_delimiter, split_cells
from lsmmn._data.text.numbers import WHOLE_NUMBER, Notation, parse_attribute, values_in
from lsmmn._data.text.table import Table, open_text
from lsmmn._utils.warn import warn
from lsmmn.io._numbered import MAX_ID, parse_count, repeated_label

_COLUMNS = "layerID nodeID nodeID weight"
_NODE = re.compile(r"node|actor|vertex|[ijuv]$")
_BARE_COLUMNS = {
    3: ["layer", "source", "target"],
    4: ["layer", "source", "target", "weight"],
    5: ["source", "source_layer", "target", "target_layer", "weight"],
}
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
        The format does not record this; see the data set's README. If it is not given, the
        layers are directed, with a warning if no edge is listed in both directions.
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
    text = open_text(path_to_edges, encoding, COMUNE, EDGE_TABLE)
    nodes, attributes = _read_listing(path_to_edges, "node", encoding, decimal)
    layers, _ = _read_listing(path_to_edges, "layer", encoding, decimal)
    grid, names = _read_rows(_split(text), is_confirmed=bool(layers))
    columns = {
        name: values_in(grid, at, signed, decimal)
        if name == "weight"
        else _read_ids(grid, at, *(("layer", layers) if "layer" in name else ("node", nodes)))
        for at, name in enumerate(names)
    }

    def by_own_ids(*endings: str) -> dict[int, Hashable]:
        used = (pd.unique(ids).tolist() for name, ids in columns.items() if name.endswith(endings))
        return {x: x for x in sorted(set().union(*used))}

    nodes, layers = nodes or by_own_ids("source", "target"), layers or by_own_ids("layer")
    record = table_record(pd.DataFrame(columns), bipartite=bipartite, name_row=grid.name_row)

    def labelled(ids: Column, labels: dict[int, Hashable]) -> Column:
        return Column(ids.after(list(labels)).codes, list(labels.values()))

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


def _split(text: str) -> Grid:
    """Split a file at the delimiter that makes its rows start with an id."""

    def has_ids(head: list[Row]) -> bool:
        return any(WHOLE_NUMBER.fullmatch(row.cells[0]) and len(row.cells) > 1 for row in head)

    return split_cells(text, find_delimiter(text, has_ids))


def _read_rows(grid: Grid, is_confirmed: bool) -> tuple[Grid, list[str]]:
    """Return the rows of edges, and what each of their columns holds."""
    rows = map(grid.row, range(len(grid)))
    if (start := next((at for at, row in enumerate(rows) if _is_edge(row)), None)) is None:
        raise ValueError(
            f"The file has no rows '{_COLUMNS}'. For labelled rows, use lsmmn.io.read_edgelist."
        )
    first, width = grid.row(start), int(grid.filled[start])
    names = _follow_header(grid.row(start - 1), width) if start else None
    if names is None and width not in _BARE_COLUMNS:
        raise first.error(f"expected '{_COLUMNS}'. For other layouts, use lsmmn.io.read_edgelist.")
    grid = Table.from_line(grid, first.line, width, None).rows
    grid.refuse(grid.filled < width, f"other rows have {width} columns; complete this one.")
    if not (names or is_confirmed) and (doubt := _describe_other_reading(grid, width)):
        warn(f"The columns were read as {doubt}")
    return grid, names or _BARE_COLUMNS[width]


def _is_edge(row: Row) -> bool:
    """Tell a row of ids, of which one may be mistyped, from a title, a comment or a header."""
    is_id = [bool(WHOLE_NUMBER.fullmatch(cell)) for cell in row.filled()[:3]]
    is_numbered = all(is_id) if len(is_id) < 3 else is_id[0] or all(is_id[1:])
    return is_numbered and not row.cells[0].startswith(COMMENT_SIGNS)


def _follow_header(header: Row, width: int) -> list[str] | None:
    """Return what a header says of the columns, or None if it is a title or leaves that open."""
    names = [name for name in map(simplify, header.cells) if name]
    kinds = [
        "layer" if "layer" in x else role_of(x) or ("node" if _NODE.match(x) else "weight")
        for x in names
    ]
    has_two_layers = kinds.count("layer") == 2
    for end in ("source", "target"):
        if end not in kinds and "node" in kinds:
            kinds[kinds.index("node")] = end
        if has_two_layers:
            kinds[kinds.index("layer")] = f"{end}_layer"
    is_clear = len(kinds) == len(set(kinds)) == width and "node" not in kinds
    if not (is_clear and {"source", "target"} <= set(kinds)):
        return None
    name = names[kinds.index("weight")] if "weight" in kinds else "weight"
    if role_of(name) is None and "layer" not in "".join(kinds):
        raise header.error(f"{name!r} could be the layer or the weight. Call it one of these.")
    return kinds


def _describe_other_reading(grid: Grid, width: int) -> str:
    """Say what else columns without a header may hold, if anything is likely."""
    if width == 3:
        return (
            "layer, node and node. To confirm this, add the header 'layer source target'. If they "
            "are node, node and weight, use read_edgelist with source=0, target=1, weight=2."
        )
    if width != 4 or len(grid) < 4:
        return ""
    lead = f"'{_COLUMNS}', which as a header would confirm it, though"
    if (grid.codes(1) == grid.codes(3)).all():
        return f"{lead} the second equals the fourth. Else add the header 'node layer node layer'."
    first, second, third = (set(grid.column(at).labels) for at in range(3))
    share_ids = len(first & second) > 2 + max(len(third), len(first | second) / 2)
    return f"{lead} the first two share most ids.{BY_POSITION}" * (share_ids and len(grid) > 20)


def _read_ids(grid: Grid, at: int, kind: str, listed: dict[int, Hashable]) -> np.ndarray:
    places, texts = grid.column(at)
    numbers = np.array([x if WHOLE_NUMBER.fullmatch(x) else "inf" for x in texts], dtype=float)
    for faulty in np.flatnonzero(numbers > MAX_ID)[:1]:
        parse_count(grid.row((places == faulty).argmax()), texts[faulty])  # which says why
    ids = numbers.astype(np.int64)
    if listed:
        unlisted = ~np.isin(ids, list(listed))[places]
        grid.refuse(unlisted, f"a {kind} of this row is not in the {kind}s file; add it there.")
    return ids[places]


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
    grid = _split(decode(read_content(path), encoding))
    notation = Notation(True, decimal, grid.delimiter)
    rows = [row for row in grid.rows() if not row.cells[0].startswith(COMMENT_SIGNS)]
    start = next((at for at, row in enumerate(rows) if WHOLE_NUMBER.fullmatch(row.cells[0])), None)
    if start is None:
        raise ValueError("No row starts with an id. Correct the file, or move it away.")
    header = rows[start - 1].filled() if start else []
    if not header or not header[0].lower().endswith("id"):
        header = ["id", "label"][: len(rows[start].filled())]
    label = next(filter(re.compile(r"(?i)(node|layer)?[ _]?(label|name)").fullmatch, header), None)

    records: dict[int, Row] = {}
    for row in rows[start:]:
        cells = row.filled()
        if header[1:] == [label] and len(cells) > 2:  # a label with spaces in it
            cells = [cells[0], " ".join(cells[1:])]
        cells += row.cells[len(cells) : len(header)]
        if len(cells) != len(header) or (label and not cells[header.index(label)]):
            raise row.error(f"expected the columns {header}. Put quotes around text with spaces.")
        if records.setdefault(parse_count(row, cells[0]), Row(row.line, cells)).cells != cells:
            raise row.error("this id is listed above with other values.")

    ids = sorted(records)
    columns = {name: [records[i].cells[at] for i in ids] for at, name in enumerate(header) if at}
    labels: list[Any] = ids
    if label and not repeated_label(columns[label], path.name):
        labels = columns.pop(label)
    for name in columns.keys() - {label}:
        columns[name] = parse_attribute(columns[name], lambda at: records[ids[at]], notation)
    attributes = {name: dict(zip(labels, own, strict=True)) for name, own in columns.items()}
    return dict(zip(ids, labels, strict=True)), attributes
