"""How samples pass through the taps of their links: taps that hold for a block, or taps that move within it.

Arrays of samples have the axes (senders, blocks, antennas, n), as `propagate` takes them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import chain

import numpy as np

from cophase_channel.air.arithmetic import product, rows_of, scaled
from cophase_channel.air.fading import Fading
from cophase_channel.air.link_gains import LinkGains
from cophase_channel.air.propagation import propagate
from cophase_core.arrays import Labels, Reals, Samples
from cophase_core.buffers import temporary_zeros
from cophase_core.rounds import Plan


class Paths(ABC):
    """The fading and the mean gains of one round's senders, which `ranks` index."""

    def __init__(self, plan: Plan, fading: Fading, gains: LinkGains, slot_delays: Labels) -> None:
        """The (senders,) `slot_delays` are the samples for which each waits for its reporting slot."""
        self._frame = plan.settings.frame
        self._blocks = plan.clock.blocks
        self._fading = fading
        self._gains = gains
        self._slot_delays = slot_delays

    @staticmethod
    def of(plan: Plan, fading: Fading, gains: LinkGains, slot_delays: Labels) -> "Paths":
        if fading.moves:
            return MovingPaths(plan, fading, gains, slot_delays)
        return HeldPaths(plan, fading, gains, slot_delays)

    @abstractmethod
    def pilots(self, ranks: Labels) -> Samples:
        """(ranks, blocks, antennas, pilot samples) as they reach the sensors."""

    @abstractmethod
    def soundings(self, ranks: Labels, sent: Samples, delays: Labels) -> Samples:
        """(ranks, blocks, 1, n) samples through the taps of the first antenna.

        They begin (ranks, blocks) `delays` samples after the first sounding slot.
        """

    @abstractmethod
    def add_data(
        self, total: Samples, ranks: Labels, sent: Samples, phasors: Samples | None, sizes: Reals | None
    ) -> list[Samples]:
        """Add `sent` through the links and then the `phasors` to `total`, and its size to the (blocks, n) `sizes`.

        Returns the factors of the first tap's gain.
        """

    def _silent_pilots(self, ranks: Labels) -> Samples:
        return temporary_zeros((len(ranks), self._blocks, self._frame.antennas_down, len(self._frame.pilots)))


class HeldPaths(Paths):
    """Taps that hold for a whole block."""

    def __init__(self, plan: Plan, fading: Fading, gains: LinkGains, slot_delays: Labels) -> None:
        super().__init__(plan, fading, gains, slot_delays)
        self._taps = fading.taps()
        self.taps_up = scaled(self._taps, gains.up)
        """(senders, blocks, antennas, taps) of the uplink, with its mean gain."""

    def pilots(self, ranks: Labels) -> Samples:
        pilots = self._frame.pilots
        taps = rows_of(self._taps, ranks)[:, :, : self._frame.antennas_down]
        taps = scaled(taps, rows_of(self._gains.down, ranks))
        if min(self._fading.length, len(pilots)) == 1:
            return taps[..., :1] * pilots
        heard = self._silent_pilots(ranks)
        propagate(heard, taps, pilots[None, None, None])
        return heard

    def soundings(self, ranks: Labels, sent: Samples, delays: Labels) -> Samples:
        taps = rows_of(self.taps_up, ranks)[:, :, :1]
        if self._fading.length == 1:
            return product(taps, sent)
        arriving = np.zeros(sent.shape, np.complex64)
        propagate(arriving, taps, sent)
        return arriving

    def add_data(
        self, total: Samples, ranks: Labels, sent: Samples, phasors: Samples | None, sizes: Reals | None
    ) -> list[Samples]:
        taps = rows_of(self.taps_up, ranks)
        propagate(total, taps, sent, phasors=phasors, sizes=sizes, continuous=self._frame.continuous)
        return [taps[..., :1]]


class MovingPaths(Paths):
    """Taps with a value for each sample. They are worked out one at a time, to bound the memory."""

    def pilots(self, ranks: Labels) -> Samples:
        frame = self._frame
        times = np.zeros((frame.antennas, len(frame.pilots)), int)
        times[: frame.antennas_down] = np.arange(frame.samples_down).reshape(frame.antennas_down, -1)
        taps = self._fading.taps_at(ranks, times)
        sent = frame.pilots * self._gains.down[ranks, None, None, None]
        heard = self._silent_pilots(ranks)
        _add_echoes(heard, (tap[:, :, : frame.antennas_down] for tap in taps), sent)
        return heard

    def soundings(self, ranks: Labels, sent: Samples, delays: Labels) -> Samples:
        times = self._frame.sounding_start + np.arange(sent.shape[-1])[None]
        taps = self._fading.taps_at(ranks, times, delays)
        arriving = np.zeros(sent.shape, np.complex64)
        _add_echoes(arriving, (tap[:, :, :1] for tap in taps), scaled(sent, self._gains.up[ranks]))
        return arriving

    def add_data(
        self, total: Samples, ranks: Labels, sent: Samples, phasors: Samples | None, sizes: Reals | None
    ) -> list[Samples]:
        times = self._frame.data_start + np.arange(sent.shape[-1])[None]
        delays = None
        if self._frame.access == "slots":
            delays = self._slot_delays[ranks, None]
        taps = self._fading.taps_at(ranks, times, delays)
        first_tap = next(taps)
        up = self._gains.up[ranks].reshape(-1, 1, 1, 1)
        if self._fading.length == 1:
            propagate(total, first_tap, sent, delay=0, scales=up.ravel(), phasors=phasors, sizes=sizes)
        else:
            echoes = temporary_zeros((len(ranks), *total.shape[1:]))
            _add_echoes(echoes, chain([first_tap], taps), sent, continuous=self._frame.continuous)
            propagate(total, up, echoes, phasors=phasors, sizes=sizes)
        return [first_tap, up]


def _add_echoes(total: Samples, taps: Iterable[Samples], sent: Samples, *, continuous: bool = False) -> None:
    """Add `sent` through one moving tap after another, as far as their delays lie within it."""
    for delay, tap in zip(range(sent.shape[-1]), taps, strict=False):
        propagate(total, tap, sent, delay=delay, continuous=continuous)
