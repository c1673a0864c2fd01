"""How well the sensors' signals line up at the center, measured while they are added."""

import numpy as np

from cophase_channel.air.links import Arrival
from cophase_channel.air.superposition import add_sizes, block_powers, product_sums
from cophase_channel.air.turns import turns
from cophase_core.arrays import Reals, Samples
from cophase_core.buffers import temporary_zeros
from cophase_core.config.scheme import Frame
from cophase_core.rounds import Burst

LATEST_BLOCKS = slice(-16, None)
"""Those of a round that `coherence` looks at."""
_SHORT_BLOCK = 2
"""Own data of up to so many samples, as a value and its reference, is measured by the gains at its first sample."""


class AlignmentMeter:
    """Measures the two sums of η = Σ|Σ r|² / Σ(Σ|r|)², for each sensor's noise-free arriving samples r.

    Where each sensor sends data of its own, as a vote or a value, their differences are no fault of the beam.
    Then r is the sensor's gain, as if all had sent 1. It follows from the weights, so without them there is no η.
    """

    def __init__(self, frame: Frame, blocks: int, width: int) -> None:
        self._of_gains = _sends_own_data(frame)
        if self._of_gains and frame.samples_up <= _SHORT_BLOCK:
            width = 1
        self._sizes = temporary_zeros((blocks, width), np.float32)
        self._gains = temporary_zeros((blocks, width)) if self._of_gains and width > 1 else None
        """(blocks, n) Σr, where the gains count in every sample."""

    @property
    def sample_sizes(self) -> Reals | None:
        """(blocks, n) Σ|r|, for links that measure each arriving sample; None where the gains count instead."""
        return None if self._of_gains else self._sizes

    def add(self, arrival: Arrival, burst: Burst) -> None:
        """Add the bursts of some senders, if `sample_sizes` does not have them."""
        sent = burst.weights if self._of_gains else burst.samples
        if sent is None:
            return
        blocks, width = self._sizes.shape
        sent = sent.reshape(len(arrival.radiated), blocks, -1)
        if self._gains is None:
            add_sizes(self._sizes, arrival.first_gain()[:, :, 0], sent[..., :width])
            return

        gains = arrival.gain()[:, :, 0] * sent[..., :1]
        if burst.frequency is not None:
            gains = gains * turns(width, burst.frequency.reshape(len(sent), blocks))
        for own in gains:  # in turn, so that the sums do not depend on how the senders are grouped
            self._gains += own
            self._sizes += np.abs(own)

    def powers(self, total: Samples, gain: Samples, uses: Reals | None) -> Reals:
        """For `Truth.powers`. They keep 24 bits, so that it does not matter in which order they were summed."""
        if self._gains is not None:
            summed = self._gains
        elif self._of_gains:
            summed = gain[:, 0, :1]
        else:
            summed = total[:, 0]
        fractions, exponents = np.frexp(block_powers(summed, self._sizes, uses))
        powers: Reals = np.ldexp(fractions.astype(np.float32).astype(float), exponents)
        powers[0] = powers.min(axis=0)
        return powers


def _sends_own_data(frame: Frame) -> bool:
    """As the frame says. Otherwise so if there is no common message, or only one sample for an observation."""
    if frame.own_data is not None:
        return frame.own_data
    return not frame.message_symbols or (frame.observed > 0 and frame.samples_up == 1)


def coherence(links: Samples, burst: Burst) -> Samples:
    """For `Truth.coherence`, from the (senders, blocks, antennas, samples or 1) links in the `LATEST_BLOCKS`.

    It is 1 for a sensor that is always in phase with the center's carrier, and 0 for one that gives no weights.
    """
    senders = len(links)
    if burst.weights is None:
        return np.zeros(senders, complex)
    weights = burst.weights[:, 0].reshape(senders, -1)[:, LATEST_BLOCKS].astype(complex)
    if burst.frequency is None:
        phasors = np.ones((1, links.shape[-1]), np.complex64)
    else:
        phasors = turns(burst.samples.shape[1], burst.frequency.reshape(senders, -1)[:, LATEST_BLOCKS])
    count = phasors.shape[-1]
    gains = np.broadcast_to(links[:, :, 0], (*weights.shape, count))
    real, imaginary, size = product_sums(gains.reshape(-1, count), phasors.reshape(-1, count)).reshape(3, senders, -1)
    sums, sizes = ((real + 1j * imaginary) * weights).sum(axis=1), (size * np.abs(weights)).sum(axis=1)
    shares: Samples = np.divide(sums, sizes, out=np.zeros_like(sums), where=sizes > 0)
    return shares
