"""Speed beside NumPyro and nutpie, and of large variational fits. It needs Linux and idle cores.

python benchmarks/speed.py [peers large]

Each part takes about ten minutes, and "large" needs 3 GB of memory.
"""

import resource
import sys
from importlib.util import find_spec

import numpy as np
from common import SHARED, run_parts, write_table
from timing import isolated, timed

from lsmmn import LatentSpaceMultiplex
from lsmmn._cython.diagnostics.mixing import rhat_and_ess
from lsmmn.datasets import fetch_eurovision, make_multiplex
from lsmmn.metrics import procrustes_correlation

ADAPTIVE = LatentSpaceMultiplex.adaptive().get_params()
# Each problem's title, our seeds, and the peers' chains, warm-up and draws.
RACES = {
    "model 4": ("Eurovision model 4", 10, (2, 500, 1000)),
    "adaptive": ("Krackhardt, adaptive", 5, (2, 500, 2000)),
    "negative_binomial": ("Negative binomial, n = 60, K = 4", 5, (2, 500, 1000)),
    "ordinal": ("Ordinal, n = 60, K = 4", 5, (2, 500, 1000)),
}
QUOTED_ESS = 200  # below this, an ESS is too rough for a ratio


def problem(name):
    """Return data, and the parameters of the model for them."""
    if name == "model 4":
        return fetch_eurovision(covariates="no_border"), {"reference_intercept": 0.0}
    if name == "adaptive":
        import public_data

        return public_data.load("krackhardt", SHARED), ADAPTIVE
    return make_multiplex(60, 4, family=name, intercepts=1.0, random_state=0)[0], {"family": name}


def estimator(parameters, **settings):
    return LatentSpaceMultiplex.paper(
        **{"prior": None, "random_state": 0} | (parameters or {}) | settings
    )


def smallest_ess(draws):
    """Return the least bulk ESS over the free coefficients and all squared distances."""
    z, names = draws["z"], ("alpha", "beta", "lambda", "rho", "sigma_sender", "sigma_receiver")
    names += ("dispersion", "log_dispersion", "threshold", "gap")
    coefficients = [draws[name].reshape(*z.shape[:2], -1) for name in names if name in draws]
    coefficients += [x for name, x in draws.items() if name.startswith("free_lambda")]
    coefficients += [np.abs(draws["gamma"])] if "gamma" in draws else []  # its sign is arbitrary
    values = np.moveaxis(np.concatenate(coefficients, axis=-1, dtype=float), -1, 0)
    least = rhat_and_ess(values[values.std(axis=(1, 2)) > 0])[1].min()
    z = np.moveaxis(z, 2, 0)
    for node in range(1, len(z)):
        least = min(least, rhat_and_ess(np.sum((z[:node] - z[node]) ** 2, axis=-1))[1].min())
    return least


def our_speed(name, method, n_seeds):
    """Return the mean seconds and smallest ESS of default fits, and no time to compile."""
    (data, parameters), runs = problem(name), []
    for seed in range(n_seeds):
        model, seconds = timed(estimator(parameters, method=method, random_state=seed).fit, data)
        runs.append((seconds, smallest_ess(model.draws_), 0.0))
    return np.mean(runs, axis=0)


def peer_speed(name, peer, *lengths):
    import numpyro_model

    data, parameters = problem(name)
    fitted = estimator(parameters).fit(data)
    run = {"NumPyro": numpyro_model.run_numpyro, "nutpie": numpyro_model.run_nutpie}[peer]
    model, start = numpyro_model.make_model(data, fitted), numpyro_model.start_at(fitted)
    draws, *seconds = run(model, start, *lengths)
    return sum(seconds), smallest_ess(draws), seconds[0]


def variational_fit(n, n_edges, parameters):
    """Return seconds, the process's peak megabytes, the Procrustes correlation and convergence."""
    data, truth = make_multiplex(n, 3, n_edges=n_edges, random_state=0)
    model, seconds = timed(estimator(parameters, method="vi", n_jobs=2).fit, data)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return seconds, peak, procrustes_correlation(model, truth.z), model.converged_


def peers():
    rows = []
    for name, (title, n_seeds, lengths) in RACES.items():
        runs = {"lsmmn, hmc": isolated(our_speed, name, "hmc", n_seeds)}
        if name == "model 4":
            runs["lsmmn, gibbs"] = isolated(our_speed, name, "gibbs", 2)
        runs["NumPyro"] = isolated(peer_speed, name, "NumPyro", *lengths)
        if name == "model 4" and find_spec("nutpie"):
            runs["nutpie"] = isolated(peer_speed, name, "nutpie", *lengths)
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


def large():
    sizes = [(10_000, 500_000), (100_000, 5_000_000), (1_000_000, 20_000_000)]
    runs = {
        (model, n, edges): isolated(variational_fit, n, edges, settings, cores=2)
        for model, settings, count in (("paper's", None, 3), ("adaptive", ADAPTIVE, 2))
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


if __name__ == "__main__":
    run_parts(sys.argv[1:], peers, large)
