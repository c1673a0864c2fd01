"""Dates and clock times in their usual spellings, a column at a time.

Cells that differ only in their digits have one *shape*. A pattern finds the fields of each shape once,
and NumPy then reads those digits from all its cells. A parser for each cell is too slow for millions.
"""

import re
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
_YEAR_MONTH_DAY = {
    "day_first": ("year", "middle", "first"),
    "month_first": ("year", "first", "middle"),
    "year_first": ("first", "middle", "year"),
}
"""The fields that hold these three in a date such as 01/02/03, whose last field the pattern calls `year`."""
_PART_OF_FIELD = {
    "year": Parts.DATE,
    "first": Parts.ANY_ORDER,
    "hour": Parts.CLOCK,
    "minute": Parts.CLOCK,
    "sign": Parts.ZONE,
    "zone": Parts.ZONE,
}
_TO_SHAPE = bytes.maketrans(b"123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ", b"000000000abcdefghijklmnopqrstuvwxyz")
_LONGEST = 80
_YEARS = (1900, 2200)


def is_time(cell: str) -> bool:
    """Whether a cell is spelt like a date or a clock time, and not like a number."""
    shape = _shape_of(cell)
    is_like_number = not shape.strip(b"0.,") and shape.count(b".") != 2
    return not is_like_number and _fields(shape) is not None


def is_time_suffix(cell: str) -> bool:
    """Whether a cell is AM, PM or the name of a time zone, which some files keep in a column of its own."""
    return cell.lower().replace(".", "") in ("am", "pm", *_ZONE_HOURS)


def spelt_parts(cell: str) -> Parts:
    """Whether a cell's spelling has a date and a clock time, be they valid or not."""
    fields = _fields(_shape_of(cell))
    if fields is None:
        return Parts(0)
    return _parts(_spelling(fields)) & (Parts.DATE | Parts.CLOCK)


def parse_times(column: TextColumn, order: DateOrder) -> tuple[Array, Array]:
    """(rows,) nanoseconds since 1970, or since midnight where there is no date; and (rows,) of `Parts`.

    `order` applies to dates such as 01/02/2024.
    """
    ticks = np.zeros(len(column), np.int64)
    parts = np.zeros(len(column), np.uint8)
    first = 0
    for chunk in map(_plain_spaces, column.chunks()):
        text = np.frombuffer(chunk, np.uint8)
        starts = np.append(0, np.flatnonzero(text == 0)[:-1] + 1)
        shapes = chunk.translate(_TO_SHAPE).split(b"\0")[:-1]
        indices = {shape: index for index, shape in enumerate(dict.fromkeys(shapes))}
        codes = np.fromiter(map(indices.__getitem__, shapes), np.int32, len(shapes))
        for shape, index in indices.items():
            if fields := _fields(shape):
                rows = np.flatnonzero(codes == index)
                ticks[first + rows], parts[first + rows] = _SameShape(fields, text, starts[rows]).read(order)
        first += len(shapes)
    return ticks, parts


def _shape_of(cell: str) -> bytes:
    return _plain_spaces(cell.encode(errors="replace")).translate(_TO_SHAPE)


def _plain_spaces(text: bytes) -> bytes:
    if text.isascii():
        return text
    return text.replace("\u202f".encode(), b" ").replace("\xa0".encode(), b" ")


@lru_cache(4096)
def _fields(shape: bytes) -> re.Match[str] | None:
    if len(shape) > _LONGEST or b"0" not in shape:
        return None
    return next(filter(None, (re.fullmatch(form, shape.decode("latin-1")) for form in _FORMS)), None)


def _spelling(fields: re.Match[str]) -> dict[str, str]:
    """The fields that a shape has, each as the shape spells it."""
    return {name: spelt for name, spelt in fields.groupdict().items() if spelt}


def _parts(spelling: dict[str, str]) -> Parts:
    parts = Parts(0)
    for name, part in _PART_OF_FIELD.items():
        if name in spelling:
            parts |= part
    return parts


class _SameShape:
    """The cells of one shape, each of which starts at one of the (cells,) `starts` in the bytes of `text`."""

    def __init__(self, fields: re.Match[str], text: Array, starts: Array) -> None:
        self._fields = fields
        self._spelling = _spelling(fields)
        self._text = text
        self._starts = starts

    def read(self, order: DateOrder) -> tuple[Array, Array]:
        """(cells,) nanoseconds, and (cells,) of `Parts`, which are none for a time that does not exist."""
        hour = self._number("hour")
        minute = self._number("minute")
        second = self._number("second")
        is_valid = (minute < 60) & (second <= 60)
        if "half" in self._spelling:
            is_valid &= hour <= 12
            hour = hour % 12 + 12 * (self._spelling["half"] == "p")
        days = self._number("days")
        if "year" in self._spelling:
            days, is_date = self._days(order)
            is_valid &= is_date & (hour <= 24)
        minutes = hour * 60 + minute - self._zone_minutes()
        fraction_digits = len(self._spelling.get("fraction", ""))
        fraction_ns = self._number("fraction") * 10 ** max(0, 9 - fraction_digits)
        ticks = days * DAY + (minutes * 60 + second) * SECOND + fraction_ns
        return ticks, is_valid * np.uint8(_parts(self._spelling))

    def _number(self, name: str) -> Array:
        """(cells,) values of a field's first nine digits, or zeros if the shape lacks it."""
        value = np.zeros(len(self._starts), np.int64)
        if name in self._spelling:
            for place in range(*self._fields.span(name))[:9]:
                value = 10 * value + self._text[self._starts + place] - ord("0")
        return value

    def _zone_minutes(self) -> Array | int:
        """How far the cells' time zones are ahead of UTC."""
        if "sign" in self._spelling:
            sign = int(self._spelling["sign"] + "1")
            minutes: Array = 60 * self._number("zone_hour") + self._number("zone_minute")
            return sign * minutes
        return 60 * _ZONE_HOURS[self._spelling.get("zone", "utc")]

    def _days(self, order: DateOrder) -> tuple[Array, Array]:
        """(cells,) days since 1970, and whether the calendar has each date."""
        names = ("year", "month", "day")
        if "first" in self._spelling:
            names = _YEAR_MONTH_DAY[order]
        year, month, day = map(self._number, names)
        month += _MONTHS.get(self._spelling.get("name", ""), 0)
        if len(self._spelling["year"]) == 2:
            year += np.where(year < 69, 2000, 1900)
        months = ((year.clip(*_YEARS) - 1970) * 12 + month - 1).astype("datetime64[M]")
        month_start = months.astype("datetime64[D]").astype(np.int64)
        month_length = (months + 1).astype("datetime64[D]").astype(np.int64) - month_start
        is_valid = (year == year.clip(*_YEARS)) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= month_length)
        return np.where(is_valid, month_start + day - 1, 0), is_valid
