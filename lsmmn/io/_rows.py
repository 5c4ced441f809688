"""Split text into numbered rows of trimmed cells, and read numbers from cells."""

from __future__ import annotations

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

HEAD_ROWS = 200
WHITESPACE = " "

_SEP_LINE = re.compile(r'\A"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf", re.ASCII)
_DIGIT_GROUPS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3})")


class Row(NamedTuple):
    """The cells of a row that is not blank, and the line on which it starts."""

    line: int
    cells: list[str]

    def error(self, problem: str) -> ValueError:
        shown = [cell[:40] for cell in self.cells[:10]]
        return ValueError(f"On line {self.line}, {shown}: {problem}")

    def cell(self, position: int) -> str:
        """Return a cell, which is empty past the end of the row."""
        return self.cells[position] if 0 <= position < len(self.cells) else ""

    def filled(self) -> list[str]:
        """Return the cells without the empty ones that spreadsheets add on the right."""
        end = len(self.cells)
        while not self.cells[end - 1]:
            end -= 1
        return self.cells[:end]

    def is_comment(self) -> bool:
        """Tell a comment from a label such as ``#tag`` by the space after the sign."""
        return self.cells[0] == "#" or self.cells[0].startswith("# ")


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Yield the rows of delimited text. ``WHITESPACE`` stands for runs of spaces and tabs."""
    text = _SEP_LINE.sub("", text)
    if delimiter == WHITESPACE:
        text = text.replace("\t", " ").replace("\xa0", " ")
    elif '" ' in text:
        text = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    # Strict, or an unclosed quote would swallow the rows below it.
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line, seen_table = 1, False
    while True:
        try:
            cells = [cell.strip() for cell in next(reader)]
        except StopIteration:
            return
        except csv.Error as error:
            if seen_table or reader.line_num > line or "expected after" not in str(error):
                raise ValueError(
                    f"The row on line {line} has a stray quote or an overlong cell ({error}). "
                    "Put quotes around whole cells, and double those inside."
                ) from error
            cells = [text.split("\n", line)[line - 1]]  # a title that starts with a quotation
        if any(cells):
            seen_table = seen_table or len(cells) > 1
            yield Row(line, cells)
        line = reader.line_num + 1


def likely_delimiters(text: str) -> list[str]:
    """Return the delimiters that could split the text into a table, the likeliest first."""
    if declared := _SEP_LINE.match(text):
        return [declared[1]]
    lines = (match[0] for match in re.finditer(r"[^\n]+", text))
    head = list(islice((line for line in lines if line.strip()), HEAD_ROWS))
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in head]
    unquoted = [re.sub(r"([,;])\t+", r"\1", line) for line in unquoted if line[:2] != "# "]
    scores = {}
    for delimiter in "\t;|,":
        counts = Counter(line.count(delimiter) for line in unquoted if delimiter in line)
        if counts:
            scores[delimiter] = (counts.total(), max(counts.values()))
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)
    common = [delimiter for delimiter in ranked if 2 * scores[delimiter][0] >= len(unquoted)]
    if common == [","] and all(_has_only_decimal_commas(line) for line in unquoted if "," in line):
        return [WHITESPACE, ","]
    return [*common, WHITESPACE, *ranked[len(common) :]]


def _has_only_decimal_commas(line: str) -> bool:
    words = line.split()
    return len(words) > 2 and all(re.fullmatch(r"[^,]*|-?\d+,\d+", word) for word in words)


def parse_number(cell: str) -> float | None:
    """Return a cell's number, NaN if it is marked as missing, or None if it is text.

    A lone comma or point is taken for the decimal mark.
    """
    text = _DIGIT_GROUPS.sub("", cell.lower().replace("\u2212", "-"))
    if text in _MISSING:
        return math.nan
    marks = re.findall(r"[.,]", text)
    if len(marks) > 1:
        if not re.fullmatch(r"[+-]?\d{1,3}([.,])(\d{2,3}\1)*\d{3}((?!\1)[.,]\d+)?", text):
            return None
        text = text.replace(marks[0], "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def parse_weight(row: Row, cell: str) -> float:
    """Return an edge's weight. Only its sign is used, so ``1,234`` is not ambiguous."""
    if cell.isdecimal():
        return float(cell)
    weight = {"true": 1.0, "false": 0.0}.get(cell.lower(), parse_number(cell.removesuffix("%")))
    if weight is None:
        raise row.error(f"the weight {cell!r} is not a number. Correct it, or write NA.")
    if weight < 0:
        raise row.error(
            f"the weight {cell} is negative. Write 0 for no edge, and NA for an unobserved one."
        )
    return weight


def parse_attribute(cells: list[str]) -> list[Any]:
    """Return a column as numbers if every cell is one, else as typed. ``007`` is not a number."""
    numbers = [None if re.match(r"0\d", cell) else parse_number(cell) for cell in cells]
    if None in numbers or all(cell.lower() in _MISSING for cell in cells):
        return list(cells)
    if all(re.fullmatch(r"[+-]?\d{1,18}", cell) for cell in cells):
        return [int(cell) for cell in cells]
    return numbers
