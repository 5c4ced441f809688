"""Parse regular delimited text with pandas' C parser, and make no string for each cell."""

import io
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from lsmmn._data.text.rows import WHITESPACE

# The C parser holds some 30 bytes for each cell, so it gets the text a block at a time.
_BLOCK_CHARACTERS = 2**22
# Fixed-width bytes parse three times as fast as strings, but each is as long as the longest.
_MAX_FIXED_BYTES = 64
_WORD_BYTES = 8  # of a number that is hashed, and of a pointer to a string
_MAX_CELLS_PER_BYTE = 4  # beyond it, short rows would be padded out of all proportion
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # of 2**64, the usual multiplier to spread bits
_QUOTE, _SPACE, _NEWLINE = b'" \n'


def parse_in_bulk(
    text: str, delimiter: str, first_line: int, width: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Return each line's number of cells, each cell's place in the texts, and those texts.

    The C parser forgives stray quotes and does not count lines, so the result is None unless each
    line is one well-formed row.
    """
    if not delimiter.isascii():
        return None
    blocks = []
    for block in _blocks(text, first_line):
        if (parsed := _parse_block(block, delimiter, width)) is None:
            return None
        blocks.append(parsed)
    if not blocks:
        return None
    counts, *columns = zip(*blocks, strict=True)
    widths, texts = np.concatenate(counts), [""]
    codes = np.empty((width, len(widths)), dtype=np.int32)
    for at, parts in enumerate(columns):
        places, distinct = _number_cells(parts)
        np.add(places, len(texts), out=codes[at], casting="unsafe")
        texts += map(str.strip, distinct)
    merged, all_distinct = pd.factorize(np.array(texts, dtype=object))
    return widths, merged.astype(np.int32)[codes].T, all_distinct


def _parse_block(block: str, delimiter: str, width: int) -> list[np.ndarray] | None:
    """Return each line's number of cells, and then each column, as bytes or as strings."""
    if delimiter == WHITESPACE and '"' not in block:
        block = _single_spaces(block)
    elif delimiter == WHITESPACE and re.search(r"[\t\xa0]|  |^ ", block, re.MULTILINE):
        return None
    content = block.encode(errors="surrogatepass")
    if (ends := _find_ends(content, ord(delimiter))) is None:
        return None
    counts = np.diff(np.flatnonzero(np.frombuffer(content, np.uint8)[ends] == _NEWLINE), prepend=-1)
    if counts.max() > width or len(counts) * width > _MAX_CELLS_PER_BYTE * len(content):
        return None
    sizes = np.diff(ends, prepend=-1) - 1
    is_full = counts.min() == width
    longest = sizes.reshape(-1, width).max(axis=0) if is_full else np.full(width, sizes.max())
    is_wasteful = len(counts) * longest.clip(0, _MAX_FIXED_BYTES).sum() > _WORD_BYTES * len(content)
    limit = _WORD_BYTES if is_wasteful else _MAX_FIXED_BYTES
    types = [f"S{max(size, 1)}" if size <= limit else "O" for size in longest.tolist()]
    # A full first row keeps pandas from refusing a block whose rows are all short.
    first_row = delimiter.join("0" * width).encode() + b"\n"
    try:
        frame = pd.read_csv(
            io.BytesIO(first_row + content),
            sep=delimiter,
            names=range(width),
            index_col=False,
            dtype=dict(enumerate(types)),
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except ValueError:
        return None
    if len(frame) != len(counts) + 1:
        return None
    return [counts, *(np.asarray(frame[at].to_numpy(), types[at])[1:] for at in range(width))]


def _number_cells(parts: tuple[np.ndarray, ...]) -> tuple[np.ndarray, list[str]]:
    """Return the place of each of a column's cells among its distinct texts, and those."""
    if all(part.dtype != object for part in parts):
        n_words = -(-max(part.itemsize for part in parts) // _WORD_BYTES)
        cells = np.concatenate(parts, dtype=f"S{_WORD_BYTES * n_words}")
        words = cells.view(np.uint64).reshape(-1, n_words)
        places, hashes = pd.factorize(_hash_rows(words))
        examples = np.empty(len(hashes), dtype=np.intp)
        examples[places] = np.arange(len(cells))
        # Two texts with one hash are most unlikely, and are then told apart as strings.
        if n_words == 1 or np.array_equal(words[examples].take(places, axis=0), words):
            return places, _decode(cells[examples])
    texts = [part if part.dtype == object else np.array(_decode(part), "O") for part in parts]
    places, distinct = pd.factorize(np.concatenate(texts))
    return places, distinct.tolist()


def _hash_rows(words: np.ndarray) -> np.ndarray:
    hashes = words[:, 0].copy()
    for word in words.T[1:]:
        hashes *= _GOLDEN_RATIO
        hashes ^= hashes >> np.uint64(32)
        hashes *= _GOLDEN_RATIO
        hashes += word
    return hashes


def _decode(cells: np.ndarray) -> list[str]:
    return b"\n".join(cells.tolist()).decode(errors="surrogatepass").split("\n")


def _blocks(text: str, first_line: int) -> Iterator[str]:
    start = 0
    for _ in range(first_line - 1):
        start = text.find("\n", start) + 1 or len(text)
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
        block = text[start:end]
        yield block if block.endswith("\n") else block + "\n"
        start = end


def _single_spaces(block: str) -> str:
    block = block.replace("\t", " ").replace("\xa0", " ")
    while "  " in block:
        block = block.replace("  ", " ")
    return block.replace("\n ", "\n").replace(" \n", "\n").removeprefix(" ")


def _find_ends(content: bytes, delimiter: int) -> np.ndarray | None:
    """Return where the cells end, or None unless quotes enclose whole cells of one line."""
    characters = np.frombuffer(content, dtype=np.uint8)
    ends = np.flatnonzero((characters == delimiter) | (characters == _NEWLINE))
    if _QUOTE in content:
        quotes = np.flatnonzero(characters == _QUOTE)
        opening, closing = quotes[::2], quotes[1::2]
        before = characters[opening - 1]
        if delimiter != _SPACE:
            before = np.where(before == _SPACE, characters[opening - 2], before)
        bounds = [delimiter, _NEWLINE, _QUOTE]
        if not (np.isin(before, bounds).all() and np.isin(characters[closing + 1], bounds).all()):
            return None
        quoted = np.searchsorted(quotes, ends) % 2 == 1
        if (characters[ends[quoted]] == _NEWLINE).any():
            return None
        ends = ends[~quoted]
    return ends
