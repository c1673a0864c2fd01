"""Bursts that each hold the blocks of one or more sensors, cut and joined to the size that suits the air."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cophase_channel.air.arithmetic import joined
from cophase_core.arrays import Array, Labels, Reals, Samples
from cophase_core.buffers import temporary
from cophase_core.dsp.rotation import rotated
from cophase_core.factored import FactoredBurst
from cophase_core.jit import prepared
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


class FactoredGroup(NamedTuple):
    """The factored bursts of some senders with the same points, with an axis of senders as in `BurstGroup`."""

    points: Samples
    weights: Samples
    frequency: Reals
    """0 for a sender that gives none."""
    sounding: Samples | None
    slots: Labels | None

    @classmethod
    def of(cls, bursts: Sequence[FactoredBurst], blocks: int) -> "FactoredGroup":
        """From bursts of the same `kinship`, which each hold so many blocks of one sender after another."""
        points = prepared(bursts[0].points)
        weights = prepared(joined([burst.weights for burst in bursts])).reshape(-1, blocks, 1)
        frequency = prepared(joined([_frequency(burst) for burst in bursts]), np.float64).reshape(-1, blocks)
        soundings = [burst.sounding for burst in bursts if burst.sounding is not None]
        if not soundings:
            return cls(points, weights, frequency, None, None)
        slots = joined([burst.slots for burst in bursts if burst.slots is not None]).reshape(-1, blocks)
        return cls(points, weights, frequency, joined(soundings).reshape(*slots.shape, -1), slots)

    def gains(self, senders: slice) -> BurstGroup:
        """What some of the senders would send if the waveform were a single 1."""
        weights = self.weights[senders]
        frequency = None
        if self.frequency.any():
            frequency = self.frequency[senders]
        return BurstGroup(weights, weights, frequency, None, None)


def kinship(burst: Burst | FactoredBurst) -> object:
    """What neighbours must have in common to form a `FactoredGroup`. It is None for a burst of samples."""
    if isinstance(burst, Burst):
        return None
    return burst.points.tobytes(), burst.sounding is None


def sampled(bursts: Iterable[Burst | FactoredBurst], message: Labels, most_blocks: int) -> Iterator[Burst]:
    """The same bursts with their samples. A factored one is cut into pieces of at most so many blocks."""
    for burst in bursts:
        if isinstance(burst, Burst):
            yield burst
            continue
        waveform = burst.waveform(message)
        whole = Burst(burst.weights, burst.weights, burst.frequency, burst.sounding, burst.slots)
        for piece in _pieces(whole, most_blocks):
            samples = rotated(waveform, piece.samples[:, 0], piece.frequency)
            yield Burst(samples, piece.weights, piece.frequency, piece.sounding, piece.slots)


def _frequency(burst: FactoredBurst) -> Reals:
    if burst.frequency is None:
        return np.zeros(len(burst.weights))
    return burst.frequency


def _reshaped(part: Array | None, *shape: int) -> Array | None:
    if part is None:
        return None
    return part.reshape(shape)


def regrouped(bursts: Iterable[Burst], most_blocks: int) -> Iterator[Burst]:
    """The same blocks in the same order, in bursts of at most so many.

    Small bursts that have the same parts are joined. They are copied as they come, so their maker may use its arrays
    again for the next one.
    """
    waiting: _JoinedBursts | None = None
    for burst in bursts:
        is_small = 2 * len(burst.samples) <= most_blocks
        if waiting is not None and not (is_small and waiting.can_take(burst)):
            yield waiting.burst()
            waiting = None
        if not is_small:
            yield from _pieces(burst, most_blocks)
            continue
        if waiting is None:
            waiting = _JoinedBursts(burst, most_blocks)
        waiting.append(burst)
    if waiting is not None:
        yield waiting.burst()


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
