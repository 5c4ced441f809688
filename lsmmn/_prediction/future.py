"""A fit of waves, carried forward: its future layers, which observe nothing, and their draws."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lsmmn._data import DyadView, Multiplex
from lsmmn._data.design.attributes import take_layers
from lsmmn._data.design.calendar import Calendar
from lsmmn._data.labels import locate, match_labels, preview
from lsmmn._data.pairs import in_waves
from lsmmn._dyads import subsets
from lsmmn._dyads.covariates import Covariate
from lsmmn._posterior import Fit
from lsmmn._posterior.posterior import RECORDS
from lsmmn._prediction.matching import overlay, refuse_unknown_covariates
from lsmmn._prediction.new_layers import carry_over
from lsmmn._prediction.probabilities import count_draws
from lsmmn._validation.constraints import check, integer

MAX_STEPS = 100


def after_steps(fit: Fit, steps: int, covariates: Any) -> tuple[Fit, np.ndarray]:
    """Return the fit with the wave that is some steps ahead, and where its layers stand."""
    check("steps", steps, integer(1))
    data, calendar = fit.data, fit.data._calendar
    if calendar is None or data.waves is None:
        raise ValueError("The fit has no waves to go on from. Fit data.with_waves().")
    time = calendar.times[calendar.waves.index(data.waves[-1])] + steps
    wave = calendar.label_at(time, data.waves[-1])
    layers = [calendar.layer(relation, wave) for relation in data.relations or ()]
    fit = _with_argument(_extend(fit, calendar.with_wave(wave, time), layers), layers, covariates)
    return fit, locate(layers, fit.data._layer_index, "layers")


def with_layer(fit: Fit, layer: Hashable, covariates: Any = None) -> Fit:
    """Return the fit, and if the layer is a future one, with that layer."""
    if fit.data.waves and layer is not None and isinstance(layer, Hashable):
        layers = list(in_waves([layer], fit.data._calendar))
        if match_labels(layers, fit.data._layer_index)[0] < 0:
            return _with_argument(_with_layers(fit, layers), layers, covariates)
    if covariates is not None:
        raise ValueError("covariates are those of a future wave, so name one or pass steps.")
    return fit


def with_rows(fit: Fit, rows: Any) -> Fit:
    """Return the fit with the future layers of a view by dyad. Other rows need none."""
    if not isinstance(rows, DyadView) or not _future(fit.data, rows.data.layers):
        return fit
    data = rows.data[np.unique(rows._outcomes()[0])]
    if not (layers := _future(fit.data, data.layers)):
        return fit
    # A fitted node that the rows lack has no dyad among them, so any node's values will do.
    nodes = [data._node_index.get(node, 0) for node in fit.data.nodes]
    own = data.select_layers(layers).covariates
    given = {name: x.take(nodes) for name, x in own.items() if name in fit.data.covariates}
    return _with_own(_with_layers(fit, layers, data._calendar), layers, given)


def with_input(fit: Fit, data: Multiplex) -> Fit:
    """Return the fit with the future layers of some input, which brings their covariates."""
    if not (data._named_layers and (layers := _future(fit.data, data.layers))):
        return fit
    _require_covariates(fit.data, data.covariates)
    return _with_layers(fit, layers, data._calendar)


def _with_layers(fit: Fit, layers: list[Hashable], other: Calendar | None = None) -> Fit:
    """Return the fit with some future layers. ``other`` is their data's calendar."""
    data, calendar = fit.data, fit.data._calendar
    assert calendar is not None and data.waves is not None
    last = data.waves[-1]
    now = calendar.times[calendar.waves.index(last)]
    for layer in layers:
        named = not calendar.is_paired or (isinstance(layer, tuple) and len(layer) == 2)
        if not named or calendar.relation_of(layer) not in (data.relations or ()):
            raise ValueError(
                f"The layer {layer!r} is not (relation, wave) for one of the fitted relations, "
                f"which are {preview(data.relations or ())}. Fit it together with the others."
            )
        time = calendar.time_of(wave := calendar.wave_of(layer))
        if time is None and other and last in other.waves and wave in other.waves:
            time = now + other.times[other.waves.index(wave)] - other.times[other.waves.index(last)]
        if time is None:
            raise ValueError(
                f"The fit cannot tell when the wave {wave!r} is. List it after the fitted waves, "
                "in with_waves(order=[...])."
            )
        if wave not in calendar.waves and time in calendar.times:
            raise ValueError(
                f"The wave {wave!r} is at the time of {calendar.label_at(time, last)!r}. Spell "
                "the waves as in the fit, with labels of the same type."
            )
        if time < now:
            raise ValueError(
                f"The fit has seen the wave {last!r}, which comes after {wave!r}, so the future "
                "would leak into that prediction. Split data.by_wave() with TimeSeriesSplit."
            )
        calendar = calendar.with_wave(wave, time)
    return _extend(fit, calendar, layers)


def _future(data: Multiplex, layers: Iterable[Hashable]) -> list[Hashable]:
    return [x for x in layers if x not in data._layer_index] if data._calendar else []


def _extend(fit: Fit, calendar: Calendar, wanted: list[Hashable]) -> Fit:
    """With memory, each relation also gets a layer at every step before those that are wanted."""
    (data, posterior), waves = fit, fit.posterior.model.waves
    assert waves is not None and data.waves is not None
    now, latest = waves.time.max(), dict(zip(data.relations or (), waves.chains, strict=True))
    layers = dict.fromkeys(wanted)
    for layer in wanted:
        ahead = calendar.times[calendar.waves.index(calendar.wave_of(layer))] - now
        if ahead > MAX_STEPS:
            raise ValueError(
                f"That wave is {ahead:,.0f} steps ahead, above the limit of {MAX_STEPS}. Ask for a "
                "nearer one."
            )
        for step in range(1, math.ceil(ahead - 0.5) * posterior.model.settings.memory):
            wave = calendar.label_at(now + step, data.waves[-1])
            calendar = calendar.with_wave(wave, now + step)
            layers[calendar.layer(calendar.relation_of(layer), wave)] = None
    source = np.r_[: len(data), [latest[calendar.relation_of(x)][-1] for x in layers]]
    dyads = subsets.take_layers(data._dyads, source)
    data = data._replace(
        dyads=subsets.among(
            dyads, np.ones(dyads.n_nodes, bool), np.arange(len(source)) < len(data)
        ),
        layers=(*data.layers, *layers),
        covariates={name: x.take_layers(source) for name, x in data.covariates.items()},
        node_attributes=take_layers(data._node_attributes, source),
        calendar=calendar,
    )
    old = posterior.model
    families = tuple(old.families[k] for k in source)
    model = old.with_layers(data._dyads, tuple(data.covariates.values()), families, data._waves)
    states, unknown = carry_over(old.table, posterior.draws, model.table, count_draws(old))
    model.table.draw_from_prior(states, unknown, np.random.default_rng(0))
    draws = model.table.name_draws(states[None])
    draws |= {name: posterior.pooled(name, len(states))[None] for name in RECORDS}
    return Fit(data, replace(posterior, model=model, draws=draws, sample_stats={}))


def _require_covariates(fitted: Multiplex, given: Iterable[str]) -> None:
    if names := [name for name, x in fitted.covariates.items() if x.by_layer and name not in given]:
        raise ValueError(
            f"The covariate {preview(names)} differs by layer, so the fit cannot know it in a "
            "future wave. Pass its values there, as in covariates={name: matrix}."
        )


def _with_argument(fit: Fit, layers: list[Hashable], covariates: Any) -> Fit:
    """Read the covariates of one wave's layers, and return the fit with them."""
    data, calendar = fit.data, fit.data._calendar
    assert calendar is not None
    blank = data.select_layers(layers).select_covariates([])
    blank = blank._replace(layers=map(calendar.relation_of, layers), calendar=None)
    given = blank.with_covariates(covariates).covariates
    refuse_unknown_covariates(data, given)
    return _with_own(fit, layers, given)


def _with_own(fit: Fit, layers: list[Hashable], given: Mapping[str, Covariate]) -> Fit:
    """Give some layers their own values of some covariates."""
    _require_covariates(fit.data, given)
    (data, posterior), own = fit, {layer: k for k, layer in enumerate(layers)}
    source, merged = [own.get(layer, -1) for layer in data.layers], dict(data.covariates)
    merged |= {name: overlay(x, merged[name], source) for name, x in given.items()}
    model = replace(posterior.model, covariates=tuple(merged.values()))
    return Fit(data._replace(covariates=merged), replace(posterior, model=model))
