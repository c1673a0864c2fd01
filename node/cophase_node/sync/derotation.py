"""`cfo_tracking`: the one place where a sensor's frequency offset is taken out of what it hears and sends."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.config.frame import Frame
from cophase_core.dsp.rotation import rotated
from cophase_core.errors import RunFailed
from cophase_core.factored import FactoredBurst
from cophase_core.rounds import Burst
from cophase_node.heard import HeardByGroup
from cophase_node.sync.cfo.tracker import FrequencyTracker


class Derotation:
    """One round of a group's frequency correction. Making it advances the tracker."""

    def __init__(self, tracker: FrequencyTracker, heard: HeardByGroup[Any], frame: Frame, lead: int = 0) -> None:
        """The rotation over `lead` samples goes into the pilots, and so into the weights, in place of the burst."""
        self._frame = frame
        self._sensors = heard.sensors
        origin = _origin(frame)
        self._unrotated = origin + lead
        """The time at which a burst is left as it is."""
        self._blocks = heard.pilots.shape[1]
        offsets = tracker.offsets(heard.pilots[..., frame.tone]).ravel()
        self._frequencies = offsets * (-1 / math.tau)
        """(sensors·blocks,): the cycles a sample by which the pilots rotate as they are heard, and so must a burst."""
        steadied = rotated(heard.pilots.reshape(len(offsets), -1), frequencies=-self._frequencies, start=lead - origin)
        self.pilots = steadied.reshape(heard.pilots.shape)
        """(sensors, blocks, antennas, pilot samples), as they would have been with the phase of one sample."""

    def applied(self, burst: Burst, part: slice) -> Burst:
        """The burst of a part of the group, rotated against its offsets."""
        frequencies = self._frequencies.reshape(-1, self._blocks)[part].ravel()
        rows = len(frequencies)
        start = self._frame.data_start - self._unrotated
        waits = self._cycles_until_slots(part, frequencies)
        samples = rotated(_by_row("samples", burst.samples, rows), None, frequencies, start=start, cycles=waits)
        weights = burst.weights
        if weights is not None:
            factors = rotated(np.ones((rows, 1), np.complex64), None, frequencies, start=start, cycles=waits)
            weights = rotated(_by_row("weights", weights, rows), factors[:, 0])
        sounding = self._sounding(burst.sounding, burst.slots, frequencies)
        if burst.frequency is not None:
            frequencies = frequencies + burst.frequency
        return replace(burst, samples=samples, weights=weights, frequency=frequencies, sounding=sounding)

    def apply_to_factors(self, burst: FactoredBurst) -> None:
        """The same in place, for the whole group's factored burst."""
        start = self._frame.data_start - self._unrotated
        burst.frequency = self._frequencies
        burst.weights = rotated(burst.weights, None, burst.frequency, start=start)
        burst.sounding = self._sounding(burst.sounding, burst.slots, burst.frequency)

    def _cycles_until_slots(self, part: slice, frequencies: Reals) -> Reals | None:
        """(rows,): how far the phase moves while each sensor waits for its reporting slot, if there are slots."""
        if not self._frame.slot_step:
            return None
        cycles: Reals = frequencies * self._frame.slot_step * np.repeat(self._sensors[part], self._blocks)
        return cycles

    def _sounding(self, sounding: Samples | None, slots: Labels | None, frequencies: Reals) -> Samples | None:
        if sounding is None or slots is None:
            return None
        frame = self._frame
        waits = frequencies * slots * frame.sounding_symbols
        return rotated(sounding, None, frequencies, start=frame.sounding_start - self._unrotated, cycles=waits)


def _by_row(name: str, values: Samples, rows: int) -> Samples:
    """(rows, n) values, from those of a plug-in's `precode`, which may give one row for all blocks."""
    table = np.atleast_2d(values)
    if table.ndim > 2 or len(table) not in (1, rows):
        raise RunFailed(f"scheme.cfo_tracking needs a row of {name} for each of {rows} blocks, not {table.shape}")
    if len(table) == rows:
        return table
    return table.repeat(rows, axis=0)


def check_tone(frame: Frame, kind: str) -> None:
    """Raise `RunFailed` unless the frame's tone is steady, as the tracker needs it."""
    tone = frame.pilots[frame.tone]
    if (tone != tone[0]).any():
        problem = f"scheme.cfo_tracking needs a steady tone, and the pilots of {kind} are none"
        raise RunFailed(f"{problem}; begin them with one of `Frame.tone_samples`, or turn it off")


def _origin(frame: Frame) -> float:
    """The sample whose phase is held through the block.

    A loop takes the middle of the first antenna's tone, where an error in the frequency does not show. Without one it
    must be the block's start, where aligned oscillators agree.
    """
    if not frame.sounding_slots:
        return 0
    return frame.guard_samples + (frame.tone_length - 1) / 2
