"""All that we read of scikit-learn beyond its public interface. We survive its loss."""

from typing import Any

from sklearn import get_config

_OUTPUT_CONFIG = "_sklearn_output_config"


def own_output(estimator: Any) -> str | None:
    """Return what ``set_output`` chose, which has no public getter, or None."""
    return getattr(estimator, _OUTPUT_CONFIG, {}).get("transform")


def wants_pandas(estimator: Any) -> bool:
    """Tell whether ``set_output`` or the global configuration asks for DataFrames."""
    return (own_output(estimator) or get_config()["transform_output"]) == "pandas"
