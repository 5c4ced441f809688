import ast
import inspect
import re
import subprocess
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest
from marks import any_advice

import lsmmn

PACKAGE = Path(lsmmn.__file__).parent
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


def test_the_citation_names_this_version():
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text(encoding="utf-8")
    assert f"version: {lsmmn.__version__}" in citation.splitlines()


def test_the_changelog_starts_with_this_version():
    changelog = (Path(__file__).parents[1] / "CHANGELOG.md").read_text(encoding="utf-8")
    assert re.findall(r"(?m)^## (\S+)", changelog)[0] == lsmmn.__version__


def test_nothing_private_is_imported_from_scikit_learn():
    imported = set()
    for source in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                imported |= {prefix + alias.name for alias in node.names}
    assert "sklearn.base.clone" in imported
    assert [name for name in imported if name.startswith("sklearn") and "._" in name] == []


@any_advice
def test_the_readme_snippet_runs_as_pasted():
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    names = {}
    exec(readme.split("```python")[1].split("```")[0], names)
    assert sorted(set(names["clusters"])) == [0, 1, 2]


def imports(package):
    """Map each module to those of the package that it names anywhere, for types or lazily too."""
    sources = [path for path in package.rglob("*") if path.suffix in (".py", ".pyx", ".pxd")]
    names = {
        path: ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        )
        for path in sources
    }
    found = {name: set() for name in names.values()}
    for path, name in names.items():
        text = path.read_text(encoding="utf-8")
        assert not re.search(r"(?m)^\s*from \.", text), "a relative import would be missed"
        found[name] |= set(re.findall(r"(?m)^\s*c?import ([\w.]+)", text)) & found.keys()
        for module, members in re.findall(r"(?m)^\s*from (\S+) c?import (\([^)]*|.*)", text):
            for member in re.findall(r"(\w+)(?: as \w+)?", members):
                inner = f"{module}.{member}"
                found[name] |= {inner if inner in found else module} & found.keys()
    return found


def test_no_import_cycle_among_modules_or_subsystems():
    modules, subsystems = imports(PACKAGE), defaultdict(set)
    assert "lsmmn._model.terms" in modules["lsmmn._model.model"]
    for name, others in modules.items():
        own, *others = (".".join(each.split(".")[:2]) for each in (name, *others))
        subsystems[own] |= set(others) - {own}
    for graph in (modules, subsystems):
        TopologicalSorter(graph).prepare()


def test_a_cycle_behind_type_checking_is_found(tmp_path):
    (package := tmp_path / "toy").mkdir()
    (package / "a.py").write_text("from toy import (\n    b as other,\n)\n")
    (package / "b.py").write_text("if TYPE_CHECKING:\n    from toy.a import Name\n")
    with pytest.raises(CycleError):
        TopologicalSorter(imports(package)).prepare()


def test_each_folder_can_be_taken_in_at_a_glance():
    for folder in (path.parent for path in PACKAGE.rglob("__init__.py")):
        modules = {
            path.stem for path in folder.iterdir() if path.suffix in (".py", ".pyx", ".pxd", ".h")
        }
        assert len(modules - {"__init__"}) <= 15, folder
    assert len(list(PACKAGE.glob("_[!_]*.py"))) <= 6


def test_only_warnings_look_at_the_stack():
    """They must point at the user's line. Nothing else may depend on who calls."""
    looking = re.compile(r"currentframe|_getframe|inspect\.stack|extract_stack|f_back|f_locals")
    sources = PACKAGE.rglob("*.py")
    assert [x.name for x in sources if looking.search(x.read_text(encoding="utf-8"))] == ["warn.py"]
