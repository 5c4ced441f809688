"""The container: written whole or not at all, and read within limits."""

import io
import json
import math
import os
import uuid
import zipfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

HEADER = "lsmmn.json"
MAX_BYTES = 16e9
# We do not compress, but someone may have. Draws hardly shrink; masks and labels do.
MAX_EXPANSION = 100
SMALL_BYTES = 64e6


class Refusal(ValueError):
    """The file is whole, but not for us."""


def write_zip(file: BinaryIO, header: Any, arrays: Mapping[str, np.ndarray]) -> None:
    """The members carry no dates, so that one model always gives the same bytes."""
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(HEADER), json.dumps(header, allow_nan=False))
        for name, values in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                npy.write_array(member, np.ascontiguousarray(values), (1, 0), False)


def write_archive(path: str | PathLike[str], header: Any, arrays: Mapping[str, np.ndarray]) -> None:
    given = Path(path).expanduser()
    if given.is_dir():
        raise IsADirectoryError(f"{str(given)!r} is a folder. Give the name of a file.")
    if given.exists() and not given.is_file():
        raise OSError(f"{str(given)!r} is a pipe or a device. Save to a regular file.")
    path = Path(os.path.realpath(given))
    # Replacing a file asks only its folder's permission, and the superuser passes any check.
    if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
        raise PermissionError(f"{str(given)!r} is read-only. Make it writable, or save elsewhere.")
    draft = path.with_name(f".lsmmn-{uuid.uuid4().hex}.tmp")
    try:
        file = draft.open("xb")
    except OSError as error:
        cause = f"{error.strerror}. Saving needs a folder in which a file can be created"
        raise OSError(error.errno, cause, str(given)) from None
    try:
        with file:
            write_zip(file, header, arrays)
            file.flush()
            os.fsync(file.fileno())
        # Windows has only a read-only flag, which would keep a failed draft from being removed.
        if path.exists() and os.name == "posix":
            draft.chmod(path.stat().st_mode)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


class Archive:
    """An open file whose sizes have been checked."""

    def __init__(self, file: BinaryIO) -> None:
        if file.read(2) != b"PK" or HEADER not in (opened := zipfile.ZipFile(file)).namelist():
            raise Refusal("it is not a model that LatentSpaceMultiplex.save wrote")
        self._zip = opened
        size = sum(member.file_size for member in self._zip.infolist())
        limit = min(MAX_BYTES, max(SMALL_BYTES, MAX_EXPANSION * file.seek(0, os.SEEK_END)))
        if size > limit:
            raise Refusal(
                f"it would unpack to {size / 1e6:,.0f} MB, above the limit of {limit / 1e6:,.0f} "
                "MB for a file of its size. If it was compressed after saving, store it plainly"
            )

    def header(self) -> Any:
        return json.loads(self._read(HEADER))

    def array(self, name: str, dtype: type) -> np.ndarray:
        """Return a read-only array. The bytes come first, so a false shape allocates nothing."""
        content = self._read(f"{name}.npy")
        stream = io.BytesIO(content)
        npy.read_magic(stream)
        shape, fortran, stored = npy.read_array_header_1_0(stream)
        if fortran or stored.newbyteorder("=") != dtype:
            raise ValueError(f"the array {name!r} has the wrong type")
        if math.prod(shape) * stored.itemsize != len(content) - stream.tell():
            raise ValueError(f"the array {name!r} does not have the size that it claims")
        values = np.frombuffer(content, stored, offset=stream.tell()).reshape(shape)
        return values.astype(dtype, copy=False)

    def _read(self, name: str) -> bytes:
        member = self._zip.getinfo(name)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name!r} is compressed in an unknown way")
        with self._zip.open(member) as stream:
            return stream.read(member.file_size + 1)
