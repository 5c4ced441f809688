"""What a saved model holds. ``docs/results.rst`` describes the format."""

import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from lsmmn._posterior import Fit
from lsmmn._storage.archive import HEADER, Archive, ArchiveTooLarge, write_archive
from lsmmn._storage.data import decode_data, encode_data
from lsmmn._storage.posterior import decode_posterior, encode_posterior
from lsmmn._storage.values import decode, encode
from lsmmn._version import __version__

FORMAT_VERSION = 4
# What reading raises when the bytes are not what we wrote.
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


class _Refusal(ValueError):
    """The file is whole, but not for us."""


def write_model(path: str | PathLike[str], parameters: Mapping[str, Any], fit: Fit) -> None:
    data, posterior = fit
    data_header, data_arrays = encode_data(data)
    posterior_header, posterior_arrays = encode_posterior(posterior)
    header = {
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "parameters": encode(parameters),
        **data_header,
        **posterior_header,
    }
    write_archive(path, header, data_arrays | posterior_arrays)


def read_model(path: str | PathLike[str], names: set[str]) -> tuple[dict[str, Any], Fit]:
    """Return the estimator's parameters, which must be among ``names``, and the fit."""
    with Path(path).expanduser().open("rb") as file:
        try:
            if file.read(2) != b"PK" or HEADER not in (archive := Archive(file)).names:
                raise _Refusal("it is not a model that LatentSpaceMultiplex.save wrote")
            header = archive.header()
            if header["format_version"] > FORMAT_VERSION:
                raise _Refusal(
                    f"it has format {header['format_version']}, from a newer lsmmn, and this one "
                    f"reads up to format {FORMAT_VERSION}. Upgrade lsmmn"
                )
            parameters = decode(header["parameters"])
            if header["format_version"] < 1 or not parameters.keys() <= names:
                raise ValueError("its header is not valid")
            data = decode_data(header, archive)
            return parameters, Fit(data, decode_posterior(header, archive, data))
        except (_Refusal, ArchiveTooLarge) as error:
            raise ValueError(f"Cannot load {str(path)!r}: {error}.") from None
        except _DAMAGE as error:
            raise ValueError(
                f"Cannot load {str(path)!r}: it is truncated or damaged ({error}). "
                "Copy it again, or refit and save anew."
            ) from error
