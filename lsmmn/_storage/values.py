"""Python values in JSON. What JSON lacks becomes an object with one key, the type's tag."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from lsmmn._data.labels import plain
from lsmmn._model.settings import Prior

_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


def encode(value: Any) -> Any:
    """Raise ``TypeError`` for a value that would not come back equal."""
    if not isinstance(value, np.timedelta64):  # which NumPy counts among its integers
        value = plain(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    for tag, (kind, write, _) in _TYPES.items():
        if isinstance(value, kind) and (tag != "array" or value.dtype.kind in "biufUO"):
            return {tag: encode(write(value))}
    if isinstance(value, pd.DataFrame):
        return encode(dict(zip(value.index, value.to_numpy(), strict=True)))
    # Such as init, from polars or xarray. An array would lose the labels of a pandas object.
    is_foreign = not type(value).__module__.startswith(("numpy", "pandas"))
    if is_foreign and hasattr(value, "__array__") and np.ndim(value):
        return encode(np.asarray(value))
    raise TypeError(f"{value!r} is a {type(value).__name__}, which cannot be saved")


def comes_back_unchanged(value: Any) -> bool:
    """Being equal is not enough: a named tuple would come back as a plain one."""
    try:
        return repr(decode(json.loads(json.dumps(encode(value))))) == repr(value)
    except TypeError:
        return False


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    return _TYPES[tag][2](decode(content))


def _array(items: Any) -> np.ndarray:
    array = np.array(items)
    # NumPy rounds a mixture of small and 64-bit integers, as in a generator's state, to floats.
    if array.dtype.kind == "f" and array.ndim == 1 and {type(item) for item in items} == {int}:
        return np.array(items, dtype=np.uint64 if min(items) >= 0 else object)
    return array


def _bit_generator(state: dict[str, Any]) -> np.random.BitGenerator:
    # NumPy trusts the position in a state, and would read past the end of its table.
    position = state["state"].get("pos", 0) in range(625) and state.get("buffer_pos", 0) in range(5)
    if state["bit_generator"] not in _BIT_GENERATORS or not position:
        raise ValueError("the state of the random numbers is not valid")
    source = getattr(np.random, state["bit_generator"])(0)
    source.state = state
    return source


def _random_state(state: dict[str, Any]) -> np.random.RandomState:
    generator = np.random.RandomState(_bit_generator(state))
    generator.set_state(state)
    return generator


# By tag: a type, how a value becomes plainer ones, and how it is rebuilt. Subclasses come first.
_TYPES: dict[str, tuple[Any, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "tuple": (tuple, list, tuple),
    "set": (set, list, set),
    "frozenset": (frozenset, list, frozenset),
    "dict": (Mapping, lambda x: list(map(list, x.items())), dict),
    "array": (np.ndarray, lambda x: x.tolist(), _array),
    "float": (float, repr, float),
    "complex": (complex, repr, complex),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "decimal": (Decimal, str, Decimal),
    "fraction": (Fraction, lambda x: list(x.as_integer_ratio()), lambda x: Fraction(*map(int, x))),
    "uuid": (UUID, str, UUID),
    "missing": (
        (type(pd.NA), type(pd.NaT)),
        lambda x: "NA" if x is pd.NA else "NaT",
        lambda x: {"NA": pd.NA, "NaT": pd.NaT}[x],
    ),
    "timestamp": (pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    "period": (pd.Period, lambda x: [str(x), x.freqstr], lambda x: pd.Period(*x)),
    "duration": (pd.Timedelta, pd.Timedelta.to_timedelta64, pd.Timedelta),
    "interval": (pd.Interval, lambda x: [x.left, x.right, x.closed], lambda x: pd.Interval(*x)),
    "datetime": (datetime, datetime.isoformat, datetime.fromisoformat),
    "date": (date, date.isoformat, date.fromisoformat),
    "time": (time, time.isoformat, time.fromisoformat),
    "timedelta": (
        timedelta,
        lambda x: [x.days, x.seconds, x.microseconds],
        lambda x: timedelta(*x),
    ),
    "datetime64": (np.datetime64, str, np.datetime64),
    "timedelta64": (
        np.timedelta64,
        lambda x: [int(x.astype(np.int64)), str(x.dtype)],
        lambda x: np.int64(x[0]).astype(f"m8{x[1][11:]}"),
    ),
    "prior": (Prior, asdict, lambda x: Prior(**x)),
    "generator": (
        np.random.Generator,
        lambda x: x.bit_generator.state,
        lambda x: np.random.Generator(_bit_generator(x)),
    ),
    "random_state": (np.random.RandomState, lambda x: x.get_state(legacy=False), _random_state),
}
