"""Synchronisation as a layer under a transmitter, which needs to know nothing of it."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cophase_core.arrays import Reals
from cophase_core.config.scheme import Frame, Scheme
from cophase_core.dsp.phasors import phasor_from_radians
from cophase_core.rounds import Burst
from cophase_core.schemes.sync import synchronised
from cophase_core.schemes.tracking import FrequencyTracking
from cophase_node.sync.cfo import FrequencyCorrection
from cophase_node.sync.loops import Calibrated, Correction, Loop, OneBit
from cophase_node.sync.members import Members
from cophase_node.sync.ramps import ramped
from cophase_node.transmitter import Heard

_LOOPS: dict[str, type[Loop]] = {"calibrated": Calibrated, "one_bit": OneBit}


class SyncLayer:
    """Gives the transmitter the pilots that a perfect oscillator would have heard, and corrects what it sends.

    Each round calls `prepare` before the transmitter, and `finish` after it.
    """

    def __init__(self) -> None:
        self._frequency = FrequencyCorrection()
        self._loop: Loop | None = None
        self._loop_key: object = None
        self._untracked: tuple[Scheme, Scheme] | None = None
        self._offsets: Reals | None = None
        self._correction: Correction | None = None

    def for_sensors(self, rows: slice) -> "SyncLayer":
        """A layer that goes on from here for some of the sensors."""
        layer = copy.copy(self)
        layer._frequency = self._frequency.for_sensors(rows)
        layer._loop = self._loop and self._loop.for_sensors(rows)
        return layer

    def prepare(self, heard: Heard[Any], frame: Frame, members: Members) -> Heard[Any]:
        scheme, sensors = heard.scheme, len(members.indices)
        self._offsets = self._correction = None
        if _needs_tracking(scheme, frame):
            pilots, self._offsets = self._frequency.steady(heard.pilots, _origin(frame), sensors)
            heard = replace(heard, pilots=pilots, scheme=self._without_tracking(scheme))
        else:
            self._frequency.forget()
        if loop := self._loop_for(heard, frame, sensors):
            self._correction = loop.correct(heard, frame, members)
            heard = replace(heard, pilots=self._correction.pilots)
        return heard

    def finish(self, burst: Burst, frame: Frame, members: Members) -> Burst:
        if self._correction:
            sounding = self._correction.sounding[:, None].repeat(frame.sounding_symbols, axis=1)
            burst = replace(burst, sounding=sounding, slots=self._correction.slots)
        return burst if self._offsets is None else _turned_back(burst, self._offsets, frame, members.indices)

    def _loop_for(self, heard: Heard[Any], frame: Frame, sensors: int) -> Loop | None:
        """A step a block is known only modulo 2π, so `calibrated` must start anew when the period changes."""
        sync = heard.scheme.sync if synchronised(heard.scheme) else None
        key = (sync, heard.radio.period_s(frame.air_samples) if sync == "calibrated" else None)
        if key != self._loop_key:
            self._loop_key, self._loop = key, _LOOPS[sync](sensors) if sync else None
        return self._loop

    def _without_tracking(self, scheme: Scheme) -> Scheme:
        if self._untracked is None or self._untracked[0] is not scheme:
            self._untracked = scheme, scheme.model_copy(update={"cfo_tracking": False})
        return self._untracked[1]


def _needs_tracking(scheme: Scheme, frame: Frame) -> bool:
    if not (isinstance(scheme, FrequencyTracking) and scheme.cfo_tracking):
        return False
    return frame.sounding_slots > 0 or frame.access == "slots" or not scheme.transmitter_tracks


def _origin(frame: Frame) -> float:
    """The sample whose phase is held through the block.

    A loop takes the middle of the pilots, where an error in the frequency does not show. Without one it must be the
    block's start, where aligned oscillators agree.
    """
    return (frame.samples_down - 1) / 2 if frame.sounding_slots else 0


def _turned_back(burst: Burst, offsets: Reals, frame: Frame, sensors: Sequence[int]) -> Burst:
    """The burst against (rows, 1) frequency offsets in radians a sample."""
    samples, turns = ramped(burst.samples, offsets, _origin(frame) - np.arange(frame.data_start, frame.air_samples))
    if frame.slot_step:
        delays = frame.slot_step * np.repeat(sensors, len(offsets) // len(sensors))
        until_slot = phasor_from_radians(-offsets * delays[:, None])
        samples = np.multiply(samples, until_slot)
        turns = np.multiply(turns, until_slot)
    sounding = burst.sounding
    if sounding is not None and burst.slots is not None:
        times = frame.samples_down + frame.sounding_symbols * burst.slots[:, None] + np.arange(frame.sounding_symbols)
        # With `*`, NumPy would swap the factors in a large group, and round differently than for one sensor.
        sounding = np.multiply(sounding, phasor_from_radians(offsets * (_origin(frame) - times)))
    weights = None if burst.weights is None else burst.weights * turns
    frequency = (0 if burst.frequency is None else burst.frequency) - offsets[:, 0] / (2 * np.pi)
    return Burst(samples, weights, frequency, sounding, burst.slots)
