"""Reading covariates in every accepted form, and checking them against the observations."""

from collections.abc import Container, Hashable, Mapping
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse

from lsmmn._data.ingest import matrices
from lsmmn._data.ingest.frames import is_by_name, to_pandas
from lsmmn._data.labels import Index, Labels, NodeAttributes, name_dyad, preview
from lsmmn._data.recipes import CovariateRecipe
from lsmmn._dyads.covariates import Covariate, LayeredCovariate, MatrixCovariate, PlainCovariate
from lsmmn._dyads.dyads import Dyads
from lsmmn._utils.limits import require_dense
from lsmmn._utils.warn import warn


def read_covariates(
    covariates: Any,
    index: Index,
    attributes: NodeAttributes,
    taken: Container[str],
    layers: Labels,
    kinds: np.ndarray | None = None,
) -> dict[str, Covariate]:
    """Align covariates to the nodes. Unnamed ones get the first of "x0", "x1"... not taken."""
    if is_by_name(named := to_pandas(covariates)) and all(isinstance(key, str) for key in named):
        covariates = named
    elif not is_by_name(covariates):
        free_names = (name for number in count() if (name := f"x{number}") not in taken)
        covariates = dict(zip(free_names, matrices.split(covariates), strict=False))
    read: dict[str, Covariate] = {}
    read_plain = partial(_read_plain, index, attributes, kinds)
    for name, value in covariates.items():
        if not isinstance(name, str):
            raise TypeError(f"A covariate's name must be a string, not {name!r}.")
        what = f"Covariate {name!r}"
        if isinstance(value, Covariate):
            read[name] = value
        elif isinstance(value, CovariateRecipe):
            for full_name, recipe in value.expand(name, attributes).items():
                read[full_name] = read_plain(recipe, what)
        elif (parts := _split_by_layer(to_pandas(value), layers, what)) is None:
            read[name] = read_plain(value, what)
        else:
            own = (read_plain(part, f"{what} in layer {layer!r}") for layer, part in parts.items())
            read[name] = LayeredCovariate(tuple(own))
    return read


def _split_by_layer(value: Any, layers: Labels, what: str) -> Mapping[Hashable, Any] | None:
    """Return each layer's part of a covariate, or None if it is the same in all layers."""
    if is_by_name(value):
        if all(np.isscalar(part) for part in value.values()):
            return None
        if missing := [layer for layer in layers if layer not in value]:
            raise ValueError(
                f"{what} is a dict, so it differs by layer, but it lacks the layers "
                f"{preview(missing)}; its keys are {preview(value)}. Give each layer its values."
            )
        return {layer: value[layer] for layer in layers}
    if matrices.is_single(value):
        return None
    parts = matrices.split(value, len(layers))
    if len(parts) != len(layers):
        raise ValueError(
            f"{what} has {len(parts)} matrices, but the data has {len(layers)} layers. Give one "
            "for each layer, or a single (n, n) matrix for all. To split the layers, as "
            "cross-validation does, attach it first with with_covariates."
        )
    return dict(zip(layers, parts, strict=True))


def _read_plain(
    index: Index, attributes: NodeAttributes, kinds: np.ndarray | None, value: Any, what: str
) -> PlainCovariate:
    if isinstance(value, PlainCovariate):
        return value
    if isinstance(value, CovariateRecipe):
        return value.resolve(index, attributes, what, kinds)
    remedy = "Build it from node attributes with lsmmn.covariates."
    if isinstance(value, str) or is_by_name(value) or getattr(value, "ndim", None) == 1:
        raise ValueError(f"{what} needs a value for each pair of nodes. {remedy}")
    require_dense(len(index) ** 2, what, remedy)
    matrix = matrices.align(value, index, what, kinds=kinds)
    return MatrixCovariate(matrix.toarray() if sparse.issparse(matrix) else matrix)


def check_covariate(
    name: str, covariate: Covariate, dyads: Dyads, nodes: Labels, layers: Labels
) -> None:
    """Refuse a covariate of the wrong size, or one that is unknown on an observed dyad."""
    if covariate.n_nodes != len(nodes):
        raise ValueError(
            f"Covariate {name!r} is for {covariate.n_nodes} nodes, but the data has {len(nodes)}."
        )
    if isinstance(covariate, LayeredCovariate) and len(covariate.layers) != len(layers):
        raise ValueError(
            f"Covariate {name!r} is for {len(covariate.layers)} layers, "
            f"but the data has {len(layers)}."
        )
    for k, layer in enumerate(layers):
        plain = covariate.for_layer(k)
        if not isinstance(plain, MatrixCovariate):
            continue
        if k == 0 or covariate.by_layer:
            i, j = np.nonzero(np.isnan(plain.values))
        if len(i) and (observed := dyads.is_observed(k, i, j)).any():
            first = observed.argmax()
            raise ValueError(
                f"Covariate {name!r} is NaN, infinite or missing for the observed dyad "
                f"{name_dyad(nodes, layer, i[first], j[first])}. Fill it in, or mask that dyad."
            )


def warn_if_one_sided(name: str, covariate: Covariate, dyads: Dyads) -> None:
    """Warn if an undirected layer has to blend a covariate's two halves."""
    undirected = np.flatnonzero((dyads.counts > 0) & ~dyads.directed)
    used = undirected if covariate.by_layer else undirected[:1]
    if any(_is_one_sided(covariate.for_layer(k)) for k in used):
        warn(
            f"Covariate {name!r} is not symmetric. Undirected layers use the mean of its "
            "two directions. Make it symmetric, as covariates.node_sum is, or make the layers "
            "directed."
        )


def _is_one_sided(covariate: PlainCovariate) -> bool:
    if covariate.symmetric or not isinstance(covariate, MatrixCovariate):
        return not covariate.symmetric
    values = covariate.values
    rounding = 1e-6 * np.nanmax(np.abs(values))
    return bool((np.abs(values - values.T) > rounding).any())
