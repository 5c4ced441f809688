"""Turn the states that chains have visited into a posterior."""

from typing import Any

import numpy as np

from lsmmn._cython.kernels.likelihood import instruction_set
from lsmmn._inference.alignment import align, turn_alike
from lsmmn._inference.initial import summed_graph
from lsmmn._inference.mcmc.convergence import Verdict
from lsmmn._inference.multimodal.jumps import find_parts
from lsmmn._inference.multimodal.modes import find_modes
from lsmmn._model.model import Model
from lsmmn._posterior import Posterior

STATISTIC_TYPES = {"diverging": bool, "n_steps": int}


def collect(
    model: Model,
    method: str,
    states: np.ndarray,
    log_likelihood: np.ndarray,
    statistics: dict[str, np.ndarray],
    verdict: Verdict,
    diagnostics: dict[str, Any],
    joined: bool = False,
) -> Posterior:
    """Arrays are shaped (chain, draw, ...). Chains are ``joined`` if they jump between modes."""
    draws = model.table.name_draws(states) | {"log_likelihood": log_likelihood}
    z = draws["z"]
    modes = draws["mode"] = np.zeros(z.shape[:2])
    if z.shape[-1] and z.shape[1] >= 20 and (joined or verdict.max_rhat > 1.03):
        modes[:] = find_modes(z, log_likelihood, joined)
    parts = find_parts(summed_graph(model.dyads))
    draws["z"], mean, sd = align(z, modes == 0, parts if len(parts) > 1 else [], model.dyads)
    if "layer_offset" in draws:
        draws["layer_offset"] = turn_alike(draws["layer_offset"], z, draws["z"])
    diagnostics = {
        **verdict._asdict(),
        **diagnostics,
        "instruction_set": instruction_set(),
        "n_modes": int(modes.max()) + 1,
        "n_parts": len(parts),
    }
    typed: dict[str, np.ndarray] = {
        name: x.astype(STATISTIC_TYPES.get(name, float)) for name, x in statistics.items()
    }
    return Posterior.of(model, draws, mean, sd, method, verdict.converged, diagnostics, typed)
