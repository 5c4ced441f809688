"""The adapter for adjacency matrices."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from lsmmn._data.checks import matrices as matrix_checks
from lsmmn._data.ingest import frames, matrices
from lsmmn._data.ingest.graphs import is_graph
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.labels import Index, Labels, index_labels, match_labels, preview, require_order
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
    stack = matrix_checks.without_totals(stack, whats, given, two_kinds)
    if two_kinds:
        stack = _keep_kinds_apart(stack)
    labelled = {what: x for what, x in zip(whats, stack, strict=True) if frames.is_frame(x)}
    bare = {what: x.shape for what, x in zip(whats, stack, strict=True) if what not in labelled}
    index, unlabelled = _label_nodes(labelled, bare, given, two_kinds)
    labels = list(index)
    axes = [
        [np.array([index[label] for label in axis], np.int32) for axis in x.axes]
        if frames.is_frame(x)
        else unlabelled
        for x in stack
    ]
    if bare:
        require_order(nodes, "nodes")
    orders = {tuple(axis) for frame in labelled.values() for axis in frame.axes if bare}
    if given is None and len(orders) > 1 + two_kinds:
        raise ValueError(
            f"{next(iter(bare))} has no labels, and the other layers order theirs in several ways. "
            "Give it labels, or give its order as nodes=."
        )
    if given is None and two_kinds:
        matrix_checks.warn_of_id_column(stack[0], whats[0])
    elif not two_kinds:
        matrix_checks.warn_of_odd_sides(labelled, given is not None, bipartite, nan_is_meant)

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
        # A layer has no say on a label that it lacks, which may be its own node spelt otherwise.
        sends=sends | receives & two_kinds | ~members,
        receives=receives | sends & two_kinds | ~members,
        bipartite=[labels[at] for at in second] if bipartite else False,
        named_layers=names is not None,
        from_matrices=True,
    )


def _split_layers(
    adjacency: Any, layers: Iterable[Any] | None, given: Index | None, bipartite: bool
) -> tuple[list[Any], Labels | None]:
    """Return the matrices, and their names if they have any."""
    for part in frames.members(adjacency):
        frames.refuse_foreign_network(part, "A layer")
    if frames.is_data_array(adjacency):
        labels = list(chain(*adjacency.indexes.values()))
        renamed = given is not None and max(match_labels(labels, given), default=-1) < 0
        adjacency = frames.to_pandas(adjacency.drop_vars(adjacency.coords if renamed else []))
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
    require_order(layers, "layers")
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
        is_bare = bipartite and all(map(frames.is_numbered, matrix.axes))
        if matrices.is_labelled(matrix, given) and not is_bare:
            for axis, side in zip(matrix.axes, ("rows", "columns"), strict=True):
                index_labels(axis, f"the {side} of {what}")
            apart = not bipartite and set(matrix.index).isdisjoint(matrix.columns)
            if apart and (cause := describe_lookalikes(chain(*matrix.axes))):
                raise ValueError(f"{what} has rows and columns that do not match: {cause}")
            return matrix
    try:
        return matrices.as_matrix(matrix, what, square=not bipartite)
    except TypeError as error:
        raise TypeError(f"{error} For a list of edges use Multiplex.from_edgelist.") from None


def _keep_kinds_apart(stack: list[Any]) -> list[Any]:
    """Label nodes by their side too if the two sides share a name, as when both count from 1."""
    labelled = list(filter(frames.is_frame, stack))
    rows = {name for frame in labelled for name in frame.index}
    if all(rows.isdisjoint(frame.columns) for frame in labelled):
        return stack
    sides = {"index": lambda name: ("row", name), "columns": lambda name: ("column", name)}
    return [x.rename(**sides) if frames.is_frame(x) else x for x in stack]


def _label_nodes(
    labelled: dict[str, Any], bare: dict[str, tuple[int, int]], given: Index | None, bipartite: bool
) -> tuple[Index, list[np.ndarray]]:
    """Return the nodes, and those of the rows and columns of the bare matrices, given as shapes.

    They are the frames' labels, else ``given``, else numbers.
    """
    sides = [dict.fromkeys(chain(*(x.axes[side] for x in labelled.values()))) for side in (0, 1)]
    own = chain(*sides) if bipartite else chain(*(chain(*x.axes) for x in labelled.values()))
    found = list(dict.fromkeys(chain(given if bare and given else (), own)))
    n_rows, n_columns = next(iter(bare.values()), (0, 0))
    size = len(found) or n_rows + n_columns * bipartite
    check_size(size, len(labelled) + len(bare))
    n = size if given is None else len(given)
    nodes = np.arange(n, dtype=np.int32)
    axes = np.split(nodes, [len(sides[0]) or n_rows]) if bipartite else [nodes, nodes]
    for what, shape in bare.items():
        if shape != tuple(map(len, axes)):
            raise ValueError(f"{what} has shape {shape}, but the data has {n} nodes.")
    return index_labels(found or range(size), "the nodes"), axes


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
