"""Warnings that point at the user's line."""

import inspect
import warnings


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first caller outside this package, however deep the call is."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "lsmmn":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
