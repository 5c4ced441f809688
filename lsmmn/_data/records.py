"""From records of a layer, two nodes and a value to ``Dyads``, for graphs and tables alike."""

from __future__ import annotations

import numpy as np

from lsmmn._data.dyads import Dyads
from lsmmn._data.keys import contains, key_set
from lsmmn._data.labels import Labels, name_dyad


def refuse_negative(dyads: Dyads, keys: np.ndarray, nodes: Labels, layers: Labels) -> None:
    """Raise if any of the keys, whose values are negative, is observed."""
    k, i, j = dyads.decode(keys)
    observed = dyads.is_observed(k, i, j)
    if observed.any():
        first = observed.argmax()
        raise ValueError(
            "Negative values in data are not allowed. "
            f"The dyad {name_dyad(nodes, layers[k[first]], i[first], j[first])} has a negative "
            "value. A positive value is an edge and 0 is none. If it is a code for missing, "
            "such as -1, use NaN instead, or pass a `mask` that is False there."
        )


def observe(
    blank: Dyads, keys: np.ndarray, values: np.ndarray | None, listed: bool = False
) -> Dyads:
    """Fill edgeless ``blank`` with records: positive values are edges and NaN is unobserved.

    Among records of one dyad, an edge beats a zero and either beats NaN. If ``listed``, dyads
    without a record are unobserved. Negative values are for ``refuse_negative``.
    """
    if values is None:
        values = np.ones(len(keys), dtype=bool)
    known = ~np.isnan(values)
    if listed:
        exceptions = keys[known]
    else:
        exceptions = keys[~known]
        if len(exceptions):
            exceptions = exceptions[~contains(key_set(keys[known]), exceptions)]
    edges = keys[values > 0]
    return Dyads.build(
        blank.n_nodes, blank.directed, blank.sends, blank.receives, edges, exceptions, listed
    )
