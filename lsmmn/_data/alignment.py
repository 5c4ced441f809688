"""Put what is known of the nodes, or of their pairs, in the nodes' order.

Attributes, covariates, masks and clusters all follow these rules:

1. Labels beat positions. A label finds its node by its text if need be, as 1 finds "1".
2. pandas' row numbers are labels only if a node is called 0, and no column names the nodes.
3. Values without labels follow the nodes, with a warning if their order is an accident.
"""

import re
from collections.abc import Container, Hashable, Iterator, Mapping, Set, Sized, ValuesView
from dataclasses import dataclass
from itertools import chain, compress, count, product
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lsmmn._data.ingest import frames
from lsmmn._data.ingest.columns import NODE_NAMES, simplify
from lsmmn._data.ingest.frames import is_frame, is_numbered, to_pandas
from lsmmn._data.ingest.matrices import as_matrix, is_labelled
from lsmmn._data.labels import (
    Index,
    are_sorted,
    index_labels,
    locate,
    match_labels,
    near_miss,
    plain,
    preview,
)
from lsmmn._data.spelling import are_whole_numbers, is_missing
from lsmmn._utils.limits import require_dense
from lsmmn._utils.warn import warn

_ID_ENDING = re.compile(r"(?i:[ _.]id)$|[a-z]I[Dd]$")  # as in person_id and StudentID
_SIDES = ("rows", "columns")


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
        is_doubted, self.trusts_order = not self.trusts_order, True
        ids = (node[-1] if type(node) is tuple and node else node for node in self.index)
        is_doubted = is_doubted and (not self.is_seen or are_whole_numbers(ids))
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
        n, matrix = len(self.index), to_pandas(matrix)
        if is_frame(matrix) and frames.names_both_ends(matrix):
            raise ValueError(
                f"{what} has a row for each pair, but must be a matrix. Make one with "
                "table.pivot(index=source, columns=target, values=value)."
            )
        if self.kinds is not None and (axes := self._across(matrix, what, self.kinds)):
            matrix = as_matrix(matrix, what, square=False)
            if sparse.issparse(matrix):
                ends = np.array([axes[0][matrix.row], axes[1][matrix.col]])
                cells = tuple(np.hstack([ends, ends[::-1]]))
                return sparse.coo_array((np.tile(matrix.data, 2), cells), shape=(n, n))
            square = self._spread(matrix, axes, what)
            return np.where(self.kinds[:, None] == self.kinds, 0, np.fmax(square, square.T))
        if is_frame(matrix):
            matrix = frames.label_axes(matrix, what, self.index)
        if not is_labelled(matrix, self.index):
            if (matrix := as_matrix(matrix, what)).shape != (n, n):
                raise ValueError(f"{what} has shape {matrix.shape}, but the data has {n} nodes.")
            self.by_position(what)
            return matrix
        axes = self._axes(matrix, what)
        for side, own, places in zip(_SIDES, matrix.axes, axes, strict=True):
            missing = list(compress(self.index, ~np.isin(range(n), places)))
            if len(missing) == n or (complete and missing):
                raise ValueError(
                    f"{what} has no {side} for the nodes {preview(missing)}; its {side} are "
                    f"{preview(own)}. A DataFrame is matched by label, so give it those of the "
                    "nodes. If it is in the order of data.nodes, you may pass .to_numpy()."
                )
        return self._spread(as_matrix(matrix, what, square=False), axes, what)

    def _axes(self, frame: Any, what: str) -> list[np.ndarray]:
        """Return the nodes of the rows and of the columns. Row numbers find none by their text."""
        axes = []
        for side, axis in zip(_SIDES, frame.axes, strict=True):
            labels = list(index_labels(axis, f"the {side} of {what}"))
            is_exact = is_numbered(axis) or not self.index.keys().isdisjoint(labels)
            exact = [self.index.get(label, -1) for label in labels]
            axes.append(np.array(exact if is_exact else match_labels(labels, self.index), int))
        return axes

    def _across(self, matrix: Any, what: str, kinds: np.ndarray) -> list[np.ndarray] | None:
        """Return the nodes on the axes of a matrix, if it is one of one kind by the other."""
        sides = [np.flatnonzero(~kinds), np.flatnonzero(kinds)]
        if is_frame(matrix) and not all(map(is_numbered, matrix.axes)):
            axes, (first, second) = self._axes(matrix, what), map(set, sides)
            fits = ({*a} - {-1} == first and {*b} >= second for a, b in (axes, axes[::-1]))
            return axes if any(fits) else None
        if np.shape(matrix) != tuple(map(len, sides)):
            return None
        self.by_position(what)
        return sides

    def _spread(self, matrix: np.ndarray, axes: list[np.ndarray], what: str) -> np.ndarray:
        n = len(self.index)
        require_dense(n * n, what, "Use SciPy sparse matrices or a table of edges.")
        square = np.full((n + 1, n + 1), np.nan)  # the last row and column take the strangers
        square[np.ix_(*axes)] = matrix
        return square[:n, :n]

    def values(self, values: Any, what: str) -> dict[Hashable, Any]:
        """Return by node a list in their order, a mapping, a Series, or a table's one column."""
        if sparse.issparse(values := to_pandas(values)):
            raise TypeError(f"{what} is a sparse matrix. Pass such features to with_node_features.")
        if is_frame(values):
            columns = self.table(values, keep_key=False)
            if len(columns) != 1:
                raise ValueError(
                    f"{what} is a table with the columns {preview(values.columns)}. Give one of "
                    "them, indexed by node, as in table.set_index('id')['group']."
                )
            return columns.popitem()[1]
        if hasattr(values, "items"):
            cells = [cell for _, cell in values.items()]
            return {node: cells[row] for node, row in self._rows(values.keys(), what).items()}
        n = len(self.index)
        if isinstance(values, str | Set) or not isinstance(values, Sized) or len(values) != n:
            given = (
                f" It has {len(values):,} rows for {n:,} nodes."
                if getattr(values, "ndim", 0)
                else ""
            )
            raise ValueError(f"{what} must be a mapping by node, or a list of {n} values.{given}")
        self.by_position(what)
        rows: Any = values.copy() if isinstance(values, np.ndarray) else values
        return dict(zip(self.index, map(plain, rows), strict=True))

    def _rows(self, labels: Any, what: str) -> dict[Hashable, int]:
        """Return the row of each node that a dict's keys or a pandas index hold."""
        index, is_pandas = self.index, isinstance(labels, pd.Index)
        if is_pandas and labels.nlevels == 2 and labels.names[1] in self.groups:
            labels = labels.swaplevel()
        rows = dict(zip(labels, count()))
        if len(rows) < len(labels):
            raise ValueError(f"{what} lists a node twice; keep one value for each node.")
        if index.keys().isdisjoint(rows) and not (is_pandas and _counts_rows(labels)):
            # These may be positions too, so every node must be found by its text, or none is.
            places = match_labels(list(index), rows)
            rows = rows if -1 in places else dict(zip(index, places, strict=True))
        are_positions = is_pandas and is_numbered(labels)
        is_shifted = 0 not in index or (len(rows) == len(index) and rows.keys() != index.keys())
        if rows and (index.keys().isdisjoint(rows) or (are_positions and is_shifted)):
            raise ValueError(
                f"{what} is given for {preview(rows)}, but the nodes are {preview(index)}"
                f"{', so row 0 would go unused' * (are_positions and 0 not in index)}. Index it by "
                "node label, as with table.set_index('id'). If the row numbers are the nodes, name "
                "them with rename_axis('node')."
            )
        return self._of_nodes(rows, what)

    def _of_nodes(self, rows: dict[Hashable, int], what: str) -> dict[Hashable, int]:
        """Leave out the strangers, and warn if one looks like a node that has no row."""
        lacking = [node for node in self.index if node not in rows]
        if twins := lacking and near_miss(lacking, (x for x in rows if x not in self.index)):
            warn(
                f"{what} has no value for the node {twins[0]!a}, and that for {twins[1]!a} was "
                "left out. If they are the same, give them one type and spelling."
            )
        return {node: rows[node] for node in self.index if node in rows}

    def is_roster(self, table: Any) -> bool:
        """Tell whether a frame lists the nodes down a column, most of them once, and not across."""
        lists = _naming_columns(table, self.index).values()
        return any(2 * len({*x}) > len(x) for x in lists) and not _as_nodes(table, self.index)

    def table(self, table: Any, *, keep_key: bool = True) -> dict[Hashable, dict[Hashable, Any]]:
        """Return by node each column of a frame, or each entry of a dict."""
        if sparse.issparse(table := to_pandas(table)):
            raise TypeError("attributes is a sparse matrix. Pass features to with_node_features.")
        if not isinstance(table, Mapping) and not is_frame(table):
            raise TypeError("attributes must be a dict from names to values, or a DataFrame.")
        key, labels = _find_key(table, self.index, self.groups)
        if labels:
            rows = self._of_nodes(dict(zip(labels, count())), "The table")
        elif is_frame(table):
            _refuse_near_misses(table, self.index)
            rows = self._rows(table.index, "The table")
        else:
            return {name: self.values(x, f"Node attribute {name!r}") for name, x in table.items()}
        columns = {name: list(x) for name, x in table.items() if keep_key or name not in key}
        return {
            name: {x: plain(own[at]) for x, at in rows.items()} for name, own in columns.items()
        }


def _counts_rows(axis: Any) -> bool:
    """Tell whether an index may be only row numbers, perhaps sorted or filtered since."""
    return axis.name is None and axis.dtype.kind in "iu"


def _find_key(table: Any, index: Index, groups: Container[Hashable]) -> tuple[Any, list[Any]]:
    """Return the columns that name the nodes, and each row's label; none if the rows do."""
    if is_frame(table):
        rows, columns = list(table.index), frames.with_index_as_columns(table)
        is_open = _counts_rows(table.index) or not _as_nodes(rows, index)
    else:
        lengths = {len(x) if isinstance(x, list | np.ndarray) else None for x in table.values()}
        rows, columns = list(index) * (lengths == {len(index)}), table
        is_open = len(lengths) == 1 and None not in lengths
    found = _naming_columns(columns, index) if is_open and len(list(table)) > 1 else {}
    nodes = {key: [x for x in labels if x in index] for key, labels in found.items()}
    ids = [key for key in found if key[0] in (groups if key[1:] else _id_columns(table))]
    distinct = [key for key in found if len(set(nodes[key])) == len(nodes[key])]
    # Ranks hold the labels 0, 1, ... too, so rows that are just the nodes are a rival.
    is_spare = len(rows) > len(index) and set(rows) == set(range(len(rows)))
    has_rival = index.keys() <= set(rows) and not is_spare and not {*ids} & {*distinct}
    has_rival = has_rival and all(key[0] in table for key in found)
    if not distinct:
        keys = ids or [x for x in found if len(set(nodes[x])) == len(index) and not has_rival]
        if keys and is_frame(table):
            raise ValueError(f"The column {preview(keys[0])} lists a node twice; keep one row.")
        return (), []
    ranks = {key: (key in ids, len(nodes[key])) for key in distinct}
    best, *equals = (key for key in distinct if ranks[key] == max(ranks.values()))
    if not has_rival:
        if any(nodes[key] != nodes[best] for key in equals):
            raise ValueError(
                f"The columns {preview(chain(best, *equals))} could each name the nodes. Choose "
                "one with set_index."
            )
        return best, found[best]
    is_first = (
        is_frame(table) and best[0] == table.columns[0] and len(nodes[best]) == len(index) > 2
    )
    if len(nodes[best]) >= max(0.9 * len(index), 3) and found[best] != rows:
        warn(
            f"Both the column {best[0]!r} and the rows' own order or index could name the nodes, "
            f"and the {'column' if is_first else 'latter'} was used. To choose the column, pass "
            f"`pd.DataFrame(table).set_index({best[0]!r})`. Otherwise index a DataFrame by node, "
            "and name that index, as in `table.rename_axis('node')`."
        )
    return (best, found[best]) if is_first else ((), [])


def _naming_columns(table: Any, index: Index) -> dict[Any, list[Hashable]]:
    """Return the columns that name most nodes. Nodes such as (group, id) may take several."""
    found: Any = {
        (name,): labels for name, cells in table.items() if (labels := _as_nodes(cells, index))
    }
    if found or set(map(type, index)) != {tuple} or len(set(map(len, index))) > 1:  # type: ignore[arg-type]
        return found
    parts = (index_labels(dict.fromkeys(part), "nodes") for part in zip(*index, strict=True))
    for chosen in product(*(_naming_columns(table, part).items() for part in parts)):
        keys, cells = zip(*chosen, strict=True)
        if len(set(keys)) == len(keys) and (labels := _as_nodes(zip(*cells, strict=True), index)):
            found[sum(keys, ())] = labels
    return found


def _id_columns(table: Any) -> list[Hashable]:
    """Return the columns called like ids. A numeric label is a class, and boss_id someone else."""
    ids = [name for name in table if simplify(name) in NODE_NAMES]
    ids = [x for x in ids if simplify(x) != "label" or all(isinstance(y, str) for y in table[x])]
    return ids or [name for name in list(table)[:1] if _ID_ENDING.search(str(name))]


def _as_nodes(cells: Any, index: Index) -> list[Hashable]:
    """Spell cells as the nodes that they name. Return none unless most are nodes."""
    cells, nodes = list(map(plain, cells)), list(index)
    places = match_labels(cells, index) if all(isinstance(x, Hashable) for x in cells) else []
    if 2 * len(set(places) - {-1}) <= min(len(cells), len(nodes)):
        return []
    return [nodes[at] if at >= 0 else cell for cell, at in zip(cells, places, strict=True)]


def _refuse_near_misses(table: Any, index: Index) -> None:
    """Say why neither a table's index nor a column names the nodes, if its cells show that."""
    if _as_nodes(table.index, index) or not index.keys().isdisjoint(table.index):
        return
    if table.shape[1] == 1 and re.search("[;\t|]", str(table.columns[0])):
        raise ValueError(
            f"The table has the one column {table.columns[0]!r}, so it was split at another "
            "separator than its file has. Pass the file's path instead."
        )
    for name, cells in table.items():
        others = (x for x in cells if isinstance(x, str | int) and x not in index)
        if not _as_nodes(cells, index) and (twins := near_miss(index, others)):
            raise ValueError(
                f"No column names the nodes, though {name!r} has {twins[1]!a} for the node "
                f"{twins[0]!a}. Spell them alike. A file's path keeps its labels as typed."
            )
    if str(table.index[:1].tolist()).startswith("['line "):
        raise ValueError(f"None of the columns {preview(table)} names the nodes {preview(index)}.")


def read_clusters(clusters: Any, index: Index, name: str = "clusters") -> list[Any]:
    """Return each node's cluster in node order: None for none, and a tuple for several."""
    if hasattr(clusters, "certainty") and hasattr(clusters, "partitions"):
        clusters = clusters.labels
    elif hasattr(clusters, "fit_predict") and hasattr(clusters, "labels_"):
        clusters = clusters.labels_
    if isinstance(clusters, Iterator | ValuesView):
        clusters = list(clusters)
    if _are_communities(clusters, index):
        memberships: list[Any] = [[] for _ in index]
        for number, community in enumerate(clusters):
            for row in locate(community, index, "fitted nodes"):
                memberships[row].append(number)
        clusters = memberships
    by_node = Alignment(index).values(clusters, f"Node attribute {name!r}")
    return [_one_label(by_node.get(node)) for node in index]


def _are_communities(clusters: Any, index: Index) -> bool:
    """Tell a list of groups of nodes from a list with an entry for each node."""
    is_list = isinstance(clusters, list | tuple) and len(clusters) > 0
    if not (is_list and all(isinstance(each, Set | list) for each in clusters)):
        return False
    members = list(chain(*clusters))
    return len(clusters) != len(index) or (len(members), {*members}) == (len(index), {*index})


def _one_label(value: Any) -> Hashable:
    if isinstance(value, Set):
        value = sorted(value, key=str)
    if isinstance(value, list) or getattr(value, "ndim", 0) == 1:
        value = tuple(map(plain, value))
        return value if len(value) > 1 else value[0] if value else None
    return None if is_missing(value) else plain(value)
