"""The priors of data in waves. The likelihood is that of any other layers."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from lsmmn._dyads.waves import Waves
from lsmmn._model.blocks import Block, Normal, Series, scale_block

# Each has a lasting part, with the block's usual prior.
MOVING = ("alpha", "sender", "receiver", "group_layer_shift")
DRIFT = 0.5  # the scale of their moves' half-normal sd, in log-odds
# The scale of a persistence's half-normal odds. Its median is then 0.73. What lasts much longer
# cannot be told from the lasting part.
PERSISTENCE_ODDS = 4.0


def lasting(name: str, waves: Waves | None) -> str:
    """Name the block that has a moving block's usual prior."""
    return name if waves is None else f"lasting_{name}"


def in_waves(blocks: Iterable[Block], waves: Waves, apart: np.ndarray | None) -> Iterator[Block]:
    """Let intercepts, shifts, node effects and offsets move. All else by layer is by relation.

    The intercepts of layers that are ``apart`` take no part in their relation's walk.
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
