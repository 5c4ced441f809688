"""Time default adaptive fits of the held-out splits on one core each, and score them.

python benchmarks/adaptive_speed.py [the Python of another installation, to compare with]
"""

import json
import subprocess
import sys
import time
import warnings

import joblib
import numpy as np
from common import reference_split, write_table
from sklearn.metrics import log_loss, roc_auc_score

from lsmmn import LatentSpaceMultiplex

SPLITS = ("aucs", "eurovision", "kapferer", "monastery")
N_SEEDS, N_OTHER_SEEDS = 5, 2


def measure(name, n_seeds):
    """Return, for each seed: whether it converged, its seconds, its AUC and its log-loss."""
    (train, test), runs = reference_split(name)[1], []
    for seed in range(n_seeds):
        start = time.process_time()
        model = LatentSpaceMultiplex.adaptive(random_state=seed).fit(train)
        seconds, chance = time.process_time() - start, model.predict_edges(test)
        scores = [score(test.y > 0, chance) for score in (roc_auc_score, log_loss)]
        runs.append([model.converged_, seconds, *scores])
    return runs


def row(name, runs):
    converged, seconds, area, loss = np.transpose(runs)
    return {
        "Data": name,
        "Converged": f"{converged.sum():.0f} of {len(runs)}",
        "Seconds": f"{seconds.mean():.1f}",
        "AUC": f"{area.mean():.3f}",
        "Log-loss": f"{loss.mean():.4f}",
    }


def compare(name, other):
    ours = measure(name, N_SEEDS)
    return ours, other and json.loads(subprocess.check_output([other, __file__, "--measure", name]))


def main(other=None):
    rows, ratios = [], []
    runs = joblib.Parallel(2)(joblib.delayed(compare)(name, other) for name in SPLITS)
    for name, (ours, theirs) in zip(SPLITS, runs, strict=True):
        rows.append(row(name, ours))
        if other:
            ratios.append(np.mean(theirs, axis=0)[1] / np.mean(ours, axis=0)[1])
            print("The other:", row(name, theirs), f"takes {ratios[-1]:.1f} times as long")
    write_table("adaptive_speed", rows)
    if ratios:
        print(f"Geometric mean: {np.exp(np.mean(np.log(ratios))):.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(sys.argv[2], N_OTHER_SEEDS)))
    else:
        main(*sys.argv[1:])
