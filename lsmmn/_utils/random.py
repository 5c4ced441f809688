"""The meaning of ``random_state``."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_random_state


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
