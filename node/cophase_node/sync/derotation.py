"""`cfo_tracking`: the one place where a sensor's frequency offset is taken out of what it hears and sends."""

from dataclasses import replace
from typing import Any

import numpy as np

from cophase_core.arrays import Array, Reals, Samples
from cophase_core.buffers import temporary
from cophase_core.config.frame import Frame
from cophase_core.dsp.phasors import phasor_from_radians
from cophase_core.errors import RunFailed
from cophase_core.factored import FactoredBurst
from cophase_core.rounds import Burst
from cophase_node.heard import HeardByGroup
from cophase_node.sync.cfo.tracker import FrequencyTracker


class Derotation:
    """One round of a group's frequency correction. Making it advances the tracker."""

    def __init__(self, tracker: FrequencyTracker, heard: HeardByGroup[Any], frame: Frame, lead: int = 0) -> None:
        """The rotation over `lead` samples goes into the pilots, and so into the weights, in place of the burst."""
        tone = frame.pilots[frame.tone]
        if (tone != tone[0]).any():
            problem = f"scheme.cfo_tracking needs a steady tone, and the pilots of {heard.scheme.kind} are none"
            raise RunFailed(f"{problem}; begin them with one of `Frame.tone_samples`, or turn it off")
        self._frame = frame
        self._sensors = heard.sensors
        origin = _origin(frame)
        self._unrotated = origin + lead
        """The time at which a burst is left as it is."""
        self._offsets = tracker.offsets(heard.pilots[..., frame.tone])
        """(sensors, blocks), in radians a sample."""
        by_block = heard.pilots.reshape(self._offsets.size, -1)
        times = np.arange(by_block.shape[1]) - origin + lead
        steadied, _ = _rotated(by_block, self._offsets.reshape(-1, 1), times)
        self.pilots = steadied.reshape(heard.pilots.shape)
        """(sensors, blocks, antennas, pilot samples), as they would have been with the phase of one sample."""

    def applied(self, burst: Burst, part: slice) -> Burst:
        """The burst of a part of the group, rotated against its offsets."""
        frame = self._frame
        offsets = self._offsets[part].reshape(-1, 1)
        times = frame.data_start + np.arange(burst.samples.shape[1])
        samples, first_phasors = _rotated(burst.samples, offsets, self._unrotated - times)
        if frame.slot_step:
            delays = frame.slot_step * np.repeat(self._sensors[part], self._offsets.shape[1])
            until_slot = phasor_from_radians(-offsets * delays[:, None])
            samples = np.multiply(samples, until_slot)
            first_phasors = np.multiply(first_phasors, until_slot)
        weights = burst.weights
        if weights is not None:
            weights = np.multiply(weights, first_phasors)
        frequency = -offsets[:, 0] / (2 * np.pi)
        if burst.frequency is not None:
            frequency += burst.frequency
        sounding = self._sounding(burst, offsets)
        return replace(burst, samples=samples, weights=weights, frequency=frequency, sounding=sounding)

    def apply_to_factors(self, burst: FactoredBurst) -> None:
        """The same in place, for the whole group's factored burst."""
        offsets = self._offsets.reshape(-1, 1)
        first_phasors = phasor_from_radians(offsets * (self._unrotated - self._frame.data_start))
        burst.weights = np.multiply(burst.weights, first_phasors)
        frequency = -offsets[:, 0] / (2 * np.pi)
        burst.frequency = frequency - np.rint(frequency)
        burst.sounding = self._sounding(burst, offsets)

    def _sounding(self, burst: Burst | FactoredBurst, offsets: Reals) -> Samples | None:
        if burst.sounding is None or burst.slots is None:
            return None
        length = self._frame.sounding_symbols
        times = self._frame.samples_down + length * burst.slots[:, None] + np.arange(length)
        # With `*`, NumPy would swap the factors in a large group, and round differently than for one sensor.
        rotated: Samples = np.multiply(burst.sounding, phasor_from_radians(offsets * (self._unrotated - times)))
        return rotated


def _origin(frame: Frame) -> float:
    """The sample whose phase is held through the block.

    A loop takes the middle of the first antenna's tone, where an error in the frequency does not show. Without one it
    must be the block's start, where aligned oscillators agree.
    """
    if not frame.sounding_slots:
        return 0
    return frame.guard_samples + (frame.tone_length - 1) / 2


def _rotated(samples: Samples, rates: Reals, times: Array) -> tuple[Samples, Samples]:
    """(rows, n) samples times exp(j·rate·time), for (rows, 1) rates in radians a sample and (n,) times.

    Returns those with the (rows, 1) factors on the first sample. A tracker holds its estimate for several blocks, so
    each run of equal rates is worked out once.
    """
    is_new = np.ones(len(rates), bool)
    np.not_equal(rates[1:, 0], rates[:-1, 0], out=is_new[1:])
    distinct = phasor_from_radians(rates[is_new] * times)
    phasors = distinct.take(is_new.cumsum() - 1, axis=0, out=temporary((len(rates), len(times))), mode="clip")
    return np.multiply(samples, phasors, out=temporary(phasors.shape)), phasors[:, :1].copy()
