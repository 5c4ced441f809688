"""Split text into rows of cells. Each distinct text is kept once, so rules run once for each."""

from __future__ import annotations

import io
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsmmn._data.ingest.records import Column

HEAD_ROWS = 200
MAX_CELLS = 50_000_000
WHITESPACE, SHEET = " ", ""  # the delimiters of runs of spaces and tabs, and of a workbook
COMMENT_SIGNS = ("#", "%")

_SAMPLE_BYTES = 2**16
_GOLDEN_RATIO = 0x9E3779B97F4A7C15  # of 2**64, the usual multiplier to spread bits
_SEP_LINE = re.compile(r'\A"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
# Numbers between tabs, and a space that does not group the thousands of a value.
_NUMBERS_WITH_A_SPACE = re.compile(r"(?=\d+ +\d|.*\d +(?!\d{3}\b)\d)[-+.\d\t ]+")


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


@dataclass(frozen=True)
class Grid:
    """Rows that are not blank, and may differ in length. Their cells are trimmed."""

    lines: np.ndarray  # where each row starts in the file
    starts: np.ndarray  # where it starts among the cells
    widths: np.ndarray  # how many cells it has
    filled: np.ndarray  # how many it has up to the last that is not empty
    cells: np.ndarray  # positions in texts
    texts: np.ndarray  # distinct strings, of which the first is empty
    all_text: str  # those joined, for a quick search
    delimiter: str

    @classmethod
    def of(cls, places: np.ndarray, raw: list[str], delimiter: str) -> Grid:
        """Collect cells, given as positions in ``raw``. Its first text stands around each row."""
        breaks, all_text = np.flatnonzero(places == 0), "".join(raw[1:])
        starts, lines = breaks[:-1] + 1, np.arange(1, len(breaks))
        if delimiter != SHEET and "\n" in all_text:  # within quotes
            lines += np.array([0, *(x.count("\n") for x in raw[1:])])[places].cumsum()[breaks[:-1]]
        texts, cells = np.fromiter(chain([""], raw[1:]), object, len(raw)), places.astype(np.int32)
        if all_text.split(maxsplit=1) != [all_text] or not all(raw):  # some may be alike if trimmed
            codes, texts = pd.factorize(np.fromiter(map(str.strip, raw), object, len(raw)))
            cells = codes.astype(np.int32)[cells]
        ranks = np.arange(1, len(cells) + 1, dtype=np.int32)
        last = np.maximum.reduceat(ranks * (cells > 0), starts)
        sizes = breaks[1:] - starts, last - starts
        return cls(lines, starts, *sizes, cells, texts, all_text, delimiter).take(last > 0)

    @classmethod
    def of_rows(cls, rows: Iterable[list[str]]) -> Grid:
        """Collect the trimmed cells of each line of a sheet."""
        cells = ["\n", *(cell for row in rows for cell in (*row, "\n"))]
        places, raw = pd.factorize(np.array(cells, dtype=object))
        return cls.of(places, raw.tolist(), SHEET)

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, at: int | np.integer) -> Row:
        cells = self.cells[self.starts[at] : self.starts[at] + self.widths[at]]
        return Row(int(self.lines[at]), self.texts[cells].tolist())

    def rows(self, at_most: int | None = None) -> list[Row]:
        return list(map(self.row, range(len(self))[:at_most]))

    def take(self, chosen: np.ndarray | slice) -> Grid:
        """Return the rows of a slice, or those where a mask is True."""
        if isinstance(chosen, np.ndarray) and chosen.all():
            return self
        by_row = ("lines", "starts", "widths", "filled")
        return replace(self, **{name: getattr(self, name)[chosen] for name in by_row})

    def start_at(self, line: int) -> Grid:
        return self.take(slice(self.lines.searchsorted(line), None))

    def codes(self, at: int | np.ndarray) -> np.ndarray:
        """Return a column, or an array of them, as positions in texts. Short rows end in 0."""
        # Each row's own end holds a 0.
        return self.cells[self.starts + np.minimum.outer(at, self.widths)].T

    def column(self, at: int | np.ndarray) -> Column:
        """Do as ``codes``, but number the texts that occur, by first appearance."""
        places, used = pd.factorize((codes := self.codes(at)).ravel())
        return Column(places.reshape(codes.shape), self.texts[used].tolist())

    def test(self, at: int, rule: Callable[[str], object]) -> np.ndarray:
        """Tell which cells of a column meet a rule."""
        places, texts = self.column(at)
        return np.array([bool(rule(text)) for text in texts], dtype=bool)[places]

    def refuse(self, faulty: np.ndarray, problem: str) -> None:
        """Raise for the first of the rows that are marked, if there is one."""
        if faulty.any():
            raise self.row(faulty.argmax()).error(problem)

    def holds(self, *signs: str) -> bool:
        """Tell whether any cell of the file has one of some signs."""
        return any(sign in self.all_text for sign in signs)

    def name_row(self, at: int) -> str:
        return f"line {self.lines[at]}"


def split_cells(text: str, delimiter: str) -> Grid:
    """Split delimited text, with pandas' C parser."""
    if declared := _SEP_LINE.match(text):
        text = text[declared.end() :]
    if delimiter == WHITESPACE:
        text = text.replace("\t", " ").replace("\xa0", " ")
    # The parser wants rows of one length. So each cell is a row to it, as is each line break.
    mark = delimiter if delimiter.isascii() else "\x1f"
    row_end = f"{mark}\n{mark}"
    lines = ("\n" + text + "\n" * (text[-1:] != "\n")).replace(delimiter, mark)
    stream = lines.encode(errors="backslashreplace").replace(b"\n", row_end.encode())
    # Bytes of a fixed width parse twice as fast as strings, if the width suffices.
    longest = max(map(len, (stream[:_SAMPLE_BYTES] + stream[-_SAMPLE_BYTES:]).split(mark.encode())))
    dtypes = [*(f"S{width}" for width in (8, 16, 24, 40) if width > longest), object]
    try:
        places, raw = next(filter(None, (_parse(stream, mark, dtype) for dtype in dtypes)))
    except pd.errors.ParserError:
        _refuse_stray_quote(text, delimiter)
        raise
    if mark in "".join(raw):
        _refuse_stray_quote(text, delimiter)
        raw = [x.replace(row_end, "\n").replace(mark, delimiter) for x in raw]
    return Grid.of(places, raw, delimiter)


def _refuse_stray_quote(text: str, delimiter: str) -> None:
    """The parser lets a quote that is not closed swallow cells, up to the next quote or the end."""
    end = rf"{re.escape(delimiter)}\n"
    cell = rf'"(?:[^"]++|"")*+" *|"[^"{end}]*"(?!")[^{end}]*+|(?!")[^{end}]*+'
    sound: Any = re.match(rf"(?: *+(?:{cell})(?:[{end}]|\Z))*+", text)
    if sound.end() < len(text):
        line = text.count("\n", 0, sound.end()) + 1
        raise ValueError(
            f"The row on line {line} has a stray quote. Put quotes around whole cells, and double "
            "those inside."
        )


def _parse(stream: bytes, mark: str, dtype: Any) -> Any:
    """Return each cell's position among the distinct texts, and those, if dtype will do."""
    (file := io.BytesIO(stream)).seek(1)  # to the first line break
    frame = pd.read_csv(
        file,
        sep="\x00",
        lineterminator=mark,
        names=[0],
        dtype=dtype,
        na_filter=False,
        skipinitialspace=True,
        skip_blank_lines=mark == WHITESPACE,
    )
    cells = np.asarray(frame[0].to_numpy(), dtype)
    if dtype is object:
        places, raw = pd.factorize(cells)
        return places, raw.tolist()
    words = cells.view(np.uint64).reshape(len(cells), -1)  # which hash far faster than text
    places, distinct = pd.factorize(reduce(_mix, words.T), size_hint=2**16)
    examples = np.empty(len(distinct), np.intp)
    examples[places] = np.arange(len(cells))
    raw = cells[examples]
    is_cut = raw.view(np.uint8)[raw.itemsize - 1 :: raw.itemsize].any()
    if is_cut or any((x[examples].take(places) != x).any() for x in words.T[1:]):  # a shared hash
        return None
    return places, list(map(bytes.decode, raw.tolist()))


def _mix(hashes: np.ndarray, words: np.ndarray) -> np.ndarray:
    """Each step is one to one, so equal hashes and later words imply an equal first word."""
    return (hashes ^ hashes >> 29) * _GOLDEN_RATIO + words


def top_rows(text: str, delimiter: str) -> list[Row]:
    """Return enough rows to judge a text by. The reader itself reports a stray quote."""
    try:
        return split_cells("".join(_top_lines(text)), delimiter).rows()
    except ValueError:
        return []


def find_delimiter(text: str, fits: Callable[[list[Row]], object] | None = None) -> str:
    """Return the likeliest delimiter under which the top rows fit, or else the likeliest."""
    marks = _likely_delimiters(text)
    return next((mark for mark in marks if fits and fits(top_rows(text, mark))), marks[0])


def _top_lines(text: str) -> list[str]:
    lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))  # with no copy of all
    return list(islice(filter(str.strip, lines), HEAD_ROWS))


def _likely_delimiters(text: str) -> list[str]:
    if declared := _SEP_LINE.match(text):
        return [declared[1]]
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip(" \n") for line in _top_lines(text)]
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
