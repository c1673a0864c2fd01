"""The sensors' answers to one round: checked as they come from the wire, and handed to the air in order."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from cophase_channel.air.medium import Air
from cophase_core.arrays import Array, Reals, Samples
from cophase_core.config.settings import Settings
from cophase_core.dsp.rotation import rotated
from cophase_core.factored import FactoredBurst, factor_points
from cophase_core.protocol.codec import Malformed, expect_array
from cophase_core.protocol.messages import Uplink
from cophase_core.rounds import Burst
from cophase_core.schemes.vectors import with_application

_MOST_POWER = 1e6
"""A burst this far above nominal power is garbage, and could overflow the sum."""


class Answer(NamedTuple):
    """One sensor's part of an `Uplink`."""

    arrays: Burst
    """Those of the whole message, each with an axis of sensors."""
    row: int
    points: bytes
    """The `points` by which it says that its samples are factored. They are empty if it does not."""
    vector: Reals | None = None
    """(length,): what its application made, if it says."""

    @classmethod
    def of(cls, burst: Burst) -> "Answer":
        """The answer that holds one sensor's burst, and no factors."""
        return cls(_indexed(burst, None), 0, b"")

    def burst(self) -> Burst:
        return _indexed(self.arrays, self.row)


def _indexed(burst: Burst, index: int | None) -> Burst:
    return Burst(**{name: part[index] for name, part in vars(burst).items() if part is not None})


def encoded_answer(burst: Burst, sensor: int, round: int) -> bytes:
    """One sensor's burst as an `Uplink`, to be stored."""
    arrays = {name: part for name, part in vars(_indexed(burst, None)).items() if part is not None}
    return Uplink.encoded(ticket="stored", round=round, sensors=[sensor], **arrays)


def checked_answers(uplink: Uplink, settings: Settings, blocks: int) -> list[Answer]:
    """The answer of each of the message's sensors. Raises `Malformed` unless all fit the round."""
    frame = settings.frame
    rows = (len(uplink.sensors), blocks)
    expect_array("samples", uplink.samples, "<c8", (*rows, frame.samples_up))
    if uplink.weights is not None:
        expect_array("weights", uplink.weights, "<c8", (*rows, frame.streams))
    if uplink.frequency is not None:
        expect_array("frequency", uplink.frequency, "<f8", rows)
        if np.abs(uplink.frequency).max() > 1:
            raise Malformed("a frequency of more than a cycle a sample")
    slots = uplink.slots
    if slots is not None:
        expect_array("slots", slots, "<i4", rows)
    if uplink.sounding is not None:
        if slots is None:
            slots = np.zeros(rows, np.int32)
        expect_array("sounding", uplink.sounding, "<c8", (*rows, frame.sounding_symbols))
        if not frame.has_slots(slots):
            raise Malformed("a sounding slot that the block does not have")
    points = _points(uplink, settings)
    sent = [uplink.weights, uplink.sounding, uplink.points]
    if not (frame.vector_blocks and frame.access == "ideal"):  # a user's vectors then keep any size, and are not added
        sent.append(uplink.samples)
    for values in sent:
        if values is not None and not all(np.vdot(own, own).real <= _MOST_POWER * own.size for own in values):
            raise Malformed("more than 60 dB above nominal power")
    arrays = Burst(uplink.samples, uplink.weights, uplink.frequency, uplink.sounding, slots)
    vectors = _vectors(uplink, settings)
    return [Answer(arrays, row, own, vectors[row]) for row, own in enumerate(points)]


def _vectors(uplink: Uplink, settings: Settings) -> list[Reals | None]:
    scheme = with_application(settings.scheme)
    if uplink.vectors is None or scheme is None:
        return [None] * len(uplink.sensors)
    expect_array("vectors", uplink.vectors, "<f8", (len(uplink.sensors), scheme.length))
    return list(uplink.vectors)


def _points(uplink: Uplink, settings: Settings) -> list[bytes]:
    none = [b""] * len(uplink.sensors)
    if uplink.points is None:
        return none
    count = factor_points(settings.scheme, settings.frame)
    expect_array("points", uplink.points, "<c8", (len(uplink.sensors), count or settings.frame.alphabet))
    if uplink.weights is None or not count:
        return none
    return [points.tobytes() for points in uplink.points]


def bursts_of(answers: Sequence[Answer], air: Air) -> Iterator[Burst | FactoredBurst]:
    """The answers in order. Neighbours that came in one message, with the same points, stay in one burst.

    It is the samples that cross the air. A burst counts as factored only if its factors give exactly those samples.
    """

    def neighbourhood(place: int) -> tuple[Burst, int, bytes]:
        answer = answers[place]
        return answer.arrays, answer.row - place, answer.points

    blocks = air.plan.clock.blocks
    waveforms = _Waveforms(air)
    for (arrays, shift, points), run in groupby(range(len(answers)), neighbourhood):
        places = list(run)
        rows = slice(places[0] + shift, places[-1] + shift + 1)
        parts: list[Any] = [_joined_rows(array, rows, len(places) * blocks) for array in vars(arrays).values()]
        yield waveforms.factored_if_true(Burst(*parts), points)


class _Waveforms:
    """Checks bursts against their factors. It keeps the last waveform, as the next burst mostly has the same."""

    def __init__(self, air: Air) -> None:
        self._labels = air.labels
        self._is_wanted = air.sums_gains
        self._points = b""
        self._waveform: Samples = np.empty((0, 0), np.complex64)

    def factored_if_true(self, burst: Burst, points: bytes) -> Burst | FactoredBurst:
        if not (self._is_wanted and any(points)) or burst.weights is None:
            return burst
        table = np.frombuffer(points, np.complex64)
        factored = FactoredBurst(table, burst.weights, burst.frequency, burst.sounding, burst.slots)
        if points != self._points:
            self._points = points
            self._waveform = factored.waveform(self._labels)
        expected = rotated(self._waveform, burst.weights[:, 0], burst.frequency)
        if not np.array_equal(expected.view(np.float32), burst.samples.view(np.float32)):
            return burst
        return factored


def _joined_rows(array: Array | None, rows: slice, blocks: int) -> Array | None:
    """Some rows of a (sensors, blocks, ...) array, with its first two axes joined into one of so many blocks."""
    if array is None:
        return None
    return array[rows].reshape(blocks, *array.shape[2:])
