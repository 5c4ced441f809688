"""Are the intervals of the default adaptive fit right?

python benchmarks/intervals.py [false_alarms against_hmc coverage]

Each takes five to twenty minutes on two cores.
"""

import sys
import time
import warnings

import joblib
import numpy as np
from common import reference_network, run_parts, write_table

from lsmmn import LatentSpaceMultiplex
from lsmmn._posterior.summary import named_entries
from lsmmn.covariates import receiver, sender
from lsmmn.datasets import make_multiplex

# How many random covariates each fit of a network gets. The slowest come first.
RANDOM_COVARIATES = {"ACM's authors": [20], "congress": [20], "bbcsport": [20], "mice": [20]}
RANDOM_COVARIATES |= {"highschool": [20], "workplace15": [20], "celegans": [20]}
RANDOM_COVARIATES |= {"sources3": [20], "amends": [20, 20]}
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
    return joblib.Parallel(min(joblib.cpu_count(), 2))(
        joblib.delayed(function)(*job) for job in jobs
    )


def _told_from_zero(name, count, seed):
    data, rng = reference_network(name), np.random.default_rng(seed)
    values = [{node: rng.normal() for node in data.nodes} for _ in range(count)]
    covariates = {f"x{f}": (sender, receiver)[f % 2](x) for f, x in enumerate(values)}
    with warnings.catch_warnings(action="ignore"):  # that undirected layers take their mean
        data = data.with_covariates(covariates)
    model, seconds = timed_fit(data, random_state=rng)
    low, high = np.quantile(model.draws_["lambda"], [0.025, 0.975], axis=(0, 1))
    told = np.sum(low * high > 0)
    print(name, seed, model.method_, model.converged_, told, f"{seconds:.0f} s", flush=True)
    return len(data.nodes), told, model.converged_, count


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
                "Covariates": own[:, 3].sum(),
                "Told from 0": own[:, 1].sum(),
                "Fits converged": f"{own[:, 2].sum()} of {len(own)}",
            }
        )
    write_table("intervals_false_alarms", rows)


def moments(model):
    """Return the means and sds of the free coefficients, and then of some squared distances.

    The intercepts are those of all sampled axes, since two fits may keep different numbers.
    """
    z, rng = model.draws_["z"], np.random.default_rng(0)
    i = rng.integers(z.shape[2], size=N_DISTANCES)
    j = (i + rng.integers(1, z.shape[2], size=N_DISTANCES)) % z.shape[2]
    posterior, entries = model._fit.posterior, named_entries(model._fit).values()
    listed = [(x, at) for x, at in entries if posterior.model.table[x].listed and x != "alpha"]
    values = [x for name, at in listed if (x := posterior.reported(name)[:, :, *at]).std() > 0]
    values += list(np.moveaxis(model.draws_["alpha"], -1, 0))
    values += list(np.moveaxis(np.sum((z[:, :, i] - z[:, :, j]) ** 2, axis=-1), -1, 0))
    return np.mean(values, axis=(1, 2)), np.std(values, axis=(1, 2))


def _against_hmc(name):
    """Both fits have one seed, and so sample the same number of axes."""
    data = reference_network(name)
    exact = timed_fit(data, method="hmc", n_warmup=200, n_draws=600, random_state=0)[0]
    ours = timed_fit(data, n_draws=500, random_state=0)[0]
    (mean, sd), (our_mean, our_sd) = moments(exact), moments(ours)
    errors, ratios = np.abs(our_mean - mean) / sd, our_sd / sd
    print(name, [x.draws_["z"].shape[-1] for x in (exact, ours)], errors[:-N_DISTANCES].round(2))
    return {
        "Network": name,
        "Nodes": len(data.nodes),
        "Worst coefficient": f"{errors[:-N_DISTANCES].max():.2f} sd",
        "Worst distance": f"{errors[-N_DISTANCES:].max():.2f} sd",
        "Ratios of sds": f"{ratios.min():.2f} to {ratios.max():.2f}",
    }


def against_hmc():
    names = ("celegans", "sources3", "workplace13")
    write_table("intervals_against_hmc", in_parallel(_against_hmc, zip(names)))


def _covered(n, seed):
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
    model, seconds = timed_fit(data, reference=0, random_state=seed)
    true = {name: truth[name] for name in ("alpha", "beta", "rho", "gamma")}
    covered, errors = {}, {}
    for name, value in (true | {"lambda": truth.covariate_coef}).items():
        draws = model.draws_["kept_alpha" if name == "alpha" else name]
        low, high = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
        covered[name] = ((low <= value) & (value <= high))[low < high]
        errors[name] = (4 * ((low + high) / 2 - value) / (high - low + 1e-300)).round(1).tolist()
    axes = model.n_components_, model.draws_["z"].shape[-1]
    print(n, seed, f"{seconds:.0f} s", model.converged_, *axes, errors, flush=True)
    return covered, model.converged_


def coverage():
    rows = []
    for n, n_runs in ((300, 30), (3_000, 8)):
        runs = in_parallel(_covered, ((n, seed) for seed in range(n_runs)))
        covered, converged = zip(*runs, strict=True)
        pooled = {kind: np.concatenate([each[kind] for each in covered]) for kind in covered[0]}
        pooled["All"] = np.concatenate(list(pooled.values()))
        row = {"Nodes": n, "Converged": f"{sum(converged)} of {n_runs}"}
        rows.append(row | {kind: f"{np.mean(flags):.0%}" for kind, flags in pooled.items()})
        write_table("intervals_coverage", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(sys.argv[1:], false_alarms, against_hmc, coverage)
