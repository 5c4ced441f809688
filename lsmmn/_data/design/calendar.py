"""The order and the spacing of waves, from their labels."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from lsmmn._data.labels import Labels, index_labels, locate, plain, preview
from lsmmn._dyads.keys import number_in_turn
from lsmmn._dyads.waves import Waves
from lsmmn._utils.warn import warn

# Months and years differ in length. A gap this close to a whole number of usual gaps is that.
ROUNDING = 0.12
_NUMBER = re.compile(r"(\d+)")
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ][\d:.]+)?)?")

# Other ways to write a date that leave no doubt. With slashes, the day or the month may come first.
_DATE_FORMS = ("%Y/%m/%d", "%Y/%m", "%d.%m.%Y", "%d %b %Y", "%d %B %Y", "%b %Y", "%B %Y")
_MONTH_AND_YEAR = re.compile(r"(?P<month>0?[1-9]|1[0-2])[./-](?P<year>(19|20)\d\d)")
_YEAR_AND_MONTH = re.compile(r"(?P<year>(19|20)\d\d)\.(?P<month>0?[1-9]|1[0-2])")
_YEAR_LAST = re.compile(r"[0-3]?\d([0-3]\d)?(19|20)\d\d")  # as numbers, these sort wrongly
_PACKED_DATE = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?")


class Calendar(NamedTuple):
    """All known waves, from the earliest on. A part of the layers keeps the whole calendar."""

    waves: Labels
    times: tuple[float, ...]  # in units of the usual gap
    unit: float  # that gap on the labels' own scale, or 0 if they have none
    is_paired: bool  # whether a layer's name is (relation, wave), and not a wave

    @classmethod
    def of(cls, layers: Labels, directed: np.ndarray, order: Iterable[Any] | None) -> Calendar:
        stated = None if order is None else index_labels(order, "order")
        is_paired = all(isinstance(x, tuple) for x in layers) and layers[0] not in (stated or ())
        if is_paired and any(len(layer) != 2 for layer in layers):  # type: ignore[arg-type]
            raise ValueError(
                "A layer's name must be its wave or (relation, wave), but the layers are "
                f"{preview(layers)}. Join the other parts into one name for the relation."
            )
        waves = tuple(dict.fromkeys(map(cls((), (), 0, is_paired).wave_of, layers)))
        if stated is not None:
            locate(waves, stated, "waves that order lists")
            calendar = cls(tuple(stated), tuple(map(float, range(len(stated)))), 0.0, is_paired)
        else:
            calendar = cls(*_spaced(waves), is_paired)
        ways = set(zip(map(calendar.relation_of, layers), directed.tolist(), strict=True))
        if mixed := [name for name, is_directed in ways if is_directed and (name, False) in ways]:
            relation = f"The relation {preview(mixed)}" if is_paired else "The network"
            raise ValueError(
                f"{relation} is directed in some waves and not in others, as when a wave is empty "
                "or happens to be symmetric. Read the data with directed=True, or with one "
                "direction for each relation."
            )
        return calendar

    def wave_of(self, layer: Any) -> Hashable:
        return plain(layer[1]) if self.is_paired else layer

    def relation_of(self, layer: Any) -> Hashable:
        return plain(layer[0]) if self.is_paired else None

    def layer(self, relation: Hashable, wave: Hashable) -> Hashable:
        return (relation, wave) if self.is_paired else wave

    def bind(self, layers: Labels) -> Waves:
        """Return the relations and times of some layers."""
        times, numbers = dict(zip(self.waves, self.times, strict=True)), {}  # type: ignore[var-annotated]
        relation = [numbers.setdefault(self.relation_of(x), len(numbers)) for x in layers]
        return Waves(number_in_turn(relation), np.array([times[self.wave_of(x)] for x in layers]))

    def time_of(self, wave: Hashable) -> float | None:
        """Return the time of any wave, if its label tells it."""
        if wave in self.waves:
            return self.times[self.waves.index(wave)]
        if not self.unit or (scale := _on_a_scale([*self.waves, wave])) is None:
            return None
        # The mean gap, since months differ in length.
        span = self.times[-1] - self.times[0]
        unit = (scale[-2] - scale[0]) / span if span else self.unit
        since = (scale[-1] - scale[-2]) / unit
        if not span and not isinstance(wave, Real):  # one date tells of no gap
            since = np.sign(since)
        whole = round(since)
        return float(self.times[-1] + (whole if abs(since - whole) < ROUNDING else since))

    def label_at(self, time: float, last: Hashable) -> Hashable:
        """Name the wave at some time after the ``last`` one."""
        if time in self.times:
            return self.waves[self.times.index(time)]
        steps = time - self.times[self.waves.index(last)]
        if self.unit and isinstance(last, int | float) and not are_dates([last]):
            later = last + steps * self.unit
            return int(later) if isinstance(last, int) and later.is_integer() else later
        return f"{last} + {steps:g}"

    def with_wave(self, wave: Hashable, time: float) -> Calendar:
        known = dict(zip(self.waves, self.times, strict=True)) | {wave: time}
        waves = tuple(sorted(known, key=known.__getitem__))
        return self._replace(waves=waves, times=tuple(known[each] for each in waves))


def _spaced(waves: Labels) -> tuple[Labels, tuple[float, ...], float]:
    """Sort waves, and return them with their times and the unit of those."""
    scale = _on_a_scale(waves)
    if scale is None:
        waves = tuple(sorted(waves, key=_natural))
        if len(waves) > 1:
            warn(
                "The waves are neither numbers nor dates, so they were sorted as text: "
                f"{preview(waves)}. State their order with with_waves(order=[...])."
            )
        return waves, tuple(map(float, range(len(waves)))), 0.0
    waves, gaps = tuple(waves[at] for at in np.argsort(scale)), np.diff(np.sort(scale))
    if not np.isfinite(scale).all() or not gaps.all():
        raise ValueError(
            f"Among the waves {preview(waves)}, one is missing or two are at the same time. Give "
            "each wave one label of its own."
        )
    unit = float(np.sort(gaps)[(len(gaps) - 1) // 2]) if len(gaps) else 1.0
    steps = gaps / unit
    steps = np.where(
        (np.abs(steps - steps.round()) < ROUNDING) & (steps > 0.5), steps.round(), steps
    )
    return waves, (0.0, *np.cumsum(steps).tolist()), unit


def are_in_time(waves: Sequence[Hashable]) -> bool:
    """Tell whether waves stand in the order that their own labels give."""
    scale = _on_a_scale(waves)
    return scale is not None and bool((np.diff(scale) > 0).all())


def are_dates(labels: Iterable[Hashable]) -> bool:
    """Tell whether all labels are dates, perhaps as text or as numbers such as 202112."""
    return all(_as_date(label) is not None for label in labels)


def _as_date(label: Hashable) -> Any:
    """Return what pandas reads as a label's date, or None if it is none."""
    if isinstance(label, datetime.date | np.datetime64) or _ISO_DATE.fullmatch(str(label)):
        return label
    if packed := _PACKED_DATE.fullmatch(str(label)):
        return "-".join(packed.groups("01"))
    if parts := _MONTH_AND_YEAR.fullmatch(str(label)) or _YEAR_AND_MONTH.fullmatch(str(label)):
        return datetime.date(int(parts["year"]), int(parts["month"]), 1)
    for form in _DATE_FORMS:
        with suppress(ValueError):
            return datetime.datetime.strptime(str(label), form)
    return None


def _natural(label: Hashable) -> list[Any]:
    parts = _NUMBER.split(str(label))
    return [int(part) if at % 2 else part.casefold() for at, part in enumerate(parts)]


def _on_a_scale(waves: Sequence[Any]) -> np.ndarray | None:
    """Read labels as dates, as numbers, or as one text in which one number changes."""
    if are_dates(waves) and not all(hasattr(wave, "ordinal") for wave in waves):
        import pandas as pd

        with suppress(ValueError):
            return np.array([pd.Timestamp(_as_date(wave)).timestamp() for wave in waves])
    if waves and all(_YEAR_LAST.fullmatch(str(wave)) for wave in waves):
        return None
    if all(isinstance(wave, Real | str) for wave in waves):
        with suppress(ValueError):
            return np.array([float(wave) for wave in waves])
    if all(isinstance(wave, datetime.timedelta) for wave in waves):
        return np.array([wave.total_seconds() for wave in waves])
    if all(hasattr(wave, "ordinal") for wave in waves):  # periods of pandas
        return np.array([wave.ordinal for wave in waves], dtype=float)
    parts = [_natural(wave) for wave in waves if isinstance(wave, str)]
    if len(parts) == len(waves) and len(set(map(len, parts))) == 1:
        changing = [column for column in zip(*parts, strict=True) if len(set(column)) > 1]
        if len(changing) == 1 and isinstance(changing[0][0], int):
            return np.array(changing[0], dtype=float)
    return None
