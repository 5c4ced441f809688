import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from marks import any_advice, any_draws

import lsmmn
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
        (["15/11/2023", "05/12/2023", "26/10/2023"], [1, 2, 0]),
        (["11/15/2023", "12/05/2023", "10/26/2023"], [1, 2, 0]),
        (["Nov-23", "Jan-24", "Dec-23"], [0, 2, 1]),
        (["2023-11-15T10:00:00Z", "2023-11-15T09:00:00Z", "2023-11-15T14:00+01:00"], [1, 0, 4]),
        (["2020.10", "2020.09", "2021.01"], [1, 0, 4]),
        (["01.02.2024", "01.12.2023", "01.01.2024"], [2, 0, 1]),
        (["Q1 2021", "Q4 2020", "Q3 2021"], [1, 0, 3]),
        (["0.5 h", "0.25 h", "1 h"], [1, 0, 3]),
        (["2nd wave", "1st wave", "4th wave"], [1, 0, 3]),
        (["survey-2019", "survey-2018", "survey-2021"], [1, 0, 3]),
        ([1.25, 1.75, 2.25, 3.25], [0, 1, 2, 4]),
        (["2020/21", "2019/20", "2022/23"], [1, 0, 3]),
        (["Tue, 1st Sept 2020", "1 August 2020", "1 Nov 2020"], [1, 0, 3]),
        ([-2, -1, 1], [0, 1, 3]),
        (["15/11/68", "15/11/67", "15/11/70"], [1, 0, 3]),
        (["Welle 1", "Welle 2", "Welle 4"], [0, 1, 3]),
        ([1, 2, 12], [0, 1, 11]),
        (["0.25", "0.50", "1"], [0, 1, 3]),
        (["2020-01", "2020-02", "2020-03", "2021-03"], [0, 1, 2, 14]),
        (list(pd.IntervalIndex.from_breaks([0, 5, 10, 20, 30]))[::-1], [4, 2, 1, 0]),
        (list(pd.PeriodIndex(["2021Q1", "2020Q4", "2021Q3"], freq="Q")), [1, 0, 3]),
    ],
)
def test_labels_give_order_and_spacing(layers, times):
    data = named(layers).with_waves()
    assert data._waves.time.tolist() == times
    assert data.layers == tuple(layers)
    assert data.waves == tuple(layers[at] for at in np.argsort(times))


def test_a_future_month_is_one_step_after_many():
    months = list(pd.date_range("2015-01-01", periods=100, freq="MS"))
    calendar = named(months[:97]).with_waves()._calendar
    assert [calendar.time_of(month) for month in months[96:]] == [96, 97, 98, 99]
    assert named(months[:1]).with_waves()._calendar.time_of(months[1]) == 1
    assert named(["2021Q1", "2021Q2"]).with_waves()._calendar.time_of("2022Q1") == 4
    assert named(["w1", "w2"]).with_waves()._calendar.time_of("later") is None


def test_words_need_an_order():
    data = named(["pre", "post"])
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


@pytest.mark.parametrize(
    "labels",
    [
        ["pre", "post"],
        ["Jan", "Feb"],
        ["01/02/2021", "02/01/2021"],
        ["23-11-15", "23-11-22", "23-12-01"],
        ["Mar 10", "Mar 17", "Apr 14"],
        [2020.09, 2020.1, 2020.11, 2020.12, 2021.01],
        [2020.8, 2020.9, 2020.1],
        ["2019.9", "2020.1", "2020.3"],
        ["11.23", "01.24"],
        ["31.12", "01.01"],
        ["3112", "0101"],
        ["12.24", "01.07", "01.21"],
        [15.09, 15.01, 15.05],
        [11.23, 1.24, 6.24],
        [202151, 202152, 202201],
        [20203, 20204, 20211],
        [2311, 2312, 2401],
        [15112023, 5122023],
        ["FY98", "FY99", "FY00"],
        ["day -3", "day -2"],
        ["t-2", "t-1"],
        ["3 years ago", "2 years ago"],
        ["lag 2", "lag 1"],
        ["v1.9", "v1.10"],
        ["1.9", "1.10", "1.11"],
        ["950", "1.250"],
        ["week 51", "week 52", "week 1"],
        [11, 12, 1],
        [98, 99, 0],
        ["2020-1", "2020-2", "2021-1"],
        ["Oct 25", "Nov 24", "Dec 24"],
        ["tminus2", "tminus1"],
        ["2000 BC", "1900 BC"],
        ["hace 3", "hace 2", "hace 1"],
    ],
    ids=str,
)
def test_labels_that_leave_a_doubt_are_refused_until_their_order_is_given(labels):
    with pytest.raises(ValueError, match="order="):
        named(labels).with_waves()
    assert named(labels[::-1]).with_waves(labels).waves == tuple(labels)
    rows = {"from": "a", "to": "b", "when": labels[::-1]}
    assert Multiplex.from_edgelist(rows, wave="when", order=labels).layers == tuple(labels)


FORMATS = "%Y-%m-%d %Y/%m/%d %d.%m.%Y %d/%m/%Y %m/%d/%Y %d/%m/%y %m/%d/%y %y-%m-%d %d-%b-%y"
FORMATS += " %d%b%Y %Y%m%d %d%m%Y %m%d%Y %y%m%d %Y-%m-%dT%H:%M:%SZ"
MONTHS = "%Y-%m %m/%Y %b-%y %Y%m %Y.%m %m.%Y %m.%y %y.%m %m/%y %y%m %m%Y"


@pytest.mark.parametrize(
    ("form", "step"),
    [(form, "7D") for form in [*FORMATS.split(), "%B %d, %Y", "%d/%m/%Y %I:%M %p"]]
    + [(form, "MS") for form in [*MONTHS.split(), "%B %Y"]],
)
@settings(max_examples=10, phases=[Phase.generate])
@given(start=st.dates(datetime.date(1995, 1, 1), datetime.date(2030, 1, 1)), data=st.data())
def test_dates_in_any_form_are_read_rightly_or_refused(form, step, start, data):
    places = sorted(data.draw(st.sets(st.integers(0, 9), min_size=2, max_size=5)))
    dates = pd.date_range(start, periods=10, freq=step)[places]
    labels, expected = dates.strftime(form).tolist(), named(list(dates)).with_waves().times
    if form == "%y%m" and all("1000" <= label < "2100" for label in labels):
        return  # these are years
    try:
        found = named(labels[::-1]).with_waves()
    except ValueError as error:
        assert "order=" in str(error)
        assert not form.startswith(("%Y", "%B", "%d.", "%d-%b"))
    else:
        assert found.waves == tuple(labels)
        assert found.times == pytest.approx(expected, rel=0.05)


def test_months_that_a_workbook_holds_as_numbers_are_refused(tmp_path):
    rows = pd.DataFrame({"from": "a", "to": "b", "month": [2020.09, 2020.10]})
    rows.to_excel(tmp_path / "ties.xlsx", index=False)
    with pytest.raises(ValueError, match="order="):
        lsmmn.io.read_edgelist(tmp_path / "ties.xlsx", wave="month")


def test_times_give_any_spacing():
    data = named(["post", "pre", "later"])
    for timed in (
        data.with_waves(times={"pre": 0, "post": 2, "later": 9}),
        data.with_waves(times=[2, 0, 9]),
        data.with_waves(["pre", "post", "later"], times=["2020-01", "2020-03", "2020-10"]),
    ):
        assert (timed.waves, timed.times) == (("pre", "post", "later"), (0, 1, 4.5))
    assert data.times is None
    for times, message in [([0, 1], "2 entries"), ([0, 1, 1], "same time"), ("abc", "numbers")]:
        with pytest.raises(ValueError, match=message):
            data.with_waves(times=times)


def test_an_order_finds_waves_of_another_type():
    dates = pd.to_datetime(["2021-03-01", "2020-01-01"])
    assert named(list(dates)).with_waves(np.unique(dates)).waves == tuple(dates[::-1])
    assert named(["2", "1"]).with_waves([2, 1]).waves == ("2", "1")


def test_an_empty_wave_has_the_direction_of_the_others():
    edges = np.array([np.roll(np.eye(4), 1, axis=1), np.zeros((4, 4))])
    data = Multiplex.from_arrays(edges).with_waves()
    assert data == Multiplex.from_arrays(edges, directed=True).with_waves()


def test_an_ordered_dictionary_of_arrow_gives_waves_and_weights():
    pa = pytest.importorskip("pyarrow")
    levels = pa.array(pd.Categorical(["late", "early"], ["late", "early"], ordered=True))
    rows = pa.table({"from": ["a", "b"], "to": ["b", "c"], "x": levels})
    rows = rows.to_pandas(types_mapper=pd.ArrowDtype)
    assert Multiplex.from_edgelist(rows, wave="x").waves == ("late", "early")
    assert Multiplex.from_edgelist(rows, weight="x").values()[0, 1, 2] == 2
    assert isinstance(rows["x"].dtype, pd.ArrowDtype)


@any_advice
@any_draws
@pytest.mark.parametrize(
    "labels",
    [
        [datetime.timedelta(days=x) for x in (1, 2, 4)],
        list(pd.to_timedelta([1, 2, 4], unit="h")),
        list(np.array([1, 2, 4], dtype="m8[ns]")),
        list(pd.cut([1, 5, 9], 3)),
    ],
)
def test_durations_and_intervals_are_saved(labels, tmp_path):
    data = named(labels).with_waves()
    model = LatentSpaceMultiplex(1, n_chains=1, n_warmup=10, n_draws=10, random_state=0)
    model.fit(data).save(tmp_path / "model")
    loaded = lsmmn.load(tmp_path / "model")._fit.data
    assert (loaded.waves, loaded.times) == (tuple(labels), data.times)


def test_too_many_waves_are_refused_before_their_labels_are_read():
    rows = {"from": "a", "to": "b", "when": [f"{x} ago" for x in range(10_001)]}
    with pytest.raises(ValueError, match="above the limit"):
        Multiplex.from_edgelist(rows, wave="when")
