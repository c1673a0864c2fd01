"""Tables that invite a wrong guess are read rightly, warned of, or refused."""

import pytest

from cophase_core.errors import BadInput

from support.tables import read, readings_of, warned

AB = {"a": [1.5, 3.5, 5.5], "b": [2.5, 4.5, 6.5]}
TOA5 = '"TOA5","st","CR1000","1","Std.32","CPU:x","{}"\n"TIMESTAMP","a","b"\n"TS","Deg C","%"\n'


def rows(header, *firsts, separator=","):
    """Three rows of `AB`, each after its own first cells."""
    lines = (separator.join([first, str(a), str(b)]) for first, a, b in zip(firsts, *AB.values(), strict=True))
    return "\n".join([separator.join([header, "a", "b"]), *lines]) + "\n"


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (rows("Date,Time,AM/PM", "3/13/2025,11:00:00,AM", "3/13/2025,12:00:00,PM", "3/13/2025,1:00:00,PM"), {}),
        (rows("Date,Time,TZ", "2025-10-26,02:40,CEST", "2025-10-26,02:10,CET", "2025-10-26,02:50,CET"), {}),
        (rows("time", "2025030122", "2025030123", "2025030200"), {"interval_s": 3600}),
        (rows("time", "20250301105900000", "20250301105900500", "20250301105901000"), {"interval_s": 0.5}),
        (rows("Year,Month,Day,Hour,Min,Sec", *(f"2024,12,31,23,{m},0" for m in range(3))), {"interval_s": 60}),
        (rows("time", "01.03.2025", "02.03.2025", "01.04.2025"), {}),
        (rows("run", "r1", "r2", "r3") + "Mean,2,3\nSD,1,1\nSEM,0.5,0.5\n", {}),
        (rows("", "r1", "r2", "r3") + "count,3,3\nmin,1,2\n25%,2,3\n50%,3,4\nmax,5,6\n", {}),
        (rows("", "0", "1", "2") + "All,4,6\n", {}),
        (rows("id", "0", "1", "2") + "Average of all,4,6\n", {}),
        (rows(",result,table,_time", *(f",_result,0,2025-03-01T10:0{m}:00Z" for m in range(3))), {}),
        (
            TOA5.format(1) + '"2025-03-01 10:00",1.5,2.5\n"2025-03-01 10:01",3.5,4.5\n'
            f'{TOA5.format(2)}"2025-03-01 10:02",5.5,6.5\n',
            {},
        ),
    ],
)
def test_it_is_read_rightly_with_no_warning(text, keys, tmp_path):
    series = read(tmp_path, text, **keys)
    assert (readings_of(series), warned(series)) == (AB, "")


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ('time,a,note\n10:00,1.234,"1,2"\n10:01,1.250,\n', {}, {"a": [1.234, 1.25]}),
        ("time;a;b\n10:00;1.234;2,5\n10:01;1.250;3,5\n", {}, {"a": [1234, 1250], "b": [2.5, 3.5]}),
        (",1,2\n0,1.5,2.5\n1,3.5,4.5\n", {"thresholds": {1: 0, 2: 0}}, {"1": [1.5, 3.5], "2": [2.5, 4.5]}),
        ("time,NO,NO2\n10:00,1.5,2.5\n", {}, {"NO": [1.5], "NO2": [2.5]}),
        ("time,sensor,reference\n10:00,1.5,2.5\n10:01,3.5,4\n", {}, {"sensor": [1.5, 3.5], "reference": [2.5, 4]}),
        ("time,station,temp,value\n10:00,S1,1.5,2.5\n", {}, {"temp": [1.5], "value": [2.5]}),
        ("time,sensor,value\n10:00,00E1,1\n10:00,00E2,2\n", {}, {"00E1": [1], "00E2": [2]}),
        ("a;b\nWAHR;#NV\nFALSCH;1,5\n", {"thresholds": 0.5}, {"a": [1, 0], "b": [None, 1.5]}),
        ("a;b\n-999,9;1,5\n2,5;3,5\n", {"missing": "-999,9"}, {"a": [None, 2.5], "b": [1.5, 3.5]}),
        ("a,b\n1,1\n-9999,ERR\n", {"missing": "-9999,ERR"}, {"a": [1, None], "b": [1, None]}),
        (rows("Time (mm:ss)", "00:00", "00:30", "01:00"), {"interval_s": 60}, {"a": [3.5, 5.5], "b": [4.5, 6.5]}),
        (rows("timeMs", "0", "500", "1000"), {"interval_s": 1}, {"a": [3.5, 5.5], "b": [4.5, 6.5]}),
    ],
)
def test_it_gives_these_readings(text, keys, expected, tmp_path):
    assert readings_of(read(tmp_path, text, **keys)).items() >= expected.items()


SUMMER_TIME_ENDS = ["01:30:01", "02:00:02", "02:30:03", "02:00:04", "02:30:05", "03:00:06"]


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("time,a\n" + "".join(f"2025-10-26 {t},1\n" for t in SUMMER_TIME_ENDS), {}, "turn back on line 5"),
        (
            "time,sensor,value\n" + "".join(f"2025-10-26 {t},{s},1\n" for t in SUMMER_TIME_ENDS for s in "ab"),
            {"interval_s": 1800},
            "turn back on line 8",
        ),
        (rows("time", "2025-03-01 23:00", "2000-01-01 00:00", "2000-01-01 00:01"), {}, "turn back on line 3"),
        (rows("time", "2025-03-01 10:00", "2025-03-01 11:00", "NA"), {}, "keep the file's order"),
        (rows("time", "250301105900", "250301110000", "250301110100"), {"interval_s": 60}, "a time in 1977"),
        (rows("calibrated", *["2025-03-01"] * 3), {"interval_s": 60}, "all make one block"),
        (rows("time,device", "10:00,x", "10:00:01,y", "10:01,x"), {"interval_s": 60, "thresholds": {"a": 1}}, "mix"),
        ("time,device,channel,value\n10:00:01,a,temp,20\n10:00:02,a,hum,55\n", {"interval_s": 60}, "mix"),
        ("time\ta\n10:00\t1.234\n10:01\t987\n", {}, "groups thousands"),
        ("a,b,note\n1,2,\n3,4,\n4,6,Total\n", {}, "line 4 is read as data, but is the sum"),
        ("a,b\n1,2\n3,4\n\n2,3\n", {}, "line 5 is read as data, but is the mean"),
        ("time,sensor,value\n10:00,hall.,1\n10:01,hall,2\n", {"thresholds": {"hall": 0}}, "spell it alike"),
        ("0,1\n0,1\n1,0\n", {}, "`header_line`"),
        (rows("note", "start", "", "max"), {}, "line 4 is skipped as a summary"),
        (rows("run", "r1", "Mean", "Spread"), {}, "line 3 is labelled like a summary"),
        ("a,b\n-inf,-inf\n1,2\n", {}, "line 2 is skipped as a row of units"),
        ('"time" "a"\n"1" 2025-03-01 10:00:00 1.5\n"2" 2025-03-01 11:00:00 2.5\n', {}, "too few names"),
    ],
)
def test_it_is_warned_of(text, keys, words, tmp_path):
    assert words in warned(read(tmp_path, text, **keys))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time;a;fw\n10:00;1,234;1.2\n10:01;1,250;1.2\n", "`decimal`"),
        ("time;a\n1740823200.5;1,234\n1740823201.5;1,250\n", "`decimal`"),
        ("101,102\n1.5,2.5\n3.5,4.5\n", "`header_line`"),
        (rows("time", "03.01.2025", "03.02.2025", "04.01.2025"), "`time_format`"),
        (rows("time", "24.12.31", "25.01.01", "25.01.02"), "`time_format`"),
        (rows("Date Time", "3/13/2025 11:00 AM", "3/13/2025 1:00 PM", "3/13/2025 2:00 PM", separator=" "), "one cell"),
    ],
)
def test_it_is_refused(text, words, tmp_path):
    with pytest.raises(BadInput, match=words):
        read(tmp_path, text)
