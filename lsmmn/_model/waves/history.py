"""Waves that follow unobserved waves. With memory, the ties between must be drawn too."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import NO_KEYS
from lsmmn._model.likelihood import (
    Law,
    by_family,
    log_sum,
    n_draws_of,
    of_pairs,
    summed_out,
)
from lsmmn._model.simulate import require_quick
from lsmmn._model.terms import Query
from lsmmn._model.waves.memory import DECAY, Memory, faded_sums

CELLS = 1 << 17  # pairs times layers at a time, which bounds the memory
Tails = Callable[[int], np.ndarray]  # uniform numbers for both directions in a layer


def run_forward(
    law: Law,
    chain: np.ndarray,
    ends: np.ndarray,
    effects: np.ndarray,
    tails: Tails,
    recorded: Dyads | None = None,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield eta, without reciprocity, and drawn values for successive layers of one relation.

    ``ends`` is (2, pairs), lower first. Their ``effects`` broadcast to (2, points, pairs, draws).
    Results have an axis of the two directions before those. Later waves remember what ``recorded``
    observes, or else every dyad.
    """
    model, parameters, waves = law.model, law.parameters, law.model.waves
    assert waves is not None
    # Both directions of all pairs, as one list of dyads.
    i, j, before = ends.ravel(), ends[::-1].ravel(), waves.earlier(chain[0])[-1:]

    def by_direction(values: ArrayLike) -> np.ndarray:
        return np.asarray(values, dtype=float).reshape(2, 1, ends.shape[1], -1)

    last = by_direction(model.dyads.is_edge(before[:, None], i, j).any(axis=0))
    ties, seen = map(by_direction, faded_sums(model.dyads, waves, chain[0], i, j))
    time = waves.time[before[0] if len(before) else chain[0]]
    for layer in chain:
        both, k = np.full(len(i), layer), np.full(ends.shape[1], layer)
        rho = parameters["rho"][layer] if "rho" in parameters else np.zeros(1)
        shifts = np.array([law.shift(layer, up, effects) for up in (True, False)])
        eta = by_direction(np.nan_to_num(law.predictor(both, i, j))) + shifts
        if "memory" in parameters:
            eta -= by_direction(Memory().eta(parameters, Query(model, both, i, j)))
            memories = last, last[::-1], ties / np.where(seen, seen, 1.0)
            eta = eta + sum(map(np.multiply, parameters["memory"][layer], memories))
        tail, values = tails(layer), np.empty(eta.shape)
        for direction in range(1 + model.dyads.directed[layer]):
            given = eta[direction] + (rho * values[0] if direction else summed_out(eta[1], rho))
            level = np.broadcast_to(tail[direction], given.shape)
            values[direction:] = by_family("quantile", model, parameters, k, given, level)
        yield eta, values
        counts = 1.0 if recorded is None else by_direction(recorded.is_observed(both, i, j))
        fade, time = DECAY ** (waves.time[layer] - time), waves.time[layer]
        last = (values > 0) * counts
        ties, seen = fade * ties + last, fade * seen + counts


def coming_chains(law: Law) -> list[np.ndarray]:
    """Return, for each relation, the layers after the last one that has an observed dyad."""
    counts, waves = law.model.dyads.counts, law.model.waves
    chains = waves.chains if waves else []
    return [chain[np.cumsum(counts[chain][::-1])[::-1] == 0] for chain in chains]


class ComingLaw(Law):
    """The law of dyads, in which a coming wave remembers draws of the coming waves before it.

    All pairs use the same random numbers, so that a dyad's law does not depend on the others asked.
    """

    @cached_property
    def _chains(self) -> dict[int, np.ndarray]:
        """The layers that lead to each layer that remembers a coming one."""
        chains = coming_chains(self) if "memory" in self.parameters else []
        return {int(x[at]): x[: at + 1] for x in chains for at in range(1, len(x))}

    def eta_at_points(
        self, k: np.ndarray, i: np.ndarray, j: np.ndarray, effects: np.ndarray
    ) -> np.ndarray:
        eta, n_draws = super().eta_at_points(k, i, j, effects), n_draws_of(self.parameters)
        for layer, chain in self._chains.items():
            if len(rows := np.flatnonzero(k == layer)):
                rng, ends = np.random.default_rng(0), np.sort([i[rows], j[rows]], axis=0)

                def tails(_: int, rng: np.random.Generator = rng) -> np.ndarray:
                    return (rng.random((2, n_draws)).argsort(axis=1) + 0.5) / n_draws

                *_, (both, _) = run_forward(self, chain, ends, of_pairs(effects, rows), tails)
                eta[:, rows] = np.where((i < j)[rows, None], both[0], both[1])
        return eta


def draw_coming(law: Law, blank: Dyads, rng: np.random.Generator, hidden: bool = False) -> Dyads:
    """Return ``blank`` with values for the model's coming layers, from the first draw.

    Each pair's effect is drawn given its observed dyads. If ``hidden`` dyads are meant to be so,
    later waves do not remember what ``blank`` does not observe.
    """
    chains, keys, found = coming_chains(law), [NO_KEYS], [np.empty(0)]
    require_quick(blank.n_cells * blank.n_layers * len(law.points) / 2)
    for ends in map(np.array, blank.presence.pairs(max(CELLS // blank.n_layers, 1))):
        shape, effects = (1, ends.shape[1], 1), law.effects
        if "gamma" in law.parameters:
            effects, joint = law.joint(*ends)
            ladder = np.cumsum(np.exp(joint - log_sum(joint)), axis=0)[:-1]
            point = np.sum(ladder < rng.random(shape), axis=0)
            effects = np.take_along_axis(effects, point[None, None], axis=1)

        def tails(_: int, shape: tuple[int, ...] = shape) -> np.ndarray:
            return rng.random((2, *shape))

        for chain in filter(len, chains):
            steps = run_forward(law, chain, ends, effects, tails, blank if hidden else None)
            for layer, (_, values) in zip(chain, steps, strict=True):
                direction, pair = np.nonzero(values[: 1 + blank.directed[layer], 0, :, 0])
                keys.append(blank.encode(layer, ends[direction, pair], ends[1 - direction, pair]))
                found.append(values[direction, 0, pair, 0])
    return blank.with_values(np.concatenate(keys), np.concatenate(found))
