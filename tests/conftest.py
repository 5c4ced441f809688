import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn._cython.kernels.likelihood import instruction_set, instruction_sets
from lsmmn.datasets import make_multiplex

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference results, which is not part of the project."""
    folder = Path(os.environ.get("LSMMN_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "reference").is_dir():
        reason = f"no public data in {folder}; set LSMMN_SHARED to its folder"
        required = os.environ.get("CI") and not os.environ.get("LSMMN_SHARED_OPTIONAL")
        (pytest.fail if required else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def downloads(shared):
    """A filled, read-only cache for ``data_home``."""
    return shared / "data" / "downloads"


@pytest.fixture(scope="session")
def plain():
    """A fitted model with absent nodes and mixed layers. Tests must not change it."""
    data, _ = make_multiplex(
        24, 3, absent=0.1, directed=[True, False, True], intercepts=1.0, random_state=0
    )
    return LatentSpaceMultiplex(random_state=0).fit(data)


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
    return LatentSpaceMultiplex(random_state=0, **kinds).fit(data)


@pytest.fixture(params=instruction_sets())
def simd(request, monkeypatch):
    monkeypatch.setenv("LSMMN_SIMD", request.param)
    assert instruction_set() == request.param


@pytest.fixture(params=["plain", "rich"])
def fitted(request):
    return request.getfixturevalue(request.param)
