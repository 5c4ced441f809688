import inspect
import subprocess
import sys
from importlib import import_module

import pytest

import lsmmn

MODULES = ["lsmmn", *(f"lsmmn.{name}" for name in lsmmn._SUBMODULES)]


def test_import_loads_no_plotting_library(tmp_path):
    code = "import sys, lsmmn; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path).split()
    assert "lsmmn" in loaded
    assert {"matplotlib", "arviz", "pooch", "openpyxl", "tqdm"}.isdisjoint(loaded)


@pytest.mark.parametrize("module", MODULES)
def test_public_names_have_docstrings(module):
    module = import_module(module)
    for name in set(module.__all__) - {"__version__"}:
        value = getattr(module, name)
        own = vars(value).items() if inspect.isclass(value) else ()
        members = [x for n, x in own if n[0] != "_" and (callable(x) or isinstance(x, property))]
        assert all(each.__doc__ for each in [value, *members]), name
