"""What each optional part of the sampler brings. It needs two idle cores and 10 minutes.

python benchmarks/moves.py
"""

import time
import warnings
from unittest import mock

import joblib
import numpy as np
from common import reference_split, write_table

from lsmmn import LatentSpaceMultiplex
from lsmmn._inference.multimodal import search
from lsmmn.datasets import make_multiplex

N_SEEDS = 6
SHARED_EFFECTS = {"sender": "shared", "receiver": "shared"}
REAL = {
    "AUCS": {},
    "Kapferer, shared effects": SHARED_EFFECTS,
    "Eurovision": {},
}
MIRRORED = {
    "Mirrored node": ("NODE", 30),
    "Mirrored branch": ("BRANCH", 12),
    "Mirrored group": ("LARGE_GROUP", 12),
}
# For each part, what is replaced, and by what.
PARTS = {
    "Everything on": (search, "FIRST_STEPS", search.FIRST_STEPS),
    "No mode jumps": (search.ModeSearch, "_with_mode_jumps", lambda _, plan, *rest: plan),
    "No mode search": (
        search.ModeSearch,
        "run",
        lambda self, plan, _: (
            self._with_mode_jumps(plan, self.modes, search.FIRST_STEPS, search.TRIES_PER_MODE)
            if self.modes
            else plan
        ),
    ),
}


def fit(title, part, seed):
    """Return whether it converged, the CPU seconds, and the error in a mirror image's share."""
    import mirror

    warnings.simplefilter("ignore")
    if title in REAL:
        data = reference_split(title.split(",")[0].lower())[0]
    elif title not in MIRRORED:
        data = make_multiplex(40, 3, absent=0.3, random_state=seed)[0]
    else:
        places = getattr(mirror, MIRRORED[title][0])
        data = mirror.hinged(places, MIRRORED[title][1], seed)
    model = LatentSpaceMultiplex.paper(**{"prior": None} | REAL.get(title, {})).set_params(
        random_state=seed, n_jobs=1
    )
    with mock.patch.object(*PARTS[part]):
        start = time.process_time()
        model.fit(data)
        seconds = time.process_time() - start
    error = (
        0 if title not in MIRRORED else np.subtract(*mirror.shares_of_a_side(model, len(places)))
    )
    return model.converged_, seconds, abs(error)


def cell(title, part, parallel):
    runs = parallel(joblib.delayed(fit)(title, part, seed) for seed in range(N_SEEDS))
    converged, seconds, errors = map(np.array, zip(*runs, strict=True))
    wrong = np.sum(converged & (errors > 0.07))
    text = f"{converged.sum()}{f' ({wrong} wrong)' * int(wrong > 0)} in {seconds.mean():.1f} s"
    print(title, part, text, seconds.round(1), sep="; ", flush=True)
    return text


if __name__ == "__main__":
    with joblib.Parallel(2, backend="multiprocessing") as parallel:
        rows = [
            {"Data": title, **{part: cell(title, part, parallel) for part in PARTS}}
            for title in [*MIRRORED, "Simulated, with absent nodes", *REAL]
        ]
    write_table("moves", rows)
