"""Read node features: an array, a sparse matrix, or a frame by node."""

from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_scalar

from lsmmn._data.design.attributes import text_among_numbers
from lsmmn._data.ingest.frames import is_numbered, to_pandas
from lsmmn._data.labels import Labels, index_labels, plain, preview
from lsmmn._dyads.features import Features
from lsmmn._utils.limits import require_dense

# The search compares all pairs, which at this size takes some minutes.
MAX_FEATURED_NODES = 200_000
LARGEST_FEATURE = 1e150  # its square must stay finite


def read_features(X: Any, nodes: Labels, n_neighbors: int) -> Features:
    """Return a copy of the features, in the order of the nodes."""
    check_scalar(n_neighbors, "n_neighbors", Integral, min_val=1)
    if len(nodes) > MAX_FEATURED_NODES:
        raise ValueError(
            f"Features are limited to {MAX_FEATURED_NODES:,} nodes, and the data has "
            f"{len(nodes):,}. Find each node's neighbours by an approximate search, and add them "
            "as a layer with Multiplex.join."
        )
    X, columns = to_pandas(X), None
    if isinstance(X, pd.DataFrame | pd.Series):
        values, columns = _encode(_in_order(pd.DataFrame(X), nodes))
    elif sparse.issparse(X):
        values = sparse.csr_array(X, dtype=np.float64, copy=True)
        values.sum_duplicates()
    else:
        try:
            values = np.array(X, dtype=np.float64, ndmin=1)
        except (TypeError, ValueError):
            raise TypeError(
                "features must be an array or a sparse matrix of numbers, or a DataFrame indexed "
                "by node, which may also hold categories."
            ) from None
        values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or values.shape[0] != len(nodes) or not values.shape[1]:
        raise ValueError(
            f"features must have one row for each of the {len(nodes):,} nodes and at least one "
            f"column, but their shape is {values.shape}."
        )
    _require_finite(values, nodes, columns)
    return Features(values, columns, int(n_neighbors))


def _in_order(frame: pd.DataFrame, nodes: Labels) -> pd.DataFrame:
    if is_numbered(frame.index):  # a column of ids then beats the row numbers
        wanted = set(nodes)
        for name, cells in frame.select_dtypes(exclude=["floating", "bool"]).items():
            if cells.is_unique and len(cells) > 2 and wanted == set(cells):
                frame = frame.set_index(name)
                break
    rows = index_labels(frame.index, "the rows of features")
    remedy = "Index the frame by node, or pass an array in the order of the nodes."
    if missing := [node for node in nodes if node not in rows]:
        raise ValueError(
            f"features has no row for the nodes {preview(missing)}; its rows are {preview(rows)}. "
            + remedy
        )
    if len(rows) > len(nodes):
        raise ValueError(
            f"features has rows for the unknown nodes {preview(rows.keys() - set(nodes))}. Add "
            "them to the data as nodes, or leave them out with features.loc[list(data.nodes)]."
        )
    return frame.iloc[[rows[node] for node in nodes]]


def _encode(frame: pd.DataFrame) -> tuple[np.ndarray, tuple[tuple[Hashable, ...], ...]]:
    """Keep numbers and times, and give each level of any other column a flag."""
    names = index_labels(frame.columns, "the columns of features")
    parts = [np.empty((len(frame), 0))]
    columns: list[tuple[Hashable, ...]] = []
    for name, (_, cells) in zip(names, frame.infer_objects().items(), strict=True):
        if cells.dtype.kind in "mM":
            cells = (cells - np.zeros((), cells.dtype.base)).dt.total_seconds()
        if cells.dtype.kind in "biuf":
            parts.append(cells.to_numpy(np.float64, na_value=np.nan)[:, None])
            columns.append((name,))
            continue
        codes, levels = pd.factorize(cells)
        if cells.dtype != "category" and (word := text_among_numbers(cells)) is not None:
            cause = f"and the text {word!r}" if word else "as text"
            raise ValueError(
                f"The feature {name!r} holds numbers {cause}. Convert it with pandas.to_numeric, "
                "or declare it a category with astype('category')."
            )
        what = f"The feature {name!r}, with {len(levels):,} categories,"
        require_dense(len(frame) * len(levels), what, "Encode it as a sparse matrix, or drop it.")
        flags = codes[:, None] == np.arange(max(len(levels), 1))
        parts.append(np.where(codes[:, None] < 0, np.nan, flags))
        columns += [(name, plain(level)) for level in levels] if len(levels) else [(name,)]
    return np.hstack(parts), tuple(columns)


def _require_finite(values: Any, nodes: Labels, columns: Any) -> None:
    numbers = values.data if sparse.issparse(values) else values.ravel()
    if not len(bad := np.flatnonzero(~(np.abs(numbers) < LARGEST_FEATURE))):
        return
    if sparse.issparse(values):
        row, column = (ends[bad[0]] for ends in values.tocoo().coords)
    else:
        row, column = divmod(bad[0], values.shape[1])
    cell = "NaN or a missing value" if np.isnan(numbers[bad[0]]) else f"{numbers[bad[0]]:.3g}"
    raise ValueError(
        f"features has {cell} for the node {nodes[row]!r}, in the column "
        f"{columns[column][0] if columns else int(column)!r}. Fill it in, for example with "
        "sklearn.impute.SimpleImputer, or leave that column out."
    )


def as_fitted(new: Features, fitted: Features) -> Any:
    """Return new rows in the fitted columns. A category that the fit lacks has no flag."""
    if new.columns is None or fitted.columns is None:
        if (width := new.values.shape[1]) != fitted.values.shape[1]:
            raise ValueError(
                f"features has {width:,} columns, and the fit had {fitted.values.shape[1]:,}. "
                "Prepare them as those were, with the same vectoriser or the same frame's columns."
            )
        return new.values
    ours, theirs = ({(column[0], len(column)) for column in x.columns or ()} for x in (fitted, new))
    if ours != theirs:
        names = {name for name, _ in ours ^ theirs}
        raise ValueError(
            f"features differs from the fit's in the columns {preview(names)}. Give it the fitted "
            "columns, with numbers and categories where those had them."
        )
    place = {column: number for number, column in enumerate(new.columns)}
    return np.pad(new.values, [(0, 0), (0, 1)])[:, [place.get(x, -1) for x in fitted.columns]]
