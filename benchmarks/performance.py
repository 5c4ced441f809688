"""Measure all that docs/performance.rst shows. It needs Linux, two idle cores and 45 minutes.

python benchmarks/performance.py [peers kernel cores variational growth large]
"""

import platform
import re
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import timing
from common import RESULTS, run_parts, write_table
from matplotlib.figure import Figure
from timing import isolated

from lsmmn._cython.kernels.likelihood import instruction_set, instruction_sets

PROBLEMS = {"model 4": "Eurovision model 4", "simulated": "n = 300, K = 5"}


# Each problem's title, our seeds, and the peers' chains, warm-up and draws.
RACES = {
    "model 4": (PROBLEMS["model 4"], 10, (2, 500, 1000)),
    "adaptive": ("Krackhardt, adaptive", 5, (2, 500, 2000)),
    "negative_binomial": ("Negative binomial, n = 60, K = 4", 5, (2, 500, 1000)),
    "ordinal": ("Ordinal, n = 60, K = 4", 5, (2, 500, 1000)),
}
QUOTED_ESS = 200  # below this, an ESS is too rough for a ratio


def peers():
    rows = []
    for name, (title, n_seeds, lengths) in RACES.items():
        runs = {"lsmmn, hmc": isolated(timing.our_speed, name, "hmc", n_seeds)}
        if name == "model 4":
            runs["lsmmn, gibbs"] = isolated(timing.our_speed, name, "gibbs", 2)
        runs["NumPyro"] = isolated(timing.peer_speed, name, "NumPyro", *lengths)
        if name == "model 4" and find_spec("nutpie"):
            runs["nutpie"] = isolated(timing.peer_speed, name, "nutpie", *lengths)
        base_seconds, base_ess, base_compiling = runs["NumPyro"]
        for sampler, (seconds, ess, compiling) in runs.items():
            whole = ess / base_ess * base_seconds / seconds
            running = ess / base_ess * (base_seconds - base_compiling) / (seconds - compiling)
            quoted = min(ess, base_ess) >= QUOTED_ESS
            rows.append(
                {
                    "Problem": title,
                    "Sampler": sampler,
                    "Seconds": f"{seconds:.2f}" if seconds < 10 else f"{seconds:.0f}",
                    "Least ESS": f"{ess:.0f}",
                    "ESS per second": f"{ess / seconds:.3g}",
                    "Times NumPyro": f"{whole:.3g}" if quoted else "",
                    "Without compiling": f"{running:.3g}" if quoted else "",
                }
            )
    write_table("speed_peers", rows)


def kernel():
    rows = []
    for name, title in PROBLEMS.items():
        costs = isolated(timing.kernel_costs, name)
        rows += [
            {"Problem": title, "Instructions": simd, "numpy.exp, ns": f"{costs['exp']:.2f}"}
            | {
                precision: f"{(cost := costs[simd, single]):.2f} ns ({cost / costs['exp']:.2f})"
                for precision, single in (("Single", True), ("Double", False))
            }
            for simd in instruction_sets()
        ]
    write_table("speed_kernel", rows)


def cores():
    rows = []
    for name, title in PROBLEMS.items():
        one, two = isolated(timing.two_cores, name, 15 if name == "model 4" else 3, cores=2)
        seconds = {"One core, s": f"{one:.2f}", "Two cores, s": f"{two:.2f}"}
        rows.append({"Problem": title} | seconds | {"Ratio": f"{one / two:.2f}"})
    write_table("speed_cores", rows)


def variational():
    write_table("speed_variational", isolated(timing.variational_against_exact))
    rows = []
    for title, settings in {
        "2 dimensions": {},
        "2 dimensions, shared effects": {"sender": "shared"},
        "8 dimensions": {"n_components": 8},
        "adaptive": timing.ADAPTIVE,
    }.items():
        seconds, area = isolated(timing.arxiv, settings, cores=2)
        rows.append({"Model": title, "Held-out AUC": f"{area:.3f}", "Seconds": f"{seconds:.0f}"})
    write_table("speed_arxiv", rows)


def growth():
    curves = {
        "Nodes (3 layers)": ("hmc", {n: (n, 3) for n in (50, 100, 200, 400)}),
        "Layers (100 nodes)": ("hmc", {k: (100, k) for k in (2, 4, 8, 16, 32)}),
        "Edges (50 for each node)": (
            "vi",
            {50 * n: (n, 3, 50 * n) for n in (1_000, 3_000, 10_000, 30_000, 100_000)},
        ),
    }
    figure = Figure(figsize=(9, 5), layout="constrained")
    panels = figure.subplots(2, 3, sharex="col", sharey="row").T
    for (top, bottom), (label, (method, sizes)) in zip(panels, curves.items(), strict=True):
        runs = {x: isolated(timing.growth, method, *size, cores=2) for x, size in sizes.items()}
        seconds, megabytes, _, _ = zip(*runs.values(), strict=True)
        top.loglog(list(runs), seconds, "o-", color="#0072B2")
        bottom.semilogx(list(runs), megabytes, "o-", color="#D55E00")
        top.set_title(f'method="{method}"')
        bottom.set_xlabel(label)
        if method == "hmc":
            bottom.set_xticks(list(runs), list(runs))
            bottom.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    for panel in panels.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#EEEEEE")
    panels[0, 0].set_ylabel("Seconds")
    panels[0, 0].yaxis.set_major_formatter("{x:g}")
    panels[0, 1].set(ylabel="Peak memory, MB", ylim=(0, None))
    figure.savefig(RESULTS / "growth.png", dpi=110)


def large():
    sizes = [(10_000, 500_000), (100_000, 5_000_000), (1_000_000, 20_000_000)]
    runs = {
        (model, n, edges): isolated(timing.growth, "vi", n, 3, edges, settings, cores=2)
        for model, settings, count in (("paper's", None, 3), ("adaptive", timing.ADAPTIVE, 2))
        for n, edges in sizes[:count]
    }
    write_table(
        "speed_large",
        [
            {
                "Model": model,
                "Nodes": f"{n:,}",
                "Edges": f"{edges:,}",
                "Seconds": f"{seconds:.1f}",
                "Peak MB": f"{megabytes:.0f}",
                "Procrustes with the truth": f"{likeness:.3f}",
                "Converged": "yes" if converged else "no",
            }
            for (model, n, edges), (seconds, megabytes, likeness, converged) in runs.items()
        ],
    )


def describe_machine():
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    packages = [name for name in ("numpy", "numpyro", "jax", "nutpie") if find_spec(name)]
    (RESULTS / "machine.txt").write_text(
        f"Measured on {processor[1] if processor else platform.machine()} ({instruction_set()}), "
        f"with Python {platform.python_version()}, "
        f"{', '.join(f'{name} {version(name)}' for name in packages)}.\n"
    )


if __name__ == "__main__":
    describe_machine()
    run_parts(sys.argv[1:], kernel, cores, variational, growth, large, peers)
