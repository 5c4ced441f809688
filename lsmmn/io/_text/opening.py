"""What all readers do first: check the arguments, open the files, and turn away other formats."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from lsmmn._data import Multiplex
from lsmmn._data.ingest.columns import has_both_ends, simplify
from lsmmn._data.ingest.multiplexes import join_layers
from lsmmn._utils.limits import check_size
from lsmmn.io._text import formats
from lsmmn.io._text.decode import decode
from lsmmn.io._text.formats import Format
from lsmmn.io._text.rows import HEAD_ROWS, Row, likely_delimiters, split_rows
from lsmmn.io._text.unpack import Source, is_workbook, read_content
from lsmmn.io._text.workbook import read_sheets

Sources = Source | Iterable[Source] | Mapping[Any, Source]

PACKED = r"(\.(gz|bz2|xz|zip))?$"


class Dialect(NamedTuple):
    """What the caller says of how a table is written. None is for the reader to find out."""

    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None

    def check(self) -> Dialect:
        header, delimiter, decimal = self[:3]
        if header is not None and not isinstance(header, bool):
            raise TypeError(f"header must be True, False or None, not {header!r}.")
        if delimiter is not None and (
            not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n'
        ):
            raise ValueError(f"delimiter must be one character, such as ';', not {delimiter!r}.")
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.', ',' or None, not {decimal!r}.")
        return self


def open_text(path: Source, encoding: str | None, *own: Format) -> str:
    """Return a file's text, unless its signature, or else its shape, is another format's."""
    text = decode(read_content(path), encoding)
    if formats.identify(text, *own) is None:
        refuse_other_shape(text, *own)
    return text


def text_or_sheets(content: bytes | str, dialect: Dialect) -> str | dict[str, list[Row]]:
    if isinstance(content, bytes) and is_workbook(content):
        return read_sheets(content, dialect.sheet)
    if dialect.sheet is not None:
        raise ValueError("sheet is given, but the file is not an xlsx workbook; leave it out.")
    return decode(content, dialect.encoding)


def refuse_other_shape(table: str | list[Row], *own: Format) -> None:
    """Name the reader for a table without a signature, if its top rows show which that is."""
    try:
        rows = split_rows(table, likely_delimiters(table)[0]) if isinstance(table, str) else table
        head = list(islice(rows, HEAD_ROWS))
    except ValueError:
        return  # the reader itself says what is wrong
    body = [row for row in head if len(row.filled()) > 1 and not row.is_comment()]
    n_titles = sum(not row.cells[0].isdecimal() for row in body[:2])
    if any(formats.is_matrix(body[top:], len(head) < HEAD_ROWS) for top in range(n_titles + 1)):
        found = formats.MATRIX
    elif any(row.filled() == ["#EDGES"] for row in head):
        found = formats.MPX
    elif any(map(names_both_ends, body[:10])):
        found = formats.EDGE_TABLE
    elif body and all(re.fullmatch(r"(\d+ ){3}[\d.]+", " ".join(row.filled())) for row in body):
        found = formats.COMUNE
    else:
        return
    if found not in own:
        other = (
            " If its columns are others, such as sender, receiver, value and wave, give "
            "read_edgelist their positions, as in source=0, target=1, weight=2, layer=3."
        )
        formats.refuse(found, other * (found is formats.COMUNE))


def names_both_ends(row: Row) -> bool:
    """Tell whether a row holds common names of the source and of the target."""
    names = set(map(simplify, row.cells))
    is_sentence = {"from", "to"} <= names and any(name.isdecimal() for name in names)
    return not is_sentence and has_both_ends(names)


def files_by_layer(paths: Any) -> dict[Hashable, Source] | None:
    """Return a list or dict of files by layer, or None for one file.

    In a list, each layer is named after its file, or numbered if those names are not distinct.
    """
    is_one = isinstance(paths, str | bytes | os.PathLike) or not isinstance(paths, Iterable)
    if is_one or hasattr(paths, "read") or hasattr(paths, "columns"):
        return None
    if isinstance(paths, Mapping):
        files = dict(paths)
    else:
        paths = list(paths)
        names = [
            Path(re.sub(PACKED, "", Path(path).name)).stem
            for path in paths
            if isinstance(path, str | os.PathLike)
        ]
        named = len(set(names)) == len(paths)
        files = dict(zip(names if named else range(len(paths)), paths, strict=True))
    check_size(1, len(files))
    return files


def read_each(paths: Sources, read: Callable[[Any, Any], Multiplex], directed: Any) -> Multiplex:
    """Read one file, or join the layers of several. ``directed`` may go by their keys."""
    if (files := files_by_layer(paths)) is None:
        return read(paths, directed)
    parts = {}
    for key, file in files.items():
        with naming(f"the file of {key!r}"):
            own = directed.get(key, directed) if isinstance(directed, Mapping) else directed
            parts[key] = read(file, own)
    return join_layers(parts, by_key=isinstance(paths, Mapping))


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Start an error's message with the file or sheet that it is about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In {place}: {error}") from error
