"""Rerun the simulation study of D'Angelo, Murphy and Alfò, and write the tables of docs/paper.rst.

    python benchmarks/simulation_study.py

It takes about twenty minutes of one core. Figures marked as quoted, or under "Paper", are from
arXiv:1803.07166.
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
WELL_LINKED = 5  # edges
POSITIONS = {"I": "gaussian", "II": "mixture", "III": "heavy_tailed", "IV": "gaussian"}

# The true (alpha, beta) of scenarios I to III, by (n, K).
COEFFICIENTS = {
    (25, 3): ([0, -0.22, 0.69], [1, 0.91, 0.22]),
    (50, 3): ([0, 0.51, -0.83], [1, 0.68, 0.12]),
    (50, 5): ([0, 1.10, 0.23, 0.47, -0.52], [1, 1.36, 0.45, 0.07, 0.95]),
    (100, 3): ([0, 0.21, -0.74], [1, 0.70, 1.09]),
}
# Quoted: the mean Procrustes correlation with all nodes present, and with some absent.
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
# n, the true intercepts, and the quoted mean (sd) correlation of lsjm and of the paper's sampler.
LSJM = [
    (50, [-0.66, -0.70, -0.54], "0.46 (0.27)", "0.96 (0.01)"),
    (70, [-0.73, -1.12], "0.79 (0.05)", "0.85 (0.05)"),
    (25, [0.00, 1.02, 0.28], "0.57 (0.31)", "0.95 (0.05)"),
]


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


def measure(data, truth, reference_intercept=0.0, **terms):
    """Fit one data set and compare the result with the truth."""
    model = LatentSpaceMultiplex.paper(
        prior=None, reference_intercept=reference_intercept, random_state=0, **terms
    )
    model.fit(data)
    true = np.concatenate([truth.alpha, truth.beta])
    table = model.summary()[: len(true)]
    covered = ((table["2.5%"] <= true) & (true <= table["97.5%"]))[table["sd"] > 0]
    adjacency = data.to_arrays()[0]
    linked = adjacency.sum(axis=(0, 1)) + adjacency.sum(axis=(0, 2)) >= WELL_LINKED
    draws = model.draws_["z"][:, ::25].reshape(-1, *truth.z.shape)
    return {
        "correlation": procrustes_correlation(model, truth.z),
        # What the posterior itself expects: each draw stands in for the truth.
        "expected": np.mean([procrustes_correlation(model, z) for z in draws]),
        "linked_correlation": procrustes_correlation(model.embedding_[linked], truth.z[linked]),
        "n_barely_linked": np.sum(~linked),
        "n_covered": covered.sum(),
        "n_intervals": len(covered),
        "converged": model.converged_,
    }


def mean_and_sd(values):
    return f"{values.mean():.3f} ({values.std():.3f})"


def coverage(runs):
    return f"{runs.n_covered.sum() / runs.n_intervals.sum():.0%}"


def run_scenarios(n_sets):
    """Return the table of all cells, that of the cells below the paper, and pooled coverage."""
    cells, shortfalls, all_runs = [], [], []
    for key, quoted in PAPER.items():
        for absent, paper in zip((False, True), quoted, strict=True):
            cell = Cell(*key, absent)
            sets = [cell.simulate(index) for index in range(n_sets)]
            runs = pd.DataFrame([measure(data, truth) for data, truth in sets])
            all_runs.append(runs.assign(positions=POSITIONS[cell.scenario]))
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
            if runs.correlation.mean() < paper:
                shortfalls.append(
                    cell.describe() | {"Paper": f"{paper:.2f}"} | explain_shortfall(runs)
                )
    pooled = [
        {
            "Positions": law.replace("_", "-").capitalize(),
            "Converged": f"{runs.converged.sum()} of {len(runs)}",
            "Intervals": runs.n_intervals.sum(),
            "Coverage": f"{runs.n_covered.sum() / runs.n_intervals.sum():.1%}",
        }
        for law, runs in pd.concat(all_runs).groupby("positions", sort=False)
    ]
    return cells, shortfalls, pooled


def explain_shortfall(runs):
    """Tell a failure of the search from a lack of information in the data."""
    return {
        "Ours": f"{runs.correlation.mean():.3f}",
        "Expected": f"{runs.expected.mean():.3f}",
        "Barely linked nodes": f"{runs.n_barely_linked.mean():.1f}",
        "Without them": f"{runs.linked_correlation.mean():.3f}",
    }


def run_lsjm_settings(n_sets):
    rows = []
    for n, alpha, lsjm, paper in LSJM:
        sets = [
            make_multiplex(
                n,
                len(alpha),
                intercepts=alpha,
                distance_coef=1.0,
                random_state=generator("lsjm", n, index),
            )
            for index in range(n_sets)
        ]
        fixed, estimated = (
            pd.DataFrame([measure(data, truth, intercept) for data, truth in sets])
            for intercept in (0.0, "estimate")
        )
        moving = pd.DataFrame([measure(*each, "estimate", layer_positions=True) for each in sets])
        rows.append(
            {
                "n": n,
                "K": len(alpha),
                "lsjm (quoted)": lsjm,
                "Paper (quoted)": paper,
                "Ours, fixed": mean_and_sd(fixed.correlation),
                "Ours, estimated": mean_and_sd(estimated.correlation),
                "Ours, with positions by layer": mean_and_sd(moving.correlation),
                "Coverage, fixed": coverage(fixed),
                "Coverage, estimated": coverage(estimated),
            }
        )
        print(*rows[-1].values(), sep="\t", flush=True)
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data-sets", type=int, default=10, help="how many in each cell")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # the table counts the fits that did not converge

    tables = [*run_scenarios(arguments.data_sets), run_lsjm_settings(arguments.data_sets)]
    for name, rows in zip(("cells", "shortfalls", "coverage", "lsjm"), tables, strict=True):
        write_table(f"simulation_{name}", rows)


if __name__ == "__main__":
    main()
