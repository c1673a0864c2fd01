"""The time of each row of readings, as a number by which the rows are sorted and put into intervals."""

import re
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from cophase_channel.tables.cells.names import SECONDS_IN, split_unit, time_unit
from cophase_channel.tables.cells.numerals import is_number
from cophase_channel.tables.cells.text_column import TextColumn, cells_of, joined
from cophase_channel.tables.cells.timestamps import DAY, SECOND, DateOrder, Parts, is_time, parse_times
from cophase_channel.tables.readings.columns import DATE_FIELDS, Columns
from cophase_channel.tables.table import Table
from cophase_core.arrays import Array, Flags
from cophase_core.config.readings import ReadingsKeys
from cophase_core.errors import BadInput, short_repr
from cophase_core.files.report import show_progress

_COMPACT_DATE = re.compile(r"(19[7-9]\d|20\d\d)(0[1-9]|1[0-2])[0-3]\d([0-2]\d(\d\d(\d\d(\d{3})?)?)?)?")
_ORDERS: tuple[DateOrder, ...] = ("day_first", "month_first", "year_first")
_EPOCH_UNITS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3), (1e8, 1.0))
"""The least number that is taken for a time since 1970 in each unit. All stand for March 1973."""
_YEAR_S = 365.25 * 86400
_LIKELY_YEARS = range(1995, 2100)
_NUMERIC_DATE = re.compile(r"(?<![\d:./-])\d\d?(?P<mark>[-/.]) ?\d\d?[-/.] ?(?P<year>\d+)")
_SPREADSHEET_DAYS = (32874, 73051)
"""The years 1990 to 2099, as spreadsheets count days."""


@dataclass(frozen=True, eq=False)
class Instants:
    """One way to read a column of times."""

    ticks: Array
    """(rows,)"""
    kind: Literal["dates", "clock", "numbers"]
    """`dates` includes times since 1970; `numbers` count from an unknown start."""
    tick_s: float | None = 1e-9
    """None if the unit is unknown."""
    order: DateOrder | None = None
    is_stated: bool = True
    """False for bare numbers that are taken for seconds."""

    def blocks(self, interval_s: float | None) -> Array:
        """(rows,) numbers that are equal within a block, and rise with time. Intervals start at multiples of theirs."""
        if interval_s is None or self.tick_s is None:
            return self.ticks
        step_ns = round(interval_s * SECOND)
        tick_ns = round(self.tick_s * SECOND)
        if self.ticks.dtype.kind == "i" and not step_ns % tick_ns:
            return self.ticks // (step_ns // tick_ns)
        ratios = self.ticks / (step_ns / tick_ns)
        ratios += 4 * np.spacing(np.abs(ratios))  # so that 0.3 s lies in the interval that starts there
        floors: Array = np.floor(ratios, out=ratios)
        return floors


@dataclass(frozen=True, eq=False)
class Times:
    """The times of a table's rows."""

    texts: TextColumn
    instants: Instants | None = None
    """None if the rows keep the file's order."""
    remarks: list[str] = field(default_factory=list)
    """How the times were read, where there was a choice."""


class _Parsed(NamedTuple):
    """A column of dates or clock times, as one order of day, month and year reads it."""

    ticks: Array
    parts: Array
    """(rows,) of `Parts`, which are none for a cell that is no time."""

    @property
    def is_ordered(self) -> bool:
        """Whether every cell is a time, and the times only rise or only fall."""
        return bool(self.parts.all()) and (_never_falls(self.ticks) or _never_falls(self.ticks[::-1]))


class _Unreadable(Exception):
    """A cell that is no time, which leaves the rows in the file's order."""

    def __init__(self, row: int, problem: str = "is no time") -> None:
        self.row = row
        self.problem = problem


def read_times(table: Table, columns: Columns, readings: ReadingsKeys, sensors: Array | None) -> Times:
    """The times of a table's rows. `sensors` has each row's sensor, in a long table."""
    show_progress(table.path, "times")
    date = _as_one(table, columns.date)
    time = _as_one(table, columns.time)
    if columns.time_suffixes:
        suffixes = [table.columns[column] for column in columns.time_suffixes]
        time = replace(time, columns=[joined([time.columns[0], *suffixes], " ")])
    texts = time.columns[0]
    if columns.date:
        texts = joined([date.columns[0], texts], " ")
    if readings.time_format == "text":
        return Times(texts)
    try:
        choices = _choices(time, readings)
        if columns.date:
            choices = [_on_day(day, choices[0]) for day in _choices(date, readings, is_date=True)]
        instants = _placed(time, choices[0], sensors)
    except _Unreadable as error:
        problem = f"{short_repr(texts[error.row])} on line {table.lines[error.row]} {error.problem}"
        if readings.interval_s:
            raise BadInput(f"{table.path}: {problem}, and `interval_s` needs times; write them as ISO 8601") from None
        table.warn(f"{problem}, so the rows keep the file's order; write ISO 8601, or set `time_format: text`")
        return Times(texts)
    if readings.interval_s and instants.tick_s is None:
        raise time.error(0, 0, "has no known unit, which `interval_s` needs; set `time_format`, as to `s` or `days`")
    for other in choices[1:]:
        row = _first_difference(instants.blocks(readings.interval_s), other.blocks(readings.interval_s))
        if row is not None:
            problem = f"could be {instants.order} or {other.order}".replace("_", " ")
            raise BadInput(
                f"{table.path}:{table.lines[row]}: {short_repr(texts[row])} {problem}, and the order of the blocks "
                f"depends on it; set `time_format` to `{instants.order}` or `{other.order}`"
            )
    _warn_of_doubts(table, texts, instants, readings, sensors)
    remarks = []
    if instants.order and len(choices) == 1:
        remarks.append(instants.order.replace("_", " "))
    if readings.interval_s and instants.tick_s and is_number(texts[0]) and not _COMPACT_DATE.fullmatch(texts[0]):
        remarks.append("in " + next(unit for unit, seconds in SECONDS_IN.items() if seconds == instants.tick_s))
    return Times(texts, instants, remarks)


def warn_of_idle_format(table: Table, columns: Columns, readings: ReadingsKeys) -> None:
    """Warn if `time_format` has no effect. A unit is for times that are numbers, and an order for the others."""
    given = readings.time_format
    cells = [cell for column in (*columns.date, *columns.time) for cell in table.columns[column].head()]
    cells = [cell for cell in cells if not table.options.is_missing(cell)]
    is_one_column = len(columns.date) + len(columns.time) == 1
    if given != "auto" and not columns.time:
        table.warn("`time_format` has no effect without a column of times, which `time` names")
    elif given in SECONDS_IN and not any(map(is_number, cells)):
        table.warn(f"`time_format: {given}` has no effect on times that are not numbers")
    elif given in _ORDERS and is_one_column and all(map(is_number, cells)):
        table.warn(f"`time_format: {given}` has no effect on times that are numbers")


def _warn_of_doubts(
    table: Table, texts: TextColumn, instants: Instants, readings: ReadingsKeys, sensors: Array | None
) -> None:
    ticks = instants.ticks
    if readings.interval_s and sensors is None and len(ticks) > 1 and (ticks == ticks[0]).all():
        table.warn(
            f"every row has the time {short_repr(texts[0])}, so all make one block; name another column in `time`"
        )
    if instants.kind != "dates" or not instants.tick_s:
        return
    year = 1970 + int(ticks[0] * instants.tick_s / _YEAR_S)
    if readings.interval_s and readings.time_format == "auto" and is_number(texts[0]) and year not in _LIKELY_YEARS:
        table.warn(
            f"{short_repr(texts[0])} is read as a time in {year}; if it is not, set `time_format` or write ISO 8601"
        )
    # Rows in no order are simply sorted. A rare step against the others is a clock that was set.
    if _never_falls(ticks):
        return
    by_sensor, _, steps = _steps(ticks, sensors)
    against = min(steps < 0, steps > 0, key=np.count_nonzero)
    count = np.count_nonzero(against)
    is_reset = (np.abs(steps[against]) * instants.tick_s > _YEAR_S).any()
    if 0 < 4 * count <= np.count_nonzero(steps) or (count == 1 and is_reset):
        table.warn(
            f"the times turn back on line {table.lines[by_sensor[against].min()]}, and the rows are sorted by them; "
            "if the clock was set there, as when summer time ends, write the times in UTC or set `time_format: text`"
        )


def _steps(ticks: Array, sensors: Array | None) -> tuple[Array, Flags, Array]:
    """The rows sensor by sensor, where each sensor begins among them, and each time's step from the one before."""
    if sensors is None:
        by_sensor = np.arange(len(ticks))
        is_first = by_sensor == 0
    else:
        by_sensor = np.argsort(sensors, kind="stable")
        is_first = np.diff(sensors[by_sensor], prepend=-1) != 0
    steps = np.diff(ticks[by_sensor], prepend=ticks[0])
    steps[is_first] = 0
    return by_sensor, is_first, steps


def _as_one(table: Table, columns: list[int]) -> Table:
    """A table of one column, which joins fields such as year, month and day."""
    parts = [table.columns[column] for column in columns]
    name = " ".join(table.names[column] for column in columns)
    if len(parts) > 1 and columns[0] in table.called(*DATE_FIELDS[0]):
        parts = [joined(parts, "-")]
    elif len(parts) > 1:
        parts = [joined(parts, ":")]
    units = tuple(table.unit(column) for column in columns)
    return replace(table, names=(name,), columns=parts, units=units, parent=table)


def _choices(table: Table, readings: ReadingsKeys, is_date: bool = False) -> list[Instants]:
    """The ways to read a table's only column, the likeliest first."""
    head = [cell for cell in table.columns[0].head() if not table.options.is_missing(cell)]
    unit = ""
    if readings.time_format in SECONDS_IN and not is_date:
        unit = readings.time_format
    if head and not unit and all(map(_COMPACT_DATE.fullmatch, head)):
        ticks, parts = parse_times(table.columns[0], "year_first")
        if parts.all():
            return [Instants(ticks, "dates")]
    if sum(map(is_number, head)) > sum(map(is_time, head)):
        return [_numbers(table, unit or time_unit(table.names[0]) or table.unit(0))]
    if not any(map(is_time, head)):
        raise _Unreadable(0)
    return _dates(table, next((order for order in _ORDERS if order == readings.time_format), None))


def _numbers(table: Table, unit: str) -> Instants:
    ticks: Array = table.numbers_or_inf(0, {})
    _check_all_read(table, np.isfinite(ticks))
    size = max(ticks.max(), -ticks.min())
    if 2**53 < size < 2**63 and all(chunk.replace(b"\0", b"").isdigit() for chunk in table.columns[0].chunks()):
        ticks = np.concatenate([np.array(list(map(int, cells_of(chunk)))) for chunk in table.columns[0].chunks()])
    epoch_unit = next((seconds for least, seconds in _EPOCH_UNITS if ticks.min() >= least), None)
    if epoch_unit:
        return Instants(ticks, "dates", tick_s=SECONDS_IN.get(unit, epoch_unit))
    if unit in SECONDS_IN:
        return Instants(ticks, "numbers", tick_s=SECONDS_IN[unit])
    may_be_days = _SPREADSHEET_DAYS[0] <= ticks.min() and size < _SPREADSHEET_DAYS[1]
    if may_be_days or size >= _EPOCH_UNITS[-1][0]:
        return Instants(ticks, "numbers", tick_s=None, is_stated=False)
    return Instants(ticks, "numbers", tick_s=1.0, is_stated=False)


def _dates(table: Table, given: DateOrder | None) -> list[Instants]:
    """The ways to read a column of dates or clock times, the likeliest first."""
    column = table.columns[0]
    first = next(filter(is_time, column.head()))
    found = _in_possible_orders(column, first, given)
    best = max(found, key=lambda order: np.count_nonzero(found[order].parts))
    ticks, parts = found[best]
    unread = np.flatnonzero(parts == 0)
    if len(unread) and is_time(column[unread[0]]) and (given or len(found) > 1):
        problem = f"is no date if read {best.replace('_', ' ')}; spell all dates alike, or correct `time_format`"
        raise table.error(int(unread[0]), 0, problem)
    _check_all_read(table, parts > 0)
    _check_spelt_alike(table, parts)
    if not parts[0] & Parts.DATE:
        if _is_minutes_and_seconds(table, first):
            ticks = ticks // 60
        return [Instants(ticks, "clock")]
    orders = _likely_orders(found)
    if not (parts & Parts.ANY_ORDER).any():
        return [Instants(found[order].ticks, "dates") for order in orders]
    return [Instants(found[order].ticks, "dates", order=order) for order in orders]


def _in_possible_orders(column: TextColumn, first: str, given: DateOrder | None) -> dict[DateOrder, _Parsed]:
    """A column as each order reads it that the spelling of its `first` time allows."""
    if given:
        return {given: _Parsed(*parse_times(column, given))}
    day_first = _Parsed(*parse_times(column, "day_first"))
    found: dict[DateOrder, _Parsed] = {"day_first": day_first}
    spelling = _NUMERIC_DATE.search(first)
    if not spelling and not (day_first.parts & Parts.ANY_ORDER).any():
        return found
    # Points put the day first, unless the file is in order only if they do not.
    is_dotted = spelling and spelling["mark"] == "." and day_first.parts.all()
    if is_dotted and day_first.is_ordered:
        return found
    found["month_first"] = _Parsed(*parse_times(column, "month_first"))
    if spelling and len(spelling["year"]) == 2:
        found["year_first"] = _Parsed(*parse_times(column, "year_first"))
    if is_dotted and not any(parsed.is_ordered for parsed in found.values()):
        return {"day_first": day_first}
    return found


def _likely_orders(found: dict[DateOrder, _Parsed]) -> list[DateOrder]:
    """The orders that read every cell. The year first is rare, and counts only if it puts the dates closer together."""
    spans = {order: np.ptp(parsed.ticks.astype(float)) for order, parsed in found.items() if parsed.parts.all()}
    usual = [order for order in spans if order != "year_first"]
    if "year_first" in spans and all(spans["year_first"] < spans[order] for order in usual):
        return list(spans)
    return list(usual)


def _check_spelt_alike(table: Table, parts: Array) -> None:
    for part, name in ((Parts.DATE, "date"), (Parts.ZONE, "time zone")):
        has = (parts & part) > 0
        if has.any() and not has.all():
            raise table.error(int(has.argmin()), 0, f"has no {name}, as other rows have; spell all times alike")


def _is_minutes_and_seconds(table: Table, cell: str) -> bool:
    """Whether a cell such as 12:30 has the unit mm:ss, and so is no time of day."""
    unit = split_unit(table.names[0])[1] or table.unit(0)
    has_two_numbers = cell.count(":") == 1 and cell.replace(":", "").isdecimal()
    return has_two_numbers and bool(re.fullmatch("mm?:ss?", unit))


def _never_falls(ticks: Array) -> bool:
    return bool((ticks[1:] >= ticks[:-1]).all())


def _check_all_read(table: Table, is_read: Flags) -> None:
    """Refuse a word among times, and anything else below the last of them, which may label a summary.

    Any other cell that is no time makes the column `_Unreadable`.
    """
    odd = np.flatnonzero(~is_read)
    if not len(odd):
        return
    if 2 * len(odd) <= len(table):
        cells = zip(odd[:1000], table.columns[0].take(odd[:1000]), strict=True)
        words = [row for row, cell in cells if not re.search(r"\d", cell) and not table.options.is_missing(cell)]
        last = table.columns[0][len(table) - 1]
        problem = "is no time; mend or remove the row, end the table with `last_line`, or set `time_format: text`"
        if words:
            raise table.error(int(words[0]), 0, problem)
        if not is_read[-1] and not (last and table.options.is_missing(last)):
            raise table.error(int(odd[-1]), 0, problem)
    raise _Unreadable(int(odd[0]))


def _on_day(day: Instants, time: Instants) -> Instants:
    """Dates joined with the time of day."""
    if day.kind == "numbers":
        firsts = np.unique(day.ticks, return_index=True)[1]
        if day.ticks.max() < _SPREADSHEET_DAYS[0] and (np.diff(firsts) < 0).any():
            raise _Unreadable(int(firsts[0]), "has a day that may belong to another month")
        midnights = np.floor(day.ticks).astype(np.int64).clip(0, _SPREADSHEET_DAYS[1]) * DAY
    else:
        midnights = (day.ticks * round((day.tick_s or 1) * SECOND)).astype(np.int64) // DAY * DAY
    if time.kind == "clock":
        return Instants(midnights + time.ticks, "dates", order=day.order)
    if time.is_stated and time.tick_s and np.abs(time.ticks).max() * time.tick_s <= DAY / SECOND:
        since_midnight = np.rint(time.ticks * time.tick_s * SECOND).astype(np.int64)
        return Instants(midnights + since_midnight, "dates", order=day.order)
    return Instants(midnights + np.unique(time.ticks, return_inverse=True)[1], "dates", tick_s=None, order=day.order)


def _placed(table: Table, instants: Instants, sensors: Array | None) -> Instants:
    """Times without a date, where they go back: past midnight, or because a logger started again."""
    ticks = instants.ticks
    if instants.kind == "dates" or _never_falls(ticks):
        return instants
    by_sensor, is_first, steps = _steps(ticks, sensors)
    back = steps < 0
    if not back.any():
        return instants
    row = int(by_sensor[back.argmax()])
    if instants.kind == "clock" and ticks.max() < DAY:
        for direction in (1, -1):  # the newest row may come last or first
            against = direction * steps < 0
            if against.any() and (direction * steps[against] < -DAY // 2).all():
                table.warn(
                    f"the times have no date, and are taken to pass midnight on line "
                    f"{table.lines[by_sensor[against.argmax()]]}; if they do not, add a column of dates"
                )
                return replace(instants, ticks=_past_midnights(ticks, by_sensor, is_first, direction * against))
    if (steps > 0).any():
        if sensors is None and len(np.unique(ticks)) < len(ticks):
            raise _Unreadable(row, "goes back to times that came before")
        table.warn(
            f"the times go back on line {table.lines[row]}, and the rows are sorted by them; "
            "if the clock started again there, add a column of dates, or set `time_format: text`"
        )
    return instants


def _past_midnights(ticks: Array, by_sensor: Array, is_first: Flags, day_steps: Array) -> Array:
    """Clock times with their days added.

    Each sensor counts its own midnights, and starts within half a day of the first sensor that has one.
    """
    group = np.cumsum(is_first) - 1
    days = np.cumsum(day_steps)
    starts = ticks[by_sensor[is_first]]
    reference = starts[group[np.flatnonzero(day_steps)[0]]]
    days += (np.rint((reference - starts) / DAY).astype(np.int64) - days[is_first])[group]
    placed = ticks.copy()
    placed[by_sensor] += days * DAY
    return placed


def _first_difference(one: Array, other: Array) -> int | None:
    """A row that two numberings of the blocks put in different places."""
    order = np.argsort(one, kind="stable")
    differs = np.sign(np.diff(one[order])) != np.sign(np.diff(other[order]))
    if not differs.any():
        return None
    return int(order[differs.argmax() + 1])
