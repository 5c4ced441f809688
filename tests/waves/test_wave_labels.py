import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsmmn import LatentSpaceMultiplex, Multiplex
from lsmmn._data import as_multiplex


def named(layers, **options):
    edges = np.tile(np.triu(np.ones((4, 4)), 1), (len(layers), 1, 1))
    return Multiplex.from_arrays(edges, layers=layers, **{"directed": True} | options)


@pytest.mark.parametrize(
    ("layers", "times"),
    [
        ([2004, 2000, 2001, 2002], [4, 0, 1, 2]),
        ([0.5, 1.0, 2.0], [0, 1, 3]),
        (["wave 10", "wave 2", "wave 1"], [9, 1, 0]),
        (["10", "9", "8"], [2, 1, 0]),
        (["2020-03", "2020-01", "2020-02", "2020-06"], [2, 0, 1, 5]),
        ([datetime.date(year, 1, 1) for year in (2001, 2000, 2003, 2004)], [1, 0, 3, 4]),
        (list(pd.date_range("2020-01-31", periods=4, freq="ME")), [0, 1, 2, 3]),
        ([pd.Timedelta(days=x) for x in (0, 7, 14, 70)], [0, 1, 2, 10]),
        (list(pd.PeriodIndex(["2021Q1", "2020Q4", "2021Q3"], freq="Q")), [1, 0, 3]),
    ],
)
def test_labels_give_order_and_spacing(layers, times):
    data = named(layers).with_waves()
    assert data._waves.time.tolist() == times
    assert data.layers == tuple(layers)
    assert data.waves == tuple(layers[at] for at in np.argsort(times))


def test_a_coming_month_is_one_step_after_many():
    months = list(pd.date_range("2015-01-01", periods=100, freq="MS"))
    calendar = named(months[:97]).with_waves()._calendar
    assert [calendar.time_of(month) for month in months[96:]] == [96, 97, 98, 99]
    assert named(months[:1]).with_waves()._calendar.time_of(months[1]) == 1
    assert named(["2021Q1", "2021Q2"]).with_waves()._calendar.time_of("2022Q1") is None


def test_words_need_an_order():
    data = named(["pre", "post"])
    with pytest.warns(UserWarning, match="sorted as text.*order="):
        assert data.with_waves().waves == ("post", "pre")
    assert data.with_waves(["pre", "mid", "post"])._waves.time.tolist() == [0, 2]
    with pytest.raises(ValueError, match="'post' is not among the waves that order lists"):
        data.with_waves(["pre"])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (named([("a", 1, 2), ("a", 1, 3)]), r"its wave or \(relation, wave\)"),
        (named(["wave 1", "wave 01", "wave 2"]), "same time"),
        (
            Multiplex.from_arrays(np.ones((2, 3, 3)) - np.eye(3), directed=[True, False]),
            "directed in some waves",
        ),
    ],
)
def test_what_cannot_be_waves_is_refused(data, message):
    with pytest.raises(ValueError, match=message):
        data.with_waves()


@given(st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 9)), min_size=1, unique=True))
def test_each_layer_follows_the_latest_earlier_one_of_its_relation(layers):
    waves = named(layers).with_waves()._waves
    for (relation, wave), previous in zip(layers, waves.previous(waves.relation), strict=True):
        earlier = [x for x in layers if x[0] == relation and x[1] < wave]
        assert previous == (layers.index(max(earlier)) if earlier else -1)


def test_a_view_by_wave_keeps_whole_waves_and_their_spacing():
    data = named([("a", 7), ("b", 1), ("a", 1), ("a", 2), ("a", 3)]).with_waves()
    assert (data.relations, data.by_wave().waves) == (("a", "b"), (1, 2, 3, 7))
    part = as_multiplex(data.by_wave()[[0, 3]])
    assert part.layers == (("a", 7), ("b", 1), ("a", 1))
    assert part._waves.time.tolist() == [6, 0, 0]


def test_data_without_waves_say_so():
    data = named([1, 2])
    assert data.waves is data.relations is None
    assert data != data.with_waves()
    for call in (data.by_wave, lambda: LatentSpaceMultiplex(memory=True).fit(data)):
        with pytest.raises(ValueError, match="with_waves"):
            call()
