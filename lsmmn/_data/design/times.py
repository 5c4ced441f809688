"""The times that waves' labels stand for.

All labels are read in one way: as dates in one format, as numbers, or as one text in which a number
counts up. ``readings`` returns every way that fits, and the calendar refuses if they disagree.
"""

import datetime
import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data.labels import preview
from lsmmn._data.spelling import as_text

Readings = dict[str, np.ndarray]  # by what a message calls them

_DAY = pd.Timedelta(days=1)
_CLOCK = re.compile(r"(?:T|\s+)(?=\d\d?:\d\d)")
_SEPARATORS = re.compile(r"[\s,./_-]+|(?<=\d)(?=[A-Za-z])|(?<=[A-Za-z])(?=\d)")
_QUARTERS = {"1": "Jan", "2": "Apr", "3": "Jul", "4": "Oct"}
# Long names of months, and what only repeats a date: its weekday, and the ending of 1st.
_MONTHS = "january february march april june july august september sept october november december"
_LONG_MONTH = re.compile(rf"(?i)\b({_MONTHS.replace(' ', '|')})\b")
_FILLER = re.compile(
    r"(?i)^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?\b|(?<=\d)(st|nd|rd|th)\b"
)
_FORMATS = ["%Y %m %d", "%Y %m", "%m %Y", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"]
_FORMATS += ["%d %b %Y", "%b %d %Y", "%Y %b %d", "%b %Y", "%Y %b", "%d %b %y", "%b %d %y", "%b %y"]
# Numbers in these formats are dates, if they are written in full and have a likely year.
_PACKED = ["%Y%m", "%Y%m%d", "%Y.%m", "%m.%Y"]
# In these they only may be, so they are refused if that would change their times.
_MAYBE_PACKED = ["%y", "%y%m", "%m%y", "%m%Y", "%y%m%d", "%d%m%y", "%m%d%y", "%d%m%Y", "%m%d%Y"]
_MAYBE_PACKED += ["%m.%y", "%y.%m", "%m.%Y"]
_ORDINAL = re.compile(r"(?<=\d)((st|nd|rd|th)\b|\.(?= ))")  # 2nd wave, or 2. Welle
_YEAR = r"(?:19|20)\d\d"
_UNIT = r"\s*(s|sec|min|h|hrs?|hours?|d|days?|wk?|weeks?|mo?|months?|y|yrs?|years?)"
_BACKWARDS = re.compile(
    r"(\b|_)(lag|pre|prev|prior|before|past|last|back|bce?|bp)(\b|_)|(minus|(\b|_|s)ago)(\b|_)"
)
_SIGN = re.compile(r"[-\u2010-\u2015\u2212]\s*$|\d[.,]$")  # or the start of a decimal number
_FORWARDS = re.compile(rf"(w|t|wave|time|round|{_UNIT})?[\W_]*")
_CYCLES = {12: 12, 51: 52, 52: 52, 53: 53, 98: 100, 99: 100}  # by their last month, week or year


def readings(labels: Sequence[Any]) -> Readings:
    """Return the labels' times on some scale, for each way in which all of them can be read."""
    if all(isinstance(x, pd.Interval) for x in labels):
        return readings([x.left for x in labels])
    if all(isinstance(x, pd.Period) for x in labels):
        labels = [x.start_time for x in labels]
    if all(isinstance(x, datetime.timedelta | np.timedelta64) for x in labels):
        return {"durations": np.array([pd.Timedelta(x) / _DAY for x in labels])}
    if not all(isinstance(x, Real | str | datetime.date | np.datetime64) for x in labels):
        return {}
    texts = [x.strip() if isinstance(x, str) else as_text(x) for x in labels]
    seasons = [re.fullmatch(rf"({_YEAR})[/\u2013-](?:19|20)?(\d\d)", x) for x in texts]
    if all(x and (int(x[1]) + 1) % 100 == int(x[2]) for x in seasons):  # such as 2019/20
        texts = [x[:4] for x in texts]
    if all(re.fullmatch(rf"{_YEAR}[/-][1-4]", x) for x in texts):  # terms as well as months
        texts = [f"{x[:4]}.{x[5]}" for x in texts]
    return _as_numbers(texts) or _as_dates(texts) or _as_counted(texts)


def are_dates(labels: Sequence[Hashable]) -> bool:
    """Tell whether all labels are dates, perhaps as text or as numbers such as 202112."""
    found = readings(labels)
    return bool(found) and all(name.startswith("dates") for name in found)


def _parse(texts: Sequence[str], form: str) -> Any:
    """Return the dates, or None unless all texts have the format."""
    with suppress(ValueError, OverflowError):
        if not (dates := pd.to_datetime(list(texts), format=form, utc=True)).hasnans:
            if "%y" in form and _longest_gap(dates) > 50 * 365:  # 68 is 2068, and 69 is 1969
                return dates.where(dates.year < 2000, dates - pd.DateOffset(years=100))
            return dates
    return None


def _scale(dates: Any) -> np.ndarray:
    """Count months if the dates are whole months apart, since months differ in length, or days."""
    is_monthly = dates.day.nunique() == 1 or dates.is_month_end.all()
    if is_monthly and len(set(dates.time)) == 1:
        return np.asarray(12 * dates.year + dates.month, dtype=float)
    return np.asarray((dates - dates[0]) / _DAY)


def _longest_gap(dates: Any) -> float:
    return float(np.diff(np.sort((dates - dates[0]) / _DAY)).max(initial=0))


def _as_dates(texts: list[str]) -> Readings:
    days, clocks = zip(*([*_CLOCK.split(x, 1), "0:00"][:2] for x in texts), strict=True)
    named = [re.sub(r"[Qq]([1-4])(?!\d)", lambda x: _QUARTERS[x[1]], day) for day in days]
    spaced = [_SEPARATORS.sub(" ", _FILLER.sub("", day)).strip() for day in named]
    spaced = [_LONG_MONTH.sub(lambda x: x[1][:3], day) for day in spaced]
    # With full stops, as in 01.02.2024, the day comes first.
    is_dotted = all(day.count(".") == 2 for day in days)
    forms = [form for form in _FORMATS if not (is_dotted and form.startswith("%m %d"))]
    found = {form: dates for form in forms if (dates := _parse(spaced, form)) is not None}
    if "%b %y" in found and _longest_gap(found["%b %y"]) > (400 if "-" in days[0] else 200):
        del found["%b %y"]  # Mar 10 and Mar 17 are rather days than years
    if found and (dates := _parse(spaced, "%y %m %d")) is not None and _is_panel(dates):
        found["%y %m %d"] = dates
    if not found or (hours := _parse([f"2000-01-01 {x}" for x in clocks], "mixed")) is None:
        return {}
    # Midnight in a zone with summer time is still the start of a day.
    is_daily = all(re.fullmatch(r"0?0:00(:00(\.0+)?)?\s*(Z|[+-][\d:]+)?", x) for x in clocks)
    since = (hours - pd.Timestamp("2000-01-01", tz="UTC")) * int(not is_daily)
    return {f"dates like {form!r}": _scale(dates + since) for form, dates in found.items()}


def _is_panel(dates: Any) -> bool:
    """Tell whether dates are close enough for a doubtful format to be worth a refusal."""
    return _longest_gap(dates) < 5 * 365


def _as_numbers(texts: list[str]) -> Readings:
    texts = [re.sub(r"^(-?\d+),(\d\d?)$", r"\1.\2", x.replace("\u2212", "-")) for x in texts]
    try:
        numbers = np.array(texts, dtype=float)
    except ValueError:
        return {}
    are_years = all(re.fullmatch(r"(1\d|20)\d\d(\.0)?", x) for x in texts)
    if are_years or not np.isfinite(numbers).all():
        return {"numbers": numbers}
    whole = [re.sub(r"\.0$", "", x) for x in texts]
    for form, dates in _packed([x.zfill(7) if "." in x[:2] else x for x in whole], _PACKED):
        if dates.year.min() >= 1900 and dates.year.max() < 2100:
            return {f"dates like {form!r}": _scale(dates)}
    # A number loses the zeros at its ends, so October 2020 becomes 2020.1.
    places = 4 if re.search(r"\.(19|20)\d", texts[0]) else 2
    dotted = [f"{x:0{places + 3}.{places}f}" for x in numbers if round(x, places) == x]
    padded = [x.zfill(len(x) + len(x) % 2) if len(x) > 4 else x for x in whole]
    filled = dotted if (numbers % 1).any() and len(dotted) == len(texts) else padded
    found = {"numbers": numbers, **_as_other_counts(texts, numbers)}
    for form, dates in _packed(filled, _MAYBE_PACKED):
        if _is_panel(dates):
            found[f"dates like {form!r}"] = _scale(dates)
    is_padded = any(x[-3:-2] == "." or x.startswith("0") for x in texts)
    if is_padded and any(_packed(filled, ["%d.%m", "%m.%d", "%d%m", "%m%d"])):
        found["days without a year"] = -numbers  # any of which may come first
    for spelt in (whole, filled, [re.sub(r"\.1$", ".10", x) for x in whole]):
        parts = [re.fullmatch(rf"({_YEAR})(\d{{1,3}}|\.[0-5]?\d)", x) for x in spelt]
        if all(parts):
            year, part = np.array([(x[1], x[2].lstrip(".")) for x in parts if x], dtype=int).T
            if part.min() > 0:
                found[f"parts of years, as {preview(spelt)}"] = year * part.max() + part
    return found


def _as_other_counts(texts: list[str], numbers: np.ndarray) -> Readings:
    """Return what else numbers may be, if their spelling or their order hints at it."""
    found, (heads, _, tails) = {}, zip(*(x.partition(".") for x in texts), strict=True)
    if all(x.replace(".", "").isdecimal() for x in texts) and all(heads):
        first, second = (np.array([float(x or 0) for x in part]) for part in (heads, tails))
        lengths = set(map(len, tails))
        if {1, 2} <= lengths and "10" in tails:  # a number 1.10 would be spelt as 1.9 is
            found["two counts"] = first * second.max() + second
        if lengths == {0, 3} and first.max() >= 100:
            found["thousands"] = np.array([float(x.replace(".", "")) for x in texts])
    cycle = _CYCLES.get(numbers.max(), 0)
    is_hinted = numbers[0] > numbers[-1] or numbers.max() - 1 in numbers
    if 40 <= numbers.max() <= 50:  # weeks before a winter break, if the data name them first
        cycle, is_hinted = 52, (np.diff(numbers + 52 * (numbers < 26)) > 0).all()
    if cycle and is_hinted and np.diff(np.sort(numbers)).max(initial=0) > cycle / 2:
        found["a count that starts again"] = numbers + cycle * (numbers < cycle / 2)
    return found


def _packed(texts: list[str], forms: list[str]) -> Iterator[tuple[str, Any]]:
    """Yield the formats in which the texts are dates with every digit written."""
    for form in forms:
        is_as_long = len(texts[0]) == len(form) + 2 * form.count("%Y")
        dates = _parse(texts, form) if is_as_long else None
        if dates is not None and dates.strftime(form).tolist() == texts:
            yield form, dates


def _as_counted(texts: list[str]) -> Readings:
    """Read the one number that changes. Unless it plainly counts up, it may count down too."""
    for number in (rf"^(\d+(?:\.\d+)?)(?={_UNIT.replace('(', '(?:')}$)", r"(\d+)"):
        parts = [re.split(number, _ORDINAL.sub("th", x.lower())) for x in texts]
        columns = list(zip(*parts, strict=False))
        changing = [at for at, column in enumerate(columns) if len(set(column)) > 1]
        if len(set(map(len, parts))) == 1 == len(changing) and changing[0] % 2:
            break
    else:
        return {}
    at, numbers = changing[0], list(columns[changing[0]])
    before, after = "".join(parts[0][:at]), "".join(parts[0][at + 1 :])
    is_whole_label = not after or (not before and re.fullmatch(rf"{_UNIT}|th( \w+)?", after))
    found, counts = _as_numbers(numbers), np.array(numbers, dtype=float)
    is_plain: Any = is_whole_label and not _SIGN.search(before)
    # After a word that we do not know, the order in which the data name the waves has a say.
    is_plain = is_plain and (_FORWARDS.fullmatch(before) or (np.diff(counts) > 0).any())
    is_plain = is_plain or all(re.match(_YEAR, x) for x in numbers)
    if is_plain and not _BACKWARDS.search(f"{before} {after}"):
        return found
    return found | {"a count back in time": -counts}
