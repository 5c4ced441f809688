"""The adapter for adjacency matrices."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lsmmn._data.checks import matrices as checks
from lsmmn._data.ingest import frames, matrices
from lsmmn._data.ingest.frames import is_frame
from lsmmn._data.ingest.graphs import is_graph
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.labels import Index, index_labels, locate, match_labels, require_order
from lsmmn._data.spelling import describe_lookalikes
from lsmmn._utils.limits import check_size


def arrays_record(
    adjacency: Any,
    nodes: Iterable[Any] | None = None,
    layers: Iterable[Any] | None = None,
    directed: Any = "auto",
    bipartite: bool | None = None,
    nan_is_meant: bool = False,
) -> Record:
    """Read what ``Multiplex.from_arrays`` accepts."""
    if bipartite not in (None, True, False):
        raise TypeError("For matrices bipartite is True or False: the columns are the second kind.")
    given, two_kinds = None if nodes is None else index_labels(nodes, "nodes"), bool(bipartite)
    stack, names = _split_layers(adjacency, layers, given, two_kinds)
    whats = [f"Layer {name!r}" for name in names or range(len(stack))]
    stack = [_tidy(one, what, given, two_kinds) for one, what in zip(stack, whats, strict=True)]
    stack = checks.without_totals(stack, given, two_kinds)
    rows = {label for x in stack if is_frame(x) for label in x.index}
    if two_kinds and not all(rows.isdisjoint(x.columns) for x in stack if is_frame(x)):
        # The two sides share a label, as when both count from 1.
        sides = {"index": lambda name: ("row", name), "columns": lambda name: ("column", name)}
        stack = [x.rename(**sides) if is_frame(x) else x for x in stack]
    if not all(map(is_frame, stack)):
        require_order(nodes, "nodes")
    labels, axes = _label_nodes(dict(zip(whats, stack, strict=True)), given, two_kinds)
    if not two_kinds:
        own = {what: x for what, x in zip(whats, stack, strict=True) if is_frame(x)}
        checks.warn_of_odd_sides(own, given is not None, bipartite, nan_is_meant)
    elif given is None:
        checks.warn_of_id_column(stack[0], whats[0])

    members, sends, receives = np.zeros((3, len(stack), len(labels)), dtype=bool)
    cells = []
    for k, (i, j) in enumerate(axes):
        members[k, i] = members[k, j] = True
        sends[k, i], receives[k, j], *at, values = _cells(stack[k])
        stack[k] = None  # frees the tidy copy
        values = np.ones(len(values), dtype=bool) if (values == 1).all() else values
        cells.append((i[at[0]], j[at[1]], np.full(len(values), k, dtype=np.int16), values))
    i, j, layer, values = map(np.concatenate, zip(*cells, strict=True))
    return Record(
        Column(i, labels),
        Column(j, labels),
        Column(layer, names or range(len(stack))),
        None if values.dtype == bool else values.astype(np.float64, copy=False),
        directed=None if isinstance(directed, str) and directed == "auto" else directed,
        nodes=labels,
        members=members,
        absent="missing",
        # A layer has no say on a label that it lacks, which may be its own node spelt otherwise.
        sends=sends | receives & two_kinds | ~members,
        receives=receives | sends & two_kinds | ~members,
        bipartite=two_kinds and [labels[at] for at in np.unique(np.hstack([j for _, j in axes]))],
        named_layers=names is not None,
        from_matrices=True,
    )


def _split_layers(adjacency: Any, layers: Any, given: Any, bipartite: bool) -> tuple[Any, Any]:
    """Return the matrices, and their names if they have any."""
    for part in frames.members(adjacency):
        frames.refuse_foreign_network(part, "A layer")
    require_order(layers, "layers")
    names = None if layers is None else list(index_labels(layers, "layers"))
    if frames.is_data_array(adjacency):
        labels = list(chain(*adjacency.indexes.values()))
        renamed = given is not None and max(match_labels(labels, given), default=-1) < 0
        adjacency = frames.to_pandas(adjacency.drop_vars(adjacency.coords if renamed else []))
        if names and frames.is_by_name(adjacency):
            adjacency = [adjacency[x] for x in (names if {*names} == {*adjacency} else adjacency)]
    if frames.is_by_name(adjacency):
        if names is not None:
            raise ValueError("The keys of adjacency already name the layers; leave out `layers`.")
        names, adjacency = list(adjacency), iter(adjacency.values())
    is_stack = bipartite and getattr(adjacency, "ndim", None) == 3  # and never in R's form
    stack = list(adjacency) if is_stack else matrices.split(adjacency)
    check_size(1, len(stack))
    if names is not None and len(names) != len(stack):
        raise ValueError(f"layers has {len(names)} names, but adjacency has {len(stack)} layers.")
    return stack, names


def _tidy(matrix: Any, what: str, given: Index | None, bipartite: bool) -> Any:
    """Return a labelled frame of numbers, a NumPy array or a sparse matrix."""
    if is_graph(matrix):
        raise TypeError(f"{what} is a networkx graph. Read it with Multiplex.from_networkx.")
    if is_frame(matrix := frames.to_pandas(matrix)):
        frames.refuse_stacked_layers(matrices.refuse_pairs(matrix, what), what)
        matrix = frames.with_ids_as_index(matrix) if bipartite else frames.label_axes(matrix, what)
    is_bare = bipartite and all(map(frames.is_numbered, getattr(matrix, "axes", ())))
    is_labelled = matrices.is_labelled(matrix, given) and not is_bare
    try:
        cells = matrices.as_matrix(matrix, what, square=not (bipartite or is_labelled))
    except TypeError as error:
        raise TypeError(f"{error} For a list of edges use Multiplex.from_edgelist.") from None
    if not is_labelled:
        return cells
    rows, columns = (index_labels(x, f"the rows or columns of {what}") for x in matrix.axes)
    apart = not bipartite and rows.keys().isdisjoint(columns)
    if apart and (cause := describe_lookalikes([*rows, *columns])):
        raise ValueError(f"{what} has rows and columns that do not match: {cause}")
    return pd.DataFrame(cells, *matrix.axes, copy=False)


def _label_nodes(stack: dict[str, Any], given: Index | None, bipartite: bool) -> tuple[Any, Any]:
    """Return the nodes, and the positions among them of each matrix's rows and columns.

    A matrix without labels follows ``given``, else the frames among the others, else 0, 1, ...
    """
    own = [x.axes for x in stack.values() if is_frame(x)]
    found = list(dict.fromkeys(chain(*chain(*(zip(*own, strict=True) if bipartite else own)))))
    bare = {what: x.shape for what, x in stack.items() if not is_frame(x)}
    n_rows, n_columns = next(iter(bare.values()), (0, 0))
    n = len(given or found) or n_rows + n_columns * bipartite
    check_size(n, len(stack))
    default = [np.arange(n, dtype=np.int32)] * 2
    if bipartite:
        default = np.split(default[0], [len({x for rows, _ in own for x in rows}) or n_rows])
    for what, shape in bare.items():
        if shape != tuple(map(len, default)):
            raise ValueError(f"{what} has shape {shape}, but the data has {n} nodes.")
        if given is None and len(set(map(tuple, chain(*own)))) > 1 + bipartite:
            raise ValueError(
                f"{what} has no labels, and the other layers order theirs in several ways. Give it "
                "labels, or give its order as nodes=."
            )
    labels = dict.fromkeys(chain(given or () if bare else (), found)) or range(n)
    index = index_labels(labels, "the nodes")
    axes = (x.axes if is_frame(x) else () for x in stack.values())
    return list(index), [[locate(x, index, "nodes") for x in sides] or default for sides in axes]


def _cells(matrix: Any) -> tuple[Any, ...]:
    """Return which rows and columns hold a number, and the cells among them that are not 0."""
    if sparse.issparse(matrix):
        stored = matrix.data != 0
        return True, True, matrix.row[stored], matrix.col[stored], matrix.data[stored]
    known = (matrix := np.asarray(matrix)) == matrix
    rows, columns = known.any(axis=1), known.any(axis=0)
    listed = (matrix != 0) & rows[:, None] & columns
    return rows, columns, *np.nonzero(listed), matrix[listed]
