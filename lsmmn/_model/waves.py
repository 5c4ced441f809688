"""What waves add to a model: priors over time, and a term that remembers earlier ties.

Suppose that a dyad was last observed a waves before the previous one, with the tie y. The previous
tie then has the expectation w y + (1 - w) p, where w = KEPT^a and p is the dyad's usual
probability. So w y stands for the last tie. The ``GAPS`` give such dyads a slope and an intercept
of their own, so that the coefficient of the last tie is that of the dyads whose last tie is known.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lsmmn._dyads.covariates import LayeredCovariate, SparseCovariate, Values
from lsmmn._dyads.dyads import Dyads, Waves
from lsmmn._dyads.keys import NO_KEYS, key_set, layer_cells, reverse, transpose
from lsmmn._dyads.subsample import weighted_dyads
from lsmmn._model.blocks import Block, Normal, Parameters, Series, scale_block
from lsmmn._model.pair_terms import two_way
from lsmmn._model.settings import Context
from lsmmn._model.terms import Query, Slope, Term, lasting

# The blocks that vary over time. Each has a time-invariant mean, with the block's usual prior.
MOVING = ("alpha", "sender", "receiver", "group_layer_shift")
DRIFT = 0.5  # the half-normal scale of the sd of their changes, in log-odds
# The scale of a persistence's half-normal odds. Its median is then 0.73. A much higher persistence
# could not be told from the time-invariant mean.
PERSISTENCE_ODDS = 4.0

MEMORIES = ("last tie", "its reverse", "earlier ties")
GAPS = ("older tie", "forgotten")  # w y where w < 1, and 1 - w
MEMORY_BLOCKS = ("memory", "gap")
KEPT, DEPTH = 0.5, 8  # w is 0 for a dyad that was not observed in so many waves
GAP_DYADS = 20_000  # gaps that so many dyads do not show are too rare to matter
STRENGTH = 3.0  # the scale of the coefficients' sd; a last tie often adds this much or more
DECAY = 0.8  # of a tie's weight, in each usual gap between waves
LEAST_WEIGHT = 0.01  # older ties are forgotten, so that the cost follows the edges


def in_waves(blocks: Iterable[Block], waves: Waves, apart: np.ndarray | None) -> Iterator[Block]:
    """Give the ``MOVING`` blocks and the offsets a time series, and tie the rest by relation.

    The intercepts of layers that are ``apart`` take no part in their relation's random walk.
    """
    for block in blocks:
        if block.name in MOVING:
            yield from _moving(block, waves, apart if block.name == "alpha" else None)
        elif block.name == "layer_offset":
            yield _series(replace(block, tied=waves.wave), waves, 0.0, "delta", "persistence_z")
            yield _persistence("z")
        elif block.name == "delta":
            yield replace(block, tied=np.zeros_like(waves.wave))
        else:
            yield _by_relation(block, waves)


def _by_relation(block: Block, waves: Waves) -> Block:
    if "layer" not in block.axes:
        return block
    information = block.information
    if np.any(information):
        total = np.zeros((waves.n_relations, *block.shape[1:]))
        np.add.at(total, waves.relation, np.broadcast_to(information, block.shape))
        information = total[waves.relation]
    return replace(block, tied=waves.relation, information=information)


def _moving(block: Block, waves: Waves, apart: np.ndarray | None) -> Iterator[Block]:
    name, level, drift = block.name, lasting(block.name, waves), f"drift_{block.name}"
    own = _by_relation(replace(block, name=level, listed=False, free=True), waves)
    if "layer" not in block.axes:  # an effect that all relations share
        block = replace(block, axes={"layer": len(waves.time), **block.axes}, tied=waves.wave)
    persistence = None if name == "alpha" else _persistence(name)
    yield _series(block, waves, level, drift, persistence.name if persistence else None, apart)
    yield own
    yield scale_block(drift, spread=DRIFT, start=DRIFT / 2, listed=True)
    if persistence:
        yield persistence


def _series(
    block: Block,
    waves: Waves,
    location: str | float,
    spread: str,
    persistence: str | None,
    apart: np.ndarray | None = None,
) -> Block:
    previous = waves.previous(waves.relation if block.tied is None else np.zeros_like(waves.wave))
    if apart is not None:
        previous[apart | apart[previous]] = -1
    prior = Series(
        location, spread, previous=previous, time=waves.time, persistence=persistence, apart=apart
    )
    return replace(block, prior=prior)


def _persistence(name: str) -> Block:
    return Block(
        f"persistence_{name}",
        prior=Normal(0.0, PERSISTENCE_ODDS),
        start=1.5,
        lower=0.0,
        listed=True,
        shown_as=lambda odds: odds / (1 + odds),
        held_as=lambda share: share / (1 - share),
    )


@dataclass(frozen=True)
class Memory(Term):
    """sum_m memory_km x_kmij, where x holds the ``MEMORIES`` of observed dyads."""

    def blocks(self, model: Context) -> list[Block]:
        used = np.ones((model.dyads.n_layers, len(MEMORIES)), dtype=bool)
        used[:, 1] = two_way(model.dyads)
        axes, prior = model.layer_axis | {"remembered": len(MEMORIES)}, Normal(0.0, "sigma_memory")
        blocks = [
            Block("memory", axes, prior, used=used, listed=True),
            scale_block("sigma_memory", spread=STRENGTH, start=1.0),
        ]
        gap = Block("gap", model.layer_axis | {"missed": len(GAPS)}, prior)
        return blocks + [gap] * (model.settings.memory_rule == "gaps")

    def slopes(self, parameters: Parameters, query: Query) -> Iterator[Slope]:
        for m, covariate in enumerate(query.model.memories):
            block, place = divmod(m, len(MEMORIES))
            x = -covariate.at(query.i, query.j, query.k)
            yield Slope(MEMORY_BLOCKS[block], (query.k, place), x)

    def upper_bound(self, parameters: Parameters, model: Context, k: int) -> tuple[Any, Any]:
        """Simulations start from a model that has no ties to remember (``history.py``)."""
        if len(model.dyads.edges):
            return np.inf, 0.0
        return max(parameters["gap"][k, -1, 0], 0.0) if "gap" in parameters else 0.0, 0.0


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


def kept_share(model: Context) -> float:
    return 0.0 if model.settings.memory_rule == "absent" else KEPT


def recent(model: Context, k: int) -> list[int]:
    """Return the layers in which a layer looks for a dyad's last value, from the latest back."""
    assert model.waves is not None
    earlier = model.waves.earlier(k)
    earlier = earlier[model.dyads.counts[earlier] > 0][::-1]
    return earlier[: DEPTH if kept_share(model) else 1].tolist()


def last_seen(model: Context, k: int, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return w y and w for some dyads. In a relation's first wave, w is 1."""
    layers = recent(model, k)
    found = np.zeros((2, *np.broadcast_shapes(i.shape, j.shape)))
    found[1] = not layers
    for age, layer in enumerate(layers):
        weight = kept_share(model) ** age * (model.dyads.is_observed(layer, i, j) & (found[1] == 0))
        found += [weight * model.dyads.is_edge(layer, i, j), weight]
        if found[1].all():
            break
    return found


@dataclass(frozen=True, eq=False)
class Forgotten:
    """w - 1. Unlike the other memories, it is not 0 for every pair without ties."""

    by_layer: ClassVar[bool] = True
    symmetric: ClassVar[bool] = False
    model: Context

    def at(self, i: ArrayLike, j: ArrayLike, k: ArrayLike) -> np.ndarray:
        i, j, k = np.broadcast_arrays(i, j, k)
        found = np.empty(k.shape)
        for layer in np.flatnonzero(np.bincount(k.ravel())).tolist():
            own = k == layer
            found[own] = last_seen(self.model, layer, i[own], j[own])[1] - 1
        return found


def forgetting(
    model: Context, sends: np.ndarray, receives: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return ``Forgotten`` for the dyads that follow some roles, as table[sent_ki & received_kj].

    The results are sent, received and the table. Bit a of the first two tells whether the node had
    that role a waves before the previous one.
    """
    bits = np.zeros((2, *sends.shape), np.uint8)
    if model.settings.memory_rule != "gaps":
        return bits[0], bits[1], np.zeros(0, np.float32)
    for k in range(len(sends)):
        bits[:, k] = not (layers := recent(model, k))
        for age, layer in enumerate(layers):
            bits[:, k] |= np.array([sends[layer], receives[layer]], np.uint8) << age
    masks = np.arange(1, 2**DEPTH)
    return bits[0], bits[1], (np.append(0, KEPT ** np.log2(masks & -masks)) - 1).astype(np.float32)


def has_gaps(model: Context) -> bool:
    """Tell whether some observed dyads were not observed in the wave before."""
    k, i, j, *_ = weighted_dyads(model.dyads, GAP_DYADS)
    return bool(Forgotten(model).at(i, j, k).any())


def remember(model: Context) -> tuple[Values, ...]:
    """Return the ``MEMORIES`` and any ``GAPS``, negated, since the kernels subtract them."""
    dyads, waves, n = model.dyads, model.waves, model.dyads.n_nodes
    assert waves is not None

    def ties(k: int) -> np.ndarray:
        cells = layer_cells(n, k, dyads.edges)
        return cells if dyads.directed[k] else key_set(np.append(cells, transpose(n, cells)))

    def sparse(cells: np.ndarray, values: np.ndarray) -> Any:
        order = np.flatnonzero(values)[np.argsort(cells[values != 0], kind="stable")]
        return SparseCovariate(n, cells[order], -values[order])

    by_layer, cells_of = [], list(map(ties, range(dyads.n_layers)))
    for k in range(dyads.n_layers):
        layers = {*remembered(dyads, waves, k), *recent(model, k)}
        ever = key_set(np.concatenate([NO_KEYS, *(cells_of[layer] for layer in layers)]))
        i, j = np.divmod(ever, n)
        (count, seen), (last, weight) = faded_sums(dyads, waves, k, i, j), last_seen(model, k, i, j)
        share = count / np.where(seen, seen, 1.0)
        parts = (ever, last), (reverse(n, ever), last), (ever, share), (ever, last * (weight < 1))
        by_layer.append([sparse(*part) for part in parts])
    *memories, older = map(LayeredCovariate, zip(*by_layer, strict=True))
    gaps = (older, Forgotten(model)) if model.settings.memory_rule == "gaps" else ()
    return (*memories, *gaps)
