"""Reading covariates in every accepted form, and checking them against the observations."""

from __future__ import annotations

from collections.abc import Container
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse

from lsmmn._data import matrices
from lsmmn._data.covariates import Covariate, MatrixCovariate
from lsmmn._data.dyads import Dyads
from lsmmn._data.labels import Index, Labels, NodeAttributes, name_dyad
from lsmmn._data.limits import require_dense
from lsmmn._data.matrices import is_by_name
from lsmmn._data.recipes import CovariateRecipe
from lsmmn._data.warn import warn


def read_covariates(
    covariates: Any, index: Index, attributes: NodeAttributes, taken: Container[str]
) -> dict[str, Covariate]:
    """Align covariates to the nodes. Unnamed ones get the first of "x0", "x1"... not taken."""
    if not is_by_name(covariates):
        free_names = (name for number in count() if (name := f"x{number}") not in taken)
        covariates = dict(zip(free_names, matrices.split(covariates), strict=False))
    return {name: _read_one(name, value, index, attributes) for name, value in covariates.items()}


def _read_one(name: str, value: Any, index: Index, attributes: NodeAttributes) -> Covariate:
    if not isinstance(name, str):
        raise TypeError(f"A covariate's name must be a string, not {name!r}.")
    what = f"Covariate {name!r}"
    if isinstance(value, Covariate):
        return value
    if isinstance(value, CovariateRecipe):
        return value.resolve(index, attributes, what)
    remedy = "Build it from node attributes with lsmmn.covariates."
    if isinstance(value, str) or is_by_name(value) or getattr(value, "ndim", None) == 1:
        raise ValueError(f"{what} needs a value for each pair of nodes. {remedy}")
    require_dense(len(index) ** 2, what, remedy)
    matrix = matrices.align(value, index, what)
    return MatrixCovariate(matrix.toarray() if sparse.issparse(matrix) else matrix)


def check_covariate(
    name: str, covariate: Covariate, dyads: Dyads, nodes: Labels, layers: Labels
) -> None:
    """Refuse a covariate of the wrong size, or one that is unknown on an observed dyad."""
    if len(covariate.values) != len(nodes):
        raise ValueError(
            f"Covariate {name!r} is for {len(covariate.values)} nodes, "
            f"but the data has {len(nodes)}."
        )
    if not isinstance(covariate, MatrixCovariate):
        return
    i, j = np.nonzero(np.isnan(covariate.values))
    for k, layer in enumerate(layers if len(i) else ()):
        observed = dyads.is_observed(k, i, j)
        if observed.any():
            first = observed.argmax()
            raise ValueError(
                f"Covariate {name!r} is NaN, infinite or missing for the observed dyad "
                f"{name_dyad(nodes, layer, i[first], j[first])}. Fill it in, or mask that dyad."
            )


def warn_if_one_sided(name: str, covariate: Covariate, dyads: Dyads) -> None:
    """Warn if an undirected layer has to blend a covariate's two halves."""
    if dyads.counts[~dyads.directed].any() and not covariate.symmetric:
        values = covariate.values
        rounding = 1e-6 * np.nanmax(np.abs(values))
        if (np.abs(values - values.T) > rounding).any():
            warn(
                f"Covariate {name!r} is not symmetric. Undirected layers use the mean of its "
                "two directions. Make it symmetric, or make the layers directed."
            )
