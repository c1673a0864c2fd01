"""Bursts that each hold the blocks of one or more sensors, cut and joined to the size that suits the air."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cophase_core.arrays import Array, Labels, Reals, Samples
from cophase_core.buffers import temporary
from cophase_core.rounds import Burst


class BurstGroup(NamedTuple):
    """The bursts of some senders, with the fields of `Burst` and an axis of senders before their blocks."""

    samples: Samples
    """(senders, blocks, n)."""
    weights: Samples | None
    """(senders, blocks, streams)."""
    frequency: Reals | None
    """(senders, blocks)."""
    sounding: Samples | None
    """(senders, blocks, sounding_symbols)."""
    slots: Labels | None
    """(senders, blocks)."""

    @classmethod
    def of(cls, burst: Burst, blocks: int) -> "BurstGroup":
        """From a burst that holds so many blocks of one sender after another."""
        senders = len(burst.samples) // blocks
        return cls(
            samples=burst.samples.reshape(senders, blocks, -1),
            weights=_reshaped(burst.weights, senders, blocks, -1),
            frequency=_reshaped(burst.frequency, senders, blocks),
            sounding=_reshaped(burst.sounding, senders, blocks, -1),
            slots=_reshaped(burst.slots, senders, blocks),
        )


def _reshaped(part: Array | None, *shape: int) -> Array | None:
    if part is None:
        return None
    return part.reshape(shape)


def regrouped(bursts: Iterable[Burst], most_blocks: int) -> Iterator[Burst]:
    """The same blocks in the same order, in bursts of at most so many.

    Small bursts that have the same parts are joined. They are copied as they come, so their maker may use its arrays
    again for the next one.
    """
    joined: _JoinedBursts | None = None
    for burst in bursts:
        is_small = 2 * len(burst.samples) <= most_blocks
        if joined is not None and not (is_small and joined.can_take(burst)):
            yield joined.burst()
            joined = None
        if not is_small:
            yield from _pieces(burst, most_blocks)
            continue
        if joined is None:
            joined = _JoinedBursts(burst, most_blocks)
        joined.append(burst)
    if joined is not None:
        yield joined.burst()


class _JoinedBursts:
    """Room for the blocks of several bursts that have the same parts."""

    def __init__(self, first: Burst, room: int) -> None:
        self._layout = _layout(first)
        self._parts = {name: temporary((room, *shape), dtype) for name, (shape, dtype) in self._layout.items()}
        self._room = room
        self._blocks = 0

    def can_take(self, burst: Burst) -> bool:
        return self._blocks + len(burst.samples) <= self._room and _layout(burst) == self._layout

    def append(self, burst: Burst) -> None:
        stop = self._blocks + len(burst.samples)
        for name, whole in self._parts.items():
            whole[self._blocks : stop] = getattr(burst, name)
        self._blocks = stop

    def burst(self) -> Burst:
        return _cut(self._parts, 0, self._blocks)


def _parts(burst: Burst) -> dict[str, Array]:
    """The fields that a burst has, by name."""
    return {name: part for name, part in vars(burst).items() if part is not None}


def _layout(burst: Burst) -> dict[str, tuple[tuple[int, ...], np.dtype[np.generic]]]:
    """The shape and the type of one block of each part."""
    return {name: (part.shape[1:], part.dtype) for name, part in vars(burst).items() if part is not None}


def _pieces(burst: Burst, most_blocks: int) -> list[Burst]:
    blocks = len(burst.samples)
    if blocks <= most_blocks:
        return [burst]
    parts = _parts(burst)
    return [_cut(parts, first, first + most_blocks) for first in range(0, blocks, most_blocks)]


def _cut(parts: dict[str, Array], first: int, stop: int) -> Burst:
    return Burst(**{name: part[first:stop] for name, part in parts.items()})
