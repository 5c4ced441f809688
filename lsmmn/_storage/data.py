"""The multiplex in a saved model: its part of the header, and its arrays."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from lsmmn._data import Multiplex
from lsmmn._data.design.attributes import Changing
from lsmmn._data.design.calendar import Calendar
from lsmmn._data.features import read_features
from lsmmn._data.labels import Labels
from lsmmn._dyads.covariates import (
    Covariate,
    LayeredCovariate,
    MatrixCovariate,
    NodeCovariate,
    PlainCovariate,
)
from lsmmn._dyads.dyads import ARRAY_TYPES, Dyads
from lsmmn._dyads.features import Features
from lsmmn._storage.archive import Archive
from lsmmn._storage.values import decode, encode
from lsmmn._utils.limits import check_size
from lsmmn._utils.warn import warn

_REQUIRED_ARRAYS = ("directed", "sends", "receives", "edges", "exceptions")
# The header lists those that a file has, so that a lost one is noticed. Format 1 has none.
_OPTIONAL_ARRAYS = ("values", "kinds", "groups")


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


def _decode_covariate(kind: Any, member: str, archive: Archive) -> Covariate:
    def plain(kind: Any, member: str) -> PlainCovariate:
        values = archive.array(member, np.float64)
        return MatrixCovariate(values) if kind == "matrix" else NodeCovariate(kind, values)

    if isinstance(kind, list):
        return LayeredCovariate(tuple(plain(part, f"{member}/{k}") for k, part in enumerate(kind)))
    return plain(kind, member)
