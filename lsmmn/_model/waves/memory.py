"""The term by which a wave remembers the earlier waves of its relation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsmmn._dyads.covariates import LayeredCovariate, SparseCovariate
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import NO_KEYS, key_set, layer_cells, transpose
from lsmmn._dyads.waves import Waves
from lsmmn._model.blocks import Block, Normal, Parameters, scale_block
from lsmmn._model.context import Context
from lsmmn._model.terms import Query, Slope, Term

MEMORIES = ("last tie", "its reverse", "earlier ties")
DECAY = 0.8  # of a tie's weight, in each usual gap between waves
LEAST_WEIGHT = 0.01  # older ties are forgotten, so that the cost follows the edges


@dataclass(frozen=True)
class Memory(Term):
    """sum_m memory_km x_kmij, where x holds the ``MEMORIES`` of observed dyads."""

    def blocks(self, model: Context) -> list[Block]:
        used = np.ones((model.dyads.n_layers, len(MEMORIES)), dtype=bool)
        used[:, 1] = model.dyads.directed & (model.dyads.kinds is None)
        axes, prior = model.layer_axis | {"remembered": len(MEMORIES)}, Normal(0.0, "sigma_memory")
        return [Block("memory", axes, prior, used=used, listed=True), scale_block("sigma_memory")]

    def eta(self, parameters: Parameters, query: Query) -> np.ndarray | float:
        slopes = self.slopes(parameters, query)
        return sum(parameters["memory"][x.where] * np.reshape(x.value, (-1, 1)) for x in slopes)

    def slopes(self, parameters: Parameters, query: Query) -> Iterator[Slope]:
        for m, covariate in enumerate(query.model.memories):
            yield Slope("memory", (query.k, m), -covariate.at(query.i, query.j, query.k))

    def upper_bound(self, parameters: Parameters, model: Context, k: int) -> tuple[Any, Any]:
        return np.maximum(parameters["memory"][k, :, 0], 0).sum(), 0.0


def without_past(dyads: Dyads, waves: Waves) -> np.ndarray:
    """Tell which layers come before any observed dyad of their relation."""
    return np.array([not dyads.counts[waves.earlier(k)].any() for k in range(dyads.n_layers)])


def remembered(dyads: Dyads, waves: Waves, k: int) -> dict[int, float]:
    """Return the layers that a layer remembers, with weights of which the last is 1."""
    earlier = waves.earlier(k)
    earlier = earlier[dyads.counts[earlier] > 0]
    weights = DECAY ** (waves.time[earlier[-1:]] - waves.time[earlier])
    kept = weights >= LEAST_WEIGHT
    return dict(zip(earlier[kept].tolist(), weights[kept].tolist(), strict=True))


def faded_sums(dyads: Dyads, waves: Waves, k: int, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return the weighted counts of some dyads' earlier ties, and of their observations."""
    sums = np.zeros((2, *np.broadcast_shapes(i.shape, j.shape)))
    for layer, weight in remembered(dyads, waves, k).items():
        sums[0] += weight * dyads.is_edge(layer, i, j)
        sums[1] += weight * dyads.is_observed(layer, i, j)
    return sums


def remember(dyads: Dyads, waves: Waves) -> tuple[LayeredCovariate, ...]:
    """Return the ``MEMORIES``, negated, since the kernels subtract a covariate's term."""
    n = dyads.n_nodes

    def ties(k: int) -> np.ndarray:
        cells = layer_cells(n, k, dyads.edges)
        return cells if dyads.directed[k] else key_set(np.append(cells, transpose(n, cells)))

    by_layer, cells_of = [], list(map(ties, range(dyads.n_layers)))
    for k in range(dyads.n_layers):
        earlier = [NO_KEYS, *(cells_of[layer] for layer in remembered(dyads, waves, k))]
        last, ever = earlier[-1], key_set(np.concatenate(earlier))
        share = np.divide(*faded_sums(dyads, waves, k, *np.divmod(ever, n)))
        minus_one = np.full(len(last), -1.0)
        parts = (last, minus_one), (transpose(n, last), minus_one), (ever, -share)
        by_layer.append([SparseCovariate(n, *part) for part in parts])
    return tuple(map(LayeredCovariate, zip(*by_layer, strict=True)))
