"""The record of labelled rows, which every adapter yields and the builder reads.

There are two ways in for a reader of files::

    record = tables.table_record(frame, layer=..., name_row=lambda row: f"line {lines[row]}")
    record = Record(Column(i, names), Column(j, names), Column(k, layers), nodes=names, ...)
    data = Multiplex._from_record(record, nodes=nodes, signed=signed)

The first suits anything that is a table with named columns, and also finds the columns. For
matrices, ``Multiplex.from_arrays`` takes labelled frames.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from lsmmn._data.labels import NodeAttributes


class Column(NamedTuple):
    """A label for each row, as a position in ``labels``; -1 is a blank cell.

    ``labels`` may hold one label twice, and labels that no row has.
    """

    codes: np.ndarray
    labels: Sequence[Any]

    @classmethod
    def of(cls, cells: Any, what: str = "a column") -> Column:
        """Number a list or Series by first appearance. A categorical one is the quickest."""
        import pandas as pd

        if not isinstance(cells, pd.Series):
            cells = pd.Series(cells, dtype=object if isinstance(cells, list) else None)
        if isinstance(cells.dtype, pd.CategoricalDtype) and len(cells):
            codes, labels = cells.array.codes, cells.cat.categories
            highest = np.maximum.accumulate(codes)
            if codes[0] == 0 and highest[-1] == len(labels) - 1 and (np.diff(highest) < 2).all():
                return cls(codes.astype(np.intp), labels.tolist())  # numbered so already
        try:
            codes, labels = cells.factorize()
        except TypeError as error:
            raise TypeError(f"The labels in {what} must be hashable ({error}).") from None
        return cls(codes, labels.tolist())

    @classmethod
    def constant(cls, label: Hashable, n_rows: int) -> Column:
        """Return a column with one label in every row."""
        return cls(np.zeros(n_rows, dtype=np.int32), [label])

    @classmethod
    def join(cls, columns: Sequence[Column]) -> Column:
        """Put columns below each other. The result holds each label once."""
        index: dict[Hashable, int] = {}
        parts = [
            column.translate([index.setdefault(label, len(index)) for label in column.labels])
            for column in columns
        ]
        return cls(np.concatenate(parts), list(index))

    @classmethod
    def pair(cls, columns: Sequence[Column]) -> Column:
        """Label each row by the tuple of its labels, or as blank if one of them is."""
        import pandas as pd

        codes, labels = columns[0].codes.astype(np.int64), [(one,) for one in columns[0].labels]
        for column in columns[1:]:
            filled, width = (codes >= 0) & (column.codes >= 0), len(column.labels)
            numbers, distinct = pd.factorize((codes * width + column.codes)[filled])
            codes = np.full(len(codes), -1)
            codes[filled] = numbers
            labels = [(*labels[c // width], column.labels[c % width]) for c in distinct.tolist()]
        return cls(codes, labels)

    def translate(self, numbers: Any) -> np.ndarray:
        """Return for each row its label's entry in ``numbers``, or -1 if it is blank."""
        return np.append(np.asarray(numbers, dtype=np.int32), np.int32(-1))[self.codes]

    def holds(self, labels: Iterable[Hashable]) -> np.ndarray:
        """Tell which rows have one of some labels."""
        wanted = set(labels)
        return self.translate([label in wanted for label in self.labels]) == 1

    def take(self, rows: np.ndarray) -> Column:
        """Return some rows, given by position or by a mask."""
        return Column(self.codes[rows], self.labels)


def _number_row(row: int) -> str:
    return f"row {row}"


@dataclass(frozen=True)
class Record:
    """Rows of a layer, a source, a target and a value, with what their origin says about them.

    An adapter checks and cleans nothing that the builder does: blank cells, marks such as NA,
    labels that look alike, self-loops, repeated rows and negative values all stay in.

    Attributes
    ----------
    source, target : Column
        The two ends of each row. They may share one list of labels.
    layer : Column, optional
        Its labels are the layers, in order, even those without rows. None is one layer, 0.
    values : ndarray, optional
        A number for each row: 0 is no edge and NaN is unobserved. None makes each row a 1.
    directed : bool, or list or dict of bool by layer, optional
        None says that nobody stated it. Matrices are then undirected if they are symmetric. Other
        rows are directed, with a warning if they all come in both directions.
    nodes : list, optional
        Nodes that the origin lists, in order. Those that only the rows name come after them.
    shows_order : bool
        Whether the caller can see that order in the origin, and so may have followed it.
    members : ndarray of bool, shape (layers, len(nodes)), optional
        Who the origin lists in each layer. A node with a row in a layer is a member anyway.
    absent : {"isolated", "missing"}
        Whether a node that is no member of a layer has non-edges there, or is unobserved.
    sends, receives : ndarray of bool, shape (layers, len(nodes)), optional
        False where a node is unobserved in that role.
    listed : bool
        Whether the rows are all the observed dyads, so that a dyad without one is unobserved.
    bipartite : bool or collection, optional
        True if the sources are one kind of node and the targets another, or else the labels of the
        second kind. None says that nobody stated it.
    node_attributes : dict, optional
        For each attribute's name, a dict from node to value.
    named_layers : bool
        False if the layers' labels are only their positions.
    from_matrices : bool
        Whether the rows are the cells of matrices that are not 0. A missing mirror image is then
        a 0, and NaN is meant.
    repeats_add : bool
        Without ``values``: whether a repeated row raises the value, or is the same edge again.
    blank_targets : bool
        Whether a row with a blank target just lists its source, as in nominations. Otherwise a
        blank cell is an error.
    unused : dict of Column
        The other columns, by name. The builder warns of those that could change the network.
    settled : set of str
        "layer" or "weight", if the caller said that there is none, or that no more is wanted.
    end_names : tuple of two labels
        What the origin calls the source and the target.
    name_row : callable
        From a row's position to its name in a message, such as "line 7".
    """

    source: Column
    target: Column
    layer: Column | None = None
    values: np.ndarray | None = None
    directed: Any = None
    nodes: Sequence[Hashable] = ()
    shows_order: bool = True
    members: np.ndarray | None = None
    absent: str = "isolated"
    sends: np.ndarray | None = None
    receives: np.ndarray | None = None
    listed: bool = False
    bipartite: bool | Collection[Hashable] | None = None
    node_attributes: NodeAttributes | None = None
    named_layers: bool = True
    from_matrices: bool = False
    repeats_add: bool = True
    blank_targets: bool = False
    unused: Mapping[Hashable, Column] = field(default_factory=dict)
    settled: frozenset[str] = frozenset()
    end_names: tuple[Hashable, Hashable] = ("source", "target")
    name_row: Callable[[int], str] = _number_row

    def __len__(self) -> int:
        return len(self.source.codes)

    def take(self, rows: np.ndarray) -> Record:
        """Return the rows at some positions. Messages still give their original names."""
        return replace(
            self,
            source=self.source.take(rows),
            target=self.target.take(rows),
            layer=None if self.layer is None else self.layer.take(rows),
            values=None if self.values is None else self.values[rows],
            unused={name: column.take(rows) for name, column in self.unused.items()},
            name_row=lambda row: self.name_row(int(rows[row])),
        )
