"""Constellations of unit mean energy. A point's index is its bit label."""

import math
import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from cophase_core.arrays import Labels, Samples
from cophase_core.buffers import temporary
from cophase_core.errors import short_repr, suggest

NAMES = (
    *("bpsk", "qpsk", "8psk", "16psk", "32psk", "ook", "4pam", "8pam", "16pam"),
    *("16qam", "32qam", "64qam", "128qam", "256qam", "1024qam"),
)
_ALIASES = {"2psk": "bpsk", "2pam": "bpsk", "4psk": "qpsk", "4qam": "qpsk"}
MOST_POINTS = 1024

Points = tuple[tuple[float, float], ...]
Family = Literal["psk", "pam", "qam", "cross", "ook", "custom"]


@dataclass(frozen=True, eq=False)
class Constellation:
    """The points of a modulation, in the order of their labels.

    Attributes:
        family: `qam` is square and includes QPSK; `pam` includes BPSK.
        points: (size,) complex points, of unit mean energy.
    """

    family: Family
    points: Samples

    @property
    def size(self) -> int:
        return len(self.points)

    @property
    def bits(self) -> int | None:
        """Bits a symbol, if the size is a power of two."""
        if self.size.bit_count() != 1:
            return None
        return self.size.bit_length() - 1

    @cached_property
    def mean(self) -> complex:
        return complex(self.points.mean())

    @cached_property
    def symmetry(self) -> int:
        """The number of rotations that map the constellation onto itself: what no blind receiver resolves."""
        away = np.count_nonzero(np.abs(self.points) > 1e-6)
        for order in range(away, 1, -1):
            if away % order == 0:
                rotated = self.points * np.exp(2j * np.pi / order)
                if np.abs(rotated[:, None] - self.points).min(axis=1).max() < 1e-3:
                    return order
        return 1

    def map(self, labels: Labels) -> Samples:
        return self.points.take(labels)


def look_up(points: Samples, labels: Labels) -> Samples:
    """`points[labels]`, without taking new memory each round. The caller must check that each label has a point."""
    indices = temporary(labels.shape, np.intp)
    indices[...] = labels
    found = temporary(labels.shape, points.dtype)
    return points.take(indices, out=found, mode="wrap")  # a check here would copy `out`


def _parse(given: Any) -> str | Points:
    if isinstance(given, str):
        name = re.sub(r"^([a-z]+)(\d+)$", r"\2\1", re.sub(r"[-_ ]", "", given.lower()))
        name = _ALIASES.get(name, name)
        if name not in NAMES:
            raise ValueError(f"{short_repr(given)} is not valid; {suggest(name, NAMES)}, or give a list of points")
        return name
    if not isinstance(given, list | tuple) or not 2 <= len(given) <= MOST_POINTS:
        raise ValueError(f"give a name such as 16qam, or a list of 2 to {MOST_POINTS} points")
    points = [_point(item) for item in given]
    largest = max(map(abs, points)) or 1
    if len({(round(p.real / largest, 5), round(p.imag / largest, 5)) for p in points}) < len(points):
        raise ValueError("two points are the same, so no receiver can tell them apart; remove one")
    return tuple((point.real, point.imag) for point in points)


def _point(item: Any) -> complex:
    try:
        if isinstance(item, list | tuple):
            real, imaginary = item
            point = complex(float(real), float(imaginary))
        elif isinstance(item, str):
            point = complex(item.replace(" ", "").replace("i", "j"))
        else:
            point = complex(item)
        if abs(point) < 1e100:
            return point
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{short_repr(item)} is not a point; write [re, im], 1-2j or a finite real number")


ConstellationSpec = Annotated[
    str | Points, BeforeValidator(_parse, json_schema_input_type=str | list[float | str | list[float]])
]
"""The type of a `constellation` key: a name or a list of points."""


@lru_cache(maxsize=64)
def constellation(spec: str | Points) -> Constellation:
    """Return the points of a constellation, scaled to unit mean energy.

    Args:
        spec: The value of a key of type `ConstellationSpec`, such as `scheme.constellation`. That is a name such as
            `16qam`, or a tuple of (real, imaginary) pairs.

    Examples:
        >>> from cophase.plugin import constellation
        >>> constellation("16qam").bits
        4
        >>> constellation("bpsk").points.real.tolist()
        [-1.0, 1.0]
    """
    family: Family
    if isinstance(spec, str):
        family, points = _named(spec)
    else:
        family = "custom"
        points = np.array(spec) @ [1, 1j]
    points = points / np.abs(points).max()
    scaled = (points / np.sqrt(np.mean(np.abs(points) ** 2))).astype(np.complex64)
    scaled.flags.writeable = False
    return Constellation(family, scaled)


def _named(name: str) -> tuple[Family, Samples]:
    if name == "ook":
        return "ook", np.array([0j, 1])
    name = {"bpsk": "2pam", "qpsk": "4qam"}.get(name, name)
    size = int(name[:-3])
    family = name[-3:]
    if family == "pam":
        return "pam", _levels(size) + 0j
    if family == "psk":
        return "psk", np.exp(2j * np.pi * _gray_positions(size) / size)
    side = math.isqrt(size)
    if side * side == size:
        return "qam", (_levels(side)[:, None] + 1j * _levels(side)).ravel()
    return "cross", _cross(size)


def _gray_positions(size: int) -> Labels:
    """The position of each label in a sequence whose neighbours differ in one bit."""
    positions = np.arange(size)
    return np.argsort(positions ^ (positions >> 1))


def _levels(size: int) -> Labels:
    return 2 * _gray_positions(size) - (size - 1)


def _cross(size: int) -> Samples:
    """A square without its corners, numbered by rising I, then rising Q: no Gray labelling exists."""
    side = math.isqrt(size * 9 // 8)
    levels = 2 * np.arange(side) - (side - 1)
    grid: Samples = (levels[:, None] + 1j * levels).ravel()
    return grid[np.minimum(np.abs(grid.real), np.abs(grid.imag)) < 2 * side / 3]
