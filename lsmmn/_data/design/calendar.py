"""The order and the spacing of waves, from their labels."""

from __future__ import annotations

import datetime
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from itertools import count, product
from numbers import Real
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsmmn._data.design.times import are_dates, readings
from lsmmn._data.labels import (
    Labels,
    index_labels,
    locate,
    match_labels,
    plain,
    preview,
    require_order,
)
from lsmmn._dyads import subsets
from lsmmn._dyads.dyads import Dyads, Waves

# Surveys slip by some days. A gap this close to a whole number of usual gaps is that number.
ROUNDING = 0.12
LONGEST_PAUSE = 0.75  # within a round, as a share of the usual gap between rounds
_REMEDY = (
    "List them from the earliest on with order=[...], or give their times with "
    "with_waves(times={wave: time})."
)


class Calendar(NamedTuple):
    """All known waves, from the earliest on. A part of the layers keeps the whole calendar."""

    waves: Labels
    times: tuple[float, ...]  # in units of the usual gap
    unit: float  # that gap on the labels' own scale, or 0 if they have none
    is_paired: bool  # whether a layer's name is (relation, wave), and not a wave
    dates: tuple[tuple[Hashable, Hashable], ...] = ()  # of groups, each with the wave of its round

    @classmethod
    def of(cls, layers: Labels, order: Iterable[Any] | None = None, times: Any = None) -> Calendar:
        if hasattr(times, "items"):
            if order is not None:
                raise ValueError("times by wave give the order too, so leave out order.")
            order, times = list(times.keys()), [time for _, time in times.items()]
        require_order(order, "order")
        stated = None if order is None else index_labels(order, "order")
        is_paired = all(isinstance(x, tuple) for x in layers) and layers[0] not in (stated or ())
        if is_paired and any(len(layer) != 2 for layer in layers):  # type: ignore[arg-type]
            raise ValueError(
                "A layer's name must be its wave or (relation, wave), but the layers are "
                f"{preview(layers)}. Join the other parts into one name for the relation."
            )
        waves = tuple(dict.fromkeys(map(cls((), (), 0, is_paired).wave_of, layers)))
        waves = waves if stated is None else _spelt_as(waves, list(stated))
        if stated is None and times is None and (scale := _own_times(waves)) is not None:
            return cls(*_spaced(waves, scale), _usual_gap(scale), is_paired)
        scale = _given_times(range(len(waves)) if times is None else times, waves)
        return cls(*_spaced(waves, scale, rounding=1e-9), 0.0, is_paired)

    def with_one_direction(self, dyads: Dyads, layers: Labels) -> Dyads:
        """Give an empty wave the direction of its relation, and refuse any other mixture."""
        own = self.bind(layers).relation
        is_filled = np.bincount(dyads.decode(dyads.nonzero()[0])[0], minlength=len(layers)) > 0
        ways = (is_filled & ~dyads.directed, is_filled & dyads.directed, dyads.directed)
        has_edges, has_arcs, may_have_arcs = (np.bincount(own, x)[own] > 0 for x in ways)
        if (mixed := has_edges & has_arcs).any():
            name = f"relation {self.relation_of(layers[mixed.argmax()])!r}"
            raise ValueError(
                f"The {name if self.is_paired else 'network'} is directed in some waves and not in "
                "others, as when a wave happens to be symmetric. Read the data with directed=True, "
                "or with one direction for each relation."
            )
        if ((directed := may_have_arcs & ~has_edges) == dyads.directed).all():
            return dyads
        parts = zip(subsets.unstack(dyads), directed, strict=True)
        return subsets.stack([subsets.orient(x, way) or x for x, way in parts])

    def wave_of(self, layer: Any) -> Hashable:
        return plain(layer[1]) if self.is_paired else layer

    def relation_of(self, layer: Any) -> Hashable:
        return plain(layer[0]) if self.is_paired else None

    def layer(self, relation: Hashable, wave: Hashable) -> Hashable:
        return (relation, wave) if self.is_paired else wave

    def in_rounds(self, surveyed: np.ndarray) -> Calendar:
        """Make one wave of each round, under its first date. ``surveyed`` is (date, group).

        A round has no group twice, and is shorter than the median gap between a group's dates.
        """
        times, (group, own) = np.array(self.times), np.nonzero(surveyed.T)
        gaps = np.diff(times[own])[np.diff(group) == 0]
        usual = np.inf if are_dates(self.waves) else 0
        usual = np.median(gaps) * (1 - 1e-9) if len(gaps) else usual
        firsts, taken = np.arange(len(times)), surveyed | ~surveyed.any(axis=1, keepdims=True)
        for date in range(1, len(times)):
            first = firsts[date - 1]
            since = max(times[date] - times[first], (times[date] - times[date - 1]) / LONGEST_PAUSE)
            if since < usual and not (taken[first] & taken[date]).any():
                firsts[date] = first
                taken[first] |= taken[date]
        kept, sizes = np.unique(firsts), np.bincount(firsts)
        if len(kept) == len(times):
            return self
        scale, waves = times[kept], tuple(self.waves[at] for at in kept)
        dates = [
            (x, self.waves[at]) for x, at in zip(self.waves, firsts, strict=True) if sizes[at] > 1
        ]
        unit = self.unit * _usual_gap(scale)
        return Calendar(*_spaced(waves, scale), unit, self.is_paired, (*self.dates, *dates))

    def round_of(self, name: Hashable) -> Hashable:
        """Return the wave of a group's own date, or of a layer on such a date, or else None."""
        date = name[-1] if isinstance(name, tuple) and name else name
        (at,) = match_labels([date], dict(zip(dict(self.dates), count())))
        return None if at < 0 else self.dates[at][1]

    def named(self, name: Hashable) -> Hashable:
        """Put its round's wave in the place of a group's own date."""
        if not self.dates or (wave := self.round_of(name)) is None:
            return name
        return (*name[:-1], wave) if isinstance(name, tuple) else wave

    def bind(self, layers: Labels) -> Waves:
        """Return the relations and times of some layers."""
        times = dict(zip(self.waves, self.times, strict=True))
        relations = index_labels(dict.fromkeys(map(self.relation_of, layers)), "relations")
        own = locate(map(self.relation_of, layers), relations, "relations")
        return Waves(own, np.array([times[self.wave_of(x)] for x in layers]))

    def time_of(self, wave: Hashable) -> float | None:
        """Return the time of any wave, if its label tells it."""
        if wave in self.waves:
            return self.times[self.waves.index(wave)]
        # The known waves show which readings of the labels can be meant.
        scales = readings([*self.waves, wave]).values() if self.unit else ()
        found = {self._time_on(x, wave) for x in scales if (np.diff(x[:-1]) > 0).all()}
        return found.pop() if len(found) == 1 else None

    def _time_on(self, scale: np.ndarray, wave: Hashable) -> float:
        span = self.times[-1] - self.times[0]
        unit = (scale[-2] - scale[0]) / span if span else self.unit
        since = (scale[-1] - scale[-2]) / unit
        if not span and not isinstance(wave, Real):  # one date tells of no gap
            since = np.sign(since)
        whole = round(since) if np.isfinite(since) else since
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


def _spelt_as(waves: Labels, stated: list[Any]) -> Labels:
    """Return the stated waves, in the data's own spelling where the data have them."""

    def key(x: Any) -> Any:
        return pd.Timestamp(x) if isinstance(x, datetime.date | np.datetime64) else x

    index = index_labels(map(key, stated), "order")
    places = match_labels(list(map(key, waves)), index)
    unlisted = (wave for wave, at in zip(waves, places, strict=True) if at < 0)
    locate(unlisted, index, "waves that order lists")
    own = dict(zip(places, waves, strict=True))
    if len(own) < len(waves):
        raise ValueError(f"Two of the waves {preview(waves)} are spelt alike. Give them one type.")
    return tuple(own.get(at, wave) for at, wave in enumerate(stated))


def _given_times(times: Iterable[Any], waves: Labels) -> np.ndarray:
    times = list(times)
    if len(times) != len(waves):
        raise ValueError(f"times has {len(times)} entries for the waves {preview(waves)}.")
    if all(isinstance(time, Real) for time in times):
        return np.array(times, dtype=float)
    if len(found := readings(times)) != 1:
        raise ValueError(f"times must be numbers, dates or durations, not {preview(times)}.")
    return found.popitem()[1]


def _own_times(waves: Sequence[Hashable]) -> np.ndarray | None:
    """Return the times on which all readings of the labels agree. A lone wave needs none."""
    if not (found := readings(waves)) and len(waves) > 1:
        raise ValueError(
            f"The waves {preview(waves)} are not all numbers or dates in one format, so their "
            f"order is unknown. {_REMEDY}"
        )
    for name, other in product(list(found)[:1], list(found)[1:]):
        times, rival = _steps(found[name]), _steps(found[other])
        agree = (times.argsort() == rival.argsort()).all() and np.allclose(rival, times, 0.02)
        if not agree and (np.isnan(times).any() or not np.isnan(rival).any()):
            raise ValueError(
                f"The waves {preview(waves)} could be {name} or {other}, which gives other times. "
                f"{_REMEDY} Dates such as 2024-05-31 leave no doubt."
            )
    return next(iter(found.values()), None)


def _usual_gap(scale: np.ndarray) -> float:
    return float(median_low(np.diff(np.sort(scale)))) if len(scale) > 1 else 1.0


def _steps(scale: np.ndarray, rounding: float = ROUNDING) -> np.ndarray:
    """Count each time from the first in usual gaps. All are NaN unless they are apart."""
    if not (np.isfinite(scale).all() and (gaps := np.diff(np.sort(scale))).all()):
        return np.full(len(scale), np.nan)
    gaps = gaps / _usual_gap(scale)
    gaps = np.where((np.abs(gaps - gaps.round()) < rounding) & (gaps > 0.5), gaps.round(), gaps)
    return np.r_[0, gaps.cumsum()][scale.argsort().argsort()]


def _spaced(waves: Labels, scale: np.ndarray, rounding: float = ROUNDING) -> tuple[Any, Any]:
    """Return the waves and their steps, from the earliest on."""
    if np.isnan(times := _steps(scale, rounding)).any():
        raise ValueError(
            f"Among the waves {preview(waves)}, one is missing or two are at the same time. Give "
            "each wave one label of its own."
        )
    return tuple(waves[at] for at in times.argsort()), tuple(sorted(times.tolist()))


def are_in_time(waves: Sequence[Hashable]) -> bool:
    """Tell whether waves stand in the one order that their own labels give."""
    with suppress(ValueError):
        return (scale := _own_times(waves)) is not None and bool((np.diff(scale) > 0).all())
    return False
