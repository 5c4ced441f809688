"""All that we read of scikit-learn beyond its public interface. We survive its loss."""

import inspect
from collections.abc import Iterator, Mapping, Sized
from typing import Any

from sklearn import get_config

_OUTPUT_CONFIG = "_sklearn_output_config"


def own_output(estimator: Any) -> str | None:
    """Return what ``set_output`` chose, which has no public getter, or None."""
    return getattr(estimator, _OUTPUT_CONFIG, {}).get("transform")


def wants_pandas(estimator: Any) -> bool:
    """Tell whether ``set_output`` or the global configuration asks for DataFrames."""
    return (own_output(estimator) or get_config()["transform_output"]) == "pandas"


def dicts_to_be_cut() -> Iterator[tuple[str, Mapping[Any, Any]]]:
    """Yield the dicts that are as long as X, itself among them, if a cross-validation is calling.

    scikit-learn indexes those with each fold's rows before the estimator sees them, and offers no
    hook there. So they are read from its own call, under their public names X and params.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__", "").startswith("sklearn.model_selection."):
            X, params = frame.f_locals.get("X", ()), frame.f_locals.get("params")
            n_rows = next(iter(getattr(X, "shape", ())), len(X) if isinstance(X, Sized) else 0)
            for name, value in {"X": X, **(params if isinstance(params, Mapping) else {})}.items():
                if isinstance(value, Mapping) and len(value) == n_rows:
                    yield name, value
