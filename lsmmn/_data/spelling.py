"""A label is a name: marks for "missing" are none, and one name should have one spelling."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

SPREADSHEET_ERRORS = frozenset(
    ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"]
)
# Errors in other languages and programs, such as #NV and #WERT!, which could be hashtags too.
_OTHER_ERROR = re.compile(r"#(N[/.]?[VD]|\xa1?[A-Z/0]+[!?]|#+)|Err:\d{3}")
_NUMBER_CODE = re.compile(r"-[1789]|-?(77|88|9+[789])")
# What programs write for a missing value. "NA" is also Namibia, so it needs more evidence.
WRITTEN_FOR_MISSING = frozenset(
    ["nan", "NaN", "<NA>", "NaT", "None", "NULL", "null", "N/A", "n/a", "\\N"]
)
MISSING_MARKS = WRITTEN_FOR_MISSING | {"NA", "na", "none", ".", "-", "?", " "}
_CODE = re.compile("[A-Z]{2,3}")
EXACT_IN_FLOAT = 2**53  # whole numbers above this are rounded
_WHOLE = re.compile(r"(-?(?:0|[1-9][0-9]{0,30}))(?:\.0+)?")
_DECIMAL_ZEROS = re.compile(r"[.,](0+(?=\0)|(?=\d{3}\0))")  # or a mark of thousands
_LEADING_ZEROS = re.compile(r"\x000+(?=[0-9]+\0)")
_SPACES = re.compile(r"\s+")
_ACCENTS = re.compile("[\u0300-\u036f]")
_STROKES = str.maketrans("\xf8\u0142\u0111\u0131", "oldi")  # Unicode does not take these apart
_MISDECODED = re.compile("[\xc2-\xf4][\x80-\xbf\u0152-\u2122]")


def is_missing(value: Any) -> bool:
    """Tell whether a value is None, NaN or pandas.NA, or an array that holds a NaN."""
    differs = value != value
    if isinstance(differs, bool | np.bool_):
        return value is None or bool(differs)
    return np.ndim(differs) == 0 or bool(np.any(differs))  # pandas.NA answers with itself


def blanks_among(labels: Collection[Hashable]) -> list[Hashable]:
    """Return the labels that are an empty text, None or NaN."""
    if set(map(type, labels)) <= {str, int, tuple}:
        return [""] if "" in labels else []
    return [label for label in labels if is_missing(label) or label == ""]


def as_text(label: Hashable) -> str:
    """Spell a label so that 2, 2.0, "2" and "2.0" agree, in a tuple too."""
    text = str(tuple(map(as_text, label)) if type(label) is tuple else label)
    whole = text.endswith("0") and _WHOLE.fullmatch(text)
    return whole[1] if whole else unicodedata.normalize("NFC", text)


def are_whole_numbers(labels: Iterable[Hashable]) -> bool:
    """Tell whether all labels are whole numbers, perhaps as text. "007" is a name."""
    return all(type(label) is int or _WHOLE.fullmatch(str(label)) for label in labels)


def are_codes(labels: Iterable[Hashable]) -> bool:
    """Tell whether all labels are two or three capitals, among which "NA" is one more."""
    return all(_CODE.fullmatch(str(label)) for label in labels)


def marks_among_numbers(labels: Collection[Hashable]) -> list[Hashable]:
    """Return the marks for "missing" if all other labels, two at least, are whole numbers."""
    marks: list[Hashable] = [mark for mark in sorted(MISSING_MARKS) if mark in labels]
    others = (label for label in labels if label not in MISSING_MARKS)
    return marks if marks and len(labels) - len(marks) > 1 and are_whole_numbers(others) else []


def negative_codes(labels: Collection[Hashable]) -> list[Hashable]:
    """Return the few negative numbers among labels, such as -9, unless they mirror the others."""
    codes = [label for label in labels if str(label).startswith("-")]
    if not 0 < len(codes) <= min(5, len(labels) // 2):
        return []
    mirrored = {"0", *(as_text(code)[1:] for code in codes), *map(as_text, codes)}
    is_scale = mirrored.issuperset(map(as_text, labels))
    return [x for x in codes if not is_scale and re.fullmatch(r"-\d{1,6}", as_text(x))]


def codes_among_amounts(values: np.ndarray) -> list[str]:
    """Return such numbers as -9 or 999, if they lie further from the others than those spread."""
    levels = np.unique(values).astype(float)
    ends = {*levels[:3].tolist(), *levels[-3:].tolist()}
    codes = [x for x in sorted(ends) if _NUMBER_CODE.fullmatch(as_text(x))]
    if len(others := np.setdiff1d(levels, codes)) < 2:
        return []
    low, high = others[0], others[-1]
    below, above = [x for x in codes if x < low][-1:], [x for x in codes if x > high][:1]
    apart = (x for x in below + above if max(low - x, x - high) > high - low or x < 0 < low - 1)
    return list(map(as_text, apart))


def other_errors(labels: Collection[Hashable]) -> list[Hashable]:
    """Return the labels that may be a spreadsheet's errors, unless they stand among hashtags."""
    marked = [x for x in labels if type(x) is str and x.startswith(("#", "Err:"))]
    return [*marked] if all(map(_OTHER_ERROR.fullmatch, marked)) else []


def marks_among_names(labels: Collection[Hashable]) -> list[Hashable]:
    """Return the names of layers or categories that may stand for a missing value."""
    names = {"none", "NA" * are_codes(labels), "-" * ("+" in labels)} - {""}
    marks: list[Hashable] = [x for x in labels if x == "" or x in MISSING_MARKS - names]
    # A scale may reach a little below 0.
    codes = [code for code in negative_codes(labels) if not -7 < float(str(code)) < -1]
    return marks or marks_among_numbers(labels) or codes or other_errors(labels)


def respell_numbers(labels: Sequence[Hashable]) -> list[Hashable]:
    """Spell ids alike where some went through floats, as in a column that once held NaN."""
    types = set(map(type, labels))
    if types == {int, float} and are_whole_numbers(labels):
        return [int(label) for label in labels]  # type: ignore[call-overload]
    if types == {str} and "." in "".join(map(str, labels)) and are_whole_numbers(labels):
        texts: list[Hashable] = list(map(as_text, labels))
        mixed = any(text == label for text, label in zip(texts, labels, strict=True))
        if mixed or len(set(texts)) < len(set(labels)):
            return texts
    return list(labels)


def _decoded(label: Hashable) -> str:
    """Spell a label whose UTF-8 was left as bytes, or was read as a Windows code page."""
    try:
        return (label if isinstance(label, bytes) else str(label).encode("cp1252")).decode()
    except UnicodeError:
        return str(label)


def find_lookalikes(labels: Iterable[Hashable]) -> tuple[Hashable, Hashable] | None:
    """Find two labels that differ only in type, case, spaces, encoding, accents, zeros or stops."""
    distinct = list(labels)
    if (types := set(map(type, distinct))) <= {int, float}:
        return None
    # One pass over all labels, joined, is many times quicker than a pass for each.
    joined = "\0".join(["", *map(str, distinct), ""])
    if joined.count("\0") != len(distinct) + 1 or bytes in types or _MISDECODED.search(joined):
        joined = "\0".join(["", *(_decoded(label).replace("\0", "\1") for label in distinct), ""])
    joined = _SPACES.sub(" ", unicodedata.normalize("NFKC", joined).casefold())
    for invisible in "\u200b\ufeff":
        joined = joined.replace(invisible, "")
    for typeset, typed in zip("\u2018\u2019\u2010\u2013", "''--", strict=True):
        joined = joined.replace(typeset, typed)
    joined = joined.replace("\0 ", "\0").replace(" \0", "\0").replace(".\0", "\0")
    joined = _LEADING_ZEROS.sub("\0", _DECIMAL_ZEROS.sub("", joined))
    spellings = joined.split("\0")[1:-1]
    if len(set(spellings)) < len(spellings):
        seen: dict[str, Hashable] = {}
        for spelling, label in zip(spellings, distinct, strict=True):
            if (twin := seen.setdefault(spelling, label)) != label:
                return twin, label
    if not joined.isascii():
        # Only a twin in ASCII has lost its accents. Other accents make other names.
        plain = {text: x for text, x in zip(spellings, distinct, strict=True) if text.isascii()}
        bare = _ACCENTS.sub("", unicodedata.normalize("NFD", joined)).translate(_STROKES)
        for own, text, label in zip(spellings, bare.split("\0")[1:-1], distinct, strict=True):
            if text != own and text in plain:
                first, second = sorted([plain[text], label], key=distinct.index)
                return first, second
    return None


def describe_lookalikes(labels: Iterable[Hashable], what: str = "nodes") -> str:
    """Point to two labels that look alike; empty if there are none."""
    if (twins := find_lookalikes(labels)) is None:
        return ""
    return (
        f"{twins[0]!a} and {twins[1]!a} look alike but are different {what}. "
        "If they are the same, give them one type and spelling."
    )
