"""Python values in JSON. What JSON lacks becomes an object with one key, the type's tag."""

import datetime
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID

import numpy as np

from lsmmn._data.ingest.frames import is_frame
from lsmmn._data.labels import plain
from lsmmn._model.settings import Prior

_COLLECTIONS: dict[str, type] = {"tuple": tuple, "set": set, "frozenset": frozenset}
# A datetime is also a date, so it comes first.
_TEXTS: dict[str, tuple[type, Callable[[Any], str], Callable[[str], Any]]] = {
    "float": (float, repr, float),
    "complex": (complex, repr, complex),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "datetime": (datetime.datetime, datetime.datetime.isoformat, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.isoformat, datetime.time.fromisoformat),
    "decimal": (Decimal, str, Decimal),
    "uuid": (UUID, str, UUID),
    "datetime64": (np.datetime64, str, np.datetime64),
}
_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


def encode(value: Any) -> Any:
    """Raise ``TypeError`` for a value that would not come back equal."""
    if isinstance(value, np.timedelta64):  # which NumPy counts among its integers
        return {"timedelta64": [int(value.astype(np.int64)), str(value.dtype)]}
    value = plain(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    if type(value).__module__.startswith("pandas"):
        return _encode_pandas(value)
    for tag, kind in _COLLECTIONS.items():
        if isinstance(value, kind):
            return {tag: encode(list(value))}  # type: ignore[call-overload]
    for tag, (kind, write, _) in _TEXTS.items():
        if isinstance(value, kind):
            return {tag: write(value)}
    if isinstance(value, datetime.timedelta):
        return {"timedelta": [value.days, value.seconds, value.microseconds]}
    if isinstance(value, Mapping):
        return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
    if hasattr(value, "__array__") and np.ndim(value):  # such as init, from polars or xarray
        value = np.asarray(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufUO":
        return {"array": encode(value.tolist())}
    if isinstance(value, Fraction):
        return {"fraction": [value.numerator, value.denominator]}
    if isinstance(value, Prior):
        return {"prior": encode(asdict(value))}
    if isinstance(value, np.random.Generator):
        return {"generator": encode(value.bit_generator.state)}
    if isinstance(value, np.random.RandomState):
        return {"random_state": encode(value.get_state(legacy=False))}
    raise TypeError(f"{value!r} is a {type(value).__name__}, which cannot be saved")


def comes_back_unchanged(value: Any) -> bool:
    """Being equal is not enough: a named tuple would come back as a plain one."""
    try:
        return repr(decode(json.loads(json.dumps(encode(value))))) == repr(value)
    except TypeError:
        return False


def _encode_pandas(value: Any) -> Any:
    import pandas as pd

    if is_frame(value):
        return encode(dict(zip(value.index, value.to_numpy(), strict=True)))
    if value is pd.NA or value is pd.NaT:
        return {"missing": "NA" if value is pd.NA else "NaT"}
    if isinstance(value, pd.Timestamp):
        return {"timestamp": value.isoformat()}
    if isinstance(value, pd.Period):
        return {"period": [str(value), value.freqstr]}
    if isinstance(value, pd.Timedelta):
        return {"duration": encode(value.to_timedelta64())}
    if isinstance(value, pd.Interval):
        return {"interval": encode([value.left, value.right, value.closed])}
    raise TypeError(f"{value!r} is a {type(value).__name__}, which cannot be saved")


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if tag in _TEXTS:
        return _TEXTS[tag][2](content)
    content = decode(content)
    if tag in _COLLECTIONS:
        return _COLLECTIONS[tag](content)
    if tag in ("timestamp", "period", "missing", "duration", "interval"):
        import pandas as pd

        if tag == "missing":
            return {"NA": pd.NA, "NaT": pd.NaT}[content]
        if tag in ("period", "interval"):
            return (pd.Period if tag == "period" else pd.Interval)(*content)
        return (pd.Timestamp if tag == "timestamp" else pd.Timedelta)(content)
    readers: dict[str, Callable[[Any], Any]] = {
        "dict": dict,
        "array": _array,
        "timedelta": lambda parts: datetime.timedelta(*parts),
        "timedelta64": lambda parts: np.int64(parts[0]).astype(f"m8{parts[1][11:]}"),
        "fraction": lambda parts: Fraction(*map(int, parts)),
        "prior": lambda fields: Prior(**fields),
        "generator": lambda state: np.random.Generator(_bit_generator(state)),
        "random_state": _random_state,
    }
    return readers[tag](content)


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
