"""Checks of the adaptive model. About ten minutes.

python benchmarks/adaptive.py [reference dimension price agreement]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from common import SHARED, hold_out, reference_split, run_parts, write_table
from sklearn.metrics import log_loss, roc_auc_score

from lsmmn import LatentSpaceMultiplex
from lsmmn.datasets import make_multiplex

N_SIMULATIONS = 10
SHORT = {"n_draws": 200, "n_chains": 2}  # these figures need fewer draws than convergence does


def reference():
    """Does it predict as an independent program does, under both methods?"""
    rows = []
    for theirs in pd.read_csv(SHARED / "reference" / "held_out" / "results.csv").itertuples():
        train, test = reference_split(theirs.data)[1]
        exact, variational = (
            LatentSpaceMultiplex.adaptive(random_state=0, **each).fit(train).predict_edges(test)
            for each in (SHORT | {"method": "hmc"}, {"method": "vi"})
        )
        figures = {
            "AUC, reference": theirs.adaptive_auc,
            "AUC, hmc": roc_auc_score(test.y > 0, exact),
            "AUC, vi": roc_auc_score(test.y > 0, variational),
            "AUC, reference trees": theirs.trees_auc,
            "Log-loss, reference": theirs.adaptive_log_loss,
            "Log-loss, hmc": log_loss(test.y > 0, exact),
            "Log-loss, vi": log_loss(test.y > 0, variational),
        }
        rows.append({"Data": theirs.data} | {name: f"{x:.3f}" for name, x in figures.items()})
        print(*rows[-1].values(), flush=True)
    write_table("adaptive_reference", rows)


def dimension():
    """Does ``n_components_`` find the truth, amid hubs and returned ties?"""
    rows, terms = [], {"sender": "hierarchical", "receiver": "hierarchical", "reciprocity": 1.0}
    for p in range(1, 5):
        found = []
        for seed in range(N_SIMULATIONS):
            data, _ = make_multiplex(40, 3, n_components=p, n_edges=800, random_state=seed, **terms)
            model = LatentSpaceMultiplex.adaptive(random_state=0, **SHORT).fit(data)
            found.append(model.n_components_)
        right = f"{found.count(p)} of {len(found)}"
        rows.append({"True dimension": p, "Right": right, "Range": f"{min(found)} to {max(found)}"})
    write_table("adaptive_dimension", rows)


def price():
    """What do its further terms cost where the paper's model is true?"""
    losses = []
    for seed in range(N_SIMULATIONS):
        data, _ = make_multiplex(50, 3, random_state=seed)
        train, test = hold_out(data, 0.2, np.random.default_rng(seed))
        makers = (LatentSpaceMultiplex, LatentSpaceMultiplex.adaptive)
        losses.append([-make(random_state=0, **SHORT).fit(train).score(test) for make in makers])
    (paper, adaptive), excess = np.mean(losses, axis=0), np.divide(*np.transpose(losses)[::-1]) - 1
    row = {"Paper's model": f"{paper:.4f}", "Adaptive": f"{adaptive:.4f}"}
    row |= {"Mean excess": f"{excess.mean():.1%}", "Largest excess": f"{excess.max():.1%}"}
    write_table("adaptive_price", [row])


def comparable(draws):
    z, (i, j) = draws["z"], np.triu_indices(draws["z"].shape[2], 1)
    return {name: draws[name] for name in ("alpha", "rho", "sender", "receiver")} | {
        "beta": draws["beta"][..., 1:],
        "size of gamma": np.abs(draws["gamma"]),
        "squared distances": np.sum((z[:, :, i] - z[:, :, j]) ** 2, axis=-1),
    }


def agreement():
    """Is its posterior that of the independent model in peers.py?"""
    import peers

    terms = {"sender": "hierarchical", "receiver": "hierarchical", "reciprocity": 1.0}
    data, _ = make_multiplex(12, 3, intercepts=1.5, pair_effects=True, random_state=0, **terms)
    data = hold_out(data, 0.2, np.random.default_rng(0))[0]
    model = LatentSpaceMultiplex.adaptive(method="hmc", reference=0, n_draws=5000, random_state=0)
    model.fit(data)
    peer = peers.make_model(model._fit.data, model)
    theirs = comparable(peers.run_numpyro(peer, peers.start_at(model), n_draws=4000)[0])
    rows = []
    for name, ours in comparable(model.draws_).items():
        sd = theirs[name].std((0, 1))
        gap = np.abs(ours.mean((0, 1)) - theirs[name].mean((0, 1))) / sd
        ratio = ours.std((0, 1)) / sd
        spread = f"{ratio.min():.2f} to {ratio.max():.2f}"
        rows.append(
            {"Quantity": name, "Largest gap, in sd": f"{gap.max():.2f}", "Ratio of sds": spread}
        )
    write_table("adaptive_agreement", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(sys.argv[1:], reference, dimension, price, agreement)
