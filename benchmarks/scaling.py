"""How each step grows with ten times the data. It needs one idle core and some minutes.

python benchmarks/scaling.py [analysis] [awkward]
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import run_parts, write_table
from timing import timed

from lsmmn import LatentSpaceMultiplex, Multiplex, load
from lsmmn.datasets import make_multiplex

EDGES_PER_NODE = 10  # in each layer
N_NODES, N_LAYERS, NEW_SHARE = 3_000, 3, 0.02


def least_seconds(function, *arguments):
    """Repeat a quick call, whose single times are mostly noise."""
    result, seconds = timed(function, *arguments)
    again = [timed(function, *arguments)[1] for _ in range(3 * (seconds < 2))]
    return result, min([seconds, *again])


def steps(n, n_layers):
    whole, _ = make_multiplex(n, n_layers, n_edges=EDGES_PER_NODE * n * n_layers, random_state=0)
    layer, source, target = whole._dyads.decode(whole._dyads.edges)
    table = pd.DataFrame({"source": source, "target": target, "layer": layer})
    rows, n_old, seconds = whole.by_node(), int(n * (1 - NEW_SHARE)), {}
    train, new = whole.select_nodes(range(n_old)), rows[n_old:]
    _, seconds["Building from a table"] = least_seconds(Multiplex.from_edgelist, table)
    model = LatentSpaceMultiplex(method="vi", random_state=0)
    _, seconds["Fitting by VI"] = timed(model.fit, train)
    _, seconds["Placing 2% more nodes"] = least_seconds(model.transform, new)
    _, seconds["Scoring the data"] = least_seconds(model.score, train)
    with tempfile.TemporaryDirectory() as folder:
        _, seconds["Saving"] = least_seconds(model.save, Path(folder, "model"))
        _, seconds["Loading"] = least_seconds(load, Path(folder, "model"))
    return pd.Series(seconds)


def analysis():
    small = steps(N_NODES, N_LAYERS)
    columns = {
        "Step": small.index,
        "Seconds": [f"{x:.2g}" for x in small],
        "Ten times the nodes and edges": np.round(steps(10 * N_NODES, N_LAYERS) / small, 1),
        "Ten times the layers": np.round(steps(N_NODES, 10 * N_LAYERS) / small, 1),
    }
    write_table("speed_scaling", columns)


def quick_fit(data, make=LatentSpaceMultiplex, **settings):
    return make(method="vi", random_state=0, **settings).fit(data)


def fitting_many_layers(n_layers):
    model = LatentSpaceMultiplex(n_warmup=100, n_draws=100, n_chains=1, random_state=0)
    return model.fit, make_multiplex(20, n_layers, random_state=0)[0]


def placing_in_many_layers(n_layers):
    data = make_multiplex(21, n_layers, intercepts=0.5, random_state=0)[0]
    model = quick_fit(data.by_node()[:20], sender="hierarchical", receiver="hierarchical")
    return model.transform, data.by_node()[20:]


def scoring_a_new_layer(n_covariates):
    values = np.random.default_rng(0).random((n_covariates, 3, 40, 40))
    data = make_multiplex(40, 3, random_state=0)[0]
    data = data.with_covariates({f"x{f}": list(each) for f, each in enumerate(values)})
    return quick_fit(data[:2], covariate_effects="per_layer").score, data[2]


def sampling_with_a_hub(n):
    rows = np.random.default_rng(0).integers(1, n, size=(EDGES_PER_NODE * n // 2, 2))
    rows = np.vstack([rows, np.column_stack([np.zeros(n, dtype=int), np.arange(n)])])
    data = Multiplex.from_edgelist(rows, directed=False)
    return quick_fit(data, sender="shared").sample, 1


def predicting_all_dyads(n_pairs):
    n = round((2 * n_pairs) ** 0.5)
    data = make_multiplex(n, N_LAYERS, n_edges=EDGES_PER_NODE * n * N_LAYERS, random_state=0)[0]
    return quick_fit(data, LatentSpaceMultiplex.adaptive).predict_proba, None


def scoring_rows(n_rows):
    n = round((10 * n_rows) ** 0.5)
    data = make_multiplex(n, 1, n_edges=EDGES_PER_NODE * n, random_state=0)[0]
    return quick_fit(data).score, data.by_dyad()[::10]


def awkward():
    """Uses in which a simpler method would grow faster than the work."""
    uses = [
        ("200 iterations of HMC on 20 nodes", fitting_many_layers, 200, "layers"),
        ("Placing a node with hierarchical effects", placing_in_many_layers, 50, "layers"),
        ("Scoring a new layer with its own coefficients", scoring_a_new_layer, 2, "covariates"),
        ("Sampling with a hub joined to all", sampling_with_a_hub, 3_000, "nodes"),
        ("Predicting all dyads after adaptive()", predicting_all_dyads, 20_000, "pairs"),
        ("Scoring a tenth of the dyads", scoring_rows, 4_000_000, "rows"),
    ]
    rows = []
    for name, prepare, size, unit in uses:
        small, large = (least_seconds(*prepare(each))[1] for each in (size, 10 * size))
        row = {"Use": name, "Size": f"{size:,} {unit}", "Seconds": f"{small:.2g}"}
        rows.append(row | {"Ten times the size": round(large / small, 1)})
    write_table("speed_awkward", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(sys.argv[1:], analysis, awkward)
