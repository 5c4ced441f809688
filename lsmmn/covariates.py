"""Dyadic covariates built from node attributes, without any n by n matrix.

The model *subtracts* ``lambda * x`` from the log-odds of an edge, and ``lambda >= 0`` unless
``signed_covariates=True``. So a covariate should measure what keeps two nodes apart.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from lsmmn._data.node_attributes import by_node
from lsmmn._data.recipes import CovariateRecipe

__all__ = ["absolute_difference", "different_value", "distance", "same_value"]


def _sources(attributes: tuple[Any, ...]) -> tuple[Any, ...]:
    if len(attributes) == 1 and isinstance(attributes[0], list):
        attributes = tuple(attributes[0])
        if not all(isinstance(name, str) for name in attributes):
            raise TypeError("Give names of node attributes, or a mapping from node to value.")
    if not attributes:
        raise TypeError("Give at least one node attribute.")
    return tuple(
        source if isinstance(source, Hashable) else by_node(source, "The attribute")
        for source in attributes
    )


def different_value(*attributes: Any) -> CovariateRecipe:
    """Return a covariate that is 1 where two nodes differ in an attribute, else 0.

    Use this for homophily: its coefficient is how much lower the log-odds of an edge are between
    groups than within them.

    Parameters
    ----------
    *attributes : str or mapping
        Names of node attributes, or mappings from node to value. One difference is enough.

    Returns
    -------
    recipe
        A value for the ``covariates`` dict of a multiplex or a fit.

    Examples
    --------
    >>> covariates = {"other_team": different_value("team")}
    """
    return CovariateRecipe("different", _sources(attributes))


def same_value(*attributes: Any) -> CovariateRecipe:
    """Return a covariate that is 1 where two nodes share an attribute's value, else 0.

    The model subtracts covariates, with coefficients that are not negative by default, so this
    one can only make edges *less* likely within a group. If like attracts like, use
    :func:`different_value`, or fit with ``signed_covariates=True`` and expect a negative
    coefficient.

    Parameters
    ----------
    *attributes : str or mapping
        Names of node attributes, or mappings from node to value. All must agree.

    Returns
    -------
    recipe
        A value for the ``covariates`` dict of a multiplex or a fit.
    """
    return CovariateRecipe("same", _sources(attributes))


def absolute_difference(attribute: Any) -> CovariateRecipe:
    """Return a covariate that is the absolute difference of two nodes' numbers.

    Its coefficient is the fall in the log-odds of an edge per unit of difference.

    Parameters
    ----------
    attribute : str or mapping
        The name of a node attribute, or a mapping from node to number.

    Returns
    -------
    recipe
        A value for the ``covariates`` dict of a multiplex or a fit.
    """
    sources = _sources((attribute,))
    if len(sources) > 1:
        raise TypeError("absolute_difference takes one attribute; use distance for several.")
    return CovariateRecipe("distance", sources, scalar=True)


def distance(*attributes: Any) -> CovariateRecipe:
    """Return a covariate that is the Euclidean distance between two nodes' coordinates.

    Its coefficient is the fall in the log-odds of an edge per unit of distance.

    Parameters
    ----------
    *attributes : str or mapping
        Names of node attributes, or mappings by node, that hold numbers or vectors.
        Together they are the coordinates.

    Returns
    -------
    recipe
        A value for the ``covariates`` dict of a multiplex or a fit.

    Examples
    --------
    >>> covariates = {"km": distance("east", "north")}
    """
    return CovariateRecipe("distance", _sources(attributes))
