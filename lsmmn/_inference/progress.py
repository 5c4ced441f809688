"""The progress bar."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class _NoBar:
    total = 0

    def _ignore(self, _: object) -> None:
        pass

    update = set_description_str = set_postfix_str = _ignore


@contextmanager
def progress_bar(verbose: bool) -> Iterator[Any]:
    if not verbose:
        yield _NoBar()
        return
    from tqdm.auto import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # or tqdm starts a thread that outlives the fit

    with Bar(miniters=1) as bar:
        yield bar
