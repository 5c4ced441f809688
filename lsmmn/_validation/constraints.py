"""Check arguments against what they may be, and read ``random_state``.

What is allowed is a string, None, a class or a ``Constraint``. scikit-learn has the like, but not
in public.
"""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.utils import check_random_state


class InvalidParameterError(ValueError, TypeError):
    """A parameter has the wrong type or value."""


class Constraint(NamedTuple):
    words: str
    holds: Callable[[Any], bool]


def real(low: float, high: float = np.inf, without: tuple[float, ...] = ()) -> Constraint:
    """Allow the finite numbers from ``low`` to ``high``, but not the ends in ``without``."""
    without += (np.inf,)
    span = f"{'(' if low in without else '['}{low}, {high}{')' if high in without else ']'}"
    return Constraint(
        f"a float in the range {span}",
        lambda x: isinstance(x, Real) and low <= float(x) <= high and x not in without,
    )


def integer(low: int, high: float = np.inf) -> Constraint:
    words = real(low, high).words.replace("a float", "an int")
    return Constraint(words, lambda x: isinstance(x, Integral) and low <= int(x) <= high)


def _is_array_like(value: Any) -> bool:
    sized = any(hasattr(value, name) for name in ("__len__", "shape", "__array__"))
    return sized and not (np.isscalar(value) or sparse.issparse(value))


ARRAY = Constraint("an array-like", _is_array_like)
BOOL = Constraint("a bool", lambda value: isinstance(value, bool | np.bool_))
FRACTION = real(0, 1, without=(0, 1))
SEED = (integer(0), np.random.RandomState, None, np.random.Generator)


def _as_constraint(allowed: Any) -> Constraint:
    if isinstance(allowed, Constraint):
        return allowed
    if isinstance(allowed, str | None):
        return Constraint(repr(allowed), lambda x: isinstance(x, str | None) and x == allowed)
    name = "int" if allowed is Integral else allowed.__name__
    return Constraint(f"an instance of {name!r}", lambda x: isinstance(x, allowed))


def check(name: str, value: Any, *allowed: Any) -> None:
    """Refuse a value that is none of the allowed things."""
    constraints = list(map(_as_constraint, allowed))
    if not any(constraint.holds(value) for constraint in constraints):
        *others, last = (constraint.words for constraint in constraints)
        choices = f"{', '.join(others)} or {last}" if others else last
        raise InvalidParameterError(f"{name} must be {choices}. Got {value!r} instead.")


def check_parameters(estimator: Any) -> None:
    """Check each parameter that the estimator's ``_allowed`` names. A subclass may add others."""
    for name, value in estimator.get_params(deep=False).items():
        allowed = estimator._allowed.get(name, [object])
        check(f"The {name!r} parameter of {type(estimator).__name__}", value, *allowed)


def make_generator(random_state: Any) -> np.random.Generator:
    """Return a generator of our own. As in scikit-learn, None follows ``numpy.random.seed``."""
    check("random_state", random_state, *SEED)
    if isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state.integers(2**31, size=4))
    if isinstance(random_state, Integral):
        return np.random.default_rng(int(random_state))
    return np.random.default_rng(check_random_state(random_state).randint(2**31 - 1, size=4))
