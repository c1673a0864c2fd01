"""Where the sensors stand, and the path loss that follows."""

import math
from collections.abc import Sequence
from typing import Annotated, Any
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import BeforeValidator

from cophase_core import limits
from cophase_core.arrays import Reals
from cophase_core.errors import BadInput, short_repr
from cophase_core.files.inputs import InputName, Inputs
from cophase_core.files.tables import Table, read_table

FILE_BYTES = 4 * 2**20
FARTHEST_M = 1e9
_AXIS_NAMES = ("{}", "{}_m", "{} (m)", "{} [m]", "{}_location", "{}_position", "{}_pos", "pos_{}", "{}_coord")
_NAMES = {axis: [form.format(axis) for form in _AXIS_NAMES] for axis in "xyz"}
_HOW = "name its columns x and y (and z), in metres"

_read: WeakKeyDictionary[Inputs, dict[str, Reals]] = WeakKeyDictionary()
"""Each run reads a file once, so editing it later cannot move the sensors."""


def _point(given: Any) -> tuple[float, ...]:
    if isinstance(given, list | tuple) and len(given) in (2, 3):
        if all(isinstance(v, int | float) and not isinstance(v, bool) and abs(v) <= FARTHEST_M for v in given):
            return tuple(map(float, given))
        raise ValueError(f"{short_repr(given)} is not a point; give numbers of metres, up to {FARTHEST_M:g}")
    raise ValueError(f"{short_repr(given)} is not a point; write [x, y] or [x, y, z] in metres")


def _name_or_points(given: Any) -> Any:
    if isinstance(given, str):
        return given
    if not isinstance(given, list | tuple) or not 1 <= len(given) <= limits.SENSORS:
        raise ValueError(f"give a file's name, or a list of 1 to {limits.SENSORS:,} points such as [[0, 5], [3, 4]]")
    return tuple(map(_point, given))


Point = Annotated[tuple[float, ...], BeforeValidator(_point)]
"""The type of a key that holds [x, y] or [x, y, z] in metres."""

Positions = Annotated[InputName | tuple[tuple[float, ...], ...], BeforeValidator(_name_or_points)]
"""The type of a key that places the sensors: a table's name, or one point a sensor."""


def locate(positions: str | Sequence[Sequence[float]], inputs: Inputs, sensors: int = 1) -> Reals:
    """(points, 3) in metres, in sensor order. Raises `BadInput` if there are fewer than `sensors`."""
    if isinstance(positions, str):
        known = _read.setdefault(inputs, {})
        if positions not in known:
            expected = [name for names in _NAMES.values() for name in names]
            known[positions] = _coordinates(read_table(inputs.path(positions), expected, FILE_BYTES))
        points = known[positions]
    else:
        points = np.array([_in_space(point) for point in positions])
    if len(points) < sensors:
        holder = positions if isinstance(positions, str) else "the list"
        raise BadInput(f"{holder} places only {len(points)} of the {sensors} sensors; add points or lower `sensors`")
    return points


def path_gain_db(points: Reals, origin: Sequence[float], exponent: float, reference_m: float) -> Reals:
    """The log-distance law −10·exponent·log10(d / reference) from the origin to each of (n, 3) points.

    The law fails close to an antenna, so a distance counts as at least 1 m, or the reference if less.
    """
    distances = np.maximum(np.linalg.norm(points - _in_space(origin), axis=1), min(1.0, reference_m))
    gains: Reals = -10 * exponent * (np.log10(distances) - math.log10(reference_m))
    return gains


def _in_space(point: Sequence[float]) -> tuple[float, ...]:
    return (*point, 0.0)[:3]


def _coordinates(table: Table) -> Reals:
    if len(table) > limits.SENSORS:
        raise BadInput(f"{table.path} has {len(table):,} rows; a network has at most {limits.SENSORS:,} sensors")
    points = np.zeros((len(table), 3))
    for axis, column in enumerate(_named_axes(table) if table.has_header else _unnamed_axes(table)):
        points[:, axis] = table.numbers(column)
        for row in np.flatnonzero(~(np.abs(points[:, axis]) <= FARTHEST_M)):
            raise table.error(int(row), column, f"is no coordinate; give a number of metres, up to {FARTHEST_M:g}")
    return points


def _named_axes(table: Table) -> list[int]:
    x, y, z = (table.find(*names) for names in _NAMES.values())
    if x is None or y is None:
        raise BadInput(f"{table.path} has the columns {short_repr(', '.join(table.names))}; {_HOW}")
    return [x, y] if z is None else [x, y, z]


def _unnamed_axes(table: Table) -> list[int]:
    """Two columns are x and y. More are read only if the first plainly counts the rows."""
    width, first = len(table.names), table.texts(0)
    counted = any(first == [str(start + row) for row in range(len(table))] for start in (0, 1))
    if width == 2:
        return [0, 1]
    if width in (3, 4) and counted:
        return list(range(1, width))
    raise BadInput(f"{table.path} has no header, and its {width} columns could mean several things; {_HOW}")
