"""Times of readings: their spellings, their order, and intervals."""

import re
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from cophase import BadInput
from cophase_channel.tables.cells.text_column import TextColumn
from cophase_channel.tables.cells.timestamps import parse_times

from support.tables import read, readings_of, warned

MOMENTS = [datetime(2024, 2, 29, 0, 5, 9, 250000), datetime(2024, 12, 31, 12, 0, 0), datetime(2025, 1, 13, 23, 59, 1)]


def wide(times, name="time"):
    """A table whose readings count its rows."""
    return f"{name};a\n" + "".join(f"{time};{row}\n" for row, time in enumerate(times))


def order(folder, times, name="time", **keys):
    return readings_of(read(folder, wide(times, name), {"a": 0}, **keys))["a"]


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%dT%H:%M:%S.%f", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M:%S,%f", "%d/%m/%y %I:%M:%S %p", "%Y%m%dT%H%M%SZ"),
        *("%d-%b-%Y %H:%M:%S", "%B %d, %Y %I:%M %p", "%a, %d %b %Y %H:%M:%S %z", "%a %b %d %H:%M:%S %Y", "%Y-%m-%d"),
        *("%Y-%m-%d %H:%M:%S%z", "%Y-%m-%d_%H-%M-%S", "%d/%m/%Y, %H:%M:%S", "%b %d, %Y @ %H:%M:%S.%f"),
    ],
)
def test_spellings_agree_with_the_standard_library(form):
    texts = [moment.replace(tzinfo=timezone(-timedelta(hours=3.5))).strftime(form) for moment in MOMENTS]
    column = TextColumn()
    column.extend(texts)
    ticks, parts = parse_times(column, "day_first")
    parsed = [datetime.strptime(text, form) for text in texts]
    assert parts.all()
    assert (ticks // 1000).tolist() == [round(t.replace(tzinfo=t.tzinfo or UTC).timestamp() * 1e6) for t in parsed]


@pytest.mark.parametrize(
    "times",
    [
        ["2025-10-26T02:10+01:00", "2025-10-26T02:30+02:00", "2025-10-26T01:00Z"],
        ["26 Oct 2025 02:10 CET", "26 Oct 2025 02:30 CEST", "26 Oct 2025 01:00 UTC"],
        ["01/02/2025", "13/01/2025", "20/01/2025"],
        ["2/1/2025", "1/2/2025", "1/13/2025"],
        ["01.03.2025", "02.01.2025", "01.02.2025"],
        ["03/02/2025", "01/02/2025", "02/02/2025"],
        ["12:10 PM", "12:30 AM", "9:00 AM"],
        ["100:00:00", "9:00:00", "25:00:00"],
        ["1 days 00:00:01", "0 days 10:00:00", "0 days 23:00:00"],
        ["1740823200000000002", "1740823200000000000", "1740823200000000001"],
        ["10", "8,5", "9"],
    ],
)
def test_rows_are_sorted_by_time(times, tmp_path):
    assert order(tmp_path, times) == [1, 2, 0]


def test_an_open_order_of_day_and_month_is_refused_only_where_it_matters(tmp_path):
    times = ["01/02/2025 10:00", "02/01/2025 10:00"]
    with pytest.raises(BadInput, match=r"table.csv:\d: .* could be day first or month first.*`time_format`"):
        order(tmp_path, times)
    assert order(tmp_path, times, time_format="day_first") == [1, 0]
    assert order(tmp_path, times, time_format="month_first") == [0, 1]
    assert order(tmp_path, times[::-1], time_format="text") == [0, 1]
    days = [f"0{day}/03/2025" for day in (1, 2, 3, 4)]
    assert order(tmp_path, days, interval_s=86400) == [0, 1, 2, 3]
    with pytest.raises(BadInput, match="could be day first or month first"):
        order(tmp_path, days, interval_s=7 * 86400)
    with pytest.raises(BadInput, match="could be day first or year first"):
        order(tmp_path, ["25-03-30", "25-03-31", "25-04-01"])


@pytest.mark.parametrize(
    ("times", "keys", "words"),
    [
        (["13/01/2025", "01/13/2025", "14/01/2025"], {}, ":3: '01/13/2025' in column 'time' is no date"),
        (["2025-03-01T10:00Z", "2025-03-01T10:01"], {}, ":3: '2025-03-01T10:01' in column 'time' has no time zone"),
        (["2025-03-01 10:00", "10:01"], {}, "has no date"),
        (["45717.25", "45717.5"], {"interval_s": 60}, "has no known unit"),
        (["dawn", "dusk"], {"interval_s": 60}, "`interval_s` needs times"),
        (["1", "2", "1", "2"], {"interval_s": 60}, "on line 4 goes back"),
    ],
)
def test_times_that_cannot_be_placed_are_refused(times, keys, words, tmp_path):
    with pytest.raises(BadInput, match=re.escape(words)):
        order(tmp_path, times, **keys)


@pytest.mark.parametrize(
    ("times", "rows", "words"),
    [
        (["23:50", "00:00", "00:10"], [0, 1, 2], "pass midnight on line 3"),
        (["00:10", "00:00", "23:50"], [2, 1, 0], "pass midnight on line 4"),
        (["0", "1", "0", "1"], [0, 1, 2, 3], "keep the file's order"),
        (["dusk", "dawn"], [0, 1], "keep the file's order"),
        (["5", "6", "1"], [2, 0, 1], "the times go back on line 4"),
        (["2025-03-01", "2025-03-02", "2025-03-01"], [0, 2, 1], "the time on line 4 came before"),
    ],
)
def test_times_that_go_back_get_a_warning(times, rows, words, tmp_path):
    series = read(tmp_path, wide(times), {"a": 0})
    assert readings_of(series)["a"] == rows
    assert words in warned(series)


def test_each_sensor_of_a_long_table_passes_midnight_on_the_same_day(tmp_path):
    series = read(tmp_path, "time,sensor,value\n23:50,a,1\n00:00,a,2\n00:10,a,3\n00:00,b,4\n00:10,b,5\n")
    assert readings_of(series) == {"a": [1, 2, 3], "b": [None, 4, 5]}


@pytest.mark.parametrize(
    ("header", "late", "early"),
    [
        ("Date,Time", "02.03.2025,09:00", "01.03.2025,10:00"),
        ("Uhrzeit,Tag", "09:00,2025-03-02", "10:00,2025-03-01"),
        ("date,time", "20250302,09:00", "20250301,10:00"),
        ("date,time", "45718,09:00", "45717,10:00"),
        ("date,hour", "2025-03-02,9", "2025-03-01,10"),
        ("year,month,day,hour,minute", "2025,3,2,9,0", "2025,3,1,10,0"),
    ],
)
def test_a_date_is_joined_with_the_time(header, late, early, tmp_path):
    table = f"{header},a\n{late},2\n{early},1\n{late},3\n"
    assert readings_of(read(tmp_path, table, interval_s=3600)) == {"a": [1, 3]}


@pytest.mark.parametrize(
    ("name", "scale", "start", "keys"),
    [
        ("time", 1, 0, {}),
        ("time", 1, 1740823200, {}),
        ("time", 10**3, 1740823200, {}),
        ("time", 10**6, 1740823200, {}),
        ("time", 10**9, 1740823200, {}),
        ("millis", 10**3, 0, {}),
        ("Time [min]", 1 / 60, 0, {}),
        ("time", 10**3, 0, {"time_format": "ms"}),
        ("time", 1 / 86400, 45717 * 86400 + 600, {"time_format": "days"}),
    ],
)
def test_numbers_count_in_their_unit(name, scale, start, keys, tmp_path):
    times = [(start + second) * scale for second in (0, 59, 60, 119, 300)]
    assert order(tmp_path, times, name, interval_s=60, **keys) == [1, 3, 4]


def test_a_decimal_time_lies_in_the_interval_that_it_starts(tmp_path):
    assert order(tmp_path, [f"{n / 10}" for n in range(30)], interval_s=0.1) == list(range(30))


@pytest.mark.parametrize("is_long", [True, False])
def test_intervals_agree_with_pandas(is_long, tmp_path, monkeypatch):
    monkeypatch.setattr("cophase_channel.tables.readings.blocks._STEP_ROWS", 37)
    rng, count = np.random.default_rng(5), 400
    times = pd.Timestamp("2025-03-01 23:00") + pd.to_timedelta(rng.choice(8_000_000, count, replace=False), "ms")
    values = np.where(rng.random(count) < 0.1, np.nan, rng.integers(100, size=count))
    frame = pd.DataFrame({"time": times, "sensor": rng.choice(list("abc"), count), "value": values})
    frame["truth"] = rng.integers(2, size=count)
    laid_out = frame.pivot(index="time", columns="sensor", values="value").join(frame.set_index("time")["truth"])
    expected = laid_out.resample("60s").last().dropna(subset="truth")
    text = frame.to_csv(index=False) if is_long else laid_out[::-1].to_csv()
    series = read(tmp_path, text, dict.fromkeys("abc", 0), truth="truth", interval_s=60)
    np.testing.assert_array_equal(np.transpose([*series.values, series.truth]), expected.to_numpy())


def test_two_readings_at_one_time_are_refused_but_within_an_interval(tmp_path, monkeypatch):
    monkeypatch.setattr("cophase_channel.tables.readings.blocks._STEP_ROWS", 2)
    table = "time,sensor,value\n1,a,5\n1,b,6\n1,a,7\n"
    with pytest.raises(BadInput, match=":4: '7' in column 'value' is one of several"):
        read(tmp_path, table)
    series = read(tmp_path, table, interval_s=10)
    assert readings_of(series) == {"a": [7], "b": [6]}
    assert "line 4 has one of several readings" in warned(series)


def test_sensors_that_were_not_asked_for_make_no_blocks(tmp_path):
    table = "time,sensor,value\n0,door,open\n1,a,5\nsoon,door,\n2,a,6\n3,door,shut\n"
    assert readings_of(read(tmp_path, table, {"a": 0})) == {"a": [5, 6]}
