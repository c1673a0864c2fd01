"""The sum of the sensors' soundings in each slot, at the center's first antenna."""

import numpy as np

from cophase_channel.air.links import Links
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.config.frame import Frame
from cophase_core.jit import exact_block_kernel, prepared


class SoundingSum:
    """Adds the soundings of the active sensors, whose ranks are given, in their order and without noise."""

    def __init__(self, frame: Frame, blocks: int, links: Links, ranks: Labels, energies: Reals) -> None:
        """What each sensor radiates is added to the (active,) `energies`."""
        self.total = np.zeros((blocks, frame.sounding_slots, frame.sounding_symbols), np.complex64)
        self._links = links
        self._ranks = ranks
        self._energies = energies

    def add(self, first_row: int, samples: Samples, slots: Labels) -> None:
        """Add (senders, blocks, n) samples in (senders, blocks) slots, of which −1 is none, from one sensor on."""
        rows = np.arange(first_row, first_row + len(slots))
        if -1 in slots[:, 0].tolist():
            sounding = np.flatnonzero(slots.max(axis=1) >= 0)
            rows = rows.take(sounding)
            slots = slots.take(sounding, axis=0)
            samples = samples.take(sounding, axis=0)
        if not len(rows):
            return
        ranks = self._ranks.take(rows)
        radiated = self._links.effects.transmit_soundings(ranks, samples, slots)
        arriving = self._links.sounding(ranks, radiated, slots)
        assert arriving.shape[1:] == self.total.shape[::2], "the kernel checks no bounds"
        _add_in_slots(
            self.total, self._energies, rows, prepared(arriving), prepared(radiated), prepared(slots, np.int32)
        )


@exact_block_kernel
def _add_in_slots(
    total: Samples, energies: Reals, rows: Labels, arriving: Samples, radiated: Samples, slots: Labels
) -> None:
    for sender in range(len(rows)):
        for block in range(len(total)):
            slot = slots[sender, block]
            if slot < 0:
                continue
            for n in range(total.shape[2]):
                total[block, slot, n] += arriving[sender, block, n]
                sample = np.complex128(radiated[sender, block, n])
                energies[rows[sender]] += sample.real * sample.real + sample.imag * sample.imag
