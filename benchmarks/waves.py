"""Forecasts of real networks, and what simulations of waves recover. About half an hour.

python benchmarks/waves.py [forecasts recovery growth large]
"""

import sys
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from common import SHARED, run_parts, write_table
from intervals import in_parallel, timed_fit
from sklearn.metrics import log_loss, roc_auc_score
from timing import timed

from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn._posterior.trajectories import chance_of_no_move, trajectory_draws
from lsmmn.datasets import make_multiplex
from lsmmn.metrics import procrustes_correlation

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


def forecast(name, back, **settings):
    data, edges, test = split(name, back)
    model, seconds = timed_fit(data, **{"memory": True, "random_state": 0} | settings)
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


def _memory_covered(seed, silent):
    settings = {"sender": "per_layer", "reciprocity": True, "pair_effects": True}
    data, truth = make_multiplex(
        30,
        2,
        n_waves=5,
        memory=[[3, 0, 0], [1, 0.5, 1]],
        intercepts=-1.5,
        effect_scale=0.5,
        random_state=seed,
        **settings,
    )
    answered = np.random.default_rng(seed).random((5, 30)) >= silent
    with warnings.catch_warnings(action="ignore"):  # that the silent senders' ties are lost
        for relation, wave in data.layers:
            data = data.with_respondents(np.flatnonzero(answered[wave]), (relation, wave))
    model = LatentSpaceMultiplex(memory=True, random_state=seed, method="langevin", **settings).fit(
        data
    )
    low, high = np.quantile(model.draws_["memory"][:, :, ::5], [0.025, 0.975], axis=(0, 1))
    return np.mean((low <= truth.memory[::5]) & (truth.memory[::5] <= high))


def walkers(seed, n=50, n_waves=6, n_moving=5):
    """A few nodes walk 2 units in a straight line, and the others stand still."""
    rng = np.random.default_rng(seed)
    z = np.tile(rng.standard_normal((n, 2)), (n_waves, 1, 1))
    way = -z[0, :n_moving] / np.linalg.norm(z[0, :n_moving], axis=1, keepdims=True)
    z[:, :n_moving] += np.linspace(0, 2, n_waves)[:, None, None] * way
    eta = 1.0 - np.sum((z[:, :, None] - z[:, None]) ** 2, axis=-1)
    edges = rng.logistic(size=(2, *eta.shape)) < eta
    layers = [(relation, wave) for relation in range(2) for wave in range(n_waves)]
    edges = edges.reshape(-1, n, n) & ~np.eye(n, dtype=bool)
    return Multiplex.from_arrays(edges, layers=layers).with_waves(), z - z.mean(1, keepdims=True)


def _moves_found(seed, n_moving=5):
    data, z = walkers(seed, n_moving=n_moving)
    model = LatentSpaceMultiplex(layer_positions=True, method="langevin", random_state=seed)
    paths = model.fit(data).trajectories_
    shown = chance_of_no_move(trajectory_draws(model._fit.posterior), np.ones(z.shape[:2])) < 0.05
    likeness = procrustes_correlation(paths.reshape(-1, 2), z.reshape(-1, 2))
    length = np.linalg.norm(paths[-1] - paths[0], axis=1)
    return likeness, *(x.mean() for y in (shown, length) for x in np.split(y, [n_moving]))


def recovery():
    covered, despite_silence = (
        np.mean(in_parallel(_memory_covered, ((seed, silent) for seed in range(20))))
        for silent in (0.0, 0.2)
    )
    likeness, movers, others, *lengths = np.mean(in_parallel(_moves_found, zip(range(10))), axis=0)
    rows = {
        "95% intervals of memory that hold the truth": f"{covered:.0%}",
        "The same, with a fifth silent in each wave": f"{despite_silence:.0%}",
        "Procrustes correlation of all trajectories with the truth": f"{likeness:.3f}",
        "Walking nodes that the plot shows": f"{movers:.0%}",
        "Standing nodes that it shows": f"{others:.1%}",
        "Fitted length of a walk of 2": f"{lengths[0]:.2f}",
        "Fitted length for a standing node": f"{lengths[1]:.2f}",
    }
    write_table("waves_recovery", [{"Measure": name, "Result": x} for name, x in rows.items()])


def cost_of_an_iteration(data, **settings):
    """Return the seconds that one more iteration takes, and the peak megabytes of a short fit."""
    settings |= {"method": "langevin", "n_chains": 1, "n_warmup": 10, "random_state": 0}
    seconds = [  # the least of three, since a difference doubles the machine's noise
        min(timed_fit(data, n_draws=n_draws, **settings)[1] for _ in range(3))
        for n_draws in (10, 40)
    ]
    tracemalloc.start()
    LatentSpaceMultiplex.adaptive(n_draws=10, **settings).fit(data)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return {"ms for an iteration": f"{np.diff(seconds)[0] / 0.03:.1f}", "Peak MB": f"{peak:.0f}"}


def growth():
    rows = []
    for n_waves in (4, 40):
        data = make_multiplex(60, 2, n_waves=n_waves, memory=True, drift=0.1, random_state=0)[0]
        rows.append({"Waves": n_waves} | cost_of_an_iteration(data, memory=True))
    write_table("waves_growth", rows)


def large():
    """The same edges as three layers, and as three waves."""
    (data, truth), rows = make_multiplex(20_000, 3, n_edges=400_000, random_state=0), []
    for title, X in {"Three layers": data, "Three waves, with memory": data.with_waves()}.items():
        model = LatentSpaceMultiplex(memory=X is not data, n_jobs=2, random_state=0)
        seconds = timed(model.fit, X)[1]
        rows.append(
            {
                "Data": title,
                "Method": model.method_,
                "Seconds": f"{seconds:.0f}",
                "Procrustes with the truth": f"{procrustes_correlation(model, truth.z):.3f}",
                "Converged": "yes" if model.converged_ else "no",
            }
        )
    write_table("waves_large", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(sys.argv[1:], forecasts, recovery, growth, large)
