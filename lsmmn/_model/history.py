"""Forward simulation of waves. With memory, the waves before a future one must be drawn too."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import NO_KEYS, contains, key_set, pair_keys
from lsmmn._dyads.subsets import among
from lsmmn._model.blocks import Parameters
from lsmmn._model.likelihood import Distribution, by_family, n_draws_of, of_pairs, summed_out
from lsmmn._model.model import Model
from lsmmn._model.simulate import draw_dyads
from lsmmn._model.terms import Query
from lsmmn._model.waves import DECAY, MEMORY_BLOCKS, Memory, faded_sums, kept_share, last_seen

CELLS = 1 << 17  # pairs times layers at a time, which bounds the memory
Tails = Callable[[int], np.ndarray]  # uniform numbers for both directions in a layer


class FutureDistribution(Distribution):
    """A future wave remembers draws of the future waves before it.

    All pairs use the same random numbers, so a prediction does not depend on what else is asked.
    """

    @cached_property
    def chains(self) -> list[np.ndarray]:
        """For each relation that has any, the layers after the last one with an observed dyad."""
        counts, waves = self.model.dyads.counts, self.model.waves
        chains = waves.chains if waves else []
        return list(filter(len, (x[np.cumsum(counts[x][::-1])[::-1] == 0] for x in chains)))

    @cached_property
    def histories(self) -> dict[int, np.ndarray]:
        """For each layer that remembers a future one, the future layers up to itself."""
        chains = self.chains if "memory" in self.parameters else []
        return {int(x[at]): x[: at + 1] for x in chains for at in range(1, len(x))}

    def eta_at_points(
        self, k: np.ndarray, i: np.ndarray, j: np.ndarray, effects: np.ndarray
    ) -> np.ndarray:
        eta, n_draws = super().eta_at_points(k, i, j, effects), n_draws_of(self.parameters)
        for layer, chain in self.histories.items():
            if len(rows := np.flatnonzero(k == layer)):
                rng, ends = np.random.default_rng(0), np.sort([i[rows], j[rows]], axis=0)

                def tails(_: int, rng: np.random.Generator = rng) -> np.ndarray:
                    return (rng.random((2, n_draws)).argsort(axis=1) + 0.5) / n_draws

                *_, (both, _) = self.run_forward(chain, ends, of_pairs(effects, rows), tails)
                eta[:, rows] = np.where((i < j)[rows, None], both[0], both[1])
        return eta

    def run_forward(
        self,
        chain: np.ndarray,
        ends: np.ndarray,
        effects: np.ndarray,
        tails: Tails,
        recorded: Dyads | None = None,
        settled: np.ndarray | float = -np.inf,
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield eta, without reciprocity, and drawn values for successive layers of one relation.

        ``ends`` is (2, pairs), with the lower nodes first. Their ``effects`` broadcast to (2,
        points, pairs, draws), and results have the two directions as their first axis. Later waves
        remember what ``recorded`` observes, or else every dyad. Up to the time ``settled``, a
        pair's values are the recorded ones.
        """
        model, parameters, waves = self.model, self.parameters, self.model.waves
        assert waves is not None
        # Both directions of all pairs, as one list of dyads.
        i, j, before = ends.ravel(), ends[::-1].ravel(), waves.earlier(chain[0])[-1:]

        def by_direction(values: ArrayLike) -> np.ndarray:
            return np.asarray(values, dtype=float).reshape(2, 1, ends.shape[1], -1)

        last, weight = map(by_direction, last_seen(model, chain[0], i, j))
        # In a relation's first wave the weights are 1, which must not count as an observation.
        kept = kept_share(model) * model.dyads.counts[waves.earlier(chain[0])].any()
        ties, seen = map(by_direction, faded_sums(model.dyads, waves, chain[0], i, j))
        time = waves.time[before[0] if len(before) else chain[0]]
        for layer in chain:
            both, k = np.full(len(i), layer), np.full(ends.shape[1], layer)
            rho = parameters["rho"][layer] if "rho" in parameters else np.zeros(1)
            shifts = np.array([self.shift(layer, up, effects) for up in (True, False)])
            eta = by_direction(np.nan_to_num(self.predictor(both, i, j))) + shifts
            if "memory" in parameters:
                eta -= by_direction(Memory().eta(parameters, Query(model, both, i, j)))
                share = ties / np.where(seen, seen, 1.0)
                memories = last, last[::-1], share, last * (weight < 1), 1 - weight
                own = [parameters[x][layer] for x in MEMORY_BLOCKS if x in parameters]
                eta = eta + sum(map(np.multiply, np.concatenate(own), memories))
            tail, values = tails(layer), np.empty(eta.shape)
            for direction in range(1 + model.dyads.directed[layer]):
                given = eta[direction] + (rho * values[0] if direction else summed_out(eta[1], rho))
                level = np.broadcast_to(tail[direction], given.shape)
                values[direction:] = by_family("quantile", model, parameters, k, given, level)
            counts: Any = 1.0
            if recorded is not None:
                counts, given = (
                    by_direction(x(both, i, j)) for x in (recorded.is_observed, recorded.value_at)
                )
                values = np.where(np.reshape(waves.time[layer] <= settled, (-1, 1)), given, values)
            yield eta, values
            if recorded is not None and not recorded.counts[layer]:
                continue
            fade, time = DECAY ** (waves.time[layer] - time), waves.time[layer]
            now = (values > 0) * counts
            last, weight = now + kept * last * (1 - counts), counts + kept * weight * (1 - counts)
            kept = kept_share(model)
            ties, seen = fade * ties + now, fade * seen + counts


def draw_future(
    model: Model, parameters: Parameters, blank: Dyads, rng: np.random.Generator
) -> Dyads:
    """Return ``blank`` with values for the model's future layers, from the first draw.

    ``blank`` observes what the model does, and the future dyads too. A pair has nothing to remember
    until its first value, so that is drawn in all waves at once, at a cost that follows the edges.
    Only the pairs that have one are then run forward. A pair whose drawn past has a value
    contradicts the data. It is drawn afresh given its dyads, as the pairs with observed values are.
    """
    future, n = FutureDistribution(model, parameters), blank.n_nodes
    assert model.waves is not None
    is_future = np.isin(np.arange(blank.n_layers), np.concatenate(future.chains))
    forgetful = replace(model, dyads=blank.with_values(NO_KEYS))
    first = draw_dyads(forgetful, parameters, rng)

    def pairs_of(dyads: Dyads) -> tuple[np.ndarray, np.ndarray]:
        k, i, j = dyads.decode(dyads.nonzero()[0])
        return k, pair_keys(n, i, j)

    k, drawn = pairs_of(first)
    afresh = key_set(np.append(pairs_of(model.dyads)[1], drawn[~is_future[k]]))
    is_new = ~contains(afresh, drawn)
    new, back = np.unique(drawn[is_new], return_inverse=True)
    settled = np.full(len(new), np.inf)
    np.minimum.at(settled, back, model.waves.time[k[is_new]])
    predictor = Distribution(forgetful, parameters).predictor
    given_first = Distribution(replace(model, dyads=first), parameters, predictor)

    keys, found, size = [NO_KEYS], [np.empty(0)], max(CELLS // blank.n_layers, 1)
    for given, pairs, times in (
        (future, afresh, np.full(len(afresh), -np.inf)),
        (given_first, new, settled),
    ):
        for rows in (slice(start, start + size) for start in range(0, len(pairs), size)):
            ends = np.array(np.divmod(pairs[rows], n))
            effects = given.draw_effects(ends[0], ends[1], rng)

            def tails(_: int, n_pairs: int = ends.shape[1]) -> np.ndarray:
                return rng.random((2, 1, n_pairs, 1))

            for chain in future.chains:
                steps = future.run_forward(chain, ends, effects, tails, first, times[rows])
                for layer, (_, values) in zip(chain, steps, strict=True):
                    way, pair = np.nonzero(values[: 1 + blank.directed[layer], 0, :, 0])
                    keys.append(blank.encode(layer, ends[way, pair], ends[1 - way, pair]))
                    found.append(values[way, 0, pair, 0])
    return blank.with_values(np.concatenate(keys), np.concatenate(found))


def draw_anew(model: Model, parameters: Parameters, rng: np.random.Generator) -> Dyads:
    """Return new values on the observed dyads. Each wave remembers the drawn waves before it."""
    if not model.settings.memory:
        return draw_dyads(model, parameters, rng)
    unobserved = among(model.dyads, np.zeros(model.dyads.n_nodes, bool))
    return draw_future(replace(model, dyads=unobserved), parameters, model.dyads, rng)
