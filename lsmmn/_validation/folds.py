"""What goes wrong in silence when scikit-learn cuts X, y and the fit's arguments into rows."""

from collections.abc import Sized
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from lsmmn._data import DyadView, Multiplex, NodeView, as_multiplex
from lsmmn._data.coerce import check_targets
from lsmmn._data.ingest.frames import is_by_name, is_table
from lsmmn._data.ingest.matrices import is_single
from lsmmn._data.labels import preview
from lsmmn._utils.warn import warn


def read_training_data(X: Any, y: Any, mask: Any, covariates: Any) -> Multiplex:
    """Return the arguments of ``fit`` as a multiplex."""
    try:
        data = as_multiplex(X, mask=mask, covariates=covariates)
    except ValueError as error:
        shape: Any = getattr(X, "shape", ())
        if len(shape) != 2 or shape[0] >= shape[1]:
            raise
        raise ValueError(
            f"{error} If these are a fold's rows of a matrix, make a Multiplex of the whole, and "
            "split its by_dyad()."
        ) from None
    check_targets(X, y, data)
    if isinstance(X, NodeView) and hasattr(y, "iloc"):
        _check_order(X, y.index)
    refuse_contradiction(X, y)
    return data


def _check_order(rows: NodeView, index: Any) -> None:
    """Refuse a y whose index orders the nodes otherwise, since pipelines read y by position."""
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


def refuse_contradiction(X: Any, y: Any) -> None:
    """Fits and scores take the outcomes from the view, so a shuffled y would change nothing."""
    if not isinstance(X, DyadView) or y is None:
        return
    if len(given := np.ravel(y)) != len(X):
        return
    if given.dtype.kind in "biuf":
        differs = ((given > 0) != X.y).any()
    else:  # words may name the two outcomes in any way
        differs = not set(given[X.y == 1]).isdisjoint(given[X.y == 0])
    if differs:
        raise ValueError(
            "y differs from the outcomes that X holds, and those are the ones that count. Pass "
            "X.y, or no y. For a permutation test, make a Multiplex of each shuffled network."
        )


class FitArguments(NamedTuple):
    """What scikit-learn may have done to a fit's arguments. Only the test fold can confirm it."""

    masked_rows: bool = False  # X was a view's rows by a list, as splitters choose them
    masked_layers: bool = False
    cut_covariates: bool = False  # they were unnamed and as many as the layers

    @classmethod
    def of(cls, X: Any, mask: Any, covariates: Any, data: Multiplex) -> Self:
        if isinstance(X, NodeView | DyadView):
            return cls(masked_rows=mask is not None and not isinstance(X._rows, range))
        stacked = isinstance(covariates, Sized) and not (
            is_by_name(covariates) or is_single(covariates)
        )
        return cls(False, mask is not None, stacked and len(covariates) == len(data))

    def check_rows(self, X: Any, mask: Any) -> None:
        if self.masked_rows and mask is None and isinstance(X, NodeView | DyadView):
            _refuse_lost_mask("rows")

    def check_new_layers(self, fitted: Multiplex, X: Any, scored: Multiplex, mask: Any) -> None:
        """Refuse if they may be the rest of what the fit's layers were cut from."""
        known_apart = (fitted._named_layers or scored._named_layers) and not is_table(X)
        if known_apart and fitted._layers_left_out.isdisjoint(scored.layers):
            return
        if self.masked_layers and mask is None:
            _refuse_lost_mask("new layers")
        if self.cut_covariates:
            raise ValueError(
                "The fit had as many unnamed covariates as layers. scikit-learn cuts such a list "
                "with the layers, so each fold may have got other covariates, and then its score "
                "is wrong. Attach them first with Multiplex.with_covariates, and split that or "
                "its by_dyad()."
            )


def _refuse_lost_mask(what: str) -> None:
    raise ValueError(
        f"The fit had a mask and these {what} have none, so the dyads that it hides would count. "
        "Without metadata routing scikit-learn passes mask to fit alone, and it never passes one "
        "to predict_proba. Put the mask into the data with Multiplex.from_arrays(mask=...), and "
        "split that or its by_dyad()."
    )
