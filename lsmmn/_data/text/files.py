"""Open files, unpack them and decode them, within the stated limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any, TypeVar

from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn

Source = str | os.PathLike[str] | IO[bytes] | IO[str]
Sources = Source | Iterable[Source] | Mapping[Any, Source]
T = TypeVar("T")
PLACE = ContextVar("place", default="")  # names the file and the sheet at the start of a warning

MAX_BYTES = 2**30
MAX_EXPANSION = 200  # edge lists shrink about tenfold
ALWAYS_ALLOWED_BYTES = 2**26
PACKED = r"(\.(gz|bz2|xz|zip))?$"
# zipfile answers a password, or an unknown method, with RuntimeError.
DAMAGE = (EOFError, OSError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error)

_ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"BZh\d1AY&SY": bz2.open,
}
# A few names say too little to choose among code pages: with more, Peña is read as Russian.
_ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_IF_BINARY = (
    "If it is text, give its encoding, such as encoding='cp1250'. Save an .xls workbook as .xlsx, "
    "and unpack a 7z, RAR or Zstandard archive. Load other binary formats as with "
    "pandas.read_parquet or numpy.load, and use Multiplex.from_edgelist or Multiplex.from_arrays."
)


def read_content(source: Source) -> bytes | str:
    """Return a file's unpacked bytes, or its text if it was opened in text mode."""
    if isinstance(source, str | os.PathLike):
        if (path := Path(source).expanduser()).is_dir():
            raise IsADirectoryError(
                f"{str(path)!r} is a folder. Give a file, or a list of them, one for each layer."
            )
        _check_bytes(path.stat().st_size, MAX_BYTES)
        with path.open("rb") as file:
            return read_content(file)
    if not hasattr(source, "read"):
        raise TypeError(
            f"Expected a path or an open file, not {type(source).__name__}. Read several files one "
            "by one, and fit the list of results. For a table, use Multiplex.from_edgelist."
        )
    if isinstance(content := _read_up_to(source, MAX_BYTES), str):
        return content
    limit = min(MAX_BYTES, max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * len(content)))
    try:
        for _ in range(3):  # as for a zip of a tar.gz
            content = _unpack(content, limit)
    except (*DAMAGE, tarfile.TarError) as error:
        raise ValueError(
            f"The archive is damaged, cut short or locked ({error}). Get a fresh copy."
        ) from error
    return content


def is_workbook(content: bytes | str) -> bool:
    """Tell whether ``read_content`` returned an xlsx file, the one archive it leaves packed."""
    return isinstance(content, bytes) and content.startswith(_ZIP)


def _unpack(content: bytes, limit: int) -> bytes:
    """Undo one layer of packing, which is told from the content and never from the name."""
    for magic, open_stream in _STREAMS.items():
        if re.match(magic, content):
            return _read_up_to(open_stream(io.BytesIO(content)), limit)
    if content.startswith(_ZIP):
        archive = zipfile.ZipFile(io.BytesIO(content))
        # zipfile reads no further than the sizes that the archive declares.
        _check_bytes(sum(member.file_size for member in archive.infolist()), limit)
        if "[Content_Types].xml" not in archive.namelist():
            return _read_up_to(archive.open(_only_member(archive.namelist())), limit)
    if content.startswith((b"ustar\x00", b"ustar  \x00"), 257):
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as tar:
            name = _only_member([member.name for member in tar if member.isfile()])
            return _read_up_to(tar.extractfile(name), limit)
    return content


def _only_member(names: list[str]) -> str:
    # Folders end in a slash, and macOS adds hidden companions to the archives that it makes.
    visible = [name for name in names if name.rpartition("/")[2][:1] not in ("", ".")]
    if len(visible) != 1:
        raise ValueError(
            f"The archive holds {len(visible)} files, such as {visible[:5]}; "
            "unpack it and give the one to read. If it is an .ods workbook, save it as .xlsx."
        )
    return visible[0]


def _read_up_to(stream: Any, limit: int) -> Any:
    chunks, size = [], 0
    while chunk := stream.read(2**26):
        _check_bytes(size := size + len(chunk), limit)
        chunks.append(chunk)
    return chunk.join(chunks)


def _check_bytes(size: int, limit: int) -> None:
    if size > limit == MAX_BYTES:
        raise ValueError(
            f"The file holds more than the limit of {limit // 2**20:,} MiB. "
            "Load the rows that you need yourself, and use Multiplex.from_edgelist."
        )
    if size > limit:
        raise ValueError(
            f"The file unpacks to more than {limit // 2**20:,} MiB, past the limit of "
            f"{MAX_EXPANSION} times its packed size. If you trust it, unpack it first."
        )


def decode(content: bytes | str, encoding: str | None) -> str:
    """Return text with Unix line ends and composed accents."""
    from chardet import detect

    if is_workbook(content):
        raise ValueError("The file is a workbook. Use read_edgelist or read_matrix.")
    guess = None
    if isinstance(content, bytes):
        if encoding is None:
            guess = detect(content, include_encodings=_ENCODINGS, max_bytes=MAX_BYTES)["encoding"]
        try:
            content = content.decode(encoding or guess or "")
        except (LookupError, UnicodeError) as error:
            cause = f" ({error})" if encoding or guess else ""
            raise ValueError(f"The file cannot be read as text{cause}. {_IF_BINARY}") from None
    # Joined files have byte-order marks inside, and DOS ends a file with Ctrl-Z.
    text = content.replace("\ufeff", "").rstrip("\x1a\x00")
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    if "\x00" in text:
        raise ValueError(f"The file holds a NUL byte. {_IF_BINARY}")
    if guess == "Windows-1252" and (example := re.search(r"(?m)^[^\n\x80-\uffff]*+.+", text)):
        line = text.count("\n", 0, example.start()) + 1
        warn(
            f"{PLACE.get()}The file is not UTF-8 and was read as cp1252, so that line {line} is "
            f"{example[0][:80]!r}. Give encoding to confirm or change this, as to 'cp1251', or "
            "pass open(path, encoding=...).",
            UnicodeWarning,
        )
    return unicodedata.normalize("NFC", text)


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


def within(place: str, read: Callable[..., T], *arguments: Any) -> T:
    """Start errors and warnings with the file or the sheet that they are about."""
    if not place:
        return read(*arguments)
    outer = PLACE.set(f"{PLACE.get()}In {place}: ")
    try:
        return read(*arguments)
    except ValueError as error:
        raise ValueError(f"In {place}: {error}") from error
    finally:
        PLACE.reset(outer)
