"""Turn a file's bytes into text with Unix line ends."""

import codecs
import re
import unicodedata
from itertools import islice

from lsmmn._data.text.unpack import is_workbook
from lsmmn._utils.warn import warn

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850"]
_SAMPLE_LINES = 500


def decode(content: bytes | str, encoding: str | None) -> str:
    """Decode by the byte-order mark, else ``encoding``, else UTF-8, else a guess that warns."""
    if is_workbook(content):
        raise ValueError("The file is a workbook. Use read_edgelist or read_matrix.")
    text = content if isinstance(content, str) else _decode_bytes(content, encoding)
    # Joined files have byte-order marks inside, and DOS ends a file with Ctrl-Z.
    text = _unix_lines(text).replace("\ufeff", "").rstrip("\x1a\x00")
    text = unicodedata.normalize("NFC", text)  # macOS writes an accent as a character of its own
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise ValueError(
            f"The file is not text: line {line} holds a NUL byte. If it is text, give its encoding."
        )
    return text


def _unix_lines(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode_bytes(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    try:
        return content.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}; try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        before = content[: error.start].decode(known or "utf-8", errors="replace")
        line = len(_unix_lines(before).split("\n"))
    guess = None if known else _guess_code_page(content)
    if guess is None:
        raise ValueError(
            f"The text on line {line} is not valid {known or 'UTF-8'}. Give the file's encoding, "
            "such as encoding='cp1252', or save all of it as UTF-8."
        )
    text = _decode_bytes(content, guess)
    example = _unix_lines(text).split("\n", line)[line - 1]
    warn(
        f"The file is not UTF-8 and was read as {guess}, so that line {line} is {example[:80]!r}. "
        "Give encoding to confirm or change this.",
        UnicodeWarning,
    )
    return text


def _unmarked_utf16(content: bytes) -> str | None:
    """Delimiters and digits put a zero in every other byte of UTF-16."""
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= max(len(head) // 16, 4 * min(even, odd)):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _guess_code_page(content: bytes) -> str | None:
    from charset_normalizer import from_bytes

    lines = list(islice((row for row in content.splitlines() if not row.isascii()), _SAMPLE_LINES))
    n_utf8 = sum(row.decode(errors="ignore").encode() == row for row in lines)
    if 2 * n_utf8 >= len(lines):
        return None
    sample = b"\n".join(lines)
    if _reads_as_western(sample):
        # One label in two encodings would become two nodes.
        return None if n_utf8 else _WESTERN
    best = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5).best()
    return None if best is None else best.encoding


def _reads_as_western(sample: bytes) -> bool:
    """The detector needs prose; on a few names it overlooks the commonest code page."""
    text = sample.decode(_WESTERN, errors="replace")
    foreign = r"\ufffd|[À-ÿ]{4}|[^\W\d][¡-³µ-¿ƒ†‡\u02c6‰\u02dcŸ][^\W\d]|[a-z][À-ÞŠŽŒ]|[£¥³¹][À-ÿ]"
    return re.search(foreign, text) is None
