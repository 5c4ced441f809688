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
    hashes, urls = ({x.name: getattr(x, part) for x in files} for part in ("sha256", "url"))
    cache = pooch.create(folder, "", registry=hashes, urls=urls, retry_if_failed=_RETRIES)
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
    try:
        return [cache.fetch(file.name, _share, downloader) for file in files]
    except (OSError, ValueError) as error:  # pooch reports a wrong checksum as ValueError
        raise OSError(
            f"Could not download {' or '.join(hashes)}. {folder} must hold these files:\n"
            + "".join(f"  {name} from {url}\n" for name, url in urls.items())
            + f"Or set data_home or $LSMMN_DATA to a folder that holds them.\nThe cause: {error}"
        ) from error


def _share(name: str, action: str, _: object) -> Path:
    """Give a download the mode of a new file. Pooch's would shut others out of a shared cache."""
    path = Path(name)
    if action != "fetch":
        # Reading the umask would change it for other threads.
        (probe := path.with_name(f".lsmmn-{uuid.uuid4().hex}.tmp")).touch()
        with contextlib.suppress(OSError):  # some file systems have no modes
            path.chmod(probe.stat().st_mode)
        probe.unlink()
    return path
