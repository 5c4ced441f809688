"""The table of coefficients."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lsmmn._cython.diagnostics.mixing import rhat_and_ess
from lsmmn._data.labels import distinct_names
from lsmmn._model.blocks import Block
from lsmmn._model.families import MAX_EXPONENT
from lsmmn._model.waves.memory import MEMORIES
from lsmmn._posterior.fit import Fit

if TYPE_CHECKING:
    import pandas as pd

# Take a normal law whose 95% interval just reaches 0, and cut it off there. Its 2.5% quantile is
# then this share of its median.
LOW_END_AT_BOUND = 0.155
# A coefficient that is pressed against its bound has a mean of 1 to 1.5 sds. Moments tell that
# from the few draws of a variational fit, where a low quantile would not.
NEAR_BOUND = 2.0
# The blocks that ``effects`` lists, with their signs and any name of their own.
EFFECTS = {
    "lambda": (-1, ""),
    "shared_lambda": (-1, ""),
    "rho": (1, "reciprocity"),
    "memory": (1, "memory"),
}


def is_near_bound(draws: np.ndarray, lower: ArrayLike) -> np.ndarray:
    """Tell which coefficients lie so close to a bound of 0 that it may hold them back."""
    return np.equal(lower, 0) & (draws.mean(axis=-1) < NEAR_BOUND * draws.std(axis=-1))


def may_be_zero(draws: np.ndarray, lower: ArrayLike) -> np.ndarray:
    """Tell which coefficients the data do not tell from 0, given draws along the last axis.

    Above a bound of 0 no interval can hold 0, so the question is whether it would without one.
    """
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=-1)
    reaches_zero = low <= np.where(np.equal(lower, 0), LOW_END_AT_BOUND * median, 0.0)
    return reaches_zero & (high >= 0) & (low < high) | is_near_bound(draws, lower)


def named_entries(fit: Fit, node_effects: bool = False) -> dict[str, tuple[str, tuple[Any, ...]]]:
    """Return each listed entry's block and place in it, under a name such as ``alpha[1998]``."""
    blocks = [block for block in fit.posterior.model.table if block.listed]
    blocks.sort(key=_is_local)
    entries = {}
    for block in blocks:
        if _is_local(block) and not node_effects:
            break
        names = [axis_labels(fit, block, axis) for axis in block.axes]
        # Effects have rows in every layer, so that their table is whole.
        whole = "node" in block.axes and block.tied is None
        shown = np.broadcast_to(whole or block.held is None or block.held, block.shape)
        for place in map(tuple, np.argwhere(shown)):
            within = [each[at] for each, at in zip(names, place, strict=True) if each]
            name = f"{block.name}[{', '.join(within)}]" if within else block.name
            entries[name] = block.name, place
    return entries


def _is_local(block: Block) -> bool:
    return "node" in block.axes or "group" in block.axes


def axis_labels(fit: Fit, block: Block, axis: str) -> list[str]:
    """Name the places along an axis. Tied layers are named by what they share, if anything."""
    data, calendar, waves = fit.data, fit.data._calendar, fit.posterior.model.waves
    if axis == "layer" and calendar and waves and block.tied is not None:
        by_relation = block.tied is waves.relation
        shared = (data.relations if by_relation else data.waves) or ()
        if not (calendar.is_paired if by_relation else block.tied is waves.wave):
            return []
        names = distinct_names(shared)
        return [names[number] for number in block.tied]
    labels = {"layer": data.layers, "covariate": tuple(data.covariates), "node": data.nodes}
    labels |= {"group": tuple(dict.fromkeys(data.groups or ())), "remembered": MEMORIES}
    return distinct_names(labels.get(axis, tuple(range(1, block.axes[axis] + 1))))


def named_draws(fit: Fit, node_effects: bool = False) -> dict[str, np.ndarray]:
    """Return each listed entry's draws, (chain, draw), under its name."""
    entries, draws = named_entries(fit, node_effects), fit.posterior.draws
    return {name: draws[block][:, :, *place] for name, (block, place) in entries.items()}


def summarise(fit: Fit, node_effects: bool = False) -> pd.DataFrame:
    import pandas as pd

    entries, draws = named_entries(fit, node_effects), fit.posterior.draws
    values = np.stack([draws[block][:, :, *place] for block, place in entries.values()])
    lower = [fit.posterior.model.table[block].lower for block, _ in entries.values()]
    flat = values.reshape(len(values), -1)
    fixed = np.ptp(flat, axis=1) == 0
    mixing = rhat_and_ess(values)
    # Draws from a variational approximation are independent, which says nothing of its quality.
    mixing[:, fixed | (fit.posterior.method == "vi")] = np.nan
    low, high = np.quantile(flat, [0.025, 0.975], axis=1)
    table = {
        "mean": np.where(fixed, flat[:, 0], flat.mean(axis=1)),
        "sd": np.where(fixed, 0.0, flat.std(axis=1)),
        "2.5%": low,
        "97.5%": high,
        "r_hat": mixing[0],
        "ess": mixing[1],
        # Last and numeric, so that the table still serves as an array of numbers.
        "maybe_zero": may_be_zero(flat, lower).astype(int),
    }
    return pd.DataFrame(table, index=pd.Index(list(entries), name="parameter"))


def effect_draws(fit: Fit) -> dict[str, tuple[np.ndarray, float]]:
    """Return each effect's draws, in which more means more ties, and its block's bound."""
    table, effects = fit.posterior.model.table, {}
    for name, (block, place) in named_entries(fit).items():
        if block in EFFECTS:
            sign, title = EFFECTS[block]
            within = name[len(block) + 1 : -1]
            if block == "lambda" and len(place) == 2:  # the covariate first, and then the layer
                layers, covariates = (axis_labels(fit, table[block], x) for x in table[block].axes)
                if not layers:
                    continue
                title, within = covariates[place[1]], layers[place[0]]
            name = f"{title}[{within}]" if title and within else title or within
            name += " (covariate)" * (not title and name in ("reciprocity", "memory"))
            effects[name] = sign * fit.posterior.pooled(block)[:, *place], table[block].lower
    return dict(sorted(effects.items(), key=lambda x: x[0].startswith(("reciprocity", "memory"))))


def tabulate_effects(fit: Fit) -> pd.DataFrame:
    import pandas as pd

    effects = effect_draws(fit)
    draws = np.reshape([x for x, _ in effects.values()], (len(effects), fit.posterior.n_draws))
    lower = np.array([bound for _, bound in effects.values()])
    low, high = np.quantile(draws, [0.025, 0.975], axis=1).reshape(2, -1)
    mean = draws.mean(axis=1)
    table = {
        "effect": mean,
        "sd": draws.std(axis=1),
        "2.5%": low,
        "97.5%": high,
        "ratio": np.exp(np.minimum(mean, MAX_EXPONENT)),
        # Only a lambda has a bound, and its sign was turned.
        "maybe_zero": may_be_zero(-draws, lower).astype(int) if effects else np.zeros(0, int),
    }
    return pd.DataFrame(table, index=pd.Index(list(effects), name="term"))
