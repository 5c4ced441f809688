"""Read a file's numbers together, since one cell may tell which mark is the decimal one."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsmmn._data.ingest.values import is_blank, parse_number, parse_value, read_answers
from lsmmn._data.spelling import EXACT_IN_FLOAT, SPREADSHEET_ERRORS
from lsmmn._data.text.files import PLACE
from lsmmn._data.text.rows import SHEET, distinct, refuse
from lsmmn._utils.warn import warn

EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_UNIT = re.compile(r"^[$£¥€] ?(?=\d)|(?<=\d)(?: [a-z]+| ?[%€])$")  # as in $5, 170 cm and 20%
_OTHER_MARK = {".": ",", ",": "."}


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

    def values(self, cells: Any) -> np.ndarray:
        """Return the edge values of a column or a frame, whose index holds the lines."""
        (codes, texts), numbers = distinct(cells), None
        plain = b"0123456789+-" + b".eE" * ((self.decimal or self.usual_mark) == ".")
        if not "".join(texts).encode(errors="replace").translate(None, plain):
            with suppress(ValueError):
                numbers = np.array([float(text or "nan") for text in texts])
        if numbers is None:
            parsed: list[Any] = [*map(parse_value, self._without_thousands(texts, cells, codes))]
            if None in parsed and (answers := read_answers(texts)):
                parsed = answers
            if None in parsed:
                refuse_errors(cells, "#N/A")
                problem = "the value {} is not a number. Correct it, or write NA."
                refuse(cells, codes == parsed.index(None), problem)
            numbers = np.array(parsed, float)
        refuse(
            cells,
            (not self.signed and (numbers < 0).any()) and (numbers < 0)[codes],
            "the value {} is negative. Write 0 for no edge, and NA for an unobserved one. If "
            "values below 0 are meant, pass signed=True.",
        )
        return numbers[codes]

    def attribute(self, cells: Any) -> list[Any]:
        """Return a column as numbers if every cell is one, else as typed. ``007`` is no number."""
        codes, texts = distinct(cells)
        units = {"".join(_UNIT.findall(text)) for text in texts if not is_blank(text)}
        plain = [_UNIT.sub("", text) for text in texts]
        read: list[Any] = [None if text in ("", "<NA>") else text for text in texts]
        if len(units) == 1 and not any(
            re.match(r"0\d", x) or parse_number(x) is None for x in plain
        ):
            plain = self._without_thousands(plain, cells, codes)
            if all(re.fullmatch(r"[+-]?\d{1,18}", text) for text in plain):
                read = list(map(int, plain))
            elif not any(x.isdecimal() and float(x) > EXACT_IN_FLOAT for x in plain):  # long ids
                read = list(map(parse_number, plain))
        return np.array(read, object)[codes].tolist()

    def _without_thousands(self, texts: list[str], cells: Any, codes: np.ndarray) -> list[str]:
        """Settle whether ``1,234`` and ``1.234`` are thousands, by the other texts if they tell."""
        marks = {at: text[-4] for at, text in enumerate(texts) if EITHER_WAY.fullmatch(text)}
        if not marks:
            return texts
        others = (re.findall(r"[.,]", text) for at, text in enumerate(texts) if at not in marks)
        shown = {_OTHER_MARK[own[0]] if len(own) > 1 else own[0] for own in others if own}
        if self.delimiter == SHEET:
            shown.discard(".")  # its true numbers say nothing about those that it holds as text
        if not (decimal := self.decimal or (shown.pop() if len(shown) == 1 else None)):
            decimal = self.usual_mark if "," in marks.values() else "."
            at = min(marks, key=marks.__getitem__)  # the first with a comma, if any has one
            if "," in (marks[at], self.usual_mark):
                warn(
                    f"{PLACE.get()}On line {cells.index[np.nonzero(codes == at)[0][0]]}, "
                    f"{texts[at]} was read as "
                    f"{parse_number(texts[at].replace(_OTHER_MARK[decimal], '')):g}. To confirm "
                    "or change this, pass decimal='.' or decimal=','."
                )
        thousands = _OTHER_MARK[decimal]
        return [x.replace(thousands, "") if at in marks else x for at, x in enumerate(texts)]


def refuse_errors(cells: Any, *allowed: str) -> None:
    problem = "{} is a spreadsheet's error, from a failed lookup or formula. Correct it."
    refuse(cells, cells.isin(SPREADSHEET_ERRORS.difference(allowed)), problem)
