"""Send the common symbols, turned against the estimated channel phase and frequency offset."""

from dataclasses import replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from cophase_core.arrays import Labels, Samples
from cophase_core.buffers import temporary
from cophase_core.dsp.constellations import constellation
from cophase_core.dsp.phasors import phasor_from_radians
from cophase_core.errors import RunFailed
from cophase_core.rounds import Burst
from cophase_core.schemes.cophasing import Cophased, Cophasing
from cophase_node.sync.cfo import FrequencyCorrection
from cophase_node.sync.phase import cophasing_weights
from cophase_node.sync.ramps import ramped
from cophase_node.transmitter import GroupTransmitter, Heard

S = TypeVar("S", bound=Cophased)

_BUFFERED_SAMPLES = 256
"""With a larger buffer NumPy first copies a block's weight for each sample, which doubles the time of the product."""


class CophasedTransmitter(GroupTransmitter[S]):
    """Finds a phase for each antenna; a subclass says how its streams use them."""

    @cached_property
    def _frequency_correction(self) -> FrequencyCorrection:
        return FrequencyCorrection()

    def for_sensors(self, rows: slice) -> Self:
        transmitter = super().for_sensors(rows)
        transmitter._frequency_correction = self._frequency_correction.for_sensors(rows)
        return transmitter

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
        rows, antennas, length = heard.pilots.shape
        steadied, offsets = self._frequency_correction.steady(heard.pilots, sensors=rows // heard.clock.blocks)
        weights = cophasing_weights(steadied) * phasor_from_radians(-offsets * antennas * length)
        burst = self.precode(heard.waveform, weights)
        samples, _ = ramped(burst.samples, -offsets, np.arange(heard.scheme.data_symbols))
        return Burst(samples, burst.weights, -offsets[:, 0] / (2 * np.pi))


class CophasingTransmitter(CophasedTransmitter[Cophasing]):
    """Sends the common symbols, turned against the phase of the sensor's own channel."""

    @staticmethod
    def modulate(scheme: Cophasing, message: Labels) -> Samples:
        """`Constellation.map`, without taking new memory twice in each round."""
        points, indices = constellation(scheme.constellation).points, temporary(message.shape, np.intp)
        if message.max(initial=0) >= len(points):
            raise RunFailed(f"a label of the {scheme.kind} message is beyond its {len(points)} constellation points")
        indices[...] = message
        return points.take(indices, out=temporary(message.shape), mode="wrap")  # a check here would copy `out`

    def precode(self, waveform: Samples, weights: Samples) -> Burst:
        factors = weights.astype(np.complex64, copy=False)  # a subclass may give real weights
        samples = temporary((len(weights), waveform.shape[1]))
        with np.errstate():  # which restores the size of NumPy's buffer
            np.setbufsize(_BUFFERED_SAMPLES)
            np.multiply(factors, waveform, out=samples)
        return Burst(samples, weights)
