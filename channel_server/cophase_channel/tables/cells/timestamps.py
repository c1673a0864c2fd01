"""Dates and clock times in their usual spellings, a column at a time.

Cells that differ only in their digits have one *shape*. A pattern finds the fields of each shape once,
and NumPy then reads those digits from all its cells. A parser for each cell is too slow for millions.
"""

import re
from collections.abc import Callable
from enum import IntFlag
from functools import lru_cache
from typing import Literal

import numpy as np

from cophase_channel.tables.cells.text_column import TextColumn
from cophase_core.arrays import Array

SECOND = 10**9
DAY = 86400 * SECOND
"""In nanoseconds."""

DateOrder = Literal["day_first", "month_first", "year_first"]


class Parts(IntFlag):
    """What a cell holds. One that is no time has none of these."""

    DATE = 1
    CLOCK = 2
    ZONE = 4
    ANY_ORDER = 8
    """Its spelling does not say which number is the day."""


_MONTHS = {
    name: month
    for month, names in enumerate(
        (
            *("jan january januar", "feb february februar", "mar march mrz", "apr april", "may mai", "jun june juni"),
            *("jul july juli", "aug august", "sep sept september", "oct october okt oktober", "nov november"),
            "dec december dez dezember",
        ),
        1,
    )
    for name in names.split()
}
_ZONE_HOURS = {
    name: hours
    for hours, names in {
        0: "z ut utc gmt wet",
        1: "cet mez west bst",
        2: "cest mesz eet",
        3: "eest msk",
        9: "jst kst",
        10: "aest",
        11: "aedt",
        12: "nzst",
        13: "nzdt",
        -4: "edt",
        -5: "est cdt",
        -6: "cst mdt",
        -7: "mst pdt",
        -8: "pst",
    }.items()
    for name in names.split()
}
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_YEAR = "(?P<year>0000|00)"
_DATES = (
    r"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)",
    rf"(?P<first>00?)[-/.] ?(?P<middle>00?)[-/.] ?{_YEAR}",
    rf"{_DAY}[-/ ]?{_NAME}[-/ ,]*{_YEAR}",
    rf"{_NAME}[-/ ]+{_DAY}[-/ ,]+{_YEAR}",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ]{_DAY}",
)
_FRACTION = r"(?:[.,:](?P<fraction>0+))?"
_HALF = r"(?: ?(?P<half>[ap])\.?m\.?)?"
_CLOCK = rf"(?P<hour>00?)(?:[-:.h](?P<minute>00?)(?:[-:.](?P<second>00?){_FRACTION})?|(?= ?[ap]\.?m)){_HALF}"
_ZONE = (
    rf" ?(?P<zone>{'|'.join(_ZONE_HOURS)})?"
    r"(?: ?(?P<sign>[+-])(?P<zone_hour>00?):?(?P<zone_minute>00)?(?: [a-z]{3,5}| ?[(\[].*[)\]])?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_FORMS = (
    *(rf"{_WEEKDAY}{date}(?:(?:[t_:]|,? +(?:at |- |@ )?|,){_CLOCK}{_ZONE})?" for date in _DATES),
    rf"{_WEEKDAY}{_NAME} +{_DAY} {_CLOCK}{_ZONE} (?P<year>0000)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)"
    rf"(?:[-t_ ]?(?P<hour>00)(?::?(?P<minute>00)(?::?(?P<second>00)(?:[.,:]?(?P<fraction>0+))?)?)?{_ZONE})?",
    rf"(?:(?P<days>0{{1,4}}) days?,? )?(?P<hour>0{{1,5}})(?::(?P<minute>00?)(?::(?P<second>00?){_FRACTION})?"
    rf"|(?= ?[ap]\.?m)){_HALF}{_ZONE}",
    r"(?P<minute>00?):(?P<second>00)[.,](?P<fraction>0+)",
)
_TO_SHAPE = bytes.maketrans(b"123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ", b"000000000abcdefghijklmnopqrstuvwxyz")
_LONGEST = 80
_YEARS = (1900, 2200)


def is_time(cell: str) -> bool:
    """Whether a cell is spelt like a date or a clock time, and not like a number."""
    shape = _plain_spaces(cell.encode(errors="replace")).translate(_TO_SHAPE)
    return (bool(shape.strip(b"0.,")) or shape.count(b".") == 2) and _fields(shape) is not None


def is_time_suffix(cell: str) -> bool:
    """Whether a cell is AM, PM or the name of a time zone, which some files keep in a column of its own."""
    return cell.lower().replace(".", "") in ("am", "pm", *_ZONE_HOURS)


def spelt_parts(cell: str) -> Parts:
    """Whether a cell's spelling has a date and a clock time, be they valid or not."""
    fields = _fields(_plain_spaces(cell.encode(errors="replace")).translate(_TO_SHAPE))
    has = fields.groupdict() if fields else {}
    return Parts(Parts.DATE * bool(has.get("year")) | Parts.CLOCK * bool(has.get("hour") or has.get("minute")))


def parse_times(column: TextColumn, order: DateOrder) -> tuple[Array, Array]:
    """(rows,) nanoseconds since 1970, or since midnight where there is no date; and (rows,) of `Parts`.

    `order` applies to dates such as 01/02/2024.
    """
    ticks, parts, first = np.zeros(len(column), np.int64), np.zeros(len(column), np.uint8), 0
    for chunk in map(_plain_spaces, column.chunks()):
        text = np.frombuffer(chunk, np.uint8)
        starts = np.append(0, np.flatnonzero(text == 0)[:-1] + 1)
        shapes = chunk.translate(_TO_SHAPE).split(b"\0")[:-1]
        indices = {shape: index for index, shape in enumerate(dict.fromkeys(shapes))}
        codes = np.fromiter(map(indices.__getitem__, shapes), np.int32, len(shapes))
        for shape, index in indices.items():
            if fields := _fields(shape):
                rows = np.flatnonzero(codes == index)
                ticks[first + rows], parts[first + rows] = _read(fields, text, starts[rows], order)
        first += len(shapes)
    return ticks, parts


def _plain_spaces(text: bytes) -> bytes:
    return text if text.isascii() else text.replace("\u202f".encode(), b" ").replace("\xa0".encode(), b" ")


@lru_cache(4096)
def _fields(shape: bytes) -> re.Match[str] | None:
    if len(shape) > _LONGEST or b"0" not in shape:
        return None
    return next(filter(None, (re.fullmatch(form, shape.decode("latin-1")) for form in _FORMS)), None)


def _read(fields: re.Match[str], text: Array, starts: Array, order: DateOrder) -> tuple[Array, Array]:
    """The ticks and the parts of the cells of one shape."""
    has = {name: spelt for name, spelt in fields.groupdict().items() if spelt}

    def number(name: str) -> Array:
        value = np.zeros(len(starts), np.int64)
        for place in range(*fields.span(name))[:9] if name in has else ():
            value = 10 * value + text[starts + place] - ord("0")
        return value

    hour, minute, second = number("hour"), number("minute"), number("second")
    parts, valid = Parts.CLOCK if "hour" in has or "minute" in has else Parts(0), (minute < 60) & (second <= 60)
    if "half" in has:
        valid &= hour <= 12
        hour = hour % 12 + 12 * (has["half"] == "p")
    days = number("days")
    if "year" in has:
        days, is_date = _days(has, number, order)
        valid &= is_date & (hour <= 24)
        parts |= Parts.DATE | (Parts.ANY_ORDER if "first" in has else 0)
    if "sign" in has:
        minute -= int(has["sign"] + "1") * (60 * number("zone_hour") + number("zone_minute"))
    elif "zone" in has:
        hour -= _ZONE_HOURS[has["zone"]]
    parts |= Parts.ZONE if "sign" in has or "zone" in has else 0
    fraction = number("fraction") * 10 ** max(0, 9 - len(has.get("fraction", "")))
    return days * DAY + ((hour * 60 + minute) * 60 + second) * SECOND + fraction, valid * np.uint8(parts)


def _days(has: dict[str, str], number: Callable[[str], Array], order: DateOrder) -> tuple[Array, Array]:
    """Days since 1970, and whether the calendar has each date."""
    year, month, day = number("year"), number("month") + _MONTHS.get(has.get("name", ""), 0), number("day")
    if "first" in has:
        day, month = number("first"), number("middle")
        if order == "month_first":
            day, month = month, day
        elif order == "year_first":
            day, year = year, day
    if len(has["year"]) == 2:
        year = year + np.where(year < 69, 2000, 1900)
    months = ((year.clip(*_YEARS) - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (start.astype("datetime64[D]").astype(np.int64) for start in (months, months + 1))
    valid = (year == year.clip(*_YEARS)) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return np.where(valid, first + day - 1, 0), valid
