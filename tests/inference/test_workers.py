import multiprocessing
import signal
import threading
import time
from unittest import mock

import joblib
import pytest
from marks import any_advice, any_draws

from lsmmn import LatentSpaceMultiplex, ModelSearch
from lsmmn._inference.workers import Workers, count_jobs


def threads_used(n_jobs):
    """Two jobs wait for each other, so they end only if two threads run them."""
    barrier = threading.Barrier(2, timeout=20)
    with Workers(n_jobs) as workers:
        return len(set(workers.map(lambda _: (barrier.wait(), threading.get_ident())[1], "ab")))


def test_two_jobs_are_two_threads():
    assert threads_used(2) == 2
    with joblib.parallel_config(n_jobs=2):
        assert threads_used(None) == 2


@pytest.fixture
def eight_cores(monkeypatch):
    for module in ("joblib", "joblib._parallel_backends"):
        monkeypatch.setattr(f"{module}.cpu_count", lambda: 8)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)


def test_a_fit_takes_all_cores_unless_joblib_is_told_otherwise(eight_cores):
    default = LatentSpaceMultiplex().n_jobs
    assert [count_jobs(n_jobs) for n_jobs in (default, -2, None, 3)] == [8, 7, 1, 3]
    with joblib.parallel_config(n_jobs=2):
        assert [count_jobs(n_jobs) for n_jobs in (default, None, 3)] == [2, 2, 3]
    assert joblib.Parallel(1)([joblib.delayed(count_jobs)(default)]) == [8]


def counts_on_eight_cores():
    with mock.patch("joblib.cpu_count", lambda: 8):
        return [count_jobs(n_jobs) for n_jobs in (-1, -2, 3)]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("backend", "expected"),
    [("loky", [4, 3, 3]), ("threading", [1, 1, 3]), ("multiprocessing", [1, 1, 3])],
)
def test_a_worker_takes_only_its_share(eight_cores, monkeypatch, backend, expected):
    if backend != "loky":  # a limit that every worker inherits is no share
        monkeypatch.setenv("OMP_NUM_THREADS", "8")
    with joblib.parallel_config(backend, n_jobs=2):
        found = joblib.Parallel()(joblib.delayed(counts_on_eight_cores)() for _ in "ab")
    assert found == [expected] * 2


@any_advice
@any_draws
@pytest.mark.parametrize(("at_once", "share"), [(None, 8), (2, 4), (-1, 1)])
def test_the_candidates_of_a_search_share_the_cores(
    plain, eight_cores, monkeypatch, at_once, share
):
    infer, counts = LatentSpaceMultiplex._infer, []

    def counting(self, data):
        counts.append(count_jobs(self.n_jobs))
        return infer(self, data)

    monkeypatch.setattr(LatentSpaceMultiplex, "_infer", counting)
    tiny = LatentSpaceMultiplex(n_chains=1, n_warmup=5, n_draws=4)
    choices = {"n_components": [1, 2], "sender": None, "receiver": None, "criterion": "dic"}
    ModelSearch(tiny, n_jobs=at_once, **choices).fit(plain._fit.data)
    assert counts == [share, share, 8]  # the last is the refit


def test_a_daemon_process_gets_its_threads(monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    assert threads_used(2) == 2


@pytest.mark.parametrize("n_jobs", [None, 1])
def test_one_job_stays_in_the_calling_thread(n_jobs):
    with Workers(n_jobs) as workers:
        assert set(workers.map(lambda _: threading.get_ident(), "abc")) == {threading.get_ident()}


def test_ctrl_c_reaches_a_caller_that_is_waiting_for_another_thread():
    barrier, cancelled = threading.Barrier(2, timeout=20), []

    def job(_):
        barrier.wait()
        if threading.current_thread() is not threading.main_thread():
            time.sleep(0.2)  # the caller has then run out of jobs
            signal.raise_signal(signal.SIGINT)
            deadline = time.monotonic() + 20
            while not workers.cancelled() and time.monotonic() < deadline:
                time.sleep(0.01)
            cancelled.append(workers.cancelled())

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), Workers(2) as workers:
            workers.map(job, "ab")
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert cancelled == [True]
