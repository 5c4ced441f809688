"""What a saved model holds. ``docs/results.rst`` describes the format."""

from __future__ import annotations

import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lsmmn._data import Covariate, Dyads, MatrixCovariate, Multiplex, NodeCovariate
from lsmmn._data.limits import check_size
from lsmmn._data.warn import warn
from lsmmn._posterior import Fit, Posterior
from lsmmn._storage.archive import HEADER, Archive, ArchiveTooLarge, write_archive
from lsmmn._storage.values import decode, encode
from lsmmn._version import __version__

FORMAT_VERSION = 1
_DYAD_ARRAYS = {
    "directed": np.bool_,
    "sends": np.bool_,
    "receives": np.bool_,
    "edges": np.int64,
    "exceptions": np.int64,
}
_FACTS = ("reference", "intercept_lower_bound", "method", "converged", "diagnostics")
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
    try:
        labels = {"nodes": encode(list(data.nodes)), "layers": encode(list(data.layers))}
    except TypeError as error:
        raise TypeError(
            f"The label {error}. Relabel with strings, numbers, dates or tuples of them."
        ) from None
    header = {
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "parameters": encode(parameters),
        **labels,
        "named_layers": data._named_layers,
        "listed": data._dyads.listed,
        "node_attributes": _encode_attributes(data),
        "covariates": [
            [encode(name), getattr(covariate, "kind", "matrix")]
            for name, covariate in data.covariates.items()
        ],
        "draws": list(posterior.draws),
        **{name: encode(getattr(posterior, name)) for name in _FACTS},
    }
    arrays = {
        **{f"dyads/{name}": getattr(data._dyads, name) for name in _DYAD_ARRAYS},
        **{f"covariates/{f}": x.values for f, x in enumerate(data.covariates.values())},
        **{f"draws/{name}": values for name, values in posterior.draws.items()},
        "embedding": posterior.embedding,
        "embedding_std": posterior.embedding_std,
    }
    write_archive(path, header, arrays)


def _encode_attributes(data: Multiplex) -> list[Any]:
    """List each attribute as its name, the numbers of its nodes, and their values."""
    attributes = []
    for name, values in data.node_attributes.items():
        try:
            nodes = [data._node_index[node] for node in values]
            attributes.append([encode(name), nodes, encode(list(values.values()))])
        except TypeError as error:
            warn(f"The node attribute {name!r} is left out: {error}. The fit does not need it.")
    return attributes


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
            data = _read_data(header, archive)
            return parameters, Fit(data, _read_posterior(header, archive, data))
        except (_Refusal, ArchiveTooLarge) as error:
            raise ValueError(f"Cannot load {str(path)!r}: {error}.") from None
        except _DAMAGE as error:
            raise ValueError(
                f"Cannot load {str(path)!r}: it is truncated or damaged ({error}). "
                "Copy it again, or refit and save anew."
            ) from error


def _read_data(header: dict[str, Any], archive: Archive) -> Multiplex:
    nodes, layers = decode(header["nodes"]), decode(header["layers"])
    check_size(len(nodes), len(layers))
    arrays: dict[str, Any] = {
        name: archive.array(f"dyads/{name}", kind) for name, kind in _DYAD_ARRAYS.items()
    }
    covariates: dict[str, Covariate] = {}
    for f, (name, kind) in enumerate(header["covariates"]):
        values = archive.array(f"covariates/{f}", np.float64)
        covariates[decode(name)] = (
            MatrixCovariate(values) if kind == "matrix" else NodeCovariate(kind, values)
        )
    return Multiplex(
        Dyads.build(len(nodes), **arrays, listed=bool(header["listed"])),
        nodes,
        layers,
        named_layers=header["named_layers"],
        covariates=covariates,
        node_attributes={
            decode(name): dict(zip((nodes[i] for i in owners), decode(values), strict=True))
            for name, owners, values in header["node_attributes"]
        },
    )


def _read_posterior(header: dict[str, Any], archive: Archive, data: Multiplex) -> Posterior:
    posterior = Posterior(
        draws={name: archive.array(f"draws/{name}", np.float64) for name in header["draws"]},
        embedding=archive.array("embedding", np.float64),
        embedding_std=archive.array("embedding_std", np.float64),
        directed=data.directed,
        **{name: decode(header[name]) for name in _FACTS},
    )
    posterior.check(len(data.nodes), len(data.covariates))
    return posterior
