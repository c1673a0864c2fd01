"""Runs a transmitter that is written for one sensor, and checks what it gives."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.config.frame import Frame
from cophase_core.config.scheme import Scheme
from cophase_core.errors import RunFailed
from cophase_core.rounds import Burst
from cophase_core.schemes.tracking import tracks_frequency
from cophase_node.chain.checks import checked_array
from cophase_node.heard import Heard, HeardByGroup, as_sensor
from cophase_node.transmitter import Transmitter

_ROUNDING_CYCLES = 1e-7
"""Single precision makes a constant weight seem to rotate by less than this a sample."""


class OneSensorAdapter:
    """Gives a one-sensor transmitter the interface of `GroupSender`, for a group of one."""

    def __init__(self, transmitter: Transmitter[Any]) -> None:
        self.transmitter = transmitter
        self._tracked: Scheme | None = None
        self._untracked: Scheme | None = None
        """A copy of `_tracked` with `cfo_tracking` off."""

    def tracks_by_itself(self, frame: Frame) -> bool:
        return tracks_by_itself(type(self.transmitter), frame)

    def bursts(self, heard: HeardByGroup[Any], waveform: Samples, frame: Frame) -> Iterator[tuple[slice, Burst]]:
        sensor = as_sensor(heard, waveform)
        if tracks_frequency(heard.scheme) and not self.tracks_by_itself(frame):
            sensor = replace(sensor, scheme=self._without_tracking(heard.scheme))
        yield slice(1), _checked_burst(self.transmitter.transmit(sensor), sensor, frame)

    def _without_tracking(self, scheme: Scheme) -> Scheme | None:
        if scheme is not self._tracked:
            self._tracked = scheme
            self._untracked = scheme.model_copy(update={"cfo_tracking": False})
        return self._untracked


def tracks_by_itself(transmitter: type[Transmitter[Any]], frame: Frame) -> bool:
    """Whether `cfo_tracking` is left to a one-sensor transmitter. It is only if the data follows the pilots at once."""
    if frame.sounding_slots or frame.turnaround_samples or frame.access == "slots":
        return False
    return transmitter.tracks_frequency is None or bool(transmitter.tracks_frequency)


def _checked_burst(burst: Burst, heard: Heard[Any], frame: Frame) -> Burst:
    giver = f"the {heard.scheme.kind} transmitter"
    blocks = heard.clock.blocks
    checked = Burst(checked_array(giver, "samples", burst.samples, (blocks, frame.samples_up)))
    if burst.weights is not None:
        weights = checked_array(giver, "weights", burst.weights, (blocks, frame.streams))
        checked = replace(checked, weights=weights, frequency=_frequency(giver, burst, heard.waveform, frame))
    if burst.sounding is not None:
        slots = _checked_slots(giver, burst.slots, blocks, frame)
        sounding = checked_array(giver, "sounding", burst.sounding, (blocks, frame.sounding_symbols))
        checked = replace(checked, sounding=sounding, slots=slots)
    return checked


def _checked_slots(giver: str, given: Labels | None, blocks: int, frame: Frame) -> Labels:
    slots = np.zeros(blocks, int)
    if given is not None:
        slots = np.asarray(given)
    if slots.shape != (blocks,) or slots.dtype.kind not in "iu" or not frame.has_slots(slots):
        wanted = f"a whole number for each block, from -1 to below its frame's {frame.sounding_slots} slots"
        raise RunFailed(f"{giver} must give as `slots` {wanted}")
    return slots.astype(np.int32)


def _frequency(giver: str, burst: Burst, waveform: Samples, frame: Frame) -> Reals | None:
    """(blocks,): how fast the weights rotate. It is what the transmitter says, or for a genie what its samples show."""
    if burst.frequency is not None:
        cycles: Reals = np.asarray(burst.frequency, float)
        if cycles.shape != burst.samples.shape[:1] or not np.isfinite(cycles).all():
            raise RunFailed(f"{giver} must give one finite frequency for each block")
        return cycles
    # One pilot shows no frequency to undo.
    if frame.reveals != "gain_by_sample" or len(frame.pilots) < 2 or waveform.shape != burst.samples.shape:
        return None
    factors = burst.samples * waveform.conj()
    steps = np.vecdot(factors[:, :-1], factors[:, 1:]).astype(complex)
    shown: Reals = np.angle(steps + 0j) / (2 * np.pi)
    if np.abs(shown).max() <= _ROUNDING_CYCLES:
        return None
    return shown
