"""Find the best modes from many cheap starts."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from lsmmn._cython.climb import climb
from lsmmn._cython.likelihood import Likelihood
from lsmmn._cython.target import Target
from lsmmn._inference.chart import Chart, make_chart
from lsmmn._inference.initial import (
    first_state,
    geodesic_positions,
    spectral_positions,
    summed_graph,
)
from lsmmn._inference.options import Options
from lsmmn._inference.workers import Cancelled, Workers
from lsmmn._model.model import Model
from lsmmn._model.tiles import Tiles

# Modes this close to the best, in log units, start chains too, so that R-hat can see them.
RIVAL_GAP = 1.0


def find_starts(
    model: Model, tiles: Tiles, options: Options, rng: np.random.Generator, workers: Workers
) -> list[np.ndarray]:
    """Return a state for each chain."""
    at = model.layout
    guesses = _guesses(model, tiles, options, rng)
    template = first_state(model, guesses[0])
    chart = make_chart(model, template, Likelihood(tiles).curvature(template)[0], radial=False)
    # The joint mode has zero scales, so the scales of the effects stay put.
    free, sd = chart.free.copy(), chart.sd.copy()
    free[-3:], sd[-3:] = False, 0.0
    if not isinstance(options.init, str) or options.init == "geodesic":
        sd[: at.effects] = 0.0
    no_information = np.zeros_like(chart.effect_information)
    sd[at.effects : at.alpha] = (1 + chart.effect_information) ** -0.5
    chart = replace(chart, free=free, sd=sd, effect_information=no_information)

    states = np.tile(template, (len(guesses), 1))
    at.positions(states)[:] = guesses
    batches = np.array_split(states, min(len(states), 4))
    climbed = workers.map(partial(_climb_all, model, tiles, chart, workers.cancelled), batches)
    states, heights = (np.concatenate(part) for part in zip(*climbed, strict=True))
    order = np.argsort(-heights, kind="stable")
    if not np.isfinite(heights[order[0]]):
        raise ValueError(
            "The log-posterior is not finite at any start. Look for extreme values in the "
            "covariates, init and prior, and rescale them."
        )
    best = order[heights[order] >= heights[order[0]] - RIVAL_GAP]
    return [states[best[chain % len(best)]].copy() for chain in range(options.n_chains)]


def _guesses(
    model: Model, tiles: Tiles, options: Options, rng: np.random.Generator
) -> list[np.ndarray]:
    dyads, shape = model.dyads, (model.layout.n_nodes, model.layout.n_components)
    if not isinstance(options.init, str):
        return [options.init]
    if shape[1] == 0:
        return [np.zeros(shape)]
    if options.init == "geodesic":
        layers = np.flatnonzero(dyads.edge_counts) if len(dyads.edges) else [0]
        return [geodesic_positions(summed_graph(dyads, rng.choice(layers)), shape[1])]

    n_init = options.n_init or int(np.clip(400_000 // len(tiles.tile), 8, 24))
    spectral = spectral_positions(summed_graph(dyads), min(shape[1] + 2, shape[0]), rng)
    guesses = [spectral[:, : shape[1]] + 0.05 * rng.standard_normal(shape)]
    for start in range(1, n_init):
        guess = rng.standard_normal(shape)
        if start % 2:  # a random view of the spectral embedding
            view = np.linalg.qr(rng.standard_normal((spectral.shape[1], shape[1])))[0]
            guess = spectral @ view + 0.2 * guess
        guesses.append(guess)
    return [0.7 * guess for guess in guesses]


def _climb_all(
    model: Model, tiles: Tiles, chart: Chart, cancelled: Cancelled, states: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    target = Target(model, tiles, chart, cancelled)
    states = np.array(states)
    heights = np.array([climb(target, state, chart.sd, 300, 0.02) for state in states])
    return states, np.where(np.isnan(heights), -np.inf, heights)
