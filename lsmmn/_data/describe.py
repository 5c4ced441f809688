"""A first look at each layer."""

from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data.labels import Labels, label_index
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import layer_bounds


def describe_layers(dyads: Dyads, layers: Labels) -> pd.DataFrame:
    """Return the table of ``Multiplex.describe``."""
    present = dyads.sends | dyads.receives
    k, i, j = dyads.decode(dyads.edges)
    returned, returnable = (
        np.bincount(k, weights=flags, minlength=len(layers))
        for flags in (dyads.is_edge(k, j, i), dyads.is_observed(k, j, i))
    )
    keys, values = dyads.nonzero()
    bounds = layer_bounds(dyads.n_nodes, len(layers), keys)[1:-1]
    parts = np.split(np.ones(len(keys)) if values is None else values, bounds)
    with np.errstate(invalid="ignore"):  # 0 / 0 is NaN
        columns: dict[str, Any] = {
            "directed": dyads.directed,
            "nodes": present.sum(axis=1),
            "dyads": dyads.counts,
            "edges": dyads.edge_counts,
            "density": dyads.edge_counts / dyads.counts,
            "reciprocity": np.where(dyads.directed, returned / returnable, np.nan),
            "isolates": (present & (np.add(*dyads.degrees()) == 0)).sum(axis=1),
        }
    for name in ("min", "mean", "max"):
        columns[f"{name}_value"] = [getattr(x, name)() if len(x) else np.nan for x in parts]
    return pd.DataFrame(columns, index=label_index(layers, "layer"))
