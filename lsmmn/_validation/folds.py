"""What goes wrong in silence when scikit-learn cuts X, y and the fit's arguments into rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn import get_config

from lsmmn._data import DyadView, Multiplex, NodeView, as_multiplex
from lsmmn._data.coerce import check_targets
from lsmmn._data.ingest.frames import is_by_name
from lsmmn._data.ingest.matrices import is_single, split
from lsmmn._data.labels import preview
from lsmmn._utils.sklearn import is_splitting, may_be_split
from lsmmn._utils.warn import warn


def read_training_data(X: Any, y: Any, mask: Any, covariates: Any) -> Multiplex:
    """Return the arguments of ``fit`` as a multiplex."""
    data = as_multiplex(X, mask=mask, covariates=covariates)
    check_targets(X, y, data)
    if isinstance(X, NodeView) and hasattr(y, "iloc"):
        _check_order(X, y.index)
    if mask is not None and not get_config()["enable_metadata_routing"] and is_splitting():
        warn(
            "Without metadata routing, scikit-learn passes mask to fit alone, so masked dyads are "
            "scored. Put the mask into the data with Multiplex.from_arrays(mask=...), or turn "
            "routing on and call set_fit_request(mask=True).set_score_request(mask=True)."
        )
    if not isinstance(X, NodeView | DyadView):
        _refuse_cut_covariates(covariates, len(data))
    return data


def _check_order(rows: NodeView, index: Any) -> None:
    """Labels beat positions, but the later steps of a pipeline read y by position."""
    import pandas as pd

    labels = tuple(index)
    if labels == rows.nodes or not set(labels) <= set(rows.data.nodes):
        return
    message = (
        f"y is indexed by {preview(labels)}, but the rows of X are the nodes "
        f"{preview(rows.nodes)}, and scikit-learn matches the two by position. Pass "
        "y.loc[list(data.nodes)] to match them by label, or y.to_numpy() to keep this order."
    )
    # A default index, or a fold of one, may look like labels by chance.
    whole = len(rows) == len(rows.data.nodes)
    if np.array_equal(index, rows.indices) and (isinstance(index, pd.RangeIndex) or not whole):
        warn(message)
    else:
        raise ValueError(message)


def _refuse_cut_covariates(covariates: Any, n_layers: int) -> None:
    if covariates is None or is_by_name(covariates) or is_single(covariates):
        return
    if may_be_split(covariates) and len(split(covariates)) == n_layers:
        raise ValueError(
            "scikit-learn cuts any array with as many entries as X has layers, so each fold "
            "would get other covariates. Attach them first with Multiplex.with_covariates, or "
            "pass them as a dict by name."
        )
