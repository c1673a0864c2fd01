"""The time of each row of readings, as a number by which the rows are sorted and put into intervals."""

import re
from dataclasses import dataclass, field, replace
from typing import Literal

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
_YEAR_S, _LIKELY_YEARS = 365.25 * 86400, range(1995, 2100)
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
        step_ns, tick_ns = round(interval_s * SECOND), round(self.tick_s * SECOND)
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


class _Unreadable(Exception):
    """A cell that is no time, which leaves the rows in the file's order."""

    def __init__(self, row: int, problem: str = "is no time") -> None:
        self.row, self.problem = row, problem


def read_times(table: Table, columns: Columns, readings: ReadingsKeys, sensors: Array | None) -> Times:
    """`sensors` has each row's sensor, in a long table."""
    show_progress(table.path, "times")
    date, time = (_as_one(table, own) for own in (columns.date, columns.time))
    if columns.time_suffixes:
        time = replace(
            time, columns=[joined([time.columns[0], *(table.columns[c] for c in columns.time_suffixes)], " ")]
        )
    texts = joined([date.columns[0], time.columns[0]], " ") if columns.date else time.columns[0]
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
        if (row := _first_difference(*(own.blocks(readings.interval_s) for own in (instants, other)))) is not None:
            problem = f"could be {instants.order} or {other.order}".replace("_", " ")
            raise BadInput(
                f"{table.path}:{table.lines[row]}: {short_repr(texts[row])} {problem}, and the order of the blocks "
                f"depends on it; set `time_format` to `{instants.order}` or `{other.order}`"
            )
    _warn_of_doubts(table, texts, instants, readings, sensors)
    remarks = [instants.order.replace("_", " ")] if instants.order and len(choices) == 1 else []
    if readings.interval_s and instants.tick_s and is_number(texts[0]) and not _COMPACT_DATE.fullmatch(texts[0]):
        remarks.append("in " + next(unit for unit, seconds in SECONDS_IN.items() if seconds == instants.tick_s))
    return Times(texts, instants, remarks)


def warn_of_idle_format(table: Table, columns: Columns, readings: ReadingsKeys) -> None:
    """A unit is for times that are numbers, and an order for those that are not."""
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
    if (ticks[1:] >= ticks[:-1]).all():
        return
    by_sensor, _, steps = _steps(ticks, sensors)
    against = min(steps < 0, steps > 0, key=np.count_nonzero)
    count, is_reset = np.count_nonzero(against), (np.abs(steps[against]) * instants.tick_s > _YEAR_S).any()
    if 0 < 4 * count <= np.count_nonzero(steps) or (count == 1 and is_reset):
        table.warn(
            f"the times turn back on line {table.lines[by_sensor[against].min()]}, and the rows are sorted by them; "
            "if the clock was set there, as when summer time ends, write the times in UTC or set `time_format: text`"
        )


def _steps(ticks: Array, sensors: Array | None) -> tuple[Array, Flags, Array]:
    """The rows sensor by sensor, where each sensor begins among them, and each time's step from the one before."""
    by_sensor = np.arange(len(ticks)) if sensors is None else np.argsort(sensors, kind="stable")
    is_first = np.zeros(len(ticks), bool) if sensors is None else np.diff(sensors[by_sensor], prepend=-1) != 0
    is_first[0] = True
    steps = np.diff(ticks[by_sensor], prepend=ticks[0])
    steps[is_first] = 0
    return by_sensor, is_first, steps


def _as_one(table: Table, columns: list[int]) -> Table:
    """A table of one column, which joins fields such as year, month and day."""
    parts = [table.columns[column] for column in columns]
    name = " ".join(table.names[column] for column in columns)
    if len(parts) > 1:
        parts = [joined(parts, "-" if columns[0] in table.called(*DATE_FIELDS[0]) else ":")]
    units = tuple(table.unit(column) for column in columns)
    return replace(table, names=(name,), columns=parts, units=units, parent=table)


def _choices(table: Table, readings: ReadingsKeys, is_date: bool = False) -> list[Instants]:
    """The ways to read a table's only column, the likeliest first."""
    head = [cell for cell in table.columns[0].head() if not table.options.is_missing(cell)]
    unit = readings.time_format if readings.time_format in SECONDS_IN and not is_date else ""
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
    if unit in SECONDS_IN or epoch_unit:
        return Instants(ticks, "dates" if epoch_unit else "numbers", SECONDS_IN.get(unit, epoch_unit))
    may_be_days = _SPREADSHEET_DAYS[0] <= ticks.min() and size < _SPREADSHEET_DAYS[1]
    return Instants(ticks, "numbers", None if may_be_days or size >= _EPOCH_UNITS[-1][0] else 1.0, is_stated=False)


def _dates(table: Table, given: DateOrder | None) -> list[Instants]:
    column, order = table.columns[0], given or "day_first"
    found = {order: parse_times(column, order)}
    first = next(filter(is_time, column.head()))
    spelling = re.search(r"(?<![\d:./-])\d\d?([-/.]) ?\d\d?[-/.] ?(\d+)", first)
    # Points put the day first, unless the file is in order only if they do not.
    is_dotted = spelling and spelling[1] == "." and found[order][1].all()
    is_settled = given or (is_dotted and _is_ordered(*found[order]))
    if not is_settled and (spelling or (found[order][1] & Parts.ANY_ORDER).any()):
        others = _ORDERS[1:] if spelling and len(spelling[2]) == 2 else _ORDERS[1:2]
        found |= {other: parse_times(column, other) for other in others}
    if is_dotted and not any(_is_ordered(*own) for own in found.values()):
        found = {order: found[order]}
    best = max(found, key=lambda order: np.count_nonzero(found[order][1]))
    parts = found[best][1]
    if len(odd := np.flatnonzero(parts == 0)) and is_time(column[odd[0]]) and (given or len(found) > 1):
        how = best.replace("_", " ")
        raise table.error(int(odd[0]), 0, f"is no date if read {how}; spell all dates alike, or correct `time_format`")
    _check_all_read(table, parts > 0)
    for part, name in ((Parts.DATE, "date"), (Parts.ZONE, "time zone")):
        has = (parts & part) > 0
        if has.any() and not has.all():
            raise table.error(int(has.argmin()), 0, f"has no {name}, as other rows have; spell all times alike")
    if not parts[0] & Parts.DATE:
        in_minutes = first.count(":") == 1 and re.fullmatch("mm?:ss?", split_unit(table.names[0])[1] or table.unit(0))
        return [
            Instants(
                found[best][0] // 60 if in_minutes and first.replace(":", "").isdecimal() else found[best][0], "clock"
            )
        ]
    spans = {order: np.ptp(ticks.astype(float)) for order, (ticks, own) in found.items() if own.all()}
    if spans.get("year_first", -1) >= min((spans[order] for order in spans if order != "year_first"), default=np.inf):
        del spans["year_first"]  # which is rare, and so counts only if it puts the dates closer together
    is_open = (parts & Parts.ANY_ORDER).any()
    return [Instants(found[order][0], "dates", order=order if is_open else None) for order in spans]


def _is_ordered(ticks: Array, parts: Array) -> bool:
    return bool(parts.all() and ((ticks[1:] >= ticks[:-1]).all() or (ticks[1:] <= ticks[:-1]).all()))


def _check_all_read(table: Table, is_read: Flags) -> None:
    """Among times, a word is refused, and so is anything else below the last of them: it may label a summary."""
    odd = np.flatnonzero(~is_read)
    if not len(odd):
        return
    if 2 * len(odd) <= len(table):
        cells = zip(odd[:1000], table.columns[0].take(odd[:1000]), strict=True)
        words = [row for row, cell in cells if not re.search(r"\d", cell) and not table.options.is_missing(cell)]
        last = table.columns[0][len(table) - 1]
        if words or not (is_read[-1] or (last and table.options.is_missing(last))):
            remedy = "mend or remove the row, end the table with `last_line`, or set `time_format: text`"
            raise table.error(int(words[0] if words else odd[-1]), 0, f"is no time; {remedy}")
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
    return Instants(midnights + np.unique(time.ticks, return_inverse=True)[1], "dates", None, day.order)


def _placed(table: Table, instants: Instants, sensors: Array | None) -> Instants:
    """Times without a date, where they go back: past midnight, or because a logger started again."""
    ticks = instants.ticks
    if instants.kind == "dates" or (ticks[1:] >= ticks[:-1]).all():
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
    """Each sensor counts its own midnights, and starts within half a day of the first sensor that has one."""
    group, days = np.cumsum(is_first) - 1, np.cumsum(day_steps)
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
    return int(order[differs.argmax() + 1]) if differs.any() else None
