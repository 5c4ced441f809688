"""A table of fitted models."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._data.labels import label_index, locate
from lsmmn._estimator import fit_of
from lsmmn._posterior import Fit
from lsmmn._posterior.criteria import (
    MAX_LISTED_DYADS,
    UNITS,
    dic,
    predictive_criteria,
    standard_error,
)
from lsmmn._posterior.pointwise import observed_pairs
from lsmmn._utils.warn import warn

if TYPE_CHECKING:
    import pandas as pd

CRITERIA = ("dic", "waic", "loo")


class Assessment(NamedTuple):
    """A model's criteria as deviances, and each dyad's share where there is one."""

    deviance: dict[str, float]
    pointwise: dict[str, np.ndarray]
    notes: dict[str, Any]
    exact: bool


def compare(
    models: Mapping[Hashable, Any] | Iterable[Any], by: str = "loo", *, unit: str = "auto"
) -> pd.DataFrame:
    """Tabulate DIC, WAIC and LOO for models of the same dyads, best first.

    Parameters
    ----------
    models : dict or list of LatentSpaceMultiplex
        Fitted models, by name. Their covariates, and the order of nodes and layers, may differ.
        A mixture of variational and exact fits gets a warning.
    by : {"loo", "waic", "dic", "dyad", "pair"}, default="loo"
        The criterion to sort by. Above 25 million dyads only "dic" serves, and stands alone.
        "dyad" or "pair" sorts by LOO, with that ``unit``.
    unit : {"auto", "dyad", "pair"}, default="auto"
        What WAIC and LOO leave out, as ``by`` in :meth:`LatentSpaceMultiplex.loo`. "auto" is a
        pair if any model has reciprocity or pair effects, and else a dyad.

    Returns
    -------
    DataFrame
        ``dic``, ``waic`` and ``loo`` are deviances, so lower is better. ``d_loo`` is the distance
        from the lowest, and ``d_loo_se`` its standard error; likewise for the others.
        ``p_loo`` is the effective number of parameters, ``bad_pareto_k`` counts the units for
        which LOO is unreliable, and ``converged`` is each model's ``converged_``.
    """
    if by not in CRITERIA + UNITS:
        raise ValueError(f"by must be one of {CRITERIA + UNITS}, not {by!r}.")
    if by in UNITS and unit in ("auto", by):
        by, unit = "loo", by
    if by in UNITS or unit not in ("auto", *UNITS):
        raise ValueError(f"unit must be 'auto' or one of {UNITS}, and agree with by; got {unit!r}.")
    if not isinstance(models, Iterable):
        raise TypeError(f"models must be a dict or a list of fitted models, not {models!r}.")
    named = dict(models) if isinstance(models, Mapping) else dict(enumerate(models))
    if not named:
        raise ValueError("There are no models to compare.")
    fits = {name: fit_of(model) for name, model in named.items()}
    first_name, first = next(iter(fits.items()))
    for name, fit in fits.items():
        if not _same_dyads(first.data, fit.data):
            raise ValueError(
                f"The models {first_name!r} and {name!r} were fitted to different dyads, so their "
                f"criteria cannot be compared: {first.data!r} and {fit.data!r}. Refit them to the "
                "same data and mask, or compare their score on held-out dyads."
            )
        _require_same_outcomes(first, fit, f"The models {first_name!r} and {name!r}")
    if unit == "auto":
        unit = "pair" if any(fit.posterior.model.couples_pairs for fit in fits.values()) else "dyad"
    criteria = [by] if by == "dic" and first.data.n_dyads > MAX_LISTED_DYADS else CRITERIA
    assessments = [assess(fit, criteria, first.data, unit) for fit in fits.values()]
    warn_if_methods_differ(assessments)
    table = tabulate(assessments).set_axis(label_index(tuple(fits), "model"))
    return table.sort_values(by, kind="stable")


def assess(fit: Fit, criteria: Iterable[str], ordered_as: Multiplex, unit: str) -> Assessment:
    criteria = set(criteria)
    # These come first, since they refuse large data at once.
    found = predictive_criteria(fit, unit, with_loo="loo" in criteria) if criteria - {"dic"} else {}
    deviance = {"dic": dic(fit)} if "dic" in criteria else {}
    result = Assessment(deviance, {}, {}, exact=fit.posterior.method != "vi")
    if found:
        order = np.argsort(_keys_in(ordered_as, fit.data, unit))
        for name, criterion in found.items():
            result.deviance[name] = criterion.deviance
            result.pointwise[name] = -2 * criterion.pointwise[order]
        result.notes[f"p_{name}"] = criterion.effective_parameters
        if counts := criterion.pareto_k_counts:
            result.notes["bad_pareto_k"] = counts["bad"] + counts["very_bad"]
    result.notes["converged"] = fit.posterior.converged
    return result


def warn_if_methods_differ(assessments: Iterable[Assessment]) -> None:
    """With method="auto", a richer model of the same data can get "vi" unasked."""
    if len({each.exact for each in assessments}) > 1:
        warn(
            "Some of these models were fitted by method='vi' and others exactly. That alone can "
            "move their criteria by several standard errors. Give all the same method, or "
            "compare their score on held-out dyads."
        )


def tabulate(assessments: list[Assessment]) -> pd.DataFrame:
    import pandas as pd

    columns: dict[str, Any] = {}
    for name in assessments[0].deviance:
        values = np.array([each.deviance[name] for each in assessments])
        columns |= {name: values, f"d_{name}": values - values.min()}
        if (best := assessments[values.argmin()].pointwise.get(name)) is not None:
            errors = [standard_error(each.pointwise[name] - best) for each in assessments]
            columns[f"d_{name}_se"] = errors
    return pd.DataFrame(columns).join(pd.DataFrame([each.notes for each in assessments]))


def _keys_in(target: Multiplex, data: Multiplex, unit: str) -> np.ndarray:
    """Return the keys that the observed dyads or pairs of ``data`` have in ``target``."""
    node = locate(data.nodes, target._node_index, "nodes")
    if unit == "pair":
        i, j = (node[end] for end in observed_pairs(data._dyads))
        return np.minimum(i, j) * len(node) + np.maximum(i, j)
    k, i, j, _ = data._dyads.at(np.arange(data.n_dyads))
    layer = locate(data.layers, target._layer_index, "layers")
    return target._dyads.encode(layer[k], node[i], node[j])


def _same_dyads(first: Multiplex, other: Multiplex) -> bool:
    """Tell whether the same dyads are observed, and the same ones are edges."""
    if set(first.nodes) != set(other.nodes) or set(first.layers) != set(other.layers):
        return False
    dyads = first._dyads, other.select_layers(first.layers).select_nodes(first.nodes)._dyads
    ours, theirs = (each.with_values(each.edges) for each in dyads)
    return ours.equals(theirs)


def _require_same_outcomes(first: Fit, other: Fit, who: str) -> None:
    """Probabilities of edges, of values and densities of values are on different scales."""
    families = dict(zip(other.data.layers, other.posterior.model.families, strict=True))
    for layer, ours in zip(first.data.layers, first.posterior.model.families, strict=True):
        theirs = families[layer]
        if ours.explains != theirs.explains:
            raise ValueError(
                f"{who} explain different things in layer {layer!r}: family={ours.name!r} gives "
                f"{ours.explains}, and family={theirs.name!r} gives {theirs.explains}. Compare "
                "their predict_proba on held-out dyads instead."
            )
        if ours.name != "bernoulli":
            own, foreign = (fit.data.select_layers([layer]) for fit in (first, other))
            if not own._dyads.equals(foreign.select_nodes(own.nodes)._dyads):
                raise ValueError(
                    f"{who} were fitted to different values in layer {layer!r}, so their criteria "
                    "cannot be compared. Refit them to the same data."
                )
