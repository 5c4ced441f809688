"""The measurements of performance.py. Each runs in a new process that is pinned to its cores."""

import multiprocessing
import os
import resource
import time
import timeit
import warnings

import numpy as np
from common import SHARED, hold_out
from sklearn.metrics import roc_auc_score

from lsmmn import LatentSpaceMultiplex
from lsmmn._cython.diagnostics.mixing import rhat_and_ess
from lsmmn._cython.kernels.likelihood import instruction_sets
from lsmmn._data import as_multiplex
from lsmmn._inference.initial import first_state
from lsmmn._kernels.choice import pack
from lsmmn._model.build import build_model
from lsmmn.datasets import fetch_eurovision, make_multiplex
from lsmmn.metrics import procrustes_correlation

ADAPTIVE = LatentSpaceMultiplex.adaptive().get_params()


def isolated(function, *arguments, cores=1):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-cores:])  # the child inherits it
    try:
        with multiprocessing.get_context("spawn").Pool(
            1, warnings.simplefilter, ["ignore"]
        ) as pool:
            return pool.apply(function, arguments)
    finally:
        os.sched_setaffinity(0, allowed)


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def problem(name):
    """Return data, and the parameters of the model for them."""
    if name == "model 4":
        return fetch_eurovision(covariates="no_border"), {"reference_intercept": 0.0}
    if name == "simulated":
        return make_multiplex(300, 5, random_state=0)[0], {}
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
    import peers

    data, parameters = problem(name)
    fitted = estimator(parameters).fit(data)
    run = {"NumPyro": peers.run_numpyro, "nutpie": peers.run_nutpie}[peer]
    draws, *seconds = run(peers.make_model(data, fitted), peers.start_at(fitted), *lengths)
    return sum(seconds), smallest_ess(draws), seconds[0]


def kernel_costs(name):
    """Return the nanoseconds per pair and layer of each kind of pass, and of numpy.exp."""
    data = problem(name)[0]
    model = build_model(data._dyads, list(data.covariates.values()))
    n, rng = len(data.nodes), np.random.default_rng(0)
    state, tiles = first_state(model, rng.normal(size=(n, 2))), pack(model)
    x = rng.normal(size=len(data) * n * (n - 1) // 2)
    calls, out = {}, np.empty_like(x)
    for simd in instruction_sets():
        os.environ["LSMMN_SIMD"] = simd
        for single in (True, False):
            calls[simd, single] = lambda f=tiles.likelihood(single).gradient: f(state)  # noqa: B008
    calls["exp"] = lambda: np.exp(x, out=out)
    rounds = [[timeit.timeit(call, number=20) for call in calls.values()] for _ in range(40)]
    return dict(zip(calls, np.min(rounds, axis=0) / 20 / len(x) * 1e9, strict=True))


def two_cores(name, repeats):
    """Return the median seconds of the same fit with one worker and with two, taken in turns."""
    data, parameters = problem(name)
    fits = [estimator(parameters, n_jobs=n_jobs).fit for n_jobs in (1, 2)]
    return np.median([[timed(fit, data)[1] for fit in fits] for _ in range(repeats)], axis=0)


def growth(method, n, n_layers, n_edges=None, parameters=None):
    """Return seconds, the process's peak megabytes, the Procrustes correlation and convergence."""
    data, truth = make_multiplex(n, n_layers, n_edges=n_edges, random_state=0)
    model, seconds = timed(estimator(parameters, method=method, n_jobs=2).fit, data)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return seconds, peak, procrustes_correlation(model, truth.z), model.converged_


def variational_against_exact():
    data, _ = make_multiplex(500, 3, random_state=0)
    train, test = hold_out(data, 0.2, np.random.default_rng(0))
    fits = {m: timed(estimator(None, method=m).fit, as_multiplex(train)) for m in ("hmc", "vi")}
    exact = fits["hmc"][0]
    return [
        {
            "Method": method,
            "Seconds": f"{seconds:.1f}",
            "Share of HMC's time": f"{seconds / fits['hmc'][1]:.3f}",
            "Held-out AUC": f"{roc_auc_score(test.y, model.predict_edges(test)):.4f}",
            "Procrustes with HMC": f"{procrustes_correlation(model, exact):.4f}",
            "sd of positions": f"{np.median(model.embedding_std_ / exact.embedding_std_):.2f}",
        }
        for method, (model, seconds) in fits.items()
    ]


def arxiv(settings):
    """Hide a tenth of the edges and as many non-edges of the same layers, and rank them."""
    import public_data

    from lsmmn._dyads import subsets
    from lsmmn._prediction.probabilities import predict_dyads

    data, rng = public_data.load("arxiv_netscience", SHARED), np.random.default_rng(0)
    dyads = data._dyads
    edges = rng.choice(dyads.edges, data.n_edges // 10, replace=False)
    k, (i, j) = dyads.decode(edges)[0], rng.integers(dyads.n_nodes, size=(2, len(edges)))
    keys = np.append(edges, dyads.encode(k, i, j)[(i != j) & ~dyads.is_edge(k, i, j)])
    train = data._replace(dyads=subsets.hide(dyads, keys))
    model, seconds = timed(estimator(settings, n_jobs=2).fit, train)
    chance = predict_dyads(model._fit, *dyads.decode(keys))
    return seconds, roc_auc_score(np.arange(len(keys)) < len(edges), chance)
