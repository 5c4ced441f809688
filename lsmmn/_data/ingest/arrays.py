"""The adapter for adjacency matrices."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from lsmmn._data.checks import matrices as matrix_checks
from lsmmn._data.ingest import frames, matrices
from lsmmn._data.ingest.graphs import is_graph
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.labels import Index, Labels, index_labels, match_labels, preview, warn_if_unordered
from lsmmn._data.spelling import describe_lookalikes
from lsmmn._utils.limits import check_size

_Axes = tuple[np.ndarray, np.ndarray]  # the node of each row, and of each column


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
    given = None if nodes is None else index_labels(nodes, "nodes")
    stack, names = _split_layers(adjacency, layers, given, bool(bipartite))
    whats = [f"Layer {name!r}" for name in names or range(len(stack))]
    stack = [
        _tidy(one, what, given, bool(bipartite)) for one, what in zip(stack, whats, strict=True)
    ]
    labels, axes = _label_nodes(stack, whats, given, bool(bipartite))
    if not all(map(frames.is_frame, stack)):
        warn_if_unordered(nodes, "nodes")
    if given is None:
        matrix_checks.warn_of_mixed_orders(stack, whats, bool(bipartite))
        if bipartite:
            matrix_checks.warn_of_id_column(stack[0], whats[0])

    sends, receives = np.zeros((2, len(stack), len(labels)), dtype=bool)
    members, cells = sends.copy(), []
    for k, (matrix, (rows, columns)) in enumerate(zip(stack, axes, strict=True)):
        members[k, rows] = members[k, columns] = True
        if frames.is_frame(matrix):
            matrix = matrices.as_matrix(matrix, whats[k], square=False)
        else:
            stack[k] = None  # frees the tidy copy of a sparse matrix
        sends[k, rows], receives[k, columns], i, j, values = _cells(matrix)
        values = np.ones(len(i), dtype=bool) if (values == 1).all() else values
        cells.append((rows[i], columns[j], np.full(len(i), k, dtype=np.int16), values))
    if given is None and not matrix_checks.warn_of_totals(stack, whats) and not bipartite:
        matrix_checks.warn_of_attributes(stack, whats)
    if not bipartite:
        matrix_checks.warn_of_cross_tables(stack, whats, bipartite, nan_is_meant)
    i, j, layer, values = map(np.concatenate, zip(*cells, strict=True))
    second = np.unique(np.concatenate([columns for _, columns in axes])) if bipartite else ()
    return Record(
        Column(i, labels),
        Column(j, labels),
        Column(layer, names or range(len(stack))),
        None if values.dtype == bool else values.astype(np.float64, copy=False),
        directed=None if isinstance(directed, str) and directed == "auto" else directed,
        nodes=labels,
        members=members,
        absent="missing",
        sends=sends | receives & bool(bipartite),
        receives=receives | sends & bool(bipartite),
        bipartite=[labels[at] for at in second] if bipartite else False,
        named_layers=names is not None,
        from_matrices=True,
    )


def _split_layers(
    adjacency: Any, layers: Iterable[Any] | None, given: Index | None, bipartite: bool
) -> tuple[list[Any], Labels | None]:
    """Return the matrices, and their names if they have any."""
    if frames.is_data_array(adjacency):
        labels = list(chain(*adjacency.indexes.values()))
        renamed = given is not None and max(match_labels(labels, given), default=-1) < 0
        adjacency = frames.to_pandas(
            adjacency.drop_vars(adjacency.coords) if renamed else adjacency
        )
        if layers is not None and frames.is_by_name(adjacency):
            layers = list(index_labels(layers, "layers"))
            order = layers if set(layers) == set(adjacency) else adjacency
            adjacency = [adjacency[layer] for layer in order]
    if frames.is_by_name(adjacency):
        if layers is not None:
            raise ValueError("The keys of adjacency already name the layers; leave out `layers`.")
        layers, stack = list(adjacency), list(adjacency.values())
    elif bipartite and getattr(adjacency, "ndim", None) == 3:
        stack = list(adjacency)
    else:
        stack = matrices.split(adjacency)
    check_size(1, len(stack))
    warn_if_unordered(layers, "layers")
    names = None if layers is None else tuple(index_labels(layers, "layers"))
    if names is not None and len(names) != len(stack):
        raise ValueError(f"layers has {len(names)} names, but adjacency has {len(stack)} layers.")
    return stack, names


def _tidy(matrix: Any, what: str, given: Index | None, bipartite: bool) -> Any:
    """Return a labelled frame, a NumPy array or a sparse matrix."""
    if is_graph(matrix):
        raise TypeError(f"{what} is a networkx graph. Read it with Multiplex.from_networkx.")
    matrix = frames.to_pandas(matrix)
    if frames.is_frame(matrix):
        if frames.names_both_ends(matrix):
            raise ValueError(
                f"{what} has the columns {preview(matrix.columns)}, so it is a table of edges and "
                "not a matrix. Read it with Multiplex.from_edgelist."
            )
        frames.refuse_stacked_layers(matrix, what)
        matrix = frames.with_ids_as_index(matrix) if bipartite else frames.label_axes(matrix, what)
        if matrices.is_labelled(matrix, given) and not (
            bipartite and all(map(frames.is_numbered, matrix.axes))
        ):
            return matrix
    try:
        return matrices.as_matrix(matrix, what, square=not bipartite)
    except TypeError as error:
        raise TypeError(f"{error} For a list of edges use Multiplex.from_edgelist.") from None


def _label_nodes(
    stack: list[Any], whats: list[str], given: Index | None, bipartite: bool
) -> tuple[Sequence[Hashable], list[_Axes]]:
    """Take the nodes from the frames' labels, else from ``given``, else number them."""
    labelled = {what: x for what, x in zip(whats, stack, strict=True) if frames.is_frame(x)}
    for what, frame in labelled.items():
        for axis, side in zip(frame.axes, ("rows", "columns"), strict=True):
            index_labels(axis, f"the {side} of {what}")
        apart = not bipartite and set(frame.index).isdisjoint(frame.columns)
        if apart and (cause := describe_lookalikes(chain(*frame.axes))):
            raise ValueError(f"{what} has rows and columns that do not match: {cause}")
    sides = [dict.fromkeys(chain(*(x.axes[side] for x in labelled.values()))) for side in (0, 1)]
    if bipartite and (shared := [label for label in sides[0] if label in sides[1]]):
        raise ValueError(
            f"With bipartite=True the rows are one kind of node and the columns another, but "
            f"{preview(shared)} labels both. Give the two kinds different labels."
        )
    own = chain(*sides) if bipartite else chain(*(chain(*x.axes) for x in labelled.values()))
    found = dict.fromkeys(own)

    bare = [(what, x) for what, x in zip(whats, stack, strict=True) if what not in labelled]
    if bare and given is not None:
        found = dict.fromkeys(given) | found
    elif not found:
        size = sum(stack[0].shape) if bipartite else stack[0].shape[0]
        check_size(size, len(stack))
        found = dict.fromkeys(range(size))
    check_size(len(found), len(stack))
    index = index_labels(found, "the nodes")
    n = len(index if given is None else given)
    rows = columns = np.arange(n, dtype=np.int32)
    if bipartite and bare:
        rows, columns = np.split(rows, [len(sides[0]) or bare[0][1].shape[0]])
    for what, matrix in bare:
        if matrix.shape != (len(rows), len(columns)):
            raise ValueError(f"{what} has shape {matrix.shape}, but the data has {n} nodes.")

    def locate(axis: Any) -> np.ndarray:
        return np.array([index[label] for label in axis], dtype=np.int32)

    return list(index), [
        (locate(x.index), locate(x.columns)) if frames.is_frame(x) else (rows, columns)
        for x in stack
    ]


def _cells(matrix: Any) -> tuple[Any, Any, np.ndarray, np.ndarray, np.ndarray]:
    """Return which rows and columns hold a number, and the cells among them that are not 0."""
    if sparse.issparse(matrix):
        stored = matrix.data != 0
        return True, True, matrix.row[stored], matrix.col[stored], matrix.data[stored]
    known, listed = matrix == matrix, matrix != 0
    rows, columns = known.any(axis=1), known.any(axis=0)
    listed &= rows[:, None] & columns
    i, j = np.nonzero(listed)
    return rows, columns, i, j, matrix[listed]
