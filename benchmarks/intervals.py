"""Are the intervals of the default adaptive fit right, and how quickly do they come?

python benchmarks/intervals.py [false_alarms against_hmc coverage[_spare|_large] arxiv]

Each takes five to twenty minutes on two cores.
"""

import resource
import sys
import time
import warnings
from collections import defaultdict

import joblib
import numpy as np
from common import SHARED, reference_network, run_parts, write_table

from lsmmn import LatentSpaceMultiplex
from lsmmn._posterior.summary import named_draws
from lsmmn.covariates import receiver, sender
from lsmmn.datasets import make_multiplex

# How many random covariates each fit of a network gets. The slowest come first.
RANDOM_COVARIATES = {"bbcsport": [10], "mice": [10], "highschool": [20], "workplace15": [20]}
RANDOM_COVARIATES |= {"celegans": [20, 20], "sources3": [20, 20], "amends": [20, 20, 20]}
N_DISTANCES = 200
TERMS = {
    "sender": "hierarchical",
    "receiver": "hierarchical",
    "reciprocity": 1.5,
    "pair_effects": 0.8,
    "signed_distances": True,
}


def timed_fit(data, **parameters):
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        model = LatentSpaceMultiplex.adaptive(**parameters).fit(data)
    return model, time.process_time() - start


def in_parallel(function, jobs):
    return joblib.Parallel(2)(joblib.delayed(function)(*job) for job in jobs)


def _told_from_zero(name, count, seed):
    data, rng = reference_network(name), np.random.default_rng(seed)
    values = [{node: rng.normal() for node in data.nodes} for _ in range(count)]
    covariates = {f"x{f}": (sender, receiver)[f % 2](x) for f, x in enumerate(values)}
    with warnings.catch_warnings(action="ignore"):  # that undirected layers take their mean
        data, told = data.with_covariates(covariates), []
    for method in ("vi", "auto"):
        model, seconds = timed_fit(data, method=method, random_state=rng)
        low, high = np.quantile(model.draws_["lambda"], [0.025, 0.975], axis=(0, 1))
        told.append(np.sum(low * high > 0))
    print(name, seed, model.method_, model.converged_, *told, f"{seconds:.0f} s", flush=True)
    return len(data.nodes), *told, model.converged_, count


def false_alarms():
    """A random number for each node explains nothing, so 5% of them should be told from 0."""
    fits = [(name, count) for name, counts in RANDOM_COVARIATES.items() for count in counts]
    found = np.array(in_parallel(_told_from_zero, ((*fit, seed) for seed, fit in enumerate(fits))))
    names, rows = [name for name, _ in fits], []
    for name in [*RANDOM_COVARIATES, "All"]:
        own = found[np.isin(names, name) | (name == "All")]
        rows.append(
            {
                "Network": name,
                "Nodes": "" if name == "All" else own[0, 0],
                "Covariates": own[:, 4].sum(),
                "Told from 0 by default": own[:, 2].sum(),
                'By "vi"': own[:, 1].sum(),
                "Default fits converged": f"{own[:, 3].sum()} of {len(own)}",
            }
        )
    write_table("intervals_false_alarms", rows)


def moments(model):
    """Return the means and sds of the free coefficients, and then of some squared distances."""
    z, rng = model.draws_["z"], np.random.default_rng(0)
    i = rng.integers(z.shape[2], size=N_DISTANCES)
    j = (i + rng.integers(1, z.shape[2], size=N_DISTANCES)) % z.shape[2]
    values = [x for x in named_draws(model._fit).values() if x.std() > 0]
    values += list(np.moveaxis(np.sum((z[:, :, i] - z[:, :, j]) ** 2, axis=-1), -1, 0))
    return np.mean(values, axis=(1, 2)), np.std(values, axis=(1, 2))


def long_hmc(name):
    model, _ = timed_fit(
        reference_network(name), method="hmc", n_warmup=200, n_draws=800, n_init=4, random_state=1
    )
    return moments(model)


def against_hmc():
    names, rows = ("amends", "celegans", "highschool"), []
    for name, (mean, sd) in zip(names, in_parallel(long_hmc, zip(names)), strict=True):
        data = reference_network(name)
        model, seconds = timed_fit(data, random_state=0)
        ours = moments(model)
        errors, ratios = np.abs(ours[0] - mean) / sd, ours[1] / sd
        rough = timed_fit(data, method="vi", random_state=0)[1]
        rows.append(
            {
                "Network": name,
                "Worst coefficient": f"{errors[:-N_DISTANCES].max():.2f} sd",
                "Worst distance": f"{errors[-N_DISTANCES:].max():.2f} sd",
                "Ratios of sds": f"{ratios.min():.2f} to {ratios.max():.2f}",
                "Converged": "yes" if model.converged_ else "no",
                "Seconds": f"{seconds:.0f}",
                'Times "vi"': f"{seconds / rough:.1f}",
            }
        )
    write_table("intervals_against_hmc", rows)


def _covered(n, seed, settings):
    """Tell which intervals of each kind hold the truth, in a sparse and clustered simulation."""
    ages = dict(enumerate(np.random.default_rng([seed, n]).normal(size=n)))
    data, truth = make_multiplex(
        n,
        3,
        positions="mixture",
        n_clusters=8,
        n_edges=12 * n,
        intercepts=[0.0, -0.5, -4.0],
        distance_coef=[1.0, 0.7, -0.1],
        effect_scale=0.6,
        covariates={"age": sender(ages)},
        covariate_coef=0.3,
        random_state=seed,
        **TERMS,
    )
    model, seconds = timed_fit(data, method="langevin", reference=0, random_state=seed, **settings)
    true = {name: truth[name] for name in ("alpha", "beta", "rho", "gamma")}
    covered, errors = {}, {}
    for name, value in (true | {"lambda": truth.covariate_coef}).items():
        low, high = np.quantile(model.draws_[name], [0.025, 0.975], axis=(0, 1))
        covered[name] = ((low <= value) & (value <= high))[low < high]
        errors[name] = (4 * ((low + high) / 2 - value) / (high - low + 1e-300)).round(1).tolist()
    print(
        n, seed, f"{seconds:.0f} s, R-hat {model.diagnostics_['max_rhat']:.2f}", errors, flush=True
    )
    return covered, model.diagnostics_["max_rhat"], model.diagnostics_["force"]


def _coverage(name, n, n_runs, n_axes, **lengths):
    settings = {"max_components": n_axes, "n_chains": 2, **lengths}
    runs = in_parallel(_covered, ((n, seed, settings) for seed in range(n_runs)))
    pooled = defaultdict(list)
    covered, rhats, forces = zip(*runs, strict=True)
    for each in covered:
        for kind, flags in each.items():
            pooled[kind] += list(flags)
    pooled["All"] = np.concatenate(list(pooled.values()))
    row = {
        "Nodes": n,
        "Axes": n_axes,
        "Force": forces[0],
        "Runs": n_runs,
        "Median R-hat": f"{np.median(rhats):.2f}",
    }
    row |= {kind: f"{np.mean(flags):.0%}" for kind, flags in pooled.items()}
    write_table(name, [row])


def coverage():
    _coverage("intervals_coverage", 300, 20, 2, n_draws=200)


def coverage_spare():
    _coverage("intervals_coverage_spare", 300, 20, 6, n_draws=300)


def coverage_large():
    _coverage("intervals_coverage_large", 3_000, 10, 2, n_warmup=60, n_draws=70)


def arxiv():
    import public_data

    data, start = public_data.load("arxiv_netscience", SHARED), time.perf_counter()
    found = LatentSpaceMultiplex(method="langevin", n_jobs=2, random_state=0).fit(data).diagnostics_
    row = {
        "R-hat of coefficients": f"{found['coefficient_rhat']:.3f}",
        "Their least ESS": f"{found['coefficient_ess']:.0f}",
        "Minutes": f"{(time.perf_counter() - start) / 60:.0f}",
        "Peak MB": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f}",
    }
    write_table("intervals_arxiv", [row])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(
        sys.argv[1:], false_alarms, against_hmc, coverage, coverage_spare, coverage_large, arxiv
    )
