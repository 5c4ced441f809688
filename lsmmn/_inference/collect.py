"""Turn the states that chains have visited into a posterior."""

from collections import defaultdict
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
    dyads, may_differ = model.dyads, joined or verdict.max_rhat > 1.03
    if z.shape[-1] and z.shape[1] >= 20 and may_differ and dyads.groups is None:
        modes[:] = find_modes(z, log_likelihood, joined)
    parts, degree = find_parts(summed_graph(dyads)), np.sum(dyads.degrees(), axis=(0, 1))
    mean, sd = np.empty((2, *z.shape[2:]))
    draws["z"], parts_by_group = np.empty_like(z), defaultdict(list)
    for part in parts:
        parts_by_group[dyads.group_of[part[0]]].append(part)
    for group, nodes in enumerate(dyads.members):
        own, inner = z[:, :, nodes], [np.searchsorted(nodes, x) for x in parts_by_group[group]]
        aligned, mean[nodes], sd[nodes] = align(
            own, modes == 0, inner if len(inner) > 1 else [], degree[nodes]
        )
        draws["z"][:, :, nodes] = aligned
        if (offsets := draws.get("layer_offset")) is not None:
            offsets[..., nodes, :] = turn_alike(offsets[..., nodes, :], own, aligned)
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
