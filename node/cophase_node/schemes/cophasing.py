"""Send the common symbols, turned against the estimated channel phase and frequency offset."""

from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from cophase_core.arrays import Labels, Samples
from cophase_core.dsp.constellations import constellation
from cophase_core.dsp.phasors import phasor_from_radians
from cophase_core.rounds import Burst
from cophase_core.schemes.cophasing import Cophased, Cophasing
from cophase_node.sync.cfo import FrequencyCorrection
from cophase_node.sync.phase import cophasing_weights
from cophase_node.transmitter import Heard, Transmitter

S = TypeVar("S", bound=Cophased)


class CophasedTransmitter(Transmitter[S]):
    """Finds a phase for each antenna; a subclass says how its streams use them."""

    @cached_property
    def _frequency_correction(self) -> FrequencyCorrection:
        return FrequencyCorrection()

    def precode(self, waveform: Samples, weights: Samples) -> Burst:
        """The burst for (blocks, antennas) weights of unit size."""
        raise NotImplementedError

    def transmit(self, heard: Heard[S]) -> Burst:
        burst = self._cophased(heard)
        if heard.inverted and heard.scheme.needs_truth and burst.weights is not None:
            # A genie's gain is for the true symbols, and this sensor sends others.
            points = constellation(heard.scheme.constellation).points
            return replace(burst, weights=burst.weights * complex(np.vdot(points, points[::-1]) / len(points)))
        return burst

    def _cophased(self, heard: Heard[S]) -> Burst:
        if not heard.scheme.cfo_tracking:
            self._frequency_correction.forget()
            return self.precode(heard.waveform, cophasing_weights(heard.pilots))
        _, antennas, length = heard.pilots.shape
        steadied, offsets = self._frequency_correction.steady(heard.pilots)
        weights = cophasing_weights(steadied) * phasor_from_radians(-offsets * antennas * length)
        burst = self.precode(heard.waveform, weights)
        samples = burst.samples * phasor_from_radians(-offsets * np.arange(heard.scheme.data_symbols))
        return Burst(samples, burst.weights, -offsets[:, 0] / (2 * np.pi))


class CophasingTransmitter(CophasedTransmitter[Cophasing]):
    """Sends the common symbols, turned against the phase of the sensor's own channel."""

    @staticmethod
    def modulate(scheme: Cophasing, message: Labels) -> Samples:
        return constellation(scheme.constellation).map(message)

    def precode(self, waveform: Samples, weights: Samples) -> Burst:
        # Broadcasting is slow for short blocks. A subclass may give real weights.
        samples = weights.astype(np.complex64, copy=False).repeat(waveform.shape[1], axis=1)
        samples *= waveform
        return Burst(samples, weights)
