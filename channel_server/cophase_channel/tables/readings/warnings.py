"""What can be read, but probably not as the user means it."""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from cophase_channel.tables.cells.names import SENSOR_NAMES, words_of
from cophase_channel.tables.table import Table
from cophase_core.arrays import Array, Reals
from cophase_core.errors import short_repr
from cophase_core.files.report import format_names

_NINES = [
    sign * float("9" * whole + "." + "9" * part) for sign in (1, -1) for whole in range(3, 10) for part in range(4)
]
_CODES = (*_NINES, -99, -99.9, -99.99, -127, -200, 6999, -6999, 7999, -7999, -8888, 32767, -32767, -32768, 65535)
"""What loggers and data sets often write for no value."""
_HUGE = 2**31 - 1
_SERIES_NAMES = (
    *("table", "field", "measurement", "tags", "unit", "quantity", "metric", "parameter", "type"),
    *("channel", "name", "key", "kind", "property", "attribute", "location", "room"),
    *(name for name in SENSOR_NAMES if name != "id"),
)
_LONGEST_LOOK = 100_000


def warn_of_codes(table: Table, names: Sequence[str], values: Sequence[Reals]) -> None:
    """Warn of readings that look like a code for no value."""
    found: dict[float, list[str]] = {}
    for name, own in zip(names, values, strict=True):
        for code in _likely_codes(own):
            found.setdefault(code, []).append(name)
    if found:
        codes = ", ".join(f"{code:.15g}" for code in list(found)[:5])
        sensors = format_names(list(dict.fromkeys(name for own in found.values() for name in own)))
        table.warn(f"{codes} counts as a reading of {sensors}; if it stands for no value, set `missing: [{codes}]`")


def _likely_codes(values: Reals) -> list[float]:
    """The usual codes among one sensor's readings that lie further from its other readings than those spread."""
    ends = [float(np.fmin.reduce(values)), float(np.fmax.reduce(values))]
    if not any(end in _CODES or abs(end) >= _HUGE for end in ends):
        return []
    is_code = np.isin(values, _CODES) | (np.abs(values) >= _HUGE)
    rest = values[~is_code & ~np.isnan(values)]
    if not len(rest):
        return list(set(ends) & set(_CODES))
    low = rest.min()
    high = rest.max()
    likely = []
    for code in (float(values[is_code].min()), float(values[is_code].max())):
        is_far = max(low - code, code - high) > high - low
        if is_far or (code <= -999 and code < low):
            likely.append(code)
    return likely


def warn_of_empty(table: Table, names: Sequence[str], values: Sequence[Reals]) -> None:
    if empty := [name for name, own in zip(names, values, strict=True) if np.isnan(own).all()]:
        table.warn(f"there is no reading of {format_names(empty)}, which therefore never takes part")


def warn_of_counters(table: Table, columns: Sequence[int], values: Sequence[Reals], names_key: str) -> None:
    """Warn of columns that became sensors by a guess: a steady count at the left, or a time since 1970."""
    for column, own in zip(columns, values, strict=True):
        steps = np.diff(own[:_LONGEST_LOOK])
        is_count = column == 0 and len(steps) > 1 and steps[0] > 0 and np.allclose(steps, steps[0])
        starts_like_time = own[0] > 1e9 and re.fullmatch(r"1\d{9}(\d{3})*", f"{own[0]:.0f}")
        if is_count or (starts_like_time and (steps >= 0).all()):
            table.warn(
                f"{short_repr(table.names[column])} counts as a sensor, but looks like a time or a count; "
                f"name it in `time`, or name the sensors in `{names_key}`"
            )


def warn_of_totals(table: Table, values: Sequence[Reals]) -> None:
    """Warn if the last row sums up the others. Without a time or a label, only its numbers show that."""
    if len(table) < 3 or len(table) * len(values) < 6 or any(np.isnan(own[:-1]).all() for own in values):
        return
    if all(own[-1] - own[-2] == own[-2] - own[-3] for own in values):  # such as 1, 2, 3
        return
    for name, statistic in (("sum", np.nansum), ("mean", np.nanmean)):
        if all(np.isclose(own[-1], statistic(own[:-1]), rtol=1e-6, atol=0) for own in values):
            line = table.lines[-1]
            table.warn(f"line {line} is read as data, but is the {name} of the rows above; if so, set `last_line`")


def warn_of_near_names(table: Table, labels: Sequence[str], ignored: Sequence[bool]) -> None:
    """Warn of a slip in a sensor's name in a long table, which makes its row one of a sensor that is left out."""
    wanted = {words_of(label): label for label, is_ignored in zip(labels, ignored, strict=True) if not is_ignored}
    for label in compress(labels, ignored):
        if label and (near := wanted.get(words_of(label))):
            table.warn(f"the rows of {short_repr(label)} are left out; if that is {short_repr(near)}, spell it alike")
            return


def warn_of_mixed_series(table: Table, sensors: Array, used: set[int | None]) -> None:
    """Warn if a further column tells one sensor's series apart, as InfluxDB's fields and tags do."""
    for column in table.called(*_SERIES_NAMES):
        if column not in used and (factors := table.columns[column].factorize(_LONGEST_LOOK)):
            labels, codes = factors
            rows: Array | slice = slice(None)
            if "" in labels:
                rows = np.flatnonzero(codes != labels.index(""))
            last = np.zeros(sensors.max() + 1, codes.dtype)
            last[sensors[rows]] = codes[rows]
            if (last[sensors[rows]] != codes[rows]).any():
                table.warn(
                    f"the rows of one sensor differ in {short_repr(table.names[column])}, so it may mix several "
                    "series; export one quantity, or name another column in `sensor`"
                )
                return


def warn_of_lone_readings(
    table: Table, values: Sequence[Reals], seconds: Array | None, interval_s: float | None
) -> None:
    """Warn if most blocks have few sensors. `seconds` has the time of the first blocks, if that is known."""
    counts = np.zeros(len(values[0]), np.uint16)
    for own in values:
        counts += ~np.isnan(own)
    reporting = sum(not np.isnan(own).all() for own in values)
    sparse = np.count_nonzero((counts > 0) & (2 * counts <= reporting))
    if 2 * sparse <= np.count_nonzero(counts):
        return
    remedy = "set `interval_s` to the time between a sensor's readings"
    if interval_s:
        remedy = "raise `interval_s`"
    if seconds is not None:
        gap_s = _longest_usual_gap_s(values, seconds)
        if gap_s > (interval_s or 0):
            remedy += f", about {_rounded(gap_s):g} here"
    table.warn(f"{sparse:,} of {len(counts):,} blocks lack half the sensors or more, so little is fused; {remedy}")


def _longest_usual_gap_s(values: Sequence[Reals], seconds: Array) -> float:
    """The median time between readings, of the sensor that reports least often."""
    gaps = [np.diff(seconds[~np.isnan(own[: len(seconds)])]) for own in values]
    return max((float(np.median(own)) for own in gaps if len(own)), default=0)


def _rounded(number: float) -> float:
    """A number with two digits, or with all those before the point."""
    if number < 10:
        return float(f"{number:.2g}")
    return round(number)
