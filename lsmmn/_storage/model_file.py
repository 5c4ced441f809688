"""What a saved model holds. ``docs/results.rst`` describes the format."""

import io
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from lsmmn._data import Multiplex
from lsmmn._data.design.attributes import Changing
from lsmmn._data.design.calendar import Calendar
from lsmmn._data.features import read_features
from lsmmn._data.labels import Labels
from lsmmn._dyads.covariates import Covariate, LayeredCovariate, MatrixCovariate, NodeCovariate
from lsmmn._dyads.dyads import ARRAY_TYPES, Dyads
from lsmmn._dyads.features import Features
from lsmmn._model.build import build_model
from lsmmn._model.settings import Prior
from lsmmn._posterior import Fit, Posterior
from lsmmn._storage.archive import Archive, Refusal, write_archive, write_zip
from lsmmn._storage.values import comes_back_unchanged, decode, encode
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn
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

_REQUIRED_ARRAYS = ("directed", "sends", "receives", "edges", "exceptions")
# The header lists those that a file has, so that a lost one is noticed. Format 1 has none.
_OPTIONAL_ARRAYS = ("values", "kinds", "groups")

_FACTS = ("n_components", "method", "converged", "diagnostics")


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
    (header, arrays), posterior = encode_data(fit.data), fit.posterior
    header |= {
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "parameters": encode(parameters),
        "settings": encode(posterior.model.settings.as_arguments()),
        "draws": list(posterior.draws),
        "sample_stats": {name: x.dtype.kind for name, x in posterior.sample_stats.items()},
        **{name: encode(getattr(posterior, name)) for name in _FACTS},
    }
    return header, arrays | {
        **{f"draws/{name}": values for name, values in posterior.draws.items()},
        **{f"sample_stats/{name}": x.astype(float) for name, x in posterior.sample_stats.items()},
        "embedding": posterior.positions,
        "embedding_std": posterior.positions_std,
    }


def _read(file: BinaryIO, names: set[str], source: str) -> tuple[dict[str, Any], Fit]:
    try:
        archive = Archive(file)
        header = archive.header()
        if header["format_version"] > FORMAT_VERSION:
            raise Refusal(
                f"it has format {header['format_version']}, from a newer lsmmn, and this one "
                f"reads up to format {FORMAT_VERSION}. Upgrade lsmmn"
            )
        parameters = decode(header["parameters"])
        if header["format_version"] < 1 or not parameters.keys() <= names:
            raise ValueError("its header is not valid")
        data = decode_data(header, archive)
        return parameters, Fit(data, decode_posterior(header, archive, data))
    except Refusal as error:
        raise ValueError(f"Cannot load {source}: {error}.") from None
    except _DAMAGE as error:
        raise ValueError(
            f"Cannot load {source}: it is truncated or damaged ({error}). "
            "Copy it again, or refit and save anew."
        ) from error


def encode_data(data: Multiplex) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the entries of the header and the arrays that hold a multiplex."""
    try:
        labels = {"nodes": encode(list(data.nodes)), "layers": encode(list(data.layers))}
        labels["groups"] = encode(data.groups and tuple(dict.fromkeys(data.groups)))
        labels["calendar"] = encode(data._calendar and tuple(data._calendar))
        labels["layers_left_out"] = encode(sorted(data._layers_left_out, key=repr))
    except TypeError as error:
        raise TypeError(
            f"The label {error}. Relabel with strings, numbers, dates or tuples of them."
        ) from None
    dyads: dict[str, Any] = {
        name: getattr(data._dyads, name) for name in (*_REQUIRED_ARRAYS, *_OPTIONAL_ARRAYS)
    }
    dyads["edges"], dyads["values"] = data._dyads.nonzero()
    arrays = {f"dyads/{name}": array for name, array in dyads.items() if array is not None}
    header = {
        **labels,
        "named_layers": data._named_layers,
        "chosen_order": data._chosen_order,
        "listed": data._dyads.listed,
        "optional_dyad_arrays": [name for name in _OPTIONAL_ARRAYS if dyads[name] is not None],
        "node_attributes": _encode_attributes(data),
        "features": data._features and _encode_features(data._features, arrays),
        "covariates": [
            [encode(name), _encode_covariate(covariate, f"covariates/{f}", arrays)]
            for f, (name, covariate) in enumerate(data.covariates.items())
        ],
    }
    return header, arrays


def _encode_covariate(covariate: Covariate, member: str, arrays: dict[str, np.ndarray]) -> Any:
    """Add a covariate to the arrays, and return its kind, or a list of them by layer."""
    if isinstance(covariate, LayeredCovariate):
        parts = enumerate(covariate.layers)
        return [_encode_covariate(part, f"{member}/{k}", arrays) for k, part in parts]
    arrays[member] = covariate.values
    return getattr(covariate, "kind", "matrix")


def _encode_features(features: Features, arrays: dict[str, np.ndarray]) -> Any:
    values = features.values
    arrays["features/values"] = values.data if features.is_sparse else np.ascontiguousarray(values)
    if features.is_sparse:
        arrays["features/cells"] = np.array(values.tocoo().coords, np.int64)
    return encode([features.is_sparse, values.shape[1], features.columns, features.n_neighbors])


def _decode_features(entry: Any, archive: Archive, nodes: Labels) -> Features:
    is_sparse, width, columns, n_neighbors = decode(entry)
    values: Any = archive.array("features/values", np.float64)
    if is_sparse:
        cells = archive.array("features/cells", np.int64)
        values = sparse.coo_array((values, cells), (len(nodes), width))
    return replace(read_features(values, nodes, n_neighbors), columns=columns)


def _encode_attributes(data: Multiplex) -> list[Any]:
    """List each attribute as its name, the numbers of its nodes, and their values.

    One that changes has two more such lists for each layer.
    """
    attributes = []
    for name, values in data._node_attributes.items():
        try:
            entry = [encode(name)]
            for own in (values, *getattr(values, "layers", ())):
                entry += [[data._node_index[node] for node in own], encode(list(own.values()))]
            attributes.append(entry)
        except TypeError as error:
            warn(f"The node attribute {name!r} is left out: {error}. The fit does not need it.")
    return attributes


def decode_data(header: dict[str, Any], archive: Archive) -> Multiplex:
    """Return the multiplex that a file of any format holds."""
    nodes, layers = decode(header["nodes"]), decode(header["layers"])
    check_size(len(nodes), len(layers))
    arrays: dict[str, Any] = {
        name: archive.array(f"dyads/{name}", ARRAY_TYPES[name])
        for name in (*_REQUIRED_ARRAYS, *header.get("optional_dyad_arrays", ()))
    }
    dyads = Dyads.build(len(nodes), **arrays, listed=bool(header["listed"]))
    # Formats 1 and 2 have neither.
    groups, calendar = (decode(header.get(name, encode(None))) for name in ("groups", "calendar"))
    return Multiplex(
        dyads,
        nodes,
        layers,
        named_layers=header["named_layers"],
        # Formats 1 to 3 have neither.
        chosen_order=header.get("chosen_order", True),
        layers_left_out=decode(header.get("layers_left_out", [])),
        features=(entry := header.get("features")) and _decode_features(entry, archive, nodes),
        calendar=calendar and Calendar(*calendar),
        groups=groups and tuple(groups[number] for number in dyads.group_of.tolist()),
        covariates={
            decode(name): _decode_covariate(kind, f"covariates/{f}", archive)
            for f, (name, kind) in enumerate(header["covariates"])
        },
        node_attributes={
            decode(name): _decode_attribute(nodes, lists)
            for name, *lists in header["node_attributes"]
        },
    )


def _decode_attribute(nodes: list[Any], lists: list[Any]) -> dict[Any, Any]:
    first, *layers = (
        dict(zip((nodes[i] for i in owners), decode(values), strict=True))
        for owners, values in zip(lists[::2], lists[1::2], strict=True)
    )
    return Changing(layers, first) if layers else first


def _decode_covariate(kind: Any, member: str, archive: Archive) -> Any:
    if isinstance(kind, list):
        parts = (_decode_covariate(part, f"{member}/{k}", archive) for k, part in enumerate(kind))
        return LayeredCovariate(tuple(parts))
    values = archive.array(member, np.float64)
    return MatrixCovariate(values) if kind == "matrix" else NodeCovariate(kind, values)


def decode_posterior(header: Mapping[str, Any], archive: Archive, data: Multiplex) -> Posterior:
    draws = {name: archive.array(f"draws/{name}", np.float64) for name in header["draws"]}
    positions = [archive.array(name, np.float64) for name in ("embedding", "embedding_std")]
    if header["format_version"] == 1:
        header = {**header, **_added_to_format_1(header, draws, positions[0].shape[1])}
    types = {"b": bool, "i": int, "f": float}
    facts = {name: decode(header[name]) for name in _FACTS}
    facts["sample_stats"] = {
        name: archive.array(f"sample_stats/{name}", np.float64).astype(types[kind])
        for name, kind in header["sample_stats"].items()
    }
    settings = decode(header["settings"])
    if header["format_version"] < 4:
        settings["pair_rule"] = "plain"
    if settings["reference"] not in range(len(data)) or (
        positions[0].shape != (len(data.nodes), settings["n_components"])
    ):
        raise ValueError("its settings do not match the data")
    model = build_model(data._dyads, list(data.covariates.values()), waves=data._waves, **settings)
    if any(labels.shape != (len(data.nodes),) for _, labels in model.cliques):
        raise ValueError("its cliques do not match the data")
    posterior = Posterior(model, draws, positions[0], positions[1], **facts)
    posterior.check()
    return posterior


def _added_to_format_1(
    header: Mapping[str, Any], draws: dict[str, np.ndarray], n_components: int
) -> dict[str, Any]:
    """Read the settings from the draws, as the parameters may have changed after the fit."""
    kinds = {3: "shared", 4: "per_layer"}
    settings: dict[str, Any] = {
        "n_components": n_components,
        "reference": decode(header["reference"]),
        "signed_covariates": bool(np.any(draws["lambda"] < 0)),
        "prior": Prior(intercept_lower_bound=decode(header["intercept_lower_bound"])),
        **{side: kinds[draws[side].ndim] for side in ("sender", "receiver") if side in draws},
    }
    return {"settings": encode(settings), "n_components": n_components, "sample_stats": {}}
