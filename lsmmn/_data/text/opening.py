"""What all readers do first: check the arguments, open the files, and turn away other formats."""

import os
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from lsmmn._data.ingest.columns import has_both_ends, simplify
from lsmmn._data.text import formats
from lsmmn._data.text.decode import decode
from lsmmn._data.text.formats import Format
from lsmmn._data.text.rows import HEAD_ROWS, Row, likely_delimiters, split_rows
from lsmmn._data.text.unpack import Source, is_workbook, read_content
from lsmmn._data.text.workbook import read_sheets
from lsmmn._utils.limits import check_size

Sources = Source | Iterable[Source] | Mapping[Any, Source]
T = TypeVar("T")

PACKED = r"(\.(gz|bz2|xz|zip))?$"


@dataclass(frozen=True)
class Dialect:
    """What the caller says of how a table is written. None is for the reader to find out."""

    header: bool | None = None
    delimiter: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.header, bool | None):
            raise TypeError(f"header must be True, False or None, not {self.header!r}.")
        mark = " " if self.delimiter is None else self.delimiter
        if not isinstance(mark, str) or len(mark) != 1 or mark in '"\r\n':
            raise ValueError(f"delimiter must be one character, such as ';', not {mark!r}.")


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
        formats.refuse(found, formats.BY_POSITION * (found is formats.COMUNE))


def names_both_ends(row: Row) -> bool:
    """Tell whether a row holds common names of the source and of the target."""
    names = set(map(simplify, row.cells))
    is_sentence = {"from", "to"} <= names and any(name.isdecimal() for name in names)
    return not is_sentence and has_both_ends(names)


def is_one_file(paths: Any) -> bool:
    is_path = isinstance(paths, str | bytes | os.PathLike) or not isinstance(paths, Iterable)
    return is_path or hasattr(paths, "read") or hasattr(paths, "columns")


def read_each(paths: Any, read: Callable[[Source, Hashable], T]) -> dict[Hashable, T]:
    """Read a dict of files by key. In a list the keys are their names, or else their positions."""
    if not isinstance(paths, Mapping):
        paths = list(paths)
        on_disk = [Path(path).name for path in paths if isinstance(path, str | os.PathLike)]
        names = dict.fromkeys(Path(re.sub(PACKED, "", name)).stem for name in on_disk)
        keys = names if len(names) == len(paths) else range(len(paths))
        paths = dict(zip(keys, paths, strict=True))
    check_size(1, len(paths))
    return {key: within(f"the file of {key!r}", read, file, key) for key, file in paths.items()}


def try_sheets(
    sheets: Mapping[str, list[Row]], read: Callable[[list[Row]], T]
) -> tuple[dict[Hashable, T], list[str]]:
    """Return what the sheets hold, of which one at least must be readable, and the first errors."""
    found: dict[Hashable, T] = {}
    errors = []
    for name, rows in sheets.items():
        try:
            found[name] = read(rows)
        except ValueError as error:
            errors.append(f"In sheet {name!r}: {error}")
    if not found:
        raise ValueError("\n".join(errors[:5]) or "No sheet of the workbook holds a table.")
    return found, errors[:5]


def within(place: str, read: Callable[..., T], *arguments: Any) -> T:
    """Start an error's message with the file that it is about."""
    try:
        return read(*arguments)
    except ValueError as error:
        raise ValueError(f"In {place}: {error}") from error
