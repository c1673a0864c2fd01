"""From a wide or long table to one row a block and one column a sensor."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cophase_channel.tables.cells.numerals import parse_ungrouped
from cophase_channel.tables.cells.text_column import TextColumn
from cophase_channel.tables.formats.detection import read_table
from cophase_channel.tables.readings import warnings as checks
from cophase_channel.tables.readings.account import Account
from cophase_channel.tables.readings.blocks import find_blocks, from_long, last_of_blocks, truth_of_blocks
from cophase_channel.tables.readings.columns import Columns, find_columns
from cophase_channel.tables.readings.times import Times, read_times
from cophase_channel.tables.readings.truth import read_truth
from cophase_channel.tables.table import Table, TableOptions
from cophase_core import limits
from cophase_core.arrays import Array, Labels, Reals
from cophase_core.config.readings import ReadingsKeys
from cophase_core.errors import BadInput, short_repr, suggest
from cophase_core.files.report import FileReport, show_progress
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
        """The times of some blocks, as the file spells them; empty texts if it has none."""
        if self.time_texts is None:
            return [""] * len(blocks)
        if self.first_rows is None:
            return self.time_texts.take(blocks)
        return self.time_texts.take(self.first_rows[blocks])


def read_series(path: Path, readings: ReadingsKeys) -> Series:
    """The names, times and values of a table of readings. Raises `BadInput`."""
    table = read_table(path, _options(readings))
    all_rows = len(table)
    columns = find_columns(table, readings)
    table, names, sensors = _select(table, columns, readings)
    times = None
    blocks = None
    if columns.time:
        times = read_times(table, columns, readings, sensors)
        blocks = find_blocks(table, times, readings.interval_s, is_long=sensors is not None)
    elif readings.interval_s:
        raise BadInput(f"{path} has no column of times, which `interval_s` needs; name it in `time`")

    truth = read_truth(table, columns.truth, readings.truth_keys)
    values = [table.numbers(column) for column in columns.values]
    missing_cells = sum(int(np.count_nonzero(np.isnan(own))) for own in values)
    if sensors is None and not readings.named:
        checks.warn_of_counters(table, columns.values, values, readings.names_key)
    if not times and readings.last_line is None:
        checks.warn_of_totals(table, values)

    first_rows = None
    if times and blocks:
        show_progress(path, "blocks")
        first_rows = blocks.first_rows
        truth = truth_of_blocks(truth, blocks)
        if sensors is None:
            for index in range(len(values)):  # in place, so that a large table is not held twice
                values[index] = last_of_blocks(values[index], blocks)
        else:
            values = from_long(table, columns, times, blocks, names, sensors, values.pop(), readings)

    checks.warn_of_codes(table, names, values)
    checks.warn_of_empty(table, names, values)
    time_texts = None
    if times:
        time_texts = times.texts
        checks.warn_of_lone_readings(table, values, _first_seconds(times, first_rows), readings.interval_s)
    account = Account(
        table=table,
        columns=columns,
        readings=readings,
        times=times,
        names=names,
        truth=truth,
        all_rows=all_rows,
        missing_cells=missing_cells,
        was_sorted=blocks is not None and blocks.reorders,
    )
    return Series(names, values, truth, time_texts, first_rows, account.report())


class _Selection(NamedTuple):
    """The part of a table that a scenario asks for."""

    table: Table
    """The rows that count."""
    names: list[str]
    sensors: Array | None
    """(rows,): each row's sensor, in a long table."""


def _select(table: Table, columns: Columns, readings: ReadingsKeys) -> _Selection:
    if columns.sensor is not None:
        return _select_in_long(table, columns, readings.named)
    if readings.interval_s:
        checks.warn_of_mixed_series(table, np.zeros(len(table), np.int8), columns.used)
    names = readings.named or [table.names[column] for column in columns.values]
    return _Selection(table, names, sensors=None)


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


def _select_in_long(table: Table, columns: Columns, named: list[str]) -> _Selection:
    """The rows of a long table that belong to the sensors asked for."""
    column = columns.sensor or 0
    factors = table.columns[column].factorize(limits.TABLE_LABELS)
    if factors is None:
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
        table = table.where(sensors >= 0)
        sensors = sensors[sensors >= 0]
    for own in (column, *columns.date, *columns.time):
        row = table.columns[own].first_empty()
        if row is not None:
            raise table.error(row, own, "is empty; in a long table each row needs its time and its sensor")
    checks.warn_of_mixed_series(table, sensors, columns.used)
    return _Selection(table, names, sensors)


def _identity(label: str) -> str | float:
    """A sensor's label, such that `Hall` is `hall` and `7.0` is `7`. Long or hexadecimal serial numbers stay text."""
    number = parse_ungrouped(label)
    if number is not None and number.is_integer() and abs(number) < 1e15 and "e" not in label.lower():
        return number
    return folded(label)


def _first_seconds(times: Times, first_rows: Array | None, count: int = 100_000) -> Array | None:
    """When the first blocks begin, from the first."""
    if times.instants is None or times.instants.tick_s is None:
        return None
    ticks = times.instants.ticks[:count]
    if first_rows is not None:
        ticks = times.instants.ticks[first_rows[:count]]
    seconds: Array = (ticks - ticks[0]) * times.instants.tick_s
    return seconds
