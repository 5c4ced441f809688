"""Prediction and clustering beside graspologic's embeddings. About ten minutes.

graspologic pins its own versions of NumPy and others, so it gets its own environment:

    python -m venv .venv-graspologic && .venv-graspologic/bin/pip install graspologic
    python benchmarks/quality.py .venv-graspologic/bin/python
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import SHARED, hold_out, write_table
from sklearn.cluster import KMeans
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score, log_loss, roc_auc_score

from lsmmn import LatentSpaceMultiplex
from lsmmn._data import as_multiplex
from lsmmn.datasets import fetch_aucs, fetch_eurovision

# isort: split
import public_data

FILES = ["krackhardt", "vickers_chan", "kapferer_graphml", "monastery_mpx", "celegans_connectome"]
OURS = {"lsmmn": {}, "lsmmn, effects": {"sender": "per_layer", "receiver": "per_layer"}}
PEERS = [f"{name} {size}" for name in ("Omnibus", "MASE") for size in range(2, 9)]


def graspologic(multiplexes):
    """Return its results for each. It has no masks, so an unobserved dyad is a zero."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.npz") for number in range(len(multiplexes))]
        for path, data in zip(paths, multiplexes, strict=True):
            np.savez(path, layers=data.to_arrays()[0].astype(float))
        peer = Path(__file__).with_name("graspologic_peer.py")
        subprocess.run([sys.argv[1], peer, *paths], check=True)
        return [dict(np.load(path)) for path in paths]


def predictions(train, test, results):
    for name, kinds in OURS.items():
        model = LatentSpaceMultiplex(random_state=0, **kinds).fit(train)
        chance = model.predict_edges(test)
        yield name, roc_auc_score(test.y, chance), log_loss(test.y, chance), model.converged_
    for name in PEERS:
        seen, new = (results[f"{name} scores"][view._outcomes()[:3]] for view in (train, test))
        # Dot products are not probabilities, so they are calibrated on the training dyads.
        chance = LogisticRegression().fit(seen[:, None], train.y).predict_proba(new[:, None])
        yield name, roc_auc_score(test.y, new), log_loss(test.y, chance[:, 1]), True


def rows(title, values, best):
    """Keep our results, and each peer at the dimension that does best on the test itself."""
    row = {"Data": title} | {name: f"{values[name]:.3f}" for name in OURS}
    for peer in ("Omnibus", "MASE"):
        name = best((name for name in PEERS if name.startswith(peer)), key=values.__getitem__)
        row[peer] = f"{values[name]:.3f} ({name[-1]})"
    return row


def clustering(title, data, groups, known):
    (results,) = graspologic([data])
    positions = {name: results[f"{name} positions"] for name in PEERS}
    for name, kinds in OURS.items():
        positions[name] = LatentSpaceMultiplex(random_state=0, **kinds).fit_transform(data)
    kmeans = KMeans(len(set(groups[known])), n_init=20, random_state=0)
    scores = {
        name: adjusted_rand_score(groups[known], kmeans.fit_predict(z[known]))
        for name, z in positions.items()
    }
    return rows(title, scores, max)


def main():
    warnings.simplefilter("ignore")
    sets = {"Eurovision": fetch_eurovision(), "AUCS": fetch_aucs()}
    sets |= {name.split("_")[0].capitalize(): public_data.load(name, SHARED) for name in FILES}
    areas, losses = [], []
    for title, data in sets.items():
        n_splits = 20 if title == "AUCS" else 10 if len(data.nodes) < 100 else 2
        splits = [hold_out(data, 0.2, np.random.default_rng(seed)) for seed in range(n_splits)]
        theirs = graspologic([as_multiplex(train) for train, _ in splits])
        runs = [
            row
            for s, results in zip(splits, theirs, strict=True)
            for row in predictions(*s, results)
        ]
        runs = pd.DataFrame(runs, columns=["name", "auc", "loss", "converged"]).groupby("name")
        means, done = runs.mean(), runs["converged"].sum()[list(OURS)]
        notes = {
            "sd of a split": f"{runs['auc'].std()['lsmmn, effects']:.3f}",
            "Converged": f"{done.iloc[0]} and {done.iloc[1]} of {n_splits}",
        }
        areas.append(rows(title, means["auc"], max) | notes)
        losses.append(rows(title, means["loss"], min))
    write_table("quality_auc", areas)
    write_table("quality_log_loss", losses)

    def attribute(title, name):
        return np.array([sets[title].node_attributes[name][node] for node in sets[title].nodes])

    groups, departments = attribute("AUCS", "group"), attribute("Krackhardt", "nodeDepartment")
    single = np.array([len(group) == 2 and group != "NA" for group in groups])
    write_table(
        "quality_clusters",
        [
            clustering("AUCS research groups", sets["AUCS"], groups, single),
            clustering("Krackhardt departments", sets["Krackhardt"], departments, departments > 0),
        ],
    )


if __name__ == "__main__":
    main()
