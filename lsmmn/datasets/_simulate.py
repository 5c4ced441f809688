"""Multiplexes drawn from the model, with their true parameters."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, ndtr, ndtri
from sklearn.utils import Bunch, check_scalar

from lsmmn._data import Dyads, Multiplex, NodeCovariate
from lsmmn._data.labels import layer_directions
from lsmmn._data.limits import check_size
from lsmmn._model.predictor import Parameters, linear_predictor
from lsmmn._model.simulate import draw_edges
from lsmmn._random import make_generator

# Default coefficients stay where a layer has both edges and structure.
_INTERCEPT_RANGE = (-1.0, np.inf)
_SLOPE_RANGE = (0.5, 2.0)
_CALIBRATION_DYADS = 1_000_000


def make_multiplex(
    n_nodes: int = 50,
    n_layers: int = 3,
    *,
    n_components: int = 2,
    positions: Any = "gaussian",
    n_clusters: int | None = None,
    cluster_std: float | None = None,
    intercepts: Any = None,
    distance_coef: Any = None,
    n_edges: float | None = None,
    directed: Any = True,
    absent: float = 0.0,
    sender: str | None = None,
    receiver: str | None = None,
    effect_scale: float = 1.0,
    covariates: Any = None,
    covariate_coef: Any = None,
    random_state: Any = None,
) -> tuple[Multiplex, Bunch]:
    """Draw a multiplex from the latent space model.

    The draw is exact, and a sparse layer needs nothing n by n. The laws of the positions are
    those of the simulation study of D'Angelo, Murphy and Alfò.

    Parameters
    ----------
    n_nodes, n_layers : int, default=50 and 3
        The size. Nodes and layers are numbered from 0.
    n_components : int, default=2
        The dimension of the latent space. An array of ``positions`` overrides it.
    positions : {"gaussian", "mixture", "heavy_tailed"} or array-like, default="gaussian"
        Standard normal; normal clusters with standard normal centres; multivariate t with
        4 degrees of freedom; or the positions themselves, one row per node.
    n_clusters : int, optional
        For "mixture". By default about ``n_nodes / 7``. Sizes differ by at most one.
    cluster_std : float, optional
        For "mixture". By default each cluster's variance on each axis is uniform on (0.1, 1),
        and clusters overlap.
    intercepts : float or array-like of shape (n_layers,), optional
        By default 0 in the first layer, and standard normal above -1 in the others.
    distance_coef : float or array-like of shape (n_layers,), optional
        By default 1 in the first layer, and standard normal within (0.5, 2) in the others.
    n_edges : float, optional
        Shift all intercepts alike so that this many edges are expected in total. Beyond a
        million dyads, the shift is found on a sample of them.
    directed : bool or list of bool, default=True
        For all layers, or by layer.
    absent : float, default=0.0
        The mean chance that a node misses a layer; some nodes miss more than others. A node
        that would miss all layers is put back into one.
    sender, receiver : {None, "shared", "per_layer"}, default=None
        Normal node effects. In an undirected layer the sender effect serves both ends.
    effect_scale : float, default=1.0
        Their standard deviation.
    covariates : int, dict or array-like, optional
        As in :meth:`lsmmn.Multiplex.with_covariates`, or how many to draw, each the absolute
        difference of standard normal node values.
    covariate_coef : float or array-like, optional
        One per covariate. By default standard normal within (0.5, 2).
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    data : Multiplex
        The draw.
    truth : sklearn.utils.Bunch
        ``z``, ``alpha``, ``beta``, ``covariate_coef``, ``sender_effects``, ``receiver_effects``
        and the clusters' ``labels``. The last three are None where there are none.

    Examples
    --------
    >>> data, truth = make_multiplex(30, 4, random_state=0)
    >>> len(data), truth.z.shape
    (4, (30, 2))
    """
    check_scalar(n_nodes, "n_nodes", Integral, min_val=2)
    check_scalar(n_layers, "n_layers", Integral, min_val=1)
    check_scalar(n_components, "n_components", Integral, min_val=0)
    _check_number(absent, "absent", min_val=0, max_val=1, include_boundaries="left")
    _check_number(effect_scale, "effect_scale", min_val=0)
    check_size(n_nodes, n_layers)
    own = isinstance(random_state, np.random.Generator)
    rng = random_state if own else make_generator(random_state)
    directed = layer_directions(directed, tuple(range(n_layers)))
    if receiver is not None and not directed.any():
        raise ValueError("Undirected layers have no receiver effects; use sender for both ends.")

    z, labels = _positions(positions, n_nodes, n_components, n_clusters, cluster_std, rng)
    alpha = np.append(0.0, _truncated_normal(_INTERCEPT_RANGE, n_layers - 1, rng))
    beta = np.append(1.0, _truncated_normal(_SLOPE_RANGE, n_layers - 1, rng))
    alpha = _given_or(intercepts, alpha, "intercepts")
    beta = _given_or(distance_coef, beta, "distance_coef")
    if (beta < 0).any():
        raise ValueError(f"distance_coef must not be negative; got {distance_coef!r}.")
    senders = _effects(sender, "sender", (n_layers, n_nodes), effect_scale, rng)
    receivers = _effects(receiver, "receiver", (n_layers, n_nodes), effect_scale, rng)

    present = _presence(absent, n_layers, n_nodes, rng)
    dyads = Dyads.build(n_nodes, directed, present, present)
    if isinstance(covariates, int | np.integer):
        check_scalar(covariates, "covariates", Integral, min_val=0)
        covariates = [
            NodeCovariate("distance", row) for row in rng.normal(size=(covariates, n_nodes))
        ]
    blank = Multiplex(dyads, range(n_nodes), range(n_layers), named_layers=False)
    blank = blank.with_covariates(covariates)
    coef = _truncated_normal(_SLOPE_RANGE, len(blank.covariates), rng)
    coef = _given_or(covariate_coef, coef, "covariate_coef")

    parameters = Parameters.with_effects(z, alpha, beta, coef, senders, receivers, directed)
    if n_edges is not None:
        shift = _intercept_shift(n_edges, blank, parameters, rng)
        parameters = replace(parameters, alpha=alpha + shift)
    edges = draw_edges(dyads, parameters, blank.covariates.values(), rng)
    truth = Bunch(
        z=z,
        alpha=parameters.alpha,
        beta=beta,
        covariate_coef=coef,
        sender_effects=senders,
        receiver_effects=receivers,
        labels=labels,
    )
    return blank._replace(dyads=replace(dyads, edges=edges)), truth


def _check_number(value: float, name: str, **bounds: Any) -> None:
    if not np.isfinite(check_scalar(value, name, Real, **bounds)):
        raise ValueError(f"{name} must be finite, not {value}.")


def _truncated_normal(
    bounds: tuple[float, float], size: int, rng: np.random.Generator
) -> np.ndarray:
    return ndtri(rng.uniform(ndtr(bounds[0]), ndtr(bounds[1]), size))


def _given_or(given: Any, default: np.ndarray, name: str) -> np.ndarray:
    if given is None:
        return default
    if len(default) == 0 and np.size(given):
        raise ValueError(f"{name} is given, but there are no covariates.")
    values = np.asarray(given, dtype=float)
    if values.shape not in ((), default.shape) or not np.isfinite(values).all():
        raise ValueError(f"{name} must be a finite number, or {len(default)} of them: {given!r}.")
    return np.full(default.shape, values)


def _positions(
    positions: Any,
    n: int,
    dimension: int,
    n_clusters: int | None,
    cluster_std: float | None,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the positions, and the clusters if there are any."""
    law = positions if isinstance(positions, str) else None
    if law not in (None, "gaussian", "mixture", "heavy_tailed"):
        raise ValueError(
            f"positions must be 'gaussian', 'mixture', 'heavy_tailed' or an array, not {law!r}."
        )
    if law != "mixture" and (n_clusters is not None or cluster_std is not None):
        raise ValueError("n_clusters and cluster_std need positions='mixture'.")
    if law is None:
        z = np.array(positions, dtype=float)
        if z.ndim != 2 or len(z) != n or not np.isfinite(z).all():
            raise ValueError(
                f"positions must be finite, with a row for each of the n_nodes={n} nodes; "
                f"got shape {z.shape}."
            )
        return z, None
    z = rng.normal(size=(n, dimension))
    if law == "gaussian":
        return z, None
    if law == "heavy_tailed":
        return z / np.sqrt(rng.chisquare(4, size=(n, 1)) / 4), None

    n_clusters = max(2, round(n / 7)) if n_clusters is None else n_clusters
    check_scalar(n_clusters, "n_clusters", Integral, min_val=1, max_val=n)
    labels = rng.permutation(n) % n_clusters
    centres = rng.normal(size=(n_clusters, dimension))
    spread = np.sqrt(rng.uniform(0.1, 1.0, size=centres.shape))
    if cluster_std is not None:
        _check_number(cluster_std, "cluster_std", min_val=0)
        spread[:] = cluster_std
    return centres[labels] + spread[labels] * z, labels


def _effects(
    kind: str | None, name: str, shape: tuple[int, int], scale: float, rng: np.random.Generator
) -> np.ndarray | None:
    if kind not in (None, "shared", "per_layer"):
        raise ValueError(f"{name} must be None, 'shared' or 'per_layer', not {kind!r}.")
    if kind is None:
        return None
    return rng.normal(scale=scale, size=shape if kind == "per_layer" else shape[1])


def _presence(absent: float, n_layers: int, n: int, rng: np.random.Generator) -> np.ndarray:
    """Draw who is in which layer. As in a yearly contest, some nodes are regulars."""
    if absent == 0:
        return np.ones((n_layers, n), dtype=bool)
    present = rng.random((n_layers, n)) >= rng.beta(4 * absent, 4 * (1 - absent), size=n)
    lost = np.flatnonzero(~present.any(axis=0))
    present[rng.integers(n_layers, size=len(lost)), lost] = True
    return present


def _intercept_shift(
    n_edges: float, blank: Multiplex, parameters: Parameters, rng: np.random.Generator
) -> float:
    """Return what must be added to every intercept to expect ``n_edges`` edges."""
    total = blank.n_dyads
    _check_number(n_edges, "n_edges", min_val=0, max_val=total, include_boundaries="neither")
    if total <= _CALIBRATION_DYADS:
        ranks = np.arange(total)
    else:
        ranks = np.sort(rng.integers(total, size=_CALIBRATION_DYADS))
    k, i, j, _ = blank._dyads.at(ranks)
    eta = linear_predictor(parameters, blank.covariates.values(), k, i, j)
    log_odds = np.log(n_edges) - np.log(total - n_edges)
    return brentq(
        lambda shift: expit(eta + shift).mean() - n_edges / total,
        log_odds - eta.max() - 1,
        log_odds - eta.min() + 1,
        xtol=1e-8,
    )
