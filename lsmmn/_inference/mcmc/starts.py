"""Find the best modes from many cheap starts, and by basin hopping (Wales and Doye, 1997)."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import fmin_l_bfgs_b

from lsmmn._cython.posterior.target import Target
from lsmmn._inference.alignment import most_different
from lsmmn._inference.initial import (
    first_state,
    given_positions,
    spectral_positions,
)
from lsmmn._inference.mcmc.reparameterisation import Reparameterisation, reparameterise_for_modes
from lsmmn._inference.options import Options
from lsmmn._inference.workers import Cancelled, Workers
from lsmmn._kernels.choice import Tiles
from lsmmn._model.blocks import Layout
from lsmmn._model.model import Model

TIE = 0.25  # searches that end this close, in log units, have found the same mode or its equal
# A mode's height says little of its mass: one of real data lay 15 log units lower and held a third.
CONTENDING = 20.0
LISTED = 5.0  # the gaps that the diagnostics list
# Until three searches end at the best mode, the best few are perturbed and maximised again.
MAX_HOPS = 4
MAX_ITERATIONS, LEAST_GAIN = 300, 0.003  # of a search, and in log units of its last iteration


class Optima(NamedTuple):
    """The ends of the searches, from the best down."""

    states: np.ndarray
    gaps: np.ndarray  # below the best, in log units

    def lesser_gaps(self) -> list[float]:
        gaps = self.gaps[1:][(np.diff(self.gaps) > TIE) & (self.gaps[1:] < LISTED)]
        return gaps.round(1).tolist()

    def starts(self, layout: Layout, n_chains: int, apart: bool) -> np.ndarray:
        """Return the best state, then the most different: of all, or else of those that tie."""
        states = self.states if apart else self.states[self.gaps <= TIE]
        picked = most_different(layout.positions(states), n_chains) if layout.n_components else [0]
        return states[np.resize(picked, n_chains)]


def find_starts(
    model: Model, tiles: Tiles, options: Options, rng: np.random.Generator, workers: Workers
) -> Optima:
    """Maximise the posterior from each guess, and return the modes that may hold mass."""
    layout = model.layout
    guesses = _guesses(model, tiles, options, rng)
    template = first_state(model, guesses[0])
    reparam = reparameterise_for_modes(model, template, tiles.information(template))
    if not isinstance(options.init, str) or options.init == "geodesic":
        layout.positions(reparam.sd)[:] = 0.0

    states = np.tile(template, (len(guesses), 1))
    layout.positions(states)[:] = guesses
    maximise_batch = partial(_maximise_all, model, tiles, reparam, workers.cancelled)
    found, log_densities = np.empty((0, layout.size)), np.empty(0)
    for _ in range(1 + MAX_HOPS):
        reached = workers.map(maximise_batch, np.array_split(states, min(len(states), 4)))
        found = np.concatenate([found, *(batch[0] for batch in reached)])
        log_densities = np.concatenate([log_densities, *(batch[1] for batch in reached)])
        order = np.argsort(-log_densities, kind="stable")
        if not np.isfinite(log_densities[order[0]]):
            raise ValueError(
                "The log-posterior is not finite at any start. Look for extreme values in the "
                "covariates, init and prior, and rescale them."
            )
        gaps = log_densities[order[0]] - log_densities[order]
        if np.sum(gaps <= TIE) >= min(3, len(guesses)):
            break
        states = _perturb(model, found[np.resize(order[:3], -(-len(guesses) // 2))], rng)
    return Optima(found[order[gaps <= CONTENDING]], gaps[gaps <= CONTENDING])


def _perturb(model: Model, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Knock good states out of their modes: all nodes a little, and a tenth of them far."""
    z = model.layout.positions(states)
    reach = np.where(rng.random((*z.shape[:2], 1)) < 0.1, 1.5, 0.3) * z.std()
    z += reach * rng.standard_normal(z.shape)
    return states


def _guesses(
    model: Model, tiles: Tiles, options: Options, rng: np.random.Generator
) -> list[np.ndarray]:
    shape = model.layout.n_nodes, model.layout.n_components
    if (given := given_positions(model, options.init, rng)) is not None:
        return [given]

    n_init = options.n_init or int(np.clip(400_000 // tiles.cost, 8, 24))
    spectral = spectral_positions(model, min(shape[1] + 2, shape[0]), rng)
    guesses = [spectral[:, : shape[1]] + 0.05 * rng.standard_normal(shape)]
    for start in range(1, n_init):
        guess = rng.standard_normal(shape)
        if start % 2:  # a random view of the spectral embedding
            view = np.linalg.qr(rng.standard_normal((spectral.shape[1], shape[1])))[0]
            guess = spectral @ view + 0.2 * guess
        guesses.append(guess)
    return [0.7 * guess for guess in guesses]


def _maximise_all(
    model: Model,
    tiles: Tiles,
    reparam: Reparameterisation,
    cancelled: Cancelled,
    states: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    target, states = Target(model, tiles, reparam, cancelled, exact=False), np.array(states)
    log_densities = np.array([_maximise(target, state, reparam.sd) for state in states])
    return states, np.where(np.isnan(log_densities), -np.inf, log_densities)


def _maximise(target: Target, state: np.ndarray, sd: np.ndarray) -> float:
    """Move a state, in place, up to a mode. The search runs in rough posterior sds."""
    start = target.point(state)

    def loss(scores: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = target.log_density(start + sd * scores, state)
        return -value, -sd * gradient

    first = np.zeros(len(start))
    gain = LEAST_GAIN / max(abs(loss(first)[0]), 1) / np.finfo(float).eps
    best = fmin_l_bfgs_b(loss, first, m=6, factr=gain, maxiter=MAX_ITERATIONS)[0]
    return -loss(best)[0]
