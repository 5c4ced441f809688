"""The progress bar."""

import multiprocessing
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

from lsmmn._inference.workers import in_joblib_worker

DELAY = 3.0  # seconds; a fit that ends sooner needs no bar


class _NoBar:
    total = 0

    def _ignore(self, _: object) -> None:
        pass

    update = set_description_str = set_postfix_str = _ignore


def _is_watched() -> bool:
    """Tell whether a person sees the bar. Workers share a terminal, and their bars would clash."""
    if in_joblib_worker() or multiprocessing.parent_process():
        return False
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())


@contextmanager
def progress_bar(verbose: bool | Literal["auto"]) -> Iterator[Any]:
    if not (_is_watched() if verbose == "auto" else verbose):
        yield _NoBar()
        return
    # Text serves notebooks too, where tqdm.auto would warn unless ipywidgets is installed.
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # or tqdm starts a thread that outlives the fit

        def refresh(self, *arguments: Any, **options: Any) -> None:
            """tqdm lets only ``update`` wait for the delay, and not a new description."""
            if self.format_dict["elapsed"] >= self.delay:
                super().refresh(*arguments, **options)
                self.last_print_t = time.time()  # by which close knows that there is a line to end

    with Bar(miniters=1, delay=DELAY if verbose == "auto" else 0) as bar:
        yield bar
