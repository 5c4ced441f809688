"""The course of a variational fit: spectral starts, steps until a plateau, then draws."""

from typing import Any

import numpy as np

from lsmmn._cython.kernels.likelihood import instruction_set
from lsmmn._cython.mcmc.conjugate import draw_hyperparameters
from lsmmn._inference.alignment import principal_axes
from lsmmn._inference.initial import spectral_starts
from lsmmn._inference.options import Options
from lsmmn._inference.progress import progress_bar
from lsmmn._inference.vi.ascent import Ascent, node_spans
from lsmmn._inference.vi.estimates import make_estimate
from lsmmn._inference.workers import Workers
from lsmmn._model.model import Model
from lsmmn._posterior import Posterior

MAX_STEPS = 10_000  # for each start; some twenty times what most fits take
STORED_NUMBERS = 25_000_000
STORED_DRAWS = (20, 100)


def approximate_posterior(model: Model, options: Options, rng: np.random.Generator) -> Posterior:
    max_steps = MAX_STEPS if options.n_warmup is None else max(options.n_warmup, 1)
    with Workers(options.n_jobs, shared_memory=True) as workers:
        starts = spectral_starts(model, options.init, options.n_init or 1, 0.01, rng)
        # The first start comes before the batches, so that their memory does not add up.
        first = next(starts)
        estimate = make_estimate(model, workers, rng)
        with progress_bar(options.verbose) as bar:
            best = _climb(Ascent(model, first, estimate, rng), max_steps, bar)
            reached = [best.bounds[-1]]
            for start in starts:
                ascent = _climb(Ascent(model, start, estimate, rng), max_steps, bar)
                reached.append(ascent.bounds[-1])
                best = ascent if reached[-1] > best.bounds[-1] else best
        draws, positions, positions_std = _draw(best, options.n_draws, rng)
    diagnostics = {
        "max_rhat": float("nan"),
        "min_ess": float("nan"),
        "n_iterations": best.n_steps,
        "lower_bound": best.bounds,
        "start_bounds": reached,
        "near_bound": best.scoring.near_bound(),
        "instruction_set": instruction_set(),
    }
    return Posterior.of(model, draws, positions, positions_std, "vi", best.converged, diagnostics)


def _climb(ascent: Ascent, max_steps: int, bar: Any) -> Ascent:
    while not ascent.converged and (length := min(ascent.window, max_steps - ascent.n_steps)):
        ascent.advance(length)
        bar.update(length)
        bar.set_postfix_str(f"lower bound {ascent.bounds[-1]:.6g}")
    return ascent


def _draw(
    ascent: Ascent, n_draws: int | None, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """Return draws and the positions' moments.

    The nodes' entries come in mirrored pairs, so that their mean is exact. The coefficients are
    the same in every draw, since this fit cannot tell how sure they are.
    """
    model, field, estimate, layout = (
        ascent.model,
        ascent.field,
        ascent.estimate,
        ascent.model.layout,
    )
    n_draws = n_draws or 2 * (int(np.clip(STORED_NUMBERS // layout.size, *STORED_DRAWS)) // 2)
    field.mean[:] = field.from_state(ascent.state)
    z = layout.positions(ascent.state).copy()
    degree, spans = np.sum(model.dyads.degrees(), axis=(0, 1)), node_spans(model, 1)[0]
    states, log_likelihood = np.tile(ascent.state, (n_draws, 1)), np.empty(n_draws)
    for index, drawn in enumerate(states):
        if index % 2 == 0:
            noise = rng.standard_normal(layout.alpha, np.float32)
        field.place(spans, -noise if index % 2 else noise)
        estimate.map(estimate.resample)
        nodes = field.nodes()
        log_likelihood[index] = estimate.value(nodes, drawn[layout.coefficients])
        drawn[: layout.alpha] = nodes[:-1]
    variance = layout.positions(field.sd).astype(float) ** 2
    for nodes in model.dyads.members if layout.n_components else ():
        z[nodes] -= z[nodes].mean(axis=0)
        # Nodes without edges flee along a spare axis, which would then rank above a real one.
        linked = nodes[degree[nodes] > 0] if degree[nodes].any() else nodes
        axes = principal_axes(z[linked] - z[linked].mean(axis=0), degree[linked])
        z[nodes], variance[nodes] = z[nodes] @ axes, variance[nodes] @ axes**2
        # Each layer's offsets come after the positions, and turn with them.
        for maps in (state[: layout.effects].reshape(-1, *z.shape) for state in states):
            maps[0, nodes] -= maps[0, nodes].mean(axis=0)
            maps[:, nodes] = maps[:, nodes] @ axes
    draw_hyperparameters(model, states, rng, 10)
    draws = model.table.name_draws(states[None]) | {"log_likelihood": log_likelihood[None]}
    draws["mode"] = np.zeros((1, n_draws))
    return draws, z, np.sqrt(variance)
