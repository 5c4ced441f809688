import io
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest
from marks import any_advice, any_draws

from lsmmn import LatentSpaceMultiplex
from lsmmn._inference import progress

pytestmark = [any_advice, any_draws]

NEVER = 1e9


@pytest.fixture
def fit(plain, monkeypatch):
    """A fit with the default ``verbose``, and the given delay of its bar."""

    def run(delay, **settings):
        monkeypatch.setattr(progress, "DELAY", delay)
        model = LatentSpaceMultiplex(n_chains=2, n_warmup=10, n_draws=10, **settings)
        model.fit(plain._fit.data)

    return run


def on_a_terminal(action):
    """Return what an action writes to a real pseudo-terminal."""
    reader, writer = pytest.importorskip("pty").openpty()
    pytest.importorskip("termios").tcsetwinsize(writer, (24, 100))
    with open(writer, "w", encoding="utf-8") as screen, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stderr", screen)

        def read():
            text = b""
            while not text.endswith(b"END"):
                text += os.read(reader, 4096)
            return text.decode().removesuffix("END")

        with ThreadPoolExecutor(1) as pool:  # a terminal holds little until it is read
            shown = pool.submit(read)
            try:
                action()
            finally:
                print("END", end="", file=screen, flush=True)
    os.close(reader)
    return shown.result()


@pytest.mark.parametrize("method", ["hmc", "langevin", "vi"])
def test_a_terminal_gets_the_bar_only_after_the_delay(fit, method):
    assert on_a_terminal(lambda: fit(NEVER, method=method)) == ""
    shown = on_a_terminal(lambda: fit(1e-6, method=method))
    assert "it/s" in shown and shown.endswith("\n")


def test_true_does_not_wait_and_false_shows_nothing(fit):
    assert "it/s" in on_a_terminal(lambda: fit(NEVER, verbose=True))
    assert on_a_terminal(lambda: fit(0, verbose=False)) == ""


def test_a_log_gets_no_bar(fit, capsys, monkeypatch):
    fit(0)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys, "stderr", None)  # as under pythonw
    fit(0)


def test_a_worker_gets_no_bar(fit, monkeypatch):
    in_threads = joblib.Parallel(2, backend="threading")
    assert on_a_terminal(lambda: in_threads([joblib.delayed(fit)(0)])) == ""
    monkeypatch.setattr("multiprocessing.parent_process", object)
    assert on_a_terminal(lambda: fit(0)) == ""


def test_a_notebook_gets_the_bar(fit, monkeypatch):
    cell = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    monkeypatch.setattr(sys, "stderr", cell)
    fit(NEVER)
    assert cell.getvalue() == ""
    fit(0)
    assert "it/s" in cell.getvalue()
