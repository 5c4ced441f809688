"""Split text into numbered rows of trimmed cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

HEAD_ROWS = 200
WHITESPACE = " "
COMMENT_SIGNS = ("#", "%")

_SEP_LINE = re.compile(r'\A"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
# Numbers between tabs, and a space that does not group the thousands of a value.
_NUMBERS_WITH_A_SPACE = re.compile(r"(?=\d+ +\d|.*\d +(?!\d{3}\b)\d)[-+.\d\t ]+")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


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
        return is_comment(self.cells[0])


def is_comment(first_cell: str) -> bool:
    """Tell a comment from a label such as ``#tag`` by the space after the sign."""
    return first_cell[:2].rstrip() in COMMENT_SIGNS


def lines_of(text: str) -> Iterator[str]:
    """Yield lines with their ends, without a copy of the text, of which a few lines may do."""
    return (match[0] for match in _LINE.finditer(text))


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Yield the rows of delimited text. ``WHITESPACE`` stands for runs of spaces and tabs."""
    if declared := _SEP_LINE.match(text):
        text = text[declared.end() :]
    lines = lines_of(text)
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").replace("\xa0", " ") for line in lines)
    else:
        padding = re.compile(f'" +(?={re.escape(delimiter)}|$)')
        lines = (padding.sub('"', line) if '" ' in line else line for line in lines)
    # Strict, or an unclosed quote would swallow the rows below it.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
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
            # A title that starts with a quotation.
            cells = [next(islice(lines_of(text), line - 1, None)).rstrip("\n")]
        if any(cells):
            seen_table = seen_table or len(cells) > 1
            yield Row(line, cells)
        line = reader.line_num + 1


def split_words(text: str, separators: str = "") -> Iterator[Row]:
    """Yield the words of each line that is no comment. Quotes make one word of several."""
    gap = rf"\s{separators}"
    word = re.compile(rf'["\u201c\u201e]([^"\u201c\u201d]*)["\u201c\u201d](?![^{gap}])|([^{gap}]+)')
    for number, line in enumerate(lines_of(text), start=1):
        if is_comment(line.lstrip()):
            continue
        found = word.findall(line)
        row = Row(number, [bare or quoted.strip() for quoted, bare in found])
        if '"' in line and any(bare.startswith('"') for _, bare in found):
            raise row.error("there is a stray quote. Put quotes around whole labels.")
        if any(row.cells):
            yield row


def likely_delimiters(text: str) -> list[str]:
    """Return the delimiters that could split the text into a table, the likeliest first."""
    if declared := _SEP_LINE.match(text):
        return [declared[1]]
    lines = (match[0] for match in re.finditer(r"[^\n]+", text))
    head = list(islice((line for line in lines if line.strip()), HEAD_ROWS))
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in head]
    unquoted = [re.sub(r"([,;])\t+", r"\1", line) for line in unquoted if not is_comment(line)]
    scores = {}
    for delimiter in "\t;|,":
        counts = Counter(line.count(delimiter) for line in unquoted if delimiter in line)
        if counts:
            scores[delimiter] = (counts.total(), max(counts.values()))
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)
    common = [delimiter for delimiter in ranked if 2 * scores[delimiter][0] >= len(unquoted)]
    if common == [","] and all(_has_only_decimal_commas(line) for line in unquoted if "," in line):
        return [WHITESPACE, ","]
    is_even = len({len(line.split()) for line in unquoted}) == 1
    if common == ["\t"] and is_even and any(map(_NUMBERS_WITH_A_SPACE.fullmatch, unquoted)):
        return [WHITESPACE, "\t"]
    return [*common, WHITESPACE, *ranked[len(common) :]]


def _has_only_decimal_commas(line: str) -> bool:
    words = line.split()
    return len(words) > 2 and all(re.fullmatch(r"[^,]*|-?\d+,\d+", word) for word in words)


def mark_bare_na(text: str, delimiter: str) -> str:
    """R puts quotes around every text, so beside those a bare NA is no name. Spell it <NA>."""
    if not re.match(r'"[^\n]*"\n[^\n]*"', text) or "NA" not in text:
        return text
    mark = re.escape(delimiter)
    bare = rf'NA(?<![^{mark}\n]NA)(?![^{mark}\n])(?=(?:[^"\n]*"[^"\n]*")*[^"\n]*$)'
    return re.sub(bare, "<NA>", text, flags=re.MULTILINE)
