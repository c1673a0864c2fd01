"""How well the sensors' signals line up at the center, measured while they are added."""

import numpy as np

from cophase_channel.air.bursts import BurstGroup
from cophase_channel.air.links import Arrival
from cophase_channel.air.phasors import phasor_ramps
from cophase_channel.air.superposition import add_sizes, block_powers
from cophase_core.arrays import Reals, Samples
from cophase_core.buffers import temporary_zeros
from cophase_core.config.frame import Frame

_SHORT_BLOCK = 2
"""Own data of up to so many samples, as a value and its reference, is measured by the gains at its first sample."""


class AlignmentMeter:
    """Measures the two sums of η = Σ|Σ r|² / Σ(Σ|r|)², for each sensor's noise-free arriving samples r.

    Where each sensor sends data of its own, as a vote or a value, their differences are no fault of the beam.
    Then r is the sensor's gain, as if all had sent 1. It follows from the weights, so without them there is no η.
    """

    def __init__(self, frame: Frame, blocks: int) -> None:
        self._of_gains = frame.sends_own_data
        width = frame.samples_up
        if self._of_gains and frame.samples_up <= _SHORT_BLOCK:
            width = 1
        self._sizes = temporary_zeros((blocks, width), np.float32)
        self._gains: Samples | None = None
        """(blocks, n) Σr, where the gains count in every sample."""
        if self._of_gains and width > 1:
            self._gains = temporary_zeros((blocks, width))

    @property
    def sample_sizes(self) -> Reals | None:
        """(blocks, n) Σ|r|, for links that measure each arriving sample; None where the gains count instead."""
        if self._of_gains:
            return None
        return self._sizes

    def add(self, arrival: Arrival, group: BurstGroup) -> None:
        """Add the bursts of some senders, if `sample_sizes` does not have them."""
        sent: Samples | None = group.samples
        if self._of_gains:
            sent = group.weights
        if sent is None:
            return
        width = self._sizes.shape[1]
        if self._gains is None:
            add_sizes(self._sizes, arrival.first_gain()[:, :, 0], sent[..., :width])
            return

        gains = arrival.gain()[:, :, 0] * sent[..., :1]
        if group.frequency is not None:
            gains = gains * phasor_ramps(width, group.frequency)
        for own in gains:  # one by one, so that the sums do not depend on how the senders are grouped
            self._gains += own
            self._sizes += np.abs(own)

    def powers(self, total: Samples, gain: Samples) -> Reals:
        """The (2, blocks) `Truth.powers`."""
        if self._gains is not None:
            summed = self._gains
        elif self._of_gains:
            summed = gain[:, 0, :1]
        else:
            summed = total[:, 0]
        return block_powers(summed, self._sizes)
