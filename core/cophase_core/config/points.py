"""The types of the keys that place things in space."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from cophase_core import limits
from cophase_core.config.file_keys import InputName
from cophase_core.errors import short_repr

FARTHEST_M = 1e9
"""The largest size of a coordinate."""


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
