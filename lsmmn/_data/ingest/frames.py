"""Labelled tables and arrays of any library, as pandas frames, and what their shape says."""

import re
import sys
from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd
from scipy import sparse

from lsmmn._data.ingest.columns import NODE_NAMES, has_both_ends, role_of, simplify
from lsmmn._data.labels import label_index
from lsmmn._data.spelling import EXACT_IN_FLOAT, MISSING_MARKS, are_whole_numbers, as_text

_R_PREFIX = re.compile(r"^[xv](?=\d)")


def is_frame(value: Any) -> bool:
    """Tell whether a value is a pandas DataFrame."""
    return isinstance(value, pd.DataFrame)


def is_data_array(value: Any) -> bool:
    """Tell whether a value is an xarray DataArray, without importing xarray."""
    return isinstance(value, getattr(sys.modules.get("xarray"), "DataArray", ()))


def is_by_name(value: Any) -> bool:
    """Tell a dict from SciPy's DOK matrix, which is a dict too."""
    return isinstance(value, Mapping) and not sparse.issparse(value)


def is_table(value: Any) -> bool:
    """Tell whether a value is a data frame of any library, or a Series by source and target."""
    if isinstance(value, pd.Series):
        return has_both_ends(value.index.names)
    return hasattr(type(value), "columns") or hasattr(value, "columns")


def is_numbered(axis: Any) -> bool:
    """Tell whether an axis of a frame has only the default labels 0, 1, ..."""
    return axis.name is None and axis.dtype.kind in "iu" and np.array_equal(axis, range(len(axis)))


def to_pandas(value: Any) -> Any:
    """Turn another library's table or labelled array into frames, and return all else as it is."""
    if is_data_array(value):
        return _from_data_array(value)
    if is_frame(value):
        return _with_levels(value)
    if not is_table(value):
        return value
    if isinstance(value, pd.Series):
        return value.to_frame("weight")
    if isinstance(nw.from_native(value, pass_through=True), nw.LazyFrame):
        raise TypeError("The table is lazy. Compute it first, as with .collect().")
    table = nw.from_native(value, pass_through=True, eager_only=True)
    if not isinstance(table, nw.DataFrame):
        names = getattr(value, "column_names", value.columns)
        return pd.DataFrame({name: np.asarray(value[name]) for name in names})
    return pd.DataFrame({name: _cells(table.get_column(name)) for name in table.columns})


def _with_levels(frame: Any) -> Any:
    """Turn Arrow's ordered dictionaries into pandas' own ordered categories."""
    for at, dtype in enumerate(frame.dtypes):
        if getattr(getattr(dtype, "pyarrow_dtype", None), "ordered", False):
            import pyarrow as pa

            levels = pa.array(frame.iloc[:, at]).to_pandas().array
            frame = frame.copy(deep=False)
            frame.isetitem(at, levels)
    return frame


def _cells(column: Any) -> Any:
    if column.dtype == nw.Enum:  # older versions of narwhals cannot ask polars 2 for the levels
        return pd.Categorical(column.to_list(), list(column.to_native().dtype.categories), True)
    if getattr(getattr(column.to_native(), "type", 0), "ordered", False):
        return pd.Categorical(column.to_list(), column.cat.get_categories().to_list(), True)
    if not column.dtype.is_numeric() or "128" in str(column.dtype):  # too wide for NumPy
        return column.to_list()
    numbers = column.to_numpy()
    if column.null_count() and (np.abs(numbers.astype(float)) >= EXACT_IN_FLOAT).any():
        return np.array(column.to_list(), dtype=object)  # as floats, such long ids would change
    return numbers


def _from_data_array(array: Any) -> Any:
    """Return a matrix as a frame, or a stack as a dict or list of them."""
    if array.ndim == 3:
        across = _layer_dimension(array)
        layers = [_from_data_array(array.isel({across: k})) for k in range(array.sizes[across])]
        if across not in array.indexes:
            return layers
        if not array.indexes[across].is_unique:
            raise ValueError(f"The coordinate {across!r} repeats a label; layers must be distinct.")
        return dict(zip(array.indexes[across].tolist(), layers, strict=True))
    if array.ndim != 2 or not array.indexes:
        return array.to_pandas() if array.ndim == 1 and array.indexes else array.to_numpy()
    if role_of(array.dims[0]) == "target" or role_of(array.dims[1]) == "source":
        array = array.T
    rows, columns = (array.indexes.get(dimension) for dimension in array.dims)
    return pd.DataFrame(array.to_numpy(), rows, columns).rename_axis(index=None, columns=None)


def _layer_dimension(array: Any) -> Hashable:
    """Find the layers by name, else beside the two dimensions with the same labels or length."""
    dimensions, indexes = array.dims, array.indexes
    for is_pair in (
        lambda a, b: "layer" in map(role_of, {*dimensions} - {a, b}),
        lambda a, b: {role_of(a), role_of(b)} == {"source", "target"},
        lambda a, b: a in indexes and b in indexes and set(indexes[a]) == set(indexes[b]),
        lambda a, b: array.sizes[a] == array.sizes[b],
    ):
        for pair in reversed(list(combinations(dimensions, 2))):
            if is_pair(*pair):
                return next(dimension for dimension in dimensions if dimension not in pair)
    return dimensions[0]


def with_index_as_columns(frame: Any) -> Any:
    """Make columns of a frame's named index levels, and of the keys that ``concat`` puts there."""
    if frame.index.nlevels > 1 and frame.index.names[0] is None and names_both_ends(frame):
        frame = frame.rename_axis(["level_0", *frame.index.names[1:]])
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def names_both_ends(frame: Any) -> bool:
    """Tell whether a frame has columns for a source and a target, which are not its nodes."""
    has_ends = has_both_ends([*frame.columns, *frame.index.names])
    return has_ends and set(frame.columns) != set(frame.index[: len(frame.columns) + 1])


def members(value: Any) -> Iterable[Any]:
    """Return what a dict or a list holds, or else the value itself."""
    if is_by_name(value):
        return value.values()
    return value if isinstance(value, Sequence) else [value]


def holds_edge_tables(value: Any) -> bool:
    """Tell a table of edges, or a list or dict of them, from labelled matrices."""
    return is_dict_of_columns(value) or any(
        _is_edge_table(to_pandas(x)) if is_table(x) else is_by_name(x) and has_both_ends(x)
        for x in members(value)
    )


def is_dict_of_columns(value: Any) -> bool:
    """Tell whether a value is a dict with a column of sources and one of targets."""
    return is_by_name(value) and has_both_ends(value) and {*map(np.ndim, value.values())} == {1}


def _is_edge_table(frame: Any) -> bool:
    if names_both_ends(frame):
        return True
    frame = _with_row_labels(frame)
    apart = set(map(str, frame.columns)).isdisjoint(map(str, frame.index))
    if frame.shape[0] != frame.shape[1]:
        return apart or is_numbered(frame.columns)
    cells = frame.infer_objects()
    if any(dtype.kind not in "biuf" for dtype in cells.dtypes):
        return apart or is_numbered(frame.index)
    if not apart or frame.index.dtype.kind not in "iu" or columns_as_rows(*frame.axes):
        return False
    # A few rows of ids are square by chance, but hardly have zeros on their diagonal.
    names = list(map(simplify, frame.columns))
    is_headed = names[:2] in (["i", "j"], ["u", "v"]) or "id" in names or any(map(role_of, names))
    return (len(frame) == 2 or is_headed) and bool(np.diagonal(cells.fillna(0)).any())


def columns_as_rows(rows: Any, columns: Any) -> list[Any]:
    """Return the row that each column names, if they differ only as R or a CSV changes names.

    That is in type, case and punctuation, or by an X or a V before a number.
    """
    named = {simplify(as_text(row)): row for row in rows}
    keys = [simplify(as_text(column)) for column in columns]
    keys = [key if key in named else _R_PREFIX.sub("", key) for key in keys]
    return (
        [named[x] for x in keys] if sorted(keys) == sorted(named) and len(keys) == len(rows) else []
    )


def refuse_edge_index(array: Any, lead: str = "") -> None:
    """Refuse an array with a row of sources and a row of targets, as PyTorch Geometric has."""
    if array.ndim == 2 and array.shape[0] == 2 < array.shape[1] and array.dtype.kind in "iu":
        raise ValueError(
            f"{lead}An array of shape {array.shape} looks like an edge_index, with a column for "
            "each edge. Transpose it: Multiplex.from_edgelist(edge_index.T). If it is two edges, "
            "name all its columns or pass a DataFrame."
        )


def refuse_foreign_network(value: Any, what: str) -> None:
    """Name the way in for a whole network that is neither a matrix nor a networkx graph."""
    if hasattr(value, "by_dyad"):
        raise TypeError(f"{what} is a Multiplex. Put several together with Multiplex.join.")
    if type(value).__module__.partition(".")[0] == "igraph":
        raise TypeError(
            f"{what} is an igraph graph. Convert it with graph.to_networkx(), and add "
            "vertex_attr_hashable='name' if its vertices have names."
        )


def _with_row_labels(frame: Any) -> Any:
    """Move a first column that repeats the names of the others, or most words, into the index."""
    if frame.shape[1] == len(frame) + 1 and is_numbered(frame.index):
        rows, names = frame.iloc[:, 0].tolist(), {as_text(x): x for x in frame.columns[1:]}
        known = names.keys() & map(as_text, rows)
        are_most_words = 2 * len(known) > len(names) and not are_whole_numbers(known)
        if len(known) == len(names) or are_most_words:
            labels = label_index(tuple(names.get(as_text(row), row) for row in rows), "")
            return frame.iloc[:, 1:].set_axis(labels.rename(None))
    return frame


def with_ids_as_index(frame: Any) -> Any:
    """Move a first column of names or ids into an index that only numbers the rows."""
    if frame.shape[1] < 2 or not is_numbered(frame.index):
        return frame
    cells = frame.iloc[:, 0].tolist()
    are_names = all(isinstance(cell, str) and not cell[:1].isdecimal() for cell in cells)
    if are_names or simplify(frame.columns[0]) in NODE_NAMES | {"index", "unnamed0"}:
        return frame.iloc[:, 1:].set_axis(label_index(tuple(cells), str(frame.columns[0])))
    return frame


def refuse_stacked_layers(frame: Any, what: str) -> None:
    """Refuse matrices that are joined along one axis, as ``pandas.concat`` joins a dict."""
    for axis, (deep, flat) in enumerate((frame.axes, frame.axes[::-1])):
        levels = range(deep.nlevels if deep.nlevels > flat.nlevels == 1 and len(deep) else 0)
        for level in levels:
            if deep.get_level_values(level).isin(flat).all():
                raise ValueError(
                    f"{what} holds several matrices, with a level of labels for the layers. Give a "
                    f"dict of them, such as {{layer: frame.xs(layer, axis={axis}, "
                    f"level={int(level == 0)}) for layer in layers}}."
                )


def label_axes(frame: Any, what: str, nodes: Container[Hashable] = ()) -> Any:
    """Give both axes of a square frame the nodes' labels, if only one of them has any."""
    labelled = _with_row_labels(frame)
    rows_name = frame.index.name if labelled is frame else frame.columns[0]
    roles = role_of(rows_name), role_of(frame.columns.name)
    is_turned = roles in [("target", "source"), ("target", None), (None, "source")]
    frame = labelled.T if is_turned else labelled
    rows, columns = frame.axes
    if rows.nlevels == 1 and rows.hasnans and (lost := MISSING_MARKS & {*columns} - {*rows}):
        raise ValueError(
            f"{what} has a row without a label, which pandas may have made of {min(lost)!r}. Pass "
            f"`frame.set_axis(frame.index.fillna({min(lost)!r}))`, or use lsmmn.io.read_matrix."
        )
    are_nodes = all(label in nodes for axis in frame.axes for label in axis)
    if len(rows) != len(columns) or set(rows) == set(columns) or are_nodes:
        return frame
    if named := columns_as_rows(rows, columns):
        return frame.set_axis(label_index(tuple(named), "").rename(columns.name), axis=1)
    if is_numbered(rows):
        return frame.set_axis(columns, axis=0)
    return frame.set_axis(rows, axis=1) if is_numbered(columns) else frame
