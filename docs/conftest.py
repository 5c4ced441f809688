import os

import pytest
from marks import any_advice


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    """The manual's code runs as doctests, and some of it writes files."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True)
def _without_downloads(request):
    if request.path.name != "first_fit.rst":
        return
    if not os.environ.get("LSMMN_DATA"):
        pytest.skip("this page fits AUCS; set LSMMN_DATA to the folder that is to hold it")


def pytest_itemcollected(item):
    """Some of the manual's fits lack a term on purpose, and any fit may get advice by chance."""
    item.add_marker(any_advice)
