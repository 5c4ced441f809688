"""Time a call, in this process or in a new one that is pinned to its cores."""

import multiprocessing
import os
import time
import warnings


def isolated(function, *arguments, cores=1):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-cores:])  # the child inherits it
    try:
        with multiprocessing.get_context("spawn").Pool(
            1, warnings.simplefilter, ["ignore"]
        ) as pool:
            return pool.apply(function, arguments)
    finally:
        os.sched_setaffinity(0, allowed)


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start
