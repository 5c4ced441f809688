"""Default fits of real data that are hard to sample. It needs two idle cores and ten minutes.

python benchmarks/convergence.py
"""

import warnings

import numpy as np
from common import reference_split, write_table
from timing import timed

from lsmmn import LatentSpaceMultiplex
from lsmmn._cython.diagnostics.mixing import rhat_and_ess

N_SEEDS = 10


def mean_distances(model):
    """Return the mean squared distances and their Monte Carlo variances."""
    z = np.moveaxis(model.draws_["z"], 2, 0)
    draws = np.concatenate([np.sum((z[:i] - z[i]) ** 2, axis=-1) for i in range(1, len(z))])
    return draws.mean(axis=(1, 2)), draws.var(axis=(1, 2)) / rhat_and_ess(draws)[1]


def run(title, make, n_seeds, **settings):
    data, runs = reference_split(title.split(",")[0].lower())[0], []
    for seed in range(n_seeds):
        model, seconds = timed(make(n_jobs=2, random_state=seed, **settings).fit, data)
        runs.append((model.converged_, seconds, *mean_distances(model)))
        print(title, seed, model.converged_, f"{seconds:.1f} s", flush=True)
    converged, seconds, means, errors = map(np.array, zip(*runs, strict=True))
    return {
        "Data": title,
        "Converged": f"{converged.sum()} of {n_seeds}",
        "Median seconds": f"{np.median(seconds):.1f}",
        "Longest": f"{seconds.max():.1f}",
        "Spread": f"{np.sqrt(np.mean(means.var(axis=0, ddof=1) / errors.mean(axis=0))):.2f}",
    }


def seeds():
    shared = {"sender": "shared", "receiver": "shared"}
    cases = {"AUCS": {}, "Kapferer, shared effects": shared}
    rows = [run(title, LatentSpaceMultiplex, N_SEEDS, **each) for title, each in cases.items()]
    write_table("convergence_seeds", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seeds()
