"""Finding the table in a file: every line is data, is skipped by name, or is refused with its number."""

import bz2
import gzip
import io
import lzma
import re
import subprocess
import sys
import zipfile
from datetime import date, datetime, time

import openpyxl
import pandas as pd
import pytest

from cophase import BadInput
from cophase_core import limits

from support.tables import read, readings_of, warned

AB = {"a": [21.5, 19, 23], "b": [10, None, 30]}
NAMED = {"a": 20, "b": 20}
ROWS = "1,21.5,10\n2,19,\n3,23,30\n"
PLAIN = "time,a,b\n" + ROWS
TOA5 = '"TOA5","Shed","CR6","7"\n"TIMESTAMP","RECORD","a","b"\n"TS","RN","Deg C","%"\n"","","Avg","Smp"\n'
INFLUX = (
    "#group,false,false,true,false,false,true\n#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string\n"
    "#default,_result,,,,,\n,result,table,_start,_time,_value,_field\n"
)
SAME_TABLE = {
    "details above": ("Logger,TH-20\nSerial,12345\nDate,2025-03-01\nInterval,60\n\n" + PLAIN, "1, 2, 3, 4 (title)"),
    "padded details": ("Serial,12345,\nSensor,TMP36,\nTime,10:00,\n" + PLAIN, "lines 1, 2, 3 (title)"),
    "a long preamble": ("".join(f"setting {n},on\n" for n in range(150)) + PLAIN + "", "146 more (title)"),
    "many comments": ("# note\n" * 1500 + PLAIN, "1,496 more (comment)"),
    "group names": (",Room,Room\n" + PLAIN, "line 1 (title)"),
    "units": ("time,a,b\ns,°C,1\n" + ROWS, "line 2 (units)"),
    "describe": (PLAIN + "count,3,2\nmean,21,20\nstd,2,14\nmin,19,10\n25%,20,15\nmax,23,30\n", "2 more (summary)"),
    "a subtotal": ("time,a,b\n1,21.5,10\n2,19,\nSubtotal,40.5,10\n3,23,30\n", "line 4 (summary)"),
    "a summary first": ("time,a,b\nAverage,21,20\n" + ROWS, "line 2 (summary)"),
    "a summary in a column of labels": ("place,a,b\nx,21.5,10\ny,19,\nz,23,30\nTotal:,63.5,40\n", "line 5 (summary)"),
    "a closing line": (PLAIN + "End of file\n", "line 5 (title)"),
    "files joined with their marks": ("\ufefftime,a,b\n1,21.5,10\n\ufefftime,a,b\n2,19,\n3,23,30\n", "3 (repeated"),
    "a logger that restarts": (
        f'{TOA5}"2025-03-01 00:10:00",0,21.5,10\n{TOA5}"2025-03-01 00:20:00",0,19,"NAN"\n'
        '"2025-03-01 00:30:00",1,23,30\n',
        "line 7 (repeated header)",
    ),
    "Markdown": ("| time | a | b |\n|---|---|---|\n| 1 | 21.5 | 10 |\n| 2 | 19 | |\n| 3 | 23 | 30 |\n", "2 (title)"),
    "NumPy's header": ("# time a b\n1 21.5 10\n2 19 nan\n3 23 30\n", "header on line 1"),
    "an index of pandas": (",a,b\n0,21.5,10\n1,19,\n2,23,30\n", "no time column"),
    "dates as the index": (",a,b\n2025-03-02,19,\n2025-03-01,21.5,10\n2025-03-03,23,30\n", "column 1 (sorted)"),
    "R without quotes": ("a b\n1 21.5 10\n2 19 NA\n3 23 30\n", "header on line 1"),
    "a date and a time between spaces": (
        "time a b\n2025-03-02 09:00 19 NA\n2025-03-01 10:00 21.5 10\n2025-03-03 08:00 23 30\n",
        "column 1 and 'time'",
    ),
    "counters": ("id,Time (s),a,b\n7,1,21.5,10\n8,2,19,\n9,3,23,30\n", "left out id"),
    "a state beside the readings": ("time_ms,valid,a,b\n1,on,21.5,10\n2,on,19,\n3,off,23,30\n", "left out valid"),
    "one device": ("time,device,a,b\n1,7,21.5,10\n2,7,19,\n3,7,23,30\n", "left out device"),
    "semicolons within cells": ("time,tags,a,b\n1,x;y,21.5,10\n2,x;y,19,\n3,x;z,23,30\n", "left out tags"),
    "a note of several lines": ('time,a,b,note\n1,21.5,10,"x\n\n# 9,9,9\n"\n2,19,,\n3,23,30,\n', None),
    "HOBO": (
        '"Plot Title: 20"\n"#","Date Time, GMT+01:00","a","b"\n1,03/01/25 11:00:00 AM,21.5,10\n'
        "2,03/01/25 12:00:00 PM,19,\n3,03/01/25 01:00:00 PM,23,30\n",
        "time from 'Date Time, GMT+01:00'",
    ),
    "long, by identifier": ("ts,sensor_id,temp\n1,a,21.5\n1,b,10\n2,a,19\n3,b,30\n3,a,23\n", "values in 'temp'"),
    "long, newest first": (
        "sensor,value,time\nb,30,3\nb,unknown,2\na,23,3\na,19,2\nb,10,1\na,21.5,1\n",
        "1 missing cell",
    ),
    "InfluxDB": (
        INFLUX
        + "".join(f",,0,2025-03-01T00:00:00Z,2025-03-01T10:0{n}:00Z,{v},a\n" for n, v in enumerate(AB["a"]))
        + f"\n{INFLUX},,1,2025-03-01T00:00:00Z,2025-03-01T10:00:00Z,10,b\n"
        + ",,1,2025-03-01T00:00:00Z,2025-03-01T10:02:00Z,30,b\n",
        "time from '_time'",
    ),
    "JSON Lines": ('{"time":1,"a":21.5,"b":10}\n\n{"a":"19","time":2}\n{"time":3,"b":3e1,"a":23}\n', "JSON Lines"),
}


@pytest.mark.parametrize("thresholds", [NAMED, 20], ids=["named", "unnamed"])
@pytest.mark.parametrize("how", SAME_TABLE)
def test_exports_give_the_same_readings_and_say_what_was_skipped(how, thresholds, tmp_path):
    content, told = SAME_TABLE[how]
    series = read(tmp_path, content, thresholds)
    assert readings_of(series) == AB
    assert (told or "skipped no line") in series.report.summary
    assert warned(series) == ""


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (PLAIN + "time,b,a\n4,1,2\n", ":5: this header differs"),
        ("time,sensor,value\n1,a,1\n1,b,1\nsensor,time,value\na,2,5\n", ":4: this header differs"),
        (PLAIN + ",63.5,40\n", ":5: '' in column 'time' is no time"),
        (PLAIN + "Spread,4,20\n", ":5: 'Spread' in column 'time' is no time"),
        (PLAIN + "P95,4,20\n", ":5: 'P95' in column 'time' is no time"),
        ("time,a,b\n1,21.5,10,0\n2,19,5,1\n", ":2: the rows have one cell more"),
        ("a,b\n21,5,10\n19,5,11\n", ":2: the rows have one cell more"),
        ("note,a,b\nhi,1,2\n3,4\nho,5,6\n", ":3: 2 cells in a table of 3"),
        (PLAIN + "4,5,6,7\n", ":5: 4 cells in a table of 3"),
        ("a,b\n1,2\n#DIV/0!,3\n4,5\n", ":3: '#DIV/0!' in column 'a' is not a number"),
        ("time,a,b\n1,ERR,ERR\n2,19,5\n3,4,5\n", ":2: 'ERR' in column 'a'"),
        ('time,a,b\n1,2,3\n2,"4,5\n3,6,7\n', ":3: this row cannot be read"),
        ('time,a,b\n1,"1,500",3\n', ":2: '1,500' in column 'a' could have a decimal or a thousands comma"),
        ("0,1,2\n25,10,25\n10,25,10\n", ":1: this row may be data"),
        ("time,room,temp,hum\n1,a,2,3\n1,b,2,3\n", "has its sensors in the column 'room'"),
        ('{"a":1,"b":2}\n{"a":1,"b":\n', ":2: this line is not one JSON object"),
        ('[{"a":1,"b":2}]', "is a JSON array"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", "is an .xls workbook"),
        (PLAIN + "\0\0\0", "line 5 has a zero byte"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-12], "cannot be unpacked"),
        (b"PAR1\0\0\0", "not a sound Parquet file"),
    ],
)
def test_what_is_doubtful_is_refused_with_its_line(content, words, tmp_path):
    with pytest.raises(BadInput, match=re.escape(words)):
        read(tmp_path, content, NAMED)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("name,a,b\ndoor,1,2\nrange,3,4\n", "line 3 is skipped as a summary"),
        (PLAIN + "4,2", "the cells that line 5 lack"),
        ("time,a,b\n1,2,3\n#2,4,5\n3,6,7\n", "comments that look like rows are skipped, as on line 3"),
        ("a,b\nERR,FAIL\n1,2\n3,5\n", "line 2 is skipped as a row of units"),
        ("time;a;b\n1;1.500;2\n2;2.250;3\n", "'1.500' in column 'a' is read with a decimal point"),
        ("time,a,b\n1,,3\n2,NA,4\n", "no reading of a"),
        ("time,a,b\n1,12,999.9\n2,13,12\n3,-6999,14\n", "set `missing: [-6999, 999.9]`"),
        ("time,sensor,unit,value\n1,a,C,2\n1,b,C,2\n2,a,%,50\n2,b,C,3\n", "differ in 'unit'"),
    ],
)
def test_what_may_not_be_meant_gets_a_warning(content, words, tmp_path):
    assert words in warned(read(tmp_path, content, NAMED))


def test_a_guessed_sensor_that_counts_gets_a_warning_and_an_ordinary_reading_none(tmp_path):
    assert "'tick' counts as a sensor" in warned(read(tmp_path, "tick,a\n0,5\n10,7\n20,6\n"))
    assert warned(read(tmp_path, "co2,rssi\n420,-60\n999,-99\n800,-85\n")) == ""


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("a,b,c\n" + PLAIN, {"header_line": 2}),
        ("time,a,b\n0,0,0\n" + ROWS, {"first_line": 3}),
        (PLAIN + "Spread,4,20\n9,9,9,9\n", {"last_line": 4}),
        ("name,a,b\ndoor,21.5,10\ndesk,19,\nrange,23,30\n", {"last_line": 4}),
        (PLAIN.replace(",", "^"), {"separator": "^"}),
        ("a\tb\n21,500\t10\n19\t\n23\t30\n", {"separator": "tab", "decimal": ","}),
        ("time,a,b\n1,21.5,10\n2,19,-9999.0\n3,23,30\n", {"missing": -9999}),
        ("time,a,b\n1,21.5,10\n2,19,Err\n3,23,30\n", {"missing": [0, "ERR"]}),
        (
            "when,room,t,h\n1,a,21.5,0\n1,b,10,0\n2,a,19,0\n3,a,23,0\n3,b,30,0\n",
            {"time": "when", "sensor": "room", "value": "t"},
        ),
    ],
)
def test_keys_override_the_guesses(content, keys, tmp_path):
    assert readings_of(read(tmp_path, content, NAMED, **keys)) == AB


def test_numbers_as_names(tmp_path):
    assert readings_of(read(tmp_path, "time,7,9\n1,2,3\n", {"9": 0})) == {"9": [3]}
    assert readings_of(read(tmp_path, "101,102\n2,3\n4,5\n", {"102": 0})) == {"102": [3, 5]}
    assert readings_of(read(tmp_path, ",0,1\n0,2,3\n1,4,5\n")) == {"0": [2, 4], "1": [3, 5]}
    assert readings_of(read(tmp_path, "0,1\n25,10\n", header_line=1)) == {"0": [25], "1": [10]}
    assert readings_of(read(tmp_path, "0,1\n25,10\n", header_line=0)) == {"1": [0, 25], "2": [1, 10]}
    assert readings_of(read(tmp_path, "0,1\n1,1\n0,0\n", 0.5)) == {"1": [0, 1, 0], "2": [1, 1, 0]}


def test_a_sensor_may_be_called_like_a_summary(tmp_path):
    assert readings_of(read(tmp_path, "sensor,time,value\nMax,1,5\nb,1,6\nb,2,7\nMax,2,8\n")) == {
        "Max": [5, 8],
        "b": [6, 7],
    }


def test_words_are_values(tmp_path):
    words = ["ON", "false", "Yes", "<NA>", "\\N", "—", "unknown", "unavailable", "off"]
    series = read(tmp_path, "time,pir\n" + "".join(f"{n},{word}\n" for n, word in enumerate(words)), 0.5)
    assert readings_of(series) == {"pir": [1, 0, 1, None, None, None, None, None, 0]}


def test_odd_lines_are_found_far_into_a_file(tmp_path):
    lines = ["time,a,b", *(f"{n},{n % 7}.5,-{n}" for n in range(9000))]
    for place, line in ((8000, "Total,1,1"), (5000, "time,a,b"), (3000, ""), (2000, "# restart")):
        lines.insert(place, line)
    series = read(tmp_path, "\n".join(lines))
    assert readings_of(series) == {"a": [n % 7 + 0.5 for n in range(9000)], "b": [-n for n in range(9000)]}
    told = "line 2001 (comment), line 3002 (empty), line 5003 (repeated header), line 8004 (summary)"
    assert told in series.report.summary
    lines[7000] = "6996,x,1"
    with pytest.raises(BadInput, match=":7001: 'x'"):
        read(tmp_path, "\n".join(lines))


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def test_a_workbook_is_searched_for_its_table(tmp_path):
    rows = [
        [None, "Site report"],
        [],
        [None, "Date", "Time", "a", "b"],
        [None, date(2025, 3, 2), time(9), 19],
        [None, date(2025, 3, 1), time(10), "21,5", 10],
        [None, date(2025, 3, 3), time(8), 23.0, 30],
        [None, "Average", None, 21.2, 20],
    ]
    series = read(tmp_path, workbook(About=[["Made in", 2025]], Data=rows), NAMED)
    assert readings_of(series) == AB
    assert "sheet 'Data', header on line 3; skipped line 1 (title), line 7 (summary)" in series.report.summary
    assert warned(series) == ""


def test_a_true_number_stays_itself_beside_decimal_commas(tmp_path):
    assert readings_of(read(tmp_path, workbook(S=[["a"], [1.234], ["2,5"]]))) == {"a": [1.234, 2.5]}


def test_of_two_like_sheets_the_first_is_read_with_a_warning_unless_one_is_named(tmp_path):
    book = workbook(March=[["a", "b"], [1, 2]], April=[["a", "b"], [3, True]])
    assert "and not April" in warned(read(tmp_path, book, NAMED))
    assert readings_of(read(tmp_path, book, NAMED, sheet="april")) == {"a": [3], "b": [1]}
    with pytest.raises(BadInput, match="no sheet 'May'"):
        read(tmp_path, book, NAMED, sheet="May")
    with pytest.raises(BadInput, match=":3: '#DIV/0!'"):
        read(tmp_path, workbook(S=[["a", "b"], [1, 2], [1, "#DIV/0!"]]), NAMED)


def test_a_formula_that_was_never_computed_is_refused(tmp_path):
    with pytest.raises(BadInput, match=r":3: '=A3\+1' in column 'b' is a formula with no stored value"):
        read(tmp_path, workbook(S=[["a", "b"], [1, 2], [1, "=A3+1"]]), NAMED)


def test_parquet_keeps_its_types(tmp_path):
    times = pd.DatetimeIndex([datetime(2025, 3, day) for day in (2, 1, 3)], tz="Europe/Berlin")
    frame = pd.DataFrame({"a": [19, 21.5, 23], "b": pd.array([None, 10, 30], "Int16"), "c": [[1], [], []]}, times)
    assert readings_of(read(tmp_path, frame.astype({"a": "float32"}).to_parquet())) == AB
    long = frame[["a", "b"]].set_axis(times - times[1]).rename_axis("time").reset_index().melt("time")
    series = read(tmp_path, long.astype({"variable": "category"}).to_parquet(), interval_s=86400)
    assert readings_of(series) == AB


def test_parquet_without_its_library_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cophase_channel.tables.formats.parquet", None)
    with pytest.raises(BadInput, match=re.escape("cophase[parquet]")):
        read(tmp_path, b"PAR1\0")


def test_nested_json_has_dotted_columns(tmp_path):
    lines = '{"time":1,"env":{"t":5}}\n' * 600 + '{"time":2,"env":{"t":6,"late":true}}\n'
    assert readings_of(read(tmp_path, lines, 0.5)) == {"env.t": [5] * 600 + [6], "env.late": [None] * 600 + [1]}


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress, bz2.compress])
def test_compressed_text_is_read(pack, tmp_path):
    assert readings_of(read(tmp_path, pack(PLAIN.encode("utf-16")))) == AB


def test_what_unpacks_past_the_limit_is_refused(tmp_path):
    step = gzip.compress(bytes(2**24), 1)
    with pytest.raises(BadInput, match="unpacks to more than 268,435,456 bytes"):
        read(tmp_path, step * 17)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.infolist()[0].file_size = 2**30
    with pytest.raises(BadInput, match="unpacks to more than"):
        read(tmp_path, file.getvalue())


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("TABLE_LINES", "more than 2 lines"),
        ("TABLE_COLUMNS", "more than 2 columns"),
        ("TABLE_CELLS", "more than 2 cells"),
        ("TABLE_TEXT_BYTES", "more than 2 bytes of text"),
        ("TABLE_LINE_CHARACTERS", "a line may have 2 characters"),
    ],
)
def test_each_limit_holds(limit, words, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(BadInput, match=words):
        read(tmp_path, PLAIN)


def test_sensors_import_no_library_for_files():
    code = "import sys, cophase_node.service, cophase_node.schemes.sensing; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "cophase_core.config.readings" in modules
    assert {"openpyxl", "pyarrow", "pandas", "sigmf"}.isdisjoint(modules)
