"""From a wide or long table to one row a block and one column a sensor."""

import contextlib
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from cophase_core.arrays import Labels, Reals
from cophase_core.errors import BadInput, short_repr, suggest
from cophase_core.files.numerals import is_missing, is_number, parse_number
from cophase_core.files.table_layout import folded
from cophase_core.files.tables import Table, read_table
from cophase_core.schemes.sensing import Readings
from cophase_core.sensing.votes import UNKNOWN

_TIME_NAMES = ("time", "timestamp", "datetime", "date")
_MOST_VALUES = 2**26
_TRUTH_WORDS = dict.fromkeys(("true", "t", "yes", "y", "present"), 1) | dict.fromkeys(
    ("false", "f", "no", "n", "absent"), 0
)


@dataclass(frozen=True, eq=False)
class Series:
    """A table of readings as one column for each sensor, in order of time."""

    names: list[str]
    values: Reals
    """(blocks, sensors), with NaN where a sensor has no reading."""
    truth: Labels
    """(blocks,) of 0, 1 and `UNKNOWN`."""
    times: list[str]
    """As the file spells them; empty texts if it has none."""


def read_series(path: Path, readings: Readings) -> Series:
    named = list(readings.thresholds) if isinstance(readings.thresholds, dict) else []
    keys = [name for name in (readings.truth, readings.time, readings.sensor, readings.value) if name]
    table = read_table(path, [*keys, *named, *(() if keys or named else _TIME_NAMES)])
    time = table.column(readings.time) if readings.time else table.find(*_TIME_NAMES)
    truth_column = table.column(readings.truth) if readings.truth else None
    truth = np.full(len(table), UNKNOWN, np.int8) if truth_column is None else _truth(table, truth_column)
    if readings.sensor or readings.value or None not in (table.find("sensor"), table.find("value")):
        if time is None:
            raise BadInput(f"{path} has no column of times, which a long table needs; name it in `time`")
        sensor, value = table.column(readings.sensor or "sensor"), table.column(readings.value or "value")
        return _from_long(table, time, sensor, value, named, truth)
    columns = [table.column(name) for name in named] or _measured_columns(table, (time, truth_column))
    values = np.stack([table.numbers(column) for column in columns], axis=1)
    times = [""] * len(table) if time is None else table.texts(time)
    return Series(named or [table.names[column] for column in columns], values, truth, times)


def _measured_columns(table: Table, others: tuple[int | None, ...]) -> list[int]:
    """The named columns that hold a number, or nothing at all, and serve no other purpose."""
    columns = [column for column, name in enumerate(table.names) if name and column not in others]
    columns = [c for c in columns if any(map(is_number, table.texts(c))) or all(map(is_missing, table.texts(c)))]
    if not columns:
        raise BadInput(f"{table.path} has no column of measurements; name the sensors' columns in `thresholds`")
    return columns


def _truth(table: Table, column: int) -> Labels:
    texts, states = table.texts(column), {}
    for text in dict.fromkeys(texts):
        state = UNKNOWN if is_missing(text) else _TRUTH_WORDS.get(text.lower())
        if state is None and (number := parse_number(text.replace(",", "."), ".")) in (0, 1):
            state = int(number or 0)
        if state is None:
            raise table.error(texts.index(text), column, "is no truth; write 1 for present and 0 for absent")
        states[text] = state
    if set(states.values()) == {UNKNOWN}:
        raise BadInput(
            f"{table.path}: the column {short_repr(table.names[column])} is empty; fill it, or leave out `truth`"
        )
    return np.array([states[text] for text in texts], np.int8)


def _from_long(table: Table, time: int, sensor: int, value: int, named: list[str], truth: Labels) -> Series:
    """A time is a block, and its truth is present if any of its rows says so."""
    blocks, times = _blocks(table, time)
    labels = _filled(table, sensor)
    identities = {label: _identity(label) for label in dict.fromkeys(labels)}
    found = list({identity: label for label, identity in identities.items()}.values())
    for name in named:
        if _identity(name) not in identities.values():
            raise BadInput(f"{table.path} has no sensor {short_repr(name)}; {suggest(name, found[:30])}")
    names = named or found
    if len(times) * len(names) > _MOST_VALUES:
        size = f"{len(times):,} times and {len(names):,} sensors, and the limit is {_MOST_VALUES:,} values"
        raise BadInput(f"{table.path} has {size}; round the times, or use fewer sensors")
    indices = {_identity(name): index for index, name in enumerate(names)}
    sensors = np.array([indices.get(identities[label], -1) for label in labels])
    measured = table.numbers(value)
    rows = np.flatnonzero((sensors >= 0) & ~np.isnan(measured))
    values = np.full((len(times), len(names)), np.nan)
    values[blocks[rows], sensors[rows]] = measured[rows]
    for row in rows[values[blocks[rows], sensors[rows]] != measured[rows]]:
        which = f"sensor {short_repr(labels[row])} at time {short_repr(times[blocks[row]])}"
        raise table.error(int(row), value, f"is one of several readings of {which}; keep one")
    states = np.full(len(times), UNKNOWN, np.int8)
    np.maximum.at(states, blocks, truth)
    return Series(names, values, states, times)


def _blocks(table: Table, column: int) -> tuple[Labels, list[str]]:
    """Each row's block, and each block's time. Numbers and ISO dates are sorted; others keep the file's order."""
    texts = _filled(table, column)
    instants: list[Any] = texts
    order: list[Any] = list(dict.fromkeys(texts))
    try:
        instants = table.numbers(column).tolist()
        order = sorted(set(instants))
    except BadInput:
        with contextlib.suppress(ValueError, TypeError):
            dates = [datetime.fromisoformat(text) for text in texts]
            instants, order = dates, sorted(set(dates))
    ranks, spelt = {instant: rank for rank, instant in enumerate(order)}, dict(zip(instants, texts, strict=True))
    return np.array([ranks[instant] for instant in instants]), [spelt[instant] for instant in order]


def _filled(table: Table, column: int) -> list[str]:
    texts = table.texts(column)
    if "" in texts:
        raise table.error(texts.index(""), column, "is empty; in a long table each row needs its time and its sensor")
    return texts


def _identity(label: str) -> str | float:
    """A sensor's label, such that `Hall` is `hall` and `7.0` is `7`. Long serial numbers stay text."""
    number = parse_number(label.replace(",", "."), ".")
    return number if number is not None and number.is_integer() and abs(number) < 1e15 else folded(label)
