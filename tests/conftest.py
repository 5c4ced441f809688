import os
import sys
import warnings
from pathlib import Path

import joblib
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from lsmmn import AdviceWarning, LatentSpaceMultiplex, Multiplex
from lsmmn._cython.kernels.likelihood import instruction_set, instruction_sets
from lsmmn.datasets import fetch_aucs, fetch_eurovision, make_multiplex

settings.register_profile(
    "seeded",
    derandomize=False,  # salt.py seeds it; in CI the default would override that
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")
# A fit takes all the cores that joblib counts, so each of xdist's workers counts only its share.
if n_workers := int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 0)):
    os.environ["LOKY_MAX_CPU_COUNT"] = str(max(joblib.cpu_count() // n_workers, 1))
SHARED = Path(os.environ.get("LSMMN_SHARED", Path(__file__).parents[2] / "shared"))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference results, which is not part of the project."""
    if not (SHARED / "reference").is_dir():
        reason = f"no public data in {SHARED}; set LSMMN_SHARED to its folder"
        required = os.environ.get("CI") and not os.environ.get("LSMMN_SHARED_OPTIONAL")
        (pytest.fail if required else pytest.skip)(reason)
    return SHARED


@pytest.fixture(scope="session")
def downloads():
    """A cache for ``data_home``. The tests download only into one that ``$LSMMN_DATA`` names."""
    folder = Path(os.environ.get("LSMMN_DATA") or SHARED / "data" / "downloads")
    if not (os.environ.get("LSMMN_DATA") or folder.is_dir()):
        reason = "this test needs Eurovision or AUCS; set LSMMN_DATA to a folder to download into"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    fetch_eurovision(covariates=True, data_home=folder)
    fetch_aucs(folder)
    return folder


def fit_whatever_the_advice(model, data):
    with warnings.catch_warnings(action="ignore", category=AdviceWarning):
        return model.fit(data)


@pytest.fixture(scope="session")
def plain():
    """A fitted model with absent nodes and mixed layers. Tests must not change it."""
    data, _ = make_multiplex(
        24, 3, absent=0.1, directed=[True, False, True], intercepts=1.0, random_state=0
    )
    return fit_whatever_the_advice(LatentSpaceMultiplex(random_state=0), data)


@pytest.fixture(scope="session")
def rich():
    """Likewise, with a covariate, node effects and labels of mixed types."""
    kinds = {"sender": "shared", "receiver": "per_layer"}
    data, _ = make_multiplex(
        20, 3, directed=[True, False, True], covariates=1, intercepts=1.5, random_state=0, **kinds
    )
    data = Multiplex.from_arrays(
        data.to_arrays()[0],
        nodes=[(1, 2), "$5_a", "_b", 7, "7", *"cdefghijklmnopq"],
        layers=["work", ("a", 1), 1999],
        covariates={"gap": np.asarray(data.covariates["x0"])},
    ).hide([("c", "d"), ("e", "f")])
    return fit_whatever_the_advice(LatentSpaceMultiplex(random_state=0, **kinds), data)


@pytest.fixture
def short_windows(monkeypatch):
    """Give a small variational fit the windows of a large one, which are a third as long."""
    monkeypatch.setattr("lsmmn._inference.vi.ascent.STEADY_SIZE", 0)


@pytest.fixture(params=instruction_sets())
def simd(request, monkeypatch):
    monkeypatch.setenv("LSMMN_SIMD", request.param)
    assert instruction_set() == request.param


@pytest.fixture(params=["plain", "rich"])
def fitted(request):
    return request.getfixturevalue(request.param)
