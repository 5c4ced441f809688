"""What a compiler's flags could spoil. ``.ci/portable`` runs this after asking for fast maths."""

import sys
from importlib import import_module
from pkgutil import walk_packages

from lsmmn import _cython


def test_no_compiled_module_makes_the_process_flush_tiny_numbers_to_zero():
    names = [module.name for module in walk_packages(_cython.__path__, "lsmmn._cython.")]
    assert "lsmmn._cython.kernels.likelihood" in names
    for name in names:
        import_module(name)
    assert sys.float_info.min / 2 * 2 == sys.float_info.min
