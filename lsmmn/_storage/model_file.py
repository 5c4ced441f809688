"""What a saved model holds. ``docs/results.rst`` describes the format."""

import io
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lsmmn._posterior import Fit
from lsmmn._storage.archive import HEADER, Archive, ArchiveTooLarge, write_archive, write_zip
from lsmmn._storage.data import decode_data, encode_data
from lsmmn._storage.posterior import decode_posterior, encode_posterior
from lsmmn._storage.values import comes_back_unchanged, decode, encode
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
    write_archive(path, *_encode_model(parameters, fit))


def read_model(path: str | PathLike[str], names: set[str]) -> tuple[dict[str, Any], Fit]:
    """Return the estimator's parameters, which must be among ``names``, and the fit."""
    with Path(path).expanduser().open("rb") as file:
        return _read(file, names, repr(str(path)))


def fit_to_bytes(fit: Fit) -> bytes | None:
    """Return a file that holds a fit alone, or None if that would lose or change a label."""
    data, file = fit.data, io.BytesIO()
    labels = [data.nodes, data.layers, data.groups, *data._layers_left_out, *(data._calendar or ())]
    labels.append(data._features and data._features.columns)
    attributes = [
        [name, *own.values()]
        for name, values in data._node_attributes.items()
        for own in getattr(values, "layers", [values])
    ]
    if not comes_back_unchanged([labels, attributes, list(data.covariates)]):
        return None
    write_zip(file, *_encode_model({}, fit))
    return file.getvalue()


def fit_from_bytes(content: bytes) -> Fit:
    return _read(io.BytesIO(content), set(), "the pickled model")[1]


def _encode_model(
    parameters: Mapping[str, Any], fit: Fit
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    data_header, data_arrays = encode_data(fit.data)
    posterior_header, posterior_arrays = encode_posterior(fit.posterior)
    header = {
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "parameters": encode(parameters),
        **data_header,
        **posterior_header,
    }
    return header, data_arrays | posterior_arrays


def _read(file: BinaryIO, names: set[str], source: str) -> tuple[dict[str, Any], Fit]:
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
        raise ValueError(f"Cannot load {source}: {error}.") from None
    except _DAMAGE as error:
        raise ValueError(
            f"Cannot load {source}: it is truncated or damaged ({error}). "
            "Copy it again, or refit and save anew."
        ) from error
