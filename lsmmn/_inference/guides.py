"""Guides are layers that shape the map and predict nothing.

One joins each node to its neighbours by features. Others stand in for layers of cliques, with a few
of each node's edges there. They have no pair terms and no covariates.
"""

from dataclasses import replace

import numpy as np

from lsmmn._dyads import subsets
from lsmmn._dyads.covariates import LayeredCovariate, NodeCovariate
from lsmmn._dyads.dyads import Dyads, Waves
from lsmmn._dyads.features import Features
from lsmmn._model.build import build_model, rebuild
from lsmmn._model.model import Model
from lsmmn._posterior import Posterior


def with_guides(model: Model, features: Features | None, rng: np.random.Generator) -> Model:
    """Return the model that is fitted in a model's place."""
    dyads, settings, waves = model.dyads, model.settings, model.waves
    if not (settings.cliques or settings.feature_weight):
        return model
    dyads, guides = _thin_cliques(model, rng), settings.guides
    if features is not None and settings.feature_weight:
        guides += (dyads.n_layers,)
        layers = [subsets.take_layers(dyads, k) for k in np.c_[: dyads.n_layers]]
        blank = Dyads.build(dyads.n_nodes, [False], groups=dyads.groups)
        dyads = subsets.stack(
            [*layers, blank.with_values(blank.encode(0, *features.neighbours(dyads)))]
        )
        waves = waves and Waves(
            np.append(waves.relation, waves.n_relations), np.append(waves.time, waves.time.min())
        )
    covariates = []
    for x in model.standardised:
        nothing = NodeCovariate("sum", np.full(dyads.n_nodes, x.centre / 2))  # once it is centred
        own = (nothing if k in guides else x.given.for_layer(k) for k in range(dyads.n_layers))
        covariates.append(LayeredCovariate(tuple(own)))
    added = ("bernoulli",) * (dyads.n_layers - model.dyads.n_layers)
    families = (*(family.name for family in model.families), *added)
    settings = replace(settings, guides=guides, cliques=(), families=families)
    return build_model(dyads, covariates, waves=waves, **settings.as_arguments())


def _thin_cliques(model: Model, rng: np.random.Generator) -> Dyads:
    """Keep about as many edges of each node, whatever the size of its clique."""
    dyads = model.dyads
    keys, values = dyads.nonzero()
    (k, i, j), kept = dyads.decode(keys), np.ones(len(keys), bool)
    for cliques, _ in model.cliques:
        own = np.flatnonzero(k == cliques.layer)
        degree = np.bincount(np.append(i[own], j[own]))
        rate = 1 / np.maximum(degree[i[own]], degree[j[own]])
        kept[own] = rng.random(len(own)) < cliques.weight * rate / rate.mean()
    return dyads.with_values(keys[kept], None if values is None else values[kept])


def without_guides(posterior: Posterior, model: Model) -> Posterior:
    """Return the posterior of ``with_guides`` as one of the model itself."""
    if not (model.settings.cliques or model.settings.feature_weight):
        return posterior
    own = {name: getattr(model.settings, name) for name in ("guides", "cliques", "families")}
    model = rebuild(model, **posterior.model.settings.as_arguments() | own)
    layers = {"layer": slice(model.dyads.n_layers)}
    draws = {
        name: values[:, :, *(layers.get(axis, slice(None)) for axis in posterior.axes(name))].copy()
        for name, values in posterior.draws.items()
    }
    return replace(posterior, model=model, draws=draws)
