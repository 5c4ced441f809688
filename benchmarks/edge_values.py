"""Checks of the families for edge values. About eight minutes.

python benchmarks/edge_values.py [recovery real_data]
"""

import sys
import warnings

import numpy as np
from common import SHARED, hold_out, reference_split, run_parts, write_table

from lsmmn import LatentSpaceMultiplex
from lsmmn.datasets import make_multiplex
from lsmmn.metrics import procrustes_correlation

# isort: split
import public_data

N_SIMULATIONS = 20
FAMILIES = {
    name: name for name in ("poisson", "negative_binomial", "ordinal", "lognormal", "normal")
}
FAMILIES["poisson and bernoulli"] = {0: "poisson"}
OWN = ("dispersion", "threshold", "amount_intercept", "amount_slope", "amount_sd", "residual_sd")
SHORT = {"n_draws": 300, "n_chains": 2}
EFFECTS = {"sender": "per_layer", "receiver": "per_layer"}


def draws_and_truths(model, truth, family):
    """Yield the draws of coefficients, with their true values."""
    draws = {name: np.concatenate(x) for name, x in model.draws_.items()}
    alpha, beta = draws["alpha"], draws["beta"][:, 1:]
    if family == "normal":  # the fit measures eta in each layer's sds, and the map follows
        centre, unit = np.array([(f["centre"], f["unit"]) for f in model.families_.values()]).T
        alpha, beta = centre + unit * alpha, beta * unit[1:] / unit[0]
    yield from ((alpha, truth.alpha), (beta, truth.beta[1:]))
    for name in draws.keys() & OWN:
        free = draws[name].std(axis=0) > 0
        if free.shape == truth[name].shape:  # a sparse layer may miss an ordinal level
            yield draws[name][:, free], truth[name][free]


def recovery():
    rows = []
    for title, family in FAMILIES.items():
        covered, fits = [], []
        for seed in range(N_SIMULATIONS):
            data, truth = make_multiplex(30, 3, family=family, intercepts=1.5, random_state=seed)
            model = LatentSpaceMultiplex(family=family, random_state=0, **SHORT).fit(data)
            fits.append(procrustes_correlation(model, truth.z))
            for draws, true in draws_and_truths(model, truth, family):
                low, high = np.quantile(draws, [0.025, 0.975], axis=0)
                covered += list((low <= true) & (true <= high))
        rows.append(
            {
                "Family": title,
                "Procrustes with the truth": f"{np.mean(fits):.3f}",
                "Coefficients": len(covered),
                "Covered": f"{np.mean(covered):.1%}",
            }
        )
    write_table("values_recovery", rows)


def real_data():
    trade = public_data.load("fao_trade", SHARED)
    trade = trade[np.argsort(-trade._dyads.edge_counts)[:10]]
    cases = {
        "Eurovision's points": ("ordinal", reference_split("eurovision")[1]),
        "The monastery's ranks": ("ordinal", reference_split("monastery")[1]),
        "FAO's ten most traded products": (
            "lognormal",
            hold_out(trade, 0.2, np.random.default_rng(0)),
        ),
    }
    rows = []
    for title, (family, (train, test)) in cases.items():
        common = {"family": family, "random_state": 0, **SHORT}
        models = {
            "Effects alone": LatentSpaceMultiplex(0, **EFFECTS, **common),
            "With two dimensions": LatentSpaceMultiplex(2, **EFFECTS, **common),
            "Adaptive": LatentSpaceMultiplex.adaptive(**common),
        }
        scores = {name: f"{model.fit(train).score(test):.3f}" for name, model in models.items()}
        rows.append({"Data": title, "Family": family} | scores)
    write_table("values_real", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(sys.argv[1:], recovery, real_data)
