"""What goes wrong in silence when scikit-learn cuts X, y and the fit's arguments into rows."""

from __future__ import annotations

from collections.abc import Sized
from typing import Any, NamedTuple

import numpy as np
from sklearn import get_config

from lsmmn._data import DyadView, Multiplex, NodeView, as_multiplex
from lsmmn._data.coerce import check_targets
from lsmmn._data.ingest.frames import is_by_name
from lsmmn._data.ingest.matrices import is_single
from lsmmn._data.labels import preview
from lsmmn._utils.warn import warn


def read_training_data(X: Any, y: Any, mask: Any, covariates: Any) -> Multiplex:
    """Return the arguments of ``fit`` as a multiplex."""
    data = as_multiplex(X, mask=mask, covariates=covariates)
    check_targets(X, y, data)
    if isinstance(X, NodeView) and hasattr(y, "iloc"):
        _check_order(X, y.index)
    # Splitters choose rows by a list.
    if mask is not None and isinstance(X, NodeView | DyadView) and not isinstance(X._rows, range):
        _warn_of_lost_mask("X is a fold with a mask")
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


class LayerArguments(NamedTuple):
    """How the arguments of a fit went with its layers. A fold of arrays shows nothing more."""

    masked: bool = False
    cut_covariates: bool = False  # they are unnamed and as many as the layers, as a fold's are

    @classmethod
    def of(cls, X: Any, mask: Any, covariates: Any, data: Multiplex) -> LayerArguments:
        if isinstance(X, NodeView | DyadView):
            return cls()
        unnamed = isinstance(covariates, Sized) and not (
            is_by_name(covariates) or is_single(covariates)
        )
        return cls(mask is not None, unnamed and len(covariates) == len(data))

    def check_test_fold(self, fitted: Multiplex, scored: Multiplex, mask: Any) -> None:
        """Warn if new layers that are scored may be the rest of what the fit's were cut from."""
        named = fitted._named_layers or scored._named_layers
        if named and not fitted._layers_left_out.issuperset(scored.layers):
            return
        if self.masked and mask is None:
            _warn_of_lost_mask("The fit had a mask and these new layers have none")
        if self.cut_covariates:
            warn(
                "The fit had as many unnamed covariates as layers. scikit-learn cuts such a list "
                "with the layers, so each fold may have got other covariates, and then its score "
                "is wrong. Attach them first with Multiplex.with_covariates."
            )


def _warn_of_lost_mask(cause: str) -> None:
    if not get_config()["enable_metadata_routing"]:
        warn(
            f"{cause}. Without metadata routing, scikit-learn passes mask to fit alone, so masked "
            "dyads are scored. Put the mask into the data with Multiplex.from_arrays(mask=...), or "
            "turn routing on and call set_fit_request(mask=True).set_score_request(mask=True)."
        )
