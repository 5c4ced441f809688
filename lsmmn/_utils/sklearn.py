"""All that we read of scikit-learn beyond its public interface. Each use survives its loss."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from types import FrameType
from typing import Any

from sklearn import get_config

_OUTPUT_CONFIG = "_sklearn_output_config"
_MODEL_SELECTION = "sklearn.model_selection"


def own_output(estimator: Any) -> str | None:
    """Return what ``set_output`` chose, which has no public getter, or None."""
    return getattr(estimator, _OUTPUT_CONFIG, {}).get("transform")


def wants_pandas(estimator: Any) -> bool:
    """Tell whether ``set_output`` or the global configuration asks for DataFrames."""
    return (own_output(estimator) or get_config()["transform_output"]) == "pandas"


def _model_selection_calls() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith(_MODEL_SELECTION):
            yield frame
        frame = frame.f_back


def is_splitting() -> bool:
    """Tell whether a splitter, cross-validation or search is among our callers.

    Nothing in a fold says that it is one. Only warnings and refusals depend on the answer.
    """
    return any(_model_selection_calls())


def may_be_split(argument: Any) -> bool:
    """Tell whether a cross-validation calls us, with another object than the user gave it."""
    given = [call.f_locals.get("params") for call in _model_selection_calls()]
    whole = (value for params in given if isinstance(params, dict) for value in params.values())
    return bool(given) and not any(value is argument for value in whole)
