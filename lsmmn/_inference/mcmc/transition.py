"""What a method of sampling supplies, and the record of the chains that it is tuned from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from lsmmn._cython.posterior.target import Target
from lsmmn._inference.mcmc.reparameterisation import Reparameterisation
from lsmmn._kernels.choice import Tiles
from lsmmn._kernels.pair_sample import PairSample
from lsmmn._model.model import Model


class Segment(NamedTuple):
    """What the chains did in some iterations. Arrays are shaped (chain, draw, ...)."""

    states: np.ndarray
    log_likelihood: np.ndarray
    statistics: dict[str, np.ndarray]
    points: np.ndarray  # empty after warm-up
    gradients: np.ndarray  # likewise
    step_sizes: np.ndarray  # (chain)
    tallies: dict[str, np.ndarray]  # for each kind of move: accepted, proposed
    measurements: dict[str, np.ndarray]  # what the moves between modes are tuned from


class Transition(Protocol):
    """A sampler with its tuning. It is immutable, and can be sent to another machine."""

    @property
    def model(self) -> Model: ...

    @property
    def tiles(self) -> Tiles | PairSample: ...

    @property
    def reparam(self) -> Reparameterisation: ...

    @property
    def cost(self) -> float:
        """The work of one iteration, in tiles of a single-precision gradient."""

    def moves(self, target: Target, generator: np.random.Generator, adapt: bool) -> list[Any]:
        """Return its compiled moves, without those that have a closed form."""

    def adapted(self, segment: Segment, last: bool) -> Transition:
        """Return the transition tuned on a window of warm-up."""

    def report(self, tallies: dict[str, np.ndarray]) -> dict[str, Any]:
        """Return its entries in the diagnostics."""


def acceptance_rates(tallies: dict[str, np.ndarray], omit: Sequence[str] = ()) -> dict[str, float]:
    return {
        name: float(accepted / proposed)
        for name, (accepted, proposed) in tallies.items()
        if proposed and name not in omit
    }
