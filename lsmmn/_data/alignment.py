"""Put what is known of the nodes, or of their pairs, in the nodes' order.

Attributes, covariates, masks and clusters all follow these rules:

1. Labels beat positions. A label finds its node by its text if need be, as 1 finds "1".
2. pandas' row numbers are labels only if a node is called 0, and no column names the nodes.
3. Values without labels follow the nodes, with a warning if their order is an accident.
"""

import re
from collections.abc import Container, Hashable, Iterator, Set, Sized, ValuesView
from dataclasses import dataclass
from itertools import chain, compress, count, product
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lsmmn._data.ingest import frames
from lsmmn._data.ingest.columns import NODE_NAMES, simplify
from lsmmn._data.ingest.frames import is_frame, is_numbered, to_pandas
from lsmmn._data.ingest.matrices import as_matrix, is_labelled, refuse_pairs
from lsmmn._data.labels import Index, are_sorted, index_labels, locate, match_labels, plain, preview
from lsmmn._data.spelling import are_whole_numbers, find_lookalikes, is_missing
from lsmmn._utils.limits import require_dense
from lsmmn._utils.warn import warn

_ID_ENDING = re.compile(r"(?i:[ _.]id)$|[a-z]I[Dd]$")  # as in person_id and StudentID


@dataclass
class Alignment:
    """The nodes, as the arguments of one call are matched to them."""

    index: Index
    kinds: np.ndarray | None = None
    trusts_order: bool = True  # False if the nodes stand as they first appeared
    is_seen: bool = True  # whether the caller can have looked at that order
    groups: Container[Hashable] = ()  # the names under which a table may hold the nodes' groups

    def by_position(self, what: str) -> None:
        """Warn, once, if the labels suggest another order. Numbers do, and names until seen."""
        ids = (node[-1] if type(node) is tuple and node else node for node in self.index)
        is_doubted = not self.trusts_order and (not self.is_seen or are_whole_numbers(ids))
        self.trusts_order = True
        if is_doubted and not are_sorted(self.index):
            warn(
                f"{what} has no labels, so it was matched to the nodes by position, and they stand "
                f"in order of first appearance: {preview(self.index)}. Give it labels, or state "
                "its order, such as sorted(ids): as nodes= when you make the Multiplex, or with "
                "data.select_nodes(order). If it follows data.nodes, state that order."
            )

    def matrix(self, matrix: Any, what: str, *, complete: bool = False) -> Any:
        """Return a matrix as (n, n), dense or sparse. One kind by the other fills both halves.

        The nodes that a labelled frame lacks get NaN, unless it must be ``complete``.
        """
        n, kinds = len(self.index), self.kinds
        if is_frame(matrix := to_pandas(matrix)):
            matrix = frames.label_axes(refuse_pairs(matrix, what), what, self.index)
        sides = [] if kinds is None else [np.flatnonzero(~kinds), np.flatnonzero(kinds)]
        is_block = bool(sides) and np.shape(matrix) == tuple(map(len, sides))
        has_labels = is_labelled(matrix, {} if is_block else self.index)
        cells = as_matrix(matrix, what, square=not (has_labels or is_block))
        if has_labels:
            return self._spread(cells, [self._places(x, what) for x in matrix.axes], what, complete)
        if not is_block and cells.shape != (n, n):
            raise ValueError(f"{what} has shape {cells.shape}, but the data has {n} nodes.")
        self.by_position(what)
        return self._spread(cells, sides, what, complete) if is_block else cells

    def _spread(self, cells: Any, axes: list[np.ndarray], what: str, complete: bool) -> Any:
        n = len(self.index)
        kinds = np.zeros(n, dtype=bool) if self.kinds is None else self.kinds
        is_block = sorted(np.unique(kinds[at[at >= 0]]).tolist() for at in axes) == [[0], [1]]
        for side, at in zip(("rows", "columns"), axes, strict=True):
            lacking = ~np.isin(range(n), at) & (not is_block or kinds == kinds[at.max()])
            if lacking.all() or (complete and lacking.any()):
                raise ValueError(
                    f"{what} has no {side} for the nodes {preview(compress(self.index, lacking))}. "
                    "A DataFrame is matched by label, so give it those of the nodes. If it is in "
                    "the order of data.nodes, you may pass .to_numpy()."
                )
        if sparse.issparse(cells):
            ends = np.array([axes[0][cells.row], axes[1][cells.col]])
            return sparse.coo_array((np.tile(cells.data, 2), np.hstack([ends, ends[::-1]])), (n, n))
        require_dense(n * n, what, "Use SciPy sparse matrices or a table of edges.")
        full = np.full((n + 1, n + 1), np.nan)  # the last row and column take the strangers
        full[np.ix_(*axes)] = cells
        full = full[:n, :n]
        return np.where(kinds[:, None] == kinds, 0, np.fmax(full, full.T)) if is_block else full

    def _places(self, axis: pd.Index, what: str) -> np.ndarray:
        """Return the node of each label, or -1. Row numbers find none by their text."""
        labels = list(index_labels(axis, f"the rows or columns of {what}"))
        if is_numbered(axis) or not self.index.keys().isdisjoint(labels):
            return np.array([self.index.get(label, -1) for label in labels], int)
        return np.array(match_labels(labels, self.index), int)

    def values(self, values: Any, what: str) -> dict[Hashable, Any]:
        """Return by node a list in their order, a mapping, a Series, or a table's one column."""
        if is_frame(values := to_pandas(values)) or sparse.issparse(values):
            if len(columns := self.table(values, keep_key=False)) != 1:
                raise ValueError(
                    f"{what} is a table with the columns {preview(values.columns)}. Give one of "
                    "them, indexed by node, as in table.set_index('id')['group']."
                )
            return columns.popitem()[1]
        if hasattr(values, "items"):
            cells = [cell for _, cell in values.items()]
            return {node: cells[row] for node, row in self._rows(values.keys(), what).items()}
        n = len(self.index)
        is_list = isinstance(values, Sized) and not isinstance(values, str | Set)
        if not is_list or len(values) != n:
            given = f" It has {len(values):,} rows for {n:,} nodes." if is_list else ""
            raise ValueError(f"{what} must be a mapping by node, or a list of {n} values.{given}")
        self.by_position(what)
        rows: Any = values.copy() if isinstance(values, np.ndarray) else values
        return dict(zip(self.index, map(plain, rows), strict=True))

    def table(self, table: Any, *, keep_key: bool = True) -> dict[Hashable, dict[Hashable, Any]]:
        """Return by node each column of a frame, or each entry of a dict."""
        if not (is_frame(table := to_pandas(table)) or frames.is_by_name(table)):
            raise TypeError(
                "Attributes must be a dict from names to values, or a DataFrame. Pass a matrix of "
                "features to with_node_features."
            )
        key, labels = self._find_key(table)
        if key:
            rows = self._rows(labels, f"The column {preview(key)}")
        elif is_frame(table):
            rows = self._rows(table.index, "The table", table)
        else:
            return {name: self.values(x, f"Node attribute {name!r}") for name, x in table.items()}
        columns = {name: list(x) for name, x in table.items() if keep_key or name not in key}
        return {key: {x: plain(own[at]) for x, at in rows.items()} for key, own in columns.items()}

    def _rows(self, labels: Any, what: str, table: Any = None) -> dict[Hashable, int]:
        """Return the row of each node that some labels hold, and name any near miss."""
        index, is_index = self.index, isinstance(labels, pd.Index)
        if is_index and labels.nlevels == 2 and labels.names[1] in self.groups:
            labels = labels.swaplevel()
        rows = dict(zip(labels, count()))
        repeated = [x for at, x in enumerate(labels) if rows.get(x, at) != at]
        if max(match_labels(repeated, index), default=-1) >= 0:
            raise ValueError(f"{what} lists a node twice; keep one value for each node.")
        if index.keys().isdisjoint(rows) and not (is_index and _counts_rows(labels)):
            # These may be positions too, so every node must be found by its text, or none is.
            places = match_labels(list(index), rows)
            rows = rows if -1 in places else dict(zip(index, places, strict=True))
        found = {node: rows[node] for node in index if node in rows}
        are_positions = is_index and is_numbered(labels)
        is_shifted = are_positions and (0 not in index or len(found) < len(rows) == len(index))
        if rows and (is_shifted or not found):
            raise ValueError(
                f"{what} is given for {preview(rows)}, but the nodes are {preview(index)}"
                f"{', so row 0 would go unused' * (is_shifted and 0 not in index)}. "
                f"{self._describe_columns(table)}Index it by node label, as with set_index('id'). "
                "If the row numbers are the nodes, name them with rename_axis('node')."
            )
        if len(found) < len(index) and (twins := self._near_miss(found, rows)):
            warn(
                f"{what} has no value for the node {twins[0]!a}, and that for {twins[1]!a} was "
                "left out. If they are the same, give them one type and spelling."
            )
        return found

    def _near_miss(self, found: Container[Hashable], cells: Any) -> Any:
        """Return a node that was not found and a stranger that looks like it, if any does."""
        others = dict.fromkeys(x for x in cells if isinstance(x, Hashable) and x not in self.index)
        twins = find_lookalikes([*(x for x in self.index if x not in found), *others])
        return twins and twins[0] in self.index and twins[1] not in self.index and twins

    def _describe_columns(self, table: Any) -> str:
        if table is None:
            return ""
        misses = ((name, self._near_miss((), cells)) for name, cells in table.items())
        for name, twins in misses:
            if twins:
                raise ValueError(
                    f"No column names the nodes, though {name!r} has {twins[1]!a} for the node "
                    f"{twins[0]!a}. Spell them alike. If pandas changed them, pass its path in "
                    "place of the table, which is then read as that of edges is."
                )
        return (
            f"None of the columns {preview(table)} names them. If the table comes from a file, "
            "pass its path, which is read as that of edges is. "
        )

    def is_roster(self, table: Any) -> bool:
        """Tell whether a frame lists the nodes down a column, most of them once, and not across."""
        lists = _naming_columns(table, self.index).values()
        return any(2 * len({*x}) > len(x) for x in lists) and not _as_nodes(table, self.index)

    def _find_key(self, table: Any) -> tuple[Any, list[Any]]:
        """Return the columns that name the nodes, and each row's label; none if the rows do."""
        index, names = self.index, list(table)
        if is_frame(table):
            rows, columns = list(table.index), frames.with_index_as_columns(table)
            is_open = _counts_rows(table.index) or not _as_nodes(rows, index)
        else:
            sizes = {len(x) if isinstance(x, list | np.ndarray) else None for x in table.values()}
            rows, columns = list(index) * (sizes == {len(index)}), table
            is_open = len(sizes) == 1 and None not in sizes
        if not (found := is_open and len(names) > 1 and _naming_columns(columns, index)):
            return (), []
        nodes = {key: [x for x in labels if x in index] for key, labels in found.items()}
        ids, ranks = _ids(table), {}
        for key, own in nodes.items():
            is_id = key[0] in (self.groups if key[1:] else ids)
            ranks[key] = is_id, len(set(own)) == len(own), len(set(own))
        best, *equals = (key for key in found if ranks[key] == max(ranks.values()))
        is_id, is_distinct, n_named = ranks[best]
        # Ranks hold the labels 0, 1, ... too, so rows that are just the nodes are a rival.
        is_spare = len(rows) > len(index) and set(rows) == set(range(len(rows)))
        if is_id or is_spare or best[0] not in names or not index.keys() <= set(rows):
            if is_distinct and any(nodes[key] != nodes[best] for key in equals):
                raise ValueError(
                    f"The columns {preview(chain(best, *equals))} could each name the nodes. "
                    "Choose one with set_index."
                )
            is_key = is_distinct or (is_frame(table) and (is_id or n_named == len(index)))
        elif is_key := is_distinct and n_named >= max(0.9 * len(index), 3) and found[best] != rows:
            is_key = is_frame(table) and best[0] == names[0] and n_named == len(index)
            warn(
                f"Both the column {best[0]!r} and the rows' own order or index could name the "
                f"nodes, and the {'column' if is_key else 'latter'} was used. To choose the "
                f"column, pass `pd.DataFrame(table).set_index({best[0]!r})`. Otherwise index a "
                "DataFrame by node, and name that index, as in `table.rename_axis('node')`."
            )
        return (best, found[best]) if is_key else ((), [])


def _counts_rows(axis: Any) -> bool:
    """Tell whether an index may be only row numbers, perhaps sorted or filtered since."""
    return axis.name is None and axis.dtype.kind in "iu"


def _ids(table: Any) -> list[Hashable]:
    """Return the columns called like ids. A numeric label is a class, and boss_id someone else."""
    ids = [name for name in table if simplify(name) in NODE_NAMES]
    ids = [x for x in ids if simplify(x) != "label" or all(isinstance(y, str) for y in table[x])]
    return ids or [name for name in list(table)[:1] if _ID_ENDING.search(str(name))]


def _naming_columns(table: Any, index: Any) -> dict[Any, list[Hashable]]:
    """Return the columns that name most nodes. Nodes such as (group, id) may take several."""
    found: Any = {(name,): own for name, x in table.items() if (own := _as_nodes(x, index))}
    if found or {type(x) for x in index} != {tuple} or len({len(x) for x in index}) > 1:
        return found
    parts = (index_labels(dict.fromkeys(part), "nodes") for part in zip(*index, strict=True))
    for chosen in product(*(_naming_columns(table, part).items() for part in parts)):
        keys, cells = zip(*chosen, strict=True)
        if len(set(keys)) == len(keys) and (labels := _as_nodes(zip(*cells, strict=True), index)):
            found[sum(keys, ())] = labels
    return found


def _as_nodes(cells: Any, index: Index) -> list[Hashable]:
    """Spell cells as the nodes that they name. Return none unless most are nodes."""
    cells, nodes = list(map(plain, cells)), list(index)
    places = match_labels(cells, index) if all(isinstance(x, Hashable) for x in cells) else []
    if 2 * len(set(places) - {-1}) <= min(len(cells), len(nodes)):
        return []
    return [nodes[at] if at >= 0 else cell for cell, at in zip(cells, places, strict=True)]


def read_clusters(clusters: Any, index: Index, name: str = "clusters") -> list[Any]:
    """Return each node's cluster in node order: None for none, and a tuple for several."""
    if hasattr(clusters, "partitions") or hasattr(clusters, "labels_"):  # a consensus, a clusterer
        clusters = clusters.labels_ if hasattr(clusters, "labels_") else clusters.labels
    if isinstance(clusters, Iterator | ValuesView):
        clusters = list(clusters)
    is_list = isinstance(clusters, list | tuple) and len(clusters) > 0
    if is_list and all(isinstance(each, Set | list) for each in clusters):
        members = list(chain(*clusters))  # of communities, unless the entries are the nodes' own
        if len(clusters) != len(index) or (len(members), {*members}) == (len(index), {*index}):
            communities, clusters = clusters, [[] for _ in index]
            for number, community in enumerate(communities):
                for row in locate(community, index, "fitted nodes"):
                    clusters[row].append(number)
    by_node = Alignment(index).values(clusters, f"Node attribute {name!r}")
    return [_one_label(by_node.get(node)) for node in index]


def _one_label(value: Any) -> Hashable:
    if isinstance(value, Set | list) or getattr(value, "ndim", 0) == 1:
        value = tuple(map(plain, sorted(value, key=str) if isinstance(value, Set) else value))
        return value if len(value) > 1 else value[0] if value else None
    return None if is_missing(value) else plain(value)
