"""Put terms and families together into a model of some data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lsmmn._dyads.covariates import Covariate
from lsmmn._dyads.dyads import Dyads, Waves
from lsmmn._dyads.subsample import weighted_dyads
from lsmmn._model.blocks import Conjugate
from lsmmn._model.families import FAMILIES, Bernoulli, Family
from lsmmn._model.model import Model, nonzero_values
from lsmmn._model.pair_terms import PairEffects, Reciprocity, two_way
from lsmmn._model.settings import Settings
from lsmmn._model.terms import (
    Covariates,
    Distance,
    GroupEffects,
    GroupShift,
    Intercept,
    NodeEffect,
    Query,
    Term,
)
from lsmmn._model.waves import Memory, has_gaps

MEASURED_DYADS = 50_000  # enough to estimate a covariate's mean and sd for a prior


def build_model(
    dyads: Dyads,
    covariates: Sequence[Covariate] = (),
    n_components: int = 2,
    *,
    families: Sequence[str] = (),
    waves: Waves | None = None,
    **others: Any,
) -> Model:
    """Bind settings, given by the names of their fields, to data."""
    settings = Settings(n_components, families=tuple(families), **others)
    names = families or ["bernoulli"] * dyads.n_layers
    values, chains = nonzero_values(dyads), waves.chains if waves else np.c_[: dyads.n_layers]
    of_chain = [
        FAMILIES[names[layers[0]]].of_layer(
            np.concatenate([values[k] for k in layers]) if waves else values[layers[0]],
            int(dyads.counts[layers].sum()),
        )
        for layers in chains
    ]
    bound = tuple([of_chain[relation] for relation in waves.relation] if waves else of_chain)
    terms = _terms(settings, dyads, len(covariates), bound, waves)
    return Model(dyads, tuple(covariates), settings, tuple(terms), bound, waves)


def rebuild(model: Model, **changes: Any) -> Model:
    """Return a model of the same data, with some other settings."""
    settings = model.settings.as_arguments() | changes
    return build_model(model.dyads, model.covariates, waves=model.waves, **settings)


def adapted_to_data(model: Model, standardise: bool) -> Model:
    """Return the model with the settings that its training data decide, once and for all."""
    settings: dict[str, Any] = {}
    if standardise and model.covariates:
        settings["standardisation"] = _standardisation(model)
    if model.settings.memory and has_gaps(model):
        settings["memory_rule"] = "gaps"
    # In one layer, rho already fits the returned ties. Gamma would only inflate the coefficients.
    if "rho" in model.table and model.is_binary and model.dyads.n_layers == 1:
        settings["pair_effects"] = False
    return rebuild(model, **settings)


def _standardisation(model: Model) -> tuple[tuple[float, float], ...]:
    """Return each covariate's mean and sd over the observed dyads."""
    k, i, j, _, weight = weighted_dyads(model.dyads, MEASURED_DYADS)
    # An intercept that the user fixes or bounds is that of the covariates' own origin.
    settings, found = model.settings, []
    may_centre = settings.reference_intercept == "estimate"
    may_centre &= settings.prior.intercept_lower_bound in ("auto", None)
    for covariate, x in zip(model.covariates, Query(model, k, i, j).covariates, strict=True):
        size = max(map(abs, covariate.bounds())) or 1.0
        mean = np.average(x / size, weights=weight)
        sd = np.sqrt(np.average((x / size - mean) ** 2, weights=weight))
        varies = sd > 100 * np.finfo(float).eps
        found.append((float(mean * size * may_centre), float(sd * size)) if varies else (0.0, size))
    return tuple(found)


def _terms(
    settings: Settings,
    dyads: Dyads,
    n_covariates: int,
    families: tuple[Family, ...],
    waves: Waves | None,
) -> list[Term]:
    def hyperprior(name: str, count: int) -> Conjugate:
        m, tau, nu = (getattr(settings.prior, f"{part}_{name}") for part in ("m", "tau", "nu"))
        return Conjugate(m, tau or ((count - 1) / count if count > 1 else 0.5), nu)

    n_relations = waves.n_relations if waves else dyads.n_layers
    terms: list[Term] = [
        Intercept(
            hyperprior("alpha", n_relations),
            _intercept_bound(settings, dyads, bool(waves) or dyads.groups is not None),
            _reference_intercept(settings, dyads),
        ),
        Distance(
            hyperprior("beta", n_relations), settings.signed_distances, settings.layer_positions
        ),
        Covariates(
            hyperprior("lambda", n_covariates),
            -np.inf if settings.signed_covariates else 0.0,
            settings.covariate_effects == "per_layer",
        ),
    ]
    if settings.sender:
        terms.append(NodeEffect("sender", settings.sender))
    if settings.receiver and dyads.directed.any():
        terms.append(NodeEffect("receiver", settings.receiver))
    ordinary = settings.ordinary(dyads.n_layers)
    reciprocity = Reciprocity.of(dyads, families, ordinary)
    if settings.reciprocity and any(reciprocity.layers):
        terms.append(reciprocity)
    # In one Bernoulli dyad alone, a pair's effect cannot be told from the scale of the predictor.
    dyads_in_pair = np.sum((1 + two_way(dyads))[ordinary])
    binary = all(isinstance(family, Bernoulli) for family in families)
    if settings.pair_effects and (dyads_in_pair > 1 or not binary):
        terms.append(PairEffects.of(dyads, families, settings.pair_rule, ordinary))
    if settings.memory:
        terms.append(Memory())
    if dyads.groups is not None:
        several = waves or np.count_nonzero(ordinary) > 1
        terms.append(GroupShift(settings.groups_differ and bool(several)))
        if settings.groups_differ and settings.signed_covariates and n_covariates:
            terms.append(GroupEffects())
    return terms


def _reference_intercept(settings: Settings, dyads: Dyads) -> float | None:
    if not isinstance(settings.reference_intercept, str):
        return float(settings.reference_intercept)
    if settings.reference_intercept == "estimate":
        return None
    edges, observed = dyads.edge_counts[settings.reference], dyads.counts[settings.reference]
    return float(np.log(edges / (observed - edges))) + 2.0


def _intercept_bound(settings: Settings, dyads: Dyads, shifts: bool) -> float:
    bound, n = settings.prior.intercept_lower_bound, dyads.n_nodes
    if bound is None:
        return -np.inf
    if not isinstance(bound, str):
        return float(bound)
    sparse = np.any(dyads.edge_counts < dyads.counts * (np.log(n) / n))
    # Where another term can raise the predictor, the intercepts may need to lie below the bound.
    signed = settings.signed_covariates or settings.signed_distances
    raising = shifts or settings.sender or settings.receiver or signed or settings.standardisation
    if bound == "auto" and (raising or settings.beyond_the_paper() or sparse):
        return -np.inf
    return float(np.log(np.log(n) / (n - np.log(n))))
