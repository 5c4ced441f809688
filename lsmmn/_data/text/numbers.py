"""Read a file's numbers together, since one cell may tell which mark is the decimal one."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsmmn._data.ingest.values import is_blank, parse_number, parse_value, read_answers
from lsmmn._data.text.rows import Row
from lsmmn._utils.warn import warn

_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Notation:
    """What the caller and the file say about its numbers."""

    signed: bool = False
    decimal: str | None = None
    delimiter: str | None = None
    in_sheet: bool = False  # where true numbers were turned into text, with points

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.', ',' or None, not {self.decimal!r}.")

    @property
    def usual_mark(self) -> str:
        """The decimal mark that goes with the delimiter."""
        return "," if self.delimiter == ";" else "."


def parse_values(cells: list[str], row_of: Callable[[int], Row], notation: Notation) -> np.ndarray:
    """Return the edge values of cells. ``row_of`` gives the row in which each of them stands."""
    values = _parse_plain(cells, notation)
    if values is None:
        numbers = [parse_value(cell) for cell in without_thousands(cells, row_of, notation)]
        if None in numbers and (answers := read_answers(cells)):
            numbers = [*answers]
        if None in numbers:
            at = numbers.index(None)
            raise row_of(at).error(
                f"the value {cells[at][:40]!r} is not a number. Correct it, or write NA."
            )
        values = np.array(numbers, dtype=float)
        if "#N/A" in cells:
            warn(
                f"On line {row_of(cells.index('#N/A')).line}, the value is #N/A, a spreadsheet's "
                "mark for a failed lookup, and was read as unobserved. Write NA to confirm."
            )
    if not notation.signed and (values < 0).any():
        at = int((values < 0).argmax())
        raise row_of(at).error(
            f"the value {cells[at][:40]} is negative. Write 0 for no edge, and NA for an "
            "unobserved one. If values below 0 are meant, pass signed=True."
        )
    return values


def _parse_plain(cells: list[str], notation: Notation) -> np.ndarray | None:
    """Read in bulk where a point can only be the decimal mark, and there is no other mark."""
    decimal = notation.decimal or notation.usual_mark
    plain = b"0123456789+-" + b".eE" * (decimal == ".")
    if "".join(cells).encode(errors="replace").translate(None, plain):
        return None
    try:
        return np.array([cell or "nan" for cell in cells], dtype=float)
    except ValueError:
        return None


def without_thousands(
    cells: list[str], row_of: Callable[[int], Row], notation: Notation
) -> list[str]:
    """Settle whether ``1,234`` and ``1.234`` are thousands, by the other cells if they tell."""
    ambiguous = {at: x[1] for at, x in enumerate(map(_EITHER_WAY.fullmatch, cells)) if x}
    if not ambiguous:
        return cells
    decimal = notation.decimal
    if notation.in_sheet:
        # A point may belong to a true number, so only the commas are open to choice.
        unsure = [at for at, mark in ambiguous.items() if decimal is None or decimal == "," != mark]
        if unsure and any("," in cell for cell in cells):
            warn(
                f"Some numbers are stored as text, and on line {row_of(unsure[0]).line}, "
                f"{cells[unsure[0]]} was read with '.' as the decimal mark. Convert the cells to "
                "numbers, or save the sheet as CSV and pass decimal."
            )
        if decimal == ",":
            return cells
        decimal = "."
    elif decimal is None:
        shown = {_decimal_mark(cell) for at, cell in enumerate(cells) if at not in ambiguous} - {""}
        usual = notation.usual_mark
        decimal = min(shown) if len(shown) == 1 else usual
        if len(shown) != 1 and (usual == "," or "," in ambiguous.values()):
            if set(ambiguous.values()) == {"."}:
                decimal = "."
            at = next((at for at, mark in ambiguous.items() if mark == ","), min(ambiguous))
            number = parse_number(cells[at].replace(_OTHER_MARK[decimal], ""))
            warn(
                f"On line {row_of(at).line}, {cells[at]} was read as {number:g}, with "
                f"{decimal!r} as the decimal mark. To confirm or change this, pass decimal='.' "
                "or decimal=','."
            )
    thousands = _OTHER_MARK[decimal]
    return [x.replace(thousands, "") if at in ambiguous else x for at, x in enumerate(cells)]


def _decimal_mark(cell: str) -> str:
    """Return the decimal mark that a cell shows, or nothing."""
    marks = re.findall(r"[.,]", cell)
    return _OTHER_MARK[marks[0]] if len(marks) > 1 else "".join(marks)


def parse_attribute(
    cells: list[str], row_of: Callable[[int], Row], notation: Notation
) -> list[Any]:
    """Return a column as numbers if every cell is one, else as typed. ``007`` is not a number."""
    has_text = any(re.match(r"0\d", cell) or parse_number(cell) is None for cell in cells)
    if has_text or all(map(is_blank, cells)):
        return list(cells)
    cells = without_thousands(cells, row_of, notation)
    are_whole = all(re.fullmatch(r"[+-]?\d{1,18}", cell) for cell in cells)
    return [int(cell) if are_whole else parse_number(cell) for cell in cells]
