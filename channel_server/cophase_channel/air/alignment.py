"""How well the sensors' signals line up at the center, measured while they are added."""

import numpy as np

from cophase_channel.air.bursts import BurstGroup
from cophase_channel.air.links import Arrival
from cophase_channel.air.phasors import phasor_ramps
from cophase_channel.air.superposition import add_sizes, block_powers, product_sums
from cophase_core.arrays import Reals, Samples
from cophase_core.buffers import temporary_zeros
from cophase_core.config.frame import Frame

LATEST_BLOCKS = slice(-16, None)
"""The blocks of a round that `coherence` looks at."""
_SHORT_BLOCK = 2
"""Own data of up to so many samples, as a value and its reference, is measured by the gains at its first sample."""


class AlignmentMeter:
    """Measures the two sums of η = Σ|Σ r|² / Σ(Σ|r|)², for each sensor's noise-free arriving samples r.

    Where each sensor sends data of its own, as a vote or a value, their differences are no fault of the beam.
    Then r is the sensor's gain, as if all had sent 1. It follows from the weights, so without them there is no η.
    """

    def __init__(self, frame: Frame, blocks: int) -> None:
        self._of_gains = sends_own_data(frame)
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


def sends_own_data(frame: Frame) -> bool:
    """Whether the senders' data differ. By default they do without a common message, or with one sample a value."""
    if frame.own_data is not None:
        return frame.own_data
    return not frame.message_symbols or (frame.observed > 0 and frame.samples_up == 1)


def coherence(links: Samples, group: BurstGroup, count: int) -> Samples:
    """The (senders,) `Truth.coherence`, from the (senders, blocks, antennas, n or 1) links in the `LATEST_BLOCKS`.

    A block has `count` samples. The result is 1 for a sensor that is always in phase with the center's carrier, and 0
    for one that gives no weights.
    """
    senders = len(links)
    if group.weights is None:
        return np.zeros(senders, complex)
    weights = group.weights[:, LATEST_BLOCKS, 0].astype(complex)
    if group.frequency is None:
        phasors = np.ones((1, links.shape[-1]), np.complex64)
    else:
        phasors = phasor_ramps(count, group.frequency[:, LATEST_BLOCKS])
    count = phasors.shape[-1]
    gains = np.broadcast_to(links[:, :, 0], (*weights.shape, count))
    real, imaginary, size = product_sums(gains.reshape(-1, count), phasors.reshape(-1, count)).reshape(3, senders, -1)
    sums = ((real + 1j * imaginary) * weights).sum(axis=1)
    sizes = (size * np.abs(weights)).sum(axis=1)
    shares: Samples = np.divide(sums, sizes, out=np.zeros_like(sums), where=sizes > 0)
    return shares
