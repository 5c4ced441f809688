"""UCINET's DL format."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data import Multiplex
from lsmmn._data.ingest.values import parse_value
from lsmmn._data.text.files import Source, Sources
from lsmmn._data.text.formats import UCINET
from lsmmn._data.text.numbers import Notation
from lsmmn._data.text.rows import each, on_line, refuse
from lsmmn._data.text.table import open_text
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn
from lsmmn.io import _numbered
from lsmmn.io._numbered import Network, parse_count, read_ids

_FORMATS = {"fm": "fullmatrix", "lh": "lowerhalf", "uh": "upperhalf"}
_FORMATS |= {f"{x[0]}l{modes}": f"{x}list{modes}" for x in ("edge", "node") for modes in "12"}
_SPELLINGS = _FORMATS | {name: name for name in _FORMATS.values()}
_SPELLINGS |= {"full": "fullmatrix", "edgelist": "edgelist1", "nodelist": "nodelist1"}
# The axes that a word speaks of: 0 for the rows, 1 for the columns and 2 for the matrices.
_OWNERS = {"row": [0], "col": [1], "column": [1], "matrix": [2], "level": [2]}
_COUNTS = {"n": [0, 1], "nr": [0], "nc": [1], "nm": [2]}
_KEYWORDS = re.compile(
    rf"(?i)\blabels( embedded|:)|diagonal \w+sent|format ({'|'.join(_SPELLINGS)})"
)
_ENDS = [re.compile(r'(?i)"?\bdata[ \t]*:"?'), re.compile(r"(?im)^[ \t]*data[ \t]*$")]
_NEXT_MATRIX = ("!", "|")


def read_ucinet(
    path: Sources,
    *,
    directed: bool | Mapping[Hashable, bool] | None = None,
    bipartite: bool | None = None,
    signed: bool = False,
    encoding: str | None = None,
) -> Multiplex:
    """Read a multiplex in UCINET's DL format, with a layer for each matrix.

    The formats ``FULLMATRIX``, ``LOWERHALF``, ``UPPERHALF``, ``EDGELIST1``, ``EDGELIST2``,
    ``NODELIST1`` and ``NODELIST2`` are read, with labels in the header, embedded or left out.
    In the lists, a line ``!`` or ``|`` starts the next matrix. Embedded labels match in any case.
    Other formats, and ``DATAFILE``, are refused.

    Parameters
    ----------
    path : path or open file, or a list or dict of them
        The file, which may be compressed. Several files give a layer each.
    directed : bool or dict of layer to bool, optional
        By default a layer is undirected if it is symmetric or given as half a matrix.
    bipartite : bool, optional
        Whether rows and columns are two kinds of node. By default they are if the format ends
        in 2, or if the header gives ``NR`` and ``NC`` and their labels are not the same.
    signed, encoding : optional
        As in :func:`read_edgelist`.

    Returns
    -------
    Multiplex
        Nodes without labels are numbered from 1, and in a bipartite network the columns go on
        from the rows. ``NA``, ``.`` and UCINET's ``1E38`` are unobserved.

    Examples
    --------
    >>> from io import StringIO
    >>> read_ucinet(StringIO("DL N=3 FORMAT=LOWERHALF LABELS: a,b,c DATA: 0\\n1 0\\n0 1 0")).nodes
    ('a', 'b', 'c')
    """

    def read(file: Source, directed: bool | None) -> Multiplex:
        network, ties = _parse(open_text(file, encoding, UCINET), bipartite)
        return network.build(ties, directed, Notation(signed))

    return _numbered.read_layers(path, read, directed)


@dataclass
class _Axis:
    """The rows, the columns or the matrices, with the labels that are known so far."""

    size: int = 0
    is_embedded: bool = False
    labels: list[str] = field(default_factory=list)

    def locate(self, words: pd.Series) -> np.ndarray:
        """Return the places of numbers from 1, or of labels, whose case UCINET ignores."""
        if not self.is_embedded:
            return (
                read_ids(words, 1, self.size, "For labels, add LABELS EMBEDDED to the header.") - 1
            )
        places = {y: at for case in (str.upper, str) for at, y in enumerate(map(case, self.labels))}

        def place(label: str) -> int:
            if label not in places and label.upper() not in places:
                places[label.upper()] = len(self.labels)
                self.labels.append(label)
            return places[label if label in places else label.upper()]

        refuse(
            words,
            (found := each(words, place, int)) >= self.size,
            f"{{}} is one label more than the header's {self.size}. Check its spelling and the "
            "header, and put double quotes around a label with spaces.",
        )
        return found


@dataclass
class _Header:
    axes: list[_Axis]
    format: str = "fullmatrix"
    has_diagonal: bool = True
    counts: set[str] = field(default_factory=set)  # the names of those that it gives


def _parse(text: str, bipartite: bool | None) -> tuple[Network, pd.DataFrame]:
    top, words = _split_file(text)
    header = _read_header(top)
    (rows, columns, matrices), is_list = header.axes, "list" in header.format
    has_two_modes = header.format.endswith("2") or {"nr", "nc"} <= header.counts
    if is_list and not (has_two_modes if bipartite is None else bipartite):
        is_embedded = rows.is_embedded or columns.is_embedded
        header.axes[0] = header.axes[1] = columns = rows = rows if rows.labels else columns
        rows.is_embedded = is_embedded
    k, i, j, values = (_list_cells if is_list else _matrix_cells)(header, words)
    _numbered.warn_if_empty(len(words))

    are_alike = sorted(map(str.upper, rows.labels)) == sorted(map(str.upper, columns.labels))
    are_alike &= bool(rows.labels)
    if bipartite is None:
        bipartite = header.format.endswith("2") or (has_two_modes and not are_alike)
    for axis in (rows, columns):
        if axis.is_embedded and len(axis.labels) < axis.size:
            warn(
                f"The header counts {axis.size} nodes, but the data name only {len(axis.labels)}, "
                "and only those were read. To keep isolates, list all nodes under LABELS:."
            )
            axis.size = len(axis.labels)
    places = np.arange(columns.size) + rows.size * bipartite
    if not bipartite and are_alike and rows.labels != columns.labels:
        places = _Axis(rows.size, True, rows.labels).locate(pd.Series(columns.labels))
    elif not bipartite and (
        rows.size != columns.size or (rows.labels and columns.labels and not are_alike)
    ):
        raise ValueError(
            "The rows and the columns are different nodes. If they are two kinds of node, pass "
            "bipartite=True. Otherwise give both the same labels."
        )
    kind = "edges" if "half" in header.format else "matrix"
    network = Network(
        rows.size + columns.size * bipartite,
        rows.size if bipartite else None,
        dict(zip(places.tolist(), columns.labels, strict=False)) | dict(enumerate(rows.labels)),
        dict(enumerate(matrices.labels or range(matrices.size))),
        {at: {kind} for at in range(matrices.size)},
    )
    values = values.mask(each(values, _is_missing), "NA")
    return network, values.to_frame("value").assign(layer=k, source=i, target=places[j], kind=kind)


def _is_missing(cell: str) -> bool:
    """UCINET stores a missing value as 1e38."""
    return cell == "." or ("38" in cell and 1e37 <= (parse_value(cell) or 0) < 1e39)


def _split_file(text: str) -> list[pd.Series]:
    """Return the words of the header and of the data, each by its line."""
    start = re.search(r'(?im)^[ \t"]*dl\b', text)
    end = start and next(filter(None, (x.search(text, start.end()) for x in _ENDS)), None)
    if not (start and end):
        raise ValueError(
            "A DL file starts with a line such as DL N=10, and has DATA: between header and data. "
            "DATAFILE, for data in another file, is not read."
        )
    top = re.sub(r"(?i)\b(labels|embedded):", r"\1: ", text[start.start() : end.start()])
    parts = []
    for at, part in ((start.start(), top), (end.end(), text[end.end() :])):
        part = "\n" * text.count("\n", 0, at) + re.sub(r'("[^"\n]*")|[,;=]', r"\1 ", part)
        parts.append(pd.Series(_numbered.split_words(part), dtype=object).explode())
    return parts


def _read_header(top: pd.Series) -> _Header:
    lines, cells = (top := top[top != ":"]).index, top.tolist()
    words = [*(cell.lower().rstrip(":") for cell in cells), ""]
    header, at = _Header([_Axis(), _Axis(), _Axis(1)]), 1
    while at < len(cells):
        line, axes = lines[at], [header.axes[x] for x in _OWNERS.get(words[at], [0, 1])]
        at += words[at] in _OWNERS
        match words[at : at + 2]:
            case [name, count] if name in _COUNTS:
                for x in _COUNTS[name]:
                    if name != "n" or ("nr", "nc")[x] not in header.counts:
                        header.axes[x].size = parse_count(line, count)
                header.counts.add(name)
            case ["format", name] if name in _SPELLINGS:
                header.format = _SPELLINGS[name]
            case ["diagonal", "present" | "absent" as state]:
                header.has_diagonal = state == "present"
            case ["labels", "embedded"]:
                for axis in axes:
                    axis.is_embedded = True
            case ["labels", _]:
                labels = cells[at + 1 : at + 1 + axes[0].size]
                for axis in axes if labels else ():
                    # A short list would be filled up by the next keywords.
                    if (
                        len(labels) != axis.size
                        or axis.labels
                        or _KEYWORDS.search(" ".join(labels))
                    ):
                        raise on_line(
                            line, f"expected one list of {axis.size:,} labels, as counted."
                        )
                    axis.labels = labels.copy()
                at += len(labels) - 1
            case unknown:
                raise on_line(
                    line,
                    f"{' '.join(unknown).upper().strip()} is not read. A header has N, NR, NC, NM, "
                    f"DIAGONAL, LABELS and a FORMAT among {', '.join(_FORMATS.values()).upper()}. "
                    "Count the labels before you list them, and put double quotes around one with "
                    "spaces.",
                )
        at += 2
    if not all(axis.size >= max(1, len(axis.labels)) for axis in header.axes):
        raise ValueError("The header must give the number of nodes: N, or NR and NC, above 0.")
    check_size(max(header.axes[0].size, header.axes[1].size), header.axes[2].size)
    return header


def _list_cells(header: _Header, words: pd.Series) -> tuple[Any, Any, Any, pd.Series]:
    """Return the matrix, the row, the column and the value of each tie."""
    rows, columns, matrices = header.axes
    if matrices.is_embedded:
        raise ValueError("MATRIX LABELS EMBEDDED is not read in lists. Use MATRIX LABELS:.")
    is_break = words.isin(_NEXT_MATRIX).to_numpy()
    k, words = is_break.cumsum()[~is_break], words[~is_break]
    if k.max(initial=0) >= matrices.size or is_break.sum() < matrices.size - 1:
        raise ValueError(
            f"The header says NM={matrices.size}, but the data hold {is_break.sum() + 1} matrices. "
            "Put a line with ! between the matrices."
        )
    at = words.groupby(level=0).cumcount().to_numpy()  # each word's place in its line
    is_value = (at > 1) & header.format.startswith("edgelist")
    refuse(
        words,
        is_value & (at > 2),
        "expected two nodes and perhaps a value. Put double quotes around a label with spaces, "
        "and write a decimal point for a decimal comma.",
    )
    places, is_target = np.zeros(len(words), dtype=int), (at > 0) & ~is_value
    for axis, own in (
        [(rows, ~is_value)] if rows is columns else [(rows, at == 0), (columns, is_target)]
    ):
        places[own] = axis.locate(words[own])
    sources = places[np.flatnonzero(is_target) - at[is_target]]
    values = words[is_value].reindex(words.index[is_target], fill_value="1")
    return k[is_target], sources, places[is_target], values


def _matrix_cells(header: _Header, words: pd.Series) -> tuple[Any, Any, Any, pd.Series]:
    """Lay the words out as matrices, each with a margin for whichever labels are embedded."""
    (rows, columns, matrices), words = header.axes, words[~words.isin(_NEXT_MATRIX)]
    if rows.size != columns.size and ("half" in header.format or not header.has_diagonal):
        raise ValueError("Only a square matrix can lack its diagonal or a half. Check NR and NC.")
    misfit = ValueError(
        f"The data have {len(words):,} cells, which do not make the header's {matrices.size} "
        f"matrices of {rows.size:,} by {columns.size:,}. If the file was not cut short, check the "
        "counts, FORMAT, DIAGONAL and LABELS."
    )
    if (rows.size - 1) * columns.size > 2 * len(words):
        raise misfit
    i, j = np.ogrid[: rows.size + 1, : columns.size + 1]
    slots = {"lowerhalf": i >= j, "upperhalf": i <= j}.get(header.format, True) & (
        (i != j) | header.has_diagonal
    )
    slots[1:, 0], slots[0, 1:], slots[0, 0] = (axis.is_embedded for axis in header.axes)
    if slots.sum() * matrices.size != len(words):
        raise misfit
    layout = np.full((matrices.size, *slots.shape), -1)
    layout[:, slots] = np.arange(len(words)).reshape(matrices.size, -1)
    orders = []
    for axis, at in zip(
        header.axes, (layout[:, 1:, 0], layout[:, 0, 1:], layout[None, :, 0, 0]), strict=True
    ):
        order = np.broadcast_to(np.arange(axis.size), at.shape)
        if axis.is_embedded:
            labels = words.iloc[at.ravel()]
            axis.labels = axis.labels or labels.tolist()[: axis.size]
            order = axis.locate(labels).reshape(at.shape)
            repeats = pd.Index((order + axis.size * np.arange(len(at))[:, None]).flat).duplicated()
            refuse(labels, repeats, "the label {} is repeated. Check it, and the header.")
        orders.append(order)
    k, i, j = np.nonzero(np.append(words != "0", False)[layout[:, 1:, 1:]])
    return orders[2][0, k], orders[0][k, i], orders[1][k, j], words.iloc[layout[k, i + 1, j + 1]]
