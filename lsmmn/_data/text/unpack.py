"""Open a file and undo its compression, within the stated limits."""

import bz2
import gzip
import io
import lzma
import os
import tarfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO, Any

from lsmmn._data.text.formats import refuse_foreign_bytes

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

MAX_BYTES = 2**30
MAX_EXPANSION = 200  # edge lists shrink about tenfold
ALWAYS_ALLOWED_BYTES = 2**26
_MAX_NESTING = 3
_CHUNK_BYTES = 2**22

_STREAMS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_ZIP = b"PK\x03\x04"
DAMAGE = (
    EOFError,
    OSError,
    RuntimeError,  # zipfile's answer to a password or an unknown method
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)


def read_content(source: Source) -> bytes | str:
    """Return a file's unpacked bytes, or its text if it was opened in text mode.

    The format is told from the content, never from the name.
    """
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if path.is_dir():
            raise IsADirectoryError(
                f"{str(path)!r} is a folder. Give a file, or a list of them, one for each layer."
            )
        _check_size(size := path.stat().st_size, MAX_BYTES)
        with path.open("rb") as file:
            content = _read_up_to(file, MAX_BYTES, expected=size)
    elif hasattr(source, "read"):
        content = _read_up_to(source, MAX_BYTES)
    else:
        raise TypeError(
            f"Expected a path or an open file, not {type(source).__name__}. Read several files one "
            "by one, and fit the list of results. For a table, use Multiplex.from_edgelist."
        )
    if isinstance(content, str):
        return content
    limit = min(MAX_BYTES, max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * len(content)))
    for _ in range(_MAX_NESTING + 1):
        try:
            inner = _unpack_once(content, limit)
        except DAMAGE as error:
            raise ValueError(
                f"The archive is damaged, cut short or locked ({error}). Get a fresh copy."
            ) from error
        if inner is None:
            return content
        content = inner
    raise ValueError(f"Archives are nested more than {_MAX_NESTING} deep; unpack them first.")


def is_workbook(content: bytes | str) -> bool:
    """Tell whether ``read_content`` returned an xlsx file, the one archive it leaves packed."""
    return isinstance(content, bytes) and content.startswith(_ZIP)


def _unpack_once(content: bytes, limit: int) -> bytes | None:
    refuse_foreign_bytes(content)
    for magic, open_stream in _STREAMS.items():
        if content.startswith(magic):
            with open_stream(io.BytesIO(content)) as stream:
                return _read_up_to(stream, limit)
    if content.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile reads no further than the sizes that the archive declares.
            _check_size(sum(member.file_size for member in archive.infolist()), limit)
            if "[Content_Types].xml" in archive.namelist():
                return None
            names = [member.filename for member in archive.infolist() if not member.is_dir()]
            with archive.open(_only_member(names)) as stream:
                return _read_up_to(stream, limit)
    if content[257:263] == b"ustar\x00" or content[257:265] == b"ustar  \x00":
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as tar:
            name = _only_member([member.name for member in tar if member.isfile()])
            return _read_up_to(tar.extractfile(name), limit)
    return None


def _only_member(names: list[str]) -> str:
    # macOS adds hidden companions to the archives that it makes.
    visible = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    if len(visible) != 1:
        raise ValueError(
            f"The archive holds {len(visible)} files, such as {visible[:5]}; "
            "unpack it and give the one to read."
        )
    return visible[0]


def _read_up_to(stream: Any, limit: int, expected: int = 0) -> Any:
    chunks, size = [], 0
    while chunk := stream.read(max(expected - size, _CHUNK_BYTES)):
        size += len(chunk)
        _check_size(size, limit)
        chunks.append(chunk)
    return chunk.join(chunks)


def _check_size(size: int, limit: int) -> None:
    if size <= limit:
        return
    if limit == MAX_BYTES:
        raise ValueError(
            f"The file holds more than the limit of {limit // 2**20:,} MiB. "
            "Load the rows that you need yourself, and use Multiplex.from_edgelist."
        )
    raise ValueError(
        f"The file unpacks to more than {limit // 2**20:,} MiB, past the limit of {MAX_EXPANSION} "
        "times its packed size. If you trust it, unpack it first or save it as plain text."
    )
