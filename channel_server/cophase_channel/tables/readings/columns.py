"""Which columns of a table hold the time, the truth, the sensors' names and the measurements."""

import re
from dataclasses import dataclass

import numpy as np

from cophase_channel.tables.cells.names import (
    COUNTER_NAMES,
    DATE_NAMES,
    SENSOR_NAMES,
    VALUE_NAMES,
    is_time_name,
)
from cophase_channel.tables.cells.numerals import SWITCH_WORDS, is_number
from cophase_channel.tables.cells.timestamps import Parts, is_time, is_time_suffix, spelt_parts
from cophase_channel.tables.table import Table
from cophase_core.config.readings import ReadingsKeys
from cophase_core.errors import BadInput
from cophase_core.files.report import format_names
from cophase_core.text import folded

_PLAIN_TIME_NAMES = ("time", "timestamp", "datetime")
DATE_FIELDS = (("year", "yr", "yyyy"), ("month", "mon", "mo"), ("day", "dy", "dd"))
_CLOCK_FIELDS = (("hour", "hr", "hh"), ("minute", "min", "mn"), ("second", "sec", "ss"))
"""The names of each field. A short one counts only above whole numbers, as `Min` may be a measurement."""


@dataclass(frozen=True)
class Columns:
    """The purpose of a table's columns, each by its index."""

    date: list[int]
    time: list[int]
    """These two have one column, or one for each field, or none. Without a time there is no date."""
    truth: int | None
    sensor: int | None
    """None in a wide table."""
    values: list[int]
    """One for each sensor of a wide table, or the one of a long table."""
    time_suffixes: list[int]
    """Those that complete the time with AM or PM, or with its zone."""

    @property
    def used(self) -> set[int | None]:
        return {*self.date, *self.time, *self.time_suffixes, self.truth, self.sensor, *self.values}


def find_columns(table: Table, readings: ReadingsKeys) -> Columns:
    """The columns that the keys name, and the others by their usual names."""
    truth = _stated(table, readings.truth_keys.column)
    sensor = _stated(table, readings.sensor)
    value = _stated(table, readings.value)
    named = [table.find(name) for name in readings.named]
    stated = {truth, sensor, value, *named}
    date, time = _time_columns(table, readings, stated)
    suffixes = _time_suffixes(table, time, stated)
    taken = {*date, *time, *suffixes, truth}
    is_wide = sensor is None and value is None and bool(named) and None not in named
    if not is_wide and (long := _long_columns(table, readings, sensor, value, taken)):
        if not time:
            raise BadInput(f"{table.path} has no column of times, which a long table needs; name it in `time`")
        sensor, value = long
        return Columns(date=date, time=time, time_suffixes=suffixes, truth=truth, sensor=sensor, values=[value])
    values = _wide_columns(table, readings, taken)
    return Columns(date=date, time=time, time_suffixes=suffixes, truth=truth, sensor=None, values=values)


def _stated(table: Table, name: str | None) -> int | None:
    if not name:
        return None
    return table.column(name)


def _wide_columns(table: Table, readings: ReadingsKeys, taken: set[int | None]) -> list[int]:
    """The column of each sensor of a wide table."""
    if not readings.named:
        measured = _measured_columns(table, readings, taken)
        if not measured:
            remedy = f"name the sensors' columns in `{readings.names_key}`"
            raise BadInput(f"{table.path} has no column of measurements; {remedy}")
        return measured
    if holder := _holder_of_names(table, readings.named):
        raise BadInput(
            f"{table.path} has its sensors in the column {holder!r:.60}, so it is a long table; "
            "name that column in `sensor`, and the one with the measurements in `value`"
        )
    return [table.column(name) for name in readings.named]


def _time_columns(table: Table, readings: ReadingsKeys, taken: set[int | None]) -> tuple[list[int], list[int]]:
    """The columns of the date and of the time. A date without a time of day counts as the time."""
    parts = {column: _parts_of(table, column) for column in range(len(table.names)) if column not in taken}
    days = _date_columns(table, readings, parts, taken)
    if readings.time:
        time = [table.column(readings.time)]
    else:
        time = _likeliest_time(table, days, parts, taken)
        date_has_clock = len(days) == 1 and Parts.CLOCK in _parts_of(table, days[0])
        if date_has_clock and not (time and parts[time[0]]):
            return [], days
    if not time:
        is_date = len(days) > 1 or any(parts.get(day) or folded(table.names[day]) == "date" for day in days)
        if readings.date or is_date:
            return [], days
        return [], []
    if days == time or (_includes_date(table, time[0]) and not readings.date):
        return [], time
    return days, time


def _date_columns(table: Table, readings: ReadingsKeys, parts: dict[int, Parts], taken: set[int | None]) -> list[int]:
    """The one column of dates, or those of year, month and day. `parts` says what each free column holds."""
    if readings.date:
        return [table.column(readings.date)]
    if fields := _fields(table, DATE_FIELDS, 3, taken):
        return fields
    called_date = [column for column in table.called(*DATE_NAMES) if column in parts]
    called_and_spelt = [column for column in called_date if parts[column]]
    spelt = [column for column in parts if parts[column] == Parts.DATE]
    return (called_and_spelt or spelt or called_date)[:1]


def _likeliest_time(table: Table, days: list[int], parts: dict[int, Parts], taken: set[int | None]) -> list[int]:
    """The one column that looks most like the time, or else those of hour, minute and second."""
    clock = []
    if days or table.called("minute"):
        clock = _fields(table, _CLOCK_FIELDS, 1, taken)

    def merit(column: int) -> tuple[bool, ...]:
        name = table.names[column]
        return folded(name) in _PLAIN_TIME_NAMES, bool(parts[column]), is_time_name(name), Parts.DATE in parts[column]

    free = [column for column in parts if column not in (*days, *clock)]
    candidates = [column for column in free if parts[column] or is_time_name(table.names[column])]
    if not candidates:
        return clock
    return [max(candidates, key=merit)]


def _includes_date(table: Table, column: int) -> bool:
    """Whether a column of times has dates, or numbers that are large enough to count from 1970."""
    first = "".join(table.columns[column].head(1))
    is_since_1970 = is_number(first) and len(first.partition(".")[0]) > 8
    return is_since_1970 or Parts.DATE in _parts_of(table, column)


def _time_suffixes(table: Table, time: list[int], taken: set[int | None]) -> list[int]:
    """The columns right after a clock time, as long as they hold nothing but AM, PM or zones."""
    if not time or (len(time) == 1 and Parts.CLOCK not in _parts_of(table, time[0])):
        return []
    found: list[int] = []
    for column in range(time[-1] + 1, len(table.names)):
        cells = table.columns[column].head()
        first = [table.columns[own][0] for own in (*found, column)]
        whole = " ".join([":".join(table.columns[own][0] for own in time), *first])
        if column in taken or not all(map(is_time_suffix, cells)) or not is_time(whole):
            break
        found.append(column)
    return found


def _has_fractions(table: Table, column: int) -> bool:
    """Whether a column has fractions, and so is neither a counter nor, unless a key says so, a column of names."""
    cells = [cell for cell in table.columns[column].head() if not table.options.is_missing(cell)]
    return all(map(is_number, cells)) and any(re.search(r"[.,]\d*[1-9]", cell) for cell in cells)


def _parts_of(table: Table, column: int) -> Parts:
    """What the first cells of a column hold, if most are dates or clock times."""
    cells = [cell for cell in table.columns[column].head(9) if not table.options.is_missing(cell)]
    times = [cell for cell in cells if is_time(cell)]
    if 2 * len(times) <= len(cells):
        return Parts(0)
    return spelt_parts(times[0])


def _fields(table: Table, names: tuple[tuple[str, ...], ...], fewest: int, taken: set[int | None]) -> list[int]:
    """The columns with the first of these names, such as year, month and day."""

    def is_whole(column: int) -> bool:
        return all(map(str.isdecimal, table.columns[column].head()))

    columns = []
    for full, *short in names:
        named = [*table.called(full), *filter(is_whole, table.called(*short))]
        free = [column for column in named if column not in taken]
        if not free:
            break
        columns.append(free[0])
    if len(columns) < fewest:
        return []
    return columns


def _long_columns(
    table: Table, readings: ReadingsKeys, sensor: int | None, value: int | None, taken: set[int | None]
) -> tuple[int, int] | None:
    """The columns of the sensor and of the value, if the table is long."""
    is_stated = sensor is not None or value is not None
    if sensor is None:
        sensor = _sensor_column(table, readings, {*taken, value}, is_stated)
    if sensor is None:
        return None
    if value is None:
        value = _value_column(table, readings, sensor, taken, is_stated)
    if value is None:
        return None
    return sensor, value


def _sensor_column(table: Table, readings: ReadingsKeys, taken: set[int | None], is_long: bool) -> int | None:
    """The column with a usual name for sensors. One that holds a sensor that was asked for comes first."""
    usual = [column for column in table.called(*SENSOR_NAMES) if column not in taken]
    usual = [column for column in usual if column not in table.called("id") or _repeats(table, column)]
    if not (is_long or table.called("value")):
        usual = [column for column in usual if not _has_fractions(table, column)]
    wanted = set(map(folded, readings.named))
    for column in usual:
        if wanted.intersection(map(folded, table.columns[column].head())):
            return column
    if is_long and not usual:
        return table.column("sensor")
    return next(iter(usual), None)


def _value_column(
    table: Table, readings: ReadingsKeys, sensor: int, taken: set[int | None], is_long: bool
) -> int | None:
    """The column called `value`, or the only one with measurements, or one with another usual name."""
    is_several = len(set(table.columns[sensor].head(20_000))) > 1
    plain = [column for column in table.called("value") if column not in (*taken, sensor)]
    if plain and (is_long or is_several or readings.named or sensor in table.called("sensor")):
        return plain[0]
    measured = _measured_columns(table, readings, {*taken, sensor})
    usual = [column for column in table.called(*VALUE_NAMES) if column not in (*taken, sensor)]
    if usual and (is_long or readings.named or measured in ([], usual[:1])):
        return usual[0]
    if len(measured) == 1 and (is_long or readings.named or is_several):
        return measured[0]
    if is_long:
        return table.column("value")
    if is_several and not readings.named:
        table.warn(
            f"each row is read as a block, and {format_names([table.names[c] for c in measured])} as its sensors; "
            f"if {table.names[sensor]!r:.60} names the sensors, name that column in `sensor` and one in `value`"
        )
    return None


def _repeats(table: Table, column: int) -> bool:
    cells = table.columns[column].head(20_000)
    return len(set(cells)) < len(cells)


def _holder_of_names(table: Table, named: list[str]) -> str | None:
    """The column whose cells have a sensor's name that the header lacks."""
    absent = {folded(name) for name in named if table.find(name) is None and not is_number(name)}
    if not absent:
        return None
    for name, column in zip(table.names, table.columns, strict=True):
        if absent.intersection(map(folded, column.head())):
            return name
    return None


def _measured_columns(table: Table, readings: ReadingsKeys, taken: set[int | None]) -> list[int]:
    """The named columns that hold a number, or nothing at all, and serve no other purpose."""
    taken = taken | {c for c in table.called(*COUNTER_NAMES, *SENSOR_NAMES) if not _has_fractions(table, c)}

    words = {}
    if readings.takes_switches:
        words = SWITCH_WORDS

    def is_measured(column: int) -> bool:
        if any(map(is_number, table.columns[column].head())):
            return True
        if _parts_of(table, column):
            return False
        values = table.numbers_or_inf(column, words)
        return bool(np.isfinite(values).any() or np.isnan(values).all())

    free = [column for column, name in enumerate(table.names) if name and column not in taken]
    return [column for column in free if not is_time_name(table.names[column]) and is_measured(column)]
