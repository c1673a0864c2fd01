"""Putting the rows of a table of readings in order of time, and merging those of one block."""

from dataclasses import dataclass

import numpy as np

from cophase_channel.tables.readings.columns import Columns
from cophase_channel.tables.readings.times import Times
from cophase_channel.tables.table import Table
from cophase_core import limits
from cophase_core.arrays import Array, Labels, Reals
from cophase_core.config.readings import ReadingsKeys
from cophase_core.errors import BadInput, short_repr
from cophase_core.sensing.votes import UNKNOWN

_STEP_ROWS = 2**18


@dataclass(frozen=True, eq=False)
class Blocks:
    """The rows of a table in order of time, cut into blocks."""

    order: Array
    """(rows,)"""
    is_new_time: Array
    is_new_block: Array
    """(rows,) flags, in that order."""

    @property
    def first_rows(self) -> Array:
        rows: Array = self.order[self.is_new_block]
        return rows

    @property
    def reorders(self) -> bool:
        """Whether the order of time differs from the file's."""
        return bool((self.order[1:] < self.order[:-1]).any())


def find_blocks(table: Table, times: Times, interval_s: float | None, is_long: bool) -> Blocks | None:
    """The blocks of a table, or None if its rows are the blocks as they stand.

    A row of a wide table is a block, and so is a time of a long one, unless there are intervals.
    """
    if times.instants:
        ticks = times.instants.ticks
    elif not is_long:
        return None
    elif factors := times.texts.factorize(limits.TABLE_LABELS):
        ticks = factors[1]
    else:
        raise BadInput(
            f"{table.path} has more than {limits.TABLE_LABELS:,} times that cannot be sorted; write ISO 8601"
        )
    is_merged = is_long or interval_s is not None
    if not is_merged and (ticks[1:] >= ticks[:-1]).all():
        return None
    order = np.argsort(ticks, kind="stable").astype(np.int32)
    is_new_time = _changes(ticks, order)
    if not is_merged:
        if not is_new_time.all() and (ticks[1:] > ticks[:-1]).any():
            row = order[is_new_time.argmin()]
            table.warn(
                f"the time on line {table.lines[row]} came before, and the rows are sorted by time; "
                "remove rows that repeat, or keep the file's order with `time_format: text`"
            )
        return Blocks(order, np.ones(len(order), bool), np.ones(len(order), bool))
    if times.instants and interval_s:
        return Blocks(order, is_new_time, _changes(times.instants.blocks(interval_s), order))
    return Blocks(order, is_new_time, is_new_time)


def _changes(numbers: Array, order: Array) -> Array:
    """Where numbers in this order differ from the one before. The first does."""
    flags = np.ones(len(order), bool)
    for start in range(1, len(order), _STEP_ROWS):
        own = numbers[order[start - 1 : start + _STEP_ROWS]]
        flags[start : start + _STEP_ROWS] = own[1:] != own[:-1]
    return flags


def truth_of_blocks(truth: Labels, blocks: Blocks) -> Labels:
    """(blocks,): the truth of the block's last time that has one. It is present if any row of that time says so."""
    of_times = np.maximum.reduceat(truth[blocks.order], np.flatnonzero(blocks.is_new_time))
    return _last_known(of_times, of_times != UNKNOWN, blocks.is_new_block[blocks.is_new_time], UNKNOWN)


def last_of_blocks(values: Reals, blocks: Blocks) -> Reals:
    ordered = values[blocks.order]
    return _last_known(ordered, ~np.isnan(ordered), blocks.is_new_block, np.nan)


def _last_known(values: Array, is_known: Array, is_new_block: Array, unknown: float) -> Array:
    if is_new_block.all():
        return values
    numbers = np.cumsum(is_new_block, dtype=np.int32) - 1
    result = np.full(numbers[-1] + 1, unknown, values.dtype)
    result[numbers[is_known]] = values[is_known]  # of several with one index, NumPy keeps the last
    return result


def from_long(
    table: Table,
    columns: Columns,
    times: Times,
    blocks: Blocks,
    names: list[str],
    sensors: Array,
    measured: Reals,
    readings: ReadingsKeys,
) -> list[Reals]:
    """Each sensor's last reading in each block. Two that differ at one time are refused, unless there are intervals."""
    count = int(np.count_nonzero(blocks.is_new_block))
    if count * len(names) > limits.TABLE_CELLS:
        size = f"{count:,} times and {len(names):,} sensors, and the limit is {limits.TABLE_CELLS:,} values"
        raise BadInput(f"{table.path} has {size}; set `interval_s`, or name fewer sensors in `{readings.names_key}`")
    values = np.full((len(names), count), np.nan)
    last_times = np.full(len(names), -1)
    last_values = np.zeros(len(names))
    block = time = -1
    for start in range(0, len(table), _STEP_ROWS):
        step = slice(start, start + _STEP_ROWS)
        rows = blocks.order[step]
        in_block = block + np.cumsum(blocks.is_new_block[step])
        at_time = time + np.cumsum(blocks.is_new_time[step])
        block = in_block[-1]
        time = at_time[-1]

        # The rows that have a reading, sensor by sensor, each sensor's in order of time.
        known = np.flatnonzero(~np.isnan(measured[rows]))
        known = known[np.argsort(sensors[rows[known]], kind="stable")]
        rows = rows[known]
        at_time = at_time[known]
        own = sensors[rows]
        read = measured[rows]
        values[own, in_block[known]] = read

        is_first = np.diff(own, prepend=-1) != 0
        time_before = np.where(is_first, last_times[own], np.roll(at_time, 1))
        value_before = np.where(is_first, last_values[own], np.roll(read, 1))
        last_times[own] = at_time
        last_values[own] = read
        conflicts = rows[(time_before == at_time) & (value_before != read)]
        if len(conflicts):
            row = conflicts.min()
            which = (
                f"several readings of sensor {short_repr(names[sensors[row]])} at time {short_repr(times.texts[row])}"
            )
            if readings.interval_s is None:
                raise table.error(int(row), columns.values[0], f"is one of {which}; keep one, or set `interval_s`")
            table.warn(f"line {table.lines[row]} has one of {which}; the one on the last line counts")
    return list(values)
