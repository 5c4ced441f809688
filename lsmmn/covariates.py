"""Dyadic covariates built from node attributes, without any n by n matrix.

``effects()`` gives their effects with the usual sign. The model *subtracts* ``lambda * x``, so a
coefficient in ``summary()`` has the opposite one. An attribute that differs between layers or waves
gives a covariate that does.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data.covariates import CovariateRecipe
from lsmmn._data.ingest.frames import is_frame
from lsmmn._dyads.covariates import Kind

__all__ = [
    "absolute_difference",
    "different_value",
    "distance",
    "node_sum",
    "receiver",
    "same_value",
    "sender",
]


def _sources(attributes: tuple[Any, ...]) -> tuple[Any, ...]:
    if len(attributes) == 1 and isinstance(attributes[0], list):
        attributes = tuple(attributes[0])
        if not all(isinstance(name, str) for name in attributes):
            raise TypeError("Give names of node attributes, or a mapping from node to value.")
    if not attributes:
        raise TypeError("Give at least one node attribute.")
    return tuple(map(_source, attributes))


def _source(source: Any) -> Any:
    """Return a name, or a copy of the values: an array in node order, or values by node."""
    if isinstance(source, Hashable):
        return source
    if is_frame(source):
        return pd.Series(list(source.to_numpy(copy=True)), source.index)
    if isinstance(source, pd.Series) or (isinstance(source, np.ndarray) and source.ndim):
        return source.copy()
    if not hasattr(source, "items"):
        raise TypeError(
            "The attribute must map nodes to values, as a dict or a pandas Series does."
        )
    return dict(source.items())


def different_value(*attributes: Any, missing: str = "raise") -> CovariateRecipe:
    """Return a covariate that is 1 where two nodes differ in an attribute, else 0.

    Use this for homophily in ``LatentSpaceMultiplex.paper()``, whose covariates only lower the
    chance of an edge.

    Parameters
    ----------
    *attributes : str or mapping
        Names of node attributes, or mappings from node to value. One difference is enough.
    missing : {"raise", "indicator"}, default="raise"
        As in :func:`same_value`.

    Returns
    -------
    recipe
        A value for the ``covariates`` dict of a multiplex or a fit.

    Examples
    --------
    >>> covariates = {"other_team": different_value("team")}
    """
    return CovariateRecipe("different", _sources(attributes), missing=missing)


def same_value(*attributes: Any, missing: str = "raise") -> CovariateRecipe:
    """Return a covariate that is 1 where two nodes share an attribute's value, else 0.

    Use this for homophily.

    Parameters
    ----------
    *attributes : str or mapping
        Names of node attributes, or mappings from node to value. All must agree.
    missing : {"raise", "indicator"}, default="raise"
        What to do if a node has no value. "indicator" adds a covariate ``name[unknown]`` for the
        dyads that this leaves unknown, so that the effect is estimated from the others.

    Returns
    -------
    recipe
        A value for the ``covariates`` dict of a multiplex or a fit.
    """
    return CovariateRecipe("same", _sources(attributes), missing=missing)


def absolute_difference(attribute: Any, *, missing: str = "raise") -> CovariateRecipe:
    """Return a covariate that is the absolute difference of two nodes' numbers.

    Its coefficient is the fall in the log-odds of an edge per unit of difference.

    Parameters
    ----------
    attribute : str or mapping
        The name of a node attribute, or a mapping from node to number.
    missing : {"raise", "indicator"}, default="raise"
        As in :func:`same_value`.

    Returns
    -------
    recipe
        A value for the ``covariates`` dict of a multiplex or a fit.
    """
    return _of_one("distance", attribute, None, missing)


def distance(*attributes: Any, missing: str = "raise") -> CovariateRecipe:
    """Return a covariate that is the Euclidean distance between two nodes' coordinates.

    Its coefficient is the fall in the log-odds of an edge per unit of distance.

    Parameters
    ----------
    *attributes : str, mapping, DataFrame or array
        Names of node attributes, mappings or frames by node, or arrays in the order of the nodes,
        that hold numbers or vectors. Together they are the coordinates.
    missing : {"raise", "indicator"}, default="raise"
        As in :func:`same_value`.

    Returns
    -------
    recipe
        A value for the ``covariates`` dict of a multiplex or a fit.

    Examples
    --------
    >>> covariates = {"km": distance("east", "north")}
    """
    return CovariateRecipe("distance", _sources(attributes), missing=missing)


def _of_one(kind: Kind, attribute: Any, category: Hashable, missing: str) -> CovariateRecipe:
    sources = _sources((attribute,))
    if len(sources) > 1:
        raise TypeError(
            "Give one attribute. Make a covariate of each, or use distance for several."
        )
    return CovariateRecipe(kind, sources, scalar=True, category=category, missing=missing)


def sender(attribute: Any, category: Hashable = None, *, missing: str = "raise") -> CovariateRecipe:
    """Return a covariate that is the sender's value: do such nodes *send* more or fewer ties?

    For undirected layers use :func:`node_sum`.

    Parameters
    ----------
    attribute : str or mapping
        The name of a node attribute, or a mapping from node to value.
    category : label, optional
        Makes the value 1 for the nodes of this category, else 0. Without it, an attribute of labels
        gives a covariate ``name[label]`` for each label but the first in alphabetical order, with
        which the others are compared.
    missing : {"raise", "indicator"}, default="raise"
        As in :func:`same_value`.

    Returns
    -------
    recipe
        A value for the ``covariates`` dict of a multiplex or a fit.

    Examples
    --------
    >>> covariates = {"age": sender("age"), "is_professor": sender("role", "professor")}
    """
    return _of_one("sender", attribute, category, missing)


def receiver(
    attribute: Any, category: Hashable = None, *, missing: str = "raise"
) -> CovariateRecipe:
    """Return a covariate that is the receiver's value: do such nodes *get* more or fewer ties?

    Parameters
    ----------
    attribute, category, missing
        As in :func:`sender`.

    Returns
    -------
    recipe
        A value for the ``covariates`` dict of a multiplex or a fit.
    """
    return _of_one("receiver", attribute, category, missing)


def node_sum(
    attribute: Any, category: Hashable = None, *, missing: str = "raise"
) -> CovariateRecipe:
    """Return a covariate that is the sum of two nodes' values: do such nodes have more ties?

    It suits undirected layers.

    Parameters
    ----------
    attribute, category, missing
        As in :func:`sender`. With a category, the covariate counts the ends that are of it.

    Returns
    -------
    recipe
        A value for the ``covariates`` dict of a multiplex or a fit.
    """
    return _of_one("sum", attribute, category, missing)
