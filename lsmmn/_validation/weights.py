"""Read ``layer_weight``, and return the settings that follow from it."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._data.pairs import layers_called
from lsmmn._model.weights import (
    Cliques,
    are_unrelated,
    balanced_weights,
    find_cliques,
    find_repeats,
)

WEIGHTS = (1e-6, 1e3)


def weight_settings(
    parameters: Mapping[str, Any], data: Multiplex, families: tuple[str, ...]
) -> dict[str, Any]:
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
