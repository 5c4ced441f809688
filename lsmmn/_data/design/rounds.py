"""Groups that were surveyed on their own dates. The dates of one round become one wave."""

from typing import Any

import numpy as np

from lsmmn._data.design.attributes import Changing
from lsmmn._data.design.times import are_dates
from lsmmn._dyads import subsets
from lsmmn._dyads.covariates import LayeredCovariate, MatrixCovariate, NodeCovariate, PlainCovariate
from lsmmn._dyads.keys import number_in_turn

LONGEST_PAUSE = 0.75  # within a round, as a share of the usual gap between rounds


def in_rounds(data: Any) -> Any:
    """Return a multiplex in which each round is a wave, under the label of its first date."""
    calendar, dyads = data._calendar, data._dyads
    if calendar is None or dyads.groups is None:
        return data
    wave = np.array([calendar.waves.index(calendar.wave_of(layer)) for layer in data.layers])
    k, nodes = np.nonzero(dyads.sends | dyads.receives)
    surveyed = np.zeros((len(calendar.waves), len(dyads.members)), bool)
    surveyed[wave[k], dyads.groups[nodes]] = True
    firsts = _first_dates(np.array(calendar.times), surveyed, are_dates(calendar.waves))
    if len(set(firsts)) == len(firsts):
        return data

    calendar = calendar.in_rounds(firsts)
    layers = list(dict.fromkeys(map(calendar.named, data.layers)))
    number = number_in_turn(data._waves.relation * len(firsts) + firsts[wave])
    leaders = np.unique(number, return_index=True)[1]
    by_group = np.tile(leaders[:, None], len(dyads.members))
    by_group[number[k], dyads.groups[nodes]] = k
    source = by_group[:, dyads.groups]  # the layer that each new layer takes each node from

    def moved(keys: np.ndarray) -> np.ndarray:
        layer, cells = np.divmod(keys, dyads.n_nodes**2)
        return number[layer] * dyads.n_nodes**2 + cells

    keys, values = dyads.nonzero()
    merged = subsets.rebuild(
        dyads,
        directed=dyads.directed[leaders],
        sends=np.take_along_axis(dyads.sends, source, 0),
        receives=np.take_along_axis(dyads.receives, source, 0),
        edges=moved(keys),
        values=values,
        exceptions=moved(dyads.exceptions),
    )
    covariates = {
        name: LayeredCovariate(tuple(_by_node(x, own) for own in source)) if x.by_layer else x
        for name, x in data.covariates.items()
    }
    attributes = {
        name: _attribute(x, data.nodes, source) if isinstance(x, Changing) else x
        for name, x in data._node_attributes.items()
    }
    return data._replace(
        dyads=merged,
        layers=layers,
        calendar=calendar,
        covariates=covariates,
        node_attributes=attributes,
    )


def _first_dates(times: np.ndarray, surveyed: np.ndarray, dated: bool) -> np.ndarray:
    """Return the first date of each date's round. ``surveyed`` is (date, group).

    A round has no group twice, and is shorter than the median gap between two dates of one group.
    """
    group, dates = np.nonzero(surveyed.T)
    gaps = np.diff(times[dates])[np.diff(group) == 0]
    usual = np.median(gaps) * (1 - 1e-9) if len(gaps) else np.inf if dated else 0.0
    firsts, taken = np.arange(len(times)), surveyed | ~surveyed.any(axis=1, keepdims=True)
    for date in range(1, len(times)):
        first = firsts[date - 1]
        since = max(times[date] - times[first], (times[date] - times[date - 1]) / LONGEST_PAUSE)
        if since < usual and not (taken[first] & taken[date]).any():
            firsts[date] = first
            taken[first] |= taken[date]
    return firsts


def _by_node(covariate: LayeredCovariate, source: np.ndarray) -> PlainCovariate:
    """Take each node's row from its own layer."""
    parts: dict[int, Any] = {k: covariate.layers[k] for k in np.unique(source)}
    forms = {
        (x.kind, x.values.shape) if isinstance(x, NodeCovariate) else None for x in parts.values()
    }
    if len(forms) == 1 and None not in forms:
        return NodeCovariate(
            parts[source[0]].kind, np.array([parts[k].values[i] for i, k in enumerate(source)])
        )
    nodes = np.arange(len(source))
    return MatrixCovariate(np.array([parts[k].at(i, nodes) for i, k in enumerate(source)]))


def _attribute(values: Changing, nodes: Any, source: np.ndarray) -> Changing:
    layers = values.layers
    return Changing(
        (
            {x: layers[k][x] for x, k in zip(nodes, own, strict=True) if x in layers[k]}
            for own in source
        ),
        values,
    )
