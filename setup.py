"""Compile the Cython extensions. Everything else is in pyproject.toml."""

import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SOURCES = Path("lsmmn/_cython")
HEADERS = sorted(SOURCES.rglob("*.h"))
NUMPY = Path(numpy.get_include())
WINDOWS = sys.platform == "win32"
# Cython writes its memoryviews into this module, and not into each of ours.
RUNTIME = "lsmmn._cython.runtime"
# Sanitizer builds also check every index into a memoryview.
CHECKED = bool(os.environ.get("LSMMN_BOUNDSCHECK"))

# These follow the user's CFLAGS, and so override them: fast maths breaks our exponential and the
# tests for NaN. There is no -march, since variants.h picks the instruction set at run time.
if WINDOWS:
    FLAGS = ["/O2", "/std:c11", "/fp:precise"]
else:
    FLAGS = ["-O3", "-fno-fast-math", "-fno-math-errno", "-ffp-contract=fast"]
    FLAGS += [] if CHECKED else ["-g0"]
# The linker gets CFLAGS too. With one of these it adds start-up code that makes the whole process
# flush tiny numbers to zero, and no later flag prevents that in every compiler.
FLUSHING_FLAGS = {
    "-Ofast",
    "-ffast-math",
    "-ffp-model=aggressive",
    "-ffp-model=fast",
    "-funsafe-math-optimizations",
    "-mdaz-ftz",
}
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "initializedcheck": False,
    "auto_pickle": False,
    "binding": False,  # plain built-in functions take less code, and none of ours is public
}


def extensions() -> list[Extension]:
    ours = [
        Extension(
            ".".join(source.with_suffix("").parts),
            [source.as_posix()],
            include_dirs=[*sorted({str(header.parent) for header in HEADERS}), str(NUMPY)],
            depends=[header.as_posix() for header in HEADERS],
            library_dirs=[str(NUMPY.parents[1] / "random" / "lib"), str(NUMPY.parent / "lib")],
            libraries=["npyrandom", "npymath"] + ([] if WINDOWS else ["m"]),
            define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
            extra_compile_args=FLAGS,
        )
        for source in sorted(SOURCES.rglob("*.pyx"))
    ]
    quick = FLAGS if WINDOWS else [*FLAGS, "-O1"]  # no loop of ours is in it
    return [*ours, Extension(RUNTIME, [f"{RUNTIME.replace('.', '/')}.c"], extra_compile_args=quick)]


class Build(build_ext):
    """Translate and compile on all cores. An sdist or the metadata needs neither step."""

    def build_extensions(self) -> None:
        # An editable install forgets this when it is given as an option.
        self.parallel = self.parallel or os.cpu_count() or 1
        translated = cythonize(
            self.extensions,
            nthreads=min(self.parallel, len(self.extensions)),
            force=CHECKED,
            shared_utility_qualified_name=RUNTIME,
            compiler_directives=DIRECTIVES,
        )
        sources = {extension.name: extension.sources for extension in translated}
        for extension in self.extensions:
            extension.sources = sources[extension.name]
        if linker := getattr(self.compiler, "linker_so", None):
            self.compiler.linker_so = [word for word in linker if word not in FLUSHING_FLAGS]
        super().build_extensions()


# Cython's worker processes may import this file.
if __name__ == "__main__":
    setup(ext_modules=extensions(), cmdclass={"build_ext": Build})
