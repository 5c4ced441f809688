"""Held-out AUC on one fixed split of eight public multiplexes. About three minutes of one core.

python benchmarks/prediction.py
"""

import warnings

import numpy as np
import pandas as pd
from common import SHARED, reference_split, write_table
from rivals import boosted_trees
from sklearn.metrics import roc_auc_score

from lsmmn import LatentSpaceMultiplex

FOLDER = SHARED / "reference" / "held_out"
MODELS = {
    "Plain": LatentSpaceMultiplex(random_state=0),
    "Adaptive": LatentSpaceMultiplex.adaptive(random_state=0),
    "Adaptive, variational": LatentSpaceMultiplex.adaptive(method="vi", random_state=0),
}


def auc_of_trees(name):
    with np.load(FOLDER / f"{name}.npz") as file:
        edges, train, test = file["values"] > 0, file["train"], file["test"]
    chance = boosted_trees(edges & train, train, np.random.default_rng(0))
    return roc_auc_score(edges[test], chance[test])


def compare(recorded):
    """``recorded`` holds the scores of other programs on this very split."""
    train, test = reference_split(recorded.data)[1]
    areas = {
        title: roc_auc_score(test.y > 0, model.fit(train).predict_edges(test))
        for title, model in MODELS.items()
    }
    areas["Best other network model"] = recorded.rival_auc
    areas["Best boosted trees"] = max(recorded.trees_auc, auc_of_trees(recorded.data))
    return {"Data": recorded.data} | {
        title: "" if np.isnan(area) else f"{area:.3f}" for title, area in areas.items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    recorded = pd.read_csv(FOLDER / "results.csv")
    write_table("prediction", [compare(row) for row in recorded.itertuples()])
