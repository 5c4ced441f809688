"""The progress bar."""

from __future__ import annotations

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

    with tqdm() as bar:
        yield bar
