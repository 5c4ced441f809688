"""Check arguments against what they may be, and read ``random_state``."""

from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.utils import check_random_state


class InvalidParameterError(ValueError, TypeError):
    """A parameter has the wrong type or value."""


class Constraint(NamedTuple):
    words: str
    holds: Callable[[Any], bool]


def StrOptions(options: Iterable[str]) -> Constraint:
    """Allow some strings."""
    names = sorted(options)
    words = f"a str among {{{', '.join(map(repr, names))}}}"
    return Constraint(words, lambda value: isinstance(value, str) and value in names)


def Interval(
    kind: type, low: float, high: float | None, *, closed: Literal["left", "both"]
) -> Constraint:
    """Allow the whole or real numbers of a range. None is no upper end."""
    top = np.inf if high is None else high

    def holds(value: Any) -> bool:
        number: Any = value if isinstance(value, kind) else np.nan
        return low <= number <= top and (closed == "both" or number < top)

    ends = f"[{low}, {top}{']' if closed == 'both' else ')'}"
    return Constraint(f"{'an int' if kind is Integral else 'a float'} in the range {ends}", holds)


def _is_array_like(value: Any) -> bool:
    sized = any(hasattr(value, name) for name in ("__len__", "shape", "__array__"))
    return sized and not (np.isscalar(value) or sparse.issparse(value))


NAMED: dict[str, list[Any]] = {
    "no_validation": [object],
    "array-like": [Constraint("an array-like", _is_array_like)],
    "boolean": [Constraint("a bool", lambda value: isinstance(value, bool | np.bool_))],
    "random_state": [Interval(Integral, 0, 2**32 - 1, closed="both"), np.random.RandomState, None],
    "verbose": ["boolean", Interval(Integral, 0, None, closed="left")],
}


def _spell_out(allowed: Any) -> list[Constraint]:
    if isinstance(allowed, Constraint):
        return [allowed]
    if isinstance(allowed, str):
        return _spell_out(NAMED[allowed])
    if isinstance(allowed, list):
        return [constraint for each in allowed for constraint in _spell_out(each)]
    if allowed is None:
        return [Constraint("None", lambda value: value is None)]
    name = "int" if allowed is Integral else allowed.__name__
    return [Constraint(f"an instance of {name!r}", lambda value: isinstance(value, allowed))]


def check_parameters(estimator: Any) -> None:
    """Refuse the first parameter that meets none of its constraints."""
    for name, value in estimator.get_params(deep=False).items():
        # A subclass may add parameters of its own.
        allowed = _spell_out(estimator._parameter_constraints.get(name, "no_validation"))
        if not any(constraint.holds(value) for constraint in allowed):
            *others, last = (constraint.words for constraint in allowed)
            choices = f"{', '.join(others)} or {last}" if others else last
            raise InvalidParameterError(
                f"The {name!r} parameter of {type(estimator).__name__} must be {choices}. "
                f"Got {value!r} instead."
            )


def make_generator(random_state: Any) -> np.random.Generator:
    """Return a generator of our own. As in scikit-learn, None follows ``numpy.random.seed``."""
    if isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state.integers(2**31, size=4))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(check_random_state(random_state).randint(2**31 - 1, size=4))
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return np.random.default_rng(int(random_state))
    raise ValueError(
        "random_state must be None, an integer from 0, a Generator or a RandomState, "
        f"not {random_state!r}."
    )
