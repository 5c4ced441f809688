"""The table of coefficients."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lsmmn._cython.mixing import rhat_and_ess
from lsmmn._data.labels import distinct_names
from lsmmn._posterior.fit import Fit

if TYPE_CHECKING:
    import pandas as pd


def named_draws(fit: Fit, node_effects: bool = False) -> dict[str, np.ndarray]:
    """Return each coefficient's draws, (chain, draw), under a name such as ``alpha[1998]``."""
    data, draws = fit.data, fit.posterior.draws
    layers, nodes = (
        distinct_names(data.layers),
        distinct_names(data.nodes if node_effects else ()),
    )
    labels = {
        "alpha": layers,
        "beta": layers if draws["z"].shape[-1] else [],
        "lambda": distinct_names(tuple(data.covariates)),
    }
    columns = {
        f"{name}[{label}]": draws[name][..., index]
        for name, names in labels.items()
        for index, label in enumerate(names)
    }
    sides = [side for side in ("sender", "receiver") if side in draws]
    columns |= {f"sigma_{side}": draws[f"sigma_{side}"] for side in sides}
    for side in sides if node_effects else ():
        values = draws[side]
        places = nodes if values.ndim == 3 else [f"{k}, {i}" for k in layers for i in nodes]
        flat = values.reshape(*values.shape[:2], -1)
        columns |= {f"{side}[{place}]": flat[..., index] for index, place in enumerate(places)}
    return columns


def summarise(fit: Fit, node_effects: bool = False) -> pd.DataFrame:
    import pandas as pd

    columns = named_draws(fit, node_effects)
    values = np.stack(list(columns.values()))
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
    }
    return pd.DataFrame(table, index=pd.Index(list(columns), name="parameter"))
