"""What only workbooks and Parquet files can hold."""

import io
import json
import zipfile
from datetime import timedelta

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cophase import BadInput
from cophase_channel.tables import read_positions
from cophase_channel.tables.formats.detection import read_table
from cophase_channel.tables.table import TableOptions
from cophase_core import limits

from support.tables import read, readings_of, warned

WIDE = [["a", "b"], [1.5, 2.5], [3.5, 4.5]]


def workbook(rows, merged=(), clock=False, edits=()):
    """`edits` replace parts of the sheet's XML."""
    book, saved, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell in book.active["A"][1:] if clock else ():
        cell.number_format = "h:mm"
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            content = source.read(name).decode().replace(" />", "/>").replace("<v></v>", "<v/>")
            for old, new in edits if "worksheets/" in name else ():
                assert old in content
                content = content.replace(old, new)
            target.writestr(name, content)
    return edited.getvalue()


def cells_of(folder, content):
    (folder / "table").write_bytes(content)
    table = read_table(folder / "table", TableOptions())
    return table, [list(column) for column in table.columns]


def parquet(times, kind, metadata=None):
    schema = pa.schema([pa.field("time", kind, metadata=metadata)])
    saved = io.BytesIO()
    pq.write_table(pa.table([times], schema=schema), saved)
    return saved.getvalue()


def periods(counts, frequency):
    about = {"ARROW:extension:name": "pandas.period", "ARROW:extension:metadata": json.dumps({"freq": frequency})}
    return parquet(counts, pa.int64(), about)


@pytest.mark.parametrize(
    ("row", "what"),
    [(f"<row>{'<c/>' * (limits.TABLE_COLUMNS + 1)}</row>", "columns"), ('<row r="900000000"><c/></row>', "lines")],
    ids=["wide", "far"],
)
def test_an_oversized_sheet_is_refused_before_it_is_parsed(row, what, tmp_path, monkeypatch):
    content = workbook(WIDE, edits=[("</sheetData>", f"{row}</sheetData>")])
    monkeypatch.delattr(openpyxl.reader.excel, "ExcelReader")
    with pytest.raises(BadInput, match=f"{what}, which is the limit"):
        read(tmp_path, content)


def test_rows_past_the_stated_size_of_a_sheet_are_read(tmp_path):
    content = workbook(WIDE, edits=[('ref="A1:B3"', 'ref="A1:A2"')])
    assert readings_of(read(tmp_path, content)) == {"a": [1.5, 3.5], "b": [2.5, 4.5]}


def test_a_merged_cell_stands_in_each_of_its_rows(tmp_path):
    rows = [["time", "sensor", "value"], ["10:00", "a", 1.5], [None, "b", 2.5], ["10:01", "a", 3.5], [None, "b", 4.5]]
    assert readings_of(read(tmp_path, workbook(rows, ["A2:A3", "A4:A5"]))) == {"a": [1.5, 3.5], "b": [2.5, 4.5]}
    assert cells_of(tmp_path, workbook(rows, ["A2:A3"]))[1][0] == ["10:00", "10:00", "10:01", ""]


def test_clock_times_pass_midnight(tmp_path):
    content = workbook([["time", "a"], [23 / 24, 1.5], [2.5, 4.5], [1, 2.5], [25 / 24, 3.5]], clock=True)
    series = read(tmp_path, content)
    assert readings_of(series) == {"a": [1.5, 2.5, 3.5, 4.5]}
    assert cells_of(tmp_path, content)[1][0] == ["23:00:00", "2 days 12:00:00", "1 days 00:00:00", "1 days 01:00:00"]


def test_an_unlabelled_row_of_statistics_is_a_summary(tmp_path):
    content = workbook([*WIDE, ["=AVERAGE(A2:A3)", "=ROUND(AVERAGE(B$2:B$3),1)"]], edits=[("<v/>", "<v>3</v>")])
    series = read(tmp_path, content)
    assert readings_of(series) == {"a": [1.5, 3.5], "b": [2.5, 4.5]}
    assert "line 4: a formula sums up its own column, so the row is skipped" in warned(series)
    assert readings_of(read(tmp_path, content, last_line=4))["a"] == [1.5, 3.5, 3]


@pytest.mark.parametrize(
    ("row", "is_doubted"),
    [([3, "=AVERAGE(B2:B3)"], True), (["=MAX(A2:A3)+1", 3], False), (["=AVERAGE(B2:B3)", 3], False)],
)
def test_other_formulas_are_data(row, is_doubted, tmp_path):
    series = read(tmp_path, workbook([*WIDE, row], edits=[("<v/>", "<v>3</v>")]))
    assert readings_of(series) == {"a": [1.5, 3.5, 3], "b": [2.5, 4.5, 3]}
    assert ("the row is read as data" in warned(series)) == is_doubted


@pytest.mark.parametrize("rows", [[["Positions", "cm"], ["x", "y"], *WIDE[1:]], [["x", "y"], *WIDE[1:], ["# in cm"]]])
def test_a_note_in_a_sheet_may_state_the_unit_of_positions(rows, tmp_path):
    (tmp_path / "places.xlsx").write_bytes(workbook(rows))
    with pytest.raises(BadInput, match="speaks of cm"):
        read_positions(tmp_path / "places.xlsx")


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_durations_are_seconds(unit, tmp_path):
    table, _ = cells_of(tmp_path, parquet([timedelta(seconds=2), timedelta(minutes=1)], pa.duration(unit)))
    assert (table.numbers(0).tolist(), table.unit(0)) == ([2, 60], "s")


@pytest.mark.parametrize(
    ("frequency", "count", "start"),
    [
        ("h", 483553, "2025-03-01T01:00"),
        ("15min", 29013135, "2025-03-01T00:15"),
        ("D", 20148, "2025-03-01"),
        ("M", 662, "2025-03-01"),
        ("Q-DEC", 221, "2025-04-01"),
        ("Y-DEC", 55, "2025-01-01"),
    ],
)
def test_a_period_is_read_as_its_start(frequency, count, start, tmp_path):
    assert cells_of(tmp_path, periods([count, None], frequency))[1] == [[start, ""]]


def test_other_periods_are_refused(tmp_path):
    with pytest.raises(BadInput, match=r"'time' holds pandas periods of 'W-SUN'.*to_timestamp"):
        cells_of(tmp_path, periods([2879], "W-SUN"))
