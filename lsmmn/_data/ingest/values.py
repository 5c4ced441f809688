"""A value means the same from every source: numbers as people write them, words and blanks."""

import math
import re
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data.ingest.matrices import as_numbers
from lsmmn._data.ingest.records import Column
from lsmmn._data.spelling import MISSING_MARKS, WRITTEN_FOR_MISSING

_BLANKS = {"", "na", "#n/a", *map(str.lower, WRITTEN_FOR_MISSING)}
_TRUTH = {"true": 1.0, "false": 0.0}
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|[+-]?inf", re.ASCII)
_DIGIT_GROUPS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3})")
_GROUPED = re.compile(r"[+-]?\d{1,3}([.,])(\d{2,3}\1)*\d{3}((?!\1)[.,]\d+)?")
# The minus sign, and the full-width forms that East Asian keyboards type.
_ASCII = {0x2212: "-"} | {ord(sign) + 0xFEE0: sign for sign in "0123456789.,+-"}
_NO_TIE = re.compile(r"(?i)(no|non|none|not|never|nothing|absent|zero|0)\b")
_SCALES = (
    dict.fromkeys(["true", "t", "yes", "y"], 1.0) | dict.fromkeys(["false", "f", "no", "n"], 0.0),
    dict.fromkeys(["x", "\u2713", "\u2714"], 1.0),
    {"+": 1.0, "-": -1.0, "positive": 1.0, "negative": -1.0, "neutral": 0.0},
)


def is_blank(cell: Any) -> bool:
    """Tell whether a cell where a number is due is a mark for a missing one."""
    return isinstance(cell, str) and cell.lower() in _BLANKS


def parse_number(cell: str) -> float | None:
    """Return a cell's number, NaN if it is marked as missing, or None if it is text.

    A lone comma or point is taken for the decimal mark.
    """
    text = _DIGIT_GROUPS.sub("", cell.lower().translate(_ASCII))
    if text in _BLANKS:
        return math.nan
    marks = re.findall(r"[.,]", text)
    if len(marks) > 1:
        if not _GROUPED.fullmatch(text):
            return None
        text = text.replace(marks[0], "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def parse_value(cell: str) -> float | None:
    """Read a cell as ``parse_number`` does, and also TRUE, FALSE and a percentage."""
    if cell.endswith("%"):
        number = parse_number(cell[:-1].rstrip())
        return number and number / 100
    return _TRUTH.get(cell.lower(), parse_number(cell))


def read_answers(labels: Iterable[Hashable]) -> list[float] | None:
    """Return numbers for yes and no, for ticks, or for signs; None if there is anything else."""
    words = []
    for label in labels:
        word = "" if is_blank(label) else str(label).strip().lower()
        if word and not any(word in scale for scale in _SCALES):
            return None
        words.append(word)
    used = {*words} - {""}
    # Scales do not mix, as an x beside a y is a name. A dash alone may be a blank.
    scale = next((scale for scale in _SCALES if used <= scale.keys() and used != {"-"}), None)
    return None if scale is None else [scale.get(word, np.nan) for word in words]


def read_numbers(labels: Sequence[Hashable]) -> np.ndarray | None:
    """Return what labels would be as values, or None if some are no numbers, answers or blanks."""
    if (answers := read_answers(labels)) is not None:
        return np.array(answers)
    with suppress(TypeError, ValueError, OverflowError):
        return np.array([float(x) for x in labels])  # type: ignore[arg-type]
    parsed = (np.nan if x in MISSING_MARKS else parse_value(str(x)) for x in labels)
    numbers = list(takewhile(lambda number: number is not None, parsed))
    return np.array(numbers) if len(numbers) == len(labels) else None


def as_values(cells: Any, what: str) -> np.ndarray:
    """Return a list or Series of edge values as floats. Text holds numbers, answers or levels."""
    dtype = getattr(cells, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        levels = dtype.categories.tolist()
        if read_numbers(levels) is None:
            # Every level is an edge, unless the lowest is a word such as "never".
            lowest = float(not _NO_TIE.match(str(levels[0])))
            later = [x for x in levels[1:-1] if _NO_TIE.fullmatch(str(x))] + levels[1:][-1:]
            if lowest and (none := [x for x in later if _NO_TIE.match(str(x))]):
                raise ValueError(
                    f"{what} has the level {none[0]!r} above {levels[0]!r}, which would make it "
                    "the stronger tie. Order the levels from the weakest up, with "
                    "cat.reorder_categories, or give numbers."
                )
            return np.where(cells.isna(), np.nan, cells.cat.codes + lowest)
    try:
        return as_numbers(cells, what).astype(float)
    except TypeError:
        if not any(isinstance(cell, str) for cell in cells):
            raise
    column = Column.of(cells, what)
    if (numbers := read_answers(column.labels)) is None:
        filled = [np.nan if is_blank(label) else label for label in column.labels]
        numbers = as_numbers(np.array(filled, dtype=object), what).tolist()
    return np.append(numbers, np.nan)[column.codes]
