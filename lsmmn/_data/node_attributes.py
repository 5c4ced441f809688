"""Values attached to nodes."""

import re
from collections.abc import Container, Hashable, Mapping, Sequence, Sized
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lsmmn._data.ingest.columns import NODE_NAMES, simplify
from lsmmn._data.ingest.frames import (
    is_frame,
    is_numbered,
    is_table,
    to_pandas,
    with_index_as_columns,
)
from lsmmn._data.labels import Index, index_labels, match_labels, plain, preview
from lsmmn._data.spelling import find_lookalikes
from lsmmn._utils.warn import warn

_ID_ENDING = re.compile(r"(?i:[ _.]id)$|[a-z]I[Dd]$")  # as in person_id and StudentID
_TELLING_ROWS = 10  # fewer numbers are nearly the nodes' by chance


class _Key(NamedTuple):
    """The column that names each row's node, and those nodes. There may be none."""

    name: Hashable = None
    owners: Sequence[Hashable] = ()
    doubt: Hashable = None  # a column that names the nodes no better than the rows' order does


class _ByRowNumber(dict[Hashable, Any]):
    """Values from a Series with the default index, which may not be meant as labels."""


def by_node(values: Any, what: str) -> dict[Hashable, Any]:
    """Copy a mapping or pandas Series of values by node."""
    if not hasattr(values, "items") or getattr(values, "ndim", 1) != 1:
        raise TypeError(f"{what} must map nodes to values, as a dict or a pandas Series does.")
    copy = dict(values.items())
    if len(copy) != len(values):
        raise ValueError(f"{what} lists a node twice; keep one value for each node.")
    return _ByRowNumber(copy) if hasattr(values, "iloc") and is_numbered(values.index) else copy


def refuse_shifted(values: Mapping[Hashable, Any], index: Index, what: str) -> None:
    """Refuse row numbers, which count from 0, as the labels of ids that may count from 1."""
    if isinstance(values, _ByRowNumber) and 0 not in index and index.keys() <= values.keys():
        raise ValueError(
            f"{what} has only row numbers, so node {min(index)} would get row {min(index)}, "  # type: ignore[type-var]
            "and row 0 would go unused. Index it by node, as with table.set_index('id'). If the "
            "row numbers are the nodes, name them with rename_axis('node')."
        )


def read_node_attributes(
    attributes: Any, index: Index, groups: Container[Hashable] = ()
) -> dict[Hashable, dict[Hashable, Any]]:
    """Read what ``Multiplex.with_node_attributes`` accepts. ``groups`` names columns of groups."""
    attributes = to_pandas(attributes)
    if sparse.issparse(attributes):
        raise TypeError("attributes is a sparse matrix. Pass such features to with_node_features.")
    if not isinstance(attributes, Mapping) and not is_frame(attributes):
        raise TypeError("attributes must be a dict from names to values, or a DataFrame.")
    key, owners, doubt = _find_key(attributes, index, groups)
    if is_frame(attributes) and not owners and index.keys().isdisjoint(attributes.index):
        _refuse_near_misses(attributes, index)
    if owners and key in attributes:
        cells = (x if x in index else cell for x, cell in zip(owners, attributes[key], strict=True))
        _warn_of_misspelt_nodes(dict.fromkeys(cells), index, "The table")
    if doubt is not None:
        warn(
            f"Both the column {doubt!r} and the rows' own order or index could name the nodes, and "
            f"the {'column' if owners else 'latter'} was used. To choose the column, pass "
            f"`pd.DataFrame(table).set_index({doubt!r})`. Otherwise index a DataFrame by node, and "
            "name that index, as in `table.rename_axis('node')`."
        )
    if not owners:
        return {name: _read_one(name, x, index, groups) for name, x in attributes.items()}
    return {name: dict(zip(owners, map(plain, x), strict=True)) for name, x in attributes.items()}


def _refuse_near_misses(table: Any, index: Index) -> None:
    """Say why no column of a table names the nodes, if its cells show that."""
    if table.shape[1] == 1 and re.search("[;\t|]", str(table.columns[0])):
        raise ValueError(
            f"The table has the one column {table.columns[0]!r}, so it was split at another "
            "separator than its file has. Pass the file's path instead."
        )
    for name, cells in table.items():
        others = dict.fromkeys(x for x in cells if isinstance(x, str | int) and x not in index)
        twins = not _as_nodes(cells, index) and find_lookalikes([*index, *others])
        if twins and twins[0] in index and twins[1] in others and not _as_nodes(table.index, index):
            raise ValueError(
                f"No column names the nodes, though {name!r} has {twins[1]!a} for the node "
                f"{twins[0]!a}. Spell them alike. A file's path keeps its labels as typed."
            )
    if str(table.index[:1].tolist()).startswith("['line "):
        raise ValueError(f"None of the columns {preview(table)} names the nodes {preview(index)}.")


def is_by_position(attributes: Any, index: Index, groups: Container[Hashable]) -> bool:
    """Tell whether some attribute is a list that nothing ties to the nodes but its order."""
    if not isinstance(attributes, Mapping) or _find_key(attributes, index, groups).owners:
        return False
    return not all(hasattr(values, "items") or is_table(values) for values in attributes.values())


def _find_key(table: Any, index: Index, groups: Container[Hashable] = ()) -> _Key:
    """Find the column that holds the nodes' labels, unless the table's index does."""
    if (rows := _row_labels(table, index)) is None:
        return _Key()
    found = _naming_columns(with_index_as_columns(table) if is_frame(table) else table, index)
    n_found = {name: len(index.keys() & owners) for name, owners in found.items()}
    ids = [name for name in _id_columns(table) if name in found]
    ids += [name for name in found if isinstance(name, tuple) and name[0] in groups]
    distinct = [name for name, owners in found.items() if len(set(owners)) == len(owners)]
    # Ranks hold the labels 0, 1, ... too, so row numbers that are just the nodes are a rival.
    has_rival = not {*ids} & {*distinct} and _are_the_nodes(rows, index)
    has_rival = has_rival and all(name in table for name in found)
    if not distinct:
        keys = ids or [name for name in found if n_found[name] == len(index) and not has_rival]
        if keys and is_frame(table):
            raise ValueError(f"The column {keys[0]!r} lists a node twice; keep one row each.")
        return _Key()
    best = max(distinct, key=lambda name: (name in ids, n_found[name]))
    if has_rival:
        is_full = n_found[best] == len(index) > 2
        is_near = n_found[best] >= max(0.9 * len(index), _TELLING_ROWS)
        doubt = best if (is_full or is_near) and found[best] != rows else None
        is_first = is_full and is_frame(table) and best == table.columns[0]
        return _Key(best, found[best], doubt) if is_first else _Key(doubt=doubt)
    equal = [x for x in distinct if (x in ids, n_found[x]) == (best in ids, n_found[best])]
    if len({tuple(owner in index and owner for owner in found[x]) for x in equal}) > 1:
        raise ValueError(
            f"The columns {preview(equal)} could each name the nodes. Choose one with set_index."
        )
    return _Key(best, found[best])


def _naming_columns(table: Any, index: Index) -> dict[Hashable, list[Hashable]]:
    """Return the columns that name most nodes, with each row's node.

    For nodes such as ``(group, id)``, a tuple of columns may do so, with one for each part.
    """
    found = {name: owners for name, cells in table.items() if (owners := _as_nodes(cells, index))}
    if found or set(map(type, index)) != {tuple} or len(set(map(len, index))) > 1:  # type: ignore[arg-type]
        return found
    parts = (index_labels(dict.fromkeys(part), "nodes") for part in zip(*index, strict=True))
    for chosen in product(*(_naming_columns(table, part).items() for part in parts)):
        names, cells = zip(*chosen, strict=True)
        if len(set(names)) == len(names) and (owners := _as_nodes(zip(*cells, strict=True), index)):
            found[names] = owners
    return found


def _row_labels(table: Any, index: Index) -> list[Hashable] | None:
    """Return whom the rows stand for if no column says, or None if no column may say."""
    if is_frame(table):
        is_open = _counts_rows(table.index) or not _as_nodes(table.index, index)
        return list(table.index) if is_open and table.shape[1] > 1 else None
    lengths = {len(x) if isinstance(x, list | np.ndarray) else None for x in table.values()}
    if len(table) < 2 or len(lengths) > 1 or None in lengths:
        return None
    return list(index) if lengths == {len(index)} else []


def _are_the_nodes(rows: list[Hashable], index: Index) -> bool:
    """Row numbers hold small ids by chance, so they must then be no more than the nodes."""
    is_spare = len(rows) > len(index) and set(rows) == set(range(len(rows)))
    return index.keys() <= set(rows) and not is_spare


def _counts_rows(axis: Any) -> bool:
    """Tell whether an index may be only row numbers, perhaps sorted or filtered since."""
    return axis.name is None and axis.dtype.kind in "iu"


def _id_columns(table: Any) -> list[Hashable]:
    """Return the columns called like ids. A numeric label is a class, and boss_id someone else."""
    ids = [name for name in table if simplify(name) in NODE_NAMES]
    ids = [x for x in ids if simplify(x) != "label" or all(isinstance(y, str) for y in table[x])]
    return ids or [name for name in list(table)[:1] if _ID_ENDING.search(str(name))]


def _as_nodes(cells: Any, index: Index) -> list[Hashable] | None:
    """Return the node of each cell, or a stand-in for a stranger; None unless most are nodes."""
    cells, nodes = list(map(plain, cells)), list(index)
    if not all(isinstance(cell, Hashable) for cell in cells):
        return None
    places = match_labels(cells, index)
    if 2 * len(set(places) - {-1}) <= min(len(cells), len(nodes)):
        return None
    return [nodes[at] if at >= 0 else object() for at in places]


def _read_one(
    name: Hashable, values: Any, index: Index, groups: Container[Hashable]
) -> dict[Hashable, Any]:
    what = f"Node attribute {name!r}"
    if sparse.issparse(values):
        raise TypeError(f"{what} is a sparse matrix. Pass such features to with_node_features.")
    values = to_pandas(values)
    if is_frame(values):
        columns = read_node_attributes(values, index, groups)
        if (key := _find_key(values, index, groups)).owners:
            is_several = isinstance(key.name, tuple) and key.name not in columns
            used: Any = key.name if is_several else [key.name]
            columns = {own: cells for own, cells in columns.items() if own not in used}
        if len(columns) != 1:
            raise ValueError(
                f"{what} is a table with the columns {preview(values.columns)}. Give one of them, "
                "indexed by node, as in table.set_index('id')['group']."
            )
        return columns.popitem()[1]
    if hasattr(values, "items"):
        if hasattr(values, "iloc") and values.index.nlevels == 2:
            values = values.swaplevel() if values.index.names[1] in groups else values
        may_count_rows = hasattr(values, "iloc") and _counts_rows(values.index)
        values = by_node(values, what)
        if index.keys().isdisjoint(values) and not may_count_rows:
            # A file's ids are text, and pandas' numbers. Every node must be found so, or none is.
            places = match_labels(list(index), index_labels(values, what))
            cells = map(list(values.values()).__getitem__, places)
            values = values if -1 in places else dict(zip(index, cells, strict=True))
        # Row numbers from 0 beside ids from 1 would shift every value by one node.
        is_shifted = isinstance(values, _ByRowNumber) and len(values) == len(index)
        is_foreign = values and index.keys().isdisjoint(values)
        if is_foreign or (is_shifted and index.keys() != values.keys()):
            raise ValueError(
                f"{what} is given for {preview(values)}, but the nodes are {preview(index)}. "
                "Index it by node label."
            )
        refuse_shifted(values, index, what)
        _warn_of_misspelt_nodes(values, index, what)
        return values
    if isinstance(values, str | set) or not isinstance(values, Sized) or len(values) != len(index):
        raise ValueError(f"{what} must be a mapping by node, or a list of {len(index)} values.")
    rows: Any = values.copy() if isinstance(values, np.ndarray) else values
    return dict(zip(index, map(plain, rows), strict=True))


def _warn_of_misspelt_nodes(values: Mapping[Hashable, Any], index: Index, what: str) -> None:
    """Warn of a node without a value, where a label that looks like it has one."""
    lacking = [node for node in index if node not in values]
    twins = lacking and find_lookalikes([*lacking, *(key for key in values if key not in index)])
    if twins and twins[0] in index and twins[1] not in index:
        warn(
            f"{what} has no value for the node {twins[0]!a}, and that for {twins[1]!a} was left "
            "out. If they are the same, give them one type and spelling."
        )
