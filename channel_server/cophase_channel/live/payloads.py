"""The number in a device's message."""

import math
import re
from collections.abc import Collection
from typing import Any

from cophase_core import limits
from cophase_core.errors import short_repr
from cophase_core.protocol.codec import Malformed, from_json

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_LONGEST_NUMBER = 100
_SWITCHES = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}


def reading_in(payload: bytes, field: str, missing: Collection[float | str]) -> float | None:
    """A bare number, or that of a JSON object's field. None for a `missing` code. Raises `Malformed`."""
    if len(payload) > limits.READING_BYTES:
        raise Malformed(f"{len(payload):,} bytes is over the limit of {limits.READING_BYTES:,} for a reading")
    given: Any = payload.decode("utf-8-sig", errors="replace").strip().rstrip("\0")
    if given.startswith(("{", '"')):
        given = from_json(given.encode())
    if isinstance(given, dict):
        given = _field_of(given, field)
    text = ""
    if isinstance(given, str | int | float):
        text = str(given).strip().lower()
    number = _number(text)
    if number is None and not is_missing(text, missing):
        raise Malformed(f"{short_repr(given)} is not a finite number, with a point as the decimal mark")
    if number is None or is_missing(number, missing):
        return None
    return number


def is_missing(given: float | str, missing: Collection[float | str]) -> bool:
    """Whether a number, or a word in lower case, is one of the codes for no value."""
    texts = (str(code).lower() for code in missing if code != "")
    return any(given in (text, _number(text)) for text in texts)


def _number(text: str) -> float | None:
    if len(text) <= _LONGEST_NUMBER and _NUMBER.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    return _SWITCHES.get(text)


def _field_of(data: dict[str, Any], field: str) -> Any:
    """A key with dots is tried as it is, and then as a path into nested objects."""
    if field in data:
        return data[field]
    found: Any = data
    for key in field.split("."):
        if not isinstance(found, dict) or key not in found:
            keys = ", ".join(list(data)[:10])[:150]
            raise Malformed(f"no field {short_repr(field)}; set scheme.readings.field to one of: {keys}")
        found = found[key]
    return found
