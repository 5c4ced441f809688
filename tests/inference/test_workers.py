import multiprocessing
import threading

import joblib
import pytest

from lsmmn._inference.workers import Workers


def threads_used(n_jobs):
    """Two jobs wait for each other, so they end only if two threads run them."""
    barrier = threading.Barrier(2, timeout=20)
    with Workers(n_jobs) as workers:
        return len(set(workers.map(lambda _: (barrier.wait(), threading.get_ident())[1], "ab")))


def test_two_jobs_are_two_threads():
    assert threads_used(2) == 2
    with joblib.parallel_config(n_jobs=2):
        assert threads_used(None) == 2


def test_a_daemon_process_gets_its_threads(monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    assert threads_used(2) == 2


@pytest.mark.parametrize("n_jobs", [None, 1])
def test_one_job_stays_in_the_calling_thread(n_jobs):
    with Workers(n_jobs) as workers:
        assert set(workers.map(lambda _: threading.get_ident(), "abc")) == {threading.get_ident()}
