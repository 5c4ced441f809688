"""Check the estimator's parameters against the data, before any compiled code runs."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._data.ingest.frames import is_frame
from lsmmn._data.labels import find_labels
from lsmmn._data.pairs import layers_called
from lsmmn._inference import Options
from lsmmn._inference.mcmc.gibbs import gibbs_lacks
from lsmmn._model.build import adapted_to_data, build_model
from lsmmn._model.model import Model
from lsmmn._model.settings import Prior
from lsmmn._model.weights import (
    Cliques,
    are_unrelated,
    balanced_weights,
    clearest_layer,
    find_cliques,
    find_repeats,
)
from lsmmn._validation.families import check_training_values, layer_families

# The gradient is computed in single precision, where a covariate's square must stay finite.
MAX_COVARIATE = 1e15
# With fewer nodes, aligning the draws would make any axis look determined.
NODES_PER_AXIS = 3
NODE_EFFECTS = (None, "shared", "per_layer", "hierarchical")
SWITCHES = (
    "signed_covariates",
    "signed_distances",
    "reciprocity",
    "pair_effects",
    "layer_positions",
    "memory",
)

WEIGHTS = (1e-6, 1e3)  # the least and the greatest weight of a layer


def bind_model(parameters: Mapping[str, Any], data: Multiplex) -> Model:
    """Return the model that the parameters describe."""
    n_nodes, n_components = len(data.nodes), _n_axes(parameters, data)
    if data.n_dyads == 0:
        raise ValueError(
            "The data has no observed dyads. A fit needs two nodes that share a layer; "
            "in a mask, True means observed."
        )
    if n_components >= n_nodes:
        raise ValueError(
            f"n_components={n_components} is too many for {n_nodes} nodes, which span at most "
            f"{n_nodes - 1} dimensions. Lower n_components."
        )
    if parameters["receiver"] and not parameters["sender"] and not data.directed.any():
        raise ValueError(
            "All layers are undirected, so there are no receivers: the sender effect serves both "
            f"ends of an edge. Use sender={parameters['receiver']!r}."
        )
    if parameters["layer_positions"] and n_components == 0:
        raise ValueError("layer_positions=True needs a map. Use n_components of 1 or more.")
    if parameters["memory"] and data.waves is None:
        raise ValueError("memory=True needs layers in time. Declare them with data.with_waves().")
    families = layer_families(parameters["family"], data)
    check_training_values(data, families)
    weights = _weight_settings(parameters, data, families)
    reference = _reference_index(parameters, data, weights["guides"])
    intercept = parameters["reference_intercept"]
    _check_reference(data, reference, n_components, intercept)
    if intercept == "density" and families[reference] != "bernoulli":
        raise ValueError(
            f"reference_intercept='density' is a rule for family='bernoulli', and the reference "
            f"layer has {families[reference]!r}. Use reference_intercept='estimate'."
        )
    model = build_model(
        data._dyads,
        list(data.covariates.values()),
        n_components,
        axis_scales=isinstance(parameters["n_components"], str),
        reference=reference,
        reference_intercept=intercept if isinstance(intercept, str) else float(intercept),
        families=families,
        waves=data._waves,
        prior=parameters["prior"] or Prior(),
        groups_differ=True,
        memory_rule="last",
        **{name: parameters[name] for name in ("sender", "receiver", "covariate_effects")},
        **{name: bool(parameters[name]) for name in SWITCHES},
        **weights,
    )
    model = adapted_to_data(model, parameters["standardize_covariates"])
    for name, covariate in zip(data.covariates, model.standardised, strict=True):
        if not (size := max(map(abs, covariate.bounds()))) <= MAX_COVARIATE:
            raise ValueError(
                f"The covariate {name!r} reaches {size:.3g}, above the limit of "
                f"{MAX_COVARIATE:.0e}. Rescale it, or take its logarithm."
            )
    if parameters["method"] == "gibbs" and (lacking := gibbs_lacks(model)):
        raise ValueError(
            f"method='gibbs' is the paper's sampler, and lacks {', '.join(lacking)}. "
            "Use method='hmc', which is exact too."
        )
    return model


def _n_axes(parameters: Mapping[str, Any], data: Multiplex) -> int:
    if parameters["n_components"] != "auto":
        return int(parameters["n_components"])
    # The size of the group that the average node lies in.
    size = sum(len(nodes) ** 2 for nodes in data._dyads.members) / len(data.nodes)
    supported = min(max(int(size / NODES_PER_AXIS), 2), max(len(data.nodes) - 1, 1))
    return min(int(parameters["max_components"]), supported)


def _reference_index(parameters: Mapping[str, Any], data: Multiplex, guides: Any) -> int:
    reference = parameters["reference"]
    names = (*data.layers, *(data.relations or ()))
    if isinstance(reference, str) and reference == "auto" and "auto" not in names:
        return clearest_layer(data._dyads, guides)
    if (waves := data._waves) and (reference is None or reference in (data.relations or ())):
        # A relation's waves share its beta, so the fullest stands for it.
        layers = waves.chains[0 if reference is None else (data.relations or ()).index(reference)]
        is_free = parameters["reference_intercept"] == "estimate"
        return int(layers[np.argmax(data._dyads.edge_counts[layers]) * is_free])
    if reference is None:
        return 0
    try:
        return int(find_labels([reference], data._layer_index, "layers")[0])
    except (TypeError, ValueError) as error:
        left_out = str(reference) in map(str, data._layers_left_out)
        hint = " This fold of layers lacks it, so use reference='auto'." if left_out else ""
        raise ValueError(f"reference must be the name of a layer: {error}{hint}") from None


def _check_reference(data: Multiplex, reference: int, n_components: int, intercept: Any) -> None:
    dyads, name = data._dyads, data.layers[reference]
    edges, observed = dyads.edge_counts[reference], dyads.counts[reference]
    if intercept == "density" and not 0 < edges < observed:
        raise ValueError(
            f"reference_intercept='density' needs edges and non-edges, but the reference layer "
            f"{name!r} has {edges} edges in {observed} observed dyads. Choose another "
            "reference, or reference_intercept='estimate'."
        )
    if n_components and observed == 0:
        raise ValueError(
            f"The reference layer {name!r} has no observed dyads, so it cannot set the scale of "
            f"the map. Choose another, such as reference={data.layers[dyads.counts.argmax()]!r}."
        )


def bind_options(parameters: Mapping[str, Any], data: Multiplex) -> Options:
    """Return how the fit is to be run."""

    def count(name: str) -> int | None:
        return None if isinstance(parameters[name], str) else int(parameters[name])

    return Options(
        init=_read_init(parameters["init"], data, parameters["n_components"]),
        n_init=count("n_init"),
        n_chains=int(parameters["n_chains"]),
        n_warmup=count("n_warmup"),
        n_draws=count("n_draws"),
        thin=int(parameters["thin"]),
        target_ess=count("target_ess"),
        n_jobs=parameters["n_jobs"],
        verbose="auto" if parameters["verbose"] == "auto" else bool(parameters["verbose"]),
    )


def _read_init(init: Any, data: Multiplex, n_components: int | str) -> str | np.ndarray:
    if isinstance(init, str):
        return init
    if is_frame(init):
        init = dict(zip(init.index, init.to_numpy(), strict=True))
    if isinstance(init, Mapping):
        if missing := [node for node in data.nodes if node not in init]:
            raise ValueError(f"init has no position for the node {missing[0]!r}. Give all nodes.")
        init = [init[node] for node in data.nodes]
    shape = (len(data.nodes), n_components)
    try:
        positions = np.array(init, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"init must be 'auto', 'geodesic' or numbers shaped {shape}.") from None
    n_columns = positions.shape[-1:] if n_components == "auto" else (n_components,)
    if positions.ndim != 2 or positions.shape != (len(data.nodes), *n_columns):
        raise ValueError(
            f"init must have a row for each node and a column for each axis, {shape}, not "
            f"{positions.shape}."
        )
    if not np.all(np.abs(positions) < 1e4):
        raise ValueError("init must be finite, and near the scale of a standard normal.")
    return positions


def _weight_settings(
    parameters: Mapping[str, Any], data: Multiplex, families: tuple[str, ...]
) -> dict[str, Any]:
    """Read ``layer_weight``, and return the settings that follow from it."""
    asked, dyads, features = parameters["layer_weight"], data._dyads, data._features
    has_map = parameters["n_components"] != 0
    weights, ordinary = np.ones(len(data)), np.ones(len(data), bool)
    cliques: tuple[Cliques, ...] = ()
    repeats = []
    if isinstance(asked, Mapping):
        weights = _given_weights(asked, data)
    elif asked is not None:
        # Waves of one relation are meant to repeat each other, and memory accounts for that.
        plain = (np.array(families) == "bernoulli") & (data.waves is None)
        cliques = find_cliques(dyads, plain & has_map, features.n_neighbors if features else 0)
        ordinary[[each.layer for each in cliques]] = False
        if asked == "balanced":
            weights = balanced_weights(dyads, ordinary)
        elif parameters["pair_effects"]:
            repeats = find_repeats(dyads, plain & ordinary)
            weights[[each.layer for each in repeats]] = [1 / (1 + len(x.others)) for x in repeats]
    if features is not None and dyads.kinds is not None:
        raise ValueError(
            "Features join nodes of one kind, and a bipartite multiplex has no such dyads. Pass "
            "them as covariates, or fit the data without bipartite."
        )
    uses_features = (
        features is not None
        and has_map
        and (asked is None or not are_unrelated(features, dyads, np.flatnonzero(ordinary)))
    )
    return {
        "layer_weights": tuple(weights.tolist()) if np.any(weights != 1) else (),
        "guides": tuple(each.layer for each in cliques),
        "cliques": tuple(map(tuple, cliques)),
        "repeats": tuple(map(tuple, repeats)),
        "feature_weight": float(uses_features),
    }


def _given_weights(asked: Mapping[Any, Any], data: Multiplex) -> np.ndarray:
    weights = np.ones(len(data))
    for layer, weight in asked.items():
        if not (isinstance(weight, Real) and WEIGHTS[0] <= float(weight) <= WEIGHTS[1]):
            raise ValueError(
                f"layer_weight must be a number from {WEIGHTS[0]:g} to {WEIGHTS[1]:g}, but for "
                f"{layer!r} it is {weight!r}. To leave a layer out, use Multiplex.select_layers."
            )
        try:
            weights[layers_called(layer, *data._design)] = weight
        except (TypeError, ValueError) as error:
            if layer not in data._layers_left_out:
                raise ValueError(f"layer_weight must name layers: {error}") from None
    return weights
