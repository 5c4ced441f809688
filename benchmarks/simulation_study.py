"""Rerun the simulation study of D'Angelo, Murphy and Alfò. About 15 minutes of one core.

python benchmarks/simulation_study.py
"""

import argparse
import warnings
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import write_table
from scipy.stats import truncnorm

from lsmmn import LatentSpaceMultiplex
from lsmmn.datasets import make_multiplex
from lsmmn.metrics import procrustes_correlation

ABSENT = 14 / 49  # the share of countries that miss a Eurovision contest
POSITIONS = {"I": "gaussian", "II": "mixture", "III": "heavy_tailed", "IV": "gaussian"}

# The true (alpha, beta) of scenarios I to III, by (n, K).
COEFFICIENTS = {
    (25, 3): ([0, -0.22, 0.69], [1, 0.91, 0.22]),
    (50, 3): ([0, 0.51, -0.83], [1, 0.68, 0.12]),
    (50, 5): ([0, 1.10, 0.23, 0.47, -0.52], [1, 1.36, 0.45, 0.07, 0.95]),
    (100, 3): ([0, 0.21, -0.74], [1, 0.70, 1.09]),
}
# From arXiv:1803.07166: the mean Procrustes correlation with all nodes, and with some absent.
PAPER = {
    ("I", 25, 3): (0.92, 0.91),
    ("I", 50, 3): (0.91, 0.96),
    ("I", 50, 5): (0.97, 0.96),
    ("I", 100, 3): (0.95, 0.96),
    ("II", 25, 3): (0.85, 0.86),
    ("II", 50, 3): (0.93, 0.93),
    ("II", 50, 5): (0.95, 0.95),
    ("II", 100, 3): (0.95, 0.95),
    ("III", 25, 3): (0.92, 0.90),
    ("III", 50, 3): (0.95, 0.95),
    ("III", 50, 5): (0.97, 0.96),
    ("III", 100, 3): (0.80, 0.80),
    ("IV", 50, 10): (0.97, 0.96),
    ("IV", 50, 20): (0.97, 0.97),
    ("IV", 50, 30): (0.97, 0.97),
}


class Cell(NamedTuple):
    scenario: str
    n: int
    n_layers: int
    absent: bool

    def describe(self):
        nodes = "some absent" if self.absent else "all present"
        return {"Scenario": self.scenario, "n": self.n, "K": self.n_layers, "Nodes": nodes}

    def simulate(self, index):
        # The cells with and without absences share their positions and coefficients.
        rng = generator(self.scenario, self.n, self.n_layers, index)
        if self.scenario == "IV":
            alpha, beta = draw_coefficients(self.n, self.n_layers, rng)
        else:
            alpha, beta = COEFFICIENTS[self.n, self.n_layers]
        return make_multiplex(
            self.n,
            self.n_layers,
            positions=POSITIONS[self.scenario],
            intercepts=alpha,
            distance_coef=beta,
            absent=ABSENT if self.absent else 0.0,
            random_state=rng,
        )


def generator(*name):
    return np.random.default_rng(zlib.crc32(repr(name).encode()))


def draw_coefficients(n, n_layers, rng):
    """Draw from standard normals above the paper's bounds. The first layer is the reference."""
    bound = np.log(np.log(n) / (n - np.log(n)))
    alpha = truncnorm.rvs(bound, np.inf, size=n_layers - 1, random_state=rng)
    return np.append(0.0, alpha), np.append(1.0, np.abs(rng.normal(size=n_layers - 1)))


def measure(data, truth):
    """Fit one data set and compare the result with the truth."""
    model = LatentSpaceMultiplex.paper(prior=None, reference_intercept=0.0, random_state=0)
    model.fit(data)
    true = np.concatenate([truth.alpha, truth.beta])
    table = model.summary()[: len(true)]
    covered = ((table["2.5%"] <= true) & (true <= table["97.5%"]))[table["sd"] > 0]
    return {
        "correlation": procrustes_correlation(model, truth.z),
        "n_covered": covered.sum(),
        "n_intervals": len(covered),
        "converged": model.converged_,
    }


def mean_and_sd(values):
    return f"{values.mean():.3f} ({values.std():.3f})"


def coverage(runs):
    return f"{runs.n_covered.sum() / runs.n_intervals.sum():.0%}"


def run_scenarios(n_sets):
    cells = []
    for key, quoted in PAPER.items():
        for absent, paper in zip((False, True), quoted, strict=True):
            cell = Cell(*key, absent)
            sets = [cell.simulate(index) for index in range(n_sets)]
            runs = pd.DataFrame([measure(data, truth) for data, truth in sets])
            cells.append(
                cell.describe()
                | {
                    "Paper": f"{paper:.2f}",
                    "Ours (sd)": mean_and_sd(runs.correlation),
                    "Coverage": coverage(runs),
                    "Converged": f"{runs.converged.sum()} of {n_sets}",
                }
            )
            print(*cells[-1].values(), sep="\t", flush=True)
    return cells


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data-sets", type=int, default=10, help="how many in each cell")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # the table counts the fits that did not converge

    write_table("simulation_cells", run_scenarios(arguments.data_sets))


if __name__ == "__main__":
    main()
