"""Time read_edgelist against pandas.read_csv, on a million rows. It takes about a minute."""

import csv
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import write_table

from lsmmn.io import read_edgelist

ROWS_PER_NODE = 20
LAYERS = np.array(["mail", "call", "meet"], dtype=object)


def write_edges(path, n_rows, weights, quoting):
    rng = np.random.default_rng(0)
    n = n_rows // ROWS_PER_NODE
    names = np.array([f"user_{number:06d}" for number in range(n)], dtype=object)
    table = {
        "source": names[rng.integers(n, size=n_rows)],
        "target": names[rng.integers(n, size=n_rows)],
        "layer": LAYERS[rng.integers(len(LAYERS), size=n_rows)],
    }
    if weights == "counts":
        table["weight"] = rng.integers(1, 10, size=n_rows)
    elif weights == "all distinct":
        table["weight"] = rng.lognormal(size=n_rows)
    pd.DataFrame(table).to_csv(path, index=False, quoting=quoting)


def best_seconds(readers, path, n_runs):
    """Run the readers in turn, so that a slow spell of the machine hits both."""
    seconds = np.empty((n_runs, len(readers)))
    for run, at in np.ndindex(seconds.shape):
        start = time.process_time()
        readers[at](path)
        seconds[run, at] = time.process_time() - start
    return seconds.min(axis=0)


def measure(n_rows, weights, quoted=False):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "edges.csv"
        write_edges(path, n_rows, weights, csv.QUOTE_NONNUMERIC if quoted else csv.QUOTE_MINIMAL)
        readers = [read_edgelist, partial(pd.read_csv, dtype=object)]
        ours, theirs = best_seconds(readers, path, n_runs=3)
    return {
        "Rows": f"{n_rows:,}",
        "Weights": weights,
        "Labels": "quoted" if quoted else "bare",
        "read_edgelist (s)": round(ours, 2),
        "pandas.read_csv (s)": round(theirs, 2),
        "Ratio": round(ours / theirs, 1),
    }


if __name__ == "__main__":
    rows = [measure(10**6, weights) for weights in ("counts", "none", "all distinct")]
    rows.append(measure(10**6, "counts", quoted=True))
    write_table("speed_reading", rows)
