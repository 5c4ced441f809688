"""Prediction beside four rivals. About ten minutes.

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
import rivals
from common import hold_out, reference_split, run_parts, write_table
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score

from lsmmn import LatentSpaceMultiplex
from lsmmn._data import as_multiplex

# isort: split

TITLES = ["Eurovision", "AUCS", "Krackhardt", "Vickers", "Kapferer", "Monastery", "Celegans"]
TITLES += ["Florentine"]
N_SPLITS = 5
OURS = {
    "Paper's model": LatentSpaceMultiplex.paper(prior=None).get_params(),
    "With effects": LatentSpaceMultiplex.paper(
        prior=None, sender="per_layer", receiver="per_layer"
    ).get_params(),
    "Adaptive": LatentSpaceMultiplex.adaptive().get_params(),
}
SHORT = {"n_draws": 200, "n_chains": 2}  # predictions need far fewer draws than convergence does
SIZES = {"Omnibus": range(2, 9), "MASE": range(2, 9), "MultiTensor": (2, 3, 4, 6, 8)}
LEAST_CHANCE = 0.005  # MultiTensor gives exact zeros, which would make its log-loss endless


def graspologic(multiplexes):
    """Return its results for each. It has no masks, so an unobserved dyad is a zero."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.npz") for number in range(len(multiplexes))]
        for path, data in zip(paths, multiplexes, strict=True):
            np.savez(path, layers=data.to_arrays()[0].astype(float))
        peer = Path(__file__).with_name("graspologic_peer.py")
        subprocess.run([sys.argv[1], peer, *paths], check=True)
        return [dict(np.load(path)) for path in paths]


def multitensor(data, size):
    arrays, rng = (x.astype(bool) for x in data.to_arrays()), np.random.default_rng(0)
    return rivals.multitensor(*arrays, data.directed.any(), size, rng, n_starts=3)


def trees(data):
    arrays = (x.astype(bool) for x in data.to_arrays())
    return rivals.boosted_trees(*arrays, np.random.default_rng(0))


def fit(name, data, **others):
    return LatentSpaceMultiplex(**OURS[name] | {"random_state": 0} | others).fit(data)


def chances(train, test, spectral):
    """Yield each method's name, its size or 0, and its chances for the test dyads."""
    data, known, new = as_multiplex(train), train._outcomes()[:3], test._outcomes()[:3]
    for name in OURS:
        yield name, 0, fit(name, train, **SHORT).predict_edges(test)
    for name in ("Omnibus", "MASE"):
        for size in SIZES[name]:
            # Dot products are not probabilities, so they are calibrated on the training dyads.
            scores = spectral[f"{name} {size} scores"][..., None]
            calibration = LogisticRegression().fit(scores[known], train.y > 0)
            yield name, size, calibration.predict_proba(scores[new])[:, 1]
    for size in SIZES["MultiTensor"]:
        yield "MultiTensor", size, multitensor(data, size)[0][new]
    yield "Trees", 0, trees(data)[new]


def judge(y, chance, name):
    least = LEAST_CHANCE if name == "MultiTensor" else 0
    return roc_auc_score(y > 0, chance), log_loss(y > 0, np.clip(chance, least, 1 - least))


def best_sizes(title, values, sign=1):
    """Return a row with each rival at the size that does best on the test itself."""
    row = {"Data": title}
    for name, by_size in values.groupby(level=0, sort=False):
        size = (sign * by_size).idxmax()[1]
        row[name] = f"{by_size[name, size]:.3f}" + (f" ({size})" if size else "")
    return row


def prediction():
    splits = {}
    for title in TITLES:
        data = reference_split(title.lower())[0]
        splits[title] = [hold_out(data, 0.2, np.random.default_rng(s)) for s in range(N_SPLITS)]
    spectral = iter(graspologic([as_multiplex(s[0]) for each in splits.values() for s in each]))
    areas, losses = [], []
    for title, each in splits.items():
        runs = [
            (name, size, *judge(test.y, chance, name))
            for train, test in each
            for name, size, chance in chances(train, test, next(spectral))
        ]
        runs = pd.DataFrame(runs, columns=["name", "size", "auc", "loss"])
        runs = runs.groupby(["name", "size"], sort=False)
        spread = {"sd of a split": f"{runs['auc'].std()['Adaptive', 0]:.3f}"}
        areas.append(best_sizes(title, runs["auc"].mean()) | spread)
        losses.append(best_sizes(title, runs["loss"].mean(), -1))
    write_table("quality_auc", areas)
    write_table("quality_log_loss", losses)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(sys.argv[2:], prediction)
