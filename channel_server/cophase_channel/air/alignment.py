"""How well the sensors' signals line up at the center, measured while they are added."""

import numpy as np

from cophase_channel.air.superposition import add_sizes, block_powers
from cophase_core.arrays import Reals, Samples
from cophase_core.config.scheme import Frame
from cophase_core.dsp.phasors import phasor_from_cycles
from cophase_core.rounds import Burst

LATEST_BLOCKS = slice(-16, None)
"""Those of a round that `coherence` looks at."""


class AlignmentMeter:
    """Measures the two sums of η = Σ|Σ r|² / Σ(Σ|r|)², for each sensor's noise-free arriving samples r.

    Where each sensor sends something of its own, as a vote or a value, their differences are no fault of the beam.
    Then r is the sensor's gain, as if all had sent 1.
    """

    def __init__(self, frame: Frame, blocks: int, width: int) -> None:
        self._of_gains = frame.observed > 0 and (frame.samples_up == 1 or not frame.message_symbols)
        self._sizes = np.zeros((blocks, 1 if self._of_gains else width), np.float32)

    def add(self, links: Samples, burst: Burst, arriving: Samples | None = None) -> None:
        """Bursts through (senders, blocks, 1) links. If those are not all that happens, give what arrives."""
        sent = burst.weights if self._of_gains else burst.samples
        if arriving is not None and not self._of_gains:
            add_sizes(self._sizes, np.ones_like(links), arriving[None, :, 0])
        elif sent is not None:
            add_sizes(self._sizes, links, sent.reshape(len(links), len(self._sizes), -1)[..., : self._sizes.shape[1]])

    def powers(self, total: Samples, gain: Samples, uses: Reals | None) -> Reals:
        """For `Truth.powers`. They keep 24 bits, so that it does not matter in which order they were summed."""
        fractions, exponents = np.frexp(
            block_powers(gain[:, 0, :1] if self._of_gains else total[:, 0], self._sizes, uses)
        )
        powers: Reals = np.ldexp(fractions.astype(np.float32).astype(float), exponents)
        powers[0] = powers.min(axis=0)
        return powers


def coherence(link: Samples, burst: Burst) -> complex:
    """For `Truth.coherence`, from one sensor's (blocks, antennas, samples or 1) link in the `LATEST_BLOCKS`.

    It is 1 for a sensor that is always in phase with the center's carrier, and 0 for one that gives no weights.
    """
    if burst.weights is None:
        return 0j
    gains = link[:, 0].astype(complex) * burst.weights[LATEST_BLOCKS, :1]
    if burst.frequency is not None:
        gains = gains * phasor_from_cycles(burst.frequency[LATEST_BLOCKS, None] * np.arange(burst.samples.shape[1]))
    size = np.abs(gains).sum()
    return complex(gains.sum() / size) if size else 0j
