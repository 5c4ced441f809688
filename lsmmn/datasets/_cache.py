"""Download pinned public files once, and find them again."""

import contextlib
import os
import uuid
from pathlib import Path
from typing import NamedTuple

HOST = "https://raw.githubusercontent.com"
_TIMEOUT_SECONDS = 30
_RETRIES = 2


class RemoteFile(NamedTuple):
    """A file at a fixed commit of a public repository."""

    name: str
    location: str
    sha256: str

    @property
    def url(self) -> str:
        return f"{HOST}/{self.location}"


def cache_folder(data_home: str | os.PathLike[str] | None) -> Path:
    """Return ``data_home``, else ``$LSMMN_DATA``, else the user's cache folder."""
    import pooch

    if data_home is None:
        data_home = os.environ.get("LSMMN_DATA") or pooch.os_cache("lsmmn")
    return Path(data_home).expanduser()


def fetch_files(files: list[RemoteFile], data_home: str | os.PathLike[str] | None) -> list[Path]:
    """Return the local path of each file, downloading those that are missing or damaged.

    A filled cache is only read. Pooch downloads under a temporary name, and renames the
    file once its checksum is right.
    """
    import pooch

    folder = cache_folder(data_home)

    def is_intact(file: RemoteFile) -> bool:
        path = folder / file.name
        return path.is_file() and pooch.file_hash(str(path)) == file.sha256

    needed = [file for file in files if not is_intact(file)]
    for done, file in enumerate(needed):
        try:
            _download(file, folder)
        except (OSError, ValueError) as error:  # pooch reports a wrong checksum as ValueError
            raise OSError(_explain_failure(needed[done:], folder, error)) from error
    return [folder / file.name for file in files]


def _download(file: RemoteFile, folder: Path) -> None:
    import pooch

    cache = pooch.create(
        folder,
        "",
        registry={file.name: file.sha256},
        urls={file.name: file.url},
        retry_if_failed=_RETRIES,
    )
    cache.fetch(file.name, downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS))
    # Pooch's temporary file is private, which would shut others out of a shared cache.
    with contextlib.suppress(OSError):  # some file systems have no modes
        (folder / file.name).chmod(_usual_mode(folder))


def _usual_mode(folder: Path) -> int:
    """Return the mode of a new file. Reading the umask would change it for other threads."""
    probe = folder / f".lsmmn-{uuid.uuid4().hex}.tmp"
    probe.touch()
    try:
        return probe.stat().st_mode
    finally:
        probe.unlink()


def _explain_failure(needed: list[RemoteFile], folder: Path, error: Exception) -> str:
    lines = [f"Could not download {needed[0].name}. Save these files in {folder}:"]
    for file in needed:
        note = " (the copy there has the wrong checksum)" if (folder / file.name).exists() else ""
        lines.append(f"  {file.name} from {file.url}{note}")
    lines.append("Or set data_home or $LSMMN_DATA to a folder that holds them.")
    lines.append(f"The cause: {error}")
    return "\n".join(lines)
