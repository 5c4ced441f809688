"""Choose a method that suits the size of the problem, and run it."""

import math

import numpy as np

from lsmmn._dyads.features import Features
from lsmmn._inference.chains import MAX_WORK
from lsmmn._inference.guides import with_guides, without_guides
from lsmmn._inference.initial import find_parts
from lsmmn._inference.mcmc.exact import HMC, Gibbs
from lsmmn._inference.mcmc.langevin import Dynamics, usual_work
from lsmmn._inference.options import Options
from lsmmn._inference.sampling import Method, sample_posterior
from lsmmn._inference.trace import room_for_draws
from lsmmn._inference.vi.variational import approximate_posterior
from lsmmn._kernels.cost import count_slots, exact_bytes
from lsmmn._model.model import Model
from lsmmn._posterior import Posterior
from lsmmn._posterior.posterior import Rule

SAMPLERS: dict[str, type[Method]] = {kind.name: kind for kind in (HMC, Gibbs, Dynamics)}
STRAY_NODES = 10  # a smaller part turns freely, and a larger one has modes of its own
AUTO_SLOTS = 600_000  # this many take HMC about half a minute on two cores
MAX_EXACT_BYTES = 4e9
MAX_DRAW_BYTES = 8e9


def infer(
    model: Model,
    method: str,
    options: Options,
    rng: np.random.Generator,
    features: Features | None = None,
) -> Posterior:
    return without_guides(_infer(with_guides(model, features, rng), method, options, rng), model)


def _infer(model: Model, method: str, options: Options, rng: np.random.Generator) -> Posterior:
    chosen = choose_method(model) if method == "auto" else method
    _require_room(model, chosen, options)
    if chosen == "vi":
        return approximate_posterior(model, options, rng)
    return sample_posterior(SAMPLERS[chosen], model, options, rng, patient=method != "auto")


def choose_method(model: Model) -> str:
    """HMC is slow at any size with spare axes or offsets, and its mode jumps need one map."""
    settings, dyads = model.settings, model.dyads
    if (
        count_slots(model) <= AUTO_SLOTS
        and exact_bytes(model, "hmc") <= MAX_EXACT_BYTES
        and not (settings.axis_scales or settings.layer_positions or dyads.groups is not None)
        and not (settings.n_components and sum(map(len, find_parts(dyads)[1:])) >= STRAY_NODES)
    ):
        return "hmc"
    return "langevin" if usual_work(model) <= MAX_WORK else "vi"


def _gigabytes(size: float) -> str:
    """Round up, so that a size above a limit never reads as the limit."""
    return f"{math.ceil(size / 1e8) / 10:,.1f}"


def _require_room(model: Model, method: str, options: Options) -> None:
    layout = model.layout
    if method in ("hmc", "gibbs") and (size := exact_bytes(model, method)) > MAX_EXACT_BYTES:
        raise ValueError(
            f"method={method!r} visits every dyad, and {layout.n_nodes:,} nodes in "
            f"{layout.n_layers:,} layers would need about {_gigabytes(size)} GB, above the limit "
            f"of {MAX_EXACT_BYTES / 1e9:.0f} GB. Use method='vi' for a map, or method='langevin' "
            "for intervals. Their cost follows the edges."
        )
    if method == "vi":
        n_draws = options.n_draws or 20
    else:
        room = room_for_draws(model, Rule(options.target_ess or SAMPLERS[method].target_ess))
        n_draws = options.n_draws * options.n_chains if options.n_draws else room
    if (size := 8.0 * n_draws * layout.size) > MAX_DRAW_BYTES:
        raise ValueError(
            f"{n_draws:,} draws of {layout.size:,} parameters would need {_gigabytes(size)} GB, "
            f"above the limit of {MAX_DRAW_BYTES / 1e9:.0f} GB. Lower n_draws and raise thin, "
            "or use fewer dimensions or shared node effects."
        )
