"""Run jobs on joblib's active backend, and stop them at once when the caller is interrupted."""

from __future__ import annotations

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")
# Ctrl-C does not end a wait on Windows, nor anywhere if the signal reaches another thread.
LONGEST_WAIT = 0.1  # seconds


def in_joblib_worker() -> bool:
    return bool(joblib.parallel.get_active_backend()[0].nesting_level)


def count_jobs(n_jobs: int | None) -> int:
    """Return the workers that ``n_jobs`` stands for here. None and -1 yield to joblib's setting."""
    configured = joblib.parallel.get_active_backend()[1]
    if n_jobs in (None, -1) and configured is not None:
        n_jobs = configured
    if n_jobs is not None and n_jobs < 0 and in_joblib_worker():
        n_jobs = max(_share_of_cores() + 1 + n_jobs, 1)
    # Ask the backend that runs the jobs: the default one allows a daemon process no workers.
    return joblib.parallel.get_active_backend(prefer="threads")[0].effective_n_jobs(n_jobs)


def _share_of_cores() -> int:
    """loky tells each of its processes its share as a limit on OpenMP's threads.

    The workers of other backends, which are threads or daemons, cannot know how many they are.
    """
    is_main = threading.current_thread() is threading.main_thread()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if is_main and not multiprocessing.current_process().daemon and limit.isdecimal():
        return min(int(limit), joblib.cpu_count())
    return 1


class Cancelled:
    """A flag that compiled loops ask about. A copy in another process is never set."""

    def __init__(self) -> None:
        self.is_set = False

    def __call__(self) -> bool:
        return self.is_set


class Workers:
    """A context in which ``map`` spreads jobs. Results never depend on ``n_jobs``.

    With ``shared_memory``, jobs stay in this process whatever the backend.
    """

    def __init__(self, n_jobs: int | None, shared_memory: bool = False) -> None:
        self.cancelled = Cancelled()
        self._requested = n_jobs
        self._shared_memory = shared_memory
        self._stack = ExitStack()
        self._threads: ThreadPoolExecutor | None = None
        self._n_threads = 0
        self._parallel: joblib.Parallel | None = None

    def __enter__(self) -> Workers:
        self._stack.enter_context(_one_blas_thread())
        backend, _ = joblib.parallel.get_active_backend(prefer="threads")
        n_jobs = count_jobs(self._requested)
        if not (self._shared_memory or getattr(backend, "supports_sharedmem", False)):
            self._parallel = self._stack.enter_context(joblib.Parallel(n_jobs))
        elif n_jobs > 1:
            # joblib polls its threads every 10 ms, which is as long as many of our rounds.
            self._threads = ThreadPoolExecutor(n_jobs - 1)
            self._n_threads = n_jobs - 1
            self._stack.callback(self._threads.shutdown, cancel_futures=True)
        return self

    def __exit__(self, *error: Any) -> None:
        self.cancelled.is_set = True
        self._stack.__exit__(*error)

    def map(self, function: Callable[..., Result], jobs: Iterable[Any]) -> list[Result]:
        if self._parallel is not None:
            return self._parallel(joblib.delayed(function)(job) for job in jobs)
        return self.map_here(function, jobs)

    def map_here(self, function: Callable[..., Result], jobs: Iterable[Any]) -> list[Result]:
        """Run jobs that are too short to send to another process."""
        if self._threads is None:
            return list(map(function, jobs))
        waiting = deque(enumerate(jobs))
        results: list[Any] = [None] * len(waiting)

        def work() -> None:
            while not self.cancelled():
                try:
                    index, job = waiting.popleft()
                except IndexError:
                    return
                results[index] = function(job)

        # The caller works too: a thread that has slept is slow to get a core of its own.
        others = [self._threads.submit(work) for _ in range(min(self._n_threads, len(waiting) - 1))]
        work()
        for other in others:
            while not other.done():
                wait([other], LONGEST_WAIT)
            other.result()
        return results


_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Our matrices are small, and idle BLAS threads spin on the cores that the chains need."""
    # Limits are undone in stack order, even if overlapping fits end in another.
    with _blas_lock:
        _blas_limits.append(_thread_pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            _blas_limits.pop().restore_original_limits()
