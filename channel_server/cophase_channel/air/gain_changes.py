"""How the true gain moves within each block, for a receiver that is told `Truth.gain_by_sample`."""

import numpy as np

from cophase_channel.air.bursts import BurstGroup
from cophase_core.arrays import Samples
from cophase_core.config.frame import Frame
from cophase_core.dsp.phasors import phasor_from_cycles


class GainChanges:
    """Sums how far each active sensor's gain has moved since the first sample."""

    def __init__(self, frame: Frame, gain_shape: tuple[int, ...]) -> None:
        """The gain is (blocks, rows, streams)."""
        self._frame = frame
        self._shape = (*gain_shape, frame.samples_up)
        self._sum: Samples | None = None

    def add(self, first_row: int, group: BurstGroup, links: Samples) -> None:
        """Add some senders from one active sensor on, given their (senders, blocks, antennas, n or 1) links."""
        if group.weights is None:
            return
        for sender, link in enumerate(links):
            if group.frequency is not None:
                cycles = group.frequency[sender, :, None, None] * np.arange(self._frame.samples_up)
                self._add_one(first_row + sender, link * phasor_from_cycles(cycles), group.weights[sender])
            elif link.shape[-1] > 1:
                self._add_one(first_row + sender, link, group.weights[sender])

    def gain_by_sample(self, gain: Samples) -> Samples | None:
        """(blocks, rows, streams, samples) from the gain at the first sample, or None if nothing has moved."""
        if self._sum is None:
            return None
        return gain[..., None] + self._sum

    def _add_one(self, row: int, link: Samples, weights: Samples) -> None:
        """Add one sender's (blocks, antennas, n) link and (blocks, streams) weights."""
        change: Samples = (link - link[..., :1])[:, :, None] * weights[:, None, :, None]
        if self._sum is None:
            self._sum = np.zeros(self._shape, np.complex64)
        if self._frame.access == "shared":
            self._sum += change
        else:
            antennas = self._frame.antennas
            self._sum[:, row * antennas : (row + 1) * antennas] = change
