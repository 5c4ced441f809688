"""Multiplexes drawn from the model, with their true parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from sklearn.utils import Bunch

from lsmmn._data import Multiplex
from lsmmn._data.labels import layer_directions
from lsmmn._dyads import subsets
from lsmmn._dyads.covariates import NodeCovariate
from lsmmn._dyads.dyads import Dyads
from lsmmn._model.blocks import Parameters
from lsmmn._model.build import build_model
from lsmmn._model.families import FAMILIES, Ordinal
from lsmmn._model.history import draw_anew
from lsmmn._model.likelihood import Distribution, by_family, summed_out
from lsmmn._model.model import Model
from lsmmn._model.simulate import TooDense
from lsmmn._utils.limits import check_size
from lsmmn._validation.constraints import ARRAY, check, integer, make_generator, real
from lsmmn._validation.families import family_names
from lsmmn._validation.parameters import NODE_EFFECTS

# Default coefficients stay where a layer has both edges and structure.
_INTERCEPT_RANGE = (-1.0, np.inf)
_SLOPE_RANGE = (0.5, 2.0)
_CALIBRATION_DYADS = 1_000_000
# What True stands for: effects about as strong as real networks show.
_STRENGTHS = {"reciprocity": 2.0, "pair_effects": 1.0, "layer_positions": 0.3}
_IN_TRUTH = {"lambda": "covariate_coef", "sender": "sender_effects", "receiver": "receiver_effects"}
_MEMORY = (1.0, 0.5, 1.0)
_LAYER_SHARE = 0.5  # of an effect's or a coefficient's scale, by which layers differ
_OWN_PARAMETERS: dict[str, dict[str, Any]] = {
    "negative_binomial": {"dispersion": 0.5},
    "ordinal": {"threshold": (0.0, 1.0, 2.0, 3.0)},
    "lognormal": {"amount_sd": 0.5, "amount_intercept": 1.0, "amount_slope": 0.5},
    "normal": {"residual_sd": 1.0},
}

Values = dict[str, np.ndarray]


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
    signed_distances: bool = False,
    reciprocity: Any = False,
    pair_effects: Any = False,
    layer_positions: Any = False,
    covariate_effects: str = "shared",
    family: Any = "bernoulli",
    family_params: Mapping[str, Any] | None = None,
    n_waves: int | None = None,
    drift: float = 0.3,
    persistence: float = 0.7,
    memory: Any = False,
    group_sizes: Any = None,
    group_scale: float = 0.5,
    dyadic_correlation: float = 1.0,
) -> tuple[Multiplex, Bunch]:
    """Draw a multiplex from the latent space model.

    The draw is exact, and does not visit every dyad of a sparse layer. In p dimensions it tries
    about ``(1 + 4 * beta) ** (p / 2)`` dyads for each edge, or twice that if the layer is
    undirected. The distributions of the positions are those of the simulation study of D'Angelo,
    Murphy and Alfò.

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
    sender, receiver : {None, "shared", "per_layer", "hierarchical"}, default=None
        Normal node effects. "hierarchical" ones add half as much again in each layer to a
        shared one. In an undirected layer the sender effect serves both ends.
    effect_scale : float, default=1.0
        Their standard deviation.
    covariates : int, dict or array-like, optional
        As in :meth:`lsmmn.Multiplex.with_covariates`, or how many to draw, each the absolute
        difference of standard normal node values.
    covariate_coef : float or array-like, optional
        One per covariate. By default standard normal within (0.5, 2).
    random_state : int, Generator or RandomState, optional
        The seed.
    signed_distances : bool, default=False
        Allow a negative ``distance_coef``. By default the last of several layers then has one.
    reciprocity, pair_effects, layer_positions : bool, float or array-like, default=False
        Add the estimator's term of that name. Numbers give ``rho``, ``gamma`` and the sd of the
        steps, for all layers or for each. True stands for 2, 1 and 0.3.
    covariate_effects : {"shared", "per_layer"}, default="shared"
        With "per_layer", ``covariate_coef`` may have a row for each layer. By default the rows
        scatter around a shared one with an sd of 0.5.
    family : str or dict, default="bernoulli"
        As in the estimator. Ordinal layers have the levels 1 to 4. A normal layer's values are
        eta plus noise, whereas a fit measures eta in the layer's standard deviations.
    family_params : dict, optional
        Any of ``dispersion`` (0.5), ``threshold`` (0, 1, 2, 3), ``amount_intercept`` (1),
        ``amount_slope`` (0.5), ``amount_sd`` (0.5) and ``residual_sd`` (1).
    n_waves : int, optional
        Observe each of the ``n_layers`` relations so often. Layers are then (relation, wave), with
        the waves of one relation together. Arguments by layer are by relation.
    drift, persistence : float, default=0.3 and 0.7
        In waves: the sd of the intercepts' steps and of the moving part of node effects, and the
        correlation from one wave to the next of that part and of ``layer_positions``.
    memory : bool or array-like of shape (3,) or (n_layers, 3), default=False
        The coefficients of the last tie, its reverse and the earlier ties. True is (1, 0.5, 1).
    group_sizes : list of int, optional
        Cut the nodes, in their order, into groups of these sizes. The attribute "group" holds them.
    group_scale : float, default=0.5
        The sd of the groups' shifts.
    dyadic_correlation : float, default=1.0
        The correlation of a pair's effects in its two directions.

    Returns
    -------
    data : Multiplex
        The draw.
    truth : sklearn.utils.Bunch
        ``z``, ``alpha``, ``beta``, ``covariate_coef``, ``sender_effects``, ``receiver_effects``
        and the clusters' ``labels``. The last three are None where there are none. Further terms
        and families add their parameters, named as in ``draws_``.

    Examples
    --------
    >>> data, truth = make_multiplex(30, 4, random_state=0)
    >>> len(data), truth.z.shape
    (4, (30, 2))
    """
    check("n_nodes", n_nodes, integer(2))
    check("n_layers", n_layers, integer(1))
    check("n_components", n_components, integer(0))
    check("n_waves", n_waves, integer(1), None)
    check("positions", positions, "gaussian", "mixture", "heavy_tailed", ARRAY)
    check("n_clusters", n_clusters, integer(1, n_nodes), None)
    check("cluster_std", cluster_std, real(0), None)
    check("absent", absent, real(0, 1, without=(1,)))
    check("sender", sender, *NODE_EFFECTS)
    check("receiver", receiver, *NODE_EFFECTS)
    check("effect_scale", effect_scale, real(0))
    check("covariate_effects", covariate_effects, "shared", "per_layer")
    check("drift", drift, real(0))
    check("persistence", persistence, real(0, 1))
    check("group_scale", group_scale, real(0))
    check("dyadic_correlation", dyadic_correlation, real(-1, 1))
    check_size(n_nodes, n_layers * (n_waves or 1))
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
    if signed_distances and distance_coef is None and n_layers > 1:
        beta[-1] *= -_LAYER_SHARE
    if (beta < 0).any() and not signed_distances:
        raise ValueError(
            f"distance_coef must not be negative without signed_distances=True: {distance_coef!r}."
        )
    senders = _effects(sender, (n_layers, n_nodes), effect_scale, rng)
    receivers = _effects(receiver, (n_layers, n_nodes), effect_scale, rng)

    present = _presence(absent * (n_waves is None), n_layers, n_nodes, rng)
    dyads = Dyads.build(n_nodes, directed, present, present)
    if isinstance(covariates, int | np.integer):
        check("covariates", covariates, integer(0))
        covariates = [
            NodeCovariate("distance", row) for row in rng.normal(size=(covariates, n_nodes))
        ]
    blank = Multiplex(dyads, range(n_nodes), range(n_layers), named_layers=False)
    if group_sizes is not None:
        if np.ndim(group_sizes) != 1 or np.sum(group_sizes) != n_nodes or np.min(group_sizes) < 1:
            raise ValueError(f"group_sizes must be a list that sums to n_nodes={n_nodes}.")
        group = np.repeat(np.arange(len(group_sizes)), group_sizes)
        blank = blank.with_node_attributes({"group": group}).within("group")
    blank, dyads = blank.with_covariates(covariates), blank._dyads
    coef = _truncated_normal(_SLOPE_RANGE, len(blank.covariates), rng)
    if covariate_effects == "per_layer":
        coef = rng.normal(coef, _LAYER_SHARE, (n_layers, len(coef)))
    coef = _given_or(covariate_coef, coef, "covariate_coef")

    asked = dict(zip(_STRENGTHS, (reciprocity, pair_effects, layer_positions), strict=True))
    strengths = {
        name: _given_or(None if given is True else given, np.full(n_layers, _STRENGTHS[name]), name)
        for name, given in asked.items()
        if given is not False and given is not None
    }
    names = family_names(family, blank.layers)
    model = build_model(
        dyads,
        list(blank.covariates.values()),
        z.shape[1],
        sender=sender,
        receiver=receiver,
        covariate_effects=covariate_effects,
        families=names,
        waves=None,
        pair_rule="normal",
        memory_rule="last",
        **dict.fromkeys(strengths, True),
    )
    further = _further_terms(model, strengths, z, rng) | _own_parameters(names, family_params or {})
    if dyadic_correlation < 1:
        if "dyadic_correlation" not in model.table:
            raise ValueError(
                "dyadic_correlation needs pair_effects, and two directed layers or one of Poisson "
                "counts."
            )
        further["dyadic_correlation"] = np.array(float(dyadic_correlation))
    n_levels = further["threshold"].shape[1] if "threshold" in further else 0
    ordinal = Ordinal(tuple(np.arange(1.0, n_levels + 1).tolist()))
    model = replace(
        model, families=tuple(ordinal if name == "ordinal" else FAMILIES[name]() for name in names)
    )

    values = {"z": z, "alpha": alpha, "beta": beta, "lambda": coef, **further}
    values |= {k: x for k, x in (("sender", senders), ("receiver", receivers)) if x is not None}
    if "group_shift" in model.table:
        values["group_shift"] = rng.normal(0.0, group_scale, len(dyads.members))
    if n_waves is not None:
        if memory is not False:
            given = None if memory is True else memory
            values["memory"] = _given_or(given, np.tile(_MEMORY, (n_layers, 1)), "memory")
        present = _presence(absent, n_waves, n_nodes, rng)
        blank, model, values = _in_waves(blank, model, values, present, drift, persistence, rng)
    elif memory is not False:
        raise ValueError("memory needs layers in time. Pass n_waves too.")
    parameters = {name: x[..., None] for name, x in values.items()}
    if n_edges is not None:
        values["alpha"] += _intercept_shift(n_edges, model, parameters, rng)
    try:
        dyads = draw_anew(model, parameters, rng)
    except TooDense as error:
        raise ValueError(
            f"{error} Ask for a sparse multiplex, as with n_edges={20 * n_nodes:_}. Normal layers "
            "and those with a negative distance_coef are never sparse, and need fewer nodes."
        ) from None
    truth = Bunch(sender_effects=None, receiver_effects=None, labels=labels)
    truth.update({_IN_TRUTH.get(name, name): x for name, x in values.items()})
    return blank._replace(dyads=dyads), truth


def _further_terms(
    model: Model, strengths: Mapping[str, np.ndarray], z: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    values = {}
    for name, block in (("reciprocity", "rho"), ("pair_effects", "gamma")):
        if name in strengths and block not in model.table:
            raise ValueError(
                f"{name} has nothing to act on in these layers. Reciprocity needs a directed "
                "Bernoulli layer, and pair effects need more than one dyad in a pair."
            )
        if name in strengths:
            values[block] = strengths[name] * model.table[block].used
    if (spread := strengths.get("layer_positions")) is not None:
        steps = spread[:, None, None] * rng.standard_normal((len(spread), *z.shape))
        values |= {"delta": spread, "layer_offset": steps}
    return values


def _own_parameters(names: tuple[str, ...], given: Mapping[str, Any]) -> dict[str, np.ndarray]:
    defaults = {key: x for name in names for key, x in _OWN_PARAMETERS.get(name, {}).items()}
    if unknown := [key for key in given if key not in defaults]:
        raise ValueError(
            f"family_params has {unknown}, but these families take {list(defaults) or 'none'}."
        )
    values = {}
    for key, default in defaults.items():
        chosen = given.get(key, default)
        shape = (len(names), *np.shape(chosen)[-1:]) if key == "threshold" else len(names)
        values[key] = _given_or(chosen, np.empty(shape), key)
    if any(np.any(values.get(key, 1) <= 0) for key in ("dispersion", "amount_sd", "residual_sd")):
        raise ValueError("In family_params, a dispersion or an sd must be above 0.")
    thresholds = values.get("threshold", np.zeros((1, 1)))
    if thresholds.ndim < 2 or thresholds[:, 0].any() or np.any(np.diff(thresholds) <= 0):
        raise ValueError("In family_params, threshold must be a list that rises from 0.")
    return values


def _truncated_normal(
    bounds: tuple[float, float], size: int, rng: np.random.Generator
) -> np.ndarray:
    return ndtri(rng.uniform(ndtr(bounds[0]), ndtr(bounds[1]), size))


def _given_or(given: Any, default: np.ndarray, name: str) -> np.ndarray:
    if given is None:
        return default
    if default.size == 0 and np.size(given):
        raise ValueError(f"{name} is given, but there are no covariates.")
    values = np.asarray(given, dtype=float)
    if values.shape not in ((), default.shape, default.shape[-1:]) or not np.isfinite(values).all():
        raise ValueError(
            f"{name} must be a finite number, or {default.shape[-1]} of them: {given!r}."
        )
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
    kind = positions if isinstance(positions, str) else None
    if kind != "mixture" and (n_clusters is not None or cluster_std is not None):
        raise ValueError("n_clusters and cluster_std need positions='mixture'.")
    if kind is None:
        z = np.array(positions, dtype=float)
        if z.ndim != 2 or len(z) != n or not np.isfinite(z).all():
            raise ValueError(
                f"positions must be finite, with a row for each of the n_nodes={n} nodes; "
                f"got shape {z.shape}."
            )
        return z, None
    z = rng.normal(size=(n, dimension))
    if kind == "gaussian":
        return z, None
    if kind == "heavy_tailed":
        return z / np.sqrt(rng.chisquare(4, size=(n, 1)) / 4), None

    n_clusters = max(2, round(n / 7)) if n_clusters is None else n_clusters
    labels = rng.permutation(n) % n_clusters
    centres = rng.normal(size=(n_clusters, dimension))
    spread = np.sqrt(rng.uniform(0.1, 1.0, size=centres.shape))
    if cluster_std is not None:
        spread[:] = cluster_std
    return centres[labels] + spread[labels] * z, labels


def _effects(
    kind: str | None, shape: tuple[int, int], scale: float, rng: np.random.Generator
) -> np.ndarray | None:
    if kind is None:
        return None
    effects = rng.normal(scale=scale, size=shape if kind == "per_layer" else shape[1])
    return rng.normal(effects, _LAYER_SHARE * scale, shape) if kind == "hierarchical" else effects


def _presence(absent: float, n_layers: int, n: int, rng: np.random.Generator) -> np.ndarray:
    """Draw who is in which layer. As in a yearly contest, some nodes are regulars."""
    if absent == 0:
        return np.ones((n_layers, n), dtype=bool)
    present = rng.random((n_layers, n)) >= rng.beta(4 * absent, 4 * (1 - absent), size=n)
    lost = np.flatnonzero(~present.any(axis=0))
    present[rng.integers(n_layers, size=len(lost)), lost] = True
    return present


def _intercept_shift(
    n_edges: float, model: Model, parameters: Parameters, rng: np.random.Generator
) -> float:
    """Return what must be added to every intercept to expect ``n_edges`` edges."""
    distribution, total = Distribution(model, parameters), int(model.dyads.counts.sum())
    size = _CALIBRATION_DYADS // len(distribution.points)
    check("n_edges", n_edges, real(0, total, without=(0, total)))
    ranks = np.arange(total) if total <= size else np.sort(rng.integers(total, size=size))
    k, i, j, _ = model.dyads.at(ranks)
    eta, rho = distribution.eta_at_points(k, i, j, distribution.effects), parameters.get("rho")
    reverse = eta if rho is None else distribution.eta_at_points(k, j, i, distribution.effects)

    def excess(shift: float) -> float:
        returned = 0.0 if rho is None else summed_out(reverse + shift, rho[k])
        chance = by_family("chance", model, parameters, k, eta + shift + returned)
        return float(distribution.weights @ chance.mean(axis=(1, 2)) - n_edges / total)

    # Wide enough for any family: at either end, nearly no dyad or nearly every dyad is an edge.
    return brentq(excess, -eta.max() - 50, -eta.min() + 500, xtol=1e-8)


def _in_waves(
    blank: Multiplex,
    model: Model,
    values: Values,
    present: np.ndarray,
    drift: float,
    persistence: float,
    rng: np.random.Generator,
) -> tuple[Multiplex, Model, Values]:
    """Turn the layers into relations that change over waves. ``present`` is (wave, node)."""
    n_waves, n_relations = len(present), len(blank)
    relation, wave = np.divmod(np.arange(n_relations * n_waves), n_waves)
    dyads = subsets.take_layers(blank._dyads, relation)
    blank = blank._replace(
        dyads=subsets.rebuild(dyads, sends=present[wave], receives=present[wave]),
        layers=zip(relation.tolist(), wave.tolist(), strict=True),
        covariates={name: x.take_layers(relation) for name, x in blank.covariates.items()},
    ).with_waves()

    def series(*shape: int) -> np.ndarray:
        """Return stationary AR(1) series of variance 1."""
        x = rng.standard_normal((n_waves, *shape))
        for now in range(1, n_waves):
            x[now] = persistence * x[now - 1] + np.sqrt(1 - persistence**2) * x[now]
        return x

    by_layer = {x.name for x in model.table if "layer" in x.axes} | {"memory"}
    values = {name: x[relation] if name in by_layer else x for name, x in values.items()}
    steps = rng.normal(0.0, drift, (n_relations, n_waves)) * (np.arange(n_waves) > 0)
    values["alpha"] += np.cumsum(steps, axis=1).ravel()
    for side in (x for x in ("sender", "receiver") if x in values):
        own = relation * (side in by_layer)
        values[side] = values[side] + drift * series(n_relations, dyads.n_nodes)[wave, own]
    if "delta" in values:
        values["delta"][:] = values["delta"][0]
        values["layer_offset"] = values["delta"][0] * series(*values["z"].shape)[wave]

    settings = model.settings.as_arguments()
    families = tuple(model.families[r] for r in relation)
    settings |= {"families": [x.name for x in families], "memory": "memory" in values}
    covariates = list(blank.covariates.values())
    model = build_model(blank._dyads, covariates, waves=blank._waves, **settings)
    if "memory" in values:
        values["memory"] *= model.table["memory"].used
    return blank, replace(model, families=families), values
