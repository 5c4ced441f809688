"""Press Ctrl-C during long fits. As a script, it prints what happened to each as a line of JSON."""

import json
import signal
import threading
import time
import warnings
from functools import cache

from sklearn.base import clone

from lsmmn import LatentSpaceMultiplex, ModelSearch
from lsmmn.datasets import make_multiplex

SHORT = {"n_init": 1, "n_chains": 2, "n_warmup": 10, "n_draws": 10, "random_state": 0}
ENDLESS = {"n_draws": 10, "thin": 10**9, "random_state": 0}
# The estimator, and the nodes of a network on which it takes far longer than anyone waits here.
CASES = {
    "hmc": (LatentSpaceMultiplex(method="hmc", verbose=True, **ENDLESS), 400),
    "gibbs": (LatentSpaceMultiplex(method="gibbs", **ENDLESS), 400),
    "langevin": (LatentSpaceMultiplex.adaptive(method="langevin", **ENDLESS), 2_000),
    "vi": (LatentSpaceMultiplex(method="vi", random_state=0), 20_000),
    "adaptive hmc": (LatentSpaceMultiplex.adaptive(method="hmc", **ENDLESS), 400),
    "adaptive vi": (LatentSpaceMultiplex.adaptive(method="vi", random_state=0), 20_000),
    "search": (ModelSearch(LatentSpaceMultiplex(**ENDLESS)), 400),
}


@cache
def network(n_nodes):
    return make_multiplex(n_nodes, 3, n_edges=n_nodes * min(n_nodes // 2, 20), random_state=0)[0]


def fitted_earlier(estimator):
    """Return a copy with the same parameters that holds a quick fit of a small network."""
    estimator, quick = clone(estimator), SHORT | {"thin": 1}
    if isinstance(estimator, ModelSearch):
        quick = {"estimator": LatentSpaceMultiplex(**SHORT), "n_components": [1], "sender": [None]}
        quick["receiver"] = [None]
    parameters = estimator.get_params(deep=False)
    return estimator.set_params(**quick).fit(network(16)).set_params(**parameters)


def interrupt(case, after, n_jobs=2):
    """Press Ctrl-C once a fit has used some seconds of processor time, and report."""
    estimator, n_nodes = CASES[case]
    estimator, data = fitted_earlier(estimator).set_params(n_jobs=n_jobs), network(n_nodes)
    before, pressed = dict(vars(estimator)), []
    moment, ended = time.process_time() + after, threading.Event()

    def press():
        while not ended.wait(0.01):
            if time.process_time() > moment:
                pressed.append(time.perf_counter())
                return signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    finger = threading.Thread(target=press)
    finger.start()
    try:
        estimator.fit(data)
    except KeyboardInterrupt:
        seconds, work = time.perf_counter() - pressed[0], time.process_time() - moment
    else:
        raise RuntimeError(f"The fit of {case} ended before Ctrl-C.")
    finally:
        ended.set()
        finger.join()
    now = vars(estimator)
    return {
        "case": case,
        "seconds": seconds,
        # Counted from the moment, since code that holds the GIL would also delay the press.
        "processor_seconds": work,
        "threads": [thread.name for thread in threading.enumerate()],
        "changed": [name for name in before | now if before.get(name) is not now.get(name)],
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in CASES:
        print(json.dumps(interrupt(name, after=0.7)), flush=True)
