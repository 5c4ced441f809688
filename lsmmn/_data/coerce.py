"""The one place where any accepted input becomes a ``Multiplex``."""

from collections.abc import Iterator, Mapping, Sequence, ValuesView
from os import PathLike
from typing import Any

import numpy as np
from scipy import sparse

from lsmmn._data.ingest import frames
from lsmmn._data.ingest.frames import holds_edge_tables, members
from lsmmn._data.ingest.graphs import is_graph
from lsmmn._data.ingest.tables import tables_record
from lsmmn._data.multiplex import Multiplex
from lsmmn._data.views import DyadView, NodeView, WaveView
from lsmmn._dyads import subsets


def as_multiplex(X: Any, *, mask: Any = None, covariates: Any = None) -> Multiplex:
    """Return X as a multiplex, with the mask applied and the covariates added.

    For a view, ``mask`` and ``covariates`` describe the whole of ``X.data``, so that one value
    serves every fold of a cross-validation.
    """
    if isinstance(X, Multiplex):
        return X._with_mask(mask).with_covariates(covariates)
    if isinstance(X, NodeView):
        _refuse_cut_matrices(X, mask, covariates)
        return as_multiplex(X.data, mask=mask, covariates=covariates).select_nodes(X.nodes)
    if isinstance(X, WaveView):
        whole, waves = as_multiplex(X.data, mask=mask, covariates=covariates), set(X.waves)
        return whole[[X.data._calendar.wave_of(layer) in waves for layer in whole.layers]]
    if isinstance(X, DyadView):
        whole = as_multiplex(X.data, mask=mask, covariates=covariates)
        if isinstance(X._rows, range) and len(X) == X.data.n_dyads:
            return whole
        return whole._replace(dyads=subsets.keep(whole._dyads, X._keys()))
    if isinstance(X, str | bytes | PathLike):
        raise TypeError(f"X is the text or path {X!r}. To read a file, use lsmmn.io.")
    if isinstance(X, Iterator | ValuesView):
        X = list(X)
    X = frames.to_pandas(X) if frames.is_table(X) else X
    if _holds_multiplexes(X):
        return as_multiplex(Multiplex.join(X), mask=mask, covariates=covariates)
    if _holds_graphs(X):
        return Multiplex.from_networkx(X, mask=mask, covariates=covariates)
    if holds_edge_tables(X):
        return Multiplex._from_record(tables_record(X), mask=mask, covariates=covariates)
    if isinstance(X, Mapping | Sequence) or sparse.issparse(X) or hasattr(X, "__array__"):
        data = Multiplex.from_arrays(X, mask=mask, covariates=covariates)
        _refuse_edge_tuples(X)
        return data
    frames.refuse_foreign_network(X, "X")
    raise TypeError(
        "X must be a Multiplex, networkx graphs, adjacency matrices or a DataFrame of edges, "
        f"not {type(X).__name__}."
    )


def _refuse_edge_tuples(X: Any) -> None:
    """An edge has two ends, and at most a weight and a layer, so a few may be square by chance."""
    for rows in (X, *members(X)):
        is_few = isinstance(rows, list | tuple) and 2 <= len(rows) <= 4
        if is_few and all(isinstance(x, tuple) and np.isscalar(x[0]) for x in rows):
            cells = np.array(rows, dtype=float)
            if not (cells[:, :2] % 1).any() and cells[:, :2].max() > 1 and cells.diagonal().any():
                raise ValueError(
                    f"The tuples {rows} could be edges, or the rows of a matrix. If they are "
                    "edges, use Multiplex.from_edgelist, and name the columns as in source=0, "
                    "target=1. Otherwise use Multiplex.from_arrays."
                )


def with_features(data: Multiplex, X: Any, features: Any) -> Multiplex:
    """Add features to the multiplex of X. For a view by node they are its rows' or all nodes'."""
    if features is None:
        return data
    if isinstance(X, NodeView) and np.shape(features)[:1] == (len(X.data.nodes),):
        return data._replace(features=X.data.with_node_features(features)._features.take(X.indices))
    return data.with_node_features(features)


def _refuse_cut_matrices(X: NodeView, mask: Any, covariates: Any) -> None:
    """scikit-learn cuts the rows of any argument that is as long as X."""
    for value, what, remedy in (
        (covariates, "A covariate", "data.with_covariates"),
        (mask, "The mask", "Multiplex.from_arrays(mask=...)"),
    ):
        if len(X) < (n := len(X.data.nodes)) and getattr(value, "shape", None) == (len(X), n):
            raise ValueError(
                f"{what} has {len(X):,} rows for {n:,} nodes, as if scikit-learn had cut it with "
                f"the fold. Put it into the data first, with {remedy}, and split by_node() of that."
            )


def check_targets(X: Any, y: Any, data: Multiplex) -> None:
    """Refuse a y that cannot belong to the rows of X, which scikit-learn takes it to."""
    if sparse.issparse(y):
        raise TypeError("y is a sparse matrix. Pass node features by name, as features=.")
    if y is None or not hasattr(y, "__len__"):
        return
    if isinstance(X, NodeView | DyadView | WaveView):
        rows, n_rows = type(X).__name__.removesuffix("View").lower() + "s", len(X)
    elif len(data) == 1 and not (_holds_multiplexes(X) or _holds_graphs(X) or holds_edge_tables(X)):
        rows, n_rows = "nodes", len(data.nodes)
    else:
        rows, n_rows = "layers", len(data)
    if len(y) != n_rows:
        raise ValueError(
            f"y has {len(y):,} values, but the rows of X are its {n_rows:,} {rows}. For labels of "
            "nodes pass data.by_node(), with y in the order of data.nodes; for outcomes of dyads "
            "pass data.by_dyad(). Graphs become such data through Multiplex.from_networkx."
        )


def _holds_graphs(X: Any) -> bool:
    return any(map(is_graph, members(X)))


def _holds_multiplexes(X: Any) -> bool:
    return {isinstance(part, Multiplex) for part in members(X)} == {True}
