"""The record of labelled rows, which every adapter and reader yields and the builder reads."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress, count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsmmn._data.labels import NodeAttributes


class Column(NamedTuple):
    """A label for each row, as a position in ``labels``; -1 is a blank cell.

    ``labels`` may hold one label twice, and labels that no row has.
    """

    codes: np.ndarray
    labels: Sequence[Any]

    @classmethod
    def of(cls, cells: Any, what: str = "a column") -> Column:
        """Number a list or Series by first appearance."""
        if not isinstance(cells, pd.Series):
            cells = pd.Series(cells, dtype=object if isinstance(cells, list) else None)
        try:
            codes, labels = cells.factorize()
        except (TypeError, NotImplementedError) as error:  # the latter is Arrow's
            raise TypeError(f"The labels in {what} must be hashable ({error}).") from None
        return cls(codes, labels.astype(object).tolist())

    @classmethod
    def constant(cls, label: Hashable, n_rows: int) -> Column:
        """Return a column with one label in every row."""
        return cls(np.zeros(n_rows, dtype=np.int32), [label])

    @classmethod
    def join(cls, columns: Sequence[Column]) -> Column:
        """Put columns below each other. The result holds each label once."""
        index = dict(zip(dict.fromkeys(chain(*(x.labels for x in columns))), count()))
        parts = [x.translate(list(map(index.__getitem__, x.labels))) for x in columns]
        return cls(np.concatenate(parts), list(index))

    @classmethod
    def pair(cls, columns: Sequence[Column]) -> Column:
        """Label each row by the tuple of its labels, or as blank if one of them is."""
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

    def after(self, labels: Sequence[Hashable]) -> Column:
        """Return the same rows, with some labels first, whether or not a row has them."""
        return Column.join([Column(self.codes[:0], labels), self])

    def used(self) -> list[Any]:
        """Return the labels that some row has."""
        counts = np.bincount(self.codes + 1, minlength=len(self.labels) + 1)[1:]
        return list(compress(self.labels, counts.tolist()))

    def holds(self, labels: Iterable[Hashable]) -> np.ndarray:
        """Tell which rows have one of some labels."""
        wanted = set(labels)
        return self.translate([label in wanted for label in self.labels]) == 1

    def take(self, rows: np.ndarray) -> Column:
        """Return some rows, given by position or by a mask."""
        return Column(self.codes[rows], self.labels)


@dataclass(frozen=True)
class Record:
    """Rows of a layer, a source, a target and a value, with what their origin says about them.

    An adapter checks and cleans nothing that the builder does: blank cells, marks such as NA,
    labels that look alike, self-loops, repeated rows and negative values all stay in.
    """

    source: Column  # the two ends may share one list of labels
    target: Column
    # Its labels are the layers, in order, even those without rows. None is one layer, 0.
    layer: Column | None = None
    values: np.ndarray | None = None  # 0 is no edge and NaN is unobserved; None makes each row a 1
    wave: Column | None = None  # with it, the labels of ``layer`` are the relations
    wave_order: Sequence[Hashable] = ()  # if the origin states one
    group: Column | None = None  # with it, a label names a node only within its row's group
    group_names: Sequence[Hashable] = ()  # the columns that gave the groups
    # For all layers or by layer. If nobody stated it, only symmetric matrices are undirected.
    directed: Any = None
    nodes: Sequence[Hashable] = ()  # as the origin lists them; those that only rows name follow
    shows_order: bool = True  # whether the caller can see that order, and so may have followed it
    # (layers, nodes): who the origin lists in each layer. A node with a row there is one anyway.
    members: np.ndarray | None = None
    absent: str = "isolated"  # or "missing", if the dyads of a non-member are unobserved
    sends: np.ndarray | None = None  # (layers, nodes): False where a role is unobserved
    receives: np.ndarray | None = None
    listed: bool = False  # whether a dyad without a row is unobserved
    # By layer, if a graph lists dyads: whether those are the observed ones, and their nodes.
    listed_dyads: Sequence[tuple[bool, np.ndarray] | None] = ()
    # True if sources and targets are two kinds, or the second kind's labels; None if unstated.
    bipartite: bool | Collection[Hashable] | None = None
    node_attributes: NodeAttributes | None = None
    named_layers: bool = True  # False if the layers' labels are only their positions
    # Whether the rows are the cells that are not 0. A missing mirror image is 0, and NaN is meant.
    from_matrices: bool = False
    repeats_add: bool = True  # without values: whether a repeated row counts, or is the same edge
    blank_targets: bool = False  # whether a row may just list its source, as in nominations
    unused: Mapping[Hashable, Column] = field(default_factory=dict)  # the other columns
    settled: frozenset[str] = frozenset()  # "layer" or "weight" if declined, "absent" if stated
    takes_design: bool = False  # whether the caller can pass wave=, group= and absent=
    end_names: tuple[Hashable, Hashable] = ("source", "target")  # as the origin calls them
    layer_names: Sequence[Hashable] = ()  # the columns that gave the layers
    name_row: Callable[[int], str] = "row {}".format  # for messages, such as "line 7"

    def __len__(self) -> int:
        return len(self.source.codes)

    def take(self, rows: np.ndarray) -> Record:
        """Return the rows at some positions. Messages still give their original names."""
        return replace(
            self,
            source=self.source.take(rows),
            target=self.target.take(rows),
            layer=self.layer and self.layer.take(rows),
            wave=self.wave and self.wave.take(rows),
            group=self.group and self.group.take(rows),
            values=None if self.values is None else self.values[rows],
            unused={name: column.take(rows) for name, column in self.unused.items()},
            name_row=lambda row: self.name_row(int(rows[row])),
        )
