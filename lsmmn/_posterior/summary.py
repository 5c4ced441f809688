"""The table of coefficients."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lsmmn._cython.diagnostics.mixing import rhat_and_ess
from lsmmn._data.labels import distinct_names
from lsmmn._posterior.fit import Fit

if TYPE_CHECKING:
    import pandas as pd

# Take a normal law whose 95% interval just reaches 0, and cut it off there. Its 2.5% quantile is
# then this share of its median.
LOW_END_AT_BOUND = 0.155
# A coefficient that is pressed against its bound has a mean of 1 to 1.5 sds. Moments tell that
# from the few draws of a variational fit, where a low quantile would not.
NEAR_BOUND = 2.0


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
    data, posterior = fit
    blocks = [block for block in posterior.model.table if block.listed]
    blocks.sort(key=lambda block: "node" in block.axes)
    labels = {"layer": data.layers, "covariate": tuple(data.covariates), "node": data.nodes}
    entries = {}
    for block in blocks:
        if "node" in block.axes and not node_effects:
            break
        names = [
            distinct_names(labels.get(axis, tuple(range(1, length + 1))))
            for axis, length in block.axes.items()
        ]
        # Effects have rows in every layer, so that their table is whole.
        shown = np.broadcast_to("node" in block.axes or block.used, block.shape)
        for place in map(tuple, np.argwhere(shown)):
            within = ", ".join(each[index] for each, index in zip(names, place, strict=True))
            name = f"{block.name}[{within}]" if place else block.name
            entries[name] = block.name, place
    return entries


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
