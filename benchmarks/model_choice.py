"""How often the truth is chosen, and how well new nodes are placed. About a quarter of an hour."""

import warnings

import numpy as np
from common import write_table
from scipy.linalg import orthogonal_procrustes
from sklearn.model_selection import GridSearchCV, KFold

from lsmmn import LatentSpaceMultiplex, ModelSearch
from lsmmn.datasets import make_multiplex
from lsmmn.metrics import predictive_check

SEEDS = range(10)
# Dimension, sender and receiver of each simulation for the search.
TRUTHS = [
    (2, None, None),
    (2, "shared", "shared"),
    (2, "per_layer", "per_layer"),
    (1, None, "shared"),
    (3, None, None),
    (1, "per_layer", None),
    (3, "shared", "per_layer"),
    (2, "shared", None),
    (2, None, "per_layer"),
    (3, "per_layer", "shared"),
]


def grid_search(seed, by):
    data, _ = make_multiplex(60, 4, random_state=seed)
    X = list(data.to_networkx().values()) if by == "layer" else data.by_dyad()
    search = GridSearchCV(
        LatentSpaceMultiplex(n_draws=250, random_state=0),
        {"n_components": [1, 2, 3, 4]},
        cv=KFold(4, shuffle=True, random_state=0),
        refit=False,
    )
    return search.fit(X).best_params_["n_components"] == 2


def model_search(seed):
    truth = dict(zip(("n_components", "sender", "receiver"), TRUTHS[seed], strict=True))
    data, _ = make_multiplex(60, 4, random_state=seed, **truth)
    chosen = ModelSearch(random_state=0).fit(data).best_params_
    print(truth, chosen, flush=True)
    return chosen == truth | {"covariates": ()}


def placement_errors(seed):
    """Return the mean error of 20 nodes when they are placed, and when they are fitted."""
    data, truth = make_multiplex(100, 3, random_state=seed)
    rows, true = data.by_node(), truth.z - truth.z[:80].mean(axis=0)
    errors = []
    for train in (rows[:80], rows):
        z = LatentSpaceMultiplex(random_state=0).fit(train).transform(rows)
        z -= z[:80].mean(axis=0)
        turned = z @ orthogonal_procrustes(z[:80], true[:80])[0]
        errors.append(np.linalg.norm(turned - true, axis=1)[80:].mean())
    return errors


def false_alarms(seed):
    data, _ = make_multiplex(50, 4, absent=0.1, random_state=seed)
    model = LatentSpaceMultiplex(random_state=0).fit(data)
    return predictive_check(model, random_state=0).table["flagged"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    placed, fitted = np.transpose([placement_errors(seed) for seed in SEEDS])
    write_table(
        "placement",
        {
            "Error, placed": [f"{placed.mean():.3f}"],
            "Error, fitted": f"{fitted.mean():.3f}",
            "Ratio": f"{placed.mean() / fitted.mean():.2f}",
            "Worst ratio": f"{np.max(placed / fitted):.2f}",
        },
    )
    flags = np.concatenate([false_alarms(seed) for seed in SEEDS])
    write_table(
        "false_alarms", {"Checks": [len(flags)], "Level": "5%", "Flagged": f"{flags.mean():.1%}"}
    )
    hits = {
        f"GridSearchCV by {by}": [grid_search(s, by) for s in SEEDS] for by in ("layer", "dyad")
    }
    hits["ModelSearch"] = [model_search(seed) for seed in SEEDS]
    write_table(
        "model_choice",
        {"Tool": list(hits), "Right": [f"{sum(x)} of {len(x)}" for x in hits.values()]},
    )
