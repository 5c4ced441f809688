"""Read a file's numbers together, since one cell may tell which mark is the decimal one."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from lsmmn._data.ingest.values import is_blank, parse_number, parse_value, read_answers
from lsmmn._data.spelling import EXACT_IN_FLOAT
from lsmmn._data.text.files import PLACE
from lsmmn._data.text.grid import SHEET, Grid, Row
from lsmmn._utils.warn import warn

WHOLE_NUMBER = re.compile(r"\d+(\.0*)?", re.ASCII)
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_UNIT = re.compile(r"^[$£¥€] ?(?=\d)|(?<=\d)(?: [a-z]+| ?[%€])$")  # as in $5, 170 cm and 20%
_OTHER_MARK = {".": ",", ",": "."}
_RowOf = Callable[[int], Row]  # gives the row in which a cell stands


@dataclass(frozen=True)
class Notation:
    """What the caller and the file say about its numbers."""

    signed: bool = False
    decimal: str | None = None
    delimiter: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.', ',' or None, not {self.decimal!r}.")

    @property
    def usual_mark(self) -> str:
        """The decimal mark that goes with the delimiter."""
        return "," if self.delimiter == ";" else "."


def values_in(grid: Grid, at: int | np.ndarray, signed: bool, decimal: str | None) -> np.ndarray:
    """Return the edge values of a column, or of an array of them."""
    places, texts = grid.column(at)
    notation = Notation(signed, decimal, grid.delimiter)
    return parse_values(texts, lambda x: grid.row(np.nonzero(places == x)[0][0]), notation)[places]


def parse_values(cells: Sequence[str], row_of: _RowOf, notation: Notation) -> np.ndarray:
    """Return the edge values of cells."""
    numbers: Any = None
    plain = b"0123456789+-" + b".eE" * ((notation.decimal or notation.usual_mark) == ".")
    if not "".join(cells).encode(errors="replace").translate(None, plain):
        with suppress(ValueError):
            numbers = np.array([cell or "nan" for cell in cells] if "" in cells else cells, float)
    if numbers is None:
        numbers = list(map(cache(parse_value), without_thousands(cells, row_of, notation)))
        if None in numbers and None in (numbers := read_answers(cells) or numbers):
            at = [number is None for number in numbers].index(True)
            raise row_of(at).error(
                f"the value {cells[at][:40]!r} is not a number. Correct it, or write NA."
            )
    values = np.asarray(numbers, dtype=float)
    if not notation.signed and (values < 0).any():
        at = int((values < 0).argmax())
        raise row_of(at).error(
            f"the value {cells[at][:40]} is negative. Write 0 for no edge, and NA for an "
            "unobserved one. If values below 0 are meant, pass signed=True."
        )
    return values


def without_thousands(cells: Sequence[str], row_of: _RowOf, notation: Notation) -> Sequence[str]:
    """Settle whether ``1,234`` and ``1.234`` are thousands, by the other cells if they tell."""
    marks = {at: cell[-4] for at, cell in enumerate(cells) if EITHER_WAY.fullmatch(cell)}
    if not marks:
        return cells
    others = (re.findall(r"[.,]", cell) for at, cell in enumerate(cells) if at not in marks)
    shown = {_OTHER_MARK[own[0]] if len(own) > 1 else own[0] for own in others if own}
    if notation.delimiter == SHEET:
        shown.discard(".")  # its true numbers say nothing about those that it holds as text
    if not (decimal := notation.decimal or (shown.pop() if len(shown) == 1 else None)):
        decimal = notation.usual_mark if "," in marks.values() else "."
        at = min(marks, key=marks.__getitem__)  # the first with a comma, if any has one
        if "," in (marks[at], notation.usual_mark):
            warn(
                f"{PLACE.get()}On line {row_of(at).line}, {cells[at]} was read as "
                f"{parse_number(cells[at].replace(_OTHER_MARK[decimal], '')):g}, with {decimal!r} "
                "as the decimal mark. To confirm or change this, pass decimal='.' or decimal=','."
            )
    return [x.replace(_OTHER_MARK[decimal], "") if at in marks else x for at, x in enumerate(cells)]


def parse_attribute(cells: Sequence[str], row_of: _RowOf, notation: Notation) -> list[Any]:
    """Return a column as numbers if every cell is one, else as typed. ``007`` is not a number."""
    units = {"".join(_UNIT.findall(cell)) for cell in cells if not is_blank(cell)}
    plain: Sequence[str] = [_UNIT.sub("", cell) for cell in cells]
    if len(units) != 1 or any(re.match(r"0\d", x) or parse_number(x) is None for x in plain):
        return list(cells)
    plain = without_thousands(plain, row_of, notation)
    if all(re.fullmatch(r"[+-]?\d{1,18}", cell) for cell in plain):
        return list(map(int, plain))
    are_long_ids = any(x.isdecimal() and float(x) > EXACT_IN_FLOAT for x in plain)
    return list(cells if are_long_ids else map(parse_number, plain))
