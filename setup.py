"""Compile the Cython extensions. Everything else is in pyproject.toml."""

import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SOURCES = Path("lsmmn/_cython")
NUMPY = Path(numpy.get_include())
WINDOWS = sys.platform == "win32"
# Sanitizer builds also check every index into a memoryview.
CHECKED = bool(os.environ.get("LSMMN_BOUNDSCHECK"))

# No -march and no fast maths: tiles.h picks the instruction set at run time.
FLAGS = ["/O2", "/std:c11"] if WINDOWS else ["-O3", "-fno-math-errno", "-ffp-contract=fast"]
if not WINDOWS and not CHECKED:
    FLAGS.append("-g0")

extensions = [
    Extension(
        f"lsmmn._cython.{source.stem}",
        [source.as_posix()],
        include_dirs=[str(SOURCES), str(NUMPY)],
        depends=[header.as_posix() for header in SOURCES.glob("*.h")],
        library_dirs=[str(NUMPY.parents[1] / "random" / "lib"), str(NUMPY.parent / "lib")],
        libraries=["npyrandom", "npymath"] + ([] if WINDOWS else ["m"]),
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=FLAGS,
    )
    for source in sorted(SOURCES.glob("*.pyx"))
]


class ParallelBuild(build_ext):
    """Compile on all cores. An editable install forgets this when it is given as an option."""

    def build_extensions(self) -> None:
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


setup(
    ext_modules=cythonize(
        extensions,
        force=CHECKED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "initializedcheck": False,
            "auto_pickle": False,
        },
    ),
    cmdclass={"build_ext": ParallelBuild},
)
