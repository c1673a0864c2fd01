"""From a wide or long table to one row a block and one column a sensor."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cophase_channel.tables.cells.numerals import parse_number
from cophase_channel.tables.cells.text_column import TextColumn
from cophase_channel.tables.formats.detection import read_table
from cophase_channel.tables.formats.separators import SPACES
from cophase_channel.tables.readings import warnings as checks
from cophase_channel.tables.readings.blocks import find_blocks, from_long, last_of_blocks, truth_of_blocks
from cophase_channel.tables.readings.columns import Columns, find_columns
from cophase_channel.tables.readings.times import Times, read_times, warn_of_idle_format
from cophase_channel.tables.readings.truth import read_truth
from cophase_channel.tables.table import Table, TableOptions
from cophase_core import limits
from cophase_core.arrays import Array, Labels, Reals
from cophase_core.config.readings import ReadingsKeys
from cophase_core.errors import BadInput, short_repr, suggest
from cophase_core.files.report import FileReport, counted, format_names, show_progress
from cophase_core.sensing.votes import UNKNOWN
from cophase_core.text import folded


@dataclass(frozen=True, eq=False)
class Series:
    """A table of readings as one column for each sensor, in order of time."""

    names: list[str]
    values: list[Reals]
    """For each sensor (blocks,), with NaN where it has no reading."""
    truth: Labels
    """(blocks,) of 0, 1 and `UNKNOWN`."""
    time_texts: TextColumn | None
    first_rows: Array | None
    """(blocks,): the earliest row of each block. None if each row is the block of its number."""
    report: FileReport

    def times(self, blocks: Array) -> list[str]:
        """As the file spells them; empty texts if it has none."""
        if self.time_texts is None:
            return [""] * len(blocks)
        return self.time_texts.take(blocks if self.first_rows is None else self.first_rows[blocks])


def read_series(path: Path, readings: ReadingsKeys) -> Series:
    table = read_table(path, _options(readings))
    columns, all_rows, sensors = find_columns(table, readings), len(table), None
    if columns.sensor is None:
        names = readings.named or [table.names[column] for column in columns.values]
        if readings.interval_s:
            checks.warn_of_mixed_series(table, np.zeros(len(table), np.int8), columns.used)
    else:
        table, names, sensors = _asked_for(table, columns, readings.named)
        checks.warn_of_mixed_series(table, sensors, columns.used)
    if readings.interval_s and not columns.time:
        raise BadInput(f"{path} has no column of times, which `interval_s` needs; name it in `time`")
    times = read_times(table, columns, readings, sensors) if columns.time else None
    blocks = find_blocks(table, times, readings.interval_s, sensors is not None) if times else None
    truth = read_truth(table, columns.truth, readings.truth_keys)
    values = [table.numbers(column) for column in columns.values]
    missing = sum(int(np.count_nonzero(np.isnan(own))) for own in values)
    if sensors is None and not readings.named:
        checks.warn_of_counters(table, columns.values, values, readings.names_key)
    if not times and readings.last_line is None:
        checks.warn_of_totals(table, values)
    if times and blocks:
        show_progress(path, "blocks")
        truth = truth_of_blocks(truth, blocks)
        if sensors is None:
            for index in range(len(values)):
                values[index] = last_of_blocks(values[index], blocks)
        else:
            values = from_long(table, columns, times, blocks, names, sensors, values.pop(), readings)
    first_rows = blocks.first_rows if blocks else None
    checks.warn_of_codes(table, names, values)
    checks.warn_of_empty(table, names, values)
    if times:
        checks.warn_of_lone_readings(table, values, _first_seconds(times, first_rows), readings.interval_s)

    is_sorted = blocks is not None and bool((blocks.order[1:] < blocks.order[:-1]).any())
    facts = [
        f"{counted(all_rows, 'row')} as {counted(len(truth), 'block')}"
        + (f" of {readings.interval_s:g} s" if readings.interval_s else ""),
        f"{counted(len(names), 'sensor')} ({format_names(names)})" + _long_columns(table, columns),
        _time_columns(table, columns, times, is_sorted),
        counted(missing, "missing cell"),
    ]
    if columns.truth is not None and (unscored := int(np.count_nonzero(truth == UNKNOWN))):
        facts.append(f"{counted(unscored, 'block')} without truth")
    unused = [name for column, name in enumerate(table.names) if name and column not in columns.used]
    left_out = [format_names(unused)] if unused else []
    left_out += [f"{counted(all_rows - len(table), 'row')} of other sensors"] if all_rows > len(table) else []
    summary = f"{path.name}: {', '.join(facts)}; {table.describe_layout()}"
    summary += f"; left out {' and '.join(left_out)}" if left_out else ""
    is_changed = all_rows > len(table) or is_sorted or not _is_plain(table, columns, readings)
    warn_of_idle_format(table, columns, readings)
    report = FileReport(summary, tuple(dict.fromkeys(table.warnings)), "tables" if is_changed else None)
    return Series(names, values, truth, times.texts if times else None, first_rows, report)


def _options(readings: ReadingsKeys) -> TableOptions:
    keys = (readings.truth_keys.column, readings.time, readings.date, readings.sensor, readings.value)
    return TableOptions(
        expected=(*filter(None, keys), *readings.named),
        label_column=readings.sensor,
        missing=readings.missing,
        header_line=readings.header_line,
        first_line=readings.first_line,
        last_line=readings.last_line,
        separator=readings.separator,
        decimal=readings.decimal,
        sheet=readings.sheet,
    )


def _asked_for(table: Table, columns: Columns, named: list[str]) -> tuple[Table, list[str], Array]:
    """The rows of a long table that belong to the sensors asked for, their names, and each row's sensor."""
    column = columns.sensor or 0
    if (factors := table.columns[column].factorize(limits.TABLE_LABELS)) is None:
        problem = f"has more than {limits.TABLE_LABELS:,} different names; name the column of sensors in `sensor`"
        raise BadInput(f"{table.path}: the column {short_repr(table.names[column])} {problem}")
    labels, codes = factors
    identities = list(map(_identity, labels))
    found = dict(zip(identities, labels, strict=True))
    for name in named:
        if _identity(name) not in found:
            raise BadInput(f"{table.path} has no sensor {short_repr(name)}; {suggest(name, list(found.values())[:30])}")
    names = named or list(found.values())
    indices = {_identity(name): index for index, name in enumerate(names)} | {"": 0}
    sensors = np.array([indices.get(identity, -1) for identity in identities], np.int32)[codes]
    if (sensors < 0).any():
        checks.warn_of_near_names(table, labels, [identity not in indices for identity in identities])
        table, sensors = table.where(sensors >= 0), sensors[sensors >= 0]
    for own in (column, *columns.date, *columns.time):
        if (row := table.columns[own].first_empty()) is not None:
            raise table.error(row, own, "is empty; in a long table each row needs its time and its sensor")
    return table, names, sensors


def _identity(label: str) -> str | float:
    """A sensor's label, such that `Hall` is `hall` and `7.0` is `7`. Long or hexadecimal serial numbers stay text."""
    number = parse_number(label.replace(",", "."), ".")
    is_whole = number is not None and number.is_integer() and abs(number) < 1e15 and "e" not in label.lower()
    return number if number is not None and is_whole else folded(label)


def _first_seconds(times: Times, first_rows: Array | None, count: int = 100_000) -> Array | None:
    """When the first blocks begin, from the first."""
    if times.instants is None or times.instants.tick_s is None:
        return None
    ticks = times.instants.ticks[slice(count) if first_rows is None else first_rows[:count]]
    seconds: Array = (ticks - ticks[0]) * times.instants.tick_s
    return seconds


def _long_columns(table: Table, columns: Columns) -> str:
    if columns.sensor is None:
        return ""
    return f" in {short_repr(table.names[columns.sensor])} with values in {short_repr(table.names[columns.values[0]])}"


def _time_columns(table: Table, columns: Columns, times: Times | None, is_sorted: bool) -> str:
    if times is None:
        return "no time column"
    names = [
        short_repr(table.names[c]) if table.names[c] else f"column {c + 1}" for c in (*columns.date, *columns.time)
    ]
    remarks = [*times.remarks, *(["as text"] if not times.instants else ["sorted"] if is_sorted else [])]
    return f"time from {' and '.join(names)}" + (f" ({', '.join(remarks)})" if remarks else "")


def _is_plain(table: Table, columns: Columns, readings: ReadingsKeys) -> bool:
    """Whether revision 0 surely found the same rows and columns in this table."""
    is_whole = table.has_header and not table.skipped and table.lines[-1] == len(table) + 1
    if not is_whole or columns.time_suffixes or table.warnings or table.separator == SPACES:
        return False
    names = {folded(table.names[column]) for column in columns.time}
    if columns.sensor is not None:
        keys = (readings.sensor or "sensor", readings.value or "value")
        return not columns.date and [table.find(key) for key in keys] == [columns.sensor, *columns.values]
    is_all_used = len(columns.used - {None}) == len(table.names) and names <= {"time", "timestamp", "date"}
    return bool(readings.named) or is_all_used
