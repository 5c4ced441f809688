"""Do default fits converge, and how long do they take? It needs two idle cores.

python benchmarks/defaults.py [real longest iteration]

If $LSMMN_BEFORE names the folder of another built release, "real" and "iteration" measure that in
the same run.
"""

import json
import os
import subprocess
import sys
import time
import warnings

import joblib
import numpy as np
from common import SHARED, from_pairs, reference_network, run_parts, write_table
from groups import NAMES, known_groups
from sklearn.metrics import adjusted_rand_score, log_loss
from timing import timed

from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn.cluster import Communities
from lsmmn.datasets import make_multiplex

ADAPTIVE = LatentSpaceMultiplex.adaptive
N_SEEDS = 3
LEAST_NODES = 150  # for a held-out log-loss that is more than noise


def whole(name, seed):
    """Return a fit's convergence, CPU seconds and axes, and how well its communities match."""
    data, groups, start = reference_network(name), known_groups(name), time.process_time()
    model = ADAPTIVE(n_jobs=1, random_state=seed).fit(data)
    seconds, known = time.process_time() - start, groups >= 0
    scores = [
        adjusted_rand_score(groups[known], found.fit_predict(model.embedding_)[known])
        for count in (len(set(groups[known])), None)
        for found in (Communities(count, random_state=repeat) for repeat in range(3))
    ]
    return [
        bool(model.converged_),
        seconds,
        model.n_components_,
        *np.reshape(scores, (2, 3)).mean(1),
    ]


def held_out(name, seed):
    """Return the log-loss on a tenth of the pairs, hidden in all layers, after short chains."""
    data = reference_network(name)
    if (n := len(data.nodes)) < LEAST_NODES:
        return np.nan
    hidden = np.triu(np.random.default_rng(seed).random((n, n)) < 0.1, 1)
    (edges, observed), hidden = data.to_arrays(), hidden | hidden.T
    train = Multiplex.from_arrays(edges, mask=observed & ~hidden, directed=list(data.directed))
    model = ADAPTIVE(n_chains=2, n_warmup=80, n_draws=100, n_jobs=1, random_state=seed).fit(train)
    return log_loss(edges[observed & hidden], model.predict_proba()[observed & hidden])


def in_process(release, function, *arguments):
    command = [sys.executable, __file__, "--measure", function.__name__, json.dumps(arguments)]
    environment = os.environ | ({"PYTHONPATH": release} if release else {})
    found = json.loads(subprocess.check_output(command, env=environment))
    print(release or "", function.__name__, *arguments, np.round(found, 4), flush=True)
    return found


def real():
    before = os.environ.get("LSMMN_BEFORE")
    jobs = [(None, whole, name, seed) for name in NAMES for seed in range(N_SEEDS)]
    jobs += [(None, held_out, name, 0) for name in NAMES]
    jobs += [(before, *job[1:]) for job in jobs if before and job[-1] == 0]
    jobs.sort(key=lambda job: -NAMES.index(job[2]))
    runs = joblib.Parallel(2, "threading")(joblib.delayed(in_process)(*job) for job in jobs)
    found = dict(zip(jobs, runs, strict=True))
    ours = np.array([[found[None, whole, name, seed] for seed in range(N_SEEDS)] for name in NAMES])
    losses = np.array([found[None, held_out, name, 0] for name in NAMES])
    rows = [
        {
            "Data": name,
            "Nodes": len(known_groups(name)),
            "Converged": f"{own[:, 0].sum():.0f} of {N_SEEDS}",
            "Axes": f"{np.median(own[:, 2]):.0f}",
            "CPU seconds": f"{own[:, 1].mean():.1f}",
            "Held-out log-loss": "" if np.isnan(loss) else f"{loss:.4f}",
        }
        for name, own, loss in zip(NAMES, ours, losses, strict=True)
    ]
    write_table("defaults_real", rows)
    ours = ours.mean(axis=1)
    print("Adjusted Rand index, with and without the number:", ours[:, 3:].mean(axis=0))
    if before:
        theirs = np.array([found[before, whole, name, 0] for name in NAMES])
        print("Before:", theirs[:, 3:].mean(axis=0))
        print("Share of its time, geometric:", np.exp(np.log(ours[:, 1] / theirs[:, 1]).mean()))
        print("In total:", ours[:, 1].sum() / theirs[:, 1].sum())
        print(
            "Of its log-loss:", np.nanmean(losses / [found[before, held_out, x, 0] for x in NAMES])
        )


def per_iteration(n, n_edges, directed, n_draws):
    """Return the CPU seconds of an iteration with six axes, from fits of two lengths."""
    data = make_multiplex(n, 3, n_components=6, n_edges=n_edges, directed=directed, random_state=0)
    settings = {"n_components": 6, "method": "langevin", "n_chains": 1, "n_warmup": 20}
    seconds = []
    for thin in (1, 1, 5):  # the first only loads the modules
        start = time.process_time()
        ADAPTIVE(n_draws=n_draws, thin=thin, n_jobs=1, random_state=0, **settings).fit(data[0])
        seconds.append(time.process_time() - start)
    return (seconds[2] - seconds[1]) / (4 * n_draws)


def iteration():
    """The releases take turns, and the median counts, since the machine's speed varies."""
    releases = dict.fromkeys([None, os.environ.get("LSMMN_BEFORE")])
    cases = {(300, 10_000, False, 15): 3, (300, 10_000, True, 15): 3, (3_000, 36_000, True, 6): 1}
    for case, n_turns in cases.items():
        turns = [[in_process(x, per_iteration, *case) for x in releases] for _ in range(n_turns)]
        ours, *theirs = np.median(turns, axis=0)
        print(case, f"{1e3 * ours:.1f} ms", *(f"{x / ours:.2f} times as quick" for x in theirs))


def costly_network(name):
    import public_data

    if name == "ACM":
        with np.load(SHARED / "reference" / "features" / "acm.npz") as file:
            return from_pairs(len(file["field"]), file["author"], file["subject"])
    if name == "30 groups":
        settings = {"group_sizes": [500] * 30, "n_edges": 150_000}
        return make_multiplex(15_000, 3, random_state=0, **settings)[0]
    if name == "One hub":
        edges = make_multiplex(4_000, 3, n_edges=36_000, random_state=0)[0].to_arrays()[0]
        edges[:, 0, 1:] = edges[:, 1:, 0] = 1
        return Multiplex.from_arrays(edges, directed=True)
    return public_data.load({"FAO": "fao_trade", "arXiv": "arxiv_netscience"}[name], SHARED)


def longest():
    rows = []
    for name in ("FAO", "arXiv", "30 groups", "ACM", "One hub"):
        data = costly_network(name)
        rows.append({"Data": name, "Nodes": f"{len(data.nodes):,}", "Edges": f"{data.n_edges:,}"})
        for title, make in (("Plain", LatentSpaceMultiplex), ("Adaptive", ADAPTIVE)):
            model, seconds = timed(make(n_jobs=2, random_state=0).fit, data)
            end = "" if model.converged_ else ", unconverged"
            rows[-1][title] = f"{model.method_}, {seconds:.0f} s{end}"
            print(rows[-1], flush=True)
        write_table("defaults_longest", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(globals()[sys.argv[2]](*json.loads(sys.argv[3]))))
    else:
        run_parts(sys.argv[1:], real, longest, iteration)
