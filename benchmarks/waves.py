"""Forecast the last wave of five public networks. About a minute of one core.

python benchmarks/waves.py
"""

import warnings

import numpy as np
import pandas as pd
from common import SHARED, write_table
from intervals import in_parallel, timed_fit
from sklearn.metrics import log_loss, roc_auc_score

from lsmmn import Multiplex

WAVES = SHARED / "reference" / "waves"
NAMES = ("icews", "amends", "eurovision", "college", "knecht")


def split(name, back=1):
    """Return the waves before one, and that wave's edges and scored dyads."""
    with np.load(WAVES / f"{name}.npz") as file:
        edges, observed, test = file["edges"], file["observed"], file["test"]
        directed = bool(np.all(file["directed"]))
    n_relations, n_waves, n, _ = edges[:, :-back].shape
    data = Multiplex.from_arrays(
        edges[:, :-back].reshape(-1, n, n),
        mask=observed[:, :-back].reshape(-1, n, n),
        layers=[(relation, wave) for relation in range(n_relations) for wave in range(n_waves)],
        directed=directed,
    )
    if back > 1:
        test = observed[:, -back] & observed[:, :-back].any(axis=(1, 2))[:, None]
        test &= observed[:, :-back].any(axis=(1, 3))[:, :, None]
    return data.with_waves(), edges[:, -back], test


def forecast(name, back):
    data, edges, test = split(name, back)
    model, seconds = timed_fit(data, memory=True, random_state=0)
    chance = model.forecast()
    area = np.mean([roc_auc_score(y[t], p[t]) for y, p, t in zip(edges, chance, test, strict=True)])
    loss = log_loss(edges[test], chance[test])
    print(name, back, f"{area:.3f} {loss:.4f} {seconds:.0f} s", model.diagnostics_, flush=True)
    return area, loss, seconds, model.converged_


def forecasts():
    """Eurovision has four forecasts, since one year is noisy."""
    jobs = [(name, back) for name in NAMES for back in range(1, 5 if name == "eurovision" else 2)]
    found, rivals = np.array(in_parallel(forecast, jobs)), pd.read_csv(WAVES / "results.csv")
    rows = []
    for name in NAMES:
        own, rival = found[[x == name for x, _ in jobs]], rivals.set_index("data").loc[name]
        rows.append(
            {
                "Data": name,
                "AUC": f"{own[:, 0].mean():.3f}",
                "Log-loss": f"{own[:, 1].mean():.4f}",
                "Lagged regression": f"{rival.regression_log_loss:.4g}",
                "Boosted trees": f"{rival.trees_log_loss:.4g}",
                "Seconds of one core": f"{own[:, 2].mean():.0f}",
                "Converged": f"{own[:, 3].sum():.0f} of {len(own)}",
            }
        )
    write_table("waves_forecasts", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    forecasts()
