"""The number that a user meant by one with a unit, such as `868 MHz`. A key's name ends in its unit."""

import re

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*(\D+)")
_PREFIXES = {"T": 12, "G": 9, "M": 6, "k": 3, "K": 3, "": 0, "m": -3, "u": -6, "\u00b5": -6, "\u03bc": -6, "n": -9}


def _with_prefixes(*symbols: str) -> dict[str, int]:
    return {prefix + symbol: power for prefix, power in _PREFIXES.items() for symbol in symbols}


_POWERS = {
    "hz": _with_prefixes("Hz", "") | {"hz": 0, "khz": 3, "mhz": 6, "Mhz": 6, "ghz": 9, "Ghz": 9},
    "s": _with_prefixes("s", "sec"),
    "m": _with_prefixes("m") | {"cm": -2},
    "db": {"dB": 0, "db": 0},
    "deg": {"°": 0, "deg": 0, "degrees": 0},
    "ppm": {"ppm": 0, "ppb": -3},
    "ppb": {"ppm": 3, "ppb": 0},
}
"""For each ending of a key: the units that it can be written in, each with its power of ten."""


def without_unit(key: str, written: object) -> str | None:
    """The value as a plain number in the key's unit, or None if it is no quantity of that kind."""
    found = None
    if isinstance(written, str):
        found = _QUANTITY.fullmatch(written.strip()[:60])
    if found is None or key.endswith("_per_s"):
        return None
    number, unit = found.groups()
    power = _POWERS.get(key.rpartition("_")[2], {}).get(unit)
    if power is None:
        return None
    digits, _, exponent = number.lower().partition("e")
    power += int(exponent or 0)
    if not power:
        return digits
    return f"{digits}e{power}"
