"""A pytest plugin: ``--salt 3`` gives every seed of the tests and the manual other random numbers.

A test that fails with some salt passed by luck, and may fail on another processor. It reaches
whatever NumPy seeds, so give networkx a generator and not a number.
"""

import numpy as np
import pytest

salt = 0


def _salted(seed):
    return (int(seed) + 1_000_003 * salt) % 2**32 if isinstance(seed, int | np.integer) else seed


def _stand_in(original):
    """Return what calls ``original`` with a salted seed, and passes for it in ``isinstance``."""

    class StandIn(type):
        def __call__(cls, seed=None):
            return original(_salted(seed))

        def __instancecheck__(cls, instance):
            return isinstance(instance, original)

    return StandIn(original.__name__, (), {})


def install(value):
    """Salt the seeds of this process. scikit-learn and SciPy seed a ``RandomState``."""
    global salt
    if value and not salt:
        np.random.default_rng = _stand_in(np.random.default_rng)
        np.random.RandomState = _stand_in(np.random.RandomState)
    salt = value


def pytest_addoption(parser):
    parser.addoption("--salt", type=int, default=0, help="change every seed; 0 changes none")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    install(config.option.salt)
    config.option.hypothesis_seed = config.option.hypothesis_seed or str(salt)


def pytest_report_header():
    return f"salt: {salt}"


@pytest.fixture(autouse=True)
def _recorded_answers_keep_their_seeds(request, monkeypatch):
    if request.path.parent.name == "promises":
        monkeypatch.setitem(globals(), "salt", 0)
