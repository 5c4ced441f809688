"""Split delimited text into rows of trimmed cells, which are known by the number of their line."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from functools import reduce
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

HEAD_ROWS = 200
MAX_CELLS = 50_000_000
MAX_SHEET_ROWS = 2**20  # Excel's own limit
SPACES, SHEET = " ", "\x1f"  # the delimiters of runs of spaces and tabs, and of a workbook
Rows = dict[int, list[str]]

_LINE = re.compile(r".*\n|.+")
_SEP_LINE = re.compile(r'(?im)\A"?sep=(.)"?[,;\t]*$')
_DECIMAL_COMMA = re.compile(r"(?<![^\s;|])-?[\d.]+,\d+(?![^\s;|])")
# Numbers between tabs, and a space that does not group the thousands of a value.
_NUMBERS_WITH_A_SPACE = re.compile(r"(?=\d+ +\d|.*\d +(?!\d{3}\b)\d)[-+.\d\t ]+")


class Sheet(NamedTuple):
    """A file's text, or a workbook's sheet as text. Blank rows are counted, and left out."""

    text: str
    delimiter: str

    @classmethod
    def of(cls, text: str, delimiter: str | None = None) -> "Sheet":
        """Find the delimiter, unless the caller or Excel's first line states it."""
        if "\n" * MAX_SHEET_ROWS in text:
            raise ValueError(f"The file has {MAX_SHEET_ROWS:,} empty lines in a row. Delete them.")
        if declared := _SEP_LINE.match(text):
            text, delimiter = text[declared.end() :], delimiter or declared[1]
        delimiter = delimiter or _find_delimiter(text)
        return cls(text.replace("\t", " ") if delimiter == SPACES else text, delimiter)

    def rows(self, at_most: int | None = None) -> Rows:
        """Return the top rows, or all. They may differ in length."""
        if at_most is None and '"' in self.text:
            self._refuse_stray_quote()
        lines = (match[0] for match in _LINE.finditer(self.text))
        lines = (line.strip(" \n") for line in lines) if self.delimiter == SPACES else lines
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        rows = ((line, [*map(str.strip, cells)]) for line, cells in enumerate(reader, 1))
        try:
            return dict(islice((row for row in rows if any(row[1])), at_most))
        except csv.Error:
            self._refuse_stray_quote()
            raise on_line(reader.line_num, "a cell is too long. Check the delimiter.") from None

    def most_cells(self) -> int:
        """Return a bound on the cells of a row, or 0 if no cell between two others is empty."""
        mark, content = self.delimiter, self.text.encode(errors="replace")
        cells = [x for x in (" ", '""') if x[0] in self.text]
        is_mark = np.frombuffer(content, np.uint8) == mark.encode()[0]
        has_empty = not mark.isascii() or (is_mark[1:] & is_mark[:-1]).any()
        if mark == SPACES or not (has_empty or any(mark + x + mark in self.text for x in cells)):
            return 0
        lines = (line for line in self.text.split("\n") if not is_comment(line))
        return 1 + max((line.rstrip(mark).count(mark) for line in lines), default=0)

    def frame(self, width: int) -> pd.DataFrame:
        """Return the first cells of every row, in bulk, as categorical columns."""
        mark = self.delimiter if self.delimiter.isascii() else SHEET
        text = mark.join(['""'] * width) + "\n" + self.text  # line 0 sets the width
        text = text if mark == self.delimiter else text.replace(self.delimiter, mark)
        content = text.encode(errors="backslashreplace")
        lengths = np.diff(np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n")))
        if len(lengths) * width > MAX_CELLS + len(content):
            raise ValueError(
                f"The rows lack more than the limit of {MAX_CELLS:,} cells of the table's "
                f"{width:,} columns. Delete the columns that are not needed."
            )
        end = "\n"
        if (lengths < width).sum() > 1:  # pandas overruns its buffer on such rows, so pad them
            content = content.replace(b"\n", (end := " " * width + end).encode())
        # Bytes of a fixed width parse three times as fast as strings, if the width suffices.
        longest = max(map(len, re.split(re.escape(mark) + "|\n", text[-(2**16) :])))
        dtypes = [*[f"S{size}" for size in (8, 16, 24, 32) if size > longest][:1], object]
        try:
            columns = next(filter(None, (_parse(content, mark, width, x) for x in dtypes)))
        except pd.errors.ParserError:
            self._refuse_stray_quote()
            raise
        frame, is_quoted = {}, False
        for at, (codes, texts) in enumerate(columns):
            is_quoted |= mark in (joined := "\0".join(texts)) or "\n" in joined
            if joined.split(maxsplit=1) != [joined]:  # some may be alike once they are trimmed
                texts = joined.replace(end, "\n").replace(mark, self.delimiter).split("\0")
                places, texts = pd.factorize(np.array([x.strip() for x in texts], object))
                codes = places[codes]
            frame[at] = pd.Categorical.from_codes(codes, pd.Index(texts, object), validate=False)
        if is_quoted:
            self._refuse_stray_quote()
        # Line 0 gave the empty text the code 0.
        return pd.DataFrame(frame, copy=False)[
            reduce(np.logical_or, (x.codes != 0 for x in frame.values()))
        ]

    def _refuse_stray_quote(self) -> None:
        """The parsers let a quote that is not closed swallow cells, up to the next or the end."""
        end = rf"{re.escape(self.delimiter)}\n"
        cell = rf'"(?:[^"]++|"")*+" *|"[^"{end}]*"(?!")[^{end}]*+|(?!")[^{end}]*+'
        sound: Any = re.match(rf"(?: *+(?:{cell})(?:[{end}]|\Z))*+", self.text)
        if sound.end() < len(self.text):
            raise on_line(
                self.text.count("\n", 0, sound.end()) + 1,
                "there is a stray quote. Put quotes around whole cells, and double those inside.",
            )


def _parse(content: bytes, mark: str, width: int, dtype: Any) -> list[Any] | None:
    """Return each column as codes and distinct texts, or None if ``dtype`` will not do."""
    frame = pd.read_csv(
        io.BytesIO(content),
        sep=r"\s+" if mark == SPACES else mark,
        header=None,
        usecols=range(width),
        dtype=dtype,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=False,
    )
    if dtype is object:
        return [distinct(cells) for _, cells in frame.items()]
    columns = []
    for cells in (np.ascontiguousarray(x.to_numpy(), dtype) for _, x in frame.items()):
        words = cells.view(np.uint64).reshape(len(cells), -1)  # which hash far faster than text
        codes, hashes = pd.factorize(reduce(_mix, words.T), size_hint=2**16)
        examples = np.empty(len(hashes), np.intp)
        examples[codes] = np.arange(len(cells))
        texts = cells[examples]
        is_cut = texts.view(np.uint8)[cells.itemsize - 1 :: cells.itemsize].any()
        if is_cut or any((x[examples][codes] != x).any() for x in words.T[1:]):  # a shared hash
            return None
        columns.append((codes, list(map(bytes.decode, texts.tolist()))))
    return columns


def _mix(hashes: np.ndarray, words: np.ndarray) -> np.ndarray:
    """Each step is one to one, so equal hashes and later words imply an equal first word."""
    return (hashes ^ hashes >> 29) * 0x9E3779B97F4A7C15 + words  # the golden ratio of 2**64


def _find_delimiter(text: str) -> str:
    """Return the mark that most top lines hold outside quotes and numbers, or else spaces."""
    top = islice(filter(str.strip, (match[0] for match in _LINE.finditer(text))), HEAD_ROWS)
    lines = [re.sub(r'"[^"]*"|(?<=[,;])\t+', "x", x).strip(" \n") for x in top if not is_comment(x)]
    lines = [_DECIMAL_COMMA.sub("0", x) if len(re.split(r"[\s;|]+", x)) > 2 else x for x in lines]
    counts = {mark: Counter(x.count(mark) for x in lines if mark in x) for mark in "\t;|,"}
    mark = max(counts, key=lambda x: (counts[x].total(), max(counts[x].values(), default=0)))
    is_even = len({len(line.split()) for line in lines}) == 1
    is_mixed = is_even and any(map(_NUMBERS_WITH_A_SPACE.fullmatch, lines))
    is_common = counts[mark].total() >= min(len(lines), max(2, len(lines) / 3))
    return mark if is_common and not is_mixed else SPACES


def is_comment(start: str) -> bool:
    """Tell a comment from a label such as ``#tag`` by the space after the sign."""
    return start[:2].rstrip() in ("#", "%")


def filled(cells: list[Any]) -> list[Any]:
    """Return a row without the empty cells that spreadsheets add on the right."""
    return cells[: next((at for at in range(len(cells), 0, -1) if cells[at - 1]), 0)]


def as_frame(rows: Rows, width: int) -> pd.DataFrame:
    """Cut or pad rows to one width."""
    cells = [row if len(row) == width else (row + [""] * width)[:width] for row in rows.values()]
    return pd.DataFrame(np.array(cells, object).reshape(-1, width), list(rows), dtype=object)


def distinct(cells: Any) -> tuple[np.ndarray, list[str]]:
    """Number the texts of a column or a frame by first appearance."""
    codes, texts = pd.factorize(cells if cells.ndim == 1 else cells.to_numpy().ravel())
    return codes.reshape(cells.shape), np.asarray(texts).tolist()


def each(cells: Any, rule: Callable[[str], Any], dtype: type = bool) -> np.ndarray:
    """Apply a rule to cells, once for each distinct text."""
    codes, texts = distinct(cells)
    return np.fromiter(map(rule, texts), dtype, len(texts))[codes]


def on_line(line: Any, problem: str) -> ValueError:
    return ValueError(f"On line {line}, {problem}")


def refuse(cells: Any, faulty: Any, problem: str) -> None:
    """Raise for the first of the cells that are marked, whose text stands for {}."""
    if np.any(faulty := np.asarray(faulty)):
        at = np.unravel_index(faulty.argmax(), faulty.shape)
        raise on_line(cells.index[at[0]], problem.replace("{}", repr(cells.iloc[at])[:50], 1))
