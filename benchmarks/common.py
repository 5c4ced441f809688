"""Where the benchmarks find public data and leave their tables. They also use tests/."""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "docs" / "results"
SHARED = Path(os.environ.get("LSMMN_SHARED", ROOT.parent / "shared"))
sys.path.append(str(ROOT / "tests"))
if (SHARED / "data" / "downloads").is_dir():
    os.environ.setdefault("LSMMN_DATA", str(SHARED / "data" / "downloads"))


def write_table(name, rows):
    """Print a table, and save it where the manual includes it from."""
    table = pd.DataFrame(rows)
    RESULTS.mkdir(exist_ok=True)
    table.to_csv(RESULTS / f"{name}.csv", index=False)
    print(f"\n{name}\n{table.to_string(index=False)}", flush=True)


def run_parts(names, *parts):
    """Call the functions that are named, or else all of them."""
    by_name = {part.__name__: part for part in parts}
    for part in [by_name[name] for name in names] or parts:
        part()


def hold_out(data, share, rng):
    """Return views of a random share of the dyads and of the rest: (train, test)."""
    dyads = data.by_dyad()
    test = rng.permutation(len(dyads)) < share * len(dyads)
    return dyads[~test], dyads[test]


def reference_split(name):
    import public_data

    return public_data.reference_split(name, SHARED)


def from_pairs(n, *layers):
    from lsmmn import Multiplex

    matrices = [sparse.csr_array((np.ones(len(i)), (i, j)), (n, n)) for i, j in layers]
    return Multiplex.from_arrays([(x + x.T > 0) * 1.0 for x in matrices], directed=False)


def reference_network(name):
    """Return "amends" (its friendships), "celegans", "ACM's authors", or one with known groups."""
    from lsmmn import Multiplex

    if name == "celegans":
        return reference_split(name)[0]
    if name == "ACM's authors":
        with np.load(SHARED / "reference" / "features" / "acm.npz") as file:
            return from_pairs(len(file["field"]), file["author"])
    if name == "amends":
        with np.load(SHARED / "reference" / "waves" / "amends.npz") as file:
            return Multiplex.from_arrays(file["edges"][0], mask=file["observed"][0], directed=True)
    with np.load(SHARED / "reference" / "groups" / f"{name}.npz") as file:
        directed = np.broadcast_to(file["directed"], len(file["values"])).tolist()
        return Multiplex.from_arrays(file["values"] > 0, mask=file["observed"], directed=directed)
