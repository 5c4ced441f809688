"""The adapter for tables with one row per edge, per dyad or per nominating node."""

import re
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lsmmn._data.checks.columns import (
    names_rows,
    refuse_turned_rows,
    warn_of_undeclared_groups,
)
from lsmmn._data.ingest import columns, frames, matrices
from lsmmn._data.ingest.columns import columns_of, has_both_ends, simplify
from lsmmn._data.ingest.graphs import is_graph
from lsmmn._data.ingest.joining import join_records
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.ingest.values import as_values, read_numbers
from lsmmn._data.labels import index_labels, preview, require_order
from lsmmn._data.spelling import as_text
from lsmmn._utils.warn import warn

_UNDIRECTED = {"undirected", "mutual"}
_DIRECTION = re.compile(r"(?i)orient[aé]|dirigid|gerichte?t?\b|direcionad")
_FEW_TYPES = 20


def tables_record(tables: Any, *, directed: Any = None, **options: Any) -> Record:
    """Read what ``Multiplex.from_edgelist`` accepts: one table, or one for each layer."""
    options = {"wave": None, "group": None} | options
    options["order"] = read_order(options.get("order"))
    named = frames.is_by_name(tables)
    listed = enumerate(tables) if isinstance(tables, list | tuple) else ()
    parts = dict(tables if named else listed)
    is_by_layer = parts and all(map(_is_whole_table, parts.values()))
    if not (is_by_layer or (named and _lists_layers(parts, options.get("source")))):
        return table_record(tables, directed=directed, **options)
    # A stated direction must reach each table, so that it overrules a column of types.
    stated = None if directed is None else True
    records = {key: table_record(part, directed=stated, **options) for key, part in parts.items()}
    return join_records(records, named, directed)


def read_order(order: Any) -> list[Hashable] | None:
    """Return the waves that the caller lists."""
    require_order(order, "order")
    return None if order is None else list(index_labels(order, "order"))


def _is_whole_table(value: Any) -> bool:
    is_array = isinstance(value, np.ndarray) and value.ndim == 2
    return is_array or frames.is_table(value) or frames.is_dict_of_columns(value)


def _lists_layers(parts: dict[Hashable, Any], source: Any) -> bool:
    """Tell a dict with a list of pairs for each layer from a dict of columns."""
    if has_both_ends(parts) or simplify(source) in map(simplify, parts):
        return False
    are_lists = all(isinstance(rows, list) for rows in parts.values())
    if not (are_lists and all(isinstance(row, tuple | list) for row in chain(*parts.values()))):
        return False
    if len(parts) == 2 and len(set(map(len, parts.values()))) == 1:
        raise ValueError(
            f"{preview(parts)} could be layers, or sources and targets whose labels are tuples. "
            "If they are layers, give each as a DataFrame. Otherwise pass source= and target=."
        )
    return any(parts.values())


def table_record(
    table: Any,
    *,
    directed: Any = None,
    unlisted: str = "non_edge",
    order: list[Hashable] | None = None,
    absent: str | None = None,
    bipartite: Any = None,
    lists_nodes: bool = False,
    name_row: Callable[[int], str] | None = None,
    **choices: Any,
) -> Record:
    """Return the rows of one table. The arguments are those of ``Multiplex.from_edgelist``."""
    if unlisted not in ("non_edge", "missing"):
        raise ValueError(f"unlisted must be 'non_edge' or 'missing', not {unlisted!r}.")
    takes_design = "wave" in choices
    frame = _as_frame(table, sum(choice is not None for choice in choices.values()))
    choices = columns.with_all_roles(choices)
    row_labels, frame = frame.index, frames.with_index_as_columns(frame)
    name_row = name_row or (lambda row: f"row {row_labels[row]}")
    found, end_layers = _find_columns(frame, choices)
    if end_layers:
        frame, name_row = _within_layers(frame, end_layers, name_row)
    if unlisted == "missing" and found["weight"] is None:
        raise ValueError(
            "With unlisted='missing' and no weights, every observed dyad would be an edge. "
            "Name the column that is 0 for non-edges with weight=."
        )

    def read(name: Hashable) -> Column:
        return Column.of(frame[name], f"column {name!r}")

    def read_together(names: list[Hashable]) -> Column | None:
        parts = list(map(read, names))
        return Column.pair(parts) if len(parts) > 1 else next(iter(parts), None)

    roles = ("layer", "target", "weight", "wave", "group")
    layers, targets, weights, waves, groups = (columns_of(found[role]) for role in roles)
    unused = _other_columns(frame, [*chain(*map(columns_of, found.values())), *end_layers])
    types, wave, group = _pop_types(unused), read_together(waves), read_together(groups)
    settled = {role for role, choice in choices.items() if choice is False}
    settled |= {"nodes"} if lists_nodes else set()
    if order is not None:
        if not waves:
            raise ValueError("order lists the waves, so name their column with wave=.")
        settled.add("order")
    record = Record(
        read(found["source"]),
        read(targets[0]),
        read_together(layers),
        wave=wave,
        wave_order=order or (_stated_order(frame[waves[0]]) if waves else ()),
        group=group,
        group_names=[
            name if isinstance(name, str) or len(groups) > 1 else "group" for name in groups
        ],
        directed=directed,
        absent="isolated" if absent is None else absent,
        takes_design=takes_design,
        listed=unlisted == "missing",
        bipartite=bool(bipartite) if isinstance(bipartite, np.bool_) else bipartite,
        blank_targets=isinstance(found["target"], list),
        unused=unused,
        settled=frozenset(settled if absent is None else {*settled, "absent"}),
        end_names=(found["source"], "target" if len(targets) > 1 else targets[0]),
        layer_names=layers,
        name_row=name_row,
    )
    if choices["source"] is None and choices["target"] is None:
        _refuse_edge_as_header(record)
    if directed is None and (bipartite is None or bipartite is False):
        refuse_turned_rows(record)
        if types is None:
            _warn_of_foreign_types(unused)
    values = [as_values(frame[name], f"The column {name!r}") for name in weights]
    if len(targets) > 1:
        record = _melt_targets(record, list(map(read, targets)), values)
    elif isinstance(found["weight"], list):
        record = _melt_weights(record, dict(zip(weights, values, strict=True)))
    elif values:
        record = replace(record, values=values[0])
    if takes_design and len(frame):
        record = _check_for_groups(record, {name: read(name) for name in layers}, len(frame))
    if types is not None and directed is None and len(frame):
        record = _follow_types(record, np.repeat(types, len(record) // len(frame)))
    return record


def _stated_order(cells: Any) -> list[Hashable]:
    return cells.cat.categories.tolist() if getattr(cells.dtype, "ordered", False) else []


def _check_for_groups(record: Record, layers: dict[Hashable, Column], n_rows: int) -> Record:
    """Warn of a column of groups, and keep it from the later advice to make it the layer."""
    rows = np.repeat(np.arange(n_rows), len(record) // n_rows)
    candidates = {name: column.take(rows) for name, column in layers.items()} | {**record.unused}
    few = {name: x for name, x in candidates.items() if 1 < len(x.labels) <= len(record) // 4}
    name = warn_of_undeclared_groups(record, few)
    return replace(record, unused={key: x for key, x in record.unused.items() if key != name})


def _refuse_edge_as_header(record: Record) -> None:
    """Refuse two columns that are named for nodes, as when pandas reads a file with no header."""
    names = record.end_names
    texts = {name for name in names if isinstance(name, str)}
    if record.blank_targets or has_both_ends(names) or texts <= {"0", "1"}:
        return
    nodes = texts | {int(text) for text in texts if text.isdecimal()}
    if any(not nodes.isdisjoint(end.labels) for end in (record.source, record.target)):
        raise ValueError(
            f"The headings {preview(names)} name a node. If they are an edge, give pandas "
            "header=None. Otherwise pass source= and target=."
        )


def _as_frame(table: Any, n_named: int) -> Any:
    if frames.is_table(table):
        return frames.to_pandas(table)
    if isinstance(table, str | bytes | PathLike):
        raise TypeError("table must be a DataFrame. To read a file, use lsmmn.io.read_edgelist.")
    if is_graph(table) or sparse.issparse(table):
        reader = "from_networkx" if is_graph(table) else "from_arrays"
        raise TypeError(f"table is a {type(table).__name__}. Read it with Multiplex.{reader}.")
    if isinstance(table, list) and not table:
        return pd.DataFrame(columns=[0, 1])
    try:
        if hasattr(table, "__array__") and not isinstance(table, Mapping):
            table = np.asarray(table)
        frame = pd.DataFrame(table, dtype=object if isinstance(table, list) else None)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"table must be a DataFrame, a dict of columns or a list of rows ({error})."
        ) from None
    if len(frame) == 2 and frames.is_numbered(frame.columns) and n_named < frame.shape[1]:
        frames.refuse_edge_index(frame.infer_objects().to_numpy())
    return frame


def _other_columns(frame: Any, used: list[Hashable]) -> dict[Hashable, Column]:
    others = {}
    for name, cells in frame.items():
        if name not in used:
            with suppress(TypeError):  # a column of lists is neither a layer nor a weight
                others[name] = Column.of(cells)
    # Ids are told by being distinct, which they are not once a row has become several.
    return {name: column for name, column in others.items() if not names_rows(name, column)}


def _find_columns(frame: Any, choices: dict[str, Any]) -> tuple[dict[str, Any], list[Hashable]]:
    """Return the column of each role, and those of the two ends' layers if one is the layer."""
    ends = columns.find_end_layers(frame.columns)
    if ends and choices["layer"] is None:
        choices = choices | {"layer": ends[0]}
    try:
        found = columns.find_columns(frame.columns, **choices)
    except ValueError as error:
        if choices["source"] is not None or any(x.kind not in "biuf" for x in frame.dtypes):
            raise
        hint = " If this is a matrix, use Multiplex.from_arrays."
        raise ValueError(f"{error}{matrices.describe_oblong(frame.shape, hint)}") from None
    return found, ends if len({*ends} & {*columns_of(found["layer"])}) == 1 else []


def _within_layers(
    frame: Any, end_layers: list[Hashable], name_row: Callable[[int], str]
) -> tuple[Any, Callable[[int], str]]:
    """Leave out the rows whose ends lie in two layers."""
    both = Column.join([Column.of(frame[name]) for name in end_layers])
    own, other = np.split(both.translate(Column.of(list(map(as_text, both.labels))).codes), 2)
    between = (own != other) & (own >= 0) & (other >= 0)
    if not between.any():
        return frame, name_row
    if between.all():
        raise ValueError(
            f"Every row, from {name_row(0)} on, runs between layers, but a multiplex has edges "
            "within layers only."
        )
    warn(
        f"{between.sum():,} of the {len(between):,} rows join two layers, first "
        f"{name_row(int(between.argmax()))}. They were left out, since a multiplex has "
        "edges within layers only."
    )
    kept = np.flatnonzero(~between)
    return frame.iloc[kept], lambda row: name_row(int(kept[row]))


def _melt_targets(record: Record, targets: list[Column], values: list[np.ndarray]) -> Record:
    """Make a row of each nomination. Each column of targets may have its own weights."""
    if len(values) not in (0, 1, len(targets)):
        raise ValueError("With a list of targets, give one weight column, or one for each target.")
    joined = Column.join(targets)
    weights = np.broadcast_to(values, (len(targets), len(record))).T.ravel() if values else None
    return replace(
        record.take(np.repeat(np.arange(len(record)), len(targets))),
        target=Column(joined.codes.reshape(len(targets), -1).T.ravel(), joined.labels),
        values=weights,
    )


def _melt_weights(record: Record, values: dict[Hashable, np.ndarray]) -> Record:
    """Make a layer of each column of weights."""
    layer = Column(np.tile(np.arange(len(values)), len(record)), list(values))
    record = record.take(np.repeat(np.arange(len(record)), len(values)))
    if record.layer is not None:
        layer = Column.pair([record.layer, layer])
    return replace(record, layer=layer, values=np.transpose(list(values.values())).ravel())


def _pop_types(unused: dict[Hashable, Column]) -> np.ndarray | None:
    """Take out the column that says which rows are directed, as Gephi's does, if there is one."""
    for name, column in unused.items():
        if simplify(name) in ("type", "direction", "edgetype") and len(column.labels) < _FEW_TYPES:
            words = [simplify(word) for word in column.labels]
            is_known = set(words) <= {*_UNDIRECTED, "directed", "mixed", "", "na"}
            if "undirected" in words or (is_known and {"directed", "mutual"} & set(words)):
                if is_known:  # other words may still tell layers apart
                    del unused[name]
                return column.translate([word in _UNDIRECTED for word in words]) != 1
        elif simplify(name) in ("directed", "isdirected"):
            answers = read_numbers(column.labels)
            if answers is not None and len(answers) and not (answers > 1).any():
                return unused.pop(name).translate(answers != 0) != 0
    return None


def _warn_of_foreign_types(unused: dict[Hashable, Column]) -> None:
    """Gephi writes its column Type in the user's language."""
    for name, column in unused.items():
        is_gephis = name == "Type" and len(column.labels) == 1
        words = [x for x in column.labels[:_FEW_TYPES] if is_gephis or _DIRECTION.search(str(x))]
        if words and simplify(name) == "type":
            warn(
                f"The column {name!r} says {preview(words)}, and the rows were read as directed. "
                "If it means undirected, pass directed=False. To confirm, pass directed=True."
            )


def _follow_types(record: Record, is_directed: np.ndarray) -> Record:
    """Direct each layer that has a directed row; an undirected row there goes both ways."""
    layer = record.layer or Column.constant(0, len(record))
    directed = np.bincount(layer.codes + 1, is_directed, len(layer.labels) + 1)[1:] > 0
    both_ways = np.flatnonzero(directed[layer.codes] & ~is_directed)
    record = replace(record, directed=directed)
    if len(both_ways) == 0:
        return record
    return replace(
        record.take(np.concatenate([np.arange(len(record)), both_ways])),
        source=Column.join([record.source, record.target.take(both_ways)]),
        target=Column.join([record.target, record.source.take(both_ways)]),
    )
